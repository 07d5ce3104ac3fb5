"""Three ways to hold prices by date, scenario and bond: whole, as series, or as needed."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise, product
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.chebyshev import cheb2poly
from scipy.special import factorial

from riskcfm import capacity
from riskcfm.checks import Array, Indices, Mask
from riskcfm.uncertainty.hull_white import HullWhite
from riskcfm.workers.cores import on_all_cores

# Past this size of exponent, the series would lose more than three digits to cancellation.
_WIDEST_SERIES = 4.0
_ROUNDING = 1e-16
_CACHE_FLOATS = 40_000
# With fewer discounts than this on a date, threads would mostly wait for one another.
_WORTH_A_THREAD = 50_000
_ALL = slice(None)


class Prices(Protocol):
    def value_of(self, faces: Array, scenarios: slice = _ALL) -> Array:
        """The value of (dates, bonds) faces in these scenarios, shaped (dates, scenarios)."""

    def at(self, dates: Indices, scenarios: Indices) -> Array:
        """The prices at each pair of a date and a scenario, shaped (pairs, bonds)."""

    def total(self, scenarios: Indices, weights: Array) -> Array:
        """The sum over these scenarios, shaped (dates, bonds). Weights may have a row a date."""

    def whole(self) -> Array:
        """Every price, shaped (dates, bonds, scenarios)."""


class PriceArray:
    """Prices that are all held, shaped (dates, scenarios, bonds)."""

    def __init__(self, prices: Array) -> None:
        self._prices = prices

    def value_of(self, faces: Array, scenarios: slice = _ALL) -> Array:
        return (self._prices[:, scenarios] @ faces[:, :, None])[:, :, 0]

    def at(self, dates: Indices, scenarios: Indices) -> Array:
        return self._prices[dates, scenarios]

    def total(self, scenarios: Indices, weights: Array) -> Array:
        by_date = np.broadcast_to(weights, (len(self._prices), scenarios.size))
        return np.array(
            [w @ each[scenarios] for w, each in zip(by_date, self._prices, strict=True)]
        )

    def whole(self) -> Array:
        return self._prices.swapaxes(1, 2)


class PriceSeries:
    """Prices as power series in the short rate, exact to rounding.

    A whole portfolio's value on a date is then one polynomial, whatever its bonds and coupons,
    and no array of scenarios by dates by bonds is ever made.
    """

    def __init__(self, coefficients: Array, rates: Array, centres: Array) -> None:
        self._coefficients = coefficients  # (powers, dates, bonds)
        self._rates = rates  # (dates, scenarios)
        self._centres = centres  # (dates, 1): the series are in the rate less this
        self._last: tuple[object, Array] = None, np.zeros(0)

    def value_of(self, faces: Array, scenarios: slice = _ALL) -> Array:
        """Remember the last result: a solution is valued once to check it, and for each table."""
        asked, last = (faces.tobytes(), range(self._rates.shape[1])[scenarios]), self._last
        if last[0] != asked:
            self._last = last = asked, self._valued(faces, scenarios)
            last[1].flags.writeable = False
        return last[1]

    def _valued(self, faces: Array, scenarios: slice) -> Array:
        series = (self._coefficients * faces).sum(axis=2)
        rates = self._rates[:, scenarios]
        values: Array = np.zeros(rates.shape)
        # Blocks that fit the processor's cache make Horner's rule several times faster.
        height = max(_CACHE_FLOATS // values.shape[1], 1)
        for first in range(0, values.shape[0], height):
            dates = slice(first, first + height)
            if not faces[dates].any():
                continue
            for start in range(0, values.shape[1], _CACHE_FLOATS):
                block = dates, slice(start, start + _CACHE_FLOATS)
                value, offset = values[block], rates[block] - self._centres[dates]
                value[:] = series[-1, dates, None]
                for coefficient in series[-2::-1, dates, None]:
                    value *= offset
                    value += coefficient
        return values

    def at(self, dates: Indices, scenarios: Indices) -> Array:
        # Long rows ask for a good part of all the prices, round after round.
        if 10 * dates.size > self._rates.size:
            return self._held[dates, scenarios]
        offset = self._rates[dates, scenarios][:, None] - self._centres[dates]
        prices = self._coefficients[-1].take(dates, axis=0)
        for coefficient in self._coefficients[-2::-1]:
            prices *= offset
            prices += coefficient.take(dates, axis=0)
        return prices

    def total(self, scenarios: Indices, weights: Array) -> Array:
        moments: Array = np.empty(self._coefficients.shape[:2])
        by_date = np.broadcast_to(weights, (len(self._rates), scenarios.size))
        height = max(_CACHE_FLOATS // scenarios.size, 1)
        for first in range(0, moments.shape[1], height):
            offset = self._rates[first : first + height].take(scenarios, axis=1)
            offset -= self._centres[first : first + height]
            power = by_date[first : first + height].copy()
            for moment in moments[:, first : first + height]:
                power.sum(axis=1, out=moment)
                power *= offset
        return np.einsum("pd,pdb->db", moments, self._coefficients)

    def whole(self) -> Array:
        """The bonds share the rate's powers, so a date's prices are one product of matrices."""
        (powers, dates, bonds), count = self._coefficients.shape, self._rates.shape[1]
        prices, width = np.empty((dates, bonds, count)), max(_CACHE_FLOATS // powers, 1)
        height = max(width // count, 1)
        for first, start in product(range(0, dates, height), range(0, count, width)):
            some, part = slice(first, first + height), slice(start, start + width)
            offset = self._rates[some, part] - self._centres[some]
            raised = np.empty((powers, *offset.shape))
            raised[0] = 1
            for lower, higher in pairwise(raised):
                np.multiply(lower, offset, out=higher)
            series = np.ascontiguousarray(self._coefficients[:, some].transpose(1, 2, 0))
            prices[some, :, part] = series @ raised.swapaxes(0, 1)
        return prices

    @cached_property
    def _held(self) -> Array:
        return np.ascontiguousarray(self.whole().swapaxes(1, 2))


class DiscountedPrices:
    """Prices under any curves, each worked out when it is first needed, and then kept.

    A plan buys few of the bonds on offer, so valuing one prices a small part of the whole.

    ``worth`` takes a date's number, terms and (bonds, terms) payments, and gives (bonds,
    scenarios). If it ``is_thread_safe``, a solver's call for every price can use all the cores.
    ``terms`` and ``amounts`` are as for ``model_prices``.
    """

    def __init__(
        self,
        worth: Callable[[int, Array, Array], Array],
        scenarios: int,
        terms: Array,
        amounts: Array,
        *,
        is_thread_safe: bool = False,
    ) -> None:
        dates, bonds = len(terms), amounts.shape[-1]
        capacity.require_memory(
            8 * dates * bonds * scenarios,
            f"Pricing {bonds:,} bonds on {dates:,} dates in {scenarios:,} scenarios",
            "Ask for fewer scenarios, a longer step or a shorter menu.",
        )
        self._worth, self._terms, self._is_new = worth, terms, True
        self._amounts = np.broadcast_to(amounts, (*terms.shape, bonds))
        self._prices = np.empty((dates, bonds, scenarios))
        self._known = np.zeros((dates, bonds), dtype=bool)
        self._may_use_cores = is_thread_safe and scenarios * terms.shape[1] > _WORTH_A_THREAD

    def value_of(self, faces: Array, scenarios: slice = _ALL) -> Array:
        prices, is_new, self._is_new = self._prices[:, :, scenarios], self._is_new, False
        values = np.zeros(prices.shape[::2])
        # Most fresh scenarios value one plan once, so its bonds' own prices are not worth keeping.
        if is_new and scenarios == _ALL and not self._known.any():
            for date in np.flatnonzero(faces.any(axis=1)).tolist():
                values[date] = self._value(date, self._amounts[date] @ faces[date, :, None])
            return values
        self._work_out(faces != 0)
        for date, bond in zip(*np.nonzero(faces), strict=True):
            values[date] += faces[date, bond] * prices[date, bond]
        return values

    def at(self, dates: Indices, scenarios: Indices) -> Array:
        if dates.size:
            self._work_out(~self._known)
        return self._prices[dates, :, scenarios]

    def total(self, scenarios: Indices, weights: Array) -> Array:
        self._work_out(~self._known)
        prices, count = self._prices, self._prices.shape[2]
        # Picking scenarios out is quicker than a pass over them all only if they are few.
        if 20 * scenarios.size < count:
            prices = prices[:, :, scenarios]
        else:
            weights = weights @ sp.eye_array(count, format="csr")[scenarios]
        return (prices @ np.ascontiguousarray(weights)[..., None])[:, :, 0]

    def whole(self) -> Array:
        self._work_out(~self._known)
        return self._prices

    def _work_out(self, wanted: Mask) -> None:
        missing = wanted & ~self._known
        dates = np.flatnonzero(missing.any(axis=1)).tolist()
        tasks = [partial(self._price, date, np.flatnonzero(missing[date])) for date in dates]
        if self._may_use_cores and missing.all():
            list(on_all_cores(tasks))
        else:
            for task in tasks:
                task()
        self._known |= missing

    def _price(self, date: int, bonds: Indices) -> None:
        self._prices[date, bonds] = self._value(date, self._amounts[date][:, bonds])

    def _value(self, date: int, amounts: Array) -> Array:
        at_once = self._terms[date] <= 0
        later, value = amounts.any(axis=1) & ~at_once, amounts[at_once].sum(axis=0)[:, None]
        if later.any():
            return value + self._worth(date, self._terms[date, later], amounts[later].T)
        return value


def model_prices(
    model: HullWhite, times: Array, rates: Array, terms: Array, amounts: Array
) -> Prices:
    """Price bonds from short rates under Hull-White.

    Parameters
    ----------
    times : (dates,) array
    rates : (dates, scenarios) array
    terms : (dates, payments) array
        Years from each date to each payment.
    amounts : (dates, payments, bonds) array, or (payments, bonds) if alike on every date
    """
    low, high = rates.min(axis=1), rates.max(axis=1)
    centre = (low + high)[:, None] / 2
    values = model.zero_price(times[:, None], times[:, None] + terms, centre)[:, :, None] * amounts
    slopes = model.sensitivity(terms)
    rates = np.ascontiguousarray(rates)

    widest = float((slopes.max(axis=1) * (high - low) / 2).max())
    if widest > _WIDEST_SERIES:
        capacity.require_memory(
            16 * rates.size * amounts.shape[-1],
            f"Pricing {rates.shape[1]:,} scenarios whose rates range this widely",
            "Ask for fewer scenarios.",
        )
        by_date = zip(rates - centre, slopes, values, strict=True)
        return PriceArray(np.array([np.exp(-np.outer(z, b)) @ value for z, b, value in by_date]))
    powers = np.arange(40)
    powers = powers[: 1 + np.argmax(widest**powers / factorial(powers) < _ROUNDING)]
    # The sign is kept apart, since powers of negative numbers take ten times as long.
    taylor = slopes[:, None, :] ** powers[:, None] / ((-1) ** powers * factorial(powers))[:, None]
    series = _shortened((taylor @ values).swapaxes(0, 1), (high - low) / 2, widest)
    return PriceSeries(np.ascontiguousarray(series), rates, centre)


def _shortened(series: Array, radii: Array, widest: float) -> Array:
    """Chebyshev's economisation, which saves a quarter of a (powers, dates, bonds) series.

    Within a radius r, a power n differs from a sum of lower ones by at most 2 (r / 2)^n.
    """
    while (top := len(series) - 1) and 2 * (widest / 2) ** top / factorial(top) < _ROUNDING:
        lower = cheb2poly(np.eye(top + 1)[top])[:-1] / 2 ** (top - 1)
        by_date = lower[:, None] * radii ** np.arange(top, 0, -1)[:, None]
        series = series[:-1] - by_date[:, :, None] * series[-1]
    return series
