"""Sparse models, with a variable for each scenario or date."""

from functools import partial

import cvxpy as cp
import numpy as np

from experiments.benchmark.everyday.parts import Cvar, Model, listed_in, returns

MODELS: list[Model] = []
model = partial(listed_in, MODELS)


def _demand(count: int, goods: int) -> np.ndarray:
    return np.random.default_rng(0).lognormal(3, 0.4, (count, goods))


@model(500, 4000)
def buying_later(cvar: Cvar, count: int) -> cp.Problem:
    """Buy now, or later at a higher price."""
    now, later = cp.Variable((1, 5), nonneg=True), cp.Variable((count, 5), nonneg=True)
    cost = cp.sum(now) + cvar(later @ np.linspace(1.5, 4, 5), 0.9)
    return cp.Problem(cp.Minimize(cost), [later + now >= _demand(count, 5)])


@model(500, 3000)
def newsvendor(cvar: Cvar, count: int) -> cp.Problem:
    """A newsvendor of five goods."""
    stock = cp.Variable((1, 5), nonneg=True)
    sold = cp.minimum(np.ones((count, 1)) @ stock, _demand(count, 5))
    return cp.Problem(cp.Minimize(cp.sum(stock) + cvar(-sold @ np.linspace(1.5, 3, 5), 0.8)))


@model(100, 600)
def transport(cvar: Cvar, count: int) -> cp.Problem:
    """Three depots that ship to four towns."""
    built, shipped = cp.Variable((1, 3), nonneg=True), cp.Variable((count, 12), nonneg=True)
    unmet = cp.Variable((count, 4), nonneg=True)
    leaving, arriving = np.kron(np.eye(3), np.ones((4, 1))), np.tile(np.eye(4), (3, 1))
    rules = [shipped @ leaving <= built, shipped @ arriving + unmet >= _demand(count, 4)]
    cost = shipped @ np.random.default_rng(1).uniform(1, 3, 12) + 10 * cp.sum(unmet, axis=1)
    return cp.Problem(cp.Minimize(2 * cp.sum(built) + cvar(cost, 0.9)), rules)


@model(100, 500)
def inventory(cvar: Cvar, count: int) -> cp.Problem:
    """Stock over twelve months."""
    ordered, stock = cp.Variable((1, 12), nonneg=True), cp.Variable((count, 13))
    rules = [stock[:, 0] == 0, stock[:, 1:] == stock[:, :-1] + ordered - _demand(count, 12)]
    cost = cp.sum(cp.maximum(0.2 * stock, -stock), axis=1)
    return cp.Problem(cp.Minimize(cvar(cost, 0.9)), rules)


@model(50, 300)
def battery(cvar: Cvar, count: int) -> cp.Problem:
    """A battery, run for a day at each scenario's prices."""
    rng, size = np.random.default_rng(0), cp.Variable(nonneg=True)
    prices = 40 + 15 * np.sin(np.arange(24) / 3.8) + rng.normal(0, 8, (count, 24))
    bought, charge = cp.Variable((count, 24)), cp.Variable((count, 25), nonneg=True)
    rules = [charge[:, 0] == 0, cp.diff(charge, axis=1) == bought, charge <= size]
    cost = cvar(cp.sum(cp.multiply(prices, bought), axis=1), 0.9) + 15 * size
    return cp.Problem(cp.Minimize(cost), [*rules, cp.abs(bought) <= 1])


@model(200, 1500)
def dispatch(cvar: Cvar, count: int) -> cp.Problem:
    """Four generators with quadratic costs."""
    planned, run = cp.Variable((1, 4), nonneg=True), cp.Variable((count, 4), nonneg=True)
    rules = [cp.sum(run, axis=1) == _demand(count, 1)[:, 0], run <= planned]
    cost = cp.sum_squares(run) / count + cvar(run @ np.arange(1.0, 5), 0.9) + cp.sum(planned)
    return cp.Problem(cp.Minimize(cost), rules)


@model(1200, 5000)
def named_returns(cvar: Cvar, count: int) -> cp.Problem:
    """Returns named by an equation."""
    w, earned = cp.Variable(30, nonneg=True), cp.Variable(count)
    rules = [cp.sum(w) == 1, earned == returns(count, 30) @ w]
    return cp.Problem(cp.Minimize(cvar(-earned, 0.95)), rules)


@model(1000, 3000)
def drawdown(cvar: Cvar, count: int) -> cp.Problem:
    """Conditional drawdown."""
    w, peak = cp.Variable(30, nonneg=True), cp.Variable(count, nonneg=True)
    value = np.cumsum(returns(count, 30) - 0.004, axis=0) @ w
    rules = [cp.sum(w) == 1, peak >= value, cp.diff(peak) >= 0]
    return cp.Problem(cp.Minimize(cvar(peak - value, 0.9)), rules)


@model(500, 2000)
def drawdown_limit(cvar: Cvar, count: int) -> cp.Problem:
    """Most return under a limit on drawdown."""
    table, w, down = returns(count, 20), cp.Variable(20, nonneg=True), cp.Variable(count + 1)
    rules = [down >= 0, down[0] == 0, down[1:] >= down[:-1] - table @ w, cp.sum(w) <= 1]
    return cp.Problem(cp.Maximize(table.mean(axis=0) @ w), [*rules, cvar(down[1:], 0.9) <= 0.2])


@model(500, 3000)
def downside(cvar: Cvar, count: int) -> cp.Problem:
    """Semivariance, with a shortfall for each scenario."""
    table, w = returns(count, 20), cp.Variable(20, nonneg=True)
    short = cp.Variable(count, nonneg=True)
    goal = cvar(short, 0.9) + 10 * cp.sum_squares(short) / count
    return cp.Problem(cp.Minimize(goal), [cp.sum(w) == 1, short >= -table @ w])


@model(400, 2500)
def two_periods(cvar: Cvar, count: int) -> cp.Problem:
    """Two periods on a tree, with trading costs."""
    nodes = count // 20
    first, second = 1 + returns(nodes, 8, 1), 1 + returns(count, 8, 2)
    now, then = cp.Variable((1, 8), nonneg=True), cp.Variable((nodes, 8), nonneg=True)
    traded = then - cp.multiply(first, now)
    rules = [cp.sum(now) == 1, cp.sum(traded + 0.002 * cp.abs(traded), axis=1) <= 0]
    wealth = cp.sum(cp.multiply(second, then[np.arange(count) // 20]), axis=1)
    return cp.Problem(cp.Minimize(cvar(-wealth, 0.9)), rules)


@model(500, 4000)
def smoothing(cvar: Cvar, count: int) -> cp.Problem:
    """A trend filter with a CVaR of errors."""
    observed, trend = np.cumsum(returns(count, 1)), cp.Variable(count)
    goal = cvar(cp.abs(observed - trend), 0.5) + 10 / count * cp.norm1(cp.diff(trend, 2))
    return cp.Problem(cp.Minimize(goal))


@model(40, 100)
def opening(cvar: Cvar, count: int) -> cp.Problem:
    """Which of five plants to open."""
    rng, is_open = np.random.default_rng(0), cp.Variable((1, 5), boolean=True)
    made, unmet = cp.Variable((count, 5), nonneg=True), cp.Variable(count, nonneg=True)
    rules = [made <= 15 * is_open, cp.sum(made, axis=1) + unmet >= _demand(count, 1)[:, 0]]
    cost = cvar(made @ rng.uniform(1, 2, 5) + 8 * unmet, 0.9)
    return cp.Problem(cp.Minimize(cost + cp.sum(is_open @ rng.uniform(10, 20, 5))), rules)
