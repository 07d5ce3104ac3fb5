"""What a plan decides: as arrays, to follow it on any scenarios, or as CVXPY expressions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import Bond, MenuBond
from riskcfm.plan.plan import Plan, portfolio_of
from riskcfm.wording import some_of


class Decisions(NamedTuple):
    holdings: Any
    """The face of each of today's bonds."""
    later: Any
    """The face of each later purchase, by date and then by bond."""
    cash: Any
    sales: Any
    """The face sold of each of the fund's positions."""
    indexed_cash: Any = 0.0
    """Of a mix, the part of the cash that goes to the indexed account."""

    @classmethod
    def of(cls, plan: Plan) -> "Decisions":
        case = plan.case
        holdings = np.zeros(len(case.bonds))
        later = np.zeros((case.grid.times.size - 2, len(case.menu)))
        dates = case.grid.of_liabilities(plan.purchases["time"].to_numpy(dtype=float)) - 1
        if ((dates < 0) | (dates >= len(later))).any():
            raise InputError("The plan buys later on a date when its case has nothing for sale.")
        today, menu = _places(plan.holdings, case.bonds), _places(plan.purchases, case.menu)
        np.add.at(holdings, today, plan.holdings["face"].to_numpy(dtype=float))
        np.add.at(later, (dates, menu), plan.purchases["face"].to_numpy(dtype=float))
        held = portfolio_of(plan)
        return cls(holdings, later.ravel(), plan.cash, held.sold + held.moved, held.indexed_cash)

    def times(self, factor: float) -> "Decisions":
        return Decisions(*(factor * each for each in self))


def _places(bought: pd.DataFrame, bonds: Sequence[Bond | MenuBond]) -> Array:
    places = pd.Index([bond.id for bond in bonds]).get_indexer(bought["id"])
    if (places < 0).any():
        unknown = [str(id) for id in bought["id"][places < 0]]
        raise InputError(f"The plan buys {some_of(unknown)}, which its case does not list.")
    return places
