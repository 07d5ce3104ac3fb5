"""Fit, pilot and test: how any decision is made to keep its limits on CVaR, with confidence.

A claim that every limit holds needs no correction for their number, since each must pass a test.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from scipy.special import stdtrit

from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError
from riskcfm.progress import Progress
from riskcfm.risk.intervals import FEWEST_CARRYING, Losses, cvar_bound
from riskcfm.uncertainty.sampling import whole_seed
from riskcfm.wording import money
from riskcfm.workers.tasks import all_of, chunk_sizes, counted, in_order

Decision = TypeVar("Decision")
Sample = TypeVar("Sample")

# Each try's share of the chance of a false certificate. They sum to 1, so tries cannot wear
# the confidence down, and the first, which nearly always passes, is hardly stricter for it.
SHARES = (0.8, 0.1, 0.05, 0.05)
_MOST_REFITS, _MOST_HALVINGS = 4, 3
# A refit aims past the pilot's bound by this share of its room. With many limits, each refit
# disturbs them all, so it aims further.
_OVERSHOOT, _OVERSHOOT_OF_MANY = 0.1, 0.4
_GAP_SAMPLES = 10


@dataclass(frozen=True)
class Trial(Generic[Decision, Sample]):
    """What the method needs from a model: how to refit a decision, and how to measure one."""

    refit: Callable[[Array], Decision]
    """The decision whose CVaRs are so far below the threshold, on the scenarios solved."""
    follow: Callable[[Decision, int, int], Sample]
    """On so many scenarios, for a purpose: even for a pilot, odd for a test. None share any."""
    losses: Callable[[Sample], Sequence[Losses]]
    """For each limit."""
    alpha: float
    threshold: Array | float
    """For each limit, or for all."""
    tolerance: float
    tested: int
    """How many scenarios a test has. A pilot has a quarter as many."""
    most_tested: int = 0
    """To how many that may grow, if too few of a pilot's carry the tail."""
    room: Callable[[Decision], Array] | None = None
    """How far each CVaR is below the threshold on the scenarios solved, if some do not bind."""
    is_a_shift: Callable[[Decision, Decision], bool] = lambda before, after: False
    """Whether a refit only took its added margin off every loss, so needs no second pilot."""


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

    def can_bound(losses: Sequence[Losses]) -> bool:
        return all(each.can_bound(trial.alpha) for each in losses)

    margins: Array = np.zeros(1)
    count = trial.tested
    for attempt, share in enumerate(shares, start=1):
        strictness = 1 - (1 - confidence) * share
        for _ in range(_MOST_REFITS):
            # Only a pilot may ask for more scenarios: a test that chose its own size is biased.
            while True:
                pilot = trial.losses(trial.follow(decision, count // 4, 2 * attempt))
                if count >= trial.most_tested or can_bound(pilot):
                    break
                count = min(4 * count, trial.most_tested)
            # A pilot is smaller than a test. Its own bound leaves room for the test's, and for
            # the luck of both samples, in every limit.
            bound = bounds(pilot, max(strictness, 1 - 0.01 / np.sqrt(len(pilot))))
            margins = np.broadcast_to(margins, bound.shape)
            if (bound <= trial.threshold).all():
                break
            overshoot = _OVERSHOOT if len(pilot) == 1 else _OVERSHOOT_OF_MANY
            step = bound - trial.threshold + overshoot * (bound - bounds(pilot, 0.5))
            if trial.room is not None:  # A margin does nothing until it has taken up the room.
                step += trial.room(decision) - margins
            step = np.maximum(step + 1e-3 * trial.tolerance, 0)
            before, wanted = decision, margins + step
            decision, margins = _refitted(trial.refit, margins, step)
            if (margins == wanted).all() and trial.is_a_shift(before, decision):
                break

        sample = trial.follow(decision, count, 2 * attempt + 1)
        tested = trial.losses(sample)
        uppers, thresholds = np.broadcast_arrays(bounds(tested, strictness), trial.threshold)
        worst, threshold = (each[np.argmax(uppers - thresholds)] for each in (uppers, thresholds))
        if worst <= threshold and can_bound(tested):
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


def in_chunks(
    measure: Callable[[int, int], Sample],
    count: int,
    chunk: int,
    stream: tuple[int, str],
    executor: Executor | None,
    progress: Progress,
) -> list[Sample]:
    """``measure(size, seed)`` for each chunk of ``count``. A stream is a seed and a name."""
    sizes, (seed, name) = chunk_sizes(count, chunk), stream
    seeds = [whole_seed(seed, f"{name} {start}") for start in range(0, count, chunk)]
    tasks = [partial(measure, *each) for each in zip(sizes, seeds, strict=True)]
    return counted(in_order(tasks, executor), sizes, progress, "Fresh scenarios")


def lower_bound(
    optimum_for: Callable[[int], Callable[[], float]],
    seed: int,
    ceiling: float,
    confidence: float,
    executor: Executor | None,
    progress: Progress,
) -> float:
    """A lower bound on the least cost of any decision that truly keeps its limit.

    For any price p >= 0, that cost is at least the least of cost + p (CVaR - threshold), and
    ``optimum_for(seed)`` is the task of finding that on one sample. A sample's CVaR is too low on
    average, and so is the least over a sample, so the mean of several such optima is lower still.
    It is nearest to the truth where p is the limit's dual value.

    A task may leave out what costs more than the ``ceiling``, since a price that is a little too
    high could make safety pay without end. So the bound is no higher than that.
    """
    tasks = [optimum_for(whole_seed(seed, f"gap {n}")) for n in range(_GAP_SAMPLES)]
    optima = all_of(tasks, executor, progress, "Samples for the lower bound")
    error = np.std(optima, ddof=1) / np.sqrt(_GAP_SAMPLES)
    return min(float(np.mean(optima) - stdtrit(_GAP_SAMPLES - 1, confidence) * error), ceiling)
