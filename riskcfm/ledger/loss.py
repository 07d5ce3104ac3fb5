"""A user's own loss: its checks, its values, and a fingerprint by which to recognise it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm.case.functions import LossFunction, called
from riskcfm.checks import Array, Indices
from riskcfm.errors import InputError, name_of
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.variables import Variables
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.wording import some_of

_MOST_PROBES = 500
FEW = 13
"""Enough scenarios to see what a loss does with them."""


class UserLoss:
    """A user's loss ``function``, applied to one ``ledger`` and its ``variables``."""

    def __init__(self, function: LossFunction, ledger: Any, variables: Variables) -> None:
        if ledger.scenarios is None:
            raise InputError("A loss by scenario needs a ledger with scenarios.")
        self.name, self._function = name_of(function), function
        self._ledger, self._variables = ledger, variables
        # An amount of money of the case's own size, whatever the scenarios.
        self._size = float(np.abs(ledger.case.liabilities.amounts).sum()) or 1.0

    @cached_property
    def expression(self) -> cp.Expression:
        """By scenario, shaped (K,). It depends on nothing that a plan does not hold."""
        losses, count = called("loss", self._function, self._ledger), len(self._ledger.scenarios)
        if not isinstance(losses, cp.Expression):
            raise InputError(
                f"loss must return a CVXPY expression of the ledger, not {type(losses).__name__}."
            )
        if losses.shape not in ((count,), (count, 1)):
            raise InputError(
                f"loss must give one value for each of the ledger's {count:,} scenarios, but its "
                f"shape is {losses.shape}. Combine the dates, as in cp.max(..., axis=1), and leave "
                "the risk measure out."
            )
        held = {each.id for each in (*self._variables.all, self._variables.extra_due)}
        if foreign := [each.name() for each in losses.variables() if each.id not in held]:
            raise InputError(
                f"loss depends on variables that a plan does not hold ({some_of(foreign)}), so it "
                "could not be measured on other scenarios. Write it with the ledger it is given."
            )
        if unset := [each.name() for each in losses.parameters() if each.value is None]:
            raise InputError(
                f"loss has a parameter with no value ({some_of(unset)}). Set its .value."
            )
        return losses if losses.ndim == 1 else losses[:, 0]

    def values_at(self, decisions: Decisions) -> Array:
        if not np.isfinite(values := self._value(self.expression, decisions)).all():
            raise InputError("loss is infinite or undefined in some scenario. It must be finite.")
        return values

    def tolerance_at(self, decisions: Decisions) -> float:
        """The ledger's tolerance in the loss's unit: how far it moves when cash moves that far."""
        at = partial(self._value, self._ledger.shortfall)
        moved = np.abs(at(decisions.times(0)) - at(decisions)).max()
        nearby = decisions.times(1 + self._ledger.tolerance / moved if moved else 1)
        return float(np.abs(self.values_at(nearby) - self.values_at(decisions)).max())

    def not_by_scenario(self, scenarios: Scenarios) -> str | None:
        """Why a scenario's loss depends on other scenarios, or None if a few show no sign of it."""
        few = scenarios.take(np.flatnonzero(scenarios.probabilities)[:FEW])
        try:
            is_mixed = self._mixes(few)
        except InputError as error:
            return f"works only on some scenarios ({error})"
        # A few scenarios may all lose the same, as made-up ones do not. A loss may refuse those.
        with suppress(InputError):
            is_mixed = is_mixed or self._mixes(self._made_up(FEW)[0])
        return "changes with the number or the order of the scenarios" if is_mixed else None

    def _mixes(self, few: Scenarios) -> bool:
        return mixes_scenarios(lambda some: self._probed(few.take(some)), len(few))

    def fingerprint(self) -> tuple[float, ...] | None:
        """A few numbers by which a loss is known again, or None if it needs data of its own."""
        probes, dates = self._made_up(_MOST_PROBES)
        try:
            values = self._probed(probes)
        except InputError:
            return None
        return tuple((values @ (2 + np.sin(dates)) / dates.size).tolist())

    def _made_up(self, most: int) -> tuple[Scenarios, Indices]:
        """Scenarios that need no rate model, and the date on which each is short."""
        times = self._ledger.times
        dates = np.unique(np.linspace(1, times.size - 1, most).round()).astype(int)
        rates = 0.04 + 0.01 * np.sin(dates[:, None] + times)
        # A bill that is refunded on the next date stands out even when cash carries.
        spikes = np.diff(np.arange(times.size) == dates[:, None], prepend=0)
        bills = self._size * (10 * spikes + 1 / times.size)
        rates[:, 0] = 0.04
        probes = Scenarios(times, rates, curves=rates[:, :, None], tenors=[1], liabilities=bills)
        return probes, dates

    def _value(self, expression: cp.Expression, decisions: Decisions) -> Array:
        with self._variables.set_to(decisions), np.errstate(all="ignore"):
            return np.asarray(expression.value, dtype=float)

    def _probed(self, scenarios: Scenarios) -> Array:
        """The loss when far too little is bought, and far too much. Shaped (2, scenarios)."""
        ledger = self._ledger.under(scenarios, expected=True)
        there = UserLoss(self._function, ledger, self._variables)
        samples = (self._variables.sample(share * self._size) for share in (0.1, 3))
        return np.array([there.values_at(each) for each in samples])


def mixes_scenarios(losses_of: Callable[[Indices], Array], count: int) -> bool:
    """Whether either half of the scenarios, alone and reversed, loses other than in the whole.

    One half is not enough: if it holds the worst scenario, a maximum over them all goes unseen.
    """
    whole, halves = losses_of(np.arange(count)), np.array_split(np.arange(count)[::-1], 2)
    return not all(is_alike(whole[..., some], losses_of(some)) for some in halves if some.size)


def is_alike(first: Any, second: Any) -> bool:
    return bool(np.abs(np.subtract(first, second)).max() <= 1e-9 * np.abs(first).max())
