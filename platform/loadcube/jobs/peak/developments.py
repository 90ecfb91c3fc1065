"""The tasks that answer for each mixed development."""

from collections.abc import Sequence

import numpy as np

from loadcube.core.errors import listing
from loadcube.core.seeds import stream
from loadcube.jobs.kit import Context
from loadcube.jobs.peak.categories import Estimates, replicate_counts
from loadcube.jobs.peak.settings import PeakSettings
from loadcube.methods.peak import development
from loadcube.methods.peak.recipes import RECIPES, rule_distribution


def estimate_developments(
    estimates: Estimates, kinds: np.ndarray, settings: PeakSettings, ctx: Context
) -> dict[str, np.ndarray]:
    """The distribution of each development's peak in kW. `kinds` runs through the instants of all blocks."""
    tasks = {}
    shared_kinds = None
    for one in settings.development:
        if unjudged := sorted(one.customers.keys() - estimates.by_category.keys()):
            ctx.fail("development", [one.name], f"it has customers of {listing(unjudged)}, which cannot be judged")
            continue
        own = [estimates.by_category[name].curve.at(count) for name, count in one.customers.items()]
        # Named by the mix, so that a development keeps its figures under another name.
        mix = tuple(one.customers.items())
        if RECIPES[settings.method].paper:
            tasks[one.name] = [ctx.submit(_as_in_the_paper, own, mix, settings)]
            continue
        loads, counts = [], []
        for (name, count), distribution in zip(mix, own, strict=True):
            beyond = count > len(estimates.by_category[name].own_peaks)
            if beyond:
                shared_kinds = shared_kinds or ctx.share(kinds.astype(np.int32))
                loads.append(
                    ctx.submit(development.enlarged, estimates.blocks[name], shared_kinds, count, distribution.mean())
                )
            else:
                loads.append(ctx.submit(list, estimates.blocks[name]))
            counts.append(1 if beyond else count)
        draws = [
            ctx.submit(development.draw, loads, counts, replicates, stream(settings.seed, "peak mix", mix, task))
            for task, replicates in enumerate(replicate_counts(settings.replicates))
        ]
        tasks[one.name] = [ctx.submit(_finish, draws, own, stream(settings.seed, "peak ranks", mix))]
    return {name: found for name, (found,) in ctx.gather_named(tasks, "Summing developments", "development").items()}


def _as_in_the_paper(own: list[np.ndarray], mix: Sequence[tuple[str, int]], settings: PeakSettings) -> np.ndarray:
    if settings.method == "m0":
        return rule_distribution(sum(count for _, count in mix))
    return development.sum_of_peaks(own, settings.replicates, stream(settings.seed, "peak mix", mix))


def _finish(draws: list[development.Draws], own: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    return development.for_new_customers(development.Draws.joined(draws), own, rng)
