"""Flags turned into cases and curves."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import riskcfm as rc
from riskcfm.cli.file_flags import Credit, Inputs
from riskcfm.errors import InputError, notify


def case_with_quotes(given: Inputs, **more: Any) -> "rc.Case":
    """The case of a command that buys bonds. ``more`` has further arguments of ``Case``."""
    if given.liabilities is None or not given.bonds:
        raise InputError(
            "Give --liabilities FILE and --bonds FILE. `riskcfm example DIR` writes samples."
        )
    return read_case(given, None, **more)


def read_case(given: Inputs, earlier: "rc.Case | None", **more: Any) -> "rc.Case":
    """A case that may have no quotes. What is not given comes from a held plan's earlier case."""
    format, date = given.table_format(), as_date("--date", given.date)
    if given.liabilities is not None:
        uprating = {"date": date, **given.only("base_date", "cpi")}
        uprating = {} if given.base_date is None else uprating
        liabilities = rc.read_liabilities(given.liabilities, format=format, **uprating)
    elif earlier is None:
        raise InputError("Give --liabilities FILE. `riskcfm example DIR` writes samples.")
    else:
        liabilities = _still_owed(earlier, date, given.elapsed)
    real = _kinds_to_read(liabilities, given)
    bonds: Any = []
    if given.bonds:
        terms = given.only("calendar") | _indexing(given)
        bonds = rc.read_bonds(given.bonds, date=date, format=format, real=real, **terms)
    elif earlier is not None and earlier.date == date and not given.elapsed:
        bonds, more["not_offered"] = earlier.bonds, earlier.not_offered
    else:
        more["fund"] = rc.Fund()
        if real is True:  # With no bonds, only the liabilities can show that the case is real.
            amounts = liabilities.amounts
            liabilities = rc.Liabilities(liabilities.when, amounts, [True] * len(amounts))
    more |= credit(given, format) | given.only("calendar", "ignore_default", step_months="step")
    if given.parents is not None:
        more["parents"] = rc.read_parents(given.parents, format=format)
    return with_fund(rc.Case(liabilities, bonds, date, **more), given)


def _kinds_to_read(liabilities: "rc.Liabilities", given: Inputs) -> Any:
    """Whether to read linked bonds, nominal ones or both, as ``read_bonds`` takes its ``real``."""
    from riskcfm.case.checking import refuse_collars

    if not given.has_inflation:
        refuse_collars(liabilities)
    is_indexed = any(liabilities.indexed or ())
    may_buy_either = given.has_inflation and is_indexed and not given.real
    if liabilities.mixed or liabilities.collars or may_buy_either:
        return "both"
    if not given.real:
        given.refuse(
            "--base-date --inflation --real-curve",
            "without --real, or a column `indexation` that says which amounts are indexed",
        )
        given.refuse("--linked-terms --cpi", "without --real")
    return bool(given.real)


def _still_owed(earlier: "rc.Case", date: Any, elapsed: float | None) -> "rc.Liabilities":
    from riskcfm.case.case import follows_prices

    years = earlier.years_until(date) if date and earlier.date else elapsed or 0.0
    if years and follows_prices(earlier):
        raise InputError("The plan's liabilities have risen with prices since. Give --liabilities.")
    if (left := earlier.remaining(earlier.liabilities, years)) is None:
        raise InputError("None of the plan's liabilities is still due. Check --date.")
    return left


def credit(given: Credit, format: "rc.TableFormat") -> dict[str, Any]:
    """The arguments ``defaults`` and ``rating``, which ``Case`` and ``validate`` take."""
    arguments = given.only("rating")
    if given.defaults is not None:
        terms = given.default_terms
        arguments["defaults"] = rc.read_defaults(given.defaults, format=format, **terms)
    return arguments


def read_curve(given: Inputs) -> "rc.Curve | None":
    if given.curve is None:
        return None
    day, is_real = _curve_day(given), bool(given.real) and not given.has_inflation
    return rc.read_curve(given.curve, date=day, format=given.table_format(), real=is_real)


def market(given: Inputs, flat_rate: float | None = None) -> dict[str, Any]:
    """A case's ``curve`` and ``inflation``. A flat rate may stand for the curve."""
    curve = read_curve(given) or (None if flat_rate is None else rc.Curve.flat(flat_rate))
    return {"curve": curve, "inflation": _inflation(given, curve)}


def _inflation(given: Inputs, nominal: "rc.Curve | None") -> "rc.Inflation | None":
    """The market's inflation. Parameters that are not given are fitted to --cpi, if that is."""
    from riskcfm.io.bonds.cpi import read_cpi

    day, format = _curve_day(given), given.table_format()
    if given.inflation is not None:
        inflation = rc.Inflation(given.inflation)
    elif given.real_curve is not None and nominal is not None:
        real = rc.read_curve(given.real_curve, date=day, format=format, real=True)
        inflation = rc.Inflation.between(nominal, real)
    else:
        return None
    stated = given.only(volatility="inflation_volatility", persistence="inflation_persistence")
    if given.cpi is not None and None in (given.inflation_volatility, given.inflation_persistence):
        levels = read_cpi(given.cpi, format).levels
        known = {month: level for month, level in levels.items() if day is None or month < day}
        with suppress(InputError):
            return replace(inflation.fitted(known), **stated)
        notify(
            f"{given.cpi} is too short to fit inflation to, so US experience since 1950 is used."
        )
    return replace(inflation, **stated)


def with_fund(case: "rc.Case", given: Inputs) -> "rc.Case":
    if given.held is None:
        return case if given.cash is None else replace(case, fund=rc.Fund(cash=given.cash))
    terms = given.only("cash", "elapsed") | _indexing(given)
    return replace(case, fund=rc.read_fund(given.held, case, format=given.table_format(), **terms))


def _indexing(given: Inputs) -> dict[str, Any]:
    """What gives linked bonds their index ratios. A --cpi for another purpose is left out."""
    has_other_uses = given.linked_terms is None and (given.base_date or given.has_inflation)
    return {} if has_other_uses else given.only("linked_terms", "cpi")


def _curve_day(given: Inputs) -> Any:
    return as_date("--curve-date", given.curve_date) or as_date("--date", given.date)


def as_date(name: str, text: str | None) -> Any:
    from riskcfm.checks import day

    return None if text is None else day(name, text)
