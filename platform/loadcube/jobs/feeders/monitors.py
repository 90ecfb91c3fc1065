"""The feeders cube: monitors' readings and feeders' ratings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadcube.jobs.feeders.settings import NetworkSettings
from loadcube.jobs.kit import Context, Source


@dataclass(frozen=True)
class Monitors:
    """`rows` holds the feeders that have readings, and `rating_kw` all that the cube knows (NaN if unrated)."""

    cube: Source
    rows: pd.Series
    rating_kw: pd.Series


def load_monitors(settings: NetworkSettings, ctx: Context) -> Monitors | None:
    """None if the store has no feeders cube and the job file names no other."""
    if not settings.optional_column("feeder_cube", ctx.has_cube(settings.feeder_cube)):
        return None
    cube = ctx.cube(settings.feeder_cube)
    if settings.optional_column("rating_column", cube.has_attribute(settings.rating_column)):
        rating_kw = cube.numbers(settings.rating_column)
    else:
        rating_kw = pd.Series(np.nan, index=cube.attributes().index)
    return Monitors(cube, cube.metered(), rating_kw.rename("rating_kw"))
