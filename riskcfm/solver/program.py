"""A problem as matrices, with its tail measures kept as loss tables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.algebra import Excess
from riskcfm.risk.coherent import Weights
from riskcfm.risk.sums import Cells
from riskcfm.risk.table import LossTable, SourceTable, Structure, in_chunks
from riskcfm.risk.tail import tail_value

_MANY_PIECES = 200


@dataclass(frozen=True, eq=False)
class Term:
    """Tail measures on the same scenarios. For each:  bound >= cutoff + weights @ excess."""

    excess: Excess
    """Each measure's loss less its cutoff, or 0 if that is more."""
    weights: Array
    """Shaped (measures, scenarios)."""
    bounds: Indices
    """The columns that stand for the measures."""
    cutoffs: Indices | None
    """The cutoffs' columns. An expected excess has none."""
    needs_duals: bool = False
    """Whether it stands for a constraint on every scenario, whose dual values are wanted."""
    worst: Callable[[Array], Weights] | None = None
    """With this, it is one coherent measure instead:  bound >= worst(losses) @ losses. Its weights
    are then the scenarios' chances, and its excess has no floor at 0."""
    units: dict[Excess, Array] = field(default_factory=dict)
    """After scaling, the unit of each entry of each of ``excesses``."""

    @cached_property
    def excesses(self) -> list[Excess]:
        """``excess`` and those inside it, each before any that it is made from."""
        reached = [self.excess]
        for each in reached:
            reached += [table for table in _sources(each.table) if isinstance(table, Excess)]
        return list(dict.fromkeys(reached[::-1]))[::-1]

    @cached_property
    def structures(self) -> list[Structure]:
        """Those of all the tables that its loss is made from."""
        tables = [table for each in self.excesses for table in _sources(each.table)]
        return [table.structure for table in tables if isinstance(table, SourceTable)]

    @property
    def is_linear(self) -> bool:
        """Whether its loss holds no maximum."""
        return self.excess.branches == len(self.excesses) == 1

    @property
    def has_long_rows(self) -> bool:
        """Whether a row holds most of the inputs, so that few should be in play at once."""
        return self.has_rare_events or any(each.is_cumulative for each in self.structures)

    @property
    def has_many_pieces(self) -> bool:
        """Whether it has hundreds of pieces, as a ledger with monthly dates has."""
        return self.excess.branches > _MANY_PIECES

    @property
    def has_rare_events(self) -> bool:
        return any(each.has_rare_events for each in self.structures)

    @property
    def has_close_choices(self) -> bool:
        return any(each.has_close_choices for each in self.structures)

    def overshoots(self, inputs: Array) -> Array:
        """Each loss less its cutoff, shaped (measures, scenarios)."""
        chunks = in_chunks(self.excess.table)
        return np.hstack([self.excess.choices(inputs, chunk).max(axis=1) for chunk in chunks])

    def above_cutoffs(self, overshoots: Array, weights: Array) -> Array:
        """Each measure's exact value less its cutoff."""
        if self.worst is not None:
            return overshoots @ self.worst(overshoots[0]).probabilities
        if self.cutoffs is None:
            return (weights * np.maximum(overshoots, 0)).sum(axis=1)
        return np.array([tail_value(*each) for each in zip(overshoots, weights, strict=True)])

    def room(self, x: Array) -> Array:
        """Each measure's bound less its cutoff, which its weighted excess must not pass."""
        return x[self.bounds] - (0 if self.cutoffs is None else x[self.cutoffs])


@dataclass(frozen=True, eq=False)
class Program:
    """min x'Px/2 + c'x within bounds, where ``rows @ x`` is zero, nonnegative, then in the cones.

    The last column multiplies every constant, and its bounds fix it.
    """

    cost: Array
    quadratic: sp.csr_array | None
    rows: sp.csr_array
    equalities: int
    inequalities: int
    cones: list[Any]
    cone_sizes: list[int]
    cone_kinds: list[Any]
    lower: Array
    upper: Array
    integer: Mask
    terms: list[Term]
    link: sp.csr_array
    """Gives the tables' inputs from the columns."""
    set_aside: Mask | None = None
    """Limits so far from binding that the engines are not shown them."""
    ceiling: float = np.inf
    """An optimum above this is of no interest, and may be reported as infeasible."""

    @property
    def is_linear(self) -> bool:
        return self.quadratic is None and not self.cones

    @cached_property
    def constants(self) -> Array:
        return self.rows @ np.eye(1, self.cost.size, self.cost.size - 1)[0]

    @cached_property
    def is_inequality(self) -> Mask:
        number = np.arange(self.rows.shape[0]) - self.equalities
        return (number >= 0) & (number < self.inequalities)

    @cached_property
    def is_bound(self) -> Mask:
        """Which rows are inequalities with only one variable."""
        return (np.diff(self.rows[:, :-1].indptr) == 1) & self.is_inequality

    @cached_property
    def coefficients_in_losses(self) -> float:
        """About how many coefficients the losses would have if they were written out."""
        total = 0.0
        for excess in (each for term in self.terms for each in term.excesses):
            total += sample_rows(self, excess, 200).nnz * max(np.prod(excess.table.shape) / 200, 1)
        return total

    @property
    def cone_rows(self) -> slice:
        return slice(self.equalities + self.inequalities, self.rows.shape[0])

    def slope(self, x: Array) -> Array:
        """The objective's gradient."""
        return self.cost if self.quadratic is None else self.cost + self.quadratic @ x


@dataclass
class Answer:
    """What a method found. If the problem is unbounded, ``x`` is a ray along which it improves."""

    status: str
    stats: dict[str, Any]
    x: Array = field(default_factory=lambda: np.zeros(0))
    in_cones: Array = field(default_factory=lambda: np.zeros(0))
    """A point of the cones, which their rows should equal."""
    duals: Array | None = None
    """One for each row. An integer problem has none."""
    cut: Array | None = None
    """The terms' rows, summed by their duals: ``cut @ x >= 0`` holds wherever the terms do."""
    doubt: float = 0.0
    """By how much rounding in the duals may make that untrue. With integer variables, by how much
    another solution may be better."""
    cell_duals: list[Cells] = field(default_factory=list)
    """For each term that needs them, the duals of its table's cells."""
    is_proved: bool = True
    """False if the only ground for calling it infeasible is that a search found nothing."""


def sample_rows(program: Program, excess: Excess, most: int) -> sp.csr_array:
    """The coefficients of up to ``most`` random cells of a table, less any maxima inside it."""
    scenarios, pieces = excess.table.shape
    count = min(most, scenarios * pieces)
    # A fixed draw, since an even stride could fall in step with a pattern in the data.
    chosen = np.random.default_rng(0).choice(scenarios * pieces, count, replace=False)
    cells, wanted = Cells.each(*np.divmod(chosen, pieces)), np.ones(program.link.shape[0], bool)
    rows = sp.csr_array((count, wanted.size))
    for source, sums in excess.table.sources(cells):
        if isinstance(source, SourceTable):
            rows += source.coefficients(sums, wanted)
    return rows @ program.link


def _sources(table: LossTable) -> list[LossTable]:
    nothing = np.zeros(0, dtype=np.intp)
    return [source for source, _ in table.sources(Cells.each(nothing, nothing))]
