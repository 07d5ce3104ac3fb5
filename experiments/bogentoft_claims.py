"""What the pension paper says of its own paths, tried on others."""

from dataclasses import dataclass

import numpy as np

import riskcfm as rc

BONDS, EQUITIES, TARGET = 1, slice(2, None), 1.2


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


def claims(study: Study) -> list[tuple[str, str, bool]]:
    """Each claim, our figure, and whether the claim holds."""
    single, bundled = study.single, study.bundled
    years, held, ratios = single.performance.by_year, shares(single), single.funding_ratios
    bonds, cash, equities = held[:, BONDS].mean(), held[:, 0].mean(), held[:, EQUITIES].sum(axis=1)
    saving = 1 - bundled.performance.cost / single.performance.cost
    dearer = study.fixed_value.performance.cost / single.performance.cost - 1
    by_ratio = [each.performance.cost for each in study.by_ratio.values()]
    today = [shares(each)[0, EQUITIES].sum() for each in study.models.values()]
    least_bonds = min(shares(each)[0, BONDS] for each in study.models.values())
    swings = [np.abs(np.diff(each.contribution_rates)).mean() for each in (single, bundled)]
    by_bundle = [
        np.std([bundled.contribution_rates[bundled.bundles[:, y] == b, y][0] for y in range(1, 10)])
        for b in range(8)
    ]
    widest = sorted(np.argsort(by_bundle)[-2:] + 1)
    worst = [each.performance.by_year["worst_bundle_cvar"].max() for each in (single, bundled)]

    def rises(values: object, form: str) -> tuple[str, bool]:
        first, *_, last = np.asarray(values)
        return f"{first:{form}} to {last:{form}}", last > first

    return [
        ("Over 84% is held in bonds", f"{bonds:.0%}", bonds > 0.84),
        ("Next to nothing is held in cash (under 5%)", f"{cash:.0%}", cash < 0.05),
        ("The share of equities grows (last year against first)", *rises(equities, ".0%")),
        ("VaR moves away from zero (its size, likewise)", *rises(years["var"].abs(), ".3f")),
        (
            "The chance of underfunding is steady (within 1.5 points)",
            f"{years['poe'].min():.1%} to {years['poe'].max():.1%}",
            np.ptp(years["poe"]) <= 0.015,
        ),
        ("The mean underfunding grows", *rises(study.underfunding, ".3f")),
        ("The mean funding ratio grows", *rises(years["funding_ratio"], ".2f")),
        ("The funding ratio's standard deviation grows", *rises(ratios[:, 1:].std(axis=0), ".2f")),
        (
            "A higher target costs more (at each step from 1.0 to 1.4)",
            rises(by_ratio, ".3f")[0],
            bool((np.diff(by_ratio) > 0).all()),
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
            "All three hold over 90% in bonds today (the least)",
            f"{least_bonds:.0%}",
            least_bonds > 0.9,
        ),
        ("Bundles make the rate swing (mean yearly change, one to eight)", *rises(swings, ".1%")),
        (
            "The two best-funded bundles swing most (7 and 8)",
            f"{widest[0]} and {widest[1]}",
            widest == [7, 8],
        ),
        ("CVaR stays within 0 (worst year)", f"{worst[0]:z.4f}", worst[0] <= 1e-6),
        ("So it does with eight bundles (worst of any)", f"{worst[1]:z.4f}", worst[1] <= 1e-6),
    ]
