"""What a ledger decides, as CVXPY variables."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Indices
from riskcfm.cvxpy_bridge import prefer_vertex
from riskcfm.errors import InputError
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.flows import Flows
from riskcfm.ledger.grid import Grid


class Variables:
    """``later`` has an entry for every date and menu bond. Only those for sale are variables."""

    def __init__(self, flows: Flows, buy_every: int | None) -> None:
        schedule = flows.schedule
        self.holdings = cp.Variable(schedule.prices.size, nonneg=True, name="holdings")
        prefer_vertex(self.holdings)  # a short buy list
        self.cash: cp.Expression = cp.Constant(0)
        if flows.carry is not None:
            self.cash = cp.Variable(nonneg=True, name="cash")

        size = math.prod(schedule.later_shape) * flows.buys_later
        self._for_sale = np.arange(size)
        if buy_every is not None and size:
            dates = _buying_dates(schedule.grid, buy_every)
            self._for_sale = self._for_sale.reshape(schedule.later_shape)[dates - 1].ravel()
        self.later: cp.Expression = cp.Constant(np.zeros(size) if size else 0)
        self._bought: cp.Expression = self.later
        if count := self._for_sale.size:
            self.later = self._bought = cp.Variable(count, nonneg=True, name="later")
        if 0 < count < size:
            self.later = sp.eye_array(size, format="csc")[:, self._for_sale] @ self._bought
        every = (self.holdings, self._bought, self.cash)
        self.all = [each for each in every if isinstance(each, cp.Variable)]

    def read(self, dust: float = 0.0) -> Decisions:
        """The current values, with those up to ``dust`` as 0."""
        holdings, later, cash = (
            np.zeros(each.shape) if each.value is None else each.value * (each.value > dust)
            for each in (self.holdings, self.later, self.cash)
        )
        return Decisions(holdings, later, float(cash))

    def write(self, decisions: Decisions) -> None:
        later = np.ravel(decisions.later)
        if np.delete(later, self._for_sale).any():
            raise InputError("The plan buys on a date that its buy_every does not allow.")
        values = (decisions.holdings, later[self._for_sale], decisions.cash)
        for each, value in zip((self.holdings, self._bought, self.cash), values, strict=True):
            if isinstance(each, cp.Variable):
                each.value = value

    @contextmanager
    def set_to(self, decisions: Decisions | None = None) -> Iterator[None]:
        """Hold these values for a while, and then put back those that were there."""
        before = [each.value for each in self.all]
        try:
            if decisions is not None:
                self.write(decisions)
            yield
        finally:
            for each, value in zip(self.all, before, strict=True):
                each.save_value(value)

    def sample(self, total: float) -> Decisions:
        """Uneven amounts of everything, always the same, and about ``total`` of each kind."""
        with self.set_to():
            for each in self.all:
                uneven = 1 + np.sin(np.arange(each.size)).reshape(each.shape)
                each.value = total / each.size * uneven
            return self.read()


def _buying_dates(grid: Grid, months: int) -> Indices:
    """The last grid date on or before each multiple of the months, but for the first and last."""
    terms = np.arange(months, 12 * grid.times[-1], months) / 12
    dates = np.unique(grid.of_liabilities(grid.later_by(terms)[0]))
    return dates[(dates > 0) & (dates < grid.times.size - 1)]
