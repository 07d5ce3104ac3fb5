"""Every model gives one case the same valuation and the same notices."""

from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc

FLAT = rc.Curve.flat(0.04)


def ladder(**terms):
    return [rc.Bond(f"{years}y", 100, 4, years, 1, **terms) for years in (1, 2, 3, 4, 5)]


def test_a_stepped_grid_does_not_move_the_present_value():
    times = np.array([1, 1.9, 2.9, 3.9, 4.9])
    due = rc.Liabilities(times, [100] * 5)
    case = rc.Case(due, ladder(), model=rc.HullWhite(FLAT), step_months=12)
    plan = rc.hedge(case, 50, carry=0.0, fresh=0)
    assert plan.present_value == pytest.approx(100 * (1.04**-times).sum())


@pytest.mark.parametrize(
    "risk",
    [
        {"defaults": rc.Defaults([1, 5], {"B": [0.1, 0.4]})},
        {"liability_model": rc.LiabilityWalk(0.1)},
    ],
)
def test_other_scenarios_get_the_case_s_risks_unless_expected_payments_are_asked_for(risk):
    bonds, due = ladder(issuer="Oak", rating="B"), rc.Liabilities([1, 2, 3], [100] * 3)
    plain = rc.Case(due, bonds, model=rc.HullWhite(FLAT))
    rates = plain.simulate(200)
    ledger = rc.Ledger(replace(plain, **risk), rates)
    for variable in ledger.purchases.variables():
        variable.value = np.zeros(variable.shape)
    ledger.holdings.value = np.full(5, 100.0)
    assert np.ptp(ledger.shortfall.value, axis=0).min() > 10
    assert ledger.under(rates).shortfall.value == pytest.approx(ledger.shortfall.value)
    expected = rc.Ledger(ledger.case)
    expected.holdings.value = ledger.holdings.value
    in_each = np.tile(expected.shortfall.value, (200, 1))
    assert ledger.under(rates, expected=True).shortfall.value == pytest.approx(in_each)


def test_a_frontier_s_plans_name_their_unprotected_cash():
    linked = [rc.Bond(f"{years}y", 100, 1, years, 1, index_ratio=1.0) for years in (1, 8)]
    model, menu = rc.HullWhite(rc.Curve.flat(0.01)), [rc.MenuBond("10Y", 1, 10)]
    case = rc.Case(rc.Liabilities(range(1, 9), [100] * 8), linked, model=model, menu=menu)
    with pytest.warns(rc.Notice, match="not protected from inflation"):
        (plan,) = rc.frontier(case, "threshold", 50, values=[0.0], carry=0.0).plans
    assert plan.unprotected["amount"].sum() == pytest.approx(600 / 1.01)
