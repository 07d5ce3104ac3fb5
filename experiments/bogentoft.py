"""Bogentoft, Romeijn and Uryasev (2001): pension fund ALM with CVaR, on synthetic paths."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import riskcfm as rc
from experiments import bogentoft_exhibits
from experiments.bogentoft_claims import CASH, PAPER, Study, built_in, real_tests, shares
from experiments.output import markdown, progress, write_page

PATHS, FRESH_PATHS, SEEDS, REGROUPINGS = 2000, 20_000, 5, 4
# What the synthetic commercial paper earns over cash, in basis points.
PREMIUM = 10
RATIOS = (1.0, 1.1, 1.2, 1.3, 1.4)
RULES = {
    "paper": rc.PensionRules(caps={"european_equity": 0.2, "emerging_equity": 0.2}),
    "default": rc.PensionRules(caps={"developed_equity": 0.2, "emerging_equity": 0.2}),
}


def run(folder: Path) -> None:
    solved, unseen, bundled = _studies("paper", 0, RATIOS)
    write_page(
        folder,
        "bogentoft",
        "# Bogentoft, Romeijn and Uryasev",
        f"The paper's paths are not public, so these are synthetic: {PATHS:,} solved and "
        f"{FRESH_PATHS:,} fresh, of [the paper's four assets](../docs/pension.md#the-synthetic-"
        "economies). The rules are Exhibit A's, with each equity capped at 20% and borrowing "
        "allowed. Money is in units of today's assets. A claim is for one bundle, and a figure is "
        "for seed 0, unless it says otherwise.",
        *_tests(solved, unseen),
        "## Claims that are built in",
        "These hold on the paths solved, but the model or the synthetic economy sees to that. They "
        "are no evidence for the paper, and are not counted.",
        markdown(["Claim", "Solved paths", "Why it is no test"], built_in(solved)),
        f"The synthetic commercial paper is cash plus {PREMIUM} basis points, with almost no risk "
        "of its own, so it wins by construction. Here the same paths are solved with other "
        "premiums. The shares are means over paths and years.",
        _premiums(solved.paths),
        *_beyond(solved.paths, unseen.paths, bundled),
        "## Counterparts of Exhibits 2 to 9",
        *bogentoft_exhibits.draw(solved, bundled, folder),
    )


def with_premium(paths: rc.PensionPaths, basis_points: float) -> rc.PensionPaths:
    """The same paths, with commercial paper that earns this much over cash on average."""
    returns = paths.returns.copy()
    returns[:, :, PAPER] += (basis_points - PREMIUM) / 10_000
    return rc.PensionPaths(
        paths.assets, returns, paths.wages, paths.benefits, paths.liabilities, paths.initial_assets
    )


def _draw(economy: str, count: int, seed: int) -> rc.PensionPaths:
    return rc.synthetic_economy(count, seed=seed, economy=economy)


def _studies(
    economy: str, seed: int, ratios: tuple[float, ...] = ()
) -> tuple[Study, Study, rc.Policy]:
    """On the paths solved and on fresh ones; and the policy of eight bundles."""
    paths, fresh = _draw(economy, PATHS, 2 * seed), _draw(economy, FRESH_PATHS, 2 * seed + 1)
    rules = RULES[economy]
    by_ratio = {r: rc.pension(paths, replace(rules, funding_ratio=r), bundles=1) for r in ratios}
    fixed_value = rc.pension(paths, replace(rules, fixed_value=True), bundles=1)
    bundled = rc.pension(paths, rules, fresh=fresh)
    assert bundled.reference is not None
    solved, unseen = (
        Study(
            paths=each,
            single=bundled.reference.apply(each),
            fixed_value=fixed_value.apply(each),
            bundled=bundled.apply(each),
            by_ratio={ratio: policy.apply(each) for ratio, policy in by_ratio.items()},
        )
        for each in (paths, fresh)
    )
    return solved, unseen, bundled


def _tests(solved: Study, unseen: Study) -> list[str]:
    by_seed = [real_tests(solved)]
    for seed in range(1, SEEDS):
        by_seed.append(real_tests(_studies("paper", seed)[0]))
        progress("Seeds", seed + 1, SEEDS)
    holding = np.array([[holds for *_, holds in each] for each in by_seed])
    columns = [by_seed[0], real_tests(unseen), real_tests(_studies("default", 0)[0])]
    rows = [
        [
            row[0][0],
            f"{seeds} of {SEEDS}",
            *(f"{'yes' if holds else '**no**'}: {figure}" for _, figure, holds in row),
        ]
        for seeds, *row in zip(holding.sum(axis=0), *columns, strict=True)
    ]
    always, never = holding.all(axis=0).sum(), (~holding).all(axis=0).sum()
    return [
        "## Claims that could fail",
        f"Of these {len(rows)}, {always} hold on the paths solved for all {SEEDS} seeds, {never} "
        f"for none, and {len(rows) - always - never} for some. Where the paper gives no test, ours "
        "is in brackets. The fresh paths follow the same policies, so they are no second trial. "
        "The default economy has long bonds in place of commercial paper.",
        markdown(
            ["Claim", "Seeds that agree", "Solved paths", "Fresh paths", "Default economy, solved"],
            rows,
        ),
    ]


def _premiums(paths: rc.PensionPaths) -> str:
    rows = []
    for premium in (PREMIUM, 0, -PREMIUM):
        changed = with_premium(paths, premium)
        policy = rc.pension(changed, RULES["paper"], bundles=1)
        held = shares(policy.apply(changed)).mean(axis=0)
        rows.append([premium, f"{held[PAPER]:z.0%}", f"{held[CASH]:z.0%}", f"{policy.cost:.3f}"])
    return markdown(["Premium, basis points", "Commercial paper", "Cash", "Cost"], rows)


def _beyond(paths: rc.PensionPaths, fresh: rc.PensionPaths, bundled: rc.Policy) -> list[str]:
    rules = RULES["paper"]
    variants = {
        "Eight bundles, as in the paper": bundled,
        "Eight bundles, certified": rc.certify_pension(partial(_draw, "paper"), rules),
        "Rate changes of at most 10 points": rc.pension(
            paths, replace(rules, max_rate_change=0.1), fresh=fresh
        ),
    }
    header = ["Policy", "Paths solved", "Objective, solved", "Objective, fresh"]
    header += ["Worst bundle's CVaR, fresh", "The limit of 0"]
    solves = rc.pension(paths, rules, regroup=REGROUPINGS).regroupings
    assert solves is not None
    _, first, *later = solves["objective"]
    gain = "nothing" if min(later) >= first else f"{1 - min(later) / first:.1%}"
    return [
        "## Beyond the paper",
        markdown(header, [_row(name, policy) for name, policy in variants.items()]),
        "The paper suggests grouping the paths again by each solve's funding ratios. That gained "
        f"{gain}. The first grouping's objective is {first:.4f}, and {REGROUPINGS} regroupings "
        f"gave {', '.join(f'{each:.4f}' for each in later)}.",
    ]


def _row(name: str, policy: rc.Policy) -> list[str]:
    assert policy.solved is not None
    assert policy.fresh is not None
    worst = policy.fresh.by_year["worst_bundle_cvar"].max()
    figures = [f"{x:.4f}" for x in (policy.solved.objective, policy.fresh.objective, worst)]
    verdict = {True: "holds", False: "is broken", None: "is not confirmed"}[policy.limit_holds]
    return [name, f"{policy.solved.paths:,}", *figures, verdict]
