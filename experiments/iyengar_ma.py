"""Iyengar and Ma (2008), "Cash flow matching: a risk management approach"."""

from pathlib import Path

import numpy as np

import riskcfm as rc
from experiments import iyengar_ma_extensions
from experiments.output import figure, markdown, median_and_range, progress, write_page

SEEDS, BOND_10 = 30, 9
LEVELS = (0.9, 0.925, 0.95, 0.975)
PUBLISHED_COSTS = np.array([1281.54404, 1282.31086, 1283.15084, 1283.89710])
# Table 2, in bonds of 100 face: a row for each bond, a column for each level.
PUBLISHED_HOLDINGS = np.array(
    [
        [0.0000, 0.0000, 0.0000, 0.0000],
        [0.1740, 0.1735, 0.1727, 0.1718],
        [0.1948, 0.1947, 0.1951, 0.1936],
        [0.2157, 0.2152, 0.2146, 0.2153],
        [0.2397, 0.5093, 0.4250, 0.2362],
        [1.5765, 1.2974, 1.3901, 1.6066],
        [1.9823, 1.9761, 1.9879, 1.9914],
        [1.8999, 1.9268, 1.9257, 1.9244],
        [1.8400, 1.8406, 1.8434, 1.8491],
        [1.7510, 1.7507, 1.7502, 1.7496],
        [6.9363, 6.9283, 6.9197, 6.8967],
    ]
)


def run(folder: Path) -> None:
    case = rc.examples.iyengar_ma()
    by_seed = []
    for seed in range(SEEDS):
        plans = rc.frontier(case, "level", values=LEVELS, seed=seed, fresh=0).plans
        by_seed.append([[*_bonds_held(plan), plan.cost] for plan in plans if plan])
        progress("Seeds", seed + 1, SEEDS)
    results = np.array(by_seed).transpose(2, 1, 0)  # (bonds and cost, levels, seeds)

    _figure_1(case, folder / "iyengar_ma_figure_1.png")
    write_page(
        folder,
        "iyengar_ma",
        "# Iyengar and Ma",
        "## Table 1: today's prices",
        _table_1(case),
        "## Table 2: today's holdings and cost",
        f"Holdings are in bonds of 100 face. Ours are the median and the range over {SEEDS} seeds "
        "of 1,000 scenarios. A figure of the paper's is bold if it is outside that range.",
        _table_2(results),
        _outlier(case, results[BOND_10, 0]),
        "## Figure 1: the purchases over time",
        "![Purchases by date and bond at levels 0.95 and 0.5](iyengar_ma_figure_1.png)",
        *iyengar_ma_extensions.sections(case),
    )
    require_agreement(results[-1])


def require_agreement(costs: np.ndarray) -> None:
    """``costs`` is shaped (levels, seeds)."""
    deviations = (PUBLISHED_COSTS - costs.mean(axis=1)) / costs.std(axis=1, ddof=1)
    for level, deviation in zip(LEVELS, deviations, strict=True):
        if abs(deviation) > 3:
            raise SystemExit(f"The published cost at {level} is {deviation:+.1f} deviations off.")


def _bonds_held(plan: rc.Plan) -> list[float]:
    faces = dict(zip(plan.holdings["id"], plan.holdings["face"], strict=True))
    return [faces.get(bond.id, 0) / 100 for bond in plan.case.bonds]


def _table_1(case: rc.Case) -> str:
    assert case.model is not None
    rows = []
    for bond in case.bonds:
        times, amounts = bond.settle()[1]
        price = 100 * case.model.curve.discount(times) @ amounts
        terms = [bond.id, f"{bond.maturity:g}", f"{bond.coupon:g}"]
        rows.append([*terms, f"{bond.price:.4f}", f"{price:.6f}", f"{price - bond.price:.6f}"])
    return markdown(["Bond", "Years", "Coupon %", "Paper", "From the curve", "Difference"], rows)


def _table_2(results: np.ndarray) -> str:
    published = np.vstack([PUBLISHED_HOLDINGS, PUBLISHED_COSTS])
    names = [f"Bond {number}" for number in range(1, 12)] + ["Cost"]
    rows = []
    for name, printed, ours in zip(names, published, results, strict=True):
        digits, row = 2 if name == "Cost" else 4, [name]
        for value, seeds in zip(printed, ours, strict=True):
            is_within = seeds.min().round(digits) <= value <= seeds.max().round(digits)
            shown = f"{value:.{digits}f}"
            row += [shown if is_within else f"**{shown}**", median_and_range(seeds, f".{digits}f")]
        rows.append(row)
    return markdown(["", *(f"{who} {a}" for a in LEVELS for who in ("Paper", "Ours"))], rows)


def _outlier(case: rc.Case, held: np.ndarray) -> str:
    """``held`` is bond 10 at the first level, by seed."""
    seed = int(held.argmax())
    others, scenarios = np.delete(held, seed), case.simulate(1000, seed=seed)
    assert scenarios.short_rates is not None
    rates = scenarios.short_rates[:, np.searchsorted(scenarios.times, 30)]
    without = rc.hedge(case, scenarios.take(np.argsort(rates)[1:]), fresh=0)
    return (
        f"Bond 10's range comes from one seed. At level {LEVELS[0]}, seed {seed} holds "
        f"{held[seed]:.2f}, and the others from {others.min():.2f} to {others.max():.2f}. One of "
        f"its scenarios has a short rate of {rates.min():.1%} in year 30, when bond 11 is "
        f"reinvested. Without that scenario it holds {_bonds_held(without)[BOND_10]:.2f}."
    )


def _figure_1(case: rc.Case, path: Path) -> None:
    tenors = {bond.id: f"{bond.id} ({bond.tenor:g}y)" for bond in case.menu}
    with figure(path, 2, sharex=True) as panels:
        for axes, level in zip(panels, (0.95, 0.5), strict=True):
            plan = rc.hedge(case, alpha=level, fresh=0)
            today = plan.holdings.assign(time=0.0)
            for bought, label in ((today, "Today"), (plan.purchases, "Later")):
                rows = bought["id"].astype(int)
                axes.scatter(
                    bought["time"], rows, 0.6 * bought["face"], alpha=0.6, lw=0, label=label
                )
            for face in (50, 200):
                axes.scatter([], [], 0.6 * face, color="grey", lw=0, label=f"{face} face")
            axes.set_yticks(range(1, 12), tenors.values())
            axes.set(title=f"Purchases at level {level}", ylabel="Bond (tenor)", ylim=(0, 12.2))
        panels[0].legend(loc="upper right", labelspacing=1)
        panels[1].set_xlabel("Years from today")
