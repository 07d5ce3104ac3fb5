"""A larger sample, modelled around a smaller one's solution."""

import cvxpy as cp
import numpy as np
import pytest

import riskcfm as rc
from riskcfm.solver.working_set.master import Master
from riskcfm.solver.working_set.shells import tail_levels

COUNT = 20_000
EQUAL = np.ones(COUNT)


def losses(means, spreads):
    noise = np.random.default_rng(0).standard_normal((len(means), COUNT))
    return np.array(means)[:, None] + np.array(spreads)[:, None] * noise


def test_branches_that_fit_in_the_tail_count_from_the_cutoff():
    assert not tail_levels(losses([-2, -3, -0.002], [1, 1, 0.001]), EQUAL, 0.1).any()


@pytest.mark.parametrize("spread", [0, 0.001])
def test_a_calm_option_past_the_cutoff_is_raised_alone(spread):
    values = losses([-2, -0.003, 0.01], [1, 0.001, spread])
    levels = tail_levels(values, EQUAL, 0.1)
    assert levels[:2].tolist() == [0, 0]
    assert 0.02 < (values > levels[:, None]).any(axis=0).mean() <= 0.11


def test_a_lone_option_counts_from_its_weighted_quantile():
    values = np.arange(1.0, 11)[None, :]
    assert tail_levels(values, np.r_[np.full(5, 3.0), np.ones(5)], 0.22).tolist() == [6]
    assert tail_levels(values - 20, np.zeros(10), 0.25).tolist() == [-12]


@pytest.mark.slow
def test_the_first_relaxation_of_each_sample_stays_near_the_optimum(monkeypatch):
    """On these scenarios one level for all dates leaves many without shells, and it is 6% off."""
    costs, refine = {}, Master.refine

    def watching(master, outcome, **options):
        costs.setdefault(master.stride, []).append(master._relaxation.cost @ outcome.x)
        return refine(master, outcome, **options)

    monkeypatch.setattr(Master, "refine", watching)
    case = rc.examples.iyengar_ma()
    ledger = rc.Ledger(case, case.simulate(COUNT, seed=10))
    rc.solve(cp.Problem(cp.Minimize(ledger.cost), [rc.cvar(ledger.max_shortfall, 0.9) <= 0]))
    assert len(costs) > 2
    assert costs[1][0] == pytest.approx(costs[1][-1], rel=1e-3)
