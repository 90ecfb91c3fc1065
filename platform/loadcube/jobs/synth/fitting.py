"""Fitting on the cluster: one task for each category, month and day type."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from distributed import Future

from loadcube.core.errors import NotEnoughData
from loadcube.jobs.kit import Context
from loadcube.jobs.synth.library import label
from loadcube.methods.synth.groups import DAY_TYPES
from loadcube.methods.synth.history import History
from loadcube.methods.synth.model import Fitted, Kind, Model, assemble, fit_day

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def fit_models(ctx: Context, histories: Mapping[str, Future], kind: Kind, stage: str) -> dict[str, Model]:
    """The model of each history. One that is too thin, or fails in any group, is reported by name and left out."""
    outlines = ctx.map_named(
        _outline, {label(key): history for key, history in histories.items()}, "Reading", "category"
    )
    pools = {key: outlines[label(key)][0] for key in histories if label(key) in outlines}
    names = {
        key: {pool: f"{label(key)}: {group_names(pool)}" for pool in sorted(set(found))} for key, found in pools.items()
    }
    tasks = {name: (histories[key], pool) for key in names for pool, name in names[key].items()}
    fitted = ctx.map_named(_fit_day, tasks, stage, "group", model=kind, seed=ctx.seed)
    return {
        key: assemble(kind, pools[key], [fitted[name] for name in parts.values()], outlines[label(key)][1])
        for key, parts in names.items()
        if all(name in fitted for name in parts.values())
    }


def group_names(groups: tuple[int, ...]) -> str:
    """Such as ``Jan, Feb weekends``."""
    by_type = {name: [MONTHS[g // 2] for g in groups if g % 2 == d] for d, name in enumerate(DAY_TYPES)}
    return "; ".join(f"{', '.join(found)} {name}s" for name, found in by_type.items() if found)


def _outline(history: History | NotEnoughData) -> tuple[list[tuple[int, ...]], np.ndarray]:
    if isinstance(history, NotEnoughData):
        raise history
    return history.pools(), history.annual_kwh


def _fit_day(task: Any, model: Kind, seed: int) -> Fitted:
    history, groups = task
    return fit_day(history, tuple(groups), model, seed)
