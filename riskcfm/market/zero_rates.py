"""Quoted yields as zero rates, for many curves at once.

The forward rate is constant between tenors, so its integral, the zero rate times the time, is
linear between them. No curve's result depends on the others that it is computed with.
"""

import math

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError

_COUPONS_A_YEAR = {"par-annual": 1, "par": 2}
PAR_KINDS = ("par-continuous", *_COUPONS_A_YEAR)
KINDS = (*PAR_KINDS, "zero", "continuous")
# Gauss's rule with so many points integrates a discount factor between tenors to rounding.
_POINTS = 12
_NEWTON_STEPS = 100
# The error left by a step of this size is about its square.
_LAST_STEP = 1e-8


def continuous_rates(kind: str, tenors: Array, quotes: Array) -> Array:
    """Continuous zero rates from quotes shaped (curves, rising tenors); NaN where none fits."""
    if kind in _COUPONS_A_YEAR:
        return _bootstrap(tenors, quotes, _COUPONS_A_YEAR[kind]) / tenors
    if kind == "par-continuous":
        return _bootstrap_continuous(tenors, quotes) / tenors
    return np.log1p(quotes) if kind == "zero" else quotes


def integrals_at(times: Array, tenors: Array, integrals: Array) -> Array:
    """Interpolate each row of the forward rate's integrals. The last forward rate goes on."""
    knots, values = np.r_[0, tenors], np.pad(integrals, ((0, 0), (1, 0)))
    right = np.clip(np.searchsorted(knots, times), 1, tenors.size)
    share = (times - knots[right - 1]) / (knots[right] - knots[right - 1])
    return values[:, right - 1] * (1 - share) + values[:, right] * share


def no_curve_fits(tenor: float, par: float) -> InputError:
    return InputError(
        f"No curve fits the par yield of {par:.2%} at {tenor:g} years. "
        "Check it against the shorter ones."
    )


def _bootstrap(tenors: Array, pars: Array, frequency: int) -> Array:
    """The integrals that price a bond of each tenor at par, with so many coupons a year."""
    integrals = np.zeros(pars.shape)
    for index, (start, end) in enumerate(zip(np.r_[0, tenors], tenors, strict=False)):
        paid = end - np.arange(max(1, math.ceil(frequency * end - 1e-9)))[::-1] / frequency
        amounts = pars[:, index, None] * np.diff(np.r_[0, paid])
        amounts[:, -1] += 1
        is_known = paid <= start
        known = integrals_at(np.r_[paid[is_known], start], tenors, integrals)
        rest = 1 - _row_sums(amounts[:, is_known] * np.exp(-known[:, :-1]))
        later = amounts[:, ~is_known] * np.exp(-known[:, -1:])
        forward = _rate_at_price(rest, later, paid[~is_known] - start, pars[:, index])
        integrals[:, index] = known[:, -1] + forward * (end - start)
    return integrals


def _bootstrap_continuous(tenors: Array, pars: Array) -> Array:
    """The same for coupons that are paid continuously, as the European Central Bank's are.

    The bank's Svensson curve of 2 January 2019 gives its published par yields under this rule, and
    misses them seventy times as far with yearly or half-yearly coupons.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
    integrals, integral, annuity = np.zeros(pars.shape), np.zeros(len(pars)), np.zeros(len(pars))
    for index, length in enumerate(np.diff(np.r_[0, tenors])):
        waits, years = length * np.r_[(nodes + 1) / 2, 1], length * np.r_[weights / 2, 0]
        par, factor = pars[:, index], np.exp(-integral)[:, None]
        amounts = factor * (par[:, None] * years + (waits == length))
        forward = _rate_at_price(1 - par * annuity, amounts, waits, par)
        annuity = annuity + _row_sums(factor * years * np.exp(-forward[:, None] * waits))
        integrals[:, index] = integral = integral + forward * length
    return integrals


def _rate_at_price(price: Array, amounts: Array, waits: Array, guess: Array) -> Array:
    """The continuous rate at which each row of amounts is worth its price, by Newton's method."""
    rate, pending = guess.copy(), np.arange(len(amounts))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            values = amounts[pending] * np.exp(-rate[pending, None] * waits)
            step = (_row_sums(values) - price[pending]) / _row_sums(values * waits)
            rate[pending] += np.clip(step, -1 / waits[-1], 1 / waits[-1])
            pending = pending[~(np.abs(step * waits[-1]) < _LAST_STEP)]
            if not pending.size:
                break
    rate[pending] = np.nan
    return rate


def _row_sums(values: Array) -> Array:
    """Sum each row in an order that, unlike NumPy's, does not depend on the number of rows."""
    return sum(values.T, np.zeros(len(values)))
