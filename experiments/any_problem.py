"""How often ``certify_problem`` is right, on problems whose true risk and optimum are known."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import optimize, stats

import riskcfm as rc
from experiments.output import markdown, progress, write_page

ALPHA, SEEDS = 0.9, 200
# Scenarios to fit on and to test on. Small samples are where a certificate could go wrong.
SIZES = ((200, 2_000), (2_000, 40_000))


class Known(NamedTuple):
    problem: cp.Problem
    loss: Callable[[Any], cp.Expression]
    draw: Callable[[int, int], Any]
    threshold: float
    true_cvar: Callable[[], float]
    """Of the solution that the variables hold."""
    optimum: float

    def certified(self, **options: Any) -> rc.Certified:
        return rc.certify_problem(*self[:3], alpha=ALPHA, threshold=self.threshold, **options)


def normal_portfolio() -> Known:
    """The most mean return from ten assets. A normal loss's CVaR is linear in its deviation."""
    means, deviations = np.linspace(0.03, 0.1, 10), np.linspace(0.04, 0.25, 10)
    root = deviations[:, None] * np.linalg.cholesky(0.3 + 0.7 * np.eye(10))
    weights, threshold = cp.Variable(10, nonneg=True), 0.1
    problem = cp.Problem(cp.Maximize(means @ weights), [cp.sum(weights) == 1])
    multiple = stats.norm.pdf(stats.norm.ppf(ALPHA)) / (1 - ALPHA)
    cvar = multiple * cp.norm(root.T @ weights) - means @ weights
    best = cp.Problem(problem.objective, [*problem.constraints, cvar <= threshold]).solve()
    return Known(
        problem,
        lambda returns: -returns @ weights,
        lambda count, seed: means + np.random.default_rng(seed).normal(size=(count, 10)) @ root.T,
        threshold,
        lambda: float(cvar.value),
        best,
    )


def newsvendor() -> Known:
    """The least reserve that covers the CVaR of waste and lost sales, under lognormal demand."""
    waste, lost, median, sigma = 1.0, 3.0, 100.0, 0.5
    mean, demand = median * np.exp(sigma**2 / 2), stats.lognorm(sigma, scale=median)
    order, reserve = cp.Variable(nonneg=True), cp.Variable()

    def above(level: float) -> float:
        """The mean excess of demand over a level, by Black's formula."""
        score = np.log(median / max(level, 1e-12)) / sigma
        return mean * stats.norm.cdf(score + sigma) - level * stats.norm.cdf(score)

    def cvar_at(ordered: float) -> float:
        def with_cutoff(cutoff: float) -> float:
            low, high = ordered - cutoff / waste, ordered + cutoff / lost
            excess = waste * (above(low) + low - mean) + lost * above(high)
            return cutoff + excess / (1 - ALPHA)

        return float(optimize.minimize_scalar(with_cutoff, bounds=(0, 10 * median)).fun)

    # At the best order, each tail of demand has a share of the CVaR's that its cost decides.
    low, high = demand.ppf(np.array([0, ALPHA]) + (1 - ALPHA) * lost / (waste + lost))
    return Known(
        cp.Problem(cp.Minimize(reserve)),
        lambda asked: cp.maximum(waste * (order - asked), lost * (asked - order)) - reserve,
        lambda count, seed: np.random.default_rng(seed).lognormal(np.log(median), sigma, count),
        0.0,
        lambda: cvar_at(np.asarray(order.value).item()) - np.asarray(reserve.value).item(),
        cvar_at((waste * low + lost * high) / (waste + lost)),
    )


def outcome(known: Known, seed: int, fitted: int, fresh: int) -> list[float]:
    """Whether each claim is true, and then how far each end of the gap is from the optimum."""
    plain = rc.cvar(known.loss(known.draw(fitted, seed)), ALPHA) <= known.threshold
    rc.solve(cp.Problem(known.problem.objective, [*known.problem.constraints, plain]))
    is_safe_by_luck = known.true_cvar() <= known.threshold
    found = known.certified(seed=seed, scenarios=fitted, fresh=fresh, gap=True)
    assert found.optimum is not None
    truth, (low, high) = known.true_cvar(), found.validation.intervals["cvar"]
    (bound,) = set(found.optimum) - {found.value}
    return [
        is_safe_by_luck,
        truth <= known.threshold,
        low <= truth <= high,
        (bound - known.optimum) * (found.value - bound) <= 0,
        abs(found.value / known.optimum - 1),
        abs(bound / known.optimum - 1),
    ]


def run(folder: Path) -> None:
    rows = []
    for name, known in {"Normal portfolio": normal_portfolio(), "Newsvendor": newsvendor()}.items():
        for fitted, fresh in SIZES:
            means = np.mean([outcome(known, seed, fitted, fresh) for seed in range(SEEDS)], axis=0)
            rows.append([name, f"{fitted:,}", f"{fresh:,}", *(f"{each:.1%}" for each in means)])
            progress(f"{name}, fitted on {fitted:,}", SEEDS, SEEDS)
    claims = ["Plain fit is safe", "Certified is safe", "Interval covers", "Bound holds"]
    write_page(
        folder,
        "any_problem",
        "# How often a certificate for any problem is right",
        f"`certify_problem` at level {ALPHA} and 95% confidence, with {SEEDS} seeds for each row, "
        "so a share near 95% has a standard error of 1.5 points. Both problems are synthetic, and "
        "their true CVaR and optimum follow from formulas. The portfolio seeks the most mean "
        "return from ten normal assets. The newsvendor seeks the least reserve that covers the "
        "CVaR of waste and lost sales, under lognormal demand.",
        markdown(["Problem", "Fit", "Test", *claims, "Value is off by", "Bound is off by"], rows),
        "A solution is *safe* if its true CVaR is within the threshold. The interval is the test's "
        "for that CVaR, and the bound is the gap's for the true optimum. The last two columns are "
        "mean distances from that optimum. The samples are far smaller than the defaults, since "
        "small ones are where a certificate could go wrong.",
    )
