"""A plan's cash counted again from its trades, for the audit, by none of the ledger's code."""

from collections.abc import Iterator

import numpy as np

from riskcfm.case.carry import as_carry
from riskcfm.case.case import book_of, has_two_kinds
from riskcfm.case.default_chances import default_chances
from riskcfm.checks import Array
from riskcfm.market.bonds import Payments, is_linked
from riskcfm.market.clock import SAME_TIME
from riskcfm.plan.plan import TIE, Plan, draws_inflation, portfolio_of
from riskcfm.wording import money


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

        # Each has a row for what is fixed, and one for what is indexed in a mix.
        self._due, self._received = np.zeros((2, 2, self.times.size))
        self._is_a_mix = has_two_kinds(case) and plan.terms is None
        owed, is_indexed = case.liabilities, np.array(case.liabilities.indexed or False)
        dates = np.searchsorted(self.times, owed.times(case.date) + SAME_TIME) - 1
        np.add.at(self._due, ((is_indexed & self._is_a_mix).astype(int), dates), owed.amounts)
        if (plan.terms is not None and plan.terms.scenario_liabilities) or draws_inflation(plan):
            self._due[0] = self._column("liabilities")
        self._receive_all()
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
            if (
                abs(rolled - plan.cash) > room
                or (self.sold + self._moved > self._book.faces + room).any()
            ):
                yield "its order for the rolled bond is not the money that it rolls"
        counted = {"liabilities": self.due}
        if plan.terms is None or not (
            plan.terms.rebalance or plan.case.defaults or plan.case.inflation
        ):
            counted["receipts"] = self._received.sum(axis=0)
        net = self._column("receipts") - self._column("liabilities") - self._column("purchases")
        counted["net"] = net
        is_as_carried = plan.worst_case is None and plan.immunization is None
        if self._carry.rate is not None and is_as_carried and not draws_inflation(plan):
            counted["balance"] = np.r_[plan.cash, self._balances(plan.cash, net)]
        for name, amounts in counted.items():
            if not np.allclose(self._column(name), amounts, rtol=TIE, atol=room):
                yield f"the {name} in its cash flows do not follow from its case and its trades"

    def accounts(self) -> list[tuple[Array, Array]]:
        """What is due and the net flows, of what is fixed and then of what is indexed in a mix."""
        return list(zip(self._due, self._received - self._due, strict=True))

    def balances_by_account(self) -> list[Array]:
        """Each account's balance after each later date. With no carry, it is the date's surplus."""
        indexed = self._plan.indexed_cash or 0.0
        cash = self._plan.cash - indexed, indexed
        return list(map(self._balances, cash, self._received - self._due))

    def _balances(self, cash: float, net: Array) -> Array:
        balances, carry = net[1:].copy(), self._carry
        for date, years in enumerate(np.diff(self.times)):
            balances[date] += cash * (1 + (carry.rate or 0)) ** years
            cash = balances[date] if carry.is_kept else 0.0
        return balances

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
        row = place is not None and self._is_a_mix and is_linked(self._book.bonds[place])
        dates = np.searchsorted(self.times, times - SAME_TIME)
        self._received[int(row)] += np.bincount(dates, amounts, self.times.size + 1)[:-1]
