"""Text files and small tables: attributes, weather and bills."""

import pandas as pd
import pytest

from loadcube.core.errors import InputError
from loadcube.readers.tables import read_table
from loadcube.readers.text import read_text
from loadcube.store import Store


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_the_same_however_it_was_saved(save, encoding):
    assert read_text(save('name = "Müller €"\r\nseed = 1\r\n'.encode(encoding))) == 'name = "Müller €"\nseed = 1\n'


@pytest.mark.parametrize(
    "text",
    [
        "id,kind\n007,Flat\nNA,Shop\n",
        "Customers,\n,\nid,kind\n007,Flat\n\nNA,Shop\n,\n",
        'sep=;\nid;kind;\n="007"; Flat ;\nNA;Shop;\nTotal;2;\n',
        "Exported by,Ann\n\nid,kind\n'007,Flat\nNA,Shop",
        "id\tkind\r007\tFlat\rNA\tShop\r",
    ],
)
def test_a_table_is_found_among_its_trimmings(save, text):
    assert read_table(save(text)).to_dict("list") == {"id": ["007", "NA"], "kind": ["Flat", "Shop"]}


def test_attributes_stay_text_but_numbers_get_a_point(tmp_path, cli, save):
    done = cli(
        "attach", tmp_path / "store", save(["Nr;Art;kWh;PLZ", "007;=1+1;1.234,5;01067", "2,95E+13;Null;80;10115"])
    )
    assert "2,95E+13" in done.err
    assert Store(tmp_path / "store").cube().attributes.fillna("").to_numpy().tolist() == [
        ["=1+1", "1234.5", "01067"],
        ["", "80", "10115"],
    ]


def test_the_ids_of_attributes_need_not_come_first(tmp_path, cli, save):
    cli("attach", tmp_path / "store", save(["kind,feeder,Customer ID", "Flat,F1,007", "Shop,F2,008"]))
    assert Store(tmp_path / "store").cube().attributes["kind"].to_dict() == {"007": "Flat", "008": "Shop"}


def test_ids_that_lost_their_zeros_draw_a_warning(tmp_path, cli, save):
    cli("ingest", tmp_path / "store", save(["id,time,kwh", "007,2024-01-01T00:00Z,1"]), "--interval", "30min")
    assert "leading zeros" in cli("attach", tmp_path / "store", save(["id,kind", "7,Flat"])).err


def test_weather_in_local_time_and_fahrenheit(tmp_path, cli, save):
    hours = ["00:00", "01:00", "01:00", "02:00"]
    lines = [
        "Date,Time,Temperature (°F),GHI",
        *(f"2023-11-05,{hour},{32 + 18 * n},-999" for n, hour in enumerate(hours)),
    ]
    assert (
        cli("weather", tmp_path / "store", save(lines), "--timezone", "America/New_York", "--cube", "north").status == 0
    )
    weather = Store(tmp_path / "store").cube("north").weather
    assert weather["temperature_c"].to_dict() == dict(
        zip(pd.date_range("2023-11-05 04:00Z", periods=4, freq="h"), [0, 10, 20, 30], strict=True)
    )
    assert weather["irradiance_w_m2"].isna().all()


def test_bills_in_another_language(tmp_path, cli, save):
    cli(
        "bills", tmp_path / "store", save(["Kunde;Von;Bis;Verbrauch (MWh);Betrag", "007;01/02/2024;30/04/2024;1,5;420"])
    )
    assert Store(tmp_path / "store").cube().bills.iloc[0].tolist() == [
        "007",
        pd.Timestamp("2024-02-01"),
        pd.Timestamp("2024-04-30"),
        1500,
    ]


@pytest.mark.parametrize(
    ("command", "lines", "cause"),
    [
        ("attach", ["id,kind", ",Flat"], "line 2"),
        ("attach", ["id,kind", "a,Flat", "b,Flat", "c,Shop, large"], "line 4"),
        ("attach", ["id,kind,kind", "a,b,c"], "two columns"),
        ("weather", ["timestamp,temperature_c", "2024-01-01 00:00,3"], "--timezone"),
        ("weather", ["timestamp,temperature_c", "2024-01-01T00:00Z,280"], "outside -90 to 60"),
        ("weather", ["timestamp,wind", "2024-01-01T00:00Z,3"], "temperature_c"),
        ("bills", ["customer,start,end,kwh", "a,2024-03-01,2024-02-01,5"], "before the bill's start"),
        ("bills", ["customer,start,end,kwh", "a,01/02/2024,01/05/2024,5"], "--day-first"),
        ("bills", ["customer,start,end,usage", "a,2024-01-01,2024-02-01,5"], "--unit"),
    ],
)
def test_a_bad_table_is_refused_and_makes_no_store(tmp_path, cli, save, command, lines, cause):
    done = cli(command, tmp_path / "store", save(lines))
    assert (done.status, (tmp_path / "store").exists()) == (2, False)
    assert cause in done.err


def test_a_job_file_in_an_unknown_code_page_is_offered_no_option_that_run_lacks(save):
    with pytest.raises(InputError, match=r"Save it as UTF-8\.$"):
        read_text(save('name = "Счетчик"\n'.encode("cp1251")))


@pytest.mark.parametrize(
    "lines",
    [
        ["Time (UTC+1),temperature_c", "2024-01-15 11:30,3"],
        ["Date,Time (UTC),Temperature", "2024-01-15,10:30,3"],
        ["Year,Month,Day,Hour,Minute,Temperature,Solar Zenith Angle", "2024,1,15,11,30,3,70"],
    ],
)
def test_the_weathers_time_may_be_in_parts_and_name_its_clock(tmp_path, cli, save, lines):
    cli("weather", tmp_path / "store", save(lines), "--timezone", "+1", "--cube", "north")
    weather = Store(tmp_path / "store").cube("north").weather
    assert weather.dropna(axis=1).to_dict() == {"temperature_c": {pd.Timestamp("2024-01-15 10:30Z"): 3}}


def test_weather_of_several_stations_is_refused(tmp_path, cli, save):
    rows = [f"{station},2024-01-15T0{hour}:00Z,{station + hour}" for station in (1, 2) for hour in range(3)]
    done = cli("weather", tmp_path / "store", save(["station,timestamp,temperature_c", *rows]))
    assert (done.status, "one station" in done.err) == (2, True)


def test_bills_that_share_their_dates_draw_a_warning(tmp_path, cli, save):
    rows = [f"a,2024-01-01,2024-03-31,{kwh}" for kwh in (700, 200)]
    done = cli("bills", tmp_path / "store", save(["customer,start,end,kwh", *rows]))
    assert "200.0 kWh" in done.out
    assert "add them up" in done.err
