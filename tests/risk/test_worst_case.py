import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskcfm as rc


@st.composite
def bands(draw):
    flows = np.array(draw(st.lists(st.integers(-100, 100), min_size=1, max_size=7)), dtype=float)
    each = st.lists(st.floats(0, 0.2), min_size=flows.size - 1, max_size=flows.size - 1)
    low = np.array(draw(each)) - 0.05
    return flows, low, low + draw(each)


def final_balance(flows, rates):
    balance = flows[0]
    for flow, rate in zip(flows[1:], rates, strict=True):
        balance = balance * (1 + rate) + flow
    return balance


@given(bands())
def test_the_atom_is_the_least_of_all_corner_paths(band):
    flows, low, high = band
    least = min(
        final_balance(flows, path) for path in itertools.product(*zip(low, high, strict=True))
    )
    assert rc.worst_case_balance(flows, low, high).value == pytest.approx(least, abs=1e-9)

    x, floor = cp.Variable(flows.size), cp.Variable()
    problem = cp.Problem(
        cp.Maximize(floor), [x == flows, rc.worst_case_balance(x, low, high) >= floor]
    )
    assert problem.solve(solver=cp.HIGHS) == pytest.approx(least, abs=1e-6)
    assert rc.solve(problem) == pytest.approx(least, abs=1e-6)


@given(bands(), st.integers(0, 99))
def test_no_path_inside_the_band_does_worse_than_the_worst_path(band, seed):
    flows, low, high = band
    rates, balances = rc.worst_case_path(flows, low, high)
    assert final_balance(flows, rates) == pytest.approx(balances[-1], abs=1e-9)
    for shares in np.random.default_rng(seed).random((20, low.size)):
        assert final_balance(flows, low + shares * (high - low)) >= balances[-1] - 1e-9


def test_an_infinite_rate_bars_debt():
    assert rc.worst_case_balance([-1, 50], 0, np.inf).value == -np.inf
    cash = cp.Variable()
    balance = rc.worst_case_balance(cp.hstack([cash, -110, 500]), 0.1, np.inf)
    assert cp.Problem(cp.Minimize(cash), [balance >= 0]).solve() == pytest.approx(100)
    assert balance.value == pytest.approx(500)


def test_it_may_hold_a_cvar_and_parameters():
    cash, due = cp.Variable(nonneg=True), cp.Parameter(value=100)
    flows = cp.hstack([-rc.cvar(np.array([1, 2, 3, 10]) - cash, 0.6), -due])
    problem = cp.Problem(cp.Minimize(cash), [rc.worst_case_balance(flows, 0.25, 0.5) >= 0])
    assert rc.solve(problem) == pytest.approx(87.375)
    assert problem.solve(ignore_dpp=True) == pytest.approx(87.375)


def test_its_size_is_linear_in_the_periods():
    def nonzeros(periods):
        problem = cp.Problem(cp.Maximize(rc.worst_case_balance(cp.Variable(periods), 0, 0.01)))
        return problem.get_problem_data(cp.CLARABEL)[0]["A"].nnz

    assert nonzeros(720) <= 2.02 * nonzeros(360)


@pytest.mark.parametrize(
    ("low", "high", "message"),
    [
        (0.1, 0.05, "above r_max"),
        ([0, 0, 0], 1, "2 periods"),
        (-1, 0, "above -1"),
        (0, np.nan, "NaN"),
    ],
)
def test_a_bad_band_is_refused(low, high, message):
    with pytest.raises(rc.InputError, match=message):
        rc.worst_case_balance([1, 2, 3], low, high)
