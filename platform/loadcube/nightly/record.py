"""``night.json``: what arrived and what ran in one night."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field


class FileOutcome(BaseModel):
    """What became of one file in an inbox."""

    path: str
    kind: str
    cube: str | None
    status: Literal["new", "ingested", "duplicate", "waiting", "set aside", "failed"]
    detail: str = ""

    @property
    def is_fault(self) -> bool:
        """A file is "set aside" for a fault of its own. One that "failed" for another cause stays, to be retried."""
        return self.status in ("set aside", "failed")


class JobOutcome(BaseModel):
    """What became of one job. After a failure, the fields from ``answer`` on describe its last good run."""

    name: str
    status: Literal["ran", "unchanged", "failed", "would run", "may run"]
    reason: str = Field(description="Why it ran, or why it failed.")
    seconds: float = 0
    answer: str | None = None
    computed: datetime | None = Field(None, description="When its published results were computed.")
    snapshot: str | None = Field(None, description="The snapshot that its published results cite.")
    failed_items: int = 0
    watch: dict[str, list[str]] = {}


class NightRecord(BaseModel):
    """One nightly run."""

    night: str = Field(description="The name of its folder under nights/.")
    started: datetime
    seconds: float = 0
    snapshot: str | None = Field(None, description="The snapshot that tonight's jobs read.")
    simulated: bool = False
    files: list[FileOutcome] = []
    warnings: list[str] = Field([], description="What the readers found doubtful in files that were loaded.")
    jobs: list[JobOutcome] = []
    changes: list[str] = Field([], description="What differs from the night before, in words.")
    published: bool = Field(False, description="False for a dry run, and when there was nothing new.")

    @property
    def faults(self) -> int:
        """Files that could not be read, jobs that failed, and jobs whose published results lack some items."""
        files = sum(file.is_fault for file in self.files)
        return files + sum(job.status == "failed" or job.failed_items > 0 for job in self.jobs)
