"""The CVaR and bPOE atoms in plain CVXPY."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskcfm as rc

LOSSES = np.array([1.0, 2, 3, 10])
SOLVES = [rc.solve, lambda p: p.solve(solver=cp.HIGHS), lambda p: p.solve(solver=cp.CLARABEL)]
SAMPLES = st.lists(st.tuples(st.integers(-5, 5), st.integers(1, 4)), min_size=1, max_size=8)


@pytest.mark.parametrize("solve", SOLVES)
def test_the_value_is_exact_under_a_slack_limit(solve):
    x = cp.Variable(4)
    risk = rc.cvar(x, 0.6)
    assert risk.value is None
    solve(cp.Problem(cp.Minimize(cp.sum(x)), [x >= LOSSES, risk <= 1000]))
    assert risk.value == pytest.approx(7.375)
    x.value = np.array([0, 0, 0, 8.0])
    assert (risk + 1).value == pytest.approx(6)


@given(SAMPLES, st.floats(0.05, 0.95), st.integers(-12, 12))
def test_each_atom_s_value_equals_its_optimised_form(sample, alpha, halves):
    losses, weights = np.array(sample, dtype=float).T
    p, z, shift, x = (
        weights / weights.sum(),
        halves / 2 + 0.25,
        cp.Variable(),
        cp.Variable(len(sample)),
    )
    cp.Problem(cp.Minimize(shift), [rc.cvar(losses - shift, alpha, p) <= 0]).solve(solver=cp.HIGHS)
    assert shift.value == pytest.approx(rc.cvar(losses, alpha, p).value, abs=1e-7)

    slope = cp.Variable(nonneg=True)
    formula = cp.Problem(cp.Minimize(p @ cp.pos(slope * (losses - z) + 1))).solve(solver=cp.HIGHS)
    assert rc.solve(cp.Problem(cp.Minimize(rc.bpoe(x, z, p)), [x >= losses])) == pytest.approx(
        formula, abs=1e-7
    )


@pytest.mark.parametrize("solve", SOLVES)
@pytest.mark.parametrize(("limit", "expected"), [(0.4, 7.375), (0, 10), (0.1, 10), (1, -50)])
def test_a_limit_on_bpoe_is_a_convex_constraint(solve, limit, expected):
    shift = cp.Variable()
    constraints = [rc.bpoe(LOSSES - shift, 0) <= limit, shift >= -50]
    assert solve(cp.Problem(cp.Minimize(shift), constraints)) == pytest.approx(expected)


def test_the_limit_on_bpoe_may_be_a_parameter_on_either_side():
    shift, limit = cp.Variable(), cp.Parameter(value=0.4)
    risk = rc.bpoe(LOSSES - shift, 0)
    for constraint in (risk <= limit, limit >= risk, risk <= 0.4):
        assert rc.solve(cp.Problem(cp.Minimize(shift), [constraint])) == pytest.approx(7.375)


def test_other_uses_of_bpoe_are_told_what_is_allowed():
    x = cp.Variable(2)
    risk = rc.bpoe(x, 1)
    problems = [
        cp.Problem(cp.Minimize(risk + x[0])),
        cp.Problem(cp.Maximize(risk)),
        cp.Problem(cp.Minimize(0), [risk >= 0.1]),
    ]
    for problem in problems:
        with pytest.raises(rc.InputError, match="two ways"):
            rc.solve(problem)
    with pytest.raises(cp.error.DCPError, match="riskcfm.solve"):
        cp.Problem(cp.Minimize(risk)).solve()
    with pytest.raises(rc.InputError, match="probability"):
        _ = risk <= 10


@pytest.mark.parametrize("alpha", [-0.1, 90, np.nan, cp.Variable(), [], [0.5, 2], [[0.5]]])
def test_a_bad_level_is_refused(alpha):
    with pytest.raises(rc.InputError, match="alpha"):
        rc.cvar(cp.Variable(3), alpha)


def test_a_problem_can_be_sent_to_another_process():
    shift = cp.Variable()
    problem = cp.Problem(cp.Minimize(shift), [rc.cvar(LOSSES - shift, 0.6) <= 0])
    assert rc.solve(pickle.loads(pickle.dumps(problem))) == pytest.approx(7.375)


def test_nan_inside_an_expression_is_refused():
    with pytest.raises(rc.InputError, match="NaN"):
        rc.cvar(cp.Variable(2) + np.array([1, np.nan]), 0.5)


def test_axis_gives_a_measure_of_each_column_or_row():
    matrix = np.c_[LOSSES, -LOSSES]
    assert rc.cvar(matrix, 0.6, axis=0).value == pytest.approx([7.375, -1.375])
    assert rc.cvar(matrix.T, 0.6, axis=1).value == pytest.approx([7.375, -1.375])
    assert rc.cvar(LOSSES, 0.6, axis=0).value == pytest.approx(7.375)
    assert rc.expected_excess(matrix, 2, axis=0).value == pytest.approx([2.25, 0])
    for axis in (2, "rows", 0.5):
        with pytest.raises(rc.InputError, match="axis"):
            rc.cvar(matrix, 0.6, axis=axis)


@pytest.mark.parametrize("solve", SOLVES)
def test_the_expected_excess_over_a_variable_threshold(solve):
    threshold = cp.Variable()
    excess = rc.expected_excess(LOSSES, threshold, [0.1, 0.2, 0.3, 0.4])
    assert solve(cp.Problem(cp.Minimize(threshold), [excess <= 3.15])) == pytest.approx(2.5)
    assert excess.value == pytest.approx(3.15)


@pytest.mark.parametrize(
    "atom",
    [
        lambda loss: rc.cvar(loss, 0.63),
        lambda loss: rc.cvar(cp.vstack([loss, cp.abs(loss)]), 0.63, axis=1),
        lambda loss: rc.bpoe(loss, 1.0),
        lambda loss: rc.bpoe(loss, 100.0),
        lambda loss: rc.expected_excess(loss, 0.2),
        lambda loss: rc.worst_case_balance(loss[:6], 0.02, 0.3),
        lambda loss: 2 * rc.cvar(cp.square(loss), 0.63) + 1,
    ],
)
def test_the_gradient_is_the_measure_s(atom):
    rng, x = np.random.default_rng(1), cp.Variable(3)
    measure, point = atom(rng.normal(size=(20, 3)) @ x), rng.normal(size=3)
    assert measure.grad[x] is None

    def at(values):
        x.value = values
        return np.atleast_1d(measure.value)

    slopes = [(at(point + step) - at(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    x.value = point
    assert measure.grad[x].toarray() == pytest.approx(np.array(slopes), abs=1e-7)


def test_the_gradient_of_a_ledger_s_risk(small_case):
    ledger = rc.Ledger(case := small_case(), case.simulate(20))
    risk, rng = rc.cvar(ledger.max_shortfall, 0.63), np.random.default_rng(0)
    (later,) = [each for each in ledger.purchases.variables() if each is not ledger.holdings]
    ledger.holdings.value, later.value = rng.uniform(50, 99, 3), rng.uniform(50, 99, later.size)
    before, slope, step = (
        risk.value,
        risk.grad[later].toarray().ravel(),
        rng.normal(size=later.size),
    )
    later.value = later.value + 1e-6 * step
    assert (risk.value - before) / 1e-6 == pytest.approx(slope @ step, rel=1e-5)


@pytest.mark.parametrize("solve", SOLVES)
def test_the_cutoff_of_a_least_cvar_is_the_value_at_risk(solve):
    x = cp.Variable(4)
    problem = cp.Problem(cp.Minimize(rc.cvar(x, 0.6)), [x == LOSSES])
    solve(problem)
    assert problem.var_dict["value_at_risk"].value == pytest.approx(3)


@pytest.mark.parametrize("solve", [rc.solve, lambda problem: problem.solve(ignore_dpp=True)])
@pytest.mark.parametrize("given", [np.array, lambda levels: cp.Parameter(3, value=levels)])
def test_levels_from_the_mean_to_the_largest(solve, given):
    """The 99 cannot happen, so it is not the largest."""
    losses, chances = np.array([1, 2, 3, 10, 99]), [0.25, 0.25, 0.25, 0.25, 0]
    levels, expected, x = [0, 0.6, 1], [4, 7.375, 10], cp.Variable(5)
    assert rc.measures.cvar(losses, levels, chances) == pytest.approx(expected)
    assert rc.measures.var(losses, levels, chances).tolist() == [1, 3, 10]
    each = rc.cvar(x, given(levels), chances)
    spectral = cp.Problem(cp.Minimize([0.2, 0.3, 0.5] @ each), [x >= losses])
    assert solve(spectral) == pytest.approx(np.dot([0.2, 0.3, 0.5], expected), abs=1e-6)
    assert each.value == pytest.approx(expected, abs=1e-6)


def test_levels_come_before_a_matrix_s_columns():
    each = rc.cvar([[1, 0], [2, 0], [3, 0], [10, 4]], [0, 0.5, 1], axis=0)
    assert each.value.tolist() == [[4, 1], [6.5, 2], [10, 4]]


def test_probabilities_may_sum_to_1_in_single_precision_only():
    weights = np.random.default_rng(0).random(999).astype(np.float32)
    chances = weights / weights.cumsum()[-1]
    assert abs(chances.sum(dtype=float) - 1) > 1e-8
    assert rc.cvar(np.ones(999), 0.9, chances).value == pytest.approx(1)
    with pytest.raises(rc.InputError, match="sum to"):
        rc.cvar(np.ones(999), 0.9, 1.001 * chances)
