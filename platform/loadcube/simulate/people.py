"""Who lives in the simulated town. A customer's traits depend on the seed and its number alone.

The figures are round guesses at a British town: good for demonstrations and benchmarks, and no evidence
about real ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loadcube.simulate.draws import normals, uniforms

FEEDER_SIZE = 40


@dataclass(frozen=True)
class Kind:
    """A kind of customer, with the figures of its median member."""

    category: str
    service_class: str
    type: str | None  # None for homes
    standing_kw: float  # always on
    active_kw: float  # at its busiest time of day
    starts: float  # of large appliances, a day
    heating_kw: float  # for each degree under 15 C
    solar_share: float
    hours: tuple[float, float] = (0, 0)  # when a business is open
    weekend: tuple[float, float] = (1, 1)  # how busy it is on Saturday and on Sunday


KINDS = (
    Kind("Flats", "Residential", None, 0.07, 0.22, 3.5, 0.003, 0.0),
    Kind("Houses", "Residential", None, 0.12, 0.40, 6.0, 0.005, 0.14),
    Kind("Electric heating", "Residential heating", None, 0.10, 0.34, 5.5, 0.085, 0.06),
    Kind("Business", "Commercial", "office", 0.9, 3.6, 3.0, 0.06, 0.1, (8, 18), (0.05, 0.02)),
    Kind("Business", "Commercial", "shop", 0.8, 3.0, 2.0, 0.04, 0.0, (8.5, 18), (1.0, 0.45)),
    Kind("Business", "Commercial", "restaurant", 1.3, 4.5, 12.0, 0.03, 0.0, (11, 23), (1.15, 0.85)),
    Kind("Business", "Commercial", "school", 1.6, 9.0, 4.0, 0.14, 0.3, (7.5, 16), (0.02, 0.0)),
)
HOME_KINDS = 3
_BUSINESS_SHARE = 0.03
# Streets differ: the shares of the three kinds of home, by a feeder's place in this cycle.
_STREETS = np.array([(0.15, 0.78, 0.07), (0.72, 0.16, 0.12), (0.2, 0.25, 0.55), (0.35, 0.55, 0.1)])


class People(NamedTuple):
    """Traits, one entry a customer. See `Kind` for those of the same name."""

    number: np.ndarray
    kind: np.ndarray  # position in KINDS
    standing_kw: np.ndarray
    active_kw: np.ndarray
    starts: np.ndarray
    heating_kw: np.ndarray
    solar_kw: np.ndarray  # rated output
    late: np.ndarray  # half-hours by which its day runs behind its kind's
    daytime: np.ndarray  # 0 to 1: how much its weekdays are like weekends
    habit_hour: np.ndarray  # when it runs one large appliance on most days
    habit_kw: np.ndarray


def people(seed: int, number: np.ndarray) -> People:
    """The traits of the customers with these numbers."""

    def draw(name: str) -> np.ndarray:
        return uniforms(seed, name, number)

    def spread(name: str, sigma: float) -> np.ndarray:
        return np.exp(sigma * np.clip(normals(seed, name, number), -2.5, 2.5))

    def usual(trait: str) -> np.ndarray:
        return np.array([getattr(each, trait) for each in KINDS])[kind]

    street = np.cumsum(_STREETS, axis=1)[number // FEEDER_SIZE % len(_STREETS)]
    kind = (draw("kind")[:, None] > street[:, :-1]).sum(axis=1)
    business = draw("business") < _BUSINESS_SHARE
    kind[business] = HOME_KINDS + (draw("type")[business] * (len(KINDS) - HOME_KINDS)).astype(int)
    size = spread("size", 0.38)
    morning = draw("morning habit") < 0.4
    return People(
        number=number.astype(np.int64),
        kind=kind,
        standing_kw=usual("standing_kw") * size * spread("standing", 0.35),
        active_kw=usual("active_kw") * size * spread("active", 0.25),
        starts=usual("starts") * size * spread("starts", 0.25),
        heating_kw=usual("heating_kw") * np.sqrt(size) * spread("heating", 0.3),
        solar_kw=np.where(draw("solar") < usual("solar_share"), 2 + 2 * draw("panels"), 0.0),
        late=np.rint(np.clip(normals(seed, "late", number), -2, 2) * np.where(business, 0.5, 1.8)).astype(int),
        daytime=np.where(business, 0.0, draw("daytime") ** 2),
        habit_hour=np.where(morning, 5.5 + 3.5 * draw("habit"), 16 + 6.5 * draw("habit")),
        habit_kw=np.where(business, 0.0, np.minimum(1.4 * size * spread("habit size", 0.5), 7.0)),
    )
