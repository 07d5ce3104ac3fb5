"""Solve a relaxation, add the rows and columns that its solution calls for, and repeat."""

import time
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array
from riskcfm.solver.engines.choice import Method
from riskcfm.solver.engines.relaxation import TYPICAL, Engine, EngineResult, Relaxation
from riskcfm.solver.program import Answer, Program
from riskcfm.solver.verifying.infeasible import proves_infeasible
from riskcfm.solver.watch import Watch
from riskcfm.solver.working_set.master import Master

# An interior point is only so exact, and more rows would chase its rounding.
_INTERIOR_ACCURACY = 1e-8 * TYPICAL
# Rough solves end when the violation is down to this, or after this many rounds.
_NEARLY, _MOST_ROUGH_ROUNDS = 1e-2 * TYPICAL, 10
_NEAR_ENOUGH_TO_PRICE = 2.5e-2 * TYPICAL
# Rows and columns are dropped only while the objective moves by this share a round, and only so
# often. So the loop must end, and near the optimum it does not drop what it needs again.
_WORTH_PRUNING, _MOST_PRUNINGS = 2e-4, 60
# Each larger sample starts nearer to its optimum. Long rows are dear to keep, so with them a move
# then counts if it is this many times less. So it does among close choices, whose moves are small.
_NEARER = 4
# A sample is left once its violation is down to this, since the next is modelled around its answer.
_SETTLED = 5e-5 * TYPICAL


def generate_rows(program: Program, master: Master, method: Method, watch: Watch) -> Answer | None:
    """Solve a scaled program. None if the engine fails, or time runs out."""
    engine, name = partial(master.solve, method.engine), method.engine.__name__
    master.start(program, every_column=not method.has_basis or bool(program.integer.any()))
    # Rows come cheaply from the continuous relaxation, so whole numbers wait until it is solved.
    integer, last, rounds, prunings = False, np.inf, 0, 0
    start: Array | None = None
    are_close = any(term.has_close_choices for term in program.terms)
    least_move = _WORTH_PRUNING / (_NEARER if are_close else 1)
    rough = bool(program.terms) and not method.every_row
    while time.monotonic() < watch.deadline:
        relaxation = master.relaxation(integer=integer, deadline=watch.deadline)
        result = engine(replace(relaxation, start=start, rough=rough, tell=watch.within_round))
        rounds += 1
        stats = {"solver": name, "rounds": rounds, "rows": relaxation.offset.size}
        stats |= {"columns": relaxation.cost.size, "gap": result.gap}
        watch.say(
            f"  {name}, round {rounds}: {stats['rows']:,} rows, "
            f"{stats['columns']:,} columns, {result.status}"
        )

        if result.status == cp.INFEASIBLE:
            if master.stride > 1 and master.columns.are_all_in:
                master.take_more_scenarios(None)
            elif not (master.price(result, prune=False) or master.columns.bring_more()):
                is_sure = _is_surely_infeasible(relaxation, result, engine)
                return Answer(cp.INFEASIBLE, stats, is_proved=not integer) if is_sure else None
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
        prune = result.rough or (moved and result.basis is not None and prunings < _MOST_PRUNINGS)
        last, prunings = objective, prunings + prune
        violation, rows = master.refine(result, prune=prune)
        # The duals of a relaxation that is still far off would bring in the wrong columns.
        # Among close choices there are few wrong ones.
        is_near = violation < _NEAR_ENOUGH_TO_PRICE or not rows or are_close
        columns = master.price(result, prune=prune and rows > 0) if is_near else 0
        watch.after_round(violation / TYPICAL, master.stride)
        if result.basis is None and violation < _INTERIOR_ACCURACY:
            rows = 0
        if result.rough:
            rough = rows > 0 and violation > _NEARLY and rounds < _MOST_ROUGH_ROUNDS
        is_settled = not moved and violation <= _SETTLED
        if master.stride > 1 and (is_settled or not (rows or columns)):
            master.take_more_scenarios(result)
            last = np.inf
            if any(term.has_long_rows for term in program.terms):
                least_move /= _NEARER
        elif rows or columns or result.rough:
            continue
        elif program.integer.any() and not integer:
            integer, start = True, result.x[: result.x.size - relaxation.corrections]
        else:
            return master.answer(result, stats)
    return None


def _is_surely_infeasible(relaxation: Relaxation, result: EngineResult, engine: Engine) -> bool:
    """A search of whole numbers leaves no proof, so ``Attempt`` has a second search confirm it."""
    if result.is_past_ceiling or relaxation.integer.any():
        return True
    if proves_infeasible(relaxation, result.duals):
        return True
    if relaxation.basis is None:
        return False
    again = engine(replace(relaxation, basis=None))
    return again.status == cp.INFEASIBLE and proves_infeasible(relaxation, again.duals)
