"""A plan in force: what its orders did on the curves that came."""

from dataclasses import replace

import numpy as np

from riskcfm.case.carry import Carry
from riskcfm.case.case import Case, book_of
from riskcfm.errors import InputError, notify
from riskcfm.ledger.account import Account
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.schedule import Schedule
from riskcfm.ledger.statements import plan_of
from riskcfm.market.fund import Fund
from riskcfm.plan.plan import TIE, Plan, portfolio_of
from riskcfm.plan.roll import roll
from riskcfm.uncertainty.scenarios import Scenarios


class PlanInForce:
    """A plan's orders are filled in the true case, whatever case the strategy solved.

    ``filled`` holds them as filled. ``overdrafts`` has one for each date of the case's grid.
    """

    def __init__(self, plan: Plan, case: Case, realised: Scenarios, carry: Carry) -> None:
        schedule, bids = Schedule(case), np.nan_to_num(book_of(case).bids(None))
        account = Account(schedule, realised, carry, portfolio_of(plan).is_rebalanced)
        orders = Decisions.of(replace(plan, case=case))
        if case.fund is not None:
            money = case.fund.cash - account.due_today + bids @ orders.sales
            orders = _within(orders, money, schedule)
        self.filled, self._growth = plan_of([account], orders, bids, plan.terms), account.growth
        self.overdrafts = np.r_[-orders.cash, account.shortfalls(orders)[:, 0]]

    def fund_at(self, years: float) -> Fund:
        """It has that day's receipts, and has yet to pay that day's liability."""
        portfolio, flows = portfolio_of(self.filled), self.filled.cash_flows
        return roll(portfolio, flows, years, self._growth.grow, is_due_as_in_case=True).fund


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
