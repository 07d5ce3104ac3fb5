"""A saved plan as what a fund holds on a later day."""

from typing import Any

import numpy as np

from riskcfm.case.case import Case, follows_prices, has_two_kinds, inflation_between
from riskcfm.errors import InputError, located, notify
from riskcfm.io.files import PathLike, read_bytes
from riskcfm.io.saved import load_plan
from riskcfm.market.clock import as_date, days_at
from riskcfm.market.fund import Fund
from riskcfm.market.holdings import undated
from riskcfm.plan.plan import Plan, rolled_forward


def is_a_plan(path: PathLike) -> bool:
    return read_bytes(path).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def rolled(path: PathLike, case: Case, elapsed: float | None, *, has_cash: bool) -> Fund:
    plan, when = plan_and_day(path, case, elapsed)
    with located(path):
        fund, assumed = rolled_forward(plan, when, rise := inflation_since(plan.case, case))
    _refuse_unmoved_amounts(path, plan.case, when, case, rise)
    remedy = "--cash is used instead." if has_cash else "If it has other cash, give --cash."
    faces = [each.face for each in fund.positions if each.bond]
    bonds = f"all its {len(faces):,} bond(s) are taken, with a face of {sum(faces):,.2f}."
    notify(f"{path}: {bonds} {assumed} {remedy}")
    if case.date is None and plan.case.date is not None:
        return undated(fund, as_date(days_at(plan.case.date, when)))
    return fund


def _refuse_unmoved_amounts(path: PathLike, then: Case, when: Any, now: Case, rise: float) -> None:
    """If the bonds rose with prices and the liabilities did not, the surplus would be false."""
    left = then.remaining(then.liabilities, when)
    if abs(rise - 1) < 1e-9 or left is None or now.liabilities.base_date is not None:
        return
    before, after = (
        np.dot(each.amounts, each.indexed or np.ones(len(each.when)))
        for each in (left, now.liabilities)
    )
    was_raised = left.base_date is not None
    if np.isclose(after, before, rtol=1e-9) or (was_raised and after < before):
        since = left.base_date or then.date
        remedy = "Raise them to today's money."
        if since and now.date:
            remedy = f"Say which day's money they are in, as in --base-date {since} --cpi FILE."
        raise InputError(
            f"{path}: prices have moved by {rise - 1:+.2%} since this plan, and so have its linked "
            f"bonds, but the indexed liabilities have not. {remedy}"
        )


def plan_and_day(path: PathLike, case: Case, elapsed: float | None) -> tuple[Plan, Any]:
    """A saved plan, and the case's day as that plan counts time."""
    plan = load_plan(path)
    if not isinstance(plan, Plan):
        raise InputError(f"{path} is not a plan of bonds. Give the plan.json of a bond model.")
    if has_two_kinds(plan.case) and not has_two_kinds(case):
        raise InputError(f"{path} is part fixed and part indexed, so the liabilities must be too.")
    if case.real != plan.case.real and not has_two_kinds(case):
        kind, remedy = ("real", "Give") if plan.case.real else ("nominal", "Leave out")
        raise InputError(
            f"{path} is in {kind} terms, and the two cannot be mixed. {remedy} --real."
        )
    both_dated = plan.case.date is not None and case.date is not None
    if both_dated and elapsed is not None:
        raise InputError(f"{path} is dated {plan.case.date}, so leave out --elapsed.")
    if not both_dated and elapsed is None:
        notify(f"{path} is taken as made today. --elapsed YEARS says otherwise.")
    return plan, case.date if both_dated else elapsed or 0.0


def inflation_since(then: Case, now: Case) -> float:
    """What a unit of money has become, by the index ratios of the bonds on offer both times."""
    if not follows_prices(then):
        return 1.0
    if (rise := inflation_between(then, now)) is None:
        raise InputError(
            "none of its bonds is on offer now, so the inflation since is unknown. "
            "Give the holdings as a table of id, face, coupon, maturity and index ratio."
        )
    return rise
