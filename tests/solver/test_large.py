"""The methods that only large problems reach, against the plain full problem."""

import tracemalloc
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import riskcfm as rc
from experiments.benchmark import portfolios
from riskcfm.solver import program
from riskcfm.solver.compiling import building
from riskcfm.solver.engines import differences, highs
from riskcfm.solver.engines.dense import interior
from riskcfm.solver.working_set import block, columns, master, term_model


def stats(problem):
    return problem.solver_stats.extra_stats


@pytest.mark.parametrize(("scenarios", "assets"), [(3000, 20), (1200, 250)])
def test_portfolios_agree_with_the_dual_lp(scenarios, assets):
    market = portfolios.Market.drawn(scenarios, assets, 0)
    least = portfolios.least_cvar(market)
    assert least == pytest.approx(portfolios.least_cvar_by_the_dual(market), rel=1e-8)
    market.limit = 1.2 * least
    expected = portfolios.least_bpoe_by_the_dual(market)
    assert 0 < expected < 0.05
    assert portfolios.least_bpoe(market) == pytest.approx(expected, rel=1e-7)


DENSE = {
    "mean-variance": lambda r, w: (cp.quad_form(w, np.cov(r.T)), [rc.cvar(-r @ w, 0.9) <= 0.085]),
    "two levels": lambda r, w: (rc.cvar(-r @ w, 0.6), [rc.cvar(-r @ w, 0.99) <= 0.135]),
    "a benchmark and a fee": lambda r, w: (rc.cvar(r[:, 0] - r @ w + 0.01 * w[1], 0.9), [w <= 0.2]),
    "two matrices": lambda r, w: (rc.cvar(-r @ w - r[::-1, :9] @ w[:9], 0.9), []),
    "the worse of two": lambda r, w: (rc.cvar(cp.maximum(-r @ w, r[::-1] @ w), 0.9), []),
    "weighted": lambda r, w: (rc.cvar(-r @ w, 0.9, np.arange(1500) % 15 / 10500), []),
    "excess": lambda r, w: (rc.expected_excess(-r @ (2 * w - 0.02), 0.01), [w[0] == 0.1]),
}


@pytest.mark.parametrize("name", DENSE)
def test_dense_losses_go_to_the_interior_point_method(name):
    returns, w = portfolios.Market.drawn(1500, 40, 0).returns, cp.Variable(40, nonneg=True)
    risk, limits = DENSE[name](returns, w)
    objective = cp.Minimize(risk - 3 * returns.mean(axis=0) @ w)
    problem = cp.Problem(objective, [cp.sum(w) == 1, *limits])
    found, duals = rc.solve(problem), [each.dual_value for each in problem.constraints]
    assert stats(problem)["solver"] == "dense_interior"
    assert found == pytest.approx(problem.solve(solver=cp.CLARABEL), abs=1e-7)
    for dual, constraint in zip(duals, problem.constraints, strict=True):
        assert dual == pytest.approx(constraint.dual_value, abs=1e-4)


@pytest.mark.parametrize("seed", [6, 7])
def test_rows_that_come_back_late_do_not_jam_the_interior_point_method(monkeypatch, seed):
    """Without the step back, the bundled solve takes 96 and 141 steps on these paths."""
    step, widths = interior._next, []

    def counting(newton, *rest):
        widths.append(newton.width)
        return step(newton, *rest)

    monkeypatch.setattr(interior, "_next", counting)
    caps = {"developed_equity": 0.2, "emerging_equity": 0.2}
    rc.pension(rc.synthetic_economy(1000, seed=seed), rc.PensionRules(caps=caps))
    assert 0 < widths.count(max(widths)) < 60


def test_an_impossible_dense_problem_is_left_to_an_engine_that_can_prove_it():
    returns, w = portfolios.Market.drawn(1500, 40, 0).returns, cp.Variable(40, nonneg=True)
    with pytest.raises(rc.InfeasibleError):
        rc.solve(cp.Problem(cp.Minimize(w[0]), [cp.sum(w) == 1, rc.cvar(-returns @ w, 0.9) <= 0]))


def test_a_dense_matrix_is_neither_compiled_nor_copied(monkeypatch):
    returns, w = portfolios.Market.drawn(8000, 300, 0).returns, cp.Variable(300, nonneg=True)
    problem = cp.Problem(cp.Minimize(rc.cvar(returns @ w, 0.99)), [cp.sum(w) == 1])
    compile_problem, entries = building.compile_problem, []

    def counting(*parts):
        compiled = compile_problem(*parts)
        entries.append(sum(each.nnz for each in [compiled.rows, *compiled.probes]))
        return compiled

    monkeypatch.setattr(building, "compile_problem", counting)
    tracemalloc.start()
    rc.solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert entries[0] < 5 * 300
    assert peak < returns.nbytes


LOSSES = {
    "largest": lambda ledger: rc.cvar(ledger.max_shortfall, 0.6) <= 0,
    "each date": lambda ledger: rc.cvar(ledger.shortfall, 0.6, axis=0) <= 0,
    "summed": lambda ledger: rc.cvar(cp.sum(cp.pos(ledger.shortfall), axis=1), 0.6) <= 2,
    "excess": lambda ledger: rc.expected_excess(ledger.max_shortfall) <= 0.1,
    "mean of positives": lambda ledger: cp.mean(cp.pos(ledger.max_shortfall)) <= 0.1,
}


def test_a_mean_of_positive_parts_needs_no_more_rows_than_the_expected_excess(small_case):
    case = small_case(years=8)
    ledger = rc.Ledger(case, case.simulate(700))
    atom, by_hand = (
        cp.Problem(cp.Minimize(ledger.cost), [LOSSES[name](ledger)])
        for name in ("excess", "mean of positives")
    )
    assert rc.solve(by_hand) == pytest.approx(rc.solve(atom), rel=1e-7)
    assert stats(by_hand)["rows"] < 1.2 * stats(atom)["rows"]


@pytest.mark.parametrize("carry", [None, 0.02, "short"])
@pytest.mark.parametrize("name", LOSSES)
def test_growing_samples_and_generated_columns_reach_the_optimum(
    small_case, monkeypatch, name, carry
):
    for constant, value in (("_LONG_TAIL", 10), ("_FIRST_TAIL", 60)):
        monkeypatch.setattr(master, constant, value)
    for constant in ("_FEWEST", "_FEWEST_A_PIECE", "_FEWEST_IF_DEAR"):
        monkeypatch.setattr(columns, constant, 1)
    case = small_case(years=8)
    ledger = rc.Ledger(case, case.simulate(700), carry=carry)
    problem = cp.Problem(cp.Minimize(ledger.cost), [LOSSES[name](ledger)])
    expected = problem.solve(solver=cp.CLARABEL)
    assert rc.solve(problem) == pytest.approx(expected, rel=1e-6)
    assert stats(problem)["solver"] == "highs_simplex"
    assert stats(problem)["rounds"] > 1


@pytest.mark.parametrize(
    ("seed", "scenarios", "level", "limit", "carry"),
    [(1, 2400, 0.9, 2, None), (2, 2400, 0.9, 2, None), (1, 700, 0.6, 0.2, 0.02)],
)
@pytest.mark.slow
def test_a_scenario_that_leaves_the_tail_cannot_hide_the_losses_of_others(
    small_case, monkeypatch, capsys, seed, scenarios, level, limit, carry
):
    """Left as assumed, it counts as less than 0, and only the full LP gives a sound answer."""
    for constant, value in (("_LONG_TAIL", 10), ("_FIRST_TAIL", 60)):
        monkeypatch.setattr(master, constant, value)
    case = small_case(seed, years=8)
    ledger = rc.Ledger(case, case.simulate(scenarios), carry=carry)
    risk = rc.cvar(cp.sum(cp.pos(ledger.shortfall), axis=1), level)
    problem = cp.Problem(cp.Minimize(ledger.cost), [risk <= limit])
    expected = problem.solve(solver=cp.CLARABEL)
    assert rc.solve(problem, verbose=True) == pytest.approx(expected, rel=1e-6)
    said = "".join(capsys.readouterr())
    assert "Verified" in said
    assert "Not verified" not in said


@pytest.mark.parametrize(
    ("name", "carry", "sampled"),
    [*product(["largest", "excess"], [0.0, 0.02, "short"], [False]), ("largest", 0.0, True)],
)
def test_the_poorest_scenarios_reach_the_optimum(small_case, monkeypatch, name, sampled, carry):
    monkeypatch.setattr(program, "_MANY_PIECES", 1)
    if sampled:
        monkeypatch.setattr(master, "_LONG_TAIL", 10)
        monkeypatch.setattr(master, "_FIRST_TAIL", 60)
    case = small_case(years=18)
    ledger = rc.Ledger(case, case.simulate(520 if sampled else 100), carry=carry)
    limit = LOSSES[name](ledger)
    problem = cp.Problem(cp.Minimize(ledger.cost), [limit])
    expected, price = problem.solve(solver=cp.CLARABEL), limit.dual_value
    assert rc.solve(problem) == pytest.approx(expected, rel=1e-6)
    assert limit.dual_value == pytest.approx(price, rel=1e-3)
    assert stats(problem)["solver"] == "highs_simplex"


@pytest.mark.parametrize("reach", [1e-6, 0.003])
@pytest.mark.parametrize("goal", ["cost", "cvar", "excess"])
def test_reined_purchases_and_few_means_reach_the_optimum(small_case, monkeypatch, goal, reach):
    monkeypatch.setattr(columns, "_FEWEST_IF_DEAR", 1)
    monkeypatch.setattr(columns, "_LEAST_REACH", reach)
    monkeypatch.setattr(block, "_MOST_LONG_MEANS", 4)
    held, rein_in = [], columns.Columns.rein_in
    monkeypatch.setattr(columns.Columns, "rein_in", lambda *a: held.append(rein_in(*a)) or held[-1])
    case = small_case(years=18)
    ledger = rc.Ledger(case, case.simulate(100), carry=rc.RolledBond(3))
    limit = LOSSES["excess" if goal == "excess" else "largest"](ledger)
    problem = cp.Problem(cp.Minimize(ledger.cost), [limit])
    if goal == "cvar":
        limit = ledger.cost <= 1200
        problem = cp.Problem(cp.Minimize(rc.cvar(ledger.max_shortfall, 0.9)), [limit])
    expected, price = problem.solve(solver=cp.HIGHS), limit.dual_value
    assert rc.solve(problem) == pytest.approx(expected, rel=1e-7)
    assert limit.dual_value == pytest.approx(price, rel=1e-4)
    assert stats(problem)["solver"] == "highs_simplex"
    assert any(held)


@pytest.mark.parametrize("level", [0, 0.2, 0.5])
def test_an_input_that_an_equation_fixes_keeps_its_dual_value(level):
    returns, weights = np.random.default_rng(0).normal(0.01, 0.1, (200, 4)), cp.Variable(4)
    fixed = [weights[0] == level, -2 * weights[1] == -0.1]
    rules = [cp.sum(weights) == 1, weights >= -0.5, *fixed]
    problem = cp.Problem(cp.Minimize(rc.cvar(-returns @ weights, 0.9)), rules)
    expected, prices = problem.solve(solver=cp.HIGHS), [each.dual_value for each in fixed]
    assert rc.solve(problem) == pytest.approx(expected, rel=1e-8)
    assert [each.dual_value for each in fixed] == pytest.approx(prices, abs=1e-7)
    assert stats(problem)["solver"] == "highs_simplex"
    with pytest.raises(rc.InfeasibleError):
        rc.solve(cp.Problem(problem.objective, [*rules, weights[0] >= 0.6]))


@pytest.mark.parametrize("carry", [0.0, rc.RolledBond(3)])
def test_long_rows_still_prove_that_a_budget_is_too_small(small_case, monkeypatch, carry):
    monkeypatch.setattr(columns, "_FEWEST_IF_DEAR", 1)
    case = small_case(years=24)
    ledger = rc.Ledger(case, case.simulate(100), carry=carry)
    goal, limit = cp.Minimize(ledger.cost), LOSSES["largest"](ledger)
    least = cp.Problem(goal, [limit]).solve(solver=cp.HIGHS)
    assert rc.solve(cp.Problem(goal, [limit, ledger.cost <= least + 0.01])) == pytest.approx(least)
    with pytest.raises(rc.InfeasibleError):
        rc.solve(cp.Problem(goal, [limit, ledger.cost <= least - 0.01]))


@pytest.mark.parametrize("period", [1, 6])
def test_receipts_less_those_a_coupon_before_are_short(period):
    dates, rng = 60 * period, np.random.default_rng(0)
    age = np.subtract.outer(np.arange(dates), np.arange(dates))
    bonds = [
        (age >= 0) * (age <= term) * (age % period == 0) * coupon + (age == term)
        for term, coupon in ((20 * period, 0.02), (30 * period, 0.03))
    ]
    in_units = rng.uniform(1, 2, (dates, 1)) * np.hstack(bonds) * rng.uniform(1, 9, 2 * dates)
    rows = sp.csr_array(np.vstack([in_units, in_units[-1]]))
    mix, shorter = differences.shorter_equations(rows, dates)
    assert shorter.toarray() == pytest.approx((mix @ rows).toarray(), abs=1e-12)
    assert np.diff(shorter.indptr)[20 * period : dates].max() <= 6
    assert (shorter[[-1]] != rows[[-1]]).nnz == 0  # An inequality cannot be mixed.


def test_equations_with_nothing_in_common_stay_as_they_are():
    rows = sp.csr_array(np.random.default_rng(0).normal(size=(50, 30)))
    mix, same = differences.shorter_equations(rows, 50)
    assert same is rows
    assert (mix.toarray() == np.eye(50)).all()


def test_shortened_equations_keep_the_optimum_its_prices_and_its_proofs(example, monkeypatch):
    kept = []

    def watching(rows, equations):
        found = differences.shorter_equations(rows, equations)
        kept.append(found[1].nnz / rows.nnz)
        return found

    monkeypatch.setattr(master, "shorter_equations", watching)
    ledger = rc.Ledger(example, example.simulate(30))
    goal, limit = cp.Minimize(ledger.cost), LOSSES["largest"](ledger)
    problem = cp.Problem(goal, [limit])
    least, price = problem.solve(solver=cp.HIGHS), limit.dual_value
    assert rc.solve(problem) == pytest.approx(least, rel=1e-9)
    assert limit.dual_value == pytest.approx(price, rel=1e-6)
    with pytest.raises(rc.InfeasibleError):
        rc.solve(cp.Problem(goal, [limit, ledger.cost <= least - 0.01]))
    assert len(kept) == 2  # so the first engine settled each
    assert max(kept) < 0.25


def test_many_dates_without_carry_start_afresh_and_keep_rows_for_each(small_case, monkeypatch):
    monkeypatch.setattr(program, "_MANY_PIECES", 1)
    monkeypatch.setattr(master, "_MOST_WARM_ROWS", 10)
    for constant, value in (("_SLACK_ROWS", 0), ("_FIRST_ROWS_A_BRANCH", 0.1)):
        monkeypatch.setattr(term_model, constant, value)
    starts, simplex = [], highs._simplex

    def watching(problem, *given, **options):
        starts.append((problem.basis is None, problem.offset.size))
        return simplex(problem, *given, **options)

    monkeypatch.setattr(highs, "_simplex", watching)
    case = small_case(years=40)
    ledger = rc.Ledger(case, case.simulate(150))
    problem = cp.Problem(cp.Minimize(ledger.cost), [LOSSES["largest"](ledger)])
    assert rc.solve(problem) == pytest.approx(problem.solve(solver=cp.HIGHS), rel=1e-8)
    is_cold, rows = zip(*starts, strict=True)
    assert is_cold[1]
    assert min(rows[2:]) > 8 * 40


def test_columns_that_wait_come_in_when_nothing_else_is_feasible(small_case, monkeypatch):
    monkeypatch.setattr(columns, "_FEWEST_IF_DEAR", 1)
    case = small_case(years=12)
    ledger = rc.Ledger(case, case.simulate(50), carry=0)
    limits = [rc.cvar(ledger.max_shortfall, 0.9) <= 0, ledger.cash == 0, ledger.holdings[0] <= 150]
    least = cp.Problem(cp.Minimize(ledger.cost), limits).solve(solver=cp.HIGHS)
    within = [*limits, ledger.cost <= least + 0.01]
    assert rc.solve(cp.Problem(cp.Minimize(ledger.cost), within)) == pytest.approx(least)
    with pytest.raises(rc.InfeasibleError):
        rc.solve(cp.Problem(cp.Minimize(ledger.cost), [*limits, ledger.cost <= least - 0.01]))


def nearly_matched(within):
    case = rc.examples.iyengar_ma()
    ledger = rc.Ledger(case, case.simulate(60))
    limits = [
        cp.mean(cp.abs(ledger.shortfall[:, 30])) <= within,
        rc.cvar(ledger.max_shortfall, 0.9) <= 0,
    ]
    return cp.Problem(cp.Minimize(ledger.cost), limits)


@pytest.mark.slow
def test_limits_that_stall_the_simplex_method_are_still_proved_impossible_by_it(capsys):
    with pytest.raises(rc.InfeasibleError):
        rc.solve(nearly_matched(0.5), verbose=True)
    said = "".join(capsys.readouterr())
    assert "highs_simplex" in said
    assert "solver_error" not in said
    assert nearly_matched(0.5).solve(cp.HIGHS) == np.inf


def test_a_stall_is_not_taken_for_a_proof(monkeypatch):
    expected, simplex = rc.solve(nearly_matched(100)), highs._simplex

    def stalling_when_warm(problem, *rest, **options):
        if problem.basis is not None:
            return highs.EngineResult(cp.SOLVER_ERROR)
        return simplex(problem, *rest, **options)

    monkeypatch.setattr(highs, "_simplex", stalling_when_warm)
    problem = nearly_matched(100)
    assert rc.solve(problem) == pytest.approx(expected, rel=1e-8)
    assert stats(problem)["solver"] == "highs_simplex"
    assert stats(problem)["rounds"] > 1
