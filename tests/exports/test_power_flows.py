"""Each tool runs a real time-series power flow on an export, and must draw what was exported."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from loadcube.core.timeline import Timeline
from loadcube.exports.feeder import TOOLS, load_names, write_feeder
from loadcube.exports.loads import Loads

TAN_PHI = 0.75  # at a power factor of 0.8


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """Three customers, one with solar and one empty, on the day that has 92 quarter-hours."""
    timeline = Timeline.of_dates("2013-03-31", "2013-03-31", 900, "Europe/London")
    kw = np.random.default_rng(0).gamma(1, 4, (3, len(timeline))).astype(np.float32)
    kw[1, 40:60] -= 12
    kw[2] = 0
    folder = tmp_path_factory.mktemp("with a space") / "feeder"
    write_feeder(Loads(kw, timeline, power_factor=0.8), folder, list(TOOLS))
    return folder, kw


def check_supply(kw, supplied_kw, supplied_kvar):
    np.testing.assert_allclose(supplied_kw, kw.sum(axis=0), atol=2e-3)
    np.testing.assert_allclose(supplied_kvar, TAN_PHI * kw.clip(0).sum(axis=0), atol=2e-3)
    assert np.sum(supplied_kw) / 4 == pytest.approx(kw.sum() / 4, rel=1e-4)


def test_opendss_draws_the_exported_energy(exported):
    dss = pytest.importorskip("opendssdirect")
    folder, kw = exported
    dss.Basic.AllowChangeDir(False)
    dss.Text.Command(f'Redirect "{folder / "opendss" / "master.dss"}"')
    dss.Text.Command("Solve")
    assert dss.Solution.Converged()
    assert dss.Solution.DblHour() == pytest.approx(23)
    dss.Monitors.Name("head")
    phases = np.array([dss.Monitors.Channel(i) for i in range(1, 7)])
    check_supply(kw, phases[0::2].sum(axis=0), phases[1::2].sum(axis=0))
    for name, expected in zip(load_names(3, ["opendss"])["opendss_load"], kw[:, -1], strict=True):
        dss.Circuit.SetActiveElement(f"Load.{name}")
        assert sum(dss.CktElement.Powers()[0::2]) == pytest.approx(expected, abs=1e-3)


def test_power_grid_model_draws_the_exported_energy(exported):
    pgm = pytest.importorskip("power_grid_model")
    from power_grid_model.utils import json_deserialize_from_file
    from power_grid_model.validation import assert_valid_batch_data

    folder, kw = exported
    network, updates = (
        json_deserialize_from_file(folder / "power-grid-model" / name) for name in ("input.json", "update.json")
    )
    assert_valid_batch_data(network, updates, pgm.CalculationType.power_flow)
    result = pgm.PowerGridModel(network).calculate_power_flow(update_data=updates)
    check_supply(kw, result["source"]["p"][:, 0] / 1e3, result["source"]["q"][:, 0] / 1e3)
    ids = load_names(3, ["power-grid-model"])["power_grid_model_load"]
    assert result["sym_load"]["id"][0].tolist() == ids.tolist()
    np.testing.assert_allclose(result["sym_load"]["p"].T / 1e3, kw, atol=1e-5)


def pandapower_python():
    """pandapower needs an older pandas than loadcube does, so it has an environment of its own."""
    own = Path(__file__).parents[2] / ".venv-pandapower" / "bin" / "python"
    if own.exists():
        return own
    if find_spec("pandapower"):
        return sys.executable
    pytest.skip("pandapower is not installed: run `make .venv-pandapower`")


def test_pandapower_draws_the_exported_energy(exported):
    folder, kw = exported
    script = folder / "pandapower" / "run.py"
    quick = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([pandapower_python(), script], capture_output=True, text=True, env=quick, timeout=300)
    assert done.returncode == 0, done.stderr
    supply = pd.read_csv(folder / "pandapower" / "supply.csv")
    check_supply(kw, supply["p_mw"] * 1e3, supply["q_mvar"] * 1e3)


def test_steps_are_named_in_utc(exported):
    times = pd.read_csv(exported[0] / "times.csv")
    assert times.iloc[[0, -1]].to_numpy().tolist() == [
        [0, "2013-03-31T00:00:00Z"],
        [91, "2013-03-31T22:45:00Z"],
    ]


def test_a_gap_is_never_exported():
    with pytest.raises(ValueError, match="finite"):
        Loads(np.array([[1.0, np.nan]]), Timeline(0, 1800, 2))
