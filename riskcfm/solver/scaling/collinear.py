"""Variables in which nearly collinear columns, such as powers of a calendar year, stand apart.

No unit helps such columns. A better solution may lie a billion times further off than they
suggest, along a direction in which they nearly cancel, and no engine or check would see it.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.solver.program import Program, sample_rows

# A column is nearly collinear if this share of it or less is outside the span of those before it.
_NEARLY = 1e-4
# At this share or less it is so exactly, but for rounding, and there is nothing to see.
_EXACTLY = 2e-14
# Once any is, every column with this share or less is replaced by what is left of it.
_WORTH_REPLACING = 3e-2
# A column with fewer entries belongs to one scenario or one constraint.
_FEWEST_ENTRIES = 8
# A bound that lets one term be this many times the constants holds nothing back.
_FAR = 1e4
_MOST_ROWS, _MOST_COLUMNS, _MOST_ONE_SIDED = 2000, 1000, 100


@dataclass(frozen=True)
class Straightening:
    """The user's variables are ``back @ y``, where y are those of the straightened program."""

    back: sp.csr_array
    is_free: bool
    """Whether no bound, norm or penalty keeps the variables from going that far."""
    is_whole: bool
    """False if the columns cancel so nearly that rounding has hidden some of their differences."""

    def of(self, program: Program) -> Program:
        """The program in the straightened variables. It must be written out."""
        back, quadratic = self.back, program.quadratic
        return replace(
            program,
            cost=program.cost @ back,
            quadratic=None if quadratic is None else sp.csr_array(back.T @ quadratic @ back),
            rows=program.rows @ back,
        )


def straightening(program: Program) -> Straightening | None:
    """A change of variables that parts nearly collinear columns, or None if none is needed.

    Columns count only if they nearly cancel in a direction that their signs allow.
    """
    signs, is_boxed = _signs(program)
    rows = _sampled(program)
    is_shared = np.bincount(rows.indices, minlength=signs.size) >= _FEWEST_ENTRIES
    is_shared &= ~program.integer & ~is_boxed
    is_shared[-1] = False
    free, one_sided = (np.flatnonzero(is_shared & each) for each in (signs == 0, signs != 0))
    columns = np.r_[free, one_sided if one_sided.size <= _MOST_ONE_SIDED else one_sided[:0]]
    if not 2 <= columns.size <= _MOST_COLUMNS:
        return None
    matrix = rows[:, columns].toarray()
    if not free.size and not _has_both_signs(matrix * signs[columns]):
        return None
    is_long = np.count_nonzero(matrix, axis=1) > 1
    matrix, constants = matrix[is_long], rows[:, [-1]].toarray()[is_long]
    matrix, columns = matrix[:, matrix.any(axis=0)], columns[matrix.any(axis=0)]
    if columns.size < 2:
        return None
    sizes = np.linalg.norm(matrix / np.linalg.norm(matrix, axis=0), axis=1, keepdims=True)
    return _from_sample(program, matrix / sizes, _typical(constants / sizes), columns, signs)


def _from_sample(
    program: Program, matrix: Array, constants: float, columns: Indices, signs: Array
) -> Straightening | None:
    """The same from sampled rows of one size, whose constants have the length ``constants``."""
    lengths = np.linalg.norm(matrix, axis=0)
    matrix = matrix / lengths
    if np.abs(np.diagonal(np.linalg.qr(matrix, mode="r"))).min() > _NEARLY:
        return None
    recipes, shares = _gram_schmidt(matrix)
    is_exact = shares <= _EXACTLY
    is_near = (shares <= _NEARLY) & ~is_exact
    directions = [each for each in recipes[is_near] if _is_allowed(each, signs[columns])]
    if not directions:
        return None
    is_replaced = (shares <= _WORTH_REPLACING) & ~is_exact
    mix = np.eye(columns.size)
    mix[is_replaced] = recipes[is_replaced] / shares[is_replaced, None]
    mixed = sp.coo_array(mix.T * lengths / lengths[:, None])
    others = np.setdiff1d(np.arange(signs.size), columns)
    places = np.r_[others, columns[mixed.row]], np.r_[others, columns[mixed.col]]
    back = sp.csr_array((np.r_[np.ones(others.size), mixed.data], places))

    is_moved = np.any([_counts_in(each) for each in directions], axis=0)
    far = _FAR * constants / lengths[is_moved] if constants else np.inf
    # A copy of one column is truly a copy. A blend of nearly collinear ones may only seem one.
    blends = [_counts_in(each) for each in recipes[is_exact]]
    is_whole = not any(each.sum() > 2 and each[is_near].any() for each in blends)
    return Straightening(back, not _is_held(program, columns[is_moved], far), is_whole)


def _gram_schmidt(matrix: Array) -> tuple[Array, Array]:
    """For each column, the mix that is outside the span of those before it, and its length."""
    count = matrix.shape[1]
    basis, made_of = np.zeros(matrix.T.shape), np.zeros((count, count))
    recipes, shares = np.eye(count), np.zeros(count)
    for column in range(count):
        left = matrix[:, column]
        for _ in range(2):  # Once leaves too much rounding.
            along = basis[:column] @ left
            left = left - along @ basis[:column]
            recipes[column] -= along @ made_of[:column]
        shares[column] = np.linalg.norm(left)
        if shares[column] > _EXACTLY:
            basis[column], made_of[column] = left / shares[column], recipes[column] / shares[column]
    return recipes, shares


def _sampled(program: Program) -> sp.csr_array:
    """Some of the rows with several variables, and of the losses."""
    long = np.flatnonzero(np.diff(program.rows[:, :-1].indptr) > 1)
    if long.size > _MOST_ROWS:
        long = np.random.default_rng(0).choice(long, _MOST_ROWS, replace=False)
    excesses = [each for term in program.terms for each in term.excesses]
    most = min(_MOST_ROWS, 200 + 3 * program.cost.size) // max(len(excesses), 1) + 1
    losses = [sample_rows(program, each, most) for each in excesses]
    return sp.vstack([program.rows[long], *losses], format="csr")


def _signs(program: Program) -> tuple[Array, Array]:
    """The sign that a bound at 0 gives each variable, and whether it has another bound too."""
    bounds = program.rows[program.is_bound][:, :-1]
    is_at_zero = program.constants[program.is_bound] == 0
    signs, has = np.zeros(program.cost.size), np.zeros((2, program.cost.size), dtype=bool)
    signs[bounds.indices[is_at_zero]] = np.sign(bounds.data[is_at_zero])
    has[(bounds.data > 0).astype(int), bounds.indices] = True
    return signs, has.all(axis=0) & (signs != 0)


def _is_held(program: Program, columns: Indices, far: Array | float) -> bool:
    """Whether a near bound, a norm or a penalty takes each of these variables by itself."""
    entries = program.rows[:, columns].tocoo()
    is_alone = np.bincount(entries.row)[entries.row] == 1
    limits = np.abs(program.constants[entries.row] / entries.data)
    is_near = (limits > 0) & (limits < np.broadcast_to(far, columns.shape)[entries.col])
    is_held = np.zeros(columns.size, dtype=bool)
    is_held[entries.col[is_alone & (is_near | ~program.is_bound[entries.row])]] = True
    if program.quadratic is not None:
        is_held |= program.quadratic.diagonal()[columns] > 0
    return bool(is_held.all())


def _typical(constants: Array) -> float:
    """The constants' length if all were of the median size, since a few may be vast limits."""
    sizes = np.abs(constants[constants != 0])
    return float(np.median(sizes) * np.sqrt(sizes.size)) if sizes.size else 0.0


def _has_both_signs(matrix: Array) -> bool:
    return bool(((matrix > 0).any(axis=1) & (matrix < 0).any(axis=1)).any())


def _counts_in(direction: Array) -> Array:
    return np.abs(direction) > 1e-3 * np.abs(direction).max()


def _is_allowed(direction: Array, signs: Array) -> bool:
    """Whether the direction, or its opposite, keeps every variable's sign."""
    return not _has_both_signs((direction * signs)[None, _counts_in(direction)])
