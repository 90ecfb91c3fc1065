"""Writing a simulated town into a store, as one commit."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from loadcube.cluster import Compute
from loadcube.cluster.preflight import check_writers
from loadcube.core.calendar import Calendar
from loadcube.core.errors import InputError
from loadcube.core.files import Location
from loadcube.core.timeline import Timeline
from loadcube.simulate import books, tasks
from loadcube.simulate.appliances import CHANNELS
from loadcube.simulate.demand import INTERVAL_S
from loadcube.simulate.meters import is_metered
from loadcube.simulate.people import FEEDER_SIZE
from loadcube.store import Store, Transaction

START = date(2025, 1, 1)
TIMEZONE = "Europe/London"
_APPLIANCE_DAYS = 9
_TASK_READINGS = 1 << 23
_RECIPE = "simulation"  # the table that says which town a store holds
_LIMITS = {"customers": (1, 99_999_999), "days": (1, 3660), "appliance_homes": (0, 1_000_000)}


@dataclass(frozen=True)
class Simulated:
    """What a simulation wrote."""

    timeline: Timeline
    customers: int
    metered: int
    feeders: int
    monitored: int
    appliance_homes: int


def simulate(
    store: Store | Location,
    *,
    customers: int,
    days: int,
    compute: Compute,
    seed: int = 0,
    start: date | str = START,
    metered: float = 1.0,
    appliance_homes: int = 100,
) -> Simulated:
    """Write `days` local days of a simulated town into the cubes `customers`, `feeders` and `appliances`.

    A share `metered` of the customers have readings, and all have attributes and monthly bills. Four feeders
    in five have readings. `appliance_homes` other homes are sub-metered by the minute for the last 9 days.

    A customer's day depends only on the seed, the customer and the date. A second call for the same town with
    another `start` therefore adds readings and weather as if they had been there all along. It leaves the
    attributes, bills and appliances as they are.
    """
    for name, value in {"customers": customers, "days": days, "appliance_homes": appliance_homes}.items():
        low, high = _LIMITS[name]
        if not low <= value <= high:
            raise InputError(f"--{name.replace('_', '-')} must be from {low} to {high:,}, not {value:,}.")
    if not 0 < metered <= 1:
        raise InputError(f"--metered is a share above 0 and up to 1, not {metered}.")
    first = _date(start)
    calendar = Calendar.of(Timeline.of_dates(first, first + timedelta(days - 1), INTERVAL_S, TIMEZONE))
    town = {"seed": str(seed), "customers": str(customers), "metered": str(float(metered))}

    def work(tx: Transaction) -> Simulated:
        founding = _claim(tx, town, first)
        tx.set_weather(books.weather(seed, calendar.timeline))
        numbers = np.flatnonzero(is_metered(seed, np.arange(customers), metered))
        _add_customers(tx, compute, seed, numbers, calendar)
        peak_kw, billed_kwh = _add_feeders(tx, compute, seed, customers, calendar)
        homes = appliance_homes if founding else 0
        if founding:
            tx.cube("customers").attach(books.customer_attributes(seed, billed_kwh, calendar))
            tx.cube("customers").add_bills(books.bills(billed_kwh, calendar))
            tx.cube("feeders").attach(books.feeder_attributes(seed, peak_kw))
        if homes:
            _add_appliances(tx, compute, seed, homes, calendar)
        monitored = int(tasks.is_monitored(np.arange(len(peak_kw))).sum())
        return Simulated(calendar.timeline, customers, len(numbers), len(peak_kw), monitored, homes)

    store = store if isinstance(store, Store) else Store(store)
    check_writers(compute, store.location, f"the store {store.location}")
    return store.write(f"Simulate {customers:,} customers, {calendar.timeline}", work)


def _date(start: date | str) -> date:
    try:
        day = date.fromisoformat(start) if isinstance(start, str) else start
    except ValueError:
        raise InputError(f"--start must be a date such as {START}, not {start!r}.") from None
    if not 1972 <= day.year <= 2100:
        raise InputError(f"--start must lie in the years 1972 to 2100, not {day.year}.")
    return day


def _claim(tx: Transaction, town: dict[str, str], first: date) -> bool:
    """Check that the store is empty or holds this town. Returns whether `first` is its first day."""
    recipe = tx.table(_RECIPE)
    if recipe is None:
        if tx.catalogue.cubes:
            raise InputError(
                f"{tx.base.location} already holds data, and simulated readings must not mix with it. "
                "Name a new folder."
            )
        tx.mark_simulated()
        tx.set_table(_RECIPE, pd.DataFrame([{**town, "start": str(first)}]))
        return True
    held = recipe.iloc[0]
    if any(held[name] != value for name, value in town.items()):
        options = " ".join(f"--{name} {held[name]}" for name in town)
        raise InputError(
            f"{tx.base.location} holds another simulated town ({options}). "
            "Give those options to add days to it, or name a new folder."
        )
    return held["start"] == str(first)


def _add_customers(tx: Transaction, compute: Compute, seed: int, numbers: np.ndarray, calendar: Calendar) -> None:
    draft = tx.cube("customers", calendar.timeline)
    draft.add_customers(books.customer_ids(numbers))
    target = draft.prepare(["consumption", "export"], calendar.timeline)
    rows, steps = target.chunk
    size = rows * max(_TASK_READINGS // (rows * max(len(calendar.timeline), steps)), 1)
    blocks = [(row, numbers[row : row + size]) for row in range(0, len(numbers), size)]
    draft.accept(
        compute.imap(tasks.write_customers, blocks, "Simulating customers", seed=seed, calendar=calendar, target=target)
    )


def _add_feeders(
    tx: Transaction, compute: Compute, seed: int, customers: int, calendar: Calendar
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each feeder's true peak, and each customer's true energy by bill."""
    count = -(-customers // FEEDER_SIZE)
    monitored = np.flatnonzero(tasks.is_monitored(np.arange(count)))
    draft = tx.cube("feeders", calendar.timeline)
    draft.add_customers(books.feeder_ids(monitored))
    target = draft.prepare(["consumption", "export"], calendar.timeline)
    rows = range(0, len(monitored), target.chunk[0])
    edges = [*monitored[rows].tolist(), count]
    done = compute.map(
        tasks.write_feeders,
        [(row, range(edges[k], edges[k + 1])) for k, row in enumerate(rows)],
        "Simulating feeders",
        seed=seed,
        customers=customers,
        calendar=calendar,
        bill_starts=np.searchsorted(calendar.day, books.billing_days(calendar)),
        target=target,
    )
    draft.accept(block.receipt for block in done)
    return np.concatenate([block.peak_kw for block in done]), np.concatenate([block.billed_kwh for block in done])


def _add_appliances(tx: Transaction, compute: Compute, seed: int, homes: int, calendar: Calendar) -> None:
    dates = calendar.dates[-_APPLIANCE_DAYS:].tolist()
    minutes = Calendar.of(Timeline.of_dates(dates[0], dates[-1], 60, TIMEZONE))
    held = tx.catalogue.cubes.get("appliances")
    if held and held.grid and (held.rows, held.grid.timeline) == (homes, minutes.timeline):
        return
    tx.drop_cube("appliances")
    draft = tx.cube("appliances", minutes.timeline)
    draft.add_customers(books.names("A", np.arange(homes), 7))
    target = draft.prepare(CHANNELS, minutes.timeline)
    size = target.chunk[0]
    blocks = [range(first, min(first + size, homes)) for first in range(0, homes, size)]
    draft.accept(
        compute.imap(
            tasks.write_appliances,
            blocks,
            "Simulating appliances",
            seed=seed,
            calendar=minutes,
            target=target,
        )
    )
