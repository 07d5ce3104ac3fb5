"""The papers' cases, as data."""

import math

import numpy as np

from riskcfm.case.case import Case
from riskcfm.market.bonds import Bond, MenuBond
from riskcfm.market.curve import Curve
from riskcfm.market.liabilities import Liabilities
from riskcfm.uncertainty.hull_white import HullWhite

__all__ = ["iyengar_ma"]

# Iyengar and Ma (2008), Table 1: years to maturity, coupon in percent, price.
_TABLE_1 = [
    (0.5, 0.0, 95.8561),
    (1, 4.5, 96.1385),
    (2, 4.5, 92.6873),
    (3, 4.5, 89.5784),
    (4, 4.5, 86.7610),
    (5, 4.5, 84.1959),
    (10, 5.0, 77.5948),
    (15, 5.0, 71.9232),
    (20, 5.0, 68.1357),
    (25, 5.0, 65.5990),
    (30, 5.0, 63.8989),
]


def iyengar_ma() -> Case:
    """Sixty years of liabilities, and eleven bonds of up to thirty years on sale twice a year.

    As in the paper, rates follow Hull-White, and a hedge of it keeps no spare money.
    Shang, Kuzmenko and Uryasev use the same case, but leave the 100 due today out of the cost.
    """
    years = np.arange(61)
    amounts = np.where(years <= 10, 100 + years, 110 - 2.2 * (years - 10))
    bonds = [
        Bond(str(number), price, coupon, maturity)
        for number, (maturity, coupon, price) in enumerate(_TABLE_1, start=1)
    ]
    curve = Curve.from_forward(lambda time: 0.08 + 0.005 * math.exp(-0.3 * time))
    return Case(
        Liabilities(years, amounts.round(10)),
        bonds,
        model=HullWhite(curve, mean_reversion=0.24, volatility=0.02),
        menu=[MenuBond(b.id, b.coupon, row[0]) for b, row in zip(bonds, _TABLE_1, strict=True)],
        step_months=6,
        hedging={"carry": None, "buy_every": None},
    )
