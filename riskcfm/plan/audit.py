"""A plan checked from its own tables before it is returned.

Nothing here is shared with the code that built the problem, which this layer cannot import. From
the case it takes only facts: each bond's price and payments, its bid, and who owes it.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from riskcfm.case.carry import as_carry
from riskcfm.case.case import book_of, real_curve_of
from riskcfm.case.default_chances import default_chances
from riskcfm.case.mandate import Mandate
from riskcfm.checks import Array
from riskcfm.errors import SolverError
from riskcfm.market.bonds import Payments
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.curve import Curve
from riskcfm.market.issuers import Obligor, issuer_key
from riskcfm.market.liabilities import FIXED, as_payments
from riskcfm.market.ratings import grade
from riskcfm.plan.plan import TIE, Plan, portfolio_of
from riskcfm.wording import money

# The most by which whole lots may miss one of immunisation's equations, as a share.
_WIDEST_LEEWAY = 1e-2


class Recount:
    """Arrays of cash run over the plan's dates, today first.

    ``bought`` has the face of each of today's bonds, and ``sold`` that of each position.
    """

    def __init__(self, plan: Plan) -> None:
        case, portfolio, flows = plan.case, portfolio_of(plan), plan.cash_flows
        self._plan, self._book, self._carry = plan, book_of(case), as_carry(plan.carry)
        self.times = np.union1d(0, flows["time"])
        self._rows = np.searchsorted(self.times, flows["time"])
        places = {bond.id: place for place, bond in enumerate(case.bonds)}
        self._to_the_end = [places[id] for id in plan.holdings["id"]]
        self.bought, self._moved, self.cash = portfolio.bought, portfolio.moved, portfolio.cash
        self.sold, self.bids = portfolio.sold, np.nan_to_num(self._book.bids(portfolio.spread))
        self._prices = np.array([price for price, _ in case.settlements]) / 100

        # Each has a row for what is fixed, and one for what is indexed in a mix. They are counted
        # in the money of each date, on the path of prices expected, and then put in their units.
        self._due, self._received = np.zeros((2, 2, self.times.size))
        basis, owed = self._book.basis, as_payments(case.liabilities, case.date)
        self._is_a_mix = basis.is_mixed and plan.terms is None
        self._may_draw_prices = basis.follows_prices and plan.terms is not None
        self.units = basis.expected.level(self.times) ** np.c_[[not self._is_a_mix, True]]
        rows = np.array([self._is_a_mix and each != FIXED for each in basis.collars], int)
        dates = np.searchsorted(self.times, owed.times + SAME_TIME) - 1
        np.add.at(self._due, (rows, dates), basis.expected.raised(*owed, basis.collars)[:, 0])
        self._receive_all()
        self._due, self._received = self._due / self.units, self._received / self.units
        if (plan.terms is not None and plan.terms.scenario_liabilities) or self._may_draw_prices:
            self._due[0] = self._column("liabilities")
        self.due, self.net = self._due.sum(axis=0), (self._received - self._due).sum(axis=0)
        moved = np.abs(self._due).sum(), np.abs(self._received).sum(), self._prices @ self.bought
        self.tolerance = TIE * float(max(*moved, self.bids @ self.sold, plan.cash))

    def faults(self) -> Iterator[str]:
        """Where the plan's tables disagree with its trades, or those could not be made."""
        plan, room, fund = self._plan, self.tolerance, self._plan.case.fund
        on_hand, places = fund.cash if fund else 0.0, self._book.places_on_offer
        if min(self.bought.min(), self.sold.min(initial=0), plan.cash) < 0:
            yield "it has a negative face, or negative cash"
        if ((self.sold > 0) & (places >= 0) & (self.bought[places] > 0)).any():
            yield "it both buys and sells one bond"
        if not self._carry.is_kept and plan.cash > max(on_hand, 0) + room:
            yield "it keeps new money as cash, though cash does not carry"
        spent = self._prices @ self.bought - self.bids @ self.sold
        cost = spent + self.cash - self.net[0] - on_hand
        if not max(abs(cost - plan.cost), abs(spent - plan.trades["amount"].sum())) <= room:
            yield f"at the quoted prices its trades and cash cost {money(cost)}, not as it reports"
        if (order := plan.rolled) is not None:
            rolled = (order.face + order.already_held) * order.price / 100
            is_oversold = (self.sold + self._moved > self._book.faces + room).any()
            if abs(rolled - plan.cash) > room or is_oversold:
                yield "its order for the rolled bond is not the money that it rolls"
        counted = {"liabilities": self.due}
        if plan.terms is None or not (
            plan.terms.rebalance or plan.case.defaults or self._may_draw_prices
        ):
            counted["receipts"] = self._received.sum(axis=0)
        net = self._column("receipts") - self._column("liabilities") - self._column("purchases")
        counted["net"] = net
        is_as_carried = plan.worst_case is None and plan.immunization is None
        if self._carry.rate is not None and is_as_carried and not self._may_draw_prices:
            own = self.balances_by_account() if self._is_a_mix else [self._balances(plan.cash, net)]
            counted["balance"] = np.r_[plan.cash, np.sum(own, axis=0)]
        for name, amounts in counted.items():
            if not np.allclose(self._column(name), amounts, rtol=TIE, atol=room):
                yield f"the {name} in its cash flows do not follow from its case and its trades"

    def accounts(self) -> list[tuple[Array, Array]]:
        """What is due and the net flows, of what is fixed and then of what is indexed in a mix."""
        return list(zip(self._due, self._received - self._due, strict=True))

    def balances_by_account(self) -> list[Array]:
        """Each account's balance after each later date. With no carry, it is the date's surplus."""
        each = self.cash_by_account, self._received - self._due, range(2)
        return list(map(self._balances, *each))

    @property
    def cash_by_account(self) -> tuple[float, float]:
        indexed = self._plan.indexed_cash or 0.0
        return self._plan.cash - indexed, indexed

    def _balances(self, cash: float, net: Array, row: int = 0) -> Array:
        balances, carry = (net * self.units[row])[1:], self._carry
        for date, years in enumerate(np.diff(self.times)):
            balances[date] += cash * (1 + (carry.rate or 0)) ** years
            cash = balances[date] if carry.is_kept else 0.0
        return balances / self.units[row, 1:]

    def _column(self, name: str) -> Array:
        return np.bincount(self._rows, self._plan.cash_flows[name], self.times.size)

    def _receive_all(self) -> None:
        case, book, later = self._plan.case, self._book, self._plan.purchases
        for place, face in zip(self._to_the_end, self._plan.holdings["face"], strict=True):
            self._receive(case.settlements[place][1], face, place)
        for held, face in enumerate(book.faces):
            self._receive(book.paid_to_the_holder[held], face, self.bought.size + held)
            gone = self.sold[held] + self._moved[held]
            self._receive(book.paid_to_a_buyer[held], -gone, self.bought.size + held)
        for bond in case.menu if len(later) else ():
            if len(own := later[later["id"] == bond.id]):
                terms, amounts = bond.payments
                times = case.grid.later_by(terms)[np.searchsorted(self.times, own["time"])]
                self._receive(Payments(times.ravel(), np.outer(own["face"], amounts).ravel()), 1.0)

    def _receive(self, paid: Payments, face: float, place: int | None = None) -> None:
        """On the first date on or after each time. ``place`` is the bond's in the book."""
        case, times = self._plan.case, paid.times
        amounts = face * paid.amounts * (times >= -SAME_TIME)
        if place is not None and case.defaults is not None:
            chance = default_chances(case, place, times)
            amounts = amounts * (1 - (1 - case.defaults.recovery) * chance * (times > SAME_TIME))
        basis = self._book.basis
        is_linked = place is None or basis.collar_of(self._book.bonds[place]) != FIXED
        amounts, row = (
            amounts * basis.expected.level(times) ** is_linked,
            is_linked and self._is_a_mix,
        )
        dates = np.searchsorted(self.times, times - SAME_TIME)
        self._received[int(row)] += np.bincount(dates, amounts, self.times.size + 1)[:-1]


def audit(plan: Plan, curve: Curve | None, budget: float | None) -> None:
    count = Recount(plan)
    checks = [count.faults(), _of_mandate(plan, count)]
    if budget is not None and not plan.cost <= budget + count.tolerance:
        raise failed_audit(f"it costs {money(plan.cost)}, above the budget of {money(budget)}")
    if plan.model == "match":
        checks.append(_of_matching(plan, count))
    elif plan.model == "hedge":
        checks.append(_of_hedging(plan, count))
    elif plan.model == "robust":
        checks.append(_of_the_band(plan, count, must_end_solvent=budget is None))
    elif plan.model == "immunize" and curve is not None and budget is None:
        real = real_curve_of(plan.case) or curve
        curves = real if plan.case.real else curve, real
        for own, (due, net) in zip(curves, count.accounts(), strict=True):
            checks += [_of_immunization(plan, count, own, due, net)] * bool(due[1:].any())
    for faults in checks:
        for fault in faults:
            raise failed_audit(fault)


def failed_audit(fault: str) -> SolverError:
    return SolverError(
        f"The plan that was found fails its audit, and is withheld: {fault}. This is a fault in "
        "riskcfm, not in your input: please report it."
    )


def _of_mandate(plan: Plan, count: Recount) -> Iterator[str]:
    rules, book, room = plan.mandate or Mandate(), book_of(plan.case), count.tolerance
    if (count.sold > book.for_sale(rules.sell) + room).any():
        yield "it sells, which the mandate does not allow"
    if rules.cap is not None and count.bought.max() > rules.cap + room:
        yield f"it buys {money(count.bought.max())} of one bond, above the cap"
    most = (1 if rules.max_turnover is None else rules.max_turnover) * count.bids @ book.faces
    if count.bids @ count.sold > most + room:
        yield f"it sells {money(count.bids @ count.sold)}, above the turnover allowed"
    for place in np.flatnonzero(faces := np.r_[count.bought, count.sold]).tolist():
        held, face = place - count.bought.size, faces[place]
        quote = plan.case.bonds[place] if held < 0 else book.held_quotes[held]
        assert quote is not None
        is_whole = held >= 0 and face >= book.faces[held] * (1 - 1e-9)
        least = (quote.least if held < 0 else quote.bid_least or quote.least) or 0
        size = (quote.size if held < 0 else quote.bid_size) or np.inf
        if rules.lot and not is_whole and abs(face / rules.lot - round(face / rules.lot)) > TIE:
            yield f"it trades {money(face)} of {quote.id}, which is no whole number of lots"
        if rules.dealer_sizes and (face > size + room or (face < least - room and not is_whole)):
            yield f"it trades {money(face)} of {quote.id}, which a dealer cannot fill"
    if rules.limits:
        values, totals = portfolio_of(plan).values, defaultdict[tuple[str, str], float](float)
        for place in np.flatnonzero(values).tolist():
            for group in _groups(book.obligors[place], list(rules.limits)):
                totals[group] += values[place]
        whole = values.sum() + count.cash
        for (key, name), value in totals.items():
            if value > rules.limits[key] * whole + room:
                yield f"{name} has {value / whole:.4%} of the fund, above the limit on {key}"


def _groups(obligor: Obligor, limits: list[str]) -> Iterator[tuple[str, str]]:
    """Each limit that counts this bond, and the group in which it does."""
    rating = obligor.rating or "NR"
    names = {
        "issuer": list(obligor.names or [obligor.issuer]),
        "sector": [obligor.sector or "(no sector)"],
    }
    names["rating"] = [grade(rating), rating]
    for kind, own in names.items():
        plain = issuer_key if kind == "issuer" else str.casefold
        named = {plain(key.partition(":")[2]): key for key in limits if key.startswith(f"{kind}:")}
        yield from {(named[plain(name)], name) for name in own if plain(name) in named}
        is_named = any(plain(name) in named for name in own[: None if kind == "issuer" else 1])
        if kind in limits and not obligor.is_riskless and not is_named:
            yield kind, own[0].casefold() if kind == "sector" else own[0]


def _of_matching(plan: Plan, count: Recount) -> Iterator[str]:
    for balances in count.balances_by_account():
        if not (worst := -balances.min()) <= count.tolerance:
            yield f"it is short by {money(worst)} in year {count.times[1:][balances.argmin()]:g}"


def _of_hedging(plan: Plan, count: Recount) -> Iterator[str]:
    """Where a hedge breaks its limits. Its risk is taken as measured on the scenarios solved."""
    risk, terms = plan.risk, plan.terms
    assert risk is not None
    assert terms is not None
    in_its_unit = risk.tolerance / (TIE * np.abs(count.due).max() or 1) * count.tolerance
    if terms.minimize == "cost" and not risk.cvar <= risk.threshold + in_its_unit:
        yield f"its CVaR is {money(risk.cvar)}, above the threshold"
    if terms.is_ladder:
        yield from _of_matching(plan, count)
    if terms.stress is not None and plan.stresses is not None:
        worst = plan.stresses["shortfall"][plan.stresses["set"] == terms.stress].max()
        if not worst <= risk.threshold + count.tolerance:
            yield f"it is short by {money(worst)} in a stress of {terms.stress}"
    if terms.buy_every is not None and terms.buy_every > 1:
        months = np.arange(terms.buy_every, 12 * count.times[-1], terms.buy_every)
        due = plan.case.grid.later_by(months / 12)[0]
        allowed = count.times[np.searchsorted(count.times, due + SAME_TIME) - 1]
        if not np.isin(plan.purchases["time"], allowed).all():
            yield "it buys later on a date that buy_every does not allow"


def _of_the_band(plan: Plan, count: Recount, *, must_end_solvent: bool) -> Iterator[str]:
    worst = plan.worst_case
    assert worst is not None
    assert worst.band is not None
    rates, last = (worst.band["r_min"], worst.band["r_max"]), int(plan.indexed_cash is not None)
    for row in range(last + 1):
        balance, room, unit = count.cash_by_account[row], count.tolerance, count.units[row]
        flows = (count.accounts()[row][1] * unit)[1:]
        for low, high, years, net in zip(*rates, np.diff(count.times), flows, strict=True):
            if np.isinf(high) and balance < -room:
                yield f"it borrows {money(-balance)} where the band bars that"
            growth = (1 + (low if balance >= 0 or np.isinf(high) else high)) ** years
            balance, room = balance * growth + net, room * max(growth, 1)
        if (must_end_solvent or row < last) and not balance >= -room:
            yield f"it ends {money(-balance)} in debt on the band's worst path"
    if not abs(balance - (worst.final_balance or 0) * unit[-1]) <= room:
        yield f"its worst final balance is {money(balance)}, which is not what it reports"


def _of_immunization(
    plan: Plan, count: Recount, curve: Curve, due: Array, flows: Array
) -> Iterator[str]:
    asked, times = plan.immunization, count.times[1:]
    assert asked is not None
    net, owed = (curve.discount(times) * each[1:] for each in (flows, np.abs(due)))
    longest = max(times[-1], *(paid.times[-1] for _, paid in plan.case.settlements))
    leeway = _WIDEST_LEEWAY if plan.mandate and plan.mandate.lot else 0.0

    def is_off(weights: Array, order: int) -> bool:
        room = count.tolerance * longest**order + leeway * times**order @ owed
        return not abs(weights @ net) <= room

    if not net.sum() >= -count.tolerance:
        yield f"its bonds are worth {money(-net.sum())} less than the liabilities"
    is_usual = asked.moments is None and not asked.key_rates
    for order in [1] if is_usual else range(asked.moments + 1) if asked.moments else []:
        if is_off(times**order, order):
            yield f"it does not match the liabilities' moment of order {order}"
    for key in asked.key_rates:
        if is_off(times * np.interp(times, asked.key_rates, np.equal(asked.key_rates, key)), 1):
            yield f"it does not match the liabilities' duration at the {key:g}-year key rate"
    least = (asked.convexity_margin or 0) * abs(times**2 @ (curve.discount(times) * due[1:]))
    if is_usual and not times**2 @ net >= least - count.tolerance * longest**2:
        yield "its bonds are less convex than was asked"
