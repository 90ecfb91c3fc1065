"""A cleaned copy of a cube. The cube itself is never changed."""

from collections.abc import Sequence

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.jobs.kit import Context, Source
from loadcube.methods.gaps import estimate
from loadcube.methods.quality.scan import Limits, flagged, scan
from loadcube.store import ESTIMATED, MEASURED, Readings, Receipt, Target, Transaction


def _clean(
    block: tuple[int, np.ndarray],
    readings: Readings,
    calendar: Calendar,
    limits: Limits,
    remove: Sequence[str],
    target: Target,
) -> Receipt:
    """`block` is a first row of the copy, and the rows of the original that go there."""
    first_row, rows = block
    pen = target.pen()
    for channel in readings.entry.channels:
        kwh, flags = readings.kwh(rows, channel), readings.quality(rows, channel)
        present = ~np.isnan(kwh)
        in_service = np.maximum.accumulate(present, axis=1) & np.maximum.accumulate(present[:, ::-1], axis=1)[:, ::-1]
        if channel == readings.channel:
            measured = np.where(flags == MEASURED, kwh, np.nan)
            kwh[flagged(measured, scan(measured, calendar, limits).findings, remove)] = np.nan
        flags[np.isnan(kwh)] = ESTIMATED
        filled = np.where(in_service, estimate(kwh, calendar), np.nan)
        pen.put(channel, first_row, calendar.timeline.first_step, filled, flags)
    return pen.receipt()


def write_cleaned(
    ctx: Context, source: Source, name: str, calendar: Calendar, limits: Limits, remove: Sequence[str]
) -> int:
    """Write the cube `name`, with the original's attributes, bills and weather. Returns how many are estimates.

    Every channel has its gaps estimated, between each meter's first and last reading.
    """
    readings, metered = source.readings(calendar.timeline), source.metered()
    attributes = source.attributes(source.attribute_names())
    bills, weather = source.bills(), source.own_weather()

    def work(tx: Transaction) -> int:
        draft = tx.cube(name, calendar.timeline)
        draft.add_customers(metered.index)
        if len(attributes.columns):
            draft.attach(attributes)
        if bills is not None:
            draft.add_bills(bills)
        if weather is not None:
            draft.set_weather(weather.set_index("time"))
        target = draft.prepare(source.channels, calendar.timeline)
        blocks = [(rows.start, metered.to_numpy()[rows.start : rows.stop]) for rows in readings.blocks(1 << 22)]
        shared = {"readings": readings, "calendar": calendar, "limits": limits, "remove": remove, "target": target}
        draft.accept(ctx.imap(_clean, blocks, "Writing the cleaned cube", **shared))
        return sum(channel.flagged for channel in tx.catalogue.cubes[name].channels.values())

    return ctx.write_store(name, f"Clean the cube {source.name} into {name}", work)
