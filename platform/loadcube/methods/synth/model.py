"""The fitted model of one category: a day model for each month and day type, and the ties between days."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from loadcube.core.seeds import derive, stream
from loadcube.methods.margins import Margins, pseudo_observations
from loadcube.methods.synth.copula import Conditional, Copula
from loadcube.methods.synth.dependence import nearest_correlation, score_correlation, tau_correlation
from loadcube.methods.synth.distances import mean_autocorrelation
from loadcube.methods.synth.habits import Habits, Moments
from loadcube.methods.synth.history import History
from loadcube.methods.synth.mixture import Mixture
from loadcube.methods.synth.noise import normal_noise
from loadcube.methods.synth.size import Size

Kind = Literal["habits", "paper", "gmm"]

_KNOTS = 257
_ANNUAL_KNOTS = 33
_MOST_ROWS = 8_000  # for tau, the degrees of freedom and EM; margins use every row
_TRIAL_DAYS = 2_000
_WEATHER_SHRINK = 0.05  # of the correlations among weather variables, which are nearly collinear


@dataclass(frozen=True)
class DayModel:
    """One day's variables: the slots in kW over the home's size, then the annual use in kWh, then any weather."""

    groups: tuple[int, ...]  # the months and day types it was fitted on
    rows: int
    size: Size  # the same in all of a category's models
    margins: Margins
    joint: Copula | Mixture
    net_kwh: float  # of an average day
    gross_kwh: float  # the same, with export counted as positive
    weather_kwh: np.ndarray  # (weather variables,): the change in a day's kWh per unit of normal score

    @property
    def slots(self) -> int:
        return len(self.margins.quantiles) - 1 - len(self.weather_kwh)

    def conditional(self, kind: Kind) -> Conditional:
        """The slots given the rest. Every home has the same weather, so if unusual weather widened the
        spread, as equation 21 has it, a whole street would turn erratic at once: `habits` leaves that out.
        """
        assert isinstance(self.joint, Copula)
        known = np.arange(self.slots, len(self.margins.quantiles))
        return self.joint.given(known, widening=1 if kind == "habits" else None)


@dataclass(frozen=True)
class Model:
    kind: Kind
    parts: tuple[DayModel, ...]  # groups that pool in the same way share one
    part_of_group: np.ndarray  # (24,)
    annual: Margins  # of the training homes' annual use
    homes: int
    habits: Habits | None

    @property
    def slots(self) -> int:
        return self.parts[0].slots

    @property
    def exports(self) -> bool:
        """Whether any training reading was negative."""
        return any(part.margins.quantiles[: self.slots, 0].min() < 0 for part in self.parts)


Fitted = tuple[DayModel, Moments | None]


def fit_day(history: History, groups: tuple[int, ...], kind: Kind, seed: int) -> Fitted:
    """Algorithm 1 on the days of these groups, and for `habits` the moments of the noise behind them."""
    history = history.on_days(np.isin(history.group, groups))
    rows, slots = history.rows(), history.kw.shape[2]
    daily_kwh = rows[:, :slots].mean(axis=1) * 24
    gross_kwh = float(np.abs(rows[:, :slots]).mean() * 24)
    size = Size.fit(history) if kind == "habits" else Size()
    rows[:, :slots] /= size.of(rows[:, slots, None])
    some = rows[stream(seed, "rows", groups).permutation(len(rows))[:_MOST_ROWS]]
    scores = ndtri(pseudo_observations(rows if kind == "habits" else rows[:, slots:]))
    joint: Copula | Mixture
    if kind == "gmm":
        joint = Mixture.fit(some, derive(seed, "mixture", groups))
    elif kind == "paper":
        joint = Copula.fit(some, _shrunk(tau_correlation(some), slots + 1))
    else:
        joint = _blended_copula(some, score_correlation(scores), slots, stream(seed, "blend", groups))

    weather = scores[:, scores.shape[1] - history.weather.shape[1] :]
    ridge = _WEATHER_SHRINK * len(rows) * np.eye(weather.shape[1])
    weather_kwh = np.linalg.solve(weather.T @ weather + ridge, weather.T @ (daily_kwh - daily_kwh.mean()))
    margins = Margins.fit(rows, _KNOTS)
    day = DayModel(groups, len(rows), size, margins, joint, float(daily_kwh.mean()), gross_kwh, weather_kwh)
    if kind != "habits":
        return day, None
    noise = day.conditional(kind).noise_behind(scores[:, slots:], scores[:, :slots])
    return day, Moments.of(noise, history.present, history.dates.astype(np.int64))


def assemble(kind: Kind, pools: Sequence[tuple[int, ...]], fitted: Sequence[Fitted], annual_kwh: np.ndarray) -> Model:
    """Join the fits of the distinct `pools` into the category's model."""
    parts = tuple(day for day, _ in fitted)
    position = {day.groups: index for index, day in enumerate(parts)}
    moments = [found for _, found in fitted if found is not None]
    annual = Margins.fit(annual_kwh[:, None], _ANNUAL_KNOTS)
    part_of_group = np.array([position[pool] for pool in pools])
    return Model(kind, parts, part_of_group, annual, len(annual_kwh), Habits.fit(moments) if moments else None)


def fit_model(history: History, kind: Kind, seed: int = 0) -> Model:
    """Fit every group in this process. The job runs the same steps as separate tasks."""
    pools = history.pools()
    fitted = [fit_day(history, pool, kind, seed) for pool in sorted(set(pools))]
    return assemble(kind, pools, fitted, history.annual_kwh)


def _blended_copula(rows: np.ndarray, by_scores: np.ndarray, slots: int, rng: np.random.Generator) -> Copula:
    """The mix of two estimates of the correlation whose days best match the rows' autocorrelation.

    Kendall's tau follows the many quiet intervals, and makes the spiky days of homes too smooth. The
    correlation of normal scores gives the spikes more weight, and makes those of large loads too rough.
    """
    own = slice(slots + 1)
    by_tau = tau_correlation(rows)
    load = Margins.fit(rows[:, :slots], _KNOTS)
    noise = normal_noise([rng], _TRIAL_DAYS, slots + 1)[:, 0]
    ends = [Copula.fit(rows[:_TRIAL_DAYS, :slots], matrix[:slots, :slots]) for matrix in (by_tau, by_scores)]
    smooth, rough = (mean_autocorrelation(load.from_normal(end.given([]).draw(noise[:, :0], noise))) for end in ends)
    step, wanted = rough - smooth, mean_autocorrelation(rows[:, :slots]) - smooth
    weight = np.clip(wanted @ step / max(step @ step, 1e-12), 0, 1)
    correlation = nearest_correlation(_shrunk(by_tau + weight * (by_scores - by_tau), slots + 1))
    return Copula(correlation, Copula.fit(rows[:, own], correlation[own, own]).freedom)


def _shrunk(correlation: np.ndarray, first_weather: int) -> np.ndarray:
    correlation[first_weather:, first_weather:] *= 1 - _WEATHER_SHRINK
    np.fill_diagonal(correlation, 1)
    return correlation
