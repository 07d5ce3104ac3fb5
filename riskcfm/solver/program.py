"""A CVXPY problem as matrices, with its tail measures held back for row generation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.cvxpy_bridge import Compiled, Labelled, Tabulated, compile_problem, substitute
from riskcfm.errors import InputError
from riskcfm.risk.sample import affine_pieces
from riskcfm.risk.table import LossTable, MatrixTable
from riskcfm.risk.tail import Tail, tail_value


@dataclass(frozen=True)
class Term:
    """The requirement that column ``bound`` is at least a tail measure of a table's losses."""

    table: LossTable
    link: sp.csr_array
    """Gives the table's inputs from the program's columns."""
    weights: Array
    bound: int
    cutoff: int
    is_excess: bool
    shift: float = 0.0
    """A constant added to every loss, which the last column does not multiply."""

    def overshoots(self, x: Array, *, is_ray: bool = False) -> Array:
        """Each loss less the cutoff, shaped (pieces, scenarios)."""
        losses = self.table.evaluate(self.link @ x)
        losses -= x[self.cutoff] - (0 if is_ray else self.shift)
        return losses

    def violation(self, x: Array, worst: Array) -> float:
        """How far the exact measure is above its bound, given each scenario's worst overshoot."""
        if self.is_excess:
            return float(self.weights @ np.maximum(worst, 0) - x[self.bound])
        return float(x[self.cutoff] + tail_value(worst, self.weights) - x[self.bound])

    def rows(self, scenarios: Indices, pieces: Indices) -> sp.csr_array:
        return self.table.rows(scenarios, pieces) @ self.link

    def total(self, scenarios: Indices) -> sp.csr_array:
        return self.table.total(scenarios, self.weights[scenarios]) @ self.link


@dataclass(frozen=True)
class Program:
    """min x'Px/2 + c'x such that ``rows @ x`` is zero, then nonnegative, then in the cones.

    The last column multiplies every constant, and lies in the range ``last_column``.
    """

    cost: Array
    quadratic: sp.csr_array | None
    rows: sp.csr_array
    equalities: int
    inequalities: int
    cones: list[Any]
    cone_sizes: list[int]
    integer: Mask
    boolean: Mask
    terms: list[Term]
    last_column: tuple[float, float] = (1.0, 1.0)
    ceiling: float = np.inf
    """An optimum above this is of no interest, and may be reported as infeasible."""

    @property
    def is_linear(self) -> bool:
        return self.quadratic is None and not self.cones


def build_program(objective: Any, constraints: Sequence[Any]) -> tuple[Program, Compiled]:
    """Terms come in the order in which their measures first appear, the objective's first."""
    held: dict[Tail, _Held] = {}
    extra: list[Any] = []

    def hold_back(node: Any) -> cp.Variable | None:
        if not (isinstance(node, Labelled) and isinstance(node.meaning, Tail)):
            return None
        if node.meaning not in held:
            pieces = affine_pieces(node.meaning.loss)
            if pieces is None:
                return None
            held[node.meaning] = _Held(node.meaning, pieces, node.is_nonneg(), extra)
        return held[node.meaning].bound

    objective, *constraints = (substitute(part, hold_back) for part in [objective, *constraints])
    # CVXPY compiles nothing for a problem without variables, so there is always one.
    probed = {id(each): each for term in held.values() for each in term.probed} or {
        0: cp.Variable()
    }
    try:
        compiled = compile_problem(objective, [*constraints, *extra], list(probed.values()))
    except ValueError as error:
        raise InputError(f"CVXPY cannot compile the problem: {error}") from error
    maps = dict(zip(probed, compiled.probes, strict=True))

    quadratic = compiled.quadratic
    program = Program(
        cost=np.r_[compiled.linear, 0],
        quadratic=None if quadratic is None else sp.block_diag([quadratic, [[0]]], format="csr"),
        rows=_without_infinite_limits(compiled.rows),
        equalities=compiled.equalities,
        inequalities=compiled.inequalities,
        cones=compiled.cones,
        cone_sizes=compiled.cone_sizes,
        integer=np.r_[compiled.integer, False],
        boolean=np.r_[compiled.boolean, False],
        terms=[term.bind(maps) for term in held.values()],
    )
    return program, compiled


class _Held:
    """A tail measure while the rest of the problem is compiled, with a variable in its place."""

    def __init__(self, tail: Tail, pieces: cp.Expression, nonneg: bool, extra: list[Any]) -> None:
        self.tail, self.pieces = tail, pieces
        self.bound = cp.Variable(nonneg=nonneg)
        self.cutoff = self._as_variable(tail.cutoff, extra)
        self.inputs = [pieces]
        if isinstance(pieces, Tabulated):
            # Inputs with columns of their own keep the generated rows short.
            self.inputs = [self._as_variable(arg, extra) for arg in pieces.args]
        self.probed = [self.bound, self.cutoff, *self.inputs]

    @staticmethod
    def _as_variable(value: Any, extra: list[Any]) -> cp.Expression:
        if isinstance(value, cp.Variable):
            return value
        variable = cp.Variable(getattr(value, "shape", ()))
        extra.append(variable == value)
        return variable

    def bind(self, maps: dict[int, sp.csr_array]) -> Term:
        bound, cutoff, *inputs = (maps[id(each)] for each in self.probed)
        columns = bound.shape[1]
        if isinstance(self.pieces, Tabulated):
            last = sp.csr_array(([1.0], [columns - 1], [0, 1]), shape=(1, columns))
            table, link = self.pieces.table, sp.vstack([*inputs, last], format="csr")
        else:
            table = MatrixTable(inputs[0], self.pieces.size // self.pieces.shape[0])
            link = sp.eye_array(columns, format="csr")
        weights = self.tail.weights()
        assert weights is not None
        # Above 1, a weight changes nothing but the conditioning.
        weights = np.minimum(weights, 1)
        return Term(table, link, weights, bound.indices[0], cutoff.indices[0], self.tail.is_excess)


def _without_infinite_limits(rows: sp.csr_array) -> sp.csr_array:
    """Empty the rows that an infinite limit makes always true."""
    constants = rows[:, [-1]].toarray().ravel()
    rows = rows.copy()
    rows.data[np.repeat(constants == np.inf, np.diff(rows.indptr))] = 0
    rows.eliminate_zeros()
    if not np.isfinite(rows.data).all():
        raise InputError("A constraint holds NaN or infinity. Give finite numbers.")
    return rows
