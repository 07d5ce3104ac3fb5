"""Default is never ignored unless that is asked for."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
OWED = rc.Liabilities([5], [100])
NOTE = rc.Bond("note", 82, 0, 5)
OAK = rc.Bond("oak", 70, 0, 5, issuer="Oak Corp", rating="BB")
CASE = rc.Case(OWED, [NOTE, OAK])
BB_IN_FIVE_YEARS = 0.0784
MODELS = [
    rc.match,
    partial(rc.immunize, rate=0.04, convexity_margin=0),
    partial(rc.robust, r_min=0.0, r_max=0.1),
    lambda case: rc.band_frontier(case, 0.04, points=2).plans[0],
]
SAMPLES = "--liabilities liabilities.csv --bonds bonds.csv --bonds corporate_bonds.csv"
SAMPLES += " --date 2026-01-15"


@pytest.mark.parametrize("model", MODELS)
def test_a_model_that_promises_no_shortfall_refuses_a_bond_that_can_default(model):
    for case in CASE, rc.Case(OWED, [NOTE], fund=rc.Fund({OAK: 50})):
        with pytest.raises(rc.InputError, match=r"Oak Corp.*hedge.*--defaults.*--ignore-default"):
            model(case)
    assert "oak" in set(model(replace(CASE, ignore_default=True)).holdings["id"])


def test_expected_payments_come_with_the_chance_of_a_shortfall():
    plan = rc.match(replace(CASE, defaults=rc.Defaults([5], {"BB": [0.1]})))
    assert plan.cost == pytest.approx(70 / (1 - 0.6 * 0.1))
    assert plan.validation.poe == pytest.approx(0.1, abs=0.004)
    assert "Chance of paying in full" in repr(plan)


def test_a_hedge_draws_long_run_defaults_and_spares_a_safe_government():
    state = replace(NOTE, issuer="US Treasury", rating="AA+", sector="Government")
    for safe in NOTE, state:
        plan = rc.hedge(rc.Case(OWED, [safe, OAK]))
        assert plan.case.defaults.spread_risk
        assert plan.cost == pytest.approx(82)
        assert plan.riskless_cost == pytest.approx(82)


def test_a_plan_that_ignored_default_is_validated_under_the_long_run_rates():
    plan = rc.match(replace(CASE, ignore_default=True))
    assert rc.validate(plan).poe == pytest.approx(BB_IN_FIVE_YEARS, abs=0.003)


def test_the_long_run_rates_are_those_published(data):
    published, ours = (
        rc.read_defaults(data / "credit/cumulative_defaults.csv"),
        rc.Defaults.long_run(),
    )
    for rating in published.rates:
        np.testing.assert_allclose(ours.rates[rating], published.cumulative(rating, ours.years))


def test_a_company_with_no_rating_is_refused():
    with pytest.raises(rc.InputError, match="--rating"):
        rc.hedge(rc.Case(OWED, [NOTE, replace(OAK, rating=None)]))


def test_a_blank_beside_bonds_known_only_by_their_rating_is_refused():
    with pytest.raises(rc.InputError, match="--rating"):
        rc.Case(OWED, [NOTE, replace(OAK, issuer=None)], defaults=rc.Defaults([5], {"BB": [0.1]}))


def test_a_company_with_no_price_is_not_valued_on_the_curve(write):
    held = write("id,face,coupon,maturity,issuer,rating\nX,100,0,4,Oak Corp,BB")
    case = rc.Case(OWED, [NOTE], curve=rc.Curve.flat(0.04))
    case = replace(case, fund=rc.read_fund(held, case))
    with pytest.raises(rc.InputError, match=r"`price`.*--ignore-default"):
        rc.balance_sheet(case)
    assert rc.hedge(case, 100, fresh=0).market_value is None
    trusted = rc.balance_sheet(replace(case, ignore_default=True))
    assert trusted.market_value == pytest.approx(100 / 1.04**4)


def test_the_flags(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example .")
    hedge = f"hedge {SAMPLES} --scenarios 500 --fresh 0 --json"
    usual = cli(hedge).json["defaults"]
    assert (usual["is_built_in"], usual["spread_risk"]) == (True, True)
    other = cli(f"{hedge} --no-spread-risk --recovery 10%").json["defaults"]
    assert other == usual | {"spread_risk": False, "recovery": 0.1}
    own = cli(f"{hedge} --defaults defaults.csv").json["defaults"]
    assert (own["is_built_in"], own["spread_risk"]) == (False, True)
    assert cli(f"{hedge} --curve curve.csv --ignore-default").json["defaults"] is None
    assert "Chance of paying in full" in cli(f"match {SAMPLES} --defaults defaults.csv").out


def test_what_an_earlier_release_saved_still_ignores_default(cli, tmp_path, monkeypatch):
    saved = Path(__file__).parents[1] / "io/saved"
    monkeypatch.chdir(tmp_path)
    cli("example .")
    Path("plain").mkdir()
    Path("plain/job.toml").write_bytes((saved / "job-4-corporate.toml").read_bytes())
    plan = rc.load_plan(saved / "plan-4-corporate.json")
    assert rc.match(plan.case).cost == pytest.approx(plan.cost)
    assert cli("run plain/job.toml --json").json["cost"] == pytest.approx(plan.cost)
