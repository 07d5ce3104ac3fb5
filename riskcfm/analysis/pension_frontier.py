"""What each funding target costs a pension fund."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcfm.analysis.frontier import checked_values
from riskcfm.errors import or_reason
from riskcfm.models.pension.model import pension
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.models.pension.policy import Policy
from riskcfm.models.pension.rules import PensionRules, checked_rules
from riskcfm.progress import Progress, silent
from riskcfm.workers.tasks import all_of, require_helpers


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
    targets = checked_values(values).tolist()
    each = [replace(checked_rules(rules), funding_ratio=target) for target in targets]
    tasks = [partial(or_reason, pension, paths, own, **options) for own in each]
    points = all_of(tasks, executor, progress, "Frontier points")
    rows = [(target, *_row(point)) for target, point in zip(targets, points, strict=True)]
    columns = "funding_ratio cost objective contribution_rate fresh_cvar feasible reason"
    policies = tuple(None if isinstance(point, str) else point for point in points)
    return PensionFrontier(pd.DataFrame(rows, columns=columns.split()), policies)


def _row(point: Policy | str) -> tuple:
    if isinstance(point, str):
        return (*[np.nan] * 4, False, point)
    assert point.solved is not None
    worst = np.nan if point.fresh is None else point.fresh.by_year["worst_bundle_cvar"].max()
    return point.cost, point.solved.objective, point.contribution_rate, worst, True, ""
