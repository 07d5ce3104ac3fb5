"""A plan taken to a later day: the fund that it has become."""

import datetime as dt

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.fund import Fund
from riskcfm.market.holdings import Grow, RolledFund, indexed, paid_by, rolled
from riskcfm.plan.portfolio import bought, is_linked, kept, linked
from riskcfm.plan.record import Record
from riskcfm.wording import money


def years_on(plan: Record, when: float | dt.date | str) -> float:
    years = plan.case.years_until(when)
    if years < 0:
        raise InputError("The update comes before the plan's own date. Give a later one.")
    return years


def roll(plan: Record, years: float, grow: Grow | None = None) -> RolledFund:
    """The plan is taken as followed: its cost was paid in, or its surplus paid out.

    Its later trades cost what it expected, and so its cash earns, unless ``grow`` says otherwise.
    """
    case, flows = plan.case, plan.cash_flows
    due = Payments(case.liabilities.times(case.date), np.array(case.liabilities.amounts))
    if plan.terms is not None and plan.terms.scenario_liabilities:
        due = Payments(flows["time"].to_numpy(float), flows["liabilities"].to_numpy(float))
    schedule = Schedule(case)
    # The cost holds all that the grid counts as due today, which is then paid when it falls due.
    first = flows["time"] < SAME_TIME
    start = plan.cash + flows["liabilities"][first].sum() - schedule.held[0]
    if plan.terms is not None:
        spent = flows["purchases"].to_numpy(float)[1:]
        due = Payments(np.r_[due.times, case.grid.times[1:]], np.r_[due.amounts, spent])
    fund = Fund([*kept(plan), *bought(plan, years)], float(start))
    return rolled(fund, case.date, years, due, grow or _expected_growth(plan))


def roll_in_money_of_the_day(plan: Record, years: float, rise: float) -> RolledFund:
    """With what is indexed raised by ``rise``, the inflation since."""
    whole = roll(plan, years)
    if plan.case._kind is False:
        return whole
    part = whole if plan.case.real else _indexed_account(plan, years)
    raised = indexed(part.fund, rise)
    nominal = [each for each in whole.fund.positions if not (plan.case.real or is_linked(each))]
    fund = Fund([*nominal, *raised.positions], whole.fund.cash - part.fund.cash + raised.cash)
    return RolledFund(fund, *(a + (rise - 1) * b for a, b in zip(whole[1:], part[1:], strict=True)))


def _indexed_account(plan: Record, years: float) -> RolledFund:
    case, owed = plan.case, plan.case.liabilities
    due = Payments(owed.times(case.date), np.multiply(owed.amounts, np.array(owed.indexed)))
    bonds = linked(plan)
    times, amounts = paid_by(bonds, case.date)
    start = (plan.indexed_cash or 0) + plan.cash_flows["indexed_liabilities"].iloc[0]
    fund = Fund(bonds, start - amounts[np.abs(times) < SAME_TIME].sum())
    return rolled(fund, case.date, years, due, _expected_growth(plan))


def _expected_growth(plan: Record) -> Grow:
    if plan.worst_case is not None and plan.worst_case.band is not None:
        band = plan.worst_case.band
        lent, borrowed = (np.log1p(band[name].to_numpy(float)) for name in ("r_min", "r_max"))
        borrowed = np.where(np.isinf(borrowed), lent, borrowed)
        return at_rates(band["time"].to_numpy(float), lent, borrowed)
    if plan.carry == "short" and plan.case.model is not None:
        discount = plan.case.model.curve.discount
        return lambda cash, start, end: cash * float(discount(start) / discount(end))
    rate = np.log1p([0.0 if plan.carry in (None, "short") else plan.carry])
    return at_rates(np.zeros(1), rate, rate)


def at_rates(starts: Array, lent: Array, borrowed: Array) -> Grow:
    """Growth at continuous rates that hold from each start until the next."""

    def grow(cash: float, start: float, end: float) -> float:
        years = np.diff(np.r_[starts, np.inf].clip(start, end))
        return cash * float(np.exp(years @ (lent if cash >= 0 else borrowed)))

    return grow


def told(plan: Record, years: float, account: RolledFund) -> str:
    """What a rolled plan's cash is, and what was assumed."""
    parts = [
        f"{money(account.start)} at the start",
        f"{money(account.received)} received",
    ]
    parts.append(f"{money(account.paid)} paid out")
    if abs(account.interest) > 1e-9 * (abs(account.start) + account.received):
        parts.append(f"{money(account.interest)} of interest {_rate_words(plan)}")
    said = [f"The plan now has {money(account.fund.cash)} in cash: {', '.join(parts)}."]
    if plan.case._kind is not False:
        said.append(
            "What is indexed is in today's money, as if its cash had kept up with inflation."
        )
    if plan.terms is not None and (count := (plan.purchases["time"] < years - SAME_TIME).sum()):
        said.append(f"Its {count} later purchase(s) are taken at the mean prices that it expected.")
    if plan.case.defaults is not None:
        said.append("No issuer is taken to have defaulted.")
    if plan.cost < -1e-6 * plan.cash_flows["liabilities"].abs().max():
        said.append(f"Its surplus of {money(-plan.cost)} is taken as paid out.")
    return " ".join(said)


def _rate_words(plan: Record) -> str:
    if plan.worst_case is not None:
        return "at the band's worst rates"
    return (
        "at its curve's forward rates"
        if isinstance(plan.carry, str)
        else f"at {100 * (plan.carry or 0):g}%"
    )
