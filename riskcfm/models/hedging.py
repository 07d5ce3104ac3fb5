"""Funding with later purchases at uncertain prices: problems (5) to (8) of Shang et al."""

from dataclasses import KW_ONLY, dataclass, replace

import cvxpy as cp
import numpy as np

from riskcfm import checks
from riskcfm.errors import InfeasibleError, InputError
from riskcfm.ledger.case import Case
from riskcfm.ledger.flows import Carry
from riskcfm.ledger.functions import Constraints, Loss, constraints_on, name_of, require_function
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.loss import loss_on, tolerance_of
from riskcfm.ledger.plan import TIE, Plan
from riskcfm.ledger.terms import Lots, View
from riskcfm.models.benchmarks import stresses_for
from riskcfm.models.common import capped, require_case, unfundable
from riskcfm.models.lots import WholeLots
from riskcfm.progress import Progress, silent
from riskcfm.rates.scenarios import Scenarios
from riskcfm.rates.stresses import STRESS_SETS
from riskcfm.risk.bpoe import bpoe
from riskcfm.risk.cvar import cvar
from riskcfm.solver.solve import solve
from riskcfm.wording import money

_REMEDY = (
    "Let cash carry forward (--carry 0), add a bond that pays by then, or allow a shortfall "
    "(--threshold)."
)


@dataclass(frozen=True)
class Brief:
    """A hedging problem but for its risk limit. With a count of scenarios, it is small to send."""

    case: Case
    scenarios: int | Scenarios
    seed: int = 0
    carry: Carry = None
    rebalance: bool = False
    cap: float | None = None
    _: KW_ONLY
    buy_every: int | None = None
    stress: str | None = None
    loss: Loss | None = None
    constraints: Constraints | None = None
    lot: float | None = None
    time_limit: float = 10.0

    def __post_init__(self) -> None:
        require_case(self.case)
        if not isinstance(self.scenarios, Scenarios):
            checks.count("scenarios, unless it is Scenarios,", self.scenarios)
        require_function("loss", self.loss)
        require_function("constraints", self.constraints)
        if self.stress not in (None, *STRESS_SETS):
            raise InputError(f"stress is {self.stress!r}, but must be {' or '.join(STRESS_SETS)}.")
        if self.lot is not None:
            vars(self)["lot"] = checks.number("lot", self.lot, above=0)
        vars(self)["time_limit"] = checks.number("time_limit", self.time_limit, above=0)

    def options(self) -> View:
        """What a result shows of this, beside its own terms."""
        own = None if self.constraints is None else name_of(self.constraints)
        return View(cap=self.cap, lot=self.lot, stress=self.stress, constraints=own)


class Hedger:
    """One ledger and its problems. Each solve starts from the rows of the last."""

    def __init__(self, brief: Brief, progress: Progress = silent) -> None:
        scenarios = brief.scenarios
        if not isinstance(scenarios, Scenarios):
            scenarios = brief.case.simulate(scenarios, brief.seed)
        self._brief, self._chances, self._progress = brief, scenarios.probabilities, progress
        self.ledger = ledger = Ledger(
            brief.case,
            scenarios,
            carry=brief.carry,
            rebalance=brief.rebalance,
            buy_every=brief.buy_every,
        )
        self._losses = loss_on(ledger, brief.loss)
        if not self._losses.is_convex():
            raise InputError("loss is not convex by CVXPY's rules, so its risk cannot be limited.")
        self._alpha, self._threshold, self._aim, self._budget = (cp.Parameter() for _ in range(4))

        self._cap = capped(ledger, brief.cap, brief.lot)
        self._own = constraints_on(ledger, brief.constraints)
        rules = [*self._cap, *self._own]
        if brief.stress is not None:
            means = None if scenarios.liabilities is None else ledger.liabilities
            self._stressed = ledger.under(stresses_for(brief.stress, brief.case, means)).shortfall
            rules.append(self._stressed <= self._threshold)
        self._lots = (
            None
            if brief.lot is None
            else WholeLots(ledger, rules, brief.lot, brief.time_limit, progress)
        )
        self._rules = rules if self._lots is None else [*rules, self._lots.constraint]

        self._cvar = cvar(self._losses, self._alpha, self._chances)
        tail_chance = bpoe(self._losses, self._threshold, self._chances)
        affordable = [ledger.cost <= self._budget, *self._rules]
        self._problems = {
            "cost": cp.Problem(cp.Minimize(ledger.cost), [self._cvar <= self._aim, *self._rules]),
            "cvar": cp.Problem(cp.Minimize(self._cvar), affordable),
            "bpoe": cp.Problem(cp.Minimize(tail_chance), affordable),
        }

    def solve(
        self,
        minimize: str,
        alpha: float,
        threshold: float,
        budget: float | None = None,
        margin: float = 0.0,
    ) -> Plan:
        """The least cost keeps CVaR ``margin`` below the threshold, but is measured against it."""
        ledger, problem = self.ledger, self._problems[minimize]
        self._alpha.value = alpha = checks.level("alpha", alpha)
        self._threshold.value = threshold = checks.number("threshold", threshold)
        self._aim.value = threshold - margin
        if budget is not None:
            self._budget.value = budget = checks.number("budget", budget)
            if budget < ledger.due_today:
                raise InfeasibleError(
                    f"The budget of {money(budget)} is less than the {money(ledger.due_today)} "
                    "due today, which it must include. Raise --budget."
                )
        try:
            solve(problem, progress=self._progress)
        except InfeasibleError:
            raise self._why_infeasible(minimize, threshold - margin) from None
        lots = None if self._lots is None else self._in_lots(self._lots, minimize, budget)

        plan = ledger.plan(alpha, threshold, loss=self._brief.loss)
        if minimize == "cost":
            require_affordable(plan, budget)
        assert plan.terms is not None
        options = View(plan.options, budget=budget, max_bpoe=None, **self._brief.options())
        terms = replace(plan.terms, minimize=minimize)
        return replace(plan, model="hedge", terms=terms, options=options, lots=lots)

    def typical_loss(self) -> float:
        """About how far the loss moves when the cash moves by the largest liability."""
        ledger = self.ledger
        if self._brief.loss is None:
            return float(np.abs(ledger.liabilities).max())
        scant = ledger._variables.sample(ledger.tolerance / TIE)
        return tolerance_of(ledger, self._losses, scant) / TIE

    def _in_lots(self, lots: WholeLots, minimize: str, budget: float | None) -> Lots:
        problem, cost = self._problems[minimize], self.ledger.cost
        least, cost_without = float(problem.value), float(np.array(cost.value))
        if minimize == "cost":
            lower, found = lots.choose(problem, None), float(np.array(cost.value))
            gap = max(found - lower, 0) / abs(found) if found else 0.0
            return Lots(cost_without, gap, gap <= TIE)
        stand_in = None
        if minimize == "bpoe":  # The least bPOE is also the least CVaR, at the level it inverts.
            level = float(np.clip(1 - least, 0.01, 0.999))
            stand_in = cp.Minimize(cvar(self._losses, level, self._chances))
        lots.choose(problem, budget, stand_in)
        return Lots(cost_without, risk_without_lots=least)

    def _why_infeasible(self, minimize: str, aim: float) -> InfeasibleError:
        """Blame the first thing that cannot be had, and say how near a plan can come."""
        brief, ledger, firm = self._brief, self.ledger, [*self._cap, *self._own]
        if self._own and not _is_feasible(firm):
            cap = " within the cap" if self._cap else ""
            return InfeasibleError(f"No plan{cap} meets your constraints, whatever its risk.")
        is_plain = not self._own and brief.stress is None
        is_usual = minimize == "cost" and brief.loss is None
        if is_usual and (is_plain or not _is_feasible([self._cvar <= aim, *self._cap])):
            # These dates are short whatever else is asked.
            return unfundable(ledger, self._cap, _REMEDY, aim)
        asked = ["your constraints"] if self._own else []
        if brief.stress is not None:
            title = STRESS_SETS[brief.stress].title
            if not _is_feasible(self._rules):
                least = solve(cp.Problem(cp.Minimize(cp.max(self._stressed)), firm))
                return InfeasibleError(
                    f"No plan{' under your constraints' if asked else ''} stays within the "
                    f"threshold in all of {title}: the least shortfall is {money(least)}. {_REMEDY}"
                )
            asked.append(f"the stresses of {title}")
        under = " under " + " and ".join(asked) if asked else ""
        if minimize != "cost":
            least = solve(cp.Problem(cp.Minimize(ledger.cost), self._rules))
            return InfeasibleError(
                f"The cheapest plan{under} costs {money(least)}, above the budget. Raise --budget."
            )
        least = round(solve(cp.Problem(cp.Minimize(self._cvar), self._rules)), 12)
        loss = "the largest shortfall" if brief.loss is None else "your loss"
        return InfeasibleError(
            f"No plan{under} keeps the CVaR of {loss} within {money(aim)}: the least is "
            f"{money(least)}. Raise the threshold{', or ask for less' if asked else ''}."
            + (" A higher cap may also do." if self._cap else "")
        )


def _is_feasible(constraints: list[cp.Constraint]) -> bool:
    try:
        solve(cp.Problem(cp.Minimize(0), constraints))
    except InfeasibleError:
        return False
    return True


def require_affordable(plan: Plan, budget: float | None) -> None:
    if budget is not None and plan.cost > budget + 1e-9 * abs(budget):
        raise InfeasibleError(
            f"The risk limit costs {money(plan.cost)}, above the budget of {money(budget)}. "
            "Raise --budget, or find the least risk that it buys with --minimize cvar."
        )
