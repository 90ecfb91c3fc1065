"""A feeder's band from its own monitor: equation 6 for each slot of the day, as fitted or calibrated."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from loadcube.methods.bounds.calibration import ANCHORS, centre_and_widths, drift_rate, held_out_errors
from loadcube.methods.bounds.design import Days, Terms
from loadcube.methods.bounds.simplex import fit_quantiles

# Once the seasons are fitted, what still wanders is partly weather, which does not add up over the years.
LASTING_SHARE = 0.5


@dataclass(frozen=True)
class Regression:
    """The fit to one feeder's training days. Powers are in kW."""

    terms: Terms
    days: Days
    kw: np.ndarray  # (days, slots), NaN where missing
    design: np.ndarray  # (days, terms)
    anchors: np.ndarray  # (ANCHORS, slots, terms)
    residuals: np.ndarray  # (days, slots): the readings less the median
    drift: float  # growth of the level's relative variance, per day

    @classmethod
    def fit(cls, kw: np.ndarray, days: Days, terms: Terms, known: np.ndarray | None = None) -> "Regression":
        """`known` holds the `anchors` of an earlier fit to the same readings, in any shape."""
        design = terms.matrix(days)
        shape = (len(ANCHORS), kw.shape[1], design.shape[1])
        anchors = fit_quantiles(design, kw.T, ANCHORS) if known is None else known.reshape(shape).copy()
        residuals = kw - design @ anchors[1].T
        return cls(terms, days, kw, design, anchors, residuals, drift_rate(kw, residuals, days))

    def median(self, days: Days) -> np.ndarray:
        """(days, slots)."""
        return self.terms.matrix(days) @ self.anchors[1].T

    def level_spread(self, days: Days) -> np.ndarray:
        """(days,): the relative standard deviation of the level, sqrt(drift x horizon). Zero in training.

        With seasons the horizon counts from the nearest training day. Without, the fit is the average of the
        training days, so it counts from their middle.
        """
        first, last = self.days.number[0], self.days.number[-1]
        beyond = np.maximum(np.maximum(days.number - last, first - days.number), 0)
        if self.terms.harmonics:
            return np.sqrt(LASTING_SHARE * self.drift * beyond)
        return np.sqrt(self.drift * np.where(beyond > 0, beyond + (last - first) / 2, 0))

    def fitted_band(self, days: Days, levels: np.ndarray) -> np.ndarray:
        """(levels, days, slots): one regression for each rising level, sorted where they would cross."""
        coefficients = fit_quantiles(self.design, self.kw.T, levels)
        return np.sort(self.terms.matrix(days) @ coefficients.transpose(0, 2, 1), axis=0)

    def factors(self, levels: np.ndarray) -> np.ndarray:
        """(levels,): u_tau, the tau-quantile of the errors on held-out days, in fitted widths."""
        errors = held_out_errors(self.kw, self.design, self.anchors, self.days)
        return np.interp(levels * (len(errors) + 1) - 1, np.arange(len(errors)), errors)

    def calibrated_band(self, days: Days, levels: np.ndarray, factors: np.ndarray | None = None) -> np.ndarray:
        """(levels, days, slots): m +- sqrt((u_tau w)^2 + (z_tau sigma |m|)^2), which cannot cross.

        m is the median, w the fitted width on that side of it, u_tau the `factors`, z_tau the normal quantile
        and sigma the `level_spread`.
        """
        factors = self.factors(levels) if factors is None else factors
        centre, below, above = centre_and_widths(self.anchors, self.terms.matrix(days), self.design)
        size = np.abs(centre)
        wander = self.level_spread(days)[:, None] * np.maximum(size, 0.5 * np.nanmean(np.abs(self.kw)))
        band = np.empty((len(levels), *centre.shape))
        for row, level, factor in zip(band, levels, factors, strict=True):
            side = np.sign(level - 0.5)
            width = max(side * factor, 0.0) * (below if side < 0 else above)
            row[...] = centre + side * np.sqrt(width**2 + (ndtri(level) * wander) ** 2)
        return band
