"""Customers' profiles, built when asked for from a saved assignment and the store."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError
from loadcube.core.files import Location, resolve
from loadcube.jobs.buddy.assignment import Assignment, customer_kw, rows_in
from loadcube.jobs.feeders.window import Profiles, Window
from loadcube.jobs.kit import Source
from loadcube.jobs.kit.inputs import Inputs
from loadcube.store import Store


def buddy_profiles(
    results: Location,
    store: Location,
    *,
    feeders: Sequence[str] = (),
    customers: Sequence[str] = (),
    period: tuple[date | str, date | str] | None = None,
    snapshot: str | None = None,
) -> pd.DataFrame:
    """The load in kW of the customers named and of those on the feeders named, by UTC time and customer id.

    `results` is the output folder of a buddy job. `period` is two local dates, both included, in which the
    buddies have readings; by default, the training period.
    """
    assignment = Assignment.load(resolve(results))
    if not (len(feeders) or len(customers)):
        raise InputError("Name the `feeders` or `customers` whose profiles you want.")
    parts = [
        assignment.chosen(column, [names] if isinstance(names, str) else list(names))
        for column, names in (("feeder", feeders), ("customer", customers))
    ]
    chosen = pd.concat(parts).drop_duplicates("customer")
    source = Source(Store(store).cube(assignment.cube, snapshot), Inputs(), assignment.channel)
    try:
        first, last = (date.fromisoformat(str(day)) for day in period or assignment.train_dates)
    except ValueError:
        raise InputError(f'`period` must be two dates, such as ("2013-01-01", "2013-12-31"), not {period!r}.') from None
    window, pool = window_for(assignment, source, (first, last)), assignment.pool
    profiles = Profiles.of(window, window.kw(rows_in(source, pool.ids)), pool.daily_kwh, pool.ranges, assignment.shapes)
    kw = whole_kw(with_rows(chosen, source), profiles)
    return pd.DataFrame(kw.T, window.timeline.times, pd.Index(chosen["customer"]))


def window_for(assignment: Assignment, source: Source, period: tuple[date, date]) -> Window:
    """The part of `period` in which the cube has readings; all of it where no customer has any."""
    timeline = source.timeline(period) if source.channels else assignment.train.for_dates(*period)
    return Window.of(source, timeline, assignment.shapes.holidays, causal=True)


def with_rows(customers: pd.DataFrame, source: Source) -> dict[str, np.ndarray]:
    """The numeric columns of some of an assignment's customers, and the row of each that is monitored."""
    columns = {str(name): column.to_numpy() for name, column in customers.select_dtypes(["number", "bool"]).items()}
    columns["row"] = np.full(len(customers), -1)
    columns["row"][columns["monitored"]] = rows_in(source, customers["customer"][columns["monitored"]])
    return columns


def whole_kw(columns: dict[str, np.ndarray], profiles: Profiles) -> np.ndarray:
    """`customer_kw`, or an error if some interval has no profile at all."""
    kw = customer_kw(columns, profiles)
    for step in np.flatnonzero(np.isnan(kw.sum(axis=0)))[:1]:
        raise InputError(
            f"No buddy has a reading at {profiles.window.timeline.times[step]:%Y-%m-%d %H:%M} UTC or in the week "
            "before, so there is no profile for it. Choose another period, or load more with `loadcube ingest`."
        )
    return kw
