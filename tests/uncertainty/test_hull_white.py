import numpy as np
import pytest
import QuantLib as ql

import riskcfm as rc

CURVE = rc.Curve.from_forward(lambda t: 0.03 + 0.02 * np.exp(-0.2 * t))


@pytest.mark.parametrize("rate", [0.04, -0.01])
@pytest.mark.parametrize(("a", "sigma"), [(0.24, 0.02), (0.01, 0.005)])
def test_prices_and_moments_agree_with_quantlib(rate, a, sigma):
    flat = ql.YieldTermStructureHandle(
        ql.FlatForward(ql.Date(1, 1, 2023), rate, ql.Actual365Fixed())
    )
    ours, theirs = (
        rc.HullWhite(rc.Curve.flat(np.expm1(rate)), a, sigma),
        ql.HullWhite(flat, a, sigma),
    )
    process = ql.HullWhiteProcess(flat, a, sigma)
    for time, maturity, short in [(0.5, 1, 0.05), (10, 40, -0.02), (30, 30.5, 0.12)]:
        expected = theirs.discountBond(time, maturity, short)
        assert ours.zero_price(time, maturity, short) == pytest.approx(expected, rel=1e-9)
        assert ours.mean(time) == pytest.approx(process.expectation(0, rate, time), abs=1e-9)
        assert ours.variance(time) == pytest.approx(process.variance(0, rate, time))


@pytest.mark.parametrize("a", [0.24, 1e-12, 0])
def test_the_model_returns_its_own_curve(a):
    model, times = rc.HullWhite(CURVE, a, 0.01), np.linspace(0, 5, 101)
    assert model.zero_price(0, times, CURVE.forward(0)) == pytest.approx(CURVE.discount(times))

    rates = model.simulate(times, 20_000, seed=0)
    values = np.exp(-np.trapezoid(rates, times)) * model.zero_price(5, 15, rates[:, -1])
    assert abs(values.mean() - CURVE.discount(15)) < 4 * values.std() / np.sqrt(values.size)


def test_transitions_are_exact_however_long_the_step():
    model = rc.HullWhite(CURVE, 0.3, 0.02)
    rates = model.simulate([0, 4, 14], 200_000, seed=0)
    assert rates.var(axis=0) == pytest.approx(
        0.02**2 / 0.6 * (1 - np.exp([0, -2.4, -8.4])), rel=0.015
    )
    assert np.cov(rates[:, 1:].T)[0, 1] == pytest.approx(np.exp(-3) * model.variance(4), rel=0.2)


def test_without_volatility_rates_are_the_forward_rates():
    assert rc.HullWhite(CURVE, 0.1, 0).simulate([1, 7], 2) == pytest.approx(
        np.tile(CURVE.forward([1, 7]), (2, 1))
    )


def test_importance_sampling_favours_low_rates_without_bias():
    model, times = rc.HullWhite(CURVE, 0.3, 0.02), np.arange(11.0)
    rates, chances = model.simulate_low_rates(times, 40_001)
    is_low = (rates[:, 5] - model.mean(5)) / np.sqrt(model.variance(5)) < -2.326
    assert chances.sum() == pytest.approx(1)
    assert chances @ is_low == pytest.approx(0.01, rel=0.1)
    assert is_low.mean() > 0.025
    assert chances @ rates == pytest.approx(model.mean(times), abs=5e-4)


def test_a_seed_fixes_the_paths():
    model = rc.HullWhite(CURVE)
    assert (model.simulate([1, 2], 3, 7) == model.simulate([1, 2], 3, 7)).all()
    assert (model.simulate([1, 2], 3, 7) != model.simulate([1, 2], 3, 8)).all()


def test_seen_from_later_it_is_the_same_model():
    model = rc.HullWhite(CURVE, 0.2, 0.02)
    later = model.seen_from(5, 0.07)
    assert later.curve.discount([1, 20]) == pytest.approx(model.zero_price(5, [6, 25], 0.07))
    assert later.zero_price(3, 10, 0.01) == pytest.approx(model.zero_price(8, 15, 0.01))


def test_a_band_from_the_model_holds_for_whole_paths():
    model, times = rc.HullWhite(CURVE, 0.2, 0.01), np.arange(21.0)
    low, high = rc.Band.from_model(model, times, 0.9).between(times)
    rates = 1 / model.zero_price(times[:-1], times[1:], model.simulate(times[:-1], 50_000, 5)) - 1
    inside = (rates >= low - 1e-12) & (rates <= high + 1e-12)
    assert inside.all(axis=1).mean() == pytest.approx(0.9, abs=0.007)
    assert inside.mean(axis=0).min() > 0.98


def test_a_band_compounds_through_its_changes():
    low, high = rc.Band([0, 1], [0.0, 0.21], [0.3, np.inf]).between(np.array([0, 0.5, 1.5, 3]))
    assert low == pytest.approx([0, 0.1, 0.21])
    assert high == pytest.approx([0.3, np.inf, np.inf])
