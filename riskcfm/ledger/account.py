"""Legs and a carry, met with scenarios: all the arithmetic of a ledger, without its variables."""

from collections import defaultdict
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.case.carry import Carry
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.legs.bonds import BoughtLater, BoughtToday, HeldLessSales, InvestedCash
from riskcfm.ledger.legs.defaults import DefaultLosses
from riskcfm.ledger.legs.inflation import InflationLosses
from riskcfm.ledger.legs.liabilities import Owed
from riskcfm.ledger.schedule import Schedule
from riskcfm.ledger.tables import LedgerTable, Overdraft, Shortfall
from riskcfm.market.index_paths import NO_RISE, IndexPaths
from riskcfm.risk.sums import Cells
from riskcfm.risk.table import EVERY, in_chunks
from riskcfm.risk.tail import tail_caps, tail_shares
from riskcfm.uncertainty.pricing import Pricing
from riskcfm.uncertainty.scenarios import Scenarios, has_own_liabilities

# An amount below this share of the largest liability is rounding.
DUST = 1e-9


class Tally(NamedTuple):
    """Each scenario's largest shortfall and its date, and then means for each date after today."""

    largest: Array
    worst_dates: Indices
    shortfall: Array
    """In the money of each date."""
    paid_out: dict[str, Array]
    """What differs by scenario, under each leg's column."""


class Account:
    """Decisions may be arrays, and for ``owed`` and ``inputs`` CVXPY expressions too."""

    def __init__(
        self, schedule: Schedule, scenarios: Scenarios | None, carry: Carry, rebalance: bool = False
    ) -> None:
        case, times = schedule.case, schedule.grid.times
        self.schedule, self.scenarios = schedule, scenarios
        self.carry, self.rebalance = carry, rebalance
        if rebalance and case.defaults is not None:
            raise InputError(
                "Rebalancing (--rebalance) cannot go with defaults, since no model prices a "
                "company's bonds on a later date. Leave out --rebalance or those bonds, or give "
                "--ignore-default and no --defaults."
            )
        resale = Pricing(scenarios, case.model, "Rebalancing") if rebalance else None
        index = _index_of(schedule, scenarios, rebalance)
        self.growth = carry.growth(times, scenarios, case.model)
        # Cash is nominal, but the scenarios' rates are real already.
        if schedule.index is not NO_RISE and not carry.follows_rates:
            self.growth = self.growth.deflated(index or schedule.index, is_sure=index is None)

        # Scenarios that draw defaults take them from what is promised. Others get what is expected.
        draws = scenarios.defaults if scenarios is not None and case.defaults else None
        paying = schedule.expected if draws is None else schedule.promised
        self.due, self.held = Owed(schedule, scenarios, index), HeldLessSales(paying)
        self.bonds, self.menu = BoughtToday(schedule, paying, resale), None
        if scenarios is not None and min(schedule.later_shape) > 0:
            self.menu = BoughtLater(schedule, scenarios, resale)
        self.defaults = None
        if draws is not None:
            self.defaults = DefaultLosses(
                schedule, draws, index or schedule.index, self.chances.size
            )
        cash = None if self.growth.first is None else InvestedCash(self.growth.first)
        inflation = index and InflationLosses(
            schedule, index, as_promised=draws is not None, is_resold=rebalance
        )
        legs = self.menu, self.bonds, self.held, self.defaults, self.due, cash, inflation
        self._legs = [leg for leg in legs if leg is not None]

        shape = 1 if scenarios is None else len(scenarios), times.size - 1
        uncertain = [leg for leg in self._legs if leg.parts]
        self._each_date = Shortfall(shape, uncertain, self.chances, is_resold=rebalance)
        self.table: LedgerTable = self._each_date
        if carry.is_kept:
            self.table = Overdraft(self._each_date, self.growth)

    @property
    def chances(self) -> Array:
        return np.ones(1) if self.scenarios is None else self.scenarios.probabilities

    @property
    def due_today(self) -> float:
        return float(self.due.mean[0] - self.held.held[0])

    def net_receipts(self, decisions: Decisions) -> Any:
        """Receipts less liabilities on each date after today, as far as scenarios share them."""
        return sum(leg.receipts(decisions) for leg in self._legs)

    def owed(self, decisions: Decisions) -> Any:
        """Liabilities less receipts on each date, with today's cash counted as a receipt."""
        return -(self.net_receipts(decisions) + decisions.cash * self.growth.of_todays_cash)

    def inputs(self, decisions: Decisions) -> list[Any]:
        """The vectors in which the loss table is linear, without its final constant 1."""
        own = [each for leg in self._each_date.places for each in leg.inputs(decisions)]
        return [self.owed(decisions), *own]

    def shortfalls(self, decisions: Decisions, among: slice = EVERY) -> Array:
        """What is missing, shaped (dates after today, scenarios)."""
        return self.table.evaluate(self._input_vector(decisions), among)

    def tally(self, decisions: Decisions) -> Tally:
        """Sum up the shortfalls by chunks, since a million scenarios' would fill a gigabyte."""
        inputs, chances = self._input_vector(decisions), self.chances
        largest, dates, shortfall = [], [], np.zeros(self.table.shape[1])
        paid_out: dict[str, Array] = defaultdict(lambda: np.zeros(shortfall.size))
        for chunk in in_chunks(self.table):
            missing = self.table.evaluate(inputs, chunk)
            largest.append(missing.max(axis=0))
            dates.append(self.worst_dates(missing))
            shortfall += self.growth.on_their_dates(missing, chunk) @ chances[chunk]
            for leg, own in self._each_date.places.items():
                for part in leg.parts:
                    if np.ndim(paid := part.cash_out(inputs[own], chunk)):
                        paid_out[leg.column][part.dates] += paid @ chances[chunk]
        return Tally(np.concatenate(largest), np.concatenate(dates), shortfall, paid_out)

    def worst_dates(self, shortfalls: Array) -> Array:
        """The first date on which each scenario is within rounding of its largest shortfall."""
        rounding = DUST * np.abs(self.due.mean).max()
        return (shortfalls >= shortfalls.max(axis=0) - rounding).argmax(axis=0)

    def tail_losses(
        self, decisions: Decisions, worst_dates: Indices, losses: Array, alpha: float
    ) -> Array:
        """What each bond's default adds to the worst date, on average in the losses' tail."""
        assert self.defaults is not None
        inputs, faces = self._input_vector(decisions), self._each_date.places[self.defaults]
        shares = tail_shares(losses, tail_caps(self.chances, alpha))
        tail, wanted = np.flatnonzero(shares), np.zeros(inputs.size, bool)
        wanted[faces] = inputs[faces] != 0
        cells = Cells(0 * tail, tail, worst_dates[tail], shares[tail], 1)
        return (self.table.rows(cells, wanted).toarray()[0] * inputs)[faces]

    def _input_vector(self, decisions: Decisions) -> Array:
        return np.concatenate([*self.inputs(decisions), [1]])


def _index_of(
    schedule: Schedule, scenarios: Scenarios | None, rebalance: bool
) -> IndexPaths | None:
    """The paths of prices, if they are drawn. Stresses, for one, keep to those expected."""
    if scenarios is None or not schedule.basis.follows_prices:
        return None
    if schedule.basis.is_mixed and rebalance:
        raise InputError(
            "Rebalancing (--rebalance) cannot go with a mix of fixed and indexed payments, since "
            "the rate model prices only linked bonds on a later date. Leave it out."
        )
    if schedule.basis.is_mixed and has_own_liabilities(scenarios):
        raise InputError(
            "Liabilities by scenario (--liability-paths) do not say how they are indexed, so they "
            "cannot go with a mix. Use a liability_model, or --liability-volatility."
        )
    return scenarios.inflation


def shared_out(accounts: list[Account], decisions: Decisions) -> list[tuple[Account, Decisions]]:
    """Each account, and the decisions with its own part of the cash.

    Giving the indexed account more than there is does not help it, so the parts need no constraint.
    """
    if len(accounts) == 1:
        return [(accounts[0], decisions)]
    cash, indexed = decisions.cash, decisions.indexed_cash
    least = cp.minimum(cash, indexed) if isinstance(cash, cp.Expression) else min(cash, indexed)
    parts = cash - indexed, least
    return [(each, decisions._replace(cash=own)) for each, own in zip(accounts, parts, strict=True)]
