"""The model (A-1) to (A-19), and the bundling around it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.checks import Array, Indices
from riskcfm.errors import InfeasibleError, InputError, notify
from riskcfm.models.pension.ledger import PensionLedger
from riskcfm.models.pension.paths import PensionPaths, require_room_to_solve
from riskcfm.models.pension.policy import Policy, assign_bundles, bundle_tops, start_of
from riskcfm.models.pension.rules import PensionRules
from riskcfm.progress import Progress, require_progress, silent
from riskcfm.risk.cvar import cvar
from riskcfm.risk.tail import expected_excess, largest
from riskcfm.solver.solve import solve
from riskcfm.wording import money, some_of


def pension(
    paths: PensionPaths,
    rules: PensionRules | None = None,
    *,
    bundles: int = 8,
    regroup: int = 0,
    fresh: PensionPaths | None = None,
    progress: Progress = silent,
) -> Policy:
    """The cheapest contribution rates and positions that keep the fund's CVaR within its limit.

    Parameters
    ----------
    paths : PensionPaths
    rules : PensionRules, optional
    bundles : int
        The groups of paths that share a decision in each year. They are formed by funding ratio
        from a first solve with one bundle.
    regroup : int
        How many more times to bundle by the last solve's funding ratios and solve again. The
        objective need not fall each time, so the best solve is returned.
    fresh : PensionPaths, optional
        Other paths on which to report the policy.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    """
    rules = rules or PensionRules()
    if not isinstance(paths, PensionPaths) or not isinstance(rules, PensionRules):
        raise InputError("pension takes PensionPaths, and optionally PensionRules.")
    if not isinstance(fresh, PensionPaths | None):
        raise InputError(f"fresh must be PensionPaths, not {type(fresh).__name__}.")
    require_progress(progress)
    if checks.count("bundles", bundles) > len(paths):
        raise InputError(f"{len(paths)} paths cannot fill {bundles} bundles. Ask for fewer.")
    regroupings = checks.count("regroup", regroup, 0)
    solves = 2 + regroupings if bundles > 1 else 1
    require_room_to_solve(*paths.returns.shape)

    policies: list[Policy] = []
    # With nothing to tell them apart, the paths form one bundle.
    ratios = np.ones(paths.liabilities.shape)
    for _ in range(solves):
        tops = bundle_tops(ratios, bundles)
        policy = _solved(paths, rules, assign_bundles(ratios, tops), tops, progress)
        policy = replace(policy, reference=policies[-1] if policies else None)
        projection = policy.apply(paths)
        policies.append(replace(policy, solved=projection.performance))
        ratios = projection.funding_ratios
        progress("Solves", len(policies), solves)

    objectives = [policy.solved.objective for policy in policies if policy.solved]
    best = policies[1 + int(np.argmin(objectives[1:]))] if solves > 1 else policies[0]
    _warn_of_small_bundles(best.apply(paths).bundles, rules.alpha)
    history = {"solve": range(solves), "bundles": [1] + [bundles] * (solves - 1)}
    return replace(
        best,
        fresh=None if fresh is None else best.apply(fresh).performance,
        regroupings=pd.DataFrame(history | {"objective": objectives}),
        options={"paths": len(paths), "years": paths.years, "bundles": bundles, "regroup": regroup},
    )


def _solved(
    paths: PensionPaths,
    rules: PensionRules,
    bundles: Indices,
    tops: list[Array],
    progress: Progress,
) -> Policy:
    ledger = PensionLedger(paths, bundles, rules.fixed_value)
    discounts = (1 + rules.discount_rate) ** -np.arange(paths.years + 1.0)
    loans = expected_excess(ledger.final_debt())
    short = expected_excess(ledger.funding_gap(paths.years, rules.final_funding_ratio))
    charges = rules.loan_penalty * loans + rules.shortfall_penalty * short
    objective = ledger.contributions(discounts) + discounts[-1] * charges
    risks = cp.hstack(
        [
            cvar(ledger.funding_gap(year + 1, rules.funding_ratio, among), rules.alpha)
            for year, among in zip(ledger.year.tolist(), ledger.members, strict=True)
        ]
    )
    limits = _limits(ledger, rules)
    try:
        solve(
            cp.Problem(cp.Minimize(objective), [risks <= rules.threshold, *limits]),
            progress=progress,
        )
    except InfeasibleError:
        raise _unfundable(ledger, risks - rules.threshold, limits) from None

    decisions = {
        "year": ledger.year,
        "bundle": np.concatenate([np.arange(top.size) for top in tops]),
        "up_to": np.concatenate(tops),
        "contribution_rate": np.array(ledger.rates.value) + 0.0,
    }
    positions = pd.DataFrame(np.array(ledger.positions.value) + 0.0, columns=list(paths.assets))
    return Policy(rules, pd.DataFrame(decisions), positions, start_of(paths))


def _limits(ledger: PensionLedger, rules: PensionRules) -> list[cp.Constraint]:
    caps, low, high = rules.by_asset(ledger.paths.assets)
    nodes = ledger.year.size
    limits = [
        ledger.mean_cash() >= 0,  # and today
        ledger.positions >= np.tile(low, (nodes, 1)),
        ledger.positions <= np.tile(high, (nodes, 1)),
    ]
    if (caps < 1).any():
        above = ledger.above_caps(caps, is_long_only=bool((low >= 0).all()))
        limits.append(largest(above) <= 0)
    if nodes == 1:
        return limits
    limits += [ledger.rates[1:] >= rules.min_rate, ledger.rates[1:] <= rules.max_rate]
    if rules.cash_floor is not None:
        limits.append(largest(ledger.cash_units_owed()) <= -rules.cash_floor)
    if rules.max_rate_change is not None:
        # An unseen path may pass between any two bundles, so every pair is limited.
        before, after = np.nonzero(ledger.year[:, None] + 1 == ledger.year)
        change = ledger.rates[after] - ledger.rates[before]
        limits += [change <= rules.max_rate_change, change >= -rules.max_rate_change]
    return limits


def _unfundable(
    ledger: PensionLedger, above_limit: cp.Expression, limits: list[cp.Constraint]
) -> InfeasibleError:
    missing = cp.Variable(ledger.paths.years, nonneg=True)
    try:
        within = above_limit <= missing[ledger.year]
        solve(cp.Problem(cp.Minimize(cp.sum(missing)), [within, *limits]))
    except InfeasibleError:
        return InfeasibleError(
            "The contributions allowed cannot pay the benefits and keep the positions and cash "
            "within their bounds. Raise --max-rate or --max-rate-change, or loosen those bounds."
        )
    gaps = [
        f"year {year} is short by {money(amount)}"
        for year, amount in enumerate(np.array(missing.value), start=1)
        if amount > 1e-9 * ledger.paths.liabilities[0, 0]
    ]
    return InfeasibleError(
        f"No policy keeps the funding gap's CVaR within its limit: {some_of(gaps)}. "
        "Raise --max-rate or --max-rate-change, or lower --funding-ratio."
    )


def _warn_of_small_bundles(bundles: Indices, alpha: float) -> None:
    smallest = min(np.bincount(year).min() for year in bundles.T)
    needed = int(np.ceil(1 / (1 - alpha) - 1e-9))
    if smallest < needed:
        notify(
            f"A bundle has only {smallest} paths, and a level of {alpha:g} needs {needed} to put "
            "one whole path in the tail. Its CVaR is just its worst path, which understates the "
            "risk. Use more paths or fewer bundles."
        )
