"""The models of all categories, with what is needed to draw from them, and their file, model.npz."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.jobs.kit.saving import UNREADABLE, check_format, open_arrays
from loadcube.methods.synth.model import Kind, Model
from loadcube.methods.synth.saving import from_arrays, to_arrays

FILE = "model.npz"
FORMAT_VERSION = 1
POOLED = ""  # the key of the model of all categories together; no category has an empty name


@dataclass(frozen=True)
class Library:
    kind: Kind
    models: dict[str, Model]  # by category
    metered: dict[str, int]  # usable homes in each category, with a model of its own or not
    by: list[str]
    grid: Timeline  # empty: the interval and zone
    train: tuple[date, date]
    holidays: str | None
    weather: list[str]  # the weather columns that the models are conditioned on
    simulated: bool
    privacy: list[dict[str, Any]]  # the rows of privacy.csv

    def key(self, category: str) -> str | None:
        """Which of `models` draws this category."""
        return category if category in self.models else POOLED if POOLED in self.models else None

    def arrays(self) -> dict[str, np.ndarray]:
        header = {
            "format": "loadcube synth",
            "format_version": FORMAT_VERSION,
            "model": self.kind,
            "categories": list(self.models),
            "metered": self.metered,
            "by": self.by,
            "interval_s": self.grid.interval_s,
            "phase_s": self.grid.phase_s,
            "timezone": self.grid.timezone,
            "train": [str(day) for day in self.train],
            "holidays": self.holidays,
            "weather": self.weather,
            "simulated": self.simulated,
            "privacy": self.privacy,
        }
        arrays = {"header": np.array(json.dumps(header))}
        for number, model in enumerate(self.models.values()):
            arrays |= to_arrays(model, f"{number}.")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Library":
        header = json.loads(arrays["header"].item())
        kind, (first, last) = header["model"], map(date.fromisoformat, header["train"])
        return cls(
            kind,
            {name: from_arrays(arrays, f"{number}.", kind) for number, name in enumerate(header["categories"])},
            header["metered"],
            header["by"],
            Timeline(header["phase_s"], header["interval_s"], 0, header["timezone"]),
            (first, last),
            *(header[name] for name in ("holidays", "weather", "simulated", "privacy")),
        )

    def save(self, folder: Path) -> None:
        np.savez(folder / FILE, allow_pickle=False, **self.arrays())

    @classmethod
    def load(cls, path: str) -> "Library":
        try:
            with open_arrays(path) as arrays:
                check_format(path, json.loads(arrays["header"].item())["format_version"], FORMAT_VERSION)
                return cls.from_arrays(arrays)
        except UNREADABLE:
            raise InputError(
                f"{path} is not a model saved by the synth job, or it is damaged. "
                f"Point `reuse` at the output folder of a synth run, or at its {FILE}.",
                path,
            ) from None


def label(key: str) -> str:
    """A model's name in tables and sentences."""
    return key or "all categories"
