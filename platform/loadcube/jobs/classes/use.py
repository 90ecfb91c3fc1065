"""Each customer's billing variable and stratum, from bills, readings or an attribute."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.settings import ClassSettings
from loadcube.jobs.classes.survey import Survey
from loadcube.jobs.kit import Source
from loadcube.methods.classes import billing
from loadcube.methods.classes.strata import equal_count, stratum_name

SOURCES = ("readings", "bills", "attribute")
ENOUGH = 0.75  # of the billing months; with less, the variable is an extrapolation
LEAST_IN_STRATUM = 5
_SHORT_BILL_DAYS = 100  # only bills this short say anything about the seasons
_OLDEST_BILL_DAYS = 730


@dataclass(frozen=True)
class Use:
    """Per customer on the roll."""

    value: np.ndarray  # the class's billing variable; NaN where nothing is known
    source: np.ndarray  # a position in SOURCES, or -1
    covered: np.ndarray  # the share of the billing months that the source covers

    def sources(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.source, pd.Index(SOURCES))


class Ledger:
    """The bills and attributes of a roll, read once."""

    def __init__(self, settings: ClassSettings, source: Source, roll: Roll) -> None:
        self._settings, self._roll = settings, roll
        annual = settings.annual_kwh_column or ("annual_kwh" if source.has_attribute("annual_kwh") else None)
        self.annual_kwh = (
            source.numbers(annual).reindex(roll.ids).to_numpy() if annual else np.full(len(roll.ids), np.nan)
        )
        named = {settings.strata_of(name).attribute for name in roll.names}
        self.given = {name: source.numbers(name).reindex(roll.ids).to_numpy() for name in sorted(filter(None, named))}
        self._customer, self._days, self._kwh = np.empty(0, np.intp), np.empty((2, 0), np.int64), np.empty(0)
        if (bills := source.bills()) is not None:
            code, ids = pd.factorize(bills["customer"])
            customer = roll.ids.get_indexer(ids)[code]
            kept = (customer >= 0) & bills["kwh"].notna().to_numpy()
            days = np.stack([bills[end].to_numpy().astype("datetime64[D]") for end in ("start", "end")])
            self._customer, self._kwh = customer[kept], bills["kwh"].to_numpy()[kept]
            self._days = days[:, kept].astype(np.int64) + np.array([[0], [1]])

    @property
    def day_after_bills(self) -> date:
        return np.datetime64(int(self._days[1].max(initial=0)), "D").item()

    def bills_before(self, day: date) -> tuple[np.ndarray, ...]:
        """Customer, days, counted days and kWh of each customer's last year of bills that ended before ``day``."""
        stop = _number(day)
        kept = (self._days[1] <= stop) & (self._days[1] > stop - _OLDEST_BILL_DAYS)
        customer, days = self._customer[kept], self._days[:, kept]
        latest = np.zeros(len(self._roll.ids), dtype=np.int64)
        np.maximum.at(latest, customer, days[1])
        return customer, days, np.stack([latest[customer] - 365, latest[customer]]), self._kwh[kept]

    def bills_during(self, first: date, last: date) -> tuple[np.ndarray, ...]:
        """The same of the bills that overlap a period. Only the overlap counts."""
        period = np.array([[_number(first)], [_number(last) + 1]])
        kept = (self._days[1] > period[0]) & (self._days[0] < period[1])
        return self._customer[kept], self._days[:, kept], period.repeat(kept.sum(), axis=1), self._kwh[kept]

    def use(self, survey: Survey, bills: tuple[np.ndarray, ...]) -> Use:
        """Each month is taken from the bills, or from the readings where they cover more of it."""
        roll = self._roll
        months = np.unique(survey.calendar.dates.astype("datetime64[M]")).astype(np.int64) % 12
        fold = (months[:, None] == np.arange(12)).astype(np.float32)
        read = np.stack([survey.kwh @ fold, survey.hours @ fold])

        customer, days, counted, kwh = bills
        short = np.diff(days, axis=0)[0] <= _SHORT_BILL_DAYS
        flat = np.broadcast_to(1.0, read.shape[1:])
        billed = np.stack(billing.spread_bills(customer[short], days[:, short], counted[:, short], kwh[short], flat))
        merged = np.where(_billed_months(billed, read), billed, read)
        index = np.stack([billing.seasonal_index(*merged[:, rows]) for rows in roll.members])
        if not short.all():
            long = (customer[~short], days[:, ~short], counted[:, ~short], kwh[~short])
            billed += np.stack(billing.spread_bills(*long, index[roll.code]))
            merged = np.where(_billed_months(billed, read), billed, read)
        from_bills = (_billed_months(billed, read) * billed[1]).sum(axis=1) >= merged[1].sum(axis=1) / 2

        use = Use(np.full(len(roll.ids), np.nan), from_bills.astype(np.int8), np.zeros(len(roll.ids)))
        for name, rows, class_index in zip(roll.names, roll.members, index, strict=True):
            self._fill(use, name, rows, merged[:, rows], class_index)
        use.source[np.isnan(use.value)] = -1
        use.value.round(6, out=use.value)  # a bill of exactly a boundary stays below it
        return use

    def _fill(self, use: Use, name: str, rows: np.ndarray, monthly: np.ndarray, index: np.ndarray) -> None:
        strata = self._settings.strata_of(name)
        kwh, hours = monthly
        mean_kw = strata.variable == "mean_kw"
        use.value[rows] = billing.billing_variable(
            billing.whole_year(kwh, hours, index), strata.months, mean_kw=mean_kw
        )
        use.covered[rows] = billing.billing_variable(
            np.minimum(hours / billing.MONTH_HOURS, 1), strata.months, mean_kw=True
        )
        per_annual_kwh = billing.billing_variable(index, strata.months, mean_kw=mean_kw) / (index @ billing.MONTH_HOURS)
        stated = np.where(use.covered[rows] < ENOUGH, self.annual_kwh[rows] * per_annual_kwh, np.nan)
        if strata.attribute:
            given = self.given[strata.attribute][rows]
            stated = np.where(np.isnan(given), stated, given)
        known = np.isfinite(stated)
        use.value[rows[known]], use.covered[rows[known]] = stated[known], 1.0
        use.source[rows[known]] = SOURCES.index("attribute")


def boundaries_of(settings: ClassSettings, name: str, metered_use: np.ndarray) -> np.ndarray:
    """The class's boundaries as given, or else those that share its meters equally."""
    given = settings.strata_of(name).boundaries
    if given is not None:
        return np.array(given, dtype=float)
    return equal_count(metered_use, min(settings.strata_count, max(len(metered_use) // LEAST_IN_STRATUM, 1)))


def stratum_names(strata: np.ndarray) -> pd.Categorical:
    """Letters for stratum numbers; -1 is missing."""
    return pd.Categorical.from_codes(strata, pd.Index(map(stratum_name, range(strata.max(initial=0) + 1))))


def stratum_limits(boundaries: np.ndarray) -> dict[str, object]:
    """The columns ``stratum``, ``low`` and ``high`` of a table with a row for each stratum."""
    names = [stratum_name(number) for number in range(len(boundaries) + 1)]
    return {"stratum": names, "low": np.append(0, boundaries), "high": np.append(boundaries, np.inf)}


def _billed_months(billed: np.ndarray, read: np.ndarray) -> np.ndarray:
    """Where bills cover a month as fully as readings, give or take the hour of a clock change."""
    return (billed[1] > 0) & (billed[1] + 1.5 >= read[1])


def _number(day: date) -> int:
    return int(np.datetime64(day, "D").astype(np.int64))
