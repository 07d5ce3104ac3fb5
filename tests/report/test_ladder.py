"""The riskless ladder is called cheaper only where it meets the hedge's own terms."""

from dataclasses import replace

import numpy as np
import pytest

import riskcfm as rc
from riskcfm.report.summary import summarize


def case_at(rate):
    """The ladder buys 200 of the one bond, and keeps 100 in cash for the second year."""
    model = rc.HullWhite(rc.Curve.flat(rate), 0.1, 0.02)
    bonds, menu = [rc.Bond("1y", 99, 0, 1)], [rc.MenuBond("1y", 0, 1)]
    return rc.Case(rc.Liabilities([1, 2], [100, 100]), bonds, model=model, menu=menu)


def said(result):
    return " ".join(summarize(result).advice)


def test_a_short_rate_below_zero_leaves_the_ladder_short(tmp_path):
    case = case_at(0.005)
    scenarios = case.simulate(100, 3)
    plan = rc.hedge(case, 100, seed=3, carry="short", fresh=0)
    short = 100 - 100 * np.exp(scenarios.short_rates[:, 1])
    assert plan.riskless_cost == pytest.approx(198)
    assert plan.cost > 199
    assert plan.ladder_risk.cvar == pytest.approx(np.sort(short)[-10:].mean())
    assert plan.ladder_risk.poe == pytest.approx((short > 0).mean())
    assert not plan.ladder_is_cheaper
    for text in (said(plan), repr(plan)):
        assert "cheaper" not in text
        assert "carry and scenarios its CVaR is" in text
    rc.save_plan(plan, tmp_path / "plan.json")
    assert said(rc.load_plan(tmp_path / "plan.json")) == said(plan)
    assert not replace(plan, ladder_risk=None).ladder_is_cheaper  # as an older file has it


@pytest.mark.parametrize(
    ("terms", "caveat"),
    [
        ({"carry": None}, "its CVaR is 100, against 0"),
        ({"carry": -0.02}, "its CVaR is 2, against 0"),
        ({"carry": 0.0, "threshold": -5}, "its CVaR is 0, against -5"),
        ({"carry": 0.0, "minimize": "cvar", "budget": 220}, "its CVaR is 0, against -"),
        ({"carry": -0.02, "minimize": "bpoe", "budget": 220}, "its bPOE is 100.00%, against 0.00%"),
        ({"carry": 0.0, "cap": 50}, "mandate"),
        ({"carry": 0.0, "lot": 150}, "mandate"),
        ({"carry": "short", "stress": "new-york-7"}, "stresses"),
        ({"carry": 0.0, "loss": lambda ledger: ledger.max_shortfall + 5}, "your loss"),
    ],
)
def test_a_ladder_on_easier_terms_is_not_called_cheaper(terms, caveat):
    plan = rc.hedge(case_at(-0.01), 50, fresh=0, **terms)
    assert plan.riskless_cost == pytest.approx(198)
    assert plan.cost > 198.1
    assert not plan.ladder_is_cheaper
    assert caveat in said(plan)
    assert "cheaper" not in said(plan)


def test_a_ladder_that_needs_no_cash_is_cheaper_than_rebalancing():
    case = case_at(0.01)
    case = replace(
        case, bonds=[*case.bonds, rc.Bond("2y", 98, 0, 2)], menu=[rc.MenuBond("9y", 0, 9)]
    )
    plan = rc.hedge(case, 50, rebalance=True, fresh=0)
    assert plan.ladder_is_cheaper
    assert "ladder is cheaper: 197.000 against" in said(plan)


def test_a_frontier_counts_only_the_points_whose_terms_the_ladder_meets():
    traced = rc.frontier(case_at(-0.01), "threshold", 50, values=[-5, -2, 5], carry=0.0)
    assert "less than 2 of these plans, and is known to meet the terms of none" in said(traced)
