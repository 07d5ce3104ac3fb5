"""A relaxation with coherent measures, solved by any engine with more and more cuts.

The relaxation has a row for each such measure's room in each scenario. The engine is given the cuts
in their place. A cut's dual is then shared among the rows that it mixes, so the rest of the solver
prices columns and verifies the answer as it does any other.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.risk.coherent import Weights
from riskcfm.solver.engines.relaxation import TYPICAL, Engine, EngineResult, Relaxation, Rows
from riskcfm.solver.working_set.cuts import Cuts
from riskcfm.solver.working_set.outcomes import VIOLATED

_MOST_STEPS = 200
# With a single group, solutions jump about. So a cut is first sought this share of the way to the
# solution from the best point so far, which takes a third as many cuts.
_TOWARDS = 0.2


class _Point(NamedTuple):
    x: Array
    rooms: list[Array]
    violations: Array


def solve_with_cuts(measures: dict[Cuts, int], engine: Engine, problem: Relaxation) -> EngineResult:
    """Solve, adding cuts until none is missed. ``measures`` gives each measure's first row.

    A search of whole numbers is too slow to repeat, so it is run once.
    """
    if not measures:
        return engine(problem)
    with_cuts = _WithCuts(problem, measures)
    result = engine(with_cuts.relaxation(problem.basis))
    for _ in range(_MOST_STEPS):
        if result.x is None or result.status == cp.OPTIMAL_INACCURATE:
            break
        new = with_cuts.cut_off(result)
        if new is None or problem.integer.any() or time.monotonic() > problem.deadline:
            break
        resumed = result.with_rows and result.with_rows(*new)
        if resumed is None or resumed.status == cp.SOLVER_ERROR:
            resumed = engine(with_cuts.relaxation(with_cuts.restored(result).basis))
        result = resumed
    return with_cuts.restored(result)


class _WithCuts:
    """The relaxation with cuts: its plain rows, each measure's limit row, and then the cuts."""

    def __init__(self, problem: Relaxation, measures: dict[Cuts, int]) -> None:
        self._problem, self._cuts = problem, list(measures)
        self._spans = [slice(first, first + cuts.scenarios) for cuts, first in measures.items()]
        self._is_plain, self._rows = np.ones(problem.offset.size, dtype=bool), []
        for span in self._spans:
            self._is_plain[span] = False
            dense = [part for part in problem.dense if span.start <= part.rows[0] < span.stop]
            rows = Rows(problem.matrix[span], dense, span.start)
            self._rows.append((rows, problem.offset[span] + rows.constants))
        self._ends = np.cumsum([problem.cost.size, *(cuts.lower.size for cuts in self._cuts)])
        self._limits = slice(plain := int(self._is_plain.sum()), plain + len(measures))
        self._owners: list[int] = []
        self._written = [self._write(owner, 0) for owner in range(len(measures))]
        self._centre: _Point | None = None

    def relaxation(self, basis: tuple[Mask, Mask] | None) -> Relaxation:
        problem, width = self._problem, self._ends[-1]
        plain, more = problem.matrix[self._is_plain], width - problem.cost.size
        plain.resize(plain.shape[0], width)
        limits = np.zeros((len(self._cuts), width))
        for row, cuts, end in zip(limits, self._cuts, self._ends[1:], strict=True):
            row[end - cuts.groups : end] = cuts.mass
        if basis is not None:
            is_basic = np.ones(len(self._owners), dtype=bool)
            for cuts, is_own in zip(self._cuts, self._owned(), strict=True):
                is_basic[is_own] = cuts.is_basic
            are_basic = [cuts.limit_is_basic for cuts in self._cuts]
            columns = np.concatenate([basis[0], *(cuts.column_is_basic for cuts in self._cuts)])
            basis = columns, np.r_[basis[1][self._is_plain], are_basic, is_basic]
        quadratic = problem.quadratic
        if quadratic is not None:
            quadratic = sp.block_diag([quadratic, sp.csr_array((more, more))], format="csr")
        rows, offsets = zip(*self._written, strict=True)
        others = problem.limit_rows[self._is_plain[problem.limit_rows]]
        return replace(
            problem,
            cost=np.pad(problem.cost, (0, more)),
            quadratic=quadratic,
            matrix=sp.vstack([plain, sp.csr_array(limits), *rows], format="csr"),
            offset=np.concatenate([problem.offset[self._is_plain], 0 * limits[:, 0], *offsets]),
            lower=np.concatenate([problem.lower, *(cuts.lower for cuts in self._cuts)]),
            upper=np.pad(problem.upper, (0, more), constant_values=np.inf),
            integer=np.pad(problem.integer, (0, more)),
            basis=basis,
            corrections=problem.corrections + more,
            limit_rows=np.r_[np.cumsum(self._is_plain)[others] - 1, self._limits],
            dense=[],
        )

    def cut_off(self, result: EngineResult) -> tuple[sp.csr_array, Array] | None:
        """Add cuts that a solution or a ray misses, and give their rows and offsets."""
        assert result.x is not None
        is_ray = result.status == cp.UNBOUNDED
        whole = result.x * (TYPICAL / np.abs(result.x).max() if is_ray else 1)
        x, *own = np.split(whole, self._ends)
        rooms = [rows.times(x) + (not is_ray) * offset for rows, offset in self._rows]
        # An engine that misses the cuts that it has is not helped by one that it misses as little.
        rows, offsets = self._written[-1]
        noise = max(-2 * (rows @ whole + (not is_ray) * offsets).min(), VIOLATED)
        is_steadied = not is_ray and any(cuts.groups == 1 for cuts in self._cuts)
        nearer = self._between(x, rooms, result.duals) if is_steadied else None

        written = len(self._written)
        for owner, cuts in enumerate(self._cuts):
            first, room = cuts.group.size, rooms[owner]
            least = noise if is_ray else max(cuts.tolerance, noise)
            if not (
                nearer
                and cuts.groups == 1
                and cuts.add_violated(nearer[owner], room, own[owner], least)
            ):
                worst = cuts.worst(-room)
                violation = -worst.probabilities @ room
                if violation <= least or not cuts.add_violated(worst, room, own[owner], noise):
                    cuts.are_enough = violation <= noise or violation > least
                    continue
            cuts.are_enough = False
            self._written.append(self._write(owner, first))
        if len(new := self._written[written:]) < 2:
            return new[0] if new else None
        return sp.vstack([each[0] for each in new], "csr"), np.hstack([each[1] for each in new])

    def restored(self, result: EngineResult) -> EngineResult:
        """A result in the relaxation's own rows and columns. The cuts keep their part of it."""
        plain, first, owned = self._limits.start, self._limits.stop, self._owned()
        x, duals, basis = result.x, result.duals, result.basis

        def of_cuts(values: Array, if_new: float) -> list[Array]:
            values = np.pad(
                values[first:], (0, first + owned.shape[1] - values.size), constant_values=if_new
            )
            return [values[is_own] for is_own in owned]

        if x is not None:
            slacks = np.concatenate([rows @ x + offsets for rows, offsets in self._written])
            for cuts, is_own in zip(self._cuts, owned, strict=True):
                cuts.slacks = slacks[is_own]
            x = x[: self._ends[0]]
        if result.duals is not None:
            duals = np.zeros(self._is_plain.size)
            duals[self._is_plain] = result.duals[:plain]
            for span, cuts, own in zip(
                self._spans, self._cuts, of_cuts(result.duals, 0), strict=True
            ):
                duals[span] = cuts.shared_out(np.maximum(own, 0))
        if result.basis is not None:
            (columns, *own_columns), rows = np.split(result.basis[0], self._ends), result.basis[1]
            basis = columns, np.ones(self._is_plain.size, dtype=bool)
            basis[1][self._is_plain] = rows[:plain]
            for owner, (cuts, own) in enumerate(zip(self._cuts, of_cuts(rows, True), strict=True)):
                cuts.is_basic, cuts.limit_is_basic = own, rows[plain + owner]
                cuts.column_is_basic = own_columns[owner]
        return replace(result, x=x, duals=duals, basis=basis, with_rows=None)

    def _between(self, x: Array, rooms: list[Array], duals: Array | None) -> list[Weights] | None:
        """The worst weights at a point between the best so far and a solution.

        That point becomes the best so far if its cost, with its violations priced in, is lower.
        """
        if duals is None:
            return None
        if (centre := self._centre) is not None:
            x = centre.x + _TOWARDS * (x - centre.x)
            rooms = [a + _TOWARDS * (b - a) for a, b in zip(centre.rooms, rooms, strict=True)]
        worst = [cuts.worst(-room) for cuts, room in zip(self._cuts, rooms, strict=True)]
        violations = [-each.weights @ room for each, room in zip(worst, rooms, strict=True)]

        def merit(point: _Point) -> float:
            cost, quadratic = self._problem.cost, self._problem.quadratic
            slope = cost if quadratic is None else cost + quadratic @ point.x / 2
            return float(slope @ point.x + duals[self._limits] @ point.violations)

        between = _Point(x, rooms, np.array(violations))
        self._centre = between if centre is None else min(centre, between, key=merit)
        return worst

    def _write(self, owner: int, first: int) -> tuple[sp.csr_array, Array]:
        """A measure's cuts from the ``first`` on, as rows and their offsets."""
        cuts, (rows, offset) = self._cuts[owner], self._rows[owner]
        start, width = self._ends[owner], self._ends[-1]
        self._owners += [owner] * (cuts.group.size - first)
        if cuts.groups == 1:  # Sparse algebra would take longer than the step itself.
            weights, written = cuts.weights[first:], np.zeros((cuts.group.size - first, width))
            written[:, : self._ends[0]] = [rows.transposed(each) for each in weights]
            written[:, start] = cuts.own[first:, 0]
            return sp.csr_array(written), np.array([each @ offset for each in weights])
        mix = cuts.mix(first)
        shared = mix @ rows.sparse
        shared.resize(mix.shape[0], width)
        return shared + cuts.own_rows(first, start, width), mix @ offset

    def _owned(self) -> Mask:
        """Whether each measure owns each cut."""
        return np.arange(len(self._cuts))[:, None] == np.array(self._owners)
