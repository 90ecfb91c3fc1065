"""The reduction over homes: each task sums a block of them, and the sums are merged pairwise on the cluster."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from distributed import Future

from loadcube.jobs.flex.days import Days
from loadcube.jobs.flex.homes import HomeBlock, HomeReader
from loadcube.jobs.kit import Context
from loadcube.methods.flex.moments import summarise

Sums = dict[tuple[Any, ...], Any]  # values that add up; one that a block lacks counts as nothing
TRAIN, BEFORE_CHECK, CHECK = "train", "before check", "check"


@dataclass(frozen=True)
class Aggregate:
    """`sums` has `Moments` for (TRAIN, each substation), and for (BEFORE_CHECK,) and (CHECK,) of all homes."""

    sums: Future
    homes: pd.DataFrame  # by id; see `HomeBlock.homes`, with `substation` and `checkable`
    channels: pd.DataFrame  # by channel; see `HomeBlock.channels`


def aggregate(ctx: Context, reader: HomeReader, rows: pd.Series, substations: pd.Series, days: Days) -> Aggregate:
    """One pass over the readings. `rows` and `substations` are indexed by id."""
    accounts: list[Future] = []

    def submit(block: pd.Series) -> Future:
        result = ctx.submit(_sum_block, block, substations[block.index].to_numpy(dtype=object), shared, days)
        accounts.append(ctx.submit(_pick, result, 1))
        return ctx.submit(_pick, result, 0)

    shared = ctx.share(reader)
    sums = merged(ctx, submit, reader.blocks(rows))
    homes, channels = zip(*ctx.gather(accounts, "Aggregating homes"), strict=True)
    return Aggregate(sums, pd.concat(homes).sort_index(), pd.concat(channels).groupby(level=0).sum())


def merged(ctx: Context, submit: Callable[[Any], Future], blocks: Iterable[Any]) -> Future:
    """The sum of every block's `Sums`. Merges are submitted as early as can be, so that few sums wait in memory."""
    waiting: list[Future] = []
    for number, block in enumerate(blocks, start=1):
        waiting.append(submit(block))
        for _ in range((number & -number).bit_length() - 1):
            waiting[-2:] = [ctx.submit(_merge, *waiting[-2:])]
    while len(waiting) > 1:
        waiting[-2:] = [ctx.submit(_merge, *waiting[-2:])]
    return waiting[0]


def _sum_block(
    rows: pd.Series, substations: np.ndarray, reader: HomeReader, days: Days
) -> tuple[Sums, tuple[pd.DataFrame, pd.DataFrame]]:
    block = HomeBlock(rows, reader)
    names = np.unique(substations)
    trained = summarise(block.loads, names[:, None] == substations, days.train)
    sums: Sums = {(TRAIN, name): moments for name, moments in zip(names, trained, strict=True)}
    used = block.loads.used
    checkable = (used & days.check).any(axis=1) & (used & days.before_check).any(axis=1)
    for part, wanted in ((BEFORE_CHECK, days.before_check), (CHECK, days.check)):
        (sums[part,],) = summarise(block.loads, checkable[None], wanted)
    homes = block.homes(days.train).assign(substation=substations, checkable=checkable)
    return sums, (homes, block.channels(days.train))


def _pick(pair: tuple[Any, Any], position: int) -> Any:
    return pair[position]


def _merge(first: Sums, second: Sums) -> Sums:
    return first | second | {key: first[key] + second[key] for key in first.keys() & second.keys()}
