"""``solve`` is never worse than plain CVXPY, and takes what CVXPY's users expect."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from experiments.benchmark.everyday import MODELS
from experiments.benchmark.everyday.parts import by_hand, returns
from riskcfm.solver import formulations
from riskcfm.solver.engines import conic, highs
from riskcfm.solver.engines.relaxation import EngineResult

TABLE = returns(400, 6)
BY_NAME = {each.make.__name__: each for each in MODELS}


def portfolio(risk_of, *more):
    weights = cp.Variable(6, nonneg=True)
    objective, *limits = risk_of(-TABLE @ weights, TABLE.mean(axis=0) @ weights)
    return cp.Problem(objective, [*limits, cp.sum(weights) == 1, *more])


def plainly(problem):
    """Clarabel's own answers are good to a few parts in 1e8."""
    try:
        return problem.solve(cp.HIGHS if problem.is_lp() else cp.CLARABEL)
    except cp.SolverError:
        return problem.solve(cp.SCS, eps=1e-9)


@pytest.mark.parametrize("name", BY_NAME)
def test_everyday_models_agree_with_plain_cvxpy(name):
    make, count = BY_NAME[name].make, 2 * BY_NAME[name].sizes[0] // 5
    expected = plainly(make(by_hand, count))
    assert rc.solve(make(rc.cvar, count)) == pytest.approx(expected, rel=1e-6, abs=5e-8)


def test_a_cone_that_stalls_short_of_extra_digits_is_solved_to_the_usual_ones():
    problem, written = (BY_NAME["age_weights"].make(each, 3000) for each in (rc.cvar, by_hand))
    assert rc.solve(problem) == pytest.approx(plainly(written), rel=1e-6)
    assert problem.solver_stats.extra_stats["solver"] == "clarabel_close"


@pytest.mark.parametrize("count", [500, 1000, 1500])
@pytest.mark.parametrize("name", ["buying_later", "named_returns", "drawdown_limit"])
def test_a_variable_for_each_scenario_is_solved_whole_and_sparse(name, count):
    problem = BY_NAME[name].make(rc.cvar, count)
    rc.solve(problem)
    stats = problem.solver_stats.extra_stats
    assert (stats["solver"], stats["rounds"]) == ("clarabel_linear", 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("carry", [None, 0.01])
@pytest.mark.parametrize(
    "stacked",
    [
        lambda a, b: cp.hstack([a.max_shortfall, b.max_shortfall]),
        lambda a, b: cp.max(cp.vstack([a.shortfall, b.shortfall]), axis=1),
    ],
)
def test_two_ledgers_stacked_are_their_scenarios_merged(small_case, stacked, carry):
    case = small_case()
    calm, wild = case.simulate(9000), case.simulate(7001, seed=1)
    first = rc.Ledger(case, calm, carry=carry)
    rates = np.vstack([calm.short_rates, wild.short_rates])
    merged = rc.Ledger(case, rc.Scenarios(calm.times, rates), carry=carry)
    costs = []
    for ledger, loss in (
        (first, stacked(first, first.under(wild))),
        (merged, merged.max_shortfall),
    ):
        problem = cp.Problem(cp.Minimize(ledger.cost), [rc.cvar(loss, 0.9) <= 0])
        costs.append(rc.solve(problem))
        assert problem.solver_stats.extra_stats["rows"] < 3000
    assert costs[0] == pytest.approx(costs[1], rel=1e-8)


def trend(years, degree, written):
    wave = np.sin(12 * np.linspace(0, 1, 300)) + np.random.default_rng(0).normal(0, 0.05, 300)
    terms, named = cp.Variable(degree + 1), cp.Variable(300)
    error = wave - np.vander(years, degree + 1) @ terms
    return {
        "cvar": cp.Problem(cp.Minimize(rc.cvar(error, 0.9) - cp.mean(error))),
        "named": cp.Problem(cp.Minimize(rc.cvar(cp.abs(named), 0.5)), [named == error]),
        "no atom": cp.Problem(cp.Minimize(cp.norm1(error))),
        "squares": cp.Problem(cp.Minimize(cp.sum_squares(error))),
        "boxed": cp.Problem(cp.Minimize(cp.norm_inf(error)), [terms <= 1e12, terms >= -1e12]),
        "signed": cp.Problem(cp.Minimize(cp.norm1(error)), [terms[0] <= 0]),
    }[written]


@pytest.mark.parametrize("written", ["cvar", "named", "no atom", "squares", "boxed", "signed"])
@pytest.mark.parametrize("degree", [2, 3, 4, 5, 6])
def test_a_trend_in_calendar_years_is_right_or_not_vouched_for(written, degree):
    share = np.linspace(-1, 1, 300)
    expected = plainly(trend(share, degree, written))
    try:
        found = rc.solve(trend(2020 + 5 * share, degree, written))
    except rc.SolverError as error:
        reason = str(error)
    else:
        assert found == pytest.approx(expected, rel=2e-6)
        return
    assert degree > 3
    assert "Centre and scale" in reason


@pytest.mark.parametrize("bonds", [6, 25])
@pytest.mark.parametrize("held", [lambda w: cp.norm1(w) <= 3, lambda w: cp.abs(w) <= 1, "box"])
def test_nearly_collinear_returns_under_a_limit_on_positions(held, bonds):
    """Bonds that one short rate drives."""
    moves = np.random.default_rng(0).normal(0, 0.01, (200, 1))
    gains, found = np.exp(0.001 - moves * np.linspace(1, 30, bonds)) - 1, []
    for cvar, solve in ((rc.cvar, rc.solve), (by_hand, plainly)):
        w = cp.Variable(bonds)
        limits = [w <= 1, w >= -1] if held == "box" else [held(w)]
        found.append(
            solve(cp.Problem(cp.Minimize(cvar(-gains @ w, 0.9)), [cp.sum(w) == 1, *limits]))
        )
    assert found[0] == pytest.approx(found[1], abs=1e-7)


def test_a_change_of_variables_breaks_no_bound(small_case, monkeypatch):
    """Bonds under nearly calm rates, with the solver not told that they are a ledger's."""
    monkeypatch.setattr(formulations, "prefers_vertex", lambda parts: False)
    case = replace(small_case(), model=replace(small_case().model, volatility=0.0002))
    ledger = rc.Ledger(case, case.simulate(30), carry="short")
    stressed = ledger.under(rc.stress_scenarios("new-york-7", case.model.curve, ledger.times))
    limits = [rc.cvar(ledger.max_shortfall, 0.9) <= 0.1, stressed.shortfall <= 0.1]
    problem = cp.Problem(cp.Minimize(ledger.cost), limits)
    expected = problem.solve(cp.HIGHS)
    assert rc.solve(problem) == pytest.approx(expected)


def test_columns_that_are_exactly_alike_are_no_trouble():
    doubled = np.hstack([TABLE, TABLE[:, :2] @ [[1], [3]]])
    once, twice = (
        rc.solve(cp.Problem(cp.Minimize(rc.cvar(1 - each @ cp.Variable(len(each.T)), 0.2))))
        for each in (TABLE, doubled)
    )
    assert twice == pytest.approx(once)


@pytest.mark.parametrize("solve", [rc.solve, lambda problem: problem.solve(cp.HIGHS)])
def test_the_dual_value_of_a_limit_on_bpoe_is_its_slope_in_the_limit(solve):
    def best(most):
        problem = portfolio(lambda loss, gain: (cp.Maximize(gain), rc.bpoe(loss, 0.07) <= most))
        return solve(problem), problem.constraints[0].dual_value

    value, dual = best(0.0811)
    assert dual > 1e-3
    assert dual == pytest.approx((best(0.081101)[0] - value) / 1e-6, rel=1e-3)


@pytest.mark.parametrize("solver", [None, "HIGHS"])
@pytest.mark.parametrize(
    ("limit_on", "unit"),
    [
        (lambda risk: risk <= cp.Parameter(value=0.0811), 1),
        (lambda risk: cp.Parameter(value=0.0811) >= risk, 1),
        (lambda risk: 100 * risk <= 8.11, 100),
        (lambda risk: 1 - risk >= 0.9189, 1),
    ],
)
def test_a_limit_on_bpoe_however_it_is_written(limit_on, unit, solver):
    plain, other = (
        portfolio(lambda loss, gain, on=on: (cp.Maximize(gain), on(rc.bpoe(loss, 0.07))))
        for on in (lambda risk: risk <= 0.0811, limit_on)
    )
    assert rc.solve(other, solver=solver) == pytest.approx(rc.solve(plain))
    duals = [each.constraints[0].dual_value for each in (other, plain)]
    assert unit * duals[0] == pytest.approx(duals[1])


def test_a_parameter_may_lift_the_limit_on_bpoe_or_make_it_absolute():
    shift, most = cp.Variable(), cp.Parameter()
    limits = [rc.bpoe(np.array([1, 2, 3, 10]) - shift, 0) <= most, shift >= -50]
    for most.value, expected in ((1, -50), (0, 10)):
        assert rc.solve(cp.Problem(cp.Minimize(shift), limits)) == pytest.approx(expected)


@pytest.mark.parametrize("solver", [None, "HIGHS", "clarabel"])
def test_a_multiple_of_bpoe_as_the_objective(solver):
    least = rc.solve(portfolio(lambda loss, _: [cp.Minimize(rc.bpoe(loss, 0.05))]))
    percent = portfolio(lambda loss, _: [cp.Minimize(100 * rc.bpoe(loss, 0.05))])
    safety = portfolio(lambda loss, _: [cp.Maximize(1 - rc.bpoe(loss, 0.05))])
    assert 0.01 < least < 0.9
    assert rc.solve(percent, solver=solver) == pytest.approx(100 * least)
    assert rc.solve(safety, solver=solver) == pytest.approx(1 - least)
    assert safety.status == cp.OPTIMAL


def test_a_named_solver_minimises_bpoe_over_whole_numbers():
    chosen = cp.Variable(6, boolean=True)
    risk = rc.bpoe(-TABLE[:60] @ chosen / 2, 0.05)
    pairs = [-TABLE[:60, [a, b]].mean(axis=1) for a in range(6) for b in range(a)]
    found = rc.solve(cp.Problem(cp.Minimize(risk), [cp.sum(chosen) == 2]), solver="HIGHS")
    assert found == pytest.approx(min(rc.measures.bpoe(each, 0.05) for each in pairs))


def test_a_named_solver_and_its_options(capfd):
    problem = portfolio(lambda loss, _: [cp.Minimize(rc.cvar(loss, 0.9))])
    expected = rc.solve(problem)
    assert not capfd.readouterr().out
    assert rc.solve(problem, solver=cp.CLARABEL, verbose=True) == pytest.approx(expected)
    assert "Clarabel" in capfd.readouterr().out
    assert problem.solver_stats.solver_name == cp.CLARABEL
    assert problem.constraints[0].dual_value == pytest.approx(-expected, rel=1e-5)
    rc.solve(problem, verbose=True)
    assert "Verified" in capfd.readouterr().out
    with (
        pytest.warns(UserWarning, match="inaccurate"),
        pytest.raises(rc.SolverError, match="not opt"),
    ):
        rc.solve(problem, solver=cp.CLARABEL, max_iter=2)
    assert problem.value is None
    for wrong, message in (({"solver": "X"}, "installed"), ({"max_iter": 2}, "name one")):
        with pytest.raises(rc.InputError, match=message):
            rc.solve(problem, **wrong)
    with pytest.raises(rc.InfeasibleError):
        rc.solve(portfolio(lambda _, gain: (cp.Minimize(0), gain >= 1)), solver="HIGHS")


@pytest.mark.parametrize("total", [3e10 + 1, 3e12 + 1])
@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [2, 4, 6, 7]])
def test_large_whole_numbers_are_not_called_infeasible(total, weights):
    table, found = np.random.default_rng(0).normal(0.05, 0.2, (60, 4)), []
    for integer in (False, True):
        counts = cp.Variable(4, integer=integer)
        limits = [np.array(weights) @ counts == total, counts >= 0]
        found.append(rc.solve(cp.Problem(cp.Minimize(rc.cvar(-table @ counts, 0.9)), limits)))
    assert found[1] == pytest.approx(found[0])
    assert np.dot(weights, counts.value) == total


@pytest.mark.parametrize(
    "claim",
    [
        lambda problem: EngineResult(cp.INFEASIBLE),
        lambda problem: EngineResult(cp.INFEASIBLE, duals=np.ones(problem.offset.size)),
        lambda problem: EngineResult(
            cp.UNBOUNDED, -problem.cost, in_cones=np.zeros(problem.offset[problem.cone_rows].size)
        ),
    ],
)
def test_a_false_claim_that_there_is_no_optimum_is_caught(monkeypatch, claim):
    monkeypatch.setattr(highs, "highs_simplex", claim)
    monkeypatch.setattr(conic, "clarabel_tight", claim)
    x = cp.Variable(2)
    for limit, expected in ((cp.norm1(x), -1), (cp.norm(x), -(2**0.5))):
        assert rc.solve(cp.Problem(cp.Minimize(cp.sum(x)), [limit <= 1])) == pytest.approx(expected)
    assert rc.solve(cp.Problem(cp.Minimize(x[0] ** 2 + x[0]))) == pytest.approx(-0.25)


def test_one_search_s_word_is_not_enough(monkeypatch):
    honest, lies = highs._search, [EngineResult(cp.INFEASIBLE)]
    monkeypatch.setattr(highs, "_search", lambda *given: lies.pop() if lies else honest(*given))
    whole = cp.Variable(integer=True)
    assert rc.solve(cp.Problem(cp.Minimize(whole), [whole >= 0.5])) == 1
    assert not lies
