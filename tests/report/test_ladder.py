"""The riskless ladder: when it is the answer, and when it is only called cheaper."""

from dataclasses import replace

import cvxpy as cp
import pytest

import riskcfm as rc
from riskcfm.report.summary import summarize

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")


def case_at(rate):
    """The ladder buys 200 of the one bond, and keeps 100 in cash for the second year."""
    model = rc.HullWhite(rc.Curve.flat(rate), 0.1, 0.02)
    bonds, menu = [rc.Bond("1y", 99, 0, 1)], [rc.MenuBond("1y", 0, 1)]
    return rc.Case(rc.Liabilities([1, 2], [100, 100]), bonds, model=model, menu=menu)


def said(result):
    return " ".join(summarize(result).advice)


@pytest.mark.parametrize("carry", ["auto", None, "short", 0.0, rc.RolledBond(1)])
def test_it_is_the_certified_answer_with_its_own_cash(carry, tmp_path):
    plan = rc.hedge(case_at(0.0), carry=carry, fresh=2000)
    assert (plan.cost, plan.carry, plan.rolled) == (pytest.approx(198, rel=1e-12), 0, None)
    assert plan.terms.is_ladder
    assert plan.purchases.empty
    assert plan.limit_holds
    assert plan.stresses["shortfall"].max() == 0
    rc.save_plan(plan, tmp_path / "plan.json")
    loaded = rc.load_plan(tmp_path / "plan.json")
    assert summarize(loaded).verdict.startswith("Certified: this is the riskless ladder")
    assert rc.validate(loaded, 500, model=rc.HullWhite(rc.Curve.flat(0.0), 0.1, 0.1)).poe == 0


@pytest.mark.parametrize(
    ("terms", "cost"),
    [
        ({"lot": 150}, 0.99 * 150 + 50),
        ({"cap": 50}, 0.99 * 50 + 150),
        ({"threshold": -5}, 0.99 * 205),
        ({"budget": 198.5}, 198),
        ({"constraints": lambda ledger: [ledger.holdings[0] <= 100]}, 199),
        ({"stress": "new-york-7"}, 198),
    ],
)
def test_as_the_answer_it_obeys_the_mandate_and_the_limits(terms, cost):
    plan = rc.hedge(case_at(0.0), fresh=2000, **terms)
    assert (plan.cost, plan.terms.is_ladder) == (pytest.approx(cost), True)


def test_it_is_not_the_answer_where_it_is_not_riskless_or_not_allowed():
    case = case_at(0.0)
    linked = replace(case, bonds=[replace(case.bonds[0], index_ratio=1.0)])
    must_roll = {"constraints": lambda ledger: [cp.sum(ledger.later_purchases) >= 1]}
    plans = [rc.hedge(case, fresh=2000, **terms) for terms in ({"carry": -0.02}, must_roll)]
    plans += [rc.hedge(linked, fresh=2000), rc.hedge(case_at(0.1), fresh=2000)]
    assert not any(plan.terms.is_ladder or plan.ladder_is_cheaper for plan in plans)


def test_it_holds_no_bond_that_can_default():
    risky = rc.Bond("oak", 98.5, 0, 1, issuer="Oak", rating="B")
    case, defaults = case_at(0.0), rc.Defaults([1], {"B": [0.05]})
    bonds = [replace(case.bonds[0], rating="riskless"), risky]
    plan = rc.hedge(replace(case, bonds=bonds, defaults=defaults), fresh=2000)
    assert (plan.terms.is_ladder, plan.holdings["id"].tolist()) == (True, ["1y"])


def test_with_a_rolled_bond_it_also_answers_a_sample_and_a_frontier():
    case = case_at(0.0)
    assert rc.hedge(case, 50, fresh=0).cost == pytest.approx(198)
    safest = rc.hedge(case, 50, minimize="cvar", budget=207.9, fresh=0)
    assert (safest.risk.cvar, safest.terms.is_ladder) == (pytest.approx(-10), True)
    traced = rc.frontier(case, "threshold", 50, values=[-5, 0, 20], fresh=2000)
    assert [plan.terms.is_ladder for plan in traced.plans] == [True, True, False]
    assert traced.table["fresh_cvar"][:2].tolist() == pytest.approx([-5, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "caveat"),
    [
        ({"carry": -0.02}, "its cash earns 0%, against -2%"),
        ({"carry": 0.0, "threshold": -5}, "its CVaR is 0, against -5"),
        ({"carry": 0.0, "minimize": "cvar", "budget": 220}, "its CVaR is 0, against -"),
        ({"carry": 0.0, "cap": 50}, "mandate"),
        ({"carry": 0.0, "lot": 150}, "mandate"),
        ({"carry": 0.0, "loss": lambda ledger: ledger.max_shortfall + 5}, "your loss"),
    ],
)
def test_a_ladder_on_easier_terms_is_not_called_cheaper(terms, caveat):
    plan = rc.hedge(case_at(0.0), 50, fresh=0, **terms)
    assert plan.riskless_cost == pytest.approx(198)
    assert plan.cost > 198.1
    assert not plan.ladder_is_cheaper
    assert caveat in said(plan)
    assert "cheaper" not in said(plan)


@pytest.mark.parametrize("carry", [None, "short"])
def test_the_papers_sample_problem_keeps_its_optimum_and_points_to_the_ladder(carry):
    plan = rc.hedge(case_at(0.0), 50, carry=carry, fresh=0)
    assert plan.cost > 199
    assert plan.ladder_is_cheaper
    assert "ladder is cheaper: 198.000 against" in said(plan)


def test_a_frontier_counts_only_the_points_whose_terms_the_ladder_meets():
    traced = rc.frontier(case_at(0.0), "threshold", 50, values=[-5, -2, 5], carry=0.0)
    assert "less than 2 of these plans, and is known to meet the terms of none" in said(traced)
