"""The few rows that stand in for a tail measure's many.

A scenario adds max(0, its pieces less the cutoff) to the measure. Here the 0 counts as one more
piece. Each scenario has a *base* piece, summed with all the others into a single row, and may
have *extra* pieces, each a row saying that the scenario's excess over its base is at least that
piece's. A scenario that is plainly in the tail, or plainly out of it, thus needs no row at all.

Scenarios with nothing but the zero piece form the *rest*. By Jensen's inequality their total is
at least that of any one piece's mean, which gives one more row for each piece.

Every such model is at most the true measure, so its optimum is exact once the true measure of
its solution is within the bound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.solver.program import Term
from riskcfm.solver.scaling import TYPICAL

VIOLATED = 1e-7
# Row budgets, as multiples of the square root of the number of scenarios in the tail.
_FIRST_ROWS_A_PIECE = 0.4
_NEW_ROWS_A_PIECE = 0.4
_NEW_ROWS = 25
_SLACK_ROWS = 100
_NEAR_MISSES = 2
_ROUGH_SLACK_ROWS = 8
# An expected excess has no set tail. Its rows are budgeted as if it were this share.
_EXCESS_TAIL = 0.1


@dataclass
class Block:
    """Rows that read ``shared @ x + own @ v + offset >= 0``, with v >= 0 their own columns."""

    shared: sp.csr_array
    own: sp.csr_array
    offset: Array


class WorkingSet:
    """Its rows are the sum, the rest's means, then the extra pieces.

    Its columns are the rest's excess, then that of each scenario with an extra piece.
    """

    def __init__(self, scenarios: int, pieces: int) -> None:
        self.zero = pieces
        self.base = np.full(scenarios, self.zero)
        self.scenario: Indices = np.zeros(0, dtype=np.intp)
        self.piece: Indices = np.zeros(0, dtype=np.intp)
        # What was basic in the last solve, kept by scenario and row so that it survives changes.
        self.row_is_basic: Mask = np.zeros(0, dtype=bool)
        self.excess_is_basic = np.zeros(scenarios, dtype=bool)
        self.head_is_basic = np.ones(1 + pieces, dtype=bool)
        self.rest_is_basic = False

    def start(self, term: Term) -> None:
        """Take up a term, whose numbers may have changed since these rows were chosen."""
        self.term = term
        possible = term.weights > 0
        tail = possible.sum() * (_EXCESS_TAIL if term.is_excess else 1 / term.weights.sum())
        self._root = np.sqrt(tail)
        self._new_rows = int(min(_NEW_ROWS * self._root, 3 * tail + 5))
        self._slack_rows = int(min(_SLACK_ROWS * self._root, 12 * tail + 50))
        widening = 3 if term.is_excess else 1
        self._rough_slack_rows = int(_ROUGH_SLACK_ROWS * self._root * widening) + 2 * self.zero
        self._in_rest = possible
        self._rest_total = term.total(np.flatnonzero(possible))
        self._block: Block | None = None
        if not self.scenario.size:
            # The scenarios that are worst when everything is bought alike are a fair first guess.
            pieces = term.overshoots(np.full(term.link.shape[1], TYPICAL))
            pieces -= pieces.mean(axis=1, keepdims=True)
            pieces[:, ~possible] = 0
            self._add(self._worst_of_each_piece(pieces, _FIRST_ROWS_A_PIECE))

    def block(self) -> Block:
        if self._block is None:
            self._block = self._build()
        return self._block

    def basis(self) -> tuple[Mask, Mask]:
        columns = np.r_[self.rest_is_basic, self.excess_is_basic[np.unique(self.scenario)]]
        return columns, np.r_[self.head_is_basic, self.row_is_basic]

    def remember_basis(self, columns: Mask, rows: Mask) -> None:
        self.rest_is_basic = columns[0]
        self.excess_is_basic[:] = False
        self.excess_is_basic[np.unique(self.scenario)] = columns[1:]
        self.head_is_basic, self.row_is_basic = np.split(rows.copy(), [1 + self.zero])

    def refine(
        self,
        x: Array,
        own: Array,
        *,
        prune: bool = False,
        rough: bool = False,
        is_ray: bool = False,
    ) -> tuple[float, int]:
        """Add rows that x violates. Return the measure's violation and the number of them.

        ``prune`` drops slack rows first. A ``rough`` x is an interior point from a solver that
        starts cold each time, for which it pays to keep few rows and to take near misses too.
        """
        pieces = self.term.overshoots(x, is_ray=is_ray)
        worst = pieces.max(axis=0)
        violation = self.term.violation(x, worst)
        if violation <= VIOLATED and not rough:
            return violation, 0

        everyone, excess = np.arange(self.base.size), np.zeros(self.base.size)
        excess[np.unique(self.scenario)] = own[1:]
        modelled = self._pick(pieces, everyone, self.base) + excess
        modelled[self.term.weights == 0] = np.inf
        slack = modelled[self.scenario] - self._pick(pieces, self.scenario, self.piece)
        if rough:
            self.row_is_basic = slack > excess[self.scenario]
            self.excess_is_basic = np.isin(everyone, self.scenario[~self.row_is_basic])
            self._prune(pieces, modelled, self._rough_slack_rows)
        elif prune:
            self._prune(pieces, modelled, self._slack_rows)

        pieces -= modelled
        added = self._add(
            self._worst_scenarios(pieces, np.maximum(worst, 0) - modelled)
            + self._worst_of_each_piece(pieces, _NEW_ROWS_A_PIECE)
        )
        if rough:
            for scenario, piece in ((everyone, self.base), (self.scenario, self.piece)):
                pieces[piece[piece < self.zero], scenario[piece < self.zero]] = -np.inf
            self._add(self._worst_of_each_piece(pieces, _NEAR_MISSES / self.zero, -np.inf))
        return violation, added

    def _add(self, pairs: list[tuple[Indices, Any]]) -> int:
        """Make extra pieces of the (scenario, piece) pairs that are new, and count them."""
        width = self.zero + 1
        keys = np.concatenate([scenario * width + piece for scenario, piece in pairs])
        scenario, piece = np.divmod(np.setdiff1d(keys, self.scenario * width + self.piece), width)
        self.scenario, self.piece = np.r_[self.scenario, scenario], np.r_[self.piece, piece]
        self.row_is_basic = np.r_[self.row_is_basic, np.ones(piece.size, dtype=bool)]
        self._block = None
        return piece.size

    def _pick(self, pieces: Array, scenario: Indices, piece: Indices) -> Array:
        return np.where(piece < self.zero, pieces[piece % self.zero, scenario], 0)

    def _worst_scenarios(self, gaps: Array, worst_gaps: Array) -> list[tuple[Indices, Any]]:
        """The most violated scenarios, each with its worst piece."""
        chosen = _largest(worst_gaps, self._new_rows)
        columns = gaps[:, chosen]
        zero_is_worst = columns.max(axis=0) < worst_gaps[chosen]
        return [(chosen, np.where(zero_is_worst, self.zero, columns.argmax(axis=0)))]

    def _worst_of_each_piece(
        self, gaps: Array, budget: float, floor: float = VIOLATED
    ) -> list[tuple[Indices, Any]]:
        most = int(np.ceil(budget * self._root))
        return [(_largest(row, most, floor), piece) for piece, row in enumerate(gaps)]

    def _prune(self, pieces: Array, modelled: Array, spare: int) -> None:
        """Make each scenario's binding piece its base, then drop the slackest rows."""
        binding = np.flatnonzero(~self.row_is_basic & self.excess_is_basic[self.scenario])
        moved, first = np.unique(self.scenario[binding], return_index=True)
        rows = binding[first]
        self.base[moved], self.piece[rows] = self.piece[rows], self.base[moved]
        self.row_is_basic[rows], self.excess_is_basic[moved] = True, False

        # Slack counts in units of the two pieces' spread: a small one can matter at a calm date.
        spread = np.r_[pieces[:, :500].std(axis=1), 0]
        slack = modelled[self.scenario] - self._pick(pieces, self.scenario, self.piece)
        slack /= np.hypot(spread[self.piece], spread[self.base[self.scenario]]) + VIOLATED
        slack[~self.row_is_basic] = -np.inf
        room = np.count_nonzero(~self.row_is_basic) + spare
        kept = np.argsort(slack, kind="stable")[:room]
        self.scenario, self.piece = self.scenario[kept], self.piece[kept]
        self.row_is_basic = self.row_is_basic[kept]

    def _build(self) -> Block:
        term, weights = self.term, self.term.weights
        explicit, column = np.unique(self.scenario, return_inverse=True)
        folded = np.flatnonzero(self.base < self.zero)
        rest_weight, rest_means = self._rest(explicit)

        # Every row is a signed sum of losses, less the cutoff once for each loss in the sum.
        extras, head = np.arange(self.piece.size), 1 + self.zero
        scenario = np.r_[folded, self.scenario, self.scenario]
        piece = np.r_[self.base[folded], self.piece, self.base[self.scenario]]
        row = np.r_[np.zeros_like(folded), head + extras, head + extras]
        sign = np.r_[-weights[folded], -np.ones(extras.size), np.ones(extras.size)]
        real = np.flatnonzero(piece < self.zero)
        height = head + extras.size
        mix = _sparse(sign[real], row[real], np.arange(real.size), (height, real.size))
        losses_in_row = np.bincount(row[real], sign[real], height).astype(float)
        losses_in_row[1:head] = -float(rest_weight > 0)

        cutoffs = -losses_in_row
        cutoffs[0] -= not term.is_excess
        means = rest_means.tocoo()
        direct = _sparse(
            np.r_[1, cutoffs, -means.data],
            np.r_[0, np.arange(height), 1 + means.row],
            np.r_[term.bound, np.full(height, term.cutoff), means.col],
            (height, means.shape[1]),
        )
        own = _sparse(
            np.r_[-rest_weight, -weights[explicit], np.ones(height - 1)],
            np.r_[np.zeros(1 + explicit.size, dtype=int), np.arange(1, height)],
            np.r_[np.arange(1 + explicit.size), np.zeros(self.zero, dtype=int), 1 + column],
            (height, 1 + explicit.size),
        )
        shared = mix @ term.rows(scenario[real], piece[real]) + direct
        return Block(shared, own, term.shift * losses_in_row)

    def _rest(self, explicit: Indices) -> tuple[float, sp.csr_array]:
        """The rest's weight and mean rows, updated for the scenarios that came or went."""
        in_rest = (self.base == self.zero) & (self.term.weights > 0)
        in_rest[explicit] = False
        for sign, moved in ((1, in_rest & ~self._in_rest), (-1, self._in_rest & ~in_rest)):
            if moved.any():
                self._rest_total = self._rest_total + sign * self.term.total(np.flatnonzero(moved))
        self._in_rest = in_rest
        weight = float(self.term.weights[in_rest].sum())
        # A rest with next to no weight would be all rounding error, and is not worth a row.
        if weight < 1e-4 * self.term.weights.sum():
            return 0.0, sp.csr_array(self._rest_total.shape)
        return weight, self._rest_total / weight


def _sparse(values: Array, rows: Indices, columns: Indices, shape: tuple[int, int]) -> sp.csr_array:
    return sp.csr_array((values, (rows, columns)), shape=shape)


def _largest(gaps: Array, most: int, floor: float = VIOLATED) -> Indices:
    """Where the largest violations are, at most this many."""
    violated = np.flatnonzero(gaps > floor)
    if violated.size <= most:
        return violated
    return violated[np.argpartition(-gaps[violated], most)[:most]]
