"""Cash by date and scenario, as CVXPY expressions of what is bought."""

import copy
import math
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from riskcfm import capacity, checks
from riskcfm.case.basis import refuse_collars
from riskcfm.case.carry import Carry, GivenCarry, as_carry
from riskcfm.case.case import Case, book_of, completed
from riskcfm.case.functions import LossFunction
from riskcfm.case.grid import Grid
from riskcfm.case.mandate import Mandate, checked_spread
from riskcfm.case.stand_in import with_stand_in
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import Labelled, Tabulated, pin_at_zero, weighted_counts
from riskcfm.errors import InputError, notify
from riskcfm.ledger.account import DUST, Account, shared_out
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.loss import UserLoss
from riskcfm.ledger.schedule import Schedule, schedules_of
from riskcfm.ledger.statements import plan_of
from riskcfm.ledger.variables import Variables
from riskcfm.plan.finish import finish
from riskcfm.plan.parts import Terms, source_of
from riskcfm.plan.plan import TIE, Plan
from riskcfm.risk.sample import WorstPiece
from riskcfm.uncertainty.scenarios import Scenarios, some_marks


class Ledger:
    """The cash flows that every bond model shares. Amounts bought are face amounts.

    Shapes count K scenarios, N dates after today and M bonds on the menu. Arrays are read-only.

    Parameters
    ----------
    case : Case
        Liabilities that are part fixed and part indexed have an account each. With scenarios they
        share one. An account that holds anything indexed is in today's money.
    scenarios : Scenarios, optional
        With K scenarios, the menu can be bought later. Without, only today's bonds can.
    carry : float, "short", RolledBond, function or None
        The nominal annual rate at which cash rolls forward; or each scenario's short rate; or a
        bond that is rolled; or ``f(scenarios)``, which gives what 1 has grown to, shaped
        (scenarios, times). With the last two, shortfalls are in today's money. With None, as in
        the papers, a date's surplus is lost.
    rebalance : bool
        Sell every bond on the date after it is bought.
    every_payment : bool
        Give each payment a date of its own, so that none is moved or left past the grid's end.
    buy_every : int, optional
        Months between later purchases: the menu is for sale only on the last grid date on or
        before each multiple of them. By default, and with 1, it is for sale on every date but the
        last.
    sell, spread
        As for ``Mandate``.

    Attributes
    ----------
    times : (N + 1,) array
        The grid, today first.
    liabilities, held : (N + 1,) arrays
        What is due on each date, averaged over scenarios, and what bonds already held pay.
    due_today : float
        The first, less the second, today.
    prices_today : (bonds,) array
        Per unit of face, with accrued interest.
    holdings : (bonds,) variable
        Bought today.
    cash : scalar expression
        Held from today, or put in the rolled bond. Without carry it is 0, or some of the fund's
        own, for the first date.
    held_faces, bids : (positions,) arrays
        In the order of ``case.fund.positions``: the face held, and what a unit of it sells for,
        with accrued interest. That is 0 if it cannot be sold.
    sales : (positions,) variable
        The face sold today. Zeros unless something can be sold.
    cost : scalar expression
        Today's purchases and cash and what is due today, less sales and the cash on hand.
    net_flows : (N,) expression
        Receipts less liabilities on each date after today, before any trades at scenario
        prices or defaults that scenarios draw.
    tolerance : float
        A shortfall this small is rounding.
    """

    def __init__(
        self,
        case: Case,
        scenarios: Scenarios | None = None,
        *,
        carry: GivenCarry | Carry = None,
        rebalance: bool = False,
        every_payment: bool = False,
        buy_every: int | None = None,
        sell: bool = False,
        spread: float | None = None,
    ) -> None:
        if not isinstance(case, Case) or not isinstance(scenarios, Scenarios | None):
            raise InputError("Ledger takes a Case, and Scenarios such as case.simulate(1000).")
        if scenarios is None:
            refuse_collars(case.liabilities)
        else:
            scenarios = completed(case, scenarios, scenarios.seed or 0)
        if buy_every is not None:
            buy_every = checks.count("buy_every (--buy-every), in months,", buy_every)
            if rebalance:
                raise InputError("Rebalancing trades on every date, so leave out --buy-every.")
        grid = _payment_grid(case) if every_payment else None
        schedules = schedules_of(case, grid) if scenarios is None else [Schedule(case, grid)]
        if not isinstance(carry, Carry):
            carry = as_carry(carry) if scenarios is None else with_stand_in(carry, case)
            if scenarios is not None:
                carry.require_no_foresight(scenarios, case.model)
        accounts = [Account(each, scenarios, carry, bool(rebalance)) for each in schedules]
        self.case, self.grid, book = case, schedules[0].grid, book_of(case)
        self.times, self.prices_today = map(_read_only, (self.grid.times, schedules[0].prices))
        self._buy_every, self._spread = buy_every, checked_spread(spread, sell=sell)
        bids = book.bids(self._spread)
        self.bids, self.held_faces = map(_read_only, (np.nan_to_num(bids), book.faces))
        sellable = np.where(np.isnan(bids), 0, book.for_sale(sell))
        may_wait = 0.0 if every_payment or case.fund is None else case.fund.cash
        self._variables = Variables(accounts[0], buy_every, sellable, may_wait)
        self.holdings, _, self.cash, self.sales, _ = self._variables.decisions
        self._has_extra_due = False
        self._meet(accounts)

    def _meet(self, accounts: list[Account]) -> None:
        """Set everything that depends on the scenarios."""
        self._accounts, self._account, decisions = accounts, accounts[0], self._variables.decisions
        self.scenarios = self._account.scenarios
        self.liabilities = _read_only(np.sum([each.due.mean for each in accounts], 0))
        self.held = _read_only(np.sum([each.held.held for each in accounts], 0))
        self.due_today = sum(each.due_today for each in accounts)
        self.tolerance = TIE * float(np.abs(self.liabilities).max())
        self.cost = self.prices_today @ self.holdings + self.cash + unchosen_cost(self)
        if self.sales.size:
            self.cost -= self.bids @ self.sales
        if (moved := self._variables.moved) is not None and (bond := self._variables.stand_in):
            self.cost -= (bond.price - bond.is_held @ self.bids) * moved
        self._inputs = self._account.inputs(decisions)
        if self._has_extra_due:
            self._inputs[0] += self._variables.extra_due
        others = (each.net_receipts(decisions) for each in accounts[1:])
        self.net_flows = sum(others, -self._inputs[0])
        if self._account.table.is_weighted:
            for variable in self.net_flows.variables():
                weighted_counts(variable).add(self._account.chances.size)

    def under(self, scenarios: Scenarios, *, expected: bool = False) -> "Ledger":
        """A ledger with the same variables in other ``scenarios``, such as a set of stresses.

        The case's defaults and random liabilities are drawn for scenarios that lack them. With
        ``expected`` they are not: bonds pay what is expected, and the case's amounts are due.
        """
        if self.scenarios is None or not isinstance(scenarios, Scenarios):
            raise InputError("under takes Scenarios, and needs a ledger that has scenarios too.")
        if not checks.flag("expected", expected):
            scenarios = completed(self.case, scenarios, scenarios.seed or 0)
        other, own = copy.copy(self), self._account
        for name, member in vars(Ledger).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other._meet([Account(own.schedule, scenarios, own.carry, own.rebalance)])
        return other

    @cached_property
    def due(self) -> Array:
        """The liabilities after today, shaped like ``shortfall``: (K, N), or else (N,)."""
        if self.scenarios is None:
            return self.liabilities[1:]
        due = self.liabilities[1:] + self._account.due.surprises.T
        return np.broadcast_to(due, self._account.table.shape)

    @cached_property
    def growth(self) -> Array | None:
        """What 1 kept from today has grown to at ``times``: (K, N + 1), or else (N + 1,).

        It is None without a carry.
        """
        if (factors := self._account.growth.factors) is None:
            return None
        grown = np.vstack([np.ones(factors.shape[1]), factors]).T
        if self.scenarios is None:
            return _read_only(grown[0])
        return np.broadcast_to(grown, (len(self.scenarios), self.times.size))

    @cached_property
    def prices(self) -> Array:
        """The menu's prices per unit of face, shaped (K, N, M). They are 0 on the last date."""
        shape = (*self._require_scenarios("prices").shape, len(self.case.menu))
        capacity.require_memory(
            8 * math.prod(shape), f"Prices of shape {shape}", "Use fewer scenarios."
        )
        prices, everyone = np.zeros(shape), np.arange(shape[0])
        if (menu := self._account.menu) is not None:
            for date in range(shape[1] - 1):
                prices[:, date] = menu.prices.at(np.full(shape[0], date), everyone)
        return _read_only(prices)

    @cached_property
    def payments(self) -> Array:
        """What a unit of face of each of today's bonds pays on each date, shaped (N, bonds)."""
        return _read_only(np.sum([each.bonds.payments.toarray() for each in self._accounts], 0))

    @cached_property
    def later_payments(self) -> Array:
        """What a unit of face from the menu pays: (N dates of payment, N of purchase, M)."""
        dates, bonds = self._require_scenarios("later_payments").shape[1], len(self.case.menu)
        capacity.require_memory(16 * dates**2 * bonds, "later_payments", "Use a longer step.")
        paid = np.zeros((dates, dates, bonds))
        if self._account.menu is not None:
            paid[:, :-1] = self._account.menu.payments.toarray().reshape(dates, -1, bonds)
        return _read_only(paid)

    @cached_property
    def later_purchases(self) -> cp.Expression:
        """The face bought from the menu on each date after today, shaped (N, M)."""
        dates, bonds = self._require_scenarios("later_purchases").shape[1], len(self.case.menu)
        if self._account.menu is None:
            return cp.Constant(np.zeros((dates, bonds)))
        faces = cp.hstack([self._variables.decisions.later, np.zeros(bonds)])
        return cp.reshape(faces, (dates, bonds), order="C")

    def _require_scenarios(self, name: str) -> Array:
        if self.scenarios is None:
            raise InputError(f"{name} needs a ledger with scenarios: without, there is no menu.")
        return self.due

    @cached_property
    def ids(self) -> list[str]:
        """The columns of ``purchases``: today's bonds, then those found only on the menu."""
        menu = self.case.menu if self._account.menu is not None else ()
        today = [each.id for each in self.case.bonds]
        return list(dict.fromkeys(today + [each.id for each in menu]))

    @cached_property
    def purchases(self) -> cp.Expression:
        """The face bought on each date, shaped (N + 1, ids). Row 0 is ``holdings``."""
        shape = (self.times.size, len(self.ids))
        faces, cells = [self.holdings], [np.arange(self.holdings.size)]
        if self._account.menu is not None:
            columns = [self.ids.index(bond.id) for bond in self.case.menu]
            faces.append(self._variables.decisions.later)
            cells.append((np.arange(1, shape[0] - 1)[:, None] * shape[1] + columns).ravel())
        placed = np.concatenate(cells)
        entries = np.ones(placed.size), (placed, np.arange(placed.size))
        spread = sp.csr_array(entries, shape=(shape[0] * shape[1], placed.size))
        return cp.reshape(spread @ cp.hstack(faces), shape, order="C")

    @cached_property
    def shortfall(self) -> cp.Expression:
        """What is missing on each date after today: (K, N), or (N,) without scenarios.

        If cash carries, it is the overdraft: minus the running balance. Under a rolled bond or a
        function, that is divided by ``growth``. Of a mix of fixed and indexed payments, it is the
        worse account's.
        """
        if self.scenarios is not None:
            return Tabulated(*self._inputs, self._account.table)
        each = shortfalls_by_account(self)
        return each[0] if len(each) == 1 else cp.maximum(*each)

    @cached_property
    def max_shortfall(self) -> cp.Expression:
        """Each scenario's largest shortfall: (K,), or a scalar without scenarios."""
        if self.scenarios is None:
            return cp.max(self.shortfall)
        # The maximum of one row makes plain CVXPY give each date's receipts a variable, rather
        # than repeat all their terms in every scenario.
        owed = cp.max(cp.reshape(self._inputs[0], (1, -1), order="C"), axis=0)
        written = cp.max(Tabulated(owed, *self._inputs[1:], self._account.table), axis=1)
        return Labelled(written, WorstPiece(self.shortfall))

    @cached_property
    def mean_shortfall(self) -> cp.Expression:
        """Each date's shortfall averaged over the scenarios, shaped (N,)."""
        if self.scenarios is None:
            return self.shortfall
        everyone = np.arange(len(self.scenarios))
        means = self._account.table.total(everyone, self.scenarios.probabilities)
        return means @ cp.hstack([*self._inputs, np.ones(1)])

    def tidy(self, amounts: Array) -> Array:
        """An array of money ``amounts``, with a solver's rounding around zero removed."""
        return np.where(np.abs(amounts) > dust_of(self), amounts, 0.0)

    def plan(
        self, alpha: float = 0.9, threshold: float = 0.0, *, loss: LossFunction | None = None
    ) -> Plan:
        """Read the plan off the solved variables, and measure its risk from its own losses.

        Parameters
        ----------
        alpha : float
            The level of CVaR and VaR.
        threshold : float
            The threshold of bPOE and POE, in the loss's unit.
        loss : function, optional
            Takes a ledger and gives a (K,) expression. The default is ``max_shortfall``.
        """
        alpha, threshold = checks.level("alpha", alpha), checks.number("threshold", threshold)
        if self.holdings.value is None:
            raise InputError("The ledger has no solution yet. Solve a problem that uses it first.")
        plan = read_plan(self, alpha, threshold, loss)
        if isinstance(self.sales, cp.Variable):
            plan = replace(plan, mandate=Mandate(sell=True, spread=self._spread))
            sold = self.sales.value
            if sold is not None and self.tidy(sold - Decisions.of(plan).sales).any():
                notify(
                    "The solution both buys and sells a bond. The plan nets the two, which your "
                    "constraints may not allow."
                )
        return finish(plan)


# What the models need of a ledger, and its users do not.


def variables_of(ledger: Ledger) -> Variables:
    return ledger._variables


def add_extra_due(ledger: Ledger) -> cp.Constraint:
    """Let a new ledger owe more on each date, and give the constraint that it owes no more."""
    ledger._has_extra_due = True
    ledger._meet(ledger._accounts)
    return pin_at_zero(ledger._variables.extra_due)


def shadow_price_table(ledger: Ledger, values: dict[str, Array]) -> pd.DataFrame:
    """Shadow prices and their zero rates. ``values`` has each account's, by column prefix."""
    times, columns = ledger.times[1:], dict[str, Array]()
    for prefix, each in values.items():
        zero_rates = np.where(each > 1e-12, each, np.nan) ** (-1 / times) - 1
        columns |= {f"{prefix}value": each, f"{prefix}zero_rate": zero_rates}
    return ledger.grid.table(1 + np.arange(times.size), **columns)


def accounts_of(ledger: Ledger) -> list[Account]:
    """Its one account, or the fixed and the indexed if it has liabilities of both kinds."""
    return ledger._accounts


def shortfalls_by_account(ledger: Ledger) -> list[cp.Expression]:
    """Each account's shortfall by date, leaving out whatever differs by scenario."""
    shares = shared_out(ledger._accounts, ledger._variables.decisions)
    return [account.growth.roll(account.owed(own)) for account, own in shares]


def unchosen_cost(ledger: Ledger) -> float:
    """The part of the cost that no decision changes."""
    return ledger.due_today - (ledger.case.fund.cash if ledger.case.fund else 0.0)


def dust_of(ledger: Ledger) -> float:
    """An amount up to this is a solver's rounding."""
    return DUST / TIE * ledger.tolerance


def user_loss(ledger: Ledger, function: LossFunction) -> UserLoss:
    return UserLoss(function, ledger, ledger._variables)


def read_plan(
    ledger: Ledger, alpha: float = 0.9, threshold: float = 0.0, loss: LossFunction | None = None
) -> Plan:
    """The plan that the variables hold, which a model adds to before it is finished."""
    own, terms = None if loss is None else user_loss(ledger, loss), None
    if (given := ledger.scenarios) is not None:
        carry = ledger._account.carry
        terms = Terms(
            carry=carry.given,
            stand_in=carry.stand_in.id if carry.stand_in else None,
            rebalance=ledger._account.rebalance,
            buy_every=ledger._buy_every,
            sell=isinstance(ledger.sales, cp.Variable),
            spread=ledger._spread,
            seed=given.seed,
            source=source_of(given, ledger.case.model),
            scenario_liabilities=given.liabilities is not None,
            drawn_liabilities=given.liability_model is not None,
            loss_check=None if own is None else own.fingerprint(),
            marks=some_marks(given),
        )
    decisions, stand_in = ledger._variables.read(dust_of(ledger)), ledger._variables.stand_in
    return plan_of(ledger._accounts, decisions, ledger.bids, terms, alpha, threshold, own, stand_in)


def _read_only(values: Array) -> Array:
    shown = values.view()
    shown.flags.writeable = False
    return shown


def _payment_grid(case: Case) -> Grid:
    streams = [case.liabilities] + ([case.held] if case.held else [])
    times = [stream.times(case.date) for stream in streams]
    times += [payments.times for _, payments in case.settlements]
    return Grid.through(np.concatenate(times), case.grid.today)
