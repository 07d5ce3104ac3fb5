"""CVaR and bPOE on arrays: known values, and the properties that tie them together."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import norm

import riskcfm as rc
from riskcfm.measures import bpoe, cvar, poe, var

LEVELS = st.floats(0.01, 0.99)
THRESHOLDS = st.integers(-24, 24).map(lambda quarters: quarters / 4)


@st.composite
def samples(draw, columns=1):
    """Small whole losses, so that ties are common, with unequal and sometimes zero weights."""
    row = st.tuples(*[st.integers(-5, 5)] * columns, st.integers(0, 4))
    *losses, weights = np.array(draw(st.lists(row, min_size=1, max_size=9)), dtype=float).T
    assume(weights.sum() > 0)
    return (*losses, weights / weights.sum())


@pytest.mark.parametrize(
    ("losses", "alpha", "chances", "expected"),
    [
        ([1, 2, 3, 10], 0.6, None, 7.375),
        ([0, 0, 0, 8], 0.5, None, 4),
        ([0, 10, 100], 0.9, [0.9, 0.08, 0.02], 28),
        ([1, 99], 0.999, [1, 0], 1),
    ],
)
def test_known_cvars(losses, alpha, chances, expected):
    assert cvar(losses, alpha, chances) == pytest.approx(expected)
    assert rc.cvar(losses, alpha, chances).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("threshold", "expected"), [(7.375, 0.4), (4, 1), (-1, 1), (10, 0.25), (10.001, 0)]
)
def test_known_bpoes(threshold, expected):
    assert bpoe([1, 2, 3, 10], threshold) == pytest.approx(expected)
    assert rc.bpoe([1, 2, 3, 10], threshold).value == pytest.approx(expected)


def test_var_is_the_lower_quantile_even_on_a_boundary():
    assert [var(range(1, 11), alpha) for alpha in (0.1, 0.3, 0.7, 0.9, 0.91)] == [1, 3, 7, 9, 10]


def test_large_samples_approach_the_closed_forms():
    rng = np.random.default_rng(0)
    exponential, normal = rng.exponential(2, 400_000), rng.normal(size=400_000)
    assert bpoe(exponential, 7) == pytest.approx(np.exp(1 - 7 / 2), rel=0.02)
    assert cvar(exponential, 0.9) == pytest.approx(2 * (1 + np.log(10)), rel=0.01)
    assert bpoe(normal, norm.pdf(norm.ppf(0.9)) / 0.1) == pytest.approx(0.1, rel=0.02)


@given(samples(), LEVELS, THRESHOLDS)
def test_each_measure_is_the_least_of_its_formula_over_the_kinks(sample, alpha, z):
    losses, p = sample
    at_cutoffs = [g + p @ np.maximum(losses - g, 0) / (1 - alpha) for g in losses]
    at_slopes = [p @ np.maximum((losses - z) / (z - g) + 1, 0) for g in losses[losses < z]]
    assert cvar(losses, alpha, p) == pytest.approx(min(at_cutoffs))
    assert bpoe(losses, z, p) == pytest.approx(min([1, *at_slopes]))


@given(samples(), LEVELS, THRESHOLDS)
def test_statement_1_a_limit_on_bpoe_implies_one_on_cvar(sample, alpha, z):
    losses, p = sample
    assert bpoe(losses, z, p) > 1 - alpha or cvar(losses, alpha, p) <= z + 1e-9


@given(samples(), LEVELS, st.floats(1e-6, 2))
def test_statement_2_a_limit_on_cvar_implies_one_on_bpoe_just_above(sample, alpha, above):
    losses, p = sample
    assert bpoe(losses, cvar(losses, alpha, p) + above, p) < 1 - alpha


@given(samples(), st.floats(0.01, 0.99))
def test_bpoe_inverts_cvar_between_the_mean_and_the_largest_loss(sample, share):
    losses, p = sample
    mean, largest = p @ losses, losses[p > 0].max()
    assume(largest - mean > 1e-6)
    z = mean + share * (largest - mean)
    assert cvar(losses, 1 - bpoe(losses, z, p), p) == pytest.approx(z)


@given(samples(), THRESHOLDS)
def test_poe_is_at_most_bpoe(sample, z):
    losses, p = sample
    assert poe(losses, z, p) == pytest.approx(p[losses > z].sum())
    assert poe(losses, z, p) <= bpoe(losses, z, p, lower=True) + 1e-12


@given(samples(), THRESHOLDS)
def test_upper_and_lower_bpoe_differ_only_at_the_largest_loss(sample, z):
    losses, p = sample
    largest = losses[p > 0].max()
    assert bpoe(losses, largest, p, lower=True) == 0
    assert bpoe(losses, largest, p) == pytest.approx(p[losses == largest].sum())
    assert z == largest or bpoe(losses, z, p) == bpoe(losses, z, p, lower=True)


@given(samples(columns=2), LEVELS, st.floats(0, 10))
def test_cvar_is_coherent(sample, alpha, amount):
    x, y, p = sample
    risk = cvar(x, alpha, p)
    assert cvar(x + y, alpha, p) <= risk + cvar(y, alpha, p) + 1e-9
    assert cvar(np.maximum(x, y), alpha, p) >= risk - 1e-9
    assert cvar(amount * x, alpha, p) == pytest.approx(amount * risk, abs=1e-9)
    assert cvar(x + amount, alpha, p) == pytest.approx(risk + amount, abs=1e-9)


@pytest.mark.parametrize("measure", [cvar, var, bpoe, poe, rc.cvar, rc.bpoe])
@pytest.mark.parametrize(
    ("losses", "chances", "message"),
    [
        ([1, 2], [1.5, -0.5], "negative"),
        ([1, 2], [0.5, 0.6], "sum to 1.1"),
        ([1, 2], [np.nan, 1], "NaN"),
        ([1, 2], [1], "1 probabilities for 2"),
        ([1, np.nan], None, "NaN"),
        ([], None, "at least one"),
        (np.ones((2, 2)), None, "vector"),
    ],
)
def test_bad_samples_are_refused(measure, losses, chances, message):
    with pytest.raises(rc.InputError, match=message):
        measure(losses, 0.5, chances)
