"""Local search on equation 4, compiled.

Pricing one swap exactly takes a pass over all T intervals. Its effect on the *squared* residual takes
one subtraction, from the pool's Gram matrix, so that ranks every buddy and only the best few are priced
exactly. A change is kept only if the exact cost falls.
"""

import numpy as np
from numba import njit

from loadcube.methods.buddy.problem import Candidate, Feeder, Library

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
kernel = njit(cache=True, nogil=True, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")

MIN_GAIN = 1e-6  # a smaller fall in the cost is rounding
ALPHA_TOLERANCE = 1e-4
MAX_SWEEPS = 30


@kernel
def absolute_sum(residual: np.ndarray) -> float:
    """Sum of |residual|."""
    total = np.float32(0)
    for t in range(len(residual)):
        total += abs(residual[t])
    return float(total)


@kernel
def add_scaled(out: np.ndarray, factor: float, profile: np.ndarray, seen: np.ndarray) -> None:
    """out += factor * profile * seen."""
    scale = np.float32(factor)
    for t in range(len(out)):
        out[t] += scale * profile[t] * seen[t]


@kernel
def cost(library: Library, feeder: Feeder, candidate: Candidate) -> float:
    """Equation 4 for a candidate whose residual is up to date."""
    billed = 0.0
    for j in range(len(candidate.buddies)):
        billed += abs(feeder.daily_kwh[j] - library.daily_kwh[candidate.buddies[j]])
    for j in range(len(candidate.alphas)):
        billed += abs(feeder.site_kwh[j] * (1 - candidate.alphas[j]))
    return feeder.per_kw * absolute_sum(candidate.residual) + feeder.per_kwh * billed


@kernel
def rebuild(library: Library, feeder: Feeder, candidate: Candidate) -> None:
    """Work the residual and `pull` out afresh. Changes keep `pull` exact only where the monitor has no gaps."""
    for t in range(len(feeder.target)):
        candidate.residual[t] = feeder.target[t] * feeder.seen[t]
    for k in candidate.buddies:
        add_scaled(candidate.residual, -1.0, library.kw[k], feeder.seen)
    for j in range(len(candidate.alphas)):
        size = candidate.alphas[j] * feeder.site_kwh[j]
        add_scaled(candidate.residual, -size, library.shapes[feeder.kind[j]], feeder.seen)
    residual = candidate.residual
    for k in range(len(candidate.pull)):
        profile, total = library.kw[k], np.float32(0)
        for t in range(len(residual)):
            total += profile[t] * residual[t]
        candidate.pull[k] = total


@kernel
def seen_share(feeder: Feeder) -> float:
    """The share of intervals that have a reading."""
    return absolute_sum(feeder.seen) / len(feeder.seen)


@kernel
def swap(library: Library, feeder: Feeder, candidate: Candidate, home: int, new: int, share: float) -> None:
    """Give `home` the buddy `new`. `share` is `seen_share(feeder)`."""
    old = candidate.buddies[home]
    residual, seen, leaving, coming = candidate.residual, feeder.seen, library.kw[old], library.kw[new]
    for t in range(len(residual)):
        residual[t] += (leaving[t] - coming[t]) * seen[t]
    pull, leaving, coming, scale = candidate.pull, library.gram[old], library.gram[new], np.float32(share)
    for k in range(len(pull)):
        pull[k] += scale * (leaving[k] - coming[k])
    candidate.buddies[home] = new


@kernel
def set_alpha(library: Library, feeder: Feeder, candidate: Candidate, site: int, alpha: float, share: float) -> None:
    """Scale `site` by `alpha`. `share` is `seen_share(feeder)`."""
    change = (candidate.alphas[site] - alpha) * feeder.site_kwh[site]
    add_scaled(candidate.residual, change, library.shapes[feeder.kind[site]], feeder.seen)
    pull, cross, scale = candidate.pull, library.cross[feeder.kind[site]], np.float32(share * change)
    for k in range(len(pull)):
        pull[k] += scale * cross[k]
    candidate.alphas[site] = alpha


@kernel
def pair_by_use(library: Library, feeder: Feeder, buddies: np.ndarray) -> None:
    """Within each group, hand the same buddies out in order of daily use.

    The aggregate is unchanged, and no other pairing has a lower sum of |U_j - U_k|. It also lines two
    assignments up gene by gene for crossover.
    """
    for j in range(1, len(buddies)):
        moving, i = buddies[j], j
        while (
            i > 0
            and feeder.first[i - 1] == feeder.first[j]
            and feeder.last[i - 1] == feeder.last[j]
            and library.daily_kwh[buddies[i - 1]] > library.daily_kwh[moving]
        ):
            buddies[i] = buddies[i - 1]
            i -= 1
        buddies[i] = moving


@kernel
def _after_swap(residual: np.ndarray, leaving: np.ndarray, coming: np.ndarray, seen: np.ndarray) -> float:
    total = np.float32(0)
    for t in range(len(residual)):
        total += abs(residual[t] + (leaving[t] - coming[t]) * seen[t])
    return float(total)


@kernel
def _improve_homes(library: Library, feeder: Feeder, candidate: Candidate, shortlist: int) -> float:
    """One pass over the homes, each taking the best of its shortlisted swaps. Returns the fall in cost."""
    share, error = seen_share(feeder), absolute_sum(candidate.residual)
    guesses = np.empty(len(candidate.pull), np.float32)
    listed, listed_guess = np.empty(shortlist, np.int64), np.empty(shortlist, np.float32)
    gained = 0.0
    for j in range(len(candidate.buddies)):
        old, first, last, wanted = candidate.buddies[j], feeder.first[j], feeder.last[j], feeder.daily_kwh[j]
        # For near-normal residuals r, sum|r| moves by about (2 / pi) / mean|r| times half the change in r.r.
        slope = np.float32(feeder.per_kw * 0.64 * share * len(feeder.seen) / max(error, 1e-9))
        scale, per_kwh = np.float32(share), np.float32(feeder.per_kwh)
        squares, overlap = library.squares[first:last], library.gram[old, first:last]
        pull, use = candidate.pull[first:last], library.daily_kwh[first:last]
        for k in range(last - first):
            squared = scale * (np.float32(0.5) * squares[k] - overlap[k]) - pull[k]
            guesses[k] = slope * squared + per_kwh * np.float32(abs(wanted - use[k]))
        guesses[old - first] = np.inf
        listed_guess[:] = np.inf
        worst = np.float32(np.inf)
        for k in range(last - first):
            if guesses[k] < worst:
                i = shortlist - 1
                while i > 0 and listed_guess[i - 1] > guesses[k]:
                    listed[i], listed_guess[i] = listed[i - 1], listed_guess[i - 1]
                    i -= 1
                listed[i], listed_guess[i] = first + k, guesses[k]
                worst = listed_guess[shortlist - 1]
        best, best_gain, best_error = old, MIN_GAIN, error
        for i in range(min(shortlist, last - first - 1)):
            new = listed[i]
            after = _after_swap(candidate.residual, library.kw[old], library.kw[new], feeder.seen)
            closer = abs(wanted - library.daily_kwh[old]) - abs(wanted - library.daily_kwh[new])
            gain = feeder.per_kw * (error - after) + feeder.per_kwh * closer
            if gain > best_gain:
                best, best_gain, best_error = new, gain, after
        if best != old:
            swap(library, feeder, candidate, j, best, share)
            error, gained = best_error, gained + best_gain
    return gained


@kernel
def _alpha_slope(library: Library, feeder: Feeder, candidate: Candidate, site: int, alpha: float) -> float:
    """The derivative of the cost in one site's alpha, from the right."""
    size, shape = feeder.site_kwh[site], library.shapes[feeder.kind[site]]
    sign, step = np.float32(1 if size > 0 else -1), np.float32((alpha - candidate.alphas[site]) * size)
    residual, seen, total = candidate.residual, feeder.seen, np.float32(0)
    for t in range(len(residual)):
        kw = shape[t] * seen[t]
        total += -abs(kw) if (residual[t] - step * kw) * kw * sign > 0 else abs(kw)
    return abs(size) * (feeder.per_kw * total + (feeder.per_kwh if alpha >= 1 else -feeder.per_kwh))


@kernel
def _improve_sites(library: Library, feeder: Feeder, candidate: Candidate) -> float:
    """Move each alpha in turn to its optimum, by bisection: the cost is convex in it."""
    before, share = cost(library, feeder, candidate), seen_share(feeder)
    for j in range(len(candidate.alphas)):
        if feeder.site_kwh[j] == 0:
            continue
        low, high = feeder.low, feeder.high
        while high - low > ALPHA_TOLERANCE * max(1.0, low):
            middle = 0.5 * (low + high)
            if _alpha_slope(library, feeder, candidate, j, middle) < 0:
                low = middle
            else:
                high = middle
        alpha = 1.0 if low <= 1.0 <= high else low if low == feeder.low else high
        set_alpha(library, feeder, candidate, j, alpha, share)
    return before - cost(library, feeder, candidate)


@kernel
def descend(library: Library, feeder: Feeder, candidate: Candidate, shortlist: int) -> float:
    """Improve `candidate` in place until a whole pass gains nothing. Returns its cost."""
    for _ in range(MAX_SWEEPS):
        gained = _improve_sites(library, feeder, candidate) if len(candidate.alphas) else 0.0
        gained += _improve_homes(library, feeder, candidate, shortlist)
        pair_by_use(library, feeder, candidate.buddies)
        if gained < 10 * MIN_GAIN:
            break
    return cost(library, feeder, candidate)
