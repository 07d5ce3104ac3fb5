"""The files here were written by the release of their format. Never edit one."""

import json
from pathlib import Path

import pytest

import riskcfm as rc
from riskcfm.io.saved import to_json

SAVED = Path(__file__).parent / "saved"


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], item) for key, item in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.json")), ids=lambda path: path.stem)
def test_a_file_opens_whole(path, tmp_path):
    then, loaded = json.loads(path.read_text()), rc.load_plan(path)
    del then["format_version"], then["written_by"]
    rc.save_plan(loaded, tmp_path / "again.json")
    assert holds(json.loads((tmp_path / "again.json").read_text()), then)
    assert to_json(rc.load_plan(tmp_path / "again.json")) == to_json(loaded)


@pytest.mark.parametrize(
    ("kind", "cvar", "held"),
    [
        ("certified", -0.10072366161899798, 198.80),
        ("rebalance", -4.229262422134941, 195.30),
        ("custom", 0.9356052015997222, 196.99),
    ],
)
def test_a_plan_of_version_1_gives_the_figures_that_its_release_gave(kind, cvar, held):
    plan = rc.load_plan(SAVED / f"plan-1-{kind}.json")
    assert rc.validate(plan, 2000).cvar == pytest.approx(cvar)
    assert sum(plan.held_at(2).amounts) == pytest.approx(held, abs=0.005)


@pytest.mark.filterwarnings("error")
def test_a_plan_of_version_2_knows_its_model_and_its_loss_again():
    plan = rc.load_plan(SAVED / "plan-2.json")
    fresh = rc.validate(plan, 20_000, loss=lambda ledger: ledger.max_shortfall / 100)
    assert isinstance(plan.case.model, rc.FittedModel)
    assert (fresh.loss, plan.limit_holds, plan.terms.buy_every) == (plan.risk.loss, True, 12)
    assert fresh.cvar == pytest.approx(plan.validation.cvar, abs=1e-3)


def test_a_plan_of_version_4_keeps_its_rolled_bond():
    plan = rc.load_plan(SAVED / "plan-4.json")
    assert (plan.carry, plan.rolled.id) == (rc.RolledBond(3, cost=0.002), "N3")
    again = rc.validate(plan, plan.validation.scenarios, seed=plan.validation.seed)
    assert again.in_todays_money
    assert again.cvar == pytest.approx(plan.validation.cvar)


def test_a_plan_of_version_5_keeps_its_order_and_the_model_that_it_was_tried_under():
    plan = rc.load_plan(SAVED / "plan-5.json")
    assert plan.terms.stand_in == "NOTE2035"
    again = rc.validate(plan, 2000, model=plan.validation.model)
    assert again.cvar == pytest.approx(plan.validation.cvar)
    assert rc.load_plan(SAVED / "plan-5-ladder.json").terms.is_ladder


def test_version_1_gains_typed_fields():
    def loaded(kind):
        return rc.load_plan(SAVED / f"plan-1-{kind}.json")

    certified, rebalanced, lots = loaded("certified"), loaded("rebalance"), loaded("lots")
    assert (certified.certificate.confidence, certified.terms.source) == (0.95, "model")
    assert certified.limit_holds
    terms = rebalanced.terms
    assert (terms.carry, terms.rebalance, terms.minimize) == ("short", True, "cvar")
    assert (lots.terms, lots.lots.optimal) == (None, True)
    assert loaded("own-liabilities").terms.scenario_liabilities
    assert loaded("immunize").present_value == pytest.approx(100 / 1.04**1.5)
    assert loaded("robust").terms is None


def test_version_2_gains_its_mandate_and_the_other_typed_fields():
    def loaded(kind):
        return rc.load_plan(SAVED / f"plan-2-{kind}.json")

    matched, hedged = loaded("lots"), loaded("hedge-lots")
    assert matched.mandate == hedged.mandate == rc.Mandate(cap=200_000, lot=1000)
    assert (matched.carry, hedged.carry, hedged.terms.stress) == (0.01, 0, "new-york-7")
    assert loaded("immunize").immunization.rate == 0.04
    assert len(loaded("immunize").immunization.shocks) == 9
    assert loaded("robust").worst_case.band["r_max"].tolist() == pytest.approx([0.06] * 3)


@pytest.mark.parametrize(
    ("kind", "cvar", "cash"),
    [
        ("fund", 0, 2.5471698113204426),
        ("defaults", 40.77591241656883, -37.06761207623923),
        ("certified", 0.04500549427681266, 0.8215763194821761),
    ],
)
def test_a_plan_of_version_3_gives_the_figures_that_its_release_gave(kind, cvar, cash):
    plan = rc.load_plan(SAVED / f"plan-3-{kind}.json")
    assert rc.validate(plan, 2000).cvar == pytest.approx(cvar, abs=1e-9)
    with pytest.warns(rc.Notice, match="The plan now has"):
        assert plan.fund_at("2027-01-15").cash == pytest.approx(cash)
