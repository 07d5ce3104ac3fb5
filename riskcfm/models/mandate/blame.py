"""Which of a mandate's rules leave a problem with no plan."""

from collections.abc import Callable, Sequence

import cvxpy as cp

from riskcfm.errors import InfeasibleError
from riskcfm.models.mandate.rules import Rule
from riskcfm.solver.solve import solve


def why_no_plan(
    rules: Sequence[Rule], required: list[cp.Constraint], explain: Callable[[], str]
) -> InfeasibleError:
    """``explain`` is the model's own: how near a plan under the rules comes to the ``required``."""
    if not rules:
        return InfeasibleError(explain())
    if not is_feasible(constraints_of(rules)):
        clashing = _at_fault(rules, [])
        together = " together" if len(clashing) > 1 else ""
        return InfeasibleError(
            f"No plan meets {names_of(clashing)}{together}, whatever its risk. "
            + _remedies(clashing)
        )
    if at_fault := _at_fault(rules, required):
        together = " together" if len(at_fault) > 1 else ""
        return InfeasibleError(
            f"{explain()} What rules out every plan is {names_of(at_fault)}{together}. "
            + _remedies(at_fault)
        )
    return InfeasibleError(f"{explain()} Nor is there a plan without {names_of(rules)}.")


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


def _remedies(rules: Sequence[Rule]) -> str:
    return " ".join(dict.fromkeys(rule.remedy for rule in rules))
