"""The one-factor Hull-White model of the short rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.curve import Curve, checked_curve
from riskcfm.uncertainty.model import Seed
from riskcfm.uncertainty.sampling import generator, mostly_low, pool_size, times_and_steps


@dataclass(frozen=True)
class HullWhite:
    r"""The one-factor model of the short rate r, which prices today's curve exactly.

    .. math:: dr = a \, (\mu(t) - r) \, dt + \sigma \, dW

    In every method, times and terms are in years. Short rates are continuously compounded
    fractions, and may be negative.

    Parameters
    ----------
    curve : Curve
        Today's, which sets :math:`\mu`.
    mean_reversion : float
        :math:`a`, a year. It may be 0.
    volatility : float
        :math:`\sigma`, as a fraction: 0.01 is one point a year. It may be 0.
    """

    curve: Curve
    mean_reversion: float = 0.1
    volatility: float = 0.01

    def __post_init__(self) -> None:
        checked_curve(self.curve)
        checks.number("The mean reversion", self.mean_reversion, at_least=0)
        if checks.number("The volatility", self.volatility, at_least=0) >= 1:
            raise InputError(f"The volatility is {self.volatility:g}. Write 1% as 0.01.")

    def sensitivity(self, terms: ArrayLike) -> Array:
        """B: how fast the log price of a zero of each of ``terms`` falls with the short rate."""
        years = np.asarray(terms, dtype=float)
        return years * exprel(-self.mean_reversion * years)

    def mean(self, times: ArrayLike) -> Array:
        """The short rate's expectation at each of ``times``."""
        return self.curve.forward(times) + (self.volatility * self.sensitivity(times)) ** 2 / 2

    def variance(self, times: ArrayLike) -> Array:
        """The short rate's variance at each of ``times`` after it was last known."""
        years = np.asarray(times, dtype=float)
        return self.volatility**2 * years * exprel(-2 * self.mean_reversion * years)

    def zero_price(self, time: ArrayLike, maturity: ArrayLike, short_rate: ArrayLike) -> Array:
        """The price at ``time`` of 1 paid at ``maturity``, given the ``short_rate`` then.

        The arguments broadcast.
        """
        slope = self.sensitivity(np.subtract(maturity, time))
        surprise = np.subtract(short_rate, self.curve.forward(time))
        forward_price = self.curve.discount(maturity) / self.curve.discount(time)
        return forward_price * np.exp(-slope * (surprise + self.variance(time) * slope / 2))

    def discount(self, time: float, terms: Array, states: Array) -> Array:
        """The price at ``time`` of 1 paid ``terms`` years later, shaped (paths, terms).

        ``states`` are the short rates at that time, shaped (paths,).
        """
        if np.ndim(states) != 1:
            raise InputError(
                "These scenarios hold another model's factors, and Hull-White prices bonds from "
                "short rates. Give the case the model that drew them."
            )
        return self.zero_price(time, np.add(time, terms), np.asarray(states)[:, None])

    def simulate(self, times: ArrayLike, paths: int, seed: Seed = 0) -> Array:
        """Short rates shaped (paths, times), drawn from ``seed`` by the exact transitions."""
        moments, steps = times_and_steps(times)
        rates = generator(seed).standard_normal((steps.size, checks.count("paths", paths)))
        rates *= np.sqrt(self.variance(steps))[:, None]
        for index in range(1, steps.size):
            rates[index] += np.exp(-self.mean_reversion * steps[index]) * rates[index - 1]
        rates += self.mean(moments)[:, None]
        return rates.T

    def simulate_low_rates(self, times: Array, paths: int, seed: Seed = 0) -> tuple[Array, Array]:
        """Short rates in which paths that dip low are five times as common, and weigh a fifth.

        Of three times as many paths, it keeps the sixth that dip lowest, and every fifth of the
        rest. It also returns their probabilities, shaped (paths,). ``times``, ``paths`` and
        ``seed`` are as for ``simulate``.
        """
        pool = self.simulate(times, pool_size(paths), seed).T
        kept, weights = mostly_low(pool, self.mean(times), self.variance(times), paths)
        return pool[:, kept].T, weights

    def seen_from(self, time: float, short_rate: float) -> "HullWhite":
        """The same model with ``time`` as today, once the ``short_rate`` then is known."""
        surprise = checks.number("short_rate", short_rate) - float(self.curve.forward(time))
        variance = float(self.variance(time))

        def forward(term: float) -> float:
            shift = surprise + variance * self.sensitivity(term)
            return float(
                self.curve.forward(time + term) + np.exp(-self.mean_reversion * term) * shift
            )

        return HullWhite(Curve.from_forward(forward), self.mean_reversion, self.volatility)
