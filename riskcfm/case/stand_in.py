"""The quoted bond that today's order for a rolled bond buys."""

import numpy as np

from riskcfm.case.carry import Carry, GivenCarry, Rolled, as_carry
from riskcfm.case.case import Case, riskless_on_offer
from riskcfm.errors import InputError
from riskcfm.market.bonds import Payments, treasury_menu
from riskcfm.market.curve import Curve
from riskcfm.market.yield_to_maturity import internal_rate
from riskcfm.uncertainty.rolled_bond import QuotedBond

# A maturity may be this share of the rolled term further off than the nearest.
_FURTHER = 0.2
# What it costs to be a year of duration, or of maturity, from the par bond: a share of the price.
_A_YEAR_OF_DURATION, _A_YEAR_OF_MATURITY = 0.002, 0.001


def with_stand_in(given: GivenCarry | Carry, case: Case, id: str | None = None) -> Carry:
    """A rolled bond starts in the bond with this ``id``, or else in the one most like it."""
    carry = as_carry(given)
    if carry.rolled is None:
        return carry
    quotes = [
        QuotedBond(
            case.bonds[place].id, case.settlements[place][0] / 100, case.settlements[place][1]
        )
        for place in riskless_on_offer(case)
        if id in (None, case.bonds[place].id)
    ]
    if id is not None and not quotes:
        raise InputError(
            f"The plan rolls {id}, which must be a riskless bond on offer. Rate it riskless in the "
            "quotes, and make the plan again."
        )
    if not quotes:
        kind = "inflation-linked " * (case.inflation is not None)
        raise InputError(
            f"A rolled bond (--carry bond) needs a riskless {kind}bond on offer for today's order. "
            f"Add {kind}government bonds to the quotes, rated riskless."
        )
    curve = None if case.model is None else case.model.curve
    return Rolled(carry.rolled, _most_like_par(quotes, carry.rolled.years, curve))


def _most_like_par(quotes: list[QuotedBond], years: float, curve: Curve | None) -> QuotedBond:
    """Of those near the term: one that moves as the par bond does, and is not dear on the curve."""
    off = np.array([abs(quote.payments.times[-1] - years) for quote in quotes])
    if curve is None:
        nearest = quotes[off.argmin()]
        curve = Curve.flat(np.expm1(internal_rate(nearest.price, nearest.payments) or 0))
    wanted = _duration(treasury_menu(curve, [years])[0].payments, curve)

    def drawback(place: int) -> float:
        _, price, payments = quotes[place]
        dearness = max(1 - payments.value_on(curve) / price, 0)
        mismatch = abs(_duration(payments, curve) - wanted)
        return dearness + _A_YEAR_OF_DURATION * mismatch + _A_YEAR_OF_MATURITY * off[place]

    return quotes[min(np.flatnonzero(off <= off.min() + _FURTHER * years).tolist(), key=drawback)]


def _duration(payments: Payments, curve: Curve) -> float:
    times, amounts = payments
    return float(np.average(times, weights=amounts * curve.discount(times)))
