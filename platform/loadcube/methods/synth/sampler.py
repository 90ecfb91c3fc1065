"""Drawing profiles for homes of known annual use: Algorithm 2, with ties and energy targets for `habits`."""

from collections.abc import Sequence

import numpy as np

from loadcube.core.seeds import stream
from loadcube.core.units import to_kwh
from loadcube.methods.synth.energy import meet_energy
from loadcube.methods.synth.habits import NoiseMaker
from loadcube.methods.synth.mixture import Mixture
from loadcube.methods.synth.model import Model
from loadcube.methods.synth.noise import normal_noise
from loadcube.methods.synth.period import Period

_BATCH_VALUES = 2_000_000  # drawn at a time, which bounds the working memory
_STRETCH_RANGE = (-0.8, 1.1)
_STRETCH_TRIAL = 0.25
_STRETCH_REACH = 1.25  # scores further above a home's mean all move alike, or its rare spikes would run away


class Sampler:
    """Draws any number of homes from one model over one period.

    A home's random numbers depend on the seed and its name alone.
    """

    def __init__(self, model: Model, period: Period, seed: int) -> None:
        self._model, self._period, self._seed = model, period, seed
        self._days = {int(part): np.flatnonzero(period.part == part) for part in np.unique(period.part)}
        self._load = {part: model.parts[part].margins.select(slice(model.slots)) for part in self._days}
        self._annual = {part: model.parts[part].margins.select(np.array([model.slots])) for part in self._days}
        if model.kind != "gmm":
            self._given = {part: model.parts[part].conditional(model.kind) for part in self._days}
        self._ties = model.habits and NoiseMaker(model.habits, period.part, period.date_noise)

    def kwh(self, names: Sequence[object], annual_kwh: np.ndarray) -> np.ndarray:
        """(homes, time) float32 in kWh per interval.

        An annual use outside the training range takes the shape of the nearest inside it, scaled.
        """
        kwh = np.empty((len(names), len(self._period.calendar.timeline)), np.float32)
        step = max(_BATCH_VALUES // kwh.shape[1], 1)
        for first in range(0, len(kwh), step):
            batch = slice(first, first + step)
            kwh[batch] = self._batch(names[batch], np.asarray(annual_kwh[batch], np.float64))
        return kwh

    def _batch(self, names: Sequence[object], annual_kwh: np.ndarray) -> np.ndarray:
        model, period = self._model, self._period
        inside = np.clip(annual_kwh, *model.annual.quantiles[0, [0, -1]])
        size = model.parts[0].size
        noise = self._noise(names)
        drawn = {part: self._draw(part, inside, noise[days]) for part, days in self._days.items()}
        if model.kind == "habits":
            self._stretch(drawn, period.target_kwh(inside) / size.of(inside))
        kw = np.empty((len(names), len(period.part), model.slots), np.float32)
        for part, values in drawn.items():
            kw[:, self._days[part]] = self._kw(part, values).transpose(1, 0, 2)
        if size.power:
            kw *= size.of(inside).astype(np.float32)[:, None, None]
            np.minimum(kw, size.ceiling_kw, out=kw)
        kwh = to_kwh(period.calendar.from_days(kw), period.calendar.timeline.interval_s)

        scaled = slice(None) if model.kind == "habits" else np.flatnonzero(inside != annual_kwh)
        for span in period.spans:
            rows = kwh[scaled, span.intervals]
            meet_energy(rows, span.target_kwh(annual_kwh[scaled]))
            kwh[scaled, span.intervals] = rows
        return kwh

    def _noise(self, names: Sequence[object]) -> np.ndarray:
        """(days, homes, slots + 1). Habits are drawn first, so a home keeps them whatever the period."""
        parts = len(self._model.parts)
        streams = [stream(self._seed, "home", name) for name in names]
        noise = normal_noise(streams, parts + len(self._period.part), self._model.slots + 1)
        if self._ties:
            self._ties.tie(noise[:parts], noise[parts:])
        return noise[parts:]

    def _draw(self, part: int, annual_kwh: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(days, homes, slots): normal scores from a copula, or kW from a mixture."""
        days, homes = self._days[part], len(annual_kwh)
        joint, flat = self._model.parts[part].joint, noise.reshape(-1, noise.shape[2])

        def known(annual: np.ndarray, weather: np.ndarray) -> np.ndarray:
            return np.hstack([np.tile(annual, (len(days), 1)), np.repeat(weather[days], homes, axis=0)])

        if isinstance(joint, Mixture):
            values = joint.draw(known(annual_kwh[:, None], self._period.weather), flat)
        else:
            scores = self._annual[part].to_normal(annual_kwh[:, None])
            values = self._given[part].draw(known(scores, self._period.weather_scores), flat)
        return values.reshape(len(days), homes, -1)

    def _kw(self, part: int, values: np.ndarray) -> np.ndarray:
        margins = self._load[part]
        if self._model.kind == "gmm":  # a Gaussian goes below zero even for homes that never export
            return np.maximum(values, 0) if margins.quantiles.min() >= 0 else values
        return margins.from_normal(values.reshape(-1, values.shape[2])).reshape(values.shape)

    def _stretch(self, scores: dict[int, np.ndarray], target_kwh: np.ndarray) -> None:
        """Bring each home near its target, in place, by stretching the scores above its own mean.

        Real homes of equal use differ in base load, and make it up in their busy hours. Scaling the whole
        profile would even out that variety, and carry spikes past anything measured.
        """
        days = len(self._period.part)
        mean = np.sum([z.sum(axis=0).mean(axis=1) for z in scores.values()], axis=0)[:, None] / days
        above = {part: np.clip(z - mean, 0, _STRETCH_REACH) for part, z in scores.items()}

        def energy(stretch: np.ndarray | None, every: int) -> np.ndarray:
            total = np.zeros(len(target_kwh))
            for part, z in scores.items():
                some = z[::every]
                if stretch is not None:
                    some = some + above[part][::every] * stretch.astype(np.float32)[:, None]
                total += self._kw(part, some).sum(axis=0).mean(axis=1) * (24 * len(z) / len(some))
            return total

        # A parabola through three trials, on some of the days, gives the stretch that adds what is wanted.
        every = 1 + days // 90
        wanted, base = target_kwh - energy(None, 1), energy(None, every)
        down, up = (energy(np.full(len(base), s), every) - base for s in (-_STRETCH_TRIAL, _STRETCH_TRIAL))
        slope = np.maximum((up - down) / (2 * _STRETCH_TRIAL), 1e-9)
        bend = (up + down) / (2 * _STRETCH_TRIAL**2)
        stretch = 2 * wanted / (slope + np.sqrt(np.maximum(slope**2 + 4 * bend * wanted, 0)))
        stretch = np.clip(stretch, *_STRETCH_RANGE).astype(np.float32)[:, None]
        for part, z in scores.items():
            z += above[part] * stretch
