"""The hedging model as users call it: solved, then tried on fresh scenarios."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from riskcfm import checks
from riskcfm.analysis.tasks import in_order
from riskcfm.analysis.validation import require_room, validate
from riskcfm.errors import InputError
from riskcfm.ledger.case import Case
from riskcfm.ledger.flows import Carry
from riskcfm.ledger.plan import Plan
from riskcfm.models.hedging import Brief, Hedger
from riskcfm.progress import Progress, silent
from riskcfm.rates.scenarios import Scenarios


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
    seed: int = 0,
    fresh: int = 100_000,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Plan:
    """Buy bonds today and later, under a limit on the risk of the largest shortfall.

    Parameters
    ----------
    scenarios : int or Scenarios
        How many to draw from the case's model with ``seed``, or your own.
    minimize : {"cost", "cvar", "bpoe"}
        The cost, with CVaR at ``alpha`` at most ``threshold``; or, within ``budget``, CVaR at
        ``alpha`` or bPOE at ``threshold``.
    budget : float, optional
        The most that the plan may cost, with what is due today.
    max_bpoe : float, optional
        For the least cost: limit bPOE at ``threshold`` instead of CVaR. It sets ``alpha``.
    carry, rebalance
        As for ``Ledger``.
    cap : float, optional
        The most face of any one bond bought today.
    fresh : int
        Scenarios to validate on, if the case's model can draw them. 0 skips validation.
    executor : concurrent.futures.Executor, optional
        Runs the validation's chunks.
    """
    if minimize not in ("cost", "cvar", "bpoe"):
        raise InputError(f"minimize is {minimize!r}, but must be cost, cvar or bpoe.")
    if minimize != "cost" and budget is None:
        raise InputError(f"Minimising {minimize} needs a budget (--budget).")
    if max_bpoe is not None:
        if minimize != "cost":
            raise InputError("A limit on bPOE (--max-bpoe) goes with minimising cost only.")
        alpha = 1 - checks.level("max_bpoe", max_bpoe)
    if checks.count("fresh", fresh, 0):
        require_room(fresh)
    checks.level("alpha", alpha)

    hedger = Hedger(Brief(case, scenarios, seed, carry, rebalance, cap))
    plan = hedger.solve(minimize, alpha, threshold, budget, max_bpoe)
    # A model that did not set the prices or the liabilities cannot speak for them.
    given = hedger.ledger.scenarios
    if not fresh or given is None or given.has_own_prices or given.liabilities is not None:
        return plan
    del hedger, given
    checked = validate(plan, fresh, seed=seed, executor=executor, progress=progress)
    return replace(plan, validation=checked)


def replicate(
    case: Case,
    scenarios: int,
    seeds: Iterable[int],
    *,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> list[Plan]:
    """``hedge`` once for each seed, to show how much a result owes to its sample."""
    checks.count("scenarios", scenarios)
    tasks = [partial(hedge, case, scenarios, seed=seed, **options) for seed in seeds]
    plans = []
    for plan in in_order(tasks, executor):
        plans.append(plan)
        progress("Replications", len(plans), len(tasks))
    return plans
