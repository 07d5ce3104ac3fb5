"""How paths are sorted into bundles: by a score that needs only the path so far."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError, name_of, running_users_code
from riskcfm.models.pension.paths import PensionPaths

GroupBy = Callable[[PensionPaths, Any], ArrayLike]
Bundles = int | Sequence[int]
# Scores within this share of the largest in their year are tied.
_TIED = 1e-9


def bundles_by_year(bundles: Bundles, years: int) -> list[int]:
    """The most bundles that each year may have. Today has one."""
    if np.ndim(bundles) == 0:
        return [1] + [checks.count("bundles", bundles)] * (years - 1)
    counts = [checks.count("Each of bundles", each) for each in bundles]  # type: ignore[union-attr]
    if len(counts) not in (years - 1, years):
        raise InputError(
            f"bundles has {len(counts)} counts, but the paths have {years} years. Give one count, "
            f"or one for each of the {years - 1} years after today."
        )
    return [1, *counts[len(counts) - years + 1 :]]


def bundle_tops(scores: Array, counts: list[int]) -> list[Array]:
    """For each year, the cuts that part the paths into bundles of equal size, then infinity.

    Paths that tie stay together, so a year may have fewer bundles.
    """
    tops = []
    for own, count in zip(np.sort(scores.T), counts, strict=True):
        # A cut can fall only where the sorted scores step up; take the first at or past each split.
        steps = np.flatnonzero(np.diff(own) > _TIED * np.abs(own).max()) + 1
        nearest = np.searchsorted(steps, np.arange(1, count) * own.size // count)
        cuts = steps[np.unique(nearest[nearest < steps.size])]
        tops.append(np.r_[(own[cuts - 1] + own[cuts]) / 2, np.inf])
    return tops


def assign_bundles(scores: Array, tops: list[Array]) -> Indices:
    return np.array([np.searchsorted(t, scores[:, y]) for y, t in enumerate(tops)]).T


def users_scores(group_by: GroupBy, paths: PensionPaths, first: Any) -> Array:
    """Shaped (paths, years). A column for the horizon, when nothing is decided, is dropped."""
    with running_users_code(f"group_by ({name_of(group_by)}) failed"):
        returned = group_by(paths, first)
    scores = checks.finite_array("What group_by returns", returned)
    shape = len(paths), paths.years
    if scores.shape not in (shape, paths.wages.shape):
        raise InputError(
            f"group_by must return a score for each path at the start of each year, shaped "
            f"{shape}, but its shape is {scores.shape}."
        )
    return scores[:, : paths.years]


def require_known_in_time(score: Callable[[PensionPaths], Array], paths: PensionPaths) -> None:
    """Refuse a score that changes when a path's later years do, or when the other paths do."""
    scores = score(paths)

    def agrees(ours: Array, other: Array) -> bool:
        return bool((np.abs(ours - other) <= _TIED * np.abs(scores).max()).all())

    some = np.arange(len(paths))[::-1][: len(paths) // 2 + 1]
    if not agrees(scores[some], score(paths.take(some))):
        raise InputError(
            "group_by gives a path another score among other paths, so it could not sort fresh "
            "ones. Score each path alone: leave out ranks, means over paths and random numbers."
        )
    for year in range(paths.years):
        if not agrees(scores[:, year], score(_with_other_futures(paths, year))[:, year]):
            raise InputError(
                f"group_by peeks: its score for year {year} depends on what happens later, so no "
                f"fund could know its bundle. Column t may use returns[:, :t], and the wages, "
                "benefits, liabilities and funding ratios up to column t."
            )


def _with_other_futures(paths: PensionPaths, year: int) -> PensionPaths:
    """Each path goes on from this year's start as another did, whatever their order."""
    other = np.random.default_rng(year).permutation(len(paths))

    def spliced(values: Array, known: int) -> Array:
        return np.concatenate([values[:, :known], values[other, known:]], axis=1)

    wages, benefits, liabilities = (
        spliced(each, year + 1) for each in (paths.wages, paths.benefits, paths.liabilities)
    )
    returns = spliced(paths.returns, year)
    return PensionPaths(paths.assets, returns, wages, benefits, liabilities, paths.initial_assets)
