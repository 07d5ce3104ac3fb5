"""Each of a mandate's rules as constraints. A new rule is a function here, listed in ``RULES``."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import compress
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp

from riskcfm.case.case import Case, book_of
from riskcfm.case.functions import constraints_on
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.ledger.ledger import Ledger, variables_of
from riskcfm.market.issuers import Obligor, goes_by, issuer_key
from riskcfm.market.ratings import grade
from riskcfm.models.mandate.orders import Orders
from riskcfm.plan.portfolio import held_prices
from riskcfm.wording import some_of

OWN, SIZES = "your constraints", "the sizes on offer (--dealer-sizes)"
_GIVE_A_SPREAD = "Give --spread SHARE, to sell at that share below the price."
NO_SECTOR, UNRATED = "(no sector)", "NR"
_AT_THE_LIMIT = 1e-7


class Limit(NamedTuple):
    """On the share of the fund in an issuer, a sector or a rating."""

    key: str
    share: cp.Parameter
    groups: list[str]
    values: cp.Expression
    """Each group's, after trading."""
    least_prices: Array
    """Of each group's cheapest bond."""
    total: cp.Expression


class Rule(NamedTuple):
    name: str
    """As it stands in a sentence, with its flag: "the cap of 500 (--cap)"."""
    remedy: str
    """A sentence on how to loosen it."""
    constraints: list[cp.Constraint]
    limit: Limit | None = None


def cap(mandate: Mandate, ledger: Ledger) -> Iterator[Rule]:
    if mandate.cap is None:
        return
    most = mandate.cap
    if mandate.lot is not None:  # A plan in any amounts can then be rounded up within the cap.
        most = mandate.lot * np.floor(most / mandate.lot + 1e-9)
    rounded = f", or {most:,.12g} in whole lots" if most < mandate.cap else ""
    name = f"the cap of {mandate.cap:,.12g} (--cap{rounded})"
    variables = variables_of(ledger)
    bought = variables.ordered
    if variables.moved is not None and variables.stand_in is not None:
        bought -= variables.moved * np.eye(1, bought.size, variables.stand_in.place)[0]
    yield Rule(name, "Raise the cap.", [bought <= most])


def turnover(mandate: Mandate, ledger: Ledger) -> Iterator[Rule]:
    if mandate.max_turnover is not None and isinstance(ledger.sales, cp.Variable):
        most = mandate.max_turnover * ledger.bids @ ledger.held_faces
        name = f"the turnover of at most {100 * mandate.max_turnover:g}% (--max-turnover)"
        variables, sold = variables_of(ledger), ledger.bids @ ledger.sales
        if variables.moved is not None and variables.stand_in is not None:
            sold -= variables.moved * (variables.stand_in.is_held @ ledger.bids)
        yield Rule(name, "Allow more turnover.", [sold <= most])


def sizes_on_offer(mandate: Mandate, ledger: Ledger) -> Iterator[Rule]:
    """No order is above its quote's size. The least pieces are left to the search for lots."""
    if mandate.dealer_sizes:
        orders = Orders(ledger, mandate)
        if (limited := np.flatnonzero(np.isfinite(orders.sizes))).size:
            within = orders.faces[limited] <= orders.sizes[limited]
            yield Rule(SIZES, "Add quotes from other dealers.", [within])


def concentration(mandate: Mandate, ledger: Ledger) -> Iterator[Rule]:
    """A limit on one named group takes the place of the limit on every such group."""
    if not (limits := mandate.limits):
        return
    obligors = book_of(ledger.case).obligors
    kept, at_par = held_prices(ledger.case, mandate.spread)
    if at_par:
        notify(f"{at_par} held bond(s) have no quote, so in the limits they count at par.")
    prices = np.r_[ledger.prices_today, kept]
    faces: cp.Expression = variables_of(ledger).ordered
    cash = ledger.cash if variables_of(ledger).stand_in is None else 0
    if kept.size:
        faces = cp.hstack([faces, ledger.held_faces - ledger.sales])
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
        limit = Limit(key, most, list(members), values, cheapest, whole)
        name = f"the limit {key}={100 * share:g}% (--limit)"
        yield Rule(name, "Raise a limit, or add other bonds.", within, limit)


def own_constraints(mandate: Mandate, ledger: Ledger) -> Iterator[Rule]:
    if constraints := constraints_on(ledger, mandate.constraints):
        yield Rule(OWN, "Loosen your constraints.", constraints)


RULES = [cap, turnover, sizes_on_offer, concentration, own_constraints]


def rules_on(ledger: Ledger, mandate: Mandate) -> list[Rule]:
    return [rule for make in RULES for rule in make(mandate, ledger)]


def require_bids(case: Case, spread: float | None) -> None:
    """Refuse to sell what has no price, or say which positions must be kept for lack of one."""
    if case.fund is None or (case.held is not None and not case.fund.positions):
        raise InputError("Selling needs the bonds that the fund holds: give --held (fund=Fund).")
    book = book_of(case)
    has_no_bid = np.isnan(book.bids(spread))
    needs_a_spread = (has_no_bid & (book.places_on_offer >= 0)).any()
    if needs_a_spread and has_no_bid.all():
        raise InputError(
            f"The quotes have no bid for any bond held, and none is sold at its offer. "
            f"{_GIVE_A_SPREAD}"
        )
    if kept := [each.id for each in compress(book.positions, has_no_bid) if each.bond]:
        remedy = f" {_GIVE_A_SPREAD}" if needs_a_spread else ""
        notify(f"{len(kept)} held bond(s) have no bid, so they are kept: {some_of(kept)}.{remedy}")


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
    members, spellings = defaultdict(list), dict[str, str]()
    for place, obligor in enumerate(obligors):
        label = _label(kind, obligor)
        group = grade(label) if kind == "rating" else label
        groups = goes_by(obligor) if kind == "issuer" else {_plain(kind, group)}
        if name and _plain(kind, name) in {_plain(kind, label), *groups}:
            members[name].append(place)
        elif not (name or obligor.is_riskless or groups & named):
            if kind == "sector":  # Its first spelling stands for the others.
                group = spellings.setdefault(group.casefold(), group)
            members[group].append(place)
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
