"""A solver that the user names. It gets the plain formulation, and its word is taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.cvxpy_bridge import adopt_solution, forget_solution
from riskcfm.errors import InputError, SolverError
from riskcfm.solver.attempt import refuse_without_optimum
from riskcfm.solver.watch import Watch

_TIME_LIMITS = {
    "CLARABEL": lambda seconds: {"time_limit": seconds},
    "GUROBI": lambda seconds: {"TimeLimit": seconds},
    "HIGHS": lambda seconds: {"time_limit": seconds},
    "MOSEK": lambda seconds: {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
    "OSQP": lambda seconds: {"time_limit": seconds},
    "SCIP": lambda seconds: {"scip_params": {"limits/time": seconds}},
    "SCS": lambda seconds: {"time_limit_secs": seconds},
}


@dataclass(frozen=True)
class NamedSolver:
    name: str
    options: dict[str, Any]
    watch: Watch

    def __post_init__(self) -> None:
        installed = cp.installed_solvers()
        if not isinstance(self.name, str) or self.name.upper() not in installed:
            raise InputError(
                f"solver is {self.name!r}, but those installed are {', '.join(installed)}."
            )
        if np.isfinite(self.watch.deadline) and self.name.upper() not in _TIME_LIMITS:
            raise InputError(f"Give {self.name} its time limit by an option of its own.")

    def solve(self, problem: cp.Problem, constraints: Sequence[Any] | None = None) -> None:
        """Solve a problem, under ``constraints`` in place of its own if they are given."""
        plain = cp.Problem(problem.objective, list(constraints or problem.constraints))
        options = {"ignore_dpp": True}
        if np.isfinite(self.watch.deadline):
            options |= _TIME_LIMITS[self.name.upper()](max(self.watch.seconds_left, 1e-3))
        forget_solution(plain)
        try:
            plain.solve(self.name.upper(), verbose=self.watch.verbose, **options | self.options)
        except cp.SolverError as error:
            raise SolverError(f"{self.name} did not solve the problem: {error}") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name} refuses the problem or an option: {error}") from None
        refuse_without_optimum(problem, plain.status)
        is_best_so_far = plain.status == cp.USER_LIMIT and plain.is_mixed_integer()
        if plain.status != cp.OPTIMAL and not (is_best_so_far and _is_feasible(plain)):
            status = plain.status
            forget_solution(problem)
            raise SolverError(
                f"{self.name} ended as {status}, not optimal. Allow it more time or iterations, or "
                "name another solver."
            )
        values = {each.id: each.value for each in plain.variables()}
        adopt_solution(problem, plain, values, plain.status)


def _is_feasible(problem: cp.Problem) -> bool:
    """Whether the values meet the constraints. After a time limit, they may not."""
    values: list[Any] = [each.value for each in problem.variables()]
    if any(each is None for each in values):
        return False
    size = max(np.abs(each).max() for each in values)
    return all(np.max(each.violation()) <= 1e-6 * (1 + size) for each in problem.constraints)
