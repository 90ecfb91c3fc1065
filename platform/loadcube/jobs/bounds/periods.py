"""The periods that a job file leaves open."""

from datetime import timedelta

from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.jobs.kit import Dates, Source
from loadcube.methods.bounds.calibration import LEAST_DAYS

LONGEST_DEFAULT_TRAINING = timedelta(days=731)
LONGEST_DEFAULT_PERIOD = timedelta(days=365)


def training_dates(settings: BoundsSettings, source: Source) -> Dates:
    """`train`, or else the cube's latest whole days: before `period`, where that leaves enough of them."""
    if settings.train:
        return settings.train
    everything, day = source.timeline(), timedelta(days=1)
    first, last = everything.first_date, everything.last_date
    if last > first and everything.for_dates(last, last).stop_s > everything.stop_s:
        last -= day
    if settings.period and (settings.period[0] - first).days >= LEAST_DAYS:
        last = min(last, settings.period[0] - day)
    return max(first, last + day - LONGEST_DEFAULT_TRAINING), last


def period_dates(settings: BoundsSettings, train: Dates) -> Dates:
    """`period`, or else the days after training: as many, up to a year."""
    day = timedelta(days=1)
    return settings.period or (train[1] + day, train[1] + min(train[1] + day - train[0], LONGEST_DEFAULT_PERIOD))
