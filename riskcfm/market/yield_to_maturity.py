"""Yields to maturity, as markets quote them, and the bonds whose yields stand out."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from riskcfm.checks import Array
from riskcfm.market.bonds import Bond, Payments, coupons_of, full_price, is_ex_dividend

_NEIGHBOURS = 8
# How far a yield may lie from that of a bond of the same term, and how much further for each
# e-fold between their terms.
_APART, _SLOPE = 0.006, 0.02
# A day or two's interest moves a short bill's yield a long way, but costs less than this per 100.
_TRIFLE = 0.15
_LOWEST, _HIGHEST = -0.06, 0.30


class BondFlows(NamedTuple):
    """A bond's full price and payments per 100 face, before any index ratio.

    Times are counted in coupon periods, as quoted yields count them, but given in years.
    """

    paid: float
    times: Array
    amounts: Array
    frequency: int
    days: float
    """Until maturity."""

    @classmethod
    def of(cls, bond: Bond, today: dt.date | None) -> "BondFlows":
        if today is None or not isinstance(bond.maturity, dt.date):
            paid, (times, amounts) = bond.settle(today)
            ratio = bond.index_ratio or 1
            return cls(paid / ratio, times, 100 * amounts / ratio, bond.frequency, 365 * times[-1])
        coupons, is_ex = coupons_of(bond), is_ex_dividend(bond, today)
        dates, years = coupons.remaining(today)
        amounts = bond.coupon * np.array(years)
        if is_ex:
            amounts[0] = 0
        amounts[-1] += 100
        if bond.day_count in ("ACT/360", "ACT/365"):
            coupons = coupons._replace(day_count="ACT/ACT")
            years = coupons.remaining(today)[1]
        times = np.cumsum([max(coupons.years(today, dates[0]), 1e-3), *years[1:]])
        days = (bond.maturity - today).days
        return cls(full_price(bond, today), times, amounts, bond.frequency, days)

    def misfit(self, rate: float) -> float:
        """The full price less its value at this yield, by the convention that comes nearest."""
        values = [self.value(rate, each) for each in {self.frequency, 1, 2}]
        if self.times[-1] <= 1.02:  # Money markets use simple interest.
            for years in (self.times[-1], self.days / 365, self.days / 360):
                grown = self.amounts @ (1 + rate * (self.times[-1] - self.times))
                values.append(grown / (1 + rate * years))
            if self.amounts.sum() == 100:
                values.append(100 * (1 - rate * self.days / 360))
        return float(min((self.paid - value for value in values), key=abs))

    def value(self, rate: float, compounding: int) -> float:
        return float(self.amounts @ (1 + rate / compounding) ** (-compounding * self.times))

    def sensitivity(self, rate: float) -> float:
        """About how much the price falls for each unit of yield."""
        return float(self.amounts @ (self.times * np.exp(-rate * self.times)))


def continuous_yields(prices: ArrayLike, bonds: Sequence[BondFlows | Payments]) -> Array:
    """Each bond's yield, by Newton's method on the log of its price, which is nearly linear."""
    if not bonds:
        return np.zeros(0)
    owner = np.repeat(np.arange(len(bonds)), [each.times.size for each in bonds])
    times = np.concatenate([each.times for each in bonds])
    amounts = np.concatenate([each.amounts for each in bonds])
    paid, rates = np.maximum(prices, 1e-9), np.zeros(len(bonds))
    for _ in range(12):
        values = amounts * np.exp(-rates[owner] * times)
        value, weighted = np.bincount(owner, values), np.bincount(owner, values * times)
        rates = np.clip(rates + np.log(value / paid) * value / np.maximum(weighted, 1e-300), -2, 2)
    return rates


def internal_rate(price: float, payments: Payments) -> float | None:
    """The continuous rate at which payments of any sign are worth a price, if one is found."""
    times, amounts = payments

    def excess(rate: float) -> float:
        return float(amounts @ np.exp(-rate * times)) - price

    return brentq(excess, -0.5, 1, xtol=1e-14) if excess(-0.5) > 0 > excess(1) else None


def implausible(bonds: Sequence[BondFlows]) -> list[tuple[int, float, float | None]]:
    """The position and annual yield of each bond that stands out, and its neighbours' yield.

    A bond stands out if it is far above most of those that mature nearest to it, or twice as far
    below them. The wider that the whole list scatters, the further it must be.
    """
    rates = continuous_yields([each.paid for each in bonds], bonds)
    terms = np.array([each.times[-1] for each in bonds])
    excess = np.maximum(rates - _HIGHEST, _LOWEST - rates)
    usual = None
    if len(bonds) > 1:
        near = _nearest(terms)
        usual, above = np.median(rates[near], axis=1), rates[:, None] - rates[near]
        scatter = np.median(np.abs(rates - usual)) if len(bonds) > _NEIGHBOURS else 0
        distance = np.abs(np.log((terms[:, None] + 1) / (terms[near] + 1)))
        allowed = _APART + 5 * scatter + _SLOPE * distance
        most = (near.shape[1] - 1) // 2
        for beyond in (above - allowed, -above - 2 * allowed):
            excess = np.maximum(excess, np.sort(beyond, axis=1)[:, most])
    stands_out = np.flatnonzero(100 * excess * terms > _TRIFLE)
    return [
        (index, np.expm1(rates[index]), None if usual is None else np.expm1(usual[index]))
        for index in sorted(stands_out.tolist(), key=lambda index: -rates[index])
    ]


def _nearest(terms: Array) -> Array:
    """For each bond, the positions of those on either side of it in order of maturity."""
    order, count = np.argsort(terms, kind="stable"), min(_NEIGHBOURS, terms.size - 1)
    rank = np.argsort(order)[:, None]
    others = np.clip(rank - count // 2, 0, terms.size - 1 - count) + np.arange(count)
    return order[others + (others >= rank)]
