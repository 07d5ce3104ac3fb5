"""A hedging problem: every option of ``hedge``, ``certify`` and ``frontier``, and its default."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from riskcfm import checks
from riskcfm.case.carry import GivenCarry, as_carry
from riskcfm.case.case import (
    Case,
    completed,
    last_due,
    longest_tenor,
    rate_on_cash,
    real_curve_of,
    require_a_rate_of_inflation,
    riskless_on_offer,
)
from riskcfm.case.default_chances import with_defaults_to_draw
from riskcfm.case.functions import LossFunction, require_function
from riskcfm.case.mandate import Mandate, with_shorthand
from riskcfm.case.requirements import require_case, require_one_basis
from riskcfm.errors import InputError
from riskcfm.market.clock import SAME_TIME
from riskcfm.uncertainty.catalog import NamedModel
from riskcfm.uncertainty.rolled_bond import RolledBond
from riskcfm.uncertainty.scenarios import Scenarios
from riskcfm.uncertainty.stresses import STRESS_SETS

AUTO = "auto"
SCENARIOS = 1000
"""The size of the papers' sample problem, where that is solved and no size is given."""
_MONTHS_BETWEEN_PURCHASES = 12
_OF_THE_MANDATE = ("cap", "lot", "time_limit", "constraints")


@dataclass(frozen=True)
class HedgeProblem:
    """With nothing left to choose. With a count of scenarios, it is small to send to a worker."""

    case: Case
    scenarios: int | Scenarios
    carry: GivenCarry
    buy_every: int | None
    minimize: str = "cost"
    alpha: float = 0.9
    threshold: float = 0.0
    budget: float | None = None
    max_bpoe: float | None = None
    rebalance: bool = False
    stress: str | None = None
    loss: LossFunction | None = None
    mandate: Mandate = field(default_factory=Mandate)
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.scenarios, Scenarios):
            checks.count("scenarios, unless it is Scenarios,", self.scenarios)
        checks.one_of("minimize", self.minimize, ("cost", "cvar", "bpoe"))
        if self.budget is not None:
            vars(self)["budget"] = checks.number("budget", self.budget)
        elif self.minimize != "cost":
            raise InputError(f"Minimising {self.minimize} needs a budget (--budget).")
        if self.max_bpoe is not None:
            if self.minimize != "cost":
                raise InputError("A limit on bPOE (--max-bpoe) goes with minimising cost only.")
            vars(self)["alpha"] = 1 - checks.level("max_bpoe", self.max_bpoe)
        vars(self)["alpha"] = checks.level("alpha", self.alpha)
        vars(self)["threshold"] = checks.number("threshold", self.threshold)
        require_function("loss", self.loss)
        if self.stress is not None:
            checks.one_of("stress", self.stress, STRESS_SETS)


def resolve(case: Case, scenarios: int | Scenarios | None = None, **given: Any) -> HedgeProblem:
    """Choose whatever was not given, and that the case does not state."""
    require_case(case)
    require_a_rate_of_inflation(case, "hedge")
    require_one_basis(case)
    options = {"carry": AUTO, "buy_every": AUTO, **(case.hedging or {}), **given}
    shorthand = {name: options.pop(name, None) for name in _OF_THE_MANDATE}
    options["mandate"] = with_shorthand(options.get("mandate"), **shorthand)
    own = scenarios if isinstance(scenarios, Scenarios) else None
    case = _with_a_model(with_defaults_to_draw(case), own)
    if is_auto(options["carry"]):
        options["carry"] = _usual_carry(case, own)
    carry = as_carry(options["carry"])
    if carry.rolled is not None:
        _require_on_sale(carry.rolled, case)
    if is_auto(options["buy_every"]):
        # With no carry, each date must be paid from bonds that end just then.
        is_yearly = carry.is_kept and case.menu and not options.get("rebalance")
        options["buy_every"] = _MONTHS_BETWEEN_PURCHASES if is_yearly else None
    options["carry"] = carry.given
    return HedgeProblem(case, SCENARIOS if scenarios is None else scenarios, **options)


def in_any_amounts(posed: HedgeProblem) -> HedgeProblem:
    return replace(posed, mandate=replace(posed.mandate, lot=None, dealer_sizes=False))


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == AUTO


def refuse_options(function: str, given: dict[str, Any], *names: str) -> None:
    for name in names:
        if name in given:
            raise InputError(f"{function} takes no {name}. That is an option of hedge.")


def _with_a_model(case: Case, own: Scenarios | None) -> Case:
    """The case with the default model, if it needs one. A user's own curves or prices do not."""
    curve = real_curve_of(case)
    if case.model is not None or curve is None or (own is not None and own.short_rates is None):
        return case
    model = NamedModel.chosen(has_paths=own is not None, real=case.inflation is not None)
    return replace(case, model=model(None, curve))


def _usual_carry(case: Case, own: Scenarios | None) -> GivenCarry:
    """The longest bond on the menu that the liabilities outlast, rolled; or else idle cash."""
    longest = max((bond.tenor for bond in case.menu), default=0)
    years = min(longest, math.floor(last_due(case) + SAME_TIME))
    if not years or not riskless_on_offer(case) or (own is None and case.model is None):
        return rate_on_cash(case)
    if own is not None:
        one = completed(case, own.take(own.probabilities.argmax(0, keepdims=True)), 0)
        try:
            as_carry(RolledBond(years)).growth(case.grid.times, one, case.model)
        except InputError:  # They have no rates, or none on some date.
            return rate_on_cash(case)
    return RolledBond(years)


def _require_on_sale(rolled: RolledBond, case: Case) -> None:
    """Refuse a rolled term that is longer than both today's bonds and the menu's."""
    on_the_menu = max((bond.tenor for bond in case.menu), default=0)
    if riskless_on_offer(case) and rolled.years > max(on_the_menu, longest_tenor(case)):
        raise InputError(
            f"A {rolled.years:g}-year bond cannot be rolled, since no riskless bond on offer is so "
            f"long. Leave out --carry. Or, if such bonds will be on sale, list {rolled.years:g} in "
            "--menu."
        )
