"""Matching the liabilities' value and its sensitivities: Dert's model (II), and Bender."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.polynomial import Chebyshev

from riskcfm import checks
from riskcfm.case.case import Case, require_known_liabilities, require_one_kind
from riskcfm.case.functions import Constraints
from riskcfm.case.mandate import Mandate, with_shorthand
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, InputError, SolverError, notify
from riskcfm.ledger.ledger import Ledger, read_plan, unchosen_cost
from riskcfm.market.curve import Curve
from riskcfm.models.mandate.blame import is_feasible
from riskcfm.models.mandate.enforcer import Enforcer, ledger_under
from riskcfm.models.mandate.lots import SECONDS
from riskcfm.plan.finish import finish
from riskcfm.plan.parts import Immunization, Lots
from riskcfm.plan.plan import Plan
from riskcfm.solver.solve import solve
from riskcfm.wording import money

_MOST_MOMENTS = 20
_CANNOT = "The bonds cannot match the liabilities'"
# Whole lots can seldom meet an equation. They may miss by the first of these shares that is enough.
_LEEWAYS = (1e-4, 1e-3, 1e-2)


@dataclass(frozen=True)
class _Condition:
    """The net flows' present values, weighted by date, must total ``margin``, or at least it."""

    name: str
    weights: Array
    remedy: str
    exact: bool = True
    margin: float = 0.0
    solved_as: Array | None = None
    """Weights that ask the same, given the conditions before, and are better conditioned."""

    leeway_of: Array | None = None
    """Weights that size a leeway, where the liabilities may have none of this one's own."""

    def nearly_on(self, values: cp.Expression, owed: Array, leeway: float) -> list[cp.Constraint]:
        if not self.exact:
            return [self.on(values)]
        weights = self.weights if self.leeway_of is None else self.leeway_of
        miss = (self.weights @ values - self.margin) / (weights @ np.abs(owed))
        return [miss >= -leeway, miss <= leeway]

    def on(self, values: cp.Expression) -> cp.Constraint:
        total = (self.weights if self.solved_as is None else self.solved_as) @ values
        return total == self.margin if self.exact else total >= self.margin

    def eased_to(self, total: float, owed: Array) -> "_Condition":
        """The condition to come as near as this total, but for rounding."""
        side, rounding = np.sign(self.margin - total), 1e-9 * self.weights @ np.abs(owed)
        return _Condition(self.name, side * self.weights, "", False, side * total - rounding)


def immunize(
    case: Case,
    rate: float | None = None,
    *,
    curve: Curve | None = None,
    moments: int | None = None,
    key_rates: Sequence[float] = (),
    convexity_margin: float = 1e-6,
    cap: float | None = None,
    lot: float | None = None,
    constraints: Constraints | None = None,
    mandate: Mandate | None = None,
    budget: float | None = None,
) -> Plan:
    """The cheapest of today's bonds whose value moves with the liabilities'.

    By default the net flows have a value of at least 0, no slope in the rate, and a positive
    second derivative. ``details["stress"]`` shows the surplus after shifts and twists. Whole lots
    may miss an equation by 0.01% of the liabilities' side, or with a notice by up to 1%.

    Parameters
    ----------
    case : Case
    rate : float
        One annual effective rate at which to discount.
    curve : Curve
        Instead of a rate: Fisher-Weil immunisation against parallel shifts of this curve.
    moments : int, optional
        Instead of the default conditions, match the value and DD1 to DDn exactly.
    key_rates : sequence of float
        Instead of the slope and convexity, match the duration at each of these maturities.
    convexity_margin : float
        The least share by which the bonds' second moment exceeds the liabilities'.
    cap, lot, constraints
        Shorthand for the mandate's fields of these names.
    mandate : Mandate, optional
        The rules that the plan must obey.
    budget : float, optional
        Instead, spend just this much new money, so that the funded ratio does not move with rates.
        Each condition in turn is met as nearly as it can be, and cash may be held at 0%.
    """
    require_known_liabilities(case, "immunize")
    require_one_kind(case, "immunize")
    mandate = with_shorthand(mandate, cap=cap, lot=lot, constraints=constraints)
    if not isinstance(curve, Curve | None):
        raise InputError("curve must be a Curve, such as Curve.flat(0.04).")
    if (rate is None) == (curve is None):
        raise InputError("Give either a rate (--rate) or a curve (--curve) to discount on.")
    curve = curve or Curve.flat(checks.rate("rate", rate))
    margin = checks.number("convexity_margin", convexity_margin, at_least=0)
    keys = np.unique(checks.finite_array("key_rates", key_rates, 1))
    if (keys <= 0).any():
        raise InputError("key_rates are maturities in years, so each must be above 0.")

    ledger = ledger_under(mandate, case, every_payment=True, carry=None if budget is None else 0.0)
    times = ledger.times[1:]
    discounts = curve.discount(times)
    owed = discounts * ledger.liabilities[1:]
    if owed.sum() <= 0:
        raise InputError("The liabilities after today have no positive value to immunise.")
    values, funded = cp.multiply(discounts, ledger.net_flows), 1.0
    seconds = mandate.lot and (mandate.time_limit or SECONDS) / len(_LEEWAYS)
    rules = Enforcer(mandate, ledger, seconds=seconds)
    if budget is None:
        conditions = _conditions(times, owed, moments, keys, margin)
        problem = rules.problem(ledger.cost, [each.on(values) for each in conditions])
        rules.solve(problem, lambda: _first_unmet(conditions, values, owed, rules.constraints))
        # The leeway of lots may not leave the value short, or undercut the exact plan.
        firm = [cp.sum(values) >= 0, ledger.cost >= problem.value]
    else:
        budget = checks.number("budget", budget)
        funded = (budget - unchosen_cost(ledger) + discounts @ ledger.held[1:]) / owed.sum()
        if funded <= 0:
            raise InfeasibleError(
                "The budget leaves nothing after today's payments. Raise --budget."
            )
        surplus, firm = cp.sum(values), [ledger.cost == budget]
        values += (1 - funded) * owed
        conditions = _conditions(times, funded * owed, moments, keys, margin)[1:]
        conditions = _within_reach(conditions, values, owed, [*firm, *rules.constraints])
        required = [*firm, *(each.on(values) for each in conditions)]
        problem = rules.problem(-surplus, required)
        most = -rules.solve(problem, lambda: "The budget cannot be spent so. Change --budget.")
        if (
            mandate.lot is None
        ):  # Of plans that keep as much, the least convex risks least in a twist.
            as_rich = surplus >= most - 1e-10 * owed.sum()
            rules.optimum(rules.problem(times**2 @ values, [*required, as_rich]))
    if mandate.lot is None:
        lots = rules.in_lots(problem, budget=budget)
    else:
        nearly = [
            [c for each in conditions for c in each.nearly_on(values, owed, leeway)]
            for leeway in _LEEWAYS
        ]
        lots = _in_lots(
            rules,
            [rules.problem(problem.objective.expr, [*each, *firm]) for each in nearly],
            budget,
        )

    plan = rules.with_mandate(read_plan(ledger), "immunize", lots)
    flows = plan.cash_flows
    assets = discounts * flows["receipts"].to_numpy()[1:]
    assets[0] += discounts[0] * plan.cash
    reported = _moment_conditions(times, max(moments or 0, 2)) + _key_conditions(times, keys)
    found = Immunization(
        rate,
        moments,
        keys.tolist(),
        margin,
        sensitivities=_moment_table(reported, assets, owed, funded),
        shocks=_stress_table(ledger, assets - owed),
    )
    flows = flows[flows[["liabilities", "receipts", "net"]].any(axis=1)].reset_index(drop=True)
    return finish(replace(plan, cash_flows=flows, risk=None, immunization=found), curve)


def _in_lots(rules: Enforcer, by_leeway: list[cp.Problem], budget: float | None) -> Lots | None:
    for leeway, problem in zip(_LEEWAYS, by_leeway, strict=True):
        solve(problem)
        try:
            lots = rules.in_lots(problem, budget=budget)
        except (InfeasibleError, SolverError):
            if leeway == _LEEWAYS[-1]:
                raise
            continue
        if leeway > _LEEWAYS[0]:
            notify(
                f"In these lots, the bonds match the liabilities' moments only to within "
                f"{100 * leeway:g}%. A smaller --lot would come nearer."
            )
        break
    return lots


def _conditions(
    times: Array, owed: Array, moments: int | None, keys: Array, margin: float
) -> list[_Condition]:
    value = _Condition("present value", np.ones(times.size), "", exact=False)
    if moments is not None:
        if checks.count("moments", moments) > _MOST_MOMENTS:
            raise InputError(f"moments is {moments}, past the limit of {_MOST_MOMENTS}.")
        matched = _moment_conditions(times, moments) + _key_conditions(times, keys)
        return [replace(value, exact=True), *matched]
    if keys.size:
        return [value, *_key_conditions(times, keys)]
    duration, second = _moment_conditions(times, 2)
    convexity = _Condition(
        "convexity (DD2), which must be exceeded",
        second.weights,
        "Add bonds both shorter and longer than the liabilities, or ask for less: "
        "--convexity-margin 0, or --moments 1.",
        exact=False,
        margin=margin * abs(float(second.weights @ owed)),
    )
    return [value, replace(duration, solved_as=None), convexity]


def _moment_conditions(times: Array, moments: int) -> list[_Condition]:
    return [
        _Condition(
            "duration (DD1)" if order == 1 else f"moment DD{order}",
            times**order,
            "Add bonds both shorter and longer than the liabilities."
            if order == 1
            else f"Add bonds of other maturities, or use --moments {order - 1}.",
            solved_as=Chebyshev.basis(order, [0, times[-1]])(times),
        )
        for order in range(1, moments + 1)
    ]


def _key_conditions(times: Array, keys: Array) -> list[_Condition]:
    """A key rate's shift falls off in a straight line to the keys on either side."""
    return [
        _Condition(
            f"duration at the {key:g}-year key rate",
            times * np.interp(times, keys, keys == key),
            "Add bonds that mature near it, or use fewer key rates (--key-rates).",
            leeway_of=times,
        )
        for key in keys
    ]


def _misses(
    conditions: list[_Condition], values: cp.Expression, owed: Array, required: list[cp.Constraint]
) -> Iterator[tuple[_Condition, float | None]]:
    """Each condition, and its nearest total if it cannot be met as well as those before it."""
    met = list(required)
    for condition in conditions:
        nearest = None
        if not is_feasible([*met, condition.on(values)]):
            total = condition.weights @ values
            solve(cp.Problem(cp.Minimize(cp.abs(total - condition.margin)), met))
            nearest = np.array(total.value).item()
        yield condition, nearest
        met.append((condition if nearest is None else condition.eased_to(nearest, owed)).on(values))


def _within_reach(
    conditions: list[_Condition], values: cp.Expression, owed: Array, required: list[cp.Constraint]
) -> list[_Condition]:
    if not is_feasible(required):
        return []
    found, plain = [], [replace(each, solved_as=None) for each in conditions]
    for condition, nearest in _misses(plain, values, owed, required):
        if nearest is not None:
            notify(f"{_CANNOT} {condition.name}. They come as near as they can.")
        found.append(condition if nearest is None else condition.eased_to(nearest, owed))
    return found


def _first_unmet(
    conditions: list[_Condition], values: cp.Expression, owed: Array, limits: list[cp.Constraint]
) -> str:
    for condition, nearest in _misses(conditions, values, owed, limits):
        if nearest is not None:
            unit, target = 1 if condition is conditions[0] else owed.sum(), condition.weights @ owed
            return (
                f"{_CANNOT} {condition.name}: it is "
                f"{money(target / unit)}, and the nearest they come is "
                f"{money((target + nearest) / unit)}. {condition.remedy}"
            ).strip()
    return "The bonds cannot match the liabilities."


def _moment_table(
    conditions: list[_Condition], assets: Array, owed: Array, funded: float
) -> pd.DataFrame:
    """Both sides are per unit of the value that is funded, so that equal numbers mean a match."""
    rows: list[tuple] = [("present value", assets.sum(), owed.sum())]
    sides = assets / funded, owed
    rows += [(c.name, *(c.weights @ side / owed.sum() for side in sides)) for c in conditions]
    return pd.DataFrame(rows, columns=["measure", "assets", "liabilities"])


def _stress_table(ledger: Ledger, net_values: Array) -> pd.DataFrame:
    """The surplus just after the continuously compounded zero rates move."""
    times = ledger.times[1:]
    horizon = ledger.times[np.flatnonzero(ledger.liabilities)[-1]]
    tilt = np.interp(times, [0, horizon], [-1, 1])
    bow = np.interp(times, [0, horizon / 2, horizon], [-1, 1, -1])
    shocks: dict[str, Array | float] = {"none": 0.0}
    shocks |= {f"parallel {move:+.0%}": move for move in (-0.02, -0.01, 0.01, 0.02)}
    shocks |= {
        "steeper: short -1%, long +1%": tilt / 100,
        "flatter: short +1%, long -1%": -tilt / 100,
    }
    shocks |= {"middle +1%, ends -1%": bow / 100, "middle -1%, ends +1%": -bow / 100}
    surplus = np.array([net_values @ np.exp(-move * times) for move in shocks.values()])
    return pd.DataFrame({"shock": list(shocks), "surplus": ledger.tidy(surplus)})
