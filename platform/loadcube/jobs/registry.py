"""The jobs, by name. A job is the package ``jobs/NAME`` and one line here.

Its ``settings`` module holds the class named here, and its ``job`` module holds ``run(settings, ctx)``.
Nothing is imported until it is needed.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from loadcube.core.errors import InputError, suggestion

JOBS = {
    "peak": "PeakSettings",
    "synth": "SynthSettings",
    "buddy": "BuddySettings",
    "bounds": "BoundsSettings",
    "forecast": "ForecastSettings",
    "estimator": "EstimatorSettings",
    "flex": "FlexSettings",
    "quality": "QualitySettings",
}


def settings_class(job: str) -> Any:
    if job not in JOBS:
        raise InputError(f"There is no job named {job!r}. {suggestion(job, JOBS)}")
    return getattr(import_module(f"loadcube.jobs.{job}.settings"), JOBS[job])


def run_function(job: str) -> Callable[..., Any]:
    return import_module(f"loadcube.jobs.{job}.job").run
