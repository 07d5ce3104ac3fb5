"""The working set of a coherent measure, and the cuts that it keeps from round to round."""

import numpy as np

from riskcfm.checks import Array, Indices
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.program import Term
from riskcfm.solver.working_set.cuts import Cuts
from riskcfm.solver.working_set.term_model import USUAL_MARGIN, Solution, TermModel

# Cuts are sought to this share of the last round's violation, from the first to the finest.
_TIGHTER, _FIRST, _FINEST = 0.1, 1e-2 * TYPICAL, 5e-9 * TYPICAL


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
