import errno
import json
import os
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import loadcube
from loadcube.nightly.index import changes
from loadcube.nightly.plan import last_refit
from loadcube.nightly.record import JobOutcome, NightRecord
from loadcube.store import Store


def tree(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def gauges(site):
    families = text_string_to_metric_families((site.folder / "results" / "metrics.prom").read_text())
    return {
        (s.name.removeprefix("loadcube_nightly_"), *s.labels.values()): s.value for f in families for s in f.samples
    }


def test_only_stale_jobs_run_and_full_gives_the_same(cli, site):
    site.deliver("week.csv")
    assert cli("nightly", site.plan).status == 0
    assert site.statuses() == {"all": "ran", "january": "ran"}
    first, snapshot = site.night()["night"], Store(site.folder / "store").snapshot().id

    site.deliver("again.csv")
    idle = cli("nightly", site.plan)
    assert (idle.status, "the same content as week.csv" in idle.out) == (0, True)
    assert (site.night()["night"], Store(site.folder / "store").snapshot().id) == (first, snapshot)

    site.deliver("february.csv", first="2024-02-01", days=1)  # it shares a chunk with the end of January
    assert cli("nightly", site.plan).status == 0
    assert site.statuses() == {"all": "ran", "january": "unchanged"}

    before = site.tables()
    site.deliver("corrected.csv", first="2024-01-31", days=1, scale=5)
    assert cli("nightly", site.plan).status == 0
    assert "readings" in site.night()["jobs"][1]["reason"]
    incremental = site.tables()
    assert incremental["january/peak.csv"] != before["january/peak.csv"]
    assert "january has a new answer" in (site.folder / "results" / "index.html").read_text()
    assert cli("nightly", site.plan, "--full").status == 0
    assert (site.statuses(), site.tables()) == ({"all": "ran", "january": "ran"}, incremental)


def test_broken_and_unfinished_files_do_not_stop_the_rest(cli, site):
    site.deliver("b-first.csv", scale=9)
    site.deliver("<b>broken.csv", "no readings\nhere\n")
    site.deliver("cut.csv.gz", "\x1f")
    site.deliver("a-correction.csv")
    site.deliver("late.csv.part", first="2024-02-01")
    with site.deliver("open.csv", first="2024-02-08").open("a"):
        assert cli("nightly", site.plan).status == 3
    assert {Path(file["path"]).name: file["status"] for file in site.night()["files"]} == {
        "b-first.csv": "ingested",
        "a-correction.csv": "ingested",
        "<b>broken.csv": "set aside",
        "cut.csv.gz": "set aside",
        "late.csv.part": "waiting",
        "open.csv": "waiting",
    }
    stored = loadcube.open(site.folder / "store").consumption.values
    np.testing.assert_allclose(stored.ravel(), site.readings().kwh, rtol=1e-6)
    rejected = site.folder / "inbox" / "rejected"
    assert (rejected / "<b>broken.csv").read_text() == "no readings\nhere\n"
    assert "broken.csv" in (rejected / "<b>broken.csv.reason.txt").read_text()
    assert "&lt;b&gt;broken.csv" in (site.latest / "index.html").read_text()
    assert (gauges(site)["files", "set aside"], gauges(site)["exit_status",]) == (2, 3)
    (log,) = (site.folder / "results" / "logs").iterdir()
    assert [json.loads(line)["level"] for line in log.read_text().splitlines()].count("error") == 2

    assert cli("nightly", site.plan).status == 0
    assert loadcube.open(site.folder / "store").sizes["time"] == 21 * 48


def test_a_failed_job_keeps_its_last_good_results(cli, site):
    site.deliver("week.csv")
    cli("nightly", site.plan)
    good = site.tables()["january/peak.csv"]
    (site.folder / "january.toml").write_text('job = "peak"\nsizs = [1]\n')
    site.deliver("february.csv", first="2024-02-01", days=1)
    assert cli("nightly", site.plan).status == 3
    assert (site.statuses(), site.tables()["january/peak.csv"]) == ({"all": "ran", "january": "failed"}, good)
    assert "out of date" in (site.latest / "index.html").read_text()
    night = site.night()["night"]
    assert (cli("nightly", site.plan).status, site.night()["night"]) == (3, night)


def test_a_dry_run_says_why_and_changes_nothing(cli, site):
    site.deliver("week.csv")
    before = tree(site.folder)
    assert "january: would run: it has no results yet" in cli("nightly", site.plan, "--dry-run").out
    assert tree(site.folder) == before
    cli("nightly", site.plan)
    (site.folder / "all.toml").write_text('job = "quality"\nseed = 1\n')
    site.deliver("february.csv", first="2024-02-01", days=1)
    before = tree(site.folder)
    out = cli("nightly", site.plan, "--dry-run").out
    assert tree(site.folder) == before
    for line in ("february.csv: would be loaded", "all: would run: its settings changed: 'seed'", "january: may run"):
        assert line in out


def test_a_relative_period_counts_from_the_refit_date(cli, site):
    site.write_plan(site.plan.read_text().partition("[reading]")[0] + '[refit]\njanuary = "weekly"\n')
    (site.folder / "january.toml").write_text('job = "peak"\nreplicates = 200\nperiod = "last 7 days"\n')

    def period_after(*options, **readings):
        site.deliver(f"{site.deliveries}.csv", **readings)
        assert cli("nightly", site.plan, *options).status == 0
        return site.statuses()["january"], json.loads((site.latest / "january/run.json").read_text())["settings"][
            "period"
        ]

    week = ["2024-01-15", "2024-01-21"]  # Monday to Sunday
    assert period_after(first="2024-01-10", days=14) == ("ran", week)
    assert period_after(first="2024-01-24", days=1) == ("unchanged", week)
    assert period_after("--full", first="2024-01-25", days=1) == ("ran", week)
    assert period_after(first="2024-01-26", days=3) == ("ran", ["2024-01-22", "2024-01-28"])


def test_refit_dates():
    wednesday = date(2024, 2, 14)
    days = [last_refit(schedule, wednesday).day for schedule in ("daily", "weekly", "monthly", "wednesday", "thursday")]
    assert days == [14, 12, 1, 14, 8]


def test_a_job_runs_after_the_one_whose_results_it_reads(cli, site):
    (site.folder / "all.toml").write_text(
        'job = "peak"\nreplicates = 200\nsizes = [1, 5]\nreuse = "results/latest/january"\n'
    )
    for scale in (1, 2):
        site.deliver(f"{scale}.csv", scale=scale)
        assert cli("nightly", site.plan).status == 0
        assert list(site.statuses().items()) == [("january", "ran"), ("all", "ran")]
        assert site.tables()["all/peak.csv"] == site.tables()["january/peak.csv"]
    assert "Nothing new" in cli("nightly", site.plan).out


def test_several_inboxes_feed_their_own_cubes_and_tables(cli, site):
    site.write_plan(
        'store = "store"\nresults = "results"\ninbox = "inbox"\nsettle_s = 0\n'
        '[[inboxes]]\npath = "inbox/monitors"\ncube = "feeders"\n'
        '[[inboxes]]\npath = "inbox/register"\nkind = "attributes"\n'
        '[[inboxes]]\npath = "inbox/weather"\nkind = "weather"\n'
        '[[inboxes]]\npath = "inbox/bills"\nkind = "bills"\n'
    )
    site.deliver("homes.csv", meters=3)
    site.deliver("monitors/feeders.csv", meters=2)
    site.deliver("register/homes.csv", "id,kind\nm00,flat\n")
    site.deliver("weather/w.csv", "timestamp,temperature_c\n2024-01-25 00:00,3\n2024-01-25 01:00,4\n")
    site.deliver("bills/b.csv", "customer,start,end,kwh\nm00,2024-01-01,2024-01-31,300\n")
    assert cli("nightly", site.plan).status == 0
    snapshot = Store(site.folder / "store").snapshot()
    homes = snapshot.cube()
    assert (len(homes.ids), len(snapshot.cube("feeders").ids), homes.attributes.kind["m00"]) == (3, 2, "flat")
    assert (homes.weather.temperature_c.tolist(), homes.bills.kwh.tolist()) == ([3, 4], [300])
    assert "Nothing new" in cli("nightly", site.plan).out


def test_retention_keeps_the_snapshots_that_results_cite(cli, site):
    site.write_plan(site.plan.read_text().partition("[reading]")[0] + "keep_nights = 1\nkeep_days = 0\n")
    snapshots = []
    for first in ("2024-01-25", "2024-02-01", "2024-02-08"):
        site.deliver(f"{first}.csv", first=first)
        assert cli("nightly", site.plan).status == 0
        snapshots.append(site.night()["snapshot"])
    assert len(list((site.folder / "results" / "nights").iterdir())) == 1
    assert cli("prune", site.folder / "store", "--keep-days", 0).status == 0
    history = json.loads(cli("history", site.folder / "store", "--json").out)
    assert [commit["snapshot"] for commit in history] == [snapshots[2], snapshots[0]]
    january = loadcube.open(site.folder / "store", snapshot=snapshots[0]).consumption
    assert float(january.sum()) == pytest.approx(site.readings().kwh.sum(), rel=1e-5)


def test_a_full_disk_while_writing_results_publishes_nothing(cli, site, monkeypatch):
    site.deliver("week.csv")
    cli("nightly", site.plan)
    before = site.tables()
    site.deliver("corrected.csv", scale=2)

    def full(path, table):
        if path.name == "peak.csv":
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("loadcube.jobs.runner.write_table", full)
        failed = cli("nightly", site.plan)
    assert (failed.status, "No space" in failed.err, site.tables()) == (1, True, before)
    assert gauges(site)["exit_status",] == 1
    assert cli("nightly", site.plan).status == 0
    assert site.tables() != before
    assert [Path(file["path"]).name for file in site.night()["files"]] == ["corrected.csv"]


def test_the_index_names_what_is_newly_on_a_watched_list():
    def job(*feeders):
        return JobOutcome(name="bounds", status="ran", reason="", answer="x", watch={"feeders at risk": feeders})

    before = NightRecord(night="", started="2024-01-01T00:00Z", jobs=[job("a", "b")])
    new, gone = changes(before, [job("b", "c")])
    assert (new.endswith("New among the feeders at risk (1): 'c'."), gone.endswith("(1): 'a'.")) == (True, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('store = "s"\nresults = "r"\ninbx = "i"\n', "Did you mean 'inbox'"),
        ('store = "s"\nresults = "r"\ninbox = "absent"\n', "is not a folder"),
        ('store = "inbox/s"\nresults = "r"\ninbox = "inbox"\n', "must not lie inside the inbox"),
        ('store = "s"\nresults = "r"\njobs = ["a/x.toml", "b/x.toml"]\n', "which is taken"),
        ('store = "s"\nresults = "r"\njobs = ["peak.toml"]\n[refit]\npeek = "weekly"\n', "Did you mean 'peak'"),
    ],
)
def test_a_bad_plan_is_named(cli, site, text, message):
    site.write_plan(text)
    result = cli("nightly", site.plan)
    assert (result.status, message in result.err) == (2, True), result.err


def test_a_job_runs_on_the_cube_that_another_writes_tonight(cli, site):
    site.write_plan(
        site.plan.read_text()
        .partition("[reading]")[0]
        .replace('"all.toml", "january.toml"', '"january.toml", "all.toml"')
    )
    (site.folder / "all.toml").write_text('job = "quality"\noutput_cube = "clean"\n')
    (site.folder / "january.toml").write_text('job = "peak"\ncube = "clean"\nreplicates = 200\nsizes = [1]\n')
    peaks = []
    for scale in (1, 2):
        site.deliver(f"{scale}.csv", scale=scale)
        assert cli("nightly", site.plan).status == 0
        peaks.append(float(site.tables()["january/peak.csv"].splitlines()[1].split(b",")[2]))
    assert peaks[1] == pytest.approx(2 * peaks[0], rel=1e-4)
    assert "Nothing new" in cli("nightly", site.plan).out
    cli("rollback", site.folder / "store", site.night()["snapshot"])  # to before the clean cube was rewritten
    assert "all: ran: the readings of the cube 'clean' changed" in cli("nightly", site.plan).out


def test_a_late_original_and_changed_options_draw_warnings(cli, site):
    site.write_plan('store = "store"\nresults = "results"\ninbox = "inbox"\nsettle_s = 0\n')
    site.deliver("correction.csv", scale=2)
    assert "Warning" not in cli("nightly", site.plan).out
    os.utime(site.deliver("original.csv"), (1e9, 1e9))
    assert "'original.csv' is older than a file loaded before" in cli("nightly", site.plan).out
    site.plan.write_text(site.plan.read_text() + 'unit = "kW"\n')
    assert "Files already loaded keep their old reading" in cli("nightly", site.plan).out


def test_withdrawing_a_night_by_moving_the_link_deletes_none(cli, site):
    nights = []
    for scale in (1, 2):
        site.deliver(f"{scale}.csv", scale=scale)
        cli("nightly", site.plan)
        nights.append(site.night()["night"])
    site.latest.unlink()
    site.latest.symlink_to(f"nights/{nights[0]}")
    assert cli("nightly", site.plan).status == 0
    assert sorted(os.listdir(site.folder / "results" / "nights")) == [*nights, site.night()["night"]]
