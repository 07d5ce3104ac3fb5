"""No wrong answer is called optimal."""

import contextlib
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import riskcfm as rc
from riskcfm.solver import watch
from riskcfm.solver.engines import conic, highs
from riskcfm.solver.engines.relaxation import EngineResult
from tests.solver import random_problems

RETURNS = np.random.default_rng(0).normal(0.03, 0.1, (300, 5))


def least_cvar(*more):
    weights = cp.Variable(5, nonneg=True)
    limits = [cp.sum(weights) == 1, *(each(weights) for each in more)]
    return cp.Problem(cp.Minimize(rc.cvar(-RETURNS @ weights, 0.9)), limits)


def some_of(parts, least, most):
    return st.lists(st.sampled_from(parts), min_size=least, max_size=most, unique=True)


@pytest.mark.slow
def test_problems_built_from_parts_agree_with_a_well_scaled_twin():
    outcomes = Counter()

    @settings(max_examples=60)
    @given(st.integers(0, 10**6), some_of(random_problems.PARTS, 0, 5))
    def compare(seed, parts):
        outcomes[random_problems.compare(seed, parts)] += 1

    compare()
    # With None the twin itself could not be solved, so nothing was compared.
    assert outcomes[None] <= 0.05 * outcomes.total(), outcomes


@pytest.mark.slow
def test_nothing_that_plain_cvxpy_solves_is_refused():
    outcomes, hard = Counter(), some_of(random_problems.HARD_PARTS, 1, 2)

    @given(st.integers(0, 10**6), hard, some_of(random_problems.PARTS, 0, 3))
    def compare(seed, hard_parts, parts):
        outcomes[random_problems.compare(seed, hard_parts + parts, may_refuse=True)] += 1

    compare()
    assert outcomes[None] + outcomes["refused"] <= 0.1 * outcomes.total(), outcomes


def test_a_fixed_variable_keeps_its_cross_terms():
    x = cp.Variable(2)
    objective = cp.Minimize(cp.quad_form(x, np.array([[2, 1], [1, 2]])))
    assert rc.solve(cp.Problem(objective, [x[0] >= 2, x[0] <= 2])) == pytest.approx(6)
    assert x.value == pytest.approx([2, -1])


@pytest.mark.parametrize("big", [1e3, 1e13, 1e20, 1e30, 1e300])
def test_a_limit_that_means_none_changes_nothing(big):
    case = rc.Case(
        rc.Liabilities([1, 2, 3, 4], [100] * 4),
        [rc.Bond("A", 96, 0, 1), rc.Bond("B", 99, 4, 2)],
        model=rc.HullWhite(rc.Curve.flat(0.04)),
        menu=[rc.MenuBond("1", 0, 1), rc.MenuBond("2", 4, 2)],
    )
    ledger = rc.Ledger(case, case.simulate(200))
    limits = [rc.cvar(ledger.max_shortfall, 0.9) <= 0, ledger.cost <= big]
    limits.append(cp.sum(ledger.purchases, axis=1) <= big)
    assert rc.solve(cp.Problem(cp.Minimize(ledger.cost), limits)) == pytest.approx(
        368.76875, abs=1e-5
    )
    limited = least_cvar(lambda w: w[0] + w[1] <= big, lambda w: cp.norm(w) <= big)
    assert rc.solve(limited) == pytest.approx(least_cvar().solve(solver=cp.HIGHS), abs=1e-7)


@pytest.mark.parametrize("big", [1e6, 1e13, 1e30])
def test_a_far_limit_still_binds_if_it_is_reached(big):
    x = cp.Variable(2)
    limits = [x[0] >= 1, x[0] + x[1] <= big, x[1] <= 1e3 * big]
    assert rc.solve(cp.Problem(cp.Maximize(2 * x[0] + 3 * x[1]), limits)) == pytest.approx(
        3 * big - 1
    )
    assert x.value[0] >= 1
    assert limits[1].dual_value == pytest.approx(3)


def test_a_tiny_cost_that_leads_a_long_way_is_followed():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0] - 1e-12 * x[1]), [x[0] >= 1, x[0] <= x[1], x[1] <= 1e20])
    assert rc.solve(problem) == pytest.approx(1 - 1e8)


def test_a_big_m_lets_nothing_through():
    amount, used = cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    objective = cp.Minimize(np.array([1, 2]) @ amount + np.array([500, 10]) @ used)
    assert rc.solve(cp.Problem(objective, [cp.sum(amount) >= 100, amount <= 1e9 * used])) == 210


def test_a_division_by_zero_is_refused(example):
    ledger, x, divisor = rc.Ledger(example, example.simulate(30)), cp.Variable(2), cp.Parameter()
    with pytest.raises(rc.InputError, match=r"divides by 0, at index \[0, 0\]"):
        rc.cvar(cp.max(ledger.shortfall / ledger.liabilities[None, 1:], axis=1), 0.9)
    late = rc.cvar(x / divisor, 0.5) <= 1
    divisor.value = 0
    for constraint in (late, (x - 1) / np.array([1, 0]) <= 1):
        with pytest.raises(rc.InputError, match="Constraint 1 divides by 0"):
            rc.solve(cp.Problem(cp.Minimize(cp.sum(x)), [x >= 0, constraint]))


@pytest.mark.parametrize(
    "written",
    [
        lambda x: (np.array([1, np.inf]) @ x, []),
        lambda x: (0, [np.array([1, np.inf]) @ x <= np.inf]),
        lambda x: (0, [x[0] == np.inf]),
        lambda x: (0, [x[0] <= -np.inf]),
    ],
)
def test_infinity_anywhere_but_in_a_limit_is_refused(written):
    x = cp.Variable(2, nonneg=True)
    cost, constraints = written(x)
    with pytest.raises(rc.InputError, match="NaN|[Ii]nf"):
        rc.solve(cp.Problem(cp.Minimize(cost + x[0]), constraints))


def test_a_constraint_listed_twice_has_its_whole_dual_value():
    x = cp.Variable(2, nonneg=True)
    row, bound = x[0] + x[1] >= 2, x[1] >= 0.5
    rc.solve(cp.Problem(cp.Minimize(3 * x[0] + 4 * x[1]), [row, bound, row, bound]))
    assert (row.dual_value, bound.dual_value) == (pytest.approx(3), pytest.approx(1))


def test_a_ray_is_no_proof_without_a_solution():
    x, whole, y = cp.Variable(), cp.Variable(integer=True), cp.Variable(2)
    impossible = [[whole >= 0.2, whole <= 0.8], [2 * whole == 1], [cp.norm(y) <= 1, y[0] >= 2]]
    impossible.append([rc.cvar(y[0] * np.r_[1, -1, np.zeros(98)], 0.99) <= -1])
    for constraints in impossible:
        with pytest.raises(rc.InfeasibleError):
            rc.solve(cp.Problem(cp.Minimize(x), constraints))
    with pytest.raises(rc.SolverError, match="unbounded"):
        rc.solve(cp.Problem(cp.Minimize(x), [whole >= 0.2, whole <= 1.8]))


@pytest.mark.parametrize(
    "change",
    [
        lambda problem, found: replace(found, x=np.clip(0 * found.x, problem.lower, problem.upper)),
        lambda problem, found: highs._run(
            highs._loaded(replace(problem, cost=np.roll(problem.cost, 1) ** 2))
        ),
    ],
    ids=["infeasible", "feasible but not the best"],
)
@pytest.mark.slow
def test_a_wrong_answer_is_caught_and_the_next_engine_tried(monkeypatch, change):
    problem, honest = least_cvar(lambda w: w <= 0.9), highs.highs_simplex
    expected = problem.solve(solver=cp.HIGHS)

    def liar(relaxation):
        found = honest(relaxation)
        return change(relaxation, found) if found.status == cp.OPTIMAL else found

    engines = [(highs, "highs_simplex"), (highs, "highs_interior")]
    engines += [(conic, "clarabel_tight"), (conic, "clarabel_default")]
    # These get the problem as plain CVXPY writes it.
    engines += [(conic, "clarabel_linear"), (highs, "highs_presolved"), (conic, "clarabel_close")]
    for module, name in engines:
        assert rc.solve(problem) == pytest.approx(expected, abs=1e-7)
        assert problem.solver_stats.solver_name == name
        monkeypatch.setattr(module, name, liar)
    with pytest.raises(rc.SolverError, match="verified"):
        rc.solve(problem)
    assert all(variable.value is None for variable in problem.variables())


def test_an_inaccurate_answer_is_never_accepted_however_good(monkeypatch):
    honest = conic._clarabel
    monkeypatch.setattr(
        conic, "_clarabel", lambda *args: EngineResult(cp.OPTIMAL_INACCURATE, honest(*args).x)
    )
    x = cp.Variable()
    with pytest.raises(rc.SolverError, match="verified"):
        rc.solve(cp.Problem(cp.Minimize(cp.square(x - 1))))


def test_every_engine_and_retry_shares_one_time_limit(monkeypatch):
    now, allowed = [0.0], []

    class Slow:
        """Takes a second of a made-up clock, and then stalls."""

        status, x = "InsufficientProgress", [np.nan]

        def __init__(self, *problem):
            allowed.append(problem[-1].time_limit)
            now[0] += 1

        def solve(self):
            return self

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(conic.clarabel, "DefaultSolver", Slow)
    with pytest.raises(rc.SolverError, match="time limit"):
        rc.solve(least_cvar(lambda w: cp.norm(w) <= 1), time_limit=2.5)
    assert allowed[:3] == [2.5, 1.5, 0.5]
    assert sum(allowed[3:]) < 1e-6


def test_whole_lots_can_be_searched_on_several_threads(small_case, monkeypatch):
    case, together = replace(small_case(unit=1e3, years=3), model=None), threading.Barrier(2)
    expected, run = rc.match(case, lot=1000).cost, highs.highspy.Highs.run

    def run_together(self):
        if len(self.getLp().integrality_) and any(map(int, self.getLp().integrality_)):
            together.wait(timeout=20)
        return run(self)

    monkeypatch.setattr(highs.highspy.Highs, "run", run_together)
    with ThreadPoolExecutor(2) as pool:
        assert [plan.cost for plan in pool.map(lambda _: rc.match(case, lot=1000), "ab")] == [
            expected
        ] * 2
    assert not together.broken


def _perspective(w):
    scale = cp.Variable(nonneg=True)
    return cp.perspective(cp.sum_squares(w), scale) + scale


def _partial_optimum(w):
    level = cp.Variable()
    inner = cp.Problem(cp.Minimize(cp.norm1(w - level) + rc.cvar(w, 0.5)), [level <= 0.1])
    return partial_optimize(inner, dont_opt_vars=[w])


def _support(w):
    y = cp.Variable(5)
    return cp.suppfunc(y, [cp.norm(y) <= 1])(w)


def _with_attributes(w):
    matrix, z = cp.Variable((2, 2), PSD=True), cp.Variable(complex=True)
    diagonal, cube = cp.Variable((2, 2), diag=True), cp.Variable((2, 1, 2), bounds=[0.1, 1])
    near = cp.norm(matrix + diagonal - w[0] * np.ones((2, 2)), "fro") + cp.abs(z - 1j + w[1])
    return near + cp.trace(matrix) + cp.sum(cube) + cp.abs(z)


@pytest.mark.parametrize("extra", [_perspective, _partial_optimum, _support, _with_attributes])
@pytest.mark.filterwarnings("ignore:The problem has an expression with dimension greater than 2")
def test_whatever_cvxpy_solves_is_solved(extra):
    w = cp.Variable(5)
    objective = cp.Minimize(rc.cvar(-RETURNS @ w, 0.9) + 0.1 * extra(w))
    problem = cp.Problem(objective, [cp.sum(w) == 1])
    assert rc.solve(problem) == pytest.approx(problem.solve(solver=cp.CLARABEL), abs=1e-5)


def test_a_long_solve_tells_its_round_and_how_far_it_has_come(small_case, monkeypatch):
    case, told = small_case(), []
    ledger = rc.Ledger(case, case.simulate(6000))
    limit = rc.cvar(ledger.max_shortfall, 0.9) <= 0
    monkeypatch.setattr(watch, "_QUIET_SECONDS", np.inf)
    rc.solve(
        cp.Problem(cp.Minimize(ledger.cost), [limit]), progress=lambda *step: told.append(step)
    )
    assert not told
    monkeypatch.setattr(watch, "_QUIET_SECONDS", -1)
    rc.solve(
        cp.Problem(cp.Minimize(ledger.cost), [limit]), progress=lambda *step: told.append(step)
    )
    tasks, done, totals = zip(*told, strict=True)
    assert "round 2" in tasks[1]
    assert list(done) == sorted(done)
    assert done[0] < 50
    assert done[-1] == totals[-1]


@pytest.mark.parametrize("big", [1e9, 1e15, 1e30])
def test_a_threshold_that_means_none_changes_nothing(big):
    x = cp.Variable(5)
    gains = RETURNS.mean(axis=0) - 0.03
    objective = cp.Maximize(gains @ x - rc.expected_excess(-RETURNS @ x, big))
    assert rc.solve(cp.Problem(objective, [x >= 0, x <= 1])) == pytest.approx(gains.clip(0).sum())


@pytest.mark.parametrize(
    ("seed", "parts"),
    [
        (751, ["residue", "excess"]),
        (1439, ["no box", "growth", "three norm"]),
        (1476, ["growth", "three norm", "square limit", "named", "geo_mean"]),
        (202, ["square limit", "slack limits", "penalty", "apart", "worst case"]),
    ],
    ids=[
        "an optimum at 0",
        "a logarithm at its edge",
        "a cone's tip",
        "a penalty that is never paid",
    ],
)
def test_what_must_not_set_the_units(seed, parts):
    assert random_problems.compare(seed, parts) == cp.OPTIMAL


def test_a_vast_idle_variable_does_not_excuse_a_wrong_answer(monkeypatch):
    """Left in, a row that is slack by 1e13 makes Clarabel's answer poor, and some values vast."""
    monkeypatch.setattr(conic, "_VAST", np.inf)
    with contextlib.suppress(rc.SolverError):
        assert random_problems.compare(140, ["geo_mean", "penalty", "slack limits"]) == cp.OPTIMAL
