"""Cash in and out by date and scenario, as CVXPY expressions of what is bought."""

import copy
import math
from functools import cached_property
from typing import Any, Self

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm import capacity, checks
from riskcfm.case.book import bids
from riskcfm.case.case import Case, require_one_kind
from riskcfm.case.grid import Grid
from riskcfm.case.mandate import checked_spread
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import Labelled, Tabulated
from riskcfm.errors import InputError
from riskcfm.ledger.account import Carry, Flows
from riskcfm.ledger.schedule import Schedule
from riskcfm.ledger.variables import Variables
from riskcfm.plan.plan import TIE
from riskcfm.risk.sample import WorstPiece
from riskcfm.uncertainty.scenarios import Scenarios

# An amount below this share of the largest liability is a solver's rounding.
_DUST = 1e-9


class Expressions:
    """All of a ``Ledger`` that a loss or a constraint may use. Its arguments are given there."""

    _takes_a_mix = False

    def __init__(
        self,
        case: Case,
        scenarios: Scenarios | None = None,
        *,
        carry: Carry = None,
        rebalance: bool = False,
        every_payment: bool = False,
        buy_every: int | None = None,
        sell: bool = False,
        spread: float | None = None,
    ) -> None:
        if not isinstance(case, Case) or not isinstance(scenarios, Scenarios | None):
            raise InputError("Ledger takes a Case, and Scenarios such as case.simulate(1000).")
        if not self._takes_a_mix:
            require_one_kind(case, "This model")
        if buy_every is not None:
            buy_every = checks.count("buy_every (--buy-every), in months,", buy_every)
            if rebalance:
                raise InputError("Rebalancing trades on every date, so leave out --buy-every.")
        schedule = Schedule(case, _payment_grid(case) if every_payment else None)
        if scenarios is not None:
            scenarios = case._completed(scenarios, scenarios.seed or 0)
        flows = Flows(schedule, scenarios, carry, bool(rebalance))
        self.case, self.grid, self.times = case, schedule.grid, _read_only(schedule.grid.times)
        self.held, self.prices_today = _read_only(flows.paying.held), _read_only(schedule.prices)
        self._buy_every, self._spread = buy_every, checked_spread(spread, sell=sell)
        prices = bids(case, self._spread)
        self.bids = _read_only(np.nan_to_num(prices))
        self.held_faces = _read_only(np.array([each.face for each, _ in case._positions]))
        sellable = np.where(np.isnan(prices) | (not sell), 0, self.held_faces)
        may_wait = 0.0 if every_payment else schedule.cash_on_hand
        self._variables = variables = Variables(flows, buy_every, sellable, may_wait)
        self.holdings, self.cash, self.sales = variables.holdings, variables.cash, variables.sales
        self._meet(flows)

    def _meet(self, flows: Flows) -> None:
        """Set everything that depends on the scenarios."""
        self._flows, self.scenarios = flows, flows.scenarios
        largest = float(np.abs(flows.liabilities).max())
        self.tolerance, self._dust = TIE * largest, _DUST * largest
        self.liabilities, self.due_today = _read_only(flows.liabilities), flows.due_today
        self.cost = self._cost_of(self.holdings, self.cash, self.sales)
        self._inputs = flows.inputs(self.holdings, self._variables.later, self.cash, self.sales)
        self.net_flows = -self._inputs[0]

    def _cost_of(self, holdings: Any, cash: Any, sales: Any) -> Any:
        spent = self.prices_today @ holdings + cash + self._unchosen
        return spent - self.bids @ sales if sales.size else spent

    @property
    def _unchosen(self) -> float:
        """The part of the cost that no decision changes."""
        return self.due_today - self._flows.schedule.cash_on_hand

    def under(self, scenarios: Scenarios, *, expected: bool = False) -> Self:
        """A ledger with the same variables in other ``scenarios``, such as a set of stresses.

        The case's defaults and random liabilities are drawn for scenarios that lack them. With
        ``expected`` they are not: bonds pay what is expected, and the case's amounts are due.
        """
        if self.scenarios is None or not isinstance(scenarios, Scenarios):
            raise InputError("under takes Scenarios, and needs a ledger that has scenarios too.")
        if not checks.flag("expected", expected):
            scenarios = self.case._completed(scenarios, scenarios.seed or 0)
        other, flows = copy.copy(self), self._flows
        for name, member in vars(Expressions).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other._meet(Flows(flows.schedule, scenarios, flows.carry, flows.rebalance))
        return other

    @cached_property
    def due(self) -> Array:
        """The liabilities after today, shaped like ``shortfall``: (K, N), or else (N,)."""
        if self.scenarios is None:
            return self.liabilities[1:]
        return np.broadcast_to(self._flows.due, (len(self.scenarios), self.times.size - 1))

    @cached_property
    def prices(self) -> Array:
        """The menu's prices per unit of face, shaped (K, N, M). They are 0 on the last date."""
        shape = (*self._require_scenarios("prices").shape, len(self.case.menu))
        capacity.require_memory(
            8 * math.prod(shape), f"Prices of shape {shape}", "Use fewer scenarios."
        )
        prices, everyone = np.zeros(shape), np.arange(shape[0])
        for date in range(shape[1] - 1 if self._flows.buys_later else 0):
            prices[:, date] = self._flows.menu_prices.at(np.full(shape[0], date), everyone)
        return _read_only(prices)

    @cached_property
    def payments(self) -> Array:
        """What a unit of face of each of today's bonds pays on each date, shaped (N, bonds)."""
        return _read_only(self._flows.receipts[1:].toarray())

    @cached_property
    def later_payments(self) -> Array:
        """What a unit of face from the menu pays: (N dates of payment, N of purchase, M)."""
        dates, bonds = self._require_scenarios("later_payments").shape[1], len(self.case.menu)
        capacity.require_memory(16 * dates**2 * bonds, "later_payments", "Use a longer step.")
        paid = np.zeros((dates, dates, bonds))
        if self._flows.buys_later:
            paid[:, :-1] = self._flows.later_receipts[1:].toarray().reshape(dates, -1, bonds)
        return _read_only(paid)

    @cached_property
    def later_purchases(self) -> cp.Expression:
        """The face bought from the menu on each date after today, shaped (N, M)."""
        dates, bonds = self._require_scenarios("later_purchases").shape[1], len(self.case.menu)
        if not self._flows.buys_later:
            return cp.Constant(np.zeros((dates, bonds)))
        faces = cp.hstack([self._variables.later, np.zeros(bonds)])
        return cp.reshape(faces, (dates, bonds), order="C")

    def _require_scenarios(self, name: str) -> Array:
        if self.scenarios is None:
            raise InputError(f"{name} needs a ledger with scenarios: without, there is no menu.")
        return self.due

    @cached_property
    def ids(self) -> list[str]:
        """The columns of ``purchases``: today's bonds, then those found only on the menu."""
        menu = self.case.menu if self._flows.buys_later else ()
        return list(
            dict.fromkeys([each.id for each in self.case.bonds] + [each.id for each in menu])
        )

    @cached_property
    def purchases(self) -> cp.Expression:
        """The face bought on each date, shaped (N + 1, ids). Row 0 is ``holdings``."""
        shape = (self.times.size, len(self.ids))
        faces, cells = [self.holdings], [np.arange(self.holdings.size)]
        if self._flows.buys_later:
            columns = [self.ids.index(bond.id) for bond in self.case.menu]
            faces.append(self._variables.later)  # type: ignore[arg-type]
            cells.append((np.arange(1, shape[0] - 1)[:, None] * shape[1] + columns).ravel())
        placed = np.concatenate(cells)
        entries = np.ones(placed.size), (placed, np.arange(placed.size))
        spread = sp.csr_array(entries, shape=(shape[0] * shape[1], placed.size))
        return cp.reshape(spread @ cp.hstack(faces), shape, order="C")

    @cached_property
    def shortfall(self) -> cp.Expression:
        """What is missing on each date after today: (K, N), or (N,) without scenarios.

        If cash carries, it is the overdraft: minus the running balance.
        """
        if self.scenarios is not None:
            return Tabulated(*self._inputs, self._flows.table)
        if self._flows.growth is None:
            return -self.net_flows
        growth = self._flows.growth[:, 0]
        return cp.multiply(growth, cp.cumsum(-self.net_flows / growth))

    @cached_property
    def max_shortfall(self) -> cp.Expression:
        """Each scenario's largest shortfall: (K,), or a scalar without scenarios."""
        if self.scenarios is None:
            return cp.max(self.shortfall)
        # The maximum of one row makes plain CVXPY give each date's receipts a variable, rather
        # than repeat all their terms in every scenario.
        owed = cp.max(cp.reshape(self._inputs[0], (1, -1), order="C"), axis=0)
        written = cp.max(Tabulated(owed, *self._inputs[1:], self._flows.table), axis=1)
        return Labelled(written, WorstPiece(self.shortfall))

    @cached_property
    def mean_shortfall(self) -> cp.Expression:
        """Each date's shortfall averaged over the scenarios, shaped (N,)."""
        if self.scenarios is None:
            return self.shortfall
        everyone = np.arange(len(self.scenarios))
        means = self._flows.table.total(everyone, self.scenarios.probabilities)
        return means @ cp.hstack([*self._inputs, np.ones(1)])

    def tidy(self, amounts: Array) -> Array:
        """An array of money ``amounts``, with a solver's rounding around zero removed."""
        return np.where(np.abs(amounts) > self._dust, amounts, 0.0)


def _read_only(values: Array) -> Array:
    shown = values.view()
    shown.flags.writeable = False
    return shown


def _payment_grid(case: Case) -> Grid:
    streams = [case.liabilities] + ([case.held] if case.held else [])
    times = [stream.times(case.date) for stream in streams]
    times += [payments.times for _, payments in case.settlements]
    return Grid.through(np.concatenate(times), case.grid.today)
