"""Sharing a day's total among the categories, by any of the models, with a band on the controllable part."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from loadcube.core.errors import NotEnoughData
from loadcube.core.seeds import stream
from loadcube.methods.flex import statistical
from loadcube.methods.flex.band import band
from loadcube.methods.flex.categories import CONTROLLABLE, Floats, shares_of
from loadcube.methods.flex.moments import WIDTHS, Moments
from loadcube.methods.flex.multiscale import MultiscaleModel
from loadcube.methods.flex.network import Network
from loadcube.methods.flex.profile import typical_day
from loadcube.methods.flex.reactive import category_tangents, reactive_loads

Model = Literal["best", "ann", "shares"]
MODELS: tuple[Model, ...] = ("best", "ann", "shares")
MOST_NETWORK_DAYS = 28
HALF_HOUR = 30
UNSTATED_FORECAST_ERROR = 0.06  # a standard deviation, in proportion to the total


@dataclass(frozen=True)
class Total:
    """The load to share out, in each minute of one local day."""

    kw: Floats
    clock: NDArray[np.integer]  # the local minute of the day
    customers: float
    kvar: Floats | None = None
    metered_minutes: int | None = None  # the interval at which it was metered; None for a forecast
    forecast_variance: Floats | None = None  # where a forecast states its own error, in kW squared


@dataclass(frozen=True)
class Composition:
    """Loads (categories, minutes) that add up to the total, and the band of their controllable part."""

    kw: Floats
    kvar: Floats
    p10_kw: Floats
    p90_kw: Floats

    @property
    def controllable_kw(self) -> Floats:
        return self.kw[CONTROLLABLE].sum(axis=0)


class SubMetered:
    """The models of one group of sub-metered homes. `same_type` marks the period's days like the wanted one."""

    def __init__(self, moments: Moments, same_type: NDArray[np.bool_], seed: int) -> None:
        if not moments.kw.sum() > 0:
            raise NotEnoughData("its sub-metered homes have no load on any usable training day")
        self.moments, self.same_type, self.seed = moments, same_type[moments.days], seed
        self.multiscale = MultiscaleModel.fit(moments, self.same_type)
        self.tangents = category_tangents(moments.kw, moments.kvar)
        self.overall = moments.kw.mean(axis=(0, 2))
        self._networks: dict[bool, Network] = {}

    def decompose(self, total: Total, model: Model) -> Composition:
        """Another model's variance is the default's plus its mean squared distance from the default."""
        split = self.multiscale.split(total.kw, total.clock, total.customers)
        default = shares_of(split.kw * (self.overall > 0)[:, None], self.overall)
        shares: Floats = default
        if model == "ann":
            shares = shares_of(self._network_outputs(total), self.overall)
        elif model == "shares":
            shares = self.half_hourly_shares[:, total.clock]
        distance = (shares - default)[CONTROLLABLE].sum(axis=0) * total.kw
        # A scale is hidden from a meter whose interval is longer than the scale's shorter width.
        hidden = np.array(WIDTHS) < (total.metered_minutes or np.inf)
        variance = split.variance + split.swing_variance[hidden].sum(axis=0) + uniform_filter1d(distance**2, 120)
        return _composition(total, shares, self.tangents, variance, split.total_variance)

    def forecast(self, clock: NDArray[np.integer], customers: float) -> Total:
        """A day-ahead total for `customers` homes like these: their typical day of the wanted type."""
        kw, kvar = (loads.sum(axis=1) for loads in self.moments.per_home())
        typical = customers * typical_day(np.stack([kw, kvar], axis=1), self.moments.present, self.same_type)
        return Total(typical[0, clock], clock, customers, typical[1, clock])

    @cached_property
    def half_hourly_shares(self) -> Floats:
        """The baseline: each category's share of the homes' energy in each half-hour of the clock."""
        energy = self.moments.kw.sum(axis=0).reshape(len(self.overall), -1, HALF_HOUR).sum(axis=2)
        return np.repeat(shares_of(energy, self.overall), HALF_HOUR, axis=1)

    def _network_outputs(self, total: Total) -> Floats:
        """Inputs are per customer, so that 50 sub-metered homes and 1,000 in all are on one scale."""
        reactive = total.kvar is not None
        if reactive not in self._networks:
            kw, kvar = (loads[-MOST_NETWORK_DAYS:] for loads in self.moments.per_home())
            self._networks[reactive] = _trained(kw, kvar if reactive else None, self.overall, self.seed)
        return _outputs(self._networks[reactive], total, total.customers, self.overall)


def from_statistics(total: Total, shares: Floats, tangents: Floats, model: Model, seed: int) -> Composition:
    """The 0% case, from `shares` and `tangents` (categories, 1440). The network learns from random shares."""
    shares, overall = shares[:, total.clock], shares.mean(axis=1)
    if model == "ann":
        kw = statistical.drawn_days(total.kw, shares, stream(seed, "flex", "statistics"))
        kvar = None if total.kvar is None else kw * tangents[:, total.clock]
        shares = shares_of(_outputs(_trained(kw, kvar, overall, seed), total, 1, overall), overall)
    variance = (statistical.SHARE_DEVIATION * total.kw) ** 2
    return _composition(total, shares, tangents, variance, np.zeros(len(total.kw)))


def _trained(kw: Floats, kvar: Floats | None, overall: Floats, seed: int) -> Network:
    """Equations 4 and 5: total kW, and kvar if any, to the shares of the categories that have load."""
    inputs = np.array([loads.sum(axis=1).ravel() for loads in (kw, kvar) if loads is not None])
    targets = shares_of(np.concatenate(kw, axis=1), overall)[overall > 0]
    return Network.fit(inputs, targets, stream(seed, "flex", "network"))


def _outputs(network: Network, total: Total, customers: float, overall: Floats) -> Floats:
    outputs = np.zeros((len(overall), len(total.kw)))
    inputs = np.array([series for series in (total.kw, total.kvar) if series is not None])
    outputs[overall > 0] = network.predict(inputs / customers)
    return outputs


def _composition(total: Total, shares: Floats, tangents: Floats, variance: Floats, allowed: Floats) -> Composition:
    """`allowed` is the variance of the total that `variance` covers. A forecast's error beyond it is added."""
    kw = shares * total.kw
    if total.metered_minutes is None:
        stated = total.forecast_variance
        error = (UNSTATED_FORECAST_ERROR * total.kw) ** 2 if stated is None else stated
        variance = variance + shares[CONTROLLABLE].sum(axis=0) ** 2 * np.maximum(error - allowed, 0)
    low, high = band(kw[CONTROLLABLE].sum(axis=0), variance, total.kw if total.metered_minutes == 1 else None)
    return Composition(kw, reactive_loads(kw, tangents[:, total.clock], total.kvar), low, high)
