"""One company is one issuer, and its spread says how far the market trusts it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
QUIRKS = Path(__file__).parents[1] / "io" / "quirks"
STATE = rc.Bond("T", 96, 0, 1, issuer="State", rating="riskless")
DUE, QUARTER = rc.Liabilities([1], [100]), rc.Mandate(limits={"issuer": 0.25})


def owed_by(*named, **more):
    bonds = [rc.Bond(id, 90, 0, 1, issuer=issuer, rating="BBB") for id, issuer in named]
    return rc.Case(DUE, [*bonds, STATE], ignore_default=True, **more)


def corporate(plan):
    return plan.exposures.query("rating != 'riskless'").set_index("issuer")["share"].to_dict()


@pytest.mark.parametrize(
    ("folder", "flags", "share"),
    [
        ("issuer_in_description", "--limit issuer=25%", 0.25),
        ("label_only_in_holdings", "--held held.csv --limit issuer:Oak=20%", 0.2),
    ],
)
def test_a_company_s_bonds_share_its_limit(cli, monkeypatch, folder, flags, share):
    monkeypatch.chdir(QUIRKS / folder)
    files = "--liabilities liabilities.csv --bonds bonds.csv"
    found = cli(f"match {files} --date 2026-01-15 --ignore-default --json {flags}").json
    (limit,), riskless = found["limits"], found["holdings"][-1]["cost"]
    assert limit["largest_share"] == pytest.approx(share)
    assert riskless / (found["cost"] + found.get("market_value", 0)) == pytest.approx(1 - share)


@pytest.mark.parametrize(
    ("named", "issuers"),
    [
        ([("67400XAA0", "Oak"), ("US67400XAB82", "Acorn Finance")], 1),
        ([("67400XAA0", "Oak"), ("67400XAB8", None)], 1),
        ([("67400XAA0", "Oak"), ("67400XAB8", "Ash"), ("04400YAA1", "Ash")], 1),
        ([("67400XAA0", "Oak"), ("67401XAB7", "Ash")], 2),
        ([("999999AA1", "Oak"), ("999999AB1", "Ash")], 2),
        ([("B20300001", "Oak"), ("B20300002", "Ash")], 2),
    ],
)
def test_a_cusip_shows_the_issuer(named, issuers):
    shares = corporate(rc.match(owed_by(*named), mandate=QUARTER))
    assert list(shares.values()) == pytest.approx([0.25] * issuers)


def test_a_limit_may_use_any_of_an_issuer_s_names_and_the_merger_is_told():
    case = owed_by(("67400XAA0", "Oak"), ("67400XAB8", "Acorn"))
    with pytest.warns(rc.Notice, match="count as one issuer: Oak = Acorn"):
        plan = rc.match(case, mandate=rc.Mandate(limits={"issuer": 0.1, "issuer:Acorn": 0.3}))
    assert corporate(plan) == pytest.approx({"Oak": 0.3})


def test_parents_join_issuers_in_limits_defaults_and_saved_plans(write, tmp_path):
    parents = rc.read_parents(
        write("Issuer,Parent\nAsh Inc,Elm\nElm,Forest\n67400X,Forest\nYew,\n")
    )
    case = owed_by(("a", "ASH"), ("b", "Elm"), ("67400XAA0", "Oak"), ("c", "Yew"), parents=parents)
    rc.save_plan(rc.match(case, mandate=QUARTER), tmp_path / "plan.json")
    assert corporate(rc.load_plan(tmp_path / "plan.json")) == pytest.approx(
        {"Forest": 0.25, "Yew": 0.25}
    )
    risky = replace(case, defaults=rc.Defaults([1], {"BBB": [0.1]}))
    assert list(risky.simulate(3).defaults) == ["Forest", "Yew"]
    with pytest.raises(rc.InputError, match="row 3.*second parent"):
        rc.read_parents(write("issuer,parent\na,b\na,c\n"))


SPREADS = {"Oak": 0.005, "Elm": 0.01, "Ash": 0.03}
RATIOS = {name: spread / 0.015 for name, spread in SPREADS.items()}
CURVE = rc.Curve.of_kind("continuous", [1], [0.04])
BY_SPREAD = rc.Defaults([1], {"BBB": [0.05], "A": [0.01]}, spread_risk=True)


def zero(name, years, spread, rating):
    price = 100 * np.exp(-(0.04 + spread) * years)
    return rc.Bond(f"{name}{years}", price, 0, years, issuer=name, rating=rating)


def market(*, riskless=True, **more):
    """Spreads double from one term to the other, and those of a better rating are lower."""
    bonds = [zero(n, t, s * (1 + (t > 5)), "BBB") for n, s in SPREADS.items() for t in (5, 20)]
    bonds += [
        zero("Yew", 5, 0.002, "A"),
        *[zero("State", t, 0, "riskless") for t in (5, 20)] * riskless,
    ]
    return rc.Case(rc.Liabilities([5], [100]), bonds, ignore_default=True, **more)


@pytest.mark.parametrize("case", [market(), market(riskless=False, curve=CURVE)])
def test_the_ratio_of_the_cheapest_issuer_is_shown_and_warned_of(case):
    with pytest.warns(rc.Notice, match="2.0 times the usual spread.*without --ignore-default"):
        plan = rc.match(case)
    assert plan.spread_ratio == pytest.approx(RATIOS["Ash"])
    assert plan.exposures["spread_ratio"].tolist() == pytest.approx([RATIOS["Ash"]])


def test_with_no_riskless_yields_there_is_no_ratio():
    assert rc.match(market(riskless=False)).spread_ratio is None
    case = market(riskless=False, defaults=BY_SPREAD)
    with pytest.raises(rc.InputError, match="--spread-risk needs riskless yields"):
        rc.match(case)
    assert rc.match(case, curve=CURVE).cost > 0


def test_hazards_follow_the_ratios_and_keep_their_mean():
    case = market(defaults=BY_SPREAD)
    ledger, hazards = rc.Ledger(case), {}
    for place, bond in enumerate(case.bonds[:6:2]):
        ledger.holdings.value = np.eye(len(case.bonds))[2 * place]
        paid = ledger.net_flows.value[0] + 100
        hazards[bond.issuer] = np.log(1 - (1 - paid) / 0.6) / (5 * np.log(0.95))
    assert hazards == pytest.approx(RATIOS)
    assert np.mean(list(hazards.values())) == pytest.approx(1)


def test_validation_draws_by_the_ratios(cli, write, tmp_path):
    rc.save_plan(plan := rc.match(market()), tmp_path / "plan.json")
    chance = 1 - 0.95 ** (5 * RATIOS["Ash"])
    low, high = rc.validate(plan, 20_000, defaults=BY_SPREAD, confidence=0.999).intervals["poe"]
    assert low < chance < high
    rates = write("rating,1\nBBB,5%\nA,1%\n")
    found = cli("validate --spread-risk --json", tmp_path / "plan.json", "--defaults", rates).json
    assert found["validation"]["poe"] == pytest.approx(chance, abs=0.006)
    assert found["spread_ratio"] == pytest.approx(RATIOS["Ash"])


def test_a_hedge_turns_from_the_issuer_that_the_market_distrusts(cli, tmp_path):
    mild = rc.Defaults([1], {"BBB": [0.004], "A": [0.004]}, correlation=0, spread_risk=False)
    terms = {"scenarios": 4000, "carry": 0.0, "threshold": 10, "fresh": 0}
    plain = rc.hedge(market(defaults=mild), **terms)
    wary = rc.hedge(market(defaults=replace(mild, spread_risk=True)), **terms)
    assert wary.cost > plain.cost
    assert corporate(wary).get("Ash", 0) < corporate(plain)["Ash"]
    for name, plan in (("plain", plain), ("wary", wary)):
        rc.save_plan(plan, tmp_path / name)
    assert rc.load_plan(tmp_path / "wary").case.defaults.spread_risk
    risks = [
        cli("validate --json", tmp_path / "plain", flag).json for flag in ("", "--spread-risk")
    ]
    assert risks[1]["validation"]["cvar"] > 1.3 * risks[0]["validation"]["cvar"]


@pytest.mark.slow
def test_the_real_list(data):
    files = [data / "credit" / name for name in ("LQD_holdings.csv", "treasuries_synthetic.csv")]
    due = rc.read_liabilities(data / "credit" / "closed_fund_30y.csv")
    case = rc.Case(
        due,
        rc.read_bonds(files, date="2025-12-18"),
        "2025-12-18",
        rating="BBB",
        ignore_default=True,
    )
    plan = rc.match(case, mandate=rc.Mandate(limits={"issuer": 0.02}))
    by_prefix = plan.holdings.groupby(plan.holdings["id"].str[:6])["cost"].sum() / plan.cost
    assert by_prefix[~by_prefix.index.str.startswith("UST")].max() < 0.02 + 1e-6
    assert 1.3 < plan.spread_ratio < 2.5
