"""What plans made in the past would have delivered, on the curves that came."""

import datetime as dt
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

from riskcfm import capacity, checks
from riskcfm.analysis.backtest.following import follow
from riskcfm.analysis.backtest.result import Backtest
from riskcfm.analysis.backtest.starts import starts_in
from riskcfm.analysis.backtest.strategies import Settings, Strategy
from riskcfm.case.carry import GivenCarry, as_carry
from riskcfm.case.grid import Grid
from riskcfm.errors import InputError, name_of, notify
from riskcfm.market.curve import Curve
from riskcfm.market.history import History
from riskcfm.market.liabilities import Liabilities, kinds_of
from riskcfm.models.hedging.problem import AUTO, SCENARIOS, is_auto
from riskcfm.progress import Progress, silent
from riskcfm.uncertainty.catalog import NamedModel, is_us_treasury, model_name
from riskcfm.uncertainty.model import RateModel
from riskcfm.workers.tasks import all_of, require_helpers

_YEARS, _YEARLY_AMOUNT = 25, 100


def backtest(
    history: History,
    model: str | Callable[[History, Curve], RateModel] = "fitted",
    *,
    liabilities: Liabilities | None = None,
    years: int | None = None,
    longest: int = 10,
    alpha: float = 0.9,
    carry: GivenCarry | str = AUTO,
    scenarios: int = SCENARIOS,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = silent,
    strategy: str | Strategy = "hedge",
    revise_every: int | None = None,
    spread: float = 0.0,
    lock_in: bool = True,
    funding: float | None = None,
    start_every: int = 1,
    parameter_risk: bool | None = None,
    buy_every: int | str | None = AUTO,
) -> Backtest:
    """Plan each past December on what was known then, and follow the plan on the curves that came.

    A start needs ten years of history behind it and the whole horizon ahead. By default its plan
    is the cheapest whose largest shortfall has a CVaR of at most 0, and is never revised.

    Parameters
    ----------
    history : History
    model : {"fitted", "hull-white", "us-treasury"} or function
        The function is given the month ends up to a plan and that day's curve, and returns a
        ``RateModel``.
    liabilities : Liabilities, optional
        Due at times in years from each start. Dates count from the 31 December before the first.
    years : int, optional
        Instead, 100 is due at the end of each of this many years: 25 unless given.
    longest : int
        Today's bonds are par bonds of each whole year up to this one, with yearly coupons. The
        menu is the Treasury's tenors within it.
    alpha, carry, buy_every, scenarios, seed
        As for ``hedge``. Unless a ``carry`` is given, the other methods keep cash at 0%.
    executor, progress
        As for ``hedge``. The executor runs the starts, and the result does not depend on it.
    strategy : {"hedge", "immunize", "robust", "match"} or function
        The function is given a ``Case``, which holds the fund if there is one yet, and returns a
        ``Plan``. If it returns None or finds no plan, the last plan stays in force.
    revise_every : int, optional
        Months between new plans. They may sell, and get no new money.
    spread : float
        A sale gets the curve's price less this share of it.
    lock_in : bool
        A fund that is revised buys the riskless ladder once it can afford it.
    funding : float, optional
        Start with this share of the liabilities' present value, not with the first plan's cost.
    start_every : int
        Years between starts.
    parameter_risk : bool, optional
        As for ``FittedModel.fit``. A fitted model has it unless this is False.
    """
    checks.instance("history", history, History, "a History, such as read_history gives")
    require_helpers(executor, progress)
    due = _liabilities(liabilities, years)
    given = None if is_auto(carry) else as_carry(carry)  # type: ignore[arg-type]
    planning = longest, alpha, given, buy_every, scenarios, seed
    settings = Settings(*planning, spread, lock_in, funding, strategy, revise_every)
    if parameter_risk is not None:
        checks.flag("parameter_risk", parameter_risk)
    make_model = _model_maker(model, parameter_risk)

    times = Grid.for_liabilities(due, None, None).times
    start_every = checks.count("start_every (--start-every), in years,", start_every)
    starts = starts_in(history, make_model, times, revise_every, start_every, longest)
    tasks = [partial(follow, start, due, settings) for start in starts]
    results = all_of(tasks, executor, progress, "Starts")
    plans, outcomes, ratios, trades = map(list, zip(*results, strict=True))
    first = starts[0].days[0].model
    assert first is not None
    if is_us_treasury(first):
        notify("The us-treasury model was fitted to years after the starts, which flatters it.")
    name = make_model.name if isinstance(make_model, NamedModel) else model_name(first)
    invested = (plan.carry for plan in plans if as_carry(plan.carry).is_invested)
    options = {"model": name, "years": float(times[-1]), **vars(settings)}
    options |= {
        "strategy": strategy if isinstance(strategy, str) else name_of(strategy),
        "start_every": start_every,
        "parameter_risk": getattr(first, "years_of_history", None) is not None,
        "carry": given.given if given else next(invested, 0.0),
        "buy_every": next((plan.terms.buy_every for plan in plans if plan.terms), None),
        "total_due": float(sum(due.amounts)),
    }
    return Backtest(
        pd.DataFrame(outcomes),
        plans,
        options,
        pd.DataFrame(chain(*ratios), columns=["start", "time", "funded_ratio"]),
        pd.DataFrame(chain(*trades), columns=["start", "time", "id", "face", "price", "amount"]),
    )


def _model_maker(model: Any, parameter_risk: bool | None) -> Callable[[History, Curve], RateModel]:
    if not callable(model):
        return NamedModel(model, parameter_risk=parameter_risk)
    if parameter_risk:
        raise InputError(
            "parameter_risk cannot be added to your own model. Have your function return "
            "FittedModel.fit(past, curve), which has it."
        )
    return model


def _liabilities(given: Liabilities | None, years: int | None) -> Liabilities:
    if given is None:
        count = checks.count("years", _YEARS if years is None else years, at_most=capacity.YEARS)
        return Liabilities(range(1, count + 1), [_YEARLY_AMOUNT] * count)
    if years is not None:
        raise InputError("Give liabilities (--liabilities) or years (--years), not both.")
    checks.instance("liabilities", given, Liabilities, "a Liabilities(when, amounts)")
    if True in kinds_of(given):
        raise InputError("A backtest has no history of prices, so its liabilities must be fixed.")
    if not given.dated:
        return given
    today = dt.date(min(given.when).year - 1, 12, 31)
    notify(f"The liabilities' dates count from {today}, which stands for each start.")
    return Liabilities(given.times(today), given.amounts)
