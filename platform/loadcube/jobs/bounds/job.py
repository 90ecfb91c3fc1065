"""The `bounds` job: plan, bound each batch of feeders, then rank them."""

from contextlib import closing

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError
from loadcube.jobs.bounds.batches import run_batches
from loadcube.jobs.bounds.files import BandCube, BandTable
from loadcube.jobs.bounds.plan import Plan, make_plan
from loadcube.jobs.bounds.report import Example, build_report
from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.jobs.bounds.tables import caveats, headroom_table, over_rating, scores_table
from loadcube.jobs.kit import Context, JobResult
from loadcube.jobs.kit.reading import measured_kw
from loadcube.methods.scores import mean_present
from loadcube.report import counted

EXAMPLES = 4


def run(settings: BoundsSettings, ctx: Context) -> JobResult:
    plan = make_plan(settings, ctx)
    large = len(plan.feeders) * len(plan.period) > settings.max_rows
    bands = (BandCube if large else BandTable)(ctx.out, plan.feeders.index, plan.period, settings.columns)
    parts = []
    with closing(bands):
        for part, values in run_batches(settings, ctx, plan):
            bands.append(part.index, values)
            parts.append(part)
    found = pd.concat(parts).join(plan.feeders[["method", "rating_kw"]]).dropna(subset="peak_p50_kw")
    if found.empty:
        (_, reason), names = list((ctx.left_out | ctx.failed).items())[-1]
        raise InputError(f"No feeder could be given bounds. For {names[0]!r}: {reason}.")

    headroom, scores = headroom_table(found, settings), scores_table(found)
    for caveat in caveats(found, settings, plan):
        ctx.warn(caveat)
    if missing := sum(len(names) for (kind, _), names in (ctx.left_out | ctx.failed).items() if kind == "feeder"):
        ctx.warn(f"There is no result for {counted(missing, 'more feeder')}; run.json names each, with the reason.")
    examples = _examples(ctx, plan, bands, headroom["feeder"].head(EXAMPLES).tolist())
    return JobResult(
        build_report(settings, plan, found, headroom, scores, examples, bands.name),
        tables={"headroom.csv": headroom, "scores.csv": scores},
        details={
            "train": [str(day) for day in plan.train],
            "period": [str(plan.period.first_date), str(plan.period.last_date)],
            "methods": found["method"].value_counts().sort_index().to_dict(),
            "with_seasons": int(found["seasons"].sum()) if settings.harmonics else 0,
            "with_trend": int(found["trend"].sum()),
            "scores": {
                name: float(mean_present(scores[name]))
                for name in ("pinball_kw", "normalised_crps", "coverage")
                if scores[name].notna().any()
            },
            "recomputed": int((~found["reused"]).sum()),
            "reused": int(found["reused"].sum()),
            "refitted": int(found["refitted"].sum()),
        },
        watch={
            "feeders at risk": headroom.loc[headroom["at_risk"], "feeder"].tolist(),
            "feeders over their rating": found.index[over_rating(found)].tolist(),
        },
    )


def _examples(ctx: Context, plan: Plan, bands: BandTable | BandCube, feeders: list[str]) -> list[Example]:
    """These feeders' bands, and their readings where the period has any."""
    actual = np.full((len(feeders), len(plan.period)), np.nan, np.float32)
    if plan.later:
        task = ctx.submit(measured_kw, plan.later, plan.feeders.loc[feeders, "row"].to_numpy())
        actual[:, plan.period.position(plan.later.timeline)] = ctx.gather([task], "Reading examples")[0]
    return [Example(feeder, bands.read(feeder), kw) for feeder, kw in zip(feeders, actual, strict=True)]
