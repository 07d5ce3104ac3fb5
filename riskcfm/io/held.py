"""Files of bonds already held: a saved plan, or a table."""

import numpy as np

from riskcfm.errors import InputError, located, notify
from riskcfm.io.files import PathLike, read_bytes
from riskcfm.io.quotes import terms
from riskcfm.io.saved import load_plan
from riskcfm.io.tables.format import TableFormat
from riskcfm.io.tables.table import Layout, Table, named_columns
from riskcfm.ledger.case import Case
from riskcfm.ledger.plan import Plan
from riskcfm.market.bonds import Bond
from riskcfm.market.liabilities import Liabilities

_FACE = r"(face|par|nominal|notional)( amount| value)?|amount|holding|position"
_LAYOUT = Layout(
    "holdings",
    "id and face",
    named_columns("|".join([*terms.IDS, *terms.NAMES, terms.MATURITY]), _FACE, least=2),
)


def read_held(
    path: PathLike, case: Case, *, elapsed: float | None = None, format: TableFormat | None = None
) -> Liabilities | None:
    """What bonds already held will pay, for ``dataclasses.replace(case, held=...)``.

    A saved plan is taken as followed until the case's date, or for ``elapsed`` years. A table
    gives each bond's id and face, and its coupon and maturity unless the case quotes it.
    """
    if read_bytes(path).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        held = _of_plan(path, case, elapsed)
    else:
        held = _of_table(Table(path, _LAYOUT, format), case)
    if held is None:
        notify(f"{path}: none of its bonds has a payment still to come.")
    return held


def _of_plan(path: PathLike, case: Case, elapsed: float | None) -> Liabilities | None:
    plan = load_plan(path)
    if not isinstance(plan, Plan):
        raise InputError(f"{path} is not a plan of bonds. Give the plan.json of a bond model.")
    both_dated = plan.case.date is not None and case.date is not None
    if both_dated and elapsed is not None:
        raise InputError(f"{path} is dated {plan.case.date}, so leave out --elapsed.")
    if not both_dated and elapsed is None:
        notify(f"{path} is taken as made today. --elapsed YEARS says otherwise.")
    with located(path):
        return plan.held_at(case.date if both_dated and case.date else elapsed or 0.0)


def _of_table(table: Table, case: Case) -> Liabilities | None:
    faces = table.need("face", _FACE)
    quoted = {bond.id: bond for bond in case.bonds}
    names = terms.ids(table) or [f"in row {row.number}" for row in table.rows]
    described = terms.terms(table) if table.find(terms.MATURITY) else None
    times, amounts = [], []
    for position, (name, face) in enumerate(zip(names, faces.numbers(), strict=True)):
        if face < 0:
            raise faces.error(position, "is negative. Put what is owed with the liabilities.")
        with located(f"{table.source}, row {table.rows[position].number}"):
            bond = _held_bond(name, quoted.get(name), described[position] if described else None)
            if not bond.has_matured(case.date):
                payments = bond.settle(case.date, case.calendar)[1]
                times.append(payments.times)
                amounts.append(face * payments.amounts)
    if not times:
        return None
    return Liabilities(case.grid.moments(np.concatenate(times)), np.concatenate(amounts))


def _held_bond(name: str, quoted: Bond | None, described: dict | None) -> Bond:
    """Its price is of no account, and its holder gets the next coupon even if buyers would not."""
    if quoted and (not described or described["maturity"] == quoted.maturity):
        return Bond(name, 100, quoted.coupon, quoted.maturity, quoted.frequency)
    if described is None:
        raise InputError(
            f"{name!r} is not among the bonds on offer. Add the columns coupon and maturity."
        )
    return Bond(name, 100, **described)
