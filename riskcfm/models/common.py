"""What the bond models share: the cap on holdings, and the account of why no plan exists."""

from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm import checks
from riskcfm.errors import InfeasibleError, InputError
from riskcfm.ledger.case import Case
from riskcfm.ledger.ledger import Ledger
from riskcfm.solver.solve import solve
from riskcfm.wording import money, some_of


def require_case(case: Any) -> None:
    if not isinstance(case, Case):
        raise InputError(f"case must be a Case(liabilities, bonds), not {type(case).__name__}.")


def capped(ledger: Ledger, cap: float | None, lot: float | None = None) -> list[cp.Constraint]:
    """The constraint that no bond is held above this face, or the last whole lot within it."""
    if cap is None:
        return []
    cap = checks.number("cap", cap, above=0)
    return [ledger.holdings <= (cap if lot is None else lot * np.floor(cap / lot + 1e-9))]


def unfundable(
    ledger: Ledger, constraints: list[cp.Constraint], remedy: str, allowed: float = 0.0
) -> InfeasibleError:
    """Name the dates that no plan can bring within the allowed shortfall, and by how much."""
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
    cap = " A higher cap (--cap) may also do." if constraints else ""
    return InfeasibleError(f"The liabilities cannot be funded: {reason}. {remedy}{cap}")
