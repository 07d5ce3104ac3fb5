"""Ordinary CVXPY on a ledger's shortfall stays on the fast path, and agrees with plain CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import riskcfm as rc
from riskcfm import capacity, cvxpy_bridge
from riskcfm.risk.algebra import Combination
from riskcfm.risk.table import DenseTable
from riskcfm.solver.compiling.finder import as_written

CARRIES = st.sampled_from([None, 0.0, 0.03, "short"])


def factors(rng, *shape):
    return rng.uniform(0.5, 1.5, shape)


def parameter(values):
    return cp.Parameter(np.shape(values), nonneg=True, value=values)


# Each takes a convex (scenarios, dates) loss to another.
STEPS = {
    "scale": lambda s, r, fee: s / r.uniform(0.5, 2),
    "scale by a parameter": lambda s, r, fee: parameter(r.uniform(0.5, 2)) * s,
    "discount": lambda s, r, fee: cp.multiply(s, factors(r, 1, s.shape[1])),
    "discount by a vector": lambda s, r, fee: cp.multiply(parameter(factors(r, s.shape[1])), s),
    "scale by scenario": lambda s, r, fee: s / factors(r, s.shape[0], 1),
    "scale each cell": lambda s, r, fee: cp.multiply(factors(r, *s.shape), s),
    "shift by date": lambda s, r, fee: s - factors(r, s.shape[1]),
    "shift by scenario": lambda s, r, fee: factors(r, s.shape[0], 1) + s - 2,
    "shift each cell": lambda s, r, fee: s - parameter(factors(r, *s.shape)),
    "fee": lambda s, r, fee: s + fee,
    "fee by date": lambda s, r, fee: s + (fee * factors(r, s.shape[1]))[None, :],
    "fee by scenario": lambda s, r, fee: s + (factors(r, s.shape[0]) * fee)[:, None],
    "convex fee": lambda s, r, fee: s + cp.abs(fee - 1),
    "first dates": lambda s, r, fee: s[:, : max(s.shape[1] - 1, 1)],
    "chosen dates": lambda s, r, fee: s[:, r.integers(s.shape[1], size=4)],
    "fewer scenarios": lambda s, r, fee: s[2:],
    "shuffled scenarios": lambda s, r, fee: s[r.integers(s.shape[0], size=s.shape[0])],
    "matrix of dates": lambda s, r, fee: (
        s @ (factors(r, s.shape[1], 4) * (r.random((s.shape[1], 4)) < 0.5))
    ),
    "transposed": lambda s, r, fee: (factors(r, 3, s.shape[1]) @ s.T).T,
    "running sum": lambda s, r, fee: cp.cumsum(s, axis=1),
    "positive part": lambda s, r, fee: cp.pos(s) - 0.5,
    "maximum": lambda s, r, fee: cp.maximum(s, 2 * s - 1, -3),
    "minimum of the negative": lambda s, r, fee: -cp.minimum(-s, 1),
    "side by side": lambda s, r, fee: cp.hstack([s, cp.max(s, axis=1, keepdims=True) - 1]),
    "twice": lambda s, r, fee: s + s[:, ::-1] / 2,
    "less its mean": lambda s, r, fee: s + cp.mean(s, axis=0) / 4,
}
# Each takes such a loss to one by scenario.
ENDS = {
    "max": lambda s, r, ledger: cp.max(s, axis=1),
    "max of the transpose": lambda s, r, ledger: cp.max(s.T, axis=0),
    "sum of positives": lambda s, r, ledger: cp.sum(cp.pos(s), axis=1),
    "weighted positives": lambda s, r, ledger: cp.pos(s) @ factors(r, s.shape[1]),
    "mean and max": lambda s, r, ledger: cp.mean(s, axis=1) / 4 + cp.max(s, axis=1),
    "two maxima": lambda s, r, ledger: cp.max(s[:, :1], axis=1) + 2 * cp.max(s, axis=1),
    "worse of two": lambda s, r, ledger: cp.maximum(
        cp.sum(cp.pos(s), axis=1) - 1, ledger.max_shortfall[: s.shape[0]] / 2
    ),
    "stacked": lambda s, r, ledger: cp.max(cp.vstack([s[:, 0], cp.max(s, axis=1) - 1]), axis=0),
}


def solved_fast(problem):
    """Fails if CVXPY is asked to write a table out, or a notice is given."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("error", rc.Notice)
        patch.delattr(cvxpy_bridge.Tabulated, "graph_implementation")
        return rc.solve(problem)


def plainly(problem):
    with warnings.catch_warnings(action="ignore"):
        return problem.solve(solver=cp.HIGHS, ignore_dpp=True)


def composed(case, seed, carry, steps, end):
    ledger, rng = rc.Ledger(case, case.simulate(30, seed), carry=carry), np.random.default_rng(seed)
    loss = ledger.shortfall
    for step in steps:
        loss = STEPS[step](loss, rng, 0.002 * cp.sum(ledger.purchases[1:]))
    return ledger, ENDS[end](loss, rng, ledger)


@settings(max_examples=50)
@given(
    st.integers(0, 10_000),
    CARRIES,
    st.lists(st.sampled_from(list(STEPS)), max_size=4),
    st.sampled_from(list(ENDS)),
)
@pytest.mark.slow
def test_random_compositions_agree_with_plain_cvxpy(small_case, seed, carry, steps, end):
    ledger, loss = composed(small_case(seed), seed, carry, steps, end)
    budget = ledger.cost <= 0.99 * ledger.case.present_value()
    limits = [budget, ledger.purchases <= 300, ledger.mean_shortfall <= 20]
    problem = cp.Problem(cp.Minimize(rc.cvar(loss, 0.7)), limits)
    least = plainly(problem)
    assert solved_fast(problem) == pytest.approx(least, rel=1e-6, abs=1e-6)
    tied = loss.value.max() < least + 1e-3
    # bPOE inverts CVaR, unless the whole tail is one value.
    share = solved_fast(cp.Problem(cp.Minimize(rc.bpoe(loss, least + 1e-3 * tied)), limits))
    assert share <= 0.3 if tied else share == pytest.approx(0.3, abs=1e-5)


@pytest.fixture
def ledger(small_case):
    case = small_case()
    return rc.Ledger(case, case.simulate(60))


@given(st.integers(0, 1000), CARRIES, st.booleans())
@settings(max_examples=12)
@pytest.mark.slow
def test_a_limit_on_each_date_by_axis_or_as_a_list(small_case, seed, carry, positive):
    case, limit = small_case(seed), np.linspace(0.1, 3, 6)
    ledger = rc.Ledger(case, case.simulate(60), carry=carry)
    loss, chances = cp.pos(ledger.shortfall) if positive else ledger.shortfall, np.arange(60) / 1770
    listed = [rc.cvar(loss[:, date], 0.8, chances) <= limit[date] for date in range(6)]
    expected = plainly(cp.Problem(cp.Minimize(ledger.cost), listed))
    duals = [each.dual_value for each in listed]
    assert solved_fast(cp.Problem(cp.Minimize(ledger.cost), listed)) == pytest.approx(expected)
    for risks in (rc.cvar(loss, 0.8, chances, axis=0), rc.cvar(loss.T, 0.8, chances, axis=-1)):
        problem = cp.Problem(cp.Minimize(ledger.cost), [risks <= limit])
        assert plainly(problem) == pytest.approx(expected)
        assert solved_fast(problem) == pytest.approx(expected)
        assert problem.constraints[0].dual_value == pytest.approx(duals, abs=1e-6)
        assert risks.value == pytest.approx([each.args[0].value for each in listed])


@pytest.mark.parametrize(
    "written",
    [
        lambda s, worst: rc.expected_excess(worst, 1) <= 0.1,
        lambda s, worst: rc.expected_excess(s, axis=0) <= 0.2,
        lambda s, worst: cp.max(worst) <= 1,
        lambda s, worst: cp.max(s, axis=0) <= np.arange(6),
        lambda s, worst: cp.mean(worst) <= 1,
        lambda s, worst: cp.sum(cp.pos(s)) <= 30,
        lambda s, worst: np.linspace(0, 1, 60) @ worst <= 30,
        lambda s, worst: cp.mean(s, axis=0) <= -1,
        lambda s, worst: rc.cvar(worst + rc.cvar(s[:, 2], 0.5) / 9, 0.9) <= 0,
        lambda s, worst: rc.cvar(cp.norm(s[:, 3:], "inf", axis=1) + cp.max(s, axis=1), 0.5) <= 9,
        lambda s, worst: rc.cvar(cp.sum(cp.abs(s), axis=1), 0.5) <= 30,
    ],
)
def test_other_measures_over_the_scenarios(ledger, written):
    problem = cp.Problem(
        cp.Minimize(ledger.cost), [written(ledger.shortfall, ledger.max_shortfall)]
    )
    assert solved_fast(problem) == pytest.approx(plainly(problem))


@pytest.mark.parametrize(
    "inside",
    [
        lambda s: s,
        lambda s: s - np.arange(6),
        lambda s: s[::-1, ::-1] / 2,
        lambda s: cp.vstack([s[40:], s[:40] + 1]),
    ],
)
def test_the_mean_of_a_loss_with_a_factor_for_each_cell(ledger, inside):
    factor = factors(np.random.default_rng(0), 60, 6)
    means = cp.mean(cp.multiply(factor, inside(ledger.shortfall)), axis=0)
    problem = cp.Problem(cp.Minimize(ledger.cost), [means <= -1])
    assert solved_fast(problem) == pytest.approx(plainly(problem))


@pytest.mark.parametrize("part", [lambda s: s, lambda s: s.T, lambda s: cp.max(s, axis=1)])
def test_a_limit_in_every_scenario_has_the_duals_of_one(ledger, part):
    loss = part(ledger.shortfall)
    room = np.random.default_rng(0).uniform(0, 1, loss.shape)
    problem = cp.Problem(cp.Minimize(ledger.cost), [loss <= room])
    found, duals = solved_fast(problem), problem.constraints[0].dual_value
    assert found == pytest.approx(plainly(problem))
    assert duals == pytest.approx(problem.constraints[0].dual_value, abs=1e-7)


def test_a_loss_that_must_be_written_out_says_which_part_and_how_large(ledger):
    loss = cp.norm(cp.pos(ledger.shortfall), 2, axis=1) / 2
    problem = cp.Problem(cp.Minimize(ledger.cost), [rc.cvar(loss, 0.9) <= 1])
    with pytest.warns(
        rc.Notice, match=r"in full, as 360 rows .* part: norm\(pos\(shortfall\), 2, axis=1\)\. "
    ):
        found = rc.solve(problem)
    assert found == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=1e-6)


def test_one_that_would_not_fit_is_refused_before_it_is_written(ledger, monkeypatch):
    monkeypatch.setattr(capacity, "_available_bytes", lambda: 1e5)
    monkeypatch.delattr(cvxpy_bridge.Tabulated, "graph_implementation")
    risk = rc.cvar(cp.square(cp.pos(ledger.max_shortfall)), 0.9)
    with pytest.raises(rc.InputError, match="in full.* GB of memory.* fewer scenarios"):
        rc.solve(cp.Problem(cp.Minimize(ledger.cost), [risk <= 1]))


def test_a_factor_does_not_turn_the_level_into_a_difference_between_scenarios():
    returns, factor = np.array([[1.0], [2.0], [6.0]]), np.array([[3.0, 2.0, 1.0]])
    level = Combination({}, sp.csr_array([[0.0, 1000.0]]))
    loss = (Combination.of(DenseTable(returns, np.array([0]))) + level).scaled(factor)
    assert loss.deviations(np.ones(2), slice(None)).tolist() == [[-6, -2, 3]]
    below = np.array([[-6, -2, 3]]) - 2 * returns.std() * factor
    assert loss.deviations(np.ones(2), slice(None), 2) == pytest.approx(below)
    assert level.scaled(factor).deviations(np.ones(2), slice(None)).tolist() == [[1000, 0, -1000]]


@pytest.mark.parametrize(
    ("loss", "text"),
    [
        (lambda each: cp.square(cp.pos(each.max_shortfall - 2)), "square(pos(max_shortfall - 2))"),
        (lambda each: cp.exp(each.shortfall[:, 3] / 100), "exp(shortfall[...] / 100)"),
        (
            lambda each: cp.log_sum_exp(each.shortfall + cp.Variable(name="fee"), axis=1),
            "log_sum_exp(shortfall + fee, axis=1)",
        ),
    ],
)
def test_the_part_is_named_as_it_was_written(ledger, loss, text):
    assert as_written(loss(ledger)) == text
