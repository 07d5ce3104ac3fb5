"""What a plan risks on scenarios that it never saw."""

from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskcfm import checks, limits
from riskcfm.analysis.intervals import FEWEST_IN_TAIL, cvar_bound, intervals
from riskcfm.analysis.tasks import in_order
from riskcfm.checks import Array
from riskcfm.errors import InputError, notify
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.flows import Carry, Flows
from riskcfm.ledger.plan import Plan, Risk, Validation
from riskcfm.ledger.schedule import Schedule
from riskcfm.progress import Progress, silent
from riskcfm.rates.model import draw_scenarios
from riskcfm.rates.scenarios import Scenarios

# A chunk holds this many scenarios times dates: 20 MB an array.
_CHUNK_FLOATS = 2_500_000
_BYTES_A_SCENARIO = 100
_QUANTILES = np.r_[0, 0.001, np.arange(1, 200) / 200, 0.999, 0.9999, 1]


def validate(
    plan: Plan,
    scenarios: int | Scenarios = 100_000,
    *,
    seed: int = 0,
    confidence: float = 0.95,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Validation:
    """Measure a hedging plan's risk on fresh scenarios, with confidence intervals.

    Parameters
    ----------
    plan : Plan
        From ``hedge``, or from a ledger with scenarios.
    scenarios : int or Scenarios
        How many to draw from the case's model, in chunks; or equally likely ones of your own.
    seed : int
        Any will do, even the plan's own: these paths are independent of ``case.simulate``'s.
    executor : concurrent.futures.Executor, optional
        Runs the chunks. The result does not depend on it.
    """
    confidence = checks.level("confidence", confidence)
    if not isinstance(plan, Plan) or plan.terms is None or plan.risk is None:
        raise InputError(
            "Only a hedging plan can be validated: other plans depend on no scenario of rates."
        )
    if isinstance(scenarios, Scenarios):
        if np.ptp(scenarios.probabilities) > 0:
            raise InputError("Confidence intervals need equally likely scenarios.")
        sample = _Decisions.of(plan).meet(scenarios)
    else:
        sample = draw(plan, scenarios, (checks.count("seed", seed, 0), 0), executor, progress)
    return summarize(plan, sample, seed, confidence)


def require_room(scenarios: int) -> None:
    limits.require_memory(
        _BYTES_A_SCENARIO * checks.count("The scenarios to validate on", scenarios, 2),
        f"Validating on {scenarios:,} scenarios",
        "Ask for fewer.",
    )


class Sample(NamedTuple):
    losses: Array
    """Each scenario's largest shortfall."""
    short: Array
    """By date, the scenarios that fall short."""
    worst: Array
    """By date, the scenarios that fall short and have it as their worst."""


def draw(
    plan: Plan,
    scenarios: int,
    stream: tuple[int, int],
    executor: Executor | None,
    progress: Progress,
) -> Sample:
    """``stream`` is a seed and a purpose. Different purposes give independent scenarios."""
    plan.case.require_model("Drawing fresh scenarios")
    assert plan.terms is not None
    if plan.terms.scenario_liabilities:
        raise InputError(
            "This plan's liabilities differ by scenario, and the rate model cannot draw them. "
            "Validate it on Scenarios of your own."
        )
    require_room(scenarios)
    decisions, (seed, purpose) = _Decisions.of(plan), stream
    size = max(_CHUNK_FLOATS // plan.case.grid.times.size, 1)
    tasks = [
        partial(decisions.meet_drawn, min(size, scenarios - start), seed, (purpose, number))
        for number, start in enumerate(range(0, scenarios, size))
    ]
    chunks = []
    for chunk in in_order(tasks, executor):
        chunks.append(chunk)
        progress("Fresh scenarios", min(len(chunks) * size, scenarios), scenarios)
    losses, short, worst = zip(*chunks, strict=True)
    return Sample(np.concatenate(losses), np.sum(short, axis=0), np.sum(worst, axis=0))


def summarize(plan: Plan, sample: Sample, seed: int, confidence: float) -> Validation:
    promised, losses = plan.risk, sample.losses
    assert promised is not None
    if losses.size * (1 - promised.alpha) < FEWEST_IN_TAIL - 1e-6:
        notify(
            f"Only {losses.size * (1 - promised.alpha):.3g} fresh scenarios lie in the tail, "
            f"too few for the confidence intervals to be trusted. Use {FEWEST_IN_TAIL} or more."
        )
    risk = Risk.of(losses, None, promised.alpha, promised.threshold, promised.tolerance)
    return Validation(
        **asdict(risk),
        seed=seed,
        confidence=confidence,
        cvar_upper=cvar_bound(losses, risk.alpha, confidence),
        intervals=intervals(losses, risk, confidence),
        shortfall_dates=plan.case.grid.table(
            1 + np.arange(sample.short.size),
            probability=sample.short / losses.size,
            share_of_worst=sample.worst / max(sample.worst.sum(), 1),
        ),
        distribution=pd.DataFrame(
            {"probability": _QUANTILES, "shortfall": np.quantile(losses, _QUANTILES)}
        ),
    )


@dataclass(frozen=True)
class _Decisions:
    """A plan's numbers, as a worker needs them."""

    schedule: Schedule
    carry: Carry
    rebalance: bool
    holdings: Array
    later: Array
    cash: float
    short_above: float

    @classmethod
    def of(cls, plan: Plan) -> "_Decisions":
        assert plan.risk is not None
        assert plan.terms is not None
        carry, rebalance = plan.terms.carry, plan.terms.rebalance
        short_above = plan.risk.threshold + plan.risk.tolerance
        return cls(Schedule(plan.case), carry, rebalance, *Decisions.of(plan), short_above)

    def meet_drawn(self, count: int, seed: int, key: tuple[int, int]) -> Sample:
        model, times = self.schedule.case.require_model("Validation"), self.schedule.grid.times
        stream = np.random.SeedSequence(seed, spawn_key=key)
        return self.meet(draw_scenarios(model, times, count, stream))

    def meet(self, scenarios: Scenarios) -> Sample:
        flows = Flows(self.schedule, scenarios, self.carry, self.rebalance)
        shortfalls = flows.shortfalls(self.holdings, self.later, self.cash)
        losses = shortfalls.max(axis=0)
        of_failures = shortfalls[:, losses > self.short_above]
        worst = np.bincount(of_failures.argmax(axis=0), minlength=len(shortfalls))
        return Sample(losses, (of_failures > self.short_above).sum(axis=1), worst)
