"""Finding the load to decompose: a user's table, a forecast job's output, or feeders in the store."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError, listing, suggestion
from loadcube.core.files import filesystem
from loadcube.core.timeline import Timeline
from loadcube.jobs.flex.curves import Curve, FeederTotal, TableTotal
from loadcube.jobs.flex.days import DAY
from loadcube.jobs.flex.settings import FlexSettings
from loadcube.jobs.kit import ALL, Context
from loadcube.jobs.kit.grids import covering
from loadcube.jobs.kit.names import TOTAL
from loadcube.readers.tables import cell_fault, find_column, numbers, read_table, require_column, times

FORECAST_FILE = "forecast.csv"
FEEDER_HISTORY_DAYS = 14


@dataclass(frozen=True)
class Totals:
    """What `total` names: rows of a table (UTC `time`, `group`, `kw` and the like), or else feeders."""

    settings: FlexSettings
    zone: str
    table: pd.DataFrame | None

    @classmethod
    def find(cls, settings: FlexSettings, ctx: Context, zone: str) -> "Totals":
        name = settings.total
        if name is None:
            return cls(settings, zone, None)
        try:
            path = ctx.path(name, "total")
        except InputError as no_file:
            known = _feeder_names(settings, ctx)
            if name in known:
                return cls(settings, zone, None)
            supply = (
                "Name a table of time and kw, or a forecast job's output; "
                f"`loadcube ingest STORE FILE --cube {settings.feeder_cube}` supplies feeders."
            )
            hint = suggestion(name, known) if known else supply
            raise InputError(f"{no_file} Nor is it a feeder in the store. {hint}", no_file.path) from None
        if filesystem(path).isdir(path):
            path = ctx.path(f"{name}/{FORECAST_FILE}", "total")
        return cls(settings, zone, _read(path, settings, ctx, zone))

    @property
    def dates(self) -> list[date]:
        """The local days that a table covers at least half of."""
        if self.table is None:
            return []
        local = self.table["time"].dt.tz_convert(self.zone)
        hours = local.dt.hour.groupby(local.dt.date).nunique()
        return list(hours.index[hours >= 12])

    def sources(self, ctx: Context, substations: list[str], day: date) -> dict[str, Curve | None]:
        """What gives each substation's total; None for the homes' typical day. Those with none are left out."""
        if self.settings.total is None:
            return dict.fromkeys(substations)
        found = self._from_feeders(ctx, substations, day) if self.table is None else self._from_table(self.table)
        ctx.leave_out("substation", [name for name in substations if name not in found], "it is not in `total`")
        if not found.keys() & substations:
            raise InputError(
                f"`total` has none of the substations {listing(substations)}. Each needs its name in a "
                "`substation` column of the table, or as a feeder's id."
            )
        spare = sorted(found.keys() - {*substations, TOTAL})
        ctx.leave_out("substation", spare, "it is in `total` but has no usable sub-metered home")
        return {name: found[name] for name in substations if name in found}

    def _from_table(self, table: pd.DataFrame) -> dict[str, Curve]:
        origin = str(self.settings.total)
        groups: dict[str, Curve] = {str(name): TableTotal(origin, rows) for name, rows in table.groupby("group")}
        if self.settings.by:
            return groups
        if len(groups) > 1 and TOTAL not in groups:
            raise InputError(
                f"{origin} holds several totals ({listing(groups)}). Keep one, or set `by` to the attribute "
                "that names each home's substation."
            )
        return {ALL: groups.get(TOTAL) or next(iter(groups.values()))}

    def _from_feeders(self, ctx: Context, substations: list[str], day: date) -> dict[str, Curve]:
        settings, source = self.settings, ctx.cube(self.settings.feeder_cube)
        feeders = {name: name for name in substations} if settings.by else {ALL: str(settings.total)}
        last = min(day, source.timeline().last_date)
        period = Timeline.of_dates(last - FEEDER_HISTORY_DAYS * DAY, last, 60, self.zone)
        readings, rows = source.readings(covering(source.grid, period)), source.metered()
        return {
            name: FeederTotal(feeder, readings, int(rows[feeder]), period, settings.holidays)
            for name, feeder in feeders.items()
            if feeder in rows.index
        }


def has_readings(ctx: Context, cube: str) -> bool:
    """Whether there is a store, and that cube in it, with readings."""
    try:
        return ctx.has_cube(cube) and bool(ctx.cube(cube).channels)
    except InputError:
        return False


def _feeder_names(settings: FlexSettings, ctx: Context) -> list[str]:
    if not has_readings(ctx, settings.feeder_cube):
        return []
    return [settings.feeder_cube] if settings.by else list(ctx.cube(settings.feeder_cube).metered().index)


def _read(path: str, settings: FlexSettings, ctx: Context, zone: str) -> pd.DataFrame:
    text = read_table(path)
    when = require_column(text, "time", "timestamp", "datetime", "time_utc")
    group = find_column(text, "substation", "group", *settings.by, "feeder")
    table = pd.DataFrame({"group": text[group] if group else ALL}, index=text.index)
    for _, rows in text.groupby(table["group"]):  # the order within a group settles the hour that comes twice
        rows.attrs = text.attrs
        table.loc[rows.index, "time"] = pd.Series(times(rows, when, settings.timezone or zone), rows.index)
    if not settings.timezone and (table["time"] != times(text, when, "UTC")).any():
        ctx.warn(f"The times in {settings.total} have no offset, and were read on the clock of {zone} (`timezone`).")
    table["kw"] = numbers(text, require_column(text, "kw", "total_kw"))
    for name in ("kvar", "p10_kw", "p90_kw"):
        if column := find_column(text, name):
            table[name] = numbers(text, column)
    for row in np.flatnonzero(table.duplicated(["group", "time"]) & ~table.duplicated())[:1]:
        raise cell_fault(text, when, row, "comes twice with different values. Keep one.")
    return table.drop_duplicates().sort_values("time")
