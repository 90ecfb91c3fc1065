"""The buddy job: assign, score, export."""

import numpy as np
import pandas as pd

from loadcube.core.errors import InputError, listing
from loadcube.core.files import filesystem
from loadcube.jobs.buddy import report
from loadcube.jobs.buddy.assignment import COLUMNS, FILE, Assignment
from loadcube.jobs.buddy.exporting import export_feeders
from loadcube.jobs.buddy.fitting import Fits, fit_network
from loadcube.jobs.buddy.periods import Span, choose_periods
from loadcube.jobs.buddy.scoring import Scorer
from loadcube.jobs.buddy.settings import BuddySettings, Export
from loadcube.jobs.buddy.tables import feeder_table, power_laws, with_expected_errors
from loadcube.jobs.feeders.monitors import load_monitors
from loadcube.jobs.feeders.network import Network, load_network
from loadcube.jobs.feeders.profile_table import weeks_table
from loadcube.jobs.feeders.survey import survey
from loadcube.jobs.kit import Context, JobResult, Source
from loadcube.methods.buddy.simple import nearest
from loadcube.report import counted

FEWEST_MONITORED_DAYS = 3
BEYOND_THE_POOL, SMALL_HOME_KWH = 2, 5  # under 5 kWh a day, a factor of 2 is little energy
TABLES = ("buddies.csv", "feeders.csv", "weekly_profiles.csv")


def run(settings: BuddySettings, ctx: Context) -> JobResult:
    if settings.reuse and settings.export:
        return _export_again(ctx.path(settings.reuse, "reuse"), settings.export, settings.channel, ctx)
    monitors = load_monitors(settings, ctx)
    cube = monitors.cube if monitors and len(monitors.rows) else None
    periods = choose_periods(settings, ctx.cube(), cube)
    train = periods.train.meters
    network = load_network(settings, ctx, train)
    simple = _simple_buddies(settings, ctx, network)

    def assignment_of(fits: Fits) -> Assignment:
        customers = network.customers.assign(buddy=fits.buddy, alpha=fits.alpha)[COLUMNS]
        return Assignment(customers, network.pool, network.shapes, settings.cube, settings.channel, train)

    fits = Fits.simple(simple, len(network.feeders))
    if settings.export:  # a mistyped id should not wait for the fit
        assignment_of(fits).chosen("feeder", settings.export.feeders)
    usable = _usable_monitors(settings, ctx, network, cube, periods.train)
    later, rescored, scorer = np.full((len(network.feeders), 2), np.nan), 0, None
    if cube is not None:
        fits = fit_network(settings, ctx, network, simple, periods.train, cube, usable)
        rows = cube.metered()
        scorer = Scorer(ctx, network, fits, simple, cube, rows[rows.index.isin(network.feeders)])
        later, rescored = scorer.score(periods.later)

    table = feeder_table(settings, network, fits, later)
    laws = power_laws(table)
    table = with_expected_errors(table, laws)
    assignment = assignment_of(fits)
    assignment.save(ctx.out)
    buddies = assignment.table()
    page = report.build_report(table, buddies, laws, fits.days, periods)
    if cube is None:
        page.answer += f" `loadcube ingest STORE FILE --cube {settings.feeder_cube}` supplies monitors' readings."
    if scorer and (feeder := report.typical_feeder(table)):
        report.add_example(page, feeder, scorer.example(feeder, periods.later[0]), train.timezone)
    report.add_sources(page, network, buddies)
    if settings.export:
        report.add_exports(page, export_feeders(settings.export, ctx, assignment))
    blocks = [span.common for span in periods.later]
    details = {
        "train": [train.first_date, train.last_date],
        "test": [blocks[0].first_date, blocks[-1].last_date] if blocks else None,
        "pool": len(network.pool),
        "power_law": {method: {"a": law.a, "b": law.b, "feeders": law.feeders} for method, law in laws.items()},
        "recomputed": fits.recomputed,
        "reused": fits.reused,
        "rescored": rescored,
    }
    tables = dict(zip(TABLES, [buddies, table, weeks_table(network.shapes.names, network.shapes.weeks)], strict=True))
    return JobResult(page, tables, details, {"flagged feeders": table.loc[table["flag"] != "", "feeder"].tolist()})


def _simple_buddies(settings: BuddySettings, ctx: Context, network: Network) -> np.ndarray:
    """Each unmonitored home's buddy by equation 3, and -1 for everybody else."""
    customers, buddies = network.customers, np.full(len(network.customers), -1)
    homes = (~customers["monitored"] & (customers["kind"] < 0)).to_numpy()
    daily_kwh, first, last = (customers[name].to_numpy()[homes] for name in ("daily_kwh", "first", "last"))
    buddies[homes] = nearest(daily_kwh, first, last, network.pool.daily_kwh)
    beyond = daily_kwh > BEYOND_THE_POOL * np.maximum(network.pool.daily_kwh[buddies[homes]], SMALL_HOME_KWH)
    if beyond.any():
        names = listing(customers["customer"][homes][beyond], 3)
        ctx.warn(
            f"The profiles of {counted(int(beyond.sum()), 'home')} are too small: they are billed for over "
            f"{BEYOND_THE_POOL} times what their nearest buddy uses ({names}). "
            f"Check that `{settings.daily_kwh_column}` is in kWh a day, and give a `{settings.type_column}` to any "
            "that is not a home."
        )
    return buddies


def _usable_monitors(
    settings: BuddySettings, ctx: Context, network: Network, cube: Source | None, train: Span
) -> pd.DataFrame:
    """The survey of the monitors that can be fitted to: on a known feeder, with some days of readings, not all 0."""
    usable = pd.DataFrame()
    if cube is not None:
        found = survey(ctx, cube, train.monitors, "monitors")
        known = found.index.isin(network.feeders)
        ctx.leave_out(
            "feeder", found.index[~known], f"it has a monitor, but is no customer's `{settings.feeder_column}`"
        )
        if not known.any():
            ctx.warn(
                f"No monitor's id ({listing(found.index, 3)}) is a customer's `{settings.feeder_column}` "
                f"({listing(network.feeders, 3)}), so no monitor was used."
            )
        found, days = found[known], train.monitors.days
        enough = (found["share"] * days >= min(FEWEST_MONITORED_DAYS, days / 2)) & (found["daily_kwh"] != 0)
        reason = "too few readings in the training period, or only zeros; its feeder takes the simple algorithm"
        ctx.leave_out("monitor", found.index[~enough], reason)
        usable = found[enough]
    unmonitored = len(network.feeders) - len(usable)
    if settings.method == "genetic" and usable.empty:
        raise InputError(
            f"The genetic algorithm needs monitors, and no feeder has readings in the cube {settings.feeder_cube!r} "
            f"for {train.monitors}. `loadcube ingest STORE FILE --cube {settings.feeder_cube}` supplies them, under "
            f'the ids in `{settings.feeder_column}`. Or set method = "simple".'
        )
    if settings.method == "genetic" and unmonitored:
        ctx.warn(f"{counted(unmonitored, 'feeder')} with no usable monitor took the simple algorithm.")
    return usable


def _export_again(folder: str, export: Export, channel: str, ctx: Context) -> JobResult:
    """Export from an earlier run's assignment. Its tables come along, so that `--out` may be its own folder."""
    assignment = Assignment.load(folder)
    if channel != assignment.channel:
        raise InputError(f'The assignment in {folder} was made with channel = "{assignment.channel}". Set the same.')
    files = filesystem(folder)
    for name in (FILE, *TABLES):
        if files.exists(f"{folder}/{name}"):
            files.get_file(f"{folder}/{name}", str(ctx.out / name))
    return JobResult(report.of_exports(export_feeders(export, ctx, assignment)))
