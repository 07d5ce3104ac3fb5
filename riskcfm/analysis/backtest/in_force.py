"""A plan in force: what its orders did on the curves that came."""

from dataclasses import replace

import numpy as np

from riskcfm.case.book import bids
from riskcfm.case.case import Case
from riskcfm.errors import InputError, notify
from riskcfm.ledger import statements
from riskcfm.ledger.account import Carry, Flows
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.fund import Fund
from riskcfm.plan.plan import TIE, Plan
from riskcfm.plan.record import Record
from riskcfm.plan.roll import at_rates, roll
from riskcfm.uncertainty.scenarios import Scenarios


class PlanInForce:
    """A plan's orders are filled in the true case, whatever case the strategy solved.

    ``record`` holds them as filled. ``overdrafts`` has one for each date of the case's grid.
    """

    def __init__(self, plan: Plan, case: Case, realised: Scenarios, carry: Carry) -> None:
        schedule, prices = Schedule(case), np.nan_to_num(bids(case, None))
        is_resold = plan.terms is not None and plan.terms.rebalance
        self._flows = flows = Flows(schedule, realised, carry, is_resold)
        orders = Decisions.of(replace(plan, case=case))
        if case.fund is not None:
            money = case.fund.cash - flows.due_today + prices @ orders.sales
            orders = _within(orders, money, schedule)
        summary = flows.summed_up(orders)
        self.overdrafts = np.r_[-orders.cash, summary.shortfall]
        columns = statements.mean_cash_flows(flows, orders, summary, prices)
        self.record = Record(
            plan.model,
            case,
            cost=float(columns["purchases"][0] + orders.cash + flows.due_today),
            cash=orders.cash,
            holdings=statements.holdings_table(schedule, orders.holdings),
            purchases=statements.purchases_table(schedule, orders.later),
            cash_flows=case.grid.table(np.arange(flows.times.size), **columns),
            terms=plan.terms and replace(plan.terms, scenario_liabilities=False),
            sales=statements.sales_table(case, orders.sales, prices),
        )

    def fund_at(self, years: float) -> Fund:
        """It has that day's receipts, and has yet to pay that day's liability."""
        times, growth = self._flows.times, self._flows.growth
        if growth is None:
            return roll(self.record, years, grow=self._lost_on_each_date).fund
        rates = np.diff(np.log(np.r_[1, growth[:, 0]])) / np.diff(times)
        return roll(self.record, years, grow=at_rates(times[:-1], rates, rates)).fund

    def _lost_on_each_date(self, cash: float, start: float, end: float) -> float:
        dates = self._flows.times[1:] + SAME_TIME
        return 0.0 if ((start <= dates) & (dates < end)).any() else cash


def _within(orders: Decisions, money: float, schedule: Schedule) -> Decisions:
    """Purchases are cut to the money that there is, and the rest of it is kept as cash."""
    if not all(np.isfinite(each).all() and np.min(each, initial=0) >= 0 for each in orders[:2]):
        raise InputError("The strategy's plan buys a face that is negative or is not a number.")
    wanted, money_to_spend = schedule.prices @ orders.holdings, max(money, 0)
    if wanted > money_to_spend:
        if wanted - money_to_spend > TIE * wanted:
            notify("A plan asked for new money, and there is none. Its purchases were cut to fit.")
        share = money_to_spend / wanted
        orders = orders._replace(holdings=share * orders.holdings, later=share * orders.later)
    return orders._replace(cash=float(money - schedule.prices @ orders.holdings))
