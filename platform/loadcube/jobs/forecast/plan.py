"""Splitting each class's metered customers into the groups that are forecast, by every grouping asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from loadcube.core.digest import digest
from loadcube.core.seeds import stream
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.survey import Survey
from loadcube.jobs.classes.use import Use, boundaries_of
from loadcube.jobs.forecast.settings import ForecastSettings
from loadcube.methods.classes.clusters import cluster, find_aliens, shapes
from loadcube.methods.classes.strata import stratum_name, stratum_of

_CANDIDATES = {"kmeans": (1, 2, 3, 5), "strata+kmeans": (1, 2, 3)}
_ALIENS_ALONE = 5  # the largest are forecast one by one, and the rest together

Parts = dict[str, int]  # groups that together make up a class: each one's name and number


@dataclass
class ClassPlan:
    """One class's groups, by number."""

    whole: int
    peers: int  # all but the aliens: those who say how a silent meter's load moved
    boundaries: list[float]
    strata: Parts
    options: dict[str, list[Parts]] = field(default_factory=dict)  # by grouping: a way to split for each k


@dataclass
class Plan:
    classes: dict[str, ClassPlan]  # those with any meter
    members: list[np.ndarray]  # by group: positions on the roll
    groups: np.ndarray  # the same as (customer, labelling), with -1 for none


class _Numbering:
    """Gives groups their numbers. Groups with the same members share one, and so are summed and forecast once."""

    def __init__(self, customers: int) -> None:
        self.members: list[np.ndarray] = []
        self._known: dict[str, int] = {}
        self._depth = np.zeros(customers, dtype=np.intp)
        self._columns = np.full((customers, 1), -1, dtype=np.int32)

    def number(self, members: np.ndarray) -> int:
        key = digest(members)
        if key not in self._known:
            self._known[key] = len(self.members)
            self.members.append(members)
            if self._depth[members].max() == self._columns.shape[1]:
                self._columns = np.pad(self._columns, ((0, 0), (0, 4)), constant_values=-1)
            self._columns[members, self._depth[members]] = self._known[key]
            self._depth[members] += 1
        return self._known[key]

    def groups(self) -> np.ndarray:
        return np.ascontiguousarray(self._columns[:, : max(self._depth.max(), 1)])


def make_plan(settings: ForecastSettings, roll: Roll, survey: Survey, use: Use, groupings: Sequence[str]) -> Plan:
    """Only ``survey`` and ``use`` speak of readings here, so the plan knows nothing of later days."""
    numbering = _Numbering(len(roll.ids))
    active = survey.metered & (survey.silent_days < (settings.retire_days or np.inf))
    classes = {}
    for name, everyone in zip(roll.names, roll.members, strict=True):
        if len(members := everyone[active[everyone]]):
            classes[name] = _plan_class(settings, name, members, survey, use, groupings, numbering)
    return Plan(classes, numbering.members, numbering.groups())


def _plan_class(
    settings: ForecastSettings,
    name: str,
    members: np.ndarray,
    survey: Survey,
    use: Use,
    groupings: Sequence[str],
    numbering: _Numbering,
) -> ClassPlan:
    outline = survey.outline[members]
    boundaries = boundaries_of(settings, name, use.value[members])
    stratum = stratum_of(use.value[members], boundaries)
    aliens = find_aliens(outline, settings.alien_ratio)
    ordinary = np.ones(len(members), dtype=bool)
    ordinary[aliens] = False
    strata = {stratum_name(number): stratum == number for number in np.unique(stratum)}
    plan = ClassPlan(
        numbering.number(members),
        numbering.number(members[ordinary]),
        boundaries.tolist(),
        {letter: numbering.number(members[inside]) for letter, inside in strata.items()},
    )

    def clustered(pools: dict[str, np.ndarray], k: int) -> Parts:
        parts = {}
        for letter, inside in pools.items():
            pool = np.flatnonzero(inside & ordinary)
            labels = cluster(shapes(outline[pool]), k, settings.min_cluster, stream(settings.seed, name, letter, k))
            for label in np.unique(labels):
                parts[f"{letter}{label + 1}"] = numbering.number(members[pool[labels == label]])
        for rank, alien in enumerate(aliens[:_ALIENS_ALONE], 1):
            parts[f"alien {rank}"] = numbering.number(members[[alien]])
        if len(aliens) > _ALIENS_ALONE:
            parts["aliens"] = numbering.number(members[np.sort(aliens[_ALIENS_ALONE:])])
        return parts

    for grouping in groupings:
        if grouping in _CANDIDATES:
            pools = {"": ordinary} if grouping == "kmeans" else strata
            plan.options[grouping] = [clustered(pools, k) for k in candidates(settings, grouping)]
        else:
            plan.options[grouping] = [plan.strata if grouping == "strata" else {"": plan.whole}]
    return plan


def candidates(settings: ForecastSettings, grouping: str) -> tuple[int, ...]:
    """The k of each of a grouping's options."""
    if grouping not in _CANDIDATES:
        return (1,)
    return (settings.k,) if settings.k else _CANDIDATES[grouping]
