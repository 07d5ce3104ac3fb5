"""A plan followed on scenarios that it never saw, a chunk at a time."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from types import NoneType
from typing import Any, NamedTuple

import numpy as np

from riskcfm import capacity, checks
from riskcfm.case.carry import as_carry
from riskcfm.case.case import Case, draw
from riskcfm.case.functions import LossFunction
from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.ledger.account import Account
from riskcfm.ledger.decisions import Decisions
from riskcfm.ledger.ledger import Ledger, accounts_of, user_loss
from riskcfm.ledger.loss import FEW, UserLoss
from riskcfm.ledger.schedule import Schedule
from riskcfm.plan.parts import Terms, carry_under
from riskcfm.plan.plan import TIE, Plan
from riskcfm.progress import Progress
from riskcfm.risk.intervals import FEWEST_CARRYING, FEWEST_IN_TAIL, Losses
from riskcfm.risk.measured import Risk
from riskcfm.uncertainty.catalog import is_built_in
from riskcfm.uncertainty.inflation import Inflation
from riskcfm.uncertainty.liability_models import LiabilityWalk
from riskcfm.uncertainty.sampling import require_other_draws
from riskcfm.uncertainty.scenarios import Scenarios, with_parts
from riskcfm.workers.cores import on_all_cores
from riskcfm.workers.tasks import chunk_sizes, counted, in_order

# A chunk holds this many scenarios times dates: 20 MB an array.
_CHUNK_FLOATS = 2_500_000
_BYTES_A_SCENARIO = 100


class UndrawnLosses(NamedTuple):
    """How large a loss could be that no scenario shows. What does not apply is minus infinity."""

    one_default: float
    all_defaults: float
    far_move: float
    """If rates or liabilities move a date's shortfall twice as far as in any scenario."""
    is_known: bool
    """Not if the loss is a user's, and might depend on more than these say."""


class Sample(NamedTuple):
    losses: Array
    """Each scenario's loss."""
    short: Array
    """By date, the scenarios that fall short."""
    worst: Array
    """By date, the scenarios that fall short and have it as their worst."""
    tail_losses: Array | None = None
    """With defaults, what each bond's default adds to the CVaR."""
    defaulted: int = 0
    """In how many scenarios a bond of the plan's defaults."""
    undrawn: UndrawnLosses | None = None

    def with_unseen(self, alpha: float) -> Losses:
        assert self.undrawn is not None
        one, every, far_move, is_known = self.undrawn
        seen = Losses(self.losses)
        var, carrying = seen.var(alpha), seen.carrying(alpha)
        # The more defaults are seen in the tail, the better they show how many come together.
        together = var + (every - var) / (1 + min(carrying, self.defaulted))
        # A far move is a guess, which stands in only for a tail that is large and nearly all tied.
        if far_move > -np.inf:
            is_known = is_known and seen.size * (1 - alpha) >= FEWEST_IN_TAIL - 1e-6
        possible = max(one, together, far_move if carrying < FEWEST_CARRYING else -np.inf)
        return Losses(self.losses, possible, is_known=is_known)


def require_room(scenarios: int) -> None:
    capacity.require_memory(
        _BYTES_A_SCENARIO * checks.count("The scenarios to validate on", scenarios, 2),
        f"Validating on {scenarios:,} scenarios",
        "Ask for fewer.",
    )


def on_fresh_scenarios(
    plans: Sequence[Plan],
    scenarios: int,
    stream: tuple[int, int],
    executor: Executor | None,
    progress: Progress,
    loss: LossFunction | None,
) -> list[Sample]:
    """Plans with one case and the same terms meet the same scenarios, which are priced once.

    ``stream`` is a seed and a purpose. Different purposes give independent scenarios.
    """
    require_room(scenarios)
    followers, (seed, purpose), first = Followers(plans, loss), stream, plans[0]
    if not _has_only_our_models(first.case):
        _require_seeds_heeded(first.case)
    sizes = chunk_sizes(scenarios, max(_CHUNK_FLOATS // first.case.grid.times.size, 1))
    tasks = [partial(followers.on_new, size, seed, (purpose, n)) for n, size in enumerate(sizes)]
    # A user's functions need not be safe on threads, so they run there only if the user asks.
    is_ours = executor is None and loss is None and _has_only_our_models(first.case)
    is_ours &= not as_carry(first.carry).runs_users_code
    chunks = on_all_cores(tasks) if is_ours else in_order(tasks, executor)
    samples = counted(chunks, sizes, progress, "Fresh scenarios")
    return [_joined(each, sizes) for each in zip(*samples, strict=True)]


def _joined(chunks: Sequence[Sample], sizes: list[int]) -> Sample:
    losses, short, worst, lost, defaulted, undrawn = zip(*chunks, strict=True)
    # Each chunk is large enough to stand for the whole tail.
    mean = None if lost[0] is None else np.average(lost, 0, sizes)
    by_date = np.sum(short, axis=0), np.sum(worst, axis=0)
    return Sample(np.concatenate(losses), *by_date, mean, sum(defaulted), undrawn[0])


def _has_only_our_models(case: Case) -> bool:
    of_rates = case.model is None or is_built_in(case.model)
    of_prices = type(case.inflation) in (NoneType, Inflation)
    return of_rates and of_prices and type(case.liability_model) in (NoneType, LiabilityWalk)


def _require_seeds_heeded(case: Case) -> None:
    parts: dict[str, Callable[[Any], Any]] = {
        "rate model": lambda each: each.short_rates if each.states is None else each.states,
        "liability model": lambda each: each.liabilities,
        "model of inflation": lambda each: each.inflation and each.inflation.at(case.grid.times).T,
    }
    drawn = cache(partial(draw, case, FEW))
    for name, part in parts.items():
        if part(drawn(1)) is not None:
            require_other_draws(f"Your {name}", lambda seed: part(drawn(seed)))  # noqa: B023


def ledger_on(case: Case, terms: Terms, scenarios: Scenarios) -> Ledger:
    trading: dict[str, Any] = {"buy_every": terms.buy_every, "rebalance": terms.rebalance}
    trading |= {"sell": terms.sell, "spread": terms.spread if terms.sell else None}
    return Ledger(case, scenarios, carry=carry_under(terms, case), **trading)


class Followers:
    """Plans with one case and the same terms, reduced to the numbers that a worker needs."""

    def __init__(self, plans: Sequence[Plan], loss: LossFunction | None) -> None:
        self._schedule, self._loss = Schedule(plans[0].case), loss
        self._terms = plans[0].terms or Terms()
        self._plans = [(Decisions.of(each), each.risk) for each in plans if each.risk]

    def on_new(self, count: int, seed: int, key: tuple[int, int]) -> list[Sample]:
        """Each plan's sample on one chunk, which is drawn here. ``key`` ends with its number."""
        stream = np.random.SeedSequence(seed, spawn_key=key)
        drawn = draw(self._schedule.case, count, stream, until=self.last_use_of_rates())
        return self.on(drawn, probe=key[1] == 0)

    def on(self, scenarios: Scenarios, *, probe: bool = True) -> list[Sample]:
        """With ``probe``, also find each plan's ``UndrawnLosses``. One chunk is enough for that."""
        account, own = self._priced(scenarios)
        return [self._sample(account, own, *plan, probe) for plan in self._plans]

    def last_use_of_rates(self) -> float:
        """The time of the last purchase, if nothing else can depend on rates."""
        case, terms = self._schedule.case, self._terms
        follows_rates = as_carry(terms.carry).follows_rates or terms.rebalance
        later = np.any([decisions.later for decisions, _ in self._plans], axis=0)
        is_plain = self._loss is None and not follows_rates
        if not (is_plain and _has_only_our_models(case) and later.size):
            return np.inf
        buys = later.reshape(self._schedule.later_shape).any(axis=1)
        return float(case.grid.times[1:-1][buys].max(initial=0))

    def _priced(self, scenarios: Scenarios) -> tuple[Account, UserLoss | None]:
        """The part of meeting these scenarios that does not depend on the decisions."""
        if self._loss is None:
            carry = carry_under(self._terms, self._schedule.case)
            return Account(self._schedule, scenarios, carry, self._terms.rebalance), None
        ledger = ledger_on(self._schedule.case, self._terms, scenarios)
        return accounts_of(ledger)[0], user_loss(ledger, self._loss)

    def _sample(
        self, account: Account, own: UserLoss | None, decisions: Decisions, risk: Risk, probe: bool
    ) -> Sample:
        shortfalls = account.shortfalls(decisions)
        if own is None:
            losses, short_above = shortfalls.max(axis=0), risk.threshold + risk.tolerance
        else:  # The threshold is in the loss's unit, and says nothing of cash.
            losses = own.values_at(decisions)
            short_above = TIE * float(np.abs(account.due.mean).max())
        lost, struck = None, np.zeros(losses.size, bool)
        issuers: list[str] = []
        if account.defaults is not None:
            worst = account.worst_dates(shortfalls)
            lost = account.tail_losses(decisions, worst, losses, risk.alpha)
            issuers, struck = account.defaults.exposure(decisions, losses.size)
        undrawn = None
        if probe:
            rounding = risk.tolerance if own is None else short_above
            far_move = _far_move(shortfalls[:, ~struck] if issuers else shortfalls, rounding)
            # Of a user's loss nothing is known but what it is in a scenario.
            is_known = own is None or far_move == -np.inf
            try:
                in_default = self._in_default(account, decisions, int(losses.argmax()), issuers)
            except InputError:  # A loss with data of its own works only on all the scenarios.
                if own is None:
                    raise
                in_default, is_known = (-np.inf, -np.inf), False
            far_move = far_move if own is None else -np.inf
            undrawn = UndrawnLosses(*in_default, far_move, is_known)
        by_date = _by_date(account, shortfalls, short_above)
        return Sample(losses, *by_date, lost, int(struck.sum()), undrawn)

    def _in_default(
        self, account: Account, decisions: Decisions, worst: int, issuers: list[str]
    ) -> tuple[float, float]:
        """In the worst scenario, the most lost if one issuer defaults at once, and if all do."""
        if not issuers or (scenarios := account.scenarios) is None:
            return -np.inf, -np.inf
        # A draw of 0 defaults as early as the rating allows, and one of 1 never does.
        count = len(issuers) + 1
        draws = dict.fromkeys(scenarios.defaults or (), np.ones(count))
        draws |= dict(zip(issuers, np.c_[1 - np.eye(count - 1), np.zeros(count - 1)], strict=True))
        there, own = self._priced(with_parts(scenarios.take(np.full(count, worst)), defaults=draws))
        losses = own.values_at(decisions) if own else there.shortfalls(decisions).max(axis=0)
        return float(losses[:-1].max()), float(losses[-1])


def _far_move(shortfalls: Array, rounding: float) -> float:
    if not shortfalls.size:
        return -np.inf
    largest = shortfalls.max(axis=1)
    moves = largest - shortfalls.mean(axis=1)
    return float((largest + moves)[moves > rounding].max(initial=-np.inf))


def _by_date(account: Account, shortfalls: Array, short_above: float) -> tuple[Array, Array]:
    is_short = shortfalls > short_above
    worst_dates = account.worst_dates(shortfalls[:, is_short.any(axis=0)])
    return is_short.sum(axis=1), np.bincount(worst_dates, minlength=len(shortfalls))
