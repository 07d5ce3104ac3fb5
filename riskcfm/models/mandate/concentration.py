"""Limits on the share of the fund in an issuer, a sector or a rating."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import compress
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from riskcfm.case.case import book_of
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.ledger.ledger import Ledger, variables_of
from riskcfm.market.issuers import Obligor, goes_by, issuer_key
from riskcfm.market.ratings import grade
from riskcfm.plan.portfolio import held_prices
from riskcfm.wording import some_of

NO_SECTOR, UNRATED = "(no sector)", "NR"
_AT_THE_LIMIT = 1e-7


class Limit(NamedTuple):
    key: str
    share: cp.Parameter
    groups: list[str]
    values: cp.Expression
    """Each group's, after trading."""
    least_prices: Array
    """Of each group's cheapest bond."""
    total: cp.Expression
    constraints: list[cp.Constraint]


def limits_on(ledger: Ledger, limits: Mapping[str, float], spread: float | None) -> list[Limit]:
    """A limit on one named group takes the place of the limit on every such group."""
    obligors, (kept, at_par) = book_of(ledger.case).obligors, held_prices(ledger.case, spread)
    if at_par:
        notify(f"{at_par} held bond(s) have no quote, so in the limits they count at par.")
    prices = np.r_[ledger.prices_today, kept]
    faces: cp.Expression = variables_of(ledger).ordered
    cash = ledger.cash if variables_of(ledger).stand_in is None else 0
    if kept.size:
        faces = cp.hstack([faces, ledger.held_faces - ledger.sales])
    stated = []
    for key, share in limits.items():
        members = _members(key, obligors, limits)
        if not members:
            continue
        places = [(row, place) for row, each in enumerate(members.values()) for place in each]
        rows, columns = np.transpose(places)
        group_prices = sp.csr_array((prices[columns], (rows, columns)), (len(members), prices.size))
        values = group_prices @ faces
        # With a variable for the total, each group's row holds only its own bonds.
        total, most = cp.Variable(name="total"), cp.Parameter(value=share)
        whole = prices @ faces + cash
        within = [values <= most * total, total <= whole]
        cheapest = np.array([prices[each].min() for each in members.values()])
        stated.append(Limit(key, most, list(members), values, cheapest, whole, within))
    return stated


def limit_table(
    limits: list[Limit], lot: float | None, saving: Callable[[], float]
) -> pd.DataFrame:
    """The ledger holds the plan. What a point more would save is found by solving for it."""
    rows = []
    for limit in limits:
        share, total = float(np.array(limit.share.value)), float(np.array(limit.total.value)) or 1
        limit.share.value = min(share + 0.01, 1)
        try:
            saved = saving()
        finally:
            limit.share.value = share
        values = np.array(limit.values.value)
        # In whole lots, a group is at its limit when one more lot would take it past.
        is_full = (values + (lot or 0) * limit.least_prices) / total >= share - _AT_THE_LIMIT
        if (is_full & (values > 0)).any() or not saved:
            is_full &= values > 0
        full = some_of(list(compress(limit.groups, is_full)), 3)
        rows.append((limit.key, share, values.max() / total, bool(saved), full, saved))
    columns = ["limit", "share", "largest_share", "binds", "groups", "saving"]
    return pd.DataFrame(rows, columns=columns)


def _members(
    key: str, obligors: list[Obligor], limits: Mapping[str, float]
) -> dict[str, list[int]]:
    kind, _, name = key.partition(":")
    _require_known(kind, name, obligors, limits)
    named = {_plain(kind, each.partition(":")[2]) for each in limits if each.startswith(f"{kind}:")}
    members = defaultdict(list)
    for place, obligor in enumerate(obligors):
        label = _label(kind, obligor)
        group = grade(label) if kind == "rating" else label
        groups = goes_by(obligor) if kind == "issuer" else {_plain(kind, group)}
        if name and _plain(kind, name) in {_plain(kind, label), *groups}:
            members[name].append(place)
        elif not (name or obligor.is_riskless or groups & named):
            members[group if kind != "sector" else _first_spelling(group, members)].append(place)
    if name and not members and kind != "rating":
        known = sorted({_label(kind, each) for each in obligors} - {""})
        near = difflib.get_close_matches(name.upper(), [each.upper() for each in known], 5, 0)
        raise InputError(f"--limit {key}: no bond has that {kind}. The nearest: {some_of(near)}.")
    return members


def _label(kind: str, obligor: Obligor) -> str:
    if kind == "issuer":
        return obligor.issuer
    return (obligor.sector or NO_SECTOR) if kind == "sector" else obligor.rating or UNRATED


def _plain(kind: str, name: str) -> str:
    return issuer_key(name) if kind == "issuer" else name.casefold()


def _first_spelling(sector: str, known: Mapping[str, list[int]]) -> str:
    return next((each for each in known if each.casefold() == sector.casefold()), sector)


def _require_known(
    kind: str, name: str, obligors: list[Obligor], limits: Mapping[str, float]
) -> None:
    """A bond must not slip past a limit for want of a label."""
    risky = [each for each in obligors if not each.is_riskless]
    if kind == "rating":
        unrated = sum(each.rating is None for each in risky)
        if unrated and f"rating:{UNRATED}" not in limits:
            raise InputError(
                f"{unrated:,} bond(s) have no rating, which a limit on ratings needs. Give "
                f"--rating R for them, or limit them too: --limit rating:{UNRATED}=5%."
            )
        return
    unknown = sum(not (each.is_named if kind == "issuer" else each.sector) for each in risky)
    if unknown and unknown == len(risky):
        raise InputError(
            f"A limit on {kind}s needs each bond's {kind}. Add a column `{kind}`, or name the one "
            f"that has it: --column bonds.{kind}=N."
        )
    if unknown and not name:
        how = "only their CUSIPs can group them" if kind == "issuer" else "they count as one sector"
        notify(f"{unknown:,} bond(s) have no {kind}, so in the limits {how}.")
