"""Every model gives one case the same valuation and the same notices."""

import warnings
from dataclasses import replace

import cvxpy as cp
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


STILL = rc.Inflation(0.0, volatility=0, is_assumed=True)


def test_a_frontier_s_plans_name_their_unprotected_cash():
    linked = [rc.Bond(f"{years}y", 100, 1, years, 1, index_ratio=1.0) for years in (1, 8)]
    model, menu = rc.HullWhite(rc.Curve.flat(0.01)), [rc.MenuBond("10Y", 1, 10)]
    case = rc.Case(rc.Liabilities(range(1, 9), [100] * 8), linked, model=model, menu=menu)
    case = replace(case, inflation=STILL)
    with pytest.warns(rc.Notice, match="not protected from inflation"):
        (plan,) = rc.frontier(case, "threshold", 50, values=[0.0], carry=0.0).plans
    assert plan.unprotected["amount"].sum() == pytest.approx(600 / 1.01)


def by_hand(case, scenarios=None):
    ledger = rc.Ledger(case, scenarios, carry=0.0)
    rc.solve(cp.Problem(cp.Minimize(ledger.cost), [ledger.max_shortfall <= 0]))
    return ledger.plan()


MODELS = {
    "match": rc.match,
    "match with a budget": lambda case: rc.match(case, budget=rc.match(case).cost),
    "robust": lambda case: rc.robust(case, 0.0, np.inf),
    "hedge": lambda case: rc.hedge(case, 20, carry=0.0, fresh=0),
    "certify": lambda case: rc.certify(case, carry=0.0, threshold=1e-4, alpha=0.5),
    "frontier": lambda case: rc.frontier(case, "threshold", 20, values=[0], carry=0.0).plans[0],
    "a ledger": by_hand,
    "a ledger with scenarios": lambda case: by_hand(case, case.simulate(20)),
    "immunize": lambda case: rc.immunize(replace(case, step_months=None), curve=FLAT, moments=1),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_model_gives_one_case_the_same_valuation_and_notices(name):
    """The grid is stepped, a held bond has no quote, and no order can reach its least piece."""
    times, terms = np.array([1, 2.9, 3.9, 5.9]), {"index_ratio": 1.0, "least": 1000}
    bonds = [rc.Bond("1y", 94, 0, 1, **terms), rc.Bond("5y", 80, 0, 5, **terms)]
    fund = rc.Fund({rc.Bond("old", 100, 0, 0.4, index_ratio=1.0): 30}, cash=10)
    case = rc.Case(
        rc.Liabilities(times, [100] * 4),
        bonds,
        model=rc.HullWhite(FLAT),
        menu=[rc.MenuBond("30y", 0, 30)],
        step_months=12,
        fund=fund,
        inflation=STILL,
    )
    with warnings.catch_warnings(record=True, action="always", category=rc.Notice) as notices:
        plan = MODELS[name](case)
    owed, held = 100 * (1.04**-times).sum(), 30 * 1.04**-0.4
    assert (plan.present_value, plan.held_value) == pytest.approx((owed, held))
    assert (plan.market_value, plan.funded_ratio) == pytest.approx((held + 10, (held + 10) / owed))
    said = " ".join(str(each.message) for each in notices)
    assert "A dealer could not fill" in said
    # An immunised fund sells bonds to pay, so it carries no cash across the gap.
    assert ("not protected from inflation: 200 for year 2 to 3" in said) == (name != "immunize")


def test_liabilities_by_scenario_are_valued_at_their_own_dates():
    due = rc.Liabilities([1, 1.9, 2.9], [100] * 3)
    case = rc.Case(due, ladder(), model=rc.HullWhite(FLAT), step_months=12)
    doubled = replace(case, liability_model=lambda drawn, _: np.full((len(drawn), 3), [1, 2, 2]))
    assert rc.hedge(doubled, 5, fresh=0).present_value == pytest.approx(2 * case.present_value())
    times, amounts = [0, 1, 1.9, 2, 2.9], [[0, 100, 50, 0, 100], [0, 100, 150, 0, 100]]
    own = rc.Scenarios(times, np.full((2, 5), 0.04), liabilities=amounts)
    assert rc.hedge(case, own).present_value == pytest.approx(case.present_value())


@pytest.mark.parametrize("carry", [0.03, "short"])
def test_a_case_moved_on_earns_what_a_plan_rolled_forward_does(carry):
    due = rc.Liabilities([1, 3], [50, 50])
    case = rc.Case(due, ladder(), model=rc.HullWhite(FLAT), fund=rc.Fund({"2y": 10}, cash=200))
    ledger = rc.Ledger(case, case.simulate(2), carry=carry)
    ledger.holdings.value, ledger.cash.value = np.zeros(5), 200
    with pytest.warns(rc.Notice, match="of interest"):
        rolled = ledger.plan().fund_at(2.5)
    growth = 1.04 if carry == "short" else 1.03
    by_hand = 200 * growth**2.5 - 49.6 * growth**1.5 + 10.4 * growth**0.5
    assert rolled.cash == pytest.approx(by_hand)
    assert case.after(2.5, carry=carry).fund.cash == pytest.approx(by_hand)
