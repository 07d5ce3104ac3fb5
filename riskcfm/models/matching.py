"""Cash flow matching with today's bonds: model (1) of Iyengar and Ma, (I) of Dert."""

from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, SolverError, notify
from riskcfm.ledger.case import Case
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.plan import Plan
from riskcfm.ledger.terms import Lots, View
from riskcfm.ledger.unprotected import with_unprotected_cash
from riskcfm.models.common import capped, require_case, unfundable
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
    time_limit: float = 30.0,
) -> Plan:
    """The cheapest of today's bonds that leave no shortfall on any date.

    Parameters
    ----------
    case : Case
    carry : float or None
        The annual effective rate that cash earns. With None, a date's surplus is lost.
    lot : float, optional
        Buy whole multiples of this face. ``plan.lots.gap`` is then the share of the cost that
        a better plan might still save, and the shadow prices are those without lots.
    cap : float, optional
        The most face of any one bond.
    time_limit : float
        Seconds to search for the best whole lots.
    """
    require_case(case)
    checks.number("time_limit", time_limit, above=0)
    options = View(carry=carry, lot=lot, cap=cap)
    ledger = Ledger(case, carry=carry)
    if lot is not None:
        lot = checks.number("lot", lot, above=0)
    limits = capped(ledger, cap, lot)
    covered = ledger.shortfall <= 0
    problem = cp.Problem(cp.Minimize(ledger.cost), [covered, *limits])
    try:
        solve(problem)
    except InfeasibleError:
        raise unfundable(ledger, limits, _REMEDY) from None

    shadow_prices = _shadow_prices(ledger, covered.dual_value, carry)
    lots = None if lot is None else _buy_whole_lots(ledger, problem, lot, time_limit)
    plan = replace(ledger.plan(), model="match", options=options)
    return with_unprotected_cash(replace(plan, shadow_prices=shadow_prices, lots=lots))


def riskless_cost(case: Case) -> float:
    """The cost of the riskless ladder: today's bonds alone, and cash that earns nothing."""
    ledger = Ledger(case, carry=0.0)
    return solve(cp.Problem(cp.Minimize(ledger.cost), [ledger.shortfall <= 0]))


def _shadow_prices(ledger: Ledger, duals: Array, carry: float | None) -> pd.DataFrame:
    times, values = ledger.times[1:], np.maximum(duals, 0)
    if carry is not None:
        # One more unit due lowers every later balance too, with interest.
        growth = (1 + carry) ** times
        values = np.cumsum((values * growth)[::-1])[::-1] / growth
    zero_rates = np.where(values > 1e-12, values, np.nan) ** (-1 / times) - 1
    return ledger.grid.table(1 + np.arange(times.size), value=values, zero_rate=zero_rates)


def _buy_whole_lots(ledger: Ledger, relaxed: cp.Problem, lot: float, time_limit: float) -> Lots:
    """Leave the best whole lots in the ledger's variables, and say how good they are."""
    bound = lower = float(relaxed.value)
    # Rounding up is always feasible, and stands if the search finds nothing better in time.
    best, covered = np.ceil(np.array(ledger.holdings.value) / lot - 1e-9), relaxed.constraints[0]
    ledger.holdings.value = lot * best
    cost, proved = ledger.plan().cost, False

    lots = cp.Variable(ledger.holdings.size, integer=True)
    problem = cp.Problem(relaxed.objective, [*relaxed.constraints, ledger.holdings == lot * lots])
    with suppress(SolverError):
        found = solve(problem, time_limit=time_limit)
        proved, stats = problem.status == cp.OPTIMAL, problem.solver_stats.extra_stats or {}
        # The search's gap is a share of what is chosen, without what is due today.
        lower = max(bound, found - stats["gap"] * (found - ledger.due_today))
        if found < cost:
            best = np.array(lots.value)
    ledger.holdings.value = lot * best
    if isinstance(ledger.cash, cp.Variable):
        # The search's tolerance can leave a few units short in billions, so cash is set exactly.
        solve(cp.Problem(cp.Minimize(ledger.cash), [covered, ledger.holdings == lot * best]))
        ledger.holdings.value = lot * best
    cost = ledger.plan().cost
    gap = max(cost - lower, 0) / abs(cost) if cost else 0.0
    if not proved:
        notify(
            f"The search for whole lots stopped before it proved this plan the best. None is "
            f"more than {gap:.4%} cheaper. A longer --time-limit may narrow that."
        )
    return Lots(bound, gap, proved)
