"""Models with a few variables that meet every scenario."""

from functools import partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from experiments.benchmark.everyday.parts import Cvar, Model, listed_in, returns

MODELS: list[Model] = []
model = partial(listed_in, MODELS)


@model(500, 5000)
def least_cvar(cvar: Cvar, count: int) -> cp.Problem:
    """Least CVaR."""
    w = cp.Variable(30, nonneg=True)
    return cp.Problem(cp.Minimize(cvar(-returns(count, 30) @ w, 0.95)), [cp.sum(w) == 1])


@model(100, 400)
def more_assets(cvar: Cvar, count: int) -> cp.Problem:
    """Five times as many assets as scenarios."""
    w = cp.Variable(5 * count, nonneg=True)
    loss = -returns(count, w.size) @ w
    return cp.Problem(cp.Minimize(cvar(loss, 0.9)), [cp.sum(w) == 1, w <= 0.02])


@model(500, 3000)
def three_limits(cvar: Cvar, count: int) -> cp.Problem:
    """Most return under three limits."""
    table, w = returns(count, 20), cp.Variable(20, nonneg=True)
    limits = [cvar(-table @ w, level) <= most for level, most in ((0.5, 0.03), (0.9, 0.06))]
    limits += [cvar(-table @ w, 0.99) <= 0.1, cp.sum(w) <= 1]
    return cp.Problem(cp.Maximize(table.mean(axis=0) @ w), limits)


@model(300, 1500)
def spectral(cvar: Cvar, count: int) -> cp.Problem:
    """A spectral measure of eight levels."""
    w = cp.Variable(15, nonneg=True)
    loss = -returns(count, 15) @ w
    mixed = sum(cvar(loss, level) / 8 for level in np.linspace(0.5, 0.99, 8))
    return cp.Problem(cp.Minimize(mixed), [cp.sum(w) == 1])


@model(500, 3000)
def long_short(cvar: Cvar, count: int) -> cp.Problem:
    """Long and short, with turnover."""
    table, w = returns(count, 40), cp.Variable(40)
    goal = cvar(-table @ w, 0.9) - table.mean(axis=0) @ w + 0.002 * cp.norm1(w - 1 / 40)
    return cp.Problem(cp.Minimize(goal), [cp.sum(w) == 1, cp.norm1(w) <= 1.6])


@model(500, 3000)
def tracking(cvar: Cvar, count: int) -> cp.Problem:
    """CVaR of the absolute tracking error."""
    table, w = returns(count, 40), cp.Variable(20, nonneg=True)
    error = cp.abs(table[:, :20] @ w - table.mean(axis=1))
    return cp.Problem(cp.Minimize(cvar(error, 0.9)), [cp.sum(w) == 1])


@model(500, 3000)
def mean_variance(cvar: Cvar, count: int) -> cp.Problem:
    """Mean-variance under a limit."""
    table, w = returns(count, 30), cp.Variable(30, nonneg=True)
    utility = table.mean(axis=0) @ w - cp.quad_form(w, np.cov(table.T))
    return cp.Problem(cp.Maximize(100 * utility), [cp.sum(w) <= 1, cvar(-table @ w, 0.95) <= 0.06])


@model(500, 3000)
def age_weights(cvar: Cvar, count: int) -> cp.Problem:
    """Weights that decay with age, and a cone."""
    return with_age_weights(cvar, count, 0.94, 0)


def with_age_weights(cvar: Cvar, count: int, decay: float, seed: int) -> cp.Problem:
    table, w = returns(count, 10, seed), cp.Variable(10, nonneg=True)
    chances = decay ** np.arange(count, 0, -1.0)
    rules = [cp.sum(w) == 1, cp.norm(w - 0.1) <= 0.2, table @ w >= table.mean(axis=1).min()]
    return cp.Problem(cp.Minimize(cvar(-table @ w, 0.9, chances / chances.sum())), rules)


@model(400, 3000)
def all_cash(cvar: Cvar, count: int) -> cp.Problem:
    """A 3-norm whose optimum is all cash."""
    table, w = returns(count, 20), cp.Variable(20)
    table[:, 0] = 1e-4
    return cp.Problem(cp.Minimize(cvar(-table @ w, 0.99) + 0.01 * cp.norm(w, 3)), [cp.sum(w) == 1])


@model(400, 2000)
def huber(cvar: Cvar, count: int) -> cp.Problem:
    """A Huber loss under two limits."""
    table, w = returns(count, 20), cp.Variable(20)
    loss, even = -table @ w, -table.mean(axis=1)
    limits = [cvar(loss, 0.9) <= np.sort(even)[-count // 10 :].mean()]
    limits += [cp.quad_form(w, np.cov(table.T)) <= even.var(), cp.sum(w) == 1]
    return cp.Problem(cp.Minimize(cp.mean(loss) + cp.mean(cp.huber(100 * loss)) / 1e4), limits)


@model(500, 3000)
def risk_parity(cvar: Cvar, count: int) -> cp.Problem:
    """Equal contributions to CVaR."""
    w = cp.Variable(20)
    return cp.Problem(cp.Minimize(cvar(-returns(count, 20) @ w, 0.9) - cp.mean(cp.log(w))))


@model(300, 1500)
def kelly(cvar: Cvar, count: int) -> cp.Problem:
    """Most growth under a limit."""
    table, w = returns(count, 10), cp.Variable(10, nonneg=True)
    growth = 100 * cp.mean(cp.log(1 + table @ w))
    return cp.Problem(cp.Maximize(growth), [cp.sum(w) <= 1, cvar(-table @ w, 0.9) <= 0.04])


@model(500, 3000)
def entropy(cvar: Cvar, count: int) -> cp.Problem:
    """Most entropy under a limit."""
    table, w = returns(count, 25), cp.Variable(25)
    most = 0.9 * np.sort(-table.mean(axis=1))[-count // 10 :].mean()
    limits = [cp.sum(w) == 1, cvar(-table @ w, 0.9) <= most]
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(w))), limits)


@model(500, 3000)
def robust_mean(cvar: Cvar, count: int) -> cp.Problem:
    """A mean known only within an ellipsoid."""
    table, w = returns(count, 30), cp.Variable(30, nonneg=True)
    root = np.linalg.cholesky(np.cov(table.T) / count)
    worst = table.mean(axis=0) @ w - cp.norm(root.T @ w)
    return cp.Problem(cp.Minimize(cvar(-table @ w, 0.9) - 5 * worst), [cp.sum(w) == 1])


@model(500, 2000)
def worst_regime(cvar: Cvar, count: int) -> cp.Problem:
    """The worst of four regimes."""
    w = cp.Variable(20, nonneg=True)
    each = [cvar(-returns(count // 2, 20, seed) @ w, 0.9) for seed in range(4)]
    return cp.Problem(cp.Minimize(cp.max(cp.hstack(each))), [cp.sum(w) == 1])


@model(100, 200)
def few_assets(cvar: Cvar, count: int) -> cp.Problem:
    """At most four of twelve assets."""
    w, chosen = cp.Variable(12, nonneg=True), cp.Variable(12, boolean=True)
    rules = [cp.sum(w) == 1, w <= chosen, cp.sum(chosen) <= 4]
    return cp.Problem(cp.Minimize(cvar(-returns(count, 12) @ w, 0.9)), rules)


@model(500, 5000)
def regression(cvar: Cvar, count: int) -> cp.Problem:
    """Regression on a quadratic trend in years."""
    years = np.linspace(2000, 2025, count)
    observed = np.sin(years / 3) + np.random.default_rng(0).normal(0, 0.1, count)
    error = observed - np.vander(years - 1900, 3) @ cp.Variable(3)
    return cp.Problem(cp.Minimize(cvar(error, 0.9) - cp.mean(error)))


@model(300, 2000)
def classifier(cvar: Cvar, count: int) -> cp.Problem:
    """A support vector machine."""
    rng = np.random.default_rng(0)
    labels, w = rng.choice([-1, 1], count), cp.Variable(30)
    points = rng.standard_normal((count, 30)) + 0.3 * labels[:, None]
    margins = cp.multiply(labels, points @ w + cp.Variable())
    return cp.Problem(cp.Minimize(cvar(-margins, 0.6) + cp.sum_squares(w) / 2))


@model(300, 1500)
def squared_errors(cvar: Cvar, count: int) -> cp.Problem:
    """CVaR of squared errors."""
    rng = np.random.default_rng(0)
    points = rng.standard_normal((count, 10))
    error = points.sum(axis=1) + rng.standard_t(4, count) - points @ cp.Variable(10)
    return cp.Problem(cp.Minimize(cvar(cp.square(error), 0.8)))


@model(1000, 5000)
def loans(cvar: Cvar, count: int) -> cp.Problem:
    """A thousand loans that seldom default."""
    rng, w = np.random.default_rng(0), cp.Variable(1000, nonneg=True)
    lost = sp.random_array((count, 1000), density=0.005, rng=rng, format="csr")
    income = rng.uniform(0.002, 0.004, 1000) @ w
    return cp.Problem(cp.Minimize(100 * (cvar(lost @ w, 0.95) - income)), [cp.sum(w) == 1])
