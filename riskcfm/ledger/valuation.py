"""What a fund is worth before it trades, and its positions after."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.ledger.case import Case
from riskcfm.ledger.plan import Plan
from riskcfm.ledger.positions import bought, kept
from riskcfm.ledger.sales import bids, paid_to_a_buyer, with_interest
from riskcfm.market.curve import Curve
from riskcfm.market.fund import NO_ID, Fund, Position
from riskcfm.market.holdings import beside_quotes, per_face

# With no curve, payments that all come within this many years count at their amounts.
_SOON = 0.1


def valued(plan: Plan, curve: Curve | None, spread: float | None) -> Plan:
    """A fund's plan with its market value and its positions, and on a curve its present value."""
    case = plan.case
    if case.fund is None:
        return plan
    before = case if case.fund.positions else _holding(case, kept(plan))
    value = case.fund.cash + _faces(before) @ _prices(before, curve, spread)
    plan = replace(
        plan,
        market_value=None if np.isnan(value) else float(value),
        positions=_table(_holding(case, [*kept(plan), *bought(plan)]), curve, spread),
    )
    if curve is None or plan.present_value is not None:
        return plan
    return replace(plan, present_value=case.present_value(curve))


def _holding(case: Case, positions: list[Position]) -> Case:
    """The case with these positions. It is not made anew, which would settle every bond again."""
    other = copy.copy(case)
    fund = beside_quotes(Fund(positions), case._quotes, case._clock, real=case.real)
    vars(other).pop("_positions", None)
    vars(other)["fund"] = fund
    return other


def _faces(case: Case) -> Array:
    return np.array([position.face for position, _ in case._positions])


def _prices(case: Case, curve: Curve | None, spread: float | None) -> Array:
    """Per unit of face: the bid; or else the offer; or else the value on the curve; or NaN."""
    prices, offered = bids(case, spread), {bond.id for bond in case.bonds}
    for place, gone in enumerate(paid_to_a_buyer(case)):
        position, quote = case._positions[place]
        times, amounts = per_face(position, case.date)
        if np.isnan(prices[place]) and quote is not None and quote.id in offered:
            prices[place] = with_interest(case, quote, quote.price)
        if not np.isnan(prices[place]):
            prices[place] += amounts.sum() - gone.amounts.sum()  # a coupon that a seller keeps
        elif curve is not None:
            prices[place] = curve.discount(times[times >= 0]) @ amounts[times >= 0]
        elif times.max() <= _SOON:
            prices[place] = amounts.sum()
    return prices


def _table(case: Case, curve: Curve | None, spread: float | None) -> pd.DataFrame:
    rows: list[tuple] = []
    for (each, _), price in zip(case._positions, _prices(case, curve, spread), strict=True):
        if each.bond is None:
            rows.append((NO_ID, np.nan, np.nan, price * each.face, np.nan, None))
        else:
            terms = each.bond.coupon, each.bond.maturity
            rows.append((each.id, each.face, 100 * price, price * each.face, *terms))
    rows.sort(key=lambda row: np.inf if row[-1] is None else case.years_until(row[-1]))
    return pd.DataFrame(rows, columns=["id", "face", "price", "value", "coupon", "maturity"])
