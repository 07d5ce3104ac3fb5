"""rc.solve against plain CVXPY on the full problem."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskcfm as rc
from experiments.benchmark import baselines

SEEDS = st.integers(0, 10_000)


def portfolio(seed=0, scenarios=300, assets=5):
    returns = np.random.default_rng(seed).normal(0.03, 0.1, (scenarios, assets))
    weights = cp.Variable(assets, nonneg=True)
    return returns, weights, -returns @ weights


def agrees(problem, solver=cp.HIGHS, tolerance=1e-7):
    ours = rc.solve(problem)
    assert problem.status == cp.OPTIMAL
    assert all(np.max(each.violation()) < 1e-5 for each in problem.constraints)
    assert ours == pytest.approx(problem.solve(solver=solver), rel=tolerance, abs=tolerance)


@given(SEEDS, st.integers(1, 150), st.floats(0.05, 0.99), st.sampled_from([None, 0.02, "short"]))
@pytest.mark.slow
def test_random_ledgers(small_case, seed, count, alpha, carry):
    case, weights = (
        small_case(seed),
        np.random.default_rng(seed).integers(0, 4, count) + np.eye(count)[0],
    )
    ledger = rc.Ledger(case, case.simulate(count, seed), carry=carry)
    limit = rc.cvar(ledger.max_shortfall, alpha, weights / weights.sum()) <= seed % 3 - 1
    agrees(cp.Problem(cp.Minimize(ledger.cost), [limit, ledger.purchases[1:, 2] <= 40]))


@given(SEEDS, st.floats(0.05, 0.999), st.integers(1, 4), st.booleans())
@pytest.mark.slow
def test_random_maxima_of_affine_losses_with_ties(seed, alpha, pieces, transposed):
    rng, x = np.random.default_rng(seed), cp.Variable(4)
    rows = cp.vstack(
        [rng.integers(-2, 3, (200, 4)) @ x + rng.integers(-3, 4, 200) for _ in range(pieces)]
    )
    loss = cp.max(rows.T, axis=1) if transposed else cp.max(rows, axis=0)
    agrees(cp.Problem(cp.Minimize(rc.cvar(loss, alpha) + 0.01 * x[0]), [cp.abs(x) <= 5]))


@pytest.mark.slow
def test_the_example_against_the_hand_written_lp(example):
    scenarios = example.simulate(60)
    data = baselines.HedgingData.of(example, scenarios)
    cost = baselines.least_cost(data, 0.6)
    assert baselines.least_cost_by_rows(data, 0.6) == pytest.approx(cost, rel=1e-9)
    assert rc.hedge(example, scenarios, alpha=0.6, fresh=0).cost == pytest.approx(cost, rel=1e-9)
    plan = rc.hedge(example, scenarios, minimize="bpoe", budget=cost - 1, fresh=0)
    assert plan.risk.bpoe == pytest.approx(baselines.least_bpoe(data, cost - 1), abs=1e-7)


def test_enough_scenarios_for_a_sample_to_be_solved_first():
    _, weights, loss = portfolio(scenarios=5000, assets=4)
    problem = cp.Problem(cp.Minimize(rc.cvar(loss, 0.5)), [cp.sum(weights) == 1])
    rc.solve(problem)
    assert problem.solver_stats.extra_stats["solver"] == "highs_simplex"
    agrees(problem, cp.CLARABEL)


def test_several_terms_and_their_dual_values():
    returns, weights, loss = portfolio()
    shared = rc.cvar(loss, 0.9)
    constraints = [cp.sum(weights) == 1, weights <= 0.24, rc.cvar(loss, 0.99) <= 0.084, shared <= 1]
    problem = cp.Problem(cp.Maximize(returns.mean(axis=0) @ weights - 0.1 * shared), constraints)
    rc.solve(problem)
    ours = [each.dual_value for each in constraints]
    agrees(problem)
    assert ours[1].max() > 0
    for dual, constraint in zip(ours, constraints, strict=True):
        assert dual == pytest.approx(constraint.dual_value, abs=1e-7)


def test_parameters_and_solving_again():
    returns, weights, _ = portfolio()
    data, alpha, cap = cp.Parameter(returns.shape), cp.Parameter(), cp.Parameter()
    problem = cp.Problem(
        cp.Minimize(rc.cvar(-data @ weights, alpha)), [cp.sum(weights) == 1, weights <= cap]
    )
    with pytest.raises(rc.InputError, match="has no value"):
        rc.solve(problem)
    for seed, (alpha.value, cap.value) in enumerate([(0.9, 1), (0.5, 0.21), (0.99, 0.3)]):
        data.value = portfolio(seed)[0]
        ours = rc.solve(problem)
        assert ours == pytest.approx(problem.solve(solver=cp.HIGHS, ignore_dpp=True), abs=1e-8)


@pytest.mark.parametrize(
    "extra",
    [
        lambda w: (0, [cp.norm(w - 0.2) <= 0.03]),
        lambda w: (cp.sum_squares(w - 0.1), []),
        lambda w: (0, [cp.sum(cp.entr(w)) >= 1.605]),
        lambda w: (0.1 * cp.lambda_max(cp.diag(w[:2]) + 0.1), [cp.geo_mean(w[2:]) >= 0.2]),
    ],
)
def test_conic_problems_go_to_clarabel(extra):
    _, weights, loss = portfolio()
    cost, constraints = extra(weights)
    problem = cp.Problem(
        cp.Minimize(rc.cvar(loss, 0.9) + cost), [cp.sum(weights) == 1, *constraints]
    )
    rc.solve(problem)
    assert problem.solver_stats.solver_name.startswith("clarabel")
    agrees(problem, cp.CLARABEL, 1e-6)


def test_a_convex_loss_that_is_no_maximum_of_affine_ones():
    _, weights, loss = portfolio()
    agrees(cp.Problem(cp.Minimize(rc.cvar(cp.abs(loss), 0.8)), [cp.sum(weights) == 1]))


def test_integer_and_boolean_variables():
    returns = portfolio(scenarios=80)[0]
    units, used = cp.Variable(5, integer=True), cp.Variable(5, boolean=True)
    constraints = [cp.sum(units) == 7, units >= 0, units <= 7 * used, cp.sum(used) <= 2]
    agrees(cp.Problem(cp.Minimize(rc.cvar(-returns @ units, 0.9)), constraints))


def test_a_relaxation_that_is_unbounded_though_the_problem_is_not():
    returns, x = portfolio()[0], cp.Variable(5)
    agrees(cp.Problem(cp.Maximize(returns.mean(axis=0) @ x), [rc.cvar(-returns @ x, 0.95) <= 1]))


@pytest.mark.parametrize("unit", [1e-3, 1e6, 1e12])
@pytest.mark.parametrize("conic", [False, True])
def test_amounts_of_any_size_give_the_same_plan(small_case, unit, conic):
    def solved(unit):
        case = small_case(unit=unit)
        ledger = rc.Ledger(case, case.simulate(100))
        limits = [
            rc.cvar(ledger.max_shortfall, 0.9) <= unit,
            *[cp.norm(ledger.purchases[1:, 2]) <= 10 * unit] * conic,
        ]
        return rc.solve(cp.Problem(cp.Minimize(ledger.cost), limits)) / unit

    assert solved(unit) == pytest.approx(solved(1), rel=1e-7)


@pytest.mark.parametrize("unit", [1e-3, 1e12])
def test_money_in_the_coefficients_is_scaled_too(unit):
    returns, weights, loss = portfolio()

    def solved(unit):
        limits = [cp.sum(weights) == 1, rc.cvar(unit * loss, 0.9) <= 0.06 * unit]
        return (
            rc.solve(cp.Problem(cp.Maximize(unit * returns.mean(axis=0) @ weights), limits)) / unit
        )

    assert solved(unit) == pytest.approx(solved(1), rel=1e-8)


@pytest.mark.parametrize("limit", [1e9, 1e15, np.inf])
def test_a_limit_far_from_binding_does_no_harm(small_case, limit):
    case = small_case()
    ledger = rc.Ledger(case, case.simulate(50))
    limits = [rc.cvar(ledger.max_shortfall, 0.9) <= 0]
    expected = rc.solve(cp.Problem(cp.Minimize(ledger.cost), limits))
    limits += [ledger.purchases <= limit, ledger.cost <= limit]
    assert rc.solve(cp.Problem(cp.Minimize(ledger.cost), limits)) == pytest.approx(
        expected, rel=1e-8
    )


def test_a_failed_solve_leaves_no_old_values():
    _, weights, loss = portfolio()
    limit = cp.Parameter(value=1)
    problem = cp.Problem(
        cp.Minimize(weights[0]), [cp.sum(weights) == 1, rc.cvar(loss, 0.9) <= limit]
    )
    rc.solve(problem)
    limit.value = -1
    with pytest.raises(rc.InfeasibleError):
        rc.solve(problem)
    assert (weights.value, problem.status) == (None, cp.INFEASIBLE)
    limit.value = 1
    assert rc.solve(problem) == pytest.approx(0)


def test_unbounded_and_not_convex_problems_are_named():
    x = cp.Variable(3)
    with pytest.raises(rc.SolverError, match="unbounded"):
        rc.solve(cp.Problem(cp.Minimize(rc.cvar(x, 0.5))))
    with pytest.raises(rc.InputError, match="not convex"):
        rc.solve(cp.Problem(cp.Maximize(rc.cvar(x, 0.5))))
