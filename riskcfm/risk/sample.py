"""Losses by scenario, as the atoms and their evaluators take them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import Labelled, Tabulated, nodes, operation, weighted_counts
from riskcfm.errors import InputError, Notice


def as_expression(name: str, values: Any, axis: int | None = None) -> cp.Expression:
    """A vector with finite data. Given the axis of its scenarios, a matrix with those first."""
    if isinstance(values, list | tuple) and any(isinstance(v, cp.Expression) for v in values):
        values = cp.hstack(values)
    if not isinstance(values, cp.Expression):
        values = cp.Constant(checks.finite_array(name, values))
    for constant in values.constants():
        data = constant.value
        checks.finite_array(f"A constant in {name}", data.data if sp.issparse(data) else data)
    require_nonzero_divisors(name, values)
    if axis is None:
        return _flat(name, values)
    if values.ndim > 2 or axis not in range(-values.ndim, values.ndim) or not values.size:
        raise InputError(
            f"axis is {axis!r}, but {name} has shape {values.shape}. Give a vector or a matrix, "
            "and the axis along which its scenarios run: 0 for a ledger's shortfall."
        )
    return values.T if axis % values.ndim else values


def with_chances(
    loss: Any, probabilities: ArrayLike | None, axis: int | None = None
) -> tuple[cp.Expression, Array]:
    """An atom's loss and probabilities, with a notice if equal ones ignore a ledger's weights."""
    losses = as_expression("loss", loss, axis)
    if probabilities is None and _is_weighted(losses):
        warnings.warn(
            "This loss comes from a ledger whose scenarios are weighted, but the measure takes "
            "them as equally likely. Give it probabilities=ledger.scenarios.probabilities.",
            Notice,
            stacklevel=3,
        )
    return losses, checks.distribution(probabilities, losses.shape[0])


def _is_weighted(losses: cp.Expression) -> bool:
    count = losses.shape[0]
    tables = [node.table for node in nodes(losses) if isinstance(node, Tabulated)]
    if not tables:  # A loss made from a ledger's arrays, such as its prices, has only variables.
        return any(count in weighted_counts(each) for each in losses.variables())
    # A measure across the dates has no use for the scenarios' weights.
    return any(
        each.is_weighted and (count == each.shape[0] or count != each.shape[1]) for each in tables
    )


def require_nonzero_divisors(name: str, expression: Any) -> None:
    """CVXPY divides by 0 without a word, and a solver may then drop the row."""
    for node in nodes(expression):
        if operation(node) != "divide" or not node.args[1].is_constant():
            continue
        divisor = node.args[1].value
        if divisor is not None and not np.all(divisor):
            where = np.argwhere(np.atleast_1d(divisor) == 0)[0].tolist()
            raise InputError(
                f"{name} divides by 0, at index {where} of a divisor of shape {np.shape(divisor)}. "
                "Leave those entries out, or divide by something that is never 0."
            )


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


def as_atom(meaning: Any, written: cp.Expression, check: Callable[[], Any] | None) -> cp.Expression:
    """A measure's expression. CVXPY calls ``check`` at each solve, to refuse a bad parameter."""
    if check is None:
        return Labelled(written, meaning)

    def zero_if_sound() -> float:
        check()
        return 0.0

    return Labelled(written + cp.CallbackParam(zero_if_sound), meaning)


def meaning_kept(meaning: Any, plain: cp.Expression) -> cp.Expression:
    """A measure that is a number or a plain mean, which still tells ``tail_weights`` what it is."""
    vars(plain)["meaning"] = meaning
    return plain


def current(value: Any) -> Any:
    """A number or array as it is, or an expression's current value."""
    return value.value if isinstance(value, cp.Expression) else value


def number_or_parameter(
    name: str, value: Any, check: Callable[[str, Any], float] = checks.number
) -> Any:
    if not isinstance(value, cp.Expression):
        return check(name, value)
    if not (value.is_scalar() and value.is_constant()):
        raise InputError(f"{name} must be a number or a scalar cp.Parameter, not a variable.")
    return value


def worst_first(losses: ArrayLike, probabilities: ArrayLike | None) -> tuple[Array, Array]:
    """The losses that can happen, largest first, and their probabilities."""
    values = _flat("losses", checks.finite_array("losses", losses))
    weights = checks.distribution(probabilities, values.size)
    if probabilities is None:  # Sorting the values alone is several times as fast.
        return -np.sort(-values), weights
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

    def tangent(self) -> cp.Expression:
        worst = np.argmax(current(self.pieces), axis=1)
        return self.pieces[np.arange(worst.size), worst]

    def __str__(self) -> str:
        return f"max({self.pieces}, axis=1)"
