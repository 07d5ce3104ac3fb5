"""A real-world model of the whole curve, with parameters from its history."""

import datetime as dt
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from riskcfm import capacity, checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.curve import Curve, checked_curve
from riskcfm.market.history import History, months_covered
from riskcfm.uncertainty.estimation import estimate, with_parameter_risk
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.nelson_siegel import FACTORS, TENORS, correlation_matrix, loadings
from riskcfm.uncertainty.sampling import generator, mostly_low, pool_size, times_and_steps

# The years in which the part of today's curve that the factors miss falls by half.
_MISFIT_HALF_LIFE = 2
# The terms at which a later curve is written down: a day, months, half years, then decades.
_KNOTS = np.r_[
    1 / 365, np.arange(1, 12) / 12, np.arange(2, 100) / 2, np.arange(50, capacity.YEARS + 1, 10)
]
# What ``fit`` finds in the par yields of the Federal Reserve's H.15 and of the Treasury.
US_TREASURY: dict[str, Any] = {
    "volatilities": (0.1176, 0.306, 0.4484),
    "correlations": (-0.0864, -0.0049, 0.1026),
    "mean_reversions": (0.2633, 0.5906),
    "long_run_means": (-0.3416, -0.1151),
    "floor": -0.02,
    "ceiling": 0.3258,
    "source": "US Treasury yields, 1962-01 to 2026-06",
}
# The same for the Treasury's real par yields, whose tenors are too long to show the curvature.
US_TREASURY_REAL: dict[str, Any] = {
    "volatilities": (0.1209, 0.6662, 0.0),
    "correlations": (0.191, 0.0, 0.0),
    "mean_reversions": (0.7065, 4.1589),
    "long_run_means": (-0.724, 0.0),
    "floor": -0.0388,
    "ceiling": 0.3,
    "source": "US Treasury real yields, 2003-01 to 2026-06",
}
_US_TREASURY_YEARS, _US_TREASURY_REAL_YEARS = 64.5, 23.5
_LEAST_VOLATILITY = US_TREASURY["volatilities"][0]


@dataclass(frozen=True)
class FittedModel:
    r"""A level, a slope and a curvature that move the whole curve, starting from today's.

    Make one with ``fit`` or ``us_treasury``. At time t, the continuous zero rate y for a term τ is

    .. math::
        \log(y - \text{floor}) = \text{level} + \text{slope} \cdot s(\tau)
        + \text{curvature} \cdot c(\tau) + 2^{-t/2} \, \text{misfit}(\tau)

    where s and c are Nelson and Siegel's shapes, and the misfit makes this today's curve at t = 0.
    The level is a random walk with no drift. The other two revert to their long-run means.

    Parameters
    ----------
    curve : Curve
        Today's.
    volatilities : (3,) floats
        Of the level, slope and curvature, a year.
    correlations : (3,) floats
        Of their shocks: level with slope, level with curvature, and slope with curvature.
    mean_reversions, long_run_means : (2,) floats
        Of the slope and the curvature. The first are speeds, a year.
    floor : float
        No zero rate falls this low. A continuously compounded fraction.
    ceiling : float
        The level has no more effect once it has taken the longest rates this high.
    source : str
        What the parameters were fitted to, for reports.
    years_of_history : float, optional
        Adds parameter risk: each path draws its own scale for the volatilities and its own drift
        for each factor, as uncertain as a fit to this many years leaves them.
    """

    curve: Curve
    _: KW_ONLY
    volatilities: tuple[float, ...]
    correlations: tuple[float, ...] = (0.0, 0.0, 0.0)
    mean_reversions: tuple[float, ...]
    long_run_means: tuple[float, ...]
    floor: float = -0.02
    ceiling: float = 0.3
    source: str = ""
    years_of_history: float | None = None

    def __post_init__(self) -> None:
        checked_curve(self.curve)
        sizes = {"volatilities": 3, "correlations": 3, "mean_reversions": 2, "long_run_means": 2}
        for name, size in sizes.items():
            values = checks.finite_array(name, getattr(self, name), 1)
            if values.size != size:
                raise InputError(f"{name} must hold {size} numbers, not {values.size}.")
            vars(self)[name] = tuple(values.tolist())
        if min(self.volatilities + self.mean_reversions) < 0:
            raise InputError("volatilities and mean_reversions must be at least 0.")
        if np.linalg.eigvalsh(correlation_matrix(self.correlations))[0] < -1e-9:
            raise InputError(f"No three shocks have the correlations {self.correlations}.")
        floor = checks.number("floor", self.floor)
        ceiling = checks.number("ceiling", self.ceiling, above=floor)
        vars(self).update(floor=floor, ceiling=ceiling, source=str(self.source))
        if self.years_of_history is not None:
            years = checks.number("years_of_history", self.years_of_history, at_least=5)
            vars(self)["years_of_history"] = years
        if (lowest := _zero_rates(self.curve, _KNOTS).min()) <= floor:
            raise InputError(
                f"Today's curve falls to {lowest:.2%}, and this model's rates stay above "
                f"{floor:.2%}. Fit the model to that market's own history (--history)."
            )

    @classmethod
    def fit(
        cls,
        history: History,
        curve: Curve | None = None,
        *,
        until: dt.date | str | None = None,
        parameter_risk: bool = True,
    ) -> "FittedModel":
        """Estimate the parameters from at least ten years of a history.

        Parameters
        ----------
        history : History
        curve : Curve, optional
            Today's. By default it is the history's own, at ``until`` or else at its end.
        until : date or str, optional
            Nothing after this day is used.
        parameter_risk : bool
            Each path draws its own parameters, mean reversion is corrected for its bias, and the
            level is at least as volatile as ``us_treasury``'s.
        """
        checks.instance("history", history, History, "a History, such as read_history gives")
        day = history.dates[-1].item() if until is None else checks.past_day("until", until)
        today = history.curve(day) if curve is None else checked_curve(curve)
        past = history.until(day).month_ends()
        parameters = estimate(past, _zero_rates(today, _KNOTS))
        return cls._from_a_fit(today, parameters, months_covered(past).sum() / 12, parameter_risk)

    @classmethod
    def us_treasury(
        cls, curve: Curve, *, parameter_risk: bool = True, real: bool = False
    ) -> "FittedModel":
        """Start from today's ``curve``, with parameters fitted to US Treasuries since 1962.

        ``parameter_risk`` is as for ``fit``. With ``real``, the curve is of real yields, and the
        parameters are fitted to those of TIPS since 2003.
        """
        if checks.flag("real", real):
            return cls._from_a_fit(curve, US_TREASURY_REAL, _US_TREASURY_REAL_YEARS, parameter_risk)
        return cls._from_a_fit(curve, US_TREASURY, _US_TREASURY_YEARS, parameter_risk)

    @classmethod
    def _from_a_fit(
        cls, curve: Curve, parameters: dict[str, Any], years: float, parameter_risk: bool
    ) -> "FittedModel":
        if checks.flag("parameter_risk", parameter_risk):
            parameters = with_parameter_risk(parameters, years, _LEAST_VOLATILITY)
        return cls(curve, **parameters)

    def mean(self, times: ArrayLike) -> Array:
        """The factors' expectations at ``times`` in years, shaped (times, 3)."""
        target = np.r_[0, self.long_run_means]
        return target + (self._today - target) * np.exp(-np.multiply.outer(times, self._speeds))

    def _covariance(self, times: ArrayLike) -> Array:
        """The factors' covariance this long after they were known: (times, factors, factors)."""
        years = np.asarray(times, dtype=float)[..., None, None]
        return self._shocks * years * exprel(-np.add.outer(self._speeds, self._speeds) * years)

    def simulate(self, times: ArrayLike, paths: int, seed: Seed = 0) -> Array:
        """Factors shaped (paths, times, 3), at ``times`` in years, drawn exactly from ``seed``."""
        moments, steps = times_and_steps(times)
        roots = _root(self._covariance(steps))
        draws, means = generator(seed), self.mean(moments)
        factors = np.empty((steps.size, len(FACTORS), checks.count("paths", paths)))
        surprise = np.zeros(factors.shape[1:])
        scale, drift = self._own_parameters(draws, paths)
        for index, step in enumerate(steps):
            if step or moments[index] < moments[-1]:  # Repeats of the last time need no draws.
                surprise *= np.exp(-self._speeds * step)[:, None]
                surprise += roots[index] @ draws.standard_normal(surprise.shape)
            if drift is not None:
                surprise += drift * (step * exprel(-self._speeds * step))[:, None]
            scaled = surprise if drift is None else scale * surprise
            np.add(scaled, means[index, :, None], out=factors[index])
        return factors.transpose(2, 0, 1)

    def _own_parameters(
        self, draws: np.random.Generator, paths: int
    ) -> tuple[Array | float, Array | None]:
        """Each path's scale for all that is random, and its factors' drifts before that scale."""
        if (years := self.years_of_history) is None:
            return 1.0, None
        scale = np.sqrt(years / draws.chisquare(years, paths))
        return scale, _root(self._shocks / years) @ draws.standard_normal((len(FACTORS), paths))

    def simulate_low_rates(self, times: Array, paths: int, seed: Seed = 0) -> tuple[Array, Array]:
        """Factors whose ten-year rate often dips low, and probabilities that make up for it.

        ``times``, ``paths`` and ``seed`` are as for ``simulate``.
        """
        pool, shape = self.simulate(times, pool_size(paths), seed), loadings(np.array(10.0))
        means, variances = self.mean(times) @ shape, self._covariance(times) @ shape @ shape
        by_date = pool.transpose(1, 2, 0)
        kept, weights = mostly_low(shape @ by_date, means, variances, paths)
        return by_date.take(kept, axis=2).transpose(2, 0, 1), weights

    def discount(self, time: float, terms: Array, states: Array) -> Array:
        """The price at ``time`` of 1 paid ``terms`` years later, shaped (paths, terms).

        ``states`` are the factors at that time, shaped (paths, 3).
        """
        terms = np.asarray(terms, dtype=float)
        exponents = self._above_floor(time, terms, states)
        exponents += self.floor
        exponents *= -terms[:, None]
        return np.exp(exponents, out=exponents).T

    def seen_from(self, time: float, state: ArrayLike) -> "FittedModel":
        """The same model with ``time``, in years, as today, and ``state`` as its three factors.

        One number is taken as the short rate, and stands for the likeliest factors that give it.
        """
        factors = checks.finite_array("state", state)
        if not factors.ndim:
            factors = self._likeliest_factors(time, float(factors))
        zeros = self.floor + self._above_floor(time, _KNOTS, factors[None])[:, 0]
        knots = np.r_[0, _KNOTS]
        forwards = np.diff(_KNOTS * zeros, prepend=0) / np.diff(knots)
        return replace(self, curve=Curve(knots, [forwards]))

    def _above_floor(self, time: float, terms: Array, states: Array) -> Array:
        """Zero rates less the floor, shaped (terms, states)."""
        logs = self._shapes(time, terms) @ self._factors(states)
        return np.exp(np.minimum(logs, self._highest_log, out=logs), out=logs)

    def _shapes(self, time: float, terms: Array) -> Array:
        """What multiplies each of ``_factors`` in the logarithm of a rate above the floor."""
        shapes = loadings(terms)
        misfit = self._logs_today(terms) - shapes @ self._today
        return np.column_stack([shapes, misfit / 2 ** (time / _MISFIT_HALF_LIFE)])

    def _factors(self, states: Array) -> Array:
        """The three factors and then 1, shaped (4, states)."""
        if np.ndim(states) != 2 or np.shape(states)[1] != len(FACTORS):
            raise InputError(
                "The fitted model prices bonds from its level, slope and curvature, which these "
                "scenarios do not hold. For paths of the short rate, use --model hull-white."
            )
        factors = np.ones((len(FACTORS) + 1, len(states)))
        factors[:-1] = np.transpose(states)
        np.minimum(factors[0], self._highest_level, out=factors[0])
        return factors

    def _likeliest_factors(self, time: float, short_rate: float) -> Array:
        checks.number("short_rate", short_rate, above=self.floor)
        mean, shape = self.mean(time), loadings(_KNOTS[0])
        expected = self._above_floor(time, _KNOTS[:1], mean[None]).item()
        moves = self._covariance(time) @ shape
        if not moves @ shape > 0:
            moves = np.eye(len(FACTORS))[0]  # nothing was uncertain, so the whole curve shifts
        return mean + moves / (moves @ shape) * np.log((short_rate - self.floor) / expected)

    def _logs_today(self, terms: Array) -> Array:
        return np.log(_zero_rates(self.curve, terms) - self.floor)

    @cached_property
    def _today(self) -> Array:
        return np.linalg.lstsq(loadings(TENORS), self._logs_today(TENORS))[0]

    @cached_property
    def _highest_level(self) -> float:
        return max(np.log(self.ceiling - self.floor), self._today[0])

    @cached_property
    def _highest_log(self) -> float:
        """With parameter risk, a wild scale could take any factor past all bounds."""
        return np.inf if self.years_of_history is None else self._highest_level + 1

    @cached_property
    def _speeds(self) -> Array:
        return np.r_[0, self.mean_reversions]

    @cached_property
    def _shocks(self) -> Array:
        sizes = np.outer(self.volatilities, self.volatilities)
        return correlation_matrix(self.correlations) * sizes


def valuer(model: FittedModel, time: float, terms: Array, paid: Array) -> Callable[[Array], Array]:
    """A function of states that gives ``paid @ model.discount(time, terms, states).T``.

    It takes half the time, since all that does not depend on the states is done beforehand.
    """
    shapes, log_terms = model._shapes(time, terms), np.log(terms)
    shapes[:, -1] += log_terms
    highest, at_the_floor = model._highest_log + log_terms, paid * np.exp(-model.floor * terms)

    def value(states: Array) -> Array:
        logs = shapes @ model._factors(states)
        if (logs.max(axis=1) > highest).any():
            np.minimum(logs, highest[:, None], out=logs)
        np.negative(np.exp(logs, out=logs), out=logs)
        return at_the_floor @ np.exp(logs, out=logs)

    return value


def _root(covariance: Array) -> Array:
    """The symmetric root is the same on every machine, as the axes' signs are not."""
    sizes, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(sizes, 0))[..., None, :]) @ axes.swapaxes(-2, -1)


def _zero_rates(curve: Curve, terms: Array) -> Array:
    years = np.maximum(terms, 1e-6)
    return -np.log(curve.discount(years)) / years
