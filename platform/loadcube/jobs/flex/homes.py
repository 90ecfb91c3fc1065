"""Reading a block of sub-metered homes on a worker: conditioned, added up by category, and accounted for."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadcube.core.calendar import Calendar
from loadcube.core.timeline import Timeline
from loadcube.jobs.flex.channels import Channels
from loadcube.methods.flex.assembly import Assembly
from loadcube.methods.flex.categories import CATEGORIES, UNEXPLAINED
from loadcube.methods.flex.conditioning import interpolate, on_minutes
from loadcube.methods.flex.moments import HomeDays
from loadcube.methods.flex.placing import stem
from loadcube.store import Readings

HOME_DAYS_A_BLOCK = 4096  # 330 MB of active and reactive load by category


@dataclass(frozen=True)
class HomeReader:
    """All that a task needs to read homes. `minutes` covers whole local days."""

    readings: Readings
    minutes: Timeline
    channels: Channels
    max_gap_minutes: int
    min_completeness: float

    def blocks(self, rows: pd.Series) -> list[pd.Series]:
        """Split rows (indexed by id) into tasks, in the order in which they are stored."""
        rows = rows.sort_values()
        size = 1 << max(int(np.log2(HOME_DAYS_A_BLOCK / round(self.minutes.days))), 0)
        return [rows.iloc[first : first + size] for first in range(0, len(rows), size)]


class HomeBlock:
    """The homes of one task. A home's day is used only if every channel that it owns covers enough of it."""

    def __init__(self, rows: pd.Series, reader: HomeReader) -> None:
        self._rows, self._reader = rows, reader
        self._calendar = Calendar.of(reader.minutes, "none")
        shape = (len(rows), self._calendar.n_days)
        self._assembly = Assembly(*shape)
        self._complete: dict[str, np.ndarray] = {}  # by channel: (homes, days), true for those who lack it
        self._mean_kw: dict[str, np.ndarray] = {}  # by channel: (homes, days), NaN for those who lack it
        self._sampled = np.ones(len(rows))
        self._recognised: dict[str, int] = {}  # unplaced channels that behave as a whole house, and in how many

        self._add_channels()
        used = np.logical_and.reduce([self._owning("appliance")[:, None] & day for day in self._complete.values()])
        self._assembly.kw[~used] = self._assembly.kvar[~used] = 0
        self.loads = HomeDays(self._assembly.kw, self._assembly.kvar, used, self._sampled)

    def homes(self, days: np.ndarray) -> pd.DataFrame:
        """By id: the days used among `days`, mean kW by category, and why a home with none has none."""
        used = self.loads.used & days
        count = used.sum(axis=1)
        weights = used / np.maximum(count, 1)[:, None]
        means = np.einsum("hd,hdc->hc", weights, self.loads.kw.mean(axis=3, dtype=np.float64))
        table = pd.DataFrame(means, self._rows.index, list(CATEGORIES))
        table["days"] = count
        table["whole_house"] = [home in self._assembly.whole_house for home in range(len(used))]
        table["excess_kw"] = (weights * self._assembly.excess_kw).sum(axis=1)
        table["sampled"] = self._sampled
        placed = self._owning("appliance")
        table["reason"] = ["" if n else self._reason(home, days, placed[home]) for home, n in enumerate(count)]
        return table

    def channels(self, days: np.ndarray) -> pd.DataFrame:
        """By channel: its homes, and its energy over their days used among `days`."""
        used = self.loads.used & days
        rows = {
            name: [(~np.isnan(kw) & used).any(axis=1).sum(), 24 * np.nansum(kw[used]), self._recognised.get(name, 0)]
            for name, kw in self._mean_kw.items()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["homes", "kwh", "recognised"])

    def _add_channels(self) -> None:
        channels, assembly = self._reader.channels, self._assembly
        for name in channels.named("appliance"):
            self._add_appliance(name, *self._active(name))
        legs = Counter(map(stem, channels.named("whole-house")))
        for name in channels.named("whole-house"):
            # An occupied home never draws nothing, and loggers write 0 when they are down. One leg may idle.
            assembly.add_whole_house(*self._active(name, zero_is_missing=legs[stem(name)] == 1), stem(name))
        for name in channels.named("unplaced"):
            homes, kw = self._active(name)
            whole = assembly.contain_the_appliances(homes, kw)
            self._recognised[name] = int(whole.sum())
            assembly.add_whole_house(homes[whole], kw[whole], name)
            self._add_appliance(name, homes[~whole], kw[~whole])
        assembly.settle_remainders(channels.category_tangents[UNEXPLAINED])
        if (metered := self._reactive("", everyone := np.arange(len(self._rows)))) is not None:
            assembly.match_reactive(everyone, metered)

    def _add_appliance(self, name: str, homes: np.ndarray, kw: np.ndarray) -> None:
        channels, kvar = self._reader.channels, self._reactive(name, homes)
        for category, share in channels.placements[name].categories.items():
            self._assembly.add(homes, kw, CATEGORIES.index(category), share, channels.tangents[name, category], kvar)

    def _active(self, name: str, *, zero_is_missing: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the homes that own a channel, and their gapless kW (homes, days, 1440)."""
        homes = np.flatnonzero(self._reader.readings.owners(self._rows.to_numpy(), name))
        kw, complete, sampled = self._conditioned(name, homes, zero_is_missing)
        np.maximum(kw, 0, out=kw)
        self._complete[name] = np.ones((len(self._rows), self._calendar.n_days), dtype=bool)
        self._mean_kw[name] = np.full(self._complete[name].shape, np.nan)
        self._complete[name][homes], self._mean_kw[name][homes] = complete, kw.mean(axis=2)
        self._sampled[homes] = np.minimum(self._sampled[homes], sampled)
        return homes, kw

    def _reactive(self, active: str, homes: np.ndarray) -> np.ndarray | None:
        name = self._reader.channels.reactive_of(active)
        if name is None:
            return None
        kvar, complete, _ = self._conditioned(name, homes, zero_is_missing=False)
        kvar[~complete] = np.nan
        return kvar

    def _conditioned(self, name: str, homes: np.ndarray, zero_is_missing: bool) -> tuple[np.ndarray, ...]:
        """Gapless values by day, which days are complete enough, and the share of their minutes that were read."""
        reader, rows = self._reader, self._rows.to_numpy()[homes]
        stored = reader.readings.timeline
        values = reader.readings.kw(rows, name)
        unusable = ~reader.readings.measured(rows, values, name)
        np.putmask(values, unusable | (values <= 0) if zero_is_missing else unusable, np.nan)
        values = on_minutes(values, stored.interval_s, stored.start_s - reader.minutes.start_s, len(reader.minutes))
        read = len(reader.minutes) - np.count_nonzero(np.isnan(values), axis=1)
        blind = interpolate(values, self._calendar.day, max(reader.max_gap_minutes, stored.interval_s // 60))
        covered = np.bincount(self._calendar.day) - blind
        complete = covered >= reader.min_completeness * np.bincount(self._calendar.day)
        sampled = read / np.maximum(covered.sum(axis=1), np.maximum(read, 1))
        return self._calendar.to_days(values, fill_skipped=True), complete, sampled

    def _owning(self, role: str) -> np.ndarray:
        return np.any([~np.isnan(self._mean_kw[name][:, 0]) for name in self._reader.channels.named(role)], axis=0)

    def _reason(self, home: int, days: np.ndarray, has_appliances: bool) -> str:
        if not has_appliances:
            return "it has no appliance that could be placed"
        owned = [name for name, kw in self._mean_kw.items() if not np.isnan(kw[home, 0])]
        good = {name: self._complete[name][home, days].sum() for name in owned}
        if not any(good.values()):
            return "it has no complete day in `train`"
        return f"its channel {min(good, key=good.__getitem__)!r} is too incomplete (`min_completeness`)"
