"""Everything that is known today about a funding problem."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskcfm import capacity, checks
from riskcfm.case import checking
from riskcfm.case.base_date import with_amounts_raised
from riskcfm.case.basis import Basis
from riskcfm.case.book import Book
from riskcfm.case.carry import GivenCarry, as_carry
from riskcfm.case.credit import spread_ratios
from riskcfm.case.grid import Grid
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.market.bonds import (
    TREASURY_TENORS,
    Bond,
    MenuBond,
    Offered,
    Payments,
    is_linked,
    treasury_menu,
)
from riskcfm.market.calendars import require_calendar
from riskcfm.market.clock import SAME_TIME, days_at, years_from
from riskcfm.market.curve import Curve, checked_curve, combined
from riskcfm.market.fund import NO_ID, Fund, Position
from riskcfm.market.holdings import Clock, FromPositions, paid_by, rolled, with_prices
from riskcfm.market.index_paths import NO_RISE, IndexPaths
from riskcfm.market.liabilities import (
    UNLIMITED,
    Liabilities,
    as_payments,
    picked,
)
from riskcfm.market.ratings import RISKLESS, checked_rating
from riskcfm.uncertainty.catalog import is_us_treasury
from riskcfm.uncertainty.defaults import Defaults, Draws, require_ratings
from riskcfm.uncertainty.inflation import Inflation, draw_index
from riskcfm.uncertainty.liability_models import LiabilityModel, with_liabilities
from riskcfm.uncertainty.model import RateModel, Seed, checked_model, moved_on
from riskcfm.uncertainty.pricing import NEAR
from riskcfm.uncertainty.scenarios import (
    Scenarios,
    draw_scenarios,
    has_own_index,
    has_rates,
    with_parts,
    without_rates,
)

# Measured: the arrays of scenarios by dates that a hedge holds at its peak.
_ARRAYS_IN_A_SOLVE = 3
# The latest issue of a tenor has at least this share of it left to run.
_LEFT_OF_A_NEW_ISSUE = 0.95


@dataclass(frozen=True, eq=False)
class Case:
    """Liabilities, and the bonds that may fund them.

    Matured bonds and liabilities that are past are left out, with a ``Notice``.

    Parameters
    ----------
    liabilities : Liabilities
    bonds : sequence of Bond
        What can be bought today. If they have index ratios, the case is in real terms. A case
        with a ``fund`` may have none, if it is only to be valued.
    date : date or str, optional
        The settlement date, needed if any liability or maturity is a date.
    model : RateModel, optional
        Draws scenarios and prices later purchases: ``FittedModel``, ``HullWhite`` or your own.
        Given only a ``curve``, a hedge takes ``FittedModel.us_treasury``.
    menu : sequence of MenuBond, optional
        What can be bought later. With a model, it defaults to the Treasury's tenors, up to the
        longest riskless bond on offer.
    step_months : int, optional
        The grid's step. Without one, the grid is today and the liability dates.
    held : Liabilities, optional
        What bonds already held will pay. The liabilities are funded net of it. It is worked out
        from a ``fund``, or may be given instead of one.
    calendar : {"us", "uk", "target", "none"}
        Whose closed days delay a dated payment: the Federal Reserve's by default.
    fund : Fund, optional
        The bonds and cash on hand. A plan's cost is then the new money that it needs.
    not_offered : sequence of Bond, optional
        Bonds that are quoted but cannot be bought, of which only a ``bid`` counts. A fund may hold
        and sell them. They come with the bonds that ``read_bonds`` gives.
    defaults : Defaults, optional
        The rates at which issuers default. Scenarios draw that; without them, payments are as
        expected. If none are given and a bond can default, ``hedge`` takes ``Defaults.long_run``,
        and the other models refuse the case.
    ignore_default : bool
        Instead, take it that every issuer pays.
    rating : str, optional
        For bonds that have none.
    liability_model : function, optional
        ``f(scenarios, seed)`` gives multiples of the amounts due, shaped (scenarios, times). It
        sees the rates, so that lapses or indexation can depend on them. See ``LiabilityWalk``.
    parents : mapping, optional
        The parent of an issuer, which is given by its name or by its CUSIPs' first six characters.
        A parent and its subsidiaries are one issuer, in limits and in default.
    curve : Curve, optional
        Today's, if it is not the model's. It values the liabilities, and gives bonds' spreads.
    inflation : Inflation, optional
        The market's. ``curve`` is then nominal, while the model moves real rates. Without it, a
        case that follows prices assumes the long-run US mean for what cash loses, and its curve is
        real.
    left_out : mapping, optional
        Why other rows of the quotes are no plain bonds, by their ids, so that a fund does not
        count on them either. It comes with the bonds that ``read_bonds`` gives.
    hedging : mapping, optional
        The ``carry`` and ``buy_every`` that a hedge of this case takes unless it is given others.
        A paper's example states them.
    discount_margin : float
        What a balance sheet adds to the annual zero rates when it values the liabilities. No plan
        counts on earning it.
    """

    liabilities: Liabilities
    bonds: Sequence[Bond]
    date: dt.date | None = None
    _: KW_ONLY
    model: RateModel | None = None
    menu: Sequence[MenuBond] = ()
    step_months: int | None = None
    held: Liabilities | None = None
    calendar: str = "us"
    fund: Fund | None = None
    not_offered: Sequence[Bond] = ()
    defaults: Defaults | None = None
    ignore_default: bool = False
    rating: str | None = None
    liability_model: LiabilityModel | None = None
    parents: Mapping[str, str] | None = None
    curve: Curve | None = None
    inflation: Inflation | None = None
    left_out: Mapping[str, str] | None = None
    hedging: Mapping[str, Any] | None = None
    discount_margin: float = 0.0

    def __post_init__(self) -> None:
        checks.instance("liabilities", self.liabilities, Liabilities, "Liabilities(when, amounts)")
        if self.model is not None:
            checked_model(self.model)
        checks.instance("held", self.held, Liabilities | None, "Liabilities (a Fund is fund=)")
        checks.instance("fund", self.fund, Fund | None, "a Fund(positions, cash)")
        checks.instance("defaults", self.defaults, Defaults | None, "Defaults(years, rates)")
        checks.instance("ignore_default", self.ignore_default, bool, "True or False")
        if self.liability_model is not None and not callable(self.liability_model):
            raise InputError("liability_model must be a function, such as LiabilityWalk(0.02).")
        require_calendar(self.calendar)
        if self.curve is not None:
            checked_curve(self.curve)
        if self.step_months is not None:
            checks.count("The step in months", self.step_months)
        today = None if self.date is None else checks.day("date", self.date)
        checks.instance("hedging", self.hedging, Mapping | None, 'a mapping, as {"carry": None}')
        for option in self.hedging or ():
            checks.one_of("An option in hedging", option, ("carry", "buy_every"))
        as_carry((self.hedging or {}).get("carry"))
        offered = self.bonds if isinstance(self.bonds, Offered) else Offered()
        others = checking.distinct(offered.not_offered or self.not_offered, Bond, "not_offered")
        bonds = checking.distinct(self.bonds, Bond, "bonds")
        owed = checking.still_due(self.liabilities, today)
        vars(self).update(
            ignore_default=self.ignore_default and self.defaults is None,
            not_offered=tuple(bond for bond in others if not bond.has_matured(today)),
            parents=checking.names_by_name("parents", self.parents),
            left_out=checking.names_by_name("left_out", offered.left_out or self.left_out),
            date=today,
            discount_margin=checks.rate("The discount margin", self.discount_margin),
            liabilities=with_amounts_raised(owed, today, self.fund, self.held),
            bonds=checking.not_matured(bonds, today) if bonds or self.fund is None else (),
            menu=checking.distinct(self.menu or (), MenuBond, "menu"),
        )
        vars(self)["rating"] = checked_rating("rating (--rating)", self.rating)
        self._open_the_book()
        if self.defaults is not None:
            require_ratings(self.defaults, self._book.obligors, self._book.bonds)
        if self.model is not None and not self.menu:
            longest = longest_tenor(self)
            tenors = [tenor for tenor in TREASURY_TENORS if tenor <= longest]
            vars(self)["menu"] = tuple(treasury_menu(self.model.curve, tenors))

    def _basis(self) -> Basis:
        held = [each.bond for each in self.fund.positions if each.bond] if self.fund else []
        ids = {each.id for each in self.fund.positions} if self.fund else ()
        held += [bond for bond in self.not_offered if bond.id in ids]
        basis = Basis.of(self.liabilities, self.bonds, held, self.inflation)
        if _given_as_held(self) is not None and basis.is_mixed:
            raise InputError("held does not say which payments are indexed. Give fund= instead.")
        if basis.follows_prices and is_us_treasury(self.model):
            raise InputError(
                "This us-treasury model is fitted to nominal yields, so it cannot go with linked "
                "bonds or with inflation. Use FittedModel.us_treasury(curve, real=True)."
            )
        return basis

    def _open_the_book(self) -> None:
        """Set the fund's positions beside the quotes, and work out ``held`` from them."""
        clock, basis = Clock(self.date, self.liabilities.dated, self.calendar), self._basis()
        credit = self.rating, self.parents or {}, self.defaults, self.ignore_default
        book = Book(self.bonds, self.not_offered, clock, basis, *credit)
        fund, held = self.fund, _given_as_held(self)
        if held is not None:
            book = book.holding([Position(NO_ID, 1.0, None, held)])
            if fund is not None and fund.positions:
                notify("held takes the place of the fund's positions. Only its cash is kept.")
                fund = replace(fund, positions=())
        elif fund is not None and fund.positions:
            book = book.holding(fund.positions)
            fund = replace(fund, positions=tuple(book.positions))
            if book.positions:
                stream = clock.stream(*paid_by(book.positions, self.date))
                held = FromPositions(stream.when, stream.amounts)
        self._book: Book
        vars(self).update(fund=fund, held=held, inflation=basis.inflation, _book=book)
        if (curve := curve_of(self)) is not None and basis.can_be_valued:
            vars(self)["_book"] = book.quoted_on(curve)

    @property
    def real(self) -> bool:
        """Whether the bonds are inflation-linked: amounts are then in today's money, rates real."""
        return basis_of(self).is_real

    @cached_property
    def grid(self) -> Grid:
        """The dates on which cash is counted. Its ``times`` are in years, with today's 0 first."""
        return Grid.for_liabilities(self.liabilities, self.date, self.step_months)

    @cached_property
    def settlements(self) -> list[tuple[float, Payments]]:
        """Each bond's price with accrued interest, per 100 face, and its payments."""
        return [bond.settle(self.date, self.calendar) for bond in self.bonds]

    @cached_property
    def _spread_ratios(self) -> Array:
        curve = real_curve_of(self) if self.real else curve_of(self)
        return spread_ratios(self._book, self.settlements, curve, self.defaults)

    def simulate(self, scenarios: int, seed: int = 0, *, importance: bool = False) -> Scenarios:
        """Draw paths on the grid: of rates, defaults and liabilities, from the case's models.

        Parameters
        ----------
        scenarios : int
            How many.
        seed : int
        importance : bool
            Draw more paths with the low rates that make later purchases dear, and lower their
            probabilities to make up for it. A plan fitted on them overfits less. A model that has
            no ``simulate_low_rates`` draws as usual.
        """
        times = self.grid.times
        capacity.require_memory(
            8 * _ARRAYS_IN_A_SOLVE * checks.count("scenarios", scenarios) * times.size,
            f"Solving {scenarios:,} scenarios on {times.size:,} dates",
            "Ask for fewer scenarios, or a longer step.",
        )
        return draw(self, scenarios, seed, importance=importance)

    def present_value(self, curve: Curve | None = None) -> float:
        """The liabilities' value in money, discounted on ``curve``: today's by default."""
        require_a_rate_of_inflation(self, "A present value")
        if curve is None and self.curve is None:
            self.require_model("A present value without a curve")
        return due_in_money(self).value_on(checked_curve(curve or curve_of(self)))

    def after(
        self,
        years: float,
        short_rate: float | None = None,
        *,
        state: ArrayLike | None = None,
        carry: GivenCarry = 0.0,
    ) -> "Case":
        """The case as its model sees it some years on, with the menu as that day's bonds.

        A fund has kept its bonds and paid the liabilities.

        Parameters
        ----------
        years : float
        short_rate : float, optional
            The rate then, as a continuously compounded fraction.
        state : (factors,) array, optional
            Instead, every factor of a model that has several. With neither, the mean is taken.
        carry : float or "short"
            What a fund's cash has earned, as a plan's does in ``Plan.fund_at``.
        """
        model = self.require_model("Moving a case forward")
        if (basis := basis_of(self)).is_mixed or basis.breakeven is not None:
            raise InputError("after cannot move a case with inflation. Make that day's Case anew.")
        years = checks.number("The years elapsed", years, at_least=0)
        if short_rate is not None and state is not None:
            raise InputError("Give short_rate or state, not both.")
        known = None if state is None else checks.finite_array("state", state)
        if short_rate is not None:
            known = np.array(checks.number("short_rate", short_rate))
        grow, _ = as_carry(carry).expected_growth(model)
        if not as_carry(carry).follows_rates:
            grow = with_prices(grow, basis.expected, -1)
        model = moved_on(model, years, known)
        bonds, ratio = [], 1.0 if self.real else None
        for bond in self.menu:
            price = 100 * bond.payments.value_on(model.curve)
            terms = bond.coupon, bond.tenor, bond.frequency
            bonds.append(
                Bond(bond.id, price, *terms, accrued=0, index_ratio=ratio, rating=RISKLESS)
            )
        liabilities = self.remaining(self.liabilities, years)
        if liabilities is None:
            raise InputError(f"No liability is left after {years:g} years. Choose an earlier time.")
        date = self.date and checks.day("The new date", days_at(self.date, years).item())
        held, fund = _given_as_held(self), self.fund
        held = held and self.remaining(held, years)
        if fund is not None:
            due = as_payments(self.liabilities, self.date)
            fund = rolled(fund, self.date, years, due, grow).fund
        moved: dict[str, Any] = {"date": date, "model": model, "held": held, "fund": fund}
        moved |= {"curve": None, "not_offered": ()}
        return replace(self, liabilities=liabilities, bonds=bonds, **moved)

    def remaining(self, stream: Liabilities, when: float | dt.date) -> Liabilities | None:
        """The part of ``stream`` from ``when`` on, timed from then: a date, or a time in years."""
        years = self.years_until(when)
        times = stream.times(self.date) - years
        kept = np.flatnonzero(times > -SAME_TIME)
        moments = [stream.when[i] for i in kept] if stream.dated else np.maximum(times[kept], 0)
        if not kept.size:
            return None
        return replace(picked(stream, kept), when=tuple(moments))

    def years_until(self, when: float | dt.date | str) -> float:
        """The years from today to ``when``, which is a date or is already in years."""
        if not isinstance(when, dt.date | str):
            return checks.number("when", when)
        if self.date is None:
            raise InputError("This case has no settlement date, so give a time in years.")
        return float(years_from(self.date, checks.day("when", when)))

    def require_model(self, purpose: str) -> RateModel:
        """The case's model. If it has none, an ``InputError`` says that ``purpose`` needs one."""
        if self.model is None:
            raise InputError(f"{purpose} needs a rate model: Case(..., model=...).")
        return self.model

    def __repr__(self) -> str:
        settled = f", settled {self.date}" if self.date else ""
        settled += ", in real terms" * self.real
        return f"<Case: {len(self.liabilities.when)} liabilities, {len(self.bonds)} bonds{settled}>"


def _given_as_held(case: Case) -> Liabilities | None:
    return None if isinstance(case.held, FromPositions) else case.held


def book_of(case: Case) -> Book:
    return case._book


def basis_of(case: Case) -> Basis:
    return case._book.basis


def riskless_on_offer(case: Case) -> list[int]:
    """The places of today's bonds that are like the menu's. With inflation, those are linked."""
    can_default = case._book.can_default
    return [
        place
        for place, bond in enumerate(case.bonds)
        if not can_default[place] and (case.inflation is None or is_linked(bond))
    ]


def longest_tenor(case: Case) -> float:
    """The longest new bond that today's riskless ones show to be on sale, in years; or 0."""
    terms = (case.years_until(case.bonds[place].maturity) for place in riskless_on_offer(case))
    return max(terms, default=0.0) / _LEFT_OF_A_NEW_ISSUE


def due_in_money(case: Case, shift: IndexPaths = NO_RISE, due: Payments | None = None) -> Payments:
    """The liabilities, or ``due`` in their place, in the terms of the case's curve."""
    basis = basis_of(case)
    due = due or as_payments(case.liabilities, case.date)
    return basis.to_value(due, [UNLIMITED] * due.times.size if case.real else basis.collars, shift)


def inflation_between(then: Case, now: Case) -> float | None:
    """What a unit of money has become: by the bonds that both know, or else the liabilities."""
    before, after = (
        {bond.id: bond.index_ratio for bond in (*book.bonds, *book.quotes.values()) if bond}
        for book in (then._book, now._book)
    )
    rises = [ratio / was for id, ratio in after.items() if ratio and (was := before.get(id))]
    old, new = then.liabilities, now.liabilities
    if not rises and new.base_date is not None and new.base_date == (old.base_date or then.date):
        return new.raised_by / old.raised_by
    return float(np.median(rises)) if rises else None


def curve_of(case: Case) -> Curve | None:
    """Today's, if it is known. With inflation it is nominal, though the model's is real."""
    if case.curve is not None or case.model is None:
        return case.curve
    breakeven = basis_of(case).breakeven
    return case.model.curve if breakeven is None else combined(case.model.curve, breakeven, 1)


def real_curve_of(case: Case) -> Curve | None:
    """The curve that a rate model moves. It is real if anything follows prices."""
    curve, breakeven = curve_of(case), basis_of(case).breakeven
    return combined(curve, breakeven, -1) if curve and breakeven else curve


def rate_on_cash(case: Case, carry: GivenCarry = None) -> float:
    """What idle cash is sure to earn: 0, or the curve's lowest forward rate if that is negative.

    A ``carry`` at a fixed rate says that it earns at least that.
    """
    curve, times = real_curve_of(case), case.grid.times
    if curve is None or times.size < 2:
        return 0.0
    if case.inflation is not None:
        curve = combined(curve, case.inflation.curve, 1)
    forwards = -np.diff(np.log(curve.discount(times))) / np.diff(times)
    lowest, stated = round(float(np.expm1(forwards.min())), 12), as_carry(carry).rate
    return min(0.0, lowest if stated is None else max(lowest, stated))


def on_curve(case: Case, curve: Curve | None) -> Case:
    return case if curve is None or curve is curve_of(case) else replace(case, curve=curve)


def spread_ratios_of(case: Case) -> Array:
    """Each bond's spread over the usual for its rating, or NaN where that is not known."""
    return case._spread_ratios


def draw(
    case: Case, count: int, seed: Seed, *, importance: bool = False, until: float = np.inf
) -> Scenarios:
    """Draw scenarios. Rates, inflation, defaults and liabilities each have their own stream."""
    require_drawable(case, "Drawing scenarios")
    times = case.grid.times
    if case.model is None:
        return completed(case, without_rates(times, count, seed), seed)
    rates = draw_scenarios(case.model, times, count, seed, importance=importance, until=until)
    return completed(case, rates, seed)


def completed(case: Case, scenarios: Scenarios, seed: Seed) -> Scenarios:
    """The scenarios, with draws added for whatever is uncertain in the case and they lack."""
    if has_own_index(scenarios):
        scenarios = _with_rates_for(case, scenarios, seed)
    elif basis_of(case).is_uncertain and scenarios.inflation is None:
        index = draw_index(case.inflation, last_due(case), len(scenarios), seed)
        scenarios = with_parts(scenarios, inflation=index)
    if case.defaults is not None and scenarios.defaults is None:
        issuers = [each.issuer for each in case._book.obligors if not each.is_riskless]
        draws = Draws(issuers, case.defaults.correlation, len(scenarios), seed)
        scenarios = with_parts(scenarios, defaults=draws)
    if case.liability_model is not None and scenarios.liabilities is None:
        due = case.grid.due(*as_payments(case.liabilities, case.date))
        return with_liabilities(scenarios, case.liability_model, case.grid.times, due, seed)
    return scenarios


def last_due(case: Case) -> float:
    return float(case.liabilities.times(case.date).max())


def _with_rates_for(case: Case, scenarios: Scenarios, seed: Seed) -> Scenarios:
    """A user's paths of the index, with the model's rates if they have none."""
    assert scenarios.inflation is not None
    if case.inflation is None:
        raise InputError("Paths of a price index need liabilities that are indexed.")
    if (end := scenarios.inflation.times[-1]) < last_due(case) - NEAR:
        raise InputError(
            f"The paths of the price index end in year {end:g}, before the last liability in year "
            f"{last_due(case):.4g}. Give longer ones."
        )
    if has_rates(scenarios) or case.model is None:
        return scenarios
    rates = draw_scenarios(case.model, case.grid.times, len(scenarios), seed)
    kept = {name: getattr(scenarios, name) for name in ("inflation", "defaults", "probabilities")}
    return with_parts(rates, **kept)


def require_drawable(case: Case, purpose: str) -> None:
    if case.defaults is None and case.liability_model is None and case.inflation is None:
        case.require_model(purpose)


def require_a_rate_of_inflation(case: Case, purpose: str) -> None:
    if not basis_of(case).can_be_valued:
        raise InputError(
            f"{purpose} needs a rate of inflation for liabilities that are part fixed and part "
            "indexed. Give --inflation RATE or --real-curve FILE (inflation= in Python)."
        )
