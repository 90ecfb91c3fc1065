"""What columns mean, how values are spelled, and what happens to bad rows."""

import pandas as pd
import pytest

from loadcube.core.errors import InputError
from loadcube.readers.spelling.vocabulary import meaning

TIMES = pd.date_range("2024-01-15", periods=48, freq="30min").strftime("%Y-%m-%d %H:%M")
C, X = "consumption", "export"


def table(header, *patterns, count=4):
    return [header, *(pattern.replace("@", time) for pattern in patterns for time in TIMES[:count])]


@pytest.mark.parametrize(
    ("lines", "options", "totals"),
    [
        (
            table("time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh", "@,1,2,3,4"),
            {},
            {("meter", C): 12, ("meter", X): 28},
        ),
        (table("time,Peak kWh,Off-peak kWh,Total kWh,Cost", "@,1,2,3,0.7"), {}, {("meter", C): 12}),
        (
            table("Zeit;1-1:1.8.1 [kWh];1-1:1.8.2 [kWh];1-1:2.8.0 [kWh]", "@;1;2;4"),
            {},
            {("meter", C): 12, ("meter", X): 16},
        ),
        (table("time,Import kWh,Export kWh,Net kWh", "@,3,-1,2"), {}, {("meter", C): 12, ("meter", X): 4}),
        (
            table("time,Demand kW,Usage kWh,kVArh,Voltage", "@,2,1,5,230"),
            {},
            {("meter", C): 4, ("meter", "reactive"): 20},
        ),
        (table("time,Leistung (kWh/h)", "@,2"), {}, {("meter", C): 4}),
        (table("time,kwh", "@,-1"), {"id": "007"}, {("007", C): -4}),
        (table("time,F1,F2,F3,Total", "@,1,2,3,6"), {"unit": "kWh"}, {("F1", C): 4, ("F2", C): 8, ("F3", C): 12}),
        (
            table("time,Meter 1,Meter 2,Temperature", "@,1000,2000,7"),
            {"unit": "Wh"},
            {("Meter 1", C): 4, ("Meter 2", C): 8},
        ),
        (table("time,Library (kWh),Gym (Wh)", "@,1,500"), {}, {("Library", C): 4, ("Gym", C): 2}),
        (
            table("time,M1 import,M1 export,M2 import", "@,1,2,3"),
            {"unit": "kWh"},
            {("M1", C): 4, ("M1", X): 8, ("M2", C): 12},
        ),
        (table("time,MAC001", "@,1"), {"unit": "kWh"}, {("MAC001", C): 4}),
        (table("Счётчик;Время;Потребление kWh", "К1;@;1,5"), {}, {("К1", C): 6}),
        (
            table("azonosító,időpont,mennyiség", "HU01,@,1.5", "HU02,@,2.5"),
            {"unit": "kWh"},
            {("HU01", C): 6, ("HU02", C): 10},
        ),
        (table("M1,2024-01-14 23:30,1.5", "M1,@,1.5"), {"unit": "kWh"}, {("M1", C): 7.5}),
        (
            table("id,time,kwh", "'007,@,1", '="07",@,2', "NA,@,3", " 7 ,@,4"),
            {},
            {("007", C): 4, ("07", C): 8, ("NA", C): 12, ("7", C): 16},
        ),
        (table("MPAN,Meter,time,kwh", "12,A1,@,1", "12,A2,@,2"), {}, {("A1", C): 4, ("A2", C): 8}),
        (
            table("id,time,type,value,unit", "a,@,Electric usage,1,kWh", "a,@,Natural gas usage,9,therms"),
            {},
            {("a", C): 4},
        ),
        (table("id,time,value,unit", "a,@,1,kWh", "a,@,2,kW", "a,@,500,varh"), {}, {("a", C): 4, ("a", "reactive"): 2}),
        (table("id,time,register,kwh", "a,@,HT,1", "a,@,NT,2", "a,@,Total,3"), {}, {("a", C): 12}),
        (
            table("id,time,part,kwh", "a,@,Oven,1", "a,@,Solar,2"),
            {"channel_column": "PART"},
            {("a", "Oven"): 4, ("a", "Solar"): 8},
        ),
        (table("id,time,a,b", "x,@,1.5,2.5"), {"value_column": "b", "unit": "MW"}, {("x", C): 5000}),
        (["Values in Wh", "", *table("time,value", "@,250")], {}, {("meter", C): 1}),
        (["time,value", ",[Wh]", *table("", "@,250")[1:]], {}, {("meter", C): 1}),
        (table("time;Wh", "@;1.234,5"), {}, {("meter", C): 4.938}),
        (["PRM;Type;From;Unit", "12;Curve;15/01/2024;Wh", *table("Horodate;Valeur", "@;250")], {}, {("meter", C): 1}),
        (table("MPRN,Value,Read Type,Time", "1,2,Import (kW),@", "1,4,Export (kW),@"), {}, {("1", C): 4, ("1", X): 8}),
        (table("Data;Strefa;Wartość kWh", "@;T1;1"), {}, {("meter", C): 4}),
        (table("id,time,kwh,type", "a,@,1,", "b,@,2,Solar"), {}, {("a", C): 4, ("b", C): 8}),
        (table("time,Wh", '@,"1,234.5"'), {}, {("meter", C): 4.938}),
    ],
)
def test_columns_are_understood(read, lines, options, totals):
    found = read(lines, **options)
    assert (found.totals, found.rejects, found.summary.conflicts) == (totals, [], 0)


@pytest.mark.parametrize(
    ("lines", "asked"),
    [
        (table("id,time,Oven kWh,Pump kWh", "a,@,1,2"), "--value-column"),
        (table("id,time,Profile kWh,Register kWh", "a,@,1,0"), "--value-column"),
        (table("id,time,part,kwh", "a,@,Oven,1", "a,@,Pump,2"), "--channel-column 'part'"),
        (table("who,time,kwh", "Ann,@,1", "Bob,@,2"), "--id-column 'who'"),
        (table("k,time,kwh", "1,@,1", "2,@,2"), "--id-column 'k'"),
        (table("time,Wh", '@,"1,234"'), "--decimal"),
        (table("time,kWh", "@,0,25"), "semicolons"),
        (
            ["id,a,b,kwh", *(f"x,{one},{other},1" for one, other in zip(TIMES[:4], TIMES[2:6], strict=True))],
            "--time-column",
        ),
        (["id,kwh", "a,1"], "holds dates"),
        (["id,time,kwh"], "no rows"),
        (table("id,time,kwh", "a,@,"), "no readings"),
        ("", "is empty"),
    ],
)
def test_what_could_be_misread_is_refused(read, lines, asked):
    with pytest.raises(InputError, match=asked):
        read(lines)


def test_a_row_per_day_with_general_controlled_and_generated_energy(read):
    ends = [f"{minutes // 60 % 24}:{minutes % 60:02}" for minutes in range(30, 1441, 30)]
    head = ["Customer", "Generator Capacity", "Postcode", "Consumption Category", "date", *ends, "Row Quality"]
    lines = [
        ",".join(["1", "3.78", "2076", kind, "15/07/2012", *[value] * 48, ""])
        for kind, value in [("GC", "0.5"), ("CL", "1"), ("GG", "0.25")]
    ]
    found = read(
        ["Solar home data; read the notes first" + "," * 53, ",".join(head), *lines],
        timezone="Australia/Sydney",
        unit="kWh",
    )
    assert (found.totals, found.summary.first) == ({("1", C): 72, ("1", X): 12}, "2012-07-14T14:00:00Z")


def test_a_row_per_day_and_unit_with_an_account_that_a_spreadsheet_rounded(read):
    head = [
        "Division",
        "Account",
        "Service",
        "SITEID",
        "ChanN",
        "UnitOfMe",
        "DeviceId",
        "Day",
        *(f"I{n}" for n in range(1, 97)),
    ]
    days = [("20", "kVARh", "2"), ("21", "kWh", "8")]
    lines = [
        "\t".join(["QN", "2.95E+13", "8", "9919", n, unit, "7929803", "4/13/2012", *[value] * 96])
        for n, unit, value in days
    ]
    found = read(["\t".join(head), *lines], timezone="America/New_York")
    assert found.totals == {("7929803", C): 768, ("7929803", "reactive"): 192}
    assert "2.95E+13" in found.summary.warnings[0]
    by_account = read(["\t".join(head), *lines], timezone="America/New_York", id_column="Account")
    assert "2.95E+13" in by_account.summary.warnings[0]


def test_numbers_that_are_not_read_draw_a_warning(read):
    assert "Lieferung" in read(table("Zeit;Bezug kWh;Lieferung kWh", "@;1;2")).summary.warnings[0]
    assert "'Wind'" in read(table("time,Hill,Dale,Wind", "@,1,2,3"), unit="kWh").summary.warnings[0]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *(
            (text, "kWh")
            for text in ("KWH/hh (per half hour)", "Energy K Wh", "kW·h", "kW hr", "usageKWh", "kilowatt-hours")
        ),
        *((text, "kW") for text in ("load_kw", "kWh/h", "kW hh", "Kilo Watt")),
        ("k V Ar h", "kvarh"),
        ("watts", "W"),
        *((text, None) for text in ("GWh", "mWh", "kWh x 1000", "Load (10 kW)", "Where", "variable")),
    ],
)
def test_units_in_headers(header, unit):
    assert meaning(header).unit == unit


def test_ids_formatted_as_numbers_draw_a_warning(read):
    assert "1200345.0" in read(table("MPAN,time,kwh", "1200345.0,@,1")).summary.warnings[0]


def test_quality_comes_from_labels_and_substitutes(read):
    labels = ["Actual", "Estimated", "S14", "invalid", ""]
    assert read(["time,kwh,status", *(f"{t},1,{label}" for t, label in zip(TIMES, labels, strict=False))]).flags == [
        0,
        1,
        1,
        2,
        0,
    ]
    found = read(["Zeit;kWh;Ersatzwert", f"{TIMES[0]};0,5;", f"{TIMES[1]};;0,25", f"{TIMES[2]};1;"])
    assert (found.values, found.flags) == ([0.5, 0.25, 1], [0, 1, 0])


def test_duplicates_collapse_and_the_last_value_wins(read):
    found = read([*table("time,kwh", "@,1"), f"{TIMES[0]},1", f"{TIMES[1]},5", f"{TIMES[2]},Null"])
    assert (found.values, found.summary.duplicates, found.summary.conflicts) == ([1, 5, 1, 1], 1, 1)


def test_a_later_file_wins_whatever_its_interval(read):
    found = read(table("id,time,kwh", "a,@,1"), ["id,start,end,kwh", f"a,{TIMES[0]},{TIMES[2]},8"])
    assert (found.values, found.summary.conflicts) == ([4, 4, 1, 1], 2)


def test_codes_are_not_consumption(read):
    cells = ["1", "4294967.295", "-9999", "0", "ERR", "2"]
    found = read(
        ["time,kwh", *(f"{t},{cell}" for t, cell in zip(TIMES, cells, strict=False))], missing_value=[0, "err"]
    )
    assert (found.values, found.rejects) == ([1, 2], [])


def test_bad_rows_are_listed_by_line_and_the_rest_are_kept(read):
    lines = ["Report", "", *table("id,time,kwh,note", "a,@,1,", count=48)]
    lines[5] = f"a,{TIMES[2]},one,"
    lines[7] = "a,yesterday,1,"
    lines[9] = f",{TIMES[6]},1,"
    lines[11] = f"a,{TIMES[8]},1,,5"
    lines[13] = f"a,{TIMES[10]}"
    lines[15] = f'a,{TIMES[12]},1,"a stray quote'
    lines[17] = f'a,{TIMES[14]},1,"two\nlines"'
    lines[19] = f"a,{TIMES[16]},inf,"
    found = read([*lines, "id,time,kwh,note", "Total,,48,", "End of report"], max_rejected=0.2)
    assert [line for line, _ in found.rejects] == [6, 8, 10, 12, 14, 21]
    assert found.rejects[0][1] == "'one' in 'kwh' is not a number"
    assert found.totals == {("a", C): 42}
    with pytest.raises(InputError, match=r"6 bad rows hold 12\.5%.*line 6.*--max-rejected"):
        read(lines)
