"""What the future may hold, path by path: given, or drawn from a model."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError
from riskcfm.market.curve import Curve
from riskcfm.market.index_paths import IndexPaths
from riskcfm.uncertainty.defaults import Draws
from riskcfm.uncertainty.inflation import paths_of
from riskcfm.uncertainty.model import RateModel, Seed, checked_seed

# The arrays that run over paths and times, and how many dimensions each has.
_BY_PATH = {"short_rates": 2, "states": 3, "curves": 3, "prices": 3, "liabilities": 2}
_MARKS = 16


@dataclass(frozen=True, init=False, eq=False)
class Scenarios:
    """Rates, whole curves or bond prices, and perhaps liabilities, on K paths.

    Parameters
    ----------
    times : (n,) array
        Years from today, rising. They must include the ledger's later dates; with ``curves``
        they need only span them.
    short_rates : (K, n) array, optional
        Continuously compounded fractions. The case's rate model prices the menu from them.
    states : (K, n, F) array, optional
        The factors of a rate model that has several. The case's model prices the menu from them.
    curves : (K, n, T) array, optional
        Zero rates at ``tenors``, as continuously compounded fractions. They price the menu with no
        model: the forward rate is constant between tenors, and the last one goes on for ever.
    tenors : (T,) array, optional
        Years, rising.
    prices : (K, n, M) array, optional
        Prices per 100 face of the menu's M bonds, used instead of the model's.
    liabilities : (K, n) array, optional
        Amounts due on each path, used instead of the case's.
    defaults : mapping, optional
        For each issuer, (K,) draws between 0 and 1. It has defaulted once its rating's cumulative
        rate passes its draw. A case that has defaults draws them for scenarios that lack them.
    price_index : (K, n) array, optional
        Its levels, for a case with ``inflation``, which otherwise draws them. With no rates beside
        them, the case's model draws those.
    probabilities : (K,) array, optional
        Equal unless given.
    seed : int, optional
        The seed that drew the paths, which a plan records.
    model : RateModel, optional
        The model that drew them, if one did.

    Attributes
    ----------
    liability_model : function or None
        The case's, if it drew the liabilities.
    inflation : paths or None
        ``inflation.at(times)`` gives the price index, shaped (times, K). Today's is 1.
    """

    times: Array
    short_rates: Array | None
    states: Array | None
    curves: Array | None
    tenors: Array | None
    prices: Array | None
    liabilities: Array | None
    defaults: Mapping[str, Array] | None
    probabilities: Array
    seed: int | None
    model: RateModel | None
    liability_model: Any
    inflation: IndexPaths | None

    def __init__(
        self,
        times: ArrayLike,
        short_rates: ArrayLike | None = None,
        *,
        states: ArrayLike | None = None,
        curves: ArrayLike | None = None,
        tenors: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        liabilities: ArrayLike | None = None,
        probabilities: ArrayLike | None = None,
        seed: int | None = None,
        model: RateModel | None = None,
        defaults: Mapping[str, ArrayLike] | None = None,
        price_index: ArrayLike | None = None,
    ) -> None:
        moments = checks.rising_years("The scenarios' times", times, from_zero=True)
        given = {"short_rates": short_rates, "states": states, "curves": curves, "prices": prices}
        if all(each is None for each in (defaults, liabilities, price_index, *given.values())):
            raise InputError("Scenarios need short_rates or prices, or curves or states.")
        if states is not None and curves is not None:
            raise InputError("Give states or curves, not both: each fixes the price of every bond.")
        given |= {"liabilities": liabilities, "price_index": price_index}
        arrays = {
            name: checks.finite_array(name, values, _BY_PATH.get(name, 2))
            for name, values in given.items()
            if values is not None
        }
        draws, draws_by_issuer = _checked_draws(defaults)
        counts = [*map(len, arrays.values()), *draws_by_issuer]
        paths = checks.count("The number of scenarios", counts[0] if counts else 0)
        if set(draws_by_issuer) - {paths}:
            raise InputError(f"defaults must hold {paths} draws for each issuer: one a scenario.")
        for name, array in arrays.items():
            if array.shape[:2] != (paths, moments.size):
                raise InputError(
                    f"{name} has shape {array.shape}, but there are {paths} scenarios (rows) "
                    f"and {moments.size} times (columns)."
                )
        if "prices" in arrays and (arrays["prices"] <= 0).any():
            raise InputError("prices must be above 0: a price of 0 would be a free bond.")
        levels = arrays.pop("price_index", None)
        index = None if levels is None else paths_of(moments, levels, "price_index", is_own=True)
        vars(self).update(
            dict.fromkeys(_BY_PATH) | arrays,
            inflation=index,
            times=moments,
            defaults=draws,
            tenors=_checked_tenors(tenors, arrays.get("curves")),
            probabilities=checks.distribution(probabilities, paths),
            seed=seed,
            model=model,
            liability_model=None,
        )

    @property
    def has_own_prices(self) -> bool:
        """Whether curves or prices are given, so that no rate model prices the menu."""
        return self.curves is not None or self.prices is not None

    @property
    def curve(self) -> Curve | None:
        """Today's curve, if the scenarios are of whole curves that all start from one at time 0."""
        if self.curves is None or self.tenors is None or self.times[0] > 0:
            return None
        if np.ptp(self.curves[:, 0], axis=0).max() > 1e-9:
            return None
        return Curve.from_zero_rates(self.tenors, np.expm1(self.curves[0, 0]))

    def take(self, paths: Indices | slice) -> "Scenarios":
        """The scenarios at the indices ``paths``, with their probabilities scaled to sum to 1."""
        try:
            chances = self.probabilities[paths]
        except (IndexError, ValueError):
            raise InputError(f"paths must be a slice, or numbers below {len(self):,}.") from None
        if chances.ndim != 1 or not chances.sum() > 0:
            raise InputError(
                "paths must be a list, with at least one whose probability is above 0."
            )
        arrays: dict[str, Any] = {
            name: array[paths] for name in _BY_PATH if (array := getattr(self, name)) is not None
        }
        arrays["probabilities"] = chances / chances.sum()
        if isinstance(self.defaults, Draws):
            arrays["defaults"] = self.defaults.take(paths)
        elif self.defaults is not None:
            arrays["defaults"] = {issuer: each[paths] for issuer, each in self.defaults.items()}
        index = None if self.inflation is None else self.inflation.take(paths)
        return with_parts(self, **arrays, inflation=index, seed=None)

    def split(self, share: float, seed: int = 0) -> tuple["Scenarios", "Scenarios"]:
        """Two sets: the scenarios to solve on, and a ``share`` (0 to 1) held back to validate on.

        They are chosen at random from ``seed``, since a file may list them from best to worst.
        """
        held = round(checks.level("The share held back", share) * len(self))
        if not 2 <= held < len(self):
            raise InputError(
                f"Holding back {share:g} of {len(self):,} scenarios leaves {len(self) - held:,} to "
                f"solve on and {held:,} to validate on. At least 1 and 2 are needed."
            )
        order = np.random.default_rng(checks.count("seed", seed, 0)).permutation(len(self))
        return self.take(np.sort(order[held:])), self.take(np.sort(order[:held]))

    def __len__(self) -> int:
        return self.probabilities.size

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self):,} paths to year {self.times[-1]:g}>"


def has_rates(scenarios: Scenarios) -> bool:
    given = scenarios.short_rates, scenarios.states, scenarios.curves, scenarios.prices
    return any(each is not None for each in given)


def marks_of(scenarios: Scenarios) -> Array:
    """A number for each path, by which it is known again. None is given if paths can repeat."""
    for array in (getattr(scenarios, name) for name in _BY_PATH):
        if array is not None:
            first = array if array.ndim == 2 else array[:, :, 0]
            marks = (first * (2 + np.sin(np.arange(scenarios.times.size)))).sum(axis=1)
            if np.unique(marks).size == marks.size:
                return marks
    return np.zeros(0)


def some_marks(scenarios: Scenarios) -> tuple[float, ...]:
    marks = marks_of(scenarios)
    return tuple(marks[:: marks.size // _MARKS + 1].tolist())


def repeats(scenarios: Scenarios, marks: tuple[float, ...]) -> bool:
    """Whether they hold a quarter of the marked paths. A discrete law repeats a few by chance."""
    own = marks_of(scenarios)
    found = [mark for mark in marks if np.isclose(own, mark, rtol=1e-12, atol=0).any()]
    return len(found) > len(marks) / 4


def has_own_index(scenarios: Scenarios) -> bool:
    return scenarios.inflation is not None and scenarios.inflation.is_own


def has_own_liabilities(scenarios: Scenarios) -> bool:
    """Whether they came from the user, so that no model can draw more like them."""
    return scenarios.liabilities is not None and scenarios.liability_model is None


def draw_scenarios(
    model: RateModel,
    times: Array,
    count: int,
    seed: Seed,
    *,
    importance: bool = False,
    until: float = np.inf,
) -> Scenarios:
    """Scenarios from any model. ``importance`` has no effect on one that does not offer it.

    Rates stand still after the time ``until``.
    """
    seed, moving = checked_seed(seed), np.minimum(times, until)
    if importance and hasattr(model, "simulate_low_rates"):
        drawn, chances = model.simulate_low_rates(moving, count, seed)
    else:
        drawn, chances = model.simulate(moving, count, seed), None
    shape = np.shape(drawn)
    if shape[:2] != (count, times.size) or len(shape) > 3:
        raise InputError(
            f"{type(model).__name__}.simulate gave an array of shape {shape}. It must be "
            f"(paths, times), here {count, times.size}, or (paths, times, factors)."
        )
    short_rates, states = (drawn, None) if len(shape) == 2 else (None, drawn)
    recorded = seed if isinstance(seed, int) else None
    return Scenarios(
        times, short_rates, states=states, probabilities=chances, seed=recorded, model=model
    )


def without_rates(times: Array, count: int, seed: Seed) -> Scenarios:
    """Paths on which nothing is uncertain yet, for a case with no rate model to complete."""
    recorded = seed if isinstance(checked_seed(seed), int) else None
    blank = Scenarios(times, liabilities=np.broadcast_to(0.0, (count, times.size)))
    return with_parts(blank, liabilities=None, seed=recorded)


def with_parts(scenarios: Scenarios, **parts: Any) -> Scenarios:
    """The same paths with more that is uncertain. Their arrays are shared, not checked again."""
    whole = copy.copy(scenarios)
    vars(whole).update(parts)
    return whole


def _checked_draws(defaults: Any) -> tuple[Mapping[str, Array] | None, list[int]]:
    """The draws, and how many each issuer has."""
    if defaults is None or isinstance(defaults, Draws):
        return defaults, [] if defaults is None else [defaults.paths]
    if not isinstance(defaults, Mapping):
        raise InputError("defaults must map each issuer to its draws, one for each scenario.")
    draws = {str(k): checks.finite_array(f"defaults[{k!r}]", v, 1) for k, v in defaults.items()}
    if any(((each < 0) | (each > 1)).any() for each in draws.values()):
        raise InputError("defaults holds draws, which lie between 0 and 1.")
    return draws, [each.size for each in draws.values()]


def _checked_tenors(tenors: ArrayLike | None, curves: Array | None) -> Array | None:
    if tenors is None and curves is None:
        return None
    if tenors is None or curves is None:
        raise InputError("curves and tenors go together: give both.")
    years = checks.rising_years("tenors", tenors)
    if curves.shape[2] != years.size:
        raise InputError(f"curves has {curves.shape[2]} rates a date, for {years.size} tenors.")
    # A generator's wildest paths may pass 100%, but its typical ones do not.
    if (typical := np.abs(curves).mean()) >= 1:
        raise InputError(f"curves holds rates of about {typical:.3g}. Write 4% as 0.04.")
    return years
