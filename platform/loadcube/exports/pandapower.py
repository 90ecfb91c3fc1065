"""pandapower: time series in MW and Mvar, laid out for `DFData`, and a script that runs them."""

from pathlib import Path

import numpy as np

from loadcube.exports.loads import LINE_OHM, VOLTAGE_KV, Loads

SCRIPT = f'''\
"""Run a time-series power flow on the loads in this folder, and write the supply's power to supply.csv.

The network is a stand-in. To use your own, rename the columns to its load indices and call attach().
"""

from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

HERE = Path(__file__).resolve().parent


def read(variable):
    return pd.read_csv(HERE / (variable + ".csv"), index_col="step").rename(columns=int).astype(float)


def attach(net, variable, series):
    loads = list(series.columns)
    ConstControl(net, "load", variable, element_index=loads, profile_name=loads, data_source=DFData(series))


if __name__ == "__main__":
    p_mw, q_mvar = read("p_mw"), read("q_mvar")
    net = pp.create_empty_network()
    source, bus = pp.create_buses(net, 2, vn_kv={VOLTAGE_KV})
    pp.create_ext_grid(net, source)
    pp.create_line_from_parameters(
        net, source, bus, 1, r_ohm_per_km={LINE_OHM:g}, x_ohm_per_km={LINE_OHM:g}, c_nf_per_km=0, max_i_ka=10
    )
    pp.create_loads(net, [bus] * p_mw.shape[1], p_mw=0.0, index=list(p_mw.columns))
    attach(net, "p_mw", p_mw)
    attach(net, "q_mvar", q_mvar)
    logged = [("res_ext_grid", "p_mw"), ("res_ext_grid", "q_mvar")]
    results = OutputWriter(net, p_mw.index, output_path=None, log_variables=logged)
    run_timeseries(net, p_mw.index, verbose=False)
    supply = {{name: results.output[table + "." + name][0] for table, name in logged}}
    pd.DataFrame(supply).to_csv(HERE / "supply.csv", index_label="step")
'''


def names(count: int) -> list[int]:
    """The index of each load in `net.load`, which is also its column."""
    return list(range(count))


def write(loads: Loads, folder: Path) -> None:
    """Write `p_mw.csv` and `q_mvar.csv` (a row per step, a column per load) and `run.py`."""
    folder.mkdir(parents=True)
    header = ",".join(map(str, ["step", *names(len(loads))]))
    for variable, kilo in (("p_mw", loads.kw), ("q_mvar", loads.kvar)):
        rows = np.column_stack([np.arange(len(loads.timeline)), kilo.T.astype(np.float64) / 1e3])
        formats = ["%d"] + ["%.7g"] * len(loads)
        np.savetxt(folder / f"{variable}.csv", rows, formats, ",", header=header, comments="")
    (folder / "run.py").write_text(SCRIPT)
