"""One term's working sets, and how many rows they gain and lose each round."""

from dataclasses import dataclass

import numpy as np

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.algebra import Excess
from riskcfm.risk.sums import Cells
from riskcfm.risk.table import in_chunks
from riskcfm.risk.tail import tail_shares
from riskcfm.solver.program import Term
from riskcfm.solver.working_set.block import Block
from riskcfm.solver.working_set.outcomes import VIOLATED, Survey, WorkingSet
from riskcfm.solver.working_set.shells import Shells, tail_levels

# Row budgets are multiples of the square root of the number of scenarios in the tail. Each branch
# gets these at first, and in each round.
_FIRST_ROWS_A_BRANCH, _NEW_ROWS_A_BRANCH = 0.4, 0.4
# These are for all branches: new in each round, slack but kept, and listed for a larger sample.
_NEW_ROWS, _SLACK_ROWS, _NEAR_ROWS = 25, 100, 8
# With carry, rows are dear to keep and a few stand for many, unless there are very many dates.
_NEW_LONG_ROWS, _SLACK_LONG_ROWS = 6, 50
# At an optimum, a date's mean loss lies about this many standard deviations below the cutoff.
USUAL_MARGIN = 3
# Where a scenario is bad for reasons of its own, its slack rows are seldom needed again.
_RARE_SLACK_ROWS = 7
# With carry, neighbouring dates' rows are long and much alike. They count as this many stretches.
_STRETCHES = 60
# Among close choices a solution moves far each round, so few of its rows are of use in the next.
_FEW_STRETCHES, _NEW_ROWS_IF_CLOSE, _SLACK_ROWS_IF_CLOSE = 12, 12, 20
# Without carry each date needs rows of its own, so over many dates this many stay for each.
_SLACK_ROWS_A_BRANCH = 8
# Inner maxima are first listed, and then refined, in this many tails' worth of the worst scenarios.
_GUESSED_TAILS, _WIDER_TAIL, _FIRST_INNER_ROWS = 1.5, 1.2, 1.4
# An expected excess has no set tail. Its rows are budgeted as if it were this share.
_EXCESS_TAIL = 0.1
# The average scenario stands for this many tails' worth of scenarios, and at least this many.
_AVERAGED_TAILS, _FEWEST_AVERAGED = 2, 200


@dataclass(frozen=True)
class Solution:
    """A relaxation's solution, as far as one term is concerned."""

    x: Array
    inputs: Array
    corrections: Array
    slacks: Array
    basis: tuple[Mask, Mask] | None


class TermModel:
    """Models one term. ``sets`` has a working set for its excess, then for each inner one."""

    def __init__(self, term: Term) -> None:
        self.sets = [WorkingSet(excess) for excess in term.excesses]
        self._other_basis = np.zeros(0, dtype=bool), np.zeros(0, dtype=bool)
        self._last_tail, self._shells = 0.0, Shells.none()
        self._averaged: Indices = np.zeros(0, dtype=np.intp)
        self._slacks = [np.zeros(0) for _ in self.sets]

    def start(self, term: Term, stride: int) -> None:
        """Take up a term, on every ``stride``-th of its scenarios."""
        self.term = term
        stretches = _FEW_STRETCHES if term.has_close_choices else _STRETCHES
        for working_set, excess in zip(self.sets, term.excesses, strict=True):
            stretch = max(excess.branches // stretches, 1) if term.has_long_rows else 1
            working_set.start(excess, term.units[excess], stretch)
        self.weights, self._stride = term.weights, 1
        sampled = term.weights[:, ::stride].sum(axis=1, keepdims=True)
        if stride > 1 and tail_size(term) > 50 * stride and sampled.all():
            self.weights, self._stride = np.zeros(term.weights.shape), stride
            scale = term.weights.sum(axis=1, keepdims=True) / sampled
            self.weights[:, ::stride] = np.minimum(term.weights[:, ::stride] * scale, 1)
        self._tail = tail_size(term) / self._stride
        is_rich = term.has_long_rows and term.has_many_pieces and not term.has_close_choices
        self._averages_poorest = is_rich and term.cutoffs is not None
        self.is_wide = term.has_many_pieces and not term.has_long_rows

    def guess(self, inputs: Array) -> None:
        """Choose the first rows, from the scenarios that are worst at these inputs."""
        self._find_poorest(inputs)
        outer, sampled = self.sets[0], slice(0, None, self._stride)
        values = outer.deviations(inputs, sampled, USUAL_MARGIN)
        values[np.broadcast_to(self.weights[:, None, sampled] == 0, values.shape)] = -np.inf
        outcomes = np.arange(outer.assumed.size).reshape(outer.entries, -1)[:, sampled]
        inside = [each for each in self.sets[1:] if each.scenarios == outer.scenarios]
        if inside and outer.zero == outer.entries == 1:
            self._guess_inside(inside, inputs)
        elif outer.zero == 1 and self.term.cutoffs is not None:
            self._guess_tails(values[:, 0], outcomes)
        else:
            outer.add_largest(values, outcomes, self._budget(_FIRST_ROWS_A_BRANCH))

    def list_everything(self) -> None:
        outer = self.sets[0]
        possible = np.flatnonzero(self.weights)
        outer.outcome = np.tile(possible, outer.zero)
        outer.branch = np.arange(outer.zero).repeat(possible.size)
        outer.row_is_basic = np.ones(outer.branch.size, dtype=bool)

    def recentre(self, inputs: Array) -> None:
        """Model the term afresh around a point."""
        self._find_poorest(inputs)
        outer = self.sets[0]
        listed = int(np.ceil(self._budget(_NEAR_ROWS) / (outer.entries * outer.zero)))
        levels = np.zeros((outer.entries, outer.zero))
        if self.term.cutoffs is not None:
            # As many losses as a chunk holds, or as there are outcomes if those are more.
            chunks = len(in_chunks(outer.excess.table, self._stride))
            some = slice(0, None, self._stride * min(chunks, outer.zero))
            for measure, values in enumerate(outer.choices(inputs, some)):
                weights = self.weights[measure]
                levels[measure] = tail_levels(values, weights[some], 1 / weights.sum())
        self._shells = Shells.around(outer, inputs, self.weights, self._stride, listed, levels)
        self._other_basis = self._other_basis[0][:0], self._other_basis[1][: outer.entries]
        for inner in self.sets[1:]:
            inner.recentre(inputs, 1, np.zeros((inner.entries, inner.zero)))

    def block(self, width: int) -> Block:
        outer = self.sets[0]
        self._shells = self._shells.release(outer)
        if not self._averages_poorest:
            self._averaged = self._scenarios_to_average()
        self._block = Block(
            self.term,
            self.sets,
            self.weights,
            self._shells,
            self._averaged,
            width,
            poorest=self._averages_poorest,
        )
        return self._block

    def basis(self) -> tuple[Mask, Mask]:
        block, measures = self._block, self._block.row_ends[0]
        columns, rows = np.zeros(block.own.shape[1], dtype=bool), np.ones(block.height, dtype=bool)
        for each, first_row, first in zip(
            self.sets, block.row_ends, block.column_ends, strict=False
        ):
            corrected = each.corrected
            columns[first : first + corrected.size] = each.correction_is_basic[corrected]
            rows[first_row : first_row + each.outcome.size] = each.row_is_basic
        other_columns, other_rows = self._other_basis
        rows[: min(measures, other_rows.size)] = other_rows[:measures]
        if other_rows.size == measures + block.height - block.row_ends[-1]:
            columns[block.column_ends[-1] :] = other_columns
            rows[block.row_ends[-1] :] = other_rows[measures:]
        return columns, rows

    def remember(self, solution: Solution) -> None:
        self._slacks = self._rows_by_set(solution.slacks)
        bases: list = [None] * len(self.sets)
        if solution.basis is not None:
            (columns, rows), block = solution.basis, self._block
            others = np.r_[rows[: block.row_ends[0]], rows[block.row_ends[-1] :]]
            self._other_basis = columns[block.column_ends[-1] :], others
            bases = list(zip(self._columns_by_set(columns), self._rows_by_set(rows), strict=True))
        corrections = self._columns_by_set(solution.corrections)
        for number, working_set in enumerate(self.sets):
            working_set.remember(corrections[number], self._slacks[number], bases[number])

    def refine(self, solution: Solution, *, prune: bool) -> tuple[float, int]:
        """Add rows that a solution violates. Return the largest violation, and their number."""
        term, outer, inputs = self.term, self.sets[0], solution.inputs
        each_branch = self._budget(_NEW_ROWS_A_BRANCH)
        corrections = self._columns_by_set(solution.corrections)
        possible = self._importance(inputs)
        survey = outer.survey(inputs, corrections[0], possible, self._stride, each_branch)
        sampled = slice(0, None, self._stride)
        above = term.above_cutoffs(survey.largest[:, sampled], self.weights[:, sampled])
        violations = above - term.room(solution.x)
        if term.cutoffs is None and term.worst is None:
            self._last_tail = np.count_nonzero(survey.largest > 0) / len(above)
        if violations.max() <= VIOLATED:
            return violations.max(), 0

        def renew(working_set: WorkingSet, own_survey: Survey, allowed: Mask, slacks: Array) -> int:
            several, tail = np.sqrt(working_set.entries), self._tail
            new, spare = self._row_budgets()
            if prune:
                kept = int(several * min(self._budget(spare), 12 * tail + 50))
                if self.is_wide:
                    kept = max(kept, _SLACK_ROWS_A_BRANCH * working_set.zero)
                working_set.prune(slacks, kept)
            overall = int(several * min(self._budget(new), 3 * tail + 5))
            return working_set.add_worst(own_survey, allowed, overall, each_branch)

        importance = {each.excess: np.zeros(each.assumed.size) for each in self.sets[1:]}
        counted = self.weights * (violations > VIOLATED)[:, None] / outer.units[:, None]
        if term.cutoffs is not None and importance:
            # In a scenario beyond the true tail, it is not worth a row to be exact, unless it was
            # assumed to be in the tail: it could then count as less than 0, and hide other losses.
            wider = zip(survey.largest, self.weights / _WIDER_TAIL, strict=True)
            is_assumed = outer.assumed.reshape(counted.shape) != outer.zero
            counted *= np.array([tail_shares(*each) > 0 for each in wider]) | is_assumed
            survey = survey.only(counted.ravel()[survey.outcome] > 0)
        added = renew(outer, survey, violations > VIOLATED, self._slacks[0])
        self._pass_down(outer, inputs, counted.ravel() * outer.is_active, importance)
        for inner, own, slacks in zip(
            self.sets[1:], corrections[1:], self._slacks[1:], strict=True
        ):
            counted = importance[inner.excess]
            in_units = counted * inner.units.repeat(inner.scenarios)
            inner_survey = inner.survey(inputs, own, in_units, 1, each_branch)
            added += renew(inner, inner_survey, np.ones(inner.entries, dtype=bool), slacks)
            self._pass_down(inner, inputs, counted, importance)
        return violations.max(), added

    def _importance(self, inputs: Array) -> Array:
        """For each of the term's own outcomes, how much an error in it matters."""
        return np.sign(self.weights).ravel()

    def _scenarios_to_average(self) -> Indices:
        """The scenarios to average, from those that have no part in the relaxation."""
        outer = self.sets[0]
        is_idle = ~outer.is_active.reshape(self.weights.shape) & (self.weights > 0)
        is_idle.flat[self._shells.outcome] = False
        most = max(_AVERAGED_TAILS * max(self._tail, self._last_tail), _FEWEST_AVERAGED)
        # The same scenarios stay in the average while they can, so that its rows keep still.
        in_all = np.all(is_idle, axis=0, keepdims=True)[0]
        averaged = self._averaged[in_all[self._averaged]]
        if averaged.size < 0.7 * most:
            averaged = np.flatnonzero(in_all)
            averaged = averaged[:: max(int(averaged.size / most), 1)]
        return averaged

    def _find_poorest(self, inputs: Array) -> None:
        """Average a tail's worth of the scenarios whose mean losses are largest at a point."""
        outer, weights = self.sets[0], self.weights[:, :: self._stride].min(axis=0)
        if self._averages_poorest and weights.any():
            chunks = in_chunks(outer.excess.table, self._stride)
            means = np.hstack([outer.choices(inputs, each).mean(axis=(0, 1)) for each in chunks])
            self._averaged = self._stride * np.flatnonzero(tail_shares(means, weights))

    def _pass_down(
        self,
        working_set: WorkingSet,
        inputs: Array,
        counted: Array,
        importance: dict[Excess, Array],
    ) -> None:
        """Add to the ``importance`` of inner maxima the weight that they have in this working set.

        It counts in their true branches, and in their assumed ones: a survey takes those to be
        exact, so one that the relaxation understates would hide a violation.
        """
        if working_set is self.sets[-1]:
            return
        numbers = np.arange(counted.size).reshape(working_set.entries, -1)
        for chunk in in_chunks(working_set.excess.table):
            values, outcomes = working_set.choices(inputs, chunk), numbers[:, chunk]
            entry, column = np.nonzero(counted[outcomes] > 0)
            outcome, values = outcomes[entry, column], values[entry, :, column]
            best = np.where(
                values.max(axis=1) > working_set.floor, values.argmax(axis=1), working_set.zero
            )
            is_other = working_set.assumed[outcome] != best
            branch = np.r_[best, working_set.assumed[outcome[is_other]]]
            outcome = np.r_[outcome, outcome[is_other]]
            cells = working_set.cells(0 * outcome, outcome, branch, counted[outcome])
            for source, inner in working_set.excess.table.sources(cells):
                if isinstance(source, Excess) and isinstance(inner, Cells):
                    places = inner.piece * source.shape[0] + inner.scenario
                    np.add.at(importance[source], places, inner.weight)

    def _guess_tails(self, values: Array, outcomes: Indices) -> None:
        """With one piece, assume the scenarios deep in the tail, and list those near its edge."""
        outer, order = self.sets[0], np.argsort(-values, axis=1)
        ranked = np.take_along_axis(outcomes, order, axis=1)
        weights = self.weights.ravel()[ranked]
        edge = np.arange(ranked.shape[1]) - (np.cumsum(weights, axis=1) < 1).sum(axis=1)[:, None]
        reach = max(self._budget(_NEW_ROWS) // len(values), 2)
        outer.assumed[ranked[edge < -reach]] = 0
        near = ranked[(np.abs(edge) <= reach) & (weights > 0)]
        outer.add(near, 0 * near)

    def _guess_inside(self, inside: list[WorkingSet], inputs: Array) -> None:
        """For a sum of maxima, list each where it is largest, among the likely worst scenarios.

        The maxima may all be 0 at the point, so they are judged against their own means.
        """
        sampled = slice(0, None, self._stride)
        values = [each.deviations(inputs, sampled) for each in inside]
        sums = np.sum([each.max(axis=1, initial=0).sum(axis=0) for each in values], axis=0)
        order = np.argsort(-sums)
        worst = order[self.weights[0, sampled][order] > 0][: int(_GUESSED_TAILS * self._tail) + 1]
        scenarios = self._stride * worst
        self.sets[0].add(scenarios, 0 * scenarios)
        for inner, own in zip(inside, values, strict=True):
            outcomes = inner.scenarios * np.arange(inner.entries)[:, None] + scenarios
            inner.add_largest(own[:, :, worst], outcomes, self._budget(_FIRST_INNER_ROWS))

    def _row_budgets(self) -> tuple[float, float]:
        """The multiples for a round's new rows, and for the slack ones that stay."""
        term, is_nested = self.term, len(self.sets) > 1
        if term.has_rare_events and not is_nested:
            return _NEW_ROWS, _RARE_SLACK_ROWS
        if term.has_close_choices and not is_nested:
            return _NEW_ROWS_IF_CLOSE, _SLACK_ROWS_IF_CLOSE
        if term.has_long_rows and not (term.has_many_pieces or is_nested):
            return _NEW_LONG_ROWS, _SLACK_LONG_ROWS
        return _NEW_ROWS, _SLACK_ROWS

    def _budget(self, multiple: float) -> int:
        return int(np.ceil(multiple * np.sqrt(self._tail)))

    def _columns_by_set(self, values: Array) -> list[Array]:
        return np.split(values, self._block.column_ends)[1:-1]

    def _rows_by_set(self, values: Array) -> list[Array]:
        return np.split(values, self._block.row_ends)[1:-1]


def tail_size(term: Term) -> float:
    """How many scenarios the tail of a term's usual measure holds."""
    possible = np.count_nonzero(term.weights, axis=1)
    return float(
        np.mean(possible * (_EXCESS_TAIL if term.cutoffs is None else 1 / term.weights.sum(axis=1)))
    )
