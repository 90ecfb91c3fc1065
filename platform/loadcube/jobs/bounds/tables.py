"""The job's tables, and the caveats that go with them."""

import numpy as np
import pandas as pd

from loadcube.core.errors import listing
from loadcube.jobs.bounds.plan import QUANTILE, Plan
from loadcube.jobs.bounds.scoring import SCORES
from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.report import counted

MUCH_UNSEEN = 0.1
_SIDE = ("peak_p50_kw", "peak_p95_kw", "headroom_kw", "overload_probability")


def headroom_table(found: pd.DataFrame, settings: BoundsSettings) -> pd.DataFrame:
    """The likeliest overloads first, then the fullest feeders, then those with no rating by their peak."""
    table = found.copy()
    for side in ("", "export_"):
        peaks = [f"{side}peak_p50_kw", f"{side}peak_p95_kw"]
        table[peaks] = table[peaks].round(4)
        table[f"{side}headroom_kw"] = table["rating_kw"] - table[f"{side}peak_p95_kw"]
    table["chance"] = np.maximum(table["overload_probability"], table["export_overload_probability"])
    table["size"] = np.maximum(table["peak_p95_kw"], table["export_peak_p95_kw"])
    table["loading"] = table["size"] / table["rating_kw"]
    table["at_risk"] = table["chance"] > settings.risk
    table["training_peak_kw"] = table["training_peak_kw"].round(4)
    table["note"] = _notes(found)
    table = table.sort_values(["chance", "loading", "size"], ascending=False, kind="stable").reset_index()
    sides = [*_SIDE, *(f"export_{name}" for name in _SIDE)]
    return table[["feeder", "rating_kw", *sides, "at_risk", "method", "training_peak_kw", "note"]]


def scores_table(found: pd.DataFrame) -> pd.DataFrame:
    """A row for each feeder whose monitor has readings in the period."""
    table = found.loc[found["readings"] > 0, ["method", *SCORES]]
    return table.astype({"readings": "int64"}).round(6).reset_index()


def over_rating(found: pd.DataFrame) -> pd.Series:
    """Whether the monitor has passed the feeder's rating within the period."""
    return np.maximum(found["actual_peak_kw"], found["actual_export_peak_kw"]) > found["rating_kw"]


def _notes(found: pd.DataFrame) -> pd.Series:
    notes = pd.Series("", found.index, dtype="str")
    for text, applies in (
        ("passed its rating in the period", over_rating(found)),
        ("passed its rating in training", found["training_peak_kw"] > found["rating_kw"]),
        ("training missed some of the period's seasons", found["unseen_share"] > MUCH_UNSEEN),
        ("one training day stands far above the rest", found["spike"] > 0),
        ("zero readings taken as gaps", found["dropouts"] > 0),
    ):
        notes[applies] += f"; {text}"
    return notes.str.removeprefix("; ")


def caveats(found: pd.DataFrame, settings: BoundsSettings, plan: Plan) -> list[str]:
    """What a reader must know before trusting the figures."""
    said, fitted = [], found[found["method"] == QUANTILE]
    if short := int((fitted["seasons"] == 0).sum()):
        said.append(
            f"With under a year of readings, the seasonal and trend terms were dropped for {counted(short, 'feeder')}. "
            "Their bands keep the training period's level, and widen with the horizon if calibrated."
        )
    if blind := int((found["unseen_share"] > MUCH_UNSEEN).sum()):
        said.append(
            f"For {counted(blind, 'feeder')}, the period has seasons that training did not see. If demand or export "
            "is higher then, the peaks here are too low: train on a whole year before sizing anything."
        )
    if len(spiky := found.index[found["spike"] > 0]):
        said.append(
            f"On {counted(len(spiky), 'feeder')} ({listing(spiky, 3)}), one training day stands far above the rest. "
            "It was kept: if it is a fault of the monitor, the peaks are too high until the reading is corrected."
        )
    if plan.later and plan.period.first_date <= plan.train[1] and plan.train[0] <= plan.later.timeline.last_date:
        said += ["`period` overlaps `train`, so the quantile method's scores are flattered."] * bool(len(fitted))
    if len(unrated := found.index[found["rating_kw"].isna()]):
        said.append(
            f"No headroom is given for {counted(len(unrated), 'feeder')} with no `{settings.rating_column}` "
            f"({listing(unrated, 3)}). `loadcube attach STORE TABLE --cube {settings.feeder_cube}` supplies ratings."
        )
    return said
