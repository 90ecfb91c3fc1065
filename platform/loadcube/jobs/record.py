"""``run.json``: the record of one run, and the part of the report that is drawn from it."""

import json
import platform
from datetime import date, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from loadcube import __version__
from loadcube.core.build import source_digest
from loadcube.core.errors import listing
from loadcube.jobs.kit.inputs import Input
from loadcube.report import Report

_LIBRARIES = "dask distributed holidays icechunk numba numpy pandas pyvinecopulib scikit-learn scipy tzdata xarray zarr"


class Items(BaseModel):
    """Customers, categories or feeders that share a reason."""

    kind: str
    reason: str
    names: list[str]

    def __str__(self) -> str:
        return f"{self.kind} {listing(self.names, most=5)}: {self.reason}"


class Timing(BaseModel):
    name: str
    tasks: int
    seconds: float


class RunRecord(BaseModel):
    """How a job's results came about."""

    job: str
    answer: str = Field(description="The sentence that the report opens with.")
    warnings: list[str]
    settings: dict[str, Any] = Field(description="Every setting, with defaults filled in and periods as dates.")
    seed: int
    store: str | None
    snapshot: str | None = Field(description="The snapshot of the store that the job read.")
    simulated: bool = Field(description="Whether the store holds a simulated network.")
    versions: dict[str, str]
    started: datetime
    seconds: float
    timings: list[Timing] = Field(description="The stages that ran on the cluster.")
    details: dict[str, Any] = Field(description="What the job chose and found. Each job's page lists its keys.")
    watch: dict[str, list[str]] = Field(description="Named lists whose changes the nightly index shows.")
    files: list[str] = Field(description="What the run wrote into its folder.")
    failed: list[Items] = Field(description="Items that should have a result and have none (exit status 3).")
    left_out: list[Items] = Field(description="Items that the results do not cover, and why.")
    inputs: list[Input] = Field(description="What the job read, with digests. For nightly runs; not a stable format.")


@cache
def versions() -> dict[str, str]:
    """``source`` digests the package's code, which tells apart two builds with the same version number."""
    own = {"loadcube": __version__, "source": source_digest(), "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES.split()}


def plain(value: Any) -> Any:
    """``value`` as JSON's own types. A number that is not finite becomes null."""

    def convert(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic | pd.Index):
            return item.tolist()
        return item.isoformat() if isinstance(item, date) else str(item)

    return json.loads(json.dumps(value, default=convert), parse_constant=lambda _: None)


def add_provenance(report: Report, record: RunRecord) -> None:
    """Put the caveats under the answer, and close the report with who was left out and how it was made."""
    report.warnings = list(record.warnings)
    if record.failed:
        count = sum(len(items.names) for items in record.failed)
        report.warnings.insert(0, f"No result for {count:,} that should have one, such as {record.failed[0]}")
    if record.simulated:
        report.warnings.append("These results come from a simulated network, not from measured readings.")
    for heading, account in [("Failed", record.failed), ("Left out", record.left_out)]:
        if account:
            rows = [(items.kind, len(items.names), items.reason, listing(items.names, most=6)) for items in account]
            table = pd.DataFrame(rows, columns=["kind", "count", "reason", "names"])
            report.section(heading).table(table, file="run.json")
    section = report.section("About this run")
    origin = f" on snapshot {record.snapshot} of the store" if record.snapshot else ""
    section.text(f"Run by loadcube {__version__} on {record.started:%Y-%m-%d at %H:%M} UTC{origin}.")
    texts = {
        name: json.dumps(value, ensure_ascii=False) for name, value in record.settings.items() if value is not None
    }
    settings = [(name, text if len(text) <= 300 else text[:299] + "…") for name, text in texts.items()]
    section.table(pd.DataFrame(settings, columns=["setting", "value"]), "Settings.", file="run.json")
