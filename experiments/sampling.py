"""Whether cleverer scenarios would make a certified plan cheaper."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

import riskcfm as rc
from experiments.output import markdown, progress, write_page

# About the number of scenarios that certify fits on, as the power of two that Sobol points need.
SIZE, SEEDS, FRESH = 2**14, 5, 300_000
Sampler = Callable[[rc.Case, int], rc.Scenarios]


def run(folder: Path) -> None:
    case = rc.examples.iyengar_ma()
    ends = rc.frontier(case, "threshold", SIZE, values=[-0.1, 0], fresh=0).table["cost"]
    slope = (ends[0] - ends[1]) / 0.1
    samplers: dict[str, Sampler] = {
        "Plain": lambda case, seed: case.simulate(SIZE, seed),
        "Antithetic": _antithetic,
        "Sobol": _sobol,
        "Importance, which `certify` uses": lambda case, seed: case.simulate(
            SIZE, seed, importance=True
        ),
    }
    rows = []
    for name, sampler in samplers.items():
        costs = []
        for seed in range(SEEDS):
            plan = rc.hedge(case, sampler(case, seed), fresh=0)
            costs.append(plan.cost + slope * rc.validate(plan, FRESH).cvar)
        error = np.std(costs, ddof=1) / np.sqrt(SEEDS)
        rows.append([name, f"{np.mean(costs):.2f} ± {error:.2f}"])
        progress(f"{name} seeds", SEEDS, SEEDS)
    write_page(
        folder,
        "sampling",
        "# Ways of drawing the scenarios to fit on",
        f"The Iyengar-Ma case at level 0.9, fitted on {SIZE:,} scenarios. Each plan is charged "
        f"{slope:.1f}, the price of a unit of threshold, for its CVaR on the same {FRESH:,} fresh "
        "scenarios. That is its certified cost but for the statistical margin, which does not "
        f"depend on how it was fitted. Figures are the mean ± standard error over {SEEDS} seeds.",
        markdown(["Scenarios", "Cost at a true CVaR of 0"], rows),
    )


def _deviations(case: rc.Case) -> np.ndarray:
    """The matrix that turns independent normals into the later rates' deviations, largest first."""
    assert isinstance(case.model, rc.HullWhite)
    times = case.grid.times[1:]
    decay = np.exp(-case.model.mean_reversion * np.abs(times[:, None] - times))
    sizes, shapes = np.linalg.eigh(decay * case.model.variance(np.minimum.outer(times, times)))
    return (shapes * np.sign(shapes[0]) * np.sqrt(sizes)).T[::-1]


def _scenarios(case: rc.Case, normals: np.ndarray) -> rc.Scenarios:
    assert isinstance(case.model, rc.HullWhite)
    times = case.grid.times[1:]
    return rc.Scenarios(times, case.model.mean(times) + normals @ _deviations(case))


def _antithetic(case: rc.Case, seed: int) -> rc.Scenarios:
    half = np.random.default_rng(seed).standard_normal((SIZE // 2, case.grid.times.size - 1))
    return _scenarios(case, np.vstack([half, -half]))


def _sobol(case: rc.Case, seed: int) -> rc.Scenarios:
    points = qmc.Sobol(case.grid.times.size - 1, rng=seed).random(SIZE)
    return _scenarios(case, ndtri(points + 2.0**-31))
