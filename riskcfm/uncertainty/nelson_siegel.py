"""The three shapes of which the fitted model builds a curve."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from riskcfm.checks import Array

FACTORS = ("level", "slope", "curvature")
# A year. It puts the curvature's hump at 3.6 years.
DECAY = 0.5
# A curve's factors are those that fit it best over these tenors.
TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
# Where the three correlations stand in their matrix.
PAIRS = np.triu_indices(len(FACTORS), 1)


def loadings(terms: Array) -> Array:
    """How much each factor moves the curve at each term, shaped (terms, factors)."""
    slope = exprel(-DECAY * terms)
    return np.stack([np.ones_like(slope), slope, slope - np.exp(-DECAY * terms)], axis=-1)


def correlation_matrix(correlations: ArrayLike) -> Array:
    matrix = np.eye(len(FACTORS))
    matrix[PAIRS] = matrix.T[PAIRS] = correlations
    return matrix
