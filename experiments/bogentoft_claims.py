"""What the pension paper says of its own paths, tried on others."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

import riskcfm as rc

CASH, PAPER, EQUITIES, TARGET = 0, 1, slice(2, None), 1.2


@dataclass
class Study:
    """The paper's policies, followed on one set of paths."""

    paths: rc.PensionPaths
    single: rc.Projection
    fixed_value: rc.Projection
    bundled: rc.Projection
    by_ratio: dict[float, rc.Projection]

    @property
    def models(self) -> dict[str, rc.Projection]:
        return {
            "Fixed value": self.fixed_value,
            "One bundle": self.single,
            "Eight bundles": self.bundled,
        }

    @property
    def underfunding(self) -> np.ndarray:
        """With one bundle, each year's mean gap on the paths that miss the target."""
        gaps = ((TARGET - self.single.funding_ratios) * self.paths.liabilities)[:, 1:]
        return np.maximum(gaps, 0).sum(axis=0) / np.maximum((gaps > 1e-7).sum(axis=0), 1)


def shares(projection: rc.Projection) -> np.ndarray:
    """Each asset's share of the fund by year, averaged over paths. Cash includes a path's own."""
    values = projection.values.copy()
    values[:, :, 0] += projection.cash
    return (values / values.sum(axis=2, keepdims=True)).mean(axis=0)


def real_tests(study: Study) -> list[tuple[str, str, bool]]:
    """Each claim that could come out either way, our figure, and whether the claim holds."""
    single, bundled = study.single, study.bundled
    equities = shares(single)[:, EQUITIES].sum(axis=1)
    saving = 1 - bundled.performance.cost / single.performance.cost
    dearer = study.fixed_value.performance.cost / single.performance.cost - 1
    today = [shares(each)[0, EQUITIES].sum() for each in study.models.values()]
    swings = [
        oscillation(each.contribution_rates[:, 1:].mean(axis=0)) for each in (single, bundled)
    ]
    by_bundle = [
        np.std([bundled.contribution_rates[bundled.bundles[:, y] == b, y][0] for y in range(1, 10)])
        for b in range(8)
    ]
    widest = sorted(np.argsort(by_bundle)[-2:] + 1)
    return [
        ("Equities average under 16%", f"{equities.mean():.0%}", equities.mean() < 0.16),
        (
            "The share of equities grows (last year against first)",
            _ends(equities, ".0%"),
            equities[-1] > equities[0],
        ),
        (
            "Eight bundles save about half the cost (40% to 60%)",
            f"{saving:.0%}",
            0.4 <= saving <= 0.6,
        ),
        ("Fixed value costs much more (over 10%)", f"{dearer:+.0%}", dearer > 0.1),
        (
            "Today's equities rise from fixed value to one bundle to eight",
            ", ".join(f"{share:.1%}" for share in today),
            bool((np.diff(today) > 1e-4).all()),
        ),
        (
            "All three hold over 90% outside equities today (the least)",
            f"{1 - max(today):.0%}",
            max(today) < 0.1,
        ),
        (
            "Bundles make the mean rate oscillate (moves later undone, one bundle to eight)",
            _ends(swings, ".1%"),
            swings[1] > swings[0],
        ),
        (
            "The two best-funded bundles swing most (7 and 8)",
            f"{widest[0]} and {widest[1]}",
            widest == [7, 8],
        ),
    ]


def built_in(study: Study) -> list[tuple[str, str, str]]:
    """Each claim that the model or the synthetic economy decides, our figure, and the reason."""
    years, held = study.single.performance.by_year, shares(study.single).mean(axis=0)
    costs = [each.performance.cost for each in study.by_ratio.values()]
    worst = [
        each.performance.by_year["worst_bundle_cvar"].max()
        for each in (study.single, study.bundled)
    ]
    normal_poe = norm.sf(norm.pdf(norm.ppf(0.95)) / 0.05)
    premium = "The assumed premium over cash decides it, as the next table shows."
    pinned = "The limit pins the tail's mean, so this follows from the wider spread."
    return [
        ("Over 84% is held in commercial paper", f"{held[PAPER]:.0%}", premium),
        ("Next to nothing is held in cash", f"{held[CASH]:.0%}", premium),
        (
            "CVaR stays within 0, with one bundle and with eight",
            f"{worst[0]:z.4f} and {worst[1]:z.4f}",
            "It is the LP's own constraint.",
        ),
        (
            "A higher target costs more, from 1.0 to 1.4",
            _ends(costs, ".3f"),
            "It tightens that constraint.",
        ),
        (
            "The chance of underfunding is steady",
            f"{years['poe'].min():.1%} to {years['poe'].max():.1%}",
            f"Any normal loss whose CVaR is 0 gives {normal_poe:.1%}.",
        ),
        (
            "The funding ratio's standard deviation grows",
            _ends(study.single.funding_ratios[:, 1:].std(axis=0), ".2f"),
            "Shocks add up under decisions that do not respond to them.",
        ),
        ("The mean funding ratio grows", _ends(years["funding_ratio"], ".2f"), pinned),
        ("VaR moves away from zero", _ends(years["var"], ".3f"), pinned),
        ("The mean underfunding grows", _ends(study.underfunding, ".3f"), pinned),
    ]


def oscillation(series: np.ndarray) -> float:
    """How far it moves in all, beyond the distance between its ends. A trend has none."""
    return float(np.abs(np.diff(series)).sum() - abs(series[-1] - series[0]))


def _ends(values: object, form: str) -> str:
    first, *_, last = np.asarray(values)
    return f"{first:{form}} to {last:{form}}"
