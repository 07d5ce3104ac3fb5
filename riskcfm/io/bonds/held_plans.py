"""A saved plan as what a fund holds on a later day."""

from typing import Any

from riskcfm.case.case import Case, follows_prices, inflation_between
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
        fund, assumed = rolled_forward(plan, when, inflation_since(plan.case, case))
    remedy = "--cash is used instead." if has_cash else "If it has other cash, give --cash."
    faces = [each.face for each in fund.positions if each.bond]
    bonds = f"all its {len(faces):,} bond(s) are taken, with a face of {sum(faces):,.2f}."
    notify(f"{path}: {bonds} {assumed} {remedy}")
    if case.date is None and plan.case.date is not None:
        return undated(fund, as_date(days_at(plan.case.date, when)))
    return fund


def plan_and_day(path: PathLike, case: Case, elapsed: float | None) -> tuple[Plan, Any]:
    """A saved plan, and the case's day as that plan counts time."""
    plan = load_plan(path)
    if not isinstance(plan, Plan):
        raise InputError(f"{path} is not a plan of bonds. Give the plan.json of a bond model.")
    if plan.case.liabilities.mixed and not case.liabilities.mixed:
        raise InputError(f"{path} is part fixed and part indexed, so the liabilities must be too.")
    if case.real != plan.case.real and not case.liabilities.mixed:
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
