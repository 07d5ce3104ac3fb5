"""The check of all the quotes against each other. A plan buys whatever was misread as cheap."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence

from riskcfm.io.bonds.table import BondTable, Reasons
from riskcfm.market.bonds import Bond, is_linked
from riskcfm.market.issuers import obligors
from riskcfm.market.yield_to_maturity import BondFlows, Outlier, implausible
from riskcfm.wording import some_of


def leave_out_the_implausible(
    lists: Sequence[tuple[BondTable, list[Bond]]], today: dt.date | None
) -> None:
    """Take the doubtful quotes out of each table and its list, and name the other outliers."""
    outliers = _outliers([bond for _, bonds in lists for bond in bonds], today)
    for table, bonds in lists:
        doubts: Reasons = [None] * len(bonds)
        named = []
        for place, bond in enumerate(bonds):
            if outlier := outliers.get(bond.id):
                beside = "" if outlier.usual is None else f" beside {_percent(outlier.usual)}"
                named.append(f"{bond.id} yields {_percent(outlier.rate)}{beside}")
                table.details[table.rows[place].number] = named[-1]
                doubts[place] = "with an implausible yield" if outlier.is_doubtful else None
        if named:
            table.notify(f"some yields stand out: {some_of(named, 2)}. Check those rows.")
        table.leave_out(table.doubted(doubts), bonds)


def _outliers(bonds: list[Bond], today: dt.date | None) -> dict[str, Outlier]:
    """By id. Real yields are compared only with real ones, and riskless with riskless."""
    kinds: dict[bool, dict[str, BondFlows]] = defaultdict(dict)
    can_default = {}
    for bond, obligor in zip(bonds, obligors(bonds, None, {}), strict=True):
        if (today or not isinstance(bond.maturity, dt.date)) and not bond.has_matured(today):
            kinds[is_linked(bond)][bond.id] = BondFlows.of(bond, today)
            can_default[bond.id] = obligor.is_corporate
    outliers: dict[str, Outlier] = {}
    for is_real, flows in kinds.items():
        risky = implausible(flows, is_real=is_real, can_default=True)
        outliers |= {id: each for id, each in risky.items() if can_default[id]}
        safe = {id: each for id, each in flows.items() if not can_default[id]}
        outliers |= implausible(safe, is_real=is_real, can_default=False)
    return outliers


def _percent(rate: float) -> str:
    return f"{rate:.2%}" if rate < 5 else "over 500%"
