"""Columns and titles that real exports carry beside their readings, and that must not be taken for something else."""

import pandas as pd
import pytest

from loadcube.core.errors import InputError

C, X = "consumption", "export"
TIMES = pd.date_range("2024-01-15", periods=8, freq="30min")
VALUES = [0.5, 0.25, 1.5, 0.75, 0.25, 1.25, 0.5, 1.0]  # 6 in all


def export(head, *patterns):
    """In a pattern, ``t`` is the time, ``v`` a reading, ``wh`` the same in Wh and ``n`` the row's number."""
    rows = (
        pattern.format(t=time, v=value, wh=int(1000 * value), n=n, code="RE"[n == 3])
        for pattern in patterns
        for n, (time, value) in enumerate(zip(TIMES, VALUES, strict=True))
    )
    return [*head.split("\n"), *rows]


@pytest.mark.parametrize(
    ("lines", "unit", "totals"),
    [
        (export("Contrat;Date et heure;kWh;Code de consommation", "031;{t};{v};{code}"), None, {("031", C): 6}),
        (export("time,kWh,Reason code", "{t},{v},{code}"), None, {("meter", C): 6}),
        (export("customer,feeder_id,time,kwh", "a,F1,{t},{v}"), None, {("a", C): 6}),
        (export("id,feeder,customer_class,time,kwh", "a,F1,Home,{t},{v}"), None, {("a", C): 6}),
        (export("Product Type;Unit;Start Time;Quantity", "8716867000030;kWh;{t};{v}"), None, {("meter", C): 6}),
        (export("time,Unit rate (c/kWh),kWh", "{t},24.5,{v}"), None, {("meter", C): 6}),
        (export("time,Power kW,Peak kW", "{t},{v},9"), None, {("meter", C): 3}),
        (export("time,Net kWh,Export kWh", "{t},{v},1"), None, {("meter", C): 6}),
        (export("time,kWh,kVArh Lag,kVArh Lead", "{t},{v},1,2"), None, {("meter", C): 6}),
        (export("id,time,value,solar", "a,{t},{v},1"), "kWh", {("a", C): 6}),
        (export("id,time,kwh,type", "a,{t},{v},Solar", "b,{t},1,Non-solar"), None, {("a", C): 6, ("b", C): 8}),
        (export("Zeit;Verbrauch Hochtarif kWh;Verbrauch Niedertarif kWh", "{t};{v};1"), None, {("meter", C): 14}),
        (export("time,kWh Forward,kWh Reverse", "{t},{v},1"), None, {("meter", C): 6, ("meter", X): 8}),
        (export("index,time,M1,M2", "{n},{t},{v},1"), "kWh", {("M1", C): 6, ("M2", C): 8}),
        (export("time,var1,var2", "{t},{v},1"), "kWh", {("var1", C): 6, ("var2", C): 8}),
        (export("Zeit;Einspeisung kWh;Erzeugung kWh;Eigenverbrauch kWh", "{t};{v};3;2"), None, {("meter", X): 6}),
        (export("time,House D,House E", "{t},{wh},{wh}"), "Wh", {("House D", C): 6, ("House E", C): 6}),
        (export("time,NMI 4101,NMI 4102", "{t},{wh},{wh}"), "Wh", {("NMI 4101", C): 6, ("NMI 4102", C): 6}),
        (export("Site,Mill Lane,By Ann\nTimestamp,11,12", "{t},{v},1"), "kWh", {("11", C): 6, ("12", C): 8}),
        (export("PRM;Etape;Unite\n12;Brut;W\nHorodate;Valeur", "{t};{wh}"), None, {("meter", C): 3}),
    ],
)
def test_only_readings_are_read_and_only_ids_name_customers(read, lines, unit, totals):
    found = read(lines, unit=unit)
    assert (found.totals, found.rejects) == (totals, [])


@pytest.mark.parametrize(
    ("lines", "asked"),
    [
        (export("Connection;3 kW\n\ntime;value", "{t};{v}"), "--unit"),
        (export("Peak (kW);3\n\ntime;value", "{t};{v}"), "--unit"),
        (export("time,kWh,Night kWh", "{t},{v},0.25"), "--value-column"),
        (export("time,W1,W2", "{t},{v},1"), "--unit"),
        (export("time,kWh", "24-01-15 {t:%H:%M},{v}", "24-01-16 {t:%H:%M},{v}"), "year of two digits"),
    ],
)
def test_nothing_is_guessed(read, lines, asked):
    with pytest.raises(InputError, match=asked):
        read(lines)


@pytest.mark.parametrize(
    ("lines", "warned"),
    [
        (export("time,Gauta kWh,Atiduota kWh", "{t},{v},1"), "each read as a customer"),
        (export("time,kWh,Multiplier", "{t},{v},40"), "not applied"),
        (export("id,time,Net export kWh", "a,{t},{v}", "b,{t},-{v}"), "both signs"),
    ],
)
def test_a_doubtful_reading_draws_a_warning(read, lines, warned):
    assert warned in read(lines).summary.warnings[0]


def test_columns_p1_to_p48_are_a_days_periods(read):
    lines = ["Meter,Date," + ",".join(f"P{n}" for n in range(1, 49)), "A1,2024-01-15" + ",0.5" * 48]
    assert read(lines, unit="kWh").values == [0.5] * 48


def test_ends_are_suspected_on_the_stamps_own_clock(read):
    ends = pd.date_range("2024-01-15 00:30", periods=48, freq="30min", tz="Europe/Paris")
    with pytest.raises(InputError, match="--stamps end"):
        read(["time,kWh", *(f"{end.isoformat()},1" for end in ends)], timezone=None)


def test_a_zero_that_is_marked_as_missing_is_no_reading(read):
    cells = ["1,OK", "0,Missing", "0,OK", "2,No data"]
    found = read(["time,kwh,quality", *(f"{time},{cell}" for time, cell in zip(TIMES, cells, strict=False))])
    assert (found.values, found.flags) == ([1, 0, 2], [0, 0, 2])


def test_running_totals_are_noticed_among_many_meters_in_order_of_time(read):
    rows = [f"m{m},{time},{5000 + m + sum(VALUES[:n])}" for n, time in enumerate(TIMES) for m in range(2_500)]
    with pytest.raises(InputError, match="--cumulative"):
        read(["id,time,kwh", *rows])


@pytest.mark.parametrize(("second", "warned"), [(slice(4, 8), True), (slice(3, 8), False)])
def test_the_step_between_two_ingests_of_running_totals_is_named(tmp_path, cli, save, second, warned):
    rows = [f"a,{time},{100 + n}" for n, time in enumerate(TIMES)]
    for part in (slice(4), second):
        done = cli("ingest", tmp_path / "store", save(["id,time,kwh", *rows[part]]), "--timezone=UTC", "--cumulative")
    assert (done.status, "2024-01-15 01:30 to 2024-01-15 02:00" in done.err) == (0, warned)


def test_a_unit_may_follow_each_number_but_not_change(read):
    lines = export("time,usage", "{t},{wh} Wh")
    lines[2] = f"{TIMES[1]},0.25 kWh"
    found = read(lines)
    assert (found.totals, [line for line, _ in found.rejects]) == ({("meter", C): 5.75}, [3])
