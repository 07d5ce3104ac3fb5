"""Finding the measures of risk in a problem, and putting a variable in the place of each."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm import capacity
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import Labelled, Tabulated, nodes, operation, substitute
from riskcfm.errors import notify
from riskcfm.risk.algebra import Maximum
from riskcfm.risk.coherent import Coherent, Weights
from riskcfm.risk.reading import Reader, Unreadable
from riskcfm.risk.sample import WorstPiece
from riskcfm.risk.sums import Cells, Totals
from riskcfm.risk.table import SourceTable
from riskcfm.risk.tail import Tail

# A table of no more scenarios than this is quickest written out, and not worth a notice.
_FEW_SCENARIOS = 20
# Nor is a loss with fewer entries than this, if it holds no table.
_FEW_ENTRIES = 5_000
# Measured: CVXPY's and the solver's peak memory for each coefficient that is written out.
_BYTES_A_COEFFICIENT = 400
_SIGNS = {"add": " + ", "multiply": " * ", "divide": " / ", "matmul": " @ "}
_FUNCTIONS = {"Pnorm": "norm", "PnormApprox": "norm", "Power": "power", "PowerApprox": "power"}
_LONGEST = 100


@dataclass(frozen=True, eq=False)
class Measure:
    """``bound`` is at least a measure of each of a loss's entries."""

    loss: Maximum
    weights: Array
    bound: cp.Variable
    is_excess: bool = False
    cutoff: cp.Variable | None = None
    """The variable that plain CVXPY would have for its cutoff."""
    limit: tuple[cp.Constraint, int] | None = None
    """The constraint on every scenario that it stands for, if any, and its scenarios' axis."""
    worst: Callable[[Array], Weights] | None = None
    """For a coherent measure, the worst probabilities for given losses. It has no cutoff."""

    @property
    def has_cutoff(self) -> bool:
        return not self.is_excess and self.worst is None


class Finder:
    """Rewrites the parts of one problem. What it takes out is in ``measures``."""

    def __init__(self, *, takes_nothing: bool = False) -> None:
        self.reader, self._takes_nothing = Reader(), takes_nothing
        self.measures: list[Measure] = []
        self._replaced: dict[int, tuple[Any, Any]] = {}
        self._unreadable: list[cp.Expression] = []
        self._large_losses: list[cp.Expression] = []

    def rewrite(self, part: Any) -> Any:
        """An objective, constraint or expression without its measures."""
        if self._takes_nothing:
            return substitute(part, self._for_an_interior_point)
        rewritten = substitute(part, self._replacement)
        if isinstance(part, cp.constraints.Inequality) and _many_scenarios(rewritten):
            for axis in range(part.ndim):
                if (loss := self._read(rewritten.expr, axis)) is not None:
                    every = np.ones(part.shape[axis])
                    bound = cp.Variable()
                    self.measures.append(
                        Measure(loss.largest_entry(), every, bound, limit=(part, axis))
                    )
                    return bound <= 0
        return rewritten

    def warn_of_what_is_left(self, parts: list[Any]) -> None:
        """Say what CVXPY must write out for every scenario, or refuse it if it would not fit."""
        tables = {id(n.table): n for part in parts for n in nodes(part) if _is_large_table(n)}
        if not (tables or self._large_losses):
            return
        part = next(iter(self._unreadable or tables.values()))
        written = list(tables.values()) or self._large_losses
        rows = sum(each.size for each in written)
        coefficients = sum(_coefficients(each) for each in written)
        job = (
            f"The loss must be written out in full, as {rows:,} rows with about "
            f"{coefficients:,.0f} coefficients, because of this part: {as_written(part)}."
        )
        remedy = "Use fewer scenarios, or write the loss with sums, slices, factors and maxima."
        require_room(coefficients, f"{job} That", remedy)
        notify(f"{job} The answer is exact, but may be slow. {remedy}")

    def _replacement(self, node: Any) -> Any:
        if id(node) not in self._replaced:
            if isinstance(node, Labelled) and isinstance(node.meaning, Tail | Coherent):
                self._replaced[id(node)] = node, self._atom(node, node.meaning)
            elif operation(node) in ("max", "sum", "matmul") and _many_scenarios(node):
                self._replaced[id(node)] = node, self._over_scenarios(node)
            else:
                return None
        return self._replaced[id(node)][1]

    def _for_an_interior_point(self, node: Any) -> Any:
        if not (isinstance(node, Labelled) and isinstance(node.meaning, Tail)):
            return None
        if id(node) not in self._replaced:
            self._replaced[id(node)] = node, node.meaning.for_an_interior_point()
        return self._replaced[id(node)][1]

    def _atom(self, node: Labelled, atom: Tail | Coherent) -> cp.Expression | None:
        if (loss := self._read(atom.loss, 0, is_a_loss=True)) is None:
            if atom.loss.size >= _FEW_ENTRIES:
                self._large_losses.append(atom.loss)
            return None
        if isinstance(atom, Coherent):
            # A loss that is the same in every scenario is its own measure, as it is its own mean.
            worst = atom.worst_now()
            return self._bound(
                node, loss, atom.chances, worst=worst if loss.table.shape[0] > 1 else None
            )
        if (weights := atom.weights()) is None:
            return None
        return self._bound(node, loss, weights, is_excess=atom.is_excess, cutoff=atom.cutoff)

    def _over_scenarios(self, node: Any) -> cp.Expression | None:
        """Replace a maximum, sum or mean over the scenarios, each of which is a tail measure."""
        if operation(node) == "matmul":
            on_left = node.args[0].is_constant()
            fixed, inner = node.args if on_left else node.args[::-1]
            if fixed.ndim != 1 or inner.ndim not in (1, 2):
                return None
            axes, weights = [0 if on_left else inner.ndim - 1], np.asarray(fixed.value, float)
        else:
            inner, weights = node.args[0], None
            if not isinstance(node.axis, int | None):
                return None
            axes = list(range(inner.ndim)) if node.axis is None else [node.axis % inner.ndim]
        for axis in axes if inner.ndim <= 2 else ():
            each = np.ones(inner.shape[axis]) if weights is None else weights
            with suppress(Unreadable):
                if node.is_affine():
                    return self.rewrite(_summed(node, inner, axis, each))
            if node.is_affine() or not (node.is_convex() and inner.is_convex() and each.any()):
                continue
            if (loss := self._read(inner, axis)) is None:
                continue
            if operation(node) == "max":
                whole = loss.largest_entry() if node.size == 1 else loss
                return self._bound(node, whole, each)
            if node.size < loss.entries:
                loss = loss.mixed(sp.csr_array(np.ones((1, loss.entries))))
            # A mean of what is never negative is an expected excess, which needs no rows at 0.
            mean = self._bound(node, loss, each / each.sum(), is_excess=inner.is_nonneg())
            return each.sum() * mean
        return None

    def _bound(self, node: Any, loss: Maximum, weights: Array, **more: Any) -> Any:
        bound = cp.Variable(node.shape, nonneg=node.is_nonneg())
        self.measures.append(Measure(loss, weights, bound, **more))
        return bound

    def _read(self, expression: Any, axis: int, *, is_a_loss: bool = False) -> Maximum | None:
        try:
            with self.reader.all_or_nothing():
                return self.reader.read(expression, axis)
        except Unreadable as error:
            if is_a_loss or (
                operation(error.part) is None and not isinstance(error.part, Tabulated)
            ):
                self._unreadable.append(error.part)
            return None


def tables_written_out(parts: list[Any]) -> float:
    """About how many coefficients the loss tables in these parts of a problem stand for."""
    tables = {id(n.table): n for part in parts for n in nodes(part) if isinstance(n, Tabulated)}
    return sum(map(_coefficients, tables.values()))


def require_room(coefficients: float, job: str, remedy: str) -> None:
    capacity.require_memory(_BYTES_A_COEFFICIENT * coefficients, job, remedy)


def _summed(node: Any, inner: Any, axis: int, weights: Array) -> cp.Expression:
    """A linear loss's sum over the scenarios, as an expression without a table."""
    reader = Reader()
    table = reader.read(inner, axis).table
    inputs = cp.hstack([np.ones(1), *reader.inputs])
    pieces, wanted = table.shape[1], np.ones(inputs.size, bool)
    mix = sp.eye_array(pieces, format="csr") if node.size == pieces else np.ones((1, pieces))
    matrix = sp.csr_array((node.size, inputs.size))
    for source, sums in table.sources(Totals(sp.csr_array(mix), np.arange(weights.size), weights)):
        assert isinstance(source, SourceTable)
        matrix += source.coefficients(sums, wanted)
    return cp.reshape(matrix @ inputs, node.shape, order="C")


def _is_large_table(node: Any) -> bool:
    return isinstance(node, Tabulated) and node.shape[0] > _FEW_SCENARIOS


def _many_scenarios(part: Any) -> bool:
    return any(map(_is_large_table, nodes(part)))


def _coefficients(written: Any) -> float:
    if not isinstance(written, Tabulated):
        return sum(each.size for each in [written, *written.constants()])
    scenarios, pieces = written.table.shape
    first = Cells.each(np.zeros(pieces, np.intp), np.arange(pieces))
    wanted = np.ones(sum(arg.size for arg in written.args) + 1, bool)
    return scenarios * (written.table.rows(first, wanted).nnz + pieces)


def as_written(expression: cp.Expression) -> str:
    """An expression in the words that its author typed, where CVXPY prints its own classes."""
    text = _text(expression)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}..."


def _text(node: Any) -> str:
    if isinstance(node, Tabulated):
        return node.table.name
    if isinstance(node, Labelled):
        if isinstance(node.meaning, WorstPiece):
            return "max_shortfall"
        loss = getattr(node.meaning, "loss", None)
        return f"{str(node.meaning).partition('(')[0]}({'...' if loss is None else _text(loss)})"
    if isinstance(node, cp.Variable | cp.Parameter):
        return node.name()
    if not (node.variables() or node.parameters()):
        return _constant(node)
    kind, parts = operation(node), [_text(each) for each in node.args]
    if kind in _SIGNS or kind == "negate":
        is_a_sum = [operation(each) == "add" for each in node.args]
        parts = [
            f"({part})" if bracket else part for part, bracket in zip(parts, is_a_sum, strict=True)
        ]
        return f"-{parts[0]}" if kind == "negate" else _SIGNS[kind].join(parts).replace("+ -", "- ")
    return _call(node, parts)


def _constant(node: Any) -> str:
    values = node.value
    if hasattr(values, "toarray") or values.min() != values.max():
        return "data"
    return f"{values.min():g}"


def _call(node: Any, parts: list[str]) -> str:
    name = type(node).__name__
    name = _FUNCTIONS.get(name, name.lower())
    if name in ("promote", "broadcast_to"):
        return parts[0]
    if name in ("index", "special_index", "transpose"):
        return f"{parts[0]}.T" if name == "transpose" else f"{parts[0]}[...]"
    if name == "maximum" and parts[1:] == ["0"]:
        return f"pos({parts[0]})"
    if name in ("norm", "power"):
        order = float(getattr(node.p, "value", node.p))
        name, parts = (
            ("square", parts) if (name, order) == ("power", 2) else (name, [*parts, f"{order:g}"])
        )
    axis = getattr(node, "axis", None)
    return f"{name}({', '.join(parts)}{'' if axis is None else f', axis={axis}'})"
