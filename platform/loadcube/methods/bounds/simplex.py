"""Many exact quantile regressions on one design matrix.

The pinball loss is piecewise linear, so a minimum lies where p residuals are zero. The solver walks from one
such vertex to the next, each time as far down the steepest edge as the loss keeps falling (the simplex method
with long steps). Each series starts from its neighbour's answer, which leaves few steps to take.
"""

import numpy as np
from numba import njit

# Ties make steps of length zero, on which a simplex can circle. Readings are moved by up to this share of
# their size, which moves the loss by no more.
_JITTER = 1e-9
_FLAT = 1e-9
_FAST = {"reassoc", "contract", "nsz", "arcp"}


def fit_quantiles(
    design: np.ndarray, series: np.ndarray, levels: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Minimise sum_d rho_tau(y_d - x_d b), rho_tau(z) = z (tau - [z < 0]), for every series and level.

    `design` is (days, terms); `series` is (series, days), NaN where missing; `levels` are the taus. Returns
    coefficients (levels, series, terms) in the unit of `series`. `start`, of that shape, is a first guess. A term
    that a series' readings cannot determine keeps the guess, or else the value from the series before.
    """
    shape = (len(levels), len(series), design.shape[1])
    coefficients = np.zeros(shape) if start is None else np.array(start, dtype=np.float64, order="C")
    if coefficients.shape != shape or series.shape[1] != len(design):
        raise ValueError(f"design {design.shape}, series {series.shape} and start do not match")
    _fit_all(
        np.ascontiguousarray(design.T, dtype=np.float64),
        np.ascontiguousarray(series, dtype=np.float64),
        np.array(levels, dtype=np.float64),
        coefficients,
        start is None,
    )
    return coefficients


@njit(cache=True, nogil=True)
def _fit_all(x: np.ndarray, series: np.ndarray, levels: np.ndarray, out: np.ndarray, chain: bool) -> None:
    terms, days = x.shape
    jitter = np.sin(np.arange(1.0, days + 1.0) ** 2) * _JITTER
    y, known = np.empty(days), np.empty(days)
    by_day, by_term = np.empty((6, days)), np.empty((terms + 2, terms))
    basis = np.empty(terms, np.int64)
    for s in range(len(series)):
        size = 0.0
        for d in range(days):
            known[d] = 1.0 if np.isfinite(series[s, d]) else 0.0
            y[d] = series[s, d] if known[d] else 0.0
            size += abs(y[d]) / days
        if size == 0 and known.any():  # nothing but zeros: one great tie, and no size to break it by
            out[:, s] = 0.0
            continue
        for d in range(days):
            y[d] += jitter[d] * size
        for q in range(len(levels)):
            if chain and s > 0:
                for j in range(terms):
                    out[q, s, j] = out[q, s - 1, j]
            _descend(x, y, known, levels[q], out[q, s], basis, by_day, by_term)


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def _descend(
    x: np.ndarray,
    y: np.ndarray,
    known: np.ndarray,
    tau: float,
    beta: np.ndarray,
    basis: np.ndarray,
    by_day: np.ndarray,
    by_term: np.ndarray,
) -> None:
    """Move `beta` to a minimum. `basis` lists the days fitted exactly; -1 is a place not yet taken."""
    terms, days = x.shape
    residual, pull, rate, reach = by_day[0], by_day[1], by_day[2], by_day[3]
    edges, gradient, entering = by_term[:terms], by_term[terms], by_term[terms + 1]
    for d in range(days):
        residual[d] = y[d]
    for j in range(terms):
        basis[j] = -1
        for k in range(terms):
            edges[j, k] = 1.0 if j == k else 0.0
        b = beta[j]
        for d in range(days):
            residual[d] -= x[j, d] * b
    for d in range(days):
        pull[d] = known[d] * (tau - 1.0 if residual[d] < 0 else tau)
    for j in range(terms):
        total = 0.0
        for d in range(days):
            total += pull[d] * x[j, d]
        gradient[j] = total

    step = 0.0
    for _ in range(50 * (terms + days)):
        leaving, sign, fall = _steepest_edge(edges, gradient, basis, tau)
        if leaving < 0:
            return
        for d in range(days):
            rate[d] = 0.0
        for j in range(terms):
            b = sign * edges[leaving, j]
            for d in range(days):
                rate[d] += x[j, d] * b
        for d in range(days):
            reach[d] = abs(residual[d] / rate[d]) if pull[d] * rate[d] > 1e-13 else 1e300
        order = by_day[4]
        passed = _line_search(reach, rate, fall, step, order, by_day[5])
        if passed < 0:
            return
        day = int(order[passed])
        step = reach[day]

        for i in range(passed + 1):
            d = int(order[i])
            turned = 0.0 if d == day else (tau - 1.0 if pull[d] > 0 else tau)
            for j in range(terms):
                gradient[j] += (turned - pull[d]) * x[j, d]
            pull[d] = turned
        freed = basis[leaving]
        if freed >= 0:
            pull[freed] = tau - 1.0 if sign > 0 else tau
            for j in range(terms):
                gradient[j] += pull[freed] * x[j, freed]
        for d in range(days):
            residual[d] -= step * rate[d]
        for j in range(terms):
            beta[j] += step * sign * edges[leaving, j]
            entering[j] = x[j, day]
        basis[leaving] = day
        _exchange(edges, entering, leaving)
    raise ArithmeticError("the quantile regression did not converge")


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy", inline="always")
def _steepest_edge(edges: np.ndarray, gradient: np.ndarray, basis: np.ndarray, tau: float) -> tuple[int, float, float]:
    """The edge on which the loss falls fastest, its direction and that rate; edge -1 at a minimum."""
    best, leaving, sign, fall = 0.0, -1, 0.0, 0.0
    for j in range(len(basis)):
        gain, length = 0.0, 0.0
        for k in range(len(basis)):
            gain += gradient[k] * edges[j, k]
            length += edges[j, k] ** 2
        net = abs(gain)
        if basis[j] >= 0:
            net -= 1.0 - tau if gain > 0 else tau
        if net > _FLAT and net * net > best * length:
            best, leaving, sign, fall = net * net / length, j, (1.0 if gain > 0 else -1.0), net
    return leaving, sign, fall


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy", inline="always")
def _line_search(
    reach: np.ndarray, rate: np.ndarray, fall: float, guess: float, order: np.ndarray, keys: np.ndarray
) -> int:
    """A weighted quantile: the first day, by `reach`, at which the sum of |rate| has used up `fall`.

    Returns that day's place in `order`; the days passed on the way stand before it.
    """
    limit = 1e299
    if len(reach) > 48:  # a few vectorised sums leave only the nearest days to be ordered
        for _ in range(6):
            total = 0.0
            for d in range(len(reach)):
                total += abs(rate[d]) if reach[d] <= guess else 0.0
            if total >= fall:
                limit = guess
                if total < 3.0 * fall + 8.0:
                    break
                guess *= 0.4
            elif limit < 1e299:
                break
            else:
                guess *= 3.0
    count = 0
    for d in range(len(reach)):
        order[count], keys[count] = d, reach[d]
        count += reach[d] <= limit
    low, high = 0, count
    while high - low > 1:
        middle = (low + high) // 2
        pivot, day = keys[middle], order[middle]
        keys[middle], order[middle] = keys[high - 1], order[high - 1]
        split, total = low, 0.0
        for i in range(low, high - 1):
            key, d_at = keys[i], order[i]
            keys[i], order[i] = keys[split], order[split]
            keys[split], order[split] = key, d_at
            total += abs(rate[int(d_at)]) * (key < pivot)
            split += key < pivot
        keys[high - 1], order[high - 1] = keys[split], order[split]
        keys[split], order[split] = pivot, day
        if total >= fall:
            high = split
        else:
            fall -= total + abs(rate[int(day)])
            if fall <= 0:
                return split
            low = split + 1
    return min(low, high - 1)


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy", inline="always")
def _exchange(edges: np.ndarray, row: np.ndarray, leaving: int) -> None:
    """Update the edges (the transposed inverse of the basis) when `row` takes the place `leaving`."""
    terms = len(row)
    pivot = 0.0
    for k in range(terms):
        pivot += row[k] * edges[leaving, k]
    for k in range(terms):
        edges[leaving, k] /= pivot
    for j in range(terms):
        if j != leaving:
            share = 0.0
            for k in range(terms):
                share += row[k] * edges[j, k]
            for k in range(terms):
                edges[j, k] -= share * edges[leaving, k]
