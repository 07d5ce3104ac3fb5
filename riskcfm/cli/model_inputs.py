"""Flags turned into rate models, hedging cases and scenarios."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import riskcfm as rc
from riskcfm.cli import flags, inputs
from riskcfm.cli.applicability import MODEL_FLAGS
from riskcfm.cli.model_flags import FreshPaths, Hedging, ModelChoice, ModelFiles, ModelInputs
from riskcfm.errors import InputError, located, notify

if TYPE_CHECKING:
    from riskcfm.uncertainty.catalog import NamedModel

# Ten-year yields seldom move so far in a month, and inflation is seldom expected to be so low.
_BETWEEN_KINDS = 0.0125


def named_model(given: ModelChoice, *, real: bool = False) -> "NamedModel":
    from riskcfm.uncertainty.catalog import NamedModel

    return NamedModel.chosen(
        given.model,
        has_history=given.history is not None,
        has_paths=isinstance(given, Hedging) and given.paths is not None,
        hull_white=given.only("mean_reversion", "volatility"),
        parameter_risk=given.parameter_risk,
        real=real,
    )


def model_keys(given: ModelChoice) -> dict[str, Any]:
    """The model that these flags choose, as a job records it."""
    model = named_model(given)
    return {"model": model.name, "parameter-risk": model.has_parameter_risk}


def rate_model(
    given: ModelInputs, curve: "rc.Curve | None", *, real: bool = False
) -> "rc.RateModel | None":
    """The model that starts from this curve, or else from the history's. None if it has neither."""
    from riskcfm.checks import past_day

    named = named_model(given, real=real)
    if given.history is None:
        return None if curve is None else named(None, curve)
    name, text = ("--curve-date", given.curve_date) if given.curve_date else ("--date", given.date)
    return _fitted(named, given, curve, text and past_day(name, text))


def with_a_model(given: ModelInputs, case: "rc.Case", curve: "rc.Curve | None" = None) -> "rc.Case":
    """The case with the model that is asked for, on its own curve or else on this one."""
    from riskcfm.case.case import real_curve_of

    model = rate_model(given, real_curve_of(case) or curve, real=case.inflation is not None)
    menu = _menu(given, model.curve) if model and isinstance(given, Hedging) else []
    return case if model is None else replace(case, model=model, menu=menu)


def model_for_a_plan(given: ModelFiles, case: "rc.Case") -> "rc.RateModel | None":
    """Another model on the curve of the plan's day, if one is asked for."""
    from riskcfm.case.case import real_curve_of

    if not given.part(ModelChoice):
        return None
    named = named_model(given, real=case.inflation is not None)
    curve = real_curve_of(case) if case.model is None else case.model.curve
    if curve is None:
        raise InputError("This plan was made with no curve, so no rate model bears on it.")
    return named(None, curve) if given.history is None else _fitted(named, given, curve, case.date)


def _fitted(
    named: "NamedModel", given: ModelFiles, curve: "rc.Curve | None", until: Any
) -> "rc.RateModel":
    """The model on the history up to the day ``until``, or on all of it."""
    history = given.read_history()
    until = until or history.dates[-1].item()
    with located(str(given.history)):
        history = history.until(until)
        if curve is None:
            curve = history.curve(until)
            notify(f"Today's curve is that of {history.dates[-1]} in {given.history}.")
        _require_its_kind(history, until, curve, real=named.real)
        return named(history, curve)


def _require_its_kind(history: "rc.History", day: Any, curve: "rc.Curve", *, real: bool) -> None:
    """Nominal yields lie well above real ones, which shows where a history reaches today."""
    from riskcfm.market.clock import STALE_AFTER

    if day - (last := history.dates[-1].item()) > STALE_AFTER:
        return
    above = math.log(curve.discount(10) / history.curve(last).discount(10)) / 10
    if (above if real else -above) > _BETWEEN_KINDS:
        kind = "real" if real else "nominal"
        raise InputError(
            f"its last 10-year yield is {100 * abs(above):.1f} points from today's {kind} curve, "
            f"but the rate model needs {kind} yields. Give a history of those, or leave it out."
        )


def hedging_case(given: Hedging) -> "rc.Case":
    case = _case_from_files(given) if given.example is None else _example_case(given)
    if given.default_terms and given.defaults is None and not given.ignore_default:
        if can_default(case):
            case = replace(case, defaults=rc.Defaults.long_run(**given.default_terms))
        else:
            given.pass_over(
                "--recovery --default-correlation --spread-risk", "since no bond can default"
            )
    if given.liability_volatility is None:
        return case
    return replace(case, liability_model=rc.LiabilityWalk(given.liability_volatility))


def _case_from_files(given: Hedging) -> "rc.Case":
    if given.liabilities is not None and given.bonds:
        case, curve = inputs.case_with_quotes(given, draws=True), None
        if given.paths is not None and case.curve is None and given.history is None:
            format = given.table_format()
            curve = rc.read_scenarios(given.paths, date=given.date, format=format).curve
        case = with_a_model(given, case, curve)
        is_drawn = given.liability_volatility is not None or case.inflation or can_default(case)
        if case.model is not None or (given.paths is None and is_drawn):
            return case
    raise InputError(
        "Give --liabilities FILE, --bonds FILE and --curve FILE, or --example iyengar-ma."
    )


def can_default(case: "rc.Case") -> bool:
    from riskcfm.case.case import book_of

    has_risky_bonds = bool(book_of(case).can_default.any())
    return case.defaults is not None or (has_risky_bonds and not case.ignore_default)


def _example_case(given: Hedging) -> "rc.Case":
    from riskcfm.io.bonds.held import is_a_plan

    if given.example != "iyengar-ma":
        raise InputError(f"There is no example {given.example!r}. Use --example iyengar-ma.")
    case = rc.examples.iyengar_ma()
    if given.model is None and given.history is None:
        given = replace(given, model="hull-white")
    model, named = case.require_model("The example"), named_model(given)
    if given.history is None and named.name == "hull-white":
        assert isinstance(model, rc.HullWhite)
        model = replace(model, **named.hull_white)  # The paper's parameters are the defaults.
    else:
        model = rate_model(given, model.curve) or model
    changes = given.only("ignore_default", step_months="step")
    changes |= inputs.credit(given, given.table_format())
    case = replace(case, model=model, menu=_menu(given, model.curve) or case.menu, **changes)
    if given.elapsed is not None:
        short_rate = None if given.short_rate is None else math.log1p(given.short_rate)
        case = case.after(given.elapsed, short_rate)
    if given.held is not None and not is_a_plan(given.held):
        # A table of holdings is of the day that the example has reached, so it is not moved on.
        given = replace(given, elapsed=None)
    return inputs.with_fund(case, given)


def _menu(given: Hedging, curve: "rc.Curve") -> "list[rc.MenuBond]":
    return rc.treasury_menu(curve, flags.numbers("--menu", given.menu)) if given.menu else []


def hedging_options(given: Hedging, case: "rc.Case", chosen: flags.Chosen) -> dict[str, Any]:
    """The arguments that hedge and frontier share, as far as they were given."""
    from riskcfm.case.carry import as_carry
    from riskcfm.models.hedging.problem import resolve

    options = given.only(
        "scenarios", "alpha", "threshold", "stress", "buy_every", "rebalance", "seed"
    )
    if (own := _own_scenarios(given, case)) is not None:
        options["scenarios"] = own
    if not case.menu:
        given.pass_over("--buy-every", "since nothing can be bought later")
    if given.carry_cost is not None and given.carry in (None, "auto"):
        usual = resolve(case, options.get("scenarios"), carry="auto").carry
        given = replace(given, carry=as_carry(usual).as_flag)
    options |= given.carry_argument(max((bond.tenor for bond in case.menu), default=None))

    problem = resolve(case, **options)
    chosen |= {"carry": as_carry(problem.carry).as_flag, "buy-every": problem.buy_every}
    chosen["spread-risk"] = problem.case.defaults and problem.case.defaults.spread_risk
    if case.model is not None and given.example is None:  # The example states its own.
        tenors = (str(bond.tenor).removesuffix(".0") for bond in case.menu)
        chosen["menu"] = ",".join(tenors) or None
        if own is None or not own.has_own_prices:
            chosen |= model_keys(given)

    if (fresh := fresh_scenarios(given, given.date, given.table_format())) is not None:
        options["fresh"] = fresh
    if own is not None and given.hold_back is not None:
        options["scenarios"], options["fresh"] = own.split(given.hold_back, **given.only("seed"))
    return given.only("fresh") | options | {"mandate": given.mandate()}


def _own_scenarios(given: Hedging, case: "rc.Case") -> "rc.Scenarios | None":
    from riskcfm.io.paths.scenarios import with_index_paths

    own, format = None, given.table_format()
    if given.paths is not None:
        if given.fresh_paths and Path(given.paths).resolve() == Path(given.fresh_paths).resolve():
            raise InputError("--fresh-paths must differ from --paths. To split them: --hold-back.")
        due = given.liability_paths
        own = rc.read_scenarios(given.paths, liabilities=due, date=given.date, format=format)
        if own.has_own_prices:
            given.refuse(MODEL_FLAGS, "with --paths that price the bonds themselves")
    if given.inflation_paths is not None:
        own = with_index_paths(own, given.inflation_paths, case.date, format)
    return own


def fresh_scenarios(
    given: FreshPaths, date: Any, format: "rc.TableFormat"
) -> "rc.Scenarios | None":
    if given.fresh_paths is None:
        return None
    due = given.fresh_liability_paths
    return rc.read_scenarios(given.fresh_paths, liabilities=due, date=date, format=format)
