"""Clocks, intervals and registers."""

import gzip
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.readers.spelling.stamps import NO_OFFSET, parse_stamp

HALF_HOURS = Timeline.of_dates("2024-01-01", "2024-02-29", 1800, "UTC")


def rows(values, every="30min", start="2024-01-15", header="time,kwh"):
    times = pd.date_range(start, periods=len(values), freq=every)
    return [
        *([header] if header else []),
        *(f"{time},{value}" for time, value in zip(times, values, strict=True) if value is not None),
    ]


@pytest.mark.parametrize(
    ("text", "wall", "offset"),
    [
        ("2013-01-31 14:30:00.0000000", "2013-01-31 14:30", None),
        ("31JAN2013:14:30:00", "2013-01-31 14:30", None),
        ("Thu, 31 Jan 2013 2:30 p.m.", "2013-01-31 14:30", None),
        ("1 août 2013 14h30", "2013-08-01 14:30", None),
        ("31.1.2013 14.30", "2013-01-31 14:30", None),
        ("31/01/13 12:00 AM", "2013-01-31 00:00", None),
        ("2013/01/31 24:00", "2013-02-01 00:00", None),
        ("2013年1月31日 14:30", "2013-01-31 14:30", None),
        ("14:30 31/01/2013", "2013-01-31 14:30", None),
        ("201301311430", "2013-01-31 14:30", None),
        ("41305.6041666667", "2013-01-31 14:30", None),
        ("1359642600", "2013-01-31 14:30", 0),
        ("1359642600000", "2013-01-31 14:30", 0),
        ("2013-01-31T14:30:00-0330", "2013-01-31 14:30", -12600),
        ("2013-07-31 14:30 CEST", "2013-07-31 14:30", 7200),
    ],
)
def test_spellings_of_a_stamp(text, wall, offset):
    assert parse_stamp(text) == (pd.Timestamp(wall).timestamp(), NO_OFFSET if offset is None else offset)


@pytest.mark.parametrize(
    "text", ["2013-02-30 00:00", "2013-01-31 25:00", "2013-01-31 13:00 PM", "2013-01-31 10:00 XYZ", "12.5"]
)
def test_what_is_no_stamp(text):
    assert parse_stamp(text) is None


@pytest.mark.parametrize(
    ("order", "stamps"),
    [
        ([0, 1, 2, 3, 4, 5], "start"),
        ([0, 1, 3, 2, 4, 5], "start"),  # interleaved
        ([5, 4, 3, 2, 1, 0], "start"),
        ([5, 4, 2, 3, 1, 0], "start"),
        ([0, 2, 3, 4, 5], "start"),  # a gap in the first run
        ([0, 1, 2, 3, 4, 5] * 2, "start"),
        ([0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5], "start"),
        ([0, 1, 2, 3, 4, 5], "end"),
    ],
)
def test_the_hour_that_happens_twice(read, order, stamps):
    starts = pd.date_range("2023-10-28 23:30", periods=6, freq="30min", tz="UTC")
    local = (
        (starts + pd.Timedelta(minutes=30 * (stamps == "end"))).tz_convert("Europe/Paris").strftime("%Y-%m-%d %H:%M")
    )
    found = read(
        ["time,kwh", *(f"{local[n]},{n + 1}" for n in order)], timezone="Europe/Paris", stamps=stamps, interval="30min"
    )
    assert found.kwh["meter", "consumption"].to_dict() == {starts[n]: n + 1 for n in order}


def test_ends_written_on_the_old_clock(read):
    clock = ["01:30", "02:00", "02:30", "03:00", "02:30", "03:00", "03:30"]
    found = read(
        ["time,kwh", *(f"2023-10-29 {time},{n}" for n, time in enumerate(clock))], timezone="Europe/Paris", stamps="end"
    )
    assert (found.clock[0], found.values) == ("23:00", list(range(7)))


@pytest.mark.parametrize("direction", [1, -1])
def test_a_midnight_written_under_the_day_that_it_ends(read, direction):
    lines = [f"2024-01-{15 + n // 24},{(n + 1) % 24:02}:00,{n}" for n in range(48)]
    found = read(["date,time,kwh", *lines[::direction]])
    assert (found.summary.first, found.values) == ("2024-01-15T00:00:00Z", list(range(48)))


def test_the_skipped_hour_may_be_empty_but_a_reading_in_it_is_reported(read):
    day = [1] * 48
    phantom = read(rows([*day[:2], 0, "", *day[4:]], start="2023-03-26"), timezone="Europe/London")
    assert (len(phantom.values), phantom.rejects) == (46, [])
    in_utc = read(rows(day, start="2023-03-26"), timezone="Europe/London")
    assert [line for line, _ in in_utc.rejects] == [4, 5]
    assert "--timezone" in in_utc.summary.warnings[0]


@pytest.mark.parametrize("numbers", [range(1, 24), [1, 2, *range(4, 25)]])
def test_hour_numbers_on_a_short_day(read, numbers):
    found = read(
        ["Fecha;Hora;Consumo kWh", *(f"26/03/2023;{hour};{n}" for n, hour in enumerate(numbers))],
        timezone="Europe/Madrid",
    )
    assert (found.clock[0], found.clock[-1], found.values) == ("23:00", "21:00", list(range(23)))


@pytest.mark.parametrize("numbers", [range(1, 26), [1, 2, 2, *range(3, 25)]])
def test_hour_numbers_on_a_long_day(read, numbers):
    found = read(
        ["Date,Hour Ending,kWh", *(f"2023-11-05,{hour},{n}" for n, hour in enumerate(numbers))],
        timezone="America/New_York",
    )
    assert (found.clock[0], found.clock[-1], found.values) == ("04:00", "04:00", list(range(25)))


def test_days_of_46_and_50_under_a_header_of_48(read):
    head = "MPAN,Date," + ",".join(f"HH{n}" for n in range(1, 49))
    days = {"2023-03-25": 48, "2023-03-26": 46, "2023-03-27": 48, "2023-10-29": 50, "2023-10-30": 48}
    lines = [f"1200012345678,{day}," + ",".join(map(str, range(1, size + 1))) for day, size in days.items()]
    found = read([head, *lines], timezone="Europe/London", unit="kWh")
    assert found.values == [n for size in days.values() for n in range(1, size + 1)]
    assert (found.summary.gaps, found.rejects) == (1, [])


@pytest.mark.parametrize(
    ("lines", "options", "asked"),
    [
        (rows([1, 2, 3]), {"timezone": None}, "--timezone"),
        (rows([1, 2, 3], header="time,value"), {}, "--unit"),
        (rows([1]), {}, "--interval"),
        (rows([1] * 48, start="2024-01-15 00:30"), {}, "--stamps end"),
        (["time,kwh", "01/02/2024 00:00,1", "01/02/2024 00:30,2"], {}, "--day-first or --month-first"),
        (["time,kwh", "01/02/2024 12:00 AM,1", "01/02/2024 1:00 AM,2"], {"timezone": "Australia/Perth"}, "--day-first"),
        (["time,kwh", "13/02/2024 00:00,1", "02/14/2024 00:30,2"], {}, "both orders"),
        (["time,kwh", "13/02/2024 00:00,1", "14/02/2024 00:30,2"], {"month_first": True}, "Use --day-first"),
        (rows([6199.5, 6199.6, 6199.9, 6200.3, 6200.4, 6201]), {}, "--cumulative"),
        (rows([3, 1, 4, 1, 5, 2, 6, 2, 5, 3, 5, 1]), {"cumulative": True}, "Drop --cumulative"),
        (rows([1, 2, 3, 4], every="MS"), {}, "loadcube bills"),
    ],
)
def test_an_open_question_is_asked(read, lines, options, asked):
    with pytest.raises(InputError, match=asked) as refusal:
        read(lines, **options)
    assert refusal.value.path.endswith("meter.csv")


def test_one_late_date_settles_the_order_for_a_whole_compressed_file(read, save):
    times = pd.date_range("2024-02-01", "2024-02-13 00:10", freq="min")
    found = read(save(gzip.compress("\n".join(["time,kwh", *times.strftime("%m/%d/%Y %H:%M,1")]).encode())))
    assert found.summary.first == "2024-02-01T00:00:00Z"


def test_finer_readings_are_summed_and_an_incomplete_sum_is_suspect(read):
    found = read(rows([1, 2, 3, 4, 5, None, 7, 8], every="15min"), cube=HALF_HOURS)
    assert (found.values, found.flags) == ([3, 7, 5, 15], [0, 0, 2, 0])


def test_an_interval_split_between_two_files_is_whole(read):
    found = read(
        rows([1] * 5, every="15min"), rows([1] * 5, every="15min", start="2024-01-15 01:15"), cube=HALF_HOURS, id="a"
    )
    assert (found.values, found.flags) == ([2] * 5, [0] * 5)


def test_coarser_readings_are_spread_and_flagged(read):
    found = read(rows([2, 4, 6, 8], every="h"), cube=HALF_HOURS)
    assert (found.values, found.flags) == ([1, 1, 2, 2, 3, 3, 4, 4], [1] * 8)


def test_a_few_corrections_are_not_taken_for_long_readings(read):
    found = read(["time,kwh", "2024-01-15 10:00,1", "2024-01-15 14:00,2"], cube=HALF_HOURS)
    assert (found.clock, found.flags) == (["10:00", "14:00"], [0, 0])


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("minutes", [(15, 30), (60, 15)])
def test_power_keeps_its_energy_when_the_interval_changes(read, stamps, minutes):
    lengths = pd.to_timedelta([length for length in minutes for _ in range(720 // length)], unit="min")
    ends = pd.Timestamp("2024-01-15") + pd.Series(lengths).cumsum()
    found = read(["time,kW", *(f"{time},2" for time in (ends if stamps == "end" else ends - lengths))], stamps=stamps)
    assert (found.clock[0], sum(found.values), len(set(found.values))) == ("00:00", 48, 1)


def test_many_gaps_are_not_a_change_of_interval(read):
    kept = np.random.default_rng(0).random(3000) < 0.5
    found = read(rows([1 if keep else None for keep in kept], header="time,kW"), stamps="start")
    assert (found.values, found.summary.flagged) == ([0.5] * kept.sum(), 0)


def test_meters_on_different_intervals_in_one_file(read):
    lines = [
        f"{name},{line}"
        for name, size in [("a", 48), ("b", 48), ("c", 24)]
        for line in rows([1] * size, f"{1440 // size}min", header=None)
    ]
    found = read(["id,time,kW", *lines])
    assert set(found.totals.values()) == {24}
    assert (found.summary.interval_s, found.summary.flagged) == (1800, 48)


def test_jitter_is_rounded_and_a_row_off_the_grid_is_reported(read):
    lines = rows(range(40))
    lines[3], lines[4] = "2024-01-15 00:59:58,2", "2024-01-15 01:30:03,3"
    found = read([*lines, "2024-01-15 05:17:00,9", "2024-01-15 06:17:00,"])
    assert (found.values, found.summary.flagged) == (list(range(40)), 0)
    assert found.rejects == [(42, "2024-01-15 05:17:00 UTC is off the grid of the readings around it")]


def test_a_days_total_among_its_intervals_is_no_reading(read):
    times = pd.date_range("2024-01-15", periods=25, freq="h")
    found = read(["start,end,kwh", *(f"{a},{b},1" for a, b in pairwise(times)), f"{times[0]},{times[-1]},24"])
    assert (found.values, [line for line, _ in found.rejects]) == ([1] * 24, [26])


def test_local_days_are_spread_over_their_own_hours(read):
    found = read(
        ["date,kwh", *(f"2023-03-{day},{23 if day == 26 else 24}" for day in range(22, 31))], timezone="Europe/London"
    )
    assert (set(found.values), len(found.values)) == ({1}, 9 * 24 - 1)


@pytest.mark.parametrize("year", ["2042", "2004", "2025", "1924", "0224"])
def test_a_mistyped_year_is_reported_and_stretches_nothing(read, year):
    lines = rows([1] * 96)
    lines[10] = lines[10].replace("2024", year)
    found = read(lines)
    assert (found.summary.first[:10], found.summary.last[:10], len(found.values)) == ("2024-01-15", "2024-01-16", 95)
    assert [line for line, _ in found.rejects] == [11]


def test_a_night_with_a_mistyped_year_is_refused_by_the_cube(read):
    with pytest.raises(InputError, match="mistyped"):
        read(rows([1] * 48, start="2042-03-01"), cube=HALF_HOURS)


@pytest.mark.parametrize(
    ("reads", "expected"),
    [
        ([500, 501, 503, 0, 507, 508], [1, 2, 2, 2, 1]),  # a momentary zero
        ([500, 501, 503, 90_000, 507, 508, 509], [1, 2, 2, 2, 1, 1]),  # a momentary peak
        ([99_996, 99_997, 99_999, 1, 2, 4], [1, 2, 2, 1, 2]),  # a rollover
        ([500, 501, 503, 0, 1, 3], [1, 2, 1, 2]),  # a reset
        ([500, 501, 503, 81_234, 81_235, 81_237], [1, 2, 1, 2]),  # another meter
        ([0, 0, 500, 501, 503, 504], [0, 1, 2, 1]),
        ([500, 501, None, 505, 4294967.295, 507], [1, 2, 2, 1, 1]),
        ([4_000_000.001, 4_000_000.003, 4_000_000.006], [0.002, 0.003]),
    ],
)
def test_registers_never_give_spikes(read, reads, expected):
    assert read(rows(reads), cumulative=True, interval="30min").values == expected


def test_a_register_goes_on_from_file_to_file(read):
    found = read(rows([10, 11, 13, 16]), rows([20, 25, 31, 38], start="2024-01-15 02:00"), cumulative=True, id="a")
    assert found.values == [1, 2, 3, 4, 5, 6, 7]


def test_held_values_last_until_the_next_row_or_the_files_end(read):
    events = [
        "a,Kettle,00:00:00,0",
        "a,Kettle,00:01:30,3000",
        "a,Kettle,00:03:00,0",
        "a,VCR / DVD,00:02:00,60",
        "b,Kettle,00:04:00,600",
    ]
    lines = ["home,appliance,time,watts", *(event.replace(",00:", ",2024-01-15 00:") for event in events)]
    found = read(lines, hold=True, channel_column="appliance")
    watts = {key: (kwh * 60_000).round().tolist() for key, kwh in found.kwh.items()}
    assert watts == {("a", "Kettle"): [0, 1500, 3000, 0, 0], ("a", "VCR / DVD"): [60] * 3, ("b", "Kettle"): [600]}
    assert found.summary.flagged == 0
