"""Running the forecaster, a task for each group, and adding groups up to classes and the total."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.jobs.forecast.loads import Loads
from loadcube.jobs.forecast.plan import Parts
from loadcube.jobs.forecast.settings import ForecastSettings
from loadcube.jobs.kit import Context, Source
from loadcube.jobs.kit.inputs import WEATHER_COLUMNS
from loadcube.jobs.kit.names import TOTAL
from loadcube.methods.classes import calibration
from loadcube.methods.classes.forecaster import Model, forecast
from loadcube.methods.classes.inputs import Days
from loadcube.methods.scores import mean_present

_JUDGED_DAYS = 56  # k is chosen on this many days before the first forecast
_WORTHWHILE = 0.01  # a larger k must cut the error by this share

Key = tuple[int, int, tuple[str, ...]]  # a group, the days ahead, and the weather variables used


@dataclass(frozen=True)
class Track:
    """A load and its rolling forecast, both ``(day, slot)`` kW."""

    load: np.ndarray
    kw: np.ndarray

    def __add__(self, other: "Track") -> "Track":
        return Track(self.load + other.load, self.kw + other.kw)

    def __mul__(self, factor: float) -> "Track":
        return Track(self.load * factor, self.kw * factor)


class Predictor:
    """Rolling forecasts of groups over one calendar, whose day ``first`` is the first that counts."""

    def __init__(
        self, settings: ForecastSettings, ctx: Context, source: Source, calendar: Calendar, loads: Loads, first: int
    ) -> None:
        self.calendar, self.first, self.loads = calendar, first, loads.padded(len(calendar.day))
        self._settings, self._ctx = settings, ctx
        self._load = calendar.to_days(self.loads.kw, fill_skipped=True)
        self._forecasts: dict[Key, np.ndarray] = {}
        table = source.weather(calendar.timeline) if settings.weather else None
        self._weather = {
            name: calendar.to_days(table[name].to_numpy(), fill_skipped=True)
            for name in WEATHER_COLUMNS
            if table is not None and table[name].notna().any()
        }

    @property
    def has_weather(self) -> bool:
        return bool(self._weather)

    def weather_for(self, rows: range) -> tuple[str, ...]:
        """The variables that are known for most of these days, and for the weeks that lead up to them."""
        before = range(max(self.first - 28, 0), self.first)
        known = {name: np.isfinite(values) for name, values in self._weather.items()}
        return tuple(name for name, mask in known.items() if mask[rows].mean() >= 0.75 and mask[before].mean() >= 0.5)

    def load(self, group: int) -> np.ndarray:
        return self._load[group].astype(np.float64)

    def fit(self, keys: Iterable[Key], label: str) -> None:
        """Make these forecasts, for ``track`` to give out."""
        wanted: dict[int, list[Key]] = {}
        for key in sorted(set(keys) - self._forecasts.keys()):
            wanted.setdefault(key[0], []).append(key)
        calendar, model = self.calendar, Model(self._settings.kernel, self._settings.tuning)
        days = Days.of(calendar, self._settings.holidays, **self._weather)
        items = [(self._load[group], its_keys) for group, its_keys in wanted.items()]
        for found in self._ctx.imap(_forecast_group, items, label, days=days, model=model, first=self.first):
            self._forecasts |= found

    def track(self, weights: Mapping[int, float], lead: int, weather: tuple[str, ...]) -> Track:
        """A weighted sum of groups, with the growth factor if that is to be estimated."""
        total = self._sum(weights, lead, weather)
        if self._settings.growth_factor == "estimate":
            return Track(total.load, total.kw * self.growth(weights, lead, weather)[:, None])
        return total

    def growth(self, weights: Mapping[int, float], lead: int, weather: tuple[str, ...]) -> np.ndarray:
        """Each day's estimate of that sum's growth factor."""
        total = self._sum(weights, lead, weather)
        return calibration.growth(total.load, total.kw, lead)

    def _sum(self, weights: Mapping[int, float], lead: int, weather: tuple[str, ...]) -> Track:
        parts = [Track(self.load(g), self._forecasts[g, lead, weather]) * weight for g, weight in weights.items()]
        return sum(parts[1:], parts[0])

    def choose(self, options: list[Parts], weather: tuple[str, ...]) -> int:
        """The option whose day-ahead forecasts were best on the days before ``first``. The earlier wins a near tie."""
        if len(options) == 1:
            return 0
        judged = slice(max(self.first - _JUDGED_DAYS, self.first // 3), self.first)
        tracks = [self.track(whole(parts), 1, weather) for parts in options]
        errors = np.nan_to_num([mean_present(np.abs(track.kw - track.load)[judged]) for track in tracks])
        return int(np.argmax(errors <= errors.min() * (1 + _WORTHWHILE)))

    def table(
        self, tracks: Mapping[str, Track], lead: int, rows: range, variances: Mapping[str, np.ndarray] | None = None
    ) -> pd.DataFrame:
        """``group, time, kw`` and the quantiles, for every interval of the days ``rows``.

        ``variances`` widen the bands of some classes, and so the total's.
        """
        extra = {**variances, TOTAL: sum(variances.values())} if variances else {}
        settings, calendar = self._settings, self.calendar
        factor = 1.0 if isinstance(settings.growth_factor, str) else settings.growth_factor
        inside = (calendar.day >= rows.start) & (calendar.day < rows.stop)
        day, slot = calendar.day[inside] - rows.start, calendar.slot[inside]
        frames = []
        for name, track in tracks.items():
            band = calibration.quantiles(
                track.load, track.kw, lead, list(settings.levels.values()), rows, extra.get(name, 0.0)
            )
            columns = dict(zip(["kw", *settings.levels], [track.kw[rows], *band], strict=True))
            values = {column: factor * kw[day, slot] for column, kw in columns.items()}
            frames.append(pd.DataFrame({"group": name, "time": calendar.timeline.times[inside], **values}))
        return pd.concat(frames, ignore_index=True)


def whole(parts: Parts) -> dict[int, float]:
    """The weights that add up a class from its parts."""
    return dict.fromkeys(parts.values(), 1.0)


def with_total(tracks: Mapping[str, Track]) -> dict[str, Track]:
    """The classes and their total. Where a class's load is unknown its forecast stands in, up to half of the total."""
    load, kw = (np.stack([getattr(track, part) for track in tracks.values()]) for part in ("load", "kw"))
    filled = np.nan_to_num(np.where(np.isnan(load), kw, load))
    known = np.nansum(np.abs(load), axis=0) >= np.abs(filled).sum(axis=0) / 2
    total = np.where(known & np.isfinite(load).any(axis=0), filled.sum(axis=0), np.nan)
    started = np.isfinite(kw)  # a class with a short history must not cost the total its earlier errors
    return {
        **tracks,
        TOTAL: Track(total, np.where(started.any(axis=0), np.where(started, kw, filled).sum(axis=0), np.nan)),
    }


def _forecast_group(item: tuple[np.ndarray, list[Key]], days: Days, model: Model, first: int) -> dict[Key, np.ndarray]:
    load, keys = item
    found = {}
    for group, lead, weather in keys:
        unused: dict[str, Any] = {name: None for name in WEATHER_COLUMNS if name not in weather}
        known = replace(days, **unused)
        found[group, lead, weather] = forecast(load.astype(np.float64), known, lead, model, first)
    return found
