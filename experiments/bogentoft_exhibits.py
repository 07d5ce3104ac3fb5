"""Our counterparts of the pension paper's charts, on the synthetic paths solved."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import riskcfm as rc
from experiments.bogentoft_claims import TARGET, Study, shares
from experiments.output import figure

_MARKS = ("o-", "s--", "^:", "D-.", "v-")
_RATE = "Contribution rate (% of wages)"


def draw(study: Study, bundled: rc.Policy, folder: Path) -> list[str]:
    """Write the figures, and return their Markdown."""
    with figure(folder / "bogentoft_exhibits_2_to_5.png", 2, 2) as ((two, three), (four, five)):
        _allocation(study, two)
        _risk_measures(study, three)
        _funding_ratios(study, four)
        labelled = {f"Target {ratio:g}": each for ratio, each in study.by_ratio.items()}
        _rates(labelled, five, "5. Contribution rate by target")
    with figure(folder / "bogentoft_exhibits_6_to_9.png", 2, 2) as ((six, seven), (eight, nine)):
        _costs(study, six)
        _rates(study.models, seven, "7. Contribution rate by model")
        _bundle_rates(study, bundled, eight)
        _first_portfolios(study, nine)
    return [
        "![Exhibits 2 to 5](bogentoft_exhibits_2_to_5.png)",
        "![Exhibits 6 to 9](bogentoft_exhibits_6_to_9.png)",
    ]


def _allocation(study: Study, axes: Axes) -> None:
    for asset, share, mark in zip(study.paths.assets, shares(study.single).T, _MARKS, strict=False):
        axes.plot(100 * share, mark, label=asset.replace("_", " "))
    axes.set(title="2. Mean allocation, one bundle", xlabel="Year", ylabel="Share of the fund (%)")
    axes.legend(loc="center right")


def _risk_measures(study: Study, axes: Axes) -> None:
    years = study.single.performance.by_year
    measures = {"VaR (% of today's assets)": years["var"]}
    measures["Chance of underfunding (%)"] = years["poe"]
    measures["Mean underfunding (% of today's assets)"] = study.underfunding
    for (label, values), mark in zip(measures.items(), _MARKS, strict=False):
        axes.plot(years["year"], 100 * values, mark, label=label)
    axes.set(title="3. Risk measures, one bundle", xlabel="Year", ylabel="Percent")
    axes.margins(y=0.3)
    axes.legend(loc="upper left", fontsize=9)


def _funding_ratios(study: Study, axes: Axes) -> None:
    edges = np.arange(1, 2.41, 0.025)
    for year, line in ((1, "-"), (5, "--"), (9, ":")):
        counts, _ = np.histogram(study.single.funding_ratios[:, year], edges)
        axes.stairs(100 * counts / len(study.paths), edges, ls=line, lw=1.5, label=f"Year {year}")
    axes.axvline(TARGET, color="black", lw=1, label="Target")
    axes.set(title="4. The funding ratio, one bundle", xlabel="Assets over liabilities")
    axes.set_ylabel("Share of paths (%)")
    axes.legend()


def _rates(projections: dict[str, rc.Projection], axes: Axes, title: str) -> None:
    for (label, projection), mark in zip(projections.items(), _MARKS, strict=False):
        axes.plot(100 * projection.contribution_rates.mean(axis=0), mark, label=label)
    axes.set(title=title, xlabel="Year", ylabel=_RATE)
    axes.legend(fontsize=9)


def _bars(axes: Axes, study: Study, heights: dict[str, list[float]]) -> None:
    width = 0.8 / len(heights)
    for number, (label, values) in enumerate(heights.items()):
        places = np.arange(3) + width * (number + 0.5) - 0.4
        # Rounded, so that the label of a bar a trifle below 0 does not go under the axis.
        bars = axes.bar(places, np.round(values, 6) + 0.0, width, label=label)
        axes.bar_label(bars, [f"{value:z.1f}" for value in values], fontsize=8)
    axes.set_xticks(range(3), list(study.models))
    axes.set_xlabel("Model")
    axes.margins(y=0.45)
    axes.legend(loc="upper left", fontsize=9, ncols=1 if len(heights) == 3 else 2)


def _costs(study: Study, axes: Axes) -> None:
    models, wages = study.models.values(), study.paths.wages[:, :-1]
    heights = {
        "Present value (% of today's assets)": [m.performance.cost for m in models],
        "Mean premium (% of today's assets)": [
            (m.contribution_rates * wages).mean() for m in models
        ],
        "Mean rate (% of wages)": [m.contribution_rates.mean() for m in models],
    }
    _bars(axes, study, {label: [100 * v for v in values] for label, values in heights.items()})
    axes.set(title="6. Cost by model", ylabel="Percent")


def _bundle_rates(study: Study, bundled: rc.Policy, axes: Axes) -> None:
    rates = 100 * bundled.decisions.pivot(
        index="year", columns="bundle", values="contribution_rate"
    )
    axes.vlines(rates.index, rates.min(axis=1), rates.max(axis=1), "grey", lw=1, label="Range")
    axes.plot(100 * study.bundled.contribution_rates.mean(axis=0), label="Mean")
    axes.plot(rates[7], "D", ms=7, mfc="none", label="Best funded")
    axes.plot(rates[6], "s", label="Second best")
    axes.set(title="8. Contribution rate by bundle", xlabel="Year", ylabel=_RATE, ylim=(-24, 46))
    axes.legend(loc="upper left", fontsize=9, ncols=2)


def _first_portfolios(study: Study, axes: Axes) -> None:
    today = 100 * np.array([shares(model)[0] for model in study.models.values()])
    names = (asset.replace("_", " ") for asset in study.paths.assets)
    _bars(axes, study, dict(zip(names, today.T.tolist(), strict=True)))
    axes.set(title="9. Today's allocation", ylabel="Share of the fund (%)")
