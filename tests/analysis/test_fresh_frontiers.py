"""A frontier's points on one shared set of fresh scenarios."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc

FRESH = ["fresh_cvar", "fresh_bpoe", "fresh_poe"]


def doubled(ledger):
    return 2 * ledger.max_shortfall


@pytest.mark.parametrize("kind", ["threshold", "level", "cvar", "bpoe"])
@pytest.mark.parametrize("terms", [{}, {"carry": rc.RolledBond(3)}, {"loss": doubled}])
def test_each_point_has_the_risk_that_validate_gives_it(small_case, kind, terms):
    traced = rc.frontier(small_case(), kind, 50, points=3, fresh=3000, seed=2, **terms)
    for plan, row in zip(traced.plans, traced.table[FRESH].to_numpy(), strict=True):
        alone = rc.validate(plan, 3000, seed=2, loss=terms.get("loss"))
        assert row == pytest.approx([alone.cvar, alone.bpoe, alone.poe])
        assert plan.validation.intervals["cvar"] == pytest.approx(alone.intervals["cvar"])


def test_the_safest_looking_points_are_not_safe(example):
    table = rc.frontier(example, "bpoe", 200, points=5).table
    assert table["bpoe"].iloc[-1] == 0
    assert table["fresh_bpoe"].iloc[-1] > 0.3


def test_what_the_model_cannot_draw_stays_in_sample(small_case):
    case = small_case()
    drawn = case.simulate(80)
    own = rc.Scenarios(drawn.times, drawn.short_rates, liabilities=100 + 0 * drawn.short_rates)
    assert rc.frontier(case, "threshold", own, points=2).table[FRESH].isna().all(axis=None)
    solved, unseen = own.split(0.5)
    with pytest.warns(rc.Notice):
        table = rc.frontier(case, "threshold", solved, points=2, fresh=unseen).table
    assert table[FRESH].notna().all(axis=None)

    def against_the_mean(ledger):
        return ledger.max_shortfall + cp.sum(ledger.max_shortfall) / 50

    with pytest.warns(rc.Notice, match="in sample only"):
        traced = rc.frontier(case, "threshold", 50, values=[0], loss=against_the_mean)
    assert np.isnan(traced.table["fresh_cvar"][0])


def test_defaults_and_random_liabilities_are_drawn_too(small_case):
    case = replace(small_case(), liability_model=rc.LiabilityWalk(0.02))
    traced = rc.frontier(case, "threshold", 50, values=[0, 1], carry=0.0, fresh=2000)
    assert traced.table["fresh_cvar"][1] == pytest.approx(rc.validate(traced.plans[1], 2000).cvar)


def test_the_command_says_which_risks_to_go_by(cli):
    line = "frontier --example iyengar-ma --step 60 --scenarios 30 --points 2"
    assert "measured on 2,000 scenarios" in cli(line, "--fresh 2000").out
    assert "in sample" in cli(line, "--fresh 0").out
    point = cli(line, "--json").json["points"][0]
    low, high = point["fresh_intervals"]["cvar"]
    assert low <= point["fresh_cvar"] <= high
