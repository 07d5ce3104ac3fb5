"""Confidence intervals for risk measures, from independent and equally likely losses."""

from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrik, betaincinv, gammaincinv, ndtri

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.risk.measured import Estimate, Risk

# A test is planned with this many scenarios in the tail. With fewer than FEWEST_CARRYING above
# VaR, a sample says too little of how large its losses can be.
FEWEST_IN_TAIL, FEWEST_CARRYING = 50, 20
# So many of the largest losses say how far beyond them the next may lie.
_LARGEST = 5


class Losses:
    """Fresh losses, and ``unseen``: a worse loss than any drawn, for upper bounds to allow for.

    It is at least ``possible``. With ``is_known``, the caller vouches for its size, so a bound is
    trusted however few scenarios carry the tail.
    """

    def __init__(self, values: Array, possible: float = -np.inf, *, is_known: bool = False) -> None:
        self.ordered, self.size, self.is_known = np.sort(values), values.size, is_known
        top = self.ordered[-_LARGEST - 1 :]
        # The step up from a floor that many scenarios share is no part of the tail's slope.
        if self.size > top.size and self.ordered[-top.size - 1] == top[0] < top[-1]:
            top = top[top > top[0]]
        beyond = np.sum(top - top[0]) / max(top.size - 1, 1)
        self.unseen = max(float(top[-1] + beyond), possible)

    def var(self, alpha: float) -> float:
        tail = int(self.size * (1 - alpha) * (1 + 1e-9))  # As in var_value, with no second sort.
        return float(self.ordered[max(self.size - 1 - tail, 0)])

    def above(self, cutoff: float) -> Array:
        return self.ordered[np.searchsorted(self.ordered, cutoff, side="right") :]

    def carrying(self, alpha: float) -> int:
        """How many losses are above VaR. Those that tie with it add nothing to CVaR's excess."""
        return self.above(self.var(alpha)).size

    def can_bound(self, alpha: float) -> bool:
        return self.is_known or self.carrying(alpha) >= FEWEST_CARRYING


def as_losses(values: Array, alpha: float) -> Losses:
    """A tail that is large and all one tie is taken as the worst of a few possible outcomes."""
    tied = np.count_nonzero(values == values.max())
    return Losses(values, is_known=bool(tied >= max(values.size * (1 - alpha), FEWEST_CARRYING)))


def estimate_risk(
    losses: ArrayLike, alpha: float = 0.9, threshold: float = 0.0, *, confidence: float = 0.95
) -> Estimate:
    """CVaR, VaR, bPOE and POE with their confidence intervals, from any fresh losses.

    Parameters
    ----------
    losses : (K,) array
        Independent, equally likely, and no part of choosing whatever they are the losses of.
    alpha : float
        The level of CVaR and VaR.
    threshold : float
        Of bPOE and POE.
    confidence : float
        Of the intervals, and of the one-sided bound on CVaR.
    """
    values = checks.finite_array("losses", losses, 1)
    checks.count("The number of losses", values.size, 2)
    alpha, confidence = checks.level("alpha", alpha), checks.level("confidence", confidence)
    return estimate_of(Losses(values), alpha, checks.number("threshold", threshold), confidence)


def estimate_of(
    losses: Losses, alpha: float, threshold: float, confidence: float, tolerance: float = 0.0
) -> Estimate:
    risk = Risk.of(losses.ordered, None, alpha, threshold, tolerance)
    if not (is_reliable := losses.can_bound(alpha)):
        notify(
            f"Only {losses.carrying(alpha)} fresh scenario(s) carry the tail, too few for "
            f"the upper bounds to be trusted. Use enough to put {FEWEST_CARRYING} above VaR."
        )
    return Estimate(
        **asdict(risk),
        confidence=confidence,
        cvar_upper=cvar_bound(losses, alpha, confidence),
        intervals=_intervals(losses, risk, confidence),
        is_reliable=is_reliable,
    )


def cvar_bound(losses: Losses, alpha: float, confidence: float) -> float:
    """The true CVaR is below this with the given confidence. Below 0.5, it is a lower bound."""
    var = losses.var(alpha)
    return var + _excess_bound(losses, var, confidence) / (1 - alpha)


def _excess_bound(losses: Losses, cutoff: float, confidence: float) -> float:
    """A bound on the mean of (loss - cutoff)+.

    It is a quantile of that mean when the scenarios get uniformly random probabilities, as one
    more does: the unseen loss for an upper bound, and no excess for a lower one. For losses of one
    size that is Clopper-Pearson. The quantile is that of a gamma law with the same three moments.
    """
    unseen = max(losses.unseen - cutoff, 0) if confidence >= 0.5 else 0
    excess = np.append(losses.above(cutoff) - cutoff, unseen)
    if not (unit := excess.max()):
        return 0.0
    excess, count = excess / unit, losses.size + 1
    mean = excess.sum() / count
    off, rest = excess - mean, count - excess.size
    second = (np.sum(off * off) + rest * mean**2) / count
    third = (np.sum(off * off * off) - rest * mean**3) / count
    if not second:
        return float(unit)
    skewness, score = 2 * third / second**1.5 * np.sqrt(count + 1) / (count + 2), ndtri(confidence)
    if abs(skewness) > 1e-4:
        shape = 4 / skewness**2
        level = confidence if skewness > 0 else 1 - confidence
        score = (gammaincinv(shape, level) - shape) * skewness / 2
    return float(unit * max(mean + score * np.sqrt(second / (count + 1)), 0))


def _intervals(losses: Losses, risk: Risk, confidence: float) -> dict[str, tuple[float, float]]:
    """Two-sided intervals for the four measures."""
    sides, count = ((1 - confidence) / 2, (1 + confidence) / 2), losses.size
    cvar = [cvar_bound(losses, risk.alpha, side) for side in sides]

    # The number of losses below the true VaR is binomial.
    ranks = np.ceil(bdtrik(sides, count, risk.alpha)) - np.array([1, 0])
    var = np.append(losses.ordered, losses.unseen)[np.clip(ranks, 0, count).astype(int)]

    short = round(risk.poe * count)  # Clopper-Pearson
    poe = [
        betaincinv(short, count - short + 1, sides[0]) if short else 0,
        betaincinv(short + 1, count - short, sides[1]) if short < count else 1,
    ]

    # bPOE is the least mean excess over a cutoff, divided by the threshold's. The sample's best
    # cutoff may not be the true one, so tails of 1, 2, 4... scenarios are tried too.
    tied = risk.threshold + risk.tolerance
    tails = np.r_[2 ** np.arange(count.bit_length()), count, min(int(risk.bpoe * count) + 1, count)]
    cutoffs = [each for each in np.unique(losses.ordered[-tails]) if each < tied]
    low, high = (
        min([1, *(_excess_bound(losses, each, side) / (tied - each) for each in cutoffs)])
        for side in sides
    )
    bpoe = [min(low, risk.bpoe), max(high, risk.bpoe, poe[1])]
    ranges = {"cvar": cvar, "var": var, "bpoe": bpoe, "poe": poe}
    return {name: (float(ends[0]), float(ends[1])) for name, ends in ranges.items()}
