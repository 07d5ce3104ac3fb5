"""Whether each bond's next coupon goes to the seller."""

import datetime as dt
from dataclasses import replace

from riskcfm.io.bonds import phrases
from riskcfm.io.bonds.table import BondTable
from riskcfm.io.words import words
from riskcfm.market.bonds import Bond, coupons_of, is_ex_dividend
from riskcfm.market.calendars import gilt_ex_dividend_date
from riskcfm.wording import some_of

_EX_DIVIDEND = words("bonds.ex-dividend")
_IN_WORDS = ("cells.yes", "cells.no", "cells.gilt")


def gilts(table: BondTable, calendar: str) -> list[bool]:
    """The rows that are called gilts; or all, if the table or the calendar is London's."""
    is_london = calendar == "uk" or bool(table.matching(words("bonds.of-london")))
    return [is_london or phrases.says(text, "cells.gilt") for text in table.texts()]


def with_ex_dividend(table: BondTable, bonds: list[Bond]) -> list[Bond]:
    """Mark the bonds as the ex-dividend column says. Where it is blank, gilts go by rule."""
    column = table.find(_EX_DIVIDEND)
    dated = column and column.mapped(lambda cell: "" if phrases.is_just(cell, *_IN_WORDS) else cell)
    cells, days = table.cells_in(column), table.days(dated)
    return list(map(_marked, bonds, cells, days, gilts(table, table.calendar)))


def _marked(bond: Bond, cell: str, day: dt.date | None, is_gilt: bool) -> Bond:
    is_dated = isinstance(bond.maturity, dt.date)
    if phrases.is_just(cell, "cells.yes"):
        return replace(bond, ex_dividend=True)
    if day and is_dated and (is_gilt or is_by_the_gilts_rule(bond, day)):
        # A gilt that settles on its ex-dividend date still comes with the coupon.
        return replace(bond, ex_dividend=day + dt.timedelta(1))
    if day:
        return replace(bond, ex_dividend=day)
    is_gilt |= phrases.is_just(cell, "cells.gilt")
    if is_gilt and is_dated and bond.coupon and not phrases.is_just(cell, "cells.no"):
        return replace(bond, ex_dividend="gilt")
    return bond


def is_by_the_gilts_rule(bond: Bond, day: dt.date) -> bool:
    if bond.has_matured(day):
        return False
    return day == gilt_ex_dividend_date(coupons_of(bond).period(day)[1])


def name_those_by_rule(table: BondTable, bonds: list[Bond], today: dt.date) -> None:
    by_rule = [b for b in bonds if b.ex_dividend == "gilt" and not b.has_matured(today)]
    if named := [bond.id for bond in by_rule if is_ex_dividend(bond, today)]:
        table.notify(
            f"by the gilts' rule, the next coupon of {some_of(named, 2)} is within seven business "
            "days, and goes to the seller. A column `ex-dividend` of yes and no overrules this."
        )
