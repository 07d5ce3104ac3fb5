"""One fund, from its start to its last payment."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riskcfm.analysis.backtest.starts import Day, Start
from riskcfm.analysis.backtest.strategies import Settings, plan_for
from riskcfm.analysis.in_force import PlanInForce
from riskcfm.case.carry import as_carry
from riskcfm.case.case import Case, book_of
from riskcfm.case.grid import Grid
from riskcfm.case.mandate import Mandate
from riskcfm.errors import InfeasibleError, SolverError, located
from riskcfm.ledger.ledger import Ledger, variables_of
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.fund import Fund, Position
from riskcfm.market.liabilities import Liabilities, as_payments
from riskcfm.models.hedging.benchmarks import riskless_cost
from riskcfm.models.match import match
from riskcfm.plan.plan import TIE, Plan, is_the_ladder


class StartResult(NamedTuple):
    """What came of one start: its first plan, and its rows of the result's tables."""

    plan: Plan
    outcome: dict[str, Any]
    funded_ratios: list[tuple]
    trades: list[tuple]


def follow(start: Start, due: Liabilities, settings: Settings) -> StartResult:
    with located(f"The start of {start.days[0].date}"):
        return _Manager(start, due, settings).run()


class _Manager:
    """A strategy sees only a case. Its plan meets the later curves after it is made."""

    def __init__(self, start: Start, due: Liabilities, settings: Settings) -> None:
        self._start, self._liabilities, self._settings = start, due, settings
        self._due = Grid(start.times, None).due(*as_payments(due, None))
        self._dust = TIE * np.abs(self._due).max()
        self._shortfall, self._failures, self._locked_in = 0.0, 0, np.nan
        self._ratios: list[tuple] = []
        self._trades: list[tuple] = []
        self._in_force: PlanInForce
        self._since = 0  # the step on which the plan in force was made

    def run(self) -> StartResult:
        start, settings = self._start, self._settings
        today, last = start.days[0], start.times.size - 1
        case = today.case(self._liabilities, settings.longest, 0.0, None, settings.spread)
        value = case.present_value(today.curve)
        plan, cost = self._open(case, value)
        self._ratios.append((today.date, 0.0, cost / value))
        years = np.ceil(start.times - SAME_TIME)
        for step in np.flatnonzero(start.is_planned | (np.diff(years, append=np.inf) > 0))[1:]:
            fund = self._fund_on(step)
            if step < last and start.is_planned[step] and np.isnan(self._locked_in):
                self._revise(step, fund)
        left = start.days[last].value_of(fund, settings.spread) - self._due[last]
        # A fund that is revised can sell what it still holds to make its last payment.
        self._count_overdrafts(last + (not settings.wait))
        shortfall = max(self._shortfall, -left) if settings.wait else self._shortfall
        sold = sum(-amount for *_, amount in self._trades if amount < 0)
        outcome = {
            "date": today.date,
            "cost": cost,
            "present_value": value,
            "riskless_cost": riskless_cost(case, 0.0),
            "shortfall": shortfall if shortfall > self._dust else 0.0,
            "surplus": left if left > self._dust else 0.0,
            "turnover": sold / cost if sold else 0.0,
            "locked_in": self._locked_in,
            "failed_revisions": self._failures,
        }
        return StartResult(plan, outcome, self._ratios, self._trades)

    def _open(self, case: Case, value: float) -> tuple[Plan, float]:
        """The first plan, and the money that the fund starts with."""
        settings = self._settings
        if settings.funding is not None:
            return self._revise(0, Fund(cash=settings.funding * value)), settings.funding * value
        if (plan := plan_for(case, settings)) is None:
            raise InfeasibleError("The strategy gave no first plan. Give the fund money: funding.")
        self._put_in_force(0, plan, case)
        cost = self._in_force.filled.cost
        if (ladder := self._ladder(0, self._case(0, Fund(cash=cost)))) is not None:
            self._trades.clear()
            self._put_in_force(0, plan := ladder, ladder.case)
        return plan, cost

    def _fund_on(self, step: int) -> Fund:
        times, day = self._start.times, self._start.days[step]
        fund = self._in_force.fund_at(times[step] - times[self._since])
        if (owed := Payments(times - times[step], self._due).value_on(day.curve)) > 0:
            ratio = day.value_of(fund, self._settings.spread) / owed
            self._ratios.append((self._start.days[0].date, float(times[step]), ratio))
        return Fund([_named(each, times[self._since]) for each in fund.positions], fund.cash)

    def _case(self, step: int, fund: Fund) -> Case:
        """The case on this step. That day's liability is paid first, so cash may be negative."""
        times, settings, later = self._start.times, self._settings, np.flatnonzero(self._due)
        later = later[later > step]
        due = Liabilities(times[later] - times[step], self._due[later])
        fund = Fund(fund.positions, fund.cash - self._due[step])
        return self._start.days[step].case(
            due, settings.longest, times[step], fund, settings.spread
        )

    def _revise(self, step: int, fund: Fund) -> Plan:
        case = self._case(step, fund)
        is_spent = self._is_spent(step, case)
        plan = _sold_out(case) if is_spent else self._ladder(step, case)
        if plan is None:
            with suppress(InfeasibleError, SolverError):
                plan = plan_for(case, self._settings)
        if plan is None:
            self._failures += 1
            plan = _sold_out(case)
            if step:  # The plan in force stays so.
                return plan
        self._put_in_force(step, plan, case, is_spent=is_spent)
        return plan

    def _is_spent(self, step: int, case: Case) -> bool:
        """Whether all that the fund has will not last until the next revision."""
        assert case.fund is not None
        soon = case.liabilities.times(None) < self._settings.wait - SAME_TIME
        owed = np.cumsum(np.array(case.liabilities.amounts)[soon]).max(initial=0)
        value = self._start.days[step].value_of(case.fund, self._settings.spread)
        return bool(value < owed) or value <= self._dust

    def _ladder(self, step: int, case: Case) -> Plan | None:
        """The riskless ladder, if the fund is to buy it and can."""
        settings = self._settings
        if not settings.wait or not settings.lock_in:
            return None
        if not _may_afford_a_ladder(case, self._start.days[step], settings.longest):
            return None
        carry = min(settings.cash.rate or 0.0, 0.0)
        plan = match(case, carry=carry, mandate=Mandate(sell=bool(book_of(case).positions)))
        if plan.cost > 1e-3 * self._dust:
            return None
        self._locked_in = float(self._start.times[step])
        return plan

    def _put_in_force(self, step: int, plan: Plan, case: Case, *, is_spent: bool = False) -> None:
        start = self._start
        if step:
            self._count_overdrafts(step)
        self._since = step
        own = as_carry(plan.carry)
        carry = self._settings.carry or (own if own.is_invested else as_carry(0.0))
        is_ladder = not np.isnan(self._locked_in) or is_the_ladder(plan)
        if carry.is_invested and (is_spent or is_ladder):
            # A ladder is riskless only with plain cash, and a debt is no bond.
            carry = as_carry(0.0)
        self._in_force = PlanInForce(plan, case, partial(start.realised, step), carry)
        date, time = start.days[0].date, float(start.times[step])
        for id, face, price, amount in self._in_force.filled.trades.itertuples(index=False):
            self._trades.append((date, time, _name(id, time), face, price, amount))

    def _count_overdrafts(self, step: int) -> None:
        """Keep the worst overdraft that the plan in force had before this step."""
        times, grid = np.r_[self._start.times, np.inf], self._in_force.filled.case.grid
        is_past = grid.times < times[step] - times[self._since] - SAME_TIME
        self._shortfall = float(self._in_force.overdrafts[is_past].max(initial=self._shortfall))


def _name(id: str, time: float) -> str:
    """A bond that is bought is named for its plan's time, since new issues take over its id."""
    return id if id.endswith(")") else f"{id} (year {round(time, 3):g})"


def _named(position: Position, time: float) -> Position:
    id = _name(position.id, time)
    return replace(position, id=id, bond=position.bond and replace(position.bond, id=id))


def _sold_out(case: Case) -> Plan:
    """The plan that turns everything into cash."""
    ledger = Ledger(case, carry=0.0, sell=bool(book_of(case).positions))
    variables = variables_of(ledger)
    variables.write(variables.read()._replace(sales=ledger.held_faces))
    return ledger.plan()


def _may_afford_a_ladder(case: Case, day: Day, longest: int) -> bool:
    """A ladder's money earns at best the curve's rates, and nothing once its bonds have ended."""
    assert case.fund is not None
    times, amounts = as_payments(case.liabilities, None)
    best = np.minimum.accumulate(day.curve.discount(np.minimum(times, longest)).clip(max=1))
    return bool(day.value_of(case.fund, 0.0) >= 0.999 * best @ amounts)
