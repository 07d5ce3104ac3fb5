"""The worst final balance over every path of rates within a band."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import Labelled, requiring
from riskcfm.errors import InputError
from riskcfm.risk.sample import as_expression, current, is_fixed
from riskcfm.uncertainty.band import checked_bounds

# Where borrowing is barred, a debt below this share of the largest flow is a solver's rounding.
_ROUNDING = 1e-7


def worst_case_balance(
    net_flows: cp.Expression | ArrayLike, r_min: ArrayLike, r_max: ArrayLike
) -> cp.Expression:
    r"""The least final balance over all rate paths in the band, as a concave expression.

    A surplus earns the lowest rate and a debt costs the highest:

    .. math::

        V_1 = \text{net}_1, \quad
        V_t = \min((1 + r_{\min}) V_{t-1}, (1 + r_{\max}) V_{t-1}) + \text{net}_t

    The expression has one variable and two inequalities for each period.

    Parameters
    ----------
    net_flows : (T,) expression or array
        Receipts less payments on each date, concave in the variables.
    r_min, r_max : float or (T - 1,) array
        Bounds on the rate for each period between two dates. An infinite ``r_max`` bars debt.

    Returns
    -------
    cp.Expression
        Its ``value`` is exact at the current values; minus infinity if a barred debt arises.
    """
    flows = as_expression("net_flows", net_flows)
    low, high = checked_bounds(r_min, r_max, flows.size - 1)
    meaning = _WorstBalance(flows, low, high)
    if is_fixed(flows):
        return cp.Constant(meaning.value())
    if flows.size == 1:
        return flows[0]

    balance = cp.Variable(flows.size, name="balance")
    before, after = balance[:-1], balance[1:] - flows[1:]
    barred = np.isinf(high)
    recursion = [
        balance[0] <= flows[0],
        after <= cp.multiply(1 + low, before),
        # Where debt is barred this reads 0 <= V(t-1).
        cp.multiply(1.0 - barred, after) <= cp.multiply(np.where(barred, 1, 1 + high), before),
    ]
    return Labelled(balance[-1] - requiring(recursion), meaning)


def worst_case_path(
    net_flows: cp.Expression | ArrayLike, r_min: ArrayLike, r_max: ArrayLike
) -> tuple[Array, Array]:
    """The (T - 1,) rates of the worst path in the band, and the (T,) balances along it.

    ``net_flows``, ``r_min`` and ``r_max`` are as for ``worst_case_balance``. An expression must
    have its value, as it does after a solve.
    """
    flows = as_expression("net_flows", net_flows)
    low, high = checked_bounds(r_min, r_max, flows.size - 1)
    if flows.value is None:
        raise InputError("net_flows has no value yet. Solve the problem first.")
    balances = np.array(current(flows), dtype=float)
    rates, negligible = low.copy(), _ROUNDING * _gross_size(flows)
    for period in range(low.size):
        if balances[period] < (-negligible if np.isinf(high[period]) else 0):
            rates[period] = high[period]
        balances[period + 1] += (1 + rates[period]) * balances[period]
    return rates, balances


@dataclass(eq=False)
class _WorstBalance:
    flows: cp.Expression
    low: Array
    high: Array

    def value(self) -> float | None:
        if self.flows.value is None:
            return None
        return worst_case_path(self.flows, self.low, self.high)[1][-1]

    def tangent(self) -> cp.Expression:
        """Each flow, grown to the end along the worst path."""
        rates = worst_case_path(self.flows, self.low, self.high)[0]
        return (
            np.cumprod(np.r_[1, 1 + np.where(np.isinf(rates), self.low, rates)[::-1]])[::-1]
            @ self.flows
        )

    def __str__(self) -> str:
        return f"worst_case_balance({self.flows})"


def _gross_size(flows: Any) -> float:
    """The size of the flows before netting, since a perfect match nets to rounding alone."""
    return max(float(abs(part.value).max()) for part in [flows, *flows.args])
