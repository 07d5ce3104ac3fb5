"""Cash flow matching with today's bonds: model (1) of Iyengar and Ma, (I) of Dert."""

from dataclasses import replace
from typing import Literal

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.case.case import Case, on_curve, rate_on_cash, require_a_rate_of_inflation
from riskcfm.case.functions import Constraints
from riskcfm.case.mandate import Mandate, with_shorthand
from riskcfm.case.requirements import require_certain_payments, require_one_basis
from riskcfm.errors import InfeasibleError, InputError
from riskcfm.ledger.account import Account
from riskcfm.ledger.ledger import (
    Ledger,
    accounts_of,
    dust_of,
    read_plan,
    shadow_price_table,
    shortfalls_by_account,
    variables_of,
)
from riskcfm.ledger.schedule import schedules_of
from riskcfm.ledger.statements import plan_of
from riskcfm.market.curve import Curve
from riskcfm.market.liabilities import scaled
from riskcfm.models.mandate.enforcer import Enforcer, ledger_under
from riskcfm.models.remedies import keeping_cash, or_remedies, short_dates
from riskcfm.plan.finish import finish
from riskcfm.plan.parts import Lots
from riskcfm.plan.plan import Plan
from riskcfm.validation.validate import with_chance_of_shortfall

_NOTHING = 1e-12


def match(
    case: Case,
    *,
    carry: float | Literal["auto"] | None = "auto",
    lot: float | None = None,
    cap: float | None = None,
    time_limit: float | None = None,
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
        The annual effective rate that cash earns. "auto" is 0, or the curve's lowest forward rate
        if that is negative. With None, a date's surplus is lost.
    lot, cap, time_limit, constraints
        Shorthand for the mandate's fields of these names.
    mandate : Mandate, optional
        The rules that the plan must obey.
    budget : float, optional
        Instead, fund the largest multiple of the liabilities that this much new money can. That
        multiple is ``plan.scale``.
    curve : Curve, optional
        Shorthand for the case's. It gives the liabilities' present value, and the funded ratio.
    """
    require_certain_payments(case, "match")
    mandate = with_shorthand(
        mandate, cap=cap, lot=lot, time_limit=time_limit, constraints=constraints
    )
    case = on_curve(case, curve)
    require_one_basis(case)
    if case.curve is not None:
        require_a_rate_of_inflation(case, "A curve (--curve)")
    rate = rate_on_cash(case) if isinstance(carry, str) and carry == "auto" else carry

    def solved(mandate: Mandate, carry: float | None = rate) -> Plan:
        ledger = ledger_under(mandate, case, carry=carry)
        rules = Enforcer(mandate, ledger)
        if budget is None:
            return _cheapest(ledger, rules)
        return _largest(ledger, rules, checks.number("budget", budget))

    plan = or_remedies(solved, case, mandate, [keeping_cash(rate)])
    return with_chance_of_shortfall(finish(plan, budget))


def _cheapest(ledger: Ledger, rules: Enforcer) -> Plan:
    covered = [shortfall <= 0 for shortfall in shortfalls_by_account(ledger)]
    problem = rules.problem(ledger.cost, covered)
    rules.solve(problem, lambda: short_dates(ledger, rules.constraints))
    shadow_prices = _shadow_prices(ledger, covered, 1.0)
    lots = rules.in_lots(problem)
    plan = rules.with_mandate(read_plan(ledger), "match", lots)
    return replace(plan, shadow_prices=shadow_prices)


def _largest(ledger: Ledger, rules: Enforcer, budget: float) -> Plan:
    case, due, scale = ledger.case, ledger.liabilities, cp.Variable(nonneg=True)
    if due.sum() <= 0:
        raise InputError(
            "The liabilities add up to nothing or less, so no multiple is the largest."
        )
    # The ledger holds the liabilities once, so the rest of their multiple is added to it.
    accounts = accounts_of(ledger)
    covered = [
        shortfall + (scale - 1) * account.growth.roll(account.due.mean[1:]) <= 0
        for shortfall, account in zip(shortfalls_by_account(ledger), accounts, strict=True)
    ]
    affordable = ledger.cost + (scale - 1) * due[0] <= budget
    problem = rules.problem(-scale, [*covered, affordable])
    if -rules.solve(problem, lambda: "The budget funds nothing. Raise --budget.", 0) <= _NOTHING:
        reason = short_dates(ledger, rules.constraints) if budget > 0 else ""
        raise InfeasibleError(f"The budget funds no part of the liabilities. {reason}".strip())
    shadow_prices = _shadow_prices(ledger, covered, affordable.dual_value)
    if (lots := rules.in_lots(problem, budget=budget)) and lots.risk_without_lots is not None:
        lots = Lots(budget, scale_without_lots=-lots.risk_without_lots)
    if (multiple := float(np.array(scale.value))) <= _NOTHING:
        raise InfeasibleError(
            "In orders that can be filled, the budget funds no part of the liabilities. Raise "
            "--budget, or trade in smaller amounts."
        )
    decisions = variables_of(ledger).read(dust_of(ledger) * multiple)
    funded = schedules_of(replace(case, liabilities=scaled(case.liabilities, multiple)))
    accounts = [Account(schedule, None, accounts[0].carry) for schedule in funded]
    plan = rules.with_mandate(plan_of(accounts, decisions, ledger.bids), "match", lots)
    return replace(plan, scale=multiple, shadow_prices=shadow_prices)


def _shadow_prices(
    ledger: Ledger, covered: list[cp.Constraint], unit: float | None
) -> pd.DataFrame | None:
    """``covered`` has each account's requirement. ``unit`` is the dual value of money today."""
    if not unit or covered[0].dual_value is None:  # as with integer variables
        return None
    growth = accounts_of(ledger)[0].growth
    values = (growth.prices_of_payments(np.maximum(each.dual_value / unit, 0)) for each in covered)
    return shadow_price_table(ledger, dict(zip(("", "indexed_"), values, strict=False)))
