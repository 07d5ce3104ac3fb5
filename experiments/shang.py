"""Shang, Kuzmenko and Uryasev (2016): cash flow matching under bPOE and CVaR."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import riskcfm as rc
from experiments.output import figure, markdown, progress, write_page

SCENARIOS, SEEDS, FRESH = 200, 10, 20_000
# The paper's costs and budgets leave out what is due today.
DUE_TODAY = 100
PUBLISHED_COST = 1172.368
# Table 3: the budget, and the least bPOE.
PUBLISHED_FRONTIER = np.array(
    [
        (1162, 1),
        (1163, 0.9703236),
        (1164, 0.8577470),
        (1165, 0.7469944),
        (1166, 0.6404300),
        (1167, 0.5377273),
        (1168, 0.4457100),
        (1169, 0.3517119),
        (1170, 0.2727167),
        (1171, 0.2028206),
        (1172, 0.1286488),
        (1172.368, 0.1),
        (1172.5, 0.0905712),
        (1172.75, 0),
        (1173, 0),
        (1174, 0),
        (1175, 0),
    ]
)


def run(folder: Path) -> None:
    case = rc.examples.iyengar_ma()
    distances = PUBLISHED_FRONTIER[:, 0] - PUBLISHED_COST
    costs, frontiers = [], []
    for seed in range(SEEDS):
        costs.append(rc.hedge(case, SCENARIOS, seed=seed, fresh=0).cost)
        budgets, fresh = costs[-1] + distances, FRESH * (seed == 0)
        frontiers.append(
            rc.frontier(case, "bpoe", SCENARIOS, values=budgets, seed=seed, fresh=fresh)
        )
        progress("Seeds", seed + 1, SEEDS)
    ours = np.array([each.table["bpoe"] for each in frontiers])

    _figure_1(distances, ours, frontiers[0], folder / "shang_figure_1.png")
    apart = _four_frontiers(case, folder / "shang_frontiers.png")
    table_3 = [
        [f"{d:.7g}", f"{d - PUBLISHED_COST:+.3f}", *(f"{p:.4f}" for p in (paper, *row))]
        for (d, paper), *row in zip(
            PUBLISHED_FRONTIER,
            ours[0],
            ours.min(0),
            ours.max(0),
            frontiers[0].table["fresh_bpoe"],
            strict=True,
        )
    ]
    write_page(
        folder,
        "shang",
        "# Shang, Kuzmenko and Uryasev",
        f"Costs and budgets leave out the {DUE_TODAY} due today, as the paper's do. Over {SEEDS} "
        f"seeds of {SCENARIOS} scenarios, the cost at level 0.9 is "
        f"{np.mean(costs) - DUE_TODAY:.2f} ± {np.std(costs, ddof=1):.2f}. With the liabilities as "
        f"the paper prints them, seed 0 gives {_cost_as_printed(case):.2f}.",
        "## Table 2: four problems meet at one point",
        "Seed 0. Problem (8) is solved here by searching over the limit on bPOE, and (13) in one "
        "solve.",
        _table_2(case, costs[0]),
        "## Table 3 and Figure 1: the least bPOE for a budget",
        "Budgets are compared by their distance from each sample's own cost at level 0.9. The "
        f"last column is the bPOE of seed 0's plans on {FRESH:,} fresh scenarios. The others are "
        "in sample, as the paper's is.",
        markdown(
            ["Paper's budget", "Distance", "Paper", "Seed 0", "Lowest", "Highest", "Fresh"], table_3
        ),
        "![The least bPOE against the budget](shang_figure_1.png)",
        "## The frontiers of (5) to (8) coincide",
        f"Seed 0. The largest difference between two problems' points is below {apart:.0e}.",
        "![The four problems' frontiers](shang_frontiers.png)",
    )


def _cost_as_printed(case: rc.Case) -> float:
    amounts = [100] * 11 + list(case.liabilities.amounts[11:])
    printed = replace(case, liabilities=rc.Liabilities(case.liabilities.when, amounts))
    return rc.hedge(printed, SCENARIOS, fresh=0).cost - DUE_TODAY


def _table_2(case: rc.Case, cost: float) -> str:
    hedge = partial(rc.hedge, case, SCENARIOS, fresh=0)
    least_cvar = hedge(minimize="cvar", budget=cost).risk
    least_bpoe = hedge(minimize="bpoe", budget=cost).risk
    assert least_cvar is not None
    assert least_bpoe is not None
    searched = brentq(lambda limit: hedge(max_bpoe=limit).cost - cost, 0.01, 0.5, xtol=1e-9)
    rows = [
        ["(5) least cost, CVaR at 0.9 at most 0", PUBLISHED_COST, f"{cost - DUE_TODAY:.3f}"],
        ["(7) least CVaR at that cost", 0, f"{least_cvar.cvar:z.6f}"],
        ["(8) least bPOE at that cost", 0.1, f"{searched:.6f}"],
        ["(13) the same, as a partial moment", 0.1, f"{least_bpoe.bpoe:.6f}"],
    ]
    return markdown(["Problem", "Paper", "Ours"], rows)


def _figure_1(distances: np.ndarray, ours: np.ndarray, first: rc.Frontier, path: Path) -> None:
    with figure(path) as axes:
        label = f"Ours, range over {SEEDS} seeds"
        axes.fill_between(distances, ours.min(0), ours.max(0), alpha=0.2, lw=0, label=label)
        axes.plot(distances, ours[0], label="Ours, seed 0")
        axes.plot(distances, PUBLISHED_FRONTIER[:, 1], "s", label="Paper")
        fresh, low, high = _fresh(first, "bpoe")
        axes.plot(distances, fresh, "C3", label="Seed 0 on fresh scenarios, with a 95% interval")
        axes.fill_between(distances, low, high, color="C3", alpha=0.2, lw=0)
        axes.set(title="Least bPOE for a budget", ylabel="bPOE at threshold 0")
        axes.set_xlabel("Budget less the cost at level 0.9 (currency units)")
        axes.legend()


def _fresh(traced: rc.Frontier, measure: str) -> np.ndarray:
    """Each point's risk on fresh scenarios, and the ends of its interval."""
    measured = [each.validation for each in traced.plans if each and each.validation]
    return np.transpose([(getattr(each, measure), *each.intervals[measure]) for each in measured])


def _four_frontiers(case: rc.Case, path: Path) -> float:
    """Draw them, and return a power of ten above their largest difference."""
    hedge = partial(rc.hedge, case, SCENARIOS, fresh=0)
    thresholds, tails = np.linspace(-1, 1, 9), np.linspace(0.1, 0.7, 9)
    traced = {
        "cvar": rc.frontier(case, "threshold", SCENARIOS, values=thresholds, fresh=FRESH),
        "bpoe": rc.frontier(case, "level", SCENARIOS, values=1 - tails, fresh=FRESH),
    }
    by_threshold, by_level = (each.table["cost"] for each in traced.values())
    least_cvar = rc.frontier(case, "cvar", SCENARIOS, values=by_threshold, fresh=0).table["cvar"]
    least_bpoe = rc.frontier(case, "bpoe", SCENARIOS, values=by_level, fresh=0).table["bpoe"]
    limited = [hedge(max_bpoe=0.1, threshold=z).cost for z in thresholds]
    at_level = {"(5)": (by_threshold, thresholds), "(6)": (limited, thresholds)}
    at_level["(7)"] = (by_threshold, least_cvar)
    at_zero = {"(5)": (by_level, tails), "(6)": ([hedge(max_bpoe=p).cost for p in tails], tails)}
    at_zero["(8)"] = (by_level, least_bpoe)

    panels = (("Level 0.9", "CVaR (currency units)", at_level), ("Threshold 0", "bPOE", at_zero))
    with figure(path, columns=2) as both:
        for axes, (title, risk, problems), measure in zip(both, panels, traced, strict=True):
            for (name, (costs, risks)), mark in zip(problems.items(), ("-", "o", "x"), strict=True):
                spent = np.array(costs) - DUE_TODAY
                axes.plot(spent, risks, mark, ms=9, mfc="none", label=f"Problem {name}")
            spent = traced[measure].table["cost"].to_numpy() - DUE_TODAY
            fresh, low, high = _fresh(traced[measure], measure)
            axes.plot(spent, fresh, "C3", label="The same plans on fresh scenarios")
            axes.fill_between(spent, low, high, color="C3", alpha=0.2, lw=0)
            axes.set(title=title, xlabel="Cost (currency units)", ylabel=risk)
            axes.set_ymargin(0.3)  # Room for the legend.
            axes.legend()
        both[1].set_yticks(np.linspace(0, 1, 6))
    apart = max(np.ptp(np.array(list(each.values())), axis=0).max() for each in (at_level, at_zero))
    return float(10 ** np.ceil(np.log10(max(apart, 1e-6))))
