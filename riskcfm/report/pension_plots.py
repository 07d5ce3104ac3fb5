"""What is drawn of a pension policy."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from riskcfm.models.pension.policy import Policy, performances_of
from riskcfm.report.style import COLOURS, Panels


def panels_of(result: Policy) -> Panels:
    return {
        "Contribution rates by year": partial(_contribution_rates, result),
        "Funding ratios by year": partial(_funding_ratios, result),
    }


def _contribution_rates(policy: Policy, axes: Axes) -> None:
    assert policy.solved is not None
    decisions, years = policy.decisions, policy.solved.by_year
    axes.plot(years["year"] - 1, years["contribution_rate"], "o-", label="Mean")
    axes.plot(decisions["year"], decisions["contribution_rate"], "_", ms=12, label="Each bundle")
    axes.set(title="Contribution rate", xlabel="Year", ylabel="Share of wages")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)


def _funding_ratios(policy: Policy, axes: Axes) -> None:
    for where, result in performances_of(policy).items():
        colour, marker = (COLOURS[0], "o") if where == "solved" else (COLOURS[1], "s")
        for column, name, line in (("funding_ratio", "Mean", "-"), ("funding_ratio_5", "5%", ":")):
            years, label = result.by_year, f"{name}, {where} paths"
            axes.plot(years["year"], years[column], marker + line, color=colour, label=label)
    axes.axhline(policy.rules.funding_ratio, color="black", lw=1, label="Target")
    axes.set(title="Funding ratio", xlabel="Year", ylabel="Assets over liabilities")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
