"""Spare money kept in a par bond of one term, which is sold and bought anew on each date."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import MenuBond, Payments
from riskcfm.market.clock import SAME_TIME
from riskcfm.uncertainty.model import RateModel
from riskcfm.uncertainty.pricing import NEAR, Pricing
from riskcfm.uncertainty.scenarios import Scenarios

# Dates are priced in blocks of about this many dates times scenarios.
_CELLS_AT_ONCE = 250_000


@dataclass(frozen=True)
class RolledBond:
    """A ``carry`` that keeps the balance in a riskless par bond, rolled on each date.

    The bond has half-yearly coupons, or none if its par yield is negative. On the next date it is
    worth its coupons and its price on that scenario's curve, less the cost for the time passed. A
    shortfall is then in today's money: the extra that the scenario needed at the start. Until its
    first date, a plan holds the quoted bond that it orders, at that bond's own price.

    Called with ``scenarios``, it gives what 1 has grown to, shaped (scenarios, times), so that a
    carry of your own can be made of several.

    Parameters
    ----------
    years : float
        The bond's term when it is bought.
    cost : float
        Of trading, as a share of the balance each year.
    """

    years: float
    cost: float = 0.001

    def __post_init__(self) -> None:
        years = checks.number("The rolled bond's years (--carry bond:YEARS)", self.years, above=0)
        cost = checks.number("The rolled bond's cost (--carry-cost)", self.cost, at_least=0)
        if cost >= 1:
            raise InputError(f"The rolled bond's cost is a share, such as 0.001, not {cost:g}.")
        vars(self).update(years=MenuBond("rolled", 0, years).tenor, cost=cost)

    def __call__(self, scenarios: Scenarios) -> Array:
        checks.instance("scenarios", scenarios, Scenarios, "Scenarios")
        times = np.union1d(0, scenarios.times)
        growth = rolled_growth(self, times, scenarios, scenarios.model)
        return np.vstack([np.ones(len(scenarios)), growth])[-scenarios.times.size :].T


class QuotedBond(NamedTuple):
    """A bond on offer today. Its price, with accrued interest, is for a unit of face."""

    id: str
    price: float
    payments: Payments


def rolled_growth(
    bond: RolledBond,
    times: Array,
    scenarios: Scenarios,
    model: RateModel | None,
    stand_in: QuotedBond | None = None,
) -> Array:
    """Shaped (times after today, scenarios). ``times`` start with today.

    The ``stand_in`` is held until the first of the others, in place of the par bond.
    """
    pricing = Pricing(scenarios, model, "A rolled bond (--carry bond)")
    terms, amounts = _new_and_old(bond.years, np.diff(times, prepend=0))
    growth = np.ones((times.size, len(scenarios)))
    first = int(scenarios.times[0] > NEAR and model is not None)
    if first and model is not None:  # The scenarios start later, so today's curve is the model's.
        coupon, price = _par_bond(*(model.curve.discount(terms[0]) @ amounts[0])[:2])
    size = max(_CELLS_AT_ONCE // len(scenarios), 1)
    for start in range(first, times.size, size):
        some = slice(start, start + size)
        values = pricing.prices(times[some], terms[some], amounts[some]).whole()
        for date, (annuity, zero, old_annuity, old_zero) in enumerate(values, start):
            if date:
                growth[date] = growth[date - 1] * (coupon * old_annuity + old_zero) / price
            coupon, price = _par_bond(annuity, zero)
    if stand_in is not None:
        paid_at, paid = stand_in.payments
        worth = pricing.prices(times[1:2], paid_at[None] - times[1], paid[:, None]).whole()[0, 0]
        growth *= worth / stand_in.price / growth[1]
    growth *= (1 - bond.cost) ** times[:, None]
    return growth[1:]


def _par_bond(annuity: Array, zero: Array) -> tuple[Array, Array]:
    """Each coupon and the price, for a unit of face."""
    return np.maximum(1 - zero, 0) / annuity, np.maximum(zero, 1)


def _new_and_old(years: float, steps: Array) -> tuple[Array, Array]:
    """For each date, the terms and amounts of four streams, as ``Pricing.prices`` takes them.

    They are a new bond's coupons of 1 and its principal, and the same of the bond that was bought a
    step before. What that has paid since has a term of 0.
    """
    paid = MenuBond("rolled", 1, years).payments.times
    count, dates = paid.size, np.arange(steps.size)[:, None]
    left = np.maximum(paid - steps[:, None], 0)
    # Where an old payment falls on a new one's term, one discount serves both.
    nearest = np.searchsorted(paid, left - SAME_TIME)
    columns = np.where(paid[nearest] - left <= SAME_TIME, nearest, count + np.arange(count))
    amounts = np.zeros((steps.size, 2 * count, 4))
    amounts[:, :count, 0] = amounts[:, count - 1, 1] = 1
    amounts[dates, columns, 2] = amounts[dates, columns[:, -1:], 3] = 1
    return np.hstack([np.tile(paid, (steps.size, 1)), left]), amounts
