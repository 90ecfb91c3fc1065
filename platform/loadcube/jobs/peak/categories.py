"""The tasks that turn each category's loads into its curve of peaks."""

from dataclasses import dataclass

import numpy as np
from distributed import Future

from loadcube.core.seeds import stream
from loadcube.jobs.kit import Context
from loadcube.jobs.peak import saved
from loadcube.jobs.peak.history import History
from loadcube.jobs.peak.settings import PeakSettings
from loadcube.methods.peak import grouping, synthesis
from loadcube.methods.peak.curve import Curve, merge
from loadcube.methods.peak.recipes import RECIPES, curve_of
from loadcube.methods.peak.replicates import resample
from loadcube.methods.peak.rules import Velander
from loadcube.methods.peak.vine import VineModel

_REPLICATES_A_TASK = 5000
_CHECK_REPLICATES = 1000


@dataclass(frozen=True)
class Estimate:
    """One category's answer, and what is needed to judge it."""

    curve: Curve
    velander: Velander
    own_peaks: np.ndarray  # each sampled customer's recorded peak, kW
    groups: int | None
    features: int | None  # the vine's dimension
    drift: float | None  # the vine's 40-customer peak over the history's length, relative to the recorded one


@dataclass(frozen=True)
class Estimates:
    by_category: dict[str, Estimate]
    blocks: dict[str, list[Future]]  # the loads that were resampled, (customers, instants) each


def replicate_counts(replicates: int) -> list[int]:
    """The replicates of each task. They are nearly equal, and do not depend on the cluster."""
    tasks = -(-replicates // _REPLICATES_A_TASK)
    return [(replicates + task) // tasks for task in range(tasks)]


def estimate_categories(
    history: History, horizon: synthesis.Horizon, reused: str | None, settings: PeakSettings, ctx: Context
) -> Estimates:
    recipe, counts = RECIPES[settings.method], replicate_counts(settings.replicates)
    models: dict[str, Future] = {}
    blocks: dict[str, list[Future]] = {}
    parts, finished = {}, {}
    for name, category in history.categories.items():
        blocks[name] = [category.kw]
        if recipe.vine:
            models[name] = ctx.submit(_fit, category.kw, name, reused, settings)
            blocks[name] = [
                ctx.submit(_draw, models[name], None if len(kept) == horizon.length else kept, name, block, settings)
                for block, kept in enumerate(horizon.drawn)
            ] + [category.kw] * horizon.recorded
        groups = ctx.submit(_group, category.kw, blocks[name], name, settings) if recipe.grouped else None
        parts[name] = [
            ctx.submit(_resample, blocks[name], groups, count, name, task, settings.seed)
            for task, count in enumerate(counts)
        ]
        finished[name] = ctx.submit(
            _finish, category.kw, blocks[name], parts[name], groups, models.get(name), name, settings
        )
    # Watching the parts through small stand-ins shows progress without bringing them here.
    ticks = {name: [*(ctx.submit(len, part) for part in parts[name]), finished[name]] for name in finished}
    parts.clear()
    results = ctx.gather_named(ticks, "Drawing groups of customers", "category")
    for name in results.keys() & models.keys():
        data = ctx.submit(saved.encode_model, models[name], history.categories[name].kw, settings)
        saved.write(ctx, saved.model_file(name), data.result())
    return Estimates({name: result[-1] for name, result in results.items()}, blocks)


def _fit(kw: np.ndarray, name: str, reused: str | None, settings: PeakSettings) -> VineModel:
    model = saved.read_model(f"{reused}/{saved.model_file(name)}", kw, settings) if reused else None
    return model or VineModel.fit(kw, settings.retain, settings.truncation, stream(settings.seed, "peak fit", name))


def _draw(model: VineModel, kept: np.ndarray | None, name: str, block: int, settings: PeakSettings) -> np.ndarray:
    kw = synthesis.draw_loads(model, RECIPES[settings.method].paper, stream(settings.seed, "peak loads", name, block))
    return kw if kept is None else kw.take(kept, axis=1)


def _group(kw: np.ndarray, blocks: list[np.ndarray], name: str, settings: PeakSettings) -> np.ndarray:
    return grouping.group(kw, blocks, settings.groups, settings.linkage, stream(settings.seed, "peak groups", name))


def _resample(
    blocks: list[np.ndarray], groups: np.ndarray | None, count: int, name: str, task: int, seed: int
) -> np.ndarray:
    return resample(blocks, count, stream(seed, "peak replicates", name, task), groups)


def _finish(
    kw: np.ndarray,
    blocks: list[np.ndarray],
    parts: list[np.ndarray],
    groups: np.ndarray | None,
    model: VineModel | None,
    name: str,
    settings: PeakSettings,
) -> Estimate:
    def mean_peaks(loads: np.ndarray) -> np.ndarray:
        return resample([loads], _CHECK_REPLICATES, stream(settings.seed, "peak check", name)).mean(axis=1)

    sampled = merge(parts, replicate_counts(settings.replicates))
    recorded = mean_peaks(kw) if model else sampled.mean(axis=1)
    drift, size = None, min(40, len(kw))
    if model and blocks[0].shape == kw.shape and recorded[size - 1]:
        drift = float((mean_peaks(blocks[0])[size - 1] - recorded[size - 1]) / abs(recorded[size - 1]))
    return Estimate(
        curve=curve_of(settings.method, sampled, blocks, kw),
        velander=Velander.fit(recorded, 8760 * float(kw.mean(dtype=np.float64))),
        own_peaks=kw.max(axis=1),
        groups=None if groups is None else int(groups.max()) + 1,
        features=model.features.shape[1] if model else None,
        drift=drift,
    )
