"""What a period shows: when the system peaked, and each customer's use and kW at those moments."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from loadcube.core.calendar import SEASONS, Calendar
from loadcube.core.errors import InputError
from loadcube.core.timeline import Timeline
from loadcube.jobs.classes.roll import Roll
from loadcube.jobs.classes.series import Request, Tally, tally
from loadcube.jobs.classes.survey import Survey, survey
from loadcube.jobs.classes.use import Ledger, Use
from loadcube.jobs.estimator.settings import YEAR, EstimatorSettings
from loadcube.jobs.kit import Context, Source
from loadcube.jobs.kit.reading import measured_kw
from loadcube.methods.scores import mean_present
from loadcube.store import Readings

_LEAST_MEASURED = 0.5  # of the best-measured interval's share: a peak must rest on readings, not on estimates
_LEAST_SEASON_DAYS = 14


@dataclass(frozen=True)
class Peak:
    time: pd.Timestamp  # the interval's start, in UTC
    given: bool
    total_kw: float  # of all metered customers
    temperature_c: float  # the day's mean
    kw: np.ndarray  # per customer on the roll; NaN where not measured


@dataclass(frozen=True)
class Observed:
    survey: Survey
    use: Use
    complete: np.ndarray  # per customer: whether enough of the period is measured
    peaks: dict[str, Peak]  # by season, the year first

    @property
    def timeline(self) -> Timeline:
        return self.survey.calendar.timeline

    def usable(self, customers: np.ndarray, season: str) -> np.ndarray:
        """Those of ``customers`` who are complete and were measured at that peak."""
        return customers[self.complete[customers] & np.isfinite(self.peaks[season].kw[customers])]


def observe(
    settings: EstimatorSettings, ctx: Context, source: Source, roll: Roll, ledger: Ledger, periods: Sequence[Timeline]
) -> list[Observed]:
    """Two passes over the cube serve all periods, and a third reads only the chunks that hold a peak."""
    calendars = [Calendar.of(period, settings.holidays) for period in periods]
    given = _given_peaks(settings, periods)
    surveys = survey(ctx, source, roll, calendars)
    requests = []
    for found in surveys:
        if not found.metered.any():
            raise InputError(f"No meter has a reading in {found.calendar.timeline}. Change `train` or `test`.")
        groups = np.where(found.metered, roll.code, -1)[:, None]
        requests.append(Request(groups, found.calendar, found.calendar, found.index(roll)))
    observed = []
    for found, summed, known in zip(surveys, tally(ctx, source, roll, requests), given, strict=True):
        period = found.calendar.timeline
        use = ledger.use(found, ledger.bills_during(period.first_date, period.last_date))
        complete = found.metered & (found.completeness >= settings.min_completeness)
        observed.append(Observed(found, use, complete, _peaks(ctx, source, roll, found.calendar, summed, known)))
    return observed


def _given_peaks(settings: EstimatorSettings, periods: Sequence[Timeline]) -> list[dict[str, int]]:
    """For each period, the interval of each peak that the job file gives."""
    found: list[dict[str, int]] = [{} for _ in periods]
    for season, times in settings.peak.items():
        for time in times:
            second = _second(time, periods[0].timezone)
            inside = [n for n, period in enumerate(periods) if period.start_s <= second < period.stop_s]
            if not inside:
                raise InputError(
                    f"`peak.{season}` gives {time:%Y-%m-%d %H:%M}, which is outside the readings used: "
                    f"{' and '.join(map(str, periods))}. Correct it, or set `train` and `test`."
                )
            for number in inside:
                if season in found[number]:
                    raise InputError(f"`peak.{season}` gives two times in {periods[number]}. Keep one of them.")
                found[number][season] = (second - periods[number].start_s) // periods[number].interval_s
    return found


def _second(time: datetime, timezone: str) -> int:
    return int(time.replace(tzinfo=time.tzinfo or ZoneInfo(timezone)).timestamp())


def _peaks(
    ctx: Context, source: Source, roll: Roll, calendar: Calendar, summed: Tally, given: dict[str, int]
) -> dict[str, Peak]:
    sums, cell = summed.sums, summed.cell
    classes = [code for code in range(len(sums.by_time)) if sums.size(code, cell).any()]
    total = sum(sums.complete(code, code, cell) for code in classes)
    size = np.stack([sums.size(code, cell) for code in classes])
    measured = (size * [sums.measured_share(code, cell) for code in classes]).sum(axis=0) / size.sum(axis=0)
    trusted = measured >= _LEAST_MEASURED * measured.max()
    steps = {}
    for code, season in enumerate([YEAR, *SEASONS], -1):
        eligible = trusted & ((calendar.season[calendar.day] == code) | (season == YEAR))
        if season in given:
            steps[season] = given[season]
        elif season == YEAR or len(np.unique(calendar.day[eligible])) >= _LEAST_SEASON_DAYS:
            steps[season] = int(np.where(eligible, total, -np.inf).argmax())

    timeline, distinct = calendar.timeline, sorted(set(steps.values()))
    readings = source.readings(timeline)
    blocks = readings.during(timeline[:1]).blocks()
    kw = np.full((len(distinct), len(roll.ids)), np.nan)
    kw[:, roll.position] = np.hstack(ctx.map(_kw_at, blocks, "Reading the peaks", readings=readings, steps=distinct))
    weather = source.weather(timeline)
    temperature = np.full(len(timeline), np.nan) if weather is None else weather["temperature_c"].to_numpy()
    return {
        season: Peak(
            timeline.times[step],
            season in given,
            float(np.asarray(total)[step]),
            float(mean_present(temperature[calendar.day == calendar.day[step]])),
            kw[distinct.index(step)],
        )
        for season, step in steps.items()
    }


def _kw_at(rows: range, readings: Readings, steps: list[int]) -> np.ndarray:
    moments = (readings.during(readings.timeline[step : step + 1]) for step in steps)
    return np.stack([measured_kw(moment, rows)[:, 0] for moment in moments])
