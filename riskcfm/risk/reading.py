"""Ordinary CVXPY expressions, read as loss tables.

An expression is read from the top down, with the axis along which its scenarios run: 0, 1, or
None for one that is the same in every scenario. Its other entries become the table's.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import reduce
from operator import add
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.cvxpy_bridge import Labelled, Tabulated, nodes, operation
from riskcfm.errors import InputError
from riskcfm.risk.algebra import Combination, Maximum, joined, maximum, selection, stack
from riskcfm.risk.sample import WorstPiece
from riskcfm.risk.table import DenseTable, InputTable, LossTable, PlacedTable

Axis = int | None


class Unreadable(Exception):
    """A part of a loss that no table can stand for."""

    def __init__(self, part: cp.Expression) -> None:
        self.part = part


class Reader:
    """Reads the losses of one problem, whose tables then share one vector of inputs.

    Attributes
    ----------
    inputs : list of vector expressions
        After the first input, which multiplies the constants, come the entries of these.
    inline : list of bool
        For each, whether rows should hold its terms rather than a column that stands for it. That
        is best for an input with a loss for every scenario, and not for a few shared amounts.
    requirements : list of constraints
        What the problem needs as well, for inputs that stand for convex expressions.
    """

    def __init__(self) -> None:
        self.inputs: list[cp.Expression] = []
        self.inline: list[bool] = []
        self.requirements: list[cp.Constraint] = []
        self._width = 1
        self._tables: dict[int, tuple[Any, Maximum]] = {}

    def read(self, node: Any, axis: Axis, sign: int = 1) -> Maximum:
        """Read ``sign`` times an expression, which must be convex with that sign."""
        if node.is_constant():
            return _constant(sign * _by_entry(node, node.shape, axis), _entries(node, axis))
        if axis is None:
            return self._common(node, sign)
        try:
            return self._by_operation(node, axis, sign)
        except Unreadable:
            if node.ndim > 2 or not node.is_affine() or holds_table(node):
                raise
        flat = cp.vec(node, order="F" if axis == 0 else "C")
        given = InputTable(self.input(flat, inline=True), node.shape[axis])
        return _as_loss(given, sign)

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Forget the inputs of a loss that turns out to be unreadable."""
        before = {name: copy(value) for name, value in vars(self).items()}
        try:
            yield
        except Unreadable:
            vars(self).update(before)
            raise

    def input(self, vector: cp.Expression, *, inline: bool = False) -> Indices:
        """Make inputs of an affine vector's entries, and return their numbers."""
        self.inputs.append(vector)
        self.inline.append(inline)
        self._width += vector.size
        return np.arange(self._width - vector.size, self._width)

    def _common(self, node: cp.Expression, sign: int) -> Maximum:
        vector = cp.vec(node, order="C") if node.ndim > 1 else node
        if not node.is_affine():
            above = cp.Variable(vector.shape)
            self.requirements.append(above >= sign * vector)
            vector, sign = above, 1
        return Maximum(Combination({}, sign * selection(self.input(vector), self._width)))

    def _by_operation(self, node: Any, axis: int, sign: int) -> Maximum:
        if isinstance(node, Labelled) and isinstance(node.meaning, WorstPiece):
            return self.read(node.meaning.pieces, 0, sign).largest_entry()
        if isinstance(node, Tabulated) and axis == 0:
            return self._tabulated(node, sign)
        if node.ndim > 2 or any(len(getattr(arg, "shape", ())) > 2 for arg in node.args):
            raise Unreadable(node)
        match operation(node):
            case "add":
                return reduce(add, [self._operand(arg, node, axis, sign) for arg in node.args])
            case "negate":
                return self.read(node.args[0], axis, -sign)
            case "maximum" | "minimum":
                return maximum([self._operand(arg, node, axis, sign) for arg in node.args])
            case "abs" if node.args[0].is_affine():
                return _absolute(self.read(node.args[0], axis))
            case "multiply" | "divide":
                return self._product(node, axis, sign)
            case "matmul":
                return self._matrix_product(node, axis, sign)
            case "rearrange":
                return self._rearranged(node, node.args, node.numeric, axis, sign)
            case "cumsum" if node.ndim == 2 and node.axis % 2 != axis:
                running = sp.csr_array(np.tri(_entries(node, axis)))
                return self.read(node.args[0], axis, sign).mixed(running)
            case "sum" | "max" | "min" | "norm1" | "norm_inf":
                return self._reduced(node, axis, sign)
        raise Unreadable(node)

    def _tabulated(self, node: Tabulated, sign: int) -> Maximum:
        if id(node) not in self._tables:
            table, arguments = node.table.for_solver(node.args)
            # Close choices fill every row anyway, so inputs of their own would only add to it.
            each = [self.input(a, inline=table.structure.has_close_choices) for a in arguments]
            inputs = np.concatenate([*each, [0]])
            self._tables[id(node)] = node, Maximum(Combination.of(PlacedTable(table, inputs)))
        loss = self._tables[id(node)][1]
        return loss if sign > 0 else loss.scaled(_MINUS_ONE)

    def _operand(self, arg: Any, node: Any, axis: int, sign: int) -> Maximum:
        """An argument of an elementwise operation, broadcast to its shape."""
        if arg.is_constant():
            return _constant(sign * _by_entry(arg, node.shape, axis), _entries(node, axis))
        if arg.shape == node.shape:
            return self.read(arg, axis, sign)
        return self._rearranged(
            node, [arg], lambda values: np.broadcast_to(values[0], node.shape), axis, sign
        )

    def _product(self, node: Any, axis: int, sign: int) -> Maximum:
        fixed, varying = node.args if node.args[0].is_constant() else node.args[::-1]
        factor = _by_entry(fixed, node.shape, axis)
        factor = 1 / factor if operation(node) == "divide" else factor
        convex_sign = _convex_sign(varying)
        return self._operand(varying, node, axis, convex_sign).scaled(convex_sign * sign * factor)

    def _matrix_product(self, node: Any, axis: int, sign: int) -> Maximum:
        on_left = node.args[0].is_constant()
        fixed, varying = node.args if on_left else node.args[::-1]
        matrix = fixed.value if on_left else fixed.value.T
        matrix = matrix[None, :] if matrix.ndim == 1 else matrix
        # The result's axes are the left factor's first, and the right factor's last.
        matrix_holds_scenarios = (axis == 0) == on_left if node.ndim == 2 else fixed.ndim == 2
        convex_sign = _convex_sign(varying)
        if not matrix_holds_scenarios:
            loss = self.read(varying, int(on_left), convex_sign)
            return loss.mixed(sp.csr_array(convex_sign * sign * _finite(matrix, node)))
        if holds_table(varying) or sp.issparse(matrix):
            raise Unreadable(node)
        if matrix.shape[1] == 1:  # how CVXPY broadcasts a row
            factor = _finite(_without_repeats(matrix.T), node)
            return self._common(varying, convex_sign).scaled(convex_sign * sign * factor)
        if varying.size != matrix.shape[1] or not varying.is_affine():
            raise Unreadable(node)
        inputs = self.input(cp.vec(varying, order="C") if varying.ndim > 1 else varying)
        return _as_loss(DenseTable(_finite(matrix, node), inputs), sign)

    def _reduced(self, node: Any, axis: int, sign: int) -> Maximum:
        """A sum, maximum or norm over each scenario's entries."""
        (arg,), kind = node.args, operation(node)
        over = node.axis[0] if isinstance(node.axis, tuple) and len(node.axis) == 1 else node.axis
        if arg.ndim != 2 or not isinstance(over, int) or (node.ndim == 2 and over % 2 == axis):
            raise Unreadable(node)
        if kind in ("norm1", "norm_inf") and not arg.is_affine():
            raise Unreadable(node)
        loss = self.read(arg, 1 - over % 2, sign)
        loss = _absolute(loss) if kind in ("norm1", "norm_inf") else loss
        if kind in ("sum", "norm1"):
            return loss.mixed(sp.csr_array(np.ones((1, loss.entries))))
        return loss.largest_entry()

    def _rearranged(
        self, node: Any, args: Sequence[Any], apply: Callable[[list], Array], axis: int, sign: int
    ) -> Maximum:
        """Slices, transposes, stacks and the like, found by applying them to the cells' numbers."""

        def traced(numbers: list[Array]) -> Array:
            filled = [np.broadcast_to(n, arg.shape) for n, arg in zip(numbers, args, strict=True)]
            return _entries_by_scenarios(np.reshape(apply(filled), node.shape), axis)

        count = node.shape[axis]
        for inner in (None, 0, 1) if count > 1 else (0, 1, None):
            if inner is not None and any(arg.ndim <= inner for arg in args):
                continue
            starts = np.cumsum([0] + [_entries(arg, inner) for arg in args])
            entry = traced([starts[i] + _entry_numbers(arg, inner) for i, arg in enumerate(args)])
            if not (entry == entry[:, :1]).all():
                continue
            losses: list[Maximum]
            if inner is None:
                losses = [self.read(arg, None, sign) for arg in args]
            else:
                scenario = traced([_numbers_along(arg, inner) for arg in args])
                if not (scenario == scenario[:1]).all():
                    continue
                chosen = scenario[0].astype(np.intp)
                losses = [self.read(arg, inner, sign).picked(chosen) for arg in args]
            return stack(losses).mixed(selection(entry[:, 0].astype(np.intp), starts[-1]))
        # CVXPY writes out any other affine stack well enough.
        if len(args) > 1 and (holds_table(node) or not node.is_affine()):
            return self._joined(node, args, traced, axis, sign)
        raise Unreadable(node)

    def _joined(
        self, node: Any, args: Sequence[Any], traced: Callable[[list], Array], axis: int, sign: int
    ) -> Maximum:
        """A stack along the scenarios, as in a mixture of regimes."""
        which = traced(list(np.arange(len(args))))
        if any(arg.ndim != node.ndim for arg in args) or not (which == which[:1]).all():
            raise Unreadable(node)
        return joined([self.read(arg, axis, sign) for arg in args], [a.shape[axis] for a in args])


_MINUS_ONE = -np.ones((1, 1))


def holds_table(expression: Any) -> bool:
    return any(isinstance(node, Tabulated) for node in nodes(expression))


def _as_loss(table: LossTable, sign: int) -> Maximum:
    loss = Maximum(Combination.of(table))
    return loss if sign > 0 else loss.scaled(_MINUS_ONE)


def _absolute(loss: Maximum) -> Maximum:
    return maximum([loss, loss.scaled(_MINUS_ONE)])


def _convex_sign(factor: cp.Expression) -> int:
    """The sign that makes a factor convex. In a convex product, what multiplies it is then >= 0."""
    return 1 if factor.is_convex() else -1


def _constant(values: Array, entries: int) -> Maximum:
    return Maximum(Combination({}, selection(np.zeros(entries, np.intp), 1))).scaled(values)


def _entries(node: Any, axis: Axis) -> int:
    return node.size if axis is None else node.size // node.shape[axis]


def _numbers_along(node: Any, axis: int) -> Array:
    return np.arange(node.shape[axis], dtype=np.int32).reshape(-1, *[1] * (node.ndim - 1 - axis))


def _entry_numbers(node: Any, axis: Axis) -> Array:
    if axis is None:
        return np.arange(node.size).reshape(node.shape)
    return _numbers_along(node, 1 - axis) if node.ndim == 2 else np.zeros(1, int)


def _entries_by_scenarios(values: Array, axis: Axis) -> Array:
    """The values, reshaped to (entries, scenarios)."""
    if axis is None:
        return values.reshape(-1, 1)
    return values.T if values.ndim == 2 and axis == 0 else np.atleast_2d(values)


def _by_entry(constant: Any, shape: tuple[int, ...], axis: Axis) -> Array:
    """A constant's values as (entries, scenarios), with an axis cut to 1 if it is all alike."""
    return _finite(
        _without_repeats(
            _entries_by_scenarios(np.broadcast_to(_before_broadcast(constant), shape), axis)
        ),
        constant,
    )


def _before_broadcast(constant: Any) -> Array:
    """A constant's value as it was before CVXPY broadcast it over every scenario."""
    kind, args = operation(constant), constant.args
    if kind == "negate":
        return -_before_broadcast(args[0])
    if kind == "matmul" and args[0].ndim == args[1].ndim == 2 and args[0].shape[1] == 1:
        return _without_repeats(_before_broadcast(args[0])) * _without_repeats(
            _before_broadcast(args[1])
        )
    value = constant.value
    return value.toarray() if sp.issparse(value) else np.asarray(value, dtype=float)


def _without_repeats(values: Array) -> Array:
    for axis in range(values.ndim):
        first = values.take([0], axis)
        if values.strides[axis] == 0 or (values == first).all():
            values = first
    return values


def _finite(values: Any, node: Any) -> Any:
    held = values.data if sp.issparse(values) else values
    if held.size and not (np.isfinite(held.min()) and np.isfinite(held.max())):
        raise InputError(
            f"A loss holds NaN or infinity, in {str(node)[:100]}. Give finite numbers."
        )
    return values
