"""What a plan holds once it has traded, and which issuers it then depends on."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskcfm.case.case import Case, book_of, curve_of, spread_ratios_of
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.bonds import Bond, Payments
from riskcfm.market.clock import SAME_TIME, as_date, days_at
from riskcfm.market.fund import NO_ID, Position
from riskcfm.market.issuers import Obligor
from riskcfm.market.ratings import RISKLESS, SCALE
from riskcfm.plan.parts import RolledOrder, Terms


@dataclass(frozen=True, eq=False)
class Portfolio:
    """A plan's tables of trades, read as positions. The fields are those of a ``Plan``."""

    case: Case
    cash: float
    indexed_cash: float
    holdings: pd.DataFrame
    sales: pd.DataFrame | None
    purchases: pd.DataFrame
    cash_flows: pd.DataFrame
    spread: float | None
    terms: Terms
    rolled: RolledOrder | None
    """With such an order, the plan's cash is in that bond, and ``cash`` here is 0."""

    @cached_property
    def bought(self) -> Array:
        """The face bought of each of today's bonds, the rolled one's included."""
        places = {bond.id: place for place, bond in enumerate(self.case.bonds)}
        faces = np.zeros(len(places))
        for id, face in zip(self.holdings["id"], self.holdings["face"], strict=True):
            faces[places[id]] += face
        if self.rolled is not None:
            faces[places[self.rolled.id]] += self.rolled.face
        return faces

    @cached_property
    def moved(self) -> Array:
        """The face of each of the fund's positions that is kept, and is rolled from now on."""
        quotes, order = book_of(self.case).held_quotes, self.rolled
        faces = [order.already_held if order and q and q.id == order.id else 0 for q in quotes]
        return np.array(faces)

    @cached_property
    def sold(self) -> Array:
        """The face sold of each of the fund's positions."""
        book = book_of(self.case)
        places = {quote.id: place for place, quote in enumerate(book.held_quotes) if quote}
        faces, held = np.zeros(len(book.positions)), book.faces
        if self.sales is not None:
            for id, face in zip(self.sales["id"], self.sales["face"], strict=True):
                if id not in places or face > held[places[id]] * (1 + 1e-9):
                    raise InputError(
                        f"The plan sells more of {id} than its fund holds and can sell."
                    )
                faces[places[id]] = face
        return faces

    @cached_property
    def kept(self) -> list[Position]:
        """What is left of the bonds that were held before."""
        book = book_of(self.case)
        left = [
            replace(position, face=position.face - face, rolled=float(moved))
            for position, face, moved in zip(book.positions, self.sold, self.moved, strict=True)
            if face < position.face
        ]
        for place in np.flatnonzero(self.sold):
            (times, amounts), gone = book.paid_to_the_holder[place], book.paid_to_a_buyer[place]
            amounts = amounts - np.pad(gone.amounts, (times.size - gone.times.size, 0))
            if (stays := amounts > 1e-9).any():  # the coupon of an ex-dividend bond
                stream = book.clock.stream(times[stays], self.sold[place] * amounts[stays])
                left.append(Position(NO_ID, 1.0, None, stream))
        return left

    def positions(self, years: float = 0.0) -> list[Position]:
        """What is kept or bought today, and bought from the menu before ``years`` have passed.

        With rebalancing, a bond that was sold again by then has paid only until that day.
        """
        case, grid, book = self.case, self.case.grid, book_of(self.case)
        purchases = [
            (0, float(self.bought[place]), book.bonds[place], case.settlements[place][1])
            for place in np.flatnonzero(self.bought).tolist()
        ]
        now = int(grid.of_receipts(years))
        for time, id, face in self.purchases[["time", "id", "face"]].itertuples(index=False):
            if (date := int(grid.of_liabilities(time))) < now:
                purchases.append((date, face, *_from_the_menu(case, id, date)))
        positions = list(self.kept)
        for date, face, bond, (times, amounts) in purchases:
            assert bond is not None
            is_resold = self.terms.rebalance and date + 1 < min(now, grid.times.size)
            end = grid.times[date + 1] if is_resold else np.inf
            if (paid_out := times <= end + SAME_TIME).any():
                stream = book.clock.stream(times[paid_out], amounts[paid_out])
                order = self.rolled
                rolled = order.face if order is not None and order.id == bond.id else 0.0
                positions.append(Position(bond.id, face, bond, stream, None, date > 0, rolled))
        return positions

    @cached_property
    def values(self) -> Array:
        """After trading: of each of today's bonds, and then of what is kept of each position."""
        book, prices = book_of(self.case), np.array([each for each, _ in self.case.settlements])
        rolled = np.bincount(book.places_on_offer.clip(0), self.moved, prices.size)
        kept = (book.faces - self.sold - self.moved) * held_prices(self.case, self.spread)[0]
        return np.r_[(self.bought + rolled) * prices / 100, kept]


def held_prices(case: Case, spread: float | None) -> tuple[Array, int]:
    """What each position counts for in the fund's shares, and how many have no price but par."""
    book = book_of(case)
    prices = book.prices(curve_of(case) if case.model else None, spread)
    is_a_bond = np.array([position.bond is not None for position in book.positions], bool)
    return np.where(np.isnan(prices), is_a_bond, prices), int((np.isnan(prices) & is_a_bond).sum())


def _from_the_menu(case: Case, id: str, date: int) -> tuple[Bond, Payments]:
    offer, grid = next(bond for bond in case.menu if bond.id == id), case.grid
    times = grid.later_by(offer.payments.times)[date]
    ends: float | dt.date = (
        times[-1] if grid.today is None else as_date(days_at(grid.today, times[-1]))
    )
    ratio = 1.0 if book_of(case).basis.follows_prices else None
    terms = offer.coupon, ends, offer.frequency
    bond = Bond(f"{id} of {grid.name(date)}", 100, *terms, index_ratio=ratio, rating=RISKLESS)
    return bond, Payments(times, offer.payments.amounts)


def exposures(portfolio: Portfolio) -> pd.DataFrame | None:
    obligors = book_of(portfolio.case).obligors
    named = {each.issuer for each in obligors if each.is_named}
    if len(named) < 2 and portfolio.case.defaults is None:
        return None
    values, ratios = portfolio.values, spread_ratios_of(portfolio.case)
    rows: dict[str, list[int]] = {}
    for place in np.flatnonzero(values > 0).tolist():
        rows.setdefault(_name(obligors[place]), []).append(place)
    table = pd.DataFrame(
        [_row(name, [(obligors[p], values[p]) for p in own]) for name, own in rows.items()],
        columns=["issuer", "sector", "rating", "value"],
    )
    table["share"] = table["value"] / (values.sum() + portfolio.cash)
    if not np.isnan(ratios).all():
        means = [_mean(ratios[own], values[own]) for own in rows.values()]
        table["spread_ratio"] = np.array(means, float)
    return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _name(obligor: Obligor) -> str:
    return obligor.issuer if obligor.is_named or not obligor.is_riskless else "(riskless bonds)"


def _row(name: str, held: list[tuple[Obligor, float]]) -> tuple:
    """An issuer's sector is that of its largest holding, and its rating the worst."""
    ratings = [obligor.rating for obligor, _ in held if obligor.rating]
    sector = max(held, key=lambda each: each[1])[0].sector
    return name, sector, max(ratings, key=SCALE.index, default=None), sum(v for _, v in held)


def corporate_share(portfolio: Portfolio) -> float:
    """The share of the bonds and cash, after trading, that is in companies' bonds."""
    if not (can_default := book_of(portfolio.case).can_default).any():
        return 0.0
    values = portfolio.values
    return float(values @ can_default / (values.sum() + portfolio.cash or 1))


def spread_ratio(portfolio: Portfolio) -> float | None:
    ratios = spread_ratios_of(portfolio.case)
    return None if np.isnan(ratios).all() else _mean(ratios, portfolio.values)


def _mean(ratios: Array, values: Array) -> float | None:
    known = ~np.isnan(ratios) & (values > 0)
    return float(np.average(ratios[known], weights=values[known])) if known.any() else None
