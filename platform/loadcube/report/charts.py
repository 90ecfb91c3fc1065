"""One style for every chart, drawn to inline SVG."""

from __future__ import annotations

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart, with a darker yellow for white pages.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#8c7a00")
GREY = "#707780"

_SIZE_INCHES = (5.2, 3.5)
_MOST_POINTS = 3000
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,  # a category named "$5 tariff" is text
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#e4e7eb",
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
}
# Matplotlib's settings are global, and submitted jobs may draw at the same time.
_DRAWING = threading.RLock()


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def band(ax: Axes, x: Any, low: Any, high: Any, *, color: str = COLOURS[0], label: str | None = None) -> None:
    """Shade between two curves."""
    ax.fill_between(x, low, high, color=color, alpha=0.2, linewidth=0, label=label)


def time_axis(ax: Axes, timezone: str = "UTC") -> None:
    """Label an x axis of UTC times briefly, on the clock of ``timezone``."""
    from matplotlib import dates

    locator = dates.AutoDateLocator(tz=timezone, minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=timezone))


@contextmanager
def drawing(x: str, y: str, salt: str, keep: Callable[[str], None]) -> Iterator[Axes]:
    """Yield styled axes, then hand their SVG to ``keep``. ``salt`` keeps element ids apart within a page."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    style: Any = _STYLE | {"axes.prop_cycle": cycler(color=COLOURS), "svg.hashsalt": salt}
    with _DRAWING, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")  # the browser sets the text
        figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
        ax = figure.add_subplot(xlabel=x, ylabel=y)
        yield ax
        _finish(ax)
        text = io.StringIO()
        figure.savefig(text, format="svg", dpi=160, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    svg = text.getvalue()
    keep(re.sub(r'<g id="[\w.]+"', "<g", svg[svg.index("<svg") :]))


def _finish(ax: Axes) -> None:
    """Add the legend, spell out logarithmic ticks, and draw dense layers as pixels to keep the page small."""
    from matplotlib.ticker import FuncFormatter, LogFormatterSciNotation, NullFormatter

    handles, labels = ax.get_legend_handles_labels()
    if labels and ax.get_legend() is None:
        labels = [label if len(label) <= 44 else label[:43] + "…" for label in labels]
        columns = int(np.clip(62 // (max(map(len, labels)) + 7), 1, 4))
        ax.figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatterSciNotation):
            plain = FuncFormatter(lambda value, _: f"{value:,.10g}")
            low, high = sorted(axis.get_view_interval())
            axis.set_major_formatter(plain)
            axis.set_minor_formatter(plain if 0 < high < 8 * low else NullFormatter())
    for line in ax.lines:
        line.set_rasterized(np.size(line.get_xdata()) > _MOST_POINTS)
    for layer in ax.collections:
        points = 3 * len(np.asarray(layer.get_offsets())) + sum(len(path) for path in layer.get_paths())
        layer.set_rasterized(points > _MOST_POINTS)
