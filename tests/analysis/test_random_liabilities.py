from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
ZEROS = [rc.Bond(f"Z{t}", 100 * 0.96**t, 0, t) for t in (1, 2, 4)]
CASE = rc.Case(
    rc.Liabilities([0, 1, 2, 4], [7, 100, 100, 100]), ZEROS, liability_model=rc.LiabilityWalk(0.05)
)
RATES = rc.HullWhite(rc.Curve.flat(0.04))


def lapses(scenarios, seed):
    noise = np.random.default_rng(seed).normal(0, 0.01, scenarios.short_rates.shape)
    return 1 + (scenarios.times > 0) * (3 * (scenarios.short_rates - 0.04) + noise)


def test_one_payment_costs_the_cvar_of_a_lognormal():
    plan = rc.certify(replace(CASE, liabilities=rc.Liabilities([4], [100])), carry=0.0)
    exact = 100 * 0.96**4 * stats.norm.cdf(0.1 - stats.norm.ppf(0.9)) / 0.1
    assert exact < plan.cost < 1.003 * exact


def test_a_certified_plan_keeps_its_limit_in_a_simulation_of_our_own(tmp_path):
    plan = rc.certify(CASE, carry=0.0)
    steps = np.random.default_rng(7).normal(size=(2_000_000, 3)) * 0.05 * np.sqrt([1, 1, 2])
    due = 100 * np.exp(steps.cumsum(axis=1) - 0.05**2 / 2 * np.array([1, 2, 4]))
    losses = (due - plan.holdings["face"].to_numpy()).cumsum(axis=1).max(axis=1) - plan.cash
    assert -0.5 < np.sort(losses)[-200_000:].mean() < 0
    assert plan.riskless_cost is None
    rc.save_plan(plan, tmp_path / "plan.json")
    assert (
        rc.validate(rc.load_plan(tmp_path / "plan.json"), 999).cvar == rc.validate(plan, 999).cvar
    )


def test_a_users_model_sees_the_rates_and_gives_the_same_on_workers(tmp_path):
    case = replace(CASE, model=RATES, liability_model=lapses)
    drawn = case.simulate(2000)
    assert np.corrcoef(drawn.short_rates[:, 2], drawn.liabilities[:, 2])[0, 1] > 0.9
    with ProcessPoolExecutor(1) as executor:
        plan = rc.hedge(case, 100, carry=0.0, fresh=3000, executor=executor)
        traced = rc.frontier(case, "threshold", 100, values=[0], carry=0.0, executor=executor)
    assert plan.validation.cvar == rc.validate(plan, 3000).cvar
    assert traced.table["cost"][0] == pytest.approx(plan.cost)
    own = rc.Scenarios(drawn.times, drawn.short_rates)
    assert rc.validate(plan, own).cvar == pytest.approx(plan.validation.cvar, abs=1.5)
    rc.save_plan(plan, tmp_path / "plan.json")
    with pytest.raises(rc.InputError, match="your own liability model, lapses"):
        rc.validate(rc.load_plan(tmp_path / "plan.json"))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda s, seed: np.ones(3), "shaped"),
        (lambda s, seed: s.short_rates + 1, "failed"),
        (0.1, "a function"),
    ],
)
def test_a_faulty_model_is_named(model, message):
    with pytest.raises(rc.InputError, match=f"liability_model.*{message}"):
        replace(CASE, liability_model=model).simulate(5)


@pytest.mark.parametrize("model", [rc.match, rc.immunize, rc.robust])
def test_the_models_without_scenarios_refuse_it(model):
    with pytest.raises(rc.InputError, match=f"{model.__name__} takes the liabilities as known"):
        model(CASE)
