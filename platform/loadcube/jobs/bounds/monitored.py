"""The quantile method on a worker: from one monitor's readings to its band and peaks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.core.errors import NotEnoughData
from loadcube.core.seeds import stream
from loadcube.jobs.bounds.outcome import Outcome, outcome
from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.methods.bounds.calibration import LEAST_DAYS
from loadcube.methods.bounds.design import Days, all_year, choose_terms, unseen_share
from loadcube.methods.bounds.paths import like_days, simulate_peaks
from loadcube.methods.bounds.regression import Regression
from loadcube.methods.bounds.screening import dropouts, has_spike

LEAST_IN_A_SLOT = 4


@dataclass(frozen=True)
class QuantileMethod:
    settings: BoundsSettings
    train: Calendar
    period: Calendar

    @cached_property
    def _days(self) -> tuple[Days, Days]:
        return Days.of(self.train), Days.of(self.period)

    def __call__(
        self, feeder: str, kw: np.ndarray, rating_kw: float, fit: np.ndarray | None
    ) -> tuple[Outcome, np.ndarray]:
        """`kw` holds the monitor's readings over the training period.

        Also returns the costly part of the fit, which a later call on the same readings may pass as `fit`.
        """
        settings, (training, period) = self.settings, self._days
        faulty = dropouts(kw)
        by_day = self.train.to_days(np.where(faulty, np.nan, kw)).astype(np.float64)
        present = np.isfinite(by_day)
        used = np.flatnonzero(present.any(axis=1))
        if len(used) < LEAST_DAYS or present.sum(axis=0).min() < LEAST_IN_A_SLOT:
            raise NotEnoughData(
                f"its monitor has under {LEAST_DAYS} days of readings in `train`, or under {LEAST_IN_A_SLOT} at "
                'some time of day; method = "bootstrap_similar" needs none'
            )
        by_day, training = by_day[used], training[used]
        terms = choose_terms(training, settings.harmonics, settings.trend_years)
        levels = np.array(settings.quantiles)
        factors, anchors = (None, None) if fit is None else np.split(fit, [len(levels)])
        model = Regression.fit(by_day, training, terms, anchors)
        if settings.calibrate:
            factors = model.factors(levels) if factors is None else factors
            band = model.calibrated_band(period, levels, factors)
        else:
            factors, band = np.ones(len(levels)), model.fitted_band(period, levels)

        median, like = model.median(period), like_days(period, training, terms.harmonics > 0)
        paths = (like, model.level_spread(period), settings.replicates, stream(settings.seed, "bounds", feeder))
        peaks = simulate_peaks(median, model.residuals, *paths)
        exports = simulate_peaks(-median, -model.residuals, *paths) if (by_day < 0).any() else np.zeros(len(peaks))
        found = outcome(
            self.period.from_days(band),
            peaks,
            exports,
            rating_kw,
            unseen_share=0.0 if terms.harmonics else unseen_share(period, training),
            training_peak_kw=float(np.nanmax(kw)),
            training_days=len(training),
            seasons=all_year(training),
            trend=terms.trend,
            dropouts=int(faulty.sum()),
            spike=has_spike(by_day),
        )
        return found, np.append(factors, model.anchors)
