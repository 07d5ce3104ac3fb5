"""Bender's measures of a stream of cash flows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad_vec

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError


class CashFlows:
    """Amounts at times in years. Rates are annual effective fractions."""

    def __init__(self, times: ArrayLike, amounts: ArrayLike) -> None:
        self.times = checks.finite_array("times", times, 1).copy()
        self.amounts = checks.finite_array("amounts", amounts, 1).copy()
        if self.times.size != self.amounts.size or not self.times.size:
            raise InputError(f"There are {self.times.size} times and {self.amounts.size} amounts.")

    @classmethod
    def from_rate(cls, flow_rate: Callable[[float], float], horizon: float) -> "CashFlows":
        """A continuous flow of ``flow_rate(t)`` a year until ``horizon``, by Gauss quadrature."""
        horizon = checks.number("horizon", horizon, above=0)
        years = np.arange(1, horizon)
        *_, info = quad_vec(flow_rate, 0, horizon, epsrel=1e-12, points=years, full_output=True)
        nodes, weights = np.polynomial.legendre.leggauss(21)
        starts, halves = info.intervals[:, :1], np.diff(info.intervals) / 2
        times = (starts + halves * (1 + nodes)).ravel()
        return cls(times, (halves * weights).ravel() * [flow_rate(time) for time in times])

    @property
    def nominal_value(self) -> float:
        return float(self.amounts.sum())

    @property
    def weighted_term_duration(self) -> float:
        """WTD: the mean time of the flows, undiscounted."""
        return self.moment(0, 1)

    def present_value(self, rate: float) -> float:
        return float(self._discounted(rate).sum())

    def moment(self, rate: float, order: int) -> float:
        """DDn: the mean of time to this power, weighted by present value. DD1 is the duration."""
        return float(self._shares(rate) @ self.times ** checks.count("order", order, 0))

    def price_change(self, rate: float, new_rate: float, order: int = 2) -> float:
        """The relative change in present value, by its Taylor series: (3.16) at order 2."""
        step = _relative_step(rate, new_rate)
        term, change = self._shares(rate), 0.0
        for power in range(1, 1 + checks.count("order", order, 0)):
            term = -term * step * (self.times + power - 1) / power
            change += term.sum()
        return float(change)

    def characteristic_time(self, rate: float, new_rate: float) -> float:
        """When a sale still yields ``rate`` though rates jumped to ``new_rate`` today: (4.5).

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
        """The characteristic time to first order in the change of rate: (4.7)."""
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
