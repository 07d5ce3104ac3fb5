"""Everything that touches CVXPY's internals.

CVXPY has no public way to add an atom, or to hand back a solution found outside it. This module
does both, and its assumptions are tested in ``tests/test_cvxpy_bridge.py`` and ``tests/risk``.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.transpose import transpose
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.atom import Atom
from cvxpy.lin_ops import lin_utils
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers import clarabel_conif
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from riskcfm.checks import Array, Indices, Mask

_REARRANGING = (index, special_index, transpose, cp.reshape, Promote, cp.broadcast_to)
_OPERATIONS: dict[Any, str] = {
    AddExpression: "add",
    NegExpression: "negate",
    cp.multiply: "multiply",
    DivExpression: "divide",
    MulExpression: "matmul",
    Sum: "sum",
    cp.cumsum: "cumsum",
    cp.maximum: "maximum",
    cp.minimum: "minimum",
    cp.max: "max",
    cp.min: "min",
    cp.abs: "abs",
    cp.norm1: "norm1",
    cp.norm_inf: "norm_inf",
} | dict.fromkeys((*_REARRANGING, Hstack, Vstack, Concatenate), "rearrange")


def operation(node: Any) -> str | None:
    """What a node does to its ``args``, if loss tables can do the same."""
    return _OPERATIONS.get(type(node))


class Meaning(Protocol):
    """What an expression stands for."""

    def value(self) -> Any:
        """The exact value at the variables' current values, or None if they have none."""

    def tangent(self) -> cp.Expression:
        """An expression with the same gradient at the current values."""


class Labelled(AffAtom):
    """An expression that solvers see as it is written, and whose value comes from its meaning.

    A CVaR written with an auxiliary variable equals the CVaR only when that variable is optimal,
    which under a slack limit it is not.
    """

    def __init__(self, written: cp.Expression, meaning: Meaning) -> None:
        self.meaning = meaning
        super().__init__(written)

    def get_data(self) -> Any:
        return [self.meaning]

    def name(self) -> str:
        return str(self.meaning)

    def shape_from_args(self) -> tuple[int, ...]:
        return self.args[0].shape

    def numeric(self, values: list[Any]) -> Any:
        return self.meaning.value()

    def _value_impl(self) -> Any:
        return self.meaning.value()

    @property
    def grad(self) -> Any:
        """The gradient of the meaning, in which the written form's own variables have no part."""
        if self.meaning.value() is None:
            return dict.fromkeys(self.variables())
        gradients = self.meaning.tangent().grad
        shapes = {each: (each.size, self.size) for each in self.variables()}
        zeros = {k: 0.0 if shape == (1, 1) else sp.csc_array(shape) for k, shape in shapes.items()}
        return zeros | gradients

    def graph_implementation(self, arg_objs: Any, shape: Any, data: Any = None) -> Any:
        return arg_objs[0], []


class NotConvex(Labelled):
    """A labelled expression that has a value, but no place in a convex problem."""

    def is_atom_convex(self) -> bool:
        return False

    def is_atom_concave(self) -> bool:
        return False

    # Otherwise qcp=True would bisect on the written form, which is not the meaning.
    is_quasiconvex = is_quasiconcave = is_atom_convex


class Tabulated(AffAtom):
    """A loss table as an affine expression of vectors, whose matrix is built only on demand.

    The last argument is the table (see ``riskcfm.risk.table``); those before it are its inputs.
    """

    def __init__(self, *inputs_and_table: Any) -> None:
        *inputs, self.table = inputs_and_table
        super().__init__(*inputs)

    def get_data(self) -> Any:
        return [self.table]

    def name(self) -> str:
        return self.table.name

    def shape_from_args(self) -> tuple[int, ...]:
        scenarios, pieces = self.table.shape
        return (scenarios,) if self.table.is_vector else (scenarios, pieces)

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False

    def is_incr(self, idx: int) -> bool:
        return idx in self.table.rising_inputs

    def numeric(self, values: list[Any]) -> Array:
        losses = self.table.evaluate(np.concatenate([*map(np.ravel, values), [1.0]]))
        return losses.T.reshape(self.shape)

    def graph_implementation(self, arg_objs: Any, shape: Any, data: Any = None) -> Any:
        matrix = self.table.written_out(sum(arg.size for arg in self.args) + 1).tocsc()
        flat = (self.size,)
        parts, start = [lin_utils.create_const(matrix[:, [-1]].toarray().ravel(), flat)], 0
        for arg in arg_objs:
            block = matrix[:, start : start + arg.shape[0]]
            coefficients = lin_utils.create_const(block, block.shape, sparse=True)
            parts.append(lin_utils.mul_expr(coefficients, arg, flat))
            start += arg.shape[0]
        return lin_utils.reshape(lin_utils.sum_expr(parts), shape), []


def requiring(constraints: list[Any]) -> cp.Expression:
    """Zero where the constraints hold and infinity elsewhere: constraints inside an expression."""
    expression = indicator(constraints)
    # CVXPY copies a node to put in parameters' values, and its own indicator cannot be copied.
    vars(expression)["copy"] = partial(_copy_requiring, constraints)
    return expression


def _copy_requiring(constraints: list[Any], args: Any = None, id_objects: Any = None) -> Any:
    return requiring(constraints if args is None else args)


def _parts(node: Any) -> list[Any]:
    """A node's arguments, but none of a perspective or a partial optimum, which are opaque."""
    return [] if isinstance(node, cp.perspective | PartialProblem) else node.args


def nodes(root: Any) -> Iterator[Any]:
    """Each node of an expression, objective or constraint, once."""
    pending, seen = [root], {id(root)}
    while pending:
        yield (node := pending.pop())
        pending += [part for part in _parts(node) if id(part) not in seen]
        seen.update(map(id, _parts(node)))


def substitute(node: Any, replacement: Callable[[Any], Any]) -> Any:
    """Rebuild an expression, objective or constraint, swapping nodes that have a replacement.

    A constraint keeps its id, so that its dual value finds the way back to the original.
    """
    swapped = replacement(node)
    if swapped is not None:
        return swapped
    args = [substitute(arg, replacement) for arg in _parts(node)]
    if all(new is old for new, old in zip(args, _parts(node), strict=True)):
        return node
    return node.copy(args)


class _MatrixForm(clarabel_conif.CLARABEL):
    """Asks CVXPY for Clarabel's form of a problem, integer variables allowed."""

    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = clarabel_conif.CLARABEL.SUPPORTED_CONSTRAINTS
    invert = ConicSolver.invert

    def name(self) -> str:
        # A custom solver may not take an official name, but a perspective compiles its inside for
        # the solver of this name. The first check heeds case, and the second does not.
        return "clarabel"


@dataclass
class Compiled:
    """min x'Px/2 + c'x such that ``rows @ [x, 1]`` is zero, then nonnegative, then in the cones."""

    linear: Array
    quadratic: sp.csr_array | None
    rows: sp.csr_array
    equalities: int
    inequalities: int
    cones: list[Any]
    cone_sizes: list[int]
    cone_kinds: list[Any]
    """For each cone "soc", "exp", a power cone's exponent, or None."""
    integer: Mask
    boolean: Mask
    probes: list[sp.csr_array]
    """For each probed expression, the matrix that gives its entries, by column, from [x, 1]."""
    inequality_rows: dict[int, Indices]
    """By the id of the constraint that they come from."""
    _kept: Mask
    _chain: Any
    _inverse: Any

    def publish(
        self,
        problem: cp.Problem,
        status: str,
        x: Array,
        duals: Array | None,
        stats: dict[str, Any],
        others: Sequence[cp.Constraint] = (),
    ) -> None:
        """Give ``problem``, which shares its variables with the one compiled, this solution.

        ``others`` are constraints that want their dual values too, if the problem lacks them.
        """
        all_duals = np.zeros(self._kept.size)
        if duals is not None:
            all_duals[self._kept] = duals
        split = self.equalities + np.count_nonzero(~self._kept)
        curved = 0 if self.quadratic is None else x @ self.quadratic @ x / 2
        result = {"status": status, "value": self.linear @ x + curved, "primal": x}
        result |= {"eq_dual": all_duals[:split], "ineq_dual": all_duals[split:]}
        solution = self._chain.invert(result, self._inverse)
        if duals is None:
            solution.dual_vars = {}
        # The variables of the atoms' written forms took no part.
        unused = {each.id: np.zeros(each.shape) for each in problem.variables()}
        solution.primal_vars = unused | solution.primal_vars
        forget_solution(problem)
        with np.errstate(all="ignore"):
            problem.unpack(solution)
        if not np.isfinite(problem.value):  # A logarithm's argument may be a rounding below 0.
            problem._value = solution.opt_val
        for each in others:
            if each.id in solution.dual_vars:
                each.save_dual_value(solution.dual_vars[each.id])
        solution.opt_val = problem.value
        problem._solver_stats = SolverStats(stats["solver"], extra_stats=stats)


def compile_problem(
    objective: Any, constraints: Sequence[Any], probed: Sequence[cp.Expression]
) -> Compiled:
    """Put a problem in matrix form, with the parameters' current values."""
    # Each probed expression goes in as an equality, whose rows are then taken out again.
    probes = [cp.Zero(expression) for expression in probed]
    problem = cp.Problem(objective, [*probes, *constraints])
    data, chain, inverse = problem.get_problem_data(_MatrixForm(), ignore_dpp=True)
    rows = sp.hstack([-data["A"], sp.csc_array(data["b"][:, None])], format="csr")
    rows.eliminate_zeros()

    spans, start = {}, 0
    for each in [*inverse[-1][ConicSolver.EQ_CONSTR], *inverse[-1][ConicSolver.NEQ_CONSTR]]:
        spans[each.id] = np.arange(start, start + each.size)
        start += each.size
    kept = np.ones(rows.shape[0], dtype=bool)
    for probe in probes:
        kept[spans[probe.id]] = False
    taken = int(np.count_nonzero(~kept))

    dims, variable = data["dims"], data["param_prob"].x
    boolean, integer = np.zeros((2, data["c"].size), dtype=bool)
    boolean[[place[0] for place in variable.boolean_idx]] = True
    integer[[place[0] for place in variable.integer_idx]] = True
    sizes = [*dims.soc, *(n * (n + 1) // 2 for n in dims.psd), *[3] * (dims.exp + len(dims.p3d))]
    sizes += [len(powers) + 1 for powers in dims.pnd]
    kinds: list[Any] = ["soc"] * len(dims.soc) + [None] * len(dims.psd) + ["exp"] * dims.exp
    kinds += [*map(float, dims.p3d), *[None] * len(dims.pnd)]
    cones = clarabel_conif.dims_to_solver_cones(dims)
    return Compiled(
        linear=data["c"],
        quadratic=sp.csr_array(data["P"]) if "P" in data and data["P"].nnz else None,
        rows=rows[kept],
        equalities=dims.zero - taken,
        inequalities=dims.nonneg,
        cones=cones[len(cones) - len(sizes) :],
        cone_sizes=sizes,
        cone_kinds=kinds,
        integer=integer | boolean,
        boolean=boolean,
        probes=[-rows[spans[probe.id]] for probe in probes],
        inequality_rows={
            each.id: spans[each.id] - taken
            for each in inverse[-1][ConicSolver.NEQ_CONSTR]
            if isinstance(each, cp.NonNeg)
        },
        _kept=kept,
        _chain=chain,
        _inverse=inverse,
    )


def adopt_solution(
    problem: cp.Problem, solved: cp.Problem, values: dict[int, Any], status: str
) -> None:
    """Give ``problem`` the values, by their variables' ids, of one solved in its place."""
    unused = {each.id: np.zeros(each.shape) for each in problem.variables()}
    problem.unpack(Solution(status, None, unused | values, {}, {}))
    problem.solution.opt_val, problem._solver_stats = problem.value, solved.solver_stats


def set_dual(constraint: cp.Constraint, value: Array) -> None:
    constraint.save_dual_value(value)


def with_dual_times(constraint: cp.Constraint, factor: Callable[[], float]) -> cp.Constraint:
    """Make any solver's dual value for a constraint be multiplied by ``factor()``."""
    vars(constraint)["save_dual_value"] = partial(_save_times, constraint.dual_variables[0], factor)
    return constraint


def _save_times(dual: cp.Variable, factor: Callable[[], float], value: Any) -> None:
    dual.save_value(None if value is None else value * factor())


def prefer_vertex(variable: cp.Variable) -> None:
    """Among equally good solutions, ask ``solve`` for one in which few entries are not 0."""
    vars(variable)["prefers_vertex"] = True


def prefers_vertex(parts: Iterable[Any]) -> bool:
    return any(hasattr(each, "prefers_vertex") for part in parts for each in part.variables())


def pin_at_zero(variable: cp.Variable) -> cp.Constraint:
    """A constraint that ``solve`` adds to every problem with this variable, for its dual value."""
    return vars(variable).setdefault("pin", variable == 0)


def pins_in(problem: cp.Problem) -> list[cp.Constraint]:
    return [vars(each)["pin"] for each in problem.variables() if "pin" in vars(each)]


def weighted_counts(variable: cp.Variable) -> set[int]:
    """The sizes of the weighted sets of scenarios that a variable has met. A ledger adds to it."""
    return vars(variable).setdefault("weighted_counts", set())


def has_an_id(thing: object) -> bool:
    return isinstance(thing, cp.Variable | cp.Parameter | cp.Constraint | Atom)


def renumber(things: Iterable[Any]) -> None:
    """Give fresh ids to parts of problems from another process, whose ids this one uses too."""
    for each in things:
        each.id = lin_utils.get_id()
        # A solve leaves cached forms that hold the old id, on which CVXPY's compiler aborts.
        for cached in [name for name in vars(each) if name.endswith("_canonical_form")]:
            delattr(each, cached)


def scale_duals(constraints: Sequence[cp.Constraint], factor: float) -> None:
    for dual in (dual for each in constraints for dual in each.dual_variables):
        dual.save_value(None if dual.value is None else factor * dual.value)


def forget_solution(problem: cp.Problem, status: str | None = None) -> None:
    """Clear every value, so that a failed solve never leaves an old answer standing."""
    problem.unpack(failure_solution(status or cp.INFEASIBLE))
    if status is None:
        problem._status = problem._value = problem._solution = None
