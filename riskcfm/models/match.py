"""Cash flow matching with today's bonds: model (1) of Iyengar and Ma, (I) of Dert."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.case.case import Case, require_known_liabilities
from riskcfm.case.functions import Constraints
from riskcfm.case.mandate import Mandate, Unspecified, with_shorthand
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, InputError
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.mixed import MixedLedger
from riskcfm.market.curve import Curve
from riskcfm.market.holdings import scaled
from riskcfm.models.mandate.enforcer import Enforcer, ledger_under
from riskcfm.models.mandate.orders import name_the_unfillable
from riskcfm.models.short_dates import short_dates
from riskcfm.plan.parts import Lots
from riskcfm.plan.plan import Plan
from riskcfm.plan.unprotected import with_unprotected_cash
from riskcfm.plan.valuation import valued
from riskcfm.solver.solve import solve
from riskcfm.uncertainty.model import checked_curve

_REMEDY = (
    "Let surplus cash carry forward (--carry 0), or plan later purchases of bonds with `hedge`."
)


def match(
    case: Case,
    *,
    carry: float | None = 0.0,
    lot: float | None = None,
    cap: float | None = None,
    time_limit: float = Unspecified(30),
    constraints: Constraints | None = None,
    mandate: Mandate | None = None,
    budget: float | None = None,
    curve: Curve | None = None,
) -> Plan:
    """The cheapest of today's bonds that leave no shortfall on any date.

    Parameters
    ----------
    case : Case
    carry : float or None
        The annual effective rate that cash earns. With None, a date's surplus is lost.
    lot, cap, time_limit, constraints
        Shorthand for the mandate's fields of these names.
    mandate : Mandate, optional
        The rules that the plan must obey.
    budget : float, optional
        Instead, fund the largest multiple of the liabilities that this much new money can. That
        multiple is ``plan.scale``.
    curve : Curve, optional
        Today's, for the liabilities' present value and a fund's funded ratio. It changes no trade.
    """
    require_known_liabilities(case, "match")
    mandate = with_shorthand(
        mandate, cap=cap, lot=lot, time_limit=time_limit, constraints=constraints
    )
    curve = None if curve is None else checked_curve(curve)
    ledger = ledger_under(mandate, case, carry=carry)
    rules = Enforcer(mandate, ledger)
    if budget is None:
        plan = _cheapest(ledger, rules, carry)
    else:
        plan = _largest(ledger, rules, mandate, carry, checks.number("budget", budget))
    if curve is not None:
        plan = replace(plan, present_value=plan.case.present_value(curve))
        plan = valued(plan, curve, mandate.spread)
    name_the_unfillable(plan)
    return with_unprotected_cash(plan)


class _Cover(NamedTuple):
    """No shortfall in any account: there is one, or a fixed and an indexed one."""

    by_account: list[cp.Constraint]
    shared: list[cp.Constraint]
    account: Callable[[], str]
    """Says which dates cannot be funded."""


def _cover(ledger: Ledger, rules: Enforcer, scale: cp.Variable | None = None) -> _Cover:
    """The ledger holds the liabilities once, so the rest of their multiple is added to it."""
    shortfalls, due = [ledger.shortfall], [ledger.liabilities]
    shared: list[cp.Constraint] = []
    if isinstance(ledger, MixedLedger):
        fixed, indexed, shared = ledger.accounts()
        shortfalls, due = [fixed, indexed], [due[0] - ledger.indexed_due, ledger.indexed_due]
    worst = shortfalls[0] if len(shortfalls) == 1 else cp.maximum(*shortfalls)
    if scale is not None:
        growth = None if ledger._flows.growth is None else ledger._flows.growth[:, 0]
        owed = [d[1:] if growth is None else growth * np.cumsum(d[1:] / growth) for d in due]
        shortfalls = [each + (scale - 1) * o for each, o in zip(shortfalls, owed, strict=True)]
    return _Cover(
        [each <= 0 for each in shortfalls],
        shared,
        lambda: f"{short_dates(ledger, [*rules.constraints, *shared], shortfall=worst)} {_REMEDY}",
    )


def _cheapest(ledger: Ledger, rules: Enforcer, carry: float | None) -> Plan:
    cover = _cover(ledger, rules)
    problem = rules.problem(ledger.cost, [*cover.by_account, *cover.shared])
    rules.solve(problem, cover.account)
    shadow_prices = _shadow_prices(ledger, cover, 1.0, carry)
    lots = rules.in_lots(problem)
    return replace(rules.signed(ledger.plan(), "match", lots), shadow_prices=shadow_prices)


def _largest(
    ledger: Ledger, rules: Enforcer, mandate: Mandate, carry: float | None, budget: float
) -> Plan:
    case, due, scale = ledger.case, ledger.liabilities, cp.Variable(nonneg=True)
    if due.sum() <= 0:
        raise InputError(
            "The liabilities add up to nothing or less, so no multiple is the largest."
        )
    cover, affordable = _cover(ledger, rules, scale), ledger.cost + (scale - 1) * due[0] <= budget
    required = [*cover.by_account, *cover.shared, affordable]
    problem = rules.problem(-scale, required)
    if -rules.solve(problem, lambda: "The budget funds nothing. Raise --budget.") <= 1e-12:
        reason = cover.account() if budget > 0 else ""
        raise InfeasibleError(f"The budget funds no part of the liabilities. {reason}".strip())
    shadow_prices = _shadow_prices(ledger, cover, affordable.dual_value, carry)
    lots = rules.in_lots(problem, budget=budget)
    decisions = ledger._variables.read(ledger._dust)
    if lots is not None:
        # The search leaves its best orders in the ledger, but the multiple is not among them.
        orders = [each == each.value for each in ledger._variables.all if each is not ledger.cash]
        solve(cp.Problem(problem.objective, [*required, *orders]))
        decisions = decisions._replace(cash=ledger._variables.read().cash)
        lots = Lots(budget, scale_without_lots=-(lots.risk_without_lots or 0))
    multiple = float(np.array(scale.value))
    funded = replace(case, liabilities=scaled(case.liabilities, multiple))
    read = type(ledger)(funded, carry=carry, sell=mandate.sell, spread=mandate.spread)
    read._variables.write(decisions)
    plan = rules.signed(read.plan(), "match", lots)
    return replace(plan, scale=multiple, shadow_prices=shadow_prices)


def riskless_cost(case: Case, mandate: Mandate | None = None) -> float:
    """The cost of the riskless ladder: today's riskless bonds alone, and cash that earns nothing.

    Of a mandate, it keeps only to the terms on which the fund may sell.
    """
    given = mandate or Mandate()
    selling = Mandate(sell=given.sell, spread=given.spread, max_turnover=given.max_turnover)
    ledger = Ledger(case, carry=0.0, sell=selling.sell, spread=selling.spread)
    # With no default rates, a bond of which nothing is known is taken at its word.
    is_risky = [not o.is_riskless if case.defaults else o.is_corporate for o in case._obligors]
    offered, held = np.split(np.array(is_risky), [len(case.bonds)])
    shortfall, required = ledger.shortfall, []
    if offered.any():
        required.append(ledger.holdings[np.flatnonzero(offered)] <= 0)
    if held.any():  # What is not sold of them counts for nothing.
        paid = np.cumsum(ledger._flows.paying.forgone[1:].toarray() * held, axis=0)
        shortfall += paid @ (ledger.held_faces - ledger.sales)
    return solve(Enforcer(selling, ledger).problem(ledger.cost, [shortfall <= 0, *required]))


def _shadow_prices(
    ledger: Ledger, cover: _Cover, unit: float | None, carry: float | None
) -> pd.DataFrame | None:
    """``unit`` is the dual value of money today."""
    if not unit or cover.by_account[0].dual_value is None:  # as with integer variables
        return None
    times, columns = ledger.times[1:], dict[str, Array]()
    for prefix, covered in zip(("", "indexed_"), cover.by_account, strict=False):
        values = np.maximum(covered.dual_value / unit, 0)
        if carry is not None:
            # One more unit due lowers every later balance too, with interest.
            growth = (1 + carry) ** times
            values = np.cumsum((values * growth)[::-1])[::-1] / growth
        zero_rates = np.where(values > 1e-12, values, np.nan) ** (-1 / times) - 1
        columns |= {f"{prefix}value": values, f"{prefix}zero_rate": zero_rates}
    return ledger.grid.table(1 + np.arange(times.size), **columns)
