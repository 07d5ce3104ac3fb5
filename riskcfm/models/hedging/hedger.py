"""Funding with later purchases at uncertain prices: problems (5) to (8) of Shang et al."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.case.carry import Carry, require_no_foresight
from riskcfm.case.case import Case, completed, require_a_rate_of_inflation
from riskcfm.case.functions import LossFunction, require_function
from riskcfm.case.mandate import Mandate
from riskcfm.case.requirements import require_case
from riskcfm.errors import InfeasibleError, InputError
from riskcfm.ledger.ledger import (
    add_extra_due,
    read_plan,
    shadow_price_table,
    user_loss,
    variables_of,
)
from riskcfm.models.hedging.benchmarks import stresses_for
from riskcfm.models.mandate.blame import is_feasible, names_of, short_dates
from riskcfm.models.mandate.enforcer import Enforcer, ledger_under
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


@dataclass(frozen=True)
class HedgeProblem:
    """A hedging problem but for its risk limit. With a count of scenarios, it is small to send."""

    case: Case
    scenarios: int | Scenarios
    seed: int = 0
    carry: Carry = None
    rebalance: bool = False
    buy_every: int | None = None
    stress: str | None = None
    loss: LossFunction | None = None
    mandate: Mandate = field(default_factory=Mandate)

    def __post_init__(self) -> None:
        require_case(self.case)
        require_a_rate_of_inflation(self.case, "hedge")
        if not isinstance(self.scenarios, Scenarios):
            checks.count("scenarios, unless it is Scenarios,", self.scenarios)
        require_function("loss", self.loss)
        if self.stress is not None:
            checks.one_of("stress", self.stress, STRESS_SETS)


class Hedger:
    """One ledger and its problems. Each solve starts from the rows of the last."""

    def __init__(self, posed: HedgeProblem, progress: Progress = silent) -> None:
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
        require_no_foresight(posed.carry, scenarios, posed.case.model)
        self._own = None if posed.loss is None else user_loss(ledger, posed.loss)
        self._losses = ledger.max_shortfall if self._own is None else self._own.expression
        if not self._losses.is_convex():
            raise InputError("loss is not convex by CVXPY's rules, so its risk cannot be limited.")
        self._alpha, self._threshold, self._aim, self._budget = (cp.Parameter() for _ in range(4))

        self._rules, self._stresses = Enforcer(posed.mandate, ledger, progress), []
        if posed.stress is not None:
            means = None if scenarios.liabilities is None else ledger.liabilities
            stresses = stresses_for(posed.stress, posed.case, means)
            self._stressed = ledger.under(stresses, expected=True).shortfall
            self._stresses.append(self._stressed <= self._threshold)

        self._cvar = cvar(self._losses, self._alpha, self._chances)
        tail_chance = bpoe(self._losses, self._threshold, self._chances)
        self._is_safe, self._is_affordable = self._cvar <= self._aim, ledger.cost <= self._budget
        safe, affordable = [self._is_safe, *self._stresses], [self._is_affordable, *self._stresses]
        self.price_of_risk: float | None = None
        """In the last plan of least cost: what one unit less of CVaR would add to the cost."""
        self._problems = {
            "cost": self._rules.problem(ledger.cost, safe),
            "cvar": self._rules.problem(self._cvar, affordable),
            "bpoe": self._rules.problem(tail_chance, affordable),
        }

    def solve(
        self,
        minimize: str,
        alpha: float,
        threshold: float,
        budget: float | None = None,
        margin: float = 0.0,
    ) -> Plan:
        """A plan that has yet to be finished.

        The least cost keeps CVaR ``margin`` below the threshold, but is measured against it.
        """
        ledger, problem = self.ledger, self._problems[minimize]
        self._alpha.value = alpha = checks.level("alpha", alpha)
        self._threshold.value = threshold = checks.number("threshold", threshold)
        self._aim.value = threshold - margin
        if budget is not None:
            self._budget.value = budget = checks.number("budget", budget)
            if budget < ledger.due_today and self._posed.case.fund is None:
                raise InfeasibleError(
                    f"The budget of {money(budget)} is less than the {money(ledger.due_today)} "
                    "due today, which it must include. Raise the budget."
                )
        unit = self.typical_loss if minimize == "cvar" else 1.0 if minimize == "bpoe" else None
        self._rules.solve(problem, lambda: self._nearest(minimize, threshold - margin), unit)
        # A search for lots leaves no dual values, so these are of the plan in any amounts.
        shadow_prices = self._shadow_prices(minimize)
        if minimize == "cost" and self._is_safe.dual_value is not None:
            self.price_of_risk = max(float(self._is_safe.dual_value), 0)
        within = None if minimize == "cost" else budget
        lots = self._rules.in_lots(problem, firm=self._stresses, budget=within)
        plan = read_plan(ledger, alpha, threshold, self._posed.loss)
        plan = replace(plan, shadow_prices=shadow_prices)
        if minimize == "cost":
            require_affordable(plan, budget)
        plan = with_terms(plan, minimize=minimize, budget=budget, stress=self._posed.stress)
        return self._rules.with_mandate(plan, "hedge", lots)

    def least_with_risk_at(
        self, price: float, alpha: float, threshold: float, ceiling: float
    ) -> float:
        """The least of the cost, up to a ceiling, plus a price for CVaR above the threshold."""
        self._alpha.value, self._threshold.value, self._budget.value = alpha, threshold, ceiling
        goal = self.ledger.cost + price * (self._cvar - threshold)
        try:
            return solve(self._rules.problem(goal, [self._is_affordable, *self._stresses]))
        except InfeasibleError:  # The stresses are of this sample's mean liabilities.
            return ceiling

    def _shadow_prices(self, minimize: str) -> pd.DataFrame | None:
        """Within a budget, they are the further budget that would keep the risk as it is."""
        unit = {"cost": 1.0, "cvar": self._is_affordable.dual_value, "bpoe": None}[minimize]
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
        firm = [*allowed, *self._stresses]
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
