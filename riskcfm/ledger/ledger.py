"""The ledger: a case's cash flows as expressions, and the plan that is read off them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcfm import checks
from riskcfm.case.functions import LossFunction, name_of
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.ledger import statements
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.expressions import Expressions
from riskcfm.ledger.loss import fingerprint, loss_on, tolerance_of, values_at
from riskcfm.plan.exposures import tail_table
from riskcfm.plan.parts import Terms, source_of
from riskcfm.plan.plan import Plan
from riskcfm.plan.valuation import valued
from riskcfm.risk.measured import Risk


class Ledger(Expressions):
    """The cash flows that every bond model shares. Amounts bought are face amounts.

    Shapes count K scenarios, N dates after today and M bonds on the menu. Arrays are read-only.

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
    buy_every : int, optional
        Months between later purchases: the menu is for sale only on the last grid date on or
        before each multiple of them. By default it is for sale on every date but the last.
    sell : bool
        The case's fund may sell its positions today, at their bids.
    spread : float, optional
        For a bond with no bid: the share of its clean price that a sale gets less.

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
        Held from today. Without carry it is 0, or some of the fund's own, for the first date.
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
        flows, decisions = self._flows, self._variables.read(self._dust)
        chances = None if self.scenarios is None else self.scenarios.probabilities
        summary = flows.summed_up(decisions)
        if loss is None:
            values = summary.largest
            risk = Risk.of(values, chances, alpha, threshold, self.tolerance)
        else:
            losses = loss_on(self, loss)
            values = values_at(self, losses, decisions)
            tolerance = tolerance_of(self, losses, decisions)
            risk = Risk.of(values, chances, alpha, threshold, tolerance, name_of(loss))
        columns = statements.mean_cash_flows(flows, decisions, summary, self.bids)
        plan = Plan(
            model="custom",
            case=self.case,
            cost=float(self._cost_of(decisions.holdings, decisions.cash, decisions.sales)),
            cash=decisions.cash,
            holdings=statements.holdings_table(flows.schedule, decisions.holdings),
            purchases=statements.purchases_table(flows.schedule, decisions.later),
            cash_flows=self._dated(0, columns),
            risk=risk,
            carry=flows.carry,
            sales=statements.sales_table(self.case, decisions.sales, self.bids),
        )
        if flows.defaults is not None:
            lost = flows.tail_losses(decisions, summary.worst_dates, values, alpha)
            plan = replace(plan, tail_losses=tail_table(self.case, lost))
        if self.scenarios is not None:
            plan = self._on_scenarios(plan, decisions, loss)
        return valued(plan, self.case.model.curve if self.case.model else None, self._spread)

    def _on_scenarios(self, plan: Plan, decisions: Decisions, loss: LossFunction | None) -> Plan:
        given, model = self.scenarios, self.case.model
        assert given is not None
        terms = Terms(
            carry=self._flows.carry,
            rebalance=self._flows.rebalance,
            buy_every=self._buy_every,
            sell=bool(self._variables.sellable.any()),
            spread=self._spread,
            seed=given.seed,
            source=source_of(given, model),
            scenario_liabilities=given.liabilities is not None,
            drawn_liabilities=given.liability_model is not None,
            loss_check=None if loss is None else fingerprint(self, loss),
        )
        fan = statements.balance_percentiles(self._flows, decisions)
        plan = replace(plan, terms=terms, balances=self._dated(1, fan))
        if model is None:
            return plan
        values = model.curve.discount(self.times)
        held = None if self.case.held is None else float(values @ self.held)
        owed = (
            values @ self.liabilities if terms.scenario_liabilities else self.case.present_value()
        )
        return replace(plan, present_value=float(owed), held_value=held)

    def _dated(self, first: int, columns: dict[str, Array]) -> pd.DataFrame:
        tidy = {name: self.tidy(amounts) for name, amounts in columns.items()}
        return self.grid.table(np.arange(first, self.times.size), **tidy)
