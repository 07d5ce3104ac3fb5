"""What each funding target costs a pension fund."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcfm.analysis.sweep import checked_values, table_of, trace
from riskcfm.models.pension.model import pension
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.models.pension.policy import Policy
from riskcfm.models.pension.rules import PensionRules, checked_rules
from riskcfm.progress import Progress, silent
from riskcfm.workers.tasks import require_helpers


@dataclass(frozen=True, eq=False)
class PensionFrontier:
    """Cost against the funding target.

    Attributes
    ----------
    table : DataFrame
        A row for each target: funding_ratio, cost, objective, today's contribution_rate, the
        fresh_cvar of the worst bundle, whether it is feasible, and the reason if not.
    policies : tuple
        Each target's ``Policy``, or None where there is none.
    """

    table: pd.DataFrame
    policies: tuple[Policy | None, ...]

    def __repr__(self) -> str:
        return f"Cost against the funding target\n{self.table.drop(columns='reason').to_string()}"


def pension_frontier(
    paths: PensionPaths,
    rules: PensionRules | None = None,
    *,
    values: ArrayLike = (1.0, 1.1, 1.2, 1.3, 1.4),
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> PensionFrontier:
    """``pension`` once for each target. The target at the horizon stays as the rules have it.

    Parameters
    ----------
    paths, rules
        As for ``pension``.
    values : array
        The funding ratios.
    executor : concurrent.futures.Executor, optional
        Runs the points.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    **options
        Further arguments of ``pension``.
    """
    require_helpers(executor, progress)
    targets, given = checked_values(values), checked_rules(rules)

    def solve_at(target: float) -> Policy:
        return pension(paths, replace(given, funding_ratio=target), **options)

    # Each target has bundles of its own, so a neighbour's solve is of no use to it.
    points = trace(lambda: solve_at, targets, executor, progress, run=1)
    blank = dict.fromkeys(("cost", "objective", "contribution_rate", "fresh_cvar"), np.nan)
    policies = tuple(None if isinstance(point, str) else point for point in points)
    return PensionFrontier(table_of("funding_ratio", targets, points, _row, blank), policies)


def _row(policy: Policy) -> dict[str, float]:
    assert policy.solved is not None
    row = {"cost": policy.cost, "objective": policy.solved.objective}
    row["contribution_rate"] = policy.contribution_rate
    if policy.fresh is not None:
        row["fresh_cvar"] = policy.fresh.by_year["worst_bundle_cvar"].max()
    return row
