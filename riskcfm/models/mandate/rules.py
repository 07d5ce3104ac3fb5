"""Each of a mandate's rules as constraints. A new rule is a function here, listed in ``RULES``."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.case.case import Case, book_of
from riskcfm.case.functions import constraints_on
from riskcfm.case.mandate import Mandate
from riskcfm.errors import InputError, notify
from riskcfm.ledger.ledger import Ledger, variables_of
from riskcfm.models.mandate.concentration import Limit, limits_on
from riskcfm.models.mandate.orders import Orders
from riskcfm.wording import some_of

OWN, SIZES = "your constraints", "the sizes on offer (--dealer-sizes)"
_GIVE_A_SPREAD = "Give --spread SHARE, to sell at that share below the price."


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
    for limit in limits_on(ledger, mandate.limits, mandate.spread) if mandate.limits else ():
        name = f"the limit {limit.key}={100 * float(np.array(limit.share.value)):g}% (--limit)"
        yield Rule(name, "Raise a limit, or add other bonds.", limit.constraints, limit)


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
