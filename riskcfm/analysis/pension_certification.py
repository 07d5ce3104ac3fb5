"""A pension policy whose limit holds in every year and bundle, on paths that it never saw."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from riskcfm import checks
from riskcfm.case.functions import Constraints, LossFunction
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.models.pension.grouping import Bundles, GroupBy
from riskcfm.models.pension.model import Planner
from riskcfm.models.pension.outcomes import Outcomes
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.models.pension.policy import Policy, outcomes_of
from riskcfm.models.pension.rules import PensionRules, checked_rules
from riskcfm.plan.parts import Certificate
from riskcfm.progress import Progress, silent
from riskcfm.risk.intervals import FEWEST_IN_TAIL, Losses, as_losses
from riskcfm.uncertainty.sampling import require_other_draws
from riskcfm.validation.fit_pilot_test import SHARES, Trial, fit_pilot_test, in_chunks
from riskcfm.workers.tasks import require_helpers

Draw = Callable[[int, int], PensionPaths]
Follow = Callable[[Policy, int, int], Outcomes]

# The paths wanted in each bundle's tail, to fit and to test; and the most that are worth it.
_FIT_TAIL, _MOST_FITTED = 50, 20_000
_TEST_TAIL, _MOST_TESTED = 6_250, 1_000_000
_CHUNK = 25_000
# Of paths that are all there is: the share to fit on, and of the rest the share for the pilot.
_FITTED_SHARE, _PILOT_SHARE = 0.4, 1 / 3
_HOW_TO_NEED_FEWER = "Give more, or use fewer bundles (--bundles) or a lower level (--alpha)."


def certify_pension(
    paths: Draw | PensionPaths,
    rules: PensionRules | None = None,
    *,
    bundles: Bundles = 8,
    regroup: int = 0,
    group_by: GroupBy | None = None,
    confidence: float = 0.95,
    scenarios: int | None = None,
    fresh: int | PensionPaths | None = None,
    objective: LossFunction | None = None,
    constraints: Constraints | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Policy:
    """A cheap policy whose CVaR is within the threshold in every year and bundle, with confidence.

    It follows ``certify``'s method, with a margin for each year and bundle. The certificate holds
    for paths that are drawn as these are, and says nothing of others.

    Parameters
    ----------
    paths : function or PensionPaths
        ``paths(count, seed)`` draws independent ``PensionPaths``. Of fixed ones, 60% are held back.
    rules, bundles, regroup, group_by, objective, constraints, progress
        As for ``pension``. Caps and constraints hold on the paths solved, and are not certified.
    confidence : float
        With which every limit holds at once.
    scenarios : int, optional
        How many to draw to fit on: by default, enough to put 50 in each bundle's tail.
    fresh : int or PensionPaths, optional
        How many to draw for a test, by default up to a million. Beside fixed ``paths``, a second
        set for the pilot and the test, so that none is held back.
    seed : int
    executor : concurrent.futures.Executor, optional
        Draws and follows the fresh paths. The result does not depend on it.

    Raises
    ------
    InfeasibleError
        If no policy can be certified.
    """
    rules, confidence = checked_rules(rules), checks.level("confidence", confidence)
    require_helpers(executor, progress)
    seed = checks.count("seed", seed, 0)
    most = max((checks.count("bundles", each) for each in np.ravel(bundles).tolist()), default=1)
    each_in_a_tail = most / (1 - rules.alpha)
    fewest = math.ceil(round(FEWEST_IN_TAIL * each_in_a_tail, 3))
    if isinstance(paths, PensionPaths):
        if scenarios is not None or not isinstance(fresh, PensionPaths | None):
            raise InputError("With fixed paths, leave out scenarios, and give fresh only as paths.")
        solved, follow, tested = _held_back(paths, fresh, fewest, seed)
    elif callable(paths):
        wanted = round(min(_TEST_TAIL * each_in_a_tail, _MOST_TESTED)) if fresh is None else fresh
        if (tested := checks.count("fresh", wanted)) < fewest:
            raise InputError(f"A test needs {fewest:,} paths. {_HOW_TO_NEED_FEWER}")
        if scenarios is None:
            scenarios = round(min(_FIT_TAIL * each_in_a_tail, _MOST_FITTED))
        solved = _drawn(paths, checks.count("scenarios", scenarios), seed)
        follow = _following_drawn(paths, seed, executor, progress)
    else:
        raise InputError("paths must be PensionPaths, or a function of a count and a seed.")

    planner = Planner(solved, rules, objective, constraints, progress)
    plain, least = planner.best(bundles, regroup, group_by), planner.value
    gaps = partial(_gaps_by_node, planner.ledger.year, rules.alpha)
    limit = rules.alpha, planner.thresholds[planner.ledger.year], planner.tolerance
    trial = Trial(planner.with_margins, follow, gaps, *limit, tested, room=planner.room)
    shares = SHARES if callable(paths) else [1.0]
    remedy = f"Use more paths{' or fewer bundles' * (most > 1)}."
    passed = fit_pilot_test(trial, plain, confidence, remedy, shares)
    margin = float(passed.margins.max())
    return replace(
        plain,
        decisions=passed.decision.decisions.assign(margin=passed.margins),
        positions=passed.decision.positions,
        solved=passed.decision.solved,
        fresh=passed.sample.performance(rules, passed.strictness),
        certificate=Certificate(confidence, passed.tries, margin, least, planner.value - least),
    )


def _gaps_by_node(years: Array, alpha: float, sample: Outcomes) -> list[Losses]:
    by_node = [as_losses(gaps, alpha) for gaps in sample.gaps_by_node(years) if gaps.size]
    fewest = min(each.size for each in by_node) * (len(by_node) == years.size)
    if fewest * (1 - alpha) < FEWEST_IN_TAIL / 10:
        raise InputError(
            f"Only {fewest:,} fresh paths fall in one of the bundles, too few to bound its "
            f"CVaR. {_HOW_TO_NEED_FEWER}"
        )
    return by_node


def _following_drawn(
    draw: Draw, seed: int, executor: Executor | None, progress: Progress
) -> Follow:
    def follow(policy: Policy, count: int, purpose: int) -> Outcomes:
        followed, stream = partial(_followed, policy, draw), (seed, f"pension paths {purpose}")
        chunks = in_chunks(followed, count, _CHUNK, stream, executor, progress)
        return Outcomes(*map(np.concatenate, zip(*chunks, strict=True)))

    require_other_draws("paths", lambda seed: _drawn(draw, 20, seed).returns)
    return follow


def _followed(policy: Policy, draw: Draw, count: int, seed: int) -> Outcomes:
    return outcomes_of(policy, _drawn(draw, count, seed))


def _drawn(draw: Draw, count: int, seed: int) -> PensionPaths:
    if not isinstance(paths := draw(count, seed), PensionPaths) or len(paths) != count:
        raise InputError(
            f"paths({count}, seed) must return that many PensionPaths, not {paths!r:.80}."
        )
    return paths


def _held_back(
    paths: PensionPaths, fresh: PensionPaths | None, fewest: int, seed: int
) -> tuple[PensionPaths, Follow, int]:
    """The paths are split at random, since a file may list them from best to worst."""
    unseen, fitted_share = (paths, _FITTED_SHARE) if fresh is None else (fresh, 0.0)
    if fresh is not None and np.array_equal(fresh.returns[0], paths.returns[0]):
        raise InputError("The fresh paths begin as those solved do. Give others, or none.")
    needed = math.ceil(round(fewest / (1 - fitted_share) / (1 - _PILOT_SHARE), 3))
    if len(unseen) < needed:
        raise InputError(
            f"{len(unseen):,} paths are too few to certify on. It takes {needed:,}, to leave "
            f"{FEWEST_IN_TAIL} in each bundle's tail in the test. {_HOW_TO_NEED_FEWER}"
        )
    order = np.random.default_rng(seed).permutation(len(unseen))
    fitted = round(fitted_share * order.size)
    parts = np.split(order, [fitted, fitted + round(_PILOT_SHARE * (order.size - fitted))])
    pilot, test = unseen.take(parts[1]), unseen.take(parts[2])
    if fresh is None:
        sizes = [f"{part.size:,}" for part in parts]
        notify("Of the paths, {} are solved, {} set the margins, and {} test them.".format(*sizes))
        paths = paths.take(parts[0])

    def follow(policy: Policy, _: int, purpose: int) -> Outcomes:
        return outcomes_of(policy, test if purpose % 2 else pilot)

    return paths, follow, len(test)
