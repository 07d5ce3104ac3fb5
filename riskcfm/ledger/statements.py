"""The tables of a plan: what is bought today, what is bought later, and the cash on each date."""

from functools import partial

import numpy as np
import pandas as pd

from riskcfm.case.case import Case
from riskcfm.checks import Array
from riskcfm.ledger.account import Flows, Summary
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.schedule import Schedule

FAN = (5, 25, 50, 75, 95)
"""The percentiles of the balance that a plan keeps."""
# Percentiles for a chart need no more scenarios than this, and sorting more takes seconds.
_MOST_FOR_A_FAN = 20_000


def holdings_table(schedule: Schedule, faces: Array) -> pd.DataFrame:
    prices, bought = schedule.prices, np.flatnonzero(faces)
    bonds = [schedule.case.bonds[index] for index in bought.tolist()]
    table = pd.DataFrame(
        {
            "id": [bond.id for bond in bonds],
            "face": faces[bought],
            "price": 100 * prices[bought],
            "cost": (prices * faces)[bought],
            "coupon": [bond.coupon for bond in bonds],
            "maturity": [bond.maturity for bond in bonds],
            "frequency": [bond.frequency for bond in bonds],
        }
    )
    if schedule.case._kind is not False:
        table.insert(2, "index_ratio", [bond.index_ratio or np.nan for bond in bonds])
    return table


def sales_table(case: Case, faces: Array, bids: Array) -> pd.DataFrame | None:
    if not (sold := np.flatnonzero(faces)).size:
        return None
    ids = [case._positions[place][0].id for place in sold]
    columns = {"face": faces[sold], "price": 100 * bids[sold], "amount": (bids * faces)[sold]}
    return pd.DataFrame({"id": ids, **columns})


def purchases_table(schedule: Schedule, faces: Array) -> pd.DataFrame:
    bought, menu = np.flatnonzero(faces), schedule.case.menu
    dates, bonds = np.divmod(bought, max(len(menu), 1))
    ids = [menu[bond].id for bond in bonds]
    return schedule.grid.table(1 + dates, id=ids, face=faces.ravel()[bought])


def mean_cash_flows(
    flows: Flows, decisions: Decisions, summary: Summary, bids: Array
) -> dict[str, Array]:
    """Columns over the grid's dates."""
    holdings, later, cash, sales = decisions
    received = flows.income(holdings, later, sales) - summary.defaulted
    receipts = np.r_[flows.schedule.held[0], received]
    purchases = np.r_[flows.schedule.prices @ holdings - bids @ sales, summary.traded]
    columns = {"liabilities": flows.liabilities, "receipts": receipts, "purchases": purchases}
    columns["net"] = receipts - flows.liabilities - purchases
    if flows.carry is not None:
        columns["balance"] = np.r_[cash, -summary.shortfall]
    return columns


def balance_percentiles(flows: Flows, decisions: Decisions) -> dict[str, Array]:
    """Columns over the dates after today."""
    chances = flows.chances
    some = slice(None, None, -(-chances.size // _MOST_FOR_A_FAN))
    if not chances[some].any():
        some = slice(None)
    balances = -flows.shortfalls(*decisions, some)
    percentiles = partial(np.percentile, q=FAN, method="inverted_cdf")
    if np.ptp(chances):
        found = percentiles(balances, axis=1, weights=chances[some])
    else:  # Sorting is five times as fast as NumPy's selection of several ranks.
        found = np.sort(balances).T[percentiles(np.arange(balances.shape[1]))]
    return {f"p{percent}": row for percent, row in zip(FAN, found, strict=True)}
