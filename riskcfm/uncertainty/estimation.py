"""The fitted model's parameters, from how a history's curves changed over twelve months.

Years, not months, because a plan's horizon is decades: a month's change is much noise that the
next undoes, and says little of the trends that last.
"""

from typing import Any

import numpy as np
from scipy.special import exprel

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.market.history import History, months_covered
from riskcfm.uncertainty.nelson_siegel import FACTORS, PAIRS, TENORS, correlation_matrix, loadings

FEWEST_MONTHS = 120
_FEWEST_CHANGES = 60
# The floor lies this far below zero, or below the lowest rate seen if that is negative.
_ROOM_BELOW = 0.02
_LOWEST_CEILING = 0.3
# A year's persistence is held between these: half-lives of two months and of ten years.
_PERSISTENCE = (0.5**6, 0.5**0.1)
# Tenors tell factors apart if an error in their rates reaches no other more magnified than this.
_MOST_LEVERAGE = 10


def estimate(history: History, rates_today: Array) -> dict[str, Any]:
    """``FittedModel``'s arguments but for its curve, whose zero rates the floor must lie below."""
    monthly = history.month_ends()
    months, covered = monthly.dates.astype("M8[M]"), months_covered(monthly)
    if covered.sum() < FEWEST_MONTHS:
        raise InputError(
            f"The history has {covered.sum()} months up to {monthly.dates[-1]}, and a fit needs "
            f"{FEWEST_MONTHS}. Give a longer one, or use --model us-treasury."
        )
    zeros = np.where(np.isnan(monthly.rates), np.nan, monthly.zero_rates())
    floor = min(0, np.nanmin(zeros), rates_today.min()) - _ROOM_BELOW
    ceiling = max(_LOWEST_CEILING, 2 * np.nanmax(zeros), 2 * rates_today.max())
    before, after = _factors_a_year_apart(months, covered, monthly.tenors, np.log(zeros - floor))

    means = np.vstack([before, after]).mean(axis=0)
    before, after = before - means, after - means
    spread = (before**2).sum(axis=0)
    slopes = (before * after).sum(axis=0) / np.where(spread > 0, spread, np.inf)
    persistence = np.r_[1, np.clip(slopes[1:], *_PERSISTENCE)]
    # The level's changes keep their mean: a trend counts as risk, and is not carried forward.
    surprises, speeds = after - persistence * before, -np.log(persistence)
    yearly = surprises.T @ surprises / len(surprises)
    length = f"{months.size} years" if covered.min() == 12 else f"{covered.sum()} months"
    return _dynamics(yearly, speeds) | {
        "long_run_means": means[1:],
        "floor": floor,
        "ceiling": ceiling,
        "source": f"{length} of history, {months[0]} to {months[-1]}",
    }


def with_parameter_risk(
    parameters: dict[str, Any], years: float, least_volatility: float
) -> dict[str, Any]:
    """A fit to this many years, with its doubt, and with mean reversion that is not overstated.

    On n steps, least squares finds a persistence p too low by about (1 + 3p) / n (Kendall, 1954).
    A year's shocks keep the size that was seen, but the level's are at least ``least_volatility``:
    a calm past is no promise of a calm future.
    """
    steps, seen = years - 1, np.r_[0, parameters["mean_reversions"]]
    persistence = (steps * np.exp(-seen[1:]) + 1) / (steps - 3)
    speeds = -np.log(np.r_[1, np.clip(persistence, *_PERSISTENCE)])
    correlation = correlation_matrix(parameters["correlations"])
    volatilities = np.maximum(parameters["volatilities"], [least_volatility, 0, 0])
    shocks = correlation * np.outer(volatilities, volatilities)
    yearly = shocks * exprel(-np.add.outer(seen, seen))
    return parameters | _dynamics(yearly, speeds) | {"years_of_history": years}


def _factors_a_year_apart(
    months: Array, covered: Array, tenors: Array, logs: Array
) -> tuple[Array, Array]:
    """The factors of each month and of the month a year on, both shaped (pairs, factors).

    Both are fitted to the tenors that the two share, so that one's coming or going is no shock.
    A pair counts once for each month that it stands for.
    """
    _, first, second = np.intersect1d(months + np.timedelta64(12, "M"), months, return_indices=True)
    first, second = first.repeat(covered[first]), second.repeat(covered[first])
    shared = ~np.isnan(logs[first] + logs[second])
    # Where there are others, tenors outside those that set today's factors are left out.
    usual = shared & (tenors >= TENORS[0]) & (tenors <= TENORS[-1])
    shared = np.where(usual.any(axis=1, keepdims=True), usual, shared)
    patterns, pattern_of = np.unique(shared, axis=0, return_inverse=True)
    for count in range(len(FACTORS), 0, -1):
        fitted = []
        for number, pattern in enumerate(patterns):
            if (fit := _least_squares(tenors[pattern], count)) is not None:
                pairs = pattern_of.ravel() == number
                fitted.append(logs[np.array([first[pairs], second[pairs]])][:, :, pattern] @ fit.T)
        if sum(each.shape[1] for each in fitted) >= _FEWEST_CHANGES:
            if count < len(FACTORS):
                notify(
                    "The history's tenors are too few, or too alike, to show the curve's "
                    f"{' or '.join(FACTORS[count:])}, so the fitted model sees no risk there."
                )
            before, after = np.concatenate(fitted, axis=1)
            return before, after
    raise InputError(
        f"The history has {shared.any(axis=1).sum()} pairs of months a year apart that quote the "
        f"same tenor, and a fit needs {_FEWEST_CHANGES}. Give one with fewer gaps."
    )


def _least_squares(tenors: Array, count: int) -> Array | None:
    """The (factors, tenors) matrix that fits the first few factors, if these tenors can."""
    if tenors.size < count:
        return None
    fit = np.linalg.pinv(loadings(tenors)[:, :count])
    if np.linalg.norm(loadings(TENORS)[:, :count] @ fit, axis=1).max() > _MOST_LEVERAGE:
        return None
    return np.pad(fit, ((0, len(FACTORS) - count), (0, 0)))


def _dynamics(yearly: Array, speeds: Array) -> dict[str, Array]:
    """The parameters that give a year's shocks this covariance, or the nearest that is one."""
    sizes, axes = np.linalg.eigh(yearly / exprel(-np.add.outer(speeds, speeds)))
    nearest = (axes * np.maximum(sizes, 0)) @ axes.T
    volatilities = np.sqrt(np.diag(nearest))
    scale = np.where(volatilities > 1e-9, volatilities, np.inf)
    pairs = (nearest / np.outer(scale, scale))[PAIRS]
    return {"volatilities": volatilities, "correlations": pairs, "mean_reversions": speeds[1:]}
