"""Plain Zarr cubes: variables over (customer, time), as xarray and `loadcube export` write them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadcube.core.errors import InputError, listing
from loadcube.core.files import filesystem, is_s3
from loadcube.core.units import POWER_UNITS, canonical_unit, kwh_factor
from loadcube.readers import limits
from loadcube.readers.batch import QUALITY_BITS, Batch, Part, Plan, clock_flags
from loadcube.readers.formats.values import drop_codes
from loadcube.readers.spelling.cells import as_text
from loadcube.readers.spelling.clocks import NO_ZONE, to_utc, zone_name
from loadcube.readers.spelling.stamps import NO_TIME, parse_stamps
from loadcube.readers.spelling.vocabulary import meaning

_BATCH_CELLS = 1 << 22


@dataclass(frozen=True)
class _Variable:
    name: str
    part: Part
    factor: float
    quality: str | None


@dataclass
class ZarrPlan(Plan):
    dims: tuple[str, str] = ("customer", "time")
    variables: list[_Variable] = field(default_factory=list)
    shape: tuple[int, int] = (0, 0)
    tile: tuple[int, int] = (1, 1)
    interval_s: int = 0
    clock: str | None = None

    def _open(self) -> Any:
        import xarray as xr

        path = self.source.path
        try:
            store = filesystem(path).get_mapper(path) if is_s3(path) else path
            return xr.open_zarr(store, chunks=None, consolidated=False)
        except (OSError, KeyError, ValueError, TypeError) as error:
            raise self.source.fault(f"is not a Zarr cube that xarray can open ({error}).") from None

    def detect(self) -> "ZarrPlan":
        cube, options = self._open(), self.options
        time = options.time_column or next((dim for dim in cube.dims if cube[dim].dtype.kind == "M"), None)
        names = [name for name, array in cube.data_vars.items() if array.ndim == 2 and time in array.dims]
        if options.value_column:
            names = [name for name in names if name == options.value_column]
        flags = {name for name in names if meaning(name).has("quality") and cube[name].dtype.kind in "iuf"}
        names = [name for name in names if name not in flags and cube[name].dtype.kind in "iuf"]
        if not names or time is None:
            raise InputError(
                f"none of its variables ({listing(cube.data_vars)}) holds numbers over customers and times."
            )
        customer = next(dim for dim in cube[names[0]].dims if dim != time)
        self.dims, self.shape = (customer, time), (cube.sizes[customer], cube.sizes[time])
        if (options.id_column or customer) not in cube.variables:
            raise InputError(
                f"its dimension {customer!r} has no ids. Name the variable that holds them with --id-column."
            )
        self.note("format", f"Zarr cube over {customer!r} and {time!r}", "it is a folder with Zarr's metadata")
        for name in names:
            if set(cube[name].dims) == set(self.dims):
                own = [
                    flag
                    for flag in flags
                    if flag in (f"{name}_quality", f"quality_{name}", cube[name].attrs.get("ancillary_variables"))
                ]
                self._add(name, cube[name].attrs, next(iter(own or flags & {"quality"}), None), alone=len(names) == 1)
        if len({variable.part.channel for variable in self.variables}) < len(self.variables):
            raise InputError(f"several of {listing(names)} are the same channel. Name one with --value-column.")
        self._settle_clock(cube)
        chunks = dict(zip(cube[names[0]].dims, cube[names[0]].encoding.get("chunks") or (1, 1), strict=True))
        steps = min(
            max(_BATCH_CELLS // chunks[customer] // chunks[time], 1) * chunks[time], self.shape[1], _BATCH_CELLS
        )
        rows = max(_BATCH_CELLS // max(steps, 1), 1)
        self.tile = (rows // chunks[customer] * chunks[customer] or rows, max(steps, 1))
        return self

    def _add(self, name: str, attrs: dict[str, Any], quality: str | None, *, alone: bool) -> None:
        said = meaning(name)
        stated = meaning(str(attrs.get("units", attrs.get("unit", "")))).unit or said.unit
        if said.has("other") and not stated:
            return
        unit = stated if stated and ("var" in stated or not self.options.unit) else self.options.unit
        if unit is None:
            raise InputError(f"nothing says what unit {name!r} is in. Give it, such as --unit kWh.")
        unit = canonical_unit(unit)
        plain = (
            (said.flow or "consumption")
            if alone or (not said.unknown and (said.unit or said.has("value") or name == "import"))
            else name
        )
        channel = str(attrs.get("channel", plain))
        self.variables.append(_Variable(name, Part(channel, "", unit in POWER_UNITS), kwh_factor(unit, 3600), quality))
        self.units = list(dict.fromkeys([*self.units, unit]))
        self.note(
            "values", f"{name!r} is {channel}, in {unit}", "its name and attributes" if unit == stated else "--unit"
        )

    def _settle_clock(self, cube: Any) -> None:
        times, options = cube[self.dims[1]], self.options
        described = " ".join(map(str, [*times.attrs.values(), times.encoding.get("units", "")]))
        # In loadcube's own cubes, times are in UTC and the attribute "timezone" is the customers'.
        in_utc = meaning(described).has("utc") or "+00:00" in described or {"snapshot", "cube"} <= set(cube.attrs)
        self.clock = "UTC" if in_utc else options.timezone
        if self.clock is None:
            raise InputError(NO_ZONE)
        self.note("clock", self.clock, "its attributes" if in_utc else "--timezone")
        local = cube.attrs.get("local_timezone", cube.attrs.get("timezone"))
        self.zone = zone_name(local) if isinstance(local, str) else options.timezone
        self.interval_s = stated if isinstance(stated := cube.attrs.get("interval_s"), int) else 0
        self.ends, self.cumulative = options.stamps == "end", bool(options.cumulative)

    def splits(self) -> list[Any]:
        return [
            (row, step)
            for row in range(0, self.shape[0], self.tile[0])
            for step in range(0, self.shape[1], self.tile[1])
        ]

    def batches(self, split: tuple[int, int]) -> Iterator[Batch]:
        where = {dim: slice(start, start + size) for dim, start, size in zip(self.dims, split, self.tile, strict=True)}
        cube = self._open().isel(where)
        ids = as_text(pa.array(cube[self.options.id_column or self.dims[0]].values.tolist()))
        sizes = pc.min_max(pc.binary_length(ids)).as_py()
        if sizes["min"] == 0 or sizes["max"] > limits.ID_BYTES:
            raise self.source.fault(f"has an id that is empty or over {limits.ID_BYTES} bytes long.")
        instants = to_utc(parse_stamps(pa.array(cube[self.dims[1]].values), None), self.clock, ends=self.ends)
        for variable in self.variables:
            values = cube[variable.name].transpose(*self.dims).values.astype(np.float64)
            timeless = ~np.isnan(values) & (instants.first == NO_TIME)
            # Without a stated interval, the empty cells are what shows it.
            who, step = np.nonzero((instants.first != NO_TIME) & (~np.isnan(values) | (self.interval_s == 0)))
            flags = clock_flags(instants)[step]
            if variable.quality:
                stored = np.nan_to_num(cube[variable.quality].transpose(*self.dims).values[who, step])
                flags |= np.clip(stored, 0, QUALITY_BITS - 1).astype(np.uint8)
            length = np.full(len(who), self.interval_s, dtype=np.int32) if self.interval_s else None
            batch = Batch(
                ids,
                [variable.part],
                who,
                None,
                instants.first[step],
                length,
                values[who, step],
                flags,
                who + split[0],
                0,
                len(who),
            )
            batch.values = drop_codes(batch.values, self, batch.counts) * variable.factor
            rows = np.flatnonzero(timeless.any(axis=1))
            batch.rejects.add(
                rows + split[0],
                (f"{ids[row]} has readings at a time that does not exist" for row in rows),
                int(timeless.sum()),
            )
            yield batch
