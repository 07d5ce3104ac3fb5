from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc

KINDS = {
    "threshold": ("threshold", "cost", -1),
    "level": ("alpha", "cost", 1),
    "cvar": ("budget", "cvar", -1),
    "bpoe": ("budget", "bpoe", -1),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_each_point_is_what_a_solve_of_its_own_gives(small_case, kind):
    case, (varied, least, direction), told = small_case(), KINDS[kind], []
    traced = rc.frontier(
        case, kind, 200, points=8, fresh=0, progress=lambda *step: told.append(step)
    )
    table = traced.table
    for value, optimum, plan in zip(table[varied], table[least], traced.plans, strict=True):
        alone = rc.hedge(case, 200, minimize=least, fresh=0, **{varied: value})
        for each in (alone, plan):
            assert optimum == pytest.approx(
                each.cost if least == "cost" else getattr(each.risk, least), abs=1e-7
            )
    assert (direction * np.diff(table[least]) >= -1e-9).all()
    assert np.ptp(table[least]) > 0.5
    assert told[-1] == ("Frontier points", 8, 8)


def test_the_order_of_the_points_does_not_matter(small_case):
    values, order = np.linspace(-1, 1, 9), np.random.default_rng(0).permutation(9)
    one, other = (
        rc.frontier(small_case(), "threshold", 100, values=v).table for v in (values, values[order])
    )
    assert one.iloc[order].reset_index(drop=True).equals(other)


def test_an_infeasible_point_is_marked(small_case):
    case = replace(small_case(), liabilities=rc.Liabilities([0.5, 1.5, 2.5], [5, 100, 100]))
    traced = rc.frontier(case, "threshold", 20, values=[4, 6])
    assert traced.table["feasible"].tolist() == [False, True]
    assert traced.plans[0] is None
    assert "year 0.5 is short by 1." in traced.table["reason"][0]


def test_the_band_s_frontier(small_case):
    case = small_case()
    table = rc.band_frontier(case, 0.04, points=5).table
    assert table["width"].tolist() == pytest.approx([0, 0.02, 0.04, 0.06, 0.08])
    assert table["cost"][2] == pytest.approx(rc.robust(case, 0.02, 0.06).cost)


def test_plans_that_tie_at_a_bpoe_of_0_take_the_least_cvar(example):
    case = replace(example, step_months=48)
    solved = case.simulate(60)
    options = {"carry": None, "fresh": 0}
    budget = 1.01 * rc.hedge(case, solved, alpha=0.999, **options).cost
    ledger = rc.Ledger(case, solved)
    limits = [ledger.cost <= budget, ledger.max_shortfall <= 0]
    least = cp.Problem(cp.Minimize(rc.cvar(ledger.max_shortfall, 0.9)), limits).solve(cp.HIGHS)
    for values in ([budget], [budget, 1.1 * budget]):
        row = rc.frontier(case, "bpoe", solved, values=values, **options).table.iloc[0]
        assert (row["bpoe"], row["cvar"]) == (0, pytest.approx(least, rel=1e-6))


def test_the_least_bpoe_has_the_shadow_prices_of_the_least_cost(example):
    case, options = replace(example, step_months=48), {"carry": None, "fresh": 0}
    cheapest = rc.hedge(case, 60, alpha=0.81, **options)
    safest = rc.hedge(case, 60, minimize="bpoe", budget=cheapest.cost, **options)
    ours, theirs = (each.shadow_prices["value"].to_numpy() for each in (safest, cheapest))
    assert ours == pytest.approx(theirs, abs=1e-5)
