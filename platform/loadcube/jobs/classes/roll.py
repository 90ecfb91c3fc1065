"""The roll of customers: who they are, which class they are in, and where their readings lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError, listing, suggestion
from loadcube.jobs.classes.settings import ClassSettings
from loadcube.jobs.kit import ALL, Context, Source
from loadcube.jobs.kit.names import TOTAL
from loadcube.jobs.kit.source import UNKNOWN

_MOST_CLASSES = 500


@dataclass(frozen=True)
class Roll:
    """Every customer, with readings or without, sorted by id. A *position* counts along this order."""

    ids: pd.Index
    names: list[str]  # the classes, sorted
    code: np.ndarray  # per customer: their class's position in `names`
    row: np.ndarray  # per customer: their row of readings, or -1

    @classmethod
    def of(cls, settings: ClassSettings, ctx: Context, source: Source) -> "Roll":
        classes = source.categories(settings.by)
        if (bills := source.bills()) is not None:
            billed = pd.Index(bills["customer"].unique())
            if len(unlisted := billed[~billed.isin(classes.index)]):
                label = " / ".join([UNKNOWN] * len(settings.by)) or ALL
                classes = classes.reindex(classes.index.append(unlisted).sort_values(), fill_value=label)
        code, found = pd.factorize(classes, sort=True)
        if len(found) > _MOST_CLASSES:
            raise InputError(
                f"`by` = {settings.by} makes {len(found):,} classes, and this job takes up to {_MOST_CLASSES}. "
                "Use a coarser attribute; the buddy and bounds jobs work feeder by feeder."
            )
        names = [f"{name} (class)" if name == TOTAL else name for name in found]
        _check_tables(settings, names, ctx)
        row = source.metered().reindex(classes.index, fill_value=-1).to_numpy()
        return cls(classes.index, names, code, row)

    @cached_property
    def members(self) -> list[np.ndarray]:
        """For each class, its customers' positions."""
        return np.split(np.argsort(self.code, kind="stable"), np.cumsum(np.bincount(self.code))[:-1])

    @cached_property
    def position(self) -> np.ndarray:
        """For each row of readings, its customer's position."""
        metered = np.flatnonzero(self.row >= 0)
        return metered[np.argsort(self.row[metered])]

    def classes(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.code, pd.Index(self.names, dtype="str"))


def _check_tables(settings: ClassSettings, names: list[str], ctx: Context) -> None:
    """A misspelt class would silently get the default strata. One file may still list more classes than a store has."""
    unknown = [name for name in settings.strata if name not in names]
    if unknown and len(unknown) == len(settings.strata):
        raise InputError(
            f"[strata.{unknown[0]}] names no class. {suggestion(unknown[0], names)} "
            f"The classes are the values of `by`, which is {settings.by}."
        )
    if unknown:
        others = listing(name for name in names if name not in settings.strata)
        ctx.warn(f"No customer is in these classes of [strata]: {listing(unknown)}. Classes with no table: {others}.")
