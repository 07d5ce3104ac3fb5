"""Efficient frontiers: what each step down in risk costs."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcfm import capacity, checks, notebook
from riskcfm.case.carry import Carry
from riskcfm.case.case import Case, require_case
from riskcfm.case.functions import Constraints, LossFunction, name_of
from riskcfm.case.mandate import Mandate, with_shorthand, without_code
from riskcfm.checks import Array
from riskcfm.errors import or_reason
from riskcfm.models.benchmarks import with_benchmarks
from riskcfm.models.hedger import HedgeProblem, Hedger
from riskcfm.models.robust import robust
from riskcfm.plan.finish import finish
from riskcfm.plan.plan import Plan
from riskcfm.plan.views import mandate_options
from riskcfm.progress import Progress, silent
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.wording import money
from riskcfm.workers.tasks import counted, in_order, require_helpers

# For each kind: what is varied, and what is minimised.
AXES = {
    "threshold": ("threshold", "cost"),
    "level": ("alpha", "cost"),
    "cvar": ("budget", "cvar"),
    "bpoe": ("budget", "bpoe"),
    "band": ("width", "cost"),
}
# Points are solved in runs of neighbours, each from the last one's rows. The runs do not depend
# on the number of workers, so neither do the answers.
_RUN = 6
_Point = Plan | str


@dataclass(frozen=True, eq=False)
class Frontier:
    """What each step down in risk costs.

    Attributes
    ----------
    kind : str
        As given to ``frontier``, or "band".
    table : DataFrame
        A row for each point: what was varied, the cost, the risks, and whether it is feasible.
    plans : tuple
        Each point's ``Plan``, or None where there is none.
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
        points = self.table.drop(columns="reason").to_string(index=False)
        return f"Frontier of {minimized} against {varied}\n{points}"

    def _repr_html_(self) -> str:
        varied, minimized = AXES[self.kind]
        feasible = self.table["feasible"]
        facts = {"Points": f"{len(feasible)}, of which {feasible.sum()} feasible"}
        if self.riskless_cost is not None:
            facts["Riskless ladder"] = money(self.riskless_cost)
        points = self.table.drop(columns=["feasible"] + ["reason"] * bool(feasible.all()))
        title = f"Frontier of {minimized} against {varied}"
        return notebook.as_html(title, facts, {"Points": points})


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
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Frontier:
    """A hedging frontier, with risk measured on the scenarios solved.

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
    executor : concurrent.futures.Executor, optional
        Runs the points, six at a time.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    """
    checks.one_of("kind", kind, ("threshold", "level", "cvar", "bpoe"))
    require_helpers(executor, progress)
    mandate = with_shorthand(mandate, cap=cap, lot=lot, constraints=constraints)
    posed = HedgeProblem(case, scenarios, seed, carry, rebalance, buy_every, stress, loss, mandate)
    threshold = checks.number("threshold", threshold)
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
    # A worker cannot reach the caller's progress, so it tells only of whole runs.
    run = partial(_hedge_run, posed, kind, fixed, progress if executor is None else silent)
    traced = _traced(kind, case, mandate, options, wanted, run, executor, progress)
    finished = map(
        finish, with_benchmarks(*filter(None, traced.plans), solved=scenarios, seed=seed)
    )
    return replace(traced, plans=tuple(plan and next(finished) for plan in traced.plans))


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
    run = partial(_band_run, case, rate, mandate)
    return _traced("band", case, mandate, {"rate": rate}, widths, run, executor, progress)


def checked_values(values: ArrayLike) -> Array:
    wanted = checks.finite_array("values", values, 1)
    checks.count("The number of points", wanted.size, 1, capacity.FRONTIER_POINTS)
    return wanted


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


def _hedge_run(
    posed: HedgeProblem, kind: str, fixed: dict[str, float], progress: Progress, values: Array
) -> list[_Point]:
    hedger, (varied, minimized) = Hedger(posed, progress), AXES[kind]
    return [or_reason(hedger.solve, minimized, **fixed | {varied: float(each)}) for each in values]


def _band_run(case: Case, rate: float, mandate: Mandate, widths: Array) -> list[_Point]:
    return [or_reason(robust, case, rate - w / 2, rate + w / 2, mandate=mandate) for w in widths]


def _traced(
    kind: str,
    case: Case,
    mandate: Mandate,
    options: dict[str, Any],
    values: Array,
    run: Callable[[Array], list[_Point]],
    executor: Executor | None,
    progress: Progress,
) -> Frontier:
    # Each value is solved once, in order, so that a point starts from the rows of its neighbour.
    ordered, position = np.unique(values, return_inverse=True)
    ordered, position = ordered[::-1], ordered.size - 1 - position
    runs = [ordered[start : start + _RUN] for start in range(0, ordered.size, _RUN)]
    results = in_order([partial(run, each) for each in runs], executor)
    solved = list(chain(*counted(results, list(map(len, runs)), progress, "Frontier points")))
    points = [solved[index] for index in position]
    plans = tuple(point if isinstance(point, Plan) else None for point in points)

    columns: dict[str, Any] = {AXES[kind][0]: values}
    columns["cost"] = [plan.cost if plan else np.nan for plan in plans]
    if kind != "band":
        for name in ("cvar", "var", "bpoe", "poe"):
            columns[name] = [getattr(plan.risk, name) if plan else np.nan for plan in plans]
    columns["feasible"] = [plan is not None for plan in plans]
    columns["reason"] = [point if isinstance(point, str) else "" for point in points]
    kept = without_code(mandate)
    return Frontier(kind, pd.DataFrame(columns), plans, case, options | mandate_options(kept), kept)
