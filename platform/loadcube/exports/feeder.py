"""A feeder's export: a folder for each tool, and the tables that say which load and step is which."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from loadcube.exports import opendss, pandapower, power_grid_model
from loadcube.exports.loads import Loads

Tool = Literal["opendss", "pandapower", "power-grid-model"]
TOOLS = {"opendss": opendss, "pandapower": pandapower, "power-grid-model": power_grid_model}


def write_feeder(loads: Loads, folder: Path, tools: Sequence[Tool]) -> None:
    """Write `folder/TOOL/` for each tool, and `folder/times.csv`, the UTC start of each step."""
    for tool in dict.fromkeys(tools):
        TOOLS[tool].write(loads, folder / tool)
    times = pd.Series(loads.timeline.times.strftime("%Y-%m-%dT%H:%M:%SZ"), name="time")
    times.to_csv(folder / "times.csv", index_label="step")


def load_names(count: int, tools: Sequence[Tool]) -> pd.DataFrame:
    """What each tool calls each of a feeder's loads: a row per load, a column `TOOL_load` per tool."""
    return pd.DataFrame({f"{tool.replace('-', '_')}_load": TOOLS[tool].names(count) for tool in tools})
