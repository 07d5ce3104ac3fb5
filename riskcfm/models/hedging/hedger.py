"""Funding with later purchases at uncertain prices: problems (5) to (8) of Shang et al.

The riskless ladder is the same problem, held to today's riskless bonds and to idle cash.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm.case.carry import as_carry
from riskcfm.case.case import basis_of, completed, rate_on_cash
from riskcfm.errors import InfeasibleError, InputError, Notice
from riskcfm.ledger.ledger import (
    Ledger,
    add_extra_due,
    read_plan,
    shadow_price_table,
    user_loss,
    variables_of,
)
from riskcfm.models.hedging.benchmarks import never_short, riskless_cost, stresses_for
from riskcfm.models.hedging.problem import HedgeProblem
from riskcfm.models.mandate.enforcer import Enforcer, ledger_under
from riskcfm.models.remedies import is_feasible, names_of, short_dates
from riskcfm.plan.plan import TIE, Plan
from riskcfm.progress import Progress, silent
from riskcfm.risk.bpoe import bpoe
from riskcfm.risk.cvar import cvar
from riskcfm.solver.solve import solve
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.uncertainty.stresses import STRESS_SETS
from riskcfm.wording import money

# A frontier's points give these errors too, and it has no flag for what it varies.
_REMEDY = "A higher threshold allows a shortfall."


class Hedger:
    """One ledger and its problems. Each solve starts from the rows of the last."""

    def __init__(
        self, posed: HedgeProblem, progress: Progress = silent, *, is_ladder: bool = False
    ) -> None:
        scenarios = posed.scenarios
        if not isinstance(scenarios, Scenarios):
            scenarios = posed.case.simulate(scenarios, posed.seed)
        scenarios = completed(posed.case, scenarios, posed.seed)
        self._posed, self._chances = posed, scenarios.probabilities
        self.ledger = ledger = ledger_under(
            posed.mandate,
            posed.case,
            scenarios,
            carry=posed.carry,
            rebalance=posed.rebalance,
            buy_every=posed.buy_every,
        )
        self._nothing_extra = add_extra_due(ledger)
        self._own = None if posed.loss is None else user_loss(ledger, posed.loss)
        self._losses = ledger.max_shortfall if self._own is None else self._own.expression
        if not self._losses.is_convex():
            raise InputError("loss is not convex by CVXPY's rules, so its risk cannot be limited.")
        self._alpha, self._threshold, self._aim, self._budget = (cp.Parameter() for _ in range(4))

        self._rules = Enforcer(posed.mandate, ledger, progress)
        self._firm = _as_a_ladder(ledger) if is_ladder else []
        if posed.stress is not None:
            means = None if scenarios.liabilities is None else ledger.liabilities
            stresses = stresses_for(posed.stress, posed.case, means)
            self._stressed = ledger.under(stresses, expected=True).shortfall
            self._firm.append(self._stressed <= self._threshold)

        self._cvar = cvar(self._losses, self._alpha, self._chances)
        tail_chance = bpoe(self._losses, self._threshold, self._chances)
        self._is_safe, self._is_affordable = self._cvar <= self._aim, ledger.cost <= self._budget
        safe, affordable = [self._is_safe, *self._firm], [self._is_affordable, *self._firm]
        self.price_of_risk: float | None = None
        """In the last plan of least cost: what one unit less of CVaR would add to the cost."""
        self._problems = {
            "cost": self._rules.problem(ledger.cost, safe),
            "cvar": self._rules.problem(self._cvar, affordable),
            "bpoe": self._rules.problem(tail_chance, affordable),
        }
        never_above = cvar(self._losses, 1, self._chances) <= self._threshold
        self._safest_of_ties = self._rules.problem(self._cvar, [never_above, *affordable])

    def solve(self, margin: float = 0.0, **changes: Any) -> Plan:
        """A plan that has yet to be finished. ``changes`` are to the objective and the limits.

        The least cost keeps CVaR ``margin`` below the threshold, but is measured against it.
        """
        posed = replace(self._posed, **changes)
        minimize, threshold, budget = posed.minimize, posed.threshold, posed.budget
        ledger, problem = self.ledger, self._problems[minimize]
        self._alpha.value, self._threshold.value = posed.alpha, threshold
        self._aim.value = threshold - margin
        if budget is not None:
            self._budget.value = budget
            if budget < ledger.due_today and posed.case.fund is None:
                raise InfeasibleError(
                    f"The budget of {money(budget)} is less than the {money(ledger.due_today)} "
                    "due today, which it must include. Raise the budget."
                )
        unit = self.typical_loss if minimize == "cvar" else 1.0 if minimize == "bpoe" else None
        self._rules.solve(problem, lambda: self._nearest(minimize, threshold - margin), unit)
        if minimize == "bpoe" and problem.value == 0:
            self._rules.optimum(self._safest_of_ties)
        # A search for lots leaves no dual values, so these are of the plan in any amounts.
        shadow_prices = self._shadow_prices(minimize)
        if minimize == "cost" and self._is_safe.dual_value is not None:
            self.price_of_risk = max(float(self._is_safe.dual_value), 0)
        within = None if minimize == "cost" else budget
        lots = self._rules.in_lots(problem, firm=self._firm, budget=within)
        plan = read_plan(ledger, posed.alpha, threshold, posed.loss)
        plan = replace(plan, shadow_prices=shadow_prices)
        if minimize == "cost":
            require_affordable(plan, budget)
        plan = with_terms(
            plan, minimize=minimize, budget=budget, max_bpoe=posed.max_bpoe, stress=posed.stress
        )
        return self._rules.with_mandate(plan, "hedge", lots)

    def least_with_risk_at(self, price: float, ceiling: float) -> float:
        """The least of the cost, up to a ceiling, plus a price for CVaR above the threshold."""
        threshold = self._threshold.value = self._posed.threshold
        self._alpha.value, self._budget.value = self._posed.alpha, ceiling
        goal = self.ledger.cost + price * (self._cvar - threshold)
        try:
            return solve(self._rules.problem(goal, [self._is_affordable, *self._firm]))
        except InfeasibleError:  # The stresses are of this sample's mean liabilities.
            return ceiling

    def _shadow_prices(self, minimize: str) -> pd.DataFrame | None:
        """Within a budget, they are the further budget that would keep the risk as it is."""
        unit = 1.0 if minimize == "cost" else self._is_affordable.dual_value
        if unit is None or unit < 1e-12 or (duals := self._nothing_extra.dual_value) is None:
            return None
        values = -np.array(duals) / unit
        return shadow_price_table(self.ledger, {"": np.where(np.abs(values) > 1e-12, values, 0)})

    @cached_property
    def typical_loss(self) -> float:
        """About how far the loss moves when the cash moves by the largest liability."""
        ledger = self.ledger
        if self._own is None:
            return float(np.abs(ledger.liabilities).max())
        scant = variables_of(ledger).sample(ledger.tolerance / TIE)
        return self._own.tolerance_at(scant) / TIE

    def _nearest(self, minimize: str, aim: float) -> str:
        """Name the first thing that cannot be had, and say how near a plan can come."""
        posed, ledger, allowed = self._posed, self.ledger, self._rules.constraints
        is_usual = minimize == "cost" and posed.loss is None
        # Dates are blamed if they are short whatever else is asked.
        is_plain = posed.mandate.constraints is None and posed.stress is None
        if is_usual and (is_plain or not is_feasible([self._cvar <= aim, *self._rules.built_in])):
            return f"{short_dates(ledger, self._rules.built_in, aim)} {_REMEDY}"

        asked = [names_of(self._rules.rules)] if self._rules.rules else []
        firm = [*allowed, *self._firm]
        if posed.stress is not None:
            title = STRESS_SETS[posed.stress].title
            if not is_feasible(firm):
                least = solve(cp.Problem(cp.Minimize(cp.max(self._stressed)), allowed))
                return (
                    f"No plan{_under(asked)} stays within the threshold in all of {title}: the "
                    f"least shortfall is {money(least)}. {_REMEDY}"
                )
            asked.append(f"the stresses of {title}")
        if minimize != "cost":
            least = solve(cp.Problem(cp.Minimize(ledger.cost), firm))
            return (
                f"The cheapest plan{_under(asked)} costs {money(least)}, above the budget. "
                "Raise the budget."
            )
        least = round(solve(cp.Problem(cp.Minimize(self._cvar), firm)), 12)
        loss = "the largest shortfall" if posed.loss is None else "your loss"
        return (
            f"No plan{_under(asked)} keeps the CVaR of {loss} within {money(aim)}: the least is "
            f"{money(least)}. Raise the threshold{', or ask for less' if asked else ''}."
        )


def _under(asked: list[str]) -> str:
    return f" under {' and '.join(asked)}" if asked else ""


def with_terms(plan: Plan, **terms: Any) -> Plan:
    assert plan.terms is not None
    return replace(plan, terms=replace(plan.terms, **terms))


def require_affordable(plan: Plan, budget: float | None) -> None:
    turned_over = plan.cash + plan.trades["amount"].abs().sum()
    if budget is not None and plan.cost > budget + 1e-9 * max(abs(budget), turned_over):
        raise InfeasibleError(
            f"The risk limit costs {money(plan.cost)}, above the budget of {money(budget)}. "
            "Raise the budget."
        )


class Ladder:
    """The riskless ladder. It takes a hedge's place if it does as well, under the same mandate."""

    def __init__(
        self, posed: HedgeProblem, progress: Progress = silent, *, is_certified: bool = False
    ) -> None:
        self._posed, self._progress, carry = posed, progress, as_carry(posed.carry)
        case, own = posed.case, posed.scenarios
        has_own = isinstance(own, Scenarios) and own.liabilities is not None
        basis = basis_of(case)
        varies = has_own or case.liability_model or basis.is_uncertain or basis.is_mixed
        # The papers' sample problem has its own optimum, and they know of no rolled bond.
        is_wanted = is_certified or carry.rolled is not None
        # A user's loss is not a shortfall, and the ladder's cash may not earn more than was given.
        is_cash_allowed = (carry.rate or 0) >= rate_on_cash(case)
        self._may_answer = is_wanted and not varies and not posed.loss and is_cash_allowed

    def or_hedge(self, solve: Callable[..., Plan], **changes: Any) -> Plan:
        """The better of the ladder and ``solve(**changes)``. The changes are as for a hedger."""
        if not self._may_answer:
            return solve(**changes)
        try:
            hedge = replace(solve(**changes), riskless_cost=self._least_cost)
        except InfeasibleError:
            if (ladder := self._plan(**changes)) is None:
                raise
            return ladder
        assert hedge.risk is not None
        assert hedge.terms is not None
        minimize = hedge.terms.minimize
        money = hedge.cost if minimize == "cost" else hedge.terms.budget or 0.0
        rounding = 1e-3 * hedge.risk.tolerance
        if self._least_cost > money + rounding or (ladder := self._plan(**changes)) is None:
            return hedge
        if minimize == "cost":
            ladder = replace(ladder, certificate=hedge.certificate)  # for its lower bound
            return ladder if ladder.cost <= hedge.cost + rounding else hedge
        own, other = (getattr(each.risk, minimize) for each in (ladder, hedge))
        return ladder if own <= other + (TIE if minimize == "bpoe" else rounding) else hedge

    @cached_property
    def _least_cost(self) -> float:
        return riskless_cost(self._posed.case, self._posed.carry, self._posed.mandate)

    @cached_property
    def _hedger(self) -> Hedger:
        posed = replace(
            self._posed, carry=rate_on_cash(self._posed.case, self._posed.carry), rebalance=False
        )
        with warnings.catch_warnings(action="ignore", category=Notice):  # The hedge gave them.
            return Hedger(posed, self._progress, is_ladder=True)

    def _plan(self, **changes: Any) -> Plan | None:
        try:
            plan = self._hedger.solve(**changes)
        except InfeasibleError:
            return None
        return replace(with_terms(plan, is_ladder=True), riskless_cost=self._least_cost)


def _as_a_ladder(ledger: Ledger) -> list[cp.Constraint]:
    later = ledger.later_purchases
    return [*never_short(ledger), *[later <= 0] * bool(later.variables())]
