"""The interior-point method works on only the rows and columns that matter where it is.

Most scenarios are far from the tail, and most of a thousand assets are on their way to 0. The
method watches those that it leaves out, and brings back any that turn out to be needed.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.table import distinct
from riskcfm.solver.engines.dense.newton import Newton, Point
from riskcfm.solver.engines.relaxation import TYPICAL, DenseRows, Relaxation, Rows

# A measure keeps its worst rows: so many for each scenario in its tail, so many for each shared
# column that it must hold in place, and a few more.
_A_TAIL_SCENARIO, _A_COLUMN, _MORE = 2.5, 3, 12
# Nor may the rows that go take more than this share of their measure's dual with them.
_DROPPED_DUALS = 0.5
# The columns that go hold at most this share of the total, and at least this many stay.
_DROPPED_VALUES, _FEWEST_COLUMNS = 0.05, 100


@dataclass(frozen=True)
class Selection:
    """Some of the rows, and some of the columns, that may be left out."""

    rows: Mask
    columns: Mask

    def __or__(self, other: "Selection") -> "Selection":
        return Selection(self.rows | other.rows, self.columns | other.columns)


@dataclass(frozen=True)
class Distances:
    """The slacks of the optional rows at a point, and the reduced costs of optional columns."""

    margins: Array
    """Without the correction, so negative in the tail."""
    reduced_costs: Array


class Screen:
    """Chooses rows and columns. ``kept`` is the choice, and ``newton`` the problem with it."""

    def __init__(self, problem: Relaxation) -> None:
        self._problem, self._shared = problem, problem.cost.size - problem.corrections
        own = problem.matrix[:, self._shared :]
        limits, entries = own[problem.limit_rows].tocoo(), own.tocoo()
        is_plain = ~np.isin(entries.row, problem.limit_rows)
        rows, owner = entries.row[is_plain], entries.col[is_plain]
        # Each of a scenario's several rows may guard other columns, so they all stay.
        is_alone = np.bincount(owner)[owner] == 1
        self._rows, self._owner, self._staying = rows[is_alone], owner[is_alone], owner[~is_alone]
        self._measure, self._weight = np.zeros(own.shape[1], np.intp), np.zeros(own.shape[1])
        self._measure[limits.col], self._weight[limits.col] = limits.row, -limits.data
        self._all = Rows(problem.matrix[:, : self._shared], problem.dense, 0)
        self._offset = (problem.offset + self._all.constants) / TYPICAL

        in_dense = [np.zeros(0, np.intp), *(part.link.indices for part in problem.dense)]
        at_zero = np.flatnonzero(problem.lower[: self._shared] == 0)
        self._optional = np.intersect1d(at_zero, np.concatenate(in_dense))
        self.kept = Selection(np.ones(self._rows.size, bool), np.ones(self._optional.size, bool))
        self._build()

    @property
    def keeps_all(self) -> bool:
        return bool(self.kept.rows.all() and self.kept.columns.all())

    def work(self, choice: Selection) -> float:
        """A number that is proportional to the cost of a step with this choice."""
        columns = self._shared - np.count_nonzero(~choice.columns)
        return float(np.count_nonzero(choice.rows) * columns**2)

    def distances(self, point: Point) -> Distances:
        problem, x = self._problem, self.x(point)
        reduced = np.zeros(self._shared)
        if not self.kept.columns.all():
            slope = problem.cost
            if problem.quadratic is not None:
                slope = slope + TYPICAL * (problem.quadratic @ x)
            reduced = slope[: self._shared] - self._all.transposed(self.duals(point))
        margins = self._all.times(x[: self._shared]) + self._offset
        return Distances(margins[self._rows], reduced[self._optional])

    def is_broken(self, distances: Distances) -> bool:
        """Whether anything that is left out is needed."""
        left_out = distances.margins[~self.kept.rows], distances.reduced_costs[~self.kept.columns]
        return any((each < 0).any() for each in left_out)

    def best(self, point: Point, distances: Distances) -> Selection:
        """What is worth keeping at this point."""
        values = self.x(point)[self._optional]
        order, columns = np.argsort(-values), np.zeros(values.size, dtype=bool)
        count = np.searchsorted(np.cumsum(values[order]), (1 - _DROPPED_VALUES) * values.sum())
        count = int(count) + _FEWEST_COLUMNS
        columns[order[:count]] = True
        # Those that are out come back with the next nearest, so that it happens seldom.
        out = np.flatnonzero(~self.kept.columns)
        columns[out] = False
        needed = np.count_nonzero(distances.reduced_costs[out] < 0)
        columns[out[np.argsort(distances.reduced_costs[out])[: 2 * needed + 10 * bool(needed)]]] = (
            True
        )
        return Selection(self._worst_rows(point, distances.margins, int((~columns).sum())), columns)

    def keep(self, choice: Selection, point: Point, distances: Distances) -> Point:
        """Switch to another choice, and give the point in it. New entries start well centred."""
        problem, shared, height = self._problem, self._shared, self._problem.offset.size
        centre = point.slacks @ point.duals / point.slacks.size
        most = self.duals(point)[problem.limit_rows][self._measure] * self._weight
        width, margins = centre / most[self._owner], distances.margins
        x = np.zeros(problem.cost.size)
        # This correction gives its two duals the right sum, and both products the usual size.
        inside = width + width**2 / (np.hypot(width, margins / 2) + np.abs(margins) / 2)
        x[shared + self._owner] = inside + np.maximum(-margins, 0)
        if not self.kept.columns.all():
            x[self._optional] = centre / np.abs(distances.reduced_costs[~self.kept.columns]).mean()
        x[self._columns] = point.x

        slacks = np.concatenate([np.ones(height), x, problem.upper / TYPICAL - x])
        slacks[self._rows] = margins + x[shared + self._owner]
        slacks[self._places] = point.slacks
        duals = centre / slacks
        duals[self._places] = point.duals
        self.kept = choice
        self._build()
        places = self._places
        return Point(x[self._columns], slacks[places], duals[places], point.equality_duals)

    def x(self, point: Point) -> Array:
        x = np.zeros(self._problem.cost.size)
        x[self._columns] = point.x
        return x

    def duals(self, point: Point) -> Array:
        duals = np.zeros(self._problem.offset.size + 2 * self._problem.cost.size)
        duals[self._places], duals[: point.equality_duals.size] = point.duals, point.equality_duals
        return duals[: self._problem.offset.size]

    def _worst_rows(self, point: Point, margins: Array, columns_out: int) -> Mask:
        duals, measure = self.duals(point), self._measure[self._owner]
        own, limit_duals = duals[self._rows], duals[self._problem.limit_rows]
        in_tail = np.minimum(own / (limit_duals[measure] * self._weight[self._owner]), 1)
        sizes, totals = np.bincount(measure), np.bincount(measure, own)
        wanted = _A_TAIL_SCENARIO * np.bincount(measure, np.maximum(in_tail, margins < 0))
        wanted = wanted + _A_COLUMN * (self._shared - columns_out) * sizes / measure.size + _MORE

        # With the measures as short integers, two sorts take a quarter of the time of a lexsort.
        order, short = np.argsort(margins), measure.astype(np.min_scalar_type(sizes.size))
        order = order[np.argsort(short[order], stable=True)]
        measure, is_worst = measure[order], np.empty(order.size, dtype=bool)
        rank = np.arange(order.size) - (np.cumsum(sizes) - sizes)[measure]
        share = np.cumsum(own[order] / totals[measure]) - (np.cumsum(totals > 0) - 1)[measure]
        is_worst[order] = (rank < wanted[measure]) | (share < 1 - _DROPPED_DUALS)
        return is_worst

    def _build(self) -> None:
        problem = self._problem
        vars(self).pop("newton", None)  # Its matrices make room for the next one's.
        is_row = np.ones(problem.offset.size, dtype=bool)
        is_row[self._rows] = self.kept.rows
        rows = np.flatnonzero(is_row)
        shared = np.delete(np.arange(self._shared), self._optional[~self.kept.columns])
        corrections = self._shared + distinct(np.r_[self._owner[self.kept.rows], self._staying])
        self._columns = columns = np.concatenate([shared, corrections])
        lower, upper = problem.lower[columns], problem.upper[columns]
        # Where each of Newton's inequalities is among the rows, lower bounds and upper bounds.
        self._places = np.r_[
            rows[problem.equalities :],
            is_row.size + columns[np.isfinite(lower)],
            is_row.size + problem.cost.size + columns[np.isfinite(upper)],
        ]
        kept = replace(
            problem,
            cost=problem.cost[columns],
            quadratic=None if problem.quadratic is None else problem.quadratic[shared][:, shared],
            matrix=problem.matrix[rows][:, columns],
            offset=problem.offset[rows],
            lower=lower,
            upper=upper,
            corrections=corrections.size,
            limit_rows=np.searchsorted(rows, problem.limit_rows),
            dense=[_part_of(each, is_row, shared) for each in problem.dense],
        )
        self.newton = Newton(kept)


def _part_of(dense: DenseRows, is_row: Mask, columns: Indices) -> DenseRows:
    link = dense.link[:, np.append(columns, dense.link.shape[1] - 1)]
    rows, inputs = is_row[dense.rows], np.diff(link.indptr) > 0
    if rows.all() and inputs.sum() > inputs.size / 2:
        matrix = dense.matrix  # too much of it to be worth a copy
    else:
        matrix = dense.matrix[rows] if inputs.all() else dense.matrix[np.ix_(rows, inputs)]
        link = link[inputs]
    return DenseRows(np.cumsum(is_row)[dense.rows[rows]] - 1, dense.factors[rows], matrix, link)
