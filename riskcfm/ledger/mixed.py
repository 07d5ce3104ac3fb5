"""A ledger for liabilities that are part fixed and part indexed.

It keeps two accounts, and neither may pay for the other, so no rate of inflation is assumed.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.case.functions import LossFunction
from riskcfm.checks import Array
from riskcfm.ledger.ledger import Ledger
from riskcfm.plan.plan import Plan
from riskcfm.risk.measured import Risk


class MixedLedger(Ledger):
    """What it inherits is the sum of both accounts, with the indexed one in today's money."""

    _takes_a_mix = True

    @cached_property
    def indexed_due(self) -> Array:
        owed = self.case.liabilities
        dates = self.grid.of_liabilities(owed.times(self.case.date))
        return self.grid.total(dates, np.multiply(owed.amounts, np.array(owed.indexed)))

    @cached_property
    def _indexed_cash(self) -> cp.Variable:
        return cp.Variable(nonneg=True, name="indexed_cash")

    def accounts(self) -> tuple[cp.Expression, cp.Expression, list[cp.Constraint]]:
        """The fixed and the indexed account's shortfalls, and how they share today's cash."""
        receipts = self._indexed_receipts(self.holdings, self.sales)
        indexed = self._rolled(self.indexed_due[1:] - receipts - self._indexed_cash * self._first)
        return self.shortfall - indexed, indexed, [self._indexed_cash <= self.cash]

    def plan(
        self, alpha: float = 0.9, threshold: float = 0.0, *, loss: LossFunction | None = None
    ) -> Plan:
        plan, decisions = (
            super().plan(alpha, threshold, loss=loss),
            self._variables.read(self._dust),
        )
        receipts = self._indexed_receipts(decisions.holdings, decisions.sales)
        # The indexed account gets the least cash that it needs.
        missing, each_unit = (
            self._rolled(self.indexed_due[1:] - receipts),
            self._rolled(self._first),
        )
        needed = (missing[each_unit > 0] / each_unit[each_unit > 0]).max()
        cash = float(np.clip(self.tidy(needed), 0, decisions.cash))
        indexed = missing - cash * each_unit
        fixed = self._flows.shortfalls(*decisions)[:, 0] - indexed
        worst = np.array([max(fixed.max(), indexed.max())])
        columns = {"indexed_liabilities": self.indexed_due, "indexed_receipts": np.r_[0, receipts]}
        return replace(
            plan,
            cash_flows=plan.cash_flows.assign(**columns),
            risk=Risk.of(worst, None, alpha, threshold, self.tolerance),
            indexed_cash=cash,
        )

    def _indexed_receipts(self, holdings: Any, sales: Any) -> Any:
        paying, bonds = self._flows.paying, len(self.case.bonds)
        is_linked = np.array([bool(bond and bond.index_ratio) for bond in self.case._risk_bearers])
        receipts = (paying.receipts[1:].toarray() * is_linked[:bonds]) @ holdings
        if not sales.size:
            return receipts
        receipts += paying.held_by_position[1:] @ (self.held_faces * is_linked[bonds:])
        return receipts - (paying.forgone[1:].toarray() * is_linked[bonds:]) @ sales

    @property
    def _first(self) -> Array:
        """What a unit of today's cash brings on each date."""
        growth = self._flows.growth
        return np.eye(1, self.times.size - 1)[0] * (1 if growth is None else growth[0, 0])

    def _rolled(self, owed: Any) -> Any:
        if self._flows.growth is None:
            return owed
        growth = self._flows.growth[:, 0]
        if isinstance(owed, cp.Expression):
            return cp.multiply(growth, cp.cumsum(owed / growth))
        return growth * np.cumsum(owed / growth)
