"""One of a table's curves, chosen, and read as fractions of a known kind."""

import re
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np

from riskcfm import capacity
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.io import rate_units
from riskcfm.io.curves.labels import ANNUAL, DISCOUNT, FORWARD, HALF_YEARLY, kind_in
from riskcfm.io.curves.layouts import Series
from riskcfm.io.tables import numbers
from riskcfm.io.tables.cells import key
from riskcfm.io.tables.column import Column, quoted
from riskcfm.io.tables.table import Table
from riskcfm.io.words import words
from riskcfm.market.zero_rates import PAR_KINDS
from riskcfm.wording import some_of

IN_WORDS = {
    "par": "par yields",
    "par-annual": "par yields with yearly coupons",
    "par-continuous": "par yields with continuous coupons",
    "zero": "annual zero rates",
    ANNUAL: "annual zero rates",
    DISCOUNT: "discount factors",
    "continuous": "continuous zero rates",
    HALF_YEARLY: "half-yearly zero rates",
    FORWARD: "forward rates",
}
_GAP = re.compile(words("curve.gap"), re.I)
_KINDS = "par, par-annual, par-continuous, zero, continuous or discount"
# The kinds that a file's bare "zero" or "par" does not rule out.
_LEFT_OPEN: dict[str | None, Collection[str]] = {"zero": ["continuous"], "par": PAR_KINDS}
_SAYS_PERCENT = re.compile(
    r"\(%( p\.?a\.?)?\)|\bin (%|per ?cent)|(unit|単位).*(%|per ?cent)|^(%$|per ?cent)", re.I
)


class Yields(NamedTuple):
    """Rates as fractions, shaped (keys, tenors), with NaN where there is none. Both axes rise."""

    keys: Array
    tenors: Array
    rates: Array
    kind: str


def choose(table: Table, series: list[Series]) -> Series:
    """The curve that the flags pick out. Zero rates go before par yields, which need a fit."""
    if not series:
        raise InputError(f"{table.source} has no rates by tenor among {table.names()}.")
    everything, wanted = _names(series), table.format.curve_name
    several = len([each for each in series if each.kind != DISCOUNT] or series) > 1
    if wanted is not None:
        text = str(wanted).strip().lower()
        exact = [each for each in series if each.name.lower() == text]
        named = exact or [each for each in series if text in each.name.lower()]
        if not named and (several or text not in " ".join(_titles(table)).lower()):
            raise table.error(
                f"--curve-name {wanted} is none of {everything}. If it is for another file, give "
                f"--curve-name TABLE.{wanted}."
            )
        series = named or series
    series = [each for each in series if not _says(each.name, "inflation")] or series
    series = [each for each in series if each.kind != FORWARD] or series
    asked = table.format.curve_kind
    series = [each for each in series if asked and _as_flag(each.kind) == asked] or series
    # Published factors are rounded more coarsely than the rates beside them.
    series = [each for each in series if each.kind != DISCOUNT] or series
    series = [each for each in series if not each.name] or series
    wants_par = asked in PAR_KINDS
    if all(each.kind for each in series):
        series = [each for each in series if (each.kind in PAR_KINDS) == wants_par] or series
    elif not wants_par:
        series = [each for each in series if each.kind not in PAR_KINDS]
    if len(series) > 1:
        raise InputError(
            f"{table.source} holds several curves: {_names(series)}. "
            "Choose with --curve-name NAME; a part of the name will do."
        )
    if speaks_of(table, series[0], "inflation"):
        raise InputError(
            f"{table.source} holds implied inflation, which is no yield. Give the publisher's "
            "nominal curve, or its real one for real terms."
        )
    if several and wanted is None:
        table.notify(
            f"of {everything}, it is {_names(series)} that is read. --curve-name NAME chooses "
            "another."
        )
    return series[0]


def speaks_of(table: Table, series: Series, topic: str) -> bool:
    """Whether the curve's name mentions this one of "inflation", "real" and "nominal" alone.

    If the name mentions none of them, the titles are searched instead.
    """
    column = series.columns[0]
    titles = [column.name, table.sheet.name or ""]
    for row in table.above:
        # Of a row of headings, only the one over this curve is about it.
        is_headings = len(row.texts) > 2
        titles += [*filter(None, row.cells[: column.index + 1])][-1:] if is_headings else row.cells
    for text in (series.name, " ".join(titles)):
        if topics := {each for each in ("inflation", "real", "nominal") if _says(text, each)}:
            return topics == {topic}
    return False


def _says(text: str, topic: str) -> bool:
    return bool(re.search(rf"\b({words(f'curve.says_{topic}')})\b", key(text.replace("(", " "))))


def _names(series: list[Series]) -> str:
    return some_of([quoted(each.name, 90) if each.name else "the unnamed" for each in series], 12)


def _as_flag(kind: str | None) -> str | None:
    return "zero" if kind == ANNUAL else kind


def kind_said(table: Table, series: Series) -> str | None:
    """The kind of yield that the curve's name gives, or else the title or the sheet's name."""
    said, titles = series.kind, _titles(table)
    if said in (None, "zero"):
        titled = kind_in(" ".join([said or "", *titles]))
        if DISCOUNT in map(kind_in, titles) and _fall_from_one(series):
            return DISCOUNT
        said = said if titled == DISCOUNT else titled or said
    elif said == "par" and (titled := kind_in(" ".join([said, *titles]))) in PAR_KINDS:
        return titled
    # The Bank of England's sheets, known by this corner, say only "spot".
    if said == "zero" and {"years:", "months:"} & set(map(str.lower, table.header.cells)):
        return "continuous"
    return said


def _fall_from_one(series: Series) -> bool:
    """Whether the values look like discount factors, which a title alone does not prove."""
    values = _numbers(series)
    tenors, values = series.tenors[np.isfinite(values)], values[np.isfinite(values)]
    return bool(values.size and values[tenors.argmin()] > 0.7 and np.abs(values).max() < 1.2)


def kind_of(table: Table, series: Series, usual: str, *, silently: bool = False) -> str:
    """The kind of yield that the flag or the file gives, or else the usual one."""
    said = kind_said(table, series)
    flag = "--history-kind" if table.name == "history" else "--curve-kind"
    if asked := table.format.curve_kind:
        if said is None or table.is_kind_aimed:
            return asked
        # The one that is more exact holds, where "zero" or "par" leaves something open.
        if asked == "par" and said in PAR_KINDS:
            return said
        if asked != _as_flag(said) and asked not in _LEFT_OPEN.get(said, ()):
            raise InputError(
                f"{table.source} says that it holds {IN_WORDS[said]}, but {IN_WORDS[asked]} were "
                f"asked for. If that is for another file, give --curve-kind TABLE.{asked}. To "
                f"overrule this one, give {flag} {table.name}.{asked}."
            )
        return asked
    if said == FORWARD:
        raise InputError(
            f"{table.source} holds forward rates. Give spot rates or par yields, or, if these are "
            f"such, {flag} {table.name}.KIND, where KIND is {_KINDS}."
        )
    if said is None and not silently:
        notify(
            f"{table.source} does not say what its yields are, so they are read as "
            f"{IN_WORDS[usual]}. {flag} {_KINDS} says which."
        )
    elif said == "zero":
        table.notify(f"its zero rates are read as annual. {flag} says otherwise.")
    return _as_flag(said) or usual


def _titles(table: Table) -> list[str]:
    return [cell for row in table.above for cell in row.texts] + [table.sheet.name or ""]


def read_quotes(
    table: Table, series: Series, kind: str, *, only: object = None, is_short: bool = False
) -> Yields:
    """Read a curve's rates. With ``only``, other keys' rows serve just to show the unit.

    A table that ``is_short``, of one undated curve, has too few rates to judge as a history's are.
    """
    values, tenors, keys = _numbers(series), series.tenors, series.keys
    marked = np.concatenate([column.in_percent for column in series.columns])
    is_wide = len(series.columns) > 1

    def error(place: np.intp, problem: str) -> InputError:
        cells = [(each, position) for each in series.columns for position in range(len(each.cells))]
        return Column.error(*cells[place], problem)

    is_wanted = np.full(keys.size, True) if only is None else keys == only
    is_fault = ~np.isfinite(values) if is_short else np.isinf(values)
    if (faults := np.flatnonzero(is_wanted & is_fault)).size:
        raise error(faults[0], "is not a number. Correct it, or remove the row.")
    is_bare = np.isfinite(values) & ~marked
    is_bills = is_wide and tenors[is_bare].max(initial=0) <= 5
    if kind == DISCOUNT:
        values = _rates_of_factors(table, values, marked, tenors)
        if (faults := np.flatnonzero(is_wanted & (np.abs(values) >= 1))).size:
            raise error(faults[0], "is no discount factor for its term. Write it like 0.9608.")
    else:
        unit = _unit(table, values[is_bare], is_short=is_short, is_bills=is_bills)
        values = np.where(marked | (unit == "percent"), values / 100, values)

    row_of = np.array([row.number for column in series.columns for row in column.rows])
    if empty := np.setdiff1d(row_of[is_wanted], row_of[~np.isnan(values)]).tolist():
        table.notify(f"there is no rate in row {some_of(list(map(str, empty)))}.")

    # A rate for maturity 0 discounts nothing.
    places = np.flatnonzero(is_wanted & ~np.isnan(values) & (tenors != 0))
    if (too_large := places[np.abs(values[places]) >= 1]).size:
        place = too_large[0]
        raise error(place, f"would be a rate of {values[place]:.0%}. Check it, and --rate-unit.")
    if (outside := places[(tenors[places] < 0) | (tenors[places] > capacity.YEARS)]).size:
        place = outside[0]
        problem = f"is for {tenors[place]:g} years. Maturities lie between 0 and {capacity.YEARS}."
        raise error(place, problem)
    all_keys, rows = np.unique(keys[places], return_inverse=True)
    all_tenors, columns = np.unique(tenors[places], return_inverse=True)
    needed = 8.0 * all_keys.size * all_tenors.size
    capacity.require_memory(needed, table.source, "Use fewer tenors.")
    rates = np.full((all_keys.size, all_tenors.size), np.nan)
    cells, firsts = np.unique(rows * all_tenors.size + columns, return_index=True)
    rates.flat[cells] = values[places][firsts]
    if (clashes := places[rates[rows, columns] != values[places]]).size:
        example = f"--column {table.name}.{tenors[clashes[0]]:g}Y=N"
        choice = f" To choose among columns, give {example} for each tenor." * is_wide
        problem = f"differs from another rate for the same curve and tenor. Keep one.{choice}"
        raise error(clashes[0], problem)
    if kind == HALF_YEARLY:
        return Yields(all_keys, all_tenors, (1 + rates / 2) ** 2 - 1, "zero")
    return Yields(all_keys, all_tenors, rates, "continuous" if kind == DISCOUNT else kind)


def _rates_of_factors(table: Table, values: Array, marked: Array, tenors: Array) -> Array:
    """Continuous zero rates, which are infinite where a value is no discount factor."""
    bare = values[np.isfinite(values) & ~marked]
    if per_100 := bool(bare.size and np.median(bare) > 2 and 50 < bare.max() < 150):
        table.notify("its discount factors are read as prices per 100.")
    factors = np.where(marked | per_100, values / 100, values)
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(factors, 0))
    return -logs / np.where(tenors == 0, 1, tenors)


def _unit(table: Table, bare: Array, *, is_short: bool, is_bills: bool) -> str:
    if table.format.rate_unit:
        return table.format.rate_unit
    if any(map(_SAYS_PERCENT.search, _titles(table))):
        return "percent"
    # A curve in percent may lie near zero, but one in fractions never reaches -10%.
    if is_short and bare.min(initial=0) > -0.1:
        return rate_units.unit_of(bare, table.source)
    return rate_units.unit_of_curves(bare, table.source, is_bills=is_bills)


def _numbers(series: Series) -> Array:
    """The values, with NaN for a gap and infinity for a fault."""
    number = cache(_number)
    return np.array([number(cell) for column in series.columns for cell in column.cells])


def _number(cell: str) -> float:
    if numbers.is_missing(cell) or _GAP.fullmatch(cell):
        return np.nan
    # No rate is in thousands, so a point or a comma is its decimal mark.
    digits = None if numbers.currencies([cell]) else numbers.digits(cell)
    return min(numbers.readings(digits).values() if digits else [], key=abs, default=np.inf)
