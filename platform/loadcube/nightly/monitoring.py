"""What monitoring systems read: JSON logs and a Prometheus text file."""

import json
import time
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from loadcube.nightly.record import NightRecord


class Log:
    """One JSON object for each event. ``echo`` hears each as it happens."""

    def __init__(self, echo: Callable[[dict[str, Any]], None]) -> None:
        self._echo = echo
        self._lines: list[str] = []

    def add(self, event: str, level: str = "info", **fields: Any) -> None:
        entry = {"time": datetime.now(UTC).isoformat(timespec="milliseconds"), "level": level, "event": event, **fields}
        self._lines.append(json.dumps(entry, default=str))
        self._echo(entry)

    def text(self) -> str:
        return "".join(line + "\n" for line in self._lines)


def metrics(night: NightRecord, exit_status: int) -> str:
    """Gauges for the node exporter's text file collector."""
    files = Counter(file.status for file in night.files)
    jobs = [({"job_name": job.name}, job) for job in night.jobs]
    gauges: list[tuple[str, str, list[tuple[dict[str, str], float]]]] = [
        ("last_run_timestamp_seconds", "When the last run ended.", [({}, round(time.time()))]),
        ("exit_status", "The last run's exit status.", [({}, exit_status)]),
        ("duration_seconds", "How long the last run took.", [({}, round(night.seconds, 3))]),
        (
            "files",
            "Files in the last run, by what became of them.",
            [
                ({"status": status}, files[status])
                for status in ("ingested", "duplicate", "waiting", "set aside", "failed")
            ],
        ),
        ("job_ran", "Whether the job was recomputed.", [(tag, int(job.status == "ran")) for tag, job in jobs]),
        ("job_failed", "Whether the job failed.", [(tag, int(job.status == "failed")) for tag, job in jobs]),
        ("job_failed_items", "Items without a result.", [(tag, job.failed_items) for tag, job in jobs]),
        ("job_duration_seconds", "How long the job took.", [(tag, round(job.seconds, 3)) for tag, job in jobs]),
        (
            "job_result_timestamp_seconds",
            "When the job's published results were computed.",
            [(tag, round(job.computed.timestamp())) for tag, job in jobs if job.computed],
        ),
        (
            "watched_items",
            "The length of each watched list, such as feeders at risk.",
            [(tag | {"list": title}, len(names)) for tag, job in jobs for title, names in job.watch.items()],
        ),
    ]
    lines = []
    for name, about, samples in gauges:
        lines += [f"# HELP loadcube_nightly_{name} {about}", f"# TYPE loadcube_nightly_{name} gauge"]
        lines += [f"loadcube_nightly_{name}{_labels(labels)} {value}" for labels, value in samples]
    return "\n".join(lines) + "\n"


def _labels(labels: dict[str, str]) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    pairs = ",".join(f'{name}="{value.translate(escapes)}"' for name, value in labels.items())
    return f"{{{pairs}}}" if pairs else ""
