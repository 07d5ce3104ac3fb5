"""Most scenarios are far from the tail, so the interior-point method leaves their rows out.

Which ones can change as it goes. It watches them all, and brings back any that it comes to break.
"""

from dataclasses import replace

import numpy as np

from riskcfm.checks import Array, Indices, Mask
from riskcfm.solver.engines.gram import Rows
from riskcfm.solver.engines.newton import Newton, Point
from riskcfm.solver.engines.relaxation import TYPICAL, DenseRows, Relaxation

# A measure keeps its worst rows: so many for each scenario in its tail, so many for each shared
# column that it must hold in place, and a few more.
_A_TAIL_SCENARIO, _A_COLUMN, _MORE = 2.5, 3, 12
# Nor may the rows that go take more than this share of their measure's dual with them.
_DROPPED_DUALS = 0.5


class Screen:
    """``newton`` has the rows that are kept. A *scenario row* is one that has a correction."""

    def __init__(self, problem: Relaxation) -> None:
        self._problem, self._shared = problem, problem.cost.size - problem.corrections
        own = problem.matrix[:, self._shared :]
        limits, found = own[problem.limit_rows].tocoo(), own.tocoo()
        is_plain = ~np.isin(found.row, problem.limit_rows)
        self._rows, self._owner = found.row[is_plain], found.col[is_plain]
        self._measure, self._weight = np.zeros(own.shape[1], np.intp), np.zeros(own.shape[1])
        self._measure[limits.col], self._weight[limits.col] = limits.row, -limits.data
        self._all = Rows(problem.matrix[:, : self._shared], problem.dense, 0)
        self._offset = (problem.offset + self._all.constants) / TYPICAL
        # Each of a scenario's several rows may guard other columns, so they all stay.
        self._has_siblings = np.bincount(self._owner)[self._owner] > 1
        self.is_kept = np.ones(self._rows.size, dtype=bool)

    def start(self) -> Point:
        self._build()
        return self.newton.start()

    def margins(self, point: Point) -> Array:
        """Each scenario row's slack without its correction. It is negative in the tail."""
        return (self._all.times(point.x[: self._shared]) + self._offset)[self._rows]

    def worst(self, point: Point, margins: Array) -> Mask:
        """The scenario rows that are worth keeping at this point."""
        duals, measure = self.duals(point), self._measure[self._owner]
        limit_duals = duals[self._problem.limit_rows]
        in_tail = np.minimum(duals[self._rows] / (limit_duals[measure] * self._weight[self._owner]), 1)
        sizes = np.bincount(measure)
        wanted = _A_TAIL_SCENARIO * np.bincount(measure, np.maximum(in_tail, margins < 0))
        wanted += _A_COLUMN * self._shared * sizes / measure.size + _MORE
        order = np.lexsort((margins, measure))
        is_worst = np.empty(order.size, dtype=bool)
        rank = np.arange(order.size) - (np.cumsum(sizes) - sizes)[measure[order]]
        totals = np.bincount(measure, duals[self._rows]) + 1e-300
        before = np.cumsum((duals[self._rows] / totals[measure])[order])
        before -= np.cumsum(np.bincount(measure, duals[self._rows]) > 0)[measure[order]] - 1
        is_worst[order] = (rank < wanted[measure[order]]) | (before < 1 - _DROPPED_DUALS)
        return is_worst | self._has_siblings

    def keep(self, is_kept: Mask, point: Point, margins: Array) -> Point:
        """The same point with other rows. Those that come in start on the central path."""
        problem, shared, height = self._problem, self._shared, self._problem.offset.size
        centre = point.slacks @ point.duals / point.slacks.size
        most = self.duals(point)[problem.limit_rows][self._measure] * self._weight
        least = np.full(most.size, np.inf)
        np.minimum.at(least, self._owner, margins)
        # This correction gives its two duals the right sum, and both products the usual size.
        width = centre / most
        corrections = width + width**2 / (np.hypot(width, least / 2) + np.abs(least) / 2)
        x = np.r_[np.zeros(shared), corrections + np.maximum(-least, 0)]
        x[self._columns] = point.x

        slacks = np.ones(height + 2 * x.size)
        slacks[self._rows] = np.maximum(margins + x[shared + self._owner], width[self._owner])
        slacks[height + shared : height + x.size] = x[shared:]
        slacks[self._places] = point.slacks
        duals = centre / slacks
        duals[self._places] = point.duals
        self.is_kept = is_kept
        self._build()
        return Point(x[self._columns], slacks[self._places], duals[self._places], point.equality_duals)

    def x(self, point: Point) -> Array:
        x = np.zeros(self._problem.cost.size)
        x[self._columns] = point.x
        return x

    def duals(self, point: Point) -> Array:
        duals = np.zeros(self._problem.offset.size + 2 * self._problem.cost.size)
        duals[self._places], duals[: point.equality_duals.size] = point.duals, point.equality_duals
        return duals[: self._problem.offset.size]

    def _build(self) -> None:
        problem, shared = self._problem, self._shared
        is_row = np.ones(problem.offset.size, dtype=bool)
        is_row[self._rows] = self.is_kept
        rows, number = np.flatnonzero(is_row), np.cumsum(is_row) - 1
        self._columns = np.r_[np.arange(shared), shared + np.unique(self._owner[self.is_kept])]
        lower, upper = problem.lower[self._columns], problem.upper[self._columns]
        # Where each of Newton's inequalities is among the rows, lower bounds and upper bounds.
        self._places = np.r_[
            rows[problem.equalities :],
            is_row.size + self._columns[np.isfinite(lower)],
            is_row.size + problem.cost.size + self._columns[np.isfinite(upper)],
        ]
        kept = replace(
            problem,
            cost=problem.cost[self._columns],
            matrix=problem.matrix[rows][:, self._columns],
            offset=problem.offset[rows],
            lower=lower,
            upper=upper,
            corrections=self._columns.size - shared,
            limit_rows=number[problem.limit_rows],
            dense=[_some_of(part, is_row, number) for part in problem.dense],
        )
        self.newton = Newton(kept)


def _some_of(part: DenseRows, is_row: Mask, number: Indices) -> DenseRows:
    kept = is_row[part.rows]
    matrix = part.matrix if kept.all() else part.matrix[kept]
    return DenseRows(number[part.rows[kept]], part.factors[kept], matrix, part.link)
