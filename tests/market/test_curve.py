import math

import numpy as np
import pytest
import QuantLib as ql

import riskcfm as rc


def test_a_forward_function_integrates_to_its_closed_form(example):
    times = np.linspace(0, 150, 1001)
    exact = np.exp(-0.08 * times - 0.005 / 0.3 * (1 - np.exp(-0.3 * times)))
    assert example.model.curve.discount(times) == pytest.approx(exact, rel=1e-10)


def test_a_forward_function_may_jump():
    curve = rc.Curve.from_forward(lambda t: 0.02 if t < 3.3 else 0.05)
    assert curve.discount(10) == pytest.approx(math.exp(-0.02 * 3.3 - 0.05 * 6.7), rel=1e-9)


def test_table_1_follows_from_the_curve(example):
    for bond in example.bonds:
        times, amounts = bond.settle()[1]
        assert 100 * example.model.curve.discount(times) @ amounts == pytest.approx(
            bond.price, abs=1e-4
        )


def test_zero_rates_are_annual_and_the_last_forward_rate_goes_on():
    curve = rc.Curve.from_zero_rates([5, 1], [0.04, -0.01])
    assert curve.discount([1, 5]) == pytest.approx([1 / 0.99, 1.04**-5])
    assert curve.forward(80) == pytest.approx(curve.forward(3))


def test_par_yields_agree_with_quantlib_s_bootstrap():
    pars = {3: 0.0453, 6: 0.0477, 12: 0.0472, 24: 0.044, 60: 0.0394, 120: 0.0379, 360: 0.0388}
    today, thirty = ql.Date(1, 1, 2023), ql.Thirty360(ql.Thirty360.BondBasis)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        helpers = [
            ql.FixedRateBondHelper(
                ql.makeQuoteHandle(100),
                0,
                100,
                ql.MakeSchedule(
                    today,
                    today + ql.Period(months, ql.Months),
                    ql.Period("6M"),
                    calendar=ql.NullCalendar(),
                ),
                [par],
                thirty,
            )
            for months, par in pars.items()
        ]
        reference = ql.PiecewiseLogLinearDiscount(today, helpers, thirty)
        reference.enableExtrapolation()
        times = np.linspace(0.1, 80, 60)
        expected = [reference.discount(time) for time in times]
    ours = rc.Curve.from_par_yields(np.array(list(pars)) / 12, list(pars.values()))
    assert ours.discount(times) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("maturities", "rates", "message"),
    [([1, 2], [4, 5], "fractions"), ([1, 1], [0.1, 0.2], "differ"), ([1], [], "1 maturities")],
)
def test_bad_quotes_are_refused(maturities, rates, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Curve.from_zero_rates(maturities, rates)
