from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
NAMES = [("Ash Co", "Banks", "BBB-"), ("ASH CORP MTN", "Banks", "BBB-"), ("Elm", "banks", "A")]
NAMES += [("Fir", "Energy", "BBB+"), ("Treasury", "Treasury", "riskless")]
BONDS = [
    rc.Bond(
        f"{n}-{t}", 100 * (0.9 + n / 70) ** t, 0, t, issuer=issuer, sector=sector, rating=rating
    )
    for n, (issuer, sector, rating) in enumerate(NAMES)
    for t in (1, 2, 3)
]
CASE = rc.Case(rc.Liabilities([1, 2, 3], [100] * 3), BONDS, ignore_default=True)
LIMITS = {"issuer": 0.3, "sector": 0.45, "rating:BBB": 0.5}
MODELS = {
    "match": rc.match,
    "immunize": lambda case, **rules: rc.immunize(case, 0.04, moments=1, **rules),
    "robust": lambda case, **rules: rc.robust(case, 0.0, 0.1, **rules),
    "hedge": lambda case, **rules: rc.hedge(
        replace(case, model=rc.HullWhite(rc.Curve.flat(0.03))), 20, carry=0.0, fresh=0, **rules
    ),
}


def by_scipy(issuer=0.3, sector=0.45, rating=0.5):
    prices, who = np.array([bond.price / 100 for bond in BONDS]), np.arange(15) // 3
    groups = [([0, 1], issuer), ([2], issuer), ([3], issuer), ([0, 1, 2], sector), ([3], sector)]
    rows = [prices * (np.isin(who, own) - most) for own, most in [*groups, ([0, 1, 3], rating)]]
    return linprog(prices, [*rows, *-np.tile(np.eye(3), 5)], [0] * 6 + [-100] * 3).fun


def test_limits_and_what_a_point_saves_agree_with_the_plain_lp():
    plan = rc.match(CASE, carry=None, mandate=rc.Mandate(limits=LIMITS))
    assert plan.cost == pytest.approx(by_scipy())
    looser = [by_scipy(issuer=0.31), by_scipy(sector=0.46), by_scipy(rating=0.51)]
    assert plan.limits["saving"].tolist() == pytest.approx(plan.cost - np.array(looser), abs=1e-7)
    assert plan.limits["binds"].all()
    assert plan.limits["groups"].tolist() == ["Ash Co", "Banks", "BBB"]


@pytest.mark.parametrize("lot", [None, 1])
@pytest.mark.parametrize("model", MODELS)
def test_every_model_obeys_them_with_held_bonds_counted(model, lot, tmp_path):
    case = replace(CASE, fund=rc.Fund({"1-2": 50}))
    plan = MODELS[model](case, mandate=rc.Mandate(limits={"issuer": 0.25}, lot=lot))
    bought = plan.holdings.groupby(plan.holdings["id"].str[0].replace("1", "0"))["cost"].sum()
    held = 50 * BONDS[4].price / 100
    share = (bought.get("0", 0) + held) / (bought.sum() + held + plan.cash)
    assert 0.24 < share < 0.25 + 1e-9
    assert plan.exposures.set_index("issuer")["share"]["Ash Co"] == pytest.approx(share)
    rc.save_plan(plan, tmp_path / "plan.json")
    loaded = rc.load_plan(tmp_path / "plan.json")
    assert loaded.mandate == plan.mandate
    assert loaded.limits.equals(plan.limits)


def test_a_named_limit_is_an_exception_and_riskless_bonds_pass():
    plan = rc.match(CASE, mandate=rc.Mandate(limits={"issuer": 0.05, "issuer:ash inc.": 0.2}))
    assert plan.exposures["share"].tolist() == pytest.approx([0.7, 0.2, 0.05, 0.05])


def test_a_holding_over_its_limit_is_sold_down():
    mandate = rc.Mandate(limits={"issuer": 0.1}, sell=True, spread=0.01)
    plan = rc.match(replace(CASE, fund=rc.Fund({"0-3": 100})), mandate=mandate)
    assert plan.sales["id"].tolist() == ["0-3"]
    assert plan.limits["largest_share"][0] == pytest.approx(0.1)


def test_limits_that_leave_no_plan_are_named():
    mandate = rc.Mandate(limits={"issuer": 0.2, "sector": 0.9})
    with pytest.raises(
        rc.InfeasibleError, match=r"every plan is the limit issuer=20% \(--limit\)\."
    ):
        rc.match(replace(CASE, bonds=BONDS[:12]), carry=None, mandate=mandate)


@pytest.mark.parametrize(
    ("limits", "bonds", "message"),
    [
        ({"country": 0.1}, BONDS, "on issuer, sector or rating"),
        ({"issuer": 2}, BONDS, "between 0 and 1"),
        ({"sector:Enrgy": 0.1}, BONDS, "nearest: ENERGY"),
        ({"rating:good": 0.1}, BONDS, "is no rating"),
        ({"issuer": 0.1}, [rc.Bond("x", 90, 0, 1)], "column `issuer`"),
        ({"rating:A": 0.1}, [rc.Bond("x", 90, 0, 1)], "--rating"),
    ],
)
def test_a_limit_that_cannot_be_applied_is_refused(limits, bonds, message):
    with pytest.raises(rc.InputError, match=message):
        rc.match(replace(CASE, bonds=bonds), mandate=rc.Mandate(limits=limits))


@pytest.mark.parametrize("budget", [None, 250])
def test_what_binds_does_not_depend_on_the_unit_of_money(budget):
    def table(unit):
        case = replace(CASE, liabilities=rc.Liabilities([1, 2, 3], [100 * unit] * 3))
        mandate = rc.Mandate(limits={"issuer": 0.25, "sector": 0.9})
        return rc.match(case, budget=budget and budget * unit, mandate=mandate).limits

    for unit in (1e-4, 1e9):
        assert table(unit)["binds"].tolist() == [True, False]
        savings = table(unit)["saving"] / (1 if budget else unit)
        assert savings.tolist() == pytest.approx(table(1)["saving"].tolist(), rel=1e-4)


def test_in_lots_the_groups_named_have_no_room_for_another():
    plan = rc.match(CASE, lot=5, mandate=rc.Mandate(limits={"issuer": 0.3}))
    risky = plan.exposures.query("rating != 'riskless'")
    room = 0.3 * plan.cost - risky["value"]
    assert set(plan.limits["groups"][0].split(", ")) == set(risky["issuer"][room < 3.5])
    assert (room > 1e-3).all()


def test_a_budget_in_lots_keeps_the_limits():
    bonds = [rc.Bond(id, 100, 5, t, 1, issuer=id, rating="A") for id, t in (("oak", 1), ("elm", 9))]
    case = rc.Case(
        rc.Liabilities([0.5, 1], [0, 100]), bonds, fund=rc.Fund(cash=1000), ignore_default=True
    )
    plan = rc.match(case, budget=0, carry=None, mandate=rc.Mandate(lot=100, limits={"issuer": 0.2}))
    assert plan.exposures["share"].max() == pytest.approx(0.2)
    assert plan.scale == pytest.approx((200 * 1.05 + 200 * 0.05) / 100)


def test_a_bond_has_one_issuer_whichever_file_names_it():
    bonds = [rc.Bond("X", 90, 5, 5, rating="BBB"), rc.Bond("T", 100, 4, 5, rating="riskless")]
    fund = rc.Fund([(bonds[0], 500), (replace(bonds[0], issuer="Oak", sector="Banks"), 1000)])
    case = rc.Case(rc.Liabilities([5], [10_000]), bonds, fund=fund, ignore_default=True)
    for limit in ("issuer:Oak", "sector:Banks"):
        plan = rc.match(case, mandate=rc.Mandate(limits={limit: 0.2}))
        value = plan.positions.set_index("id")["value"]
        assert value["X"] / value.sum() == pytest.approx(0.2)
    assert {each.bond.issuer for each in plan.fund_at(1).positions if each.id == "X"} == {"Oak"}

    risky = replace(case, defaults=rc.Defaults([5], {"BBB": [0.3]}, correlation=0))
    ledger = rc.Ledger(risky, risky.simulate(200))
    ledger.holdings.value = np.array([1500.0, 0])
    both = 10_000 - ledger.shortfall.value
    ledger.holdings.value = np.zeros(2)
    assert both == pytest.approx(2 * (10_000 - ledger.shortfall.value))
    assert np.ptp(both) > 1000
