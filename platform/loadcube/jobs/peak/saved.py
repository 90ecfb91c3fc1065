"""What an output folder keeps, so that `reuse` can answer without the store.

sample.json         the format version, the instants, and each category's customers
loads/NAME.parquet  `time`, then a column of kW for each sampled customer, gaps filled
models/NAME.npz     a fitted vine, which takes its margins from those loads
"""

import io
import json
from dataclasses import astuple
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from loadcube.core.digest import digest
from loadcube.core.errors import InputError
from loadcube.core.files import filesystem, safe_name
from loadcube.core.timeline import Timeline
from loadcube.jobs.kit import Context, Settings
from loadcube.jobs.kit.saving import UNREADABLE, check_format, open_arrays
from loadcube.jobs.peak.history import Category, History, Span
from loadcube.jobs.peak.sampling import check_developments, selection
from loadcube.jobs.peak.settings import PeakSettings, Season
from loadcube.methods.peak.vine import VineModel

FORMAT_VERSION = 1
_INDEX = "sample.json"
_AGAIN = "Run the job on the store again."


class _SavedCategory(Settings):
    customers: list[str]
    usable: int


class _Index(Settings):
    format_version: int
    simulated: bool
    timeline: tuple[int, int, int, str]
    season: Season | None
    holidays: str | None
    chosen_by: dict[str, object]
    categories: dict[str, _SavedCategory]
    too_small: list[str]


def loads_file(category: str) -> str:
    return f"loads/{safe_name(category)}.parquet"


def model_file(category: str) -> str:
    return f"models/{safe_name(category)}.npz"


def save_history(history: History, ctx: Context) -> None:
    span = history.span
    index = _Index(
        format_version=FORMAT_VERSION,
        simulated=ctx.simulated,
        timeline=astuple(span.timeline),
        season=span.season,  # type: ignore[arg-type]
        holidays=span.holidays,
        chosen_by=history.chosen_by,
        categories={
            name: _SavedCategory(customers=one.customers, usable=one.usable) for name, one in history.categories.items()
        },
        too_small=history.too_small,
    )
    (ctx.out / _INDEX).write_text(index.model_dump_json(), encoding="utf-8")
    items = [{"kw": one.kw, "customers": one.customers} for one in history.categories.values()]
    for name, data in zip(
        history.categories, ctx.imap(_encode_loads, items, "Keeping the sample", span=span), strict=True
    ):
        write(ctx, loads_file(name), data)


def write(ctx: Context, name: str, data: bytes) -> None:
    (ctx.out / name).parent.mkdir(exist_ok=True)
    (ctx.out / name).write_bytes(data)


def reuse_history(folder: str, settings: PeakSettings, ctx: Context) -> History:
    index = _read_index(folder)
    defaults = selection(PeakSettings())
    for name, value in selection(settings).items():
        if value not in (defaults[name], index.chosen_by.get(name)):
            raise InputError(
                f"`{name}` is {value!r}, but the loads in {folder} were read with {index.chosen_by.get(name)!r}. "
                f"Remove `{name}`, or remove `reuse` to read the store."
            )
    check_developments(settings, [*index.categories, *index.too_small], index.chosen_by.get("by"))
    ctx.simulated = index.simulated
    ctx.leave_out("category", index.too_small, "too small to judge in the run that is reused")
    span = Span(Timeline(*index.timeline), index.season, index.holidays)
    categories = {}
    for name, saved in index.categories.items():
        # Without `sample`, the resampling methods keep all that was saved, however many that is.
        customers = saved.customers[: settings.sample_size if settings.sample or settings.uses_vine else None]
        kw = ctx.submit(_read_loads, f"{folder}/{loads_file(name)}", customers, len(span))
        categories[name] = Category(customers, saved.usable, kw)
    return History(span, categories, index.too_small, index.chosen_by)


def _read_index(folder: str) -> _Index:
    path = f"{folder}/{_INDEX}"
    try:
        text = filesystem(path).cat_file(path)
    except OSError:
        raise InputError(f"`reuse` must name a peak run's output folder, but {folder} has no {_INDEX}.", path) from None
    try:
        check_format(path, json.loads(text)["format_version"], FORMAT_VERSION)
        return _Index.model_validate_json(text)
    except UNREADABLE:
        raise InputError(f"{path} is damaged. {_AGAIN}", path) from None


def _encode_loads(item: dict[str, Any], span: Span) -> bytes:
    columns = [pa.array(span.timeline.times[span.kept]), *map(pa.array, item["kw"])]
    sink = io.BytesIO()
    pq.write_table(
        pa.table(columns, names=["time", *item["customers"]]), sink, compression="zstd", write_page_checksum=True
    )
    return sink.getvalue()


def _read_loads(path: str, customers: list[str], length: int) -> np.ndarray:
    try:
        data = filesystem(path).cat_file(path)
    except OSError:
        raise InputError(
            f"A worker cannot read {path}. `reuse` needs the whole output folder, where every worker sees it.", path
        ) from None
    try:
        table = pq.ParquetFile(io.BytesIO(data), page_checksum_verification=True).read()
        kw = np.array([column.to_numpy() for column in table.columns[1 : len(customers) + 1]], np.float32)
    except (pa.ArrowException, OSError, ValueError, TypeError):
        raise InputError(f"{path} is damaged. {_AGAIN}", path) from None
    if table.column_names[1 : len(customers) + 1] != customers or len(table) != length or not np.isfinite(kw).all():
        raise InputError(f"{path} does not hold the loads that {_INDEX} lists. {_AGAIN}", path)
    return kw


def model_key(kw: np.ndarray, settings: PeakSettings) -> str:
    """What a saved vine must have been fitted to, and how, to be used again."""
    return digest(kw, settings.retain, settings.truncation)


def encode_model(model: VineModel, kw: np.ndarray, settings: PeakSettings) -> bytes:
    sink = io.BytesIO()
    about = {"format_version": np.array(FORMAT_VERSION), "key": np.array(model_key(kw, settings))}
    np.savez_compressed(sink, allow_pickle=False, **about, **model.parameters())
    return sink.getvalue()


def read_model(path: str, kw: np.ndarray, settings: PeakSettings) -> VineModel | None:
    """The vine saved at `path`. None if there is none, or if it is of other loads or settings."""
    if not filesystem(path).exists(path):
        return None
    try:
        with open_arrays(path) as saved:
            if saved["format_version"] != FORMAT_VERSION or saved["key"].item() != model_key(kw, settings):
                return None
            return VineModel.restore(kw, saved)
    except UNREADABLE:
        raise InputError(f"{path} is damaged. Delete it, and the vine is fitted again.", path) from None
