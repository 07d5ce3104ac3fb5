"""A fund and its liabilities as payments, valued today and as they may be in a year."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from riskcfm.case.basis import Basis
from riskcfm.case.book import Book
from riskcfm.case.case import Case, basis_of, book_of, curve_of, due_in_money
from riskcfm.checks import Array, Indices, Mask
from riskcfm.errors import Absent, InputError
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.curve import Curve
from riskcfm.market.fund import value_of_others
from riskcfm.market.index_paths import IndexPaths, whole_years
from riskcfm.market.liabilities import FIXED, Collar
from riskcfm.market.spreads import spreads_over
from riskcfm.uncertainty.inflation import expected_rises, first_year_and_after
from riskcfm.uncertainty.model import discounts
from riskcfm.uncertainty.sampling import stream
from riskcfm.wording import some_of

# A bond of no known company is on the curve, as in immunize, unless its price is this far off it.
_ON_THE_CURVE = 0.0025
_PRICES_AT_ONCE, _SURPRISES = 2_000_000, 9


class Flows(NamedTuple):
    """Payments in money, each with the spread over the curve at which it is discounted."""

    times: Array
    amounts: Array
    spreads: Array
    owners: Indices
    """The place of the position that makes each."""
    residuals: Array
    """On a position's last payment: the part of its price that the curve does not explain."""
    margins: Array
    """What is added to the curve's annual zero rate for each."""

    @classmethod
    def of(cls, streams: list[Payments]) -> "Flows":
        """What a unit of each stream has still to pay, discounted on the curve alone."""
        owners = np.repeat(np.arange(len(streams)), [each.times.size for each in streams])
        times, amounts = (np.concatenate([[], *(s[part] for s in streams)]) for part in (0, 1))
        zeros, kept = np.zeros(times.size), times > -SAME_TIME
        return cls(times.clip(0), amounts, zeros, owners, zeros, zeros).only(kept)

    def only(self, kept: Mask) -> "Flows":
        return Flows(*(each[kept] for each in self))

    def worth(self, curve: Curve) -> float:
        return float(self.values(curve).sum() + self.residuals.sum())

    def values(self, curve: Curve) -> Array:
        times, discounts = self.times, curve.discount(self.times)
        if self.margins.any():
            discounts = (discounts ** (-1 / times.clip(SAME_TIME)) + self.margins) ** -times
        return self.amounts * discounts * np.exp(-self.spreads * times)

    def in_a_year(self, curve: Curve) -> Array:
        """The forward values, with a year's spread or margin earned."""
        earned = np.exp((self.spreads + np.log1p(self.margins)) * self.times.clip(max=1))
        return self.values(curve) * earned / curve.discount(1)


class Valuation(NamedTuple):
    curve: Curve
    cash: float
    other_assets: float
    assets: Flows
    liabilities: Flows
    prices: Array
    """Of each position, for a unit of face."""
    spreads: Array
    """The spread over the curve at which each position is worth its price."""

    @property
    def market_value(self) -> float:
        return self.cash + self.other_assets + self.assets.worth(self.curve)

    @property
    def present_value(self) -> float:
        return self.liabilities.worth(self.curve)


def collars_in(flows: Flows, book: Book) -> list[Collar]:
    """How each of a fund's receipts follows prices."""
    own = [book.basis.collar_of(each.bond) for each in book.positions]
    return [own[place] for place in flows.owners.tolist()]


def valuation_of(case: Case, spread: float | None = None) -> Valuation:
    """Value the case's fund and liabilities. A bond with no bid loses ``spread`` of its price."""
    if (curve := curve_of(case)) is None:
        raise InputError(
            "A balance sheet needs today's curve. Give --curve FILE (curve= in Python)."
        )
    book, cash = book_of(case), 0.0 if case.fund is None else case.fund.cash
    streams, prices = book.paid_in_money, book.prices(curve, spread)
    if ids := [book.positions[place].id for place in np.flatnonzero(np.isnan(prices)).tolist()]:
        raise InputError(
            f"{len(ids):,} held bond(s) can default and have no price, so the curve would flatter "
            f"them: {some_of(ids, 3)}. Give the holdings a column `price`, or their quotes with "
            "--bonds. --ignore-default values them as if they were riskless."
        )
    # Only a bond has a spread: other receipts are valued on the curve already.
    own = [place for place, each in enumerate(book.positions) if each.bond is not None]
    spreads = np.zeros(len(streams))
    spreads[own] = spreads_over(curve, prices[own], [streams[place] for place in own])
    is_off = np.abs(spreads) > _ON_THE_CURVE
    if own:
        is_off |= book.can_default[len(book.offered) :]
    units, owed = Flows.of(streams), Flows.of([due_in_money(case)])
    units = units._replace(spreads=(spreads * is_off)[units.owners])
    # The residuals keep each price exact, even of a distressed bond that no spread explains.
    residuals = prices - np.bincount(units.owners, units.values(curve), len(streams))
    on_the_last = residuals[units.owners] * (np.diff(units.owners, append=-1) != 0)
    faces, others = book.faces[units.owners], value_of_others(case.fund)
    assets = units._replace(amounts=faces * units.amounts, residuals=faces * on_the_last)
    owed = owed._replace(margins=owed.margins + case.discount_margin)
    return Valuation(curve, cash, others, assets, owed, prices, spreads)


def falls_in_a_year(case: Case, valued: Valuation, scenarios: int, seed: int) -> Array:
    """Today's surplus less that of a year on, in each scenario of rates and inflation.

    Spreads and other assets stay put. Cash, and the year's payments, earn today's forward rates.
    """
    curve, assets, owed, model = valued.curve, valued.assets, valued.liabilities, case.model
    assert model is not None
    times = np.r_[0, assets.times, owed.times]
    forward = np.r_[
        valued.cash / curve.discount(1), assets.in_a_year(curve), -owed.in_a_year(curve)
    ]
    collars = [FIXED, *collars_in(assets, book_of(case)), *basis_of(case).collars]
    worth, weights = _after_inflation(basis_of(case), times, collars, scenarios, seed)
    times, which = np.unique(times.round(9), return_inverse=True)
    by_time = np.transpose([np.bincount(which, forward * each) for each in worth])
    is_later = times > 1 + SAME_TIME
    surplus = weights @ by_time[~is_later].sum(axis=0)

    # What is paid later is worth its forward value, times how far the model's price has moved.
    terms = times[is_later] - 1
    amounts = (
        by_time[is_later] * (model.curve.discount(1) / model.curve.discount(1 + terms))[:, None]
    )
    paths = model.simulate(np.array([0.0, 1.0]), scenarios, stream(seed, "a year on"))
    states = np.asarray(paths)[:, 1]
    size = max(_PRICES_AT_ONCE // max(terms.size, 1), 1)
    for start in range(0, scenarios if terms.size else 0, size):
        some = slice(start, start + size)
        prices = discounts(model, 1.0, terms, states[some])
        surplus[some] += (prices @ amounts * weights[some]).sum(axis=1)
    unmoved = valued.other_assets + assets.residuals.sum()
    return valued.market_value - valued.present_value - surplus - unmoved


def _after_inflation(
    basis: Basis, times: Array, collars: list[Collar], scenarios: int, seed: int
) -> tuple[Array, Array]:
    """What each payment's value is multiplied by, in today's money, after a few surprises in the
    first year's inflation; and each scenario's weights on those, shaped (scenarios, surprises).

    A surprise moves what is expected of later years too, as far as the model says that it lasts.
    """
    model, until = basis.inflation, max(times.max(), 1)
    rise = 1.0 if basis.breakeven is None else basis.expected.level(1)
    if not basis.is_uncertain or isinstance(model, Absent):
        return np.full((1, times.size), 1 / rise), np.ones((scenarios, 1))
    drawn, foretold = first_year_and_after(model, until, scenarios, seed)
    tried = np.linspace(drawn.min() - 1e-9, drawn.max(), _SURPRISES)
    shifts = [IndexPaths(whole_years(until), each * foretold[:, None]) for each in tried]
    worth = [expected_rises(model, times, collars, s) / s.level(times.clip(1)) for s in shifts]
    weights = CubicSpline(tried, np.eye(_SURPRISES))(drawn)
    return np.array(worth) / (rise * expected_rises(model, times, collars)), weights
