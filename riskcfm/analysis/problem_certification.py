"""A solution of any CVXPY problem whose limit on CVaR holds on scenarios that it never saw."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm import checks
from riskcfm.checks import Array
from riskcfm.cvxpy_bridge import forget_solution, nodes
from riskcfm.errors import InfeasibleError, InputError, running_users_code
from riskcfm.ledger.loss import is_alike, mixes_scenarios
from riskcfm.plan.parts import Certificate
from riskcfm.plan.plan import TIE
from riskcfm.progress import Progress, silent
from riskcfm.risk.cvar import cvar
from riskcfm.risk.intervals import FEWEST_IN_TAIL, as_losses, estimate_of
from riskcfm.risk.measured import Estimate
from riskcfm.risk.sample import as_expression
from riskcfm.solver.solve import solve
from riskcfm.uncertainty.sampling import require_other_draws
from riskcfm.validation.fit_pilot_test import Trial, fit_pilot_test, in_chunks, lower_bound
from riskcfm.validation.fresh import require_room
from riskcfm.workers.tasks import copied, require_helpers

# Scenarios wanted in the tail, and the most numbers in a loss's expression that are worth it.
_FIT_TAIL, _FIT_FLOATS = 2_000, 6e6
_TEST_TAIL, _TEST_FLOATS, _MOST_TESTED = 100_000, 5e8, 5_000_000
_CHUNK_FLOATS, _LARGEST_CHUNK = 5e6, 50_000
_PROBED = 200


@dataclass(frozen=True)
class Certified:
    """What ``certify_problem`` found. The solution itself is in the variables.

    Attributes
    ----------
    value : float
        The objective at that solution.
    validation : Estimate
        Its risk in the test that it passed, as ``estimate_risk`` gives it.
    certificate : Certificate
        It speaks of a cost to be minimised: for ``cp.Maximize``, the objective's negative.
    optimum : (float, float) or None
        With ``gap``, the true optimum lies between these. One of them is ``value``.
    """

    value: float
    validation: Estimate
    certificate: Certificate
    optimum: tuple[float, float] | None = None


def certify_problem(
    problem: cp.Problem,
    loss: Callable[[Any], cp.Expression],
    draw: Callable[[int, int], Any],
    *,
    alpha: float = 0.9,
    threshold: float = 0.0,
    confidence: float = 0.95,
    gap: bool = False,
    seed: int = 0,
    scenarios: int | None = None,
    fresh: int | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Certified:
    """Solve a problem so that a loss's true CVaR is within a threshold, with confidence.

    It follows ``certify``'s method, and leaves the variables at the certified solution.

    Parameters
    ----------
    problem : cp.Problem
        Convex, perhaps with integer variables, and with no limit on this risk yet.
    loss : function
        ``loss(scenarios)`` gives a convex expression with an entry for each scenario, which depends
        on that scenario alone. It makes no variables of its own.
    draw : function
        ``draw(count, seed)`` gives independent and equally likely scenarios, of any type.
    alpha, threshold, confidence : float
        With this confidence, the true CVaR at the level ``alpha`` is at most ``threshold``.
    gap : bool
        Also bound the true optimum from the other side. That takes ten more fits.
    seed : int
    scenarios, fresh : int, optional
        How many to fit on, and to test on. By default they put 2,000 and 100,000 in the tail, or
        fewer if the loss is large. A test is drawn in chunks, and only its losses are kept.
    executor, progress
        As for ``validate``.

    Raises
    ------
    InfeasibleError
        If no solution can be certified. The variables then have no values.
    """
    checks.instance("problem", problem, cp.Problem, "a cp.Problem")
    alpha, confidence = checks.level("alpha", alpha), checks.level("confidence", confidence)
    threshold, seed = checks.number("threshold", threshold), checks.count("seed", seed, 0)
    gap = checks.flag("gap", gap)
    require_helpers(executor, progress)
    model = _RandomLoss(loss, draw)
    width = model.width()
    fitted, tested, most = _sample_sizes(alpha, width, scenarios, fresh)
    chunk = min(math.ceil(_CHUNK_FLOATS / width), _LARGEST_CHUNK)

    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    cost, losses, aim = sign * problem.objective.expr, model.on(fitted, seed), cp.Parameter()
    limit = cvar(losses, alpha) <= aim
    limited = cp.Problem(problem.objective, [*problem.constraints, limit])

    def refit(margins: Array) -> float:
        aim.value = threshold - margins[0]
        return sign * solve(limited, progress=progress)

    def follow(_: float, count: int, purpose: int) -> Array:
        measure, stream = partial(model.measured_at, model.values()), (seed, f"fresh {purpose}")
        return np.concatenate(in_chunks(measure, count, chunk, stream, executor, progress))

    try:
        plain = refit(np.zeros(1))
        price, solved = limit.dual_value, np.asarray(losses.value)
        model.require_fit_to_test()
        terms = alpha, threshold, TIE * float(np.abs(solved).max()), tested, most
        trial = Trial(refit, follow, lambda sample: [as_losses(sample, alpha)], *terms)
        passed = fit_pilot_test(trial, plain, confidence, "Raise the threshold, or fresh.")
    except (InputError, InfeasibleError):
        forget_solution(limited)
        raise
    found, margin, least, optimum = passed.decision, float(passed.margins[0]), None, None
    if gap:
        spread = float(np.std(solved))
        if price is None:  # Integer variables leave no dual value, so take a slope.
            aim.value = threshold + spread
            price = (plain - sign * solve(copied(limited))) / (spread or 1)
        price = max(float(price), 0)
        # At a price that is a little too low, risk could pay without end. So no cost counts as less
        # than a distant floor, and a bound above that floor is a bound on the cost itself.
        reach = abs(found) + 2 * (found - plain) + price * spread or 1
        floor, near = found - reach, [*problem.constraints, cost <= found + 1e-3 * reach]

        def optimum_for(seed: int) -> Callable[[], float]:
            excess = cvar(model.on(fitted, seed), alpha) - threshold
            priced = cp.Problem(cp.Minimize(cp.maximum(cost, floor) + price * excess), near)
            return lambda: solve(copied(priced))

        least = lower_bound(optimum_for, seed, found, confidence, executor, progress)
        least = least if least > floor + 1e-3 * reach else -math.inf
        optimum = (least, found) if sign > 0 else (-found, -least)
    estimate = estimate_of(as_losses(passed.sample, alpha), alpha, threshold, passed.strictness)
    certificate = Certificate(confidence, passed.tries, margin, plain, found - plain, least)
    return Certified(sign * found, estimate, certificate, optimum)


def _sample_sizes(
    alpha: float, width: float, scenarios: int | None, fresh: int | None
) -> tuple[int, int, int]:
    """How many scenarios to fit on, to test on, and at most to test on if few carry the tail."""
    fewest = math.ceil(round(FEWEST_IN_TAIL / (1 - alpha), 3))
    most = max(round(min(_TEST_FLOATS / width, _MOST_TESTED)), 4 * fewest)
    if scenarios is None:
        scenarios = max(round(min(_FIT_TAIL / (1 - alpha), _FIT_FLOATS / width)), fewest)
    if fresh is None:
        fresh = min(round(_TEST_TAIL / (1 - alpha)), most)
    require_room(checks.count("fresh", fresh, 4 * fewest))
    return checks.count("scenarios", scenarios), fresh, most


@dataclass(frozen=True)
class _RandomLoss:
    """A user's two functions, and what can be checked of them."""

    loss: Callable[[Any], cp.Expression]
    draw: Callable[[int, int], Any]

    def on(self, count: int, seed: int) -> cp.Expression:
        return self._of(self._drawn(count, seed), count)

    def _drawn(self, count: int, seed: int) -> Any:
        with running_users_code(f"draw({count}, seed) failed"):
            scenarios = self.draw(count, seed)
        if np.ptp(getattr(scenarios, "probabilities", 0)) > 0:
            raise InputError("draw must give equally likely scenarios, but these are weighted.")
        return scenarios

    def _of(self, scenarios: Any, count: int) -> cp.Expression:
        with running_users_code(f"loss failed on {count:,} scenarios"):
            losses = self.loss(scenarios)
        checks.instance("What loss returns", losses, cp.Expression, "a CVXPY expression")
        if losses.shape not in ((count,), (count, 1)):
            raise InputError(
                f"loss(draw({count}, seed)) must have an entry for each scenario, but its shape is "
                f"{losses.shape}. Leave the measure of risk out."
            )
        return as_expression("loss", losses)

    def width(self) -> float:
        """How many numbers the loss's expression holds for each scenario."""
        one, two = (sum(node.size for node in nodes(self.on(n * _PROBED, 0))) for n in (1, 2))
        return max((two - one) / _PROBED, 1)

    def _leaves(self) -> list[Any]:
        losses = self.on(_PROBED, 0)
        return [*losses.variables(), *losses.parameters()]

    def values(self) -> list[Any]:
        return [each.value for each in self._leaves()]

    def measured_at(self, values: list[Any], count: int, seed: int) -> Array:
        """A module's variables do not go with its functions to another process, so set them."""
        for each, value in zip(self._leaves(), values, strict=True):
            each.save_value(value)
        return _value_of(self.on(count, seed))

    def require_fit_to_test(self) -> None:
        """Refuse what would make a test say nothing of the solution that the variables hold."""
        few = self._drawn(_PROBED, 0)
        if not is_alike(_value_of(self._of(few, _PROBED)), _value_of(self.on(_PROBED, 0))):
            raise InputError(
                "The same seed gave other losses. Draw only in draw, and only with "
                "np.random.default_rng(seed)."
            )
        require_other_draws("draw", lambda seed: _value_of(self.on(10 * _PROBED, seed)))

        def losses_of(some: Array) -> Array:
            part = few[some] if isinstance(few, np.ndarray) else few.take(some)
            return _value_of(self._of(part, some.size))

        if hasattr(few, "take") and len(few) == _PROBED and mixes_scenarios(losses_of, _PROBED):
            raise InputError(
                "A scenario's loss changes with the other scenarios, so it cannot be tested. Work "
                "out such things as means and quantiles beforehand, outside loss."
            )


def _value_of(losses: cp.Expression) -> Array:
    if (values := losses.value) is None:
        raise InputError(
            "loss makes variables of its own, which have no values on fresh scenarios. Make them "
            "once, outside loss. Write a later decision as a rule that follows the scenario."
        )
    return checks.finite_array("loss", values)
