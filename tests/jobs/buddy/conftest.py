"""A small network whose monitors are exact sums of known buddies and non-domestic profiles."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from loadcube.core.timeline import Timeline

DAYS = Timeline.of_dates("2013-02-04", "2013-04-07", 1800, "Europe/London")  # a clock change, and Easter
NASTY = "../F 2\nNew Load.x bus1='y' !"


def office_kw(timeline):
    """1 kWh a day by hand: four times the base load from 09:00 to 17:00 on working days."""
    local = timeline.times.tz_convert("Europe/London")
    easter = np.isin(local.strftime("%m-%d"), ["03-29", "04-01"])
    working = (local.day_of_week < 5) & ~easter & (local.hour >= 9) & (local.hour < 17)
    week_kwh, weekday_extra_kwh = 7 * 24 + 5 * 24, 24
    year_kwh = 52 * week_kwh + 48  # 2013 has one more Tuesday, and England had 8 holidays on weekdays
    return np.where(working, 4, 1) * 7 / week_kwh * year_kwh / (year_kwh - 8 * weekday_extra_kwh)


@pytest.fixture
def planted(tmp_path, make_store, monkeypatch):
    """`planted.store(...)` writes it; `planted.settings` runs it. Charts are drawn but, for speed, not rendered."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, file, **_: file.write("<svg></svg>"))
    rng = np.random.default_rng(0)
    ids = [f"{i:04d}" for i in range(30)]
    evening = 1 + (np.arange(len(DAYS)) % 48 > 34)
    kw = pd.DataFrame(rng.lognormal(-1.3, 0.4, (30, 1)) * evening * rng.gamma(2, 0.5, (30, len(DAYS))), ids)
    group = pd.Series(["flat", "house"] * 15, ids)
    records, monitors, truth = [pd.DataFrame({"group": group})], {}, {}
    for number, feeder in enumerate(["F1", NASTY, "007", "unmonitored"]):
        buddies = rng.choice(ids[4:], 8, replace=False)
        homes = [f"{number}-{i}" for i in range(8)]
        billed = 24 * kw.loc[buddies].mean(axis=1).to_numpy() * rng.normal(1, 0.1, 8)
        records.append(pd.DataFrame({"feeder": feeder, "group": group[buddies].array, "daily_kwh": billed}, homes))
        records.append(pd.DataFrame({"feeder": feeder, "type": "Head Office", "daily_kwh": 60.0}, [f"{number}-site"]))
        records[0].loc[ids[number], "feeder"] = feeder
        alpha = 0.85 + 0.1 * number
        truth[feeder] = SimpleNamespace(buddies=sorted(buddies), alpha=alpha)
        monitors[feeder] = kw.loc[[*buddies, ids[number]]].sum().to_numpy() + alpha * 60 * office_kw(DAYS)
    del monitors["unmonitored"]
    hours = [("weekday", hour, 4 if 9 <= hour < 17 else 1) for hour in range(24)] + [
        ("weekend", h, 1) for h in range(24)
    ]
    lines = [f"head office,{day},{hour:02d}:00,{value}" for day, hour, value in hours]
    (tmp_path / "profiles.csv").write_text("\n".join(["type,day,time,kw", *lines]))
    network = SimpleNamespace(
        days=DAYS,
        nasty=NASTY,
        kw=kw,
        monitors=pd.DataFrame(monitors).T,
        records=pd.concat(records),
        truth=truth,
        settings={"job": "buddy", "train": ["2013-02-04", "2013-03-03"], "profiles": str(tmp_path / "profiles.csv")},
    )

    def store(name="store", steps=slice(None), monitor_days=None):
        path = tmp_path / name
        kwh = network.kw.to_numpy()[:, steps] / 2
        make_store(path, list(network.kw.index), DAYS[steps], kwh, attributes=network.records)
        timeline = monitor_days or DAYS[steps]
        kwh = network.monitors.to_numpy()[:, steps] * timeline.hours
        return make_store(path, list(network.monitors.index), timeline, kwh, cube="feeders") if len(kwh) else path

    network.store = store
    return network


@pytest.fixture
def read():
    def read_csv(folder, name, index):
        ids = dict.fromkeys(["customer", "feeder", "buddy"], str)
        return pd.read_csv(folder / name, dtype=ids).set_index(index)

    return read_csv
