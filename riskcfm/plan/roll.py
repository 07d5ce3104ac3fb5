"""A plan taken to a later day: the fund that it has become."""

import datetime as dt

import numpy as np
import pandas as pd

from riskcfm.case.case import Case, basis_of
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.fund import Fund
from riskcfm.market.holdings import Grow, RolledFund, in_other_money, per_face, rolled
from riskcfm.market.index_paths import IndexPaths
from riskcfm.market.liabilities import FIXED, as_payments
from riskcfm.plan.portfolio import Portfolio


def years_on(case: Case, when: float | dt.date | str) -> float:
    if (years := case.years_until(when)) < 0:
        raise InputError("The update comes before the plan's own date. Give a later one.")
    return years


def roll(
    portfolio: Portfolio,
    years: float,
    grow: Grow,
    index: IndexPaths,
    surplus: float = 0.0,
    dates: Array | None = None,
) -> RolledFund:
    """The plan is taken as followed: its cost was paid in, or its ``surplus`` stayed as cash.

    Its later trades cost what its cash flows expected. ``dates`` are as for ``rolled``. What is
    indexed has followed the one path of the price ``index``, and the fund is in its last money.
    """
    case, flows = portfolio.case, portfolio.cash_flows
    times = flows["time"].to_numpy(float)
    basis, levels = basis_of(case), index.level(times)
    stated = as_payments(case.liabilities, case.date)
    due = Payments(stated.times, index.raised(*stated, basis.collars)[:, 0])
    if portfolio.terms.scenario_liabilities:  # Their means are in today's money.
        rises = levels
        if basis.is_mixed:  # Only a part of each date's mean follows prices.
            expected = case.grid.due(due.times, basis.expected.raised(*stated, basis.collars)[:, 0])
            surprises = case.grid.due(*due) / np.where(expected, expected, np.inf)
            rises = surprises * basis.expected.level(times)
        due = Payments(times, rises * flows["liabilities"].to_numpy(float))
    # The cost holds all that the grid counts as due today, which is then paid when it falls due.
    is_today = times < SAME_TIME
    start = portfolio.cash + (flows["liabilities"] - flows["receipts"])[is_today].sum()
    spent = levels * flows["purchases"].to_numpy(float) * ~is_today
    if dates is None:
        start += surplus
    else:  # It is not part of today's order, so it waits for the first date.
        spent[1] -= surplus
    outgoings = Payments(np.r_[due.times, times], np.r_[due.amounts, spent])
    positions = [
        in_other_money(each, index.level(per_face(each, case.date).times.clip(0, years)))
        if basis.collar_of(each.bond) != FIXED
        else each
        for each in portfolio.positions(years)
    ]
    fund = Fund(positions, float(start), case.fund.other_assets if case.fund else None)
    return rolled(fund, case.date, years, outgoings, grow, dates)


def worst_growth(band: pd.DataFrame) -> tuple[Grow, str]:
    """Cash earns a band's lowest rate, and a debt costs its highest. And that in words."""
    starts = band["time"].to_numpy(float)
    lent, borrowed = (np.log1p(band[name].to_numpy(float)) for name in ("r_min", "r_max"))
    borrowed = np.where(np.isinf(borrowed), lent, borrowed)

    def grow(cash: float, start: float, end: float) -> float:
        years = np.diff(np.r_[starts, np.inf].clip(start, end))
        return cash * float(np.exp(years @ (lent if cash >= 0 else borrowed)))

    return grow, "at the band's worst rates"
