"""Each of a mandate's rules as constraints. A new rule is a function here, listed in ``RULES``."""

from collections.abc import Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from riskcfm.ledger.functions import constraints_on
from riskcfm.ledger.ledger import Ledger
from riskcfm.ledger.mandate import Mandate

OWN = "your constraints"


class Rule(NamedTuple):
    name: str
    """As it stands in a sentence, with its flag: "the cap of 500 (--cap)"."""
    remedy: str
    """A sentence on how to loosen it."""
    constraints: list[cp.Constraint]


def cap(mandate: Mandate, ledger: Ledger) -> Iterator[Rule]:
    if mandate.cap is None:
        return
    most = mandate.cap
    if mandate.lot is not None:  # A plan in any amounts can then be rounded up within the cap.
        most = mandate.lot * np.floor(most / mandate.lot + 1e-9)
    rounded = f", or {most:,.12g} in whole lots" if most < mandate.cap else ""
    name = f"the cap of {mandate.cap:,.12g} (--cap{rounded})"
    yield Rule(name, "Raise the cap.", [ledger.holdings <= most])


def own_constraints(mandate: Mandate, ledger: Ledger) -> Iterator[Rule]:
    if found := constraints_on(ledger, mandate.constraints):
        yield Rule(OWN, "Loosen your constraints.", found)


RULES = [cap, own_constraints]


def rules_on(ledger: Ledger, mandate: Mandate) -> list[Rule]:
    return [rule for make in RULES for rule in make(mandate, ledger)]
