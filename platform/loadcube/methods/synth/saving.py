"""A fitted model as named arrays, and back: quantile tables and parameters, nothing else."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loadcube.methods.margins import Margins
from loadcube.methods.synth.copula import Copula
from loadcube.methods.synth.habits import Habits
from loadcube.methods.synth.mixture import Mixture
from loadcube.methods.synth.model import DayModel, Kind, Model
from loadcube.methods.synth.size import Size

# These names are the file format. They stay, whatever the classes come to call them.
_MARGINS = ("quantiles", "reach")
_SIZE = ("floor_kwh", "power", "ceiling_kw")
_COPULA = ("correlation", "freedom")
_MIXTURE = ("weights", "means", "covariances")
_HABITS = ("habit", "drift", "shared", "shared_carry", "carry")
_DAY = ("rows", "net_kwh", "gross_kwh", "weather_kwh")


def to_arrays(model: Model, prefix: str) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}

    def put(path: str, source: object, names: tuple[str, ...]) -> None:
        arrays.update({f"{prefix}{path}{name}": np.asarray(getattr(source, name)) for name in names})

    put("", model, ("part_of_group", "homes"))
    put("annual.", model.annual, _MARGINS)
    if model.habits:
        put("habits.", model.habits, _HABITS)
    for index, day in enumerate(model.parts):
        put(f"{index}.", day, ("groups", *_DAY))
        put(f"{index}.", day.size, _SIZE)
        put(f"{index}.", day.margins, _MARGINS)
        put(f"{index}.", day.joint, _MIXTURE if model.kind == "gmm" else _COPULA)
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray], prefix: str, kind: Kind) -> Model:
    def get(path: str, names: tuple[str, ...]) -> list[Any]:
        found = [arrays[f"{prefix}{path}{name}"] for name in names]
        return [array.item() if array.ndim == 0 else array for array in found]

    def day(path: str) -> DayModel:
        groups, rows, *energy = get(path, ("groups", *_DAY))
        joint = Mixture(*get(path, _MIXTURE)) if kind == "gmm" else Copula(*get(path, _COPULA))
        return DayModel(
            tuple(groups.tolist()), rows, Size(*get(path, _SIZE)), Margins(*get(path, _MARGINS)), joint, *energy
        )

    part_of_group, homes = get("", ("part_of_group", "homes"))
    parts = tuple(day(f"{index}.") for index in range(part_of_group.max() + 1))
    habits = Habits(*get("habits.", _HABITS)) if kind == "habits" else None
    return Model(kind, parts, part_of_group, Margins(*get("annual.", _MARGINS)), homes, habits)
