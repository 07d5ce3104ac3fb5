"""Any model, with any of a fund, sales, limits, lots, sizes, a budget, defaults, a mix and a carry.

Every plan here has also passed its audit.
"""

import os

import numpy as np
import pytest

import riskcfm as rc
from tests.models.combinations import brute_force, drawn, stricter

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
SEEDS = range(int(os.environ.get("RISKCFM_TEST_COMBINATIONS", 48)))


def optimum(problem, unit=1.0):
    try:
        return problem.solve(unit)
    except rc.InfeasibleError:
        return None, np.inf


def allowed(problem):
    """A hedge's search for lots stops within 0.01% of the best in any amounts."""
    return {"rel": 2e-4 if problem.model == "hedge" and is_searched(problem) else 2e-6, "abs": 1e-3}


def is_searched(problem):
    return "lot" in problem.rules or "dealer_sizes" in problem.rules


def has_leeway(problem):
    return problem.model == "immunize" and "lot" in problem.rules


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 8)) for seed in SEEDS]
)
def test_the_optimum_is_that_of_brute_force_in_any_unit_and_no_stricter_mandate_betters_it(seed):
    problem = drawn(seed)
    plan, value = optimum(problem)
    if not has_leeway(problem):
        best = brute_force(problem)
        if problem.model == "match" and problem.budget is not None and best > -1e-9:
            best = np.inf  # To fund nothing is no plan.
        assert value == pytest.approx(best, **allowed(problem))
        tighter = optimum(stricter(problem, seed))[1]
        assert tighter > value or tighter == pytest.approx(value, **allowed(problem))
    other, again = optimum(problem, [1e-3, 1e4, 1e8][seed // 6 % 3])
    assert again == pytest.approx(value, **allowed(problem))
    if plan is not None and plan.limits is not None:
        assert other.limits["binds"].tolist() == plan.limits["binds"].tolist()


def test_the_seeds_reach_every_feature():
    problems = [drawn(seed) for seed in range(48)]
    rules = {name for each in problems for name in each.rules}
    assert rules == {"sell", "spread", "cap", "lot", "dealer_sizes", "max_turnover", "limits"}
    assert {each.carry for each in problems if each.model == "hedge"} == {None, 0, 0.03, "short"}
    assert any(each.indexed.any() and each.has_defaults for each in problems)
    assert any(each.budget and "lot" in each.rules and "limits" in each.rules for each in problems)
