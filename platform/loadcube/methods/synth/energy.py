"""Annual use: its share in part of a year, and meeting a target exactly."""

import numpy as np
from numpy.typing import ArrayLike

# Days of each group (month by weekday or weekend) in an average year with nine public holidays.
_WORKING = 5 / 7 - 9 / 365
DAYS_IN_YEAR = np.outer([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], [_WORKING, 1 - _WORKING]).ravel()


def period_share(net: ArrayLike, gross: ArrayLike, year_net: float, year_gross: float) -> tuple[np.ndarray, np.ndarray]:
    """(share, offset) such that a home's kWh in a period are annual_kwh x share + offset.

    The arguments are an average home's kWh in the period and in the year: `net` sums the load and `gross`
    its absolute value. Without export the offset is 0. With it, the offset carries the seasonal swing,
    which a home whose year nets to nothing still has.
    """
    share = np.divide(gross, max(year_gross, 1e-12))
    return share, np.subtract(net, share * year_net)


def meet_energy(kwh: np.ndarray, target: np.ndarray) -> None:
    """Scale each row of (homes, time) in place, so that it sums to its target.

    Import is multiplied by f and export divided by it, with I f - E / f = target: signs are kept, and a year
    that nets to nearly nothing does not blow up. A row with no load of the sign needed is shifted instead.
    """
    total = kwh.sum(axis=1, dtype=np.float64)
    exporting = bool(kwh.size) and kwh.min() < 0
    exported = -np.minimum(kwh, 0).sum(axis=1, dtype=np.float64) if exporting else np.zeros(len(kwh))
    imported = np.maximum(total + exported, 0)
    root = np.sqrt(target**2 + 4 * imported * exported)
    new_import, new_export = (root + target) / 2, (root - target) / 2
    up, down = (
        np.divide(new, old, out=np.zeros(len(kwh)), where=old > 1e-9)
        for new, old in ((new_import, imported), (new_export, exported))
    )
    up32, down32 = up.astype(kwh.dtype)[:, None], down.astype(kwh.dtype)[:, None]
    kwh *= np.where(kwh < 0, down32, up32) if exporting else up32
    unmet = target - (up * imported - down * exported)
    stuck = np.abs(unmet) > 1e-6
    kwh[stuck] += (unmet[stuck] / kwh.shape[1])[:, None]
