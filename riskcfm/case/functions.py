"""A user's functions of a ledger: a loss, and constraints."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp

from riskcfm.errors import InputError, running_users_code

# Each is given a ``Ledger``.
LossFunction = Callable[[Any], cp.Expression]
Constraints = Callable[[Any], Sequence[cp.Constraint]]

_EXAMPLES = {
    "group_by": "lambda paths, first: first.funding_ratios[:, :-1]",
    "loss": "lambda ledger: ledger.max_shortfall / 100",
    "objective": "lambda ledger: ledger.cost",
    "constraints": "lambda ledger: [ledger.holdings <= 500]",
}


def require_function(name: str, function: Any) -> None:
    if function is not None and not callable(function):
        given = "paths and a projection" if name == "group_by" else "a ledger"
        raise InputError(
            f"{name} must be a function of {given}, not {type(function).__name__}. "
            f"For example: {name}={_EXAMPLES[name]}."
        )


def constraints_on(ledger: Any, constraints: Constraints | None) -> list[cp.Constraint]:
    if constraints is None:
        return []
    returned = called("constraints", constraints, ledger)
    if not isinstance(returned, list | tuple):
        raise InputError(
            f"constraints must return a list of CVXPY constraints, not {type(returned).__name__}."
        )
    for place, each in enumerate(returned):
        if not isinstance(each, cp.Constraint):
            raise InputError(
                f"constraints must return CVXPY constraints, but item {place} of its list is "
                f"{type(each).__name__}."
            )
    return list(returned)


def called(name: str, function: Any, ledger: Any) -> Any:
    require_function(name, function)
    where = "the pension fund's ledger"
    if hasattr(ledger, "due"):
        axes = "by date" if ledger.scenarios is None else "scenarios by dates"
        where = f"a ledger of shape {ledger.due.shape}, {axes}"
    with running_users_code(f"{name} failed on {where}"):
        return function(ledger)
