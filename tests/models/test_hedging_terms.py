"""Buying less often, in whole lots, and within the published stresses."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.models.hedging import certification
from riskcfm.models.mandate import lots


@pytest.fixture(scope="module")
def case(small_case):
    return small_case()


@pytest.mark.parametrize("carry", [None, 0.02])
def test_buying_less_often_is_as_if_the_other_dates_were_barred(case, carry):
    plan = rc.hedge(case, 50, carry=carry, buy_every=24, fresh=1000)
    barred = rc.hedge(
        case, 50, carry=carry, fresh=0, constraints=lambda each: [each.purchases[1::2] == 0]
    )
    assert plan.cost == pytest.approx(barred.cost)
    assert set(plan.purchases["time"]) <= {2, 4}
    ledger = rc.Ledger(case, case.simulate(2), buy_every=24)
    assert sum(each.size for each in ledger.shortfall.variables()) == 3 + 2 * 3


def test_buying_dates_follow_the_calendar(case):
    ends = (np.arange("2024-02", "2027-02", dtype="M8[M]").astype("M8[D]") - 1).tolist()
    monthly = replace(case, date="2024-01-03", liabilities=rc.Liabilities(ends, [1] * 36))
    ledger = rc.Ledger(monthly, monthly.simulate(2), buy_every=12)
    for each in ledger.purchases.variables():
        each.value = np.ones(each.shape)
    dates = [str(ends[row]) for row in np.flatnonzero(ledger.later_purchases.value.any(axis=1))]
    assert dates == ["2024-12-31", "2025-12-31"]


def test_never_buying_again_is_the_ladder(case):
    plan = rc.hedge(case, 20, carry=0, buy_every=120, fresh=0)
    assert plan.cost == pytest.approx(plan.riskless_cost) == pytest.approx(rc.match(case).cost)
    assert not plan.ladder_is_cheaper
    with pytest.raises(rc.InputError, match="every date"):
        rc.hedge(case, 20, rebalance=True, buy_every=24)


def faces_of(plan):
    return plan.holdings["face"].to_numpy()


def test_the_lots_are_the_best_by_brute_force(case):
    case = replace(case, bonds=case.bonds[1:])
    ledger, faces = rc.Ledger(case, case.simulate(20), carry=0), cp.Parameter(2)
    limits = [cp.cvar(ledger.max_shortfall, 0.9) <= 0, ledger.holdings == faces]
    problem, costs = cp.Problem(cp.Minimize(ledger.cost), limits), []
    for faces.value in 200 * np.array([*itertools.product(range(4), repeat=2)]):
        costs.append(problem.solve(cp.HIGHS))
    plan = rc.hedge(case, 20, carry=0, lot=200, fresh=0)
    assert plan.cost == pytest.approx(min(costs))
    assert plan.lots.optimal
    assert plan.lots.cost_without_lots == pytest.approx(rc.hedge(case, 20, carry=0, fresh=0).cost)
    assert not (faces_of(plan) % 200).any()


def test_a_partial_search_claims_no_more_than_it_proved(case, monkeypatch):
    best = rc.hedge(case, 20, lot=70, fresh=0)
    monkeypatch.setattr(lots, "_MOST_BONDS", 0)
    plan = rc.hedge(case, 20, lot=70, fresh=0)
    assert not plan.lots.optimal
    assert plan.cost * (1 - plan.lots.gap) <= best.cost <= plan.cost + 1e-6


@pytest.mark.parametrize("minimize", ["cvar", "bpoe"])
@pytest.mark.slow
def test_lots_keep_within_a_budget(case, minimize, forgetful):
    budget = rc.hedge(case, 500, alpha=0.7, carry=0, fresh=0).cost
    plan = rc.hedge(case, 500, minimize=minimize, budget=budget, carry=0, lot=5, fresh=0)
    assert plan.cost <= budget + 1e-6
    assert not (faces_of(plan) % 5).any()
    assert 1 <= getattr(plan.risk, minimize) / plan.lots.risk_without_lots + 1e-6 < 1.05
    assert rc.validate(forgetful(plan), case.simulate(500)).cvar == pytest.approx(plan.risk.cvar)


def test_a_certificate_is_of_the_plan_in_lots(case, monkeypatch):
    monkeypatch.setattr(certification, "_FIT_TAIL", 20)
    monkeypatch.setattr(certification, "_TEST_TAIL", 400)
    plan = rc.certify(case, lot=10, buy_every=24)
    assert not (faces_of(plan) % 10).any()
    assert plan.lots.cost_without_lots < plan.cost
    assert rc.validate(plan, 100_000, seed=1).cvar <= 0


def test_lots_that_cannot_be_had_are_explained(case):
    def between(ledger):
        return [ledger.holdings[0] >= 1, ledger.holdings[0] <= 2]

    with pytest.raises(rc.InfeasibleError, match="none in whole lots of 10"):
        rc.hedge(case, 20, lot=10, constraints=between)


def test_a_stress_s_shortfall_by_hand():
    """100 is due in year 2, and is bought in year 1, after rates have fallen from 4% to 2%."""
    model = rc.HullWhite(rc.Curve.flat(0.04), volatility=0)
    due, menu = rc.Liabilities([1, 2], [0, 100]), [rc.MenuBond("z", 0, 1)]
    case = rc.Case(due, [rc.Bond("z", 96, 0, 1)], model=model, menu=menu, hedging={"carry": None})
    table = rc.hedge(case, 2, fresh=0).stresses.set_index("scenario")
    assert table.loc["down 3 at once", "shortfall"] == pytest.approx(100 / 1.02 - 100 / 1.04)
    assert rc.hedge(case, 2, stress="new-york-7", fresh=0).cost == pytest.approx(96 / 1.02)


@pytest.mark.parametrize("options", [{}, {"carry": "short"}, {"rebalance": True}])
@pytest.mark.parametrize("name", ["new-york-7", "bermuda-9"])
def test_a_required_set_is_met_and_binds(case, name, options):
    calm = replace(case, model=replace(case.model, volatility=0.0002))
    plan = rc.hedge(calm, 30, threshold=0.1, stress=name, fresh=0, **options)
    assert plan.stresses.query("set == @name")["shortfall"].max() == pytest.approx(0.1)
