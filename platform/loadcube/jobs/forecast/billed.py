"""Customers with only bills, as weights on metered groups, and how far they may differ from those groups."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from loadcube.core.calendar import DAY_TYPES, SEASONS, Calendar

Weights = dict[str, dict[int, float]]  # by class, then group
WORKING_COLUMNS = ["donor", "weight", "unscaled_weight", "mismatch", "use_spread"]


def donor_row(donor: int, donor_use: np.ndarray, scales: np.ndarray) -> list[float]:
    """``WORKING_COLUMNS`` for customers who each take their scale times the mean profile of the group ``donor``.

    ``mismatch`` counts the variance of their sum in units of one mean-sized customer's: sum(scale^2) for their own
    habits, and sum(scale)^2 / donors for the error of the donors' mean. ``use_spread`` is var / mean^2 of use.
    """
    donors, usual = len(donor_use), donor_use.mean()
    spread = donor_use.var() / usual**2 if usual > 0 else 0.0
    mismatch = np.square(scales).sum() + scales.sum() ** 2 * (1 + spread) / donors
    return [donor, scales.sum() / donors, len(scales) / donors, mismatch, spread]


def weights(strata: pd.DataFrame, classes: Collection[str], column: str) -> Weights:
    """The groups whose weighted sum is the load of each class's customers with only bills."""
    used = strata[(strata["billed_only"] > 0) & strata["class"].isin(classes)]
    return {str(name): part.groupby("donor")[column].sum().to_dict() for name, part in used.groupby("class")}


def habit_variance(strata: pd.DataFrame, profiles: pd.DataFrame, calendar: Calendar, day: int) -> dict[str, np.ndarray]:
    """By class, in kW squared by slot: the variance that comes of other customers having other habits.

    It is the spread between the donors' own profiles, less the part that their different use explains.
    """
    season, day_type = SEASONS[calendar.season[day]], DAY_TYPES[calendar.day_type[day]]
    variances: dict[str, np.ndarray] = {}
    for row in strata[strata["billed_only"] > 0].to_dict("records"):
        profile = profiles[profiles["number"] == row["donor"]]
        for column, value in (("day_type", day_type), ("season", season)):
            profile = profile[profile[column] == value] if (profile[column] == value).any() else profile
        explained = profile["mean_kw"] ** 2 * row["use_spread"]
        left = (profile["std_kw"].fillna(profile["mean_kw"]) ** 2 - explained).clip(lower=0) / (1 + row["use_spread"])
        by_slot = left.groupby(profile["slot"]).mean().reindex(range(calendar.n_slots), fill_value=left.mean())
        variances[row["class"]] = variances.get(row["class"], 0) + row["mismatch"] * by_slot.to_numpy()
    return variances
