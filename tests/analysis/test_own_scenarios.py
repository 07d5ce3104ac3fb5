import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import riskcfm as rc

SAVED = Path(__file__).parents[1] / "io" / "saved"
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def case(small_case):
    return small_case()


def own(case, kind, seed=0):
    drawn = case.simulate(600, seed)
    arrays = {
        "prices": {"prices": 80 + 100 * np.repeat(drawn.short_rates[:, :, None], 3, axis=2)},
        "curves": {"curves": drawn.short_rates[:, :, None], "tenors": [1]},
        "liabilities": {"liabilities": 100 + drawn.short_rates},
    }
    return rc.Scenarios(drawn.times, drawn.short_rates, seed=seed, **arrays[kind])


@pytest.mark.parametrize("kind", ["prices", "curves", "liabilities"])
def test_the_model_does_not_speak_for_what_it_did_not_draw(case, kind, tmp_path):
    plan = rc.hedge(case, own(case, kind))
    assert plan.validation is None
    rc.save_plan(plan, tmp_path / "plan.json")
    for each in (plan, rc.load_plan(tmp_path / "plan.json")):
        with pytest.raises(rc.InputError, match="of your own"):
            rc.validate(each)
        with pytest.raises(rc.InputError, match="these scenarios have none"):
            rc.validate(each, case.simulate(600))
    second = own(case, kind, seed=1)
    both = rc.hedge(case, own(case, kind), fresh=second)
    assert both.validation.cvar == rc.validate(plan, second).cvar != plan.risk.cvar


def test_paths_from_elsewhere_are_validated_with_a_notice(case):
    calm = replace(case, model=replace(case.model, volatility=0.001)).simulate(20)
    for paths in (calm, rc.Scenarios(calm.times, calm.short_rates, seed=0)):
        with pytest.warns(rc.Notice, match="Hull-White model's, which your paths may not follow"):
            rc.hedge(case, paths, fresh=500)
    assert rc.hedge(
        case, replace(case, model=replace(case.model)).simulate(20), fresh=500
    ).validation


def test_a_file_of_version_1_is_trusted_only_if_it_was_certified():
    with pytest.warns(rc.Notice, match="does not record what it was fitted on"):
        rc.validate(rc.load_plan(SAVED / "plan-1-own-prices.json"), 500)
    with warnings.catch_warnings(action="error"):
        rc.validate(rc.load_plan(SAVED / "plan-1-certified.json"), 500)


def test_the_scenarios_solved_are_not_fresh(case):
    scenarios = case.simulate(20)
    with pytest.raises(rc.InputError, match="other scenarios"):
        rc.hedge(case, scenarios, fresh=scenarios)
