"""Efficient frontiers: what each step down in risk costs."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcfm import capacity, checks, notebook
from riskcfm.analysis.sweep import checked_values, table_of, trace
from riskcfm.case.carry import Carry
from riskcfm.case.case import Case
from riskcfm.case.functions import Constraints, LossFunction, name_of
from riskcfm.case.mandate import Mandate, with_shorthand, without_code
from riskcfm.case.requirements import require_case
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.models.hedging.benchmarks import with_benchmarks
from riskcfm.models.hedging.hedger import HedgeProblem, Hedger
from riskcfm.models.robust import robust
from riskcfm.plan.finish import finish
from riskcfm.plan.plan import Plan
from riskcfm.plan.views import mandate_options
from riskcfm.progress import Progress, silent
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.validation.validate import on_unseen, require_fit_for, to_validate_on
from riskcfm.wording import money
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


@dataclass(frozen=True, eq=False)
class Frontier:
    """What each step down in risk costs.

    Attributes
    ----------
    kind : str
        As given to ``frontier``, or "band".
    table : DataFrame
        A row for each point: what was varied, the cost, the risks, and whether it is feasible.
        A hedge's also has fresh_cvar, fresh_bpoe and fresh_poe, which are NaN if not measured.
    plans : tuple
        Each point's ``Plan``, or None where there is none. Its ``validation`` has the intervals.
    case : Case
    options : mapping
        How it was traced.
    mandate : Mandate
        The rules that its plans obey.
    """

    kind: str
    table: pd.DataFrame
    plans: tuple[Plan | None, ...]
    case: Case
    options: Mapping[str, Any]
    mandate: Mandate | None = None

    @property
    def riskless_cost(self) -> float | None:
        """The cost of the riskless ladder, as for a ``Plan``."""
        plan = first_plan(self)
        return None if plan is None else plan.riskless_cost

    def __repr__(self) -> str:
        varied, minimized = AXES[self.kind]
        points = shown_points(self).drop(columns="reason").to_string(index=False)
        return f"Frontier of {minimized} against {varied}\n{points}"

    def _repr_html_(self) -> str:
        varied, minimized = AXES[self.kind]
        feasible = self.table["feasible"]
        facts = {"Points": f"{len(feasible)}, of which {feasible.sum()} feasible"}
        if self.riskless_cost is not None:
            facts["Riskless ladder"] = money(self.riskless_cost)
        points = shown_points(self).drop(columns=["feasible"] + ["reason"] * bool(feasible.all()))
        title = f"Frontier of {minimized} against {varied}"
        return notebook.as_html(title, facts, {"Points": points})


def shown_points(traced: Frontier) -> pd.DataFrame:
    """The table with any fresh risks beside the others."""
    fresh = traced.table.filter(like="fresh_").dropna(axis=1, how="all")
    others = traced.table.drop(columns=traced.table.filter(like="fresh_").columns)
    return pd.concat([others.iloc[:, :-2], fresh, others.iloc[:, -2:]], axis=1)


def first_plan(traced: Frontier) -> Plan | None:
    """The first feasible point's. Every point has the same terms and benchmarks."""
    return next((plan for plan in traced.plans if plan is not None), None)


def frontier(
    case: Case,
    kind: Literal["threshold", "level", "cvar", "bpoe"],
    scenarios: int | Scenarios = 1000,
    *,
    values: ArrayLike | None = None,
    points: int = 17,
    alpha: float = 0.9,
    threshold: float = 0.0,
    carry: Carry = None,
    rebalance: bool = False,
    cap: float | None = None,
    buy_every: int | None = None,
    stress: str | None = None,
    loss: LossFunction | None = None,
    constraints: Constraints | None = None,
    lot: float | None = None,
    mandate: Mandate | None = None,
    seed: int = 0,
    fresh: int | Scenarios = 20_000,
    executor: Executor | None = None,
    progress: Progress = silent,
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
    scenarios, alpha, threshold, carry, rebalance, buy_every, stress, loss, seed
        As for ``hedge``.
    cap, lot, constraints, mandate
        As for ``hedge``. Each point has its own search for lots.
    fresh : int or Scenarios
        How many fresh scenarios all the points are measured on, if the case's model can draw them;
        or a second set of your own. 0 skips that.
    executor : concurrent.futures.Executor, optional
        Runs the points, six at a time, and the fresh scenarios.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    """
    checks.one_of("kind", kind, ("threshold", "level", "cvar", "bpoe"))
    require_helpers(executor, progress)
    mandate = with_shorthand(mandate, cap=cap, lot=lot, constraints=constraints)
    posed = HedgeProblem(case, scenarios, seed, carry, rebalance, buy_every, stress, loss, mandate)
    threshold = checks.number("threshold", threshold)
    fresh = to_validate_on(fresh, scenarios)
    fixed = {"alpha": checks.level("alpha", alpha), "threshold": threshold}
    if values is None:
        checks.count("points", points, 2, capacity.FRONTIER_POINTS)
        values = np.linspace(*_natural_range(posed, kind, alpha, threshold, progress), points)
    wanted = checked_values(values)
    if kind == "level":
        for value in wanted:
            checks.level("Each level", value)
    options: dict[str, Any] = dict(fixed, carry=carry, rebalance=rebalance, buy_every=buy_every)
    options |= {"stress": stress, "loss": None if loss is None else name_of(loss)}
    options.pop(AXES[kind][0], None)
    if isinstance(scenarios, Scenarios):
        options |= {"scenarios": len(scenarios), "seed": scenarios.seed}
    else:
        options |= {"scenarios": scenarios, "seed": seed}
    # A worker cannot reach the caller's progress.
    start = partial(_hedging, posed, kind, fixed, progress if executor is None else silent)
    traced = trace(start, wanted, executor, progress)
    solved = [each for each in traced if isinstance(each, Plan)]
    plans = list(map(finish, with_benchmarks(*solved, solved=scenarios, seed=seed)))
    if plans and fresh and _can_measure(posed, plans[0], fresh):
        measured = on_unseen(plans, fresh, seed, 0.95, loss, executor, progress)
        plans = [replace(plan, validation=own) for plan, own in zip(plans, measured, strict=True)]
        options["fresh"] = measured[0].scenarios
    finished = iter(plans)
    found = [each if isinstance(each, str) else next(finished) for each in traced]
    return _frontier(kind, case, mandate, options, wanted, found)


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
    if values is None:
        checks.count("points", points, 2, capacity.FRONTIER_POINTS)
        values = np.linspace(0, max(2 * rate, 0.04), points)
    widths = checked_values(values)
    checks.number("Each width", widths.min(), at_least=0)

    def solve_at(width: float) -> Plan:
        return robust(case, rate - width / 2, rate + width / 2, mandate=mandate)

    traced = trace(lambda: solve_at, widths, executor, progress)
    return _frontier("band", case, mandate, {"rate": rate}, widths, traced)


def _natural_range(
    posed: HedgeProblem, kind: str, alpha: float, threshold: float, progress: Progress
) -> tuple[float, float]:
    if kind == "level":
        return 0.5, 0.98
    hedger = Hedger(
        replace(posed, mandate=replace(posed.mandate, lot=None, dealer_sizes=False)), progress
    )
    reach = 0.01 * hedger.typical_loss
    if kind == "threshold":
        return threshold - reach, threshold + reach
    if kind == "cvar":
        middle, low = (hedger.solve("cost", alpha, threshold + up).cost for up in (0, reach))
        return low, 2 * middle - low
    # From a bPOE near 1 to just past 0. Low levels are slow to solve, so the start is
    # extrapolated from a slope, over less than the whole way since the frontier bends.
    levels = (1 - 1e-9, 0.7, 0.68)
    safest, high, low = (hedger.solve("cost", level, threshold).cost for level in levels)
    start = low - 0.45 * (high - low) / 0.02
    spare = max(0.02 * (safest - start), 1e-4 * abs(safest))
    return min(start, safest - spare), safest + spare


def _hedging(
    posed: HedgeProblem, kind: str, fixed: dict[str, float], progress: Progress
) -> Callable[[float], Plan]:
    hedger, (varied, minimized) = Hedger(posed, progress), AXES[kind]
    return lambda value: hedger.solve(minimized, **fixed | {varied: value})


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
    kind: str,
    case: Case,
    mandate: Mandate,
    options: dict[str, Any],
    values: Array,
    points: list[Plan | str],
) -> Frontier:
    risks, fresh = ((), ()) if kind == "band" else (_RISKS, _FRESH_RISKS)

    def row_of(plan: Plan) -> dict[str, float]:
        return {"cost": plan.cost} | {name: getattr(plan.risk, name) for name in risks}

    table = table_of(AXES[kind][0], values, points, row_of, dict.fromkeys(("cost", *risks), np.nan))
    plans = tuple(point if isinstance(point, Plan) else None for point in points)
    for name in fresh:
        table[f"fresh_{name}"] = [getattr(each and each.validation, name, np.nan) for each in plans]
    kept = without_code(mandate)
    return Frontier(kind, table, plans, case, options | mandate_options(kept), kept)
