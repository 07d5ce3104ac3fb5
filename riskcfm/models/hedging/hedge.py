"""The hedging model as users call it: certified, or else solved on a sample and validated."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from riskcfm import checks
from riskcfm.case.case import Case
from riskcfm.case.requirements import require_case
from riskcfm.models.hedging.benchmarks import with_benchmarks
from riskcfm.models.hedging.certification import certify
from riskcfm.models.hedging.hedger import Hedger, Ladder
from riskcfm.models.hedging.problem import resolve
from riskcfm.models.remedies import keeping_cash, or_remedies
from riskcfm.plan.finish import finish
from riskcfm.plan.plan import Plan
from riskcfm.progress import Progress, silent
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.validation.validate import (
    FRESH,
    on_unseen,
    require_by_scenario,
    require_fit_for,
    to_validate_on,
)
from riskcfm.workers.tasks import all_of, require_helpers


def hedge(
    case: Case,
    scenarios: int | Scenarios | None = None,
    *,
    fresh: int | Scenarios | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Plan:
    """Buy bonds today and later, under a limit on the risk of the largest shortfall.

    Given only a case, it is ``certify``: the plan keeps its limit out of sample, and is the
    riskless ladder if that costs no more. The plan's ``case`` and ``terms`` record what was chosen.

    Parameters
    ----------
    case : Case
        With a curve and no model, rates follow ``FittedModel.us_treasury``.
    scenarios : int or Scenarios, optional
        Solve the papers' sample problem instead: on so many from the case's model, or on your own.
        Its plan is validated, and is not certified.
    fresh : int or Scenarios, optional
        How many to test or validate on, if the case's model can draw them. A second set of your
        own asks for the sample problem too, as does 0, which skips validation.
    executor : concurrent.futures.Executor, optional
        Runs the fresh scenarios' chunks.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    **options
        Any of those below, which ``certify``, ``frontier`` and ``replicate`` share.

    Other Parameters
    ----------------
    alpha : float, default 0.9
        The level of CVaR: 0.9 is the worst tenth.
    threshold : float, default 0
        In the loss's unit, which is money unless your own loss has another.
    minimize : {"cost", "cvar", "bpoe"}, default "cost"
        The cost, with CVaR at ``alpha`` at most ``threshold``; or, within ``budget``, CVaR at
        ``alpha`` or bPOE at ``threshold``. The last two have no limit to certify, and are solved on
        1,000 scenarios unless you give others.
    budget : float, optional
        The most that the plan may cost, with what is due today. For a fund, the most new money.
    max_bpoe : float, optional
        For the least cost: limit bPOE at ``threshold`` instead of CVaR. It sets ``alpha``.
    carry : default "auto"
        As for ``Ledger``. "auto" rolls a bond as long as the menu's longest, and no longer than
        the liabilities. Where nothing can be rolled, it keeps cash at 0%.
    buy_every : default "auto"
        As for ``Ledger``. "auto" is once a year, or every date with no carry or with rebalancing.
    rebalance : bool, default False
        As for ``Ledger``.
    mandate, cap, lot, time_limit, constraints
        As for ``match``.
    stress : {"new-york-7", "bermuda-9"}, optional
        Also keep the largest shortfall within ``threshold`` in every stress of this set.
    loss : function, optional
        Takes a ``Ledger`` and gives a convex (K,) expression, to use instead of ``max_shortfall``.
    seed : int, default 0
        Seeds the scenarios solved, and the fresh ones apart from them.
    """
    has_a_limit = options.get("minimize", "cost") == "cost"
    if scenarios is None and has_a_limit and not isinstance(fresh, Scenarios) and fresh != 0:
        return certify(case, fresh=fresh, executor=executor, progress=progress, **options)
    require_helpers(executor, progress)
    posed = resolve(case, scenarios, **options)
    fresh = to_validate_on(FRESH if fresh is None else fresh, posed.scenarios)

    def solved(**changes: Any) -> Plan:
        changed = replace(posed, **changes)
        hedger = Hedger(changed, progress)
        if fresh:
            require_by_scenario(hedger.ledger, posed.loss)
        return Ladder(changed, progress).or_hedge(hedger.solve)

    remedies = [keeping_cash(posed.carry)]
    if has_a_limit and posed.budget is not None and posed.max_bpoe is None:
        remedies.append({"seek the least risk instead (--minimize cvar)": {"minimize": "cvar"}})
    plan = finish(with_benchmarks(or_remedies(solved, posed.case, posed.mandate, remedies))[0])
    if not fresh:
        return plan
    require_fit_for(plan, fresh)
    (measured,) = on_unseen([plan], fresh, posed.seed, 0.95, posed.loss, executor, progress)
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
    executor, progress, **options
        As for ``hedge``. The executor runs the plans.
    """
    require_case(case)
    require_helpers(executor, progress)
    checks.count("scenarios", scenarios)
    checks.instance("seeds", seeds, Iterable, "several seeds, such as range(10)")
    tasks = [partial(hedge, case, scenarios, seed=seed, **options) for seed in seeds]
    return all_of(tasks, executor, progress, "Replications")
