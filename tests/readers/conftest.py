from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from loadcube.readers.files.sources import find_files
from loadcube.readers.formats.choose import plan_file
from loadcube.readers.ingest import require_readings
from loadcube.readers.options import ReadingOptions
from loadcube.readers.pipeline.reading import in_process, read_plans
from loadcube.readers.pipeline.scratch import scratch_folder
from loadcube.readers.pipeline.write import Tally, blocks_of, tiles
from loadcube.readers.summary import summarise


@pytest.fixture
def save(tmp_path):
    """``save(lines or text or bytes, name)`` writes a file and gives its path."""

    def save_file(content, name="meter.csv"):
        content = "\n".join(content) + "\n" if isinstance(content, list) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save_file


@pytest.fixture
def read(save):
    """``read(content or paths, **options)`` takes every step of an ingest but the store's own.

    It gives ``kwh`` and ``quality``, dicts of Series by (customer, channel), with ``summary`` and ``rejects``.
    """

    def read_files(*files, cube=None, **options):
        paths = [
            save(file, f"meter{n or ''}.csv") if isinstance(file, str | bytes | list) else file
            for n, file in enumerate(files)
        ]
        options = ReadingOptions.checked(**{"timezone": "UTC", **options})
        plans = [plan for source in find_files(paths) for plan in plan_file(source, options)]
        cells, tally, chunk = {}, Tally(), (4, 336)
        with scratch_folder() as folder:
            found = read_plans(plans, in_process, folder, cube)
            found.rejects.refuse_if_too_many(None)
            require_readings(found)
            timeline, ids = found.timeline(cube), found.ids
            for tile in tiles(found.settled, np.arange(len(ids)), timeline, chunk, len(found.channels)):
                for channel, top, step, kwh, quality in blocks_of(tile, chunk, options.hold, tally, found.channels):
                    times = timeline.for_steps(step, step + kwh.shape[1]).times
                    for row in np.flatnonzero(~np.isnan(kwh).all(axis=1)):
                        here = ~np.isnan(kwh[row])
                        cells.setdefault((ids[top + row], channel), []).append(
                            (times[here], kwh[row, here], quality[row, here])
                        )

        def series(column):
            return {
                key: pd.concat([pd.Series(part[column], part[0]) for part in parts]) for key, parts in cells.items()
            }

        kwh, quality = series(1), series(2)
        first = min(kwh)
        return SimpleNamespace(
            kwh=kwh,
            quality=quality,
            values=[round(value, 4) for value in kwh[first].tolist()],
            flags=quality[first].tolist(),
            clock=list(kwh[first].index.strftime("%H:%M")),
            totals={key: round(float(values.sum()), 3) for key, values in kwh.items()},
            summary=summarise(found, [tally], timeline, "customers", new_cube=cube is None),
            rejects=[entry[1:] for entry in found.rejects.listed],
        )

    return read_files
