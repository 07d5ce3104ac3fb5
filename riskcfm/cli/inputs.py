"""Flags turned into the library's objects."""

import math
from dataclasses import replace
from typing import Any

import riskcfm as rc
from riskcfm.cli import flags
from riskcfm.errors import InputError


def table_format(given: flags.NumberFormat) -> "rc.TableFormat":
    return rc.TableFormat(**vars(given))


def plain_case(inputs: flags.Inputs, format: flags.Format, **more: Any) -> "rc.Case":
    if inputs.liabilities is None or inputs.bonds is None:
        raise InputError(
            "Give --liabilities FILE and --bonds FILE. `riskcfm example DIR` writes samples."
        )
    if inputs.held is None:
        flags.refuse("without --held", elapsed=inputs.elapsed)
    reading = table_format(format)
    case = rc.Case(
        rc.read_liabilities(inputs.liabilities, format=reading),
        rc.read_bonds(inputs.bonds, date=_date("--date", inputs.date), format=reading),
        _date("--date", inputs.date),
        step_months=inputs.step,
        calendar=inputs.calendar,
        **more,
    )
    return _with_held(case, inputs, format)


def curve(given: flags.CurveFile, inputs: flags.Inputs, format: flags.Format) -> "rc.Curve | None":
    if given.curve is None:
        flags.refuse("without --curve", curve_date=given.curve_date)
        return None
    date = _date("--curve-date", given.curve_date) or _date("--date", inputs.date)
    return rc.read_curve(given.curve, date=date, format=table_format(format))


def rate_model(given: flags.Model, model: "rc.HullWhite") -> "rc.HullWhite":
    if given.mean_reversion is not None:
        model = replace(model, mean_reversion=given.mean_reversion)
    if given.volatility is not None:
        model = replace(model, volatility=flags.rate("--volatility", given.volatility))
    return model


def hedging_case(given: flags.Hedging, inputs: flags.Inputs, format: flags.Format) -> "rc.Case":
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


def _example_case(given: flags.Hedging, inputs: flags.Inputs, format: flags.Format) -> "rc.Case":
    if given.example != "iyengar-ma":
        raise InputError(f"There is no example {given.example!r}. Use --example iyengar-ma.")
    files = {"liabilities": inputs.liabilities, "bonds": inputs.bonds, "curve": given.curve}
    flags.refuse("with --example", date=inputs.date, curve_date=given.curve_date, **files)
    case = rc.examples.iyengar_ma()
    model = rate_model(given, case.require_model("The example"))
    menu = _menu(given, model.curve) or case.menu
    step = case.step_months if inputs.step is None else inputs.step
    case = replace(case, model=model, menu=menu, step_months=step)
    if inputs.elapsed is None:
        flags.refuse("without --elapsed", short_rate=given.short_rate)
    elif given.short_rate is None:
        case = case.after(inputs.elapsed)
    else:
        case = case.after(inputs.elapsed, math.log1p(flags.rate("--short-rate", given.short_rate)))
    return _with_held(case, inputs, format)


def hedging_terms(
    given: flags.Hedging, inputs: flags.Inputs, format: flags.Format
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


def _menu(given: flags.Hedging, today: "rc.Curve") -> "list[rc.MenuBond]":
    return rc.treasury_menu(today, flags.numbers("--menu", given.menu)) if given.menu else []


def _with_held(case: "rc.Case", inputs: flags.Inputs, format: flags.Format) -> "rc.Case":
    if inputs.held is None:
        return case
    held = rc.read_held(inputs.held, case, elapsed=inputs.elapsed, format=table_format(format))
    return replace(case, held=held)


def _date(name: str, text: str | None) -> Any:
    from riskcfm.checks import day

    return None if text is None else day(name, text)
