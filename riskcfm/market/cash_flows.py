"""Bender's measures of a stream of cash flows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad_vec

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError


class CashFlows:
    """A stream of payments, with Bender's measures of its value and timing.

    In every method, ``rate`` and ``new_rate`` are annual effective fractions. Numbers in brackets
    are those of his equations.

    Parameters
    ----------
    times : (n,) array
        Years from today.
    amounts : (n,) array
        Money.
    """

    def __init__(self, times: ArrayLike, amounts: ArrayLike) -> None:
        self.times = checks.finite_array("times", times, 1).copy()
        self.amounts = checks.finite_array("amounts", amounts, 1).copy()
        if self.times.size != self.amounts.size or not self.times.size:
            raise InputError(f"There are {self.times.size} times and {self.amounts.size} amounts.")

    @classmethod
    def from_rate(cls, flow_rate: Callable[[float], float], horizon: float) -> "CashFlows":
        """A continuous flow of ``flow_rate(t)`` a year for ``horizon`` years, by quadrature."""
        horizon = checks.number("horizon", horizon, above=0)
        years = np.arange(1, horizon)
        *_, info = quad_vec(flow_rate, 0, horizon, epsrel=1e-12, points=years, full_output=True)
        nodes, weights = np.polynomial.legendre.leggauss(21)
        starts, halves = info.intervals[:, :1], np.diff(info.intervals) / 2
        times = (starts + halves * (1 + nodes)).ravel()
        return cls(times, (halves * weights).ravel() * [flow_rate(time) for time in times])

    @property
    def nominal_value(self) -> float:
        """The sum of the amounts, undiscounted."""
        return float(self.amounts.sum())

    @property
    def weighted_term_duration(self) -> float:
        """WTD: the mean time of the flows in years, undiscounted."""
        return self.moment(0, 1)

    def present_value(self, rate: float) -> float:
        """The sum of the amounts, each discounted at ``rate``."""
        return float(self._discounted(rate).sum())

    def moment(self, rate: float, order: int) -> float:
        """DDn: the mean of years to the power ``order``, weighted by present value at ``rate``.

        DD1 is the duration.
        """
        return float(self._shares(rate) @ self.times ** checks.count("order", order, 0))

    def price_change(self, rate: float, new_rate: float, order: int = 2) -> float:
        """The share by which present value changes from ``rate`` to ``new_rate``.

        It is the Taylor series up to ``order``: (3.16) at order 2.
        """
        step = _relative_step(rate, new_rate)
        term, change = self._shares(rate), 0.0
        for power in range(1, 1 + checks.count("order", order, 0)):
            term = -term * step * (self.times + power - 1) / power
            change += term.sum()
        return float(change)

    def characteristic_time(self, rate: float, new_rate: float) -> float:
        """The years until a sale yields ``rate``, though rates jump to ``new_rate`` today: (4.5).

        As the two rates meet it tends to DD1, with no loss of digits.
        """
        jump, shares = np.log1p(_relative_step(rate, new_rate)), self._shares(rate)
        if abs(jump) < 1e-100:
            return self.moment(rate, 1)
        ratio = shares @ np.exp(-jump * self.times)
        if ratio <= 0:
            raise InputError("The present value changes sign between these rates: no time exists.")
        if ratio < 0.5:
            return float(-np.log(ratio) / jump)
        return float(-np.log1p(shares @ np.expm1(-jump * self.times)) / jump)

    def characteristic_time_expansion(self, rate: float, new_rate: float) -> float:
        """The characteristic time in years, to first order in ``new_rate`` - ``rate``: (4.7)."""
        duration = self.moment(rate, 1)
        spread = self.moment(rate, 2) - duration**2
        return duration - spread * _relative_step(rate, new_rate) / 2

    def _discounted(self, rate: float) -> Array:
        return self.amounts * (1 + checks.rate("rate", rate)) ** -self.times

    def _shares(self, rate: float) -> Array:
        values = self._discounted(rate)
        if abs(values.sum()) <= 1e-14 * np.abs(values).sum():
            raise InputError(f"The flows are worth 0 at a rate of {rate:g}, so have no moments.")
        return values / values.sum()


def _relative_step(rate: float, new_rate: float) -> float:
    return (checks.rate("new_rate", new_rate) - rate) / (1 + checks.rate("rate", rate))
