"""Which profile each customer takes, and the loads that follow from it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array

from loadcube.core.errors import InputError, listing, suggestion
from loadcube.core.files import filesystem
from loadcube.core.timeline import Timeline
from loadcube.jobs.feeders.batch import Batch
from loadcube.jobs.feeders.pool import Pool
from loadcube.jobs.feeders.shapes import Shapes
from loadcube.jobs.feeders.window import Profiles
from loadcube.jobs.kit import Source
from loadcube.jobs.kit.saving import UNREADABLE, check_format

FILE = "assignment.parquet"
FORMAT_VERSION = 1
COLUMNS = ["customer", "feeder", "monitored", "daily_kwh", "kind", "group", "buddy", "alpha"]


def borrowed_kw(batch: Batch, profiles: Profiles, buddy: np.ndarray, alpha: np.ndarray | float) -> np.ndarray:
    """(feeders, time): the summed load of each feeder's unmonitored customers under an assignment."""
    columns = batch.customers
    sites, unmonitored = columns["kind"] >= 0, ~columns["monitored"]
    starts = np.append(0, unmonitored.cumsum())[batch.starts]
    scale = np.where(sites, alpha * columns["daily_kwh"], 1).astype(np.float32)[unmonitored]
    profile = np.where(sites, len(profiles.kw) + columns["kind"], buddy)[unmonitored]
    library = np.concatenate([profiles.kw, profiles.shapes])
    return csr_array((scale, profile, starts), shape=(len(batch), len(library))) @ library


def customer_kw(columns: Mapping[str, np.ndarray], profiles: Profiles) -> np.ndarray:
    """(customers, time) for the `COLUMNS` of some customers, with the `row` of the monitored ones."""
    own, sites = columns["monitored"], columns["kind"] >= 0
    kw = np.empty((len(own), len(profiles.window.timeline)), np.float32)
    kw[~own & ~sites] = profiles.kw[columns["buddy"][~own & ~sites]]
    kw[sites] = (columns["alpha"] * columns["daily_kwh"])[sites, None] * profiles.shapes[columns["kind"][sites]]
    kw[own] = profiles.own(*(columns[name][own] for name in ("row", "daily_kwh", "group", "kind")))
    return kw


@dataclass(frozen=True)
class Assignment:
    """All that profiles are built from, besides the store. `buddy` is a place in `pool`, or -1."""

    customers: pd.DataFrame  # COLUMNS, sorted by feeder and id
    pool: Pool
    shapes: Shapes
    cube: str
    channel: str
    train: Timeline

    @property
    def train_dates(self) -> tuple[date, date]:
        return self.train.first_date, self.train.last_date

    def table(self) -> pd.DataFrame:
        """`buddies.csv`: a customer's load is `scale` times the profile that `buddy` names."""
        customers = self.customers
        own, kind = customers["monitored"].to_numpy(), customers["kind"].to_numpy()
        sites = (kind >= 0) & ~own
        lenders = pd.array([*self.pool.ids, *self.shapes.names, ""], dtype="str")
        buddy = pd.Series(lenders.take(np.where(sites, len(self.pool) + kind, customers["buddy"])))
        return customers[["customer", "feeder"]].assign(
            buddy=buddy.mask(own, customers["customer"]),
            scale=(customers["alpha"] * customers["daily_kwh"]).where(sites, 1.0),
            source=pd.array(["own", "buddy", *self.shapes.sources], dtype="str").take(
                np.where(own, 0, np.where(sites, 2 + kind, 1))
            ),
            alpha=customers["alpha"].where(sites),
            daily_kwh=customers["daily_kwh"],
        )

    def chosen(self, column: str, names: list[str]) -> pd.DataFrame:
        """The customers whose `customer` or `feeder` is among `names`, all of which must be known."""
        customers = self.customers[self.customers[column].isin(names)]
        if missing := sorted(set(names) - set(customers[column])):
            hint = suggestion(missing[0], self.customers[column].unique()[:50_000])
            raise InputError(f"There is no {column} {listing(missing)} in the network. {hint}")
        return customers

    def save(self, folder: Path) -> None:
        pool, shapes = self.pool, self.shapes
        header = {
            "format_version": FORMAT_VERSION,
            "cube": self.cube,
            "channel": self.channel,
            "train": vars(self.train),
            "pool": {"ids": pool.ids, "daily_kwh": pool.daily_kwh, "groups": pool.groups, "edges": pool.edges},
            "shapes": vars(shapes),
        }
        text = json.dumps(header, default=lambda item: item.tolist() if isinstance(item, np.ndarray) else str(item))
        table = pa.Table.from_pandas(self.customers, preserve_index=False)
        pq.write_table(table.replace_schema_metadata({"loadcube": text}), folder / FILE, compression="zstd")

    @classmethod
    def load(cls, folder: str) -> "Assignment":
        """The pool's rows are not saved, since they belong to one store: see `rows_in`."""
        path = f"{folder}/{FILE}"
        try:
            table = pq.ParquetFile(pa.BufferReader(filesystem(path).cat_file(path))).read()
            header = json.loads(table.schema.metadata[b"loadcube"])
            check_format(path, header["format_version"], FORMAT_VERSION)
        except UNREADABLE:
            raise InputError(f"{folder} has no readable {FILE}. Name the output folder of a buddy job.", path) from None
        saved, day = header["pool"], date.fromisoformat
        ids, daily_kwh, edges = np.array(saved["ids"], object), np.array(saved["daily_kwh"]), np.array(saved["edges"])
        pool = Pool(ids, np.full(len(ids), -1), daily_kwh, tuple(saved["groups"]), edges, np.zeros(len(ids), np.uint64))
        saved = header["shapes"]
        billing = saved["billing_period"] and (day(saved["billing_period"][0]), day(saved["billing_period"][1]))
        closed = tuple((name, day(first), day(last)) for name, first, last in saved["closed"])
        weeks = np.array(saved["weeks"])
        shapes = Shapes(tuple(saved["names"]), tuple(saved["sources"]), weeks, closed, saved["holidays"], billing)
        return cls(table.to_pandas(), pool, shapes, header["cube"], header["channel"], Timeline(**header["train"]))


def rows_in(source: Source, ids: np.ndarray | pd.Series) -> np.ndarray:
    """The rows of customers who had readings when the assignment was made, and so must have them still."""
    metered, ids = source.metered(), np.asarray(ids, dtype=object)
    at = metered.index.get_indexer(ids)
    if (at < 0).any():
        raise InputError(
            f"The cube {source.name!r} has no readings of {listing(ids[at < 0])}, which the assignment uses. "
            "Name the store that it was made from."
        )
    return metered.to_numpy()[at]
