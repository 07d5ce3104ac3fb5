"""One formulation of a problem: scaled, solved by each engine in turn, verified and handed back."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.cvxpy_bridge import forget_solution, set_dual
from riskcfm.errors import InfeasibleError, SolverError
from riskcfm.solver.compiling.building import BuiltProgram
from riskcfm.solver.engines.choice import Method
from riskcfm.solver.engines.relaxation import TYPICAL
from riskcfm.solver.memory import Memory
from riskcfm.solver.program import Answer, Program
from riskcfm.solver.scaling.collinear import Straightening
from riskcfm.solver.scaling.cones import Balance, balance
from riskcfm.solver.scaling.units import Units, choose_units, sized
from riskcfm.solver.verifying.optimum import (
    Findings,
    is_a_ray,
    stopped_by,
    survives_rounding,
    verify,
)
from riskcfm.solver.watch import Watch
from riskcfm.solver.working_set.integers import search
from riskcfm.solver.working_set.master import Master
from riskcfm.solver.working_set.row_generation import Rounds, generate_rows

# Changes a program's bounds or objective, knowing its units.
Variant = Callable[[Program, Units], Program]

# How often one engine may try again in units that its last answer suggests.
_MOST_RETRIES = 2
# How often it may run in all. Restoring a limit that was set aside starts the retries again.
_MOST_RUNS = 16
# A part that may be all 0 is set to 0 if its values are below this share of its size.
_NEGLIGIBLE = 1e-8


class Unverified(Exception):
    """No engine's answer to one formulation passed the checks."""


class Attempt:
    """Solves one formulation with each of the ``methods`` in turn, until an answer is verified."""

    units: Units
    _balance: Balance
    _balanced: Program

    def __init__(
        self,
        built: BuiltProgram,
        methods: list[Method],
        memory: Memory,
        watch: Watch,
        straightening: Straightening | None = None,
    ) -> None:
        self._built, self._methods, self._straightening = built, methods, straightening
        self.program = built.program if straightening is None else straightening.of(built.program)
        self.marked, self._memory, self._watch = built.marked, memory, watch
        self._rebalance(balance(self.program))

    def run(self, variant: Variant = lambda program, units: program) -> Answer:
        """A verified answer, in the user's units."""
        first, was_empty = (self._balance, self._balanced, self.units), False
        for method in self._methods:
            answer = self._run_by(method, variant)
            # An integer search gives no proof of infeasibility, so two methods must agree on it.
            if answer is not None and (answer.is_proved or was_empty):
                return answer
            was_empty |= answer is not None
            if self._watch.seconds_left <= 0:
                raise SolverError(
                    "The time limit passed before a solution was found. Allow more time."
                )
            self._balance, self._balanced, self.units = first
        raise Unverified

    def publish(self, problem: cp.Problem, answer: Answer) -> None:
        refuse_without_optimum(problem, answer.status)
        compiled, duals = self._built.compiled, None
        if answer.duals is not None:
            duals = self._balance.duals(answer.duals)[answer.duals.size - compiled.rows.shape[0] :]
        # Dividing by the last column undoes the bPOE change of variables.
        x = answer.x if self._straightening is None else self._straightening.back @ answer.x
        values = x[: compiled.linear.size] / x[-1]
        compiled.publish(
            problem, answer.status, values, duals, answer.stats, self._built.constraints
        )
        if self.program.integer.any():
            sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
            answer.stats["bound"] = float(problem.value) - sign * answer.doubt
        self._publish_cutoffs(answer.x / answer.x[-1])
        if duals is not None:
            self._publish_limits(answer)

    def _publish_cutoffs(self, x: Array) -> None:
        for group, term in zip(self._built.measures, self.program.terms, strict=True):
            if term.cutoffs is not None:
                ends = np.cumsum([measure.loss.entries for measure in group])
                for measure, columns in zip(group, np.split(term.cutoffs, ends), strict=False):
                    if measure.cutoff is not None:
                        measure.cutoff.value = x[columns].reshape(measure.cutoff.shape)

    def _publish_limits(self, answer: Answer) -> None:
        """Set the duals of the constraints on every scenario, which were solved as measures."""
        measures = [each for group in self._built.measures for each in group]
        limits = [(*each.limit, each.loss.branches) for each in measures if each.limit]
        for (constraint, axis, pieces), cells in zip(limits, answer.cell_duals, strict=True):
            scenarios = constraint.shape[axis]
            duals = np.zeros((scenarios, constraint.size // scenarios))
            np.add.at(duals, (cells.scenario, cells.piece * duals.shape[1] // pieces), cells.weight)
            set_dual(constraint, (duals.T if axis else duals).reshape(constraint.shape))

    def _run_by(self, method: Method, variant: Variant) -> Answer | None:
        retries, is_feasible = 0, False
        for _ in range(_MOST_RUNS):
            program, units = variant(self._balanced, self.units), self.units
            if (answer := self._generate(program, method)) is None:
                return None
            if answer.status == cp.INFEASIBLE:
                return None if is_feasible else self._infeasible_if_proved(answer, method)
            if answer.status == cp.UNBOUNDED:
                if not is_a_ray(program, units, answer):
                    return None
                if not (limits := stopped_by(program, units, answer.x)).any():
                    return self._unbounded_if_feasible(answer, variant)
                self.units, retries = units.reaching(limits, program), 0
                continue

            answer.x = _tidied(answer.x, program, units)
            is_plain = self._built.is_written_out
            is_last = is_plain and method is self._methods[-1]
            check = partial(verify, program, units, is_written_out=is_plain, is_last=is_last)
            findings = check(answer)
            if is_plain and findings.gap <= 1 and not findings.is_feasible:
                lifted = replace(
                    answer, x=_with_broken_rows_mended(answer.x, program, findings.rows > 1)
                )
                if (again := check(lifted)).is_sound:
                    answer, findings = lifted, again
            if findings.is_sound and answer.status != cp.OPTIMAL_INACCURATE:
                self._watch.say("  Verified.")
                return answer if self._holds_in_users_variables(answer, findings) else None
            self._watch.say(f"  Not verified: {findings}.")
            if method.unit is not None:
                return None
            is_feasible |= (
                findings.is_feasible and answer.status == cp.OPTIMAL and program.ceiling == np.inf
            )
            if (limits := units.set_aside & (findings.rows > 1)).any():
                self.units, retries = units.reaching(limits, program), 0
            elif method.retries and retries < _MOST_RETRIES:
                self._learn_from(answer.x / answer.x[-1], findings, program)
                retries += 1
            else:
                break
        return None

    def _infeasible_if_proved(self, infeasible: Answer, method: Method) -> Answer | None:
        """Accept a proof of infeasibility, unless it was made unscaled and the values are vast.

        Such a proof rules out only solutions of about the size that the engine works at.
        """
        if method.unit is None or self.units.expected[:-1].max() <= 10 * TYPICAL * method.unit:
            return infeasible
        return replace(infeasible, is_proved=False) if self.program.integer.any() else None

    def _holds_in_users_variables(self, answer: Answer, findings: Findings) -> bool:
        """Whether an answer in straightened variables passes the checks in the user's own too."""
        if self._straightening is None:
            return True
        own = replace(answer, x=self._straightening.back @ answer.x)
        program = self._balance.of(self._built.program)
        # A bound on one variable is now a row of large terms, whose allowance is too wide for it.
        own_findings = verify(
            program, choose_units(program), own, is_written_out=True, is_last=False
        )
        return own_findings.is_feasible and survives_rounding(program, own, findings.objective_size)

    def _generate(self, program: Program, method: Method) -> Answer | None:
        units = self.units if method.unit is None else self.units.all_of(method.unit)
        scaled = units.scale(program)
        layout = tuple(
            (each.shape, each.branches) for term in program.terms for each in term.excesses
        )
        # Taken out while in use, so that a failed or interrupted solve leaves nothing behind.
        master = None if method.every_row else self._memory.masters.pop(layout, None)
        master = master or Master(scaled, every_row=method.every_row)
        rounds = Rounds(scaled, master, method, self._watch)
        if (answer := search(rounds) if scaled.integer.any() else generate_rows(rounds)) is None:
            return None
        if not method.every_row and answer.status != cp.OPTIMAL_INACCURATE:
            self._memory.masters[layout] = master
        return units.unscale(answer)

    def _unbounded_if_feasible(self, unbounded: Answer, variant: Variant) -> Answer:
        """A problem with an improving ray is unbounded if it has a solution, else infeasible."""

        def without_objective(program: Program, units: Units) -> Program:
            return replace(variant(program, units), cost=0 * program.cost, quadratic=None)

        any_solution = self.run(without_objective)
        return any_solution if any_solution.status == cp.INFEASIBLE else unbounded

    def _learn_from(self, x: Array, findings: Findings, program: Program) -> None:
        """Take new units from a nearly right answer, with finer ones for the rows that it broke."""
        errors = findings.rows
        if program.cones and (better := balance(self.program, x)).steps:
            self._rebalance(better)
        extents = self.units.extents(x)
        units = self.units.resized(np.where(extents > 0, extents, 1), self._balanced)
        rows, objective = units.rows.copy(), units.objective
        wrong = np.flatnonzero(errors[: program.cone_rows.start] > 1)
        sizes = abs(self._balanced.rows[wrong]) @ np.abs(x) / TYPICAL
        rows[wrong] = np.clip(sizes, 1e-6 * rows[wrong], rows[wrong] / 10)
        if findings.gap > 1:
            objective = min(self.units.objective, objective)
            objective = float(
                np.clip(findings.objective_size / TYPICAL, 1e-8 * objective, objective / 100)
            )
        # A variable that is charged far more than the objective is worth must stay small.
        with np.errstate(divide="ignore"):
            affordable = np.maximum(100 * objective / np.abs(program.cost), np.abs(x) / TYPICAL)
        columns = np.where(
            _may_shrink(program), np.minimum(units.columns, affordable), units.columns
        )
        self.units = replace(units, columns=columns, rows=rows, objective=objective)

    def _rebalance(self, cones: Balance) -> None:
        self._balance, self._balanced = cones, cones.of(self.program)
        if self._balanced is self._built.program:
            self.units = sized(self._memory.fitted_units(self._balanced), self._balanced)
        else:
            self.units = choose_units(self._balanced)


def refuse_without_optimum(problem: cp.Problem, status: str) -> None:
    if status == cp.INFEASIBLE:
        forget_solution(problem, cp.INFEASIBLE)
        raise InfeasibleError("No values of the variables meet all the constraints.")
    if status == cp.UNBOUNDED:
        forget_solution(problem, cp.UNBOUNDED)
        raise SolverError("The problem is unbounded. Add a constraint, such as a budget.")


def _may_shrink(program: Program) -> Mask:
    """The columns whose units nothing else depends on."""
    may_shrink = ~program.integer & (program.lower != program.upper)
    for term in program.terms:
        may_shrink[term.bounds] = False
    return may_shrink


def _tidied(x: Array, program: Program, units: Units) -> Array:
    """Round the integer variables, and set to 0 the parts that hold only rounding errors."""
    is_zero = (units.extents(x) < _NEGLIGIBLE * x[-1]) & ~units.is_forced
    x = np.where(is_zero[units.column_parts] & ~program.integer, 0, x)
    return np.where(program.integer, np.rint(x), x)


def _with_broken_rows_mended(x: Array, program: Program, is_broken: Mask) -> Array:
    """Raise the main variable of each broken inequality until the inequality holds.

    The excess of a very unlikely scenario is so small that an engine's rounding can break its row.
    """
    rows = program.rows[is_broken & program.is_inequality]
    if not rows.nnz:
        return x
    movable = rows.multiply(_may_shrink(program)).tocsr()
    columns, slopes = movable.argmax(axis=1), movable.max(axis=1).toarray().ravel()
    rises = np.zeros(x.size)
    np.maximum.at(rises, columns, -(rows @ x) / np.where(slopes > 0, slopes, np.inf))
    return x + rises
