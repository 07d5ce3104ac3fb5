"""Confidence intervals for risk measures, from independent and equally likely losses."""

import numpy as np
from scipy.special import bdtrik, betaincinv, ndtri

from riskcfm.checks import Array
from riskcfm.ledger.measured import Risk
from riskcfm.risk.bpoe import bpoe_value
from riskcfm.risk.cvar import var_value

# Fewer scenarios than this in the tail are too few for the central limit theorem.
FEWEST_IN_TAIL = 50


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
    skewness = np.mean(((terms - mean) / spread) ** 3)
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
