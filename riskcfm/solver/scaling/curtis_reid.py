"""Units in which a matrix's entries are all near 1: the Curtis-Reid method."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from riskcfm.checks import Array, Indices

# An entry this far below the largest in both its row and its column is what rounding left of 0.
_RESIDUE = 1e-13
# One that the fit leaves this far below 1, in logarithm, is fitted no further.
_NEGLIGIBLE = 7.0


def fit_units(matrix: sp.coo_array) -> tuple[Array, Array, Indices, Indices]:
    """Units that bring each |a_ij| * column_j / row_i as near to 1 as least squares can.

    Returns the columns' units, the rows', and the connected part that each column and row is in.
    All the units of a part can be multiplied by any one number without changing the fit.
    """
    (height, width), sizes = matrix.shape, np.abs(matrix.data)
    in_row, in_column = np.zeros(height), np.zeros(width)
    np.maximum.at(in_row, matrix.row, sizes)
    np.maximum.at(in_column, matrix.col, sizes)
    real = sizes > _RESIDUE * np.minimum(in_row[matrix.row], in_column[matrix.col])
    logs, rows, columns = np.log(sizes[real]), width + matrix.row[real], matrix.col[real]

    fit, weights = np.zeros(width + height), np.ones(logs.size)
    for _ in range(4):
        links = sp.csr_array((weights, (columns, rows)), shape=(fit.size,) * 2)
        fit = _least_squares(links, columns, rows, weights * logs, fit)
        is_small = (logs + fit[columns] - fit[rows] < -_NEGLIGIBLE) & (weights == 1)
        if not is_small.any():
            break
        # One such entry drags others down with it. It is the one that looks smallest as written.
        looks = logs - (np.log(in_row[rows - width]) + np.log(in_column[columns])) / 2
        weights[is_small & (looks < looks[is_small].min() + _NEGLIGIBLE)] = 1e-4
    parts = connected_components(links, directed=False)[1]
    return np.exp(fit[:width]), np.exp(fit[width:]), parts[:width], parts[width:]


def _least_squares(
    links: sp.csr_array, columns: Indices, rows: Indices, pulls: Array, start: Array
) -> Array:
    # The normal equations form a graph Laplacian; the ridge pins each part's free constant.
    degrees = (links.sum(axis=0) + links.sum(axis=1)) * (1 + 1e-12) + 1e-30
    laplacian = sp.diags_array(degrees) - links - links.T
    right = np.bincount(rows, pulls, start.size) - np.bincount(columns, pulls, start.size)
    return cg(laplacian, right, start, rtol=1e-7, maxiter=200, M=sp.diags_array(1 / degrees))[0]
