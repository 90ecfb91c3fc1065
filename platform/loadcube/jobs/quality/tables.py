"""The quality job's tables. In each, `row` is the customer's row in the cube, which the job drops."""

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.jobs.quality.survey import Survey
from loadcube.methods.quality import checks
from loadcube.methods.quality.bills import LEAST_COMPLETENESS, disagrees

FLAGS = ("incomplete", *checks.CHECKS, "bill")


def bills_in_period(bills: pd.DataFrame | None, metered: pd.Series, calendar: Calendar) -> pd.DataFrame:
    """The metered customers' bills that overlap the calendar, sorted by row.

    `first` and `stop` are their days within the calendar, and `intervals` is the length of the whole bill.
    """
    if bills is None:
        types = {"customer": "str", "start": "datetime64[us]", "end": "datetime64[us]", "kwh": "float"}
        bills = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})
    first, last = (
        (bills[edge].to_numpy().astype("datetime64[D]") - calendar.dates[0]).astype(int) for edge in ("start", "end")
    )
    inside_first, inside_stop = np.clip(first, 0, calendar.n_days), np.clip(last + 1, 0, calendar.n_days)
    whole_days = Calendar.of(calendar.timeline.for_dates(*calendar.dates[[0, -1]].tolist()), "none")
    edges = np.append(0, np.cumsum(np.bincount(whole_days.day)))
    days_outside = last + 1 - first - (inside_stop - inside_first)
    position = metered.index.get_indexer(bills["customer"])
    table = bills.assign(
        row=metered.to_numpy()[position],
        first=inside_first,
        stop=inside_stop,
        intervals=edges[inside_stop] - edges[inside_first] + days_outside * calendar.n_slots,
    )
    return table[(position >= 0) & (inside_stop > inside_first)].sort_values("row", kind="stable")


def bills_table(bills: pd.DataFrame, found: Survey, tolerance: float) -> pd.DataFrame:
    """The bills of which enough is metered to judge them, in the store's order: by customer and date."""
    metered, billed = found.bills[:, 0], bills["kwh"].to_numpy()
    completeness = found.bills[:, 1] / bills["intervals"].to_numpy()
    table = bills[["row", "customer", "start", "end"]].assign(
        billed_kwh=billed,
        metered_kwh=metered.round(3),
        completeness=completeness,
        disagrees=disagrees(metered, completeness, billed, tolerance),
    )
    return table[completeness >= LEAST_COMPLETENESS].sort_index().reset_index(drop=True)


def findings_table(found: Survey, metered: pd.Series, calendar: Calendar) -> pd.DataFrame:
    """A row for each finding, by customer and time. `end` is the start of its last interval."""
    timeline, place = calendar.timeline, np.argsort(metered.to_numpy())
    each = found.findings[np.lexsort([found.findings["check"], found.findings["start"], place[found.findings["row"]]])]
    shift = each["check"] == checks.LEVEL_SHIFT
    run = ~shift & (each["check"] != checks.NEGATIVE)
    return pd.DataFrame(
        {
            "row": each["row"],
            "customer": metered.index[place[each["row"]]],
            "check": pd.array(checks.CHECKS, dtype="str").take(each["check"]),
            "start": timeline.times[each["start"]],
            "end": timeline.times[each["stop"] - 1],
            "length_h": np.where(run, (each["stop"] - each["start"]) * timeline.hours, np.nan),
            "kw": np.where(shift, np.nan, each["value"] / timeline.hours).astype(np.float32),
            "ratio": np.where(shift, each["value"], np.nan).round(3),
        }
    )


def meters_table(
    found: Survey, metered: pd.Series, bills: pd.DataFrame, calendar: Calendar, min_completeness: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each meter that has the channel, by id; and beside it a column for each of `FLAGS`."""
    hours, each = calendar.timeline.hours, found.findings
    metered = metered[found.meters["owner"][metered.to_numpy()]]
    rows = metered.to_numpy()
    meters = {name: values[rows] for name, values in found.meters.items()}

    def per_meter(where: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(where, weights, len(found.meters["owner"]))[rows]

    def count(check: int) -> np.ndarray:
        return per_meter(each["row"][each["check"] == check])

    def duration(check: int) -> np.ndarray:
        runs = each[each["check"] == check]
        return per_meter(runs["row"], runs["stop"] - runs["start"]) * hours

    def date(day: np.ndarray) -> np.ndarray:
        return np.where(meters["first_day"] >= 0, calendar.dates[day], np.datetime64("NaT", "D"))

    table = pd.DataFrame(
        {
            "customer": metered.index,
            "completeness": meters["measured"] / len(calendar.timeline),
            "first_date": date(meters["first_day"]),
            "last_date": date(meters["last_day"]),
            "longest_gap_h": meters["longest_gap"] * hours,
            "estimated": meters["estimated"],
            "suspect": meters["suspect"],
            "energy_kwh": np.where(meters["first_day"] >= 0, meters["kwh"].round(3), np.nan),
            "peak_kw": np.where(meters["measured"] > 0, meters["highest"] / hours, np.nan).astype(np.float32),
            "flat_h": duration(checks.FLAT),
            "zero_h": duration(checks.ZERO),
            "spikes": count(checks.SPIKE),
            "negatives": meters["negatives"],
            "level_shifts": count(checks.LEVEL_SHIFT),
            "bills_compared": per_meter(bills["row"].to_numpy()),
            "bills_disagreeing": per_meter(bills["row"].to_numpy()[bills["disagrees"].to_numpy()]),
        }
    )
    faults = table[["flat_h", "zero_h", "spikes", "negatives", "level_shifts", "bills_disagreeing"]] > 0
    raised = pd.concat([table["completeness"] < min_completeness, faults], axis=1).set_axis(FLAGS, axis=1)
    spellings = [" ".join(flag for k, flag in enumerate(FLAGS) if code >> k & 1) for code in range(1 << len(FLAGS))]
    table.insert(1, "flags", pd.array(spellings, dtype="str").take(raised.to_numpy() @ (1 << np.arange(len(FLAGS)))))
    return table, raised


def days_table(found: Survey, calendar: Calendar) -> pd.DataFrame:
    """For each local day, the share of all meters' intervals that are measured."""
    expected = np.bincount(calendar.day) * found.meters["owner"].sum()
    return pd.DataFrame({"date": calendar.dates, "completeness": found.day_count / expected})
