"""The cuts that stand for a coherent measure.

The measure is within its bound if the *room*, which is the bound less the loss, has a mean of at
least 0 under all the weights in its set. The scenarios are put in groups, and each group has a
column y for its mean room. The *limit row* says that the mean of the y is at least 0.

A *cut* comes from the worst weights at some point. It says that a group's y is at most its weighted
room, plus what the group adds to each sum that keeps weights in the set, at a price for that sum.
The prices are columns too. They let each group choose among its cuts apart from the others, which
is why a group for each scenario needs few rounds. A single group needs no prices.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.coherent import Weights
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.program import Term
from riskcfm.solver.working_set.outcomes import ranks_in
from riskcfm.solver.working_set.term_model import USUAL_MARGIN, Solution, TermModel

# How many cuts come in at once, and how many slack ones stay: so many, or this share of the groups.
_FEW, _SHARE = 30, 0.3
# Cuts are sought to this share of the last round's violation, from the first to the finest.
_TIGHTER, _FIRST, _FINEST = 0.1, 1e-2 * TYPICAL, 5e-9 * TYPICAL


class Cuts:
    """One measure's cuts. Their own columns are the prices, and then each group's y."""

    def __init__(self, worst: Callable[[Array], Weights], chances: Array, groups: int) -> None:
        """There is one group, or one for each scenario."""
        self.worst, self.groups, self.scenarios = worst, groups, chances.size
        self._budget = max(_FEW, int(_SHARE * groups))
        self.mass = self._by_group(chances).sum(axis=1)
        first = worst(np.zeros(chances.size))
        self._prices = len(first.balanced + first.limited) * (groups > 1)
        self.lower = np.full(self._prices + groups, -np.inf)
        self.lower[len(first.balanced) : self._prices] = 0

        self.group: Indices = np.zeros(0, np.intp)
        self.weights: list[Array] = []
        """For each cut, those of its group's scenarios."""
        self.own = np.zeros((0, self._prices + 1))
        """For each cut, the coefficients of the prices and of its y."""
        self.is_basic: Mask = np.zeros(0, dtype=bool)
        self.column_is_basic, self.limit_is_basic = np.zeros(self.lower.size, dtype=bool), True
        self.slacks = np.zeros(0)
        self.tolerance, self.are_enough = np.inf, False
        """The violation at which to stop adding cuts, and whether the last solution needs none."""
        self._add(first, np.flatnonzero(self.mass))

    def add_violated(self, worst: Weights, room: Array, own: Array, least: float) -> bool:
        """Add these weights' cuts, if a solution misses them by more than ``least`` in all."""
        allowed = self._by_group(worst.weights * room).sum(axis=1)
        allowed += self._sums(worst) @ own[: self._prices]
        missed = np.maximum(self.mass * own[self._prices :] - allowed, 0) / worst.weights.sum()
        if missed.sum() <= least:
            return False
        groups = np.argsort(-missed)[: self._budget]
        self._add(worst, groups[missed[groups] > missed.mean() / 10])
        return True

    def mix(self, first: int = 0) -> sp.csr_array:
        """The weights of the cuts from the ``first`` on, with a column for each scenario."""
        scenarios = self._by_group(np.arange(self.scenarios))[self.group[first:]]
        return _rows_of(np.array(self.weights[first:]), scenarios, self.scenarios)

    def shared_out(self, duals: Array) -> Array:
        """The duals of the scenarios' rows, from those of the cuts."""
        shared = np.zeros(self.scenarios)
        for cut in np.flatnonzero(duals):
            self._by_group(shared)[self.group[cut]] += duals[cut] * self.weights[cut]
        return shared

    def own_rows(self, first: int, start: int, width: int) -> sp.csr_array:
        """The coefficients of the cuts from the ``first`` on, in own columns from ``start`` on."""
        group = self.group[first:]
        columns = np.c_[np.tile(np.arange(self._prices), (group.size, 1)), self._prices + group]
        return _rows_of(self.own[first:], start + columns, width)

    def prune(self) -> None:
        """Keep the cuts that bind, each group's tightest, and some more."""
        slacks = np.pad(self.slacks, (0, self.group.size - self.slacks.size))
        order = np.argsort(np.where(self.is_basic, slacks, -np.inf), kind="stable")
        is_needed = (ranks_in(self.group[order]) == 0) | ~self.is_basic[order]
        kept = np.sort(np.r_[order[is_needed], order[~is_needed][: self._budget]])
        self.group, self.own, self.is_basic = self.group[kept], self.own[kept], self.is_basic[kept]
        self.weights, self.slacks = [self.weights[each] for each in kept], slacks[kept]

    def _add(self, worst: Weights, groups: Indices) -> None:
        weights, sums = self._by_group(worst.weights)[groups], self._sums(worst)[groups]
        size = np.maximum(weights.sum(axis=1), self.mass[groups])[:, None]
        self.weights += list(weights / size)
        self.own = np.vstack([self.own, np.column_stack([sums, -self.mass[groups]]) / size])
        self.group = np.concatenate([self.group, groups])
        self.is_basic = np.concatenate([self.is_basic, np.ones(groups.size, dtype=bool)])

    def _sums(self, worst: Weights) -> Array:
        """What each group adds to each sum that keeps weights in the set: (groups, prices)."""
        return np.reshape((worst.balanced + worst.limited)[: self._prices], (-1, self.groups)).T

    def _by_group(self, values: Array) -> Array:
        return values.reshape(self.groups, -1)


def _rows_of(values: Array, columns: Array, width: int) -> sp.csr_array:
    starts = values.shape[1] * np.arange(len(values) + 1)
    return sp.csr_array((values.ravel(), columns.ravel(), starts), (len(values), width))


class CoherentModel(TermModel):
    """Any scenario may count, so each assumes one of its pieces, and none is taken to be 0."""

    cuts: Cuts

    def start(self, term: Term, stride: int) -> None:
        assert term.worst is not None
        super().start(term, 1)
        self.sets[0].floor, self._averages_poorest = -np.inf, False
        # Another function may have another set, in which the old cuts do not hold.
        if not hasattr(self, "cuts") or self.cuts.worst is not term.worst:
            # With maxima in it, a loss has very many corners, and a cut for all would find each in
            # turn. Without, its rows are dense, and a cut for each scenario would be dear.
            self.cuts = Cuts(
                term.worst, term.weights[0], 1 if term.is_linear else term.weights.size
            )
        self.cuts.tolerance = _FIRST

    def guess(self, inputs: Array) -> None:
        outer = self.sets[0]
        outer.assumed[:] = outer.deviations(inputs, slice(None), USUAL_MARGIN)[0].argmax(axis=0)
        super().guess(inputs)

    def refine(self, solution: Solution, *, prune: bool) -> tuple[float, int]:
        """Add rows as for any term. If the cuts are not yet enough, that counts as one more row."""
        violation, added = super().refine(solution, prune=prune)
        if violation <= _FINEST:
            return violation, 0
        if prune:
            self.cuts.prune()
        self.cuts.tolerance = max(_TIGHTER * violation, _FINEST / 2)
        return violation, added + (not self.cuts.are_enough)

    def _importance(self, inputs: Array) -> Array:
        weights = self.cuts.worst(self.term.overshoots(inputs)[0]).weights
        return weights / weights.max()

    def _scenarios_to_average(self) -> Indices:
        return np.zeros(0, np.intp)
