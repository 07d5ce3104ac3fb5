"""Solving again after a limit has changed, against plain CVXPY at the new values."""

import gc
import weakref

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.solver.compiling import building

RETURNS = np.random.default_rng(0).normal(np.linspace(0.01, 0.08, 5), 0.1, (300, 5))


@pytest.fixture
def compilations(monkeypatch):
    calls, compile_problem = [], building.compile_problem
    monkeypatch.setattr(
        building, "compile_problem", lambda *given: calls.append(1) or compile_problem(*given)
    )
    return calls


def most_return(more):
    weights = cp.Variable(5, nonneg=True)
    constraints = [cp.sum(weights) == 1, *more(weights, -RETURNS @ weights)]
    return cp.Problem(cp.Maximize(RETURNS.mean(axis=0) @ weights), constraints)


def optimum(problem, solver=cp.HIGHS):
    """riskcfm's, once it and its duals have agreed with plain CVXPY's."""
    ours = rc.solve(problem)
    duals = [np.sum(each.dual_value) for each in problem.constraints]
    assert ours == pytest.approx(problem.solve(solver, ignore_dpp=True), abs=1e-7)
    assert duals == pytest.approx([np.sum(c.dual_value) for c in problem.constraints], abs=1e-4)
    return ours


@pytest.mark.parametrize(
    ("more", "values"),
    [
        (lambda w, loss, limit: [rc.cvar(loss, 0.9) <= limit], [0.04, 1e30, 0.05, 0.035]),
        (lambda w, loss, limit: [-rc.cvar(loss, 0.9) >= limit], [-0.04, -0.06]),
        (lambda w, loss, limit: [w <= limit, rc.cvar(loss, 0.9) <= 0.06], [0.3, 0.45]),
        (lambda w, loss, limit: [limit <= w, rc.cvar(loss, 0.9) <= 0.06], [0.1, 0.05, 0.15]),
    ],
)
def test_a_new_limit_needs_no_compiling(compilations, more, values):
    limit, found = cp.Parameter(), set()
    problem = most_return(lambda weights, loss: more(weights, loss, limit))
    for limit.value in values:
        found.add(round(optimum(problem), 7))
    assert (len(compilations), len(found)) == (1, len(values))


@pytest.mark.parametrize(
    ("more", "values"),
    [
        (lambda w, loss, limit: [rc.cvar(loss, 0.9) <= limit], [0.04, np.inf, 0.05]),
        (lambda w, loss, limit: [rc.cvar(loss + limit * w[4], 0.9) <= limit], [0.06, 0.1]),
        (lambda w, loss, limit: [w[3] <= limit, 2 * w[4] <= 0.1 + limit], [0.2, 0.3]),
        (lambda w, loss, limit: [loss <= limit], [0.12, 0.15]),
        (
            lambda w, loss, limit: [w[3] <= limit, w[4] <= cp.Variable(bounds=[0, limit])],
            [0.2, 0.3],
        ),
    ],
)
def test_a_limit_that_changes_more_than_its_own_rows(more, values):
    limit, found = cp.Parameter(), set()
    problem = most_return(lambda weights, loss: more(weights, loss, limit))
    for limit.value in values:
        found.add(round(optimum(problem), 7))
    assert len(found) == len(values)


@pytest.mark.parametrize("size", [cp.norm, lambda w: cp.abs(w[4] + 1j * w[3])])
def test_a_limit_on_a_cone(compilations, size):
    limit = cp.Parameter(value=0.6)
    problem = most_return(lambda w, loss: [size(w) <= limit, rc.cvar(loss, 0.9) <= 0.1])
    loose, limit.value = optimum(problem, cp.CLARABEL), 0.5
    assert optimum(problem, cp.CLARABEL) < loose - 1e-4
    assert len(compilations) == 1


def test_another_parameter_may_change_even_in_place():
    limit, fees = cp.Parameter(value=0.06), cp.Parameter(5, value=np.zeros(5))
    problem = most_return(lambda w, loss: [rc.cvar(loss + fees @ w, 0.9) <= limit])
    free = optimum(problem)
    fees.value[4] = 0.02
    assert optimum(problem) < free - 1e-4


def test_a_limit_on_a_constant_is_still_obeyed():
    limit = cp.Parameter(value=2)
    problem = most_return(lambda w, loss: [limit >= 1, w <= limit])
    optimum(problem)
    limit.value = 0.5
    with pytest.raises(rc.InfeasibleError):
        rc.solve(problem)


def test_units_follow_the_limit():
    limit, amounts = cp.Parameter(), cp.Variable(5, nonneg=True)
    gain, risk = RETURNS.mean(axis=0) @ amounts, rc.cvar(-RETURNS @ amounts, 0.9)
    problem, per_unit = cp.Problem(cp.Maximize(gain), [risk <= limit]), []
    for limit.value in (1, 1e12, 1e-9):
        per_unit.append(rc.solve(problem) / limit.value)
    assert per_unit == pytest.approx([per_unit[0]] * 3, rel=1e-8)


def test_what_is_kept_goes_with_the_problem():
    limit = cp.Parameter(value=0.06)
    problem = most_return(lambda w, loss: [rc.cvar(loss, 0.9) <= limit])
    rc.solve(problem)
    kept = weakref.ref(problem)
    del problem
    gc.collect()
    assert kept() is None
