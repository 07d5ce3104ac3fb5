"""A plan whose limit on CVaR holds under the rate model, not only on its own scenarios."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from riskcfm import checks
from riskcfm.analysis.fresh import draw
from riskcfm.analysis.tasks import require_helpers
from riskcfm.analysis.validation import require_by_scenario, summarize
from riskcfm.errors import InfeasibleError
from riskcfm.ledger.case import Case, require_case
from riskcfm.ledger.flows import Carry
from riskcfm.ledger.functions import Constraints, Loss
from riskcfm.ledger.intervals import FEWEST_IN_TAIL, cvar_bound
from riskcfm.ledger.mandate import Default, Mandate, with_shorthand
from riskcfm.ledger.plan import Plan
from riskcfm.ledger.terms import Certificate
from riskcfm.ledger.unprotected import with_unprotected_cash
from riskcfm.models.benchmarks import with_benchmarks
from riskcfm.models.hedging import Brief, Hedger, require_affordable, with_terms
from riskcfm.models.mandate.orders import name_the_unfillable
from riskcfm.progress import Progress, silent
from riskcfm.wording import money

# Each try's share of the chance of a false certificate. They sum to 1, so tries cannot wear
# the confidence down, and the first, which nearly always passes, is hardly stricter for it.
_SHARES = (0.8, 0.1, 0.05, 0.05)
# Scenarios wanted in the tail, and the most scenarios times dates that are worth their time.
_FIT_TAIL, _FIT_FLOATS = 2_000, 6e6
_TEST_TAIL, _TEST_FLOATS = 100_000, 2.5e8
# Rebalancing makes rows nearly alike, and slow to solve, so its fits are smaller.
_SLOW_FIT = 0.1
_MOST_REFITS, _MOST_HALVINGS = 4, 3


def certify(
    case: Case,
    *,
    alpha: float = 0.9,
    threshold: float = 0.0,
    confidence: float = 0.95,
    budget: float | None = None,
    carry: Carry = None,
    rebalance: bool = False,
    cap: float | None = None,
    lot: float | None = None,
    time_limit: float = Default(10),
    buy_every: int | None = None,
    stress: str | None = None,
    loss: Loss | None = None,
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
    alpha, threshold, budget, carry, rebalance, cap, lot, time_limit, buy_every, stress
        As for ``hedge``.
    loss, constraints, mandate, seed, executor, progress
        As for ``hedge``. Constraints hold on the scenarios solved, and are not certified.

    Returns
    -------
    Plan
        Its ``certificate`` gives the margin, and its cost above the plan fitted with none.

    Raises
    ------
    InfeasibleError
        If no plan can be certified.
    """
    alpha, confidence = checks.level("alpha", alpha), checks.level("confidence", confidence)
    threshold = checks.number("threshold", threshold)
    require_case(case)
    require_helpers(executor, progress)
    case._require_drawable("Certifying")
    mandate = with_shorthand(
        mandate, cap=cap, lot=lot, time_limit=time_limit, constraints=constraints
    )
    fitted, tested = _sample_sizes(case, alpha, is_slow=bool(rebalance))
    # A risk atom in the user's constraints may take the scenarios as equally likely.
    scenarios = case.simulate(fitted, seed, importance=mandate.constraints is None)
    brief = Brief(case, scenarios, seed, carry, rebalance, buy_every, stress, loss, mandate)
    hedger = Hedger(brief, progress)
    require_by_scenario(hedger.ledger, loss)
    plan = plain = hedger.solve("cost", alpha, threshold, budget)
    assert plain.risk is not None
    margin = 0.0
    for attempt, share in enumerate(_SHARES, start=1):
        strictness = 1 - (1 - confidence) * share
        for _ in range(_MOST_REFITS):
            pilot = draw(plan, tested // 4, (seed, 2 * attempt), executor, progress, loss).losses
            # A quarter of the sample has twice the error. Its own bound leaves room for the
            # test's, and for the luck of both samples.
            bound = cvar_bound(pilot, alpha, max(strictness, 0.99))
            if bound <= threshold:
                break
            room = bound - cvar_bound(pilot, alpha, 0.5)
            step = bound - threshold + 0.1 * room + 1e-3 * plain.risk.tolerance
            plan, margin = _refitted(hedger, alpha, threshold, margin, step)

        sample = draw(plan, tested, (seed, 2 * attempt + 1), executor, progress, loss)
        test = summarize(plan, sample, seed, strictness)
        if test.cvar_upper <= threshold:
            require_affordable(plan, budget)
            found = Certificate(confidence, attempt, margin, plain.cost, plan.cost - plain.cost)
            plan = replace(with_terms(plan, budget=budget), validation=test, certificate=found)
            plan = with_benchmarks(plan)
            name_the_unfillable(plan)
            return plan if carry is None else with_unprotected_cash(plan)
    raise InfeasibleError(
        f"No plan could be certified in {len(_SHARES)} tries: the last one's bound on CVaR is "
        f"{money(test.cvar_upper)}, above the threshold of {money(threshold)}. "
        "Raise --threshold, lower --alpha, or let cash carry (--carry 0)."
    )


def _sample_sizes(case: Case, alpha: float, *, is_slow: bool) -> tuple[int, int]:
    dates = case.grid.times.size
    fitted = min(_FIT_TAIL / (1 - alpha), _FIT_FLOATS / dates) * (_SLOW_FIT if is_slow else 1)
    tested = min(_TEST_TAIL / (1 - alpha), _TEST_FLOATS / dates, 5e6)
    if tested * (1 - alpha) < 4 * FEWEST_IN_TAIL:
        raise InfeasibleError(
            f"A level of {alpha} cannot be certified: of {tested:,.0f} scenarios, too few would "
            "lie in the tail to bound its mean. Lower --alpha, or use a longer --step."
        )
    return max(round(min(fitted, 2e5)), 100), math.ceil(round(tested, 3))


def _refitted(
    hedger: Hedger, alpha: float, threshold: float, margin: float, step: float
) -> tuple[Plan, float]:
    """A plan with a wider margin, and that margin. A loss may have a floor within the step."""
    for wider in margin + step / 2.0 ** np.arange(_MOST_HALVINGS + 1):
        try:
            return hedger.solve("cost", alpha, threshold, margin=wider), float(wider)
        except InfeasibleError as error:
            reason = error
    raise InfeasibleError(
        f"No plan can be certified. That needs a margin of about {money(margin + step)} below the "
        f"threshold, which cannot be had. {reason}"
    )
