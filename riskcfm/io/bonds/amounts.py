"""The sums of money in a row: its accrued interest, dirty price and total."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskcfm.checks import Array
from riskcfm.io.bonds.prices import Quotes
from riskcfm.io.bonds.table import BondTable, Figures, Reasons
from riskcfm.io.words import words
from riskcfm.market.bonds import Bond, full_price

ACCRUED = words("bonds.accrued")
FACE, QUANTITY = words("bonds.face"), words("bonds.quantity")
VALUE, _TOTAL = words("bonds.value"), words("bonds.total")
# What one of a quantity may be: a unit of face, or a bond of 1,000 or of 100.
UNITS = (1, 1000, 100)
# What a broker may add to a total, per 100 face.
_FEES = 0.3


class AccruedSource(NamedTuple):
    """One way to get each row's accrued interest per 100 face."""

    figures: Figures
    note: str = ""
    is_quoted: bool = True
    """The figures are the table's own, to be paid as they stand."""
    is_a_guess: bool = False
    """This reading is used only if it fits most rows."""

    def applied(self, bond: Bond, accrued: float) -> Bond:
        """The bond with this accrued interest, which marks it ex-dividend if it is negative."""
        stated = False if bond.ex_dividend == "gilt" else bond.ex_dividend
        if self.is_quoted:
            return replace(bond, accrued=accrued, ex_dividend=stated)
        return replace(bond, accrued=None, ex_dividend=accrued < 0 or stated)


def stated_accrued(table: BondTable) -> Array:
    return table.numbers_in(table.find(ACCRUED))


def accrued_sources(table: BondTable, bonds: list[Bond], quotes: Quotes) -> list[AccruedSource]:
    """Each way in which the table may give its accrued interest, the most direct first."""
    clean, ratios = quotes.clean, np.array([bond.index_ratio or 1 for bond in bonds])
    dirty = Figures.rounded(quotes.dirty)
    implied = Figures((_real_dirty(dirty.values, clean, ratios) - clean).round(9), dirty.errors)
    stated, quantities = Figures.rounded(stated_accrued(table)), _quantities(table)
    sources = []
    if np.nan_to_num(stated.values).any():
        filled = Figures(*np.where(np.isnan(stated.values), implied, stated))
        sources.append(AccruedSource(filled))
        if not np.isnan(quantities).all():
            for unit in UNITS:
                words = f"the money due on a row's quantity, at {unit:,} face each"
                sources.append(_rescaled(stated, 100 / (quantities * unit), words))
        sources.append(_rescaled(stated, 0.1, "per 1,000 face"))
        sources.append(_rescaled(stated, 100, "per 1 face")._replace(is_a_guess=True))
        if (ratios != 1).any():  # It may come indexed, as it is paid.
            indexed = [s._replace(figures=s.figures.times(1 / ratios)) for s in sources]
            sources += [source._replace(is_quoted=False) for source in indexed]
    elif np.nan_to_num(implied.values).any():
        loose = implied._replace(errors=dirty.errors + Figures.rounded(clean).errors)
        sources += [AccruedSource(implied), AccruedSource(loose)]
    else:
        totals = Figures.rounded(table.figures(table.first(_TOTAL)))
        for unit in UNITS:
            full = totals.times(100 / (quantities * unit * ratios))
            figures = Figures(full.values - clean, full.errors + 1e-6)
            sources.append(AccruedSource(figures, is_quoted=False, is_a_guess=True))
    return sources


def _rescaled(stated: Figures, scale: Array | float, words: str) -> AccruedSource:
    return AccruedSource(stated.times(scale), f"accrued interest is {words}.", is_quoted=False)


def _real_dirty(dirty: Array, clean: Array, ratios: Array) -> Array:
    """The dirty prices without the index ratio, which most tables include in them."""
    with np.errstate(invalid="ignore"):
        is_real = (np.abs(dirty - clean) < np.abs(dirty / ratios - clean))[ratios > 1.1]
    return dirty if is_real.size and is_real.mean() > 0.5 else dirty / ratios


def _quantities(table: BondTable) -> Array:
    quantities = table.figures(table.first(FACE, QUANTITY))
    return np.where(quantities > 0, quantities, np.nan)


def check_sums(table: BondTable, bonds: list[Bond], quotes: Quotes, day: dt.date | None) -> Reasons:
    """What is wrong with each row whose dirty price or total does not add up."""
    problems: Reasons = [None] * len(bonds)
    clean, ratios = quotes.clean, np.array([bond.index_ratio or 1 for bond in bonds])
    dirty, quantities = Figures.rounded(quotes.dirty), _quantities(table)
    total = table.first(_TOTAL, VALUE) if not np.isnan(quantities).all() else None
    if total is None and np.isnan(dirty.values + clean).all():
        return problems
    paid = np.array([np.nan if b.has_matured(day) else full_price(b, day) for b in bonds])
    paid[np.isnan(clean)] = np.nan

    def record(name: str, given: Array, misses: Array, remedy: str | None) -> None:
        wrong = np.flatnonzero(misses > 0).tolist()
        if 2 * len(wrong) <= np.count_nonzero(~np.isnan(misses)):
            for position in wrong:
                stated, expected = given[position], paid[position]
                problems[position] = f"a {name} of {stated:.7g} per 100, not {expected:.7g}"
        elif remedy:
            raise table.error(
                f"in most rows the {name} is not the price plus accrued interest. Check --date, "
                f"or {remedy}."
            )

    given = _real_dirty(dirty.values, clean, ratios)
    rounding = dirty.errors + Figures.rounded(clean).errors
    rounding += np.nan_to_num(Figures.rounded(table.figures(table.find(ACCRUED))).errors)
    record("dirty price", given, np.abs(given - paid) - rounding, "choose one with --price-column")
    if total is not None:
        totals = Figures.rounded(table.figures(total))
        faces = [quantities * unit * each for unit in UNITS for each in (ratios, 1)]
        readings = [totals.times(100 / face) for face in faces]
        misses = [
            np.fmin(np.abs(each.values - paid), np.abs(each.values - clean)) - each.errors - _FEES
            for each in readings
        ]
        best = int(np.argmax([np.count_nonzero(each <= 0) for each in misses]))
        # A market value may be in another currency, or in thousands.
        is_a_value = total.index in table.matching(VALUE)
        remedy = None if is_a_value else f"give {table.to_drop(total)} if it is something else"
        record("total", readings[best].values, misses[best], remedy)
    return problems
