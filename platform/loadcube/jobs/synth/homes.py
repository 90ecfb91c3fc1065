"""The homes to draw: a table of customer, category and annual_kwh."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError, suggestion
from loadcube.core.seeds import stream
from loadcube.jobs.kit import Context
from loadcube.jobs.synth.library import Library
from loadcube.jobs.synth.settings import SynthSettings


def requested_homes(
    settings: SynthSettings, ctx: Context, by: Sequence[str], metered: Mapping[str, int]
) -> pd.DataFrame:
    """Needs no model, so mistakes show before the fit. An annual use that is still to be drawn is NaN."""
    if isinstance(settings.annual_kwh, str):
        return _unmonitored(ctx, settings.annual_kwh, by)
    if settings.category is None:
        shares = np.cumsum(list(metered.values())) / sum(metered.values())
        picked = np.searchsorted(shares, stream(settings.seed, "categories").random(settings.count))
        categories = np.array(list(metered), object)[picked]
    else:
        categories = np.resize(np.array(settings.category, object), settings.count)
        for name in sorted(set(categories) - metered.keys()):
            mend = suggestion(name, metered) if by else "Set `by` to the attribute that holds the categories."
            raise InputError(f"`category` names {name!r}, which no usable metered home has. {mend}")
    annual = np.resize(np.array(settings.annual_kwh or np.nan, float), settings.count)
    return pd.DataFrame({"customer": np.arange(settings.count), "category": categories, "annual_kwh": annual})


def drawable_homes(homes: pd.DataFrame, library: Library, settings: SynthSettings, ctx: Context) -> pd.DataFrame:
    """Those that a model can draw, with its key in `model`, every annual use, and `outside_training_range`."""
    keys = homes["category"].map({name: library.key(name) for name in homes["category"].unique()})
    ctx.fail("customer", homes["customer"][keys.isna()], "their category has no model")
    annual = homes["annual_kwh"].to_numpy(copy=True)
    uniforms = stream(settings.seed, "annual use").random((len(homes), 1))
    outside, impossible = np.zeros((2, len(homes)), bool)
    for key, model in library.models.items():
        own = (keys == key).to_numpy()
        unset = own & np.isnan(annual)
        annual[unset] = model.annual.from_uniform(uniforms[unset])[:, 0]
        outside[own] = model.annual.outside(annual[own, None])[:, 0]
        impossible[own] = (annual[own] < 0) & (not model.exports)
    if impossible.any() and not isinstance(settings.annual_kwh, str):
        first = int(impossible.argmax())
        raise InputError(
            f"`annual_kwh` gives home {first} a negative use ({annual[first]:g}), but none of the metered homes "
            "that it would be modelled on exports. Correct it, or train on homes with solar panels."
        )
    reason = "their annual use is negative, and no metered home of their category exports"
    ctx.leave_out("customer", homes["customer"][impossible], reason)
    homes = homes.assign(model=keys, annual_kwh=annual, outside_training_range=outside)[keys.notna() & ~impossible]
    if homes.empty:
        raise InputError("No home can be drawn: each lacks a model for its category, or has a negative annual use.")
    return homes.reset_index(drop=True)


def _unmonitored(ctx: Context, attribute: str, by: Sequence[str]) -> pd.DataFrame:
    source = ctx.cube()
    annual = source.numbers(attribute)
    unmonitored = ~annual.index.isin(source.metered().index)
    known = unmonitored & annual.notna().to_numpy()
    if not known.any():
        raise InputError(
            f"No customer without readings has the attribute {attribute!r}, so there is nobody to draw. "
            "`loadcube attach STORE TABLE` adds such customers; or list the annual uses in `annual_kwh`."
        )
    ctx.leave_out("customer", annual.index[unmonitored & ~known], f"no readings and no value of {attribute!r}")
    table = pd.DataFrame({"category": source.categories(by)[known], "annual_kwh": annual[known]})
    return table.rename_axis("customer").reset_index()
