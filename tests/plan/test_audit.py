"""Plans that are broken on purpose, each of which the audit must withhold."""

from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc
from riskcfm.ledger.legs.bonds import BoughtToday
from riskcfm.models.mandate import rules
from riskcfm.models.mandate.enforcer import Enforcer
from riskcfm.plan.audit import audit

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
CURVE = rc.Curve.flat(0.04)
BONDS = [
    rc.Bond(f"{name}{t}", 100, coupon, t, 1, bid=99, least=7, size=500, issuer=name, rating=rating)
    for name, coupon, rating in (("Oak", 6, "BBB"), ("State", 4, "riskless"))
    for t in (1, 2, 5)
]
DUE = rc.Liabilities([1, 2, 3, 4], [100] * 4)
CASE = rc.Case(
    DUE, BONDS, model=rc.HullWhite(CURVE), fund=rc.Fund({"State5": 100}, 10), ignore_default=True
)
SELL = rc.Mandate(sell=True)


@pytest.fixture(scope="module")
def matched():
    return rc.match(CASE, carry=0.02, mandate=SELL)


def fails(reason):
    return pytest.raises(rc.SolverError, match=f"fails its audit.*{reason}")


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ({"sell": False}, "does not allow"),
        ({"cap": 50}, "above the cap"),
        ({"max_turnover": 0.1}, "turnover"),
        ({"lot": 10}, "no whole number of lots"),
        ({"limits": {"issuer": 0.5}}, "Oak has .* above the limit on issuer"),
        ({"limits": {"issuer": 1, "issuer:oak inc": 0.5}}, "limit on issuer:oak inc"),
        ({"limits": {"rating:BBB": 0.5}}, "limit on rating:BBB"),
        ({"limits": {"sector": 0.5}}, "limit on sector"),
    ],
)
def test_a_plan_under_a_mandate_that_it_was_not_made_for(matched, rule, reason):
    with fails(reason):
        audit(replace(matched, mandate=replace(SELL, **rule)), None, None)


@pytest.mark.parametrize("size", [{"least": 400}, {"size": 20}, {"bid_size": 20}])
def test_orders_that_a_dealer_cannot_fill(size):
    plan = rc.match(replace(CASE, bonds=[replace(bond, **size) for bond in BONDS]), mandate=SELL)
    with fails("dealer cannot fill"):
        audit(replace(plan, mandate=replace(SELL, dealer_sizes=True)), None, None)


def test_figures_that_do_not_follow_from_the_trades(matched):
    flows, holdings = matched.cash_flows, matched.holdings
    both_ways = holdings.assign(id=["State5", *holdings["id"][1:]])
    for change, reason in [
        ({"cost": matched.cost - 0.01}, "at the quoted prices"),
        ({"cash": -1.0}, "negative"),
        ({"holdings": both_ways}, "both buys and sells"),
        ({"cash_flows": flows.assign(receipts=1.001 * flows["receipts"])}, "the receipts"),
        ({"cash_flows": flows.assign(liabilities=0.999 * flows["liabilities"])}, "the liabilities"),
        ({"carry": 0.0}, "the balance"),
    ]:
        with fails(reason):
            audit(replace(matched, **change), None, None)
    with fails("above the budget"):
        audit(matched, None, matched.cost - 0.01)


def test_one_account_of_a_mix_cannot_pay_for_the_other():
    bonds = [rc.Bond("N", 90, 0, 2), rc.Bond("L", 90, 0, 2, index_ratio=1.0)]
    plan = rc.match(
        rc.Case(rc.Liabilities([1, 1], [40, 60], [0, 1]), bonds, inflation=rc.Inflation(0))
    )
    with fails("short by 10 in year 1"):
        audit(replace(plan, indexed_cash=50.0), None, None)


MODELS = {
    "match": (rc.match, "short by"),
    "immunize": (lambda case: rc.immunize(case, curve=CURVE), "worth .* less"),
    "moments": (lambda case: rc.immunize(case, 0.04, moments=1), "worth .* less"),
    "robust": (lambda case: rc.robust(case, 0.01, 0.08), "in debt"),
    "hedge": (lambda case: rc.hedge(case, 20, carry=0.0, fresh=0), "CVaR"),
    "frontier": (lambda case: rc.frontier(case, "level", 20, values=[0.5], carry=0.0), "CVaR"),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_solver_that_buys_too_little(name, monkeypatch):
    honest, (model, reason) = Enforcer.in_lots, MODELS[name]

    def stingy(self, *arguments, **options):
        self._ledger.holdings.value = 0.999 * self._ledger.holdings.value
        return honest(self, *arguments, **options)

    monkeypatch.setattr(Enforcer, "in_lots", stingy)
    with fails(reason):
        model(CASE)


@pytest.mark.parametrize("name", MODELS)
def test_a_ledger_that_counts_too_much(name, monkeypatch):
    """Its problem and its tables agree with each other, so only a second count can tell."""
    honest = BoughtToday.receipts
    monkeypatch.setattr(BoughtToday, "receipts", lambda *given: 1.001 * honest(*given))
    with fails("the receipts"):
        MODELS[name][0](CASE)


def test_a_rule_that_is_left_out_of_the_problem(monkeypatch):
    monkeypatch.setattr(rules, "RULES", [rules.cap])
    with fails("limit on issuer"):
        rc.match(CASE, mandate=rc.Mandate(limits={"issuer": 0.2}))


def test_a_users_constraint_that_is_left_out_of_the_problem(monkeypatch):
    honest = Enforcer.problem

    def careless(self, goal, required):
        self.constraints = []
        return honest(self, goal, required)

    monkeypatch.setattr(Enforcer, "problem", careless)
    with fails("item 1 of your constraints"):
        rc.match(CASE, constraints=lambda each: [each.cash >= 0, each.holdings[0] <= 1])


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"moments": 3}, "moment of order"),
        ({"key_rates": [1.0, 3.0]}, "key rate"),
        ({"convexity_margin": 5.0}, "less convex"),
    ],
)
def test_an_immunised_plan_held_to_other_conditions(asked, reason):
    plan = rc.immunize(CASE, curve=CURVE)
    with fails(reason):
        audit(replace(plan, immunization=replace(plan.immunization, **asked)), CURVE, None)


def test_a_band_s_plan_held_to_another_band():
    plan = rc.robust(replace(CASE, bonds=BONDS[1:2], fund=None), 0.0, 0.01)
    barred = replace(plan.worst_case, band=plan.worst_case.band.assign(r_max=np.inf))
    with fails("borrows"):
        audit(replace(plan, worst_case=barred), None, None)
    with fails("not what it reports"):
        audit(replace(plan, worst_case=replace(plan.worst_case, final_balance=1.0)), None, None)


@pytest.mark.parametrize(
    ("terms", "reason"),
    [({"stress": "new-york-7"}, "in a stress"), ({"buy_every": 36}, "buy_every")],
)
def test_a_hedge_held_to_other_terms(terms, reason):
    case = replace(CASE, bonds=BONDS[3:4], fund=None)
    plan = rc.hedge(case, 20, alpha=0.5, fresh=0)
    with fails(reason):
        audit(replace(plan, terms=replace(plan.terms, **terms)), None, None)
