"""Which format a file is in, by its content and never by its name."""

import re
from codecs import BOM_UTF8

from loadcube.core.errors import InputError
from loadcube.readers.batch import Plan
from loadcube.readers.files.dialect import HEAD_BYTES, read_head
from loadcube.readers.files.parquet import is_parquet
from loadcube.readers.files.sources import NoReadings, Source, unpack
from loadcube.readers.formats.greenbutton import GreenButtonPlan
from loadcube.readers.formats.nem12 import Nem12Plan, is_nem
from loadcube.readers.formats.tabular import DelimitedPlan, ParquetPlan
from loadcube.readers.formats.zarrcube import ZarrPlan
from loadcube.readers.options import ReadingOptions
from loadcube.readers.tables import about
from loadcube.readers.text import decode, detect_encoding


def plan_file(file: Source, options: ReadingOptions) -> list[Plan]:
    """A plan for each table in a file. Sheets with no dated rows, such as a cover, are passed over."""
    plans: list[Plan] = []
    passed: list[InputError] = []
    for source in unpack(file):
        try:
            with about(source.name, source.given):
                plans.append(_plan(source, options))
        except InputError as error:
            if source.sheet is None or not isinstance(error, NoReadings):
                raise
            passed.append(error)
    if not plans:
        raise passed[0] if passed else file.fault("has no visible sheet.")
    for reason in passed:
        plans[0].warn(f"Not read: {reason}")
    sheets = [plan for plan in plans if plan.source.sheet and isinstance(plan, DelimitedPlan)]
    if len(sheets) > 1 and options.id is None:  # they may be different meters, so they must not share a name
        for plan in sheets:
            if plan.layout.id_column is None and plan.layout.values[0].customer is None:
                plan.layout.customer = f"{plan.source.stem}/{plan.source.sheet}"
                plan.warn("Each sheet is read as a customer of its own. If they are one customer's, give --id.")
    return plans


def _plan(source: Source, options: ReadingOptions) -> Plan:
    if source.folder:
        return ZarrPlan(source, options).detect()
    if source.sheet is None:
        if is_parquet(source):
            return ParquetPlan(source, options).detect(source.stem)
        start = source.head(HEAD_BYTES)
        marked = start.removeprefix(BOM_UTF8).lstrip().startswith(b"<")
        text = decode(
            start.removeprefix(BOM_UTF8), "latin-1" if marked else detect_encoding(start, source, options.encoding)
        )
        opening = text.lstrip()[:2000].lower()
        if opening.startswith(("<!doctype html", "<html", "<table")):
            raise source.fault(
                "is a web page. If it is a portal's export, open it in a spreadsheet and save it as CSV."
            )
        if re.match(r"<[?!]|<[\w:]+(>\s*<|\s+\w[\w:]*=)", opening):
            return GreenButtonPlan(source, options).detect(text)
    encoding, head = read_head(source, None if source.sheet else options.encoding)
    if is_nem(head):
        return Nem12Plan(source, options).detect(encoding, head)
    return DelimitedPlan(source, options).detect(encoding, head, source.stem)
