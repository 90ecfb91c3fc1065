"""The self-contained report page and the shared style of its charts. It knows no job."""

from loadcube.report.charts import COLOURS, GREY, band, colour, time_axis
from loadcube.report.page import Report, Section
from loadcube.report.words import counted, figure

__all__ = ["COLOURS", "GREY", "Report", "Section", "band", "colour", "counted", "figure", "time_axis"]
