"""A stream of amounts to be paid."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import Payments, checked_years
from riskcfm.market.clock import settlement_date, years_from

Collar = tuple[float, float]
"""The least and the most that a pension rises in a year."""
FIXED, UNLIMITED = (0.0, 0.0), (-1.0, np.inf)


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
    collars : n pairs, optional
        For an indexed amount whose yearly rise is limited: its floor and its cap, as fractions.
        LPI(0,5) is (0, 0.05). Either may be None, and so may the pair. They need ``hedge``.
    base_date : date, optional
        A record of the day from whose money the indexed amounts have been raised to today's.
    raised_by : float
        A record of how many times as high prices have become since then.
    """

    when: tuple[Any, ...]
    amounts: tuple[float, ...]
    indexed: tuple[bool, ...] | None = field(default=None, compare=False)
    collars: tuple[Collar | None, ...] | None = field(default=None, compare=False)
    base_date: dt.date | None = field(default=None, compare=False)
    raised_by: float = field(default=1.0, compare=False)

    def __init__(
        self,
        when: Iterable[float] | Iterable[dt.date | str],
        amounts: ArrayLike,
        indexed: ArrayLike | None = None,
        *,
        collars: Iterable[Any] | None = None,
        base_date: dt.date | str | None = None,
        raised_by: float = 1.0,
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
        vars(self)["raised_by"] = checks.number("raised_by", raised_by, at_least=0)
        if base_date is not None:
            vars(self)["base_date"] = checks.day("base_date (--base-date)", base_date)
        if collars is not None and any(limits := _checked_collars(collars, sums.size)):
            vars(self)["collars"] = limits
            indexed = [bool(each) for each in limits] if indexed is None else indexed
        if indexed is not None:
            kinds = checks.finite_array("indexed", indexed, 1)
            if kinds.size != sums.size or not np.isin(kinds, (0, 1)).all():
                raise InputError("indexed must be True or False for each amount.")
            vars(self)["indexed"] = tuple(kinds.astype(bool).tolist())
            pairs = zip(self.collars or (), kinds, strict=False)
            if any(collar and not is_indexed for collar, is_indexed in pairs):
                raise InputError("Only an indexed amount can have a collar. Give the others None.")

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


def _checked_collars(collars: Any, count: int) -> tuple[Collar | None, ...]:
    def checked(pair: Any) -> Collar | None:
        if pair is None:
            return None
        floor, cap = (
            own if end is None else float(end) for end, own in zip(pair, UNLIMITED, strict=True)
        )
        if not (-1 <= floor <= cap and floor < 1 and (cap < 1 or cap == np.inf)):
            raise ValueError
        return None if (floor, cap) == UNLIMITED else (floor, cap)

    with suppress(TypeError, ValueError):
        if len(limits := tuple(map(checked, collars))) == count:
            return limits
    raise InputError(
        "collars must give each amount None, or its yearly floor and cap as fractions, in that "
        "order: (0, 0.05) for LPI(0,5)."
    )


def collars_of(stream: Liabilities) -> list[Collar]:
    """Each amount's floor and cap. If the stream does not say, all are taken as indexed."""
    count = len(stream.amounts)
    pairs = zip(stream.indexed or [True] * count, stream.collars or [None] * count, strict=True)
    return [collar or (UNLIMITED if is_indexed else FIXED) for is_indexed, collar in pairs]


def collar_in_words(collar: Collar) -> str:
    if collar in (FIXED, UNLIMITED):
        return "fixed" if collar == FIXED else "indexed in full"
    ends = zip(("a floor", "a cap"), collar, UNLIMITED, strict=True)
    return " and ".join(f"{name} of {100 * end:g}%" for name, end, none in ends if end != none)


def kinds_of(stream: Liabilities) -> set[bool]:
    """The kinds that are owed: True for indexed and False for fixed. Empty if not said."""
    pairs = zip(stream.indexed or (), stream.amounts, strict=False)
    return {kind for kind, amount in pairs if amount}


def picked(stream: Liabilities, indices: Array) -> Liabilities:
    columns = {name: getattr(stream, name) for name in ("when", "amounts", "indexed", "collars")}
    kept: Any = {name: own and [own[each] for each in indices] for name, own in columns.items()}
    return replace(stream, **kept)


def scaled(stream: Liabilities, factors: float | Array) -> Liabilities:
    return replace(stream, amounts=tuple(factors * np.array(stream.amounts)))


def as_payments(
    stream: Liabilities, today: dt.date | None, indexed: bool | None = None
) -> Payments:
    """The amounts, timed from ``today``. With ``indexed``, those of the other kind are 0."""
    is_counted = True if indexed is None else np.array(stream.indexed or True) == indexed
    return Payments(stream.times(today), np.multiply(stream.amounts, is_counted))
