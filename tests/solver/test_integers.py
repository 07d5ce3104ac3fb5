"""Integer problems keep a plan in hand, and say how near the best it is."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.solver.engines import highs
from riskcfm.solver.engines.relaxation import EngineResult


def chance_constraint(case, count):
    ledger, excused = rc.Ledger(case, case.simulate(count)), cp.Variable(count, boolean=True)
    rules = [ledger.max_shortfall <= 100 * excused, cp.sum(excused) <= 3]
    return ledger, cp.Problem(cp.Minimize(ledger.cost), rules)


@pytest.fixture
def fruitless(monkeypatch):
    """Every search runs out of time with nothing found."""

    def search(problem, *others):
        highs.time.sleep(problem.seconds)
        return EngineResult(cp.USER_LIMIT)

    monkeypatch.setattr(highs, "_search", search)


def test_a_chance_constraint_equals_the_full_problem(small_case):
    _, problem = chance_constraint(small_case(), 30)
    found, stats = rc.solve(problem), problem.solver_stats.extra_stats
    assert stats["bound"] == pytest.approx(found)
    assert found == pytest.approx(problem.solve(cp.HIGHS, mip_rel_gap=1e-8))


def test_a_plan_is_in_hand_before_any_search(small_case, fruitless):
    ledger, problem = chance_constraint(small_case(), 30)
    found, stats = rc.solve(problem, time_limit=3), problem.solver_stats.extra_stats
    assert problem.status == cp.USER_LIMIT
    assert np.count_nonzero(ledger.max_shortfall.value > 1e-5) <= 3
    assert stats["gap"] > 0
    assert stats["bound"] < problem.solve(cp.HIGHS) <= found


def at_most_two(ledger):
    used = cp.Variable(3, boolean=True)
    return [ledger.holdings <= 1000 * used, ledger.holdings >= 60 * used, cp.sum(used) <= 2]


def test_the_least_bpoe_with_few_bonds_is_the_best_of_all_choices(small_case):
    case = small_case()
    budget = rc.hedge(case, 50, alpha=0.8, constraints=at_most_two, fresh=0).cost
    terms, best = {"minimize": "bpoe", "budget": budget, "fresh": 0}, 1
    for pair in combinations(range(3), 2):
        used = np.isin(range(3), pair)

        def only(ledger, used=used):
            return [ledger.holdings <= 1000 * used, ledger.holdings >= 60 * used]

        best = min(best, rc.hedge(case, 50, constraints=only, **terms).risk.bpoe)
    plan = rc.hedge(case, 50, constraints=at_most_two, **terms)
    assert plan.risk.bpoe == pytest.approx(best, abs=1e-6)
    assert best == pytest.approx(0.2, abs=1e-6)
    assert (plan.details["gap"], plan.details["optimal"]) == (0, True)

    ledger = rc.Ledger(case, case.simulate(50))
    rules = [ledger.cost <= budget, *at_most_two(ledger)]
    problem = cp.Problem(cp.Minimize(rc.bpoe(ledger.max_shortfall, 0)), rules)
    assert rc.solve(problem, solver="HIGHS") == pytest.approx(best, abs=1e-5)


def test_a_hedge_that_runs_out_of_time_says_how_near_it_came(small_case, fruitless):
    def few_excused(ledger):
        excused = cp.Variable(30, boolean=True)
        return [ledger.max_shortfall <= 100 * excused, cp.sum(excused) <= 3]

    with pytest.warns(rc.Notice, match="integer variables stopped before it proved"):
        plan = rc.hedge(small_case(), 30, alpha=0.2, constraints=few_excused, time_limit=3, fresh=0)
    assert plan.details["gap"] > 0
    assert not plan.details["optimal"]
