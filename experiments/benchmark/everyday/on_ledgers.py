"""Models on a small fund's ledger."""

from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np

import riskcfm as rc
from experiments.benchmark.everyday.parts import Cvar, Model, listed_in

MODELS: list[Model] = []
model = partial(listed_in, MODELS)


def _fund(volatility: float) -> rc.Case:
    """Fifteen years of payments, and the papers' bonds of up to five."""
    paper = rc.examples.iyengar_ma()
    rates = rc.HullWhite(paper.require_model("The fund").curve, 0.24, volatility)
    due = rc.Liabilities(range(1, 16), np.full(15, 100))
    return replace(paper, liabilities=due, bonds=paper.bonds[:6], menu=paper.menu[:6], model=rates)


@model(100, 400)
def two_regimes(cvar: Cvar, count: int) -> cp.Problem:
    """A ledger in a mixture of two regimes."""
    calm = rc.Ledger(_fund(0.01), _fund(0.01).simulate(count))
    wild = calm.under(_fund(0.03).simulate(count, seed=1))
    chances = np.repeat([0.8, 0.2], count) / count
    losses = cp.hstack([calm.max_shortfall, wild.max_shortfall])
    return cp.Problem(cp.Minimize(calm.cost), [cvar(losses, 0.9, chances) <= 0])


@model(100, 400)
def with_a_sponsor(cvar: Cvar, count: int) -> cp.Problem:
    """A ledger with a sponsor's aid in each scenario."""
    ledger, aid = rc.Ledger(_fund(0.02), _fund(0.02).simulate(count)), cp.Variable(count)
    rules = [aid >= 0, aid <= 1, cvar(ledger.max_shortfall - aid, 0.9) <= 0]
    return cp.Problem(cp.Minimize(ledger.cost + 30 * cp.mean(aid)), rules)
