"""From a CVXPY problem to a program. CVXPY compiles all but the measures of risk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.cvxpy_bridge import Compiled, Tabulated, compile_problem, substitute
from riskcfm.errors import InputError
from riskcfm.risk.algebra import Combination, Excess, Maximum, selection, stack
from riskcfm.risk.table import placed
from riskcfm.solver.compiling.finder import Finder, Measure
from riskcfm.solver.compiling.open_limits import OpenLimits
from riskcfm.solver.program import Program, Term

_NOT_FINITE = "holds NaN or infinity, perhaps from a division by 0. Give finite numbers."


@dataclass
class BuiltProgram:
    """A program, and the way back from it.

    Its columns are CVXPY's, its own, and the constants'. Its rows are its own, then CVXPY's.
    """

    program: Program
    compiled: Compiled
    measures: list[list[Measure]]
    """The measures in each of the program's terms."""
    marked: int
    """The column of the variable that was marked."""
    constraints: Sequence[Any]
    """The constraints as the user gave them."""
    is_written_out: bool


class Draft:
    """A problem that is compiled but for its open limits, and so serves for any values of them.

    With ``written_out``, CVXPY compiles the measures too, as it would for any solver.
    """

    def __init__(
        self,
        objective: Any,
        constraints: Sequence[Any],
        marked: cp.Variable | None = None,
        *,
        written_out: bool = False,
    ) -> None:
        self._given, self._is_written_out = [objective, *constraints], written_out
        finder = Finder(takes_nothing=written_out)
        reader, parts = finder.reader, [finder.rewrite(part) for part in self._given]
        self._limits = OpenLimits(self._given, parts)
        parts = self._limits.at_zero
        inputs: list[cp.Expression] = []
        # Reading a loss can bring up more of the problem, with measures of its own.
        while reader.requirements or len(inputs) < len(reader.inputs):
            if reader.requirements:
                parts.append(finder.rewrite(reader.requirements.pop()))
            else:
                inputs.append(finder.rewrite(reader.inputs[len(inputs)]))
        if not written_out:
            finder.warn_of_what_is_left([*parts, *inputs])
        parts = _with_short_rows(parts)

        self._groups = _grouped(finder.measures)
        # CVXPY and the engines need a column and a row to work on, whatever else there is.
        parts.append(cp.Variable() == 0)
        named = [cp.Variable() if marked is None else marked]
        named += [measure.bound for group in self._groups for measure in group]
        probed = [cp.hstack([*map(_flat, listed)]) for listed in (named, inputs) if listed]
        try:
            self._compiled = compile_problem(parts[0], parts[1:], probed)
        except ValueError as error:
            raise InputError(f"CVXPY cannot compile the problem: {error}") from error
        sizes = [each.size for each in inputs]
        self._is_shared = ~np.repeat(np.array(reader.inline, bool), sizes)

    @property
    def has_open_limits(self) -> bool:
        return bool(self._limits)

    def serves(self, objective: Any, constraints: Sequence[Any]) -> bool:
        """Whether this is the same problem, in which nothing but open limits has changed."""
        is_same = [*map(id, self._given)] == [*map(id, [objective, *constraints])]
        return is_same and self._limits.are_all_that_changed()

    def build(self) -> BuiltProgram:
        compiled, groups = self._limits.added_to(self._compiled), self._groups
        columns = compiled.probes[0].indices
        program = _program(compiled, self._is_shared, groups, columns[1:])
        return BuiltProgram(
            program, compiled, groups, int(columns[0]), self._given[1:], self._is_written_out
        )


def _flat(expression: cp.Expression) -> cp.Expression:
    return expression if expression.ndim == 1 else cp.vec(expression, order="C")


def _with_short_rows(parts: list[Any]) -> list[Any]:
    """Give each written-out table variables as inputs, so that its rows do not repeat them."""
    tables: dict[int, Tabulated] = {}
    equalities: list[cp.Constraint] = []

    def on_variables(node: Any) -> Tabulated | None:
        if not isinstance(node, Tabulated):
            return None
        if id(node) not in tables:
            args = [cp.Variable(arg.shape) if arg.is_affine() else arg for arg in node.args]
            equalities.extend(a == b for a, b in zip(args, node.args, strict=True) if a is not b)
            tables[id(node)] = Tabulated(*args, node.table)
        return tables[id(node)]

    return [*[substitute(part, on_variables) for part in parts], *equalities]


def _grouped(measures: list[Measure]) -> list[list[Measure]]:
    """Group narrow measures of the same tables, such as a limit on each date, into one term."""
    groups: dict[Any, list[Measure]] = {}
    for each in measures:
        table = each.loss.table
        alike = (frozenset(table.parts), each.weights.size, each.loss.branches, each.is_excess)
        is_narrow = each.loss.branches <= 2 and each.limit is None and each.worst is None
        groups.setdefault(alike if is_narrow else each, []).append(each)
    return list(groups.values())


def _program(
    compiled: Compiled, is_shared: Array, groups: list[list[Measure]], bounds: Indices
) -> Program:
    given = compiled.linear.size
    link = compiled.probes[1] if is_shared.size else sp.csr_array((0, given + 1))
    _require_finite("A loss", link.data)
    _require_finite("The objective", compiled.linear)
    # An input with a column of its own keeps every row that uses it short.
    long = np.flatnonzero(is_shared & (np.diff(link.indptr) > 2))
    sizes = [sum(measure.loss.entries for measure in group) for group in groups]
    cutoffs = sum(size for size, group in zip(sizes, groups, strict=True) if group[0].has_cutoff)
    added = long.size + cutoffs
    width = given + added + 1

    def widened(matrix: sp.csr_array) -> sp.csr_array:
        return placed(matrix, np.r_[np.arange(given), width - 1], width)

    link, own = widened(link), selection(given + np.arange(added), width)
    order = np.arange(link.shape[0])
    order[long] = link.shape[0] + np.arange(long.size)
    constants = selection(np.array([width - 1]), width)
    rows = sp.vstack([own[: long.size] - link[long], widened(_finite_rows(compiled))], format="csr")
    link = sp.vstack(
        [constants, sp.vstack([link, own], format="csr")[order], own[long.size :]], format="csr"
    )

    terms, taken = [], 0
    for group, own_bounds in zip(groups, np.split(bounds, np.cumsum(sizes)), strict=False):
        loss, columns = stack([measure.loss for measure in group]), None
        if group[0].has_cutoff:
            numbers, taken = taken + np.arange(loss.entries), taken + loss.entries
            columns = given + long.size + numbers
            less = -selection(1 + order.size + numbers, link.shape[0])
            loss += Maximum(Combination({}, less))
        terms.append(
            Term(
                Excess(loss.table, loss.branches),
                _weights(group, loss),
                own_bounds,
                columns,
                group[0].limit is not None,
                group[0].worst,
            )
        )

    quadratic = compiled.quadratic
    if quadratic is not None:
        _require_finite("The objective", quadratic.data)
        quadratic = sp.block_diag([quadratic, sp.csr_array((added + 1,) * 2)], format="csr")
    boolean = np.pad(compiled.boolean, (0, added))
    return Program(
        cost=np.pad(compiled.linear, (0, added + 1)),
        quadratic=quadratic,
        rows=rows,
        equalities=long.size + compiled.equalities,
        inequalities=compiled.inequalities,
        cones=compiled.cones,
        cone_sizes=compiled.cone_sizes,
        cone_kinds=compiled.cone_kinds,
        lower=np.r_[np.where(boolean, 0, -np.inf), 1],
        upper=np.r_[np.where(boolean, 1, np.inf), 1],
        integer=np.pad(compiled.integer, (0, added + 1)),
        terms=terms,
        link=link,
    )


def _weights(group: list[Measure], loss: Maximum) -> Array:
    weights = np.vstack([np.tile(each.weights, (each.loss.entries, 1)) for each in group])
    if loss.table.shape[0] == 1:
        weights = weights.sum(axis=1, keepdims=True)
    # Above 1, a weight changes nothing but the conditioning.
    return np.minimum(weights, 1)


def _finite_rows(compiled: Compiled) -> sp.csr_array:
    """CVXPY's rows, with those emptied that an infinite limit makes always true."""
    rows = compiled.rows.copy()
    row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    is_inequality = (row >= compiled.equalities) & (
        row < compiled.equalities + compiled.inequalities
    )
    is_no_limit = is_inequality & (rows.indices == rows.shape[1] - 1) & (rows.data == np.inf)
    _require_finite("A constraint", rows.data[~is_no_limit])
    rows.data[np.isin(row, row[is_no_limit])] = 0
    rows.eliminate_zeros()
    return rows


def _require_finite(name: str, values: Array) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"{name} {_NOT_FINITE}")
