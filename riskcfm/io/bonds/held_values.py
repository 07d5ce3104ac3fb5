"""Holdings' faces, checked against the values that their table gives, as a back office would."""

import datetime as dt
import re
from collections import defaultdict
from itertools import compress

import numpy as np

from riskcfm.checks import Array, Mask
from riskcfm.io.bonds import amounts, prices, terms
from riskcfm.io.bonds.held_rows import CASH, FACES, LOTS, Holding, name_of_each
from riskcfm.io.bonds.kinds import INDEX_RATIO
from riskcfm.io.bonds.table import BondTable, Figures
from riskcfm.io.format import face_of_one
from riskcfm.io.tables.table import in_silence
from riskcfm.io.words import words
from riskcfm.market.bonds import Bond
from riskcfm.wording import money, some_of

_MORE = "worth more than their face and price, as linked bonds are"
_LESS = "worth less than their face and price, as bonds that are part repaid are"
PRICES = (*prices.PRICES[1:4], words("bonds.held-price"), words("bonds.bid"), prices.PRICES[0])
# As shares of a value: what rounding is always allowed, and how far a price may have moved
# between the day of the holdings and that of the quotes.
_CLOSE, _MOVED = 5e-4, 0.1
# With no price at all, a bond is worth at most its payments at a yield of this much below 0.
_NEGATIVE_YIELD = 0.01
# So many bonds that all miss by one factor show the values to be in another unit or currency.
_ENOUGH = 3
# A value may miss by this share for being taken at another price of the same day.
_ANOTHER_PRICE = 0.02
_IN_THOUSANDS = re.compile(r"(?<![\d,.])000|\b(thousand|million|(k|m|mm|mn)\b)", re.I)


def value_each(table: BondTable, held: list[Holding]) -> tuple[int, float]:
    """Give each holding its face, price and value, and name those whose figures disagree.

    It returns the face that a quantity of 1 stands for, and the table's values over their money.
    """
    faces = _written_faces(table)
    values = Figures.rounded(table.figures(table.first(amounts.VALUE)))
    own = _own_prices(table)
    quoted = np.array([np.nan if each.quote is None else each.quote.price for each in held])
    ratios = np.array([(each.bond and each.bond.index_ratio) or 1 for each in held])
    # A statement's price may have the index ratio in it, which the quote shows.
    own = own.times(np.where(_leaning(own.values, quoted, ratios) < 0, 1 / ratios, 1))
    has_own, price = ~np.isnan(own.values), np.where(np.isnan(own.values), quoted, own.values)
    with np.errstate(divide="ignore", invalid="ignore"):
        paid = np.where((faces > 0) & (values.values > 0), 100 * values.values / faces, np.nan)
    unit = _unit(table, held, faces, paid / (np.nan_to_num(price, nan=100) * ratios))
    faces, paid = unit * faces, paid / unit
    if _is_indexed(table, paid, price, ratios):
        faces = faces / ratios
    else:
        paid = paid / ratios

    # From here on, each figure is per 100 face and before its index ratio.
    # At most a year's coupon has accrued. A statement seldom says how often one is paid.
    interest = np.array([each.bond.coupon if each.bond else np.inf for each in held])
    rounding = _CLOSE * price + np.nan_to_num(own.errors + paid * values.errors / values.values)
    scale = _scale(table, held, paid / price, (rounding + interest) / price, has_own)
    paid = paid / scale
    is_exact = (np.abs(paid - price) <= rounding)[has_own & (interest > 0) & ~np.isnan(paid)]
    if 2 * is_exact.sum() > max(is_exact.size, 1):  # These values leave out accrued interest.
        interest = np.zeros(len(held))
    least = np.where(has_own, price - rounding - interest / 4, (1 - _MOVED) * price)
    most = np.where(has_own, price + rounding, (1 + _MOVED) * price) + interest
    most = np.where(np.isnan(most), [_dearest(each.bond, table.today) for each in held], most)
    implied = np.where(np.isnan(quoted) & (paid > 1) & (paid <= most), paid, np.nan)
    marks = np.where(has_own, own.values, implied)
    figures = np.column_stack([faces, marks, values.values, scale * faces * ratios * price / 100])
    for each, row, is_more, is_less in zip(held, figures, paid > most, paid < least, strict=True):
        each.face, each.price, each.value, each.face_times_price = row.tolist()
        each.fault = _MORE if is_more else _LESS if is_less else None
    _name_the_faulty(table, [each for each in held if each.fault])
    return unit, scale


def beside_the_bonds(table: BondTable, unit: int, scale: float) -> tuple[float, dict[str, float]]:
    """The total of the rows of cash, and the value of each other row that was left out.

    If a row gives no value, cash counts at its face, and a bond at its face times its price.
    """
    whole = table.with_all_rows()
    why = {number: reason for reason, rows in table.left_out.items() for number in rows}
    with in_silence():
        values, faces = (whole.figures(whole.first(*each)) for each in ([amounts.VALUE], FACES))
        ratios = np.nan_to_num(whole.figures(whole.find(INDEX_RATIO)), nan=1).clip(1e-9)
        matures = whole.cells_in(terms.maturity_column(whole))
        priced = unit * faces * ratios * _own_prices(whole).values / 100
    cash, others = 0.0, defaultdict[str, float](float)
    for place, (row, name) in enumerate(zip(whole.rows, name_of_each(whole), strict=True)):
        reason, value = why.get(str(row.number), LOTS), values[place] / scale
        if np.isnan(value) and (reason == CASH or matures[place]):
            value = faces[place] if reason == CASH else priced[place]
        if reason == CASH:
            cash += np.nan_to_num(value)
        elif reason != LOTS and np.nan_to_num(value):
            others[name] += float(value)
    return float(cash), dict(others)


def _name_the_faulty(table: BondTable, faulty: list[Holding]) -> None:
    """Give a notice of them. If a quote confirms a bond's terms, its face must be wrong."""
    named = []
    for each in faulty:
        value, ours = each.value, each.face_times_price
        against = "more than all that it pays" if np.isnan(ours) else f"not {money(ours)}"
        table.details[each.row.number] = detail = f"its value is {money(value)}, {against}"
        named.append(f"{each.name} (row {each.row.number}: {detail})")
        if each.quote and abs(np.divide(value, ours) - 1) > _ANOTHER_PRICE:
            _doubt_the_faces(table, f"the face of {named[-1]} is contradicted.")
    if named:
        table.notify(
            f"{len(named):,} value(s) do not agree with face and price: {some_of(named, 3)}."
        )


def _doubt_the_faces(table: BondTable, fault: str) -> None:
    if not table.format.keep_doubtful:
        raise table.error(
            f"{fault} Correct the file. If the faces are right, and in the liabilities' currency, "
            f"give {table.to_drop(table.first(amounts.VALUE))} or --keep-doubtful."
        )


def _written_faces(table: BondTable) -> Array:
    column = table.need("face", *FACES)
    faces = column.numbers()
    merged = [(row.number, column.index) in table.merged for row in column.rows]
    column.refuse(merged, "is merged with another row's face. Give each its own.")
    column.refuse(faces < 0, "is negative. Put what is owed with the liabilities.")
    return faces


def _own_prices(table: BondTable) -> Figures:
    """The table's prices per 100 face, though it may give them per 1 or per 1,000."""
    written = np.full(len(table.rows), np.nan)
    with in_silence():
        if (column := table.first(*PRICES)) is not None:
            written = prices.leniently(column)
    usual = 100 if np.isnan(written).all() else np.nanmedian(written)
    return Figures.rounded(written).times(100 if usual < 2 else 0.1 if usual > 400 else 1)


def _leaning(figures: Array, price: Array, ratios: Array) -> Array:
    """Positive where a figure is nearer the price alone, and negative if nearer it indexed."""
    return np.abs(np.log(figures / (price * ratios))) - np.abs(np.log(figures / price))


def _unit(table: BondTable, held: list[Holding], faces: Array, multiples: Array) -> int:
    """The face that a quantity of 1 stands for. Some brokers count bonds of 1,000."""
    column, known = table.need("face", *FACES), multiples[~np.isnan(multiples)]
    counts = column.index in table.matching(words("bonds.quantity", "bonds.position"))
    if counts and (given := face_of_one(table.format)):
        return given
    if known.size:
        unit = min(amounts.UNITS, key=lambda each: abs(np.log(np.median(known) / each)))
        # A value in yen may be a hundred times a face in dollars.
        unit = unit if counts or unit == 1000 else 1
        if unit > 1:
            table.notify(f"{column.name!r} is read as bonds of {unit:,} face, as the values show.")
        return unit
    if counts and _may_count_bonds(faces, held[0].bond):
        raise table.error(
            f"{column.name!r} is at most {faces.max():g}, so it may count bonds "
            "and not face. Give --quantity-unit 1000, 100 or face."
        )
    if counts:
        table.notify(
            f"{column.name!r} is read as the face held. If it counts bonds, give --quantity-unit."
        )
    return 1


def _may_count_bonds(quantities: Array, bond: Bond | None) -> bool:
    """Whether the quantities look like counts: small, whole, and not all multiples of 100."""
    is_small = quantities.max() < 10_000 and not (quantities % 1).any()
    is_real = bond is None or isinstance(bond.maturity, dt.date)
    return bool(is_small and (quantities % 100).any() and is_real)


def _is_indexed(table: BondTable, paid: Array, price: Array, ratios: Array) -> bool:
    """Whether the faces are already indexed. Bonds with larger ratios weigh more in deciding."""
    price = np.where(np.isnan(price) & (ratios > 1.5), 100, price)
    if is_so := bool(np.nansum(_leaning(paid, price, ratios)) > _CLOSE):
        table.notify("the values show that the faces are already indexed, so they are not again.")
    return is_so


def _scale(
    table: BondTable, held: list[Holding], multiples: Array, room: Array, has_own: Mask
) -> float:
    """The factor by which the table's values differ from its faces' money."""
    known = ~np.isnan(multiples)
    if not known.any():
        return 1.0
    usual = float(np.median(multiples[known]))
    room = np.where(has_own, room, room + _MOVED)
    if power := next((each for each in (1e-3, 1e-6) if 0.5 < usual / each < 2), None):
        usual = power
    else:
        alike = {each.name for each in compress(held, np.abs(multiples / usual - 1) <= room)}
        # Linked bonds that pass for nominal ones have ratios of their own, and none below 1.
        fit = np.count_nonzero(np.abs(multiples - 1) <= room)
        if len(alike) < max(_ENOUGH, known.sum() / 2) or fit:
            return 1.0
    fault = f"its values are {usual:.4g} times face and price, as in another unit or currency."
    column = table.first(amounts.VALUE)
    titles = [cell for row in table.above for cell in row.cells] + [column.name if column else ""]
    if usual < 1 and not (power and any(map(_IN_THOUSANDS.search, titles))):
        _doubt_the_faces(table, fault)
    table.notify(f"{fault} The faces are taken as written.")
    return usual


def _dearest(bond: Bond | None, today: dt.date | None) -> float:
    """The most that a bond can be worth, per 100 face, when nothing gives its price."""
    if bond is None or (isinstance(bond.maturity, dt.date) and today is None):
        return np.inf
    end = bond.maturity
    years = (end - today).days / 365 if isinstance(end, dt.date) and today else end
    assert isinstance(years, float)
    return (100 + bond.coupon * (years + 1)) * (1 + _NEGATIVE_YIELD) ** (years + 1)
