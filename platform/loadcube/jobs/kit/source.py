"""A cube as a job sees it. Each read is noted, so that a later run can tell whether the inputs changed."""

from collections.abc import Sequence
from dataclasses import astuple
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from loadcube.core.errors import InputError, suggestion
from loadcube.core.timeline import Timeline
from loadcube.jobs.kit.inputs import Inputs
from loadcube.store import Cube, Readings

ALL = "all"
UNKNOWN = "unknown"

Dates = tuple[date, date]  # local, both included


class Source:
    """For the client only. Tasks get ``readings(...)`` and plain arrays."""

    def __init__(self, cube: Cube, inputs: Inputs, channel: str) -> None:
        self._cube, self._inputs, self._channel = cube, inputs, channel
        self.name = cube.name

    def _read(self, probe: str, *args: Any) -> Any:
        return self._inputs.read(self._cube, probe, *args)

    @property
    def channels(self) -> list[str]:
        """Empty while the cube has no readings."""
        return self._read("channels")

    @property
    def grid(self) -> Timeline:
        """An empty timeline with the cube's interval and zone. ``grid.for_dates(*period)`` lays out any period."""
        return self._read("grid")

    def timeline(self, period: Dates | None = None) -> Timeline:
        """The part of ``period`` between the cube's first and last reading; by default, all of that."""
        found = self._read("period", *([None, None] if period is None else map(str, period)))
        if not len(found):
            assert period is not None
            raise InputError(
                f"The cube {self.name!r} has no readings from {period[0]} to {period[1]}: "
                f"it holds {self._cube.timeline}. Change the period, or load more with `loadcube ingest`."
            )
        return found

    def held(self, period: Dates) -> Timeline | None:
        """``timeline(period)``, or None if the cube has no readings then."""
        found = self._read("period", *map(str, period)) if self.channels else None
        return found or None

    def metered(self) -> pd.Series:
        """The row of each customer with readings, indexed by id and sorted by it.

        Rows follow the order of loading. Let no result or digest depend on them.
        """
        self._read("ids")
        return self._cube.metered

    def readings(self, timeline: Timeline, channel: str | None = None) -> Readings:
        """The handle that tasks read through. Ask only for the timeline that the job uses."""
        readings = self._cube.readings(timeline, channel or self._channel)
        self.fingerprint(timeline)
        return readings

    def fingerprint(self, timeline: Timeline) -> str:
        """A digest of all readings in ``timeline``, at almost no cost. A key for ``ctx.recall``."""
        return self._read("readings", *astuple(timeline))

    def attribute_names(self) -> list[str]:
        return self._read("attribute names")

    def has_attribute(self, name: str) -> bool:
        return self._read("has attribute", name)

    def attributes(self, names: Sequence[str] = ()) -> pd.DataFrame:
        """Text attributes (NaN where unknown) of every customer, with readings or without, sorted by id."""
        for name in names:
            if not self.has_attribute(name):
                option = "" if self.name == "customers" else f" --cube {self.name}"
                raise InputError(
                    f"The cube {self.name!r} has no attribute {name!r}. "
                    f"{suggestion(name, self._cube.attributes.columns)} "
                    f"`loadcube attach STORE TABLE{option}` supplies attributes."
                )
        return self._read("attributes", *dict.fromkeys(names))

    def numbers(self, name: str) -> pd.Series:
        """An attribute as floats (NaN where unknown), for every customer."""
        text = self.attributes([name])[name]
        try:
            values = pc.cast(pc.utf8_trim_whitespace(pa.array(text)), pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            values = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
        if len(wrong := text[text.notna() & ~np.isfinite(values)]):
            raise InputError(
                f"The attribute {name!r} must be a number, but {wrong.index[0]!r} has {wrong.iloc[0]!r}. "
                "Correct it and run `loadcube attach` again."
            )
        return pd.Series(values, index=text.index, name=name)

    def categories(self, by: Sequence[str]) -> pd.Series:
        """Every customer's category: their values of ``by`` joined with " / ", or "all" if ``by`` is empty.

        A missing value reads "unknown".
        """
        table = self.attributes(by).fillna(UNKNOWN)
        labels = table[by[0]] if by else pd.Series(ALL, index=table.index, dtype="str")
        for name in by[1:]:
            labels = labels + " / " + table[name]
        return labels.rename("category")

    def weather(self, timeline: Timeline) -> pd.DataFrame | None:
        """``temperature_c`` and ``irradiance_w_m2`` at the middle of each interval, NaN where not known.

        None if the store has no weather for any of it; ``loadcube weather STORE FILE`` supplies some.
        """
        return self._read("weather", *astuple(timeline))

    def own_weather(self) -> pd.DataFrame | None:
        """The weather given to this cube alone, as it was loaded."""
        return self._read("own weather")

    def bills(self) -> pd.DataFrame | None:
        """``customer, start, end, kwh`` (local dates, both included), or None until ``loadcube bills`` is run."""
        return self._read("bills")
