"""Cash in and out by date and scenario, as CVXPY expressions of what is bought."""

import math
from functools import cached_property

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import Labelled, Tabulated
from riskcfm.errors import InputError
from riskcfm.ledger.case import Case
from riskcfm.ledger.flows import Carry, Flows
from riskcfm.ledger.grid import Grid
from riskcfm.ledger.plan import TIE, Plan, Risk
from riskcfm.ledger.schedule import Schedule
from riskcfm.ledger.terms import Source, Terms, View
from riskcfm.rates.scenarios import Scenarios
from riskcfm.risk.sample import WorstPiece

# An amount below this share of the largest liability is a solver's rounding.
_DUST = 1e-9


class Ledger:
    """The cash flows that every bond model shares. Amounts bought are face amounts.

    Parameters
    ----------
    case : Case
    scenarios : Scenarios, optional
        With K scenarios, the menu can be bought later. Without, only today's bonds can.
    carry : float, "short" or None
        The annual effective rate at which cash rolls forward, or each scenario's short rate.
        With None, as in the papers, a date's surplus is lost.
    rebalance : bool
        Sell every bond on the date after it is bought.
    every_payment : bool
        Give each payment a date of its own, so that none is moved or left past the grid's end.

    Attributes
    ----------
    times : (N + 1,) array
        The grid, today first.
    liabilities, held : (N + 1,) arrays
        What is due on each date, averaged over scenarios, and what bonds already held pay.
    due_today : float
        The first, less the second, today.
    holdings : (bonds,) variable
        Bought today.
    cash : scalar expression
        Held from today: a variable if cash carries, and otherwise 0.
    cost : scalar expression
        Today's purchases and cash, and what is due today.
    net_flows : (N,) expression
        Receipts less liabilities on each date after today, before any trades at scenario prices.
    tolerance : float
        A shortfall this small is rounding.
    """

    def __init__(
        self,
        case: Case,
        scenarios: Scenarios | None = None,
        *,
        carry: Carry = None,
        rebalance: bool = False,
        every_payment: bool = False,
    ) -> None:
        if not isinstance(case, Case) or not isinstance(scenarios, Scenarios | None):
            raise InputError("Ledger takes a Case, and Scenarios such as case.simulate(1000).")
        self.case, self.scenarios = case, scenarios
        schedule = Schedule(case, _payment_grid(case) if every_payment else None)
        self._flows = flows = Flows(schedule, scenarios, carry, rebalance)
        self.grid, self.times = schedule.grid, schedule.grid.times

        self.holdings = cp.Variable(len(case.bonds), nonneg=True, name="holdings")
        self.cash = cp.Constant(0) if carry is None else cp.Variable(nonneg=True, name="cash")
        self._later: cp.Expression = cp.Constant(0)
        if flows.buys_later:
            self._later = cp.Variable(math.prod(schedule.later_shape), nonneg=True, name="later")
        largest = float(np.abs(flows.liabilities).max())
        self.tolerance, self._dust = TIE * largest, _DUST * largest
        self.liabilities, self.held = flows.liabilities, schedule.held
        self.due_today = flows.due_today
        self.cost = flows.cost(self.holdings, self.cash)
        self._inputs = flows.inputs(self.holdings, self._later, self.cash)
        self.net_flows = -self._inputs[0]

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
            faces.append(self._later)  # type: ignore[arg-type]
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
        """The amounts, with a solver's rounding around zero removed."""
        return np.where(np.abs(amounts) > self._dust, amounts, 0.0)

    def plan(self, alpha: float = 0.9, threshold: float = 0.0) -> Plan:
        """Read the plan off the solved variables, and measure its risk from its own losses."""
        alpha, threshold = checks.level("alpha", alpha), checks.number("threshold", threshold)
        if self.holdings.value is None:
            raise InputError("The ledger has no solution yet. Solve a problem that uses it first.")
        flows, dust = self._flows, self._dust
        holdings, later, cash = (
            np.zeros(each.shape) if each.value is None else each.value * (each.value > dust)
            for each in (self.holdings, self._later, self.cash)
        )
        chances = None if self.scenarios is None else self.scenarios.probabilities
        losses = flows.shortfalls(holdings, later, float(cash))
        return Plan(
            model="custom",
            case=self.case,
            cost=float(flows.cost(holdings, cash)),
            cash=float(cash),
            holdings=self._holdings_table(holdings),
            purchases=self._purchases_table(later),
            cash_flows=self._cash_flow_table(holdings, later, float(cash), losses),
            risk=Risk.of(losses.max(axis=0), chances, alpha, threshold, self.tolerance),
            options=View(carry=flows.carry),
            terms=self._terms(),
        )

    def _terms(self) -> Terms | None:
        if (given := self.scenarios) is None:
            return None
        source: Source = "short rates" if given.seed is None else "model"
        return Terms(
            carry=self._flows.carry,
            rebalance=self._flows.rebalance,
            seed=given.seed,
            source=source if given.prices is None else "prices",
            scenario_liabilities=given.liabilities is not None,
        )

    def _holdings_table(self, faces: Array) -> pd.DataFrame:
        prices, bought = self._flows.schedule.prices, np.flatnonzero(faces)
        bonds = [self.case.bonds[index] for index in bought.tolist()]
        return pd.DataFrame(
            {
                "id": [bond.id for bond in bonds],
                "face": faces[bought],
                "price": 100 * prices[bought],
                "cost": (prices * faces)[bought],
                "coupon": [bond.coupon for bond in bonds],
                "maturity": [bond.maturity for bond in bonds],
                "frequency": [bond.frequency for bond in bonds],
            }
        )

    def _purchases_table(self, faces: Array) -> pd.DataFrame:
        bought = np.flatnonzero(faces)
        dates, bonds = np.divmod(bought, max(len(self.case.menu), 1))
        ids = [self.case.menu[bond].id for bond in bonds]
        return self.grid.table(1 + dates, id=ids, face=faces.ravel()[bought])

    def _cash_flow_table(
        self, holdings: Array, later: Array, cash: float, losses: Array
    ) -> pd.DataFrame:
        flows = self._flows
        chances = np.ones(1) if self.scenarios is None else self.scenarios.probabilities
        inputs = np.concatenate([*flows.inputs(holdings, later, cash), [1]])
        traded = flows.each_date.total(np.arange(chances.size), chances) @ inputs
        traded -= inputs[: traded.size]
        receipts = np.r_[flows.schedule.held[0], flows.income(holdings, later)]
        purchases = np.r_[flows.schedule.prices @ holdings, traded]
        net = receipts - flows.liabilities - purchases
        columns = {"liabilities": flows.liabilities, "receipts": receipts}
        columns |= {"purchases": purchases, "net": net}
        if flows.carry is not None:
            columns["balance"] = np.r_[cash, -losses @ chances]
        tidy = {name: self.tidy(amounts) for name, amounts in columns.items()}
        return self.grid.table(np.arange(net.size), **tidy)


def _payment_grid(case: Case) -> Grid:
    streams = [case.liabilities] + ([case.held] if case.held else [])
    times = [stream.times(case.date) for stream in streams]
    times += [payments.times for _, payments in case.settlements]
    return Grid.through(np.concatenate(times), case.grid.today)
