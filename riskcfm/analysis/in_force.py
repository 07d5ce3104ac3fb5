"""A plan followed on the curves that came."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskcfm.case.carry import Carry
from riskcfm.case.case import Case, book_of
from riskcfm.case.stand_in import with_stand_in
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.ledger.account import Account
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.schedule import Schedule
from riskcfm.ledger.statements import plan_of
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.fund import Fund
from riskcfm.market.holdings import Grow, with_prices
from riskcfm.market.index_paths import NO_RISE, IndexPaths
from riskcfm.plan.plan import TIE, Plan, portfolio_of
from riskcfm.plan.roll import roll
from riskcfm.uncertainty.scenarios import Scenarios


class PlanInForce:
    """A plan's orders are filled in the true case, whatever case the strategy solved.

    ``filled`` holds them as filled. ``overdrafts`` has one for each date of the case's grid.
    """

    def __init__(
        self,
        plan: Plan,
        case: Case,
        realised: Callable[[Array], Scenarios],
        carry: Carry,
        *,
        has_new_money: bool = False,
    ) -> None:
        """``realised`` gives the one scenario that came, at any times from the plan's today.

        Unless it ``has_new_money``, a fund's orders are cut to the money that it has.
        """
        schedule, bids = Schedule(case), np.nan_to_num(book_of(case).bids(None))
        is_rebalanced = portfolio_of(plan).terms.rebalance
        self._carry = with_stand_in(
            carry, case, plan.rolled.id if has_new_money and plan.rolled else None
        )
        account = Account(schedule, realised(case.grid.times), self._carry, is_rebalanced)
        orders = Decisions.of(replace(plan, case=case))
        if case.fund is not None and not has_new_money:
            money = case.fund.cash - account.due_today + bids @ orders.sales
            orders = _within(orders, money, schedule)
        self.filled = plan_of([account], orders, bids, plan.terms)
        if has_new_money:  # If its liabilities differed by scenario, it paid their mean.
            self.filled.cash_flows["liabilities"] = plan.cash_flows["liabilities"]
        self._surplus = max(-plan.cost, 0) * has_new_money
        short = account.growth.on_their_dates(account.shortfalls(orders), slice(None))
        self.overdrafts, self._realised = np.r_[-orders.cash, short[:, 0]], realised

    def fund_at(self, years: float, index: IndexPaths = NO_RISE) -> Fund:
        """It has that day's receipts, and has yet to pay that day's liability.

        A rolled bond counts as cash, at its worth on that day.
        """
        plan, carry, dates = self.filled, self._carry, None
        times = plan.case.grid.times
        if carry.is_invested:  # Between two dates, the later one's curve is not yet known.
            times = dates = np.r_[times[times < years - SAME_TIME], years]
        grow: Grow = carry.growth(times, self._realised(times), plan.case.model).grow
        grow = with_prices(grow, index, 1) if carry.follows_rates and index is not NO_RISE else grow
        return roll(portfolio_of(plan), years, grow, index, self._surplus, dates).fund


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
