"""Losses by scenario and piece that are linear in a vector of inputs.

A scenario's loss is the largest of its pieces: in a ledger, the pieces are the dates. A table
answers the three questions that row generation asks, and so never has to be written out whole.
The last input multiplies the constants, and is 1 except in the bPOE change of variables.
"""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices


class LossTable(ABC):
    shape: tuple[int, int]
    """(scenarios, pieces)"""
    is_vector = False
    """Whether the table's expression is a vector, with one piece for each scenario."""
    is_nearly_singular = False
    """Whether its columns are so alike that the simplex method should not be the first tried."""
    rising_inputs: tuple[int, ...] = ()
    """The input vectors in which no loss falls."""

    @abstractmethod
    def evaluate(self, inputs: Array) -> Array:
        """Every loss, in a new array of shape (pieces, scenarios)."""

    @abstractmethod
    def rows(self, scenarios: Indices, pieces: Indices) -> sp.csr_array:
        """The coefficients of the loss for each pair of a scenario and a piece."""

    def total(self, scenarios: Indices, weights: Array) -> sp.csr_array:
        """For each piece, the weighted sum of these scenarios' coefficients."""
        pieces = np.arange(self.shape[1])
        rows = self.rows(np.tile(scenarios, pieces.size), pieces.repeat(scenarios.size))
        mix = (np.tile(weights, pieces.size), np.arange(rows.shape[0]))
        starts = np.arange(pieces.size + 1) * scenarios.size
        return sp.csr_array((*mix, starts), shape=(pieces.size, rows.shape[0])) @ rows


class MatrixTable(LossTable):
    """A table that is held as a matrix: all scenarios of one piece, then those of the next."""

    def __init__(self, matrix: sp.csr_array, pieces: int = 1) -> None:
        self.matrix = matrix
        self.shape = (matrix.shape[0] // pieces, pieces)
        self.is_vector = pieces == 1

    def evaluate(self, inputs: Array) -> Array:
        return (self.matrix @ inputs).reshape(self.shape[::-1])

    def rows(self, scenarios: Indices, pieces: Indices) -> sp.csr_array:
        return self.matrix[pieces * self.shape[0] + scenarios]
