"""Flags turned into rate models, hedging cases and scenarios."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import riskcfm as rc
from riskcfm.cli import file_flags, flags, model_flags
from riskcfm.cli.inputs import curve, market, plain_case, table_format, with_fund
from riskcfm.errors import InputError, located, notify

if TYPE_CHECKING:
    from riskcfm.uncertainty.catalog import NamedModel


def named_model(given: model_flags.ModelChoice) -> "NamedModel":
    from riskcfm.uncertainty.catalog import NamedModel

    if given.history is None:
        flags.refuse(
            "without --history", history_kind=given.history_kind, history_unit=given.history_unit
        )
    parameters = {}
    if given.mean_reversion is not None:
        parameters["mean_reversion"] = given.mean_reversion
    if given.volatility is not None:
        parameters["volatility"] = flags.rate("--volatility", given.volatility)
    return NamedModel.chosen(
        given.model, given.history is not None, given.parameter_risk, **parameters
    )


def history_format(given: model_flags.ModelChoice, format: file_flags.Format) -> "rc.TableFormat":
    """How to read --history, whose own flags overrule those for all files."""
    reading = table_format(format)
    if given.history_kind is not None:
        with located("--history-kind"):
            reading = replace(reading, curve_kind=given.history_kind)
    if given.history_unit is not None:
        with located("--history-unit"):
            reading = replace(reading, rate_unit=given.history_unit)
    return reading


def rate_model(
    given: model_flags.Model,
    inputs: file_flags.Inputs,
    format: file_flags.Format,
    today: "rc.Curve | None" = None,
) -> "rc.RateModel | None":
    """The model on ``today``'s curve, or --curve's, or the history's. None if there is none."""
    make = named_model(given)
    if today is None and (given.curve is not None or given.history is None):
        today = curve(given, inputs, format)
    if given.history is None:
        return None if today is None else make(None, today)
    if today is not None and not make.reads_history:
        flags.refuse(f"with --model {make.name}, which is fitted to none", history=given.history)

    from riskcfm.checks import past_day

    history = rc.read_history(given.history, format=history_format(given, format))
    name, text = ("--curve-date", given.curve_date) if given.curve_date else ("--date", inputs.date)
    until = past_day(name, text) if text else history.dates[-1].item()
    with located(given.history):
        history = history.until(until)
        if today is None:
            today = history.curve(until)
            notify(f"Today's curve is that of {history.dates[-1]} in {given.history}.")
        return make(history, today)


def hedging_case(
    given: model_flags.Hedging, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Case":
    case = _with_known_liabilities(given, inputs, format)
    if (volatility := flags.share("--liability-volatility", given.liability_volatility)) is None:
        return case
    flags.refuse("with --liability-volatility", liability_paths=given.liability_paths)
    return replace(case, liability_model=rc.LiabilityWalk(volatility))


def _with_known_liabilities(
    given: model_flags.Hedging, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Case":
    if given.example is not None:
        return _example_case(given, inputs, format)
    flags.refuse("without --example: the curve gives it", short_rate=given.short_rate)
    found = market_of(given, inputs, format)
    today, inflation = for_the_model(found), found["inflation"]
    if given.paths is not None and given.curve is None and given.history is None:
        today = read_paths(given.paths, None, inputs, format).curve
    model = rate_model(given, inputs, format, today)
    has_other_risks = inputs.defaults or given.liability_volatility or inflation
    if model is None and (given.paths is not None or not has_other_risks):
        raise InputError(
            "Give --liabilities FILE, --bonds FILE and --curve FILE, or --example iyengar-ma."
        )
    if model is None:
        choice = {name: getattr(given, name) for name in (*vars(model_flags.ModelChoice()), "menu")}
        flags.refuse("without --curve: the plan then buys today only", **choice)
        return plain_case(inputs, format, inflation=inflation)
    menu = _menu(given, model.curve)
    return plain_case(inputs, format, model=model, menu=menu, inflation=inflation)


def market_of(
    given: model_flags.Model,
    inputs: file_flags.Inputs,
    format: file_flags.Format,
    flat: float | None = None,
) -> dict[str, Any]:
    """With a --history and no --curve, --curve-date picks that history's day."""
    is_the_historys = given.curve is None and given.history is not None
    return market(
        replace(given, curve_date=None) if is_the_historys else given, inputs, format, flat
    )


def for_the_model(found: dict[str, Any]) -> "rc.Curve | None":
    """With inflation, a rate model moves the real curve."""
    from riskcfm.market.curve import combined

    today, inflation = found["curve"], found["inflation"]
    return combined(today, inflation.curve, -1) if today and inflation else today


def _example_case(
    given: model_flags.Hedging, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Case":
    from riskcfm.io.bonds.held_plans import is_a_plan

    if given.example != "iyengar-ma":
        raise InputError(f"There is no example {given.example!r}. Use --example iyengar-ma.")
    files = {"liabilities": inputs.liabilities, "bonds": inputs.bonds or None, "curve": given.curve}
    flags.refuse("with --example", date=inputs.date, curve_date=given.curve_date, **files)
    inputs.refuse_inflation("with --example")
    flags.refuse("with --example", parents=inputs.parents, base_date=inputs.base_date)
    flags.refuse(
        "with --example", real=inputs.real, linked_terms=inputs.linked_terms, cpi=inputs.cpi
    )
    flags.pass_over("with --example, which has no dates", calendar=inputs.calendar != "us")
    case = rc.examples.iyengar_ma()
    model, chosen = case.require_model("The example"), named_model(given)
    if given.history is None and chosen.name == "hull-white":
        assert isinstance(model, rc.HullWhite)
        model = replace(model, **chosen.hull_white)  # the paper's parameters are the defaults
    else:
        model = rate_model(given, inputs, format, model.curve) or model
    menu = _menu(given, model.curve) or case.menu
    step = case.step_months if inputs.step is None else inputs.step
    case = replace(
        case, model=model, menu=menu, step_months=step, **inputs.credit(table_format(format))
    )
    if inputs.elapsed is None:
        flags.refuse("without --elapsed", short_rate=given.short_rate)
    elif given.short_rate is None:
        case = case.after(inputs.elapsed)
    else:
        case = case.after(inputs.elapsed, math.log1p(flags.rate("--short-rate", given.short_rate)))
    if inputs.held is not None and not is_a_plan(inputs.held):
        inputs = replace(
            inputs, elapsed=None
        )  # A table is of the day that the example has reached.
    return with_fund(case, inputs, format)


def hedging_terms(
    case: "rc.Case",
    given: model_flags.Hedging,
    inputs: file_flags.Inputs,
    format: file_flags.Format,
) -> dict[str, Any]:
    """The arguments that hedge and frontier share."""
    scenarios: Any = 1000 if given.scenarios is None else given.scenarios
    if given.paths is None:
        flags.refuse("without --paths", liability_paths=given.liability_paths)
    else:
        flags.refuse("with --paths, which are the scenarios", scenarios=given.scenarios)
        scenarios = read_paths(given.paths, given.liability_paths, inputs, format)
        if scenarios.has_own_prices:
            choice = {name: getattr(given, name) for name in vars(model_flags.ModelChoice())}
            flags.refuse("with --paths that price the bonds themselves", **choice)
    if given.inflation_paths is not None:
        from riskcfm.io.paths.scenarios import with_index_paths

        flags.refuse("with --inflation-paths, which are the scenarios", scenarios=given.scenarios)
        own = None if given.paths is None else scenarios
        scenarios = with_index_paths(own, given.inflation_paths, case.date, table_format(format))
    longest = max((bond.tenor for bond in case.menu), default=None)
    carry = flags.hedging_carry(given.carry, given.carry_cost, longest)
    return {"scenarios": scenarios, "carry": carry, "rebalance": given.rebalance}


def draws_nothing(given: model_flags.Hedging, case: "rc.Case") -> bool:
    """Whether every scenario solved is the user's own."""
    is_indexed = case.inflation is None or given.inflation_paths is not None
    return given.paths is not None and is_indexed and not (case.defaults or case.liability_model)


def read_paths(
    path: str, liabilities: str | None, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Scenarios":
    reading = table_format(format)
    return rc.read_scenarios(path, liabilities=liabilities, date=inputs.date, format=reading)


def _menu(given: model_flags.Hedging, today: "rc.Curve") -> "list[rc.MenuBond]":
    return rc.treasury_menu(today, flags.numbers("--menu", given.menu)) if given.menu else []
