"""The few rows that stand in for very many maxima. docs/architecture.md has a worked example.

An *outcome* is one maximum: one entry of an ``Excess``, in one scenario. Its *branches* are the
pieces that it is the largest of, and 0. The relaxation takes each outcome to be

    its assumed branch + a correction,    with the correction at least 0.

An *alternative* is a row which says that this is at least some other branch. An outcome without
alternatives needs no correction, so it has no row and no column. However they are chosen, the
relaxation can make an outcome as small as its true value, and so it loses no solution.
"""

from dataclasses import dataclass

import numpy as np

from riskcfm.checks import Array, Indices, Mask
from riskcfm.risk.algebra import Excess
from riskcfm.risk.sums import Cells
from riskcfm.risk.table import distinct, in_chunks

VIOLATED = 1e-7


@dataclass(frozen=True)
class Survey:
    """How the relaxation's outcomes compare with the true ones at a point."""

    largest: Array
    """Each outcome's largest piece, shaped (entries, scenarios)."""
    outcome: Indices
    branch: Indices
    gap: Array
    """By how much each of these branches is above what the relaxation took its outcome to be."""

    def only(self, kept: Mask) -> "Survey":
        return Survey(self.largest, self.outcome[kept], self.branch[kept], self.gap[kept])


class WorkingSet:
    """Outcomes are numbered by entry, then scenario. The branch 0 has the number ``zero``."""

    def __init__(self, excess: Excess) -> None:
        (self.scenarios, self.entries), self.zero = excess.shape, excess.branches
        self.assumed = np.full(self.entries * self.scenarios, self.zero, dtype=np.int32)
        self.outcome: Indices = np.zeros(0, dtype=np.intp)
        self.branch: Indices = np.zeros(0, dtype=np.intp)
        # What was basic in the last solve, kept so that it survives changes to the rows.
        self.row_is_basic: Mask = np.zeros(0, dtype=bool)
        self.correction_is_basic = np.zeros(self.assumed.size, dtype=bool)
        self._spread = np.ones((self.entries, self.zero + 1))
        self.floor = 0.0
        """The value of the branch 0. At minus infinity, there is no such branch."""

    def start(self, excess: Excess, units: Array, stretch: int) -> None:
        """Take up an excess whose numbers may have changed since these rows were chosen.

        Each ``stretch`` neighbouring branches are so alike that only their worst is added at once.
        """
        self.excess, self.units, self._stretch = excess, units, stretch

    @property
    def corrected(self) -> Indices:
        """The outcomes that have a correction, in the order of their columns."""
        return distinct(self.outcome)

    @property
    def is_active(self) -> Mask:
        """Which outcomes the relaxation does not simply take to be 0."""
        is_active = self.assumed != self.zero
        is_active[self.outcome] = True
        return is_active

    def cells(self, row: Indices, outcome: Indices, branch: Array, weight: Array) -> Cells:
        """The table's cells for these branches. The branch 0 has none."""
        entry, scenario = np.divmod(outcome, self.scenarios)
        cells = Cells(row, scenario, entry * self.zero + branch, weight, 0)
        return cells.only(branch != self.zero)

    def choices(self, inputs: Array, chunk: slice) -> Array:
        """The pieces in scaled units, shaped (entries, branches, scenarios)."""
        values = self.excess.choices(inputs, chunk)
        values /= self.units[:, None, None]
        return values

    def deviations(self, inputs: Array, chunk: slice, margin: float = 0) -> Array:
        """The pieces as ``choices`` gives them, less their usual level in these scenarios."""
        values = self.excess.table.deviations(inputs, chunk, margin)
        return values.reshape(self.entries, self.excess.branches, -1) / self.units[:, None, None]

    def survey(
        self, inputs: Array, corrections: Array, importance: Array, stride: int, most: int
    ) -> Survey:
        """Find each outcome's worst branch, and each branch's ``most`` worst outcomes.

        Gaps are multiplied by their outcomes' ``importance``.
        """
        numbers = np.arange(self.assumed.size).reshape(self.entries, self.scenarios)
        correction, largest = np.zeros(numbers.size), np.zeros(numbers.shape)
        correction[self.corrected] = corrections
        by_chunk = []
        for chunk in in_chunks(self.excess.table, stride):
            values, outcomes = self.choices(inputs, chunk), numbers[:, chunk]
            largest[:, chunk] = values.max(axis=1)
            assumed = self.assumed[outcomes]
            taken = np.take_along_axis(values, assumed[:, None] % self.zero, axis=1)[:, 0]
            taken = taken * (assumed != self.zero) + correction[outcomes]
            is_under = (np.maximum(largest[:, chunk], self.floor) - taken > VIOLATED) & (
                importance[outcomes] > 0
            )
            entry, column = np.nonzero(is_under)
            gaps = np.c_[values[entry, :, column], np.full(entry.size, self.floor)]
            gaps -= taken[entry, column, None]
            line, branch = _worst(gaps, entry, self._stretch, most)
            outcome = outcomes[entry[line], column[line]]
            by_chunk.append((outcome, branch, gaps[line, branch] * importance[outcome]))
            if not chunk.start:
                self._spread = np.pad(values[:, :, :500].std(axis=2), [(0, 0), (0, 1)])
        outcome, branch, gap = map(np.concatenate, zip(*by_chunk, strict=True))
        return Survey(largest, outcome, branch, gap)

    def add_worst(self, survey: Survey, allowed: Mask, overall: int, each_branch: int) -> int:
        """Add the worst branch of the worst outcomes, and the worst outcomes of each branch."""
        entry = survey.outcome // self.scenarios
        order = np.flatnonzero(allowed[entry] & ~self._is_known(survey.outcome, survey.branch))
        order = order[np.argsort(-survey.gap[order], kind="stable")]
        outcome, branch = survey.outcome[order], survey.branch[order]
        is_chosen = ranks_in(entry[order] * (self.zero + 1) + branch // self._stretch) < each_branch
        is_chosen[np.flatnonzero(ranks_in(outcome) == 0)[:overall]] = True
        return self.add(outcome[is_chosen], branch[is_chosen])

    def add(self, outcome: Indices, branch: Indices) -> int:
        """Add an alternative for each pair of outcome and branch that is new, and count them."""
        is_new = ~self._is_known(outcome, branch)
        keys = distinct(outcome[is_new] * (self.zero + 1) + branch[is_new])
        outcome, branch = np.divmod(keys, self.zero + 1)
        self.outcome, self.branch = np.r_[self.outcome, outcome], np.r_[self.branch, branch]
        self.row_is_basic = np.r_[self.row_is_basic, np.ones(keys.size, dtype=bool)]
        return keys.size

    def recentre(self, inputs: Array, stride: int, levels: Array) -> tuple[Indices, Indices, Array]:
        """Assume what is true at a point, and drop every alternative.

        Branches count from their ``levels``, shaped (entries, branches).
        Returns the outcomes, the branch that is nearest to overtaking each, and how near.
        """
        numbers = np.arange(self.assumed.size).reshape(self.entries, self.scenarios)
        self._keep(self.outcome[:0])
        by_chunk = []
        spread = self._spread[:, None, :].astype(np.float32)
        for chunk in in_chunks(self.excess.table, stride):
            pieces, outcomes = self.choices(inputs, chunk), numbers[:, chunk]
            values = np.zeros((*outcomes.shape, self.zero + 1), dtype=np.float32)
            pieces -= levels[:, :, None] + 10 * VIOLATED
            values[:, :, :-1] = pieces.swapaxes(1, 2)
            best = values.argmax(axis=2)[:, :, None]
            self.assumed[outcomes] = best[:, :, 0]
            # Distance is measured in the two branches' standard deviations. If neither varies by
            # scenario, it is vast.
            spreads = spread + np.take_along_axis(spread, best, axis=2)
            values = np.take_along_axis(values, best, axis=2) - values + np.float32(100 * VIOLATED)
            values /= spreads + np.float32(VIOLATED / 100)
            np.put_along_axis(values, best, np.inf, axis=2)
            rival = values.argmin(axis=2)[:, :, None]
            by_chunk.append((outcomes, rival, np.take_along_axis(values, rival, axis=2)))
        outcome, rival, distance = (
            np.concatenate(each, axis=None) for each in zip(*by_chunk, strict=True)
        )
        return outcome, rival, distance

    def add_largest(self, values: Array, outcomes: Indices, most: int) -> None:
        """Add each branch where ``values`` of it, shaped like ``choices``, are largest."""
        most = min(most, values.shape[2])
        values = values[:, self._stretch - 1 :: self._stretch]
        columns = np.argpartition(values, -most, axis=2)[:, :, -most:]
        entry, branch, rank = np.nonzero(np.take_along_axis(values, columns, axis=2) > -np.inf)
        self.add(outcomes[entry, columns[entry, branch, rank]], (branch + 1) * self._stretch - 1)

    def prune(self, slacks: Array, spare: int) -> None:
        """Assume each outcome's binding alternative, and keep only ``spare`` slack ones."""
        binding = np.flatnonzero(~self.row_is_basic & self.correction_is_basic[self.outcome])
        moved, first = np.unique(self.outcome[binding], return_index=True)
        rows = binding[first]
        # The two swap places, and the correction becomes the row's slack.
        slacks[rows] = self._corrections[np.searchsorted(self.corrected, moved)]
        self.assumed[moved], self.branch[rows] = self.branch[rows], self.assumed[moved]
        self.row_is_basic[rows], self.correction_is_basic[moved] = True, False

        # Slack counts in units of the two branches' spread: a small one can matter at a calm date.
        entry = self.outcome // self.scenarios
        spreads = self._spread[entry, self.branch], self._spread[entry, self.assumed[self.outcome]]
        slacks = np.where(self.row_is_basic, slacks / (np.hypot(*spreads) + VIOLATED), -np.inf)
        self._keep(
            np.argsort(slacks, kind="stable")[: np.count_nonzero(~self.row_is_basic) + spare]
        )

    def remember(self, corrections: Array, slacks: Array, basis: tuple[Mask, Mask] | None) -> None:
        """Note a solution's basis. For an interior point, guess one from its slacks."""
        corrected, self._corrections = self.corrected, corrections
        self.correction_is_basic[:] = False
        if basis is not None:
            self.correction_is_basic[corrected], self.row_is_basic = basis[0], basis[1].copy()
            return
        order = np.argsort(slacks, kind="stable")
        is_tightest = np.empty(order.size, dtype=bool)
        is_tightest[order] = ranks_in(self.outcome[order]) == 0
        is_above = slacks > corrections[np.searchsorted(corrected, self.outcome)]
        self.row_is_basic = is_above | ~is_tightest
        self.correction_is_basic[self.outcome[~self.row_is_basic]] = True

    def _is_known(self, outcome: Indices, branch: Indices) -> Mask:
        width = self.zero + 1
        listed = np.isin(outcome * width + branch, self.outcome * width + self.branch, kind="sort")
        return listed | (self.assumed[outcome] == branch)

    def _keep(self, rows: Indices) -> None:
        self.outcome, self.branch = self.outcome[rows], self.branch[rows]
        self.row_is_basic = self.row_is_basic[rows]


def _worst(gaps: Array, entry: Indices, stretch: int, most: int) -> tuple[Indices, Indices]:
    """From gaps by outcome and branch, pick each outcome's largest and each stretch's ``most``."""
    spare = -gaps.shape[1] % stretch
    by_stretch = np.pad(gaps, [(0, 0), (0, spare)]).reshape(
        len(gaps), (gaps.shape[1] + spare) // stretch, stretch
    )
    line, group = np.nonzero(by_stretch.max(axis=2) > VIOLATED)
    branch = group * stretch + by_stretch[line, group].argmax(axis=1)
    order = np.argsort(-gaps[line, branch])
    line, group, branch = line[order], group[order], branch[order]
    is_worst = gaps.argmax(axis=1)[line] == branch
    kept = is_worst | (ranks_in(entry[line] * gaps.shape[1] + group) < most)
    return line[kept], branch[kept]


def ranks_in(groups: Indices) -> Indices:
    """For each entry, how many earlier entries are in the same group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(groups.size, dtype=np.intp)
    ranks[order] = np.arange(groups.size) - np.searchsorted(groups[order], groups[order])
    return ranks
