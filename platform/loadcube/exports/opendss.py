"""OpenDSS: a load shape in kW and kvar for each customer, and a master script that runs them."""

from pathlib import Path

import numpy as np

from loadcube.exports.loads import LINE_OHM, VOLTAGE_KV, Loads


def names(count: int) -> list[str]:
    """The name of each load, and of its load shape."""
    return [f"load_{i}" for i in range(count)]


def write(loads: Loads, folder: Path) -> None:
    """Write `master.dss`, `loadshapes.dss`, `loads.dss` and `shapes/NAME.csv` (kW, kvar on each line)."""
    (folder / "shapes").mkdir(parents=True)
    points, step = len(loads.timeline), loads.timeline.interval_s
    shapes, elements = [], []
    for name, kw, kvar in zip(names(len(loads)), loads.kw, loads.kvar, strict=True):
        lines = map("{:.7g},{:.7g}\n".format, kw.tolist(), kvar.tolist())
        (folder / "shapes" / f"{name}.csv").write_text("".join(lines))
        shapes.append(f"New Loadshape.{name} npts={points} sinterval={step} pqcsvfile=shapes/{name}.csv useactual=yes")
        # Outside vminpu to vmaxpu OpenDSS turns a load into an impedance, which would change its energy.
        elements.append(
            f"New Load.{name} bus1=loads phases=3 kV={VOLTAGE_KV} kW={np.abs(kw).max():.7g} "
            f"model=1 vminpu=0.7 vmaxpu=1.3 yearly={name}"
        )
    master = [
        f"! {points} steps of {step} s from {loads.timeline.times[0].isoformat()}.",
        "! The circuit is a stand-in. In your own, redirect loadshapes.dss and set each load's yearly.",
        "Clear",
        f"New Circuit.feeder bus1=source basekv={VOLTAGE_KV} pu=1 phases=3 MVAsc3=10000 MVAsc1=10000",
        f"New Line.main bus1=source bus2=loads r1={LINE_OHM:g} x1={LINE_OHM:g} r0={LINE_OHM:g} "
        f"x0={LINE_OHM:g} c1=0 c0=0 length=1",
        "Redirect loadshapes.dss",
        "Redirect loads.dss",
        "New Monitor.head element=Line.main terminal=1 mode=1 ppolar=no",
        f"Set voltagebases=[{VOLTAGE_KV}]",
        "CalcVoltageBases",
        f"Set mode=yearly stepsize={step}s number={points}",
    ]
    for file, text in (("loadshapes", shapes), ("loads", elements), ("master", master)):
        (folder / f"{file}.dss").write_text("\n".join(text) + "\n")
