"""Column generation. Few of the bonds on sale are ever bought, so most columns can wait at 0."""

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices, Mask
from riskcfm.solver.bounds import Bounds
from riskcfm.solver.program import Program

# With fewer columns that could wait, it is quicker to take them all. Without carry, nearly every
# date has purchases of its own, so the number grows with the dates. It is far less where columns
# are dear: in long rows, or in the very many rows of a long tail.
_FEWEST, _FEWEST_A_PIECE, _FEWEST_IF_DEAR = 3000, 25, 200
# A column comes in when its reduced cost is below minus this, the engines' own tolerance.
_GAIN = 1e-9
_A_LITTLE = 1e-3
# Columns that come in each round, and idle ones that stay, as multiples of the square root of
# the number that could wait. Against rare events a plan spreads over many, so more come in.
_NEW, _NEW_IF_RARE, _SPARE = 2, 6, 2
# Among close choices, this many times as many do both.
_MORE_IF_CLOSE = 2
# A reined column may reach this multiple of its recent values, plus this share of the largest.
_REACH, _LEAST_REACH = 1.5, 0.003


class Columns:
    def __init__(self, *, has_long_tail: bool) -> None:
        self._has_long_tail = has_long_tail
        self._waits: Mask = np.zeros(0, dtype=bool)

    def start(self, program: Program, bounds: Bounds, *, every_column: bool) -> None:
        self._is_fixed = bounds.lower == bounds.upper
        self._bounds, self.is_sample = bounds, False
        may_wait = (bounds.lower == 0) & (bounds.upper > 0)
        may_wait[-1] = False
        self._may_lift = may_wait & (bounds.upper > 1)
        has_long_rows = any(term.has_long_rows for term in program.terms)
        pieces = max((term.excess.branches for term in program.terms), default=0)
        are_dear = has_long_rows or self._has_long_tail
        fewest = _FEWEST_IF_DEAR if are_dear else max(_FEWEST, _FEWEST_A_PIECE * pieces)
        if every_column or not program.terms or may_wait.sum() < fewest:
            may_wait[:] = False
        are_close = any(term.has_close_choices for term in program.terms)
        # Only the losses hold these back. A later solve starts with the rows that do so.
        self._is_reined = may_wait & (program.cost == 0) & (are_close and not self._waits.size)
        self._is_reined[program.rows[~bounds.is_bound].indices] = False
        self.upper, self._recent = bounds.upper, np.zeros(may_wait.size)
        more = _MORE_IF_CLOSE if are_close else 1
        self._may_wait, self._root = may_wait, more * np.sqrt(may_wait.sum())
        self._spare = int(_SPARE * self._root)
        is_rare = any(term.has_rare_events for term in program.terms)
        self._most_new = int((_NEW_IF_RARE if is_rare else _NEW) * self._root)
        if self._waits.size != may_wait.size:
            self._waits = np.zeros(may_wait.size, dtype=bool)
            if has_long_rows:
                self._waits[program.link.indices] = True
        self._waits &= may_wait

    @property
    def lower(self) -> Array:
        """The lower bounds. On a sample they are raised, so that a little of everything is bought.

        Every date's loss then differs by scenario, so the solution shows which scenarios would
        matter on a date where nothing is bought yet.
        """
        return self._bounds.lower + _A_LITTLE * self.is_sample * self._may_lift

    @property
    def held(self) -> Array:
        """The values of the columns that the relaxation does not have."""
        return np.where(self._is_fixed | self._waits, self.lower, 0)

    @property
    def live(self) -> Indices:
        return np.flatnonzero(~self._is_fixed & ~self._waits)

    @property
    def are_all_in(self) -> bool:
        return not self._waits.any()

    def may_change(self, prune: bool) -> bool:
        return bool((self._may_wait if prune else self._waits | self._is_reined).any())

    def expansion(self) -> sp.csr_array:
        """The matrix that gives all the columns from the live ones and a final 1."""
        live, held = self.live, np.flatnonzero(self.held)
        places = np.r_[live, held], np.r_[np.arange(live.size), np.full(held.size, live.size)]
        values = np.r_[np.ones(live.size), self.held[held]]
        return sp.csr_array((values, places), shape=(self.held.size, live.size + 1))

    def rein_in(self, x: Array, reduced_costs: Array) -> int:
        """Keep close choices near their recent values, and count those that ask for more.

        With so few rows, a relaxation would otherwise stake vast sums on one choice after another.
        """
        is_held = (self.upper < self._bounds.upper) & np.isclose(x, self.upper)
        is_held &= reduced_costs < -_GAIN
        self._recent = (self._recent * (1 + is_held) + x * self._may_wait) / 2
        if self._recent.any():
            reach = self.lower + _REACH * self._recent + _LEAST_REACH * self._recent.max()
            self.upper = np.minimum(np.where(self._is_reined, reach, np.inf), self._bounds.upper)
        return int(is_held.sum())

    def loosen(self) -> int:
        """Let go of the reins for a round, and count them."""
        reined, self.upper = self.upper < self._bounds.upper, self._bounds.upper
        return int(reined.sum())

    def bring_best(self, reduced_costs: Array) -> int:
        """Bring in columns that gain, and count them. Of alike neighbours, take only the best."""
        gaining = np.flatnonzero(self._waits & (reduced_costs < -_GAIN))
        if gaining.size > self._most_new:
            runs = np.array_split(gaining, self._most_new)
            gaining = np.array([run[reduced_costs[run].argmin()] for run in runs])
        self._waits[gaining] = False
        return gaining.size

    def bring_more(self) -> int:
        """Bring in columns without prices: three times as many as there are, evenly spaced."""
        waiting = np.flatnonzero(self._waits)
        most = 3 * int(max(float((self._may_wait & ~self._waits).sum()), self._root))
        chosen = waiting[:: max(waiting.size // max(most, 1), 1)]
        self._waits[chosen] = False
        return chosen.size

    def drop_dearest(self, reduced_costs: Array, is_basic: Mask) -> None:
        idle = np.flatnonzero(self._may_wait & ~self._waits & ~is_basic & (reduced_costs > _GAIN))
        self._waits[idle[np.argsort(reduced_costs[idle])[self._spare :]]] = True
