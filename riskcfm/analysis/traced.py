"""One problem solved at many values of one setting: the mechanism behind every frontier."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcfm import capacity, checks
from riskcfm.case.case import Case
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError
from riskcfm.notebook import Shown
from riskcfm.progress import Progress
from riskcfm.workers.tasks import counted, in_order

Row = dict[str, Any]
Start = Callable[[], Callable[[float], Any]]
"""It gives the solver of one run of neighbouring values."""
# A worker gets a run of this many neighbours. The runs do not depend on the number of workers, so
# neither do the answers.
RUN = 6


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Shown):
    """A problem's optimum at each value of one setting.

    ``Sweep`` and ``PensionFrontier`` are other names of this class.

    Attributes
    ----------
    kind : str
        As given to ``frontier``; or "band", "pension" or "sweep".
    table : DataFrame
        A row for each point: what was varied, the figures, whether it is feasible, and the reason
        if not. A hedge's figures are its cost and risks, and fresh_cvar, fresh_bpoe and fresh_poe,
        which are NaN if not measured. A pension fund's are its cost, objective, today's
        contribution_rate, and the fresh_cvar of its worst bundle. A sweep's are the objective and
        each expression shown, with arrays in the cells of a vector or a matrix.
    plans : tuple
        Each point's ``Plan`` or ``Policy``, or None where there is none, as in a sweep.
    case : Case or None
    options : mapping
        How it was traced.
    mandate : Mandate or None
        The rules that its plans obey.
    """

    kind: str
    table: pd.DataFrame
    plans: tuple[Any, ...]
    case: Case | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    mandate: Mandate | None = None

    @property
    def parameter(self) -> str:
        """The name of the table's first column, which is what was varied."""
        return str(self.table.columns[0])

    @property
    def policies(self) -> tuple[Any, ...]:
        """A pension fund's ``plans``."""
        return self.plans

    @property
    def riskless_cost(self) -> float | None:
        """The cost of the riskless ladder, as for a ``Plan``."""
        return getattr(first_plan(self), "riskless_cost", None)


Sweep = PensionFrontier = Frontier


def first_plan(traced: Frontier) -> Any:
    """The plan of the first feasible point, or None. Every point has the same benchmarks."""
    return next(filter(None, traced.plans), None)


def minimized_in(traced: Frontier) -> str:
    """The name of the column that holds what was minimised."""
    return {"cvar": "cvar", "bpoe": "bpoe", "sweep": "objective"}.get(traced.kind, "cost")


def arrays_of(traced: Frontier) -> list[str]:
    """The columns whose cells hold arrays."""
    return [name for name, column in traced.table.items() if np.ndim(column.iloc[0])]


class Traced(NamedTuple):
    """For each value: its point, or else None and the reason that it has none."""

    values: Array
    points: list[Any]
    reasons: list[str]

    def table(self, varied: str, row_of: Callable[[Any], Row], blank: Row) -> pd.DataFrame:
        """A value that has no point gets the row ``blank``."""
        rows = [blank if point is None else blank | row_of(point) for point in self.points]
        table = pd.DataFrame(rows)
        table.insert(0, varied, self.values)
        return table.assign(feasible=[p is not None for p in self.points], reason=self.reasons)


def trace(
    start: Start, values: Array, executor: Executor | None, progress: Progress, run: int = RUN
) -> Traced:
    # Each value is solved once, in order, so that a point starts from the rows of its neighbour.
    ordered, position = np.unique(values, return_inverse=True)
    ordered, position = ordered[::-1], ordered.size - 1 - position
    runs = [ordered[first : first + run] for first in range(0, ordered.size, run)]
    results: Iterable[Iterable[tuple[Any, str]]] = (_run(start, each) for each in runs)
    if executor is not None:
        results = in_order([partial(_whole_run, start, each) for each in runs], executor)
    solved = counted(chain.from_iterable(results), [1] * ordered.size, progress, "Frontier points")
    points, reasons = zip(*(solved[index] for index in position), strict=True)
    return Traced(values, list(points), list(reasons))


def values_or_span(
    values: ArrayLike | None, points: int, ends: Callable[[], tuple[float, float]]
) -> Array:
    """The values given, or else so many points between the ends, which may take solves to find."""
    if values is None:
        checks.count("points", points, 2, capacity.FRONTIER_POINTS)
        values = np.linspace(*ends(), points)
    return checked_values(values)


def checked_values(values: ArrayLike) -> Array:
    wanted = checks.finite_array("values", values, 1)
    checks.count("The number of points", wanted.size, 1, capacity.FRONTIER_POINTS)
    return wanted


def _run(start: Start, values: Array) -> Iterator[tuple[Any, str]]:
    solve_at = start()
    for value in values.tolist():
        try:
            yield solve_at(value), ""
        except InfeasibleError as error:
            yield None, str(error)


def _whole_run(start: Start, values: Array) -> list[tuple[Any, str]]:
    return list(_run(start, values))
