"""A schedule met with scenarios: all the arithmetic of a ledger, without its variables."""

from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from riskcfm import checks
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError, notify
from riskcfm.ledger.legs.defaults import DefaultLosses
from riskcfm.ledger.schedule import Schedule
from riskcfm.ledger.tables import LedgerTable, Overdraft, Part, Shortfall, Trades
from riskcfm.market.bonds import side_by_side
from riskcfm.market.clock import SAME_TIME
from riskcfm.risk.sums import Cells
from riskcfm.risk.table import EVERY, in_chunks
from riskcfm.risk.tail import tail_shares, tail_weights
from riskcfm.uncertainty.price_storage import Prices
from riskcfm.uncertainty.pricing import NEAR, Pricing, given_prices
from riskcfm.uncertainty.scenarios import Scenarios

Carry = float | Literal["short"] | None
# As a share of the largest liability.
_ROUNDING = 1e-9


def checked_carry(carry: Any) -> Carry:
    return carry if carry is None or carry == "short" else checks.rate("carry", carry)


class Summary(NamedTuple):
    """Each scenario's largest shortfall and its date, and then means for each date after today."""

    largest: Array
    worst_dates: Indices
    shortfall: Array
    traded: Array
    """Purchases less sales."""
    defaulted: Array


class Flows:
    """Its methods take NumPy arrays and CVXPY expressions alike."""

    def __init__(
        self, schedule: Schedule, scenarios: Scenarios | None, carry: Carry, rebalance: bool
    ) -> None:
        self.schedule, self.scenarios = schedule, scenarios
        self.carry, self.rebalance = checked_carry(carry), rebalance
        self.times = schedule.grid.times
        self.buys_later = scenarios is not None and min(schedule.later_shape) > 0
        draws = scenarios.defaults if scenarios is not None and schedule.case.defaults else None
        # Scenarios that draw defaults take them from what is promised. Others get what is expected.
        self.paying = schedule.expected if draws is None else schedule
        if rebalance and schedule.case.defaults is not None:
            raise InputError(
                "Rebalancing (--rebalance) cannot go with defaults, since no model prices a "
                "company's bonds on a later date. Leave one of them out."
            )
        if rebalance:
            self._pricing("Rebalancing")
        self.growth = self._growth()
        self.liabilities, self._extra = self._liabilities()
        self.due_today = float(self.liabilities[0] - schedule.held[0])
        self.receipts = self._before_resale(self.paying.receipts, np.zeros(schedule.prices.size))
        if self.buys_later:
            dates, bonds = schedule.later_shape
            bought = 1 + np.arange(dates).repeat(bonds)
            self.later_receipts = self._before_resale(schedule.later_receipts, bought)

        dates = self.times.size - 1
        inputs = dates + self.buys_later * int(np.prod(schedule.later_shape))
        parts: list[Part] = [*self._trades(inputs)]
        self.defaults = None if draws is None else DefaultLosses(schedule, draws, inputs)
        if self.defaults is not None:
            parts.append(self.defaults)
            inputs += len(schedule.promised)
        self.each_date = Shortfall(
            (1 if scenarios is None else len(scenarios), dates),
            inputs + rebalance * schedule.prices.size + 1,
            parts,
            self._extra,
        )
        self.each_date.has_long_rows = self.defaults is not None
        self.table: LedgerTable = self.each_date
        if self.growth is not None:
            self.table = Overdraft(self.each_date, self.growth)
        # Bonds that are all resold on the next date differ only through one short rate.
        self.table.is_nearly_singular = rebalance
        self.table.has_rare_events = self.defaults is not None

    @property
    def due(self) -> Array:
        """The liabilities after today, shaped (scenarios, dates), or (1, dates) if all alike."""
        mean = self.liabilities[None, 1:]
        return mean if self._extra is None else mean + self._extra.T

    def income(self, holdings: Any, later: Any, sales: Any) -> Any:
        """Coupons and redemptions on each date after today."""
        income = self.receipts[1:] @ holdings + self.paying.held[1:]
        if sales.size:
            income = income - self.paying.forgone[1:] @ sales
        return income + self.later_receipts[1:] @ later if self.buys_later else income

    def inputs(self, holdings: Any, later: Any, cash: Any, sales: Any) -> list[Any]:
        """The shortfall table's inputs, but for its final 1.

        The first is liabilities less income on each date after today. Cash arrives on the first.
        """
        owed = self.liabilities[1:] - self.income(holdings, later, sales)
        grown = 1.0 if self.growth is None else self.growth[0, 0]
        owed = owed - cash * np.eye(1, self.times.size - 1)[0] * grown
        found = [owed] + [later] * self.buys_later
        if self.defaults is not None and sales.size:
            faces = np.array([position.face for position, _ in self.schedule.case._positions])
            return [*found, holdings, faces - sales]
        return found + [holdings] * (self.rebalance or self.defaults is not None)

    def _table_inputs(self, *decisions: Any) -> Array:
        return np.concatenate([*self.inputs(*decisions), [1]])

    def shortfalls(
        self, holdings: Array, later: Array, cash: float, sales: Array, among: slice = EVERY
    ) -> Array:
        """Shaped (dates after today, scenarios)."""
        return self.table.evaluate(self._table_inputs(holdings, later, cash, sales), among)

    def summed_up(self, decisions: Any) -> Summary:
        """It works in chunks, since the shortfalls of a million scenarios would fill a gigabyte."""
        inputs, chances = self._table_inputs(*decisions), self.chances
        largest, dates = [], []
        shortfall, traded, defaulted = np.zeros((3, self.times.size - 1))
        for chunk in in_chunks(self.table):
            missing = self.table.evaluate(inputs, chunk)
            largest.append(missing.max(axis=0))
            dates.append(self.worst_dates(missing))
            shortfall += missing @ chances[chunk]
            for part in self.each_date.trades:
                if np.ndim(paid := part.cash_out(inputs, chunk)):
                    mean = defaulted if part is self.defaults else traded
                    mean[part.dates] += paid @ chances[chunk]
        return Summary(np.concatenate(largest), np.concatenate(dates), shortfall, traded, defaulted)

    def worst_dates(self, shortfalls: Array) -> Array:
        """With carry a shortfall can last for several dates. The first counts, not rounding."""
        rounding = _ROUNDING * np.abs(self.liabilities).max()
        return (shortfalls >= shortfalls.max(axis=0) - rounding).argmax(axis=0)

    @property
    def chances(self) -> Array:
        return np.ones(1) if self.scenarios is None else self.scenarios.probabilities

    def tail_losses(
        self, decisions: Any, worst_dates: Indices, losses: Array, alpha: float
    ) -> Array:
        """What each bond's default adds to the worst date, on average in the losses' tail."""
        assert self.defaults is not None
        inputs = self._table_inputs(*decisions)
        shares = tail_shares(losses, tail_weights(self.chances, alpha))
        tail, wanted = np.flatnonzero(shares), np.zeros(inputs.size, bool)
        self.defaults.of(wanted)[:] = self.defaults.of(inputs) != 0
        cells = Cells(0 * tail, tail, worst_dates[tail], shares[tail], 1)
        return self.defaults.of(self.table.rows(cells, wanted).toarray()[0] * inputs)

    def _before_resale(self, receipts: sp.csr_array, bought: Any) -> sp.csr_array:
        """A bond that is sold on the next date pays its holder until then only."""
        if not self.rebalance:
            return receipts
        all_of = receipts.tocoo()
        kept = all_of.data * (all_of.row == bought[all_of.col] + 1)
        return sp.csr_array((kept, all_of.coords), shape=receipts.shape)

    def _growth(self) -> Array | None:
        if self.carry is None:
            return None
        if self.carry != "short":
            return (1 + self.carry) ** self.times[1:, None]
        rates = self._pricing("Carry at the short rate").short_rates(self.times[:-1])
        if np.ptp(rates[0]) > 1e-9:
            raise InputError("Today's short rate must be the same in every scenario.")
        return np.exp(np.cumsum(rates * np.diff(self.times)[:, None], axis=0))

    def _liabilities(self) -> tuple[Array, Array | None]:
        """Their mean on each date, and each scenario's difference from it."""
        if self.scenarios is None or self.scenarios.liabilities is None:
            return self.schedule.liabilities, None
        by_date = np.zeros((self.times.size, len(self.scenarios)))
        due = self.schedule.grid.of_liabilities(self.scenarios.times + NEAR)
        np.add.at(by_date, due, self.scenarios.liabilities.T)
        if np.ptp(by_date[0]) > 0:
            raise InputError("The liability due today must be the same in every scenario.")
        mean = by_date @ self.scenarios.probabilities
        if self.scenarios.times[0] > NEAR:
            mean[0] += self.schedule.liabilities[0]
        return mean, by_date[1:] - mean[1:, None]

    def _trades(self, first_holding: int) -> list[Trades]:
        schedule, first_face, trades = self.schedule, self.times.size - 1, []
        if self.buys_later:
            trades.append(Trades(self.menu_prices, 1, 0, first_face, schedule.later_shape))
        if self.rebalance:
            trades.append(
                Trades(self._first_resale(), -1, 0, first_holding, (1, len(schedule.prices)))
            )
        if self.rebalance and self.buys_later:
            (terms, amounts), steps = schedule.menu_payments, np.diff(self.times)[1:, None]
            to_come = schedule.menu_times > self.times[2:, None] + SAME_TIME
            resale = self._priced(slice(2, None), terms - steps, to_come[:, :, None] * amounts)
            trades.append(Trades(resale, -1, 1, first_face, schedule.later_shape))
        return trades

    @cached_property
    def menu_prices(self) -> Prices:
        """Per unit of face, on every date but the first and the last."""
        assert self.scenarios is not None
        given, (dates, bonds) = self.scenarios.prices, self.schedule.later_shape
        if given is None:
            terms, amounts = self.schedule.menu_payments
            return self._priced(slice(1, -1), np.tile(terms, (dates, 1)), amounts)
        if given.shape[2] != bonds:
            raise InputError(f"prices covers {given.shape[2]} bonds, but the menu has {bonds}.")
        if self.rebalance:
            notify(
                "The menu is bought at the scenarios' prices, but sold at those that their rates "
                "give. Unless the two agree, the plan's gains are not real: give curves alone."
            )
        return given_prices(self.scenarios, self.times[1:-1])

    def _first_resale(self) -> Prices:
        """Today's bonds on the first date, after its payments."""
        times, amounts = side_by_side([each for _, each in self.schedule.case.settlements])
        amounts[times <= self.times[1] + SAME_TIME] = 0
        return self._priced(slice(1, 2), times[None, :] - self.times[1], amounts)

    def _priced(self, dates: slice, terms: Array, amounts: Array) -> Prices:
        pricing = self._pricing("Pricing bonds")
        return pricing.prices(self.times[dates], np.maximum(terms, 0), amounts)

    def _pricing(self, purpose: str) -> Pricing:
        return Pricing(self.scenarios, self.schedule.case.model, purpose)
