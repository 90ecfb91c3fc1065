"""Gap estimation with London readings hidden, and the quality checks with faults planted in them."""

import numpy as np

from benchmarks.support import print_table, public_data, quick, wide
from loadcube.core.calendar import Calendar
from loadcube.methods.gaps import estimate
from loadcube.methods.quality.checks import CHECKS
from loadcube.methods.quality.scan import Limits, scan

DAY, WEEK = 48, 336
GAPS = {
    "30 minutes": [1],
    "30 minutes to 2 hours": [1, 2, 3, 4],
    "6 hours": [12],
    "A day": [DAY],
    "A week": [WEEK],
}


def hide(shape: tuple[int, int], lengths: list[int], rng: np.random.Generator) -> np.ndarray:
    """A mask of 5% of each row, in gaps of these lengths. Those of a day or more start at midnight UTC."""
    hidden = np.zeros(shape, bool)
    for row in hidden:
        count = round(0.05 * len(row) / np.mean(lengths))
        for start, length in zip(rng.integers(0, len(row), count), rng.choice(lengths, count), strict=True):
            first = start // DAY * DAY if length >= DAY else start
            row[first : first + length] = True
    return hidden


def linear(values: np.ndarray) -> np.ndarray:
    times = np.arange(values.shape[1])
    return np.array([np.interp(times, times[~np.isnan(row)], row[~np.isnan(row)]) for row in values])


def last_week(values: np.ndarray) -> np.ndarray:
    """The same time in the latest week that has it; the first week takes the second."""
    filled = values.copy()
    for start in range(0, values.shape[1], WEEK):
        week = filled[:, start : start + WEEK]
        source = filled[:, start - WEEK : start] if start else linear(values)[:, WEEK : 2 * WEEK]
        np.copyto(week, source[:, : week.shape[1]], where=np.isnan(week))
    return filled


def gap_study(kwh: np.ndarray, calendar: Calendar, lengths: list[int], groups: int) -> dict[str, float]:
    """Mean absolute error in daily energy over the days with a gap, and the change in 40-home peaks (%)."""
    rng = np.random.default_rng(0)
    hidden = hide(kwh.shape, lengths, rng) & ~np.isnan(kwh)
    seen, touched = np.where(hidden, np.nan, kwh), calendar.daily_sum(hidden) > 0
    ours = estimate(seen, calendar)
    scores = {
        name: np.abs(calendar.daily_sum(np.where(hidden, filled - kwh, 0)))[touched].mean()
        for name, filled in [("estimate", ours), ("linear", linear(seen)), ("last week", last_week(seen))]
    }
    truth = np.where(hidden, kwh, ours)
    streets = [rng.choice(len(kwh), 40, replace=False) for _ in range(groups)]
    moved = np.array([100 * (ours[homes].sum(0).max() / truth[homes].sum(0).max() - 1) for homes in streets])
    return scores | {"mean": moved.mean(), "absolute": np.abs(moved).mean(), "worst": np.abs(moved).max()}


def london() -> tuple[np.ndarray, Calendar]:
    """The homes that are at least 95% complete in 2013."""
    _, timeline, kwh = wide([public_data() / "london" / "readings-2013.parquet"], 1800, "Europe/London")
    return kwh[np.isfinite(kwh).mean(axis=1) >= 0.95], Calendar.of(timeline)


def fault_study(kwh: np.ndarray, calendar: Calendar) -> list[list[object]]:
    """Plant one fault in each home. It counts as found if its check gives a finding within three days."""
    starts = np.random.default_rng(1).integers(30, calendar.n_days - 30, len(kwh)) * DAY + 20
    since = np.arange(kwh.shape[1]) - starts[:, None]
    faults = [
        ("Stuck for a day", "flat", np.where((since >= 0) & (since < DAY), 0.123, kwh)),
        ("Zero for two days", "zero", np.where((since >= 0) & (since < 2 * DAY), 0, kwh)),
        ("One reading of 30 kW", "spike", np.where(since == 0, 15, kwh)),
        ("One negative reading", "negative", np.where(since == 0, -0.1, kwh)),
        *[
            (f"Times {k:.2g} from then on", "level_shift", np.where(since >= 0, k * kwh, kwh))
            for k in (10, 3, 1 / 3, 2)
        ],
    ]
    untouched = scan(kwh, calendar, Limits()).findings
    rows = []
    for label, check, faulty in faults:
        found = scan(faulty, calendar, Limits()).findings
        found = found[found["check"] == CHECKS.index(check)]
        at = starts[found["row"]]
        hit = found["row"][(found["start"] - 3 * DAY <= at) & (at <= found["stop"] + 3 * DAY)]
        already = untouched["row"][untouched["check"] == CHECKS.index(check)]
        rows.append([label, *(100 * len(set(homes)) / len(kwh) for homes in (hit, already))])
    return rows


def main() -> None:
    kwh, calendar = london()
    kwh, groups = (kwh[:60], 20) if quick() else (kwh, 200)
    rows = [[name, *gap_study(kwh, calendar, lengths, groups).values()] for name, lengths in GAPS.items()]
    print_table(
        f"5% of {len(kwh)} London homes' readings hidden. Targets: the least error in daily energy (kWh), "
        "and 40-home peaks moved by under 3%",
        ["Gaps", "loadcube", "Linear", "Last week", "Peak: mean (%)", "mean absolute (%)", "worst (%)"],
        rows,
    )
    header = ["Planted fault", "Found (% of homes)", "Flagged with nothing planted (% of homes)"]
    print_table("The quality checks at their defaults", header, fault_study(kwh, calendar))


if __name__ == "__main__":
    main()
