"""Whom a plan depends on: its bonds' value by issuer, and each issuer's part in its tail."""

import numpy as np
import pandas as pd

from riskcfm.case.case import Case
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.market.issuers import Obligor
from riskcfm.market.ratings import SCALE
from riskcfm.plan.portfolio import faces_sold, prices_of
from riskcfm.plan.record import Record


def held_prices(case: Case, spread: float | None, *, tell: bool = False) -> Array:
    """What a unit of each position counts for in the fund's shares. With no price, it is par."""
    prices = prices_of(case, case.model.curve if case.model else None, spread)
    is_a_bond = np.array([position.bond is not None for position, _ in case._positions], bool)
    if tell and (count := (np.isnan(prices) & is_a_bond).sum()):
        notify(f"{count} held bond(s) have no quote, so in the limits they count at par.")
    return np.where(np.isnan(prices), is_a_bond, prices)


def values_after(plan: Record) -> Array:
    """For each of today's bonds, and then for what is kept of each position."""
    case = plan.case
    costs = plan.holdings.groupby("id")["cost"].sum().to_dict() if len(plan.holdings) else {}
    bought = [costs.get(bond.id, 0.0) for bond in case.bonds]
    faces = np.array([position.face for position, _ in case._positions]) - faces_sold(plan)
    return np.r_[bought, faces * held_prices(case, (plan.mandate or Mandate()).spread)]


def exposures(plan: Record) -> pd.DataFrame | None:
    obligors = plan.case._obligors
    if len({each.issuer for each in obligors if each.is_named}) < 2 and plan.case.defaults is None:
        return None
    values, rows = values_after(plan), dict[str, list]()
    for obligor, value in zip(obligors, values, strict=True):
        if value > 0:
            rows.setdefault(_name(obligor), []).append((obligor, value))
    table = pd.DataFrame(
        [_row(name, held) for name, held in rows.items()],
        columns=["issuer", "sector", "rating", "value"],
    )
    table["share"] = table["value"] / (values.sum() + plan.cash)
    return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _name(obligor: Obligor) -> str:
    return obligor.issuer if obligor.is_named or not obligor.is_riskless else "(riskless bonds)"


def _row(name: str, held: list[tuple[Obligor, float]]) -> tuple:
    """An issuer's sector is that of its largest holding, and its rating the worst."""
    ratings = [obligor.rating for obligor, _ in held if obligor.rating]
    sector = max(held, key=lambda each: each[1])[0].sector
    return name, sector, max(ratings, key=SCALE.index, default=None), sum(v for _, v in held)


def corporate_share(plan: Record) -> float:
    """Of the bonds and cash after trading."""
    is_corporate = np.array([each.is_corporate for each in plan.case._obligors])
    if not is_corporate.any():
        return 0.0
    values = values_after(plan)
    return float(values @ is_corporate / (values.sum() + plan.cash or 1))


def tail_table(case: Case, losses: Array) -> pd.DataFrame:
    """``losses`` are what each bond's default adds to the CVaR."""
    by_issuer = pd.Series(losses).groupby([each.issuer for each in case._obligors]).sum()
    by_issuer = by_issuer[by_issuer > 0].sort_values(ascending=False, kind="stable")
    columns = {"loss": by_issuer.to_numpy(), "share": by_issuer.to_numpy() / (by_issuer.sum() or 1)}
    return pd.DataFrame({"issuer": by_issuer.index, **columns})
