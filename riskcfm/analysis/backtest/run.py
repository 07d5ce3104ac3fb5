"""What plans made in the past would have delivered, on the curves that came."""

import datetime as dt
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskcfm import checks, limits
from riskcfm.analysis.backtest.result import Backtest
from riskcfm.analysis.tasks import in_order, require_helpers
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError, RiskcfmError, notify
from riskcfm.ledger.case import Case
from riskcfm.ledger.decisions import shortfalls
from riskcfm.ledger.flows import Carry, checked_carry
from riskcfm.ledger.grid import Grid
from riskcfm.ledger.plan import Plan
from riskcfm.market.bonds import TREASURY_TENORS, Bond, treasury_menu
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.curve import Curve
from riskcfm.market.history import History
from riskcfm.market.liabilities import Liabilities
from riskcfm.models.hedging import Brief, Hedger
from riskcfm.models.matching import match
from riskcfm.progress import Progress, silent
from riskcfm.rates.catalog import NamedModel, is_us_treasury, model_name
from riskcfm.rates.estimation import FEWEST_MONTHS
from riskcfm.rates.model import RateModel, checked_model
from riskcfm.rates.scenarios import Scenarios

_YEARS, _YEARLY_AMOUNT = 25, 100


def backtest(
    history: History,
    model: str | Callable[[History, Curve], RateModel] = "fitted",
    *,
    liabilities: Liabilities | None = None,
    years: int | None = None,
    longest: int = 10,
    alpha: float = 0.9,
    carry: Carry = 0.0,
    scenarios: int = 1000,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Plan each past December on what was known then, and follow the plan on the curves that came.

    A start needs 120 months of history behind it and the whole horizon ahead. Its plan is the
    cheapest whose largest shortfall has a CVaR of at most 0.

    Parameters
    ----------
    history : History
    model : {"fitted", "hull-white", "us-treasury"} or function
        The function is given the month ends up to a start and that day's curve, and returns a
        ``RateModel``.
    liabilities : Liabilities, optional
        Due at times in years from each start. Dates count from the 31 December before the first.
    years : int, optional
        Instead, 100 is due at the end of each of this many years: 25 unless given.
    longest : int
        Today's bonds are par bonds of each whole year up to this one, with yearly coupons. The
        menu is the Treasury's tenors within it.
    alpha, carry, scenarios, seed
        As for ``hedge``.
    executor : concurrent.futures.Executor, optional
        Runs the starts. The result does not depend on it.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    """
    if not isinstance(history, History):
        raise InputError("history must be a History, such as read_history(path) returns.")
    if checks.count("longest", longest) > limits.YEARS:
        raise InputError(f"longest is {longest} years, past the limit of {limits.YEARS}.")
    require_helpers(executor, progress)
    due = _liabilities(liabilities, years)
    terms: dict[str, Any] = {
        "alpha": checks.level("alpha", alpha),
        "carry": checked_carry(carry),
        "scenarios": checks.count("scenarios", scenarios),
        "seed": checks.count("seed", seed, 0),
    }
    make_model = model if callable(model) else NamedModel(model)

    monthly, times = history.month_ends(), Grid.for_liabilities(due, None, None).times
    paths = _rows_from_each_start(monthly, times)
    _note_missing_tenors(monthly, paths, longest)
    curves, tasks = monthly.zero_rates(), []
    for rows in paths:
        date = monthly.dates[rows[0]].item()
        past, today = monthly.until(date), monthly.curve(date)
        with _naming_the_start(date):
            case = _case(due, today, checked_model(make_model(past, today)), longest)
        came = Scenarios(times, curves=curves[None, rows], tenors=monthly.tenors)
        tasks.append(partial(_plan_and_follow, date, case, today, came, **terms))
    plans, results = [], []
    for plan, result in in_order(tasks, executor):
        plans.append(plan)
        results.append(result)
        progress("Starts", len(plans), len(tasks))
    first = plans[0].case.require_model("A backtest")
    if is_us_treasury(first):
        notify("The us-treasury model was fitted to years after the starts, which flatters it.")
    name = make_model.name if isinstance(make_model, NamedModel) else model_name(first)
    options = {"model": name, "years": float(times[-1]), "longest": longest, **terms}
    return Backtest(pd.DataFrame(results), plans, options)


@contextmanager
def _naming_the_start(date: dt.date) -> Iterator[None]:
    try:
        yield
    except RiskcfmError as error:
        raise type(error)(f"The start of {date}: {error}") from None


def _case(due: Liabilities, today: Curve, model: RateModel, longest: int) -> Case:
    menu = treasury_menu(today, [tenor for tenor in TREASURY_TENORS if tenor <= longest])
    return Case(due, _par_bonds(today, longest), model=model, menu=menu)


def _plan_and_follow(
    date: dt.date,
    case: Case,
    today: Curve,
    came: Scenarios,
    *,
    alpha: float,
    carry: Carry,
    scenarios: int,
    seed: int,
) -> tuple[Plan, dict[str, Any]]:
    """The plan is made from the case alone, and only then meets the curves that ``came``."""
    with _naming_the_start(date):
        plan = Hedger(Brief(case, scenarios, seed, carry)).solve("cost", alpha, 0.0)
        riskless_cost = match(case, carry=0.0).cost
    assert plan.risk is not None
    largest = float(shortfalls(plan, came).max())
    return plan, {
        "date": date,
        "cost": plan.cost,
        "present_value": case.present_value(today),
        "riskless_cost": riskless_cost,
        "shortfall": largest if largest > plan.risk.tolerance else 0.0,
    }


def _liabilities(given: Liabilities | None, years: int | None) -> Liabilities:
    if given is None:
        count = checks.count("years", _YEARS if years is None else years)
        if count > limits.YEARS:
            raise InputError(f"years is {count}, past the limit of {limits.YEARS}.")
        return Liabilities(range(1, count + 1), [_YEARLY_AMOUNT] * count)
    if years is not None:
        raise InputError("Give liabilities (--liabilities) or years (--years), not both.")
    if not isinstance(given, Liabilities):
        raise InputError("liabilities must be a Liabilities(when, amounts).")
    if not given.dated:
        return given
    today = dt.date(min(given.when).year - 1, 12, 31)
    notify(f"The liabilities' dates count from {today}, which stands for each start.")
    return Liabilities(given.times(today), given.amounts)


def _par_bonds(curve: Curve, longest: int) -> list[Bond]:
    """Their coupons are yearly, like the usual liabilities, so that none waits as idle cash.

    Where the par yield is negative, the bond has no coupon and costs more than par.
    """
    bonds = []
    for years in range(1, longest + 1):
        discounts = curve.discount(np.arange(1, years + 1))
        coupon = max(100 * (1 - discounts[-1]) / discounts.sum(), 0)
        price = coupon * discounts.sum() + 100 * discounts[-1]
        bonds.append(Bond(f"{years}Y", price, coupon, years, frequency=1))
    return bonds


def _rows_from_each_start(monthly: History, times: Array) -> Indices:
    """The history's row for each time after each start, shaped (starts, times)."""
    months = monthly.dates.astype("M8[M]").astype(int)
    has_past = np.arange(1, months.size + 1) >= FEWEST_MONTHS
    has_future = months + math.ceil(12 * (times[-1] - SAME_TIME)) <= months[-1]
    starts = months[(months % 12 == 11) & has_past & has_future]
    if not starts.size:
        raise InputError(
            f"The history runs from {monthly.dates[0]} to {monthly.dates[-1]}, so no December has "
            f"{FEWEST_MONTHS} months behind it and {times[-1]:.4g} years ahead. Give a longer "
            "history, or shorter liabilities (--years)."
        )
    wanted = starts[:, None] + np.rint(12 * times).astype(int)
    rows = np.searchsorted((months[1:] + months[:-1]) / 2, wanted)
    if (missing := np.unique(wanted[months[rows] != wanted])).size:
        notify(
            f"The history lacks {missing.size} month(s) on which plans trade, the first "
            f"{missing[0].astype('M8[M]')}. The nearest month's curve stands for each."
        )
    return rows


def _note_missing_tenors(monthly: History, rows: Indices, longest: int) -> None:
    quoted = np.where(np.isnan(monthly.rates), 0, monthly.tenors).max(axis=1)[np.unique(rows)]
    if (quoted < longest).any():
        notify(
            f"On {(quoted < longest).sum()} of the {quoted.size} dates used, the history's longest "
            f"tenor is under {longest} years. Its last forward rate prices longer bonds there."
        )
