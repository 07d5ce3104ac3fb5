"""Remedies for a problem with no plan. Each is tried, and offered only if it gives one."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from riskcfm.case.carry import GivenCarry, as_carry
from riskcfm.case.case import Case, book_of
from riskcfm.case.mandate import Mandate
from riskcfm.errors import InfeasibleError, Notice, RiskcfmError

T = TypeVar("T")
Remedy = dict[str, dict[str, Any]]
"""Ways to do one thing, mildest first: the words for each, and the arguments that it changes."""

_SPREAD = 0.001
_SECONDS_FOR_LOTS = 2


def or_remedies(
    solve: Callable[..., T], case: Case, mandate: Mandate, remedies: Iterable[Remedy] = ()
) -> T:
    """``solve(mandate=mandate)``. If it has no plan, sales and the ``remedies`` are tried."""
    try:
        return solve(mandate=mandate)
    except InfeasibleError as error:
        reason = str(error)
    brief = replace(mandate, time_limit=_SECONDS_FOR_LOTS)
    tried = (_first_to_work(solve, brief, each) for each in (_selling(case, brief), *remedies))
    if helpful := list(filter(None, tried)):
        reason += f" There is a plan if you {', or '.join(helpful)}."
    raise InfeasibleError(reason)


def keeping_cash(given: GivenCarry) -> Remedy:
    """The remedy of plain cash, which unlike a rolled bond is bound by no rule of the mandate."""
    carry = as_carry(given)
    may_help = not carry.is_kept or carry.rolled is not None
    return {"keep spare cash (--carry 0)": {"carry": 0.0}} if may_help else {}


def _selling(case: Case, mandate: Mandate) -> Remedy:
    book, ways = book_of(case), Remedy()
    unsold = np.isnan(book.bids(mandate.spread))
    if not mandate.sell and not unsold.all():
        ways["allow sales (--sell)"] = {"mandate": replace(mandate, sell=True)}
    if (unsold & ~np.isnan(book.bids(_SPREAD))).any():
        flags = "--sell " * (not mandate.sell) + f"--spread {_SPREAD:.1%}"
        selling = replace(mandate, sell=True, spread=_SPREAD)
        ways[f"allow sales of bonds that have no bid ({flags})"] = {"mandate": selling}
    return ways


def _first_to_work(solve: Callable[..., Any], mandate: Mandate, remedy: Remedy) -> str | None:
    for words, changes in remedy.items():
        # The notices are of a plan that nobody sees.
        with suppress(RiskcfmError), warnings.catch_warnings(action="ignore", category=Notice):
            solve(**{"mandate": mandate} | changes)
            return words
    return None
