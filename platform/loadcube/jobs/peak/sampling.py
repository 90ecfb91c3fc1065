"""Reading a seeded sample of each category from the store."""

import numpy as np
import pandas as pd
from distributed import Future

from loadcube.core.errors import InputError, NotEnoughData, suggestion
from loadcube.jobs.kit import Context, complete_customers
from loadcube.jobs.kit.sampling import seeded_order
from loadcube.jobs.peak.history import Category, History, Span
from loadcube.jobs.peak.settings import PeakSettings
from loadcube.methods import gaps
from loadcube.report import counted
from loadcube.store import SUSPECT, Readings

_MOST_CATEGORIES = 500
_MOST_VALUES = 600_000_000  # 2.4 GB of loads
_VALUES_A_TASK = 1 << 23


def selection(settings: PeakSettings) -> dict[str, object]:
    """The settings that decide which loads are read."""
    names = {"cube", "channel", "by", "period", "season", "min_completeness", "min_customers", "holidays"}
    return settings.model_dump(mode="json", include=names)


def check_developments(settings: PeakSettings, categories: list[str], by: object) -> None:
    for development in settings.development:
        for name in development.customers.keys() - categories:
            mend = suggestion(name, categories) if by else 'With no `by`, the one category is "all".'
            raise InputError(f"The development {development.name!r} has an unknown category, {name!r}. {mend}")


def check_memory(customers: int, intervals: int, mend: str) -> None:
    if customers * intervals > _MOST_VALUES:
        raise InputError(
            f"{customers:,} meters x {intervals:,} intervals would take {customers * intervals * 4e-9:,.1f} GB on each "
            f"worker, and the limit is {_MOST_VALUES * 4e-9:.1f} GB. Lower `sample`, or {mend}."
        )


def read_history(settings: PeakSettings, ctx: Context) -> History:
    source = ctx.cube()
    labels = source.categories(settings.by)
    check_developments(settings, sorted(labels.unique()), settings.by)
    span = Span(source.timeline(settings.period), settings.season, settings.holidays)
    if span.days < 0.95:
        raise NotEnoughData(
            f"The period {span.timeline} holds less than a day{f' of {span.season}' if span.season else ''}, and a "
            "peak needs every time of day. Change `period` or `season`, or load more with `loadcube ingest`."
        )
    rows = complete_customers(ctx, source, span.timeline, settings.min_completeness, span.kept if span.season else None)
    if 0 < 2 * len(rows) < (metered := len(source.metered())):
        ctx.warn(
            f"Only {len(rows):,} of {metered:,} meters are complete enough from {span.timeline.first_date} to "
            f"{span.timeline.last_date}. A `period` that more of them cover would give a larger sample."
        )
    members = {str(name): ids.index for name, ids in rows.groupby(labels.reindex(rows.index))}
    chosen = {
        name: ids[seeded_order(ids, settings.seed, "peak sample")[: settings.sample_size]]
        for name, ids in members.items()
        if len(ids) >= settings.min_customers
    }
    if len(chosen) > _MOST_CATEGORIES:
        raise InputError(
            f"`by` = {settings.by} makes {len(chosen):,} categories, and the limit is {_MOST_CATEGORIES}. A category "
            "is a kind of customer, such as a dwelling type. For existing feeders, use the buddy or bounds job."
        )
    check_memory(sum(map(len, chosen.values())), len(span), "shorten `period`")
    loads = _read(chosen, rows, source.readings(span.timeline), span, ctx)
    categories = {
        name: Category(ids, len(members[name]), kw)
        for name, (ids, kw) in loads.items()
        if len(ids) >= settings.min_customers
    }
    if not categories:
        raise NotEnoughData(
            f"No category has {settings.min_customers} meters (`min_customers`) with "
            f"{100 * settings.min_completeness:g}% of their readings (`min_completeness`) in {span}: the largest has "
            f"{max(map(len, members.values()), default=0)}. Choose another `period`, or lower either setting."
        )
    too_small = sorted(set(labels.unique()) - categories.keys())
    ctx.leave_out("category", too_small, f"too small to judge: under {settings.min_customers} usable meters")
    return History(span, categories, too_small, selection(settings))


def _read(
    chosen: dict[str, pd.Index], rows: pd.Series, readings: Readings, span: Span, ctx: Context
) -> dict[str, tuple[list[str], Future]]:
    """Each category's ids and loads. Neighbouring rows are read together, whatever their category."""
    if not chosen:
        return {}
    wanted = np.sort(np.concatenate([rows[ids].to_numpy() for ids in chosen.values()]))
    size = int(np.clip(_VALUES_A_TASK // len(span.timeline), 1, 256))
    parts = [ctx.submit(_read_filled, wanted[at : at + size], readings, span) for at in range(0, len(wanted), size)]
    findings = ctx.gather([ctx.submit(_findings, part) for part in parts], "Reading the sample")
    whole, filled, suspect = (np.concatenate(column) for column in zip(*findings, strict=True))
    if (share := filled.mean() / len(span)) > 0.05:
        ctx.warn(
            f"{share:.0%} of the sample's readings are estimates from other days. If the gaps cover the busiest "
            "days, the peaks are too low. Raise `min_completeness`, or choose a `period` with fewer gaps."
        )
    if suspect.any():
        ctx.warn(f"{counted(int(suspect.sum()), 'reading')} flagged as suspect had to be estimated from like days.")
    found = {}
    for name, ids in chosen.items():
        places = np.searchsorted(wanted, rows[ids].to_numpy())
        ctx.leave_out("customer", ids[~whole[places]], "some time of day has no reading to fill its gaps from")
        ids, places = ids[whole[places]], places[whole[places]]
        needed, part = np.unique(places // size, return_inverse=True)
        found[name] = list(ids), ctx.submit(_pick, [parts[index] for index in needed], part, places % size)
    return found


def _read_filled(rows: np.ndarray, readings: Readings, span: Span) -> tuple[np.ndarray, ...]:
    """The loads with their gaps filled, and per row how many readings were filled and how many were suspect."""
    kw = readings.kw(rows)
    suspect = readings.quality(rows) == SUSPECT
    kw[suspect] = np.nan
    missing = np.isnan(kw)
    kw = gaps.estimate(kw, span.calendar, reach_days=span.calendar.n_days)
    return kw.compress(span.kept, axis=1), (missing & span.kept).sum(axis=1), (suspect & span.kept).sum(axis=1)


def _findings(part: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    return np.isfinite(part[0]).all(axis=1), *part[1:]


def _pick(parts: list[tuple[np.ndarray, ...]], part: np.ndarray, row: np.ndarray) -> np.ndarray:
    return np.array([parts[p][0][r] for p, r in zip(part, row, strict=True)])
