"""The relaxation that is solved each round: some of the columns, and the working sets' rows."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Mask
from riskcfm.risk.sums import Cells
from riskcfm.risk.table import DenseTable, compact, distinct
from riskcfm.solver.bounds import Bounds
from riskcfm.solver.engines.differences import shorter_equations
from riskcfm.solver.engines.relaxation import TYPICAL, DenseRows, Engine, EngineResult, Relaxation
from riskcfm.solver.program import Answer, Program
from riskcfm.solver.working_set.block import Block
from riskcfm.solver.working_set.columns import Columns
from riskcfm.solver.working_set.cuts import CoherentModel
from riskcfm.solver.working_set.cutting import solve_with_cuts
from riskcfm.solver.working_set.term_model import Solution, TermModel, tail_size

# A long tail is first solved on a sample with a tail of about this size, and the sample then
# grows by this factor at a time.
_LONG_TAIL, _FIRST_TAIL, _GROWTH = 1500, 200, 4
# Over many dates, a simplex step is dear. After more new rows than this, a fresh start is quicker.
_MOST_WARM_ROWS = 1500


class Master:
    """Builds each round's relaxation. The next solve starts from its rows, columns and basis."""

    def __init__(self, program: Program, *, every_row: bool = False) -> None:
        self._models = [
            (CoherentModel if term.worst else TermModel)(term) for term in program.terms
        ]
        self._every_row, self._is_new = every_row, True
        self._basis: tuple[Mask, Mask] | None = None
        longest = max((tail_size(term) for term in program.terms if not term.worst), default=0)
        self.best_whole: Array | None = None
        """The integer variables' values in the last solve."""
        self.stride = 1
        while not every_row and longest > max(_LONG_TAIL, _FIRST_TAIL * self.stride):
            self.stride *= _GROWTH
        self.columns = Columns(has_long_tail=self.stride > 1)

    def start(self, program: Program, *, every_column: bool) -> None:
        self.program, self.bounds = program, Bounds(program)
        self._is_row = ~self.bounds.is_bound
        if program.set_aside is not None:
            self._is_row &= ~program.set_aside
        # Only the simplex method holds equations exactly, and long rows would hide its gain.
        is_worth_it = not every_column and any(not each.has_long_rows for each in program.terms)
        self._equalities = program.equalities - self.bounds.equations
        equations = self._equalities if is_worth_it else 0
        self._mix, self._rows = shorter_equations(program.rows[self._is_row], equations)
        self.columns.start(program, self.bounds, every_column=every_column)
        if self._basis is not None and tuple(map(len, self._basis)) != program.rows.shape[::-1]:
            self._basis = None
        for model, term in zip(self._models, program.terms, strict=True):
            model.start(term, self.stride)
            if self._every_row:
                model.list_everything()
            elif self._is_new:
                model.guess(program.link @ np.full(program.cost.size, TYPICAL))
        self._is_new = False

    def take_more_scenarios(self, result: EngineResult | None) -> None:
        """Go on to the next larger sample, modelled around ``result``. With None, take them all."""
        self.stride = 1 if result is None else self.stride // _GROWTH
        for model in self._models:
            before = model.weights
            model.start(model.term, self.stride)
            if result is not None and model.weights is not before:
                model.recentre(self.program.link @ self._x(result))
                self._basis = None

    def relaxation(self, deadline: float) -> Relaxation:
        program, self.columns.is_sample = self.program, self.stride > 1
        self._live = live = self.columns.live
        self._expansion = self.columns.expansion()
        self._blocks = blocks = [model.block(program.cost.size) for model in self._models]
        self._row_ends = np.cumsum([self._rows.shape[0], *(block.height for block in blocks)])
        self._column_ends = np.cumsum([live.size, *(block.own.shape[1] for block in blocks)])
        height, width = self._rows.shape[0], int(self._column_ends[-1])
        matrix, dense = self._shared_columns()
        offset, added = matrix @ np.eye(1, live.size + 1, live.size)[0], width - live.size
        matrix = matrix[:, :-1]
        matrix.resize(offset.size, width)
        matrix += sp.block_diag(
            [sp.csr_array((height, live.size)), *(b.own for b in blocks)], "csr"
        )

        quadratic = program.quadratic
        if quadratic is not None:
            quadratic = sp.block_diag(
                [quadratic[live][:, live], sp.csr_array((added, added))], "csr"
            )
        held = self.columns.held
        limit_rows = [
            first + b.limit_rows for b, first in zip(blocks, self._row_ends, strict=False)
        ]
        self._relaxation = Relaxation(
            cost=np.pad(program.slope(held)[live], (0, added)),
            quadratic=quadratic,
            matrix=compact(matrix),
            offset=offset,
            lower=np.pad(self.columns.lower[live], (0, added)),
            upper=np.pad(self.columns.upper[live], (0, added), constant_values=np.inf),
            equalities=self._equalities,
            cones=program.cones,
            cone_rows=slice(height - sum(program.cone_sizes), height),
            integer=np.pad(program.integer[live], (0, added)),
            basis=self._last_basis(),
            deadline=deadline,
            ceiling=program.ceiling - program.cost @ held,
            corrections=added,
            limit_rows=np.concatenate([np.zeros(0, np.intp), *limit_rows]),
            dense=dense,
            has_free_constants=bool(self.bounds.lower[-1] < self.bounds.upper[-1]),
        )
        return self._relaxation

    def solve(self, engine: Engine, relaxation: Relaxation) -> EngineResult:
        """Run an engine on the relaxation, with cuts in place of any coherent measure's rows."""
        firsts = zip(self._models, self._row_ends, strict=False)
        measures = {each.cuts: first for each, first in firsts if isinstance(each, CoherentModel)}
        return solve_with_cuts(measures, engine, relaxation)

    def refine(
        self, result: EngineResult, *, prune: bool, is_ray: bool = False
    ) -> tuple[float, int]:
        """Add the rows that a result violates. Return the largest violation, and their number."""
        assert result.x is not None
        if self._every_row:
            return 0.0, 0
        x, relaxation = self._x(result, is_ray), self._relaxation
        inputs = self.program.link @ x
        slacks = self._by_block(relaxation.matrix @ result.x + relaxation.offset, self._row_ends)
        corrections = self._by_block(result.x, self._column_ends)
        bases: list = [None] * len(slacks)
        if result.basis is not None:
            columns, rows = result.basis
            self._basis = np.zeros(x.size, dtype=bool), np.ones(self._is_row.size, dtype=bool)
            self._basis[0][self._live] = columns[: self._live.size]
            self._basis[1][self._is_row] = rows[: self._rows.shape[0]]
            by_block = (
                self._by_block(columns, self._column_ends),
                self._by_block(rows, self._row_ends),
            )
            bases = list(zip(*by_block, strict=True))
        worst, added = 0.0, 0
        for number, model in enumerate(self._models):
            solution = Solution(x, inputs, corrections[number], slacks[number], bases[number])
            if not is_ray:
                model.remember(solution)
            violation, more = model.refine(solution, prune=prune)
            worst, added = max(worst, violation), added + more
            if model.is_wide and more > _MOST_WARM_ROWS:
                self._basis = None
        return worst, added

    def price(self, result: EngineResult, *, prune: bool) -> int:
        """Bring in columns that would lower the cost or mend an infeasibility, and count them."""
        if result.x is None and (reined := self.columns.loosen()):
            return reined
        if not self.columns.may_change(prune):
            return 0
        if result.duals is None:
            return self.columns.bring_more()
        duals = np.split(result.duals, self._row_ends[:1])[0]
        gains = duals @ self._rows + self._cut(result.duals)
        if result.x is None:
            return self.columns.bring_best(-gains / np.abs(result.duals).max())
        reduced = self.program.slope(x := self._x(result)) - gains
        if prune and self._basis is not None:
            self.columns.drop_dearest(reduced, self._basis[0])
        return self.columns.rein_in(x, reduced) + self.columns.bring_best(reduced)

    def answer(self, result: EngineResult, stats: dict, *, is_ray: bool = False) -> Answer:
        answer = Answer(result.status, stats, self._x(result, is_ray), result.in_cones)
        if result.duals is None:
            return answer
        assert result.x is not None
        duals = self._relaxation.without_negative_duals(result.duals)
        answer.duals, answer.cut = np.zeros(self._is_row.size), self._cut(duals)
        answer.duals[self._is_row] = duals[: self._row_ends[0]] @ self._mix
        reduced = self.program.slope(answer.x) - answer.duals @ self.program.rows - answer.cut
        answer.duals[self.bounds.is_bound] = self.bounds.duals(answer.x, reduced)
        by_block = (
            self._by_block(duals, self._row_ends),
            self._by_block(result.x, self._column_ends),
        )
        for block, own_duals, corrections in zip(self._blocks, *by_block, strict=True):
            if block.needs_duals:
                answer.cell_duals.append(block.cell_duals(own_duals))
            gains = np.maximum(own_duals @ block.own, 0)
            answer.doubt += float(gains @ np.maximum(corrections, TYPICAL / 100))
        return answer

    def _shared_columns(self) -> tuple[sp.csr_array, list[DenseRows]]:
        """Every row, over the live columns and then the constants."""
        link, dense = sp.csr_array(self.program.link @ self._expansion), []
        parts = [self._rows @ self._expansion]
        for block, first in zip(self._blocks, self._row_ends, strict=False):
            rows, kept = self._written(block, link)
            parts.append(rows + block.direct @ self._expansion)
            dense += [replace(part, rows=first + part.rows) for part in kept]
        return sp.vstack(parts, format="csr"), dense

    def _written(self, block: Block, link: sp.csr_array) -> tuple[sp.csr_array, list[DenseRows]]:
        """A block's sums of cells as rows. With every row listed, a dense table stays as it is."""
        wanted = np.diff(link.indptr) > 0
        dense: list[DenseRows] = []
        rows = sp.csr_array((block.height, wanted.size))
        for source, sums in block.sums:
            may_stay = (self._every_row or block.is_mixed) and block.branches == 1 and not dense
            if may_stay and _is_a_row_each(source, sums):
                assert isinstance(source, DenseTable)
                assert isinstance(sums, Cells)
                dense.append(DenseRows(sums.row, sums.weight, source.matrix, link[source.inputs]))
            else:
                rows += source.coefficients(sums, wanted)
        return rows @ link, dense

    def _cut(self, duals: Array) -> Array:
        """The blocks' rows, over every column, summed with these weights."""
        link = self.program.link
        cut, by_input = np.zeros(link.shape[1]), np.zeros(link.shape[0])
        wanted = np.diff(link.indptr) > 0
        for block, weights in zip(self._blocks, self._by_block(duals, self._row_ends), strict=True):
            cut += weights @ block.direct
            for source, sums in block.sums:
                by_input += source.coefficients(sums.summed(weights), wanted).toarray()[0]
        return cut + by_input @ link

    def _last_basis(self) -> tuple[Mask, Mask] | None:
        if self._basis is None:
            return None
        own = self._basis[0][self._live], self._basis[1][self._is_row]
        columns, rows = zip(own, *(model.basis() for model in self._models), strict=True)
        return np.concatenate(columns), np.concatenate(rows)

    def _x(self, result: EngineResult, is_ray: bool = False) -> Array:
        """The program's columns, from the relaxation's."""
        assert result.x is not None
        x = self._expansion @ np.r_[result.x[: self._live.size], not is_ray]
        bounds = np.array([self.bounds.lower, self.bounds.upper])
        return np.clip(x, *(np.where(np.isfinite(bounds), 0, bounds) if is_ray else bounds))

    @staticmethod
    def _by_block(values: Array, ends: Array) -> list[Array]:
        return np.split(values, ends)[1:-1]


def _is_a_row_each(source: object, sums: object) -> bool:
    return (
        isinstance(source, DenseTable)
        and isinstance(sums, Cells)
        and source.shape[0] == sums.row.size
        and np.array_equal(sums.scenario, np.arange(sums.row.size))
        and distinct(sums.row).size == sums.row.size
    )
