"""What a past day offered: bonds priced on its curve, and the case that a fund then faced."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from riskcfm.case.case import Case
from riskcfm.market.bonds import TREASURY_TENORS, Bond, treasury_menu
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.curve import Curve
from riskcfm.market.fund import Fund, Position
from riskcfm.market.holdings import paid_by, per_face
from riskcfm.market.liabilities import Liabilities
from riskcfm.uncertainty.model import RateModel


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
