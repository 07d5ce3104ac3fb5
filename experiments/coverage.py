"""How often the 95% bound on CVaR is above the truth, on losses whose CVaR is known."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import riskcfm as rc
from experiments.output import markdown, write_page

ALPHA, TAILS, RUNS = 0.9, (5, 20, 50, 200), 1000
EXPECTED_DEFAULTS, DEFAULT_RUNS, FRESH = (0.1, 1, 3, 10, 100), 200, 10_000
# For each: a law, and the chance that the loss is drawn from it and is not 0.
LAWS = {
    "Normal": (stats.norm(), 1),
    "Lognormal, sigma 1": (stats.lognorm(1), 1),
    "Pareto, index 3": (stats.lomax(3), 1),
    "Pareto, index 2.2": (stats.lomax(2.2), 1),
    "Exponential, in 1% of scenarios": (stats.expon(), 0.01),
    "Uniform *": (stats.uniform(), 1),
    "Student, 4 degrees *": (stats.t(4), 1),
    "Weibull, shape 0.5 *": (stats.weibull_min(0.5), 1),
    "Lognormal, sigma 1.5 *": (stats.lognorm(1.5), 1),
    "Lognormal, sigma 1, in 2% of scenarios *": (stats.lognorm(1), 0.02),
}


def run(folder: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rc.Notice)
        laws = [[name, *(_of_law(*law, tail) for tail in TAILS)] for name, law in LAWS.items()]
        defaults = [
            [name, *(_of_defaults(*held, count) for count in EXPECTED_DEFAULTS)]
            for name, held in {
                "One": (1, 0),
                "Five, independent": (5, 0),
                "Five, as one": (5, 1),
            }.items()
        ]
    write_page(
        folder,
        "coverage",
        "# How often the bound on CVaR covers the truth",
        f"Each figure is the share of samples whose 95% upper bound on CVaR, at level {ALPHA}, is "
        "at least the true CVaR. It counts only samples that are reliable enough for a verdict. "
        "If some are not, the share that are follows in brackets. With under a tenth, the cell "
        "says *withheld*.",
        "## Losses of unknown size",
        f"`estimate_risk` on {RUNS:,} samples for each cell, so a figure's standard error is about "
        "0.6 points. The columns give the scenarios in the tail. The truth is an integral of the "
        "law. A star marks a law that played no part in choosing the method.",
        markdown(["Losses", *map(str, TAILS)], laws),
        "## Defaults",
        f"`validate` on {FRESH:,} scenarios, with {DEFAULT_RUNS} seeds for each cell, so the "
        "standard error is about 1.2 points. One payment is matched by equal amounts of the "
        "issuers' zeros, and the truth is the expected loss over the tail's probability. The "
        "columns give the defaults expected in a sample.",
        markdown(["Issuers", *map(str, EXPECTED_DEFAULTS)], defaults),
    )


def _of_law(law: Any, chance: float, tail: int) -> str:
    edge = law.ppf(max(1 - (1 - ALPHA) / chance, 0))
    truth = chance * law.expect(lb=edge) / (1 - ALPHA)
    random, shape = np.random.default_rng(tail), (RUNS, round(tail / (1 - ALPHA)))
    samples = law.rvs(shape, random) * (random.random(shape) < chance)
    return _coverage([rc.estimate_risk(each, ALPHA) for each in samples], truth)


def _of_defaults(issuers: int, correlation: float, expected: float) -> str:
    bonds = [rc.Bond(f"z{n}", 96, 0, 1, issuer=f"Firm {n}", rating="A") for n in range(issuers)]
    mandate = rc.Mandate(limits={"issuer": 1 / issuers})
    plan = rc.match(
        rc.Case(rc.Liabilities([1], [100]), bonds, ignore_default=True), mandate=mandate
    )
    chance = expected / FRESH / issuers
    defaults = rc.Defaults(
        [1], {"A": [chance]}, recovery=0.4, correlation=correlation, spread_risk=False
    )
    found = [rc.validate(plan, FRESH, seed=n, defaults=defaults) for n in range(DEFAULT_RUNS)]
    return _coverage(found, chance * 60 / (1 - ALPHA))


def _coverage(found: Sequence[Any], truth: float) -> str:
    covers = [each.cvar_upper >= truth for each in found if each.is_reliable]
    if (share := len(covers) / len(found)) < 0.1:
        return "withheld"
    return f"{np.mean(covers):.1%}" + f" ({share:.0%})" * (share < 1)
