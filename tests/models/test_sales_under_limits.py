"""No bond is both bought and sold, and yet the plan is the best."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.models.mandate import one_way

BONDS = [
    rc.Bond("T", 98.9, 2, 0.55, 4, issuer="State", rating="riskless"),
    rc.Bond("oak", 105.3, 8, 1.58, 4, issuer="Oak", rating="A"),
    rc.Bond("elm", 87.1, 0, 2.13, 4, issuer="Elm", rating="BB"),
    rc.Bond("tin", 100.6, 8, 0.61, 2, issuer="Tin", rating="BB"),
]
CASE = rc.Case(rc.Liabilities([0.55, 0.61], [35, 106]), BONDS, ignore_default=True)
MANDATE = rc.Mandate(sell=True, spread=0.002, limits={"issuer": 0.2})


def by_each_way(case, mandate):
    """The least cost over every choice of which held bonds may be sold, and so not bought."""
    ids, costs = [each.id for each in case.fund.positions], []
    places = np.array([[bond.id for bond in case.bonds].index(id) for id in ids])
    for sold in np.array([*itertools.product([0, 1], repeat=len(ids))]):

        def one_way_only(ledger, sold=sold):
            return [sold @ ledger.holdings[places] + (1 - sold) @ ledger.sales <= 0]

        try:
            costs.append(rc.match(case, carry=None, mandate=mandate, constraints=one_way_only).cost)
        except rc.InfeasibleError:
            continue
    return min(costs)


def test_a_bond_that_ties_is_still_sold():
    case = replace(CASE, fund=rc.Fund({"elm": 278, "tin": 137}))
    plan = rc.match(case, carry=None, mandate=MANDATE)
    assert plan.cost == pytest.approx(134.407, abs=5e-4)
    assert plan.lots is None


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_family_of_such_funds(seed):
    rng = np.random.default_rng(seed)
    faces = dict(zip(("oak", "elm", "tin"), rng.uniform(50, 400, 3), strict=True))
    case = replace(CASE, fund=rc.Fund(faces))
    mandate = replace(MANDATE, spread=rng.choice([0.002, 0.05]), cap=rng.choice([None, 400]))
    assert rc.match(case, carry=None, mandate=mandate).cost == pytest.approx(
        by_each_way(case, mandate)
    )


def test_the_least_bpoe_with_sales():
    issuers = ("Oak", 6, "BBB"), ("Elm", 5.8, "BBB"), ("State", 4, "riskless")
    bonds = [
        rc.Bond(f"{name}{years}", 100, coupon, years, bid=99.5, issuer=name, rating=rating)
        for name, coupon, rating in issuers
        for years in (1, 3)
    ]
    fund, defaults = (
        rc.Fund({"Oak3": 1500, "Elm1": 100}),
        rc.Defaults([1, 5], {"BBB": [0.01, 0.08]}),
    )
    case = rc.Case(
        rc.Liabilities([1, 2, 3], [100] * 3),
        bonds,
        fund=fund,
        defaults=defaults,
        ignore_default=True,
    )
    mandate = rc.Mandate(sell=True, limits={"issuer": 0.25})
    plan = rc.hedge(case, 200, minimize="bpoe", budget=0, carry=0.0, fresh=0, mandate=mandate)
    assert plan.risk.bpoe == 0


def pays_to_do_both(ledger):
    """Purchases are demanded, and selling the same bond would undo them cheaply."""
    return [cp.sum(ledger.holdings[1:]) >= 500]


def test_a_search_that_runs_out_of_time_gives_its_gap(monkeypatch):
    case = replace(CASE, fund=rc.Fund({"elm": 600, "tin": 600}))
    mandate = rc.Mandate(sell=True, spread=0.02, constraints=pays_to_do_both)
    best = rc.match(case, mandate=mandate)
    assert best.lots is None
    clock = itertools.count(step=100)
    monkeypatch.setattr(one_way, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with pytest.warns(rc.Notice, match="stopped before it proved"):
        plan = rc.match(case, mandate=mandate)
    spent = plan.holdings["cost"].sum() + plan.cash
    assert plan.cost - plan.lots.gap * spent < best.cost <= plan.cost + 1e-9
    assert not plan.lots.optimal


def test_rules_that_only_a_round_trip_meets_are_named():
    case = replace(CASE, fund=rc.Fund({"elm": 600}))
    both = rc.Mandate(
        sell=True, spread=0, constraints=lambda each: [each.holdings[2] >= 1, each.sales >= 1]
    )
    with pytest.raises(rc.InfeasibleError, match="under your constraints would both buy and sell"):
        rc.match(case, mandate=both)
    ledger = rc.Ledger(case, sell=True, spread=0)
    rc.solve(cp.Problem(cp.Minimize(ledger.cost), both.constraints(ledger)))
    with pytest.warns(rc.Notice, match="The plan nets the two"):
        assert ledger.plan().trades["id"].is_unique
