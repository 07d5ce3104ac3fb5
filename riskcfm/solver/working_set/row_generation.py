"""Solve a relaxation, add the rows and columns that its solution calls for, and repeat."""

import time
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.solver.engines.choice import Method
from riskcfm.solver.engines.relaxation import TYPICAL, EngineResult, Relaxation
from riskcfm.solver.program import Answer, Program
from riskcfm.solver.verifying.infeasible import proves_infeasible
from riskcfm.solver.watch import Watch
from riskcfm.solver.working_set.master import Master

# An interior point is only so exact, and more rows would chase its rounding.
_INTERIOR_ACCURACY = 1e-8 * TYPICAL
_NEAR_ENOUGH_TO_PRICE = 2.5e-2 * TYPICAL
# Rows and columns are dropped only while the objective moves by this share a round, and only so
# often. So the loop must end, and near the optimum it does not drop what it needs again.
_WORTH_PRUNING, _MOST_PRUNINGS = 2e-4, 60
# Each larger sample starts nearer to its optimum, so its objective moves less. With long rows,
# which are dear to keep, the share is divided by this for each sample, and for close choices.
_FINER_MOVES = 4
# A sample is left once its violation is down to this, since the next is modelled around its answer.
_SETTLED = 5e-5 * TYPICAL


class Rounds:
    """The rounds of one engine on one scaled program."""

    def __init__(self, program: Program, master: Master, method: Method, watch: Watch) -> None:
        self.program, self.master, self.method, self.watch = program, master, method, watch
        self.stats: dict[str, Any] = {"solver": method.engine.__name__, "rounds": 0, "gap": 0.0}
        master.start(program, every_column=not method.has_basis or bool(program.integer.any()))

    def solve(self, relaxation: Relaxation) -> EngineResult:
        result = self._engine(replace(relaxation, tell=self.watch.within_round))
        rounds, rows, columns = (
            self.stats["rounds"] + 1,
            relaxation.offset.size,
            relaxation.cost.size,
        )
        self.stats |= {"rounds": rounds, "rows": rows, "columns": columns}
        self.watch.say(
            f"  {self.stats['solver']}, round {rounds}: {rows:,} rows, {columns:,} columns, "
            f"{result.status}"
        )
        return result

    def _engine(self, relaxation: Relaxation) -> EngineResult:
        return self.master.solve(self.method.engine, relaxation)

    def is_surely_infeasible(self, relaxation: Relaxation, result: EngineResult) -> bool:
        if result.is_past_ceiling or proves_infeasible(relaxation, result.duals):
            return True
        if relaxation.basis is None:
            return False
        again = self._engine(replace(relaxation, basis=None))
        return again.status == cp.INFEASIBLE and proves_infeasible(relaxation, again.duals)


def generate_rows(
    rounds: Rounds, whole: Array | None = None, *, prunes: bool = True
) -> Answer | None:
    """Run rounds until no row or column is missing. Give None if the engine or the time fails.

    Integer variables are held at the values in ``whole``, or else may take any value.
    """
    program, master, watch, stats = rounds.program, rounds.master, rounds.watch, rounds.stats
    last, prunings = np.inf, 0 if prunes else _MOST_PRUNINGS
    are_close = any(term.has_close_choices for term in program.terms)
    least_move = _WORTH_PRUNING / (_FINER_MOVES if are_close else 1)
    while time.monotonic() < watch.deadline:
        relaxation = master.relaxation(watch.deadline)
        if whole is not None:
            relaxation.lower[relaxation.integer] = relaxation.upper[relaxation.integer] = whole
        relaxation = replace(relaxation, integer=relaxation.integer & False)
        result = rounds.solve(relaxation)

        if result.status == cp.INFEASIBLE:
            if master.stride > 1 and master.columns.are_all_in:
                master.take_more_scenarios(None)
            elif not (master.price(result, prune=False) or master.columns.bring_more()):
                is_sure = rounds.is_surely_infeasible(relaxation, result)
                return Answer(cp.INFEASIBLE, stats) if is_sure else None
            continue
        if result.x is None:
            # Too few columns can leave a relaxation on the edge of infeasible.
            if master.columns.bring_more():
                continue
            return None
        if result.status == cp.OPTIMAL_INACCURATE:
            return master.answer(result, stats)
        if result.status == cp.UNBOUNDED:
            length = np.abs(result.x).max() / TYPICAL
            ray = EngineResult(cp.UNBOUNDED, result.x / length, in_cones=result.in_cones / length)
            if master.refine(ray, prune=False, is_ray=True)[1]:
                continue
            if master.stride == 1:
                return master.answer(ray, stats, is_ray=True)
            master.take_more_scenarios(None)
            continue

        objective = float(relaxation.cost @ result.x)
        moved = abs(objective - last) > least_move * abs(objective) + 1e-9
        prune = moved and result.basis is not None and prunings < _MOST_PRUNINGS
        last, prunings = objective, prunings + prune
        violation, rows = master.refine(result, prune=prune)
        # The duals of a relaxation that is still far off would bring in the wrong columns.
        # Among close choices there are few wrong ones.
        is_near = violation < _NEAR_ENOUGH_TO_PRICE or not rows or are_close
        columns = master.price(result, prune=prune and rows > 0) if is_near else 0
        watch.after_round(violation / TYPICAL, master.stride)
        if result.basis is None and violation < _INTERIOR_ACCURACY:
            rows = 0
        is_settled = not moved and violation <= _SETTLED
        if master.stride > 1 and (is_settled or not (rows or columns)):
            master.take_more_scenarios(result)
            last = np.inf
            if any(term.has_long_rows for term in program.terms):
                least_move /= _FINER_MOVES
        elif not (rows or columns):
            return master.answer(result, stats)
    return None
