from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc
from experiments import (
    bender,
    bogentoft,
    bogentoft_claims,
    dert,
    dert_counterexample,
    iyengar_ma,
    iyengar_ma_extensions,
    shang,
)
from experiments.benchmark.baselines import HedgingData
from experiments.output import FIGURES


@pytest.mark.parametrize("experiment", [bender, dert])
def test_the_quick_experiments_give_the_committed_tables(tmp_path, experiment):
    experiment.run(tmp_path)
    (page,) = tmp_path.glob("*.md")
    assert page.read_bytes() == (FIGURES / page.name).read_bytes()


def test_a_published_cost_three_deviations_away_fails_the_experiment():
    costs = iyengar_ma.PUBLISHED_COSTS[:, None] + np.array([-1, 0, 1])
    iyengar_ma.require_agreement(costs + 2.9)
    with pytest.raises(SystemExit, match="-3.1 deviations"):
        iyengar_ma.require_agreement(costs + 3.1)


@pytest.mark.parametrize("years", [1, 2, 5])
def test_a_band_for_each_period_does_not_bound_the_chance_of_a_deficit(years):
    plan = dert_counterexample.plan_for(years, 0.04)
    assert plan.cost == pytest.approx(95 / 1.04**years)
    assert dert_counterexample.chance_of_deficit(plan) == pytest.approx(1 - 0.9**years)
    assert dert_counterexample.chance_of_deficit(dert_counterexample.plan_for(years, 0.03)) == 0


@pytest.mark.parametrize("threshold", [-1, 0, 1])
def test_the_partial_moment_form_finds_the_tail_of_a_least_cost(threshold):
    case = rc.examples.iyengar_ma()
    scenarios = case.simulate(40, seed=0)
    cost = rc.hedge(case, scenarios, alpha=0.4, threshold=threshold, fresh=0).cost
    least = shang.partial_moment(HedgingData.of(case, scenarios), cost, threshold)
    assert least == pytest.approx(0.6, abs=1e-6)


@pytest.mark.parametrize("check", [0.100002, np.nan])
def test_a_difference_from_the_partial_moment_form_fails_the_experiment(check):
    shang.require_agreement("Table 3", [0.5, 0.1], [0.5, 0.1000005])
    with pytest.raises(SystemExit, match="Table 3 differs"):
        shang.require_agreement("Table 3", [0.5, 0.1], [0.5, check])


@pytest.mark.filterwarnings("ignore:Only 0 fresh")  # The update's own day is certain.
def test_a_kept_plan_has_the_shortfalls_that_its_ledger_gives():
    case = rc.examples.iyengar_ma()
    plan = rc.hedge(case, 50, fresh=0)
    later = iyengar_ma_extensions.updated_case(plan, 10, 0.03).simulate(200, seed=1)
    kept = iyengar_ma_extensions.kept_shortfalls(plan, 10, later)
    whole = rc.Scenarios(case.grid.times, np.pad(later.short_rates, [(0, 0), (20, 0)], "edge"))
    for date in (0, 1, 40, 100):
        by_ledger = rc.validate(plan, whole, loss=lambda each, d=date: each.shortfall[:, 19 + d])
        assert np.sort(kept[:, date])[-20:].mean() == pytest.approx(by_ledger.cvar, abs=1e-6)


def test_an_update_that_learns_nothing_needs_no_money_and_frees_none():
    case = rc.examples.iyengar_ma()
    certain = replace(case.model, volatility=0)
    plan = rc.hedge(replace(case, model=certain), 10, fresh=0)
    update = iyengar_ma_extensions.updated_case(plan, 10, float(certain.mean(10)))
    assert rc.hedge(update, 10, fresh=0).cost == pytest.approx(0, abs=1e-3)


def test_the_synthetic_commercial_paper_is_held_for_its_premium_alone():
    paths = rc.synthetic_economy(200, years=3, seed=0, economy="paper")
    for premium, least, most in [(10, 0.7, 1), (-10, -1e-6, 0.01)]:
        changed = bogentoft.with_premium(paths, premium)
        over_cash = changed.returns[:, :, 1] - changed.returns[:, :, 0]
        assert 10_000 * over_cash.mean() == pytest.approx(premium, abs=1.5)
        policy = rc.pension(changed, bogentoft.RULES["paper"], bundles=1)
        assert least <= bogentoft_claims.shares(policy.apply(changed))[:, 1].mean() <= most


def test_a_trend_is_no_oscillation():
    assert bogentoft_claims.oscillation(np.array([5, 3, 2, -4])) == 0
    assert bogentoft_claims.oscillation(np.array([0, 3, 1, 4])) == 4
