"""The parts that all jobs share, through a job that only adds up readings."""

import json

import numpy as np
import pandas as pd
import pytest

from loadcube.core.errors import NotEnoughData
from loadcube.core.timeline import Timeline
from loadcube.jobs import jobfile, runner
from loadcube.jobs.kit import By, JobResult, JobSettings, Period, complete_customers
from loadcube.jobs.kit.inputs import first_change
from loadcube.report import Report
from loadcube.store import Store

DAYS = Timeline.of_dates("2013-06-01", "2013-06-10", 1800, "Europe/London")
NASTY = "<script>alert(1)</script> $x$"


class SumSettings(JobSettings):
    by: By = []
    period: Period | None = None


def category_kwh(rows, readings):
    if len(rows) < 2:
        raise NotEnoughData("it has one meter")
    total = float(np.nansum(readings.kwh(rows)))
    if total < 0:
        raise ValueError("a negative total")
    return total


def sum_job(settings, ctx):
    source = ctx.cube()
    timeline = source.timeline(settings.period)
    rows = complete_customers(ctx, source, timeline, 0.9)
    groups = {name: part.to_numpy() for name, part in rows.groupby(source.categories(settings.by))}
    totals = ctx.map_named(category_kwh, groups, "Adding", "category", readings=source.readings(timeline))
    table = pd.DataFrame({"category": list(totals), "kwh": list(totals.values())})
    report = Report("Sums", f"{table.kwh.sum():g} kWh.")
    section = report.section("Sums")
    section.table(table, file="sums.csv")
    with section.chart("Sums", x="Category", y="Energy (kWh)") as ax:
        ax.bar(table.category, table.kwh, label=NASTY)
    return JobResult(report, {"sums.csv": table}, {"mean": np.float32("nan")})


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(jobfile, "settings_class", lambda name: SumSettings)
    monkeypatch.setattr(runner, "run_function", lambda name: sum_job)


@pytest.fixture
def store(tmp_path, make_store):
    kwh = np.ones((6, len(DAYS))) * np.array([[1], [1], [1], [-1], [-1], [1]])
    kwh[5, 10:] = np.nan
    attributes = pd.DataFrame({"kind": [NASTY, NASTY, "alone", "solar", "solar", NASTY]}, index=list("abcdef"))
    return make_store(tmp_path / "store", list("abcdef"), DAYS, kwh, attributes=attributes)


def run_file(cli, store, text):
    (store.parent / "job.toml").write_text(f'job = "sum"\n{text}')
    return cli("run", store.parent / "job.toml", "--store", store, "--out", store.parent / "out" / "sum")


def test_one_bad_category_is_named_while_the_rest_finish(cli, store):
    result = run_file(cli, store, 'by = "kind"\nperiod = "last 2 days"')
    out = store.parent / "out" / "sum"
    record = json.loads((out / "run.json").read_text())
    assert result.status == 3
    assert pd.read_csv(out / "sums.csv").values.tolist() == [[NASTY, 2 * 96]]
    assert record["settings"]["period"] == ["2013-06-09", "2013-06-10"]
    assert [items["names"] for items in record["failed"] + record["left_out"]] == [["solar"], ["f"], ["alone"]]
    assert (record["snapshot"], record["details"]) == (Store(store).snapshot().id, {"mean": None})
    assert "<script>alert" not in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sed = 1", "unknown setting `sed`. Did you mean 'seed'?"),
        ('seed = "x"', "`seed` = 'x'"),
        ("by = [kind]", "not valid TOML"),
        ('by = ["Kind"]', "no attribute 'Kind'. Did you mean 'kind'? `loadcube attach"),
        ('period = ["2013-06-05", "2013-06-01"]', "ends (2013-06-01) before it starts"),
        ('period = ["2014-06-01", "2014-06-05"]', "holds 2013-06-01 to 2013-06-10"),
        ('cube = "feeders"', "loadcube ingest STORE FILE --cube feeders"),
        ('channel = "export"', "no channel 'export'"),
    ],
)
def test_bad_input_is_named_and_leaves_no_output(cli, store, text, message):
    result = run_file(cli, store, text)
    assert (result.status, message in result.err) == (2, True), result.err
    assert not (store.parent / "out").exists()


def test_a_rerun_replaces_results_and_keeps_the_users_files(cli, store):
    out = store.parent / "out" / "sum"
    out.mkdir(parents=True)
    (out / "notes.txt").write_text("mine")
    assert "not the output of an earlier run" in run_file(cli, store, "").err
    (out / "notes.txt").unlink()
    assert run_file(cli, store, "").status == 0
    (out / "notes.txt").write_text("mine")
    assert run_file(cli, store, 'by = ["none"]').status == 2
    assert pd.read_csv(out / "sums.csv").kwh.tolist() == [480]
    assert run_file(cli, store, 'period = "last 1 day"').status == 0
    assert (pd.read_csv(out / "sums.csv").kwh.tolist(), (out / "notes.txt").read_text()) == ([48], "mine")
    assert [path.name for path in out.parent.iterdir()] == ["sum"]


def test_only_a_change_to_what_was_read_makes_a_run_stale(run, store, make_store, tmp_path):
    record = run({"job": "sum", "by": ["kind"], "period": ["2013-06-01", "2013-06-05"]}, store, tmp_path / "out")

    def change(timeline, **tables):
        make_store(store, ["a"], timeline, np.full((1, len(timeline)), 7), **tables)
        return str(first_change(record.inputs, Store(store).snapshot(), str))

    assert change(DAYS[240:241], attributes=pd.DataFrame({"other": ["x"]}, index=["a"])) == "None"
    assert change(DAYS[240:241], attributes=pd.DataFrame({"kind": ["x"]}, index=["a"])).startswith("the attributes")
    assert change(DAYS[239:240]).startswith("the readings")
