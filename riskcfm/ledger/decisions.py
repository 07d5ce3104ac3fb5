"""A plan's purchases as arrays, to follow it on other scenarios."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.ledger.account import Flows
from riskcfm.ledger.schedule import Schedule
from riskcfm.market.bonds import Bond, MenuBond
from riskcfm.plan.plan import Plan
from riskcfm.plan.portfolio import faces_sold
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.wording import some_of


class Decisions(NamedTuple):
    holdings: Array
    """The face of each of today's bonds."""
    later: Array
    """The face of each later purchase, by date and then by bond."""
    cash: float
    sales: Array
    """The face sold of each of the fund's positions."""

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
        return cls(holdings, later.ravel(), plan.cash, faces_sold(plan))

    def times(self, factor: float) -> "Decisions":
        return Decisions(*(factor * each for each in self))  # type: ignore[arg-type]


def shortfalls(plan: Plan, scenarios: Scenarios) -> Array:
    """What a hedging plan leaves missing, shaped (dates after today, scenarios)."""
    assert plan.terms is not None
    flows = Flows(Schedule(plan.case), scenarios, plan.terms.carry, plan.terms.rebalance)
    return flows.shortfalls(*Decisions.of(plan))


def _places(bought: pd.DataFrame, bonds: Sequence[Bond | MenuBond]) -> Array:
    places = pd.Index([bond.id for bond in bonds]).get_indexer(bought["id"])
    if (places < 0).any():
        unknown = [str(id) for id in bought["id"][places < 0]]
        raise InputError(f"The plan buys {some_of(unknown)}, which its case does not list.")
    return places
