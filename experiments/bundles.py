"""Bogentoft's bundles on Iyengar and Ma's ledger: later purchases that follow the short rate."""

from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np

import riskcfm as rc
from experiments.output import figure, markdown, progress, write_page

BUNDLES, FITTED, FRESH = (1, 2, 4), 5000, 80_000
CASE = replace(rc.examples.iyengar_ma(), step_months=12)


def certified_rule(bundles: int) -> tuple[rc.Certified, np.ndarray]:
    """The result, and the face of the longest bond that each bundle buys on each date."""
    ledger = rc.Ledger(CASE, CASE.simulate(10_000, seed=1))
    assert ledger.scenarios is not None
    edges = np.quantile(_rates(ledger.scenarios), np.arange(1, bundles) / bundles, axis=0)
    faces = cp.Variable((bundles, edges.shape[1]), nonneg=True)

    def loss(scenarios: rc.Scenarios) -> cp.Expression:
        there, bundle = ledger.under(scenarios), (_rates(scenarios) > edges[:, None]).sum(axis=0)
        if bundles == 1:
            return there.max_shortfall
        bought = sum(cp.multiply(bundle == each, faces[[each]]) for each in range(bundles))
        spent = cp.multiply(there.prices[:, :, -1], bought)
        return cp.max(there.shortfall + spent - bought @ ledger.later_payments[:, :, -1].T, axis=1)

    problem, is_fixed = cp.Problem(cp.Minimize(ledger.cost)), bundles == 1
    found = rc.certify_problem(
        problem, loss, CASE.simulate, scenarios=FITTED, fresh=FRESH, gap=is_fixed
    )
    progress(f"{bundles} bundle(s)", 1, 1)
    in_all = np.asarray(ledger.later_purchases.value)[:, -1]
    return found, in_all + (0 if is_fixed else np.asarray(faces.value))


def _rates(scenarios: rc.Scenarios) -> np.ndarray:
    assert scenarios.short_rates is not None
    return scenarios.short_rates[:, 1:]


def run(folder: Path) -> None:
    rules, value = {count: certified_rule(count) for count in BUNDLES}, CASE.present_value()

    def row(name: str, cost: float, certainty: float | None) -> list[str]:
        return [name, f"{cost:,.2f}", f"{cost / value - 1:.2%}", f"{certainty:.2f}"]

    rows = [
        row(f"{n} bundles" if n > 1 else "Fixed plan", x.value, x.certificate.cost_of_certainty)
        for n, (x, _) in rules.items()
    ]
    for name, carry in (("Fixed plan, cash kept at 0%", 0.0), ("Rolled bond", rc.RolledBond(30))):
        plan = rc.certify(CASE, carry=carry, fresh=FRESH)
        assert plan.certificate is not None
        rows.append(row(name, plan.cost, plan.certificate.cost_of_certainty))

    (fixed, _), (best, faces) = rules[1], rules[BUNDLES[-1]]
    least = fixed.certificate.lower_bound
    assert least is not None
    is_proved = "is" if best.value < least else "is not"
    with figure(folder / "bundles.png") as axes:
        names = ("Lowest quarter of rates", "Second", "Third", "Highest quarter")
        for name, each in zip(names, faces, strict=True):
            axes.plot(CASE.grid.times[1:25], each[:24], "o-", ms=3, label=name)
        axes.set(
            title="What the rule buys of the 30-year bond, up to year 24",
            xlabel="Year",
            ylabel="Face",
        )
        axes.margins(y=0.25)
        axes.set_ylim(bottom=-1)
        axes.legend(loc="upper center", ncols=4)
    write_page(
        folder,
        "bundles",
        "# Later purchases that follow the short rate",
        "Iyengar and Ma fix every later purchase today. Bogentoft, Romeijn and Uryasev let a "
        "decision depend on a path's *bundle*. Here each date's bundles are equally likely ranges "
        "of its short rate, and each bundle buys its own amount of the 30-year bond. All other "
        "purchases stay fixed. [The manual](../docs/researcher.md#a-decision-rule) has the code.",
        "The case is the paper's on yearly dates, and each plan is certified for a CVaR at 0.9 of "
        f"at most 0, by a test on {FRESH:,} scenarios. The first three are fitted on {FITTED:,} by "
        "`certify_problem`, and lose each date's surplus, as in the paper. The last two come from "
        "`certify`. Each figure is from one seed.",
        markdown(["Plan", "Certified cost", "Above present value", "Of which, the margin"], rows),
        f"With {BUNDLES[-1]} bundles, the rule saves {fixed.value - best.value:.2f} on the fixed "
        f"plan, and the rolled bond saves {fixed.value - plan.cost:.2f}. With 95% confidence, no "
        f"fixed plan that loses its surplus costs less than {least:,.2f}. The rule's "
        f"certified cost {is_proved} below that, so it {is_proved} shown to beat them all.",
        "Where rates are high, the fixed purchases cost less and leave a surplus. The rule spends "
        "some of it on the long bond, but cannot see what earlier dates left, as a balance does.",
        "![The face that each bundle buys, by year](bundles.png)",
    )
