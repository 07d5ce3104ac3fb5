"""How much money is enough at each level of confidence, when losses are in today's money."""

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.plan.plan import Plan
from riskcfm.risk.cvar import cvar_value, var_value

_LEVELS = np.array([0.5, 0.7, 0.9, 0.95, 0.98, 0.99, 0.995])
# A level is left out if fewer scenarios than this lie beyond it.
_FEWEST_BEYOND = 5


def money_needed(plan: Plan, losses: Array, chances: Array | None = None) -> pd.DataFrame | None:
    """A scenario needs the plan's cost and its own loss, but cannot roll less than nothing."""
    if plan.risk is None or not plan.risk.in_todays_money:
        return None
    needs = plan.cost + np.maximum(losses, -plan.cash)
    levels = _LEVELS[(1 - _LEVELS) * losses.size >= _FEWEST_BEYOND - 1e-6]
    if not levels.size:
        return None
    measures = {
        "enough": var_value(needs, levels, chances),
        "cte": cvar_value(needs, levels, chances),
    }
    return pd.DataFrame({"confidence": levels, **measures})
