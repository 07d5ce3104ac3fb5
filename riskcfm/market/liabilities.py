"""A stream of amounts to be paid."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import Payments, checked_years
from riskcfm.market.clock import settlement_date, years_from


@dataclass(frozen=True, init=False)
class Liabilities:
    """Amounts to be paid. Their order does not matter, and those due together add up.

    Parameters
    ----------
    when : n dates, or n floats
        All dates, which may be written "YYYY-MM-DD"; or all years from today.
    amounts : (n,) array
        Money, in any one unit. A negative amount is income.
    indexed : (n,) booleans, optional
        Which amounts follow prices, and are given in today's money. With some of each kind,
        ``match`` funds the fixed ones with nominal bonds, and the others with linked ones.
    """

    when: tuple[Any, ...]
    amounts: tuple[float, ...]
    indexed: tuple[bool, ...] | None = field(default=None, compare=False)

    def __init__(
        self,
        when: Iterable[float] | Iterable[dt.date | str],
        amounts: ArrayLike,
        indexed: ArrayLike | None = None,
    ) -> None:
        try:
            moments: list[Any] = list(when)
        except TypeError:
            raise InputError(f"when must be a list of dates or times, not {when!r}.") from None
        sums = checks.finite_array("The liabilities' amounts", amounts, 1)
        if len(moments) != sums.size or not moments:
            raise InputError(
                f"The liabilities have {len(moments)} dates and {sums.size} amounts. "
                "Give one amount for each date, and at least one."
            )
        if all(isinstance(moment, Real) for moment in moments):
            moments = checks.finite_array("The liabilities' times", moments).tolist()
            checked_years("A liability's time", max(moments))
        else:
            moments = [checks.day("A liability's date", moment) for moment in moments]
        vars(self).update(when=tuple(moments), amounts=tuple(sums.tolist()))
        if indexed is not None:
            kinds = checks.finite_array("indexed", indexed, 1)
            if kinds.size != sums.size or not np.isin(kinds, (0, 1)).all():
                raise InputError("indexed must be True or False for each amount.")
            vars(self)["indexed"] = tuple(kinds.astype(bool).tolist())

    @property
    def mixed(self) -> bool:
        """Whether some of what is owed is fixed, and some indexed."""
        return len(kinds_of(self)) > 1

    @property
    def dated(self) -> bool:
        """Whether ``when`` holds dates."""
        return isinstance(self.when[0], dt.date)

    def times(self, today: dt.date | None = None) -> Array:
        """When each amount is due, in years from ``today``, a date that dated amounts need."""
        if not self.dated:
            return np.array(self.when)
        today = settlement_date(today, "The liabilities are due on dates")
        return years_from(today, list(self.when))

    def __repr__(self) -> str:
        return (
            f"<Liabilities: {len(self.when)} amounts from {min(self.when)} to {max(self.when)}, "
            f"{sum(self.amounts):,.2f} in all>"
        )


def kinds_of(stream: Liabilities) -> set[bool]:
    """Whether each amount is indexed, as far as that is said."""
    pairs = zip(stream.indexed or (), stream.amounts, strict=False)
    return {kind for kind, amount in pairs if amount}


def picked(stream: Liabilities, indices: Array) -> Liabilities:
    kinds = None if stream.indexed is None else np.array(stream.indexed)[indices]
    when = [stream.when[each] for each in indices]
    return Liabilities(when, np.array(stream.amounts)[indices], kinds)


def as_payments(
    stream: Liabilities, today: dt.date | None, indexed: bool | None = None
) -> Payments:
    """Timed from ``today``. With ``indexed``, the amounts of the other kind are 0."""
    is_counted = True if indexed is None else np.array(stream.indexed) == indexed
    return Payments(stream.times(today), np.multiply(stream.amounts, is_counted))
