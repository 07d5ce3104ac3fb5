"""Loss tables: losses by scenario and piece that are linear in a vector of inputs.

In a ledger's table the pieces are the dates. A table gives its values, and the coefficients of
chosen cells, on demand. So the solver never has to write it out whole.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.sums import Cells, Sums, Totals

EVERY = slice(None)
_SAMPLED_CELLS = 1000
_FLOATS_AT_ONCE, _CELLS_AT_ONCE = 500_000, 1_000_000


class LossTable(ABC):
    shape: tuple[int, int]
    """(scenarios, pieces). A table that is the same in every scenario may have just one."""

    @abstractmethod
    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        """The losses, in a new array of shape (pieces, scenarios)."""

    @abstractmethod
    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        """Each piece's usual coefficients, without sign, when the inputs are ``link @ x``."""

    def deviations(self, inputs: Array, scenarios: slice, margin: float = 0) -> Array:
        """The losses at a point, with each piece's mean moved ``margin`` deviations below 0."""
        values = self.evaluate(inputs, scenarios)
        return values - (values.mean(axis=1) + margin * values.std(axis=1))[:, None]

    def sources(self, sums: Sums) -> Iterator[tuple["LossTable", Sums]]:
        """The same sums, in the tables that this one is made from."""
        yield self, sums


class Structure(NamedTuple):
    """Facts about a table. The solver chooses its engines and budgets from them."""

    is_held_whole: bool = True
    """Whether all its coefficients are in memory, and not worked out on demand."""
    is_cumulative: bool = False
    """Whether each piece includes all those before it, as a running balance does."""
    is_reinvested: bool = False
    """Whether that balance earns the return of an investment, and not a rate of interest."""
    is_resold: bool = False
    """Whether all that is bought on one date is sold on the next."""
    has_rare_events: bool = False
    """Whether each scenario strikes a few inputs of its own, as defaults do."""

    @property
    def has_close_choices(self) -> bool:
        """Whether very many inputs are nearly as good as one another, so that many will be used.

        A reinvested balance earns about what any later purchase does.
        """
        return self.is_reinvested and not self.has_rare_events


class SourceTable(LossTable):
    """A table that holds its own coefficients."""

    structure = Structure()

    @abstractmethod
    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        """The sums' coefficients, a column for each input. Those not wanted may be left out."""

    def totals(self, totals: Totals, wanted: Mask) -> sp.csr_array:
        """The totals' coefficients, as ``rows`` gives those of cells."""
        return self.rows(totals.cells(), wanted)

    def coefficients(self, sums: Sums, wanted: Mask) -> sp.csr_array:
        if isinstance(sums, Cells):
            return self.rows(sums, wanted)
        if sums.mix.nnz:
            return self.totals(sums, wanted)
        return sp.csr_array((sums.mix.shape[0], wanted.size))

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        count, pieces = self.shape
        sampled = np.linspace(0, count - 1, min(count, max(_SAMPLED_CELLS // pieces, 2)), dtype=int)
        cells = Cells.each(np.tile(sampled, pieces), np.arange(pieces).repeat(sampled.size))
        return usual_sizes(self.rows(cells, np.ones(link.shape[0], bool)), pieces) @ abs(link)


class ModelTable(SourceTable):
    """A model's own table, which ``Tabulated`` shows to CVXPY.

    Its inputs are the entries of that expression's arguments, and then one that multiplies the
    constants. That one is 1, except in the bPOE change of variables.
    """

    name = "losses"
    """What a user calls its expression."""
    is_vector = False
    """Whether the table's expression is a vector, with one piece for each scenario."""
    is_weighted = False
    """Whether its scenarios differ in probability."""
    rising_inputs: tuple[int, ...] = ()
    """The arguments in which no loss falls."""

    def for_solver(self, arguments: list) -> tuple["ModelTable", list]:
        """A table and arguments that give the same losses, in shorter rows if it can."""
        return self, arguments

    def written_out(self, inputs: int) -> sp.csr_array:
        """Every cell's coefficients: all scenarios of one piece, then those of the next."""
        pieces, scenarios = np.indices(self.shape[::-1]).reshape(2, -1)
        return self.rows(Cells.each(scenarios, pieces), np.ones(inputs, bool))


class MatrixTable(ModelTable):
    """A table that is held as a matrix: all scenarios of one piece, then those of the next."""

    def __init__(self, matrix: sp.csr_array, pieces: int = 1) -> None:
        self.matrix = matrix
        self.shape = (matrix.shape[0] // pieces, pieces)
        self.is_vector = pieces == 1

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        return (self.matrix @ inputs).reshape(self.shape[::-1])[:, scenarios]

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        chosen = cells.piece * self.shape[0] + cells.scenario
        return mixing(cells, chosen, self.matrix.shape[0]) @ self.matrix

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        return usual_sizes(self.matrix, self.shape[1]) @ abs(link)


class DenseTable(SourceTable):
    """One piece: a dense matrix, which is never copied, times some of the inputs."""

    def __init__(self, matrix: Array, inputs: Indices) -> None:
        self.matrix, self.inputs, self.shape = matrix, inputs, (len(matrix), 1)

    def evaluate(self, inputs: Array, scenarios: slice = EVERY) -> Array:
        return (self.matrix[scenarios] @ inputs[self.inputs])[None, :]

    def rows(self, cells: Cells, wanted: Mask) -> sp.csr_array:
        if cells.height == 1:
            sums = np.bincount(cells.scenario, cells.weight, self.shape[0])[None, :] @ self.matrix
            return placed(sp.csr_array(sums), self.inputs, wanted.size)
        scenarios, which = np.unique(cells.scenario, return_inverse=True)
        columns = np.flatnonzero(wanted[self.inputs])
        sums = mixing(cells, which, scenarios.size) @ self.matrix[np.ix_(scenarios, columns)]
        return placed(sp.csr_array(sums), self.inputs[columns], wanted.size)

    def magnitudes(self, link: sp.csr_array) -> sp.csr_array:
        totals, counts = np.zeros((2, self.inputs.size))
        for part in np.array_split(self.matrix, 1 + self.matrix.size // _FLOATS_AT_ONCE):
            totals += np.abs(part).sum(axis=0)
            counts += np.count_nonzero(part, axis=0)
        return sp.csr_array(totals[None, :] / np.maximum(counts, 1)) @ abs(link[self.inputs])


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


def in_chunks(table: LossTable, stride: int = 1) -> list[slice]:
    """Every ``stride``-th scenario, in runs whose losses take little memory."""
    scenarios, pieces = table.shape
    span = stride * max(_CELLS_AT_ONCE // pieces, 1)
    return [slice(start, start + span, stride) for start in range(0, scenarios, span)]


def mixing(cells: Cells, columns: Indices, width: int) -> sp.csr_array:
    """The matrix with each cell's weight in its row, and in the column given for it."""
    return sp.csr_array((cells.weight, (cells.row, columns)), shape=(cells.height, width))


def distinct(numbers: Indices) -> Indices:
    """The distinct numbers, in order. Asking for counts makes NumPy sort, which beats hashing."""
    return np.unique(numbers, return_counts=True)[0]


def compact(matrix: sp.csr_array) -> sp.csr_array:
    """The matrix with 32-bit indices if they fit, which saves a quarter of its memory."""
    if max(matrix.nnz, *matrix.shape) > np.iinfo(np.int32).max:
        return matrix
    places = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sp.csr_array((matrix.data, *places), matrix.shape)


def placed(matrix: sp.csr_array, columns: Indices, width: int) -> sp.csr_array:
    """A matrix with its columns moved to these places in a wider one."""
    entries = matrix.data, columns[matrix.indices], matrix.indptr
    return sp.csr_array(entries, shape=(matrix.shape[0], width))


def usual_sizes(matrix: sp.csr_array, groups: int) -> sp.csr_array:
    """Split the rows into equal groups, and give each column's mean nonzero size in each."""
    size = matrix.shape[0] // groups
    sums = sp.csr_array(
        (np.ones(size * groups), np.arange(size * groups), np.arange(groups + 1) * size),
        shape=(groups, matrix.shape[0]),
    )
    sizes = abs(matrix)
    return sp.csr_array((sums @ sizes).multiply((sums @ sizes.sign()).power(-1)))
