"""The command that tries plans on history."""

from dataclasses import dataclass, replace
from typing import Annotated

import riskcfm as rc
from riskcfm.cli import file_flags, flags, inputs, model_flags, model_inputs
from riskcfm.cli.executors import executor_for
from riskcfm.cli.flags import Group, flag
from riskcfm.errors import InputError
from riskcfm.progress import Progress


@dataclass
class Running:
    strategy: Annotated[str, flag("hedge, immunize, robust or match.", "NAME", Group.STRATEGY)] = (
        "hedge"
    )
    funding: Annotated[
        str | None,
        flag(
            "Start with this share of present value, not the plan's cost.", "SHARE", Group.STRATEGY
        ),
    ] = None
    revise_every: Annotated[
        int | None, flag("Plan again this often, with no new money.", "MONTHS", Group.STRATEGY)
    ] = None
    spread: Annotated[
        str | None, flag("A sale gets this much less; 0 unless given.", "SHARE", Group.STRATEGY)
    ] = None
    no_lock_in: Annotated[
        bool, flag("Never switch to the riskless ladder.", None, Group.STRATEGY, "--no-lock-in")
    ] = False
    start_every: Annotated[int, flag("Years between starts.", "YEARS", Group.STRATEGY)] = 1


def backtest(
    choice: model_flags.ModelChoice,
    format: file_flags.Format,
    workers: flags.Workers,
    progress: Progress,
    chosen: flags.Chosen,
    running: Running,
    liabilities: Annotated[
        str | None, flag("Columns time and amount, due from each start.", "FILE", Group.CASE)
    ] = None,
    years: Annotated[
        int | None, flag("Or 100 a year for this many years: 25 unless given.", "N", Group.CASE)
    ] = None,
    longest: Annotated[int, flag("The longest bond on sale.", "YEARS", Group.CASE)] = 10,
    alpha: flags.Alpha = None,
    carry: flags.HedgingCarry = None,
    carry_cost: flags.CarryCost = None,
    buy_every: flags.BuyEvery = None,
    scenarios: Annotated[
        int | None, flag("How many to draw at each start: 1,000 unless given.", "K", Group.MODEL)
    ] = None,
    seed: flags.Seed = None,
) -> "rc.Backtest":
    """Plan each past December on what was known then, and follow the plan on what came."""
    from riskcfm.market.bonds import TREASURY_TENORS

    if (path := choice.history) is None:
        raise InputError(
            "Give --history FILE: a date and a column of rates for each tenor. "
            "`riskcfm example DIR` writes a sample."
        )
    strategy = running.strategy.lower()
    is_modelless = strategy in ("match", "immunize")  # They use today's curve alone.
    if choice.model is None and (choice.mean_reversion, choice.volatility) != (None, None):
        choice = replace(choice, model="hull-white")  # The history is there for any model.
    model = model_inputs.named_model(choice)
    on_the_menu = max((tenor for tenor in TREASURY_TENORS if tenor <= longest), default=1)
    reading, options = (
        inputs.table_format(format),
        flags.hedging_carry(carry, carry_cost, on_the_menu),
    )
    options |= flags.given(alpha=alpha, buy_every=buy_every, scenarios=scenarios, seed=seed)
    chosen |= {"carry": "auto"} | ({} if is_modelless else model_inputs.model_keys(choice))
    history = rc.read_history(path, format=model_inputs.history_format(choice, format))
    due = None if liabilities is None else rc.read_liabilities(liabilities, format=reading)
    with executor_for(workers) as executor:
        return rc.backtest(
            history,
            model,
            liabilities=due,
            years=years,
            longest=longest,
            executor=executor,
            progress=progress,
            strategy=strategy,
            revise_every=running.revise_every,
            spread=flags.share("--spread", running.spread) or 0.0,
            lock_in=not running.no_lock_in,
            funding=None if running.funding is None else _funding(running.funding),
            start_every=running.start_every,
            **options,
        )


def _funding(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"--funding {text} is not a share. Write it like 105% or 1.05.") from None
