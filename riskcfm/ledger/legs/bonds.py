"""What the fund invests in: bonds bought today, held or bought later, and invested cash."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.leg import Leg, Trades
from riskcfm.ledger.schedule import Receipts, Schedule
from riskcfm.market.bonds import side_by_side
from riskcfm.market.clock import SAME_TIME
from riskcfm.uncertainty.price_storage import PriceArray, Prices
from riskcfm.uncertainty.pricing import Pricing, given_prices
from riskcfm.uncertainty.scenarios import Scenarios


class BoughtToday(Leg):
    """Today's purchases. Given ``resale`` prices, all are sold after the first date's payments."""

    def __init__(self, schedule: Schedule, paying: Receipts, resale: Pricing | None) -> None:
        self.width, self.payments = schedule.prices.size, paying.bought[1:]
        if resale is not None:
            self.payments = until_resale(paying.bought)[1:]
            first = schedule.grid.times[1:2]
            times, amounts = side_by_side(schedule.payments[: self.width])
            amounts[times <= first + SAME_TIME] = 0
            prices = resale.prices(first, (times - first)[None, :], amounts)
            self.parts = [Trades(prices, -1, 0, (1, self.width))]

    def receipts(self, decisions: Decisions) -> Any:
        return self.payments @ decisions.holdings

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [decisions.holdings]


class HeldLessSales(Leg):
    def __init__(self, paying: Receipts) -> None:
        self.held, self.forgone = paying.held, paying.forgone[1:]

    def receipts(self, decisions: Decisions) -> Any:
        sales = decisions.sales
        return self.held[1:] - self.forgone @ sales if sales.size else self.held[1:]


class InvestedCash(Leg):
    """Today's cash, as a sale on the first date at what 1 has ``grown`` to in each scenario."""

    width, column = 1, "balance"

    def __init__(self, grown: Array) -> None:
        self.parts = [Trades(PriceArray(grown[None, :, None]), -1, 0, (1, 1))]

    def inputs(self, decisions: Decisions) -> list[Any]:
        return [decisions.cash * np.ones(1)]


class BoughtLater(Leg):
    """Purchases from the menu. Given ``resale`` prices, each is sold on the next date."""

    def __init__(self, schedule: Schedule, scenarios: Scenarios, resale: Pricing | None) -> None:
        times, (dates, bonds) = schedule.grid.times, schedule.later_shape
        self.width, self.prices = dates * bonds, _menu_prices(schedule, scenarios)
        self.parts = [Trades(self.prices, 1, 0, (dates, bonds))]
        payments = schedule.later_receipts
        if resale is not None:
            if scenarios.prices is not None:
                _require_one_market(self.prices, _prices_by(resale, schedule))
            payments = until_resale(payments, (dates, bonds))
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


def until_resale(receipts: sp.csr_array, later: tuple[int, int] | None = None) -> sp.csr_array:
    """What bonds pay if each is sold on the next date. ``later`` is the shape of the menu's."""
    all_of = receipts.tocoo()
    bought = 0 if later is None else 1 + all_of.col // later[1]
    kept = all_of.data * (all_of.row == bought + 1)
    return sp.csr_array((kept, all_of.coords), shape=receipts.shape)
