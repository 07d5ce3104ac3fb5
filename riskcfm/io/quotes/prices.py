"""The prices in a table of bonds, and the check of them against its yields."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io.tables import numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.sheets import Exact
from riskcfm.io.tables.table import Table
from riskcfm.market.bonds import Bond

_ASK = r"(?:ask|asked|offer|offered|buy)"
PRICES = (
    rf"(clean )?({_ASK}( price| px)?( quantity| qty| size)?|(price|px) {_ASK})",
    r"clean( price| px)?|price clean",
    r"price( per 100)?|px",
    r"(last|close|closing|market|mid)( price)?",
)
DIRTY = r"(dirty|full|invoice)( price| px)?|price dirty"
_YIELDS = (
    rf"{_ASK} (yield|yld|ytm)( to maturity)?|yield {_ASK}",
    r"(yield|yld|ytm)( to maturity)?",
)
# A broker's price may be followed by the size on offer and the least order: 99.96/50000(1000).
_SIZE = re.compile(r"(?:(?<=--)|(?<=\d))\s*/\s*(?:--|[\d,]+)\s*(?:\(.*\))?$")
_FLAG = "--price-column"


@dataclass(frozen=True)
class Quotes:
    """The columns that give a table's prices. Either may be absent, but not both."""

    clean: Column | None
    dirty: Column | None

    @classmethod
    def of(cls, table: Table) -> "Quotes":
        if table.format.price_column is not None:
            chosen = table.chosen(table.format.price_column, _FLAG)
            return cls(None, chosen) if chosen.index in table.matching(DIRTY) else cls(chosen, None)
        dirty = table.find(DIRTY, flag=_FLAG)
        if dirty is None:
            return cls(table.need("price", *PRICES, flag=_FLAG), None)
        return cls(table.find(*PRICES, flag=_FLAG), dirty)

    def prices(self, accrued: Column | None) -> tuple[Array, Array]:
        """Clean prices and accrued interest, each NaN where the table gives none."""
        unknown = np.full(len((self.clean or self.dirty).cells), np.nan)  # type: ignore[union-attr]
        clean, dirty = (_prices(each) if each else unknown for each in (self.clean, self.dirty))
        interest = accrued.numbers(optional=True) if accrued else unknown
        implied = np.nan_to_num((dirty - clean).round(9))
        interest = np.where(np.isnan(interest) & ~np.isnan(dirty), implied, interest)
        return np.where(np.isnan(dirty), clean, dirty - interest), interest


def _prices(column: Column) -> Array:
    def as_decimal(cell: str) -> str:
        if not re.fullmatch(r"[\d'-]+ \d+/\d+", cell):
            cell = _SIZE.sub("", cell)
        price = numbers.from_32nds(cell)
        return cell if price is None else Exact(price)

    converted = column.mapped(as_decimal)
    prices = converted.numbers(optional=True)
    for position in np.flatnonzero(prices < 0).tolist():
        raise column.error(position, "is a negative price. Correct it, or remove the row.")
    prices[prices == 0] = np.nan
    if column.format.price_format == "32nds":
        for position in np.flatnonzero(prices > 0).tolist():
            if numbers.from_32nds(column.cells[position]) is None:
                price = numbers.decimals_as_32nds(prices[position])
                if price is None:
                    raise column.error(position, "cannot be 32nds. Leave out --price-format.")
                prices[position] = price
    return prices


def check_against_yields(table: Table, bonds: list[Bond], today: dt.date | None) -> None:
    """Some tables write 32nds like decimals. Their yields then fit the other reading better."""
    quotes, told = Quotes.of(table), table.format.price_format
    if quotes.clean is None or quotes.dirty is not None:
        return
    written = np.array([_written(cell) for cell in quotes.clean.cells])
    as_32nds = np.array([numbers.decimals_as_32nds(price) or np.nan for price in written])
    could_be_32nds = not np.isnan(as_32nds).any() and (as_32nds != written).any()
    implied = _prices_from_yields(table, bonds, today)
    known = ~np.isnan(implied)
    if not known.any():
        if could_be_32nds and told is None and np.count_nonzero(written % 1) >= 8:
            notify(
                f"{table.source}: no price has decimals above .31, as if they were 32nds. "
                "They are read as decimals; if that is wrong, give --price-format 32nds."
            )
        return

    def misfit(prices: Array) -> float:
        return float(np.median(np.abs(prices - implied)[known]))

    read = misfit(np.array([bond.price for bond in bonds]))
    other = misfit(written if told == "32nds" else as_32nds) if could_be_32nds else np.inf
    if read > 0.03 and other < read / 3:
        better = "decimal" if told == "32nds" else "32nds"
        message = (
            f"{table.source}: the yield column shows that the prices are misread. They miss it by "
            f"{read:.3f} as they are read, and by {other:.3f} as {better}. "
            f"Give --price-format {better}"
        )
        if told is None:
            raise InputError(f"{message}, or --price-format decimal to keep this reading.")
        notify(f"{message}.")
    elif read > 0.25:
        notify(
            f"{table.source}: the prices miss their yields by about {read:.2f} per 100. "
            "Check --date, and that the prices are clean."
        )


def _written(cell: str) -> float:
    options = numbers.readings(numbers.digits(cell) or "0")
    return min(options.values(), default=0) or np.nan


def _prices_from_yields(table: Table, bonds: list[Bond], today: dt.date | None) -> Array:
    """Clean prices at the table's yields; NaN where there is none, or no date to price on."""
    implied = np.full(len(bonds), np.nan)
    found = [index for pattern in _YIELDS for index in table.matching(pattern)]
    if not found or (today is None and isinstance(bonds[0].maturity, dt.date)):
        return implied
    # The yields only check the prices, so one that is no number is just passed over.
    column = table.column(found[0])
    try:
        yields = column.mapped(lambda c: c if numbers.digits(c) else "").numbers(optional=True)
    except InputError:
        return implied
    bare = np.nan_to_num(np.abs(yields)) * ~column.in_percent
    yields = yields / (1 if 0 < bare.max() < 0.2 else 100)
    for position, (bond, rate) in enumerate(zip(bonds, yields, strict=True)):
        if rate > -0.5 and not bond.has_matured(today):
            paid, (times, amounts) = bond.settle(today, "none")
            value = amounts @ (1 + rate / bond.frequency) ** (-bond.frequency * times)
            implied[position] = 100 * value - (paid - bond.price)
    return implied
