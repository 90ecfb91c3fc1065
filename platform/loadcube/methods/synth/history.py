"""The training data of one category: whole local days, each home's annual use, and each date's weather."""

from dataclasses import dataclass, replace

import numpy as np

from loadcube.core.calendar import Calendar
from loadcube.core.errors import NotEnoughData
from loadcube.methods.synth.energy import DAYS_IN_YEAR, period_share
from loadcube.methods.synth.groups import FEWEST_ROWS, GROUPS, group_of_days, pool_groups

# Hours of the local clock over which each weather variable is averaged. Hourly values, as in the paper, are
# so nearly collinear that a few dozen dates cannot tell their effects apart.
WEATHER_BLOCKS = {
    "temperature_c": ((0, 6), (6, 12), (12, 18), (18, 24)),
    "irradiance_w_m2": ((6, 10), (10, 14), (14, 18)),
}


@dataclass(frozen=True)
class History:
    kw: np.ndarray  # (homes, days, slots) float32; a day that cannot be used is NaN throughout
    annual_kwh: np.ndarray  # (homes,)
    range_kw: np.ndarray  # (homes, 2): each home's least and greatest reading
    dates: np.ndarray  # (days,) datetime64[D]
    group: np.ndarray  # (days,) month and day type
    weather: np.ndarray  # (days, variables); no variables for a model without weather

    @classmethod
    def of(cls, kw: np.ndarray, calendar: Calendar, weather: np.ndarray | None = None) -> "History":
        """From (homes, days, slots) in kW. Days with a gap or without weather are set aside."""
        weather = np.empty((calendar.n_days, 0)) if weather is None else weather
        group = group_of_days(calendar)
        whole = np.isfinite(kw).all(axis=2)
        usable = whole & np.isfinite(weather).all(axis=1)
        if usable.sum() < FEWEST_ROWS:
            raise NotEnoughData(
                f"a model needs at least {FEWEST_ROWS} whole days of readings"
                f"{' with weather' if weather.size else ''}, and there are {usable.sum()}"
            )
        annual = _annual_use(kw, whole, group)
        range_kw = np.column_stack([np.fmin.reduce(kw, axis=(1, 2)), np.fmax.reduce(kw, axis=(1, 2))])
        return cls(np.where(usable[:, :, None], kw, np.nan), annual, range_kw, calendar.dates, group, weather)

    @property
    def present(self) -> np.ndarray:
        """(homes, days): the days that can be used."""
        return np.isfinite(self.kw[:, :, 0])

    @property
    def observed(self) -> np.ndarray:
        """(days,): the dates on which any home can be used."""
        return self.present.sum(axis=0) > 0

    def pools(self) -> list[tuple[int, ...]]:
        return pool_groups(self.group, self.present.sum(axis=0), self.kw.shape[2], bool(self.weather.size))

    def on_days(self, days: np.ndarray) -> "History":
        return replace(
            self, kw=self.kw[:, days], dates=self.dates[days], group=self.group[days], weather=self.weather[days]
        )

    def of_homes(self, homes: np.ndarray) -> "History":
        return replace(self, kw=self.kw[homes], annual_kwh=self.annual_kwh[homes], range_kw=self.range_kw[homes])

    def rows(self) -> np.ndarray:
        """One row for each usable home-day: its slots, the annual use, the weather (equations 3 and 17)."""
        home, day = np.nonzero(self.present)
        return np.column_stack([self.kw[home, day], self.annual_kwh[home], self.weather[day]])


def weather_variables(name: str, values: np.ndarray, calendar: Calendar) -> np.ndarray:
    """One weather series (time,) to its daily variables (days, blocks). NaN where a block has a gap."""
    days = calendar.to_days(values, fill_skipped=True)
    per_hour = calendar.n_slots / 24
    blocks = [days[:, int(a * per_hour) : int(np.ceil(b * per_hour))] for a, b in WEATHER_BLOCKS[name]]
    return np.column_stack([block.mean(axis=1) for block in blocks])


def _annual_use(kw: np.ndarray, whole: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each home's kWh a year, from the days that it has and the seasons of all the homes together.

    A home seen only in winter is scaled up by less than one seen only in summer. Months that nobody has
    are taken to be like the nearest that somebody has.
    """
    net = np.where(whole, kw.mean(axis=2, dtype=np.float64) * 24, 0)
    gross = np.where(whole, np.abs(kw).mean(axis=2, dtype=np.float64) * 24, 0)
    pools = pool_groups(group, whole.sum(axis=0), slots=1, weather=False)
    member = np.array([np.isin(group, pool) for pool in pools], float)
    mean_net, mean_gross = (member @ kwh.sum(axis=0) / (member @ whole.sum(axis=0)) for kwh in (net, gross))
    seen = whole @ np.eye(GROUPS)[group]
    share, offset = period_share(seen @ mean_net, seen @ mean_gross, DAYS_IN_YEAR @ mean_net, DAYS_IN_YEAR @ mean_gross)
    return (net.sum(axis=1) - offset) / np.maximum(share, 1e-12)
