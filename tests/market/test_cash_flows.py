import math

import pytest

import riskcfm as rc
from experiments.bender import BOND, appendix_figures


def test_the_exact_figures_of_appendix_b():
    assert BOND.present_value(0.09) == pytest.approx(1007.7069, abs=5e-5)
    assert BOND.present_value(0.065) == pytest.approx(1109.8740, abs=5e-5)
    assert BOND.moment(0.09, 1) == pytest.approx(4.138253, abs=5e-7)
    assert BOND.moment(0.09, 2) == pytest.approx(19.199604, abs=5e-7)
    assert BOND.characteristic_time(0.09, 0.065) == pytest.approx(4.161944, abs=5e-7)
    assert (BOND.nominal_value, BOND.weighted_term_duration) == (1450, pytest.approx(6237.5 / 1450))


def test_the_printed_corrections():
    for name, printed, ours in appendix_figures():
        if "correction" in name:
            assert round(ours, len(printed.split(".")[1])) == float(printed), name


def test_the_taylor_series_converges():
    exact = BOND.present_value(0.03) / BOND.present_value(0.09) - 1
    assert BOND.price_change(0.09, 0.03, order=25) == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize("step", [0, 1e-16, -1e-13, 1e-10, 1e-7])
def test_the_characteristic_time_is_stable_as_the_rates_meet(step):
    expansion = BOND.characteristic_time_expansion(0.09, 0.09 + step)
    assert BOND.characteristic_time(0.09, 0.09 + step) == pytest.approx(expansion, abs=1e-12)


def test_a_single_payment_s_characteristic_time_is_its_own():
    assert rc.CashFlows([80], [1]).characteristic_time(0.01, 0.9) == pytest.approx(80)


def test_a_flow_rate_has_the_continuous_annuity_s_moments():
    flows, force = rc.CashFlows.from_rate(lambda t: 100 * (t < 7.3), 10), math.log(1.05)
    annuity = -math.expm1(-force * 7.3) / force
    assert flows.present_value(0.05) == pytest.approx(100 * annuity, rel=1e-9)
    assert flows.moment(0.05, 1) == pytest.approx((annuity - 7.3 * 1.05**-7.3) / force / annuity)
    assert flows.moment(0, 3) == pytest.approx(7.3**3 / 4)


def test_flows_worth_nothing_have_no_moments():
    with pytest.raises(rc.InputError, match="worth 0"):
        rc.CashFlows([1, 2], [1, -1]).moment(0, 1)
