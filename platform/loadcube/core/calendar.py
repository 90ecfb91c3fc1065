"""A timeline laid on local days: clock slots, weekdays, holidays and seasons, across clock changes."""

from dataclasses import dataclass

import numpy as np

from loadcube.core.timeline import DAY_S, Timeline
from loadcube.core.zones import holiday_region, is_southern, public_holidays

SEASONS = ("winter", "spring", "summer", "autumn")
DAY_TYPES = ("weekday", "saturday", "sunday")


@dataclass(frozen=True, eq=False)
class Calendar:
    """Where each interval falls in local time, and what kind of day each local day is.

    A *slot* is a position on the local clock: slot 3 of 48 is 01:30. On the day the clocks go back,
    two intervals share a slot; on the day they go forward, some slots have no interval.
    """

    timeline: Timeline
    day: np.ndarray  # per interval: its position in `dates`
    slot: np.ndarray  # per interval: its slot on the local clock
    dates: np.ndarray  # per day: datetime64[D], consecutive
    holiday: np.ndarray  # per day: whether it is a public holiday

    @classmethod
    def of(cls, timeline: Timeline, holidays: str | None = None) -> "Calendar":
        """``holidays`` is a region such as ``GB-SCT``, or ``"none"``. The default is the zone's country."""
        local_s = timeline.times.tz_convert(timeline.timezone).tz_localize(None).as_unit("s").asi8
        number = local_s // DAY_S
        first, stop = (number.min(), number.max() + 1) if len(timeline) else (0, 0)
        dates = np.arange(first, stop).astype("datetime64[D]")
        holiday = np.zeros(len(dates), dtype=bool)
        region = holiday_region(timeline.timezone, holidays)
        if region and len(dates):
            holiday = np.isin(dates, public_holidays(region, dates[0].item().year, dates[-1].item().year))
        slot = local_s % DAY_S // timeline.interval_s
        return cls(timeline, (number - first).astype(np.int32), slot.astype(np.int32), dates, holiday)

    @property
    def n_days(self) -> int:
        return len(self.dates)

    @property
    def n_slots(self) -> int:
        """Slots in an ordinary day."""
        return DAY_S // self.timeline.interval_s

    @property
    def weekday(self) -> np.ndarray:
        """Per day: 0 for Monday to 6 for Sunday."""
        return (self.dates.astype(np.int64) + 3) % 7

    @property
    def day_type(self) -> np.ndarray:
        """Per day: its position in ``DAY_TYPES``. A public holiday counts as a Sunday."""
        return np.where(self.holiday, 2, np.maximum(self.weekday - 4, 0))

    @property
    def working(self) -> np.ndarray:
        """Per day: whether it is Monday to Friday and no public holiday."""
        return self.day_type == 0

    @property
    def month(self) -> np.ndarray:
        """Per day: 1 to 12."""
        return self.dates.astype("datetime64[M]").astype(np.int64) % 12 + 1

    @property
    def day_of_year(self) -> np.ndarray:
        """Per day: 0 on 1 January."""
        return (self.dates - self.dates.astype("datetime64[Y]")).astype(np.int64)

    @property
    def season(self) -> np.ndarray:
        """Per day: its position in ``SEASONS``. Winter is December to February, or June to August down south."""
        return (self.month % 12 // 3 + 2 * is_southern(self.timeline.timezone)) % 4

    @property
    def whole(self) -> np.ndarray:
        """Per day: whether the timeline covers all of it. Only the first and last day can be cut short."""
        whole = np.ones(self.n_days, dtype=bool)
        if self.n_days:
            full = self.timeline.for_dates(self.dates[0].item(), self.dates[-1].item())
            whole[0] &= full.first_step == self.timeline.first_step
            whole[-1] &= full.stop_step == self.timeline.stop_step
        return whole

    def to_days(self, values: np.ndarray, *, fill_skipped: bool = False) -> np.ndarray:
        """``(..., time)`` to ``(..., day, slot)``, with NaN outside the timeline.

        The hour that happens twice gives the mean of its two runs. The hour that the clocks skip is NaN,
        or with ``fill_skipped`` repeats the interval before it.
        """
        cell = self.day.astype(np.int64) * self.n_slots + self.slot
        shape = (*values.shape[:-1], self.n_days * self.n_slots)
        days = np.full(shape, np.nan, dtype=np.result_type(values.dtype, np.float32))
        breaks = np.flatnonzero(np.diff(cell) != 1) + 1
        for first, stop in zip([0, *breaks], [*breaks, len(cell)], strict=True):
            if first == stop:
                continue
            start = cell[first]
            jump = start - cell[first - 1] - 1 if first else 0
            twice = min(max(-jump, 0), stop - first)
            earlier = days[..., start : start + twice].copy()
            days[..., start : start + stop - first] = values[..., first:stop]
            later = days[..., start : start + twice]
            later[...] = (np.fmax(earlier, later) + np.fmin(earlier, later)) / 2
            if fill_skipped and jump > 0:
                days[..., start - jump : start] = values[..., first - 1 : first]
        return days.reshape(*values.shape[:-1], self.n_days, self.n_slots)

    def from_days(self, days: np.ndarray) -> np.ndarray:
        """``(..., day, slot)`` to ``(..., time)``. A day of 50 half-hours uses two slots twice."""
        flat = days.reshape(*days.shape[:-2], self.n_days * self.n_slots)
        return np.take(flat, self.day.astype(np.int64) * self.n_slots + self.slot, axis=-1)

    def daily_sum(self, values: np.ndarray) -> np.ndarray:
        """``(..., time)`` to ``(..., day)`` in float64. A NaN makes its day NaN."""
        starts = np.searchsorted(np.maximum.accumulate(self.day), np.arange(self.n_days))
        return np.add.reduceat(values, starts, axis=-1, dtype=np.float64)
