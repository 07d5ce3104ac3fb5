"""Whom a plan depends on: its bonds' value by issuer."""

import numpy as np
import pandas as pd

from riskcfm.case.case import book_of, spread_ratios_of
from riskcfm.checks import Array
from riskcfm.market.issuers import Obligor
from riskcfm.market.ratings import SCALE
from riskcfm.plan.portfolio import Portfolio


def exposures(portfolio: Portfolio) -> pd.DataFrame | None:
    obligors = book_of(portfolio.case).obligors
    if (
        len({each.issuer for each in obligors if each.is_named}) < 2
        and portfolio.case.defaults is None
    ):
        return None
    values, ratios = portfolio.values, spread_ratios_of(portfolio.case)
    rows: dict[str, list[int]] = {}
    for place in np.flatnonzero(values > 0).tolist():
        rows.setdefault(_name(obligors[place]), []).append(place)
    table = pd.DataFrame(
        [_row(name, [(obligors[p], values[p]) for p in own]) for name, own in rows.items()],
        columns=["issuer", "sector", "rating", "value"],
    )
    table["share"] = table["value"] / (values.sum() + portfolio.cash)
    if not np.isnan(ratios).all():
        table["spread_ratio"] = np.array(
            [_mean(ratios[p], values[p]) for p in rows.values()], float
        )
    return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _name(obligor: Obligor) -> str:
    return obligor.issuer if obligor.is_named or not obligor.is_riskless else "(riskless bonds)"


def _row(name: str, held: list[tuple[Obligor, float]]) -> tuple:
    """An issuer's sector is that of its largest holding, and its rating the worst."""
    ratings = [obligor.rating for obligor, _ in held if obligor.rating]
    sector = max(held, key=lambda each: each[1])[0].sector
    return name, sector, max(ratings, key=SCALE.index, default=None), sum(v for _, v in held)


def corporate_share(portfolio: Portfolio) -> float:
    """The share of the bonds and cash, after trading, that is in companies' bonds."""
    if not (can_default := book_of(portfolio.case).can_default).any():
        return 0.0
    values = portfolio.values
    return float(values @ can_default / (values.sum() + portfolio.cash or 1))


def spread_ratio(portfolio: Portfolio) -> float | None:
    ratios = spread_ratios_of(portfolio.case)
    return None if np.isnan(ratios).all() else _mean(ratios, portfolio.values)


def _mean(ratios: Array, values: Array) -> float | None:
    known = ~np.isnan(ratios) & (values > 0)
    return float(np.average(ratios[known], weights=values[known])) if known.any() else None
