"""Drawing the homes on the workers, into profiles.parquet or into a cube."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from loadcube.core.timeline import Timeline
from loadcube.core.units import to_kw
from loadcube.jobs.kit import Context
from loadcube.methods.synth.model import Model
from loadcube.methods.synth.period import Period
from loadcube.methods.synth.sampler import Sampler
from loadcube.store import Transaction
from loadcube.store.pen import Receipt, Target

PROFILES = "profiles.parquet"
_BLOCK_VALUES = 1 << 22

Plans = Mapping[str, tuple[Model, Period]]


@dataclass
class Drawn:
    """What is kept of some homes once their profiles are written."""

    energy_kwh: np.ndarray  # (homes,)
    peak_kw: np.ndarray  # (homes,)
    total_kw: np.ndarray  # (time,): their sum


def to_parquet(ctx: Context, homes: pd.DataFrame, plans: Plans, timeline: Timeline) -> Drawn:
    """Workers draw a few blocks ahead of the client, which appends each to the file as a row group."""
    blocks = _blocks(homes, max(_BLOCK_VALUES // len(timeline), 1))
    customers = pa.array(homes["customer"])
    schema = pa.schema({"customer": customers.type, "time": pa.timestamp("us", "UTC"), "kwh": pa.float32()})
    times = timeline.seconds * 1_000_000

    def written(writer: pq.ParquetWriter) -> Iterator[Drawn]:
        results = ctx.imap(_draw, blocks, "Drawing", plans=plans, timeline=timeline, seed=ctx.seed)
        for block, (kwh, drawn) in zip(blocks, results, strict=True):
            names = customers.take(np.repeat(block.index.to_numpy(), len(times)))
            writer.write_table(pa.table([names, np.tile(times, len(block)), kwh.ravel()], schema=schema))
            yield drawn

    options: dict[str, Any] = {"use_dictionary": ["customer"], "column_encoding": {"time": "DELTA_BINARY_PACKED"}}
    with pq.ParquetWriter(ctx.out / PROFILES, schema, compression="lz4", **options) as writer:
        return _joined(written(writer))


def to_cube(ctx: Context, homes: pd.DataFrame, plans: Plans, timeline: Timeline, name: str) -> Drawn:
    """Each task draws and writes one row of chunks, and all of it is one commit."""
    ids = pd.Index(homes["customer"].astype("str"))

    def work(transaction: Transaction) -> Drawn:
        draft = transaction.cube(name, timeline)
        rows = draft.add_customers(ids)
        draft.attach(homes[["category", "annual_kwh"]].set_axis(ids))
        exports = any(model.exports for model, _ in plans.values())
        target = draft.prepare(["consumption", "export"] if exports else ["consumption"], timeline)
        blocks = _blocks(homes.set_axis(rows).sort_index(), target.chunk[0])

        def accepted() -> Iterator[Drawn]:
            shared = {"plans": plans, "timeline": timeline, "seed": ctx.seed, "target": target}
            for receipt, drawn in ctx.imap(_write, blocks, "Drawing", **shared):
                draft.accept([receipt])
                yield drawn

        drawn = _joined(accepted())
        return Drawn(drawn.energy_kwh[rows], drawn.peak_kw[rows], drawn.total_kw)

    return ctx.write_store(name, f"Draw {len(homes):,} synthetic homes into the cube {name!r}", work)


def _blocks(homes: pd.DataFrame, size: int) -> list[pd.DataFrame]:
    needed = homes[["customer", "model", "annual_kwh"]]
    return [needed.iloc[first : first + size] for first in range(0, len(homes), size)]


def _draw(block: pd.DataFrame, plans: Plans, timeline: Timeline, seed: int) -> tuple[np.ndarray, Drawn]:
    kwh = np.empty((len(block), len(timeline)), np.float32)
    step = max(_BLOCK_VALUES // len(timeline), 1)
    for key, positions in block.groupby("model").indices.items():
        sampler = Sampler(*plans[str(key)], seed)
        for first in range(0, len(positions), step):
            rows = positions[first : first + step]
            kwh[rows] = sampler.kwh(block["customer"].iloc[rows].tolist(), block["annual_kwh"].to_numpy()[rows])
    peak_kw, total_kw = (to_kw(v, timeline.interval_s) for v in (kwh.max(axis=1), kwh.sum(axis=0, dtype=np.float64)))
    return kwh, Drawn(kwh.sum(axis=1, dtype=np.float64), peak_kw, total_kw)


def _write(block: pd.DataFrame, plans: Plans, timeline: Timeline, seed: int, target: Target) -> tuple[Receipt, Drawn]:
    kwh, drawn = _draw(block, plans, timeline, seed)
    pen, corner = target.pen(), (int(block.index[0]), timeline.first_step)
    exporters = kwh.min(axis=1) < 0
    if exporters.any():
        pen.put("export", *corner, np.where(exporters[:, None], np.maximum(-kwh, 0), np.nan))
    pen.put("consumption", *corner, np.maximum(kwh, 0, out=kwh))
    return pen.receipt(), drawn


def _joined(blocks: Iterable[Drawn]) -> Drawn:
    energy, peaks, total = [], [], np.zeros(1)
    for block in blocks:
        energy.append(block.energy_kwh)
        peaks.append(block.peak_kw)
        total = total + block.total_kw
    return Drawn(np.concatenate(energy), np.concatenate(peaks), total)
