"""The commands that read a user's files: inspect, ingest, attach, weather and bills."""

import json
import os
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any

import typer

from loadcube.cli.common import CubeOption, JsonOption, SchedulerOption, StoreArgument, WorkersOption, say

_MOST_THREADS = 4


def _text(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=meaning)


Text = str | None
Timezone = Annotated[Text, _text("--timezone", "ZONE", "The file's clock, such as UTC or Europe/London.")]
LocalTimezone = Annotated[Text, _text("--local-timezone", "ZONE", "Where the customers live, if different.")]
Unit = Annotated[Text, _text("--unit", "UNIT", "W, kW, MW, Wh, kWh, MWh or kvarh.")]
Stamps = Annotated[Text, _text("--stamps", "start|end", "Which end of its interval a stamp marks.")]
Interval = Annotated[
    Text, _text("--interval", "30min", "A new cube's interval, and that of readings too few to show theirs.")
]
DayFirst = Annotated[bool, typer.Option("--day-first", help="03/01/2024 is 3 January.")]
MonthFirst = Annotated[bool, typer.Option("--month-first", help="03/01/2024 is 1 March.")]
Cumulative = Annotated[
    bool | None, typer.Option("--cumulative/--no-cumulative", help="Values are a register's running totals.")
]
Hold = Annotated[
    bool, typer.Option("--hold", help="A value lasts until the next row, or the end of the file's period.")
]
MissingValue = Annotated[
    list[str] | None, _text("--missing-value", "VALUE", "A value that means no reading. May be repeated.")
]
Id = Annotated[Text, _text("--id", "ID", "The customer of a file with no ids. Default: the file's name.")]
IdColumn = Annotated[Text, _text("--id-column", "NAME", "The column of ids.")]
TimeColumn = Annotated[Text, _text("--time-column", "NAME", "The column of stamps or dates.")]
ValueColumn = Annotated[Text, _text("--value-column", "NAME", "The column of values.")]
ChannelColumn = Annotated[Text, _text("--channel-column", "NAME", "The column that names each row's channel.")]
Decimal = Annotated[Text, _text("--decimal", "point|comma", "The decimal mark.")]
Encoding = Annotated[Text, _text("--encoding", "NAME", "The code page of a file that is not Unicode.")]
MaxRejected = Annotated[
    float | None, _text("--max-rejected", "SHARE", "Refuse a file with more bad rows. Default: 0.05.")
]
Table = Annotated[str, typer.Argument(metavar="TABLE", help="A CSV, Excel or Parquet file.")]


def _options(context: typer.Context) -> Any:
    """The reading options among a command's parameters."""
    from loadcube.readers.options import ReadingOptions

    return ReadingOptions.checked(
        **{name: value for name, value in context.params.items() if name in ReadingOptions.model_fields}
    )


def _report(result: Any, warnings: list[str], as_json: bool = False) -> None:
    say(json.dumps(asdict(result), indent=2) if as_json else str(result))
    for warning in warnings:
        say(f"Warning: {warning}", error=True)


def inspect(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file of readings.")],
    timezone: Timezone = None,
    local_timezone: LocalTimezone = None,
    unit: Unit = None,
    stamps: Stamps = None,
    interval: Interval = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    cumulative: Cumulative = None,
    hold: Hold = False,
    missing_value: MissingValue = None,
    id: Id = None,
    id_column: IdColumn = None,
    time_column: TimeColumn = None,
    value_column: ValueColumn = None,
    channel_column: ChannelColumn = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    max_rejected: MaxRejected = None,
    as_json: JsonOption = False,
) -> None:
    """Show how a file of readings would be read, and why. Changes nothing."""
    from loadcube.readers import inspection

    found = inspection.inspect(file, _options(context))
    _report(found, found.summary.warnings, as_json)


def ingest(
    context: typer.Context,
    store: StoreArgument,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, globs or folders of readings.")],
    cube: CubeOption = "customers",
    timezone: Timezone = None,
    local_timezone: LocalTimezone = None,
    unit: Unit = None,
    stamps: Stamps = None,
    interval: Interval = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    cumulative: Cumulative = None,
    hold: Hold = False,
    missing_value: MissingValue = None,
    id: Id = None,
    id_column: IdColumn = None,
    time_column: TimeColumn = None,
    value_column: ValueColumn = None,
    channel_column: ChannelColumn = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    max_rejected: MaxRejected = None,
    rejects: Annotated[Text, _text("--rejects", "FOLDER", "Where to list bad rows. Default: STORE.rejects.")] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Read meter files into a cube, creating the store if need be."""
    from loadcube.cluster import connect
    from loadcube.readers.ingest import ingest as ingest_files
    from loadcube.store import Store

    options = _options(context)
    # Parsing releases the GIL, so a few workers do as well as threads, which start seconds sooner.
    many = (workers or os.cpu_count() or 1) > _MOST_THREADS
    with connect(workers, scheduler, progress=True, processes=many) as compute:
        summary = ingest_files(Store(store), files, cube=cube, options=options, compute=compute, rejects=rejects)
    _report(summary, summary.warnings, as_json)


def _add_table(add: Callable[..., Any], context: typer.Context, store: str, path: str, cube: str | None) -> None:
    from loadcube.store import Store

    summary = add(Store(store), path, cube=cube, options=_options(context))
    _report(summary, summary.warnings)


def attach(
    context: typer.Context,
    store: StoreArgument,
    table: Table,
    cube: CubeOption = "customers",
    id_column: IdColumn = None,
    missing_value: MissingValue = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Add customers' attributes, such as category or feeder. The first column is the id."""
    from loadcube.readers import attributes

    _add_table(attributes.attach, context, store, table, cube)


def weather(
    context: typer.Context,
    store: StoreArgument,
    file: Table,
    cube: Annotated[Text, _text("--cube", "NAME", "Give it to this cube only. Default: the whole store.")] = None,
    timezone: Timezone = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    time_column: TimeColumn = None,
    missing_value: MissingValue = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Add weather: timestamp, temperature_c, irradiance_w_m2."""
    from loadcube.readers.weather import add_weather

    _add_table(add_weather, context, store, file, cube)


def bills(
    context: typer.Context,
    store: StoreArgument,
    table: Table,
    cube: CubeOption = "customers",
    unit: Unit = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    id_column: IdColumn = None,
    value_column: ValueColumn = None,
    missing_value: MissingValue = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Add billed totals: customer, start, end, kwh. Both dates are included."""
    from loadcube.readers.bills import add_bills

    _add_table(add_bills, context, store, table, cube)
