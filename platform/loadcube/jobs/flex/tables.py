"""The flex job's output tables."""

import numpy as np
import pandas as pd

from loadcube.core.timeline import Timeline
from loadcube.jobs.flex.answers import Answer
from loadcube.jobs.flex.channels import Channels
from loadcube.methods.flex.categories import CATEGORIES, CONTROLLABLE, UNEXPLAINED


def shown_categories(answers: dict[str, Answer]) -> int:
    """The paper's six, and the seventh only if any load is unexplained."""
    return UNEXPLAINED + any(answer.composition.kw[UNEXPLAINED].any() for answer in answers.values())


def day_tables(answers: dict[str, Answer], day: Timeline, *, named: bool) -> dict[str, pd.DataFrame]:
    """composition.csv and flexibility.csv; if `named`, with a last column for the substation."""
    count = shown_categories(answers)
    compositions, bands = [], []
    for name, answer in answers.items():
        found, label = answer.composition, {"substation": name} if named else {}
        loads = {
            "time": day.times.repeat(count),
            "category": np.tile(CATEGORIES[:count], len(day)),
            "controllable": np.tile(CONTROLLABLE[:count], len(day)),
            "kw": found.kw[:count].T.ravel(),
            "kvar": found.kvar[:count].T.ravel(),
        }
        band = {
            "time": day.times,
            "controllable_kw": found.controllable_kw,
            "p10_kw": found.p10_kw,
            "p90_kw": found.p90_kw,
        }
        compositions.append(pd.DataFrame(loads | label))
        bands.append(pd.DataFrame(band | label))
    return {"composition.csv": pd.concat(compositions), "flexibility.csv": pd.concat(bands)}


def homes_table(homes: pd.DataFrame, *, named: bool) -> pd.DataFrame:
    """Each used home's mean load over the training days. What no whole-house meter can show is left empty."""
    loads = homes[list(CATEGORIES)]
    total, unexplained = loads.sum(axis=1), loads["Unexplained"]
    unexplained = unexplained.where(homes["whole_house"] | (unexplained > 0))
    table = pd.DataFrame(
        {
            "days": homes["days"],
            "whole_house": homes["whole_house"],
            "mean_kw": total,
            "controllable_kw": loads.loc[:, CONTROLLABLE].sum(axis=1),
            "unexplained_kw": unexplained,
            "unexplained_pct": 100 * unexplained / total,
            "excess_kw": homes["excess_kw"].where(homes["whole_house"]),
        }
        | {f"{name.lower()}_kw": loads[name] for name in CATEGORIES[:UNEXPLAINED]}
        | ({"substation": homes["substation"]} if named else {})
    )
    return table.rename_axis("customer").reset_index()


def appliances_table(channels: Channels, found: pd.DataFrame) -> pd.DataFrame:
    """Where each channel was placed, the unplaced first. A split circuit has a row for each category."""
    rows = []
    for name, placement in channels.placements.items():
        homes, kwh, recognised = found.loc[name] if name in found.index else (None, np.nan, 0)
        whole = recognised and recognised == homes
        row = {"channel": name, "role": "whole-house" if whole else placement.role, "homes": homes}
        for category, share in ({} if whole else placement.categories).items() or [("", 1.0)]:
            low, high = channels.ranges.get((name, category), (np.nan, np.nan))
            placed = {"kind": placement.kind, "category": category, "share": float(share), "energy_kwh": share * kwh}
            rows.append(row | placed | {"lowest_pf": low, "highest_pf": high})
    table = pd.DataFrame(rows).astype({"homes": "Int64"})
    return table.sort_values("role", key=lambda role: role != "unplaced", kind="stable")
