"""The riskless ladder: today's riskless bonds alone, and idle cash."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp

from riskcfm.case.carry import as_carry
from riskcfm.case.case import follows_prices, rate_on_cash
from riskcfm.errors import InfeasibleError, Notice
from riskcfm.ledger.ledger import Ledger
from riskcfm.models.hedging.benchmarks import never_short, riskless_cost
from riskcfm.models.hedging.hedger import Hedger, with_terms
from riskcfm.models.hedging.problem import HedgeProblem
from riskcfm.plan.finish import unprotected_cash
from riskcfm.plan.plan import TIE, Plan
from riskcfm.progress import Progress, silent
from riskcfm.uncertainty.scenarios import Scenarios


class Ladder:
    """It takes a hedge's place if, with its own cash and under the mandate, it does as well."""

    def __init__(
        self, posed: HedgeProblem, progress: Progress = silent, *, is_certified: bool = False
    ) -> None:
        self._posed, self._progress, carry = posed, progress, as_carry(posed.carry)
        case, own = posed.case, posed.scenarios
        has_own = isinstance(own, Scenarios) and own.liabilities is not None
        varies = has_own or case.liability_model is not None or case.inflation is not None
        # The papers' sample problem has its own optimum, and they know of no rolled bond.
        is_wanted = is_certified or carry.rolled is not None
        # A user's loss is not a shortfall, and the ladder's cash may not earn more than was given.
        is_cash_allowed = (carry.rate or 0) >= rate_on_cash(case)
        self._may_answer = is_wanted and not varies and not posed.loss and is_cash_allowed

    def or_hedge(self, solve: Callable[[], Plan], **changes: Any) -> Plan:
        """The better of the ladder and what ``solve`` gives. ``changes`` are as for a hedger."""
        if not self._may_answer:
            return solve()
        try:
            hedge = replace(solve(), riskless_cost=self._least_cost)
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
            return Hedger(posed, self._progress, _as_a_ladder)

    def _plan(self, **changes: Any) -> Plan | None:
        try:
            plan = self._hedger.solve(**changes)
        except InfeasibleError:
            return None
        if follows_prices(plan.case) and not unprotected_cash(plan).empty:
            return None  # Cash that waits for years is not riskless in real terms.
        return replace(with_terms(plan, is_ladder=True), riskless_cost=self._least_cost)


def _as_a_ladder(ledger: Ledger) -> list[cp.Constraint]:
    later = ledger.later_purchases
    return [*never_short(ledger), *[later <= 0] * bool(later.variables())]
