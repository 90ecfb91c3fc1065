"""A report as text, tables and charts, and its rendering to one HTML file."""

from __future__ import annotations

import re
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from importlib.resources import files
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from loadcube.report.charts import drawing
from loadcube.report.words import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 200


@dataclass
class Section:
    """A heading and what stands under it, in the order added. All text is escaped, never read as HTML."""

    heading: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def bullets(self, items: list[str]) -> None:
        if items:
            self.blocks.append({"kind": "bullets", "lines": items[:MOST_ROWS]})

    def link(self, text: str, path: str) -> None:
        """A link to a file beside the page."""
        self.blocks.append({"kind": "link", "text": text, "href": quote(path)})

    def table(self, table: pd.DataFrame, caption: str = "", *, file: str | None = None, rows: int = MOST_ROWS) -> None:
        """A sortable table of the first ``rows`` rows. ``file`` names the output that holds all of them."""
        shown = table.head(min(rows, MOST_ROWS))
        self.blocks.append(
            {
                "kind": "table",
                "caption": caption if not caption or caption[-1] in ".?:" else caption + ".",
                "file": file,
                "href": quote(file or ""),
                "total": len(table),
                "columns": [(str(name), column.dtype.kind in "fiu") for name, column in shown.items()],
                "rows": [[_cell(value) for value in row] for row in shown.itertuples(index=False)],
            }
        )

    def chart(self, caption: str, *, x: str, y: str) -> AbstractContextManager[Axes]:
        """Axes to draw on, in a ``with`` block. ``x`` and ``y`` are the axis labels, each with its unit.

        Labelled series get a legend. Charts that follow each other stand side by side where there is room.
        """
        if not self.blocks or self.blocks[-1]["kind"] != "charts":
            self.blocks.append({"kind": "charts", "charts": []})
        charts = self.blocks[-1]["charts"]
        salt = f"{self.heading}/{len(self.blocks)}/{len(charts)}"
        return drawing(x, y, salt, lambda svg: charts.append({"caption": caption, "svg": svg}))


@dataclass
class Report:
    """A page that opens with ``answer``: what was found, in a sentence or two."""

    title: str
    answer: str
    sections: list[Section] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # shown right under the answer

    def section(self, heading: str) -> Section:
        self.sections.append(Section(heading))
        return self.sections[-1]

    def html(self) -> str:
        import jinja2

        template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
        environment.filters["prose"] = _prose
        return environment.from_string(template).render(report=self)


def _prose(text: str) -> Markup:
    """Escape the text, and set `names in backticks` as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _cell(value: Any) -> tuple[str, float | None]:
    """A cell's text, and the number it sorts by."""
    if pd.isna(value):
        return "", None
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no", None
    if isinstance(value, int | np.integer):
        return f"{value:,}", int(value)
    if isinstance(value, float | np.floating):
        return figure(float(value)), float(f"{value:.6g}")
    if isinstance(value, pd.Timestamp):
        dated = value.tz is None and value == value.normalize()
        return value.strftime("%Y-%m-%d" if dated else "%Y-%m-%d %H:%M %Z").strip(), None
    return str(value), None
