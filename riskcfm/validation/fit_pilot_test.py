"""Fit, pilot and test: how any decision is made to keep its limits on CVaR, with confidence.

A claim that every limit holds needs no correction for their number, since each must pass a test.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError
from riskcfm.risk.intervals import FEWEST_CARRYING, Losses, cvar_bound
from riskcfm.wording import money

Decision = TypeVar("Decision")
Sample = TypeVar("Sample")

# Each try's share of the chance of a false certificate. They sum to 1, so tries cannot wear
# the confidence down, and the first, which nearly always passes, is hardly stricter for it.
SHARES = (0.8, 0.1, 0.05, 0.05)
_MOST_REFITS, _MOST_HALVINGS = 4, 3
# A refit aims past the pilot's bound by this share of its room. With many limits, each refit
# disturbs them all, so it aims further.
_OVERSHOOT, _OVERSHOOT_OF_MANY = 0.1, 0.4


@dataclass(frozen=True)
class Trial(Generic[Decision, Sample]):
    """What the method needs from a model: how to refit a decision, and how to measure one."""

    refit: Callable[[Array], Decision]
    """The decision whose CVaRs are so far below the threshold, on the scenarios solved."""
    follow: Callable[[Decision, int], Sample]
    """For a purpose. Even ones are pilots, and odd ones tests. No two share scenarios."""
    losses: Callable[[Sample], Sequence[Losses]]
    """For each limit."""
    alpha: float
    threshold: Array | float
    """For each limit, or for all."""
    tolerance: float


@dataclass(frozen=True)
class Passed(Generic[Decision, Sample]):
    decision: Decision
    sample: Sample
    margins: Array
    tries: int
    strictness: float
    """The confidence of the test that it passed."""


def fit_pilot_test(
    trial: Trial[Decision, Sample],
    decision: Decision,
    confidence: float,
    remedy: str,
    shares: Sequence[float] = SHARES,
) -> Passed[Decision, Sample]:
    """Widen the margins until a pilot says that a decision should pass, and then test it."""

    def bounds(losses: Sequence[Losses], confidence: float) -> Array:
        return np.array([cvar_bound(each, trial.alpha, confidence) for each in losses])

    margins: Array = np.zeros(1)
    for attempt, share in enumerate(shares, start=1):
        strictness = 1 - (1 - confidence) * share
        for _ in range(_MOST_REFITS):
            pilot = trial.losses(trial.follow(decision, 2 * attempt))
            # A pilot is smaller than a test. Its own bound leaves room for the test's, and for
            # the luck of both samples, in every limit.
            bound = bounds(pilot, max(strictness, 1 - 0.01 / np.sqrt(len(pilot))))
            margins = np.broadcast_to(margins, bound.shape)
            if (bound <= trial.threshold).all():
                break
            overshoot = _OVERSHOOT if len(pilot) == 1 else _OVERSHOOT_OF_MANY
            step = bound - trial.threshold + overshoot * (bound - bounds(pilot, 0.5))
            step = np.maximum(step + 1e-3 * trial.tolerance, 0)
            decision, margins = _refitted(trial.refit, margins, step)

        sample = trial.follow(decision, 2 * attempt + 1)
        tested = trial.losses(sample)
        uppers, thresholds = np.broadcast_arrays(bounds(tested, strictness), trial.threshold)
        worst, threshold = (each[np.argmax(uppers - thresholds)] for each in (uppers, thresholds))
        if worst <= threshold and all(each.can_bound(trial.alpha) for each in tested):
            return Passed(decision, sample, margins, attempt, strictness)
    tries = "its one try" if len(shares) == 1 else f"{len(shares)} tries"
    if worst <= threshold:
        raise InfeasibleError(
            f"No plan could be certified in {tries}: fewer than {FEWEST_CARRYING} of the test's "
            "scenarios carry a tail, too few to bound its mean."
        )
    raise InfeasibleError(
        f"No plan could be certified in {tries}: the last one's bound on CVaR is {money(worst)}, "
        f"above the threshold of {money(threshold)}. {remedy}"
    )


def _refitted(
    refit: Callable[[Array], Decision], margins: Array, step: Array
) -> tuple[Decision, Array]:
    """A decision with wider margins, and those margins. A loss may have a floor within the step."""
    for halvings in range(_MOST_HALVINGS + 1):
        try:
            return refit(wider := margins + step / 2.0**halvings), wider
        except InfeasibleError as error:
            reason = error
    raise InfeasibleError(
        f"No plan can be certified. That needs a margin of about {money((margins + step).max())} "
        f"below the threshold, which cannot be had. {reason}"
    )
