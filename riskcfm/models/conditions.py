"""What immunisation asks of the net flows' present values, and how near the bonds can come."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np
from numpy.polynomial import Chebyshev

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.errors import notify
from riskcfm.market.sensitivities import key_rate_weights
from riskcfm.models.mandate.enforcer import Enforcer
from riskcfm.models.mandate.rules import OWN
from riskcfm.models.remedies import constraints_of, is_feasible
from riskcfm.plan.parts import Immunization
from riskcfm.solver.solve import solve
from riskcfm.wording import money

_MOST_MOMENTS = 20
_CANNOT = "The bonds cannot match the liabilities'"
_AROUND = "Add bonds both shorter and longer than the liabilities."
_TOO_MUCH_HELD = "Other bonds would not help, since those held already pay too much."


@dataclass(frozen=True)
class Condition:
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

    account: slice = field(default_factory=lambda: slice(None))
    """Where its account's dates lie among all."""

    def value_of(self, owed: Array) -> float:
        return float(owed[self.account].sum())

    def nearly_on(self, values: cp.Expression, owed: Array, leeway: float) -> list[cp.Constraint]:
        if not self.exact:
            return [self.on(values)]
        weights = self.weights if self.leeway_of is None else self.leeway_of
        miss = (self.weights @ values - self.margin) / (weights @ np.abs(owed))
        return [miss >= -leeway, miss <= leeway]

    def on(self, values: cp.Expression) -> cp.Constraint:
        total = (self.weights if self.solved_as is None else self.solved_as) @ values
        return total == self.margin if self.exact else total >= self.margin

    def eased_to(self, total: float, owed: Array) -> "Condition":
        """The same condition, loosened just enough for this total to meet it."""
        side, rounding = np.sign(self.margin - total), 1e-9 * self.weights @ np.abs(owed)
        return Condition(self.name, side * self.weights, "", False, side * total - rounding)


def conditions_for(asked: Immunization, times: Array, owed: Array) -> list[Condition]:
    moments, keys = asked.moments, asked.key_rates
    value = Condition("present value", np.ones(times.size), "", exact=False)
    if moments is not None:
        checks.count("moments", moments, at_most=_MOST_MOMENTS)
        return [replace(value, exact=True), *measures(times, moments, keys)]
    if keys:
        return [value, *measures(times, 0, keys)]
    duration, second = measures(times, 2, keys)
    name = "convexity (DD2), which must be exceeded"
    excess = (asked.convexity_margin or 0) * abs(float(second.weights @ owed))
    convexity = Condition(name, second.weights, _AROUND, exact=False, margin=excess)
    return [value, replace(duration, solved_as=None), convexity]


def of_each_account(
    conditions: Callable[[Array], list[Condition]], owed: Array, dates: int
) -> list[Condition]:
    """The conditions on what each account owes, with their weights set among all the accounts'."""
    if owed.size == dates:
        return conditions(owed)
    of_both = []
    for number, kind in enumerate(("fixed", "indexed")):
        own = slice(number * dates, (number + 1) * dates)
        for each in conditions(owed[own]) if owed[own].any() else ():
            padded: dict = {
                name: np.pad(weights, (own.start, owed.size - own.stop))
                for name, weights in vars(each).items()
                if isinstance(weights, np.ndarray)
            }
            of_both.append(replace(each, name=f"{each.name}, {kind} part", account=own, **padded))
    return of_both


def measures(times: Array, moments: int, keys: Sequence[float]) -> list[Condition]:
    of_moments = [
        Condition(
            "duration (DD1)" if order == 1 else f"moment DD{order}",
            times**order,
            _AROUND if order == 1 else "Add bonds of other maturities.",
            solved_as=Chebyshev.basis(order, [0, times[-1]])(times),
        )
        for order in range(1, moments + 1)
    ]
    return of_moments + [
        Condition(
            f"duration at the {key:g}-year key rate",
            weights,
            "Add bonds that mature near it.",
            leeway_of=times,
        )
        for key, weights in zip(keys, key_rate_weights(times, np.array(keys)), strict=True)
    ]


def _misses(
    conditions: list[Condition], values: cp.Expression, owed: Array, required: list[cp.Constraint]
) -> Iterator[tuple[Condition, float | None]]:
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


def within_reach(
    conditions: list[Condition], values: cp.Expression, owed: Array, required: list[cp.Constraint]
) -> list[Condition]:
    if not is_feasible(required):
        return []
    eased, plain = [], [replace(each, solved_as=None) for each in conditions]
    for condition, nearest in _misses(plain, values, owed, required):
        if nearest is not None:
            notify(f"{_CANNOT} {condition.name}. They come as near as they can.")
        eased.append(condition if nearest is None else condition.eased_to(nearest, owed))
    return eased


def first_unmet(
    conditions: list[Condition], values: cp.Expression, owed: Array, rules: Enforcer
) -> str:
    # Other bonds only add to each total. They might ease a rule that forces a purchase, though.
    bounds = constraints_of([each for each in rules.rules if each.name != OWN and not each.limit])
    not_past = [each.weights @ values <= each.margin for each in conditions if each.exact]
    others_help = is_feasible([*bounds, *not_past])
    for condition, nearest in _misses(conditions, values, owed, rules.constraints):
        if nearest is not None:
            is_the_value = condition.name.startswith("present value")
            unit, target = 1 if is_the_value else condition.value_of(owed), condition.weights @ owed
            remedy = condition.remedy if others_help else _TOO_MUCH_HELD
            return (
                f"{_CANNOT} {condition.name}: it is "
                f"{money(target / unit)}, and the nearest they come is "
                f"{money((target + nearest) / unit)}. {remedy}"
            ).strip()
    return "The bonds cannot match the liabilities."
