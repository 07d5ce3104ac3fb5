"""The relaxation that is solved each round: the program's own rows, and the working sets'."""

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.solver.engines import Outcome, Relaxation
from riskcfm.solver.program import Program
from riskcfm.solver.working_set import WorkingSet


class Master:
    """It outlives a solve, so that the next one starts from its rows and basis."""

    def __init__(self, program: Program) -> None:
        self.sets = [WorkingSet(*term.table.shape) for term in program.terms]
        self._basis: tuple[Mask, Mask] | None = None

    def start(self, program: Program) -> None:
        self.program = program
        for working_set, term in zip(self.sets, program.terms, strict=True):
            working_set.start(term)
        self._split_off_bounds()
        shape = self._rows.shape[::-1]
        if self._basis is not None and tuple(map(len, self._basis)) != shape:
            self._basis = None

    def _split_off_bounds(self) -> None:
        """An inequality on one variable is cheaper as a bound than as a row."""
        program = self.program
        variables = program.rows[:, :-1]
        constants = program.rows[:, [-1]].toarray().ravel()
        is_bound = np.diff(variables.indptr) == 1
        is_bound[: program.equalities] = False
        is_bound[program.equalities + program.inequalities :] = False
        if program.last_column[0] != program.last_column[1]:
            is_bound &= constants == 0
        self._is_bound, self._bounds = is_bound, variables[is_bound]
        self._rows = program.rows[~is_bound]

        columns, slopes = self._bounds.indices, self._bounds.data
        limits = -constants[is_bound] * program.last_column[0] / slopes
        self._lower = np.where(program.boolean, 0, -np.inf)
        self._upper = np.where(program.boolean, 1, np.inf)
        np.maximum.at(self._lower, columns[slopes > 0], limits[slopes > 0])
        np.minimum.at(self._upper, columns[slopes < 0], limits[slopes < 0])
        self._lower[-1], self._upper[-1] = program.last_column

    def relaxation(self, *, integer: bool, seconds: float) -> Relaxation:
        program, (height, width) = self.program, self._rows.shape
        blocks = [each.block() for each in self.sets]
        own = sp.block_diag([sp.csr_array((height, 0)), *(b.own for b in blocks)], format="csr")
        shared = sp.vstack([self._rows, *(block.shared for block in blocks)], format="csr")
        added = own.shape[1]
        self._column_ends = np.cumsum([width, *(block.own.shape[1] for block in blocks)])[:-1]
        self._row_ends = np.cumsum([height, *(block.own.shape[0] for block in blocks)])[:-1]

        basis = None
        if self._basis is not None:
            columns, rows = zip(self._basis, *(each.basis() for each in self.sets), strict=True)
            basis = np.concatenate(columns), np.concatenate(rows)
        quadratic = program.quadratic
        if quadratic is not None:
            quadratic = sp.block_diag([quadratic, sp.csr_array((added, added))], format="csr")
        return Relaxation(
            cost=np.pad(program.cost, (0, added)),
            quadratic=quadratic,
            matrix=sp.hstack([shared, own], format="csr"),
            offset=np.concatenate([np.zeros(height), *(block.offset for block in blocks)]),
            lower=np.pad(self._lower, (0, added)),
            upper=np.pad(self._upper, (0, added), constant_values=np.inf),
            equalities=program.equalities,
            cones=program.cones,
            cone_rows=slice(height - sum(program.cone_sizes), height),
            integer=np.pad(program.integer & integer, (0, added)),
            basis=basis,
            seconds=seconds,
            ceiling=program.ceiling,
        )

    def remember_basis(self, basis: tuple[Mask, Mask]) -> None:
        columns, rows = np.split(basis[0], self._column_ends), np.split(basis[1], self._row_ends)
        self._basis = columns[0], rows[0]
        for each, own_columns, own_rows in zip(self.sets, columns[1:], rows[1:], strict=True):
            each.remember_basis(own_columns, own_rows)

    def refine(self, point: Array, **how: bool) -> tuple[float, int]:
        """Return the largest violation of a tail measure, and how many rows were added."""
        x, *own = np.split(point, self._column_ends)
        results = [
            each.refine(x, values, **how) for each, values in zip(self.sets, own, strict=True)
        ]
        return max((r[0] for r in results), default=0.0), sum(r[1] for r in results)

    def duals(self, relaxation: Relaxation, outcome: Outcome) -> Array | None:
        """The duals of the program's rows, those that became bounds included."""
        if outcome.duals is None or outcome.x is None:
            return None
        reduced = relaxation.cost - outcome.duals @ relaxation.matrix
        if relaxation.quadratic is not None:
            reduced += relaxation.quadratic @ outcome.x
        columns, slopes = self._bounds.indices, self._bounds.data
        slack = self.program.rows[self._is_bound] @ outcome.x[: self.program.cost.size]
        # A column's reduced cost belongs to its tightest bound on the side that it presses.
        prices = reduced[columns] / slopes
        pressed = np.flatnonzero(prices > 0)
        pressed = pressed[np.argsort(slack[pressed] / np.abs(slopes[pressed]), kind="stable")]
        tightest = pressed[np.unique(columns[pressed], return_index=True)[1]]

        duals = np.zeros(self._is_bound.size)
        duals[~self._is_bound] = outcome.duals[: self._rows.shape[0]]
        duals[np.flatnonzero(self._is_bound)[tightest]] = prices[tightest]
        return duals
