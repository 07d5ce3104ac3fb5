"""The hedging model as users call it: solved, then tried on fresh scenarios."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from riskcfm import checks
from riskcfm.case.carry import Carry
from riskcfm.case.case import Case
from riskcfm.case.functions import Constraints, LossFunction
from riskcfm.case.mandate import Mandate, Unspecified, with_shorthand
from riskcfm.case.requirements import require_case
from riskcfm.errors import InputError
from riskcfm.models.hedging.benchmarks import with_benchmarks
from riskcfm.models.hedging.hedger import HedgeProblem, Hedger, with_terms
from riskcfm.models.remedies import keeping_cash, or_remedies
from riskcfm.plan.finish import finish
from riskcfm.plan.plan import Plan
from riskcfm.progress import Progress, silent
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.validation.validate import (
    on_unseen,
    require_by_scenario,
    require_fit_for,
    to_validate_on,
)
from riskcfm.workers.tasks import all_of, require_helpers


def hedge(
    case: Case,
    scenarios: int | Scenarios = 1000,
    *,
    minimize: Literal["cost", "cvar", "bpoe"] = "cost",
    alpha: float = 0.9,
    threshold: float = 0.0,
    budget: float | None = None,
    max_bpoe: float | None = None,
    carry: Carry = None,
    rebalance: bool = False,
    cap: float | None = None,
    lot: float | None = None,
    time_limit: float = Unspecified(10),
    buy_every: int | None = None,
    stress: str | None = None,
    loss: LossFunction | None = None,
    constraints: Constraints | None = None,
    mandate: Mandate | None = None,
    seed: int = 0,
    fresh: int | Scenarios = 100_000,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Plan:
    """Buy bonds today and later, under a limit on the risk of the largest shortfall.

    Parameters
    ----------
    case : Case
    scenarios : int or Scenarios
        How many to draw from the case's model with ``seed``, or your own.
    minimize : {"cost", "cvar", "bpoe"}
        The cost, with CVaR at ``alpha`` at most ``threshold``; or, within ``budget``, CVaR at
        ``alpha`` or bPOE at ``threshold``.
    alpha : float
        The level of CVaR: 0.9 is the worst tenth.
    threshold : float
        In the loss's unit, which is money unless your own loss has another.
    budget : float, optional
        The most that the plan may cost, with what is due today. For a fund, the most new money.
    max_bpoe : float, optional
        For the least cost: limit bPOE at ``threshold`` instead of CVaR. It sets ``alpha``.
    carry, rebalance, buy_every
        As for ``Ledger``.
    cap, lot, time_limit, constraints
        Shorthand for the mandate's fields of these names.
    mandate : Mandate, optional
        The rules that the plan must obey.
    stress : {"new-york-7", "bermuda-9"}, optional
        Also keep the largest shortfall within ``threshold`` in every stress of this set.
    loss : function, optional
        Takes a ``Ledger`` and gives a convex (K,) expression, to use instead of ``max_shortfall``.
    seed : int
        Seeds the scenarios solved, and the fresh ones apart from them.
    fresh : int or Scenarios
        How many to validate on, if the case's model can draw them; or a second set of your own.
        0 skips validation.
    executor : concurrent.futures.Executor, optional
        Runs the validation's chunks.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    """
    checks.one_of("minimize", minimize, ("cost", "cvar", "bpoe"))
    if minimize != "cost" and budget is None:
        raise InputError(f"Minimising {minimize} needs a budget (--budget).")
    if max_bpoe is not None:
        if minimize != "cost":
            raise InputError("A limit on bPOE (--max-bpoe) goes with minimising cost only.")
        alpha = 1 - checks.level("max_bpoe", max_bpoe)
    checks.level("alpha", alpha)
    require_helpers(executor, progress)
    mandate = with_shorthand(
        mandate, cap=cap, lot=lot, time_limit=time_limit, constraints=constraints
    )
    posed = HedgeProblem(case, scenarios, seed, carry, rebalance, buy_every, stress, loss, mandate)
    fresh = to_validate_on(fresh, scenarios)

    def solved(minimize: str = minimize, **changes: Any) -> Plan:
        hedger = Hedger(replace(posed, **changes), progress)
        if fresh:
            require_by_scenario(hedger.ledger, loss)
        return hedger.solve(minimize, alpha, threshold, budget)

    remedies = [keeping_cash(carry)]
    if minimize == "cost" and budget is not None and max_bpoe is None:
        remedies.append({"seek the least risk instead (--minimize cvar)": {"minimize": "cvar"}})
    plan = or_remedies(solved, case, mandate, remedies)
    plan = finish(
        with_benchmarks(with_terms(plan, max_bpoe=max_bpoe), solved=scenarios, seed=seed)[0]
    )
    if not fresh:
        return plan
    require_fit_for(plan, fresh)
    (measured,) = on_unseen([plan], fresh, seed, 0.95, loss, executor, progress)
    return replace(plan, validation=measured)


def replicate(
    case: Case,
    scenarios: int,
    seeds: Iterable[int],
    *,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> list[Plan]:
    """``hedge`` once for each seed, to show how much a result owes to its sample.

    Parameters
    ----------
    case : Case
    scenarios : int
        How many each plan is fitted on.
    seeds : iterable of int
    executor : concurrent.futures.Executor, optional
        Runs the plans.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    **options
        Further arguments of ``hedge``.
    """
    require_case(case)
    require_helpers(executor, progress)
    checks.count("scenarios", scenarios)
    checks.instance("seeds", seeds, Iterable, "several seeds, such as range(10)")
    tasks = [partial(hedge, case, scenarios, seed=seed, **options) for seed in seeds]
    return all_of(tasks, executor, progress, "Replications")
