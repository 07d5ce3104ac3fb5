"""Bogentoft, Romeijn and Uryasev (2001): pension fund ALM with CVaR, on synthetic paths."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import riskcfm as rc
from experiments import bogentoft_exhibits
from experiments.bogentoft_claims import Study, claims
from experiments.output import markdown, progress, write_page

PATHS, FRESH_PATHS, REGROUPINGS = 2000, 20_000, 4
RATIOS = (1.0, 1.1, 1.2, 1.3, 1.4)
RULES = {
    "paper": rc.PensionRules(caps={"european_equity": 0.2, "emerging_equity": 0.2}),
    "default": rc.PensionRules(caps={"developed_equity": 0.2, "emerging_equity": 0.2}),
}


def run(folder: Path) -> None:
    solved, unseen, bundled = _studies("paper")
    draw, rules = partial(_draw, "paper"), RULES["paper"]
    paths, fresh = solved.paths, unseen.paths
    variants = {
        "Eight bundles, as in the paper": bundled,
        "Eight bundles, certified": rc.certify_pension(draw, rules, progress=progress),
        f"The best of {REGROUPINGS} regroupings": rc.pension(
            paths, rules, regroup=REGROUPINGS, fresh=fresh, progress=progress
        ),
        "Rate changes of at most 10 points": rc.pension(
            paths, replace(rules, max_rate_change=0.1), fresh=fresh
        ),
    }
    columns = [claims(each) for each in (solved, unseen, _studies("default")[1])]
    judged = [
        [row[0][0], *(f"{'yes' if holds else '**no**'}: {figure}" for _, figure, holds in row)]
        for row in zip(*columns, strict=True)
    ]
    judged.append(
        ["Claims that hold", *(f"{sum(c[2] for c in each)} of {len(each)}" for each in columns)]
    )
    write_page(
        folder,
        "bogentoft",
        "# Bogentoft, Romeijn and Uryasev",
        f"The paper's paths are not public, so these are synthetic: {PATHS:,} solved and "
        f"{FRESH_PATHS:,} fresh, of [the paper's four assets](../docs/pension.md#the-synthetic-"
        "economies). The rules are Exhibit A's, with each equity capped at 20% and borrowing "
        "allowed. Money is in units of today's assets.",
        "## The paper's claims",
        "A claim is for one bundle unless it says otherwise. The test for each is in brackets. The "
        'paper\'s "bonds" are commercial paper. In the default economy they are long bonds.',
        markdown(["Claim", "Solved paths", "Fresh paths", "The default economy, fresh"], judged),
        "## Beyond the paper",
        markdown(
            [
                "Policy",
                "Paths solved",
                "Objective, solved",
                "Objective, fresh",
                "Worst bundle's CVaR, fresh",
                "The limit of 0",
            ],
            [_row(name, policy) for name, policy in variants.items()],
        ),
        "## Counterparts of Exhibits 2 to 9",
        *bogentoft_exhibits.draw(solved, bundled, folder),
    )


def _draw(economy: str, count: int, seed: int) -> rc.PensionPaths:
    return rc.synthetic_economy(count, seed=seed, economy=economy)


def _studies(economy: str) -> tuple[Study, Study, rc.Policy]:
    """On the paths solved and on fresh ones; and the policy of eight bundles."""
    paths, fresh, rules = _draw(economy, PATHS, 0), _draw(economy, FRESH_PATHS, 1), RULES[economy]
    traced = rc.pension_frontier(paths, rules, values=RATIOS, bundles=1, progress=progress)
    by_ratio = {ratio: each for ratio, each in zip(RATIOS, traced.policies, strict=True) if each}
    fixed_value = rc.pension(paths, replace(rules, fixed_value=True), bundles=1)
    bundled = rc.pension(paths, rules, fresh=fresh)
    solved, unseen = (
        Study(
            paths=each,
            single=by_ratio[rules.funding_ratio].apply(each),
            fixed_value=fixed_value.apply(each),
            bundled=bundled.apply(each),
            by_ratio={ratio: policy.apply(each) for ratio, policy in by_ratio.items()},
        )
        for each in (paths, fresh)
    )
    return solved, unseen, bundled


def _row(name: str, policy: rc.Policy) -> list[str]:
    assert policy.solved is not None
    assert policy.fresh is not None
    worst = policy.fresh.by_year["worst_bundle_cvar"].max()
    figures = [f"{x:.4f}" for x in (policy.solved.objective, policy.fresh.objective, worst)]
    verdict = {True: "holds", False: "is broken", None: "is not confirmed"}[policy.limit_holds]
    return [name, f"{policy.solved.paths:,}", *figures, verdict]
