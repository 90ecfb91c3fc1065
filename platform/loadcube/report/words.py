"""Numbers as they stand in sentences and tables."""

import math


def figure(value: float) -> str:
    """Three significant digits, but never fewer than the whole part: 0.0123, 1.23, 45.6, 12,345."""
    if not math.isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:.1e}"
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value))), 0)}f}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """``1 feeder``, ``1,200 feeders``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
