"""Long-only portfolios on synthetic returns: riskcfm, and the fastest accurate peers."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import riskcfm as rc

ALPHA, POINTS = 0.95, 20


@dataclass
class Market:
    returns: np.ndarray  # (scenarios, assets)
    limit: float
    """The threshold of bPOE, and the limit on CVaR."""

    @classmethod
    def drawn(cls, scenarios: int, assets: int, limit: float, seed: int = 0) -> "Market":
        """Monthly returns from five factors and each asset's own noise. Risk earns a premium."""
        rng = np.random.default_rng(seed)
        loadings = rng.normal(0, 0.01, (5, assets))
        loadings[0] += 0.04
        own = rng.uniform(0.04, 0.1, assets)
        returns = rng.standard_normal((scenarios, assets))
        returns *= own
        returns += rng.standard_normal((scenarios, 5)) @ loadings
        returns += 0.1 * loadings[0] + 0.05 * own
        return cls(returns, limit)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        mean = self.returns.mean(axis=0)
        return mean, self.returns.T @ self.returns / len(self.returns) - np.outer(mean, mean)


def least_cvar(market: Market) -> float:
    weights = cp.Variable(market.returns.shape[1], nonneg=True)
    risk = rc.cvar(-market.returns @ weights, ALPHA)
    return rc.solve(cp.Problem(cp.Minimize(risk), [cp.sum(weights) == 1]))


def least_bpoe(market: Market) -> float:
    weights = cp.Variable(market.returns.shape[1], nonneg=True)
    risk = rc.bpoe(-market.returns @ weights, market.limit)
    return rc.solve(cp.Problem(cp.Minimize(risk), [cp.sum(weights) == 1]))


def mean_variance(market: Market) -> float:
    return _mean_variance(market, 0, 1, market.limit)


def mean_variance_as_loosely(market: Market, weights: np.ndarray) -> tuple[float, float]:
    """The optimum when the constraints give as much as these weights need, and their objective.

    Weights that miss the constraints a little can beat the true optimum, but never this one.
    """
    mean, covariance = market.moments()
    risk = float(np.array(rc.cvar(-market.returns @ weights, ALPHA).value))
    least = _mean_variance(market, np.minimum(weights, 0), weights.sum(), risk)
    return least, float(weights @ covariance @ weights / 2 - mean @ weights)


def _mean_variance(market: Market, lowest: np.ndarray | float, total: float, limit: float) -> float:
    mean, covariance = market.moments()
    weights = cp.Variable(mean.size)
    objective = cp.quad_form(weights, covariance, assume_PSD=True) / 2 - mean @ weights
    risk = rc.cvar(-market.returns @ weights, ALPHA)
    limits = [weights >= lowest, cp.sum(weights) == total, risk <= limit]
    return rc.solve(cp.Problem(cp.Minimize(objective), limits))


def least_cvar_by_the_dual(market: Market) -> float:
    """A row for each asset, and a boxed column for each scenario's share of the tail."""
    scenarios, assets = market.returns.shape
    bounds = np.tile([0, 1 / (1 - ALPHA) / scenarios], (scenarios + 1, 1))
    bounds[-1] = -np.inf, np.inf
    rows = np.c_[market.returns.T, np.ones(assets)]
    shares = np.r_[np.ones(scenarios), 0][None, :]
    return _most(np.r_[np.zeros(scenarios), 1], rows, bounds, A_eq=shares, b_eq=[1])


def least_bpoe_by_the_dual(market: Market) -> float:
    """The largest tail whose mean loss is at least the limit for every asset."""
    scenarios = len(market.returns)
    return _most(np.ones(scenarios), market.returns.T + market.limit, (0, 1)) / scenarios


def mean_variance_by_cvqp(market: Market) -> np.ndarray:
    import cvqp

    (mean, covariance), assets = market.moments(), market.returns.shape[1]
    rows = sp.vstack([np.ones((1, assets)), sp.eye(assets)], format="csr")
    low, high = np.r_[1, np.zeros(assets)], np.r_[1, np.full(assets, np.inf)]
    settings = cvqp.Settings(abstol=1e-6, reltol=1e-6)
    return cvqp.solve(
        covariance, -mean, -market.returns, rows, low, high, ALPHA, market.limit, settings=settings
    ).x


def _most(gains: np.ndarray, rows: np.ndarray, bounds: object, **equalities: object) -> float:
    """HiGHS's dual simplex method. Its presolve only costs time here."""
    result = linprog(
        -gains,
        rows,
        np.zeros(len(rows)),
        bounds=bounds,
        method="highs-ds",
        options={"presolve": False},
        **equalities,
    )
    if not result.success:
        raise RuntimeError(f"The baseline failed: {result.message}")
    return float(-result.fun)


def frontier(market: Market, means: np.ndarray | None = None) -> np.ndarray:
    """The mean return and the least CVaR at each point. Unless given, the means are found."""
    weights, target = cp.Variable(market.returns.shape[1], nonneg=True), cp.Parameter()
    risk, mean = rc.cvar(-market.returns @ weights, ALPHA), market.returns.mean(axis=0) @ weights
    problem = cp.Problem(cp.Minimize(risk), [cp.sum(weights) == 1, mean >= target])
    table = rc.sweep(problem, target, means, points=POINTS, show={"weights": weights}).table
    return table[["parameter", "objective"]].to_numpy().T


def frontier_by_skfolio(market: Market) -> np.ndarray:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    model = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=ALPHA, efficient_frontier_size=POINTS)
    return np.transpose([(each.mean, each.cvar) for each in model.fit_predict(market.returns)])
