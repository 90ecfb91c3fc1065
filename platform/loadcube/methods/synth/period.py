"""What every home shares in the period being drawn: its days, their weather, and its share of a year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.core.seeds import stream
from loadcube.methods.synth.copula import Copula
from loadcube.methods.synth.energy import DAYS_IN_YEAR, period_share
from loadcube.methods.synth.groups import group_of_days
from loadcube.methods.synth.model import Model


@dataclass(frozen=True)
class Span:
    """A year of the period, or what is left after its whole years. Energy targets are met span by span."""

    intervals: slice
    share: float
    offset_kwh: float

    def target_kwh(self, annual_kwh: np.ndarray) -> np.ndarray:
        return annual_kwh * self.share + self.offset_kwh


@dataclass(frozen=True)
class Period:
    calendar: Calendar
    part: np.ndarray  # (days,) each day's model
    date_noise: np.ndarray  # (days, slots + 1), set by the seed and the date alone
    weather: np.ndarray  # (days, variables), inside the range that each day's model knows
    weather_scores: np.ndarray  # the same as normal scores
    weather_outside: np.ndarray  # (days,) whether the weather had to be brought into that range
    spans: tuple[Span, ...]

    @classmethod
    def of(cls, model: Model, calendar: Calendar, weather: np.ndarray | None, seed: int) -> "Period":
        """`weather` is (days, variables). A weather model draws its own for days without (equation 17)."""
        part = model.part_of_group[group_of_days(calendar)]
        slots, variables = model.slots, len(model.parts[0].weather_kwh)
        noise = np.array([stream(seed, "date", day).standard_normal(slots + variables + 2) for day in calendar.dates])
        values = np.full((len(part), variables), np.nan) if weather is None else weather.astype(np.float64)
        scores, outside = np.zeros_like(values), np.zeros(len(part), bool)
        for index in np.unique(part) if variables else ():
            day_model, days = model.parts[index], np.flatnonzero(part == index)
            margins = day_model.margins.select(slice(slots + 1, None))
            unknown = days[np.isnan(values[days]).any(axis=1)]
            spare = noise[unknown, slots + 1 :]
            if isinstance(joint := day_model.joint, Copula):
                alone = Copula(joint.correlation[slots + 1 :, slots + 1 :], joint.freedom).given([])
                values[unknown] = margins.from_normal(alone.draw(spare[:, :0], spare))
            else:
                values[unknown] = joint.marginal(slice(slots + 1, None)).draw(spare[:, :0], spare)
            outside[days] = margins.outside(values[days]).any(axis=1) & ~np.isin(days, unknown)
            values[days] = np.clip(values[days], margins.quantiles[:, 0], margins.quantiles[:, -1])
            scores[days] = margins.to_normal(values[days])
        spans = _spans(model, calendar, part, scores)
        return cls(calendar, part, noise[:, : slots + 1], values, scores, outside, spans)

    def target_kwh(self, annual_kwh: np.ndarray) -> np.ndarray:
        """Each home's energy over the whole period."""
        return np.sum([span.target_kwh(annual_kwh) for span in self.spans], axis=0)


def _spans(model: Model, calendar: Calendar, part: np.ndarray, scores: np.ndarray) -> tuple[Span, ...]:
    """A whole year gets the annual use. A part of one gets what its months, day types and weather imply."""
    net, gross = np.array([(day.net_kwh, day.gross_kwh) for day in model.parts]).T
    effect = (np.array([day.weather_kwh for day in model.parts])[part] * scores).sum(axis=1)
    year_net, year_gross = (DAYS_IN_YEAR @ kwh[model.part_of_group] for kwh in (net, gross))
    spans: list[Span] = []
    first = 0
    while first < calendar.n_days:
        anniversary = pd.Timestamp(calendar.dates[0]) + pd.DateOffset(years=len(spans) + 1)
        stop = (anniversary - pd.Timestamp(calendar.dates[0])).days
        share, offset = 1.0, 0.0
        if stop > calendar.n_days:
            days = part[first:]
            usual = gross[days].sum()
            moved = max(effect[first:].sum(), -usual / 2)
            shares = period_share(net[days].sum() + moved, usual + moved, year_net, year_gross)
            share, offset = map(float, shares) if year_gross else (len(days) / 365, 0.0)
        spans.append(Span(slice(*np.searchsorted(calendar.day, [first, stop]).tolist()), share, offset))
        first = stop
    return tuple(spans)
