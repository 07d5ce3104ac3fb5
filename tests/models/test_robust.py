import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskcfm as rc
from experiments.benchmark import baselines

SEEDS, RATES = st.integers(0, 10_000), st.floats(0, 0.06)


@given(SEEDS, RATES, RATES)
@pytest.mark.slow
def test_it_is_model_iv_enumerated(small_case, seed, low, width):
    case = small_case(seed)
    plan = rc.robust(case, low, low + width)
    assert plan.cost == pytest.approx(baselines.enumerated_band(case, low, low + width), rel=1e-7)
    assert plan.details["worst_final_balance"] == pytest.approx(0, abs=1e-6)


@given(SEEDS, RATES, RATES, RATES, RATES)
@pytest.mark.slow
def test_a_wider_band_never_costs_less(small_case, seed, low, width, down, up):
    case = small_case(seed)
    assert (
        rc.robust(case, low - down, low + width + up).cost
        >= rc.robust(case, low, low + width).cost - 1e-6
    )


@given(SEEDS, RATES)
@pytest.mark.slow
def test_without_borrowing_it_is_dedication(small_case, seed, low):
    case = small_case(seed)
    plan = rc.robust(case, low, np.inf)
    assert plan.cost == pytest.approx(rc.match(case, carry=low).cost, rel=1e-8)
    assert plan.details["worst_final_balance"] == pytest.approx(0, abs=1e-6)


def test_rates_are_annual_and_cash_earns_the_lowest():
    case = rc.Case(rc.Liabilities([0.25, 2.5], [0, 100]), [rc.Bond("dear", 150, 0, 1)])
    plan = rc.robust(case, band=rc.Band([0, 1], [0.02, 0.04], [0.1, 0.1]))
    assert plan.cash == pytest.approx(100 / 1.02 / 1.04**1.5)


def test_the_worst_path_charges_debt_the_highest_rate():
    case = rc.Case(rc.Liabilities([1, 2], [100, 0]), [rc.Bond("cheap", 50, 0, 2)])
    plan = rc.robust(case, 0.01, 0.1)
    assert plan.cost == pytest.approx(55)
    assert plan.details["band"]["worst_rate"].tolist() == pytest.approx([0.01, 0.1])
    assert plan.cash_flows["balance"].tolist() == pytest.approx([0, -100, 0])


def test_720_monthly_periods():
    due = rc.Liabilities(np.arange(1, 721) / 12, np.full(720, 100))
    case = rc.Case(due, [rc.Bond(str(years), 100, 5, years) for years in (1, 5, 10, 30)])
    assert (
        rc.robust(case, 0.02, 0.02).cost
        < rc.robust(case, 0.02, 0.12).cost
        < rc.match(case, carry=0.02).cost
    )
