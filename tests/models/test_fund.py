"""Planning from what a fund has: its cash, its bonds, and what to sell."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import riskcfm as rc
from riskcfm.models.hedging import certification

PAYS = np.array([[1.02, 0.05, 0.01], [0, 1.05, 0.01], [0, 0, 1.01]])
DUE, OFFERS, BIDS = np.array([130, 270, 220]), np.array([97, 101, 92]), np.array([96, 100, 91.5])
HELD = np.array([0, 35, 620])


def case_of(held=HELD, cash=40, bids=BIDS, **terms):
    bonds = [
        rc.Bond(id, OFFERS[n], coupon, n + 1, 1, bid=bids[n], **{k: v[n] for k, v in terms.items()})
        for n, (id, coupon) in enumerate(zip("abc", (2, 5, 1), strict=True))
    ]
    fund, model = (
        rc.Fund(dict(zip("abc", held, strict=True)), cash),
        rc.HullWhite(rc.Curve.flat(0.04)),
    )
    menu = [rc.MenuBond("z", 0, 1)]
    return rc.Case(rc.Liabilities([1, 2, 3], DUE), bonds, fund=fund, model=model, menu=menu)


MODELS = {
    "match": rc.match,
    "immunize": lambda case, **more: rc.immunize(case, 0.04, convexity_margin=0, **more),
    "robust": lambda case, **more: rc.robust(case, 0.01, 0.08, **more),
    "hedge": lambda case, **more: rc.hedge(case, 30, carry=0, fresh=0, **more),
    "frontier": lambda case, **more: rc.frontier(
        case, "level", 30, values=[0.5], carry=None, **more
    ).plans[0],
}
SELL = rc.Mandate(sell=True)


def traded(plan):
    return plan.trades.set_index("id")["face"].reindex(list("abc"), fill_value=0).to_numpy()


def cost_of(trades):
    """Of each row of trades, with the cash at 0% that it then needs."""
    cash = np.cumsum(DUE - (HELD + trades) @ PAYS.T, axis=-1).max(axis=-1).clip(0)
    return (trades * np.where(trades > 0, OFFERS, BIDS)).sum(axis=-1) / 100 + cash - 40


@pytest.mark.parametrize("turnover", [None, 0.1, 0])
def test_sales_agree_with_the_lp_by_hand(turnover):
    rows = -np.cumsum(np.hstack([PAYS, -PAYS]), axis=0)
    rows = np.vstack([np.c_[rows, -np.ones(3)], np.r_[0, 0, 0, BIDS, 0]])
    limits = np.r_[
        np.cumsum(PAYS @ HELD - DUE), (1 if turnover is None else turnover) * BIDS @ HELD
    ]
    bounds = [(0, None)] * 3 + [(0, each) for each in HELD] + [(0, None)]
    best = linprog(np.r_[OFFERS / 100, -BIDS / 100, 1], rows, limits, bounds=bounds).fun - 40
    plan = rc.match(case_of(), mandate=replace(SELL, max_turnover=turnover))
    assert plan.cost == pytest.approx(best) == pytest.approx(cost_of(traded(plan)))
    assert plan.cost == pytest.approx(plan.trades["amount"].sum() + plan.cash - 40)
    assert plan.market_value == pytest.approx(40 + BIDS @ HELD / 100)
    assert plan.funded_ratio == pytest.approx(plan.market_value / (DUE @ 1.04 ** -np.arange(1, 4)))
    after = plan.positions.set_index("id")["face"].reindex(list("abc"), fill_value=0)
    assert after.tolist() == pytest.approx(HELD + traded(plan))
    assert plan.trades["face"].lt(0).is_monotonic_decreasing  # sales first


@given(
    st.sampled_from(list(MODELS)),
    st.lists(st.integers(0, 700), min_size=3, max_size=3),
    st.sampled_from([0, 0.002, 0.1]),
)
@pytest.mark.slow
def test_allowing_sales_never_costs_more(name, held, spread):
    case, model = case_of(held, bids=[None] * 3), MODELS[name]
    plan = model(case, mandate=replace(SELL, spread=spread))
    assert plan.trades["id"].is_unique
    assert (traded(plan) >= -np.array(held)).all()
    sold = plan.trades.query("face < 0").set_index("id")["price"]
    assert sold.tolist() == pytest.approx(
        [(1 - spread) * OFFERS["abc".index(n)] for n in sold.index]
    )
    try:
        kept = model(case)
    except rc.InfeasibleError:
        return
    assert kept is None or plan.cost <= kept.cost + 1e-6


@pytest.mark.parametrize("name", MODELS)
def test_cash_counts_once_and_the_plan_is_saved_whole(name, tmp_path):
    plan = MODELS[name](case_of(), mandate=SELL)
    assert MODELS[name](case_of(cash=0), mandate=SELL).cost == pytest.approx(plan.cost + 40)
    rc.save_plan(plan, tmp_path / "plan.json")
    loaded = rc.load_plan(tmp_path / "plan.json")
    assert loaded.case.fund == plan.case.fund
    assert loaded.trades.equals(plan.trades)
    assert (loaded.market_value, loaded.mandate) == (plan.market_value, SELL)
    assert repr(loaded).startswith(f"Plan ({plan.model}): surplus ")


def test_nothing_is_sold_without_a_bid():
    with pytest.raises(rc.InputError, match="none is sold at its offer.*--spread"):
        rc.match(case_of(bids=[None] * 3), mandate=SELL)
    with pytest.warns(rc.Notice, match="no bid, so they are kept: c"):
        plan = rc.match(case_of(bids=[96, 100, None]), mandate=SELL)
    assert traded(plan)[2] == 0
    with pytest.raises(rc.InputError, match="--held"):
        rc.match(replace(case_of(), fund=None), mandate=SELL)
    for wrong in ({"spread": 0.1}, {"max_turnover": 0.1}, {"sell": True, "spread": 1}, {"sell": 1}):
        with pytest.raises(rc.InputError, match="sell|spread"):
            rc.Mandate(**wrong)


def test_a_purchase_that_you_require_is_not_netted_away():
    plan = rc.match(case_of(), mandate=SELL, constraints=lambda each: [each.holdings[2] >= 10])
    assert traded(plan)[2] == pytest.approx(10)


def test_a_seller_keeps_the_coupon_of_an_ex_dividend_bond():
    bond = rc.Bond("x", 100, 6, 1.02, 1, ex_dividend=True, bid=99)
    case = rc.Case(rc.Liabilities([0.5], [5]), [bond], fund=rc.Fund({"x": 100}))
    plan = rc.match(case, mandate=SELL)
    assert plan.cost == pytest.approx(-(99 - 0.02 * 6))
    with pytest.warns(rc.Notice):
        assert plan.fund_at(0.1).cash == pytest.approx(6 - plan.cost)


def test_without_carry_cash_on_hand_waits_for_the_first_date():
    case = rc.Case(rc.Liabilities([0.1], [50]), [rc.Bond("z", 95, 0, 1)], fund=rc.Fund(cash=60))
    assert rc.match(case, carry=None).cost == pytest.approx(-10)


def test_the_safest_plan_with_no_new_money(forgetful):
    case = case_of(cash=-65)
    plans = [
        rc.hedge(case, 500, minimize="cvar", budget=0, carry=0, fresh=2000, mandate=rules)
        for rules in (SELL, replace(SELL, max_turnover=0.2))
    ]
    assert max(plan.cost for plan in plans) <= 1e-7
    assert plans[0].risk.cvar < plans[1].risk.cvar
    again = rc.validate(
        forgetful(plans[0]),
        case.simulate(500),
        loss=lambda each: each.max_shortfall + 0 * each.cost,
    )
    assert again.cvar == pytest.approx(plans[0].risk.cvar)


def test_a_certificate_is_of_the_plan_with_its_sales(monkeypatch):
    monkeypatch.setattr(certification, "_FIT_TAIL", 20)
    monkeypatch.setattr(certification, "_TEST_TAIL", 400)
    case = case_of()
    plan = rc.certify(replace(case, bonds=case.bonds[:1], not_offered=case.bonds[1:]), mandate=SELL)
    assert plan.limit_holds
    assert len(plan.sales)
    assert plan.cost <= plan.riskless_cost + 1e-6
    assert rc.validate(plan, 20_000, seed=1).cvar <= 1e-6


@pytest.mark.parametrize("carry", [None, 0, 0.03])
def test_a_budget_funds_the_largest_multiple(carry):
    case = replace(case_of(), liabilities=rc.Liabilities([0, 1, 2, 3], [20, *DUE]))
    bare = replace(case, fund=None)
    assert rc.match(bare, carry=carry, budget=100).scale == pytest.approx(
        100 / rc.match(bare, carry=carry).cost
    )
    plan = rc.match(case, carry=carry, budget=100, mandate=SELL)
    assert plan.case.liabilities.amounts == pytest.approx(plan.scale * np.r_[20, DUE])
    cheapest = rc.match(plan.case, carry=carry, mandate=SELL)
    assert (plan.cost, cheapest.cost) == pytest.approx((100, 100))
    assert plan.shadow_prices["value"].tolist() == pytest.approx(cheapest.shadow_prices["value"])
    assert plan.risk.cvar <= 1e-6
    with pytest.raises(rc.InfeasibleError, match="budget funds no"):
        rc.match(bare, budget=0)


def test_a_budget_in_lots_by_brute_force():
    faces = 50 * np.array([*itertools.product(range(8), repeat=3)])
    cash = 400 - faces @ OFFERS / 100
    scales = ((cash[:, None] + np.cumsum(faces @ PAYS.T, axis=1)) / np.cumsum(DUE)).min(axis=1)
    plan = rc.match(replace(case_of(), fund=None), budget=400, lot=50)
    assert plan.scale == pytest.approx(scales[cash >= 0].max())
    assert plan.scale < plan.lots.scale_without_lots
    assert plan.cost <= 400 + 1e-7
    assert plan.risk.cvar <= 1e-6


def test_sales_in_lots_by_brute_force():
    options = [sorted({*range(-(held // 50) * 50, 400, 50), -held}) for held in HELD]
    plan = rc.match(case_of(), lot=50, mandate=SELL)
    assert plan.cost == pytest.approx(cost_of(np.array([*itertools.product(*options)])).min())
    assert all(face in listed for face, listed in zip(traded(plan), options, strict=True))
    assert plan.lots.optimal


SIZES = {"least": [200, 50, 450], "size": [None, 120, None]}


@pytest.mark.parametrize("lot", [None, 10])
def test_dealers_sizes_by_brute_force(lot):
    """Each order is nothing, a sale or a purchase, and then lies between its own limits."""
    ways = [
        [(0, 0), (200, 1e3)],
        [(0, 0), (50, 120), (-35, -35)],
        [(0, 0), (450, 1e3), (-620, -450)],
    ]
    costs = []
    for limits in itertools.product(*ways):
        low, high = np.transpose(limits)
        trades, cash = cp.Variable(3), cp.Variable(nonneg=True)
        rules = [trades >= low, trades <= high, cash + cp.cumsum(PAYS @ (HELD + trades) - DUE) >= 0]
        if lot:
            rules.append(trades == lot * cp.Variable(3, integer=True) + np.where(low == -35, -5, 0))
        prices = np.where(low < 0, BIDS, OFFERS) / 100
        costs.append(cp.Problem(cp.Minimize(prices @ trades + cash - 40), rules).solve(cp.HIGHS))
    plan = rc.match(case_of(**SIZES), mandate=rc.Mandate(sell=True, dealer_sizes=True, lot=lot))
    assert plan.cost == pytest.approx(min(costs))
    assert plan.lots.cost_without_lots == pytest.approx(rc.match(case_of(), mandate=SELL).cost)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_names_or_obeys_dealers_sizes(name):
    case = case_of([0, 0, 0], least=[140, 50, 10], size=[None, 200, None])
    with pytest.warns(rc.Notice, match=r"least piece: a \(|above the size quoted: b \(2"):
        MODELS[name](case)
    faces = traded(MODELS[name](case, mandate=rc.Mandate(dealer_sizes=True)))
    assert ((faces == 0) | (faces >= [140, 50, 10])).all()
    assert faces[1] <= 200 + 1e-9


def test_a_fund_is_checked():
    for wrong, message in (({"a": -1}, "at least 0"), ("a", "face of each"), ({"q": 1}, "'q'")):
        with pytest.raises(rc.InputError, match=message):
            replace(case_of(), fund=rc.Fund(wrong))
    with pytest.raises(rc.InputError, match="inflation-linked, unlike"):
        replace(case_of(), fund=rc.Fund({rc.Bond("t", 99, 1, 2, index_ratio=1.1): 5}))
    with pytest.warns(rc.Notice, match="takes the place"):
        assert replace(case_of(), held=rc.Liabilities([1], [5])).held.amounts == (5,)


def test_a_budget_in_lots_keeps_your_constraints():
    bonds = [rc.Bond(f"{years}y", 100, 4, years, 1) for years in (1, 2, 3)]
    case = rc.Case(rc.Liabilities([1, 2, 3], [1000] * 3), bonds)
    plan = rc.match(case, budget=2000, lot=300, constraints=lambda ledger: [ledger.cash <= 0])
    faces = 300 * np.array(
        [each for each in itertools.product(range(7), repeat=3) if sum(each) < 7]
    )
    paid = np.cumsum(faces @ (np.eye(3) + 0.04 * np.tri(3)), axis=1)
    assert (plan.cash, plan.scale) == pytest.approx(
        (0, (paid / [1000, 2000, 3000]).min(axis=1).max())
    )
    with pytest.raises(rc.InfeasibleError, match="In orders that can be filled"):
        rc.match(case, budget=200, lot=300, constraints=lambda ledger: [ledger.cash <= 0])
