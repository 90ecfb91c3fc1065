"""The simulated operator's records: ids, attributes, bills, ratings and weather."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import DAY_S, Timeline
from loadcube.simulate import climate
from loadcube.simulate.demand import annual_kwh
from loadcube.simulate.draws import normals, uniforms
from loadcube.simulate.people import FEEDER_SIZE, KINDS, people

_DAILY_USE_ERROR = 0.08
_WEATHER_DAYS_AHEAD = 7  # past the last reading, for forecasts


def names(prefix: str, number: np.ndarray, digits: int) -> pd.Index:
    """Ids that count from 1 and sort as their numbers do."""
    text = pc.utf8_lpad(pa.array(number + 1).cast(pa.string()), digits, "0")
    return pd.Index(pc.binary_join_element_wise(prefix, text, ""), dtype="str")


def customer_ids(number: np.ndarray) -> pd.Index:
    return names("C", number, 8)


def feeder_ids(number: np.ndarray) -> pd.Index:
    return names("F", number, 7)


def billing_days(calendar: Calendar) -> np.ndarray:
    """The days on which a bill starts: the first of the calendar, and of each month."""
    return np.flatnonzero(np.diff(calendar.month, prepend=0))


def bills(billed_kwh: np.ndarray, calendar: Calendar) -> pd.DataFrame:
    """A row for each entry of `billed_kwh` (customer, bill)."""
    customers, each = billed_kwh.shape
    first = billing_days(calendar)
    last = np.append(first[1:], calendar.n_days) - 1
    return pd.DataFrame(
        {
            "customer": customer_ids(np.arange(customers)).repeat(each),
            "start": np.tile(calendar.dates[first], customers),
            "end": np.tile(calendar.dates[last], customers),
            "kwh": billed_kwh.ravel().astype(float).round(1),
        }
    )


def customer_attributes(seed: int, billed_kwh: np.ndarray, calendar: Calendar) -> pd.DataFrame:
    """`daily_kwh` is the mean import billed, with some error; `annual_kwh` is an expectation."""
    number = np.arange(len(billed_kwh))
    who = people(seed, number)

    def of_kind(trait: str) -> pd.api.extensions.ExtensionArray:
        return pd.array([getattr(kind, trait) for kind in KINDS], dtype="str").take(who.kind)

    error = np.exp(_DAILY_USE_ERROR * normals(seed, "daily use", number))
    columns = {
        "category": of_kind("category"),
        "service_class": of_kind("service_class"),
        "feeder": feeder_ids(number // FEEDER_SIZE),
        "group": of_kind("category"),
        "type": of_kind("type"),
        "daily_kwh": (billed_kwh.sum(axis=1, dtype=float) / calendar.n_days * error).round(2),
        "annual_kwh": annual_kwh(seed, who, calendar.timeline.timezone).round(),
        "solar_kw": who.solar_kw.round(1),
    }
    return pd.DataFrame(columns, index=customer_ids(number))


def feeder_attributes(seed: int, peak_kw: np.ndarray) -> pd.DataFrame:
    """Ratings well above each feeder's peak, but for one in twelve, which is within a few percent of it."""
    number = np.arange(len(peak_kw))
    draw = uniforms(seed, "rating", number)
    tight = np.ceil(peak_kw * (0.97 + 0.08 * draw))
    ample = 10 * np.ceil(peak_kw * (1.4 + draw) / 10)
    return pd.DataFrame({"rating_kw": np.where(number % 12 == 2, tight, ample)}, index=feeder_ids(number))


def weather(seed: int, timeline: Timeline) -> pd.DataFrame:
    """Hourly weather over the timeline and a week beyond."""
    seconds = np.arange(timeline.start_s, timeline.stop_s + _WEATHER_DAYS_AHEAD * DAY_S + 3601, 3600)
    columns = {
        "temperature_c": climate.temperature_c(seed, seconds).round(1),
        "irradiance_w_m2": climate.irradiance_w_m2(seed, seconds).round(),
    }
    return pd.DataFrame(columns, index=pd.to_datetime(seconds, unit="s", utc=True))
