"""Flags turned into cases and curves."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import riskcfm as rc
from riskcfm.cli.file_flags import Credit, Inputs
from riskcfm.cli.model_flags import ModelFiles
from riskcfm.errors import InputError, notify


def case_with_quotes(given: Inputs, **options: Any) -> "rc.Case":
    """The case of a command that buys bonds. ``options`` are those of ``read_case``."""
    if given.liabilities is None or not given.bonds:
        raise InputError(
            "Give --liabilities FILE and --bonds FILE. `riskcfm example DIR` writes samples."
        )
    return read_case(given, None, **options)


def read_case(
    given: Inputs, earlier: "rc.Case | None", *, rate: float | None = None, draws: bool = False
) -> "rc.Case":
    """A case with no model. What is not given comes from a held plan's earlier case.

    A flat ``rate`` may stand for the curve. Only a command that ``draws`` inflation can pay indexed
    amounts from nominal bonds.
    """
    from riskcfm.case.basis import is_the_markets, refuse_collars

    format, date = given.table_format(), as_date("--date", given.date)
    owed = _liabilities(given, earlier, date)
    follows_prices = any(owed.indexed or ())
    is_real = follows_prices and not owed.mixed and owed.collars is None
    more = _market(given, rate, follows_prices=follows_prices, is_real=is_real)
    if not (has_a_market := is_the_markets(more["inflation"])):
        refuse_collars(owed)
    is_for_either = has_a_market and (draws or given.held)
    real: Any = "both" if follows_prices and (is_for_either or not is_real) else follows_prices
    bonds: Any = []
    if given.bonds:
        terms = given.only("calendar", "linked_terms", "cpi")
        bonds = rc.read_bonds(given.bonds, date=date, format=format, real=real, **terms)
    elif earlier is not None and earlier.date == date and not given.elapsed:
        bonds, more["not_offered"] = earlier.bonds, earlier.not_offered
    else:
        more["fund"] = rc.Fund()
    more |= credit(given, format) | given.only(
        "calendar", "ignore_default", "discount_margin", step_months="step"
    )
    if given.parents is not None:
        more["parents"] = rc.read_parents(given.parents, format=format)
    return with_fund(rc.Case(owed, bonds, date, **more), given)


def _liabilities(given: Inputs, earlier: "rc.Case | None", date: Any) -> "rc.Liabilities":
    """The file decides what is indexed. --real says so only for one that does not."""
    if given.liabilities is not None:
        uprating = {"date": date, **given.only("base_date", "cpi")} if given.base_date else {}
        owed = rc.read_liabilities(given.liabilities, format=given.table_format(), **uprating)
    elif earlier is None:
        raise InputError("Give --liabilities FILE. `riskcfm example DIR` writes samples.")
    else:
        years = earlier.years_until(date) if date and earlier.date else given.elapsed or 0.0
        if (left := earlier.remaining(earlier.liabilities, years)) is None:
            raise InputError("None of the plan's liabilities is still due. Check --date.")
        owed = replace(left, base_date=None, raised_by=1.0) if years else left
    if given.real and owed.indexed is None:
        return replace(owed, indexed=(True,) * len(owed.amounts))
    if not any(owed.indexed or ()):
        given.refuse(
            "--real --base-date --real-curve --linked-terms --cpi --inflation-volatility "
            f"--inflation-persistence {'--inflation' * bool(given.inflation)}",
            "since the liabilities say that they are fixed"
            if owed.indexed
            else "without --real, or a column `indexation` that says which amounts are indexed",
        )
    return owed


def credit(given: Credit, format: "rc.TableFormat") -> dict[str, Any]:
    """The arguments ``defaults`` and ``rating``, which ``Case`` and ``validate`` take."""
    arguments = given.only("rating")
    if given.defaults is not None:
        terms = given.default_terms
        arguments["defaults"] = rc.read_defaults(given.defaults, format=format, **terms)
    return arguments


def _market(
    given: Inputs, rate: float | None, *, follows_prices: bool, is_real: bool
) -> dict[str, Any]:
    """A case's curve and inflation. Any two of the nominal curve, the real one and inflation give
    the third. If every amount is indexed in full, the real curve is enough.
    """
    from riskcfm.market.curve import combined
    from riskcfm.uncertainty.inflation import US_MEAN

    def read(path: str, *, real: bool) -> "rc.Curve":
        return rc.read_curve(path, date=_curve_day(given), format=given.table_format(), real=real)

    curve = None if rate is None else rc.Curve.flat(rate)
    if given.curve is not None:
        curve = read(given.curve, real=is_real and not (given.inflation or given.real_curve))
    if not follows_prices:
        return {"curve": curve, "inflation": None}
    inflation = rc.Inflation(US_MEAN, is_assumed=True)
    if given.inflation == 0:  # Prices stand still, so a real curve and a nominal one are the same.
        inflation = rc.Inflation(0.0, volatility=0, is_assumed=is_real)
    elif given.inflation is not None:
        inflation = rc.Inflation(given.inflation)
    if given.real_curve is not None:
        real = read(given.real_curve, real=True)
        if curve is not None:
            inflation = rc.Inflation.between(curve, real)
        else:
            curve = real if inflation.is_assumed else combined(real, inflation.curve, 1)
    stated = given.only(volatility="inflation_volatility", persistence="inflation_persistence")
    if given.cpi is not None and given.inflation != 0:
        inflation = _fitted(inflation, given)
    return {"curve": curve, "inflation": replace(inflation, **stated)}


def _fitted(inflation: "rc.Inflation", given: Inputs) -> "rc.Inflation":
    """With the parameters of --cpi up to today, or as it is if that is too short to tell."""
    from riskcfm.io.bonds.cpi import read_cpi

    assert given.cpi is not None
    day, levels = _curve_day(given), read_cpi(given.cpi, given.table_format()).levels
    with suppress(InputError):
        return inflation.fitted({k: v for k, v in levels.items() if day is None or k < day})
    if given.linked_terms is None and given.base_date is None and given.held is None:
        notify(f"{given.cpi} is too short to fit inflation to, so US experience is used.")
    return inflation


def with_fund(case: "rc.Case", given: Inputs) -> "rc.Case":
    if given.held is None:
        return case if given.cash is None else replace(case, fund=rc.Fund(cash=given.cash))
    terms = given.only("cash", "elapsed", "linked_terms", "cpi")
    terms["curves"] = _histories(given, case)
    return replace(case, fund=rc.read_fund(given.held, case, format=given.table_format(), **terms))


def _histories(given: Inputs, case: "rc.Case") -> Iterator["rc.History"]:
    """The files that may have the curves on which a held plan has traded, read only if it has."""
    from riskcfm.case.case import basis_of

    histories = [given.read_history()] if isinstance(given, ModelFiles) and given.history else []
    if path := given.real_curve or (None if basis_of(case).breakeven else given.curve):
        # It was read for today's curve, with its notices, and may have no other.
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=rc.Notice):
            histories.append(rc.read_history(path, format=given.table_format()))
    yield from histories


def _curve_day(given: Inputs) -> Any:
    return as_date("--curve-date", given.curve_date) or as_date("--date", given.date)


def as_date(name: str, text: str | None) -> Any:
    from riskcfm.checks import day

    return None if text is None else day(name, text)
