"""Whether each bond's next coupon goes to the seller."""

import datetime as dt
from dataclasses import replace

from riskcfm.io.bonds import phrases
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.tables import numbers
from riskcfm.io.words import words
from riskcfm.market.bonds import Bond, coupons_of, is_ex_dividend
from riskcfm.market.calendars import gilt_ex_dividend_date
from riskcfm.wording import some_of

_COLUMN = words("bonds.ex-dividend")


def gilts(table: BondTable, calendar: str) -> list[bool]:
    """The rows that are called gilts; or all, if the table or the calendar is London's."""
    is_london = calendar == "uk" or bool(table.matching(words("bonds.of-london")))
    return [is_london or phrases.says(text, "cells.gilt") for text in table.texts()]


def with_ex_dividend(table: BondTable, bonds: list[Bond]) -> list[Bond]:
    """Mark the bonds as the ex-dividend column says. Where it is blank, gilts go by rule."""
    column = table.find(_COLUMN)
    cells = [cell.lower() for cell in table.cells_in(column)]
    days = table.days(
        column,
        is_blank=lambda c: (
            numbers.is_missing(c) or phrases.is_just(c, "cells.yes", "cells.no", "cells.gilt")
        ),
    )
    is_a_gilt, marked = gilts(table, table.calendar), []
    for bond, cell, day, is_gilt in zip(bonds, cells, days, is_a_gilt, strict=True):
        is_dated, by_rule = isinstance(bond.maturity, dt.date), phrases.is_just(cell, "cells.gilt")
        if phrases.is_just(cell, "cells.yes"):
            bond = replace(bond, ex_dividend=True)
        elif day and is_dated and (is_gilt or is_by_the_gilts_rule(bond, day)):
            # A gilt that settles on its ex-dividend date still comes with the coupon.
            bond = replace(bond, ex_dividend=day + dt.timedelta(1))
        elif day:
            bond = replace(bond, ex_dividend=day)
        elif (
            (is_gilt or by_rule)
            and is_dated
            and bond.coupon
            and not phrases.is_just(cell, "cells.no")
        ):
            bond = replace(bond, ex_dividend="gilt")
        marked.append(bond)
    return marked


def is_by_the_gilts_rule(bond: Bond, day: dt.date) -> bool:
    if bond.has_matured(day):
        return False
    return day == gilt_ex_dividend_date(coupons_of(bond).period(day)[1])


def name_those_by_rule(table: BondTable, bonds: list[Bond], today: dt.date) -> None:
    named = [
        bond.id
        for bond in bonds
        if bond.ex_dividend == "gilt"
        and not bond.has_matured(today)
        and is_ex_dividend(bond, today)
    ]
    if named:
        table.notify(
            f"by the gilts' rule, the next coupon of {some_of(named, 2)} is within seven business "
            "days, and goes to the seller. A column `ex-dividend` of yes and no overrules this."
        )
