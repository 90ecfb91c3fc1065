"""Containers, the formats that are not tables, and the limits."""

import gzip
import json
import zipfile
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from loadcube.core.errors import InputError
from loadcube.readers import limits

TIMES = pd.date_range("2024-01-15", periods=4, freq="30min")
CSV = "time,kwh\n" + "".join(f"{moment},1\n" for moment in TIMES)


def test_every_public_case_gives_its_totals(data, cli):
    for case in json.loads((data / "formats" / "cases.json").read_text()):
        summary = json.loads(cli("inspect", data / "formats" / case["file"], *case["options"], "--json").out)["summary"]
        assert (summary["customers"], summary["first"], summary["rejected"]) == (
            case["customers"],
            case["first_start_utc"],
            0,
        )
        for channel in ("consumption", "export"):
            assert summary["energy"].get(channel, 0) == pytest.approx(case[f"{channel}_kwh"], rel=1e-6), case["file"]


def test_nem12_registers_add_up_and_keep_their_quality(read):
    day = ",".join(["500"] * 48)
    found = read(
        [
            "100,NEM12,202401160000,MDP,RETAILER",
            "200,6001234567,E1E2B1F1,1,E1,N1,M1,WH,30,",
            f"300,20240115,{day},V,,,,",
            "400,1,2,A,,",
            "400,3,3,S14,9,",
            "400,4,48,A,,",
            f"300,20240116,{day},N,,,,",
            f"300,20240117,1,2,A,,,,",  # noqa: F541
            *(
                line
                for suffix in ("E2", "B1", "F1")
                for line in (f"200,6001234567,,2,{suffix},,M1,Wh,30,", f"300,20240115,{day},A,,,,")
            ),
            "900",
        ],
        timezone=None,
        max_rejected=0.5,
    )
    assert found.totals == {("6001234567", "consumption"): 48, ("6001234567", "export"): 24}
    assert (found.summary.first, found.flags[:4]) == ("2024-01-14T14:00:00Z", [0, 0, 1, 0])
    assert found.rejects == [(8, "it does not have 48 values and then a quality flag")]


def feed(*entries):
    return (
        '<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">'
        + "".join(entries)
        + "</feed>"
    )


def entry(address, content, related=""):
    links = f'<link rel="self" href="{address}"/><link rel="related" href="{related}"/>'
    return f"<entry>{links}<content>{content}</content></entry>"


def meter_reading(point, number, kind, value, quality=""):
    readings = "".join(
        f"<e:IntervalReading>{quality}<e:timePeriod><e:duration>900</e:duration>"
        f"<e:start>{1705276800 + 900 * n}</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for n in range(4)
    )
    address = f"UsagePoint/{point}/MeterReading/{number}"
    return entry(address, "<e:MeterReading/>", f"ReadingType/{kind}") + entry(
        f"{address}/IntervalBlock/1", f"<e:IntervalBlock>{readings}</e:IntervalBlock>"
    )


def test_green_button_follows_its_links(read):
    kinds = {1: (72, 1, 0), 2: (72, 19, -3), 3: (169, 1, 3)}
    found = read(
        feed(
            *(
                entry(
                    f"UsagePoint/{n}",
                    f"<e:UsagePoint><e:ServiceCategory><e:kind>{kind}</e:kind></e:ServiceCategory></e:UsagePoint>",
                )
                for n, kind in [(1, 0), (11, 1)]
            ),
            meter_reading(1, 1, 1, 250, "<e:ReadingQuality><e:quality>8</e:quality></e:ReadingQuality>"),
            meter_reading(1, 11, 2, 500_000),
            meter_reading(11, 1, 3, 7),
            *(
                entry(
                    f"ReadingType/{n}",
                    f"<e:ReadingType><e:uom>{uom}</e:uom><e:flowDirection>{flow}</e:flowDirection>"
                    f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier></e:ReadingType>",
                )
                for n, (uom, flow, power) in kinds.items()
            ),
        ),
        timezone=None,
    )
    assert (found.totals, found.flags) == ({("meter", "consumption"): 1, ("meter", "export"): 2}, [1] * 4)


def test_a_workbook_with_a_cover_and_typed_cells(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    sheet = book.create_sheet("Data")
    sheet.append(["Meter", "Date", "Time", "kWh"])
    for hour in range(4):
        sheet.append([71, datetime(2024, 1, 2), time(hour), 1.234])
        sheet.cell(sheet.max_row, 1).number_format = "00000"
    book.save(tmp_path / "export.xlsx")
    found = read(tmp_path / "export.xlsx")
    assert (found.totals, found.summary.first) == ({("00071", "consumption"): 4.936}, "2024-01-02T00:00:00Z")


def test_parquet_with_zones_numeric_ids_and_a_column_per_meter(read, tmp_path):
    local = TIMES.tz_localize("Europe/Oslo")
    pd.DataFrame({"customer": 17.0, "time": local, "wh": np.int16(500)}).to_parquet(tmp_path / "long.parquet")
    pd.DataFrame({"b0": 1.0, "b1": np.float32(2), "b2": 3}, local.rename("time")).to_parquet(tmp_path / "wide.parquet")
    found = read(tmp_path / "long.parquet", timezone=None)
    assert (found.totals, found.clock[0]) == ({("17", "consumption"): 2}, "23:00")
    assert list(read(tmp_path / "wide.parquet", unit="kWh").totals.values()) == [4, 8, 12]


@pytest.mark.filterwarnings("ignore")
def test_a_zarr_cube_from_elsewhere(read, tmp_path):
    load = xr.DataArray(
        [[2.0, 4], [2, np.nan], [2, 4], [2, 4]], {"time": TIMES, "meter": [7, 8]}, attrs={"units": "kW"}
    )
    xr.Dataset({"load": load}).to_zarr(tmp_path / "cube.zarr")
    assert read(tmp_path / "cube.zarr").totals == {("7", "consumption"): 4, ("8", "consumption"): 6}
    with pytest.raises(InputError, match="--timezone"):
        read(tmp_path / "cube.zarr", timezone=None)


def test_the_files_of_an_archive_a_folder_or_a_glob_take_their_own_names(read, save, tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name in ("a.csv", "../b.csv", "README.txt", "__MACOSX/._a.csv"):
            archive.writestr(name, CSV if name.endswith(("/b.csv", "a.csv")) and "MAC" not in name else "?")
    assert [name for name, _ in read(tmp_path / "both.zip").totals] == ["a", "b"]
    save(gzip.compress(CSV.encode()), "c.csv.gz")
    assert [name for name, _ in read(tmp_path / "*.gz").totals] == ["c"]
    assert [name for name, _ in read(tmp_path).totals] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: gzip.compress(CSV.encode())[:-12], "cut short"),
        (lambda: b"PAR1" + bytes(40), "not a sound Parquet"),
        (lambda: b"PK\x03\x04" + bytes(40), "damaged"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(40), r"\.xls"),
        (lambda: np.random.default_rng(0).bytes(5000), "is not text"),
        (lambda: "<!DOCTYPE html><html>Please sign in</html>", "web page"),
        (lambda: feed()[:-3], "not sound XML"),
        (lambda: "Счетчик;Время;kWh\n".encode("cp1251"), "--encoding"),
        (lambda: "x" * (limits.LINE_BYTES + 10), "line of over"),
        (lambda: CSV * 3000 + "x" * (2 * limits.LINE_BYTES), "line of over"),
        (lambda: "a," * limits.COLUMNS + "\n", "columns, which is the limit"),
        (lambda: "time" + ",a" * 2000 + "\n2024-01-01" + ",1" * 2000 + "\n" * 20_000, "far shorter"),
        (lambda: feed("<a>" * 100), "nests"),
        (lambda: '<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY a "aa">]><feed>&a;</feed>', "entities"),
        (lambda: gzip.compress(CSV.encode() + b"\n" * (limits.EXPANSION_ALLOWANCE + 1)), "limit for archives"),
    ],
)
def test_a_damaged_or_oversized_file_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(content())
    assert refusal.value.path.endswith("meter.csv")


def test_a_zip_is_refused_by_the_size_it_declares(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(limits.EXPANSION_ALLOWANCE + 1))
    with pytest.raises(InputError, match="limit for archives"):
        read(tmp_path / "large.zip")
