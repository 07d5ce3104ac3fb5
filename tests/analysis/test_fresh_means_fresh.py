"""Nothing is called a test out of sample that is not one."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
PAPER = replace(rc.examples.iyengar_ma(), step_months=48)
DRAWN = PAPER.simulate(200, seed=0)


def test_the_scenarios_solved_are_refused_in_any_guise(tmp_path):
    solved, unseen = DRAWN.split(0.5)
    rc.save_plan(rc.hedge(PAPER, solved, fresh=0), tmp_path / "plan.json")
    plan = rc.load_plan(tmp_path / "plan.json")
    backwards = rc.Scenarios(solved.times, solved.short_rates[::-1].copy())
    for seen in (solved, backwards, DRAWN, solved.take(slice(50))):
        with pytest.raises(rc.InputError, match="not fresh"):
            rc.validate(plan, seen)
    assert rc.validate(plan, unseen).scenarios == 100
    with pytest.raises(rc.InputError, match="not fresh"):
        rc.hedge(PAPER, 200, fresh=DRAWN)
    with pytest.raises(rc.InputError, match="not fresh"):
        rc.frontier(PAPER, "threshold", 200, values=[0], fresh=DRAWN)


def test_a_discrete_law_may_repeat_its_paths():
    solved, fresh = (DRAWN.take(np.random.default_rng(n).integers(5, size=50)) for n in (0, 1))
    assert rc.hedge(PAPER, solved, fresh=fresh).validation.scenarios == 50


def test_a_pension_funds_paths_are_not_their_own_test():
    paths = rc.synthetic_economy(40, 3)
    with pytest.raises(rc.InputError, match="those solved"):
        rc.pension(paths, bundles=1, fresh=rc.synthetic_economy(40, 3))


def test_a_model_that_ignores_its_seed_is_refused():
    class Stuck:
        curve, discount = PAPER.model.curve, staticmethod(PAPER.model.discount)

        def simulate(self, times, paths, seed):
            return PAPER.model.simulate(times, paths, 3)

    with pytest.raises(rc.InputError, match="rate model gives the same scenarios for every seed"):
        rc.hedge(replace(PAPER, model=Stuck()), 50, fresh=50)


@pytest.mark.parametrize("seed", range(8))
def test_a_loss_that_mixes_scenarios_is_refused_wherever_the_worst_one_lies(seed):
    def with_the_worst(ledger):
        return ledger.max_shortfall + cp.max(ledger.max_shortfall)

    # Rates from elsewhere are probed as they come, and with no volatility they are all alike.
    model = replace(PAPER.model, volatility=0.02 * bool(seed))
    own = rc.Scenarios(DRAWN.times, model.simulate(DRAWN.times, 13, seed))
    with pytest.raises(rc.InputError, match="changes with the number or the order"):
        rc.hedge(PAPER, own, loss=with_the_worst, fresh=100)
