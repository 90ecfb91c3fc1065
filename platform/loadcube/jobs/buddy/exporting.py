"""Writing the chosen feeders' profiles into the output folder."""

from dataclasses import replace

import numpy as np
import pandas as pd

from loadcube.core.csvfile import write_csv
from loadcube.core.files import safe_name
from loadcube.exports.feeder import load_names, write_feeder
from loadcube.exports.loads import Loads
from loadcube.jobs.buddy.assignment import Assignment, rows_in
from loadcube.jobs.buddy.profiles import whole_kw, window_for, with_rows
from loadcube.jobs.buddy.settings import Export
from loadcube.jobs.feeders.window import pool_profiles
from loadcube.jobs.kit import Context

FOLDER = "export"


def export_feeders(export: Export, ctx: Context, assignment: Assignment) -> pd.DataFrame:
    """Write `export/FEEDER/` for each feeder, and `export/ids.csv`. Returns a row about each feeder."""
    source = ctx.cube(assignment.cube)
    period = export.period or assignment.train_dates
    window = window_for(assignment, source, period)
    timeline = window.timeline
    if (timeline.first_date, timeline.last_date) != period:
        ctx.warn(f"The export covers only the days that have readings: {timeline}.")
    pool = replace(assignment.pool, rows=rows_in(source, assignment.pool.ids))
    profiles = pool_profiles(ctx, pool, assignment.shapes, window, None)
    feeders = {str(name): part for name, part in assignment.chosen("feeder", export.feeders).groupby("feeder")}
    columns = [with_rows(part, source) for part in feeders.values()]
    tools = [name for name in export.formats if name != "csv"]
    ids, summary = [], []
    for (name, part), kw in zip(
        feeders.items(), ctx.imap(whole_kw, columns, "Exporting", profiles=profiles), strict=True
    ):
        folder = ctx.out / FOLDER / safe_name(name)
        folder.mkdir(parents=True)
        write_feeder(Loads(kw, timeline, export.power_factor), folder, tools)
        if "csv" in export.formats:
            rows = zip(part["customer"], kw, strict=True)
            tables = (pd.DataFrame({"customer": one, "time": timeline.times, "kw": load}) for one, load in rows)
            write_csv(folder / "profiles.csv", tables)
        energy = kw.sum(axis=1, dtype=np.float64) * timeline.hours
        own = part[["feeder", "customer"]].reset_index(drop=True).assign(folder=folder.name, energy_kwh=energy)
        ids.append(own.join(load_names(len(part), tools)))
        summary.append((name, f"{FOLDER}/{folder.name}", len(part), energy.sum(), float(kw.sum(axis=0).max())))
    write_csv(ctx.out / FOLDER / "ids.csv", ids)
    return pd.DataFrame(summary, columns=["feeder", "folder", "loads", "energy_kwh", "peak_kw"])
