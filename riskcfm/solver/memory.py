"""What one solve of a problem leaves for the next."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp

from riskcfm.solver.compiling.building import BuiltProgram, Draft
from riskcfm.solver.program import Program
from riskcfm.solver.scaling.units import Units, fitted_units
from riskcfm.solver.working_set.master import Master


class Memory:
    def __init__(self) -> None:
        self.masters: dict[Any, Master] = {}
        """The rows that were found, by the shapes of the program's terms."""
        self._draft: Draft | None = None
        self._fitted: Units | None = None

    def build(
        self, objective: Any, constraints: Sequence[Any], marked: cp.Variable | None
    ) -> BuiltProgram:
        """Compile the problem, unless only its open limits have changed."""
        draft = self._draft
        if draft is None or not draft.serves(objective, constraints):
            draft = Draft(objective, constraints, marked)
            self._draft, self._fitted = draft if draft.has_open_limits else None, None
        return draft.build()

    def fitted_units(self, as_built: Program) -> Units:
        """The program's units. They depend on its coefficients alone, so are fitted only once."""
        if self._fitted is None:
            self._fitted = fitted_units(as_built)
        return self._fitted
