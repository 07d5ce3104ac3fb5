"""EVaR, the expectile, the higher-moment risk and robust CVaR, as measures and as atoms."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp
from scipy.stats import expectile, norm

import riskcfm as rc

M = rc.measures
NUMBERS = {
    "evar": (0.7,),
    "expectile": (0.9,),
    "higher_moment_risk": (0.4, 3),
    "robust_cvar": (0.6, 0.05),
}
EACH = pytest.mark.parametrize("name", NUMBERS)
CELL = st.integers(-50, 50)
SAMPLES = st.lists(st.tuples(CELL, CELL, st.integers(1, 9)), min_size=1, max_size=12)
LEVELS = st.floats(0.01, 0.99)


def unpack(sample):
    x, y, weights = np.array(sample, dtype=float).T
    return x, y, weights / weights.sum()


@EACH
@given(sample=SAMPLES, scale=st.floats(1e-6, 1e9))
def test_each_is_coherent(name, sample, scale):
    x, y, p = unpack(sample)

    def risk(losses):
        return getattr(M, name)(losses, *NUMBERS[name], p)

    assert risk(x + y) <= risk(x) + risk(y) + 1e-8
    assert risk(x) <= risk(np.maximum(x, y)) + 1e-8
    assert risk(x + 7) == pytest.approx(risk(x) + 7, abs=1e-8)
    assert risk(scale * x) / scale == pytest.approx(risk(x), abs=1e-8)


@given(SAMPLES, LEVELS, st.floats(0, 2), st.floats(1, 5))
def test_they_stand_in_their_known_order(sample, alpha, radius, order):
    x, _, p = unpack(sample)
    cvar, level = M.cvar(x, alpha, p), 1 / (2 - alpha)
    for chain in (
        [cvar, M.evar(x, alpha, p)],
        [cvar, M.higher_moment_risk(x, alpha, order, p), M.higher_moment_risk(x, alpha, 6, p)],
        [M.cvar(x, 1 - (1 - alpha) ** 2, p), M.higher_moment_risk(x, alpha, 2, p)],
        [cvar, M.robust_cvar(x, alpha, radius, p), M.robust_cvar(x, alpha, radius + 1, p)],
        [M.expectile(x, level, p), cvar],
    ):
        assert np.diff([p @ x, *chain, x.max()]).min() > -1e-6


@given(SAMPLES, LEVELS)
def test_they_meet_cvar_the_mean_and_the_maximum(sample, alpha):
    x, _, p = unpack(sample)
    means = M.evar(x, 0, p), M.expectile(x, 0.5, p), M.higher_moment_risk(x, 0, 2, p)
    assert (*means, M.robust_cvar(x, 0, 0, p)) == pytest.approx([p @ x] * 4, abs=1e-5)
    largest = M.evar(x, 1, p), M.expectile(x, 1, p), M.higher_moment_risk(x, 1, 2, p)
    assert (*largest, M.robust_cvar(x, alpha, 9, p)) == pytest.approx([x.max()] * 4, abs=1e-9)
    cvars = M.higher_moment_risk(x, alpha, 1, p), M.robust_cvar(x, alpha, 0, p)
    assert cvars == pytest.approx([M.cvar(x, alpha, p)] * 2, abs=1e-9)
    assert M.robust_cvar(x, 0, -np.log(1 - alpha), p) == pytest.approx(M.evar(x, alpha, p))


@pytest.mark.parametrize("order", [1.01, 1.5, 2, 8])
def test_the_values_are_their_definitions(order):
    rng = np.random.default_rng(0)
    x, p = rng.standard_t(4, 300), rng.dirichlet(np.ones(300))

    def least(function, *bounds):
        return minimize_scalar(function, bounds=bounds, options={"xatol": 1e-11}).fun

    def entropic(losses, radius):
        return least(lambda t: t * (logsumexp(losses / t, b=p) + radius), 1e-6, 50)

    def moment(g):
        return g + (p @ np.maximum(x - g, 0) ** order) ** (1 / order) / 0.7

    robust = least(lambda g: g + entropic(np.maximum(x - g, 0), order / 100) / 0.2, -5, 9)
    assert M.higher_moment_risk(x, 0.3, order, p) == pytest.approx(least(moment, -99, 20))
    assert M.evar(x, order / 10, p) == pytest.approx(entropic(x, -np.log(1 - order / 10)))
    assert M.robust_cvar(x, 0.8, order / 100, p) == pytest.approx(robust)
    assert M.expectile(x, order / 10, p) == pytest.approx(expectile(x, order / 10, weights=p))


def test_the_evar_of_a_normal_loss():
    x = np.linspace(-12, 12, 2001)
    p = norm.pdf(x) / norm.pdf(x).sum()
    assert M.evar(3 + 2 * x, 0.95, p) == pytest.approx(3 + 2 * np.sqrt(-2 * np.log(0.05)))


@EACH
def test_plain_cvxpy_reaches_the_exact_value_and_the_gradient_is_its_slope(name):
    rng = np.random.default_rng(1)
    losses, p = rng.normal(size=40), np.r_[0, rng.dirichlet(np.full(39, 5))]
    losses[0] = 99  # It cannot happen.
    x, shift, measure = cp.Variable(40), cp.Variable(), getattr(M, name)
    risk, exact = getattr(rc, name)(x, *NUMBERS[name], p), measure(losses, *NUMBERS[name], p)
    assert risk.is_convex()
    assert risk.value is None
    cp.Problem(cp.Minimize(shift), [risk <= shift, x >= losses]).solve(cp.CLARABEL)
    assert shift.value == pytest.approx(exact, abs=1e-6)
    x.value, step = losses, 1e-6 * rng.normal(size=40)
    rise = measure(losses + step, *NUMBERS[name], p) - exact
    assert risk.value == pytest.approx(exact)
    assert risk.grad[x].toarray().ravel() @ step == pytest.approx(rise, abs=1e-10)
    assert pickle.loads(pickle.dumps(risk)).value == pytest.approx(exact)
    assert getattr(rc, name)(losses, *NUMBERS[name], p).value == pytest.approx(exact)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: rc.evar(x, 90), "alpha"),
        (lambda x: rc.evar(x, cp.Variable()), "not a variable"),
        (lambda x: rc.expectile(x, 0.3), "convex only from 0.5"),
        (lambda x: rc.higher_moment_risk(x, 0.9, 0.5), "order"),
        (lambda x: rc.robust_cvar(x, 0.9, -1), "radius"),
        (lambda x: rc.robust_cvar(x, 0.9, 0.1, [0.5, 0.5]), "probabilities"),
        (lambda x: rc.evar(cp.vstack([x, x]), 0.9), "must be a vector"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(rc.InputError, match=message):
        call(cp.Variable(3))


@pytest.mark.slow
def test_a_weighted_expectile_beside_an_exponential_cone():
    """Clarabel's usual steps stall on some of these."""
    for seed in range(8):
        random = np.random.default_rng(seed)
        returns, chances = random.standard_t(2.5, (1500, 4)) / 10, random.dirichlet(np.ones(1500))
        weights = cp.Variable(4, nonneg=True)
        loss = cp.maximum(-returns @ weights, -0.5 * returns[::-1] @ weights)
        spread = [cp.sum(weights) == 1, cp.sum(cp.entr(weights)) >= 0.7 * np.log(4)]
        goal = cp.Minimize(rc.expectile(loss, 0.9, chances))
        least = rc.solve(cp.Problem(goal, spread))
        # The entropy's limit is slack, so the linear problem without it has the same optimum.
        assert least == pytest.approx(cp.Problem(goal, spread[:1]).solve(cp.HIGHS), rel=1e-6)
