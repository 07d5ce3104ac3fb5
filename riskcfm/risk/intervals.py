"""Confidence intervals for risk measures, from independent and equally likely losses."""

from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrik, betaincinv, ndtri

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.risk.bpoe import bpoe_value
from riskcfm.risk.cvar import var_value
from riskcfm.risk.measured import Estimate, Risk

# Fewer scenarios than this in the tail are too few for the central limit theorem.
FEWEST_IN_TAIL = 50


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
    warn_of_a_thin_tail(values.size, alpha)
    risk = Risk.of(values, None, alpha, checks.number("threshold", threshold), 0.0)
    bounds = cvar_bound(values, alpha, confidence), intervals(values, risk, confidence)
    return Estimate(
        **asdict(risk), confidence=confidence, cvar_upper=bounds[0], intervals=bounds[1]
    )


def warn_of_a_thin_tail(scenarios: int, alpha: float) -> None:
    if scenarios * (1 - alpha) < FEWEST_IN_TAIL - 1e-6:
        notify(
            f"Only {scenarios * (1 - alpha):.3g} fresh scenarios lie in the tail, too few for "
            f"the confidence intervals to be trusted. Use {FEWEST_IN_TAIL} or more."
        )


def cvar_bound(losses: Array, alpha: float, confidence: float) -> float:
    """The true CVaR is below this with the given confidence. Below 0.5, it is a lower bound.

    CVaR is the mean of VaR + (loss - VaR)+ / (1 - alpha), which is strongly skewed, so the
    normal quantile gets its Cornish-Fisher correction.
    """
    var = var_value(losses, alpha)
    terms = var + np.maximum(losses - var, 0) / (1 - alpha)
    mean, spread = terms.mean(), terms.std()
    if spread == 0:
        return float(mean)
    scores = (terms - mean) / spread
    skewness = np.mean(scores * scores * scores)
    quantile, root = ndtri(confidence), np.sqrt(losses.size)
    quantile += skewness * (2 * quantile**2 + 1) / (6 * root)
    return float(mean + quantile * spread / root)


def intervals(losses: Array, risk: Risk, confidence: float) -> dict[str, tuple[float, float]]:
    """Two-sided intervals for the four measures."""
    sides, count = ((1 - confidence) / 2, (1 + confidence) / 2), losses.size
    cvar = [cvar_bound(losses, risk.alpha, side) for side in sides]

    # The number of losses below the true VaR is binomial.
    ranks = np.ceil(bdtrik(sides, count, risk.alpha)) - np.array([1, 0])
    var = np.sort(losses)[np.clip(ranks, 0, count - 1).astype(int)]

    short = round(risk.poe * count)  # Clopper-Pearson
    poe = [
        betaincinv(short, count - short + 1, sides[0]) if short else 0,
        betaincinv(short + 1, count - short, sides[1]) if short < count else 1,
    ]

    # bPOE inverts CVaR, so the error in CVaR at its own level moves the threshold.
    level = float(np.clip(1 - risk.bpoe, 1e-9, max(1 - FEWEST_IN_TAIL / count, 0.5)))
    low, high = (cvar_bound(losses, level, side) for side in sides)
    shift = max(high - low, 0) / 2
    tied = risk.threshold + risk.tolerance
    bpoe = [
        min(bpoe_value(losses, tied + shift), risk.bpoe),
        max(bpoe_value(losses, tied - shift), risk.bpoe, poe[1]),
    ]
    ranges = {"cvar": cvar, "var": var, "bpoe": bpoe, "poe": poe}
    return {name: (float(ends[0]), float(ends[1])) for name, ends in ranges.items()}
