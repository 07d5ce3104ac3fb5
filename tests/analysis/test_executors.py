import multiprocessing
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import cvxpy as cp
import pytest

import riskcfm as rc


def results(case, executor):
    plans = rc.replicate(case, 50, range(3), fresh=0, executor=executor)
    fresh = rc.validate(plans[0], 800_000, executor=executor)
    table = rc.frontier(case, "bpoe", 50, points=8, executor=executor).table
    return [plan.cost for plan in plans], fresh.cvar, fresh.intervals, table.to_dict()


@pytest.fixture(scope="module")
def expected(small_case):
    return results(small_case(), None)


def test_threads_give_the_same_results(small_case, expected):
    with ThreadPoolExecutor(3) as executor:
        assert results(small_case(), executor) == expected


@pytest.mark.slow
def test_processes_give_the_same_results(small_case, expected):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert results(small_case(), executor) == expected


def test_a_rate_model_from_a_notebook_goes_to_workers_and_back(small_case):
    case = small_case()

    class Wrapped:
        curve, simulate = case.model.curve, staticmethod(case.model.simulate)

        def discount(self, time, terms, states):
            return case.model.zero_price(time, time + terms, states[:, None])

    own = replace(case, model=Wrapped())
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        (plan,) = rc.replicate(own, 30, [1], fresh=2000, executor=executor)
    assert isinstance(plan.case.model, Wrapped)
    usual = rc.hedge(case, 30, seed=1, fresh=2000)
    assert (plan.cost, plan.validation.cvar) == pytest.approx((usual.cost, usual.validation.cvar))


def test_workers_get_seeds_not_scenarios(example):
    class Measuring(ThreadPoolExecutor):
        def submit(self, task):
            sizes.append(len(pickle.dumps(task)))
            return super().submit(task)

    sizes = []
    with Measuring(1) as executor:
        rc.hedge(example, 100, fresh=50_000, executor=executor)
        rc.frontier(example, "level", 500, values=[0.9], executor=executor)
    assert len(sizes) == 5
    assert max(sizes) < 50_000


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(small_case, expected, cli):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **local) as cluster:
        with distributed.Client(cluster) as client:
            assert results(small_case(), client.get_executor()) == expected
        command = "hedge --example iyengar-ma --scenarios 50 --fresh 50000 --json"
        assert cli(command, "--scheduler", cluster.scheduler_address).json == cli(command).json


def test_a_long_solve_tells_its_progress(small_case, monkeypatch):
    monkeypatch.setattr("riskcfm.solver.watch._QUIET_SECONDS", -1)
    for run in (
        lambda **told: rc.hedge(small_case(), 20, fresh=0, **told),
        lambda **told: rc.frontier(small_case(), "level", 20, points=2, **told),
    ):
        tasks = []
        run(progress=lambda task, done, total, tasks=tasks: tasks.append(task))
        assert any("round" in task for task in tasks)


@pytest.mark.slow
def test_a_worker_mistakes_no_variable_and_loses_no_notice(small_case):
    """A new process counts its ids from 1, so these are sure to be those of the ledger's."""
    outside = [cp.Variable(3, var_id=number) for number in range(1, 40)]

    def turnover(ledger):
        warnings.warn("Told in a worker.", rc.Notice, stacklevel=1)
        moved = sum(outside)
        return [cp.abs(ledger.holdings - 150) <= moved, cp.sum(moved) <= 200]

    def costs(executor):
        given = {"values": [0, 5], "constraints": turnover, "executor": executor}
        with pytest.warns(rc.Notice, match="Told in a worker"):
            return rc.frontier(small_case(), "threshold", 30, carry=0, **given).table["cost"]

    def failing(ledger):
        return turnover(ledger)[0]

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert costs(executor).tolist() == pytest.approx(costs(None).tolist())
        with pytest.warns(rc.Notice), pytest.raises(rc.InputError, match="must return a list"):
            rc.replicate(small_case(), 5, [0], constraints=failing, executor=executor)
