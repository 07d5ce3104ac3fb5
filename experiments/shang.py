"""Shang, Kuzmenko and Uryasev (2016): cash flow matching under bPOE and CVaR."""

from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

import riskcfm as rc
from experiments.benchmark.baselines import HedgingData
from experiments.output import figure, markdown, median_and_range, progress, write_page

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
DISTANCES = PUBLISHED_FRONTIER[:, 0] - PUBLISHED_COST
FURTHER_DISTANCES = np.array([5, 10, 20, 40, 80, 160])
AGREEMENT = 1e-6


def run(folder: Path) -> None:
    case = rc.examples.iyengar_ma()
    distances = np.r_[DISTANCES, FURTHER_DISTANCES]
    costs, tables = [], []
    for seed in range(SEEDS):
        costs.append(rc.hedge(case, SCENARIOS, seed=seed, fresh=0).cost)
        budgets = costs[-1] + distances
        traced = rc.frontier(case, "bpoe", SCENARIOS, values=budgets, seed=seed, fresh=FRESH)
        tables.append(traced.table)
        progress("Seeds", seed + 1, SEEDS)
    solved, fresh = (np.array([each[name] for each in tables]) for name in ("bpoe", "fresh_bpoe"))
    data = HedgingData.of(case, case.simulate(SCENARIOS, seed=0))

    _figure_1(solved, fresh, folder / "shang_figure_1.png")
    write_page(
        folder,
        "shang",
        "# Shang, Kuzmenko and Uryasev",
        f"Costs and budgets leave out the {DUE_TODAY} due today, as the paper's do. Over {SEEDS} "
        f"seeds of {SCENARIOS} scenarios, the cost at level 0.9 has a median and range of "
        f"{median_and_range(np.array(costs) - DUE_TODAY, '.2f')}. With the liabilities as the "
        f"paper prints them, seed 0 gives {_cost_as_printed(case):.2f}.",
        "The check on riskcfm is *LP (14)*, the paper's partial-moment form (13), written out in "
        "full and solved by HiGHS. It shares the scenarios and the rate model's prices with "
        "riskcfm, and neither its ledger nor its solver. The experiment fails if the two differ by "
        f"more than {AGREEMENT:g}.",
        "## Table 2: four problems meet at one point",
        "Seed 0.",
        _table_2(case, data, costs[0]),
        "## Table 3 and Figure 1: the least bPOE for a budget",
        "Budgets are compared by their distance from each sample's own cost at level 0.9, so the "
        "row at distance 0 agrees with the paper by construction. The last column is on "
        f"{FRESH:,} fresh scenarios. The others are in sample, as the paper's is.",
        _table_3(data, costs[0], solved, fresh),
        "## Larger budgets",
        "On fresh scenarios, a bPOE of 1 says that even the mean of the largest shortfall is at "
        "least 0. It takes budgets beyond the paper's to lower it. Many plans tie at a bPOE of 0 "
        "in sample, and these figures are for the one that riskcfm returns.",
        _larger_budgets(solved, fresh),
        "![The least bPOE against the budget](shang_figure_1.png)",
        "## The frontiers of (5) to (8) coincide",
        "Seed 0. Problem (6) is not drawn: its limit on bPOE is written as (5)'s limit on CVaR, so "
        "the two are one LP and cannot differ. Instead, LP (14) is given each cost and threshold "
        "of (5), and its least bPOE must be 1 less the level. That is 0.1 all along the left "
        "panel.",
        _frontiers(case, data, folder / "shang_frontiers.png"),
        "![The problems' frontiers](shang_frontiers.png)",
    )


def partial_moment(data: HedgingData, budget: float, threshold: float = 0) -> float:
    """The least bPOE by LP (14), with a row for every scenario and date."""
    excess, factor = cp.Variable(data.later.shape[1], nonneg=True), cp.Variable(nonneg=True)
    cost, rows = data.rows(factor, excess - 1 + threshold * factor)
    problem = cp.Problem(cp.Minimize(cp.mean(excess)), [cost <= budget * factor, *rows])
    # At its default tolerance, HiGHS can stop 7e-6 above the optimum.
    return float(problem.solve(solver=cp.HIGHS, dual_feasibility_tolerance=1e-10))


def require_agreement(name: str, ours: ArrayLike, check: ArrayLike) -> None:
    apart = np.abs(np.subtract(ours, check)).max()
    if not apart <= AGREEMENT:
        raise SystemExit(f"{name} differs from its check by {apart:.1e}.")


def _cost_as_printed(case: rc.Case) -> float:
    amounts = [100] * 11 + list(case.liabilities.amounts[11:])
    printed = replace(case, liabilities=rc.Liabilities(case.liabilities.when, amounts))
    return rc.hedge(printed, SCENARIOS, fresh=0).cost - DUE_TODAY


def _table_2(case: rc.Case, data: HedgingData, cost: float) -> str:
    least_cvar = rc.hedge(case, SCENARIOS, minimize="cvar", budget=cost, fresh=0).risk
    least_bpoe = rc.hedge(case, SCENARIOS, minimize="bpoe", budget=cost, fresh=0).risk
    assert least_cvar is not None
    assert least_bpoe is not None
    check = partial_moment(data, cost)
    require_agreement("Table 2", least_bpoe.bpoe, check)
    rows = [
        ["(5) least cost, CVaR at 0.9 at most 0", PUBLISHED_COST, f"{cost - DUE_TODAY:.3f}"],
        ["(7) least CVaR at that cost", 0, f"{least_cvar.cvar:z.6f}"],
        ["(8) least bPOE at that cost", 0.1, f"{least_bpoe.bpoe:.6f}"],
        ["(13) the same, by LP (14)", 0.1, f"{check:.6f}"],
    ]
    return markdown(["Problem", "Paper", "Ours"], rows)


def _table_3(data: HedgingData, cost: float, solved: np.ndarray, fresh: np.ndarray) -> str:
    """``solved`` and ``fresh`` are bPOEs, shaped (seeds, budgets). ``cost`` is seed 0's."""
    rows = []
    for point, (budget, paper) in enumerate(PUBLISHED_FRONTIER):
        check = partial_moment(data, cost + DISTANCES[point])
        require_agreement(f"Table 3 at {budget:g}", solved[0, point], check)
        figures = [f"{each:z.4f}" for each in (paper, solved[0, point], check)]
        by_seed = [median_and_range(each[:, point], ".4f") for each in (solved, fresh)]
        rows.append([f"{budget:.7g}", f"{DISTANCES[point]:+.3f}", *figures, *by_seed])
        progress("Table 3 by LP (14)", point + 1, len(DISTANCES))
    header = ["Paper's budget", "Distance", "Paper", "Seed 0", "Seed 0 by LP (14)"]
    return markdown([*header, "All seeds, median (range)", "Fresh, median (range)"], rows)


def _larger_budgets(solved: np.ndarray, fresh: np.ndarray) -> str:
    rows = [
        [f"{distance:+}", *(median_and_range(each[:, point], ".4f") for each in (solved, fresh))]
        for point, distance in enumerate(FURTHER_DISTANCES, start=len(DISTANCES))
    ]
    return markdown(["Distance", "In sample, median (range)", "Fresh, median (range)"], rows)


def _figure_1(solved: np.ndarray, fresh: np.ndarray, path: Path) -> None:
    distances, last = np.r_[DISTANCES, FURTHER_DISTANCES], len(DISTANCES) - 1
    panels = {"The paper's budgets": slice(last + 1), "Larger budgets": slice(last, None)}
    with figure(path, columns=2, sharey=True) as (left, right):
        for axes, (title, points) in zip((left, right), panels.items(), strict=True):
            for bpoes, colour, label in ((solved, "C0", "In sample"), (fresh, "C3", "Fresh")):
                low, middle, high = np.quantile(bpoes[:, points], [0, 0.5, 1], axis=0)
                axes.fill_between(distances[points], low, high, color=colour, alpha=0.2, lw=0)
                axes.plot(distances[points], middle, ".-", color=colour, label=label)
            axes.set(title=title, xlabel="Budget less the cost at level 0.9 (currency units)")
        left.plot(DISTANCES, PUBLISHED_FRONTIER[:, 1], "s", color="C1", label="Paper")
        left.set_ylabel("bPOE at threshold 0")
        left.legend(loc="lower left")
        right.legend(title=f"Median and range of {SEEDS} seeds")


def _fresh(traced: rc.Frontier, measure: str) -> np.ndarray:
    """Each point's risk on fresh scenarios, and the ends of its interval."""
    measured = [each.validation for each in traced.plans if each and each.validation]
    return np.transpose([(getattr(each, measure), *each.intervals[measure]) for each in measured])


def _frontiers(case: rc.Case, data: HedgingData, path: Path) -> str:
    """Draw them, and say how nearly they agree."""
    thresholds, tails = np.linspace(-1, 1, 9), np.linspace(0.1, 0.7, 9)
    traced = {
        "cvar": rc.frontier(case, "threshold", SCENARIOS, values=thresholds, fresh=FRESH),
        "bpoe": rc.frontier(case, "level", SCENARIOS, values=1 - tails, fresh=FRESH),
    }
    by_threshold, by_level = (each.table["cost"] for each in traced.values())
    least_cvar = rc.frontier(case, "cvar", SCENARIOS, values=by_threshold, fresh=0).table["cvar"]
    least_bpoe = rc.frontier(case, "bpoe", SCENARIOS, values=by_level, fresh=0).table["bpoe"]
    at_level = [partial_moment(data, *each) for each in zip(by_threshold, thresholds, strict=True)]
    at_zero = [partial_moment(data, cost) for cost in by_level]
    require_agreement("Problem (5) by threshold", 0.1, at_level)
    require_agreement("Problem (5) by level", tails, at_zero)
    require_agreement("Problem (7)", least_cvar, thresholds)
    require_agreement("Problem (8)", least_bpoe, at_zero)

    panels = (
        (
            "Level 0.9",
            "CVaR (currency units)",
            {"Problem (5)": thresholds, "Problem (7)": least_cvar},
        ),
        (
            "Threshold 0",
            "bPOE",
            {"Problem (5)": tails, "Problem (8)": least_bpoe, "LP (14)": at_zero},
        ),
    )
    with figure(path, columns=2) as both:
        for axes, (title, risk, problems), measure in zip(both, panels, traced, strict=True):
            spent = traced[measure].table["cost"].to_numpy() - DUE_TODAY
            for (name, risks), mark in zip(problems.items(), ("-", "o", "x"), strict=False):
                axes.plot(spent, risks, mark, ms=9, mfc="none", label=name)
            fresh, low, high = _fresh(traced[measure], measure)
            axes.plot(spent, fresh, "C3", label="The same plans on fresh scenarios")
            axes.fill_between(spent, low, high, color="C3", alpha=0.2, lw=0)
            axes.set(title=title, xlabel="Cost (currency units)", ylabel=risk)
            axes.set_ymargin(0.3)  # Room for the legend.
            axes.legend()
        both[1].set_yticks(np.linspace(0, 1, 6))
    return (
        f"LP (14) agrees at all {len(at_level) + len(at_zero)} points, and so do riskcfm's own "
        "solves of (7) and (8)."
    )
