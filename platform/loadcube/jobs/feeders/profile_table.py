"""Non-domestic weekly profiles as a table: `type, day, time, kw`."""

import re
import unicodedata

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError
from loadcube.core.timeline import DAY_S
from loadcube.methods.buddy.weekly import normalised
from loadcube.readers.spelling.stamps import parse_clock
from loadcube.readers.tables import cell_fault, numbers, read_table, require_column

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DAYS_NAMED = {name: [i] for i, day in enumerate(DAYS) for name in (day.casefold(), day[:3].casefold())} | {
    "weekday": [0, 1, 2, 3, 4],
    "weekend": [5, 6],
    "all": list(range(7)),
}


def type_key(name: str) -> str:
    """Types match in any letter case and spacing: `Community Centre` is `community_centre`."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def read_weeks(path: str) -> dict[str, np.ndarray]:
    """Each type's week (7, slots), normalised, by `type_key`.

    `day` is a day's name, or weekday, weekend or all. `time` is the local start of a step (its end, if
    the day runs to 24:00), and a type's steps divide the day evenly. `kw` may be on any scale.
    """
    table = read_table(path)
    kind, day, time = (require_column(table, name) for name in ("type", "day", "time"))
    value = require_column(table, "kw", "kwh", "value")
    kw = numbers(table, value)
    days = [_DAYS_NAMED.get(text.casefold()) or _DAYS_NAMED.get(text.casefold()[:-1]) for text in table[day]]
    clocks = [parse_clock(text) for text in table[time]]
    for column, wrong, mend in (
        (kind, table[kind] == "", "is empty. Name the type on every row."),
        (day, [found is None for found in days], "is not a day. Write Monday to Sunday, weekday, weekend or all."),
        (time, [found is None for found in clocks], "is not a time of day. Write it as 08:30."),
        (value, ~(kw >= 0), "is not a load of zero or more."),
    ):
        for row in np.flatnonzero(wrong)[:1]:
            raise cell_fault(table, column, row, mend)
    rows = pd.DataFrame({"day": days, "second": [clock[0] for clock in clocks if clock], "kw": kw}, table.index)
    rows = rows.explode("day")
    return {str(name): _week(str(name), part, path) for name, part in rows.groupby(table[kind].map(type_key))}


def _week(name: str, rows: pd.DataFrame, path: str) -> np.ndarray:
    for line in rows.index[rows.duplicated(["day", "second"])][:1]:
        raise InputError(f"{path}, line {line}: {name!r} already has a load for this day and time. Keep one.", path)
    week = rows.pivot(index="day", columns="second", values="kw").reindex(range(7))
    seconds = week.columns.to_numpy()
    starts = seconds - seconds[0] if seconds[-1] == DAY_S else seconds
    if not np.array_equal(starts * len(starts), np.arange(len(starts)) * DAY_S):
        raise InputError(f"{path}: the times of {name!r} must divide the day evenly, from 00:00.", path)
    for day, slot in np.argwhere(week.isna().to_numpy())[:1]:
        raise InputError(f"{path}: {name!r} has no load for {DAYS[day]} at {_clock(seconds[slot])}. Add it.", path)
    if not week.to_numpy().any():
        raise InputError(f"{path}: the profile of {name!r} is all zeros, so it cannot be scaled to a bill.", path)
    return normalised(week.to_numpy(dtype=np.float64))


def _clock(second: int) -> str:
    return f"{second // 3600:02d}:{second % 3600 // 60:02d}" + (f":{second % 60:02d}" if second % 60 else "")


def weeks_table(names: tuple[str, ...], weeks: np.ndarray) -> pd.DataFrame:
    """Weeks (types, 7, slots) as the table that `read_weeks` reads."""
    times = [_clock(slot * DAY_S // weeks.shape[2]) for slot in range(weeks.shape[2])]
    index = pd.MultiIndex.from_product([names, DAYS, times], names=["type", "day", "time"])
    return pd.Series(weeks.reshape(-1), index, name="kw").reset_index()
