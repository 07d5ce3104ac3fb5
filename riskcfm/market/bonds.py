"""Fixed-coupon bonds: those quoted today, and the menu of those to be bought later."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from riskcfm import capacity, checks
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.calendars import checked_day_count, gilt_ex_dividend_date, next_business_days
from riskcfm.market.clock import SAME_TIME, as_days, settlement_date, years_from
from riskcfm.market.coupons import Coupons
from riskcfm.market.curve import Curve, checked_curve
from riskcfm.market.ratings import checked_rating

FREQUENCIES = (1, 2, 3, 4, 6, 12)
LABELS = ("issuer", "sector", "rating")
TREASURY_TENORS = (1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)


class Payments(NamedTuple):
    """Amounts per unit of face, at times in years."""

    times: Array
    amounts: Array

    def value_on(self, curve: Curve) -> float:
        """The present value of those that are not past."""
        to_come = self.times > -SAME_TIME
        return float(curve.discount(self.times[to_come]) @ self.amounts[to_come])


def side_by_side(payments: Sequence[Payments]) -> tuple[Array, Array]:
    """The times at which any of several bonds pays, and the amounts, shaped (times, bonds)."""
    times = np.unique(np.concatenate([each.times for each in payments]))
    amounts = np.zeros((times.size, len(payments)))
    for bond, each in enumerate(payments):
        amounts[np.searchsorted(times, each.times), bond] = each.amounts
    return times, amounts


@dataclass(frozen=True)
class Bond:
    """A bond that can be bought today.

    Parameters
    ----------
    id : str
    price : float
        The clean price per 100 face.
    coupon : float
        Percent a year.
    maturity : float or date
        Years from today, or a date.
    frequency : int
        Coupons a year.
    accrued : float, optional
        Accrued interest per 100 face; by the day count unless given. If negative, the bond is
        ex-dividend.
    ex_dividend : bool, date or "gilt"
        Whether, or from which date, the next coupon goes to the seller. With "gilt", it does so
        if settlement is later than seven London business days before the coupon.
    issue_date : date, optional
        When interest starts to accrue. Between coupon dates, it makes the first coupon odd.
    first_coupon : date, optional
        When the first coupon is due: the first coupon date after the issue, unless given.
    day_count : {"ACT/ACT", "30/360", "30E/360", "ACT/365", "ACT/360"}
        How days become years of interest, for a bond that matures on a date.
    index_ratio : float, optional
        Makes the bond inflation-linked: today's principal for each unit of face. The price,
        coupon and accrued interest are then real, as quoted, and payments are in today's money.
    bid : float, optional
        The clean price at which a holder can sell, at most ``price``.
    size, least : float, optional
        The most face on offer, and the least in one order.
    bid_size, bid_least : float, optional
        The same for a sale. Its least is ``least`` unless given.
    issuer, sector : str, optional
    rating : str, optional
        On any of the three agencies' scales, and kept on S&P's. Of several, as in "A2/A-/A", the
        second best counts. A bond that is "riskless" never defaults.
    """

    id: str
    price: float
    coupon: float
    maturity: float | dt.date
    frequency: int = 2
    accrued: float | None = None
    ex_dividend: bool | dt.date | Literal["gilt"] = False
    _: KW_ONLY
    issue_date: dt.date | None = None
    first_coupon: dt.date | None = None
    day_count: str = "ACT/ACT"
    index_ratio: float | None = None
    # How a bond is dealt in, or is labelled, does not make it another bond.
    bid: float | None = field(default=None, compare=False)
    size: float | None = field(default=None, compare=False)
    least: float | None = field(default=None, compare=False)
    bid_size: float | None = field(default=None, compare=False)
    bid_least: float | None = field(default=None, compare=False)
    issuer: str | None = field(default=None, compare=False)
    sector: str | None = field(default=None, compare=False)
    rating: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        of = f"of bond {self.id}"
        checked = _checked_terms(self.id, self.coupon, self.frequency)
        checked["price"] = price = checks.number(f"The price {of}", self.price, above=0)
        if isinstance(self.maturity, Real):
            checked["maturity"] = checked_years(f"The maturity {of}", self.maturity)
        else:
            checked["maturity"] = checks.day(f"The maturity {of}", self.maturity)
        if self.accrued is not None:
            checked["accrued"] = checks.number(
                f"The accrued interest {of}", self.accrued, above=-price
            )
        if not isinstance(self.ex_dividend, bool) and self.ex_dividend != "gilt":
            checked["ex_dividend"] = checks.day(f"The ex-dividend date {of}", self.ex_dividend)
        if self.issue_date is not None:
            checked["issue_date"] = checks.day(f"The issue date {of}", self.issue_date)
        if self.first_coupon is not None:
            checked["first_coupon"] = checks.day(f"The first coupon date {of}", self.first_coupon)
        checked["day_count"] = checked_day_count(f"The day count {of}", self.day_count)
        for name in ("index_ratio", "bid", "size", "least", "bid_size", "bid_least"):
            if (value := getattr(self, name)) is not None:
                checked[name] = checks.number(f"The {name.replace('_', ' ')} {of}", value, above=0)
        for name in ("issuer", "sector"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"The {name} {of} must be text, not {value!r}.")
            checked[name] = (value or "").strip() or None
        checked["rating"] = checked_rating(f"The rating {of}", self.rating)
        vars(self).update(checked)
        if self.bid is not None and self.bid > self.price:
            raise InputError(f"The bid {of}, {self.bid:g}, is above its price of {self.price:g}.")
        if self.issue_date or self.first_coupon or self.ex_dividend == "gilt":
            self._require_dates_in_order()

    def _require_dates_in_order(self) -> None:
        if not isinstance(self.maturity, dt.date):
            raise InputError(f"Bond {self.id} has terms that go by dates, so date its maturity.")
        first = self.first_coupon or self.maturity
        if first > self.maturity or (self.issue_date and self.issue_date >= first):
            raise InputError(
                f"The dates of bond {self.id} are out of order. The issue comes before the first "
                "coupon, and neither is after maturity."
            )

    def has_matured(self, today: dt.date | None) -> bool:
        """Whether nothing is left to pay to a buyer who settles on the date ``today``."""
        if isinstance(self.maturity, dt.date):
            return self.maturity <= _settlement(self, today)
        return self.maturity <= SAME_TIME

    def settle(self, today: dt.date | None = None, calendar: str = "us") -> tuple[float, Payments]:
        """What a buyer pays today, and the payments that then come. Both include any index ratio.

        Parameters
        ----------
        today : date, optional
            The settlement date, needed if the maturity is a date.
        calendar : {"us", "uk", "target", "none"}
            Whose closed days delay a payment.

        Returns
        -------
        price : float
            Per 100 face, with accrued interest.
        payments : (times, amounts)
            Two arrays: years from today, and what is paid per unit of face.
        """
        if self.has_matured(today):
            raise InputError(f"Bond {self.id} has matured. Leave it out, or settle earlier.")
        if isinstance(self.maturity, dt.date):
            today = _settlement(self, today)
            days, years = coupons_of(self).remaining(today)
            times = years_from(today, next_business_days(as_days(days), calendar))
            percents: Array | float = self.coupon * np.array(years)
        else:
            times = _coupon_times(self.maturity, self.frequency)
            percents = self.coupon / self.frequency
        times, amounts = _payments(times, percents, is_ex_dividend(self, today))
        ratio = self.index_ratio or 1.0
        return ratio * full_price(self, today), Payments(times, ratio * amounts)


class Offered(list[Bond]):
    """The bonds that a table offers. A ``Case`` also takes from it those that are only quoted."""

    not_offered: Sequence[Bond] = ()
    left_out: Mapping[str, str] | None = None
    """Why each other row is no plain bond, by its ids."""


def is_linked(bond: Bond | None) -> bool:
    return bond is not None and bond.index_ratio is not None


def coupons_of(bond: Bond) -> Coupons:
    """The coupon periods of a bond that matures on a date."""
    assert isinstance(bond.maturity, dt.date)
    return Coupons(
        bond.maturity, bond.frequency, bond.day_count, bond.issue_date, bond.first_coupon
    )


def full_price(bond: Bond, today: dt.date | None) -> float:
    """The price with accrued interest, per 100 face and before any index ratio."""
    if bond.accrued is not None:
        return bond.price + bond.accrued
    is_ex = is_ex_dividend(bond, today)
    if isinstance(bond.maturity, dt.date):
        years = coupons_of(bond).accrued(_settlement(bond, today), is_ex)
    else:
        elapsed = max(1 - _coupon_times(bond.maturity, bond.frequency)[0] * bond.frequency, 0.0)
        years = (elapsed - 1 if is_ex else elapsed) / bond.frequency
    return float(bond.price + bond.coupon * years)


def is_ex_dividend(bond: Bond, today: dt.date | None) -> bool:
    """Whether the next coupon goes to the seller."""
    if bond.ex_dividend is True or (bond.accrued or 0) < 0:
        return True
    if bond.ex_dividend is False or today is None or not isinstance(bond.maturity, dt.date):
        return False
    start, due = coupons_of(bond).period(today)
    if bond.ex_dividend == "gilt":
        return today > gilt_ex_dividend_date(due)
    return start < bond.ex_dividend <= today


@dataclass(frozen=True)
class MenuBond:
    """A bond that is newly issued on every later date, at the price that a scenario gives it.

    Parameters
    ----------
    id, coupon, frequency
        As for ``Bond``.
    tenor : float
        Years from purchase to maturity.
    """

    id: str
    coupon: float
    tenor: float
    frequency: int = 2

    def __post_init__(self) -> None:
        checked = _checked_terms(self.id, self.coupon, self.frequency)
        checked["tenor"] = checked_years(f"The tenor of bond {self.id}", self.tenor, SAME_TIME)
        vars(self).update(checked)

    @property
    def payments(self) -> Payments:
        """Two arrays: ``times``, in years from purchase, and ``amounts`` per unit of face."""
        return _payments(_coupon_times(self.tenor, self.frequency), self.coupon / self.frequency)


def treasury_menu(curve: Curve, tenors: Sequence[float] = TREASURY_TENORS) -> list[MenuBond]:
    """Bills up to a year; beyond it, coupons of today's par yield, rounded down to an eighth.

    Parameters
    ----------
    curve : Curve
        Today's, which sets the coupons.
    tenors : sequence of float
        In years.
    """
    checked_curve(curve)
    menu = []
    for tenor in checks.finite_array("tenors", tenors, 1).tolist():
        tenor = checked_years("A menu tenor", tenor, above=0)
        coupon = 0.0
        if tenor > 1:
            discounts = curve.discount(_coupon_times(tenor, 2))
            par_yield = 200 * (1 - discounts[-1]) / discounts.sum()
            coupon = max(math.floor(8 * par_yield + 1e-9) / 8, 0.0)
        name = f"{12 * tenor:.3g}M" if tenor < 1 else f"{tenor:g}Y"
        menu.append(MenuBond(name, coupon, tenor))
    return menu


def _settlement(bond: Bond, today: dt.date | None) -> dt.date:
    return settlement_date(today, f"Bond {bond.id} matures on a date")


def _coupon_times(maturity: float, frequency: int) -> Array:
    coupons = max(math.ceil((maturity - SAME_TIME) * frequency), 1)
    return maturity - np.arange(coupons)[::-1] / frequency


def _payments(times: Array, percents: Array | float, skip_first_coupon: bool = False) -> Payments:
    amounts = np.full(times.size, percents / 100)
    if skip_first_coupon:
        amounts[0] = 0
    amounts[-1] += 1
    return Payments(times[amounts > 0], amounts[amounts > 0])


def _checked_terms(id: str, coupon: float, frequency: int) -> dict[str, object]:
    if frequency not in FREQUENCIES:
        raise InputError(
            f"The frequency of bond {id} is {frequency!r}. "
            f"Give the coupons a year, one of {', '.join(map(str, FREQUENCIES))}."
        )
    coupon = checks.number(f"The coupon of bond {id}", coupon, at_least=0)
    return {"id": str(id), "coupon": coupon, "frequency": int(frequency)}


def checked_years(name: str, value: object, above: float | None = None) -> float:
    years = checks.number(name, value, above=above)
    if years > capacity.YEARS:
        raise InputError(
            f"{name} is {years:g} years from today, past the limit of {capacity.YEARS}. "
            "For a calendar year, give the whole date."
        )
    return years
