"""Losses by scenario, as the atoms and their evaluators take them."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import Labelled
from riskcfm.errors import InputError


def as_vector(name: str, values: Any) -> cp.Expression:
    """An expression or array, as a vector expression with finite data."""
    if isinstance(values, list | tuple) and any(isinstance(v, cp.Expression) for v in values):
        values = cp.hstack(values)
    if not isinstance(values, cp.Expression):
        values = cp.Constant(_flat(name, checks.finite_array(name, values)))
    for constant in values.constants():
        data = constant.value
        checks.finite_array(f"A constant in {name}", data.data if sp.issparse(data) else data)
    return _flat(name, values)


def _flat(name: str, values: Any) -> Any:
    if values.size == 0 or values.size != max(values.shape, default=1):
        raise InputError(
            f"{name} must be a vector with at least one entry, but its shape is {values.shape}. "
            "For each scenario's worst date, take the maximum over dates first."
        )
    return values if values.ndim == 1 else values.flatten(order="C")


def is_fixed(*values: Any) -> bool:
    """Whether these are plain data, with no variable or parameter in them."""
    expressions = [value for value in values if isinstance(value, cp.Expression)]
    return not any(each.variables() or each.parameters() for each in expressions)


def current(value: Any) -> Any:
    """A number or array as it is, or an expression's current value."""
    return value.value if isinstance(value, cp.Expression) else value


def require_parameter(name: str, value: cp.Expression) -> None:
    if not (value.is_scalar() and value.is_constant()):
        raise InputError(f"{name} must be a number or a scalar cp.Parameter, not a variable.")


def worst_first(losses: ArrayLike, probabilities: ArrayLike | None) -> tuple[Array, Array]:
    """The losses that can happen, largest first, and their probabilities."""
    values = _flat("losses", checks.finite_array("losses", losses))
    weights = checks.distribution(probabilities, values.size)
    order = np.argsort(-values)
    order = order[weights[order] > 0]
    return values[order], weights[order]


@dataclass(eq=False)
class WorstPiece:
    """The meaning of a vector that holds the largest entry in each row of ``pieces``."""

    pieces: cp.Expression

    def value(self) -> Array | None:
        losses = self.pieces.value
        return None if losses is None else losses.max(axis=1)

    def __str__(self) -> str:
        return f"max({self.pieces}, axis=1)"


def affine_pieces(loss: cp.Expression) -> cp.Expression | None:
    """The affine vector that ``loss`` is, or the affine matrix whose rows' maxima it is."""
    if isinstance(loss, Labelled) and isinstance(loss.meaning, WorstPiece):
        return loss.meaning.pieces
    if loss.is_affine():
        return loss
    if isinstance(loss, cp.max) and loss.args[0].ndim == 2 and loss.args[0].is_affine():
        return loss.args[0].T if loss.axis in (0, -2) else loss.args[0]
    return None
