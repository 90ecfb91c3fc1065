import json

import numpy as np
import pandas as pd
import pytest

import loadcube
from loadcube import InputError


def test_an_export_draws_the_feeders_energy_and_holds_no_id(planted, run, read, tmp_path):
    dss = pytest.importorskip("opendssdirect")
    formats = ["opendss", "pandapower", "power-grid-model", "csv"]
    export = {"feeders": [planted.nasty], "period": ["2013-03-30", "2013-04-01"], "formats": formats}
    out, store = tmp_path / "out", planted.store()
    run(planted.settings, store, out)
    before = (out / "feeders.csv").read_text()
    run({"job": "buddy", "reuse": str(out), "export": export}, store, out)
    assert (out / "feeders.csv").read_text() == before

    ids = read(out, "export/ids.csv", "customer")
    (folder,) = (path for path in (out / "export").iterdir() if path.is_dir())
    assert (set(ids["feeder"]), set(ids["folder"])) == ({planted.nasty}, {folder.name})
    assert not any("Load.x" in path.read_text() for path in folder.rglob("*.*"))
    monitor_kwh = planted.monitors.loc[planted.nasty].to_numpy()[54 * 48 : 57 * 48 - 2].sum() / 2
    assert ids["energy_kwh"].sum() == pytest.approx(monitor_kwh, rel=1e-4)

    dss.Basic.AllowChangeDir(False)
    dss.Text.Command(f'Redirect "{folder / "opendss" / "master.dss"}"')
    dss.Text.Command("Solve")
    dss.Monitors.Name("head")
    assert sum(np.sum(dss.Monitors.Channel(i)) for i in (1, 3, 5)) / 2 == pytest.approx(monitor_kwh, rel=2e-4)
    p_mw = pd.read_csv(folder / "pandapower" / "p_mw.csv")[ids["pandapower_load"].astype(str)]
    np.testing.assert_allclose(p_mw.sum() * 500, ids["energy_kwh"], rtol=1e-5)
    plain = read(folder, "profiles.csv", "customer")["kw"].groupby("customer").sum()
    np.testing.assert_allclose(plain[ids.index] / 2, ids["energy_kwh"], rtol=1e-5)


def test_profiles_on_demand_refuse_what_they_cannot_build(planted, run, tmp_path):
    planted.kw.iloc[:, 35 * 48 : 55 * 48] = np.nan
    out, store = tmp_path / "out", planted.store()
    run(planted.settings, store, out)
    assert json.loads((out / "run.json").read_text())["failed"] == []
    assert pd.read_csv(out / "feeders.csv")["rmae_later"].max() < 0.3
    planted.kw = planted.kw.iloc[:10]
    for folder, source, arguments, message in [
        (out, store, {"feeders": ["F1"], "period": ("2013-03-01", "2013-03-31")}, "No buddy has a reading at"),
        (out, store, {"feeders": ["F1"], "period": ("1/3/2013", "31/3/2013")}, "must be two dates"),
        (out, store, {"customers": ["nobody"]}, "no customer 'nobody'"),
        (out, store, {}, "Name the `feeders` or `customers`"),
        (out, planted.store("smaller"), {"feeders": ["F1"]}, "Name the store that it was made from"),
        (tmp_path, store, {"feeders": ["F1"]}, "output folder of a buddy job"),
    ]:
        with pytest.raises(InputError, match=message):
            loadcube.buddy_profiles(folder, source, **arguments)
