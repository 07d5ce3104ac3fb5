"""What the bond models share: the cap on holdings, and the account of why no plan exists."""

import cvxpy as cp
import numpy as np

from riskcfm import checks
from riskcfm.errors import InfeasibleError
from riskcfm.ledger.ledger import Ledger
from riskcfm.solver.solve import solve
from riskcfm.wording import money, some_of


def capped(ledger: Ledger, cap: float | None) -> list[cp.Constraint]:
    """The constraint that no bond is held above this face, if there is a cap."""
    return [] if cap is None else [ledger.holdings <= checks.number("cap", cap, above=0)]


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
