"""The lower bound on the least cost, and a hedge's shadow prices."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm

import riskcfm as rc
from riskcfm.models.hedging import certification
from riskcfm.models.hedging.problem import resolve
from riskcfm.progress import silent
from riskcfm.report.verdict import advice, bound_note
from riskcfm.validation import fit_pilot_test

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
# Rates are so high that the riskless ladder, which keeps cash at 0%, is dearer than a hedge.
MODEL = rc.HullWhite(rc.Curve.flat(0.08), 0.2, 0.03)
FIRST = rc.Bond("first", 96, 0, 1, 1)
# The one way to pay in year two is to buy a one-year bond in year one, at a lognormal price.
CASE = rc.Case(
    rc.Liabilities([1, 2], [0, 100]),
    [FIRST],
    model=MODEL,
    menu=[rc.MenuBond("next", 0, 1, 1)],
    hedging={"carry": None},
)


def true_least_cost():
    """With x of the first bond and y of the next, the loss is max(y P - x, 100 - y).

    For each y, the least x is found from the price's quantiles, on a fine grid.
    """
    speed, volatility = 0.2, 0.03
    mean = np.log(1.08) + (volatility * (1 - np.exp(-speed)) / speed) ** 2 / 2
    spread = volatility * np.sqrt((1 - np.exp(-2 * speed)) / (2 * speed))
    tail = mean + spread * norm.ppf((np.arange(20_000) + 0.5) / 200_000)
    prices = MODEL.discount(1, np.ones(1), tail)[:, 0]

    def least_first(later):
        low, high = 0, 200
        for _ in range(50):
            is_safe = np.maximum(later * prices - (low + high) / 2, 100 - later).mean() <= 0
            low, high = (low, (low + high) / 2) if is_safe else ((low + high) / 2, high)
        return high

    return 0.96 * min(map(least_first, np.linspace(100, 102, 101)))


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(certification, "_FIT_TAIL", 50)
    monkeypatch.setattr(certification, "_TEST_TAIL", 2000)


@pytest.mark.slow
def test_the_bound_covers_a_known_optimum_as_often_as_it_claims():
    least = true_least_cost()
    assert rc.hedge(CASE, 50_000, fresh=0).cost == pytest.approx(
        least, abs=0.07
    )  # 3 standard errors
    price = (
        rc.hedge(CASE, 2000, threshold=-0.1, fresh=0).cost - rc.hedge(CASE, 2000, fresh=0).cost
    ) / 0.1
    optimum_for = partial(certification.optimum_at_a_price, resolve(CASE, 200), price, 2 * least)
    bounds = np.array(
        [
            fit_pilot_test.lower_bound(optimum_for, seed, 2 * least, 0.95, None, silent)
            for seed in range(20)
        ]
    )
    # At a true rate of 5%, four misses in 20 have a chance below 2%.
    assert (bounds > least).sum() <= 3
    assert bounds.mean() > 0.995 * least


def test_the_true_cost_lies_between_the_two_ends(small_samples, tmp_path):
    plan = rc.certify(CASE, gap=True, max_bpoe=0.1)
    assert 0.99 * plan.cost < plan.certificate.lower_bound < true_least_cost() < plan.cost
    assert "so bPOE is at most 10%" in bound_note(plan)
    assert any("lies between" in each for each in advice(plan))
    rc.save_plan(plan, tmp_path / "plan.json")
    assert rc.load_plan(tmp_path / "plan.json").certificate == plan.certificate
    with ProcessPoolExecutor(2) as executor:
        assert (
            rc.certify(CASE, gap=True, max_bpoe=0.1, executor=executor).certificate
            == plan.certificate
        )
    assert rc.certify(CASE).certificate.lower_bound is None


@pytest.mark.parametrize(
    "terms",
    [
        {"carry": rc.RolledBond(3)},
        {"carry": 0.0, "lot": 5, "stress": "new-york-7"},
        {"loss": lambda ledger: 2 * ledger.max_shortfall + 1},
        {"constraints": lambda ledger: [ledger.holdings[0] >= 400]},
    ],
)
@pytest.mark.slow
def test_the_gap_is_narrow_on_other_terms(small_case, small_samples, monkeypatch, terms):
    monkeypatch.setattr(fit_pilot_test, "_GAP_SAMPLES", 5)
    plan = rc.certify(small_case(), gap=True, **terms)
    assert 0.97 * plan.cost < plan.certificate.lower_bound < plan.cost


def test_a_constraint_on_the_sample_is_left_out_of_the_bound(small_case, small_samples):
    def never_short(ledger):
        return [ledger.holdings >= 1, ledger.max_shortfall <= -5]

    with pytest.warns(rc.Notice, match="leaves out 1 of your constraints"):
        plan = rc.certify(small_case(), gap=True, constraints=never_short)
    assert plan.certificate.lower_bound < rc.certify(small_case()).cost


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"carry": 0.01},
        {"carry": "short", "stress": "new-york-7"},
        {"carry": rc.RolledBond(3)},
        {"loss": lambda ledger: 3 * ledger.max_shortfall, "threshold": 2},
        {"constraints": lambda ledger: [ledger.shortfall[:, 3] <= -2]},
    ],
)
@pytest.mark.slow
def test_a_shadow_price_is_the_cost_of_one_more_unit(small_case, terms):
    case = small_case()
    plan = rc.hedge(case, 60, fresh=0, **terms)
    for date, value in enumerate(plan.shadow_prices["value"], start=1):
        costs = []
        for step in (-1e-2, 1e-2):
            due = case.liabilities.amounts + step * np.eye(7)[date]
            moved = replace(case, liabilities=rc.Liabilities(range(7), due))
            costs.append((rc.hedge(moved, 60, fresh=0, **terms).cost - plan.cost) / step)
        assert costs[0] - 1e-4 <= value <= costs[1] + 1e-4


def test_within_a_budget_they_keep_the_risk_as_it_is(small_case):
    cheapest = rc.hedge(small_case(), 60, fresh=0)
    safest = rc.hedge(small_case(), 60, minimize="cvar", budget=cheapest.cost, fresh=0)
    assert safest.shadow_prices["value"].tolist() == pytest.approx(
        cheapest.shadow_prices["value"].tolist(), abs=1e-5
    )
