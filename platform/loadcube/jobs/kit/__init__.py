"""What every job is built from: its settings, its context and its result."""

from loadcube.jobs.kit.completeness import complete_customers, completeness
from loadcube.jobs.kit.context import Context, JobResult
from loadcube.jobs.kit.settings import By, Holidays, JobSettings, MinCompleteness, Period, Settings
from loadcube.jobs.kit.source import ALL, Dates, Source

__all__ = [
    "ALL",
    "By",
    "Context",
    "Dates",
    "Holidays",
    "JobResult",
    "JobSettings",
    "MinCompleteness",
    "Period",
    "Settings",
    "Source",
    "complete_customers",
    "completeness",
]
