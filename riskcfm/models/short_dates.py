"""The dates that no plan can fund."""

import cvxpy as cp
import numpy as np

from riskcfm.ledger.ledger import Ledger
from riskcfm.solver.solve import solve
from riskcfm.wording import money, some_of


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
    return f"The liabilities cannot be funded: {reason}."
