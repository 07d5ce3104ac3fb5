"""What a plan promises on its own scenarios, and what it delivers on fresh ones."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import riskcfm as rc
from experiments.iyengar_ma import PUBLISHED_COSTS
from experiments.output import figure, markdown, progress, write_page

SIZES = (200, 500, 1000, 2000, 5000, 10_000, 20_000)
LONG_SIZES = (50_000, 100_000)
SEEDS, FRESH = 5, 200_000
# Not the certified plan's seed, so that these scenarios are new to its certificate too.
CONFIRMING_SEED = 1


def run(folder: Path, *, full: bool = False) -> None:
    case, sizes = rc.examples.iyengar_ma(), SIZES + LONG_SIZES * full
    measured = []
    for size in sizes:
        plans = rc.replicate(case, size, range(SEEDS), fresh=FRESH)
        measured.append([_measures(plan, plan.validation) for plan in plans])
        progress(f"Seeds at {size:,} scenarios", SEEDS, SEEDS)
    results = np.array(measured)  # (sizes, seeds, measures)
    certified = rc.certify(case, gap=True)
    least = certified.details["lower_bound"]
    confirmed = _measures(certified, rc.validate(certified, 1_000_000, seed=CONFIRMING_SEED))

    with figure(folder / "overfitting.png", columns=2) as (risk, cost):
        fitted = certified.options["scenarios"]
        _panel(risk, sizes, results[:, :, 1], "Delivered on fresh scenarios", fitted, confirmed[1])
        risk.axhline(0, color="black", lw=1, label="Promised")
        risk.set(title="Risk", ylabel="CVaR at 0.9 (currency units)")
        _panel(cost, sizes, results[:, :, 0], "Fitted plan", fitted, confirmed[0])
        cost.axhspan(least, certified.cost, color="C2", alpha=0.25, lw=0, label="True least cost")
        cost.set(title="Cost", ylabel="Cost (currency units)")
        risk.legend()
        cost.legend(loc="lower right")

    rows = [[f"{size:,}", *_cells(row)] for size, row in zip(sizes, results.mean(1), strict=True)]
    assert certified.validation is not None
    write_page(
        folder,
        "overfitting",
        "# Promised against delivered risk",
        "The Iyengar-Ma case at level 0.9. Each fitted plan promises a CVaR of 0, which is a bPOE "
        f"of 10%. Figures are means over {SEEDS} seeds, each tried on {FRESH:,} fresh scenarios; "
        "the bands show the seeds' range. `--full` goes on to 100,000 scenarios.",
        "![Risk and cost against the number of scenarios](overfitting.png)",
        markdown(
            ["Scenarios solved", "Cost", "CVaR delivered", "bPOE", "POE"],
            [*rows, [f"Certified, on {fitted:,}", *_cells(confirmed)]],
        ),
        f"The certified plan's bound on CVaR is {certified.validation.cvar_upper:.4f}, and its "
        f"margin cost {certified.details['cost_of_certainty']:.2f}. Its row is measured on a "
        "million further scenarios.",
        f"The true cost of the paper's limit lies between **{least:.2f}**, "
        f"[the lower bound](../docs/validation.md#the-gap), and the certified "
        f"**{certified.cost:.2f}**. They are {1 - least / certified.cost:.2%} apart, and each "
        "holds with 95% confidence. The "
        f"paper's own figure of {PUBLISHED_COSTS[0]:.2f}, from 1,000 scenarios, is "
        f"{least - PUBLISHED_COSTS[0]:.2f} less than the lower.",
    )


def _measures(plan: rc.Plan, fresh: rc.Validation | None) -> list[float]:
    assert fresh is not None
    return [plan.cost, fresh.cvar, fresh.bpoe, fresh.poe]


def _cells(measures: list[float]) -> list[str]:
    return [format(x, form) for x, form in zip(measures, (".2f", ".3f", ".1%", ".1%"), strict=True)]


def _panel(
    axes: Axes,
    sizes: tuple[int, ...],
    values: np.ndarray,
    label: str,
    fitted: int,
    certified: float,
) -> None:
    axes.fill_between(sizes, values.min(axis=1), values.max(axis=1), alpha=0.2, lw=0)
    axes.semilogx(sizes, values.mean(axis=1), "o-", label=label)
    axes.plot(fitted, certified, "*", ms=14, label="Certified plan")
    ticks = [size for size in sizes if size in (200, 1000, 5000, 20_000, 100_000)]
    axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
    axes.set_xlabel("Scenarios solved")
