"""A table of weather into a store or one of its cubes."""

import re
from os.path import basename

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError, listing
from loadcube.core.files import Location
from loadcube.readers import tables
from loadcube.readers.options import ReadingOptions
from loadcube.readers.sidetables import Record, TableSummary, commit, summary_of
from loadcube.readers.spelling.stamps import looks_dated
from loadcube.readers.spelling.vocabulary import meaning
from loadcube.store import Store

# Each quantity: the words in its header, and the values that weather can have.
_QUANTITIES = {
    "temperature_c": (r"\btemp|temperat|\bt2m\b|\btair\b|lampotila", (-90, 60)),
    "irradiance_w_m2": (r"irradia|\bghi\b|radia|strahlung|straling|rayonnement|\bsolar\b", (-50, 1600)),
}
_OTHER_QUANTITY = re.compile(r"dew|appar|feel|soil|wet|min|max|diffus|direct|flag|qual|zenith|azim|eleva|angle|clear")
_CODES = (-99, -99.9, -999, -999.9, -9999, 9999, 9999.9, -99999)


def add_weather(
    store: Store, path: Location, *, cube: str | None = None, options: ReadingOptions, record: Record = None
) -> TableSummary:
    """Merge in ``timestamp, temperature_c, irradiance_w_m2``: the store's weather, or with ``cube`` its own."""
    table = tables.read_table(path, encoding=options.encoding)
    found = {name: column for name in _QUANTITIES if (column := _column(table, name))}
    if not found:
        raise InputError(f"{path} has neither temperature_c nor irradiance_w_m2 among {listing(table.columns)}.", path)
    when = _time_column(table, options)
    times = tables.times(table, when, options.timezone, day_first=options.date_order)
    weather = pd.DataFrame({name: _values(table, name, column, options) for name, column in found.items()}, times)
    ordered = np.sort(times.asi8)
    for end, inner in ((0, 1), (-1, -2)) if len(times) > 10 else ():
        if abs(ordered[end] - ordered[inner]) > pd.Timedelta(days=730) // pd.Timedelta(1, times.unit):
            row = int(np.argmax(times.asi8 == ordered[end]))
            raise tables.cell_fault(table, when, row, "is years from the rest. Is it mistyped?")
    clashes = _clashes(weather)
    if len(clashes) > max(len(weather) / 4, 1):
        mend = "Keep one station's rows, with the date and the time of day in one column."
        raise tables.cell_fault(table, when, clashes[0], f"comes again with other values, like many times. {mend}")
    weather = weather.dropna(how="all")
    if weather.empty:
        raise InputError(f"{path} has no values in {listing(found.values())}.", path)
    period = f"{weather.index.min():%Y-%m-%d %H:%M} to {weather.index.max():%Y-%m-%d %H:%M} UTC"
    owner = "the store" if cube is None else f"the cube {cube!r}"
    summary = summary_of(table, f"{' and '.join(found)} for {owner}, {period}.", options.encoding)
    if len(clashes):
        summary.warnings.append(f"{len(clashes):,} times come again with other values, and the last wins.")
    summary.warnings += [f"There is no column of {name}." for name in _QUANTITIES if name not in found]
    weather = weather.reindex(columns=list(_QUANTITIES))
    commit(
        store,
        f"Add weather from {basename(path)}",
        lambda tx: (tx if cube is None else tx.cube(cube)).set_weather(weather),
        record,
    )
    return summary


def _clashes(weather: pd.DataFrame) -> np.ndarray:
    """The rows that contradict an earlier one."""
    earlier = weather.groupby(level=0).shift().to_numpy()
    return np.flatnonzero((np.abs(weather.to_numpy() - earlier) > 0).any(axis=1))


def _column(table: pd.DataFrame, name: str) -> str | None:
    if exact := tables.find_column(table, name):
        return exact
    words = {column: " ".join(meaning(column).words) for column in table.columns}
    found = [column for column, text in words.items() if re.search(_QUANTITIES[name][0], text)]
    found = [c for c in found if not _OTHER_QUANTITY.search(words[c])]
    if len(found) > 1:
        path = table.attrs["path"]
        raise InputError(f"{path}: {listing(found)} could each be {name}. Rename one to that.", path)
    return found[0] if found else None


def _time_column(table: pd.DataFrame, options: ReadingOptions) -> str:
    """The column of stamps. If they are in parts, it is a new column that joins them."""
    if options.time_column:
        return tables.require_column(table, options.time_column)

    def part(kind: str) -> str | None:
        return next((name for name in table.columns if len(meaning(name).words) == 1 and meaning(name).has(kind)), None)

    def join(names: list[str], cells: pd.Series) -> str:
        table[name := " + ".join(names)] = cells
        return name

    dated = [name for name in table.columns if looks_dated(table[name].iloc[0])]
    column = tables.find_column(table, "timestamp", "datetime") or next(iter(dated), None)
    if column is None and len(parts := list(filter(None, map(part, ("year", "month", "date"))))) == 3:
        column = join(parts, table[parts[0]] + "-" + table[parts[1]] + "-" + table[parts[2]])
    column = column or tables.require_column(table, "timestamp", "date", "time")
    if ":" in table[column].iloc[-1] or not looks_dated(table[column].iloc[-1]):
        return column
    for name in table.columns:
        if name != column and re.fullmatch(r"(?i)\d\d?:\d\d[\w: ]*", table[name].iloc[0]):
            return join([column, name], table[column] + " " + table[name])
    if hour := part("hour"):
        minute = tables.find_column(table, "minute")
        minutes = table[minute].str.zfill(2) if minute else "00"
        return join([column, hour], table[column] + " " + table[hour] + ":" + minutes)
    return column


def _values(table: pd.DataFrame, name: str, column: str, options: ReadingOptions) -> np.ndarray:
    table[column] = table[column].mask(table[column].isin(options.missing_value), "")
    values = tables.numbers(table, column, decimal=options.decimal_mark)
    named = pd.to_numeric(pd.Series(options.missing_value, dtype="str"), errors="coerce")
    values = np.where(np.isin(values, [*_CODES, *named]), np.nan, values)
    header = f"{column} {table.attrs.get('units', {}).get(column, '')}"
    words = set(meaning(header).words)
    if name == "temperature_c" and words & {"f", "degf", "tempf", "fahrenheit"}:
        values = (values - 32) / 1.8
    elif name == "temperature_c" and words & {"k", "kelvin"}:
        values = values - 273.15
    elif name == "irradiance_w_m2" and re.search(r"(?i)(?<![a-z])([km]?j|kwh?)(?![a-z])", header):
        path = table.attrs["path"]
        raise InputError(f"{path}: {column!r} is not in W/m². Convert it, and name it irradiance_w_m2.", path)
    low, high = _QUANTITIES[name][1]
    for row in np.flatnonzero((values < low) | (values > high))[:1]:
        mend = "Check the unit, or name it with --missing-value."
        raise tables.cell_fault(table, column, row, f"is outside {low} to {high}, so it is no {name}. {mend}")
    return values
