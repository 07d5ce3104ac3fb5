"""Yields to maturity, as markets quote them, and the bonds whose yields stand out."""

import datetime as dt
from collections.abc import Mapping, Sequence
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
# A linked bond's price also holds the inflation of the next few months.
_TRIFLE, _REAL_TRIFLE = 0.15, 3
_LOWEST, _HIGHEST = -0.06, 0.30
# Credit may explain a price that is within this factor of what its neighbours' yield gives.
_BY_CREDIT = 1.5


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


class Outlier(NamedTuple):
    """A bond's annual yield, and that of its neighbours."""

    rate: float
    usual: float | None
    is_doubtful: bool
    """It is far off; or it is cheap, and no risk of default explains that."""


def implausible(
    bonds: Mapping[str, BondFlows], *, is_real: bool, can_default: bool
) -> dict[str, Outlier]:
    """The bonds whose yields no market has, or that stand out among the rest.

    A bond stands out if it is far above most of those that mature nearest to it, or twice as far
    below them. The wider that the whole list scatters, the further it must be.
    """
    ids, flows = np.array(list(bonds), object), list(bonds.values())
    rates = continuous_yields([each.paid for each in flows], flows)
    terms = np.array([each.times[-1] for each in flows])
    trifle = _REAL_TRIFLE if is_real else _TRIFLE
    is_absurd = 100 * np.maximum(rates - _HIGHEST, _LOWEST - rates) * terms > trifle
    outliers = {ids[n]: Outlier(np.expm1(rates[n]), None, True) for n in np.flatnonzero(is_absurd)}
    ids, rates, terms = ids[~is_absurd], rates[~is_absurd], terms[~is_absurd]
    if ids.size < 2:
        return outliers
    near = _nearest(terms)
    usual, above = np.median(rates[near], axis=1), rates[:, None] - rates[near]
    scatter = np.median(np.abs(rates - usual)) if ids.size > _NEIGHBOURS else 0
    distance = np.abs(np.log((terms[:, None] + 1) / (terms[near] + 1)))
    allowed, most = _APART + 5 * scatter + _SLOPE * distance, (near.shape[1] - 1) // 2
    cheap = np.sort(above - allowed, axis=1)[:, most]
    dear = np.sort(-above - 2 * allowed, axis=1)[:, most]
    for n in np.flatnonzero(100 * np.maximum(cheap, dear) * terms > trifle):
        own, is_cheap = bonds[ids[n]], cheap[n] > 0
        is_far = abs(np.log(own.paid / own.value(np.expm1(usual[n]), 1))) > np.log(_BY_CREDIT)
        if ids.size == 2:  # Either may be the wrong one, but a plan would buy the cheap one.
            is_doubtful = is_far and is_cheap
        else:
            is_doubtful = is_far or (is_cheap and not can_default)
        outliers[ids[n]] = Outlier(np.expm1(rates[n]), np.expm1(usual[n]), bool(is_doubtful))
    return outliers


def _nearest(terms: Array) -> Array:
    """For each bond, the positions of those on either side of it in order of maturity."""
    order, count = np.argsort(terms, kind="stable"), min(_NEIGHBOURS, terms.size - 1)
    rank = np.argsort(order)[:, None]
    others = np.clip(rank - count // 2, 0, terms.size - 1 - count) + np.arange(count)
    return order[others + (others >= rank)]
