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
    for constraint in (risk <= limit, limit >= risk, 0.4 >= risk):  # noqa: SIM300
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


@pytest.mark.parametrize("alpha", [0, 1, 90, np.nan, cp.Variable()])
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
