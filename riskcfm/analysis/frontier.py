"""Efficient frontiers: what each step down in risk costs."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.analysis.traced import Frontier, Traced, checked_values, trace, values_or_span
from riskcfm.case.case import Case
from riskcfm.case.functions import Constraints
from riskcfm.case.mandate import Mandate, with_shorthand, without_code
from riskcfm.case.requirements import require_case
from riskcfm.errors import InputError, name_of, notify
from riskcfm.models.hedging.benchmarks import with_benchmarks
from riskcfm.models.hedging.hedger import Hedger, Ladder
from riskcfm.models.hedging.problem import HedgeProblem, in_any_amounts, refuse_options, resolve
from riskcfm.models.pension.model import pension
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.models.pension.policy import Policy
from riskcfm.models.pension.rules import PensionRules, checked_rules
from riskcfm.models.robust import robust
from riskcfm.plan import views
from riskcfm.plan.finish import finish
from riskcfm.plan.plan import Plan, is_the_ladder
from riskcfm.progress import Progress, silent
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.validation.validate import on_unseen, require_fit_for, to_validate_on
from riskcfm.workers.tasks import require_helpers

# For each kind: what is varied, and what is minimised.
AXES = {
    "threshold": ("threshold", "cost"),
    "level": ("alpha", "cost"),
    "cvar": ("budget", "cvar"),
    "bpoe": ("budget", "bpoe"),
    "band": ("width", "cost"),
}
_RISKS, _FRESH_RISKS = ("cvar", "var", "bpoe", "poe"), ("cvar", "bpoe", "poe")


def frontier(
    case: Case,
    kind: Literal["threshold", "level", "cvar", "bpoe"],
    scenarios: int | Scenarios | None = None,
    *,
    values: ArrayLike | None = None,
    points: int = 17,
    fresh: int | Scenarios = 20_000,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Frontier:
    """A hedging frontier, with risk measured on the scenarios solved and on fresh ones.

    Parameters
    ----------
    case : Case
    kind : {"threshold", "level", "cvar", "bpoe"}
        The least cost against the threshold or the level; or the least CVaR or bPOE against
        the budget.
    values : array, optional
        The thresholds, levels or budgets, in any order. By default, ``points`` of them span the
        part of the frontier that matters.
    points : int
    scenarios : int or Scenarios, optional
        Those that every point is solved on: 1,000 from the case's model, unless given.
    fresh : int or Scenarios
        How many fresh scenarios all the points are measured on, if the case's model can draw them;
        or a second set of your own. 0 skips that.
    executor, progress
        As for ``hedge``. The executor runs the points, six at a time, and the fresh scenarios.
    **options
        As for ``hedge``, with the same defaults. Each point has its own search for lots.
    """
    checks.one_of("kind", kind, ("threshold", "level", "cvar", "bpoe"))
    require_helpers(executor, progress)
    refuse_options("frontier", options, "minimize", "budget", "max_bpoe")
    posed = resolve(case, scenarios, **options)
    fresh = to_validate_on(fresh, posed.scenarios)
    wanted = values_or_span(values, points, lambda: _natural_range(posed, kind, progress))
    if kind == "level":
        for value in wanted:
            checks.level("Each level", value)
    # A worker cannot reach the caller's progress.
    start = partial(_hedging, posed, kind, progress if executor is None else silent)
    traced, recorded = trace(start, wanted, executor, progress), _recorded(posed, kind)
    feasible = {place: each for place, each in enumerate(traced.points) if each is not None}
    for is_ladder in (False, True):  # Plans with the same terms share their scenarios' prices.
        alike = {n: plan for n, plan in feasible.items() if is_the_ladder(plan) == is_ladder}
        plans = list(map(finish, with_benchmarks(*alike.values())))
        if plans and fresh and _can_measure(posed, plans[0], fresh):
            measured = on_unseen(plans, fresh, posed.seed, 0.95, posed.loss, executor, progress)
            plans = [replace(p, validation=own) for p, own in zip(plans, measured, strict=True)]
            recorded["fresh"] = measured[0].scenarios
        for place, plan in zip(alike, plans, strict=True):
            traced.points[place] = plan
    return _frontier(kind, posed.case, posed.mandate, recorded, traced)


def _recorded(posed: HedgeProblem, kind: str) -> dict[str, Any]:
    names = "alpha", "threshold", "carry", "rebalance", "buy_every", "stress"
    options = {name: getattr(posed, name) for name in names if name != AXES[kind][0]}
    options["loss"] = None if posed.loss is None else name_of(posed.loss)
    if isinstance(posed.scenarios, Scenarios):
        return options | {"scenarios": len(posed.scenarios), "seed": posed.scenarios.seed}
    return options | {"scenarios": posed.scenarios, "seed": posed.seed}


def band_frontier(
    case: Case,
    rate: float,
    *,
    values: ArrayLike | None = None,
    points: int = 17,
    cap: float | None = None,
    lot: float | None = None,
    constraints: Constraints | None = None,
    mandate: Mandate | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Frontier:
    """The cost of ``robust`` against the width of a band centred on ``rate``.

    Parameters
    ----------
    case : Case
    rate : float
        Annual effective.
    values : array, optional
        Widths, r_max - r_min. By default, ``points`` of them run from 0 to twice the rate, and to
        at least 4%.
    points, cap, lot, constraints, mandate, executor, progress
        As for ``frontier``.
    """
    require_case(case)
    mandate = with_shorthand(mandate, cap=cap, lot=lot, constraints=constraints)
    require_helpers(executor, progress)
    rate = checks.rate("rate", rate)
    widths = values_or_span(values, points, lambda: (0, max(2 * rate, 0.04)))
    checks.number("Each width", widths.min(), at_least=0)

    def solve_at(width: float) -> Plan:
        return robust(case, rate - width / 2, rate + width / 2, mandate=mandate)

    traced = trace(lambda: solve_at, widths, executor, progress)
    return _frontier("band", case, mandate, {"rate": rate}, traced)


def pension_frontier(
    paths: PensionPaths,
    rules: PensionRules | None = None,
    *,
    values: ArrayLike = (1.0, 1.1, 1.2, 1.3, 1.4),
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Frontier:
    """``pension`` once for each target. The target at the horizon stays as the rules have it.

    Parameters
    ----------
    paths, rules, **options
        As for ``pension``.
    values : array
        The funding ratios.
    executor, progress
        As for ``hedge``. The executor runs the points.
    """
    require_helpers(executor, progress)
    targets, given = checked_values(values), checked_rules(rules)

    def solve_at(target: float) -> Policy:
        return pension(paths, replace(given, funding_ratio=target), **options)

    # Each target has bundles of its own, so a neighbour's solve is of no use to it.
    traced = trace(lambda: solve_at, targets, executor, progress, run=1)
    blank = dict.fromkeys(("cost", "objective", "contribution_rate", "fresh_cvar"), np.nan)
    table = traced.table("funding_ratio", _row_of_a_policy, blank)
    return Frontier("pension", table, tuple(traced.points))


def _row_of_a_policy(policy: Policy) -> dict[str, float]:
    assert policy.solved is not None
    row = {"cost": policy.cost, "objective": policy.solved.objective}
    row["contribution_rate"] = policy.contribution_rate
    if policy.fresh is not None:
        row["fresh_cvar"] = policy.fresh.by_year["worst_bundle_cvar"].max()
    return row


def _natural_range(posed: HedgeProblem, kind: str, progress: Progress) -> tuple[float, float]:
    if kind == "level":
        return 0.5, 0.98
    hedger = Hedger(in_any_amounts(posed), progress)
    threshold, reach = posed.threshold, 0.01 * hedger.typical_loss
    if kind == "threshold":
        return threshold - reach, threshold + reach
    if kind == "cvar":
        middle, low = (hedger.solve(threshold=threshold + up).cost for up in (0, reach))
        return low, 2 * middle - low
    # From a bPOE near 1 to just past 0. Low levels are slow to solve, so the start is
    # extrapolated from a slope, over less than the whole way since the frontier bends.
    levels = (1 - 1e-9, 0.7, 0.68)
    safest, high, low = (hedger.solve(alpha=level).cost for level in levels)
    start = low - 0.45 * (high - low) / 0.02
    spare = max(0.02 * (safest - start), 1e-4 * abs(safest))
    return min(start, safest - spare), safest + spare


def _hedging(posed: HedgeProblem, kind: str, progress: Progress) -> Callable[[float], Plan]:
    hedger, ladder = Hedger(posed, progress), Ladder(posed, progress)
    varied, minimized = AXES[kind]
    return lambda value: ladder.or_hedge(hedger.solve, minimize=minimized, **{varied: value})


def _can_measure(posed: HedgeProblem, plan: Plan, fresh: int | Scenarios) -> bool:
    """A frontier that the model cannot measure is still worth having, so that is only a notice."""
    try:
        require_fit_for(plan, fresh, posed.loss)
    except InputError as error:
        if isinstance(fresh, Scenarios):
            raise
        notify(f"The frontier is in sample only. {error}")
        return False
    return True


def _frontier(
    kind: str, case: Case, mandate: Mandate, options: dict[str, Any], traced: Traced
) -> Frontier:
    risks, fresh = ((), ()) if kind == "band" else (_RISKS, _FRESH_RISKS)

    def row_of(plan: Plan) -> dict[str, float]:
        return {"cost": plan.cost} | {name: getattr(plan.risk, name) for name in risks}

    table = traced.table(AXES[kind][0], row_of, dict.fromkeys(("cost", *risks), np.nan))
    plans = tuple(traced.points)
    for name in fresh:
        table[f"fresh_{name}"] = [getattr(each and each.validation, name, np.nan) for each in plans]
    kept = without_code(mandate)
    shown = options | views.shown(kept, views.OPTIONS["mandate"])
    return Frontier(kind, table, plans, case, shown, kept)
