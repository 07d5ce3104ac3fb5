"""One objective under a problem's constraints: compiled, scaled, solved and handed back."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.cvxpy_bridge import forget_solution
from riskcfm.errors import InfeasibleError, SolverError
from riskcfm.solver.master import Master
from riskcfm.solver.program import Program, build_program
from riskcfm.solver.row_generation import Result, generate_rows
from riskcfm.solver.scaling import scale

# The rows found for a problem, kept for its next solve, by the shapes of its terms.
Memory = dict[Any, Master]


class Attempt:
    def __init__(
        self, objective: Any, constraints: Sequence[Any], memory: Memory, deadline: float
    ) -> None:
        program, self._compiled = build_program(objective, constraints)
        self.program, self._units = scale(program)
        self._memory, self._deadline = memory, deadline

    def run(self, program: Program | None = None) -> Result:
        """Solve the scaled program, or a variant of it."""
        program = program or self.program
        layout = tuple((term.table.shape, term.is_excess) for term in program.terms)
        # Taken out while in use, so that an interrupted solve leaves nothing half changed.
        master = self._memory.pop(layout, None)
        result, self._memory[layout] = generate_rows(program, master, self._deadline)
        return result

    def publish(self, problem: cp.Problem, result: Result, *, with_duals: bool = True) -> None:
        if result.status == cp.INFEASIBLE:
            forget_solution(problem, cp.INFEASIBLE)
            raise InfeasibleError("No values of the variables meet all the constraints.")
        if result.status == cp.UNBOUNDED:
            forget_solution(problem, cp.UNBOUNDED)
            raise SolverError("The problem is unbounded. Add a constraint, such as a budget.")
        values = self._units.values(result.x)
        whole = self.program.integer[:-1]
        values[whole] = np.rint(values[whole])
        duals = None
        if with_duals and result.duals is not None:
            duals = self._units.duals(result.duals)
        self._compiled.publish(problem, result.status, values, duals, result.stats)
