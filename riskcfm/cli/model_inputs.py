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


def named_model(given: model_flags.ModelChoice, *, real: bool = False) -> "NamedModel":
    from riskcfm.uncertainty.catalog import NamedModel

    parameters = {}
    if given.mean_reversion is not None:
        parameters["mean_reversion"] = given.mean_reversion
    if given.volatility is not None:
        parameters["volatility"] = flags.rate("--volatility", given.volatility)
    return NamedModel.chosen(
        given.model,
        has_history=given.history is not None,
        has_paths=getattr(given, "paths", None) is not None,
        hull_white=parameters,
        parameter_risk=given.parameter_risk,
        real=real,
    )


def model_keys(given: model_flags.ModelChoice) -> dict[str, Any]:
    """The model that these flags come to, as a job records it."""
    model = named_model(given)
    return {"model": model.name, "parameter-risk": model.has_parameter_risk}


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
    make = named_model(given, real=inputs.real or inputs.has_inflation)
    if today is None and (given.curve is not None or given.history is None):
        today = curve(given, inputs, format)
    if given.history is None:
        return None if today is None else make(None, today)

    from riskcfm.checks import past_day

    name, text = ("--curve-date", given.curve_date) if given.curve_date else ("--date", inputs.date)
    return _fitted(make, given, format, today, text and past_day(name, text))


def model_for_a_plan(
    given: model_flags.ModelChoice, case: "rc.Case", format: file_flags.Format
) -> "rc.RateModel | None":
    """Another model on the curve of the plan's day, if one is asked for."""
    from riskcfm.case.case import follows_prices, real_curve_of

    if given == model_flags.ModelChoice():
        return None
    make = named_model(given, real=follows_prices(case))
    today = real_curve_of(case) if case.model is None else case.model.curve
    if today is None:
        raise InputError("This plan was made with no curve, so no rate model bears on it.")
    return (
        make(None, today)
        if given.history is None
        else _fitted(make, given, format, today, case.date)
    )


def _fitted(
    make: "NamedModel",
    given: model_flags.ModelChoice,
    format: file_flags.Format,
    today: "rc.Curve | None",
    until: Any,
) -> "rc.RateModel":
    """Nothing in the history after the day ``until`` is used."""
    assert given.history is not None
    history = rc.read_history(given.history, format=history_format(given, format))
    until = until or history.dates[-1].item()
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
    return replace(case, liability_model=rc.LiabilityWalk(volatility))


def _with_known_liabilities(
    given: model_flags.Hedging, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Case":
    if given.example is not None:
        return _example_case(given, inputs, format)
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
    case = rc.examples.iyengar_ma()
    if given.model is None and given.history is None:
        given = replace(given, model="hull-white")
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
    if inputs.elapsed is not None and given.short_rate is None:
        case = case.after(inputs.elapsed)
    elif inputs.elapsed is not None and given.short_rate is not None:
        case = case.after(inputs.elapsed, math.log1p(flags.rate("--short-rate", given.short_rate)))
    if inputs.held is not None and not is_a_plan(inputs.held):
        inputs = replace(
            inputs, elapsed=None
        )  # A table is of the day that the example has reached.
    return with_fund(case, inputs, format)


def hedging_options(
    case: "rc.Case",
    given: model_flags.Hedging,
    inputs: file_flags.Inputs,
    format: file_flags.Format,
    chosen: flags.Chosen,
) -> dict[str, Any]:
    """The arguments that hedge and frontier share, as far as they were given."""
    from riskcfm.case.carry import as_carry
    from riskcfm.models.hedging.problem import resolve

    scenarios = _scenarios(case, given, inputs, format)
    if not case.menu:
        flags.pass_over("since nothing can be bought later", buy_every=given.buy_every)
    names = "alpha", "threshold", "stress", "buy_every", "seed"
    options = flags.given(scenarios=scenarios, **{name: getattr(given, name) for name in names})
    options |= {"rebalance": True} if given.rebalance else {}
    text = given.carry
    if given.carry_cost is not None and text in (None, "auto"):
        text = as_carry(resolve(case, scenarios, carry="auto").carry).as_flag
    longest = max((bond.tenor for bond in case.menu), default=None)
    options |= flags.hedging_carry(text, given.carry_cost, longest)

    posed = resolve(case, **options)
    chosen |= {"carry": as_carry(posed.carry).as_flag, "buy-every": posed.buy_every}
    if case.model is not None and given.example is None:  # The example states its own.
        tenors = (str(bond.tenor).removesuffix(".0") for bond in case.menu)
        chosen["menu"] = ",".join(tenors) or None
        if not getattr(scenarios, "has_own_prices", False):
            chosen |= model_keys(given)
    return options


def _scenarios(
    case: "rc.Case",
    given: model_flags.Hedging,
    inputs: file_flags.Inputs,
    format: file_flags.Format,
) -> "int | rc.Scenarios | None":
    own = None
    if given.paths is not None:
        own = read_paths(given.paths, given.liability_paths, inputs, format)
        if own.has_own_prices:
            choice = {name: getattr(given, name) for name in vars(model_flags.ModelChoice())}
            flags.refuse("with --paths that price the bonds themselves", **choice)
    if given.inflation_paths is not None:
        from riskcfm.io.paths.scenarios import with_index_paths

        own = with_index_paths(own, given.inflation_paths, case.date, table_format(format))
    return given.scenarios if own is None else own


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
