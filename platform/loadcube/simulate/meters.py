"""What the meters make of true demand: lost readings, and a few faults for the quality job to find."""

import numpy as np
from numba import njit

from loadcube.core.calendar import Calendar
from loadcube.simulate.draws import branch, uniform, uniforms

FAULTS = ("flat", "zero", "spike", "negative", "level_shift", "patchy")
_FLAT, _ZERO, _SPIKE, _NEGATIVE, _LEVEL_SHIFT, _PATCHY = range(len(FAULTS))
_FAULTY_EVERY = 61  # one meter in so many has a fault, and the faults take turns
_FAULT_DAYS = 28  # a fault comes back this often
_SHIFT_DAYS = 150  # a meter that loses two phases of three does so for this long, then is mended as long
_SPIKE_KWH = 11.0
_SHORT_GAP_CHANCE, _LOST_DAY_CHANCE, _PATCHY_CHANCE = 0.02, 0.002, 0.4


def is_metered(seed: int, number: np.ndarray, share: float) -> np.ndarray:
    """Whether each customer has a smart meter."""
    return uniforms(seed, "metered", number) < share


def fault_of(number: np.ndarray) -> np.ndarray:
    """Each meter's position in `FAULTS`, or -1 for a sound one."""
    turn, place = np.divmod(number, _FAULTY_EVERY)
    return np.where(place == _FAULTY_EVERY - 1, turn % len(FAULTS), -1)


@njit(cache=True, nogil=True)
def _record(
    key: np.uint64, kwh: np.ndarray, number: np.ndarray, fault: np.ndarray, date: np.ndarray, edge: np.ndarray
) -> None:
    for i in range(len(kwh)):
        meter = branch(key, number[i])
        for d in range(len(date)):
            day, today, age = kwh[i, edge[d] : edge[d + 1]], branch(meter, date[d]), date[d] + 7 * number[i]
            due = (date[d] + number[i]) % _FAULT_DAYS
            if fault[i] == _FLAT and due < 2:
                day[:] = max(abs(day[0]), 0.1)
            elif fault[i] == _ZERO and due < 2:
                day[:] = 0
            elif fault[i] == _SPIKE and due == 0:
                day[6] = _SPIKE_KWH
            elif fault[i] == _NEGATIVE and due == 0:
                day[6] = -abs(day[6]) - np.float32(0.001)
            elif fault[i] == _LEVEL_SHIFT and age // _SHIFT_DAYS % 2:
                for t in range(len(day)):
                    day[t] = np.rint(day[t] * 1000 / 3) / 1000
            elif uniform(today, 0) < (_PATCHY_CHANCE if fault[i] == _PATCHY else _LOST_DAY_CHANCE):
                day[:] = np.nan
            elif uniform(today, 1) < _SHORT_GAP_CHANCE:
                start = int(uniform(today, 2) * len(day))
                day[start : start + 1 + int(8 * uniform(today, 3) ** 3)] = np.nan


def readings(
    key: np.uint64,
    net_kwh: np.ndarray,
    number: np.ndarray,
    fault: np.ndarray,
    solar: np.ndarray,
    calendar: Calendar,
) -> dict[str, np.ndarray]:
    """The channels that meters record of `net_kwh` (meter, time), which is used up.

    Only the `solar` rows have an export register.
    """
    export = np.full(net_kwh.shape, np.nan, np.float32)
    export[solar] = np.maximum(-net_kwh[solar], 0)
    consumption = np.maximum(net_kwh, 0, out=net_kwh)
    edges = np.searchsorted(calendar.day, np.arange(calendar.n_days + 1))
    _record(key, consumption, number, fault, calendar.dates.astype(np.int64), edges)
    export[solar] = np.where(np.isnan(consumption[solar]), np.nan, export[solar])
    return {"consumption": consumption, "export": export}
