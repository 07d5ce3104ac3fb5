"""The prices in a table of bonds: decimals, 32nds, and the rates at which bills are quoted."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.errors import InputError
from riskcfm.io.bonds.table import BondTable, Terms
from riskcfm.io.bonds.terms import DATE_IN_TEXT
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.sheets import Exact
from riskcfm.io.words import words
from riskcfm.wording import some_of

_CLEAN = words("bonds.clean-price")
PRICES = (
    words("bonds.ask"),
    _CLEAN,
    words("bonds.price"),
    words("bonds.last-price"),
    words("bonds.ask-with-size"),  # Beside any other price, this is the size alone.
)
DIRTY = words("bonds.dirty-price")
_BID = words("bonds.bid", "bonds.bid-with-size")
# Prices may be this much older than their settlement.
_SETTLES_WITHIN = dt.timedelta(7)
# A broker's price may be followed by the size on offer and the least order: 99.96/50000(1000).
_SIZE = re.compile(r"(?:(?<=--)|(?<=\d))\s*/\s*(?:--|[\d,]+)\s*(?:\(.*\))?$")
_THIRTY_SECONDS = re.compile(
    r"(\d{1,3})[-':*](\d\d)(?:\s?(\+)|([0-7])|(\.\d+)|\s+([1-7])/([248]))?", re.A
)
_FLAG = "--price-column"
_ABSURD = 1e12
# A heading may say what face its prices are for, as in Price (per $1,000).
_PER = re.compile(r"\bper [^\w\s]?([1-9][\d,]*)", re.I)
# A list whose prices all lie beyond one of these is not per 100 face.
_CHEAPEST, DEAREST = 5, 300
# A bill runs a year or a little more. None is priced this low, and none has a rate this high.
_BILL_DAYS, BILL_RATE = 375, 20
# The days in a year where bills are quoted by simple yield, and not by discount.
_YIELD_BASIS = {"uk": 365, "target": 360}


class Quotes(NamedTuple):
    """Each row's clean and dirty price, or NaN where the table gives none."""

    clean: Array
    dirty: Array

    @classmethod
    def of(cls, table: BondTable) -> "Quotes":
        unknown = np.full(len(table.rows), np.nan)
        return cls(*(_prices(column) if column else unknown for column in columns(table)))

    @property
    def either(self) -> Array:
        return np.where(np.isnan(self.clean), self.dirty, self.clean)

    def at(self, rows: Mask) -> "Quotes":
        return Quotes(self.clean[rows], self.dirty[rows])


def columns(table: BondTable) -> tuple[Column | None, Column | None]:
    """The columns of clean and of dirty prices. Either may be absent, but not both."""
    if chosen := table.chosen("price"):
        if re.fullmatch(DIRTY, key(chosen.name)):
            return None, chosen
        # A dirty price that the user did not choose may go with another of the table's prices.
        return chosen, table.chosen("dirty price")
    dirty = table.find(DIRTY, flag=_FLAG)
    if dirty is None:
        return table.need("price", *PRICES, flag=_FLAG), None
    return table.find(_CLEAN, *PRICES, flag=_FLAG), dirty


def choose_by_date(table: BondTable, today: dt.date | None) -> None:
    """Where days head the columns of prices, make the one for ``today`` the price."""
    headed = {i: days for i, name in enumerate(table.header.cells) if (days := _day_of(name))}
    headed = {index: days for index, days in headed.items() if index not in table.meanings}
    if not headed or table.find(DIRTY, flag=_FLAG) or table.find(*PRICES, flag=_FLAG):
        return
    orders = {order for order in dates.ORDERS if all(order in days for days in headed.values())}
    candidates = set()
    for order in orders & {table.date_order} or orders:
        past = [(days[order], i) for i, days in headed.items() if today and days[order] <= today]
        if today and past and today - max(past)[0] <= _SETTLES_WITHIN:
            candidates.add(max(past)[1])
    if today is None and len(headed) == 1:
        candidates = set(headed)
    if len(candidates) != 1:
        raise table.error(
            f"days head the columns {table.names(list(headed))}, but --date picks "
            f"no one of them. Give one of those days as --date, or choose with {_FLAG}."
        )
    (index,) = candidates
    table.keys[index] = "price"
    table.notify(f"the prices are those of column {table.names([index])}.")


def _day_of(name: str) -> dict[str, dt.date]:
    """The readings of a heading that is a day, alone or with a word for a price."""
    written = DATE_IN_TEXT.search(name)
    if written and re.fullmatch("|".join(PRICES), key(name.replace(written[0], " "))):
        return dates.readings(written[0])
    return dates.readings(name)


def _prices(column: Column) -> Array:
    prices = column.mapped(_as_decimal).numbers(optional=True)
    column.refuse(prices < 0, "is a negative price. Correct it, or remove the row.")
    column.refuse(prices > _ABSURD, "is no price. Give it per 100 face.")
    prices[prices == 0] = np.nan
    if per := _PER.search(column.name):
        prices *= 100 / int(per[1].replace(",", ""))
    if column.format.price_format == "32nds":
        # What is as low as a bill's rate is written in decimals even here.
        for position in np.flatnonzero(prices >= BILL_RATE).tolist():
            if from_32nds(column.cells[position]) is None:
                price = decimals_as_32nds(prices[position])
                if price is None:
                    raise column.error(position, "cannot be 32nds. Leave out --price-format.")
                prices[position] = price
    return prices


def require_per_100(table: BondTable, quotes: Array) -> None:
    is_told = any(column and _PER.search(column.name) for column in columns(table))
    if quotes.size and not is_told and (quotes.max() < _CHEAPEST or quotes.min() > DEAREST):
        raise table.error(
            f"its prices run from {quotes.min():g} to {quotes.max():g}, so they are hardly per 100 "
            "face. Give their unit in each heading, as in `price (per 1)` or `price (per 1000)`. "
            f"If they are yields, choose the prices with {_FLAG}."
        )


def bid_column(table: BondTable) -> Column | None:
    """The column of bids. A plain name comes first, since "bid size" may hold only sizes."""
    chosen = table.chosen("price")
    if chosen and re.fullmatch(_BID, key(chosen.name)):
        return chosen
    return table.first(words("bonds.bid"), _BID)


def leniently(column: Column) -> Array:
    """A column's prices, with NaN for any cell that is not a price."""
    return _prices(column.mapped(lambda cell: cell if numbers.digits(_as_decimal(cell)) else ""))


def has_a_size(cell: str) -> bool:
    return bool(_SIZE.search(cell)) and not re.fullmatch(r"[\d'*:-]+ \d+/\d+", cell)


def _as_decimal(cell: str) -> str:
    if has_a_size(cell):
        cell = _SIZE.sub("", cell)
    price = from_32nds(cell)
    return cell if price is None else Exact(price)


def from_32nds(text: str) -> float | None:
    """99-16 and 99*16 are 99 + 16/32. A + adds half of a 32nd, and a third digit eighths of one."""
    quote = _THIRTY_SECONDS.fullmatch(numbers.plain(text))
    if not quote or int(quote[2]) > 31:
        return None
    whole, parts, plus, eighths, decimals, above, below = quote.groups("0")
    half = 0.5 if plus == "+" else 0
    part = half + int(eighths) / 8 + float(decimals) + int(above) / (int(below) or 1)
    return int(whole) + (int(parts) + part) / 32


def decimals_as_32nds(price: float) -> float | None:
    """101.214 read as 101-214, if its digits allow that."""
    whole, _, decimals = f"{price:.6f}".partition(".")
    return from_32nds(f"{whole}-{decimals[:3]}") if decimals.endswith("000") else None


def spreads(table: BondTable, prices: Array) -> Array:
    """How far each price lies above the bid; 0 where there is none."""
    column = table.first(_BID)
    bids = table.figures(column and column.mapped(_as_decimal))
    return np.where(bids > BILL_RATE, np.abs(prices - bids), 0)


def with_bills_priced(table: BondTable, quotes: Array, terms: list[Terms]) -> Array:
    """The quotes, with each bill's rate turned into its price."""
    today, basis = table.today, _YIELD_BASIS.get(table.calendar)
    prices, changed = quotes.copy(), []
    for position in np.flatnonzero(quotes < BILL_RATE).tolist():
        maturity, rate, row = terms[position]["maturity"], quotes[position], table.rows[position]
        if terms[position]["coupon"]:
            continue
        if not isinstance(maturity, dt.date):
            days = 365 * maturity
        elif today is not None:
            days = (maturity - today).days
        elif rate < BILL_RATE / 3:
            raise InputError(
                f"{table.source}, row {row.number}: {rate:g} may be a bill's rate, not its price. "
                "Give the settlement date with --date (date= in Python)."
            )
        else:
            continue
        if 0 < days <= _BILL_DAYS:
            interest = rate / 100 * days / (basis or 360)
            prices[position] = 100 / (1 + interest) if basis else 100 * (1 - interest)
            changed.append(f"row {row.number} ({rate:g}% is {prices[position]:.4f})")
    if changed:
        kind = "simple yields" if basis else "discount rates"
        table.notify(f"bills' quotes are read as {kind}, in {some_of(changed, 2)}.")
    return prices
