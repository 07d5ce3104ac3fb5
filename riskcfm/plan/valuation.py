"""What a fund is worth before it trades, and its positions after."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.case.case import Case
from riskcfm.checks import Array
from riskcfm.market.curve import Curve
from riskcfm.market.fund import NO_ID, Fund, Position
from riskcfm.market.holdings import beside_quotes
from riskcfm.plan.plan import Plan
from riskcfm.plan.portfolio import bought, kept, prices_of


def valued(plan: Plan, curve: Curve | None, spread: float | None) -> Plan:
    """A fund's plan with its market value and its positions, and on a curve its present value."""
    case = plan.case
    if case.fund is None:
        return plan
    before = case if case.fund.positions else _holding(case, kept(plan))
    value = case.fund.cash + _faces(before) @ prices_of(before, curve, spread)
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
    fund = beside_quotes(Fund(positions), case._quotes, case._clock, real=case._kind)
    for stale in ("_positions", "_obligors"):
        vars(other).pop(stale, None)
    vars(other)["fund"] = fund
    return other


def _faces(case: Case) -> Array:
    return np.array([position.face for position, _ in case._positions])


def _table(case: Case, curve: Curve | None, spread: float | None) -> pd.DataFrame:
    rows: list[tuple] = []
    for (each, _), price in zip(case._positions, prices_of(case, curve, spread), strict=True):
        if each.bond is None:
            rows.append((NO_ID, np.nan, np.nan, price * each.face, np.nan, None))
        else:
            terms = each.bond.coupon, each.bond.maturity
            rows.append((each.id, each.face, 100 * price, price * each.face, *terms))
    rows.sort(key=lambda row: np.inf if row[-1] is None else case.years_until(row[-1]))
    return pd.DataFrame(rows, columns=["id", "face", "price", "value", "coupon", "maturity"])
