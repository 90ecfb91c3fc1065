"""A random cube, written in a random layout and spelling, must read back equal."""

import csv
import gzip
import io
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from loadcube.readers.files import delimited
from loadcube.readers.pipeline import shuffle

WORDS = [  # id, date, time, from, to, hour number, import, export, direction, total
    ("Meter ID", "Date", "Time", "Start", "End", "Period", "Import", "Export", "Direction", "Total"),
    ("Zählpunkt", "Datum", "Uhrzeit", "von", "bis", "Intervall", "Bezug", "Einspeisung", "Richtung", "Summe"),
    ("EAN", "Datum", "Tijdstip", "Van", "Tot", "Periode", "Afname", "Injectie", "Register", "Totaal"),
    ("CUPS", "Fecha", "Hora", "Inicio", "Fin", "Periodo", "Consumo", "Excedentes", "Tipo", "Total"),
    ("PRM", "Date", "Heure", "Début", "Fin", "Période", "Soutirage", "Injection", "Sens", "Somme"),
]
DAYS = {  # an ordinary stretch, and those round each clock change
    "Europe/Berlin": ["2023-01-20", "2023-03-25", "2023-10-28"],
    "Europe/London": ["2023-07-20", "2023-03-25", "2023-10-28"],
    "America/Chicago": ["2023-06-20", "2023-03-11", "2023-11-04"],
    "Australia/Adelaide": ["2023-06-20", "2023-09-30", "2023-04-01"],
    "Asia/Kolkata": ["2023-06-20"],
}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%Y/%m/%d", "%b %d %Y"]
UNITS = {"kWh": (1, False), "Wh": (1000, False), "MWh": (1e-3, False), "kW": (1, True), "W": (1000, True)}


class Case:
    def __init__(self, seed):
        self.random = pick = random.Random(seed)
        self.zone = pick.choice(list(DAYS))
        first = pd.Timestamp(pick.choice(DAYS[self.zone]))
        self.step = pd.Timedelta(minutes=pick.choice([15, 30, 60]))
        edges = [day.tz_localize(self.zone) for day in (first, first + pd.Timedelta(days=3))]
        self.times = pd.date_range(*edges, freq=self.step)[:-1]
        self.ids = pick.sample(["007", "0071", "A-12", "MAC000003", "540012345678901234", "Haus 7"], pick.randint(2, 3))
        self.flows = ["consumption", "export"][: pick.randint(1, 2)]
        rng = np.random.default_rng(seed)
        self.kwh = rng.integers(1, 3000, (len(self.ids), len(self.flows), len(self.times))) / 1000
        self.kwh[..., 1:-1][rng.random(self.kwh[..., 1:-1].shape) < pick.choice([0, 0.05])] = np.nan
        self.words, self.unit, self.date = pick.choice(WORDS), pick.choice(list(UNITS)), pick.choice(DATES)
        self.clock = pick.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])
        self.decimal, self.group = pick.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0")])
        self.blank = pick.choice(["", "Null", "n/a"])
        self.options = {
            "timezone": self.zone,
            "day_first": self.date == "%d/%m/%Y",
            "month_first": self.date == "%m/%d/%Y",
        }
        if self.group or self.decimal == ",":
            self.options["decimal"] = "point" if self.decimal == "." else "comma"

    def number(self, kwh):
        scale, power = UNITS[self.unit]
        value = kwh * scale * (pd.Timedelta(hours=1) / self.step if power else 1)
        text = f"{value:,.6f}".rstrip("0").rstrip(".")
        return self.blank if np.isnan(kwh) else text.translate({ord(","): self.group, ord("."): self.decimal})

    def stamp_columns(self):
        """Headers, and the cells for each interval."""
        _, date, time, start, end, period = self.words[:6]
        starts, ends, both = self.times, self.times + self.step, f"{self.date} {self.clock}"
        kind = self.random.choice(["start", "end", "offset", "split", "both", "inclusive", "number", "range"])
        if kind == "end":
            self.options["stamps"] = "end"
        if kind == "offset":
            self.options["local_timezone"] = self.options.pop("timezone")
            self.options["timezone"] = None
        columns = {
            "start": lambda: {date: starts.strftime(both)},
            "end": lambda: {date: ends.strftime(both)},
            "offset": lambda: {time: [moment.isoformat() for moment in starts]},
            "split": lambda: {date: starts.strftime(self.date), time: starts.strftime(self.clock)},
            "both": lambda: {f"{date} {start}": starts.strftime(both), f"{date} {end}": ends.strftime(both)},
            "inclusive": lambda: {
                date: starts.strftime(self.date),
                f"{start} {time}": starts.strftime(self.clock),
                f"{end} {time}": (ends - pd.Timedelta(minutes=1)).strftime(self.clock),
            },
            "number": lambda: {
                date: starts.strftime(self.date),
                period: (starts - starts.normalize()) // self.step + 1,
            },
            "range": lambda: {
                date: starts.strftime(self.date),
                time: starts.strftime("%H:%M - ") + ends.strftime("%H:%M"),
            },
        }[kind]()
        return list(columns), [list(map(str, cells)) for cells in zip(*columns.values(), strict=True)]

    def long(self):
        head, stamps = self.stamp_columns()
        flows, cells = (
            self.words[6 : 6 + len(self.flows)],
            [(c, t) for c in range(len(self.ids)) for t in range(len(stamps))],
        )
        if self.random.random() < 0.5:
            cells.sort(key=lambda cell: cell[1])
        if self.random.random() < 0.5:
            rows = [[self.ids[c], *stamps[t], *map(self.number, self.kwh[c, :, t])] for c, t in cells]
            return [self.words[0], *head, *(f"{flow} ({self.unit})" for flow in flows)], rows
        rows = [
            [self.ids[c], *stamps[t], flow, self.number(self.kwh[c, f, t]), self.unit]
            for c, t in cells
            for f, flow in enumerate(flows)
        ]
        return [self.words[0], *head, self.words[8], "Volume", "Unit"], rows

    def wide(self):
        head, stamps = self.stamp_columns()
        self.flows, self.options["unit"] = self.flows[:1], self.unit
        return [*head, *self.ids], [[*stamp, *map(self.number, self.kwh[:, 0, t])] for t, stamp in enumerate(stamps)]

    def by_day(self):
        size, extra = pd.Timedelta(days=1) // self.step, pd.Timedelta(hours=1) // self.step
        slots = pd.date_range("2023-01-02", periods=size + 1, freq=self.step).strftime("%H:%M")
        days = self.times.normalize()
        long_day = days.value_counts().max() > size
        kind = "number" if long_day else self.random.choice(["number", "start", "end", "range"])
        head = {
            "number": [f"I{n + 1}" for n in range(size + extra * (long_day or self.random.random() < 0.5))],
            "start": slots[:-1],
            "end": [*slots[1:-1], self.random.choice(["24:00", "00:00"])],
            "range": slots[:-1] + "-" + slots[1:],
        }[kind]
        rows, self.options["unit"], packed = [], self.unit, kind == "number" and self.random.random() < 0.7
        for c, f in np.ndindex(self.kwh.shape[:2]):
            for day in days.unique():
                cells, own = [self.blank] * len(head), self.times[days == day]
                places = range(len(own)) if packed or len(own) > size else (own.hour * 60 + own.minute) * size // 1440
                for place, t in zip(places, np.flatnonzero(days == day), strict=True):
                    if len(own) != size and np.isnan(self.kwh[c, f, t]):
                        self.kwh[c, f, t] = 0.5  # with gaps in the wrong places, such a day has two readings
                    cells[place] = self.number(self.kwh[c, f, t])
                rows.append([self.ids[c], day.strftime(self.date), self.words[6 + f], self.number(99.0), *cells])
        return [*self.words[:2], self.words[8], self.words[9], *head], rows

    def write(self, folder):
        pick = self.random
        head, rows = pick.choice([self.long, self.long, self.wide, self.by_day])()
        if pick.random() < 0.3:
            rows.reverse()
        if head[0] == self.words[0] and pick.random() < 0.4:
            wrap = pick.choice(['="{}"', " {} "])
            rows = [[wrap.format(row[0]), *row[1:]] for row in rows]
        if pick.random() < 0.3:
            rows.insert(len(rows) // 2, [])
        if pick.random() < 0.3:
            rows.append([self.words[9], *[""] * (len(head) - 2), "12"])
        rows = [
            *pick.choice([[], [["Meter report"], []], [["Name", "Ann Example"], ["From", "2023-01-01"]]]),
            head,
            *rows,
        ]
        path, container = folder / "export", pick.choice(["csv", "csv", "csv", "gzip", "zip", "xlsx"])
        if container == "xlsx" and len(rows) < 400:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([cell.strip('="') or None for cell in row])
            book.save(path)
            return path
        text, delimiter = io.StringIO(), pick.choice(",;\t|")
        text.write(f"sep={delimiter}\n" if pick.random() < 0.2 else "")
        quoting = pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(text, delimiter=delimiter, lineterminator=pick.choice(["\n", "\r\n"]), quoting=quoting).writerows(
            rows
        )
        data = text.getvalue().encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        if container == "zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("folder/export.csv", data)
        else:
            path.write_bytes(gzip.compress(data) if container == "gzip" else data)
        return path


@pytest.mark.parametrize("seed", range(120))
def test_a_random_cube_in_a_random_spelling_reads_back_equal(seed, tmp_path, read, monkeypatch):
    if seed % 4 == 0:  # many batches and many ranges of ids, as a large file has
        monkeypatch.setattr(delimited, "BLOCK_BYTES", 16_000)
        monkeypatch.setattr(shuffle, "TASK_READINGS", 200)
    case = Case(seed)
    found = read(case.write(tmp_path), **case.options)
    assert set(found.kwh) == {(name, flow) for name in case.ids for flow in case.flows}
    for (name, flow), kwh in found.kwh.items():
        expected = pd.Series(case.kwh[case.ids.index(name), case.flows.index(flow)], case.times).dropna()
        assert list(kwh.index) == list(expected.index)
        np.testing.assert_allclose(kwh, expected, rtol=1e-6)
    summary = found.summary
    assert (summary.rejected, summary.flagged, summary.conflicts, summary.timezone) == (0, 0, 0, case.zone)
