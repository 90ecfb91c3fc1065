"""The peak job's tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from loadcube.jobs.kit.names import quantile_column
from loadcube.jobs.peak.categories import Estimate
from loadcube.jobs.peak.history import History
from loadcube.jobs.peak.settings import PeakSettings
from loadcube.methods.peak.curve import LEVELS, quantiles
from loadcube.methods.peak.recipes import RECIPES
from loadcube.methods.peak.rules import mixed_velander, two_kw_rule

_BAND = {quantile_column(level): level for level in (0.05, 0.5, 0.95, 0.99)}
_BEYOND = (20, 40, 50, 100, 150, 200, 300, 500, 1000, 2000, 5000)


def _ratio(above: np.ndarray, below: np.ndarray | float) -> np.ndarray:
    """NaN where `below` is not positive, as for customers who only export."""
    return above / np.where(np.asarray(below) > 0, below, np.nan)


def _figures(customers: np.ndarray, kw: np.ndarray, own_peaks_kw: np.ndarray) -> dict[str, np.ndarray]:
    mean = kw.mean(axis=1)
    return {
        "customers": customers,
        "mean_kw": mean,
        **dict(zip(_BAND, quantiles(kw, list(_BAND.values())).T, strict=True)),
        "admd_kw": mean / customers,
        "diversity_factor": _ratio(own_peaks_kw, mean),
    }


def peak_table(estimates: Mapping[str, Estimate], settings: PeakSettings) -> pd.DataFrame:
    tables = []
    for name, estimate in estimates.items():
        sampled = len(estimate.own_peaks)
        sizes = np.unique(settings.sizes or [*range(1, sampled + 1), *_BEYOND])
        figures = _figures(sizes, estimate.curve.at(sizes), sizes * estimate.curve.at(1).mean())
        # Equation 3 scaled NMDD by the 95th percentile of the customers' peaks; the other methods do not scale.
        unit_kw = np.quantile(estimate.own_peaks, 0.95 if RECIPES[settings.method].paper else 1)
        comparisons = {
            "nmdd": np.nan if settings.method == "m0" else _ratio(figures["admd_kw"], unit_kw),
            "velander_kw": estimate.velander.peak_kw(sizes),
            "two_kw_rule_kw": two_kw_rule(sizes),
            "extrapolated": sizes > sampled,
        }
        tables.append(pd.DataFrame({"category": name, **figures, **comparisons}))
    return pd.concat(tables, ignore_index=True)


def development_table(
    distributions: Mapping[str, np.ndarray], estimates: Mapping[str, Estimate], settings: PeakSettings
) -> pd.DataFrame:
    mixes = {one.name: one.customers for one in settings.development if one.name in distributions}
    parts = [[(estimates[name], count) for name, count in mix.items()] for mix in mixes.values()]
    customers = np.array([sum(mix.values()) for mix in mixes.values()], np.int64)
    own_peaks = np.array([sum(n * one.curve.at(1).mean() for one, n in mix) for mix in parts])
    kw = np.array([distributions[name] for name in mixes]).reshape(len(mixes), LEVELS)
    return pd.DataFrame(
        {
            "name": list(mixes),
            **_figures(customers, kw, own_peaks),
            "sum_of_category_peaks_kw": [sum(one.curve.at(n).mean() for one, n in mix) for mix in parts],
            "velander_kw": [mixed_velander([one.velander for one, _ in mix], [n for _, n in mix]) for mix in parts],
            "two_kw_rule_kw": two_kw_rule(customers),
            "extrapolated": [any(n > len(one.own_peaks) for one, n in mix) for mix in parts],
        }
    )


def category_table(history: History, estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    """What stands behind each curve. Columns that the method does not have are left out."""
    rows = [
        {
            "category": name,
            "usable_meters": history.categories[name].usable,
            "sampled_meters": len(one.own_peaks),
            "annual_kwh": one.velander.annual_kwh,
            "velander_k1": one.velander.k1,
            "velander_k2": one.velander.k2,
            "groups": one.groups,
            "vine_features": one.features,
            "vine_error_pct": None if one.drift is None else 100 * one.drift,
        }
        for name, one in estimates.items()
    ]
    return pd.DataFrame([{key: value for key, value in row.items() if value is not None} for row in rows])
