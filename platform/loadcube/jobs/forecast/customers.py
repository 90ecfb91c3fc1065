"""The tables that describe a plan: who is in which group, what the groups look like, and who has only bills."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from loadcube.core.calendar import DAY_TYPES, SEASONS
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.use import LEAST_IN_STRATUM, Use, stratum_limits, stratum_names
from loadcube.jobs.forecast.billed import WORKING_COLUMNS, donor_row
from loadcube.jobs.forecast.plan import Parts, Plan
from loadcube.jobs.forecast.settings import ForecastSettings
from loadcube.methods.classes.strata import stratum_name, stratum_of


def describe_customers(
    settings: ForecastSettings, roll: Roll, plan: Plan, chosen: Mapping[str, Parts], use: Use, seen: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each customer on the roll, and a row for each stratum. ``seen`` marks those with any reading.

    A customer with only bills takes the mean profile of the meters in their stratum, or else their class. That
    equals section 4.4's sum of cluster profiles weighted by headcount. ``scale`` fits it to their own use.
    """
    size = len(roll.ids)
    stratum, cluster, profile = np.full((3, size), -1)
    metered, scale = plan.groups[:, 0] >= 0, np.full(size, np.nan)
    clusters: dict[str, int] = {}
    strata = []
    for name, everyone in zip(roll.names, roll.members, strict=True):
        if name not in plan.classes:
            continue
        layout = plan.classes[name]
        boundaries = np.array(layout.boundaries)
        known = everyone[metered[everyone] | (np.isfinite(use.value[everyone]) & ~seen[everyone])]
        stratum[known] = stratum_of(use.value[known], boundaries)
        if "kmeans" in settings.grouping:
            for label, group in chosen[name].items():
                cluster[plan.members[group]] = clusters.setdefault(label, len(clusters))
        rows = []
        for number in range(len(boundaries) + 1):
            inside = known[stratum[known] == number]
            billed, meters = inside[~metered[inside]], int(metered[inside].sum())
            own = settings.billed_profile == "stratum" and meters >= LEAST_IN_STRATUM
            donor = layout.strata[stratum_name(number)] if own else layout.whole
            donors = plan.members[donor]
            usual = use.value[donors].mean()
            scale[billed] = np.maximum(use.value[billed], 0) / usual if usual > 0 else 1.0
            profile[billed] = 0 if own else 1
            rows.append((meters, len(billed), *donor_row(donor, use.value[donors], scale[billed])))
        found = pd.DataFrame(rows, columns=["meters", "billed_only", *WORKING_COLUMNS])
        limits = {"class": name, "variable": settings.strata_of(name).unit, **stratum_limits(boundaries)}
        strata.append(pd.concat([pd.DataFrame(limits), found], axis=1))
    customers = {
        "customer": roll.ids,
        "class": roll.classes(),
        "metered": metered,
        "use": use.value,
        "use_from": use.sources(),
        "stratum": stratum_names(stratum),
        "cluster": pd.Categorical.from_codes(cluster, pd.Index(list(clusters), dtype="str")),
        "profile": pd.Categorical.from_codes(profile, pd.Index(["stratum", "class"])),
        "scale": scale,
    }
    return pd.DataFrame(customers), pd.concat(strata, ignore_index=True)


def profiles(
    settings: ForecastSettings, plan: Plan, chosen: Mapping[str, Parts], moments: np.ndarray, interval_s: int
) -> pd.DataFrame:
    """The mean and standard deviation, across a group's customers, of each one's mean kW (Wang 2016, 3.2)."""
    groups = []
    for name, layout in plan.classes.items():
        groups.append((name, "class", name, layout.whole))
        groups += [(name, "stratum", *part) for part in layout.strata.items()]
        groups += [(name, "cluster", *part) for part in chosen[name].items() if "kmeans" in settings.grouping]
    labels = pd.DataFrame(groups, columns=["class", "level", "group", "number"])
    count, total, squares = np.moveaxis(moments[labels["number"]], 1, 0)
    group, season, day_type, slot = present = np.nonzero(count)
    count, total, squares = count[present], total[present], squares[present]
    variance = np.maximum(squares - total**2 / count, 0) / np.where(count > 1, count - 1, np.nan)
    clock = pd.to_datetime(np.arange(moments.shape[-1]) * interval_s, unit="s")
    return (
        labels.iloc[group]
        .reset_index(drop=True)
        .assign(
            slot=slot,
            season=np.array(SEASONS)[season],
            day_type=np.array(DAY_TYPES)[day_type],
            local_time=clock.strftime("%H:%M:%S" if interval_s % 60 else "%H:%M")[slot],
            customers=count.astype(int),
            mean_kw=total / count,
            std_kw=np.sqrt(variance),
        )
    )
