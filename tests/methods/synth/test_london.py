"""The accuracy targets, on London homes that the model never saw."""

import numpy as np

from benchmarks.accuracy.synth import london_history
from loadcube.methods.synth import backtest
from loadcube.methods.synth.model import fit_model


def test_twins_of_held_out_homes_meet_the_targets(data):
    history, calendar = london_history()
    training, held_out = map(history.of_homes, backtest.split(len(history.kw), seed=0))
    days = np.ones(calendar.n_days, bool)
    real, floor = (backtest.summarise_real(side, calendar, 40, days)[backtest.ALL] for side in (held_out, training))
    twins, energy_error_pct = backtest.summarise_model(fit_model(training, "habits"), held_out, calendar, 40, seed=0)
    scores = backtest.score(twins[backtest.ALL], real)
    assert scores["energy_distance"] <= max(1.3 * backtest.score(floor, real)["energy_distance"], 0.04)
    assert scores["autocorrelation_rmse_pct"] < 3.1
    assert abs(scores["street_peak_error_pct"]) < 10
    assert energy_error_pct < 1
