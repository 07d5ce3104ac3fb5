"""The bonds that are bought later, at each scenario's prices."""

from typing import Any

import numpy as np

from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.leg import Leg
from riskcfm.ledger.legs.trades import Trades, until_resale
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.clock import SAME_TIME
from riskcfm.uncertainty.price_storage import Prices
from riskcfm.uncertainty.pricing import Pricing, given_prices
from riskcfm.uncertainty.scenarios import Scenarios


class BoughtLater(Leg):
    """With the ``resale``'s pricing, each is sold on the date after it is bought."""

    def __init__(self, schedule: Schedule, scenarios: Scenarios, resale: Pricing | None) -> None:
        times, (dates, bonds) = schedule.grid.times, schedule.later_shape
        self.width, self.prices = dates * bonds, _menu_prices(schedule, scenarios)
        self.parts = [Trades(self.prices, 1, 0, (dates, bonds))]
        payments = schedule.later_receipts
        if resale is not None:
            if scenarios.prices is not None:
                _require_one_market(self.prices, _prices_by(resale, schedule))
            payments = until_resale(payments, 1 + np.arange(dates).repeat(bonds))
            (terms, amounts), steps = schedule.menu_payments, np.diff(times)[1:, None]
            to_come = schedule.menu_times > times[2:, None] + SAME_TIME
            prices = resale.prices(times[2:], terms - steps, to_come[:, :, None] * amounts)
            self.parts = [*self.parts, Trades(prices, -1, 1, (dates, bonds))]
        self.payments = payments[1:]

    def receipts(self, decisions: Decisions) -> Any:
        return self.payments @ decisions.later

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [decisions.later]


def _menu_prices(schedule: Schedule, scenarios: Scenarios) -> Prices:
    """The menu's prices for a unit of face, on every date but the first and the last."""
    if scenarios.prices is None:
        return _prices_by(Pricing(scenarios, schedule.case.model, "Pricing bonds"), schedule)
    if (covered := scenarios.prices.shape[2]) != (bonds := schedule.later_shape[1]):
        raise InputError(f"prices covers {covered} bonds, but the menu has {bonds}.")
    return given_prices(scenarios, schedule.grid.times[1:-1])


def _prices_by(pricing: Pricing, schedule: Schedule) -> Prices:
    times, (terms, amounts) = schedule.grid.times[1:-1], schedule.menu_payments
    return pricing.prices(times, np.tile(terms, (times.size, 1)), amounts)


def _require_one_market(bought_at: Prices, sold_at: Prices) -> None:
    if not np.allclose(bought_at.whole(), sold_at.whole(), rtol=1e-4):
        raise InputError(
            "Rebalancing buys the menu at the scenarios' prices, and sells it at those that their "
            "rates give. These differ, so its gains would not be real. Give curves alone."
        )
