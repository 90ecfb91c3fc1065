"""What the reader must know before trusting the profiles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from loadcube.core.errors import listing
from loadcube.jobs.synth.drawing import Plans
from loadcube.jobs.synth.fitting import MONTHS
from loadcube.jobs.synth.library import POOLED, Library, label
from loadcube.methods.synth.groups import group_of_days
from loadcube.report import counted, figure

_FEW_HOMES = 20


def caveats(library: Library, homes: pd.DataFrame, plans: Plans) -> Iterator[str]:
    if outside := int(homes["outside_training_range"].sum()):
        low, high = library.models[homes["model"][homes["outside_training_range"].idxmax()]].annual.quantiles[
            0, [0, -1]
        ]
        span = f" ({figure(low)} to {figure(high)} kWh)" if len(plans) == 1 else ""
        yield (
            f"The annual use of {counted(outside, 'home')} is outside the training range{span}. Each has the shape "
            "of the nearest use inside it, scaled, so its peak is an extrapolation. homes.csv flags them."
        )
    if POOLED in plans:
        names = sorted(homes["category"][homes["model"] == POOLED].unique())
        yield f"Too few metered homes for a model of their own, so pooled with all categories: {listing(names)}."
    yield from _seasons(library, plans)
    if extreme := int(np.any([period.weather_outside for _, period in plans.values()], axis=0).sum()):
        yield (
            f"On {counted(extreme, 'day')} the weather is outside the training range for its time of year. "
            "Each is drawn as the nearest weather inside it, so the load may respond too little."
        )
    if few := [label(key) for key, model in library.models.items() if model.homes < _FEW_HOMES]:
        yield (
            f"Learnt from fewer than {_FEW_HOMES} meters: {listing(few)}. Such a model reflects those particular "
            "customers, so treat it and its profiles as being as sensitive as their readings."
        )


def _seasons(library: Library, plans: Plans) -> Iterator[str]:
    unseen, drawn_unseen, pooled = set(), set(), 0
    for model, period in plans.values():
        seen = {group // 2 for part in model.parts for group in part.groups}
        drawn = np.unique(group_of_days(period.calendar)).tolist()
        unseen |= set(range(12)) - seen
        drawn_unseen |= {group // 2 for group in drawn} - seen
        pooled += sum(g // 2 in seen and model.parts[model.part_of_group[g]].groups != (g,) for g in drawn)
    if unseen:
        borrowed = " Days in those months copy the nearest month with readings." if drawn_unseen else ""
        yield (
            f"The training readings lack {', '.join(MONTHS[month] for month in sorted(unseen))}. Annual use was "
            f"scaled up from the other months, so any seasonal swing beyond them is missed.{borrowed}"
        )
    if pooled:
        need = "too few distinct days of weather" if library.weather else "too few days"
        yield (
            f"Pooled with neighbouring months, for {need}: {counted(pooled, 'group')} of month and day type. "
            "models.csv lists them."
        )
