"""A stream of amounts to be paid."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import checks, limits
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.clock import years_from


@dataclass(frozen=True, init=False)
class Liabilities:
    """Amounts to be paid. Their order does not matter, and those due together add up.

    Parameters
    ----------
    when : n dates, or n floats
        All dates, which may be written "YYYY-MM-DD"; or all years from today.
    amounts : (n,) array
        Money, in any one unit. A negative amount is income.
    """

    when: tuple[Any, ...]
    amounts: tuple[float, ...]

    def __init__(self, when: Iterable[float] | Iterable[dt.date | str], amounts: ArrayLike) -> None:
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
            if max(moments) > limits.YEARS:
                raise InputError(
                    f"A liability is due {max(moments):g} years from today, past the limit of "
                    f"{limits.YEARS}. For calendar years, give whole dates."
                )
        else:
            moments = [checks.day("A liability's date", moment) for moment in moments]
        vars(self).update(when=tuple(moments), amounts=tuple(sums.tolist()))

    @property
    def dated(self) -> bool:
        """Whether ``when`` holds dates."""
        return isinstance(self.when[0], dt.date)

    def times(self, today: dt.date | None = None) -> Array:
        """When each amount is due, in years from ``today``, a date that dated amounts need."""
        if not self.dated:
            return np.array(self.when)
        if today is None:
            raise InputError(
                "The liabilities are due on dates, so the settlement date is needed. "
                "Give it with --date YYYY-MM-DD (date= in Python)."
            )
        return years_from(today, list(self.when))

    def __repr__(self) -> str:
        return (
            f"<Liabilities: {len(self.when)} amounts from {min(self.when)} to {max(self.when)}, "
            f"{sum(self.amounts):,.2f} in all>"
        )
