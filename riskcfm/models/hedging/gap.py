"""A lower bound on the least cost of any plan that truly keeps its limit.

For any price p >= 0, that cost is at least the least of cost + p (CVaR - threshold). A sample's
CVaR is too low on average, and so is the least over a sample, so the mean of several such optima is
lower still. It is nearest to the truth where p is the limit's dual value.
"""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import compress

import cvxpy as cp
import numpy as np
from scipy.stats import t as student

from riskcfm.case.functions import Constraints, constraints_on
from riskcfm.errors import notify
from riskcfm.ledger.ledger import Ledger, variables_of
from riskcfm.ledger.loss import is_alike
from riskcfm.models.hedging.hedger import Hedger
from riskcfm.models.hedging.problem import HedgeProblem
from riskcfm.progress import Progress
from riskcfm.uncertainty.sampling import whole_seed
from riskcfm.workers.tasks import all_of

SAMPLES = 10


def lower_bound(
    posed: HedgeProblem,
    price: float,
    ceiling: float,
    confidence: float,
    executor: Executor | None,
    progress: Progress,
) -> float:
    """``posed`` has each sample's size.

    Only plans that cost at most the ``ceiling`` are searched, since a price that is a little too
    high could make safety pay without end. So the bound is no higher than that.
    """
    # Any amounts can do all that whole lots can.
    posed = replace(posed, mandate=replace(posed.mandate, lot=None, dealer_sizes=False))
    each = [replace(posed, seed=whole_seed(posed.seed, f"gap {n}")) for n in range(SAMPLES)]
    tasks = [partial(_optimum, own, price, ceiling) for own in each]
    optima = all_of(tasks, executor, progress, "Samples for the lower bound")
    error = np.std(optima, ddof=1) / np.sqrt(SAMPLES)
    return min(float(np.mean(optima) - student.ppf(confidence, SAMPLES - 1) * error), ceiling)


def _optimum(posed: HedgeProblem, price: float, ceiling: float) -> float:
    assert isinstance(posed.scenarios, int)
    # A risk atom in the user's constraints may take the scenarios as equally likely.
    is_weighted = posed.mandate.constraints is None
    scenarios = posed.case.simulate(posed.scenarios, posed.seed, importance=is_weighted)
    return Hedger(replace(posed, scenarios=scenarios)).least_with_risk_at(price, ceiling)


def on_decisions_alone(ledger: Ledger, constraints: Constraints | None) -> Constraints | None:
    """A user's constraints that are the same in any sample, and so bind the true optimum."""
    if constraints is None:
        return None
    assert ledger.scenarios is not None
    other = ledger.under(ledger.case.simulate(len(ledger.scenarios), whole_seed(0, "other")))
    pairs = zip(
        constraints_on(ledger, constraints), constraints_on(other, constraints), strict=False
    )
    variables, size = variables_of(ledger), float(np.abs(ledger.liabilities).sum())

    def is_the_same(one: cp.Constraint, another: cp.Constraint) -> bool:
        for share in (0.1, 3):
            with variables.set_to(variables.sample(share * size)):
                sides = [(a.value, b.value) for a, b in zip(one.args, another.args, strict=True)]
            if not all(a is not None and b is not None and is_alike(a, b) for a, b in sides):
                return False
        return True

    is_kept = [is_the_same(*each) for each in pairs]
    if not all(is_kept):
        notify(
            f"The lower bound leaves out {is_kept.count(False)} of your constraints, which depend "
            "on the scenarios or on variables of your own. So the gap includes what they cost."
        )
    return lambda there: list(compress(constraints_on(there, constraints), is_kept))
