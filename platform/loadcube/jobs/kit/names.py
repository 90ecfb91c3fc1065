"""Names that mean the same in every job's results."""

TOTAL = "total"  # the group that sums all the others


def quantile_column(level: float) -> str:
    """`p05_kw` for 0.05, `p90_kw` for 0.9 and `p97_5_kw` for 0.975."""
    percent = f"{100 * level:07.4f}".rstrip("0").rstrip(".")
    return f"p{percent.replace('.', '_')}_kw"
