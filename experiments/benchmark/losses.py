"""Limits on losses of a researcher's own, each as a function of a ledger."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

import riskcfm as rc

Limits = Callable[[rc.Ledger], list[cp.Constraint]]


def _within(loss: cp.Expression, limit: float = 0) -> list[cp.Constraint]:
    return [rc.cvar(loss, 0.9) <= limit]


def _discounted(ledger: rc.Ledger) -> list[cp.Constraint]:
    discounts = 1.05 ** -ledger.times[1:]
    return _within(cp.max(cp.multiply(ledger.shortfall, discounts), axis=1))


def _discounted_by_scenario(ledger: rc.Ledger) -> list[cp.Constraint]:
    assert ledger.scenarios is not None
    assert ledger.scenarios.short_rates is not None
    earned = np.cumsum(ledger.scenarios.short_rates[:, :-1] * np.diff(ledger.times), axis=1)
    return _within(cp.max(cp.multiply(ledger.shortfall, np.exp(-earned)), axis=1))


def _with_a_fee(ledger: rc.Ledger) -> list[cp.Constraint]:
    fees = 0.001 * cp.sum(ledger.later_purchases, axis=1)
    return _within(cp.max(ledger.shortfall + fees, axis=1))


def _two_spans(ledger: rc.Ledger) -> list[cp.Constraint]:
    early, late = ledger.shortfall[:, :40], ledger.shortfall[:, 40:]
    return _within(cp.max(early, axis=1)) + _within(cp.max(late, axis=1), 1)


def _date_by_date(ledger: rc.Ledger) -> list[cp.Constraint]:
    return [rc.cvar(ledger.shortfall[:, date], 0.9) <= 0 for date in range(ledger.times.size - 1)]


def _summed(limit: float) -> Limits:
    return lambda ledger: _within(cp.sum(cp.pos(ledger.shortfall), axis=1), limit)


def usual(ledger: rc.Ledger) -> list[cp.Constraint]:
    return _within(ledger.max_shortfall)


# Each with how many times as long as the usual one it may take, if it has an aim.
LIMITS: dict[str, tuple[Limits, float | None]] = {
    "Scaled": (lambda ledger: _within(ledger.max_shortfall / 100), 3),
    "Shifted": (lambda ledger: _within(cp.max(ledger.shortfall - 0.01 * ledger.due, axis=1)), 3),
    "Discounted": (_discounted, 3),
    "Discounted by each scenario's rates": (_discounted_by_scenario, 3),
    "The first 20 years": (lambda ledger: _within(cp.max(ledger.shortfall[:, :40], axis=1)), 3),
    "With a fee": (_with_a_fee, 3),
    "Two limits on two spans": (_two_spans, 6),
    "A limit on each date, by axis": (
        lambda ledger: [rc.cvar(ledger.shortfall, 0.9, axis=0) <= 0],
        20,
    ),
    "A limit on each date, as a list": (_date_by_date, 20),
    "Summed positive shortfalls, at most 0.5": (_summed(0.5), 8),
    "Summed positive shortfalls, at most 2": (_summed(2), 8),
    # A looser limit leaves thousands of cells short, and each takes a step of the simplex method.
    "Summed positive shortfalls, at most 5": (_summed(5), 20),
    "Summed positive shortfalls, at most 50": (_summed(50), None),
}
