"""Bogentoft, Romeijn and Uryasev (2001): pension fund ALM with CVaR, on synthetic paths."""

from dataclasses import replace
from pathlib import Path

import riskcfm as rc
from experiments import bogentoft_exhibits
from experiments.bogentoft_claims import Study, claims
from experiments.output import markdown, progress, write_page

PATHS, FRESH_PATHS, REGROUPINGS = 2000, 20_000, 4
RATIOS = (1.0, 1.1, 1.2, 1.3, 1.4)
RULES = rc.PensionRules(caps={"developed_equity": 0.2, "emerging_equity": 0.2})


def run(folder: Path) -> None:
    paths, fresh = rc.synthetic_economy(PATHS, seed=0), rc.synthetic_economy(FRESH_PATHS, seed=1)
    by_ratio = {}
    for ratio in RATIOS:
        by_ratio[ratio] = rc.pension(paths, replace(RULES, funding_ratio=ratio), bundles=1)
        progress("Funding ratios", len(by_ratio), len(RATIOS))
    fixed_value = rc.pension(paths, replace(RULES, fixed_value=True), bundles=1)
    bundled = rc.pension(paths, RULES, fresh=fresh)
    solved, unseen = (
        Study(
            paths=each,
            single=by_ratio[RULES.funding_ratio].apply(each),
            fixed_value=fixed_value.apply(each),
            bundled=bundled.apply(each),
            by_ratio={ratio: policy.apply(each) for ratio, policy in by_ratio.items()},
        )
        for each in (paths, fresh)
    )
    variants = {
        "Eight bundles": bundled,
        f"The best of {REGROUPINGS} regroupings": rc.pension(
            paths, RULES, regroup=REGROUPINGS, fresh=fresh, progress=progress
        ),
        "Rate changes of at most 10 points": rc.pension(
            paths, replace(RULES, max_rate_change=0.1), fresh=fresh
        ),
    }
    judged = [
        [claim, *(cell for figure, holds in both for cell in (figure, "yes" if holds else "no"))]
        for (claim, *here), (_, *there) in zip(claims(solved), claims(unseen), strict=True)
        for both in [(here, there)]
    ]
    write_page(
        folder,
        "bogentoft",
        "# Bogentoft, Romeijn and Uryasev",
        f"The paper's paths are not public, so these are synthetic: {PATHS:,} solved and "
        f"{FRESH_PATHS:,} fresh. The rules are Exhibit A's, with each equity capped at 20% and "
        "borrowing allowed. Money is in units of today's assets.",
        "## The paper's claims",
        "A claim is for one bundle unless it says otherwise. The test for each is in brackets.",
        markdown(["Claim", "Solved paths", "Holds", "Fresh paths", "Holds"], judged),
        "## Beyond the paper",
        markdown(
            ["Policy", "Objective, solved", "Objective, fresh", "Worst bundle's CVaR, fresh"],
            [_row(name, policy) for name, policy in variants.items()],
        ),
        "## Counterparts of Exhibits 2 to 9",
        *bogentoft_exhibits.draw(solved, bundled, folder),
    )


def _row(name: str, policy: rc.Policy) -> list[str]:
    assert policy.solved is not None
    assert policy.fresh is not None
    worst = policy.fresh.by_year["worst_bundle_cvar"].max()
    return [name, *(f"{x:.4f}" for x in (policy.solved.objective, policy.fresh.objective, worst))]
