import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc


@pytest.mark.parametrize("kind", ["cvar", "norm", "convex loss"])
def test_other_constraints_are_carried_through_the_change_of_variables(kind):
    returns, x = (
        np.random.default_rng(0).normal(0.03, 0.1, (200, 4)),
        cp.Variable(4, bounds=[0.1, 0.6]),
    )
    loss = cp.abs(returns @ x) - 0.06 if kind == "convex loss" else -returns @ x
    extra = (
        cp.norm(x - [0.4, 0.2, 0.2, 0.2]) <= 0.05
        if kind == "norm"
        else rc.cvar(returns[:, :2] @ x[:2], 0.9) <= 0.07
    )
    constraints = [cp.sum(x) == 1, extra]
    least = rc.solve(cp.Problem(cp.Minimize(rc.bpoe(loss, 0.04)), constraints))
    assert 0 < least < 1
    assert extra.violation() < 1e-7
    inverse = cp.Problem(cp.Minimize(rc.cvar(loss, 1 - least)), constraints)
    assert inverse.solve(solver=cp.CLARABEL) == pytest.approx(0.04, abs=1e-6)


@pytest.mark.parametrize(("budget", "expected"), [(0.5, 1), (1.5, 0), (1e4, 0), (None, 0)])
def test_there_is_a_usable_plan_when_the_least_bpoe_is_0_or_1(small_case, budget, expected):
    case = small_case()
    ledger = rc.Ledger(case, case.simulate(50))
    limits = [] if budget is None else [ledger.cost <= budget * case.present_value()]
    assert rc.solve(cp.Problem(cp.Minimize(rc.bpoe(ledger.max_shortfall, 0)), limits)) == expected
    plan = ledger.plan()
    assert plan.risk.bpoe == expected
    assert plan.cost <= (budget or np.inf) * case.present_value() * (1 + 1e-9)
    assert expected == 0 or plan.cost == pytest.approx(budget * case.present_value())


def test_what_has_no_answer_says_so():
    x, whole = cp.Variable(), cp.Variable(integer=True)
    with pytest.raises(rc.InfeasibleError):
        rc.solve(cp.Problem(cp.Minimize(rc.bpoe(np.array([1, 2]) - x, 0)), [x >= 2, x <= 1]))
    with pytest.raises(rc.SolverError, match="without limit"):
        rc.solve(cp.Problem(cp.Minimize(rc.bpoe(np.array([1, -3, -3]) * x + 1, 0)), [x >= 0]))
    between = [whole >= 0.2, whole <= 0.8]
    with pytest.raises(rc.InfeasibleError):
        rc.solve(cp.Problem(cp.Minimize(rc.bpoe(np.array([1, 2]) - whole, 0)), between))


@pytest.mark.slow
def test_a_budget_at_which_every_row_ties_does_not_stall(example):
    cost = rc.hedge(example, 200, seed=7, fresh=0).cost
    table = rc.frontier(example, "bpoe", 200, values=cost - 6.368 - np.arange(5), seed=7).table
    assert table["bpoe"].iloc[-1] == 1
    assert table["bpoe"].is_monotonic_increasing


def with_a_floor(multiple=1):
    returns = np.random.default_rng(1).standard_t(4, (300, 5)) * np.linspace(0.02, 0.1, 5)
    returns += np.linspace(0.01, 0.06, 5)
    weights, target = cp.Variable(5, nonneg=True), cp.Parameter(value=0.035)
    threshold = cp.Parameter(value=0.03)
    floor = returns.mean(axis=0) @ weights >= target
    goal = cp.Minimize(multiple * rc.bpoe(-returns @ weights, threshold))
    return cp.Problem(goal, [cp.sum(weights) == 1, floor]), floor, target, threshold


@pytest.mark.parametrize(("solver", "multiple"), [(None, 1), (None, 100), (cp.HIGHS, 1)])
def test_a_dual_value_is_the_slope_of_the_least_bpoe(solver, multiple):
    problem, floor, target, threshold = with_a_floor(multiple)
    least, dual = rc.solve(problem, solver=solver), floor.dual_value
    target.value += 1e-6
    assert dual == pytest.approx((rc.solve(problem, solver=solver) - least) / 1e-6, rel=1e-3)
    for threshold.value, flat in ((-1, multiple), (5, 0)):
        assert (rc.solve(problem, solver=solver), floor.dual_value) == (flat, 0)


def test_a_quasiconvex_solve_is_refused():
    with pytest.raises(cp.error.DQCPError):
        with_a_floor()[0].solve(qcp=True)
