"""The commands that value a fund, and optimise nothing."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import riskcfm as rc
from riskcfm.cli import file_flags, flags, inputs, model_flags, model_inputs
from riskcfm.cli.flags import Group, flag
from riskcfm.errors import InputError

_SCENARIOS = 10_000


def balance_sheet(
    given: file_flags.Inputs,
    model: model_flags.Model,
    format: file_flags.Format,
    chosen: flags.Chosen,
    plan: Annotated[
        str | None, typer.Argument(help="A plan.json: the same as --held.", metavar="[PLAN]")
    ] = None,
    rate: Annotated[
        str | None, flag("Discount at this rate, not on a --curve.", "RATE", Group.CASE, "--rate")
    ] = None,
    key_rates: Annotated[
        str, flag("Maturities for PV01.", "YEARS,...", Group.CASE)
    ] = "2,5,10,20,30",
    carry: Annotated[
        str | None, flag("What cash earns until it runs out: 0 unless given.", "RATE", Group.CASH)
    ] = None,
    alpha: flags.Alpha = None,
    scenarios: Annotated[
        int, flag("How many, for the surplus a year ahead.", "K", Group.MODEL)
    ] = _SCENARIOS,
    seed: flags.Seed = None,
) -> "rc.BalanceSheet":
    """Value a fund as it stands: its surplus, PV01s and hedge ratios."""
    if plan is not None:
        given = replace(given, held=plan)
    if given.held is None and given.cash is None:
        raise InputError(
            "Give the fund: --held FILE, with its holdings or a saved plan, or --cash."
        )
    asked: dict[str, Any] = {"key_rates": flags.numbers("--key-rates", key_rates)}
    asked |= {"carry": carry and flags.rate("--carry", carry), "scenarios": scenarios}
    fund = _fund(given, model, format, None if rate is None else flags.rate("--rate", rate))
    if (fund.case if isinstance(fund, rc.Plan) else fund).model is None:
        unused = {"alpha": alpha, "scenarios": scenarios != _SCENARIOS, "seed": seed}
        flags.pass_over("without a rate model, such as --model us-treasury", **unused)
    if _has_a_model(model):
        chosen |= model_inputs.model_keys(model)
    return rc.balance_sheet(fund, **flags.given(alpha=alpha, seed=seed), **asked)


def _has_a_model(given: model_flags.Model) -> bool:
    return any(getattr(given, name) for name in vars(model_flags.ModelChoice()))


def _fund(
    given: file_flags.Inputs,
    model: model_flags.Model,
    format: file_flags.Format,
    rate: float | None,
) -> "rc.Case | rc.Plan":
    from riskcfm.io.bonds.held_plans import is_a_plan

    saved = rc.load_plan(given.held) if given.held and is_a_plan(given.held) else None
    is_alone = given == file_flags.Inputs(held=given.held) and model == model_flags.Model()
    if isinstance(saved, rc.Plan) and is_alone and rate is None:
        return saved
    if isinstance(saved, rc.Plan) and given.liabilities is None:
        its_day = None if saved.case.date is None else str(saved.case.date)
        given = replace(given, date=given.date or its_day, real=given.real or saved.case.real)
    market = model_inputs.market_of(model, given, format, rate)
    rates = (
        model_inputs.rate_model(model, given, format, model_inputs.for_the_model(market))
        if _has_a_model(model)
        else None
    )
    if market["curve"] is None and rates is None:
        raise InputError("A balance sheet needs today's curve. Give --curve FILE or --rate RATE.")
    earlier = saved.case if isinstance(saved, rc.Plan) else None
    return inputs.valued_case(given, format, earlier, model=rates, **market)


def compare(
    old: Annotated[str, typer.Argument(help="A saved plan or balance sheet.", metavar="OLD")],
    new: Annotated[str, typer.Argument(help="Another, of that day or later.", metavar="NEW")],
    elapsed: Annotated[
        float | None, flag("The years between them, if undated.", "YEARS", Group.CASE)
    ] = None,
) -> "rc.Comparison":
    """Set two plans or balance sheets side by side, and say why the surplus changed."""
    return rc.compare(_saved(old), _saved(new), elapsed=elapsed)


def _saved(path: str) -> "rc.Plan | rc.BalanceSheet":
    """The folder that --out wrote will do."""
    within = [Path(path, name) for name in ("plan.json", "balance_sheet.json")]
    found = [each for each in within if each.is_file()]
    if len(found) > 1:
        raise InputError(f"{path} holds both a plan and a balance sheet. Name one of the files.")
    loaded = rc.load_plan(found[0] if found else path)
    if isinstance(loaded, rc.Policy):
        raise InputError(f"{path} is a pension policy. Give a plan.json or a balance_sheet.json.")
    return loaded
