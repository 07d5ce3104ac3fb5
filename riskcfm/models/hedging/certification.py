"""A plan whose limit on CVaR holds under the rate model, not only on its own scenarios."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import cvxpy as cp
import numpy as np

from riskcfm import checks
from riskcfm.case.carry import as_carry
from riskcfm.case.case import Case, require_drawable
from riskcfm.case.functions import Constraints, constraints_on
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, InputError, notify
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger, variables_of
from riskcfm.ledger.loss import is_alike
from riskcfm.models.hedging.benchmarks import with_benchmarks
from riskcfm.models.hedging.hedger import Hedger, Ladder, require_affordable, with_terms
from riskcfm.models.hedging.problem import HedgeProblem, in_any_amounts, refuse_options, resolve
from riskcfm.models.remedies import keeping_cash, or_remedies
from riskcfm.plan.finish import finish
from riskcfm.plan.parts import Certificate
from riskcfm.plan.plan import Plan, is_the_ladder
from riskcfm.progress import Progress, silent
from riskcfm.risk.intervals import FEWEST_IN_TAIL, Losses
from riskcfm.uncertainty.sampling import whole_seed
from riskcfm.validation.fit_pilot_test import Trial, fit_pilot_test, lower_bound
from riskcfm.validation.fresh import Sample, on_fresh_scenarios
from riskcfm.validation.validate import on_unseen, require_by_scenario, summarize
from riskcfm.workers.tasks import require_helpers

# Scenarios wanted in the tail, and the most scenarios times dates that are worth their time.
_FIT_TAIL, _FIT_FLOATS = 2_000, 6e6
_TEST_TAIL, _TEST_FLOATS, _MOST_TESTED = 100_000, 2.5e8, 5e6
# Rebalancing makes rows nearly alike, and slow to solve, so its fits are smaller.
_SLOW_FIT = 0.1
# An invested balance prices a long bond on every date of every scenario, and its plans overfit
# little. So its fits and tests get these shares of the floats, though at least these in the tail.
_INVESTED_FIT, _INVESTED_TEST = (0.06, 100), (0.02, 1_000)
# A ladder's shortfall depends on no rates, so these are only for its record.
_LADDER_TESTED = 10_000
_REMEDY = "Raise --threshold, or lower --alpha."


def certify(
    case: Case,
    *,
    confidence: float = 0.95,
    gap: bool = False,
    fresh: int | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Plan:
    """A cheap plan whose upper confidence bound on CVaR is within the threshold.

    A plan is fitted, and its threshold lowered until a pilot sample says that it should pass.
    It is then tested on scenarios that played no part in either step. The certificate holds
    under the case's rate model, and says nothing of rates that the model does not describe.
    If the riskless ladder obeys the mandate and costs no more, it is the answer.

    Parameters
    ----------
    case : Case
    confidence : float
        With which the true CVaR is within the threshold.
    gap : bool
        Also bound from below what any plan of this form must cost to keep the limit. That takes
        ten more fits, which the ``executor`` shares.
    fresh : int, optional
        How many scenarios to test on. Fewer are quicker, but need a wider margin.
    executor, progress, **options
        As for ``hedge``. Constraints hold on the scenarios solved, and are not certified.

    Returns
    -------
    Plan
        Its ``certificate`` gives the margin, its cost above the plan fitted with none, and with
        ``gap`` the ``lower_bound``.

    Raises
    ------
    InfeasibleError
        If no plan can be certified.
    """
    gap, confidence = checks.flag("gap", gap), checks.level("confidence", confidence)
    require_helpers(executor, progress)
    refuse_options("certify", options, "scenarios")
    posed = resolve(case, **options)
    if posed.minimize != "cost":
        raise InputError(
            f"Only the least cost has a limit to certify, not the least {posed.minimize}."
        )
    require_drawable(posed.case, "Certifying")
    fitted, tested, most = _sample_sizes(posed, fresh)
    posed = _with_its_sample(replace(posed, scenarios=fitted))
    hedge = partial(_certified, posed, tested, most, confidence, gap, executor, progress)
    plan = Ladder(posed, progress, is_certified=True).or_hedge(hedge)
    if is_the_ladder(plan):  # It cannot fall short, so it needs no margin.
        count = max(fresh or 0, _LADDER_TESTED)
        (measured,) = on_unseen([plan], count, posed.seed, confidence, None, executor, progress)
        least = plan.certificate.lower_bound if plan.certificate else None
        least = None if least is None else min(least, plan.cost)
        certificate = Certificate(confidence, 1, 0.0, plan.cost, 0.0, least)
        plan = replace(plan, validation=measured, certificate=certificate)
    return finish(with_benchmarks(plan)[0])


def _certified(
    posed: HedgeProblem,
    tested: int,
    most: int,
    confidence: float,
    gap: bool,
    executor: Executor | None,
    progress: Progress,
) -> Plan:
    """The test has ``tested`` scenarios, or up to ``most`` if too few carry its tail."""
    alpha, loss, mandate, seed = posed.alpha, posed.loss, posed.mandate, posed.seed

    def first_fit(**changes: Any) -> tuple[Hedger, Plan]:
        hedger = Hedger(replace(posed, **changes), progress)
        require_by_scenario(hedger.ledger, loss)
        return hedger, hedger.solve()

    hedger, plain = or_remedies(first_fit, posed.case, mandate, [keeping_cash(posed.carry)])
    assert plain.risk is not None
    price = hedger.price_of_risk

    def refit(margins: Array) -> Plan:
        return hedger.solve(float(margins[0]), budget=None)

    def follow(plan: Plan, count: int, purpose: int) -> Sample:
        return on_fresh_scenarios([plan], count, (seed, purpose), executor, progress, loss)[0]

    def losses(sample: Sample) -> list[Losses]:
        return [sample.with_unseen(alpha)]

    def is_a_shift(*plans: Plan) -> bool:
        """An invested balance's shortfall is in today's money, so more cash takes it all down."""
        before, after = (np.hstack(Decisions.of(each)._replace(cash=0.0)) for each in plans)
        is_invested = loss is None and as_carry(posed.carry).is_invested
        return is_invested and np.allclose(before, after, atol=tolerance)

    tolerance = plain.risk.tolerance
    limit = alpha, posed.threshold, tolerance, tested, most
    trial = Trial(refit, follow, losses, *limit, is_a_shift=is_a_shift)
    passed = fit_pilot_test(trial, plain, confidence, _REMEDY)
    plan, margin = passed.decision, float(passed.margins[0])
    require_affordable(plan, posed.budget)
    certainty, least = plan.cost - plain.cost, None
    if gap:
        if price is None:  # A user's integer variables leave no dual value.
            price = max(certainty, 0) / margin if margin else 0.0
        kept = replace(mandate, constraints=_on_decisions_alone(hedger.ledger, mandate.constraints))
        samples = replace(posed, scenarios=plain.risk.scenarios, mandate=kept)
        optimum_for = partial(optimum_at_a_price, samples, price, plan.cost)
        least = lower_bound(optimum_for, seed, plan.cost, confidence, executor, progress)
    return replace(
        with_terms(plan, budget=posed.budget),
        validation=summarize(plan, passed.sample, seed, passed.strictness),
        certificate=Certificate(confidence, passed.tries, margin, plain.cost, certainty, least),
    )


def _with_its_sample(posed: HedgeProblem) -> HedgeProblem:
    """The problem with its count of scenarios drawn, by importance where that is safe."""
    assert isinstance(posed.scenarios, int)
    # A risk atom in the user's constraints may take the scenarios as equally likely.
    is_weighted = posed.mandate.constraints is None
    drawn = posed.case.simulate(posed.scenarios, posed.seed, importance=is_weighted)
    return replace(posed, scenarios=drawn)


def _sample_sizes(posed: HedgeProblem, fresh: int | None) -> tuple[int, int, int]:
    """How many scenarios to fit on, to test on, and at most to test on if few carry the tail."""
    alpha, dates = posed.alpha, posed.case.grid.times.size
    fitted = min(_FIT_TAIL / (1 - alpha), _FIT_FLOATS / dates)
    if posed.rebalance:
        fitted *= _SLOW_FIT
    most = min(_TEST_FLOATS / dates, _MOST_TESTED)
    tested = min(_TEST_TAIL / (1 - alpha), most)
    if as_carry(posed.carry).is_invested:
        (fit_share, fit_tail), (test_share, test_tail) = _INVESTED_FIT, _INVESTED_TEST
        fitted = min(fitted, max(fit_share * _FIT_FLOATS / dates, fit_tail / (1 - alpha)))
        tested = min(tested, max(test_share * _TEST_FLOATS / dates, test_tail / (1 - alpha)))
    if tested * (1 - alpha) < 4 * FEWEST_IN_TAIL:
        or_step = ", or use a longer --step" * (_MOST_TESTED * (1 - alpha) >= 4 * FEWEST_IN_TAIL)
        raise InfeasibleError(
            f"A level of {alpha} cannot be certified: of {tested:,.0f} scenarios, too few would "
            f"lie in the tail to bound its mean. Lower --alpha{or_step}. Or give --scenarios, for "
            "a plan with no certificate."
        )
    if fresh is not None:
        tested = max(checks.count("fresh", fresh), 4 * FEWEST_IN_TAIL / (1 - alpha))
    return max(round(min(fitted, 2e5)), 100), math.ceil(round(tested, 3)), int(most)


def optimum_at_a_price(
    posed: HedgeProblem, price: float, ceiling: float, seed: int
) -> Callable[[], float]:
    """One sample's task for ``lower_bound``. Any amounts can do all that whole lots can."""
    own = replace(in_any_amounts(posed), seed=seed)
    return lambda: Hedger(_with_its_sample(own)).least_with_risk_at(price, ceiling)


def _on_decisions_alone(ledger: Ledger, constraints: Constraints | None) -> Constraints | None:
    """A user's constraints that are the same in any sample, and so bind the true optimum."""
    if constraints is None:
        return None
    assert ledger.scenarios is not None
    other = ledger.under(ledger.case.simulate(len(ledger.scenarios), whole_seed(0, "other")))
    ours, others = (constraints_on(each, constraints) for each in (ledger, other))
    variables, size = variables_of(ledger), float(np.abs(ledger.liabilities).sum())

    def is_the_same(one: cp.Constraint, another: cp.Constraint) -> bool:
        for share in (0.1, 3):
            with variables.set_to(variables.sample(share * size)):
                sides = [(a.value, b.value) for a, b in zip(one.args, another.args, strict=True)]
            if not all(a is not None and b is not None and is_alike(a, b) for a, b in sides):
                return False
        return True

    is_kept = list(map(is_the_same, ours, others))
    if not all(is_kept):
        notify(
            f"The lower bound leaves out {is_kept.count(False)} of your constraints, which depend "
            "on the scenarios or on variables of your own. So the gap includes what they cost."
        )
    return lambda there: list(compress(constraints_on(there, constraints), is_kept))
