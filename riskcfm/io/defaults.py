"""Tables of default rates as the agencies publish them: cumulative, or a transition matrix."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from riskcfm.checks import Array
from riskcfm.errors import InputError, located
from riskcfm.io.bonds import phrases
from riskcfm.io.files import PathLike
from riskcfm.io.format import TableFormat
from riskcfm.io.tables import dates, numbers
from riskcfm.io.tables.column import Column
from riskcfm.io.tables.header import Layout
from riskcfm.io.tables.sheets import Row
from riskcfm.io.tables.table import Table
from riskcfm.market.ratings import RISKLESS, grade, ratings_in
from riskcfm.uncertainty.defaults import DEFAULT, WITHDRAWN, Defaults, from_transitions
from riskcfm.wording import some_of

_YEARS = re.compile(r"(?:y(?:ea)?r?s?)?[ _-]?(\d+(?:\.\d+)?)", re.I)
_NUMBER_WORDS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
# By the first letter of year, annual, semi-annual, half-yearly, quarter and month.
_MONTHS = {"y": 12, "a": 12, "s": 6, "h": 6, "q": 3, "m": 1}
# The time that a matrix covers, unless the words around it show that it is the study's.
_SPAN = (
    rf"(?<!updated )(?<!published )\b(?:(\d\d?|{'|'.join(_NUMBER_WORDS)})[ -]?(y|month|quarter)"
    r"(?:ears?|rs?|s)?|((?:(?:semi|half)[ -]?)?(?:annual|yearly)|half-year|quarterly|monthly))\b"
    r"(?! (?:cohort|data|history|sample|(?:default )?study|update|report))"
)
_OF_THE_MATRIX = (
    r"(?: (?:average|corporate|credit|rating))* (?:transition|migration|matrix|horizon)"
)
# In months. No matrix is published for longer.
_LONGEST_SPAN = 240
# The lowest ratings share a row, as in CCC/C, Caa-C or CCC to C.
_DOWN_TO_C = re.compile(r"\s*(/|-|\u2013|to)\s*(C|Ca|CC)$", re.I)
# The European Union's credit quality steps, from 0, and about how often each defaults in a year.
_USUAL = {"AAA": 3e-4, "AA": 5e-4, "A": 1.2e-3, "BBB": 4e-3, "BB": 0.015, "B": 0.04, "CCC": 0.12}
_STEP = re.compile(r"(?:cqs|(?:credit quality )?step)[ _-]?([0-6])", re.I)
# Percentages that are taken for fractions are a hundred times the usual. This is halfway there.
_TIMES_THE_USUAL = 10
# How far rounding may take a transition matrix's row from 1.
_ROUNDING = 0.02
_NEEDS_DEFAULTS = (
    "a transition matrix needs a column of defaults. Head it `D`, and each other by its rating."
)


def _years(cell: str) -> float | None:
    text = re.sub(r"\(.*?\)|%", "", cell).strip()
    if (word := re.split("[ -]", text.lower())[0]) in _NUMBER_WORDS:
        return 1 + _NUMBER_WORDS.index(word)
    match = _YEARS.fullmatch(text)
    return float(match[1]) if match and "%" not in cell[-1:] else dates.term(text)


def _rating(cell: str) -> str | None:
    cell = cell.removesuffix("(%)").strip()
    if step := _STEP.fullmatch(cell):
        return list(_USUAL)[int(step[1])]
    for name, rating in (("default", DEFAULT), ("government", RISKLESS)):
        if phrases.is_just(phrases.plain(cell), f"defaults.{name}"):
            return rating
    with suppress(InputError):
        if len(ratings := ratings_in(_DOWN_TO_C.sub("", cell))) == 1:
            return ratings[0]
    return None


def _state(cell: str) -> str | None:
    """What heads a column of a transition matrix."""
    return WITHDRAWN if phrases.says(cell, "defaults.withdrawn") else _rating(cell)


def _are_steps(cells: list[str]) -> bool:
    return [cell for cell in cells if numbers.digits(cell)] == list("0123456")


def _score(cells: list[str]) -> int:
    if _rating(cells[0]):  # Only a matrix needs no labels down its side.
        return int(all(_state(cell) for cell in cells[1:] if cell) and any(cells[2:]))
    return int(not _years(cells[0]) and any(_years(cell) or _rating(cell) for cell in cells[1:]))


def _heads(cells: list[str], below: list[Row]) -> bool:
    """Accept a header only if there are ratings in it, or down the side below it."""
    sides = [*cells, *(cell for row in below for cell in row.cells[:3])]
    return _are_steps(cells) or any(map(_rating, sides))


_LAYOUT = Layout("default rates", "rating, 1, 2, 5, 10", _score, name="defaults", heads=_heads)


def read_defaults(
    path: PathLike,
    *,
    recovery: float = 0.4,
    correlation: float = 0.2,
    spread_risk: bool | None = None,
    format: TableFormat | None = None,
) -> Defaults:
    """Read cumulative default rates by rating and years, or a transition matrix.

    Parameters
    ----------
    path : path
    recovery, correlation, spread_risk
        As for ``Defaults``.
    format : TableFormat, optional
        ``rate_unit`` says whether bare numbers are percentages.
    """
    table = Table(path, _LAYOUT, format)
    heads = [_rating(cell) for cell in table.header.cells]
    side = [_rating(cell) for cell in table.column(0).cells]
    is_a_matrix = heads[0] or DEFAULT in heads or (any(heads) and any(side))
    model = _of_a_matrix(table) if is_a_matrix else _of_cumulative_rates(table)
    return replace(model, recovery=recovery, correlation=correlation, spread_risk=spread_risk)


def names_ratings(table: Table) -> bool:
    """Whether the table is surely meant as one of default rates."""
    sides = table.header.cells, table.column(0).cells
    return any(len({_rating(cell) for cell in side} - {None}) > 1 for side in sides)


def _of_cumulative_rates(table: Table) -> Defaults:
    across = table.header.cells
    is_a_label = [numbers.digits(cell) or _years(cell) or _rating(cell) for cell in across]
    first = next(index for index in range(1, len(across)) if is_a_label[index])
    sides = [table.column(index).cells for index in range(first)]
    down = next((cells for cells in sides if any(map(_rating, cells))), None)
    is_by_rating, down = down is not None, down or sides[-1]
    if not is_by_rating and _are_steps(across):
        table.notify("the columns 0 to 6 are read as credit quality steps, from AAA to CCC.")
        across = [f"step {cell}" if numbers.digits(cell) else cell for cell in across]
    of_column, of_row = (_years, _rating) if is_by_rating else (_rating, _years)
    rows = [place for place, cell in enumerate(down) if of_row(cell)]
    indices = [index for index in range(first, len(across)) if of_column(across[index])]
    if not rows or not indices:
        raise InputError(f"{table.source} needs ratings down its side and years along its top.")
    unused = [cell for cell in across[first:] if cell and not of_column(cell)]
    if unused := unused + [cell for cell in down if cell and not of_row(cell)]:
        table.notify(f"not used, being no rating or year: {some_of(unused)}.")
    labels = [of_row(down[place]) for place in rows], [of_column(across[n]) for n in indices]
    ratings, years = labels if is_by_rating else labels[::-1]
    names, terms = list(map(str, ratings)), np.array(years, dtype=float)
    if terms.max() > 1800:
        raise _not_cumulative(table, "they go by calendar year")
    if not is_by_rating and _rows_add_up(table):
        raise table.error(_NEEDS_DEFAULTS)
    _require_once(table, names)
    _require_once(table, [f"year {each:g}" for each in terms])

    values, is_marked = _values([table.column(index).at(rows) for index in indices])
    order = np.argsort(terms)
    if not is_by_rating:
        values, is_marked = values.T, is_marked.T
    values, is_marked = values[:, order], is_marked[:, order]
    usual = np.outer([_USUAL.get(grade(name), _USUAL["CCC"]) for name in names], terms[order])
    unit = table.format.rate_unit or _unit(table, values[~is_marked], usual[~is_marked])
    rates = np.where(is_marked | (unit == "percent"), values / 100, values)
    if (falls := np.diff(rates) < 0).sum() > max(3, falls.size / 3):
        raise _not_cumulative(table, "they often fall from one year to the next")
    with located(table.source):
        return Defaults(terms[order].tolist(), dict(zip(names, rates, strict=True)))


def _rows_add_up(table: Table) -> bool:
    """Whether the years down the side are really chances, since each row adds up to the whole."""
    with suppress(InputError):
        columns = [table.column(n).numbers(optional=True) for n in range(len(table.keys))]
        sums = np.nancumsum(columns, axis=0)
        adds_up = (np.isclose(sums, whole, rtol=1e-3).any(axis=0).all() for whole in (1, 100))
        return len(table.rows) > 1 and any(adds_up)
    return False


def _not_cumulative(table: Table, why: str) -> InputError:
    return table.error(
        f"these are no cumulative default rates, since {why}. Give the share that has defaulted "
        "after 1, 2 or more years, or a one-year transition matrix."
    )


def _require_once(table: Table, labels: list[str]) -> None:
    if repeated := sorted({each for each in labels if labels.count(each) > 1}):
        raise InputError(
            f"{table.source} gives {some_of(repeated)} twice. Keep one table in it, or give that "
            "table's rows, like --cells defaults.3:12."
        )


def _values(columns: list[Column]) -> tuple[Array, Array]:
    """The numbers, and which are marked as percentages. Agencies write a dash for 0."""
    filled = [each.mapped(lambda c: "0" if c in ("-", "--", "\u2013") else c) for each in columns]
    is_marked = np.column_stack([each.in_percent for each in columns])
    return np.column_stack([each.numbers() for each in filled]), is_marked


def _titles(table: Table) -> str:
    return " | ".join(cell for row in (*table.above, table.header) for cell in row.cells)


def _unit(table: Table, bare: Array, usual: Array) -> str:
    """The unit of the ``bare`` rates, judged against the ``usual`` ones, which are fractions."""
    if not bare.any():
        return "fraction"
    is_titled = re.search(r"(?<!\d)(?<!\d )(%|percent)", _titles(table), re.I)
    unit = "percent" if bare.max() > 1 or is_titled else None
    if unit is None and bare.sum() > _TIMES_THE_USUAL * usual.sum():
        raise table.error(
            f"rates up to {bare.max():g} are too high for these ratings as fractions, and may be "
            "percentages. Give --rate-unit percent or --rate-unit fraction."
        )
    table.notify(f"each rate is read as a {unit or 'fraction'}. --rate-unit says otherwise.")
    return unit or "fraction"


def _of_a_matrix(table: Table) -> Defaults:
    months = _months_covered(table)
    heads = {n: state for n, cell in enumerate(table.header.cells) if (state := _state(cell))}
    states = list(heads.values())
    if DEFAULT not in states:
        raise table.error(_NEEDS_DEFAULTS)
    rows, starts = _rows_of_a_matrix(table, min(heads), states)
    _require_once(table, starts)
    _require_once(table, [each for each in states if each not in (DEFAULT, WITHDRAWN)])
    columns = [table.column(index).at(rows).mapped(lambda cell: cell or "0") for index in heads]
    values, _ = _values(columns)
    sums = values.sum(axis=1)
    whole = 100 if np.median(sums) > 10 else 1
    for place, total, row in zip(rows, sums, values, strict=True):
        if (total and abs(total / whole - 1) > _ROUNDING) or row.min() < 0:
            raise InputError(
                f"{table.source}, row {table.rows[place].number}: its chances add up to {total:g}. "
                "In a transition matrix, each row adds up to 1 or 100%, and none is negative."
            )
    spread = " Withdrawn ratings are spread over the rest." * (WITHDRAWN in states)
    span = "one-year" if months == 12 else f"{months}-month"
    table.notify(f"it is read as a {span} transition matrix, whose powers give the rates.{spread}")
    with located(table.source):
        return from_transitions(starts, states, values, 12 // months)


def _months_covered(table: Table) -> int:
    """The months that a matrix spans. A label below its header counts first, then the titles."""
    between = range(table.header.number + 1, table.rows[0].number)
    label = " | ".join(cell for row in table.skipped if row.number in between for cell in row.cells)
    titles = f"{_titles(table)} | {table.sheet.name}"
    for text, pattern in ((label, _SPAN), (titles, _SPAN + _OF_THE_MATRIX), (titles, _SPAN)):
        stated = re.findall(pattern, text.lower())
        spans = {int((_years(n) or 1) * _MONTHS[(unit or word)[0]]) for n, unit, word in stated}
        if spans := {each for each in spans if each <= _LONGEST_SPAN}:
            break
    if len(spans) > 1 or 12 % max(spans, default=12):
        said = " or ".join(f"{n / 12:g} year(s)" for n in sorted(spans))
        raise table.error(
            f"its titles say that it covers {said}. Give the one-year transition matrix. If this "
            "is it, write One-year in a row of its own below the header."
        )
    return max(spans, default=12)


def _rows_of_a_matrix(table: Table, first: int, states: list[str]) -> tuple[list[int], list[str]]:
    """The positions and ratings of the rows. Unlabelled rows follow the columns' order."""
    for index in range(first):
        if any(labels := [_state(cell) for cell in table.column(index).cells]):
            return [n for n, each in enumerate(labels) if each], list(filter(None, labels))
    count, least = len(table.rows), len(set(states) - {DEFAULT, WITHDRAWN})
    if not least <= count <= len(states):
        raise table.error(
            f"it has {count} rows for {least} ratings. Put each row's rating in a first column."
        )
    ratings = [each for each in states if each not in (DEFAULT, WITHDRAWN)]
    return list(range(count)), (ratings if count == least else states[:count])
