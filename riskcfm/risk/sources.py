"""Tables on the inputs that all of a problem's losses share."""

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.sums import Cells, Totals
from riskcfm.risk.table import EVERY, ModelTable, SourceTable, mixing, placed, usual_sizes


class PlacedTable(SourceTable):
    """A model's table, with its own inputs found at these places."""

    def __init__(self, table: ModelTable, inputs: Indices) -> None:
        self._table, self._inputs, self.shape = table, inputs, table.shape
        self.structure = table.structure

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        return self._table.evaluate(inputs[self._inputs], scenarios)

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        return placed(self._table.rows(cells, wanted[self._inputs]), self._inputs, wanted.size)

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        return placed(self._table.totals(totals, wanted[self._inputs]), self._inputs, wanted.size)

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        return self._table.magnitudes(link[self._inputs])


class InputTable(SourceTable):
    """Each cell is an input, so that CVXPY works out the coefficients of any affine loss."""

    def __init__(self, inputs: Indices, scenarios: int) -> None:
        self._inputs = inputs.reshape(-1, scenarios)
        self.shape = (scenarios, len(self._inputs))

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        return inputs[self._inputs[:, scenarios]]

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        return mixing(cells, self._inputs[cells.piece, cells.scenario], wanted.size)

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        return usual_sizes(link[np.ravel(self._inputs)], self.shape[1])
