"""A plan taken to a later day: the fund that it has become."""

import datetime as dt

import numpy as np
import pandas as pd

from riskcfm.case.case import Case, has_two_kinds
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import Payments, is_linked
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.fund import Fund
from riskcfm.market.holdings import Grow, RolledFund, indexed, paid_by, rolled
from riskcfm.market.liabilities import as_payments
from riskcfm.plan.portfolio import Portfolio


def years_on(case: Case, when: float | dt.date | str) -> float:
    if (years := case.years_until(when)) < 0:
        raise InputError("The update comes before the plan's own date. Give a later one.")
    return years


def roll(
    portfolio: Portfolio,
    flows: pd.DataFrame,
    years: float,
    grow: Grow,
    *,
    is_due_as_in_case: bool = True,
    dates: Array | None = None,
) -> RolledFund:
    """The plan is taken as followed: its cost was paid in, or its surplus paid out.

    Its later trades cost what its cash ``flows`` expected. ``dates`` are as for ``rolled``.
    """
    case, times = portfolio.case, flows["time"].to_numpy(float)
    due = as_payments(case.liabilities, case.date)
    if not is_due_as_in_case:
        due = Payments(times, flows["liabilities"].to_numpy(float))
    # The cost holds all that the grid counts as due today, which is then paid when it falls due.
    is_today = times < SAME_TIME
    start = portfolio.cash + (flows["liabilities"] - flows["receipts"])[is_today].sum()
    spent = flows["purchases"].to_numpy(float) * ~is_today
    outgoings = Payments(np.r_[due.times, times], np.r_[due.amounts, spent])
    fund = Fund(portfolio.positions(years), float(start))
    return rolled(fund, case.date, years, outgoings, grow, dates)


def in_money_of_the_day(
    whole: RolledFund, portfolio: Portfolio, years: float, grow: Grow, rise: float
) -> RolledFund:
    """A rolled fund, with what is indexed raised by ``rise``, the inflation since."""
    case, part, nominal = portfolio.case, whole, []
    if has_two_kinds(case):
        due = as_payments(case.liabilities, case.date, indexed=True)
        bonds = [each for each in portfolio.positions(years) if is_linked(each.bond)]
        due_today = case.grid.due(*due)[0] - case.grid.received(*paid_by(bonds, case.date))[0]
        part = rolled(Fund(bonds, portfolio.indexed_cash + due_today), case.date, years, due, grow)
        nominal = [each for each in whole.fund.positions if not is_linked(each.bond)]
    raised = indexed(part.fund, rise)
    fund = Fund([*nominal, *raised.positions], whole.fund.cash - part.fund.cash + raised.cash)
    sums = (a + (rise - 1) * b for a, b in zip(whole[1:], part[1:], strict=True))
    return RolledFund(fund, *sums)


def worst_growth(band: pd.DataFrame) -> tuple[Grow, str]:
    """Cash earns a band's lowest rate, and a debt costs its highest. And that in words."""
    starts = band["time"].to_numpy(float)
    lent, borrowed = (np.log1p(band[name].to_numpy(float)) for name in ("r_min", "r_max"))
    borrowed = np.where(np.isinf(borrowed), lent, borrowed)

    def grow(cash: float, start: float, end: float) -> float:
        years = np.diff(np.r_[starts, np.inf].clip(start, end))
        return cash * float(np.exp(years @ (lent if cash >= 0 else borrowed)))

    return grow, "at the band's worst rates"
