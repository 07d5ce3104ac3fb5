"""The command that tries plans on history."""

import math
from dataclasses import replace

import riskcfm as rc
from riskcfm.cli import flags, model_inputs
from riskcfm.cli.executors import executor_for
from riskcfm.cli.flags import Group, flag
from riskcfm.cli.model_flags import ModelFiles, SpareMoney
from riskcfm.errors import InputError
from riskcfm.progress import Progress


def _ratio(name: str, text: str) -> float:
    """A fraction or a percentage, which may be above 1."""
    if math.isnan(value := flags.fraction(text)):
        raise InputError(f"{name} {text} is not a share. Write it like 105% or 1.05.")
    return value


class BacktestFlags(flags.Output, flags.Workers, SpareMoney, ModelFiles):
    strategy: str | None = flag(
        "hedge (the default), immunize, robust or match.", "NAME", Group.STRATEGY
    )
    funding: float | None = flag(
        "Start with this share of present value, not the plan's cost.",
        "SHARE",
        Group.STRATEGY,
        parse=_ratio,
    )
    revise_every: int | None = flag(
        "Plan again this often, with no new money.", "MONTHS", Group.STRATEGY
    )
    spread: float | None = flag(
        "A sale gets this much less; 0 unless given.", "SHARE", Group.STRATEGY, parse=flags.share
    )
    no_lock_in: bool | None = flag("Never switch to the riskless ladder.", None, Group.STRATEGY)
    start_every: int | None = flag("Years between starts: 1 unless given.", "YEARS", Group.STRATEGY)
    liabilities: str | None = flag(
        "Columns time and amount, due from each start.", "FILE", Group.CASE
    )
    years: int | None = flag("Or 100 a year for this many years: 25 unless given.", "N", Group.CASE)
    longest: int | None = flag("The longest bond on sale: 10 unless given.", "YEARS", Group.CASE)
    alpha: float | None = flags.ALPHA
    scenarios: int | None = flag(
        "How many to draw at each start: 1,000 unless given.", "K", Group.MODEL
    )
    seed: int | None = flags.SEED


def backtest(given: BacktestFlags, progress: Progress, chosen: flags.Chosen) -> "rc.Backtest":
    """Plan each past December on what was known then, and follow the plan on what came."""
    from riskcfm.market.bonds import TREASURY_TENORS

    if given.history is None:
        raise InputError(
            "Give --history FILE: a date and a column of rates for each tenor. "
            "`riskcfm example DIR` writes a sample."
        )
    if given.model is None and given.only("mean_reversion", "volatility"):
        given = replace(given, model="hull-white")  # The history is there for any model.
    model = model_inputs.named_model(given)
    options = given.only("years", "longest", "alpha", "buy_every", "scenarios", "seed")
    options |= given.only("funding", "revise_every", "spread", "start_every")
    if given.strategy is not None:
        options["strategy"] = given.strategy.lower()
    if given.no_lock_in:
        options["lock_in"] = False
    longest = given.or_default("longest", rc.backtest)
    on_the_menu = max((tenor for tenor in TREASURY_TENORS if tenor <= longest), default=1)
    options |= given.carry_argument(on_the_menu)

    chosen["carry"] = given.or_default("carry", rc.backtest)
    if options.get("strategy") not in ("match", "immunize"):  # They use today's curve alone.
        chosen |= model_inputs.model_keys(given)
    history = given.read_history()
    if given.liabilities is not None:
        options["liabilities"] = rc.read_liabilities(given.liabilities, format=given.table_format())
    with executor_for(given) as executor:
        return rc.backtest(history, model, executor=executor, progress=progress, **options)
