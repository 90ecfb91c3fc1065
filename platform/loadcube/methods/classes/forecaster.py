"""Forecasts of one group's load for every day of its history, each as if the model were refitted that day.

Two least-squares machines are added. A linear one, solved in the primal, pools the intervals of the day,
so it learns from a few weeks. A kernel one then learns the first one's errors from whole days.
"""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from loadcube.methods.classes import kernels
from loadcube.methods.classes.history import earlier, fading_mean, parts_of_day, smooth
from loadcube.methods.classes.inputs import Days, Inputs, has_exported, prepare, to_unit_size
from loadcube.methods.scores import mean_present

_KNOTS = 4  # times of day with their own linear coefficients; those between are interpolated
_RIDGE = 90.0  # the linear machine's penalty, in error variances
_SIGMAS = {"rbf": (1.5, 3.0), "polynomial": (2.0, 4.0), "tanh": (4.0, 8.0)}
_PENALTIES = np.array([0.03, 0.3, 1.0, 4.0])
_LEAST_DAYS = 14  # the kernel machine is silent until it has this many days to learn from


@dataclass(frozen=True)
class Model:
    """The kernel machine's kernel, and how its sigma and C are chosen.

    ``rolling`` takes, each day, the candidate whose earlier forecasts were best (possibly none at all).
    ``loo`` takes the best by leave-one-out error on the days known at the first forecast day.
    """

    kernel: kernels.Kernel = "rbf"
    tuning: Literal["rolling", "loo"] = "rolling"


def forecast(load: np.ndarray, days: Days, lead: int, model: Model, first: int) -> np.ndarray:
    """Row d of the result forecasts day d from ``load`` up to day d - ``lead``. Both are ``(day, slot)`` kW.

    ``load`` is NaN where unknown, as on the days to come; the result is NaN until there is some history.
    Rows before ``first`` serve only to judge the errors: under ``loo`` they share its tuning.
    """
    inputs = prepare(load, days, lead)
    linear = _linear(inputs, lead)
    features = np.column_stack([inputs.by_day, to_unit_size(parts_of_day(linear, 3))])
    correction = _kernel(features, inputs.target - linear, lead, model, first)
    kw = inputs.baseline + inputs.scale * (linear + correction)
    return np.where(has_exported(load, lead)[:, None], kw, np.maximum(kw, 0))


def naive(load: np.ndarray, lead: int) -> dict[str, np.ndarray]:
    """The forecasts to beat: the latest known day, the same day a week before, and the 7-day mean."""
    week = np.stack([earlier(load, lead + back) for back in range(7)])
    return {"yesterday": week[0], "last week": week[-lead % 7], "7-day mean": mean_present(week, axis=0)}


def _linear(inputs: Inputs, lead: int) -> np.ndarray:
    """Ridge regression from running sums of X'WX and X'Wy, shrunk towards what is usual on such a day."""
    table, usual = inputs.by_slot, inputs.by_slot[..., 0]
    rest = inputs.target - usual
    variance = np.nan_to_num(fading_mean(mean_present(rest**2, axis=1)[:, None], 365)) + 1e-8
    weight = np.where(np.isnan(rest), 0.0, _huber(np.nan_to_num(rest), variance))
    ridge = _RIDGE * max(rest.shape[1] / 48, 0.1) * earlier(variance, lead, 1.0)[..., None]
    position = np.linspace(0, _KNOTS - 1, rest.shape[1])
    both = np.concatenate([table, np.nan_to_num(rest)[..., None]], axis=-1)
    result = usual.copy()
    for knot in range(_KNOTS):
        share = np.maximum(1 - np.abs(position - knot), 0)
        weighted = table * (weight * (share + 0.1))[..., None]
        sums = earlier(np.cumsum(weighted.transpose(0, 2, 1) @ both, axis=0), lead, 0.0)
        coefficients = np.linalg.solve(sums[..., :-1] + ridge * np.eye(table.shape[-1]), sums[..., -1:])
        result += share * (table @ coefficients)[..., 0]
    return result


def _huber(errors: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Weights that stop an error from pulling harder than one of three standard deviations."""
    limit = 3 * np.sqrt(variance)
    return limit / np.maximum(np.abs(errors), limit)


def _kernel(features: np.ndarray, errors: np.ndarray, lead: int, model: Model, first: int) -> np.ndarray:
    """The kernel machine's forecast of ``errors``. Mostly unknown days are predicted, not learned."""
    usable = np.isfinite(errors).mean(axis=1) >= 0.5
    order = np.argsort(~usable, kind="stable")
    known = earlier(np.cumsum(usable), lead, 0.0).astype(np.intp)
    if known[-1] < _LEAST_DAYS:
        return np.zeros(errors.shape)
    targets = smooth(np.clip(np.nan_to_num(errors[usable]), -0.5, 0.5), 0.5)
    coef0 = 0.0 if model.kernel == "tanh" else 1.0
    grams = [
        kernels.kernel_matrix(features[order], features[usable], model.kernel, sigma, coef0=coef0)
        for sigma in _SIGMAS[model.kernel]
    ]
    candidates = list(product(grams, _PENALTIES))
    if model.tuning == "loo" and (size := known[min(first, len(known) - 1)]) >= _LEAST_DAYS:
        left_out = [kernels.leave_one_out(gram[:size, :size], targets[:size], _PENALTIES) for gram in grams]
        candidates = [candidates[np.argmin(np.mean(np.square(left_out), axis=(2, 3)))]]
    forecasts = np.zeros((1 + len(candidates), *errors.shape))
    for forecast_of, (gram, penalty) in zip(forecasts[1:], candidates, strict=True):
        forecast_of[order] = np.clip(kernels.rolling(gram, targets, penalty, known[order]), -1, 1)
    forecasts[:, known < _LEAST_DAYS] = 0
    if len(candidates) == 1:
        return forecasts[1]
    losses = np.nansum(np.abs(forecasts - errors), axis=2).T
    best = np.argmin(earlier(np.cumsum(losses, axis=0), lead, 0.0), axis=1)
    return forecasts[best, np.arange(len(errors))]
