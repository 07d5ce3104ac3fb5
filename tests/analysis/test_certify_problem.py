import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import riskcfm as rc
from experiments import any_problem

SMALL = {"scenarios": 500, "fresh": 8000}
NORMAL_CVAR = stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
STOCK = cp.Variable(name="stock")
LEAST_STOCK = cp.Problem(cp.Minimize(STOCK))


def normal(count, seed):
    return np.random.default_rng(seed).normal(size=count)


def unmet(demand):
    return demand - STOCK


@pytest.mark.parametrize("make", [any_problem.normal_portfolio, any_problem.newsvendor])
def test_the_solution_is_truly_safe_and_the_optimum_lies_in_the_gap(make):
    known = make()
    found = known.certified(gap=True, **SMALL)
    assert known.true_cvar() <= known.threshold
    assert found.value == pytest.approx(known.problem.objective.value)
    assert found.optimum[0] < known.optimum < found.optimum[1]
    assert found.value in found.optimum
    assert found.validation.cvar_upper <= known.threshold
    assert found.validation.scenarios == 8000
    assert found.certificate.cost_of_certainty >= 0


@pytest.mark.slow
@pytest.mark.parametrize("make", [any_problem.normal_portfolio, any_problem.newsvendor])
def test_each_claim_is_true_as_often_as_it_says(make):
    known = make()
    rows = [any_problem.outcome(known, seed, 200, 2000) for seed in range(20)]
    by_luck, *claims = np.sum(rows, axis=0)[:4]
    assert by_luck < 15
    assert min(claims) >= 17  # At a true rate of 5%, four misses in 20 have a chance below 2%.


def test_the_defaults_come_near_a_known_optimum():
    found = rc.certify_problem(LEAST_STOCK, unmet, normal)
    assert NORMAL_CVAR < STOCK.value == found.value < 1.03 * NORMAL_CVAR
    assert found.certificate.lower_bound is found.optimum is None


def test_a_problem_with_no_budget_has_a_gap():
    """At a price that is a little too low, its risk pays without end."""
    held = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(held))
    found = rc.certify_problem(problem, lambda z: held * z, normal, threshold=1, gap=True, **SMALL)
    assert found.value < 1 / NORMAL_CVAR < found.optimum[1] < 1.2 / NORMAL_CVAR
    assert found.certificate.lower_bound == -found.optimum[1]


def test_a_slack_limit_costs_nothing():
    problem = cp.Problem(cp.Minimize(cp.square(STOCK - 5) + 1))
    found = rc.certify_problem(problem, unmet, normal, gap=True, **SMALL)
    assert found.optimum == pytest.approx((1, 1), abs=1e-5)
    assert found.certificate.margin == 0


def test_whole_numbers_and_scenarios_of_any_type():
    boxes = cp.Variable(integer=True)
    found = rc.certify_problem(
        cp.Problem(cp.Minimize(boxes)),
        lambda drawn: drawn["demand"] - boxes,
        lambda count, seed: {"demand": 10 * normal(count, seed)},
        gap=True,
        **SMALL,
    )
    assert 15 < found.optimum[0] <= 18 <= boxes.value == found.value <= 21


def test_a_tail_that_is_all_one_outcome_is_certified():
    def dice(count, seed):
        return np.random.default_rng(seed).integers(1, 7, count)

    assert rc.certify_problem(LEAST_STOCK, unmet, dice, **SMALL).value == pytest.approx(6)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["threads", "spawn"])
def test_an_executor_changes_nothing_though_the_variable_is_a_modules(start):
    options, told = {"scenarios": 500, "fresh": 120_000, "gap": True}, set()
    alone = rc.certify_problem(LEAST_STOCK, unmet, normal, **options)
    pool = ThreadPoolExecutor(2)
    if start != "threads":
        pool = ProcessPoolExecutor(1, multiprocessing.get_context(start))
    with pool:
        options |= {"executor": pool, "progress": lambda *news: told.add(news)}
        assert rc.certify_problem(LEAST_STOCK, unmet, normal, **options) == alone
    assert STOCK.value == alone.value
    assert {("Fresh scenarios", 120_000, 120_000), ("Samples for the lower bound", 10, 10)} <= told


@pytest.mark.slow
def test_a_large_test_is_never_held_whole():
    def wide(count, seed):
        return np.random.default_rng(seed).random((count, 400))

    tracemalloc.start()
    rc.certify_problem(
        LEAST_STOCK, lambda s: s @ (STOCK * np.ones(400)) * -1 + 1, wide, scenarios=500, fresh=10**5
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 8 * 400 * 10**5


RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("loss", "draw", "message"),
    [
        (unmet, lambda count, seed: normal(count, 0), "same scenarios for every seed"),
        (unmet, lambda count, seed: RANDOM.normal(size=count), "same seed gave other losses"),
        (unmet, lambda count, seed: normal(100, seed), "an entry for each scenario"),
        (unmet, lambda count: count, r"draw\(200, seed\) failed"),
        (lambda z: unmet(z - z.mean()), normal, "changes with the other scenarios"),
        (lambda z: unmet(z) + cp.Variable(z.size, nonneg=True), normal, "variables of its own"),
        (lambda z: rc.cvar(unmet(z), 0.9), normal, "Leave the measure of risk out"),
        (lambda z: z, normal, "a CVXPY expression"),
        (lambda z: -cp.abs(unmet(z)), normal, "not convex"),
        (unmet, lambda n, seed: rc.examples.iyengar_ma().simulate(n, importance=True), "weighted"),
    ],
)
def test_what_cannot_be_tested_is_refused(loss, draw, message):
    STOCK.value = None
    with pytest.raises(rc.InputError, match=message):
        rc.certify_problem(LEAST_STOCK, loss, draw, **SMALL)
    assert STOCK.value is None


def test_a_limit_that_only_the_sample_keeps_leaves_no_values():
    seen = rc.measures.cvar(normal(500, 0), 0.9)
    capped = cp.Problem(cp.Minimize(STOCK), [seen + 1e-3 >= STOCK])
    with pytest.raises(rc.InfeasibleError, match="No plan can be certified"):
        rc.certify_problem(capped, unmet, normal, **SMALL)
    assert STOCK.value is None
