"""The table of shares that stands in for sub-metering."""

import numpy as np

from loadcube.core.errors import InputError, suggestion
from loadcube.jobs.flex.settings import TYPICAL
from loadcube.jobs.kit import Context
from loadcube.methods.flex.categories import CATEGORIES
from loadcube.methods.flex.placing import category_named
from loadcube.methods.flex.statistical import BRITISH_HOME, shares_by_minute
from loadcube.readers.tables import cell_fault, find_column, numbers, read_table


def statistical_shares(name: str | None, ctx: Context) -> np.ndarray:
    """(categories, 1440) shares. A table has an `hour` column, unless its one row holds all day."""
    if name in (None, TYPICAL):
        return shares_by_minute(BRITISH_HOME[:, 0], BRITISH_HOME[:, 1:].T)
    path = ctx.path(str(name), "statistics")
    table = read_table(path)
    hour = find_column(table, "hour")
    if hour is None and len(table) > 1:
        raise InputError(f"{path} has several rows, so it needs an `hour` column, from 0 to 24.", path)
    hours = numbers(table, hour) if hour else np.zeros(1)
    for row in np.flatnonzero(~((hours >= 0) & (hours <= 24)))[:1]:
        raise cell_fault(table, str(hour), row, "is not an hour from 0 to 24.")
    shares = np.zeros((len(CATEGORIES), len(table)))
    hint = ""
    for column in table.columns.drop([hour] if hour else []):
        category = category_named(column)
        if category is None:
            hint = hint or f" The column {column!r} is no category. {suggestion(column, CATEGORIES)}"
            continue
        values = numbers(table, column)
        for row in np.flatnonzero(~(values >= 0))[:1]:
            raise cell_fault(table, column, row, "is not a share. Write 0 or more.")
        shares[CATEGORIES.index(category)] += values
    sums = shares.sum(axis=0)
    for row in np.flatnonzero(~(np.isclose(sums, 1, rtol=0.03) | np.isclose(sums, 100, rtol=0.03)))[:1]:
        raise InputError(f"{path}, line {table.index[row]}: the shares sum to {sums[row]:g}, not 1 or 100.{hint}", path)
    return shares_by_minute(hours, shares)
