"""The rates and bond prices that scenarios imply, whatever they hold."""

from collections.abc import Callable

import numpy as np

from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError, notify
from riskcfm.market.zero_rates import integrals_at
from riskcfm.uncertainty.catalog import is_built_in
from riskcfm.uncertainty.fitted import FittedModel, valuer
from riskcfm.uncertainty.hull_white import HullWhite
from riskcfm.uncertainty.model import RateModel, discounts
from riskcfm.uncertainty.price_storage import DiscountedPrices, PriceArray, Prices, model_prices
from riskcfm.uncertainty.scenarios import Scenarios

# A scenario's time stands for a grid date within half a day, so rounded headers do.
NEAR = 0.5 / 365
_OVERNIGHT = 1 / 365
# So many discounts stay in the processor's cache.
_AT_ONCE = 80_000


class Pricing:
    """Scenarios with whatever prices payments in them: their own curves, or else a model.

    ``purpose`` names the job in errors. ``times`` are always years from today.
    """

    def __init__(self, scenarios: Scenarios | None, model: RateModel | None, purpose: str) -> None:
        held = [getattr(scenarios, name, None) for name in ("curves", "states", "short_rates")]
        states = next((each for each in held if each is not None), None)
        if scenarios is None or states is None:
            raise InputError(
                f"{purpose} needs scenarios of the short rate or of whole curves, as hedge has."
            )
        self._scenarios, self._states, self._model = scenarios, states, model

    def short_rates(self, times: Array) -> Array:
        """Continuously compounded, and shaped (times, scenarios)."""
        if self._scenarios.short_rates is not None:
            return _on_dates(self._scenarios, self._scenarios.short_rates, times)
        return self.zero_rates(times, np.full(times.size, _OVERNIGHT))

    def zero_rates(self, times: Array, terms: Array) -> Array:
        """The continuous rate for one term at each time, shaped (times, scenarios)."""
        by_date = zip(times, terms[:, None], self._states_at(times), strict=True)
        prices = np.array([self._discount(*each)[:, 0] for each in by_date])
        return -np.log(prices) / terms[:, None]

    def prices(self, times: Array, terms: Array, amounts: Array) -> Prices:
        """Price bonds at these times. The other arguments are those of ``model_prices``."""
        states, terms = self._states_at(times), np.maximum(terms, 0)
        if isinstance(self._model, HullWhite) and states.ndim == 2:
            return model_prices(self._model, times, states, terms, amounts)

        def worth(date: int, terms: Array, paid: Array) -> Array:
            value, size = self._valuer(times[date], terms, paid), _AT_ONCE // terms.size + 1
            starts = range(0, states.shape[1], size)
            return np.hstack([value(states[date, start : start + size]) for start in starts])

        is_ours = self._model is None or is_built_in(self._model)
        return DiscountedPrices(worth, len(self._scenarios), terms, amounts, is_thread_safe=is_ours)

    def _valuer(self, time: float, terms: Array, paid: Array) -> Callable[[Array], Array]:
        if type(self._model) is FittedModel and self._scenarios.tenors is None:
            return valuer(self._model, time, terms, paid)
        return lambda states: paid @ self._discount(time, terms, states).T

    def _discount(self, time: float, terms: Array, states: Array) -> Array:
        if (tenors := self._scenarios.tenors) is not None:
            # Interpolation is linear in the zero rates, so one matrix serves every scenario.
            return np.exp(states @ -integrals_at(terms, tenors, np.diag(tenors)))
        assert self._model is not None
        return discounts(self._model, float(time), terms, states)

    def _states_at(self, times: Array) -> Array:
        """Shaped (times, scenarios), or (times, scenarios, factors or tenors)."""
        scenarios = self._scenarios
        if scenarios.curves is None and self._model is None:
            raise InputError(
                "Pricing bonds from short rates or factors needs a rate model: "
                "Case(..., model=HullWhite(curve))."
            )
        if scenarios.curves is None or not _nearest(scenarios.times, times)[1].size:
            return _on_dates(scenarios, self._states, times)
        return _between_dates(scenarios.times, scenarios.curves, times)


def given_prices(scenarios: Scenarios, times: Array) -> Prices:
    """The scenarios' own prices at these times, per unit of face."""
    assert scenarios.prices is not None
    return PriceArray(_on_dates(scenarios, scenarios.prices, times) / 100)


def _nearest(have: Array, wanted: Array) -> tuple[Indices, Array]:
    """The nearest column to each wanted time, and the times that have none near."""
    nearest = np.searchsorted((have[1:] + have[:-1]) / 2, wanted)
    return nearest, wanted[np.abs(have[nearest] - wanted) > NEAR]


def _on_dates(scenarios: Scenarios, values: Array, times: Array) -> Array:
    """The columns of (scenarios, times, ...) values at these times, with the times first."""
    columns = nearest_columns(scenarios, times)
    if columns.size and (np.diff(columns) == 1).all():
        return values.swapaxes(0, 1)[columns[0] : columns[-1] + 1]  # a view saves a copy
    return values.swapaxes(0, 1)[columns]


def nearest_columns(scenarios: Scenarios, times: Array) -> Indices:
    columns, missing = _nearest(scenarios.times, times)
    if missing.size:
        raise InputError(
            f"The scenarios have no column for {missing.size} of the ledger's dates, the first "
            f"at time {missing[0]:.4f}. Add them, or choose a step (--step) that they cover."
        )
    return columns


def _between_dates(have: Array, curves: Array, times: Array) -> Array:
    """Curves at times between their own, by a straight line from one to the next."""
    if times[0] < have[0] - NEAR or times[-1] > have[-1] + NEAR:
        raise InputError(
            f"The scenarios' curves run from year {have[0]:g} to {have[-1]:g}, but the ledger "
            f"needs them from {times[0]:.4g} to {times[-1]:.4g}. Give scenarios that span those."
        )
    notify("Some dates fall between the scenarios' times, so their curves are interpolated.")
    place = np.interp(times, have, np.arange(have.size))
    before = np.minimum(place.astype(int), have.size - 2)
    share, by_date = (place - before)[:, None, None], curves.swapaxes(0, 1)
    return (1 - share) * by_date[before] + share * by_date[before + 1]
