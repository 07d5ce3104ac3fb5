"""Integer variables: a search of the relaxation, with a true solution in hand as soon as can be.

A search knows only the rows found so far, so its solution may break others. Its whole numbers are
therefore *completed*: they are held fixed while rows are generated for the rest. That gives a true
solution, and the rows that the next search needs.
"""

import time
from dataclasses import replace

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.solver.engines.highs import INTEGER_GAP
from riskcfm.solver.program import Answer
from riskcfm.solver.working_set.row_generation import Rounds, generate_rows

# A search takes this share of the time that is left while rows are still being found, and this
# share afterwards, since its solution may yet need to be completed.
_SHARE_OF_TIME, _MOST_OF_TIME = 0.25, 0.95
_NEARLY_WHOLE = 1e-6


def search(rounds: Rounds) -> Answer | None:
    """Solve an integer program. Its continuous form is solved first, to find rows cheaply."""
    relaxed = generate_rows(rounds)
    if relaxed is None or relaxed.status != cp.OPTIMAL:
        return relaxed
    return _Search(rounds, relaxed).run()


class _Search:
    def __init__(self, rounds: Rounds, relaxed: Answer) -> None:
        self._rounds, self._program, self._master = rounds, rounds.program, rounds.master
        self._live = self._master.columns.live
        self._integers = self._live[self._program.integer[self._live]]
        self._relaxed, self._bound = relaxed, self._cost(relaxed)
        self._best: Answer | None = None
        self._tried: set[bytes] = set()
        self._longest = 0.0

    def run(self) -> Answer | None:
        rounds, watch = self._rounds, self._rounds.watch
        if self._program.terms:
            self._round_off()
        rows_are_missing = bool(self._program.terms)
        while not self._is_proved() and (seconds := watch.seconds_left - 2 * self._longest) > 0:
            if self._program.terms:
                seconds *= _SHARE_OF_TIME if rows_are_missing else _MOST_OF_TIME
            relaxation = self._master.relaxation(time.monotonic() + seconds)
            best = None if self._best is None else self._best.x[self._integers]
            result = rounds.solve(
                replace(relaxation, start=self._relaxed.x[self._live], best_whole=best)
            )
            if result.status == cp.INFEASIBLE and self._best is None:
                # A search leaves no proof, so a second one, in other units, must confirm it.
                return Answer(cp.INFEASIBLE, rounds.stats, is_proved=False)
            if result.status not in (cp.OPTIMAL, cp.USER_LIMIT):
                if watch.seconds_left > 0:
                    return None
                break
            self._bound, rows_are_missing = max(self._bound, result.bound), False
            if result.x is None:
                continue
            answer = self._master.answer(result, rounds.stats)
            if rows_are_missing := self._master.refine(result, prune=False)[1] > 0:
                self._complete(np.rint(answer.x[self._integers]))
            elif result.status == cp.OPTIMAL:
                return self._with_gap(answer, cp.OPTIMAL)
            else:
                self._keep(answer)
        if self._best is None:
            return None
        return self._with_gap(self._best, cp.OPTIMAL if self._is_proved() else cp.USER_LIMIT)

    def _round_off(self) -> None:
        """Try the last solve's whole numbers, and then the continuous solution's nearest."""
        near, last = self._relaxed.x[self._integers], self._master.best_whole
        guesses = [np.rint(near), np.floor(near + _NEARLY_WHOLE), np.ceil(near - _NEARLY_WHOLE)]
        if last is not None and last.size == near.size:
            guesses.insert(0, last)
        for whole in guesses:
            if self._best is None:
                self._complete(whole)

    def _complete(self, whole: Array) -> None:
        least = np.ceil(self._master.bounds.lower[self._integers] - _NEARLY_WHOLE)
        most = np.floor(self._master.bounds.upper[self._integers] + _NEARLY_WHOLE)
        if (least > most).any():
            return
        whole = np.clip(whole, least, most) + 0.0
        if whole.tobytes() in self._tried:
            return
        self._tried.add(whole.tobytes())
        started = time.monotonic()
        answer = generate_rows(self._rounds, whole, prunes=len(self._tried) == 1)
        self._longest = max(self._longest, time.monotonic() - started)
        if answer is not None and answer.status == cp.OPTIMAL:
            self._keep(answer)

    def _keep(self, answer: Answer) -> None:
        if self._best is None or self._cost(answer) < self._cost(self._best):
            self._best = answer
            self._rounds.watch.say("  A better solution is in hand.")

    def _cost(self, answer: Answer) -> float:
        return float(self._program.cost[self._live] @ answer.x[self._live])

    def _gap(self, answer: Answer) -> float:
        above = self._cost(answer) - self._bound
        return above / max(abs(self._cost(answer)), 1e-9) if above > 1e-9 else 0.0

    def _is_proved(self) -> bool:
        return self._best is not None and self._gap(self._best) <= INTEGER_GAP

    def _with_gap(self, answer: Answer, status: str) -> Answer:
        self._master.best_whole = np.rint(answer.x[self._integers])
        stats, above = (
            self._rounds.stats | {"gap": self._gap(answer)},
            self._cost(answer) - self._bound,
        )
        return Answer(status, stats, answer.x, doubt=max(above, 0))
