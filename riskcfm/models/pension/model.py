"""The pension model solved: its ledger states (A-1) to (A-19), and this bundles the paths."""

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from riskcfm import capacity, checks
from riskcfm.case.functions import (
    Constraints,
    LossFunction,
    called,
    constraints_on,
    require_function,
)
from riskcfm.checks import Array
from riskcfm.errors import InfeasibleError, InputError, name_of, notify
from riskcfm.models.pension.grouping import Bundles, GroupBy, bundles_by_year
from riskcfm.models.pension.ledger import PensionLedger
from riskcfm.models.pension.outcomes import TIE
from riskcfm.models.pension.paths import PensionPaths
from riskcfm.models.pension.policy import Policy, outcomes_of
from riskcfm.models.pension.rules import PensionRules, by_year, checked_rules
from riskcfm.progress import Progress, require_progress, silent
from riskcfm.risk.cvar import cvar_value
from riskcfm.solver.solve import solve
from riskcfm.wording import money, some_of

# A generous estimate of a solve's peak memory, for each path, asset and pair of years.
_BYTES_A_COEFFICIENT = 60


def pension(
    paths: PensionPaths,
    rules: PensionRules | None = None,
    *,
    bundles: Bundles = 8,
    regroup: int = 0,
    group_by: GroupBy | None = None,
    fresh: PensionPaths | None = None,
    progress: Progress = silent,
    objective: LossFunction | None = None,
    constraints: Constraints | None = None,
) -> Policy:
    """The cheapest contribution rates and positions that keep the fund's CVaR within its limit.

    Parameters
    ----------
    paths : PensionPaths
    rules : PensionRules, optional
    bundles : int or sequence
        The groups of paths that share a decision: in every year after today, or in each. They are
        formed by funding ratio from a first solve with one bundle.
    group_by : function, optional
        ``group_by(paths, first)`` gives the score to form them by instead, shaped (paths, years).
        ``first`` is the ``Projection`` of that first solve. Column t may use only what is known at
        the start of year t, on that path.
    regroup : int
        How many more times to bundle by the last solve's funding ratios and solve again. The
        objective need not fall each time, so the best solve is returned.
    fresh : PensionPaths, optional
        Other paths on which to report the policy.
    progress : function, optional
        Told (task, done, total) as the work goes on.
    objective : function, optional
        Takes a ``PensionLedger`` and gives a convex expression, to minimise instead of its own.
    constraints : function, optional
        Takes a ``PensionLedger`` and gives a list of further CVXPY constraints.
    """
    checks.instance("fresh", fresh, PensionPaths | None, "PensionPaths")
    planner = Planner(paths, checked_rules(rules), objective, constraints, progress)
    if fresh is not None and np.array_equal(fresh.returns, paths.returns):
        raise InputError("The fresh paths are those solved. Give others, or none.")
    policy = planner.best(bundles, regroup, group_by)
    if fresh is None:
        return policy
    return replace(policy, fresh=outcomes_of(policy, fresh).performance(policy.rules, 0.95))


@dataclass
class Planner:
    """Solves for policies. ``ledger`` and ``value`` belong to the one that it gave last."""

    paths: PensionPaths
    rules: PensionRules
    objective: LossFunction | None
    constraints: Constraints | None
    progress: Progress

    def __post_init__(self) -> None:
        checks.instance("paths", self.paths, PensionPaths, "PensionPaths")
        require_progress(self.progress)
        require_function("objective", self.objective)
        require_function("constraints", self.constraints)
        self.tolerance = TIE * float(self.paths.liabilities[0, 0])
        self.thresholds = by_year("threshold", self.rules.threshold, self.paths.years)
        self.ledger: PensionLedger
        self.value: float

    def best(self, bundles: Bundles, regroup: int, group_by: GroupBy | None) -> Policy:
        """Solve with one bundle, and then bundle by each solve's funding ratios in turn."""
        paths = self.paths
        each_year = bundles_by_year(bundles, paths.years)
        most = max(each_year) if np.ndim(bundles) else checks.count("bundles", bundles)
        if most > len(paths):
            raise InputError(f"{len(paths)} paths cannot fill {most} bundles. Ask for fewer.")
        counts = [1] + [most] * (1 + checks.count("regroup", regroup, 0)) * (most > 1)
        require_function("group_by", group_by)
        if group_by is not None and regroup:
            raise InputError(
                "group_by sorts the paths once, by the first solve. Leave out regroup."
            )
        if group_by is not None and most == 1:
            notify("group_by had no effect, since there is one bundle.")
        count, years, assets = paths.returns.shape
        size = _BYTES_A_COEFFICIENT * count * years * (years + assets) * (assets + 1)
        task = f"Solving {count:,} paths of {years} years"
        capacity.require_memory(size, task, "Ask for fewer paths.")
        policies: list[Policy] = []
        values = []
        for _ in counts:
            self._bundle(each_year, policies[-1] if policies else None, group_by)
            policies.append(self.with_margins(0.0))
            values.append(self.value)
            self.progress("Solves", len(policies), len(counts))
        place = 1 + int(np.argmin(values[1:])) if most > 1 else 0
        best, self.value = policies[place], values[place]
        if best is not policies[-1]:
            self._bundle(each_year, best.reference, group_by)
        _warn_of_small_bundles(min(map(len, self.ledger.members)), self.rules.alpha)
        options: dict[str, Any] = {
            "paths": len(paths),
            "years": paths.years,
            "bundles": most if np.ndim(bundles) == 0 else each_year,
            "regroup": regroup,
        }
        code = {"group_by": group_by, "objective": self.objective, "constraints": self.constraints}
        options |= {name: name_of(each) for name, each in code.items() if each}
        history = {"solve": range(len(counts)), "bundles": counts, "objective": values}
        return replace(best, regroupings=pd.DataFrame(history), options=options)

    def with_margins(self, margins: Array | float) -> Policy:
        """The best policy on the present bundles whose CVaRs are so far below the threshold."""
        ledger = self.ledger
        above = ledger.risks - (self.thresholds[ledger.year] - margins)
        problem = cp.Problem(cp.Minimize(self._goal), [above <= 0, *ledger.limits, *self._required])
        try:
            value = solve(problem, progress=self.progress)
        except InfeasibleError:
            raise _unfundable(ledger, above, self._required, self.rules) from None
        policy = ledger.policy()
        assert policy.solved is not None
        self.value = policy.solved.objective if self.objective is None else value
        return policy

    def room(self, policy: Policy) -> Array:
        """How far each node's CVaR is below the threshold, on the paths solved."""
        gaps = outcomes_of(policy, self.paths).gaps_by_node(self.ledger.year)
        return self.thresholds[self.ledger.year] - [cvar_value(g, self.rules.alpha) for g in gaps]

    def _bundle(self, bundles: Bundles, reference: Policy | None, group_by: GroupBy | None) -> None:
        vars(self).pop("ledger", None)  # Its matrices make room for the next one's.
        self._goal: Any = None
        if reference is None:  # The first solve has nothing to sort the paths by.
            bundles, group_by = 1, None
        self.ledger = ledger = PensionLedger(
            self.paths, self.rules, bundles=bundles, reference=reference, group_by=group_by
        )
        own = self.objective
        self._goal = ledger.objective if own is None else called("objective", own, ledger)
        if not (isinstance(self._goal, cp.Expression) and self._goal.is_scalar()):
            raise InputError("objective must return one CVXPY expression, such as ledger.cost.")
        self._required = constraints_on(ledger, self.constraints)


def _unfundable(
    ledger: PensionLedger, above_limit: cp.Expression, own: list[cp.Constraint], rules: PensionRules
) -> InfeasibleError:
    missing = cp.Variable(ledger.paths.years, nonneg=True)
    # Today's rate is free, so the bound on later ones stops nothing unless they are tied to it.
    rates = " Or raise --max-rate or --max-rate-change." * (rules.max_rate_change is not None)
    loosen = " Or loosen your constraints." * bool(own)
    try:
        within = above_limit <= missing[ledger.year]
        solve(cp.Problem(cp.Minimize(cp.sum(missing)), [within, *ledger.limits, *own]))
    except InfeasibleError:
        return InfeasibleError(
            "The contributions allowed cannot pay the benefits and keep the positions and cash "
            f"within their bounds. Loosen those bounds.{rates}{loosen}"
        )
    gaps = [
        f"year {year} is short by {money(amount)}"
        for year, amount in enumerate(np.array(missing.value), start=1)
        if amount > 1e-9 * ledger.paths.liabilities[0, 0]
    ]
    return InfeasibleError(
        f"No policy keeps the funding gap's CVaR within its limit: {some_of(gaps)}. "
        f"Lower the funding ratio.{rates}{loosen}"
    )


def _warn_of_small_bundles(smallest: int, alpha: float) -> None:
    needed = int(np.ceil(1 / (1 - alpha) - 1e-9))
    if smallest < needed:
        notify(
            f"A bundle has only {smallest} paths, and a level of {alpha:g} needs {needed} to put "
            "one whole path in the tail. Its CVaR is just its worst path, which understates the "
            "risk. Use more paths or fewer bundles."
        )
