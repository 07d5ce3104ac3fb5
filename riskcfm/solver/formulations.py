"""The ways to write a problem for the engines, in the order in which they are tried."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import cvxpy as cp

from riskcfm.cvxpy_bridge import prefers_vertex
from riskcfm.errors import InputError, SolverError
from riskcfm.solver.attempt import Attempt, Unverified
from riskcfm.solver.compiling.building import Draft
from riskcfm.solver.compiling.finder import require_room, tables_written_out
from riskcfm.solver.engines.choice import is_quicker_written_out, methods_for, methods_written_out
from riskcfm.solver.memory import Memory
from riskcfm.solver.scaling.collinear import straightening
from riskcfm.solver.watch import Watch

# Past this many coefficients, a ledger that is written out would take hours.
_MOST_WRITTEN_OUT = 2e7
_COLLINEAR = (
    "Some variables have nearly collinear coefficients, as powers of a calendar year do, so no "
    "optimum can be vouched for. Centre and scale the data first, as in (year - 2020) / 10, or "
    "use orthogonal polynomials."
)
_UNVERIFIED = (
    "No solver reached an answer that could be verified. The problem may be badly conditioned: "
    "look for amounts of very different sizes, a big M beside an integer variable, or nearly "
    "equal columns."
)


def solve_convex(
    problem: cp.Problem, constraints: Sequence[Any] | None = None, *, memory: Memory, watch: Watch
) -> None:
    """Solve a convex problem, under ``constraints`` in place of its own if they are given."""
    try_each(
        lambda each: each.publish(problem, each.run()),
        problem.objective,
        problem.constraints if constraints is None else constraints,
        memory,
        watch,
    )


def try_each(
    work: Callable[[Attempt], None],
    objective: Any,
    constraints: Sequence[Any],
    memory: Memory,
    watch: Watch,
    marked: cp.Variable | None = None,
) -> None:
    """Do the ``work`` on the first formulation whose answers can be verified."""
    tables = memory.build(objective, constraints, marked)
    written = cache(lambda: Draft(objective, constraints, marked, written_out=True).build())
    can_be_written = cache(partial(_fits_written_out, [objective, *constraints]))

    # A ledger's bonds are often nearly collinear, but cannot be sold short to cancel each other.
    is_a_ledger = prefers_vertex([objective, *constraints])
    if not is_a_ledger and (collinear := straightening(tables.program)) is not None:
        straight = (
            straightening(written().program) if collinear.is_whole and can_be_written() else None
        )
        if straight is not None and straight.is_whole:
            watch.say("Some columns are nearly collinear, so the variables are changed.")
            program = written().program
            methods = [*methods_for(program), *methods_written_out(program)]
            with suppress(Unverified):
                return work(Attempt(written(), methods, Memory(), watch, straight))
        if collinear.is_free:
            raise SolverError(_COLLINEAR)

    writes_first = not is_a_ledger and is_quicker_written_out(tables.program)
    for writes_out in (writes_first, not writes_first):
        with suppress(Unverified):
            if not writes_out:
                watch.say(f"Solving with {len(tables.program.terms)} loss table(s).")
                return work(Attempt(tables, methods_for(tables.program), memory, watch))
            if can_be_written():
                watch.say("Solving the problem as plain CVXPY writes it.")
                methods = methods_written_out(written().program)
                return work(Attempt(written(), methods, Memory(), watch))
    raise SolverError(_UNVERIFIED)


def _fits_written_out(parts: list[Any]) -> bool:
    coefficients = tables_written_out(parts)
    try:
        require_room(coefficients, "", "")
    except InputError:
        return False
    return coefficients <= _MOST_WRITTEN_OUT
