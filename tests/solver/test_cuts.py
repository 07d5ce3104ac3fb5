"""Coherent measures by cuts, against their cones on Clarabel."""

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.solver.engines import choice

MEASURES = {
    "evar": lambda loss, p=None: rc.evar(loss, 0.6, p),
    "expectile": lambda loss, p=None: rc.expectile(loss, 0.9, p),
    "higher_moment": lambda loss, p=None: rc.higher_moment_risk(loss, 0.4, 2, p),
    "robust_cvar": lambda loss, p=None: rc.robust_cvar(loss, 0.6, 0.03, p),
}
EACH = pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
RETURNS = np.random.default_rng(0).normal(np.linspace(0.01, 0.05, 5), 0.1, (150, 5))


@pytest.fixture(autouse=True)
def by_cuts(monkeypatch):
    """Problems as small as these would go to their cones."""
    monkeypatch.setattr(choice, "_are_cones_quicker", lambda program: False)
    monkeypatch.setattr(choice, "_WORTH_GENERATING", 0)


def agrees(problem, capsys):
    found = rc.solve(problem, verbose=True)
    assert "as plain CVXPY" not in capsys.readouterr().out
    dual = problem.constraints[0].dual_value
    assert found == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-6, abs=1e-8)
    return dual


@EACH
@pytest.mark.parametrize("carry", [None, 0.0, rc.RolledBond(3)])
def test_a_limit_on_a_ledger(small_case, capsys, measure, carry):
    case = small_case()
    scenarios = case.simulate(60, importance=True)
    ledger = rc.Ledger(case, scenarios, carry=carry)
    limit = measure(ledger.max_shortfall, scenarios.probabilities) <= 0
    dual = agrees(cp.Problem(cp.Minimize(ledger.cost), [limit]), capsys)
    assert dual == pytest.approx(limit.dual_value, rel=0.01)


@EACH
def test_an_objective_with_a_sum_of_maxima_beside_other_measures(small_case, capsys, measure):
    case = small_case(1)
    ledger = rc.Ledger(case, case.simulate(50))
    summed = cp.sum(cp.pos(ledger.shortfall), axis=1)
    limits = [ledger.cost <= 0.98 * case.present_value(), rc.cvar(summed, 0.9) <= 60]
    goal = measure(summed) + rc.expectile(ledger.shortfall[:, -1], 0.8)
    agrees(cp.Problem(cp.Minimize(goal), limits), capsys)


@EACH
@pytest.mark.parametrize("kind", ["long", "long and short", "quadratic", "cone", "absolute"])
def test_a_portfolio(capsys, measure, kind):
    w, p = cp.Variable(5, nonneg=kind == "long"), np.r_[0, 0, np.full(148, 1 / 148)]
    loss = cp.abs(RETURNS @ w - 0.02) if kind == "absolute" else 0.01 - RETURNS @ w
    goal, limits = measure(loss, p), [cp.sum(w) == 1]
    if kind == "quadratic":
        goal, limits = cp.sum_squares(w) / 100 - RETURNS.mean(0) @ w, [*limits, goal <= 0.045]
    agrees(cp.Problem(cp.Minimize(goal), limits + [cp.norm(w) <= 0.46] * (kind == "cone")), capsys)


@EACH
def test_no_optimum_is_said(measure):
    w = cp.Variable(5)
    with pytest.raises(rc.InfeasibleError):
        rc.solve(cp.Problem(cp.Minimize(w[0]), [cp.sum(w) == 1, measure(-RETURNS @ w) <= -0.01]))
    with pytest.raises(rc.SolverError, match="unbounded"):
        rc.solve(cp.Problem(cp.Minimize(measure(-(RETURNS + 1) @ w))))


@EACH
@pytest.mark.parametrize("unit", [1e-3, 1e10])
def test_the_unit_of_money_makes_no_difference(small_case, measure, unit):
    def least(case):
        ledger = rc.Ledger(case, case.simulate(50))
        return rc.solve(cp.Problem(cp.Minimize(ledger.cost), [measure(ledger.max_shortfall) <= 0]))

    assert least(small_case(unit=unit)) / unit == pytest.approx(least(small_case()), rel=1e-6)


def test_a_sweep_over_a_shrinking_set_keeps_no_old_cut(small_case):
    case, radius = small_case(), cp.Parameter(nonneg=True)
    ledger = rc.Ledger(case, case.simulate(60))
    limit = rc.robust_cvar(ledger.max_shortfall, 0.6, radius) <= 0
    problem = cp.Problem(cp.Minimize(ledger.cost), [limit])
    for radius.value in (5, 0.1, 0.01):
        assert rc.solve(problem) == pytest.approx(problem.solve(cp.CLARABEL, ignore_dpp=True))
    costs = rc.sweep(problem, radius, [0, 0.1, 5]).table["objective"]
    assert costs[0] == pytest.approx(rc.hedge(case, 60, alpha=0.6, fresh=0).cost)
    worst = cp.Problem(cp.Minimize(ledger.cost), [ledger.max_shortfall <= 0])
    assert costs[2] == pytest.approx(worst.solve(cp.HIGHS))


@EACH
@pytest.mark.parametrize("terms", [{}, {"lot": 5}, {"minimize": "bpoe", "budget": 734}])
def test_in_a_mandate(small_case, measure, terms):
    case, risks = small_case(), []

    def own(ledger):
        risks.append(measure(ledger.max_shortfall))
        return [risks[-1] <= 0]

    plan = rc.hedge(case, 40, alpha=0.1, constraints=own, fresh=0, **terms)
    assert risks[0].value <= plan.risk.tolerance
    assert plan.cost > rc.hedge(case, 40, alpha=0.1, fresh=0).cost


@EACH
def test_with_integer_variables_it_equals_the_best_of_all_choices(measure):
    w, used = cp.Variable(5, nonneg=True), cp.Variable(5, boolean=True)
    goal, invested = cp.Minimize(measure(-RETURNS @ w)), cp.sum(w) == 1
    best = min(cp.Problem(goal, [invested, w[out] == 0]).solve(cp.CLARABEL) for out in range(5))
    found = rc.solve(cp.Problem(goal, [invested, w <= used, cp.sum(used) <= 4]))
    assert found == pytest.approx(best, rel=1e-5)
