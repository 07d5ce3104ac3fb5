"""Scenarios of whole curves, and the stresses that are made of them."""

from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc
from riskcfm.uncertainty.pricing import Pricing
from riskcfm.uncertainty.stresses import STRESS_SETS

TENORS = np.array([0.5, 2, 10])
CURVES = np.random.default_rng(0).uniform(-0.01, 0.08, (6, 3, 3))
SCENARIOS = rc.Scenarios([0, 1, 2], curves=CURVES, tenors=TENORS)
SLOPED = rc.Curve.from_zero_rates([1, 5, 10, 30], [0.02, 0.04, 0.045, 0.05])


@pytest.mark.parametrize("term", [0.1, 0.5, 1.3, 10, 40])
def test_a_payment_is_priced_as_a_curve_prices_it(term):
    ours = Pricing(SCENARIOS, None, "").zero_rates(np.array([1.0]), np.array([term]))[0]
    curves = [rc.Curve.from_zero_rates(TENORS, np.expm1(each)) for each in CURVES[:, 1]]
    assert np.exp(-ours * term) == pytest.approx([curve.discount(term) for curve in curves])


def test_dates_between_the_times_are_interpolated_and_those_past_them_refused():
    pricing = Pricing(SCENARIOS, None, "")
    with pytest.warns(rc.Notice, match="interpolated"):
        rates = pricing.short_rates(np.array([1.25]))
    assert rates[0] == pytest.approx(0.75 * CURVES[:, 1, 0] + 0.25 * CURVES[:, 2, 0])
    with pytest.raises(rc.InputError, match="run from year 0 to 2"):
        pricing.short_rates(np.array([1, 2.1]))


@pytest.mark.parametrize("terms", [{}, {"carry": 0}, {"rebalance": True}])
def test_a_model_s_own_curves_give_its_plan_without_it(small_case, terms):
    case, tenors = small_case(), np.array([1.0, 2, 3])
    drawn = case.simulate(100)
    times, rates = drawn.times[:, None], drawn.short_rates[:, :, None]
    curves = -np.log(case.model.zero_price(times, times + tenors, rates)) / tenors
    given = rc.Scenarios(drawn.times, curves=curves, tenors=tenors)
    assert given.curve.discount(tenors) == pytest.approx(case.model.curve.discount(tenors))
    assert rc.hedge(replace(case, model=None), given, **terms).cost == pytest.approx(
        rc.hedge(case, drawn, fresh=0, **terms).cost
    )


def test_a_split_keeps_each_path_whole_and_once():
    due = np.arange(6.0).repeat(3).reshape(6, 3)
    parts = rc.Scenarios([0, 1, 2], curves=CURVES, tenors=TENORS, liabilities=due).split(1 / 3)
    numbers = [part.liabilities[:, 0].astype(int) for part in parts]
    assert [len(part) for part in parts] == [4, 2]
    assert sorted(np.concatenate(numbers)) == list(range(6))
    assert (parts[1].curves == CURVES[numbers[1]]).all()
    with pytest.raises(rc.InputError, match="0 to validate on"):
        SCENARIOS.split(0.01)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"curves": CURVES}, "go together"),
        ({"curves": CURVES, "tenors": [1, 2]}, "3 rates a date, for 2 tenors"),
        ({"curves": CURVES, "tenors": [2, 1, 3]}, "rise"),
        ({"curves": 100 * CURVES, "tenors": TENORS}, "Write 4% as 0.04"),
    ],
)
def test_bad_curves_are_refused(given, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Scenarios([0, 1, 2], **given)


def percent(name, curve, time, tenor):
    stresses = rc.stress_scenarios(name, curve, [time])
    assert len(stresses) == len(STRESS_SETS[name].names)
    return 100 * np.expm1(stresses.curves[:, 0, stresses.tenors.tolist().index(tenor)])


@pytest.mark.parametrize(
    ("time", "shifts"),
    [
        (0, [0, 0, 0, 0, 0, 0, 0]),
        (1, [0, 0.5, -0.5, 1, -1, 3, -2]),
        (5, [0, 2.5, -2, 5, -2, 3, -2]),
        (9, [0, 4.5, -2, 1, -1, 3, -2]),
        (40, [0, 5, -2, 0, 0, 3, -2]),
    ],
)
def test_new_york_moves_today_s_curve_and_stops_at_half_the_five_year_yield(time, shifts):
    assert percent("new-york-7", SLOPED, time, 30) == pytest.approx(5 + np.array(shifts))


def test_new_york_s_rates_do_not_fall_from_below_zero():
    assert percent("new-york-7", rc.Curve.flat(-0.005), 5, 10).min() == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("time", "tenor", "ups"),
    [
        (5, 10, [0.75, 1.5, 0.5, 0.5]),
        (10, 0.5, [1.5, 0, 1.5, 0.5]),
        (10, 20, [1.5, 0, 0.75, 1.25]),
        (25, 40, [1.5, 0, 0.5, 1.5]),
    ],
)
def test_bermuda_moves_today_s_forwards(time, tenor, ups):
    forward = 100 * ((SLOPED.discount(time) / SLOPED.discount(time + tenor)) ** (1 / tenor) - 1)
    shifts = np.r_[0, np.outer(ups, [1, -1]).ravel()]
    assert percent("bermuda-9", SLOPED, time, tenor) == pytest.approx(forward + shifts)
