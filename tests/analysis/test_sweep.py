"""A frontier of any problem, against plain CVXPY at each point."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc

RETURNS = np.random.default_rng(0).normal(
    [0.01, 0.03, 0.05, 0.08], [0.02, 0.05, 0.1, 0.2], (400, 4)
)
MEANS = RETURNS.mean(axis=0)


def by_hand(losses, alpha):
    cutoff = cp.Variable()
    return cutoff + cp.mean(cp.pos(losses - cutoff)) / (1 - alpha)


def least_risk(cvar=rc.cvar):
    weights, target = cp.Variable(4, nonneg=True), cp.Parameter(name="target")
    limits = [MEANS @ weights >= target, cp.sum(weights) == 1]
    return cp.Problem(cp.Minimize(cvar(-RETURNS @ weights, 0.9)), limits), target, weights


def test_each_point_is_the_optimum_and_infeasible_ones_are_marked():
    (problem, target, weights), values = least_risk(), [0.05, 0.02, 1, 0.03, 0.02]
    shown = {"mean": MEANS @ weights, "weights": weights}
    table = rc.sweep(problem, target, values, show=shown).table
    assert table["target"].tolist() == values
    assert table["feasible"].tolist() == [True, True, False, True, True]
    assert np.isnan([table["objective"][2], *table["weights"][2]]).all()
    plain, level, _ = least_risk(by_hand)
    for row in table[table["feasible"]].itertuples():
        level.value = row.target
        assert row.objective == pytest.approx(plain.solve(cp.HIGHS), abs=1e-9)
        assert row.objective == pytest.approx(np.sort(-RETURNS @ row.weights)[-40:].mean())
        assert row.mean >= row.target - 1e-9


@pytest.mark.parametrize("before", [None, 0.04])
@pytest.mark.parametrize("values", [None, [0.02, 1]])
def test_the_problem_is_left_as_it_was_found(before, values):
    problem, target, weights = least_risk()
    if before is not None:
        target.value = before
        rc.solve(problem)

    def state():
        duals = [each.dual_value for each in problem.constraints]
        return repr([problem.status, problem.value, target.value, weights.value, duals])

    was = state()
    rc.sweep(problem, target, values, points=3)
    assert state() == was
    with pytest.raises(rc.InputError, match="no value after a solve"):
        rc.sweep(problem, target, [0.03], show={"stray": cp.Variable()})
    assert state() == was


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_workers_give_the_same_points(pool):
    problem, target, weights = least_risk()
    alone = rc.sweep(problem, target, show={"weights": weights}).table
    with pool(2) as executor:
        shared = rc.sweep(problem, target, show={"weights": weights}, executor=executor).table
    assert shared["objective"].tolist() == pytest.approx(alone["objective"].tolist(), abs=1e-9)
    assert np.stack(shared["weights"]) == pytest.approx(np.stack(alone["weights"]), abs=1e-6)


def test_the_range_runs_from_the_safest_portfolio_to_the_best_asset():
    problem, target, weights = least_risk()
    table = rc.sweep(problem, target, points=5).table
    safest = cp.Problem(cp.Minimize(by_hand(-RETURNS @ weights, 0.9)), problem.constraints[1:])
    assert table["objective"][0] == pytest.approx(safest.solve(cp.HIGHS), abs=1e-7)
    assert table["target"][[0, 4]].tolist() == pytest.approx(
        [MEANS @ weights.value, MEANS.max()], abs=1e-6
    )
    assert (np.diff(table["objective"]) > 0).all()


@pytest.mark.parametrize(
    "limit",
    [
        lambda losses, w, p: rc.cvar(losses, 0.9) <= p,
        lambda losses, w, p: rc.bpoe(losses, 0.02) <= p,
        lambda losses, w, p: p >= rc.bpoe(losses, 0.02),
        lambda losses, w, p: w <= p,
        lambda losses, w, p: cp.norm(w) <= p,
    ],
)
def test_a_limit_of_any_form_binds_over_its_whole_range(limit):
    weights, most = cp.Variable(4, nonneg=True), cp.Parameter()
    limits = [limit(-RETURNS @ weights, weights, most), cp.sum(weights) == 1]
    problem = cp.Problem(cp.Maximize(MEANS @ weights), limits)
    table = rc.sweep(problem, most, points=4).table
    assert (np.diff(table["objective"]) > 1e-4).all()
    assert table["objective"][3] == pytest.approx(MEANS.max(), abs=1e-6)
    beyond = rc.sweep(problem, most, [0.99 * table["parameter"][0]]).table
    assert not beyond["feasible"][0]


def test_on_a_ledger_it_is_the_frontier(small_case):
    case, limit = small_case(), cp.Parameter()
    ledger = rc.Ledger(case, case.simulate(60))
    problem = cp.Problem(cp.Minimize(ledger.cost), [rc.cvar(ledger.max_shortfall, 0.9) <= limit])
    traced = rc.frontier(case, "threshold", 60, values=[-1, 0, 1], fresh=0).table
    with ThreadPoolExecutor(2) as executor:
        swept = rc.sweep(problem, limit, [-1, 0, 1], executor=executor).table
    assert swept["objective"].tolist() == pytest.approx(traced["cost"].tolist())
    with pytest.raises(rc.InputError, match="binds without end"):
        rc.sweep(problem, limit)


def test_what_cannot_be_swept_says_why():
    problem, target, weights = least_risk()
    price = cp.Parameter(nonneg=True)
    weighed = cp.Problem(cp.Minimize(price * cp.sum(weights)), [weights >= 1])
    for arguments, options, message in [
        ((problem, price, [1]), {}, "that the problem uses"),
        ((problem, 0.03, [1]), {}, "cp.Parameter"),
        ((problem, target, []), {}, "number of points"),
        ((problem, target), {"show": {"objective": weights}}, "column 'objective'"),
        ((problem, target), {"show": [weights]}, "a mapping"),
        ((weighed, price), {}, "Give values"),
        ((weighed, price, [-1]), {}, "values holds -1"),
    ]:
        with pytest.raises(rc.InputError, match=message):
            rc.sweep(*arguments, **options)


@pytest.mark.parametrize("threads", [0, 2])
def test_a_constraint_shows_its_dual_value_and_several_columns_are_drawn(threads):
    amount, least = cp.Variable(), cp.Parameter(name="least")
    floor = amount >= least
    problem = cp.Problem(cp.Minimize(cp.square(amount)), [floor])
    with ThreadPoolExecutor(2) as pool:
        traced = rc.sweep(
            problem, least, [1, 2, 3], show={"price": floor}, executor=pool if threads else None
        )
    assert traced.table["price"].tolist() == pytest.approx([2, 4, 6], abs=1e-4)
    (axes,) = rc.plot(traced, y=["objective", "price"]).axes
    drawn = {line.get_label(): line.get_ydata().round(3).tolist() for line in axes.lines}
    assert drawn == {"objective": [1, 4, 9], "price": [2, 4, 6]}
    with pytest.raises(rc.InputError, match="has no dual value"):
        rc.sweep(problem, least, [1], show={"price": amount >= 0})
    with pytest.raises(rc.InputError, match="'cost' cannot be drawn"):
        rc.plot(traced, y=["price", "cost"])
