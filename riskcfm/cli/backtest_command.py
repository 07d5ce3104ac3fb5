"""The command that tries plans on history."""

from typing import Annotated

import riskcfm as rc
from riskcfm.cli import file_flags, flags, inputs, model_flags, model_inputs
from riskcfm.cli.executors import executor_for
from riskcfm.cli.flags import Group, flag
from riskcfm.errors import InputError
from riskcfm.progress import Progress


def backtest(
    choice: model_flags.Choice,
    format: file_flags.Format,
    workers: flags.Workers,
    progress: Progress,
    liabilities: Annotated[
        str | None, flag("Columns time and amount, due from each start.", "FILE", Group.CASE)
    ] = None,
    years: Annotated[
        int | None, flag("Or 100 a year for this many years: 25 unless given.", "N", Group.CASE)
    ] = None,
    longest: Annotated[int, flag("The longest bond on sale.", "YEARS", Group.CASE)] = 10,
    alpha: flags.Alpha = None,
    carry: flags.HedgingCarry = "0",
    scenarios: Annotated[int, flag("How many to draw at each start.", "K", Group.MODEL)] = 1000,
    seed: flags.Seed = 0,
) -> "rc.Backtest":
    """Plan each past December on what was known then, and follow the plan on what came."""
    if choice.history is None:
        raise InputError(
            "Give --history FILE: a date and a column of rates for each tenor. "
            "`riskcfm example DIR` writes a sample."
        )
    model = model_inputs.named_model(choice)
    reading, rolled = inputs.table_format(format), flags.carry(carry, "short")
    history = rc.read_history(choice.history, format=reading)
    due = None if liabilities is None else rc.read_liabilities(liabilities, format=reading)
    with executor_for(workers) as executor:
        return rc.backtest(
            history,
            model,
            liabilities=due,
            years=years,
            longest=longest,
            alpha=0.9 if alpha is None else alpha,
            carry=rolled,
            scenarios=scenarios,
            seed=seed,
            executor=executor,
            progress=progress,
        )
