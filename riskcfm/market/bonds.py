"""Fixed-coupon bonds: those quoted today, and the menu of those to be bought later."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from riskcfm import checks, limits
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.market.calendars import coupon_dates, next_business_days
from riskcfm.market.clock import SAME_TIME, years_from
from riskcfm.market.curve import Curve

FREQUENCIES = (1, 2, 3, 4, 6, 12)
TREASURY_TENORS = (1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)


class Payments(NamedTuple):
    """Amounts per unit of face, at times in years."""

    times: Array
    amounts: Array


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
        Accrued interest per 100 face; ACT/ACT unless given. If negative, the bond is ex-dividend.
    ex_dividend : bool or date
        Whether, or from which date, the next coupon goes to the seller.
    """

    id: str
    price: float
    coupon: float
    maturity: float | dt.date
    frequency: int = 2
    accrued: float | None = None
    ex_dividend: bool | dt.date = False

    def __post_init__(self) -> None:
        of = f"of bond {self.id}"
        checked = _checked_terms(self.id, self.coupon, self.frequency)
        checked["price"] = checks.number(f"The price {of}", self.price, above=0)
        if isinstance(self.maturity, Real):
            checked["maturity"] = _checked_years(f"The maturity {of}", self.maturity)
        else:
            checked["maturity"] = checks.day(f"The maturity {of}", self.maturity)
        if self.accrued is not None:
            checked["accrued"] = checks.number(
                f"The accrued interest {of}", self.accrued, above=-self.price
            )
        if not isinstance(self.ex_dividend, bool):
            checked["ex_dividend"] = checks.day(f"The ex-dividend date {of}", self.ex_dividend)
        vars(self).update(checked)

    def has_matured(self, today: dt.date | None) -> bool:
        if isinstance(self.maturity, dt.date):
            return self.maturity <= self._settlement(today)
        return self.maturity <= SAME_TIME

    def settle(self, today: dt.date | None = None, calendar: str = "us") -> tuple[float, Payments]:
        """What a buyer pays today per 100 face, and the payments that then come."""
        if self.has_matured(today):
            raise InputError(f"Bond {self.id} has matured. Leave it out, or settle earlier.")
        seller_keeps_coupon = self.ex_dividend is True or (self.accrued or 0) < 0
        if isinstance(self.maturity, dt.date):
            today = self._settlement(today)
            days = coupon_dates(today, self.maturity, self.frequency)
            elapsed = float((np.datetime64(today) - days[0]) / (days[1] - days[0]))
            times = years_from(today, next_business_days(days[1:], calendar))
            if isinstance(self.ex_dividend, dt.date):
                seller_keeps_coupon |= days[0].item() < self.ex_dividend <= today
        else:
            times = _coupon_times(self.maturity, self.frequency)
            elapsed = max(1 - times[0] * self.frequency, 0.0)

        accrued = self.accrued
        if accrued is None:
            accrued = (elapsed - seller_keeps_coupon) * self.coupon / self.frequency
        payments = _payments(times, self.coupon / self.frequency, seller_keeps_coupon)
        return float(self.price + accrued), payments

    def _settlement(self, today: dt.date | None) -> dt.date:
        if today is None:
            raise InputError(
                f"Bond {self.id} matures on a date, so the settlement date is needed. "
                "Give it with --date YYYY-MM-DD (date= in Python)."
            )
        return today


@dataclass(frozen=True)
class MenuBond:
    """A bond that is newly issued on every later date: its coupon in percent, tenor in years."""

    id: str
    coupon: float
    tenor: float
    frequency: int = 2

    def __post_init__(self) -> None:
        checked = _checked_terms(self.id, self.coupon, self.frequency)
        name = f"The tenor of bond {self.id}"
        checked["tenor"] = _checked_years(name, checks.number(name, self.tenor, above=SAME_TIME))
        vars(self).update(checked)

    @property
    def payments(self) -> Payments:
        """The payments, timed from the day of purchase."""
        return _payments(_coupon_times(self.tenor, self.frequency), self.coupon / self.frequency)


def treasury_menu(curve: Curve, tenors: Sequence[float] = TREASURY_TENORS) -> list[MenuBond]:
    """Bills up to a year; beyond it, coupons of today's par yield, rounded down to an eighth."""
    menu = []
    for tenor in tenors:
        tenor = _checked_years("A menu tenor", checks.number("A menu tenor", tenor, above=0))
        coupon = 0.0
        if tenor > 1:
            discounts = curve.discount(_coupon_times(tenor, 2))
            par_yield = 200 * (1 - discounts[-1]) / discounts.sum()
            coupon = max(math.floor(8 * par_yield + 1e-9) / 8, 0.0)
        name = f"{12 * tenor:.3g}M" if tenor < 1 else f"{tenor:g}Y"
        menu.append(MenuBond(name, coupon, tenor))
    return menu


def _coupon_times(maturity: float, frequency: int) -> Array:
    coupons = max(math.ceil((maturity - SAME_TIME) * frequency), 1)
    return maturity - np.arange(coupons)[::-1] / frequency


def _payments(times: Array, percent_each: float, skip_first_coupon: bool = False) -> Payments:
    amounts = np.full(times.size, percent_each / 100)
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


def _checked_years(name: str, value: object) -> float:
    years = checks.number(name, value)
    if years > limits.YEARS:
        raise InputError(
            f"{name} is {years:g} years from today, past the limit of {limits.YEARS}. "
            "For a calendar year, give the whole date."
        )
    return years
