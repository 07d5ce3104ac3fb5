"""One problem solved at many values of one setting: the mechanism behind every frontier."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcfm import capacity, checks, notebook
from riskcfm.analysis.binding import binding_range
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, InputError
from riskcfm.ledger.variables import restored
from riskcfm.progress import Progress, silent
from riskcfm.solver.solve import solve
from riskcfm.workers.parcels import copied
from riskcfm.workers.tasks import counted, in_order, require_helpers

Point = TypeVar("Point")
# A worker gets a run of this many neighbours. The runs do not depend on the number of workers, so
# neither do the answers.
RUN = 6
_OWN_COLUMNS = ("objective", "feasible", "reason")


@dataclass(frozen=True, eq=False)
class Sweep:
    """A problem's optimum at each value of a parameter.

    Attributes
    ----------
    parameter : str
        The name of the table's first column: the parameter's own, or else "parameter".
    table : DataFrame
        A row for each value: the objective, each expression shown, whether the problem is
        feasible, and the reason if not. The cells of a vector or a matrix hold arrays.
    """

    parameter: str
    table: pd.DataFrame

    def __repr__(self) -> str:
        return f"Sweep of {self.parameter}\n{self._numbers().to_string(index=False)}"

    def _repr_html_(self) -> str:
        return notebook.as_html(f"Sweep of {self.parameter}", {}, {"Points": self._numbers()})

    def _numbers(self) -> pd.DataFrame:
        return self.table.drop(columns=[*arrays_of(self), "reason"])


def arrays_of(swept: Sweep) -> list[str]:
    """The columns whose cells hold arrays."""
    return [name for name, column in swept.table.items() if np.ndim(column.iloc[0])]


def sweep(
    problem: cp.Problem,
    parameter: cp.Parameter,
    values: ArrayLike | None = None,
    *,
    show: Mapping[str, cp.Expression] | None = None,
    points: int = 17,
    solver: str | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Solve a problem at each value of a parameter, starting each solve from the last.

    The problem, its variables, its dual values and the parameter are left as they were.

    Parameters
    ----------
    problem : cp.Problem
        Any that ``solve`` takes.
    parameter : cp.Parameter
        A scalar of the problem.
    values : array, optional
        In any order. By default, ``points`` of them span the range in which the parameter binds.
        It must then be alone on one side of one constraint, as in ``risk <= parameter``.
    show : mapping, optional
        Expressions to record at each point, by name.
    points : int
    solver : str, optional
        As for ``solve``.
    executor : concurrent.futures.Executor, optional
        Runs the points, six at a time.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    """
    checks.instance("problem", problem, cp.Problem, "a cp.Problem")
    checks.instance("parameter", parameter, cp.Parameter, "a cp.Parameter")
    require_helpers(executor, progress)
    if not parameter.is_scalar() or all(each is not parameter for each in problem.parameters()):
        raise InputError(
            f"parameter must be a scalar that the problem uses, and {parameter.name()} is not. "
            "Write the problem with it, as in risk <= parameter."
        )
    name = "parameter" if re.fullmatch(r"param\d+", parameter.name()) else parameter.name()
    shown = _checked_show(show, name)
    with _left_as_found(problem, parameter):
        if values is None:
            checks.count("points", points, 2, capacity.FRONTIER_POINTS)
            values = np.linspace(*binding_range(problem, parameter, solver), points)
        wanted = checked_values(values)
        start = partial(_solving, (problem, parameter, shown), solver, executor is not None)
        found = trace(start, wanted, executor, progress, RUN if executor else wanted.size)
    blank = {key: np.full(each.shape, np.nan)[()] for key, each in shown.items()}
    table = table_of(name, wanted, found, lambda row: row, {"objective": np.nan} | blank)
    return Sweep(name, table)


def trace(
    start: Callable[[], Callable[[float], Point]],
    values: Array,
    executor: Executor | None,
    progress: Progress,
    run: int = RUN,
) -> list[Point | str]:
    """Each value's point, or why it has none. ``start`` gives the solver of a run of neighbours."""
    # Each value is solved once, in order, so that a point starts from the rows of its neighbour.
    ordered, position = np.unique(values, return_inverse=True)
    ordered, position = ordered[::-1], ordered.size - 1 - position
    runs = [ordered[first : first + run] for first in range(0, ordered.size, run)]
    results: Iterable[Iterable[Point | str]] = (_run(start, each) for each in runs)
    if executor is not None:
        results = in_order([partial(_whole_run, start, each) for each in runs], executor)
    solved = counted(chain.from_iterable(results), [1] * ordered.size, progress, "Frontier points")
    return [solved[index] for index in position]


def table_of(
    varied: str,
    values: Array,
    points: Sequence[Point | str],
    row_of: Callable[[Point], dict[str, Any]],
    blank: dict[str, Any],
) -> pd.DataFrame:
    """``blank`` is the row of a value that has no point."""
    rows = [
        blank | {"feasible": False, "reason": point}
        if isinstance(point, str)
        else blank | row_of(point) | {"feasible": True, "reason": ""}
        for point in points
    ]
    return pd.DataFrame([{varied: value} | row for value, row in zip(values, rows, strict=True)])


def checked_values(values: ArrayLike) -> Array:
    wanted = checks.finite_array("values", values, 1)
    checks.count("The number of points", wanted.size, 1, capacity.FRONTIER_POINTS)
    return wanted


def _run(start: Callable[[], Callable[[float], Point]], values: Array) -> Iterator[Point | str]:
    solve_at = start()
    for value in values.tolist():
        try:
            yield solve_at(value)
        except InfeasibleError as error:
            yield str(error)


def _whole_run(start: Callable[[], Callable[[float], Point]], values: Array) -> list[Point | str]:
    return list(_run(start, values))


def _solving(
    parts: tuple[cp.Problem, cp.Parameter, dict[str, cp.Expression]],
    solver: str | None,
    is_shared: bool,
) -> Callable[[float], dict[str, Any]]:
    # Threads would otherwise write to the same variables.
    given, parameter, shown = copied(parts) if is_shared else parts
    problem = cp.Problem(given.objective, given.constraints)  # The user's keeps its status.

    def solve_at(value: float) -> dict[str, Any]:
        try:
            parameter.value = np.reshape(value, parameter.shape)
        except ValueError as error:
            raise InputError(
                f"values holds {value:g}, which the parameter refuses: {error}"
            ) from None
        row = {"objective": solve(problem, solver=solver)}
        return row | {name: _value_of(name, each) for name, each in shown.items()}

    return solve_at


def _value_of(name: str, expression: cp.Expression) -> Any:
    if (value := expression.value) is None:
        raise InputError(
            f"show[{name!r}] has no value after a solve. Write it with the problem's own variables."
        )
    return np.array(value, dtype=float)[()]


def _checked_show(show: Any, varied: str) -> dict[str, cp.Expression]:
    checks.instance("show", show, Mapping | None, 'a mapping, such as {"weights": weights}')
    for name, expression in (shown := dict(show or {})).items():
        checks.instance(f"show[{name!r}]", expression, cp.Expression, "a CVXPY expression")
    if taken := [name for name in shown if name in (varied, *_OWN_COLUMNS)]:
        raise InputError(f"The table has a column {taken[0]!r} of its own. Rename that in show.")
    if varied in _OWN_COLUMNS:
        raise InputError(f"The table has a column {varied!r} of its own. Rename the parameter.")
    return shown


@contextmanager
def _left_as_found(problem: cp.Problem, parameter: cp.Parameter) -> Iterator[None]:
    duals = [dual for each in problem.constraints for dual in each.dual_variables]
    before = parameter.value
    try:
        with restored([*problem.variables(), *duals]):
            yield
    finally:
        parameter.value = before
