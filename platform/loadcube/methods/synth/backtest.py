"""Scoring models on homes that they never saw, and measuring how near their days come to the training days."""

from dataclasses import dataclass

import numpy as np

from loadcube.core.calendar import SEASONS, Calendar
from loadcube.core.seeds import derive, stream
from loadcube.core.units import to_kw
from loadcube.methods import gaps
from loadcube.methods.synth.distances import Texture, distribution_distances, nearest_day, street_peaks
from loadcube.methods.synth.groups import DAY_TYPES
from loadcube.methods.synth.history import History
from loadcube.methods.synth.model import Model
from loadcube.methods.synth.period import Period
from loadcube.methods.synth.sampler import Sampler

HELD_OUT_SHARE = 0.3
STREET_HOMES = 40
ALL = ("all", "all")

_STREETS = 50
_SYNTHETIC_HOMES = 500  # each held-out home is drawn several times, so that luck in the draw matters little
_MOST_COPIES = 10
_SHAPE_DAYS = 10_000
_STREET_COMPLETENESS = 0.9
_PRIVACY_HOMES, _PRIVACY_DAYS = 100, 600

Cell = tuple[str, str]  # season and day type


@dataclass(frozen=True)
class Summary:
    """One set of homes on the days of one cell."""

    texture: Texture
    day_shape_kw: np.ndarray  # (4, slots): the 5th, 50th and 95th percentile and the mean of each slot
    daily_peak_kw: np.ndarray  # (days,): each day's highest summed load, averaged over random streets
    street_peak_kw: float  # the highest summed load of all those days, averaged likewise
    home_peak_kw: float  # the median home's highest load


def split(homes: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Positions of the training homes and of the held-out ones: 70% and 30%, as in the paper."""
    order = stream(seed, "split").permutation(homes)
    held = max(round(HELD_OUT_SHARE * homes), 1)
    return np.sort(order[held:]), np.sort(order[:held])


def street_homes(history: History) -> np.ndarray:
    """The homes complete enough to be summed, or all of them where none is."""
    present = history.present[:, history.observed]
    complete = np.flatnonzero(present.mean(axis=1) >= _STREET_COMPLETENESS)
    return complete if len(complete) else np.arange(len(present))


def summarise_real(history: History, calendar: Calendar, street: int, days: np.ndarray) -> dict[Cell, Summary]:
    """Measured homes on the chosen `days`. Gaps are filled for the street sums alone."""
    chosen = calendar.from_days(history.kw[street_homes(history)])
    filled = calendar.to_days(gaps.estimate(chosen, calendar, reach_days=calendar.n_days), fill_skipped=True)
    return _summarise(history.kw, [np.nan_to_num(filled)], calendar, street, days)


def summarise_model(
    model: Model, held_out: History, calendar: Calendar, street: int, seed: int, copies: int = _MOST_COPIES
) -> tuple[dict[Cell, Summary], float]:
    """Synthetic twins of the held-out homes, on the days that those have.

    Also their energy error: the sum of each home's miss, in % of the sum of the targets.
    """
    annual, days = held_out.annual_kwh, held_out.observed
    drawn, errors = [], []
    for copy in range(min(-(-_SYNTHETIC_HOMES // len(annual)), copies)):
        kw, total_kwh, target_kwh = _twins(model, held_out, calendar, annual, derive(seed, "twins", copy))
        drawn.append(kw)
        errors.append(np.abs(total_kwh - target_kwh).sum() / max(np.abs(target_kwh).sum(), 1e-9))
    streets = [kw[street_homes(held_out)] for kw in drawn]
    for kw in drawn:
        kw[~held_out.present] = np.nan
    return _summarise(np.concatenate(drawn), streets, calendar, street, days), 100 * float(np.mean(errors))


def score(found: Summary, real: Summary) -> dict[str, float]:
    energy, ks, wasserstein = distribution_distances(found.texture.kw, real.texture.kw)
    _, ramp_ks, ramp_wasserstein = distribution_distances(found.texture.ramps, real.texture.ramps)
    difference = found.texture.autocorrelation - real.texture.autocorrelation
    return {
        "energy_distance": energy,
        "ks_distance": ks,
        "wasserstein_kw": wasserstein,
        "ramp_ks_distance": ramp_ks,
        "ramp_wasserstein_kw": ramp_wasserstein,
        "autocorrelation_rmse_pct": 100 * float(np.sqrt(np.mean(difference**2))),
        "street_peak_kw": found.street_peak_kw,
        "street_peak_error_pct": _percent_above(found.street_peak_kw, real.street_peak_kw),
        "home_peak_error_pct": _percent_above(found.home_peak_kw, real.home_peak_kw),
    }


def nearest_days(model: Model, history: History, calendar: Calendar, seed: int) -> dict[str, np.ndarray]:
    """Distances in kW to the nearest training day, for synthetic days and for held-out ones.

    A held-out day is a real one whose whole home is left out of the search. Both kinds are taken on the same
    dates, for the same annual uses.
    """
    rng = stream(seed, "privacy")
    homes = rng.permutation(len(history.kw))[:_PRIVACY_HOMES]
    twin, day = rng.permutation(np.argwhere(history.present[homes]))[:_PRIVACY_DAYS].T
    synthetic = _twins(model, history, calendar, history.annual_kwh[homes], derive(seed, "privacy"))[0]
    found = {"synthetic": nearest_day(synthetic[twin, day], history.kw)}
    if len(history.kw) > 1:
        found["held-out"] = nearest_day(history.kw[homes[twin], day], history.kw, own=homes[twin])
    return found


def _twins(
    model: Model, history: History, calendar: Calendar, annual_kwh: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """kW (homes, days, slots) on the history's dates and weather, with each home's energy and its target."""
    period = Period.of(model, calendar, history.weather, seed)
    kwh = Sampler(model, period, seed).kwh(range(len(annual_kwh)), annual_kwh)
    kw = calendar.to_days(to_kw(kwh, calendar.timeline.interval_s), fill_skipped=True)
    return kw, kwh.sum(axis=1, dtype=np.float64), period.target_kwh(annual_kwh)


def _summarise(
    kw: np.ndarray, neighbourhoods: list[np.ndarray], calendar: Calendar, street: int, days: np.ndarray
) -> dict[Cell, Summary]:
    rng = stream(0, "streets")
    streets = np.array([rng.permutation(len(neighbourhoods[0]))[:street] for _ in range(_STREETS)])
    street_kw = np.concatenate([street_peaks(homes, streets) for homes in neighbourhoods])
    home_kw = np.concatenate([homes.max(axis=2) for homes in neighbourhoods])
    cells = {ALL: days} | {
        (season, day_type): days & (calendar.season == s) & (calendar.working != d)
        for s, season in enumerate(SEASONS)
        for d, day_type in enumerate(DAY_TYPES)
    }
    summaries = {}
    for cell, chosen in cells.items():
        rows = kw[np.isfinite(kw[:, :, 0]) & chosen]
        if len(rows):
            some = rows[:: 1 + len(rows) // _SHAPE_DAYS]
            summaries[cell] = Summary(
                Texture.of(rows),
                np.vstack([np.percentile(some, [5, 50, 95], axis=0), rows.mean(axis=0, dtype=np.float64)]),
                np.where(chosen, street_kw[:_STREETS].mean(axis=0), np.nan),
                float(street_kw[:, chosen].max(axis=1).mean()),
                float(np.median(home_kw[:, chosen].max(axis=1))),
            )
    return summaries


def _percent_above(found: float, real: float) -> float:
    return 100 * (found - real) / abs(real) if real else np.nan
