"""The estimator's tables: its lines, their validation, and the estimates they give."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.use import Use, stratum_limits, stratum_names
from loadcube.jobs.estimator.observe import Observed
from loadcube.jobs.estimator.settings import YEAR, EstimatorSettings
from loadcube.jobs.kit.names import TOTAL
from loadcube.methods.classes.lines import Lines, class_peak
from loadcube.methods.classes.strata import stratum_of
from loadcube.methods.scores import mape

Fitted = Mapping[str, Mapping[str, Lines]]  # by class, then season


def lines_table(settings: EstimatorSettings, roll: Roll, fitted: Fitted, train: Observed) -> pd.DataFrame:
    """Each line, and beside it the mean point of the meters whose use falls in its stratum."""
    frames = []
    for name, by_season in fitted.items():
        for season, lines in by_season.items():
            customers = train.usable(roll.members[roll.names.index(name)], season)
            use, size = train.use.value[customers], len(lines.slopes)
            stratum = stratum_of(use, lines.boundaries)
            count = np.bincount(stratum, minlength=size)
            divisor = np.where(count > 0, count, np.nan)
            columns = {
                "slope": lines.slopes,
                "intercept": lines.intercepts,
                "variable": settings.strata_of(name).unit,
                "meters": count,
                "mean_use": np.bincount(stratum, use, size) / divisor,
                "mean_kw": np.bincount(stratum, train.peaks[season].kw[customers], size) / divisor,
            }
            frames.append(
                pd.DataFrame({"class": name, "season": season, **stratum_limits(lines.boundaries), **columns})
            )
    return pd.concat(frames, ignore_index=True)


def peaks_table(periods: Mapping[str, Observed]) -> pd.DataFrame:
    rows = [
        (label, season, peak.time, peak.given, peak.total_kw, peak.temperature_c)
        for label, observed in periods.items()
        for season, peak in observed.peaks.items()
    ]
    return pd.DataFrame(rows, columns=["period", "season", "time", "given", "metered_kw", "temperature_c"])


def validation_table(roll: Roll, fitted: Fitted, test: Observed, factors: Mapping[str, float]) -> pd.DataFrame:
    """Table 5-9's MAPE: the error of a class's summed estimate at the other period's peak."""
    rows = []
    for name, by_season in fitted.items():
        for season in (season for season in by_season if season in test.peaks):
            if len(customers := test.usable(roll.members[roll.names.index(name)], season)):
                predicted = factors[season] * class_peak(by_season[season], test.use.value[customers])
                rows.append((name, season, len(customers), predicted, test.peaks[season].kw[customers].sum()))
    table = pd.DataFrame(rows, columns=["class", "season", "meters", "estimate_kw", "actual_kw"])
    totals = table.drop(columns="class").groupby("season", sort=False, as_index=False).sum()
    table = pd.concat([totals.assign(**{"class": TOTAL}), table], ignore_index=True)[table.columns]
    actual, predicted = (table[[column]].to_numpy(float) for column in ("actual_kw", "estimate_kw"))
    return table.assign(mape_pct=mape(actual, predicted, axis=1))


def estimates_table(roll: Roll, fitted: Fitted, use: Use, factors: Mapping[str, float]) -> pd.DataFrame:
    """A row for each customer with a use and a line. ``peak_kw`` is at the year's peak, and never below zero."""
    stratum = np.full(len(roll.ids), -1)
    kw = {season: np.full(len(roll.ids), np.nan) for season in factors}
    for name, by_season in fitted.items():
        members = roll.members[roll.names.index(name)]
        customers = members[np.isfinite(use.value[members])]
        stratum[customers] = stratum_of(use.value[customers], by_season[YEAR].boundaries)
        for season, lines in by_season.items():
            kw[season][customers] = factors[season] * np.maximum(lines(use.value[customers]), 0)
    columns = {"customer": roll.ids, "class": roll.classes(), "stratum": stratum_names(stratum)}
    peaks = {"peak_kw" if season == YEAR else f"{season}_kw": values for season, values in kw.items()}
    return pd.DataFrame({**columns, "use": use.value, "use_from": use.sources(), **peaks})[stratum >= 0]
