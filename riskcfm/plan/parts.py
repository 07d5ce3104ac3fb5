"""The typed parts of a plan that only some models give it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from riskcfm.case.carry import Carry, GivenCarry, as_carry
from riskcfm.case.case import Case
from riskcfm.case.stand_in import with_stand_in
from riskcfm.uncertainty.catalog import model_as_data
from riskcfm.uncertainty.model import RateModel
from riskcfm.uncertainty.scenarios import Scenarios, has_own_index

Origin = Literal["model", "rates", "prices", "unknown"]


@dataclass(frozen=True)
class Terms:
    """How a plan was made on scenarios: what is needed to follow it on others.

    Attributes
    ----------
    carry, rebalance, buy_every, sell, spread
        As for ``Ledger``.
    minimize : {"cost", "cvar", "bpoe"}
        Only a plan of least cost promises to keep CVaR within its threshold.
    seed : int or None
        The seed that drew the scenarios.
    source : {"model", "rates", "prices", "unknown"}
        The scenarios were drawn by the case's model; or were rates from elsewhere, priced by
        that model; or held the user's own prices or curves. Format version 1 does not say.
    scenario_liabilities : bool
        Whether the liabilities differed by scenario.
    drawn_liabilities : bool
        Whether the case's ``liability_model`` drew those.
    loss_check : tuple of float, or None
        Figures from the user's loss on made-up scenarios, by which it is known again.
    budget, max_bpoe, stress
        As given to ``hedge``.
    stand_in : str or None
        The id of the quoted bond in which a rolled bond starts. With None it starts in a par bond,
        as plans did that were saved in format 4.
    is_ladder : bool
        Whether the riskless ladder took the hedge's place.
    marks : tuple of float
        Of a few of the scenarios solved, so that they are not later taken for fresh ones.
    """

    carry: GivenCarry = None
    rebalance: bool = False
    buy_every: int | None = None
    minimize: str = "cost"
    seed: int | None = None
    source: Origin = "unknown"
    scenario_liabilities: bool = False
    loss_check: tuple[float, ...] | None = None
    budget: float | None = None
    max_bpoe: float | None = None
    stress: str | None = None
    sell: bool = False
    spread: float | None = None
    drawn_liabilities: bool = False
    stand_in: str | None = None
    is_ladder: bool = False
    marks: tuple[float, ...] = field(default=(), repr=False)

    @property
    def has_own_liabilities(self) -> bool:
        """Whether the user gave them by scenario, so that no model can draw more."""
        return self.scenario_liabilities and not self.drawn_liabilities


def carry_under(terms: Terms, case: Case) -> Carry:
    if terms.stand_in is None:
        return as_carry(terms.carry)
    return with_stand_in(terms.carry, case, terms.stand_in)


def source_of(scenarios: Scenarios, model: RateModel | None) -> Origin:
    if scenarios.has_own_prices:
        return "prices"
    if has_own_index(scenarios):
        return "rates"
    if scenarios.short_rates is None and scenarios.states is None:
        return "model"  # Rates play no part.
    if model is None or scenarios.model is None:
        return "rates"
    # A user's class is saved by its name alone, so only the very same object is surely the same.
    data = model_as_data(model)
    is_a_copy = data["kind"] != "user" and data == model_as_data(scenarios.model)
    return "model" if scenarios.model is model or is_a_copy else "rates"


@dataclass(frozen=True)
class RolledOrder:
    """Today's order for the quoted bond that stands in for a rolled one.

    Attributes
    ----------
    id : str
    face, price, cost : float
        What is bought, its price per 100 with accrued interest, and the money.
    already_held : float
        The face of that bond which the fund holds, and which is rolled from now on too.
    """

    id: str
    face: float
    price: float
    cost: float
    already_held: float = 0.0


@dataclass(frozen=True)
class Certificate:
    """What ``certify`` did to make a plan's limit hold.

    Attributes
    ----------
    confidence : float
        With which the true CVaR is within the threshold, allowing for every try.
    tries : int
        The tests that it took.
    margin : float
        How far below the threshold the plan was fitted, in the loss's unit.
    uncertified_cost, cost_of_certainty : float
        The cost with no margin, and what the margin adds to it.
    lower_bound : float or None
        If the gap was asked for: with the same confidence, no plan of this form that truly keeps
        the limit costs less.
    """

    confidence: float = 0.95
    tries: int = 1
    margin: float | None = None
    uncertified_cost: float | None = None
    cost_of_certainty: float | None = None
    lower_bound: float | None = None


@dataclass(frozen=True)
class Lots:
    """What trading in whole lots, and in the sizes that dealers quote, gives up.

    It also gives the gap of a search for sales that ran out of time, and of one over the integer
    variables in a mandate's ``constraints``. If risk was minimised, that last is a share of it.

    Attributes
    ----------
    cost_without_lots : float
        Of the best plan in any amounts.
    gap : float or None
        The most that other whole lots could save, as a share of the cost. None when risk was
        minimised.
    optimal : bool
        Whether these lots were proved the best, to one part in a million.
    risk_without_lots : float or None
        When risk was minimised: the least CVaR or bPOE in any amounts. From ``immunize`` or
        ``robust`` with a budget, it is the least deficit.
    scale_without_lots : float or None
        When a budget was matched: the multiple of the liabilities that it funds in any amounts.
    """

    cost_without_lots: float | None = None
    gap: float | None = None
    optimal: bool = False
    risk_without_lots: float | None = None
    scale_without_lots: float | None = None


@dataclass(frozen=True, eq=False)
class Immunization:
    """What ``immunize`` was asked, and how well the plan does it.

    Attributes
    ----------
    rate, moments, key_rates, convexity_margin
        As given to ``immunize``.
    sensitivities : DataFrame
        The value and moments of both sides: measure, assets, liabilities.
    shocks : DataFrame
        The surplus just after each move in rates: shock, surplus.
    """

    rate: float | None = None
    moments: int | None = None
    key_rates: Sequence[float] = ()
    convexity_margin: float | None = None
    sensitivities: pd.DataFrame | None = None
    shocks: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The path of rates within a band on which a plan from ``robust`` ends poorest.

    Attributes
    ----------
    final_balance : float
    band : DataFrame
        By period: r_min, r_max and worst_rate.
    """

    final_balance: float | None = None
    band: pd.DataFrame | None = None
