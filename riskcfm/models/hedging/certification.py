"""A plan whose limit on CVaR holds under the rate model, not only on its own scenarios."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from riskcfm import checks
from riskcfm.case.carry import Carry, is_invested
from riskcfm.case.case import Case, require_drawable
from riskcfm.case.functions import Constraints, LossFunction
from riskcfm.case.mandate import Mandate, Unspecified, with_shorthand
from riskcfm.case.requirements import require_case
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError
from riskcfm.models.hedging.benchmarks import with_benchmarks
from riskcfm.models.hedging.gap import lower_bound, on_decisions_alone
from riskcfm.models.hedging.hedger import HedgeProblem, Hedger, require_affordable, with_terms
from riskcfm.models.remedies import keeping_cash, or_remedies
from riskcfm.plan.finish import finish
from riskcfm.plan.parts import Certificate
from riskcfm.plan.plan import Plan
from riskcfm.progress import Progress, silent
from riskcfm.risk.intervals import FEWEST_IN_TAIL
from riskcfm.validation.fit_pilot_test import Trial, fit_pilot_test
from riskcfm.validation.fresh import Sample, on_fresh_scenarios
from riskcfm.validation.validate import require_by_scenario, summarize
from riskcfm.workers.tasks import require_helpers

# Scenarios wanted in the tail, and the most scenarios times dates that are worth their time.
_FIT_TAIL, _FIT_FLOATS = 2_000, 6e6
_TEST_TAIL, _TEST_FLOATS, _MOST_TESTED = 100_000, 2.5e8, 5e6
# Rebalancing makes rows nearly alike, and slow to solve, so its fits are smaller.
_SLOW_FIT = 0.1
# An invested balance prices a long bond on every date of every scenario, and its plans overfit
# little. So its fits and tests get these shares of the floats, though at least these in the tail.
_INVESTED_FIT, _INVESTED_TEST = (0.06, 100), (0.02, 2_000)
_REMEDY = "Raise --threshold, or lower --alpha."


def certify(
    case: Case,
    *,
    alpha: float = 0.9,
    threshold: float = 0.0,
    confidence: float = 0.95,
    gap: bool = False,
    budget: float | None = None,
    max_bpoe: float | None = None,
    carry: Carry = None,
    rebalance: bool = False,
    cap: float | None = None,
    lot: float | None = None,
    time_limit: float = Unspecified(10),
    buy_every: int | None = None,
    stress: str | None = None,
    loss: LossFunction | None = None,
    constraints: Constraints | None = None,
    mandate: Mandate | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Plan:
    """A cheap plan whose upper confidence bound on CVaR is within the threshold.

    A plan is fitted, and its threshold lowered until a pilot sample says that it should pass.
    It is then tested on scenarios that played no part in either step. The certificate holds
    under the case's rate model, and says nothing of rates that the model does not describe.

    Parameters
    ----------
    case : Case
    confidence : float
        With which the true CVaR is within the threshold.
    gap : bool
        Also bound from below what any plan of this form must cost to keep the limit. That takes
        ten more fits, which the ``executor`` shares.
    alpha, threshold, budget, max_bpoe, carry, rebalance, cap, lot, time_limit, buy_every, stress
        As for ``hedge``.
    loss, constraints, mandate, seed, executor, progress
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
    if max_bpoe is not None:
        alpha = 1 - checks.level("max_bpoe", max_bpoe)
    gap = checks.flag("gap", gap)
    alpha, confidence = checks.level("alpha", alpha), checks.level("confidence", confidence)
    threshold = checks.number("threshold", threshold)
    require_case(case)
    require_helpers(executor, progress)
    require_drawable(case, "Certifying")
    mandate = with_shorthand(
        mandate, cap=cap, lot=lot, time_limit=time_limit, constraints=constraints
    )
    fitted, tested, most = _sample_sizes(case, alpha, carry, is_slow=bool(rebalance))
    # A risk atom in the user's constraints may take the scenarios as equally likely.
    scenarios = case.simulate(fitted, seed, importance=mandate.constraints is None)
    posed = HedgeProblem(case, scenarios, seed, carry, rebalance, buy_every, stress, loss, mandate)

    def first_fit(**changes: Any) -> tuple[Hedger, Plan]:
        hedger = Hedger(replace(posed, **changes), progress)
        require_by_scenario(hedger.ledger, loss)
        return hedger, hedger.solve("cost", alpha, threshold, budget)

    hedger, plain = or_remedies(first_fit, case, mandate, [keeping_cash(carry)])
    assert plain.risk is not None
    price = hedger.price_of_risk

    def refit(margins: Array) -> Plan:
        return hedger.solve("cost", alpha, threshold, margin=float(margins[0]))

    def follow(plan: Plan, purpose: int) -> Sample:
        nonlocal tested
        count = tested if purpose % 2 else tested // 4
        (found,) = on_fresh_scenarios([plan], count, (seed, purpose), executor, progress, loss)
        # Only a pilot may ask for more scenarios: a test that chose its own size would be biased.
        if purpose % 2 or tested >= most or found.with_unseen(alpha).can_bound(alpha):
            return found
        tested = min(4 * tested, most)
        return follow(plan, purpose)

    limit = alpha, threshold, plain.risk.tolerance
    trial = Trial(refit, follow, lambda sample: [sample.with_unseen(alpha)], *limit)
    passed = fit_pilot_test(trial, plain, confidence, _REMEDY)
    plan, margin = passed.decision, float(passed.margins[0])
    require_affordable(plan, budget)
    certainty, least = plan.cost - plain.cost, None
    if gap:
        if price is None:  # A user's integer variables leave no dual value.
            price = max(certainty, 0) / margin if margin else 0.0
        kept = replace(mandate, constraints=on_decisions_alone(hedger.ledger, mandate.constraints))
        samples = replace(posed, scenarios=fitted, mandate=kept)
        least = lower_bound(
            samples, (alpha, threshold), price, plan.cost, confidence, executor, progress
        )
    plan = replace(
        with_terms(plan, budget=budget, max_bpoe=max_bpoe),
        validation=summarize(plan, passed.sample, seed, passed.strictness),
        certificate=Certificate(confidence, passed.tries, margin, plain.cost, certainty, least),
    )
    return finish(with_benchmarks(plan, solved=scenarios, seed=seed)[0])


def _sample_sizes(case: Case, alpha: float, carry: Carry, *, is_slow: bool) -> tuple[int, int, int]:
    """To fit on, to test on, and the most to test on if few carry the tail."""
    dates = case.grid.times.size
    fitted = min(_FIT_TAIL / (1 - alpha), _FIT_FLOATS / dates) * (_SLOW_FIT if is_slow else 1)
    most = min(_TEST_FLOATS / dates, _MOST_TESTED)
    tested = min(_TEST_TAIL / (1 - alpha), most)
    if is_invested(carry):
        (fit_share, fit_tail), (test_share, test_tail) = _INVESTED_FIT, _INVESTED_TEST
        fitted = min(fitted, max(fit_share * _FIT_FLOATS / dates, fit_tail / (1 - alpha)))
        tested = min(tested, max(test_share * _TEST_FLOATS / dates, test_tail / (1 - alpha)))
    if tested * (1 - alpha) < 4 * FEWEST_IN_TAIL:
        or_step = ", or use a longer --step" * (_MOST_TESTED * (1 - alpha) >= 4 * FEWEST_IN_TAIL)
        raise InfeasibleError(
            f"A level of {alpha} cannot be certified: of {tested:,.0f} scenarios, too few would "
            f"lie in the tail to bound its mean. Lower --alpha{or_step}."
        )
    return max(round(min(fitted, 2e5)), 100), math.ceil(round(tested, 3)), int(most)
