import shutil
import threading
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import loadcube
from benchmarks.support import put_arrays
from loadcube.core.errors import InputError, PlatformError
from loadcube.core.timeline import Timeline
from loadcube.store import ESTIMATED, Store, layout
from loadcube.store.repository import open_repository

WEEKS = Timeline.of_dates("2013-03-20", "2013-04-09", 1800, "Europe/London")
DAY = WEEKS[:48]


def random_kwh(rows, timeline=WEEKS, seed=0):
    values = np.random.default_rng(seed).random((rows, len(timeline)), dtype=np.float32)
    values[:, 1:-1][values[:, 1:-1] < 0.05] = np.nan
    return values


def test_any_rows_and_period_read_back_as_written(tmp_path, make_store):
    ids, kwh = [f"{n:05}" for n in range(2100)], random_kwh(2100)
    cube = Store(make_store(tmp_path / "s", ids, WEEKS, kwh)).cube()
    assert cube.timeline == WEEKS
    np.testing.assert_array_equal(cube.readings().kw(range(2100)), 2 * kwh)
    beyond = WEEKS.for_steps(WEEKS.first_step + 400, WEEKS.stop_step + 10)
    expected = np.pad(kwh[[2099, 3, 0, 1024, 3], 400:], ((0, 0), (0, 10)), constant_values=np.nan)
    expected[2] = np.nan
    np.testing.assert_array_equal(cube.readings(beyond).kwh([2099, 3, -1, 1024, 3]), expected)


def test_the_order_of_loading_does_not_matter(tmp_path, make_store):
    ids, kwh = np.array(["b", "007", "7", "é ", "a"]), random_kwh(5)
    make_store(tmp_path / "once", ids, WEEKS, kwh)
    make_store(tmp_path / "parts", ids[:2], WEEKS[500:], kwh[:2, 500:] + 1)
    make_store(tmp_path / "parts", ids[:2], WEEKS[:500], kwh[:2, :500])
    make_store(tmp_path / "parts", ids[2:], WEEKS, kwh[2:])
    once, parts = Store(tmp_path / "once"), Store(tmp_path / "parts")
    assert once.cube().fingerprint(WEEKS[:500]) == parts.cube().fingerprint(WEEKS[:500])
    assert once.cube().fingerprint(WEEKS[:501]) != parts.cube().fingerprint(WEEKS[:501])
    make_store(tmp_path / "parts", ids[:2], WEEKS[500:], kwh[:2, 500:])
    assert once.cube().fingerprint(WEEKS) == parts.cube().fingerprint(WEEKS)
    xr.testing.assert_equal(loadcube.open(tmp_path / "once"), loadcube.open(tmp_path / "parts"))
    np.testing.assert_array_equal(loadcube.open(tmp_path / "parts").consumption.sel(customer=ids), kwh)


def test_loading_twice_commits_nothing_and_an_earlier_year_rewrites_nothing(tmp_path, make_store):
    attributes = pd.DataFrame({"kind": ["x"]}, index=["a"])
    path = make_store(tmp_path / "s", ["a"], WEEKS, random_kwh(1), attributes=attributes)
    first = Store(path).snapshot().id
    chunks = set((path / "chunks").iterdir())
    make_store(path, ["a"], WEEKS, random_kwh(1), attributes=attributes)
    assert (Store(path).snapshot().id, set((path / "chunks").iterdir())) == (first, chunks)
    make_store(path, ["a"], Timeline.of_dates("2012-01-01", "2012-01-01", 1800, "Europe/London"), np.ones((1, 48)))
    assert len(set((path / "chunks").iterdir()) - chunks) <= 2  # one of readings, one of hashes
    assert loadcube.open(path, snapshot=first).sizes["time"] == len(WEEKS)


def test_a_correction_replaces_the_value_and_its_flag(tmp_path, make_store):
    path = make_store(tmp_path / "s", ["a"], DAY, np.ones((1, 48)), quality=np.full((1, 48), ESTIMATED))
    make_store(path, ["a"], DAY[:2], np.array([[np.nan, 5]]))
    cube = Store(path).cube()
    values = cube.readings().kwh([0])
    assert (list(values[0, :3]), list(cube.readings().quality([0])[0, :3])) == ([1, 5, 1], [1, 0, 1])
    assert cube.readings().measured([0], values).sum() == 1
    assert cube.entry.channels["consumption"] == layout.ChannelEntry(readings=48, flagged=47)


def test_net_is_consumption_minus_export_and_a_gap_is_not_zero(tmp_path, make_store):
    nan = np.nan
    channels = {
        "consumption": np.array([[3, nan, 3], [3, nan, 3], [nan, nan, nan]]),
        "export": np.array([[nan, nan, nan], [1, 1, nan], [2, nan, 2]]),
    }
    readings = Store(make_store(tmp_path / "s", ["a", "b", "c"], DAY[:3], channels)).cube().readings()
    np.testing.assert_array_equal(readings.kwh(range(3)), [[3, nan, 3], [2, nan, 3], [-2, nan, -2]])


def test_a_failed_change_leaves_the_store_as_it_was(tmp_path, make_store):
    store = Store(make_store(tmp_path / "s", ["a"], DAY, np.ones((1, 48))))
    before = store.snapshot().id

    def work(tx):
        put_arrays(tx.cube("customers"), ["b"], DAY, {"consumption": np.ones((1, 48))})
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store.write("Interrupted", work)
    assert store.snapshot().id == before


def test_two_tasks_may_not_write_one_chunk(tmp_path):
    def work(tx):
        for name in "ab":
            put_arrays(tx.cube("customers"), [name], DAY, {"consumption": np.ones((1, 48))})

    with pytest.raises(RuntimeError, match="two tasks"):
        Store(tmp_path / "s").write("Twice", work)


def test_rounds_of_writing_in_one_transaction_all_count(tmp_path):
    kwh = random_kwh(1500)
    ids = [f"{n:04}" for n in range(1500)]

    def work(tx):
        for part in (slice(1024), slice(1024, None)):
            put_arrays(tx.cube("customers"), ids[part], WEEKS, {"consumption": kwh[part]})

    Store(tmp_path / "s").write("Two rounds", work)
    np.testing.assert_array_equal(loadcube.open(tmp_path / "s").consumption, kwh)


def test_hashes_follow_the_customer_beyond_the_first_block_of_keys(tmp_path, make_store):
    ids, kwh = np.array([f"{n:05}" for n in range(18_000)]), random_kwh(18_000, DAY)
    make_store(tmp_path / "once", ids, DAY, kwh)
    for part in (slice(17_000, None), slice(17_000)):
        make_store(tmp_path / "parts", ids[part], DAY, kwh[part])
    assert Store(tmp_path / "once").cube().fingerprint(DAY) == Store(tmp_path / "parts").cube().fingerprint(DAY)


def test_a_dropped_cube_can_be_written_afresh(tmp_path, make_store):
    path = make_store(tmp_path / "s", ["a", "b"], WEEKS, random_kwh(2))

    def work(tx):
        tx.drop_cube("customers")
        put_arrays(tx.cube("customers"), ["c"], DAY[:2], {"consumption": np.array([[1, 2]])})

    Store(path).write("Afresh", work)
    assert Store(path).cube().readings(DAY).kwh([0])[0, :3].tolist() == pytest.approx([1, 2, np.nan], nan_ok=True)
    assert list(loadcube.open(path).customer) == ["c"]


def test_simultaneous_writers_lose_nothing(tmp_path, make_store):
    writers = [
        threading.Thread(target=make_store, args=(tmp_path / "s", [name], DAY, np.ones((1, 48)))) for name in "abcd"
    ]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert float(loadcube.open(tmp_path / "s").consumption.sum()) == 4 * 48


def test_attributes_merge_and_need_no_readings(tmp_path, make_store):
    first = pd.DataFrame({"feeder": ["007", "8"], "daily_kwh": [1.5, 9.0]}, index=["a", "z"])
    path = make_store(tmp_path / "s", ["a", "m"], DAY, np.ones((2, 48)), attributes=first)
    later = pd.DataFrame({"feeder": ["", "9"], "customer": ["x", "y"]}, index=["a", "z"])
    Store(path).write("Attach", lambda tx: tx.cube("customers").attach(later))
    dataset = loadcube.open(path)
    assert dataset.feeder.values.tolist() == ["007", "", "9"]
    np.testing.assert_array_equal(dataset.daily_kwh, [1.5, np.nan, 9])
    assert dataset.consumption.count("time").values.tolist() == [48, 48, 0]
    assert Store(path).cube().entry.rows == 2


def test_a_new_bill_replaces_those_it_overlaps(tmp_path):
    def add(*rows):
        bills = pd.DataFrame(rows, columns=["customer", "start", "end", "kwh"])
        Store(tmp_path / "s").write("Bills", lambda tx: tx.cube("customers").add_bills(bills))

    add(
        ("a", "2013-01-01", "2013-01-31", 1), ("a", "2013-02-01", "2013-02-28", 2), ("b", "2013-02-01", "2013-02-28", 3)
    )
    add(("a", "2013-02-01", "2013-03-15", 4), ("b", "2013-02-28", "2013-03-31", 5))
    assert Store(tmp_path / "s").cube().bills["kwh"].tolist() == [1, 4, 3, 5]
    assert Store(tmp_path / "s").cube().bills["end"].dt.day.tolist() == [31, 15, 27, 31]  # no day counts twice


def test_rollback_and_pruning_keep_what_is_cited(tmp_path, make_store):
    store, snapshots = Store(tmp_path / "s"), []
    for value in range(5):
        make_store(tmp_path / "s", ["a"], WEEKS, np.full((1, len(WEEKS)), value))
        snapshots.append(store.snapshot().id)
    assert store.rollback(snapshots[3]) == snapshots[4]
    assert [(c.snapshot, c.undone) for c in store.history()[:2]] == [(snapshots[4], True), (snapshots[3], False)]
    store.pin([snapshots[0], snapshots[2]], tmp_path / "results")
    store.pin([snapshots[1], "0" * 19 + "0"], tmp_path / "results")
    freed, size = store.prune(datetime.now(UTC))
    assert (freed, size > 0) == (3, True)
    assert {commit.snapshot for commit in store.history()} == {snapshots[1], snapshots[3]}
    for kept in (1, 3):
        assert (store.cube(snapshot=snapshots[kept]).readings().kwh([0]) == kept).all()
    with pytest.raises(InputError, match="no snapshot"):
        store.snapshot(snapshots[2])


def test_wrong_places_and_formats_are_named(tmp_path, make_store):
    with pytest.raises(InputError, match="no store"):
        loadcube.open(tmp_path / "absent")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        make_store(tmp_path, ["a"], DAY, np.ones((1, 48)))
    path = make_store(tmp_path / "s", ["a"], DAY, np.ones((1, 48)))
    with pytest.raises(InputError, match="Did you mean 'customers'"):
        loadcube.open(path, cube="customer")
    with pytest.raises(InputError, match="live in Europe/London"):
        make_store(path, ["a"], Timeline(DAY.start_s, 1800, 48), np.ones((1, 48)))
    session = open_repository(str(path)).writable_session("main")
    zarr.open_group(session.store).attrs[layout.CATALOGUE_KEY] = {"format_version": 99, "novelty": 1}
    session.commit("From the future")
    with pytest.raises(InputError, match="Upgrade loadcube"):
        loadcube.open(path)


def test_a_damaged_store_is_named_and_never_overwritten(tmp_path, make_store):
    path = make_store(tmp_path / "s", ["a"], WEEKS, random_kwh(1))
    (path / "chunks").rename(path / "manifests" / "moved")
    with pytest.raises(PlatformError, match="damaged"):
        Store(path).cube().readings().kwh([0])
    shutil.rmtree(path / "refs")
    with pytest.raises(InputError, match="not a whole store"):
        make_store(path, ["a"], DAY, np.ones((1, 48)))
    assert (path / "manifests" / "moved").exists()


def test_a_stray_stamp_does_not_move_the_last_full_day(tmp_path, make_store):
    path = make_store(tmp_path / "s", ["a"], WEEKS, random_kwh(1))
    make_store(path, ["a"], WEEKS.for_steps(WEEKS.stop_step + 999, WEEKS.stop_step + 1000), np.ones((1, 1)))
    assert Store(path).cube().last_full_day() == WEEKS.last_date


def test_the_fingerprint_follows_a_generator_that_starts_to_consume(tmp_path, make_store):
    path = make_store(tmp_path / "s", ["a"], DAY, {"export": np.ones((1, 48))})
    before = Store(path).cube().fingerprint(DAY)
    make_store(path, ["a"], WEEKS[-48:], np.ones((1, 48)))
    assert Store(path).cube().fingerprint(DAY) != before
