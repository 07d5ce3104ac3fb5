"""A saved plan taken to a later day, with its trades made on the curves that came."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm.analysis.in_force import PlanInForce
from riskcfm.case.carry import as_carry
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import MenuBond
from riskcfm.market.clock import SAME_TIME, STALE_AFTER, days_at
from riskcfm.market.curve import Curve
from riskcfm.market.fund import Fund
from riskcfm.market.history import History
from riskcfm.market.index_paths import IndexPaths
from riskcfm.plan.plan import Plan, portfolio_of, rolled_forward
from riskcfm.plan.roll import roll
from riskcfm.uncertainty.hull_white import HullWhite
from riskcfm.uncertainty.rolled_bond import RolledBond
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.wording import money

_A_TABLE = "a table of what the fund now holds"
# Just after a date, its payments and trades are made.
_A_MOMENT = 2 * SAME_TIME


def followed(
    plan: Plan, years: float, index: IndexPaths, histories: Iterable[History]
) -> tuple[Fund, str]:
    """The fund ``years`` on, and what was done. The ``histories`` are read only if it traded."""
    case, carry = plan.case, as_carry(plan.carry)
    dates = case.grid.times[1:][case.grid.times[1:] < years - SAME_TIME]
    if not (carry.is_invested or portfolio_of(plan).terms.rebalance):
        bought = np.isin(dates, plan.purchases["time"])
        dates = dates if carry.follows_rates and bought.any() else dates[bought]
    # A plan with no date has no history, and a model with no volatility left nothing to chance.
    is_certain = isinstance(case.model, HullWhite) and not case.model.volatility
    if not dates.size or case.date is None or is_certain:
        return rolled_forward(plan, years, index)
    if carry.runs_users_code:
        raise InputError(f"its carry is your own code, which it does not hold. Give {_A_TABLE}.")

    known = list(histories)
    curves = [_curve_on(day, known, plan) for day in days_at(case.date, dates).tolist()]
    if case.model is not None:
        dates, curves = np.r_[0, dates], [case.model.curve, *curves]
    tenors = np.unique(np.concatenate([each.tenors for each in known]))
    zero_rates = np.array([-np.log(each.discount(tenors)) / tenors for each in curves])

    def realised(times: Array) -> Scenarios:
        """Past the last trade, the last curve stands for any that is asked for."""
        rows = (np.searchsorted(dates, times + SAME_TIME) - 1).clip(0)
        return Scenarios(times, curves=zero_rates[None, rows], tenors=tenors)

    in_force = PlanInForce(
        plan, case, realised, carry if carry.is_kept else as_carry(0.0), has_new_money=True
    )
    if carry.rolled is None:
        fund = in_force.fund_at(years, index)
    else:
        fund = _with_the_bond_rolled(in_force, carry.rolled, dates[-1], curves[-1], years, index)
    return fund, (
        f"Its trades up to {days_at(case.date, dates[-1])} are taken as made on the curves of "
        f"their days, and it now has {money(fund.cash)} in cash."
    )


def _curve_on(day: dt.date, histories: list[History], plan: Plan) -> Curve:
    """The latest that any of them has, up to that day."""
    known = [each.until(day) for each in histories if each.dates[0].item() <= day]
    latest = max(known, key=lambda each: each.dates[-1], default=None)
    if latest is None or day - latest.dates[-1].item() > STALE_AFTER:
        flag = "--real-curve" if plan.case.inflation else "--curve"
        raise InputError(
            f"its trades since depend on the curve of {day}, which is not given. Give a {flag} or "
            f"a --history that has the days between (curves= in Python), or else {_A_TABLE}."
        )
    return latest.curve(day)


def _with_the_bond_rolled(
    in_force: PlanInForce,
    rolled: RolledBond,
    last: float,
    curve: Curve,
    years: float,
    index: IndexPaths,
) -> Fund:
    """On the ``last`` date, all its spare money bought a new bond. What came since is cash."""
    plan, balance = in_force.filled, in_force.fund_at(last + _A_MOMENT, index).cash
    discounts = curve.discount(MenuBond("", 1, rolled.years).payments.times)
    coupon = max(200 * (1 - discounts[-1]) / discounts.sum(), 0)
    bond = MenuBond(f"Rolled {rolled.years:g}Y", coupon, rolled.years)
    face = max(balance, 0) / (bond.payments.value_on(curve) * index.level(last))
    order = pd.DataFrame({"time": [last], "id": bond.id, "face": face})
    portfolio = replace(
        portfolio_of(plan),
        case=replace(plan.case, menu=[*plan.case.menu, bond]),
        purchases=pd.concat([plan.purchases, order]) if len(plan.purchases) else order,
    )

    def grow(cash: float, start: float, end: float) -> float:
        return min(balance, 0) if start < last + SAME_TIME <= end else cash

    fund = roll(portfolio, years, grow, index).fund
    positions = (
        replace(each, rolled=each.face * each.id.startswith(bond.id)) for each in fund.positions
    )
    return replace(fund, positions=tuple(positions))
