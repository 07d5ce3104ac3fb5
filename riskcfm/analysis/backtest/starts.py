"""The days of a history on which plans start, and what each day that they meet offered."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from riskcfm.case.case import Case
from riskcfm.checks import Array, Indices, Mask
from riskcfm.errors import InputError, located, notify
from riskcfm.market.bonds import TREASURY_TENORS, Bond, treasury_menu
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.curve import Curve
from riskcfm.market.fund import Fund, Position
from riskcfm.market.history import History, months_covered
from riskcfm.market.holdings import paid_by, per_face
from riskcfm.market.liabilities import Liabilities
from riskcfm.uncertainty.estimation import FEWEST_MONTHS
from riskcfm.uncertainty.model import RateModel, checked_model
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.wording import some_of

_DECEMBER = 11
# How many months off the curve that stands for a missing one may be: the nearest, or the last.
_FARTHEST, _STALEST = 6, 11


@dataclass(frozen=True)
class Day:
    """All that was known on a day. It has a model only if a plan is made on it."""

    date: dt.date
    curve: Curve
    model: RateModel | None = None

    def value_of(self, fund: Fund, spread: float) -> float:
        """Its cash, and its bonds at the curve's price less the spread."""
        return fund.cash + (1 - spread) * paid_by(fund.positions, None).value_on(self.curve)

    def case(
        self, due: Liabilities, longest: int, elapsed: float, fund: Fund | None, spread: float
    ) -> Case:
        """``due`` is timed from this day, which is ``elapsed`` years after the start."""
        menu = treasury_menu(self.curve, [tenor for tenor in TREASURY_TENORS if tenor <= longest])
        bonds = _par_bonds(self.curve, longest, max((elapsed + SAME_TIME) % 1 - SAME_TIME, 0))
        held = [self._quoted(each, spread) for each in fund.positions] if fund else []
        fund = fund and Fund(held, fund.cash)
        quotes = [each.bond for each in held if each.bond is not None]
        return Case(due, bonds, model=self.model, menu=menu, fund=fund, not_offered=quotes)

    def _quoted(self, position: Position, spread: float) -> Position:
        assert position.bond is not None
        price = 100 * per_face(position, None).value_on(self.curve)
        bond = replace(position.bond, price=price, accrued=0.0, bid=(1 - spread) * price)
        return replace(position, bond=bond)


def _par_bonds(curve: Curve, longest: int, part_of_year: float) -> list[Bond]:
    """They pay on the start's anniversaries, like the usual liabilities, so that no cash idles.

    Where the par yield is negative, the bond has no coupon and costs more than par.
    """
    bonds = []
    for years in range(1, longest + 1):
        discounts = curve.discount(np.arange(1, years + 1) - part_of_year)
        coupon = max(100 * (1 - discounts[-1]) / (discounts.sum() - part_of_year), 0)
        price = coupon * discounts.sum() + 100 * discounts[-1] - coupon * part_of_year
        bonds.append(Bond(f"{years}Y", price, coupon, years - part_of_year, frequency=1))
    return bonds


@dataclass(frozen=True)
class Start:
    """One start's view of history, at each time on which something is due or is decided."""

    times: Array
    is_planned: Mask
    days: list[Day]
    zero_rates: Array
    tenors: Array

    def realised(self, first: int, times: Array) -> Scenarios:
        """The one scenario that came, at these times after the start's ``first``."""
        rows = np.searchsorted(self.times, self.times[first] + times - SAME_TIME)
        return Scenarios(times, curves=self.zero_rates[None, rows], tenors=self.tenors)


def starts_in(
    history: History,
    make_model: Callable[[History, Curve], RateModel],
    due_times: Array,
    revise_every: int | None,
    start_every: int,
    longest: int,
) -> list[Start]:
    """``due_times`` begin with today's 0. A model is shown no month after its own."""
    monthly = history.month_ends()
    times, is_planned = _with_revisions(due_times, revise_every)
    paths = _rows_from_each_start(monthly, times, start_every, revise_every is not None)
    _note_missing_tenors(monthly, paths, longest)

    @cache
    def day(row: int, *, planned: bool) -> Day:
        date = monthly.dates[row].item()
        if not planned:
            return Day(date, monthly.curve(date))
        plain = day(row, planned=False)
        return replace(plain, model=checked_model(make_model(monthly.until(date), plain.curve)))

    starts, zero_rates = [], monthly.zero_rates()
    for rows in paths:
        with located(f"The start of {monthly.dates[rows[0]].item()}"):
            days = [day(row, planned=flag) for row, flag in zip(rows, is_planned, strict=True)]
        starts.append(Start(times, is_planned, days, zero_rates[rows], monthly.tenors))
    return starts


def _with_revisions(due_times: Array, months: int | None) -> tuple[Array, Mask]:
    last = 12 * (due_times[-1] - SAME_TIME)
    planned = np.zeros(1) if months is None else np.arange(0, last, months) / 12
    nearest = due_times[np.searchsorted(due_times, planned - SAME_TIME)]
    planned = np.where(nearest - planned <= SAME_TIME, nearest, planned)
    times = np.union1d(due_times, planned)
    return times, np.isin(times, planned)


def _rows_from_each_start(monthly: History, times: Array, every: int, is_revised: bool) -> Indices:
    """The history's row for each time after each start, shaped (starts, times)."""
    months = monthly.dates.astype("M8[M]").astype(int)
    starts = _starting_months(monthly, months, times[-1])[::every]
    if is_revised:  # A later month's curve would tell a decision what was to come.
        wanted = starts[:, None] + np.floor(12 * (times + SAME_TIME)).astype(int)
        rows, reach, stand_in = np.searchsorted(months, wanted, "right") - 1, _STALEST, "last"
    else:
        wanted = starts[:, None] + np.rint(12 * times).astype(int)
        rows = np.searchsorted((months[1:] + months[:-1]) / 2, wanted)
        reach, stand_in = _FARTHEST, "nearest"
    off = np.abs(months[rows] - wanted)
    is_whole = (off[:, 0] == 0) & (off.max(axis=1) <= reach)
    if not is_whole.any():
        raise InputError(
            f"Every start meets a gap in the history, as in {_month(wanted[off > 0].min())}. "
            "Give one with fewer gaps, or shorter liabilities (--years)."
        )
    if not is_whole.all():
        years = [_month(month)[:4] for month in starts[~is_whole]]
        notify(f"Skipped {len(years)} start(s) that meet a gap in the history: {some_of(years)}.")
    if (missing := np.unique(wanted[is_whole][off[is_whole] > 0])).size:
        notify(
            f"The history lacks {missing.size} month(s) on which plans trade, the first "
            f"{_month(missing[0])}. The {stand_in} month's curve stands for each."
        )
    return rows[is_whole]


def _starting_months(monthly: History, months: Array, horizon: float) -> Array:
    """Each December with enough behind it and ahead. A history with none keeps its own month."""
    counts = np.bincount(months % 12, minlength=12)
    usual = _DECEMBER if 2 * counts[_DECEMBER] >= counts.max() else counts.argmax()
    has_past = np.cumsum(months_covered(monthly)) >= FEWEST_MONTHS
    has_future = months + math.ceil(12 * (horizon - SAME_TIME)) <= months[-1]
    possible = months[(months % 12 == usual) & has_past & has_future]
    if not possible.size:
        raise InputError(
            f"The history runs from {monthly.dates[0]} to {monthly.dates[-1]}, so no December has "
            f"{FEWEST_MONTHS} months behind it and {horizon:.4g} years ahead. Give a longer "
            "history, or shorter liabilities (--years)."
        )
    return np.arange(possible[0], possible[-1] + 1, 12)


def _month(number: int) -> str:
    return str(np.datetime64(int(number), "M"))


def _note_missing_tenors(monthly: History, rows: Indices, longest: int) -> None:
    quoted = np.where(np.isnan(monthly.rates), 0, monthly.tenors).max(axis=1)[np.unique(rows)]
    if (quoted < longest).any():
        notify(
            f"On {(quoted < longest).sum()} of the {quoted.size} dates used, the history's longest "
            f"tenor is under {longest} years. Its last forward rate prices longer bonds there."
        )
