"""Which of a case's liabilities and bonds follow prices, and how."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskcfm import capacity
from riskcfm.errors import InputError
from riskcfm.market.bonds import Bond, Payments, is_linked
from riskcfm.market.curve import Curve
from riskcfm.market.index_paths import NO_RISE, IndexPaths, whole_years
from riskcfm.market.liabilities import FIXED, UNLIMITED, Collar, Liabilities, collars_of, kinds_of
from riskcfm.uncertainty.inflation import US_MEAN, Inflation, expected_rises, require_inflation
from riskcfm.wording import some_of


@dataclass(frozen=True, eq=False)
class Basis:
    """Cash is always nominal. What is indexed is counted in today's money."""

    collars: Sequence[Collar]
    """The yearly floor and cap of each liability."""
    inflation: Any = None
    """The market's, or else one that is assumed. It is None if nothing follows prices."""
    is_real: bool = False
    """Whether every amount and every bond follows prices in full."""

    @classmethod
    def of(
        cls, owed: Liabilities, offered: Sequence[Bond], held: Sequence[Bond], inflation: Any
    ) -> "Basis":
        kinds, of_bonds = kinds_of(owed), set(map(is_linked, offered))
        if inflation is not None:
            require_inflation(inflation)
        if is_the_markets(inflation):
            if owed.indexed is None and False in of_bonds:
                raise InputError(
                    "With inflation, the liabilities must say which amounts are indexed. Add a "
                    "column `indexation` (indexed= in Python), or give --real if they all are."
                )
            is_real = all([*kinds, *of_bonds, *map(is_linked, held), owed.collars is None])
            return cls(collars_of(owed), inflation, is_real)
        refuse_collars(owed)
        _require_bonds_of_its_kinds(owed, offered)
        # The bonds' kind overrules the liabilities', so that an old plan with both still opens.
        is_real = (of_bonds or kinds) == {True}
        inflation = inflation or Inflation(US_MEAN, is_assumed=True)
        if owed.mixed:
            return cls(collars_of(owed), inflation)
        count = len(owed.amounts)
        return cls([UNLIMITED] * count, inflation, True) if is_real else cls([FIXED] * count)

    @property
    def follows_prices(self) -> bool:
        return self.inflation is not None

    @property
    def is_mixed(self) -> bool:
        """Whether it has both fixed and indexed payments, whether due, held or on offer."""
        return self.follows_prices and not self.is_real

    @property
    def breakeven(self) -> Curve | None:
        """The market's inflation. With it, the case's curve is nominal; without, it may be real."""
        return self.inflation.curve if is_the_markets(self.inflation) else None

    @property
    def can_be_valued(self) -> bool:
        """Fixed and indexed payments can be valued together only with the market's inflation."""
        return not self.is_mixed or self.breakeven is not None

    @property
    def is_uncertain(self) -> bool:
        """Whether scenarios draw the price index."""
        is_certain = type(self.inflation) is Inflation and not self.inflation.volatility
        return self.follows_prices and not is_certain

    @cached_property
    def expected(self) -> IndexPaths:
        """The path of prices that is counted on where none is drawn."""
        if not self.follows_prices:
            return NO_RISE
        years = whole_years(capacity.YEARS)
        return IndexPaths(years, -np.log(self.inflation.curve.discount(years))[:, None])

    def collar_of(self, bond: Bond | None) -> Collar:
        return UNLIMITED if self.is_real or is_linked(bond) else FIXED

    def to_value(
        self, paid: Payments, collars: Sequence[Collar], shift: IndexPaths = NO_RISE
    ) -> Payments:
        """The payments in the terms of the case's curve. ``shift`` is added to its inflation."""
        if self.breakeven is None:
            return paid
        rises = expected_rises(self.inflation, paid.times, collars, shift)
        return Payments(paid.times, paid.amounts * rises)


def is_the_markets(inflation: Any) -> bool:
    return inflation is not None and not getattr(inflation, "is_assumed", False)


def refuse_collars(owed: Liabilities) -> None:
    if owed.collars is not None:
        raise InputError(
            "No bond matches a rise that is capped or floored. Use hedge, which draws inflation, "
            "with --inflation RATE or --real-curve FILE (inflation= in Python)."
        )


def _require_bonds_of_its_kinds(owed: Liabilities, offered: Sequence[Bond]) -> None:
    linked = [bond.id for bond in offered if is_linked(bond)]
    has_both = 0 < len(linked) < len(offered)
    if offered and owed.mixed and not has_both:
        raise InputError(
            "The liabilities are part fixed and part indexed, so they need both nominal bonds "
            'and linked ones, which have index ratios: read_bonds(..., real="both").'
        )
    if has_both and not owed.mixed:
        raise InputError(
            f"Nominal bonds cannot be mixed with inflation-linked ones: {some_of(linked)}. "
            "Give every bond an index_ratio, to work in real terms, or none."
        )
