"""Values in any format: meters' error codes, those that the user names, and the sign of export."""

from collections import Counter

import numpy as np

from loadcube.readers.batch import Batch, Plan
from loadcube.readers.spelling.numbers import looks_numeric

# The ends of 32-bit and 24-bit counters, in whole units and in tenths to thousandths of one.
_COUNTER_ENDS = [end / scale for end in (2**32 - 1, 2**31 - 1, -(2**31), 2**24 - 1) for scale in (1, 10, 100, 1000)]
# Rows of nines. A register does pass through the positive ones.
_NINES = [-9999, -99999, -999999, -9999999, -9999.9, -9999.99, -9999.999]
_POSITIVE_NINES = [999999, 9999999, 99999999, 999999999, 99999.999, 999999.99, 999999.999]
_SMALLEST_CODE = 9999
_BEYOND_ANY_METER = 1e15


def export_as_positive(batch: Batch) -> Batch:
    """Files give export with either sign. The cube holds it positive."""
    exports = np.array([part.channel == "export" for part in batch.parts])
    if exports.any() and (batch.values < 0).any():
        exported = exports[0 if batch.part is None else batch.part]
        smaller, larger = sorted(
            np.sum(sign * batch.values, where=exported & (sign * batch.values > 0)) for sign in (1, -1)
        )
        if smaller > 0.05 * larger:
            batch.warnings.append(
                "Export has both signs, and all of it is stored positive. If it is a net flow, name the column "
                "'net', with import positive."
            )
        batch.values = np.where(exported, np.abs(batch.values), batch.values)
    return batch


def drop_codes(values: np.ndarray, plan: Plan, counts: Counter[str]) -> np.ndarray:
    """``values``, as written in the file, with NaN for every code. ``counts`` is told how many."""
    for text in plan.options.missing_value:
        if looks_numeric(text.strip()) and text.count(",") + text.count(".") < 2:
            named = float(text.replace(",", ".").replace(" ", "").replace("'", ""))
            missing = (values == named) | (values == float(np.float32(named)))
            counts["missing values"] += int(missing.sum())
            values = np.where(missing, np.nan, values)
    if not values.size or max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)) < _SMALLEST_CODE:
        return values
    codes = np.array(_COUNTER_ENDS + _NINES + ([] if plan.cumulative else _POSITIVE_NINES))
    wrong = np.isin(values, np.concatenate([codes, codes.astype(np.float32)])) | (np.abs(values) > _BEYOND_ANY_METER)
    counts["error codes"] += int(wrong.sum())
    return np.where(wrong, np.nan, values)
