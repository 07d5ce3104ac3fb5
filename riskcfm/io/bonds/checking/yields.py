"""The check of a table's prices against its yields, and against each other."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskcfm.checks import FIRST_YEAR, LAST_YEAR, Array
from riskcfm.errors import InputError
from riskcfm.io.bonds import kinds, prices
from riskcfm.io.bonds.table import BondTable, Figures, Reasons, sample
from riskcfm.io.tables.column import Column
from riskcfm.io.words import words
from riskcfm.market.bonds import Bond, is_linked
from riskcfm.market.yield_to_maturity import BondFlows
from riskcfm.wording import some_of

_YIELDS = [words(name) for name in (*kinds.YIELDS_TO_MATURITY, "bonds.yield-to-worst")]
_REAL_YIELD = words("bonds.real-yield")
# A price may miss its yield by this much per 100, or by this much yield: quotes are not all of
# one moment, and conventions differ.
_PRICE_SLACK, _YIELD_SLACK = 0.06, 0.0003
_DAYS_SEARCHED = 370


def _column(table: BondTable, real: bool) -> Column | None:
    return table.first(_REAL_YIELD, *_YIELDS) if real else table.first(*_YIELDS)


def quoted(table: BondTable, *, real: bool = False) -> Figures:
    """The table's yields as fractions."""
    values, errors = kinds.in_points(table, _column(table, real)).times(0.01)
    return Figures(np.where((values > -0.5) & (values < 5), values, np.nan), errors)


def fits_closely(bond: Bond, yields: Figures, position: int, day: dt.date | None) -> bool:
    """Whether the bond has the row's yield to its last digit."""
    rate = yields.values[position]
    if np.isnan(rate) or bond.has_matured(day):
        return False
    flows = BondFlows.of(bond, day)
    return abs(flows.misfit(rate)) <= 0.6 * yields.errors[position] * flows.sensitivity(rate) + 2e-6


class YieldCheck:
    """Each ``try_`` method tests a reason why prices miss their yields, and adopts it if so."""

    def __init__(self, table: BondTable, bonds: list[Bond], day: dt.date | None) -> None:
        self.table, self.bonds, self.day = table, list(bonds), day
        self.yields = quoted(table, real=is_linked(bonds[0]))
        can_price = day is not None or not isinstance(bonds[0].maturity, dt.date)
        known = np.flatnonzero(~np.isnan(self.yields.values) & can_price).tolist()
        self.known = [position for position in known if not bonds[position].has_matured(day)]
        self.spreads = prices.spreads(table, np.array([bond.price for bond in bonds]))
        if self.known and (read := self._typical_miss()) > _PRICE_SLACK:
            # Percentages near 0 look like fractions.
            as_read, self.yields = self.yields, self.yields.times(0.01)
            if self._typical_miss() > read / 10:
                self.yields = as_read
        if self._are_running_yields():
            self.known = []

    def _contradiction(self, what: str, remedy: str) -> InputError:
        flag = self.table.to_drop(_column(self.table, is_linked(self.bonds[0])))
        return self.table.error(
            f"{what}. {remedy} If it is the yields that are wrong, give {flag}."
        )

    def _are_running_yields(self) -> bool:
        running = np.array([bond.coupon / bond.price for bond in self.bonds])
        fits = (np.abs(running - self.yields.values) <= self.yields.errors)[self.known]
        return 2 * fits.sum() > fits.size and self._typical_miss() > _PRICE_SLACK / 2

    def _misses(self, bonds: list[Bond], day: dt.date | None) -> Array:
        """How far the prices of a sample of these bonds are from their yields."""
        rates = self.yields.values
        misfits = [
            np.inf if bonds[p].has_matured(day) else BondFlows.of(bonds[p], day).misfit(rates[p])
            for p in sample(self.known)
        ]
        return np.abs(misfits)

    def _typical_miss(self, bonds: list[Bond] | None = None) -> float:
        return float(np.median(self._misses(bonds or self.bonds, self.day)))

    def try_32nds(self) -> None:
        """Tell the user if the yields show that decimals are really 32nds, or the reverse."""
        table, given_format = self.table, self.table.format.price_format
        clean, dirty = prices.columns(table)
        if clean is None or dirty is not None:
            return
        written = table.figures(clean)
        is_price = ~(written < prices.BILL_RATE)
        as_32nds = np.array([prices.decimals_as_32nds(price) or np.nan for price in written])
        if np.isnan(as_32nds[is_price]).any() or (as_32nds == written)[is_price].all():
            return
        if not self.known:
            if given_format is None and np.count_nonzero(written[is_price] % 1) >= 8:
                doubt = "no price has decimals above .31, as if they were 32nds."
                if np.ptp(written[is_price]) > 1:  # Prices just above par have none either.
                    raise table.error(f"{doubt} Give --price-format 32nds or decimal.")
                table.notify(f"{doubt} They are read as decimals, but see --price-format.")
            return
        better, others = ("decimal", written) if given_format == "32nds" else ("32nds", as_32nds)
        changed = zip(self.bonds, others, is_price, strict=True)
        other = self._typical_miss([replace(b, price=p) if use else b for b, p, use in changed])
        if (read := self._typical_miss()) > 0.03 and other < read / 3:
            raise self._contradiction(
                f"the yield column shows that the prices are misread. They miss it by {read:.3f} "
                f"as they are read, and by {other:.3f} as {better}",
                f"Give --price-format {better}.",
            )

    def try_another_frequency(self) -> None:
        """Try one coupon a year where two are assumed, and two where one is."""
        for assumed, other, coupons in ((2, 1, "one coupon"), (1, 2, "two coupons")):
            rows = [p for p, bond in enumerate(self.bonds) if bond.frequency == assumed]
            paying = sample([p for p in sorted({*rows} & {*self.known}) if self.bonds[p].coupon])
            before, after = self._fitted(paying, assumed), self._fitted(paying, other)
            if after > before and after >= 0.75 * len(paying):
                for p in rows:
                    self.bonds[p] = replace(self.bonds[p], frequency=other)
                self.table.notify(
                    f"the yields show {coupons} a year, so that is taken. If it is wrong, give "
                    "--frequency."
                )
                return

    def _fitted(self, positions: Sequence[int], frequency: int) -> int:
        bonds = {p: replace(self.bonds[p], frequency=frequency) for p in positions}
        return sum(fits_closely(bond, self.yields, p, self.day) for p, bond in bonds.items())

    def try_dirty_prices(self) -> None:
        if self.known and (read := self._typical_miss()) > _PRICE_SLACK:
            dirty = [replace(bond, accrued=0) for bond in self.bonds]
            if self._typical_miss(dirty) < read / 10:
                self.bonds = dirty
                self.table.notify(
                    "the yields show that the prices include accrued interest, so none is added."
                )

    def try_other_dates(self) -> None:
        """Look for a settlement date on which the prices fit their yields far better."""
        today = self.day
        if today is None or not isinstance(self.bonds[0].maturity, dt.date) or len(self.known) < 2:
            return

        # Accrued interest that was given is for one date only; 0 marks a dirty price.
        bonds = [replace(bond, accrued=None) if bond.accrued else bond for bond in self.bonds]

        def miss(days: int) -> float:
            day = today + dt.timedelta(days)
            if not FIRST_YEAR <= day.year <= LAST_YEAR:
                return np.inf
            return float(np.quantile(np.minimum(self._misses(bonds, day), 100), 0.75))

        if (read := miss(0)) > _PRICE_SLACK / 2:
            best = 0
            for step, reach in ((31, _DAYS_SEARCHED), (4, 20), (1, 3)):
                best = min(range(best - reach, best + reach + 1, step), key=miss)
            if miss(best) < read / 6:
                self.day = today + dt.timedelta(best)

    def problems(self) -> Reasons:
        """What is wrong with each row whose price misses its yield by far more than others do."""
        problems: Reasons = [None] * len(self.bonds)
        if not self.known:
            return problems
        rates, errors = (each[self.known] for each in self.yields)
        flows = [BondFlows.of(self.bonds[position], self.day) for position in self.known]
        misses = np.array(list(map(BondFlows.misfit, flows, rates)))
        slopes = np.array(list(map(BondFlows.sensitivity, flows, rates)))
        beyond = np.maximum(np.abs(misses) - self.spreads[self.known] - errors * slopes, 0)
        if np.quantile(beyond, 0.5, method="lower") > 0.25:
            names = some_of([self.bonds[self.known[i]].id for i in np.argsort(-beyond)], 3)
            raise self._contradiction(
                f"the prices miss their yields by about {np.median(beyond):.2f} per 100, those of "
                f"{names} most",
                "Check --date, and choose the clean prices with --price-column.",
            )
        usual = np.quantile(beyond / slopes, 0.5, method="lower")
        allowed = np.maximum(_PRICE_SLACK, (_YIELD_SLACK + 8 * usual) * slopes)
        for index in np.flatnonzero(beyond > allowed).tolist():
            price = self.bonds[self.known[index]].price
            problems[self.known[index]] = (
                f"a yield of {rates[index]:.3%}, which gives a price of "
                f"{price - misses[index]:.3f}, not {price:.3f}"
            )
        return problems
