"""Cash flow matching with today's bonds: model (1) of Iyengar and Ma, (I) of Dert."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.ledger.case import Case, require_case
from riskcfm.ledger.functions import Constraints
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.mandate import Default, Mandate, with_shorthand
from riskcfm.ledger.plan import Plan
from riskcfm.ledger.unprotected import with_unprotected_cash
from riskcfm.models.mandate.enforcer import Enforcer
from riskcfm.models.short_dates import short_dates
from riskcfm.solver.solve import solve

_REMEDY = (
    "Let surplus cash carry forward (--carry 0), or plan later purchases of bonds with `hedge`."
)


def match(
    case: Case,
    *,
    carry: float | None = 0.0,
    lot: float | None = None,
    cap: float | None = None,
    time_limit: float = Default(30),
    constraints: Constraints | None = None,
    mandate: Mandate | None = None,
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
    """
    require_case(case)
    mandate = with_shorthand(
        mandate, cap=cap, lot=lot, time_limit=time_limit, constraints=constraints
    )
    ledger = Ledger(case, carry=carry)
    rules, covered = Enforcer(mandate, ledger), ledger.shortfall <= 0
    problem = rules.problem(ledger.cost, [covered])
    rules.solve(problem, lambda: f"{short_dates(ledger, rules.constraints)} {_REMEDY}")
    shadow_prices = _shadow_prices(ledger, covered.dual_value, carry)
    lots = rules.in_lots(problem)
    plan = rules.signed(ledger.plan(), "match", lots)
    return with_unprotected_cash(replace(plan, shadow_prices=shadow_prices))


def riskless_cost(case: Case) -> float:
    """The cost of the riskless ladder: today's bonds alone, and cash that earns nothing."""
    ledger = Ledger(case, carry=0.0)
    return solve(cp.Problem(cp.Minimize(ledger.cost), [ledger.shortfall <= 0]))


def _shadow_prices(ledger: Ledger, duals: Array | None, carry: float | None) -> pd.DataFrame | None:
    if duals is None:  # A user's constraints have integer variables.
        return None
    times, values = ledger.times[1:], np.maximum(duals, 0)
    if carry is not None:
        # One more unit due lowers every later balance too, with interest.
        growth = (1 + carry) ** times
        values = np.cumsum((values * growth)[::-1])[::-1] / growth
    zero_rates = np.where(values > 1e-12, values, np.nan) ** (-1 / times) - 1
    return ledger.grid.table(1 + np.arange(times.size), value=values, zero_rate=zero_rates)
