"""Why a problem has no plan, and its remedies. Each is tried, and offered only if it gives one."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np

from riskcfm.case.carry import GivenCarry, as_carry
from riskcfm.case.case import Case, book_of
from riskcfm.case.mandate import Mandate
from riskcfm.errors import InfeasibleError, Notice, RiskcfmError
from riskcfm.ledger.ledger import Ledger, accounts_of
from riskcfm.models.mandate.rules import Rule
from riskcfm.solver.solve import solve
from riskcfm.wording import money, some_of

T = TypeVar("T")
Remedy = dict[str, dict[str, Any]]
"""Ways to do one thing, mildest first: the words for each, and the arguments that it changes."""

_SPREAD = 0.001
_SECONDS_FOR_LOTS = 2


def why_no_plan(
    rules: Sequence[Rule], required: list[cp.Constraint], explain: Callable[[], str]
) -> InfeasibleError:
    """``explain`` is the model's own: how near a plan under the rules comes to the ``required``."""
    if not rules:
        return InfeasibleError(explain())
    if not is_feasible(constraints_of(rules)):
        names, remedies = _blamed(_at_fault(rules, []))
        return InfeasibleError(f"No plan meets {names}, whatever its risk. {remedies}")
    if at_fault := _at_fault(rules, required):
        names, remedies = _blamed(at_fault)
        return InfeasibleError(f"{explain()} What rules out every plan is {names}. {remedies}")
    return InfeasibleError(f"{explain()} Nor is there a plan without {names_of(rules)}.")


def short_dates(ledger: Ledger, constraints: list[cp.Constraint], allowed: float = 0.0) -> str:
    """A sentence on the dates that no plan can bring within the allowed shortfall."""
    missing = cp.Variable(ledger.times.size - 1, nonneg=True)
    # Money added early could be invested to cover a later gap. Charging it more than any bond
    # earns leaves each gap on the date where it is.
    charge = np.maximum(np.exp(-0.15 * ledger.times[1:]), 1e-6)
    within = ledger.mean_shortfall <= allowed + missing
    solve(cp.Problem(cp.Minimize(charge @ missing), [within, *constraints]))
    gaps = [
        f"{ledger.grid.name(date)} is short by {money(amount)}"
        for date, amount in enumerate(np.array(missing.value), start=1)
        if amount > ledger.tolerance
    ]
    reason = some_of(gaps) if gaps else "each date can be met on average, but not in the tail"
    # Cash that is kept reaches any date, so then it is a rule that is at fault.
    lacks_a_bond = bool(gaps) and not accounts_of(ledger)[0].carry.is_kept
    remedy = " Add a bond that pays then." * lacks_a_bond
    return f"The liabilities cannot be funded: {reason}.{remedy}"


def is_feasible(constraints: list[cp.Constraint]) -> bool:
    if not constraints:
        return True
    try:
        solve(cp.Problem(cp.Minimize(0), constraints))
    except InfeasibleError:
        return False
    return True


def constraints_of(rules: Sequence[Rule]) -> list[cp.Constraint]:
    return [each for rule in rules for each in rule.constraints]


def names_of(rules: Sequence[Rule]) -> str:
    *others, last = [rule.name for rule in rules]
    return f"{', '.join(others)} and {last}" if others else last


def _at_fault(rules: Sequence[Rule], required: list[cp.Constraint]) -> list[Rule]:
    """Rules that are enough to leave no plan, none of which can be spared."""
    needed = list(rules)
    for rule in rules:
        others = [each for each in needed if each is not rule]
        if not is_feasible([*required, *constraints_of(others)]):
            needed = others
    return needed


def _blamed(rules: Sequence[Rule]) -> tuple[str, str]:
    """Their names, and how to loosen them."""
    names = names_of(rules) + " together" * (len(rules) > 1)
    return names, " ".join(dict.fromkeys(rule.remedy for rule in rules))


def or_remedies(
    model: Callable[..., T], case: Case, mandate: Mandate, remedies: Iterable[Remedy] = ()
) -> T:
    """``model(mandate=mandate)``. If it has no plan, sales and the ``remedies`` are tried."""
    try:
        return model(mandate=mandate)
    except InfeasibleError as error:
        reason = str(error)
    brief = replace(mandate, time_limit=_SECONDS_FOR_LOTS)
    tried = (_first_to_work(model, brief, each) for each in (_selling(case, brief), *remedies))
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


def _first_to_work(model: Callable[..., Any], mandate: Mandate, remedy: Remedy) -> str | None:
    for words, changes in remedy.items():
        # The notices are of a plan that nobody sees.
        with suppress(RiskcfmError), warnings.catch_warnings(action="ignore", category=Notice):
            model(**{"mandate": mandate} | changes)
            return words
    return None
