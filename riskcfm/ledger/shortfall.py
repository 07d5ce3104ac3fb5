"""The shortfall by scenario and date, as a loss table."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from riskcfm.checks import Array, Indices
from riskcfm.rates.prices import Prices
from riskcfm.risk.table import LossTable

_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Trades:
    """Bonds bought (sign 1) or sold (sign -1) at scenario prices on consecutive dates."""

    prices: Prices
    sign: int
    first_date: int
    first_input: int
    shape: tuple[int, int]
    """(dates, bonds), whose faces are consecutive inputs."""

    @property
    def dates(self) -> slice:
        return slice(self.first_date, self.first_date + self.shape[0])

    def cash_out(self, inputs: Array) -> Array:
        faces = inputs[self.first_input : self.first_input + np.prod(self.shape)]
        return self.prices.value_of(self.sign * faces.reshape(self.shape))

    def entries(self, rows: Indices, dates: Indices, prices: Array) -> tuple[Array, ...]:
        bonds = self.shape[1]
        columns = self.first_input + bonds * dates[:, None] + np.arange(bonds)
        return self.sign * prices.ravel(), rows.repeat(bonds), columns.ravel()


class Shortfall(LossTable):
    """What is owed on each date after today, plus that date's trades.

    The inputs are what is owed net of receipts on each date, then the faces traded, then 1.
    """

    rising_inputs = (0,)

    def __init__(
        self, shape: tuple[int, int], inputs: int, trades: list[Trades], extra: Array | None
    ) -> None:
        self.shape, self.trades = shape, trades
        self._inputs = inputs
        self._extra = extra  # (dates, scenarios): each scenario's liabilities less their mean

    def evaluate(self, inputs: Array) -> Array:
        scenarios, dates = self.shape
        losses = np.repeat(inputs[:dates, None], scenarios, axis=1)
        for trades in self.trades:
            losses[trades.dates] += trades.cash_out(inputs)
        if self._extra is not None:
            losses += inputs[-1] * self._extra
        return losses

    def rows(self, scenarios: Indices, pieces: Indices) -> sp.csr_array:
        rows = np.arange(pieces.size)
        entries: list[tuple] = [(np.ones(rows.size), rows, pieces)]
        for trades in self.trades:
            trading = rows[(pieces >= trades.dates.start) & (pieces < trades.dates.stop)]
            dates = pieces[trading] - trades.first_date
            prices = trades.prices.at(dates, scenarios[trading])
            entries.append(trades.entries(trading, dates, prices))
        constants = None if self._extra is None else self._extra[pieces, scenarios]
        return self._matrix(entries, constants, rows.size)

    def total(self, scenarios: Indices, weights: Array) -> sp.csr_array:
        rows = np.arange(self.shape[1])
        entries: list[tuple] = [(np.full(rows.size, weights.sum()), rows, rows)]
        for trades in self.trades:
            prices = trades.prices.total(scenarios, weights)
            entries.append(trades.entries(rows[trades.dates], rows[: len(prices)], prices))
        constants = None if self._extra is None else self._extra[:, scenarios] @ weights
        return self._matrix(entries, constants, rows.size)

    def _matrix(self, entries: list[tuple], constants: Array | None, height: int) -> sp.csr_array:
        if constants is not None:
            entries.append((constants, np.arange(height), np.full(height, self._inputs - 1)))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sp.csr_array((values, (rows, columns)), shape=(height, self._inputs))


class Overdraft(LossTable):
    """The same with each date's surplus or shortfall rolled forward: minus the cash balance."""

    rising_inputs = (0,)

    def __init__(self, each_date: Shortfall, growth: Array) -> None:
        self.shape, self._each_date = each_date.shape, each_date
        # What 1 held from today has grown to, shaped (dates, scenarios) or (dates, 1).
        self._growth = growth

    def evaluate(self, inputs: Array) -> Array:
        losses = self._each_date.evaluate(inputs)
        losses /= self._growth
        np.cumsum(losses, axis=0, out=losses)
        losses *= self._growth
        return losses

    def rows(self, scenarios: Indices, pieces: Indices) -> sp.csr_array:
        growth = np.broadcast_to(self._growth, self.shape[::-1])
        row, date = np.nonzero(np.arange(self.shape[1]) <= pieces[:, None])
        scenario = scenarios[row]
        needed, column = np.unique(scenario * self.shape[1] + date, return_inverse=True)
        rolled = growth[pieces[row], scenario] / growth[date, scenario]
        mix = sp.csr_array((rolled, (row, column)), shape=(pieces.size, needed.size))
        return mix @ self._each_date.rows(*np.divmod(needed, self.shape[1]))

    def total(self, scenarios: Indices, weights: Array) -> sp.csr_array:
        if self._growth.shape[1] == 1:
            rolled = sp.csr_array(np.tril(self._growth / self._growth.T))
            return rolled @ self._each_date.total(scenarios, weights)
        dates = np.arange(self.shape[1])
        size = max(_ROWS_AT_ONCE // dates.size, 1)
        total = 0
        for start in range(0, scenarios.size, size):
            some = scenarios[start : start + size]
            growth = self._growth[:, some]
            rows = self._each_date.rows(np.tile(some, dates.size), dates.repeat(some.size))
            mix = (growth * weights[start : start + size])[:, None, :] / growth
            mix *= np.tri(dates.size)[:, :, None]
            total = total + mix.reshape(dates.size, -1) @ rows
        return sp.csr_array(total)
