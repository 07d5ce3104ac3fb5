"""Flags turned into rate models, hedging cases and scenarios."""

import math
from dataclasses import replace
from typing import Any

import riskcfm as rc
from riskcfm.cli import file_flags, flags, model_flags
from riskcfm.cli.inputs import curve, plain_case, table_format, with_held
from riskcfm.errors import InputError


def rate_model(given: model_flags.Model, model: "rc.HullWhite") -> "rc.HullWhite":
    if given.mean_reversion is not None:
        model = replace(model, mean_reversion=given.mean_reversion)
    if given.volatility is not None:
        model = replace(model, volatility=flags.rate("--volatility", given.volatility))
    return model


def hedging_case(
    given: model_flags.Hedging, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Case":
    if given.example is not None:
        return _example_case(given, inputs, format)
    flags.refuse("without --example: the curve gives it", short_rate=given.short_rate)
    today = curve(given, inputs, format)
    if today is None:
        raise InputError(
            "Give --liabilities FILE, --bonds FILE and --curve FILE, or --example iyengar-ma."
        )
    model = rate_model(given, rc.HullWhite(today))
    return plain_case(inputs, format, model=model, menu=_menu(given, today))


def _example_case(
    given: model_flags.Hedging, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Case":
    if given.example != "iyengar-ma":
        raise InputError(f"There is no example {given.example!r}. Use --example iyengar-ma.")
    files = {"liabilities": inputs.liabilities, "bonds": inputs.bonds, "curve": given.curve}
    flags.refuse("with --example", date=inputs.date, curve_date=given.curve_date, **files)
    case = rc.examples.iyengar_ma()
    assert isinstance(case.model, rc.HullWhite)
    model = rate_model(given, case.model)
    menu = _menu(given, model.curve) or case.menu
    step = case.step_months if inputs.step is None else inputs.step
    case = replace(case, model=model, menu=menu, step_months=step)
    if inputs.elapsed is None:
        flags.refuse("without --elapsed", short_rate=given.short_rate)
    elif given.short_rate is None:
        case = case.after(inputs.elapsed)
    else:
        case = case.after(inputs.elapsed, math.log1p(flags.rate("--short-rate", given.short_rate)))
    return with_held(case, inputs, format)


def hedging_terms(
    given: model_flags.Hedging, inputs: file_flags.Inputs, format: file_flags.Format
) -> dict[str, Any]:
    """The arguments that hedge and frontier share."""
    scenarios: Any = 1000 if given.scenarios is None else given.scenarios
    if given.paths is None:
        flags.refuse("without --paths", liability_paths=given.liability_paths)
    else:
        flags.refuse("with --paths, which are the scenarios", scenarios=given.scenarios)
        scenarios = rc.read_scenarios(
            given.paths,
            liabilities=given.liability_paths,
            date=inputs.date,
            format=table_format(format),
        )
    carry = flags.carry(given.carry, "short")
    return {"scenarios": scenarios, "carry": carry, "rebalance": given.rebalance}


def _menu(given: model_flags.Hedging, today: "rc.Curve") -> "list[rc.MenuBond]":
    return rc.treasury_menu(today, flags.numbers("--menu", given.menu)) if given.menu else []
