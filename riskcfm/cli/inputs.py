"""Flags turned into cases and curves."""

from dataclasses import replace
from typing import Any

import riskcfm as rc
from riskcfm.cli import file_flags, flags
from riskcfm.errors import InputError


def table_format(given: file_flags.NumberFormat) -> "rc.TableFormat":
    fields = dict(vars(given))
    columns: dict[str, str] = {}
    for text in fields.pop("column") or []:
        meaning, equals, column = text.partition("=")
        if not equals:
            raise InputError(f"--column takes MEANING=COLUMN, such as amount=3, not {text}.")
        if columns.setdefault(meaning, column) != column:
            raise InputError(
                f"--column gives {meaning} twice. Name each one's table, as in bonds.{meaning}=2."
            )
    return rc.TableFormat(**fields, columns=columns or None)


def plain_case(inputs: file_flags.Inputs, format: file_flags.Format, **more: Any) -> "rc.Case":
    if inputs.liabilities is None or not inputs.bonds:
        raise InputError(
            "Give --liabilities FILE and --bonds FILE. `riskcfm example DIR` writes samples."
        )
    return valued_case(inputs, format, None, **more)


def valued_case(
    inputs: file_flags.Inputs, format: file_flags.Format, earlier: "rc.Case | None", **more: Any
) -> "rc.Case":
    """It needs no quotes. A held plan's ``earlier`` case stands in for what is not given."""
    reading, date = table_format(format), _date("--date", inputs.date)
    if inputs.liabilities is not None:
        raising = {"base_date": inputs.base_date, "date": date, "cpi": inputs.cpi}
        raising = {} if inputs.base_date is None else raising
        liabilities = rc.read_liabilities(inputs.liabilities, format=reading, **raising)
    elif earlier is None:
        raise InputError("Give --liabilities FILE. `riskcfm example DIR` writes samples.")
    else:
        liabilities = _still_owed(earlier, date, inputs.elapsed)
    real = _kinds_to_read(liabilities, inputs)
    market = {"calendar": inputs.calendar, "real": real, **_indexing(inputs)}
    bonds: Any = []
    if inputs.bonds:
        bonds = rc.read_bonds(inputs.bonds, date=date, format=reading, **market)
    elif earlier is not None and earlier.date == date and not inputs.elapsed:
        bonds, more["not_offered"] = earlier.bonds, earlier.not_offered
    else:
        more["fund"] = rc.Fund()
        if real is True:  # With no bonds, only the liabilities can say so.
            amounts = liabilities.amounts
            liabilities = rc.Liabilities(liabilities.when, amounts, [True] * len(amounts))
    more |= inputs.credit(reading)
    if inputs.parents is not None:
        more["parents"] = rc.read_parents(inputs.parents, format=reading)
    case = rc.Case(
        liabilities, bonds, date, step_months=inputs.step, calendar=inputs.calendar, **more
    )
    return with_fund(case, inputs, format)


def _kinds_to_read(liabilities: "rc.Liabilities", inputs: file_flags.Inputs) -> Any:
    """Which bonds to read, as ``read_bonds`` takes it."""
    from riskcfm.case.checking import refuse_collars

    if not inputs.has_inflation:
        refuse_collars(liabilities)
    is_indexed = any(liabilities.indexed or ())
    if (
        liabilities.mixed
        or liabilities.collars
        or (inputs.has_inflation and is_indexed and not inputs.real)
    ):
        return "both"
    if not inputs.real:
        reason = "without --real, or a column `indexation` that says which amounts are indexed"
        flags.refuse(
            reason,
            base_date=inputs.base_date,
            inflation=inputs.inflation,
            real_curve=inputs.real_curve,
        )
        flags.refuse("without --real", linked_terms=inputs.linked_terms, cpi=inputs.cpi)
    return inputs.real


def _still_owed(earlier: "rc.Case", date: Any, elapsed: float | None) -> "rc.Liabilities":
    from riskcfm.case.case import follows_prices

    years = earlier.years_until(date) if date and earlier.date else elapsed or 0.0
    if years and follows_prices(earlier):
        raise InputError("The plan's liabilities have risen with prices since. Give --liabilities.")
    if (left := earlier.remaining(earlier.liabilities, years)) is None:
        raise InputError("None of the plan's liabilities is still due. Check --date.")
    return left


def curve(
    given: file_flags.CurveFile, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Curve | None":
    if given.curve is None:
        return None
    date = _date("--curve-date", given.curve_date) or _date("--date", inputs.date)
    is_real = inputs.real and not inputs.has_inflation
    return rc.read_curve(given.curve, date=date, format=table_format(format), real=is_real)


def market(
    given: file_flags.CurveFile,
    inputs: file_flags.Inputs,
    format: file_flags.Format,
    flat: float | None = None,
) -> dict[str, Any]:
    """A case's ``curve`` and ``inflation``. A ``flat`` rate may stand for the curve."""
    today = curve(given, inputs, format) or (None if flat is None else rc.Curve.flat(flat))
    day = _date("--curve-date", given.curve_date) or _date("--date", inputs.date)
    inflation = inputs.inflation_model(today, day, inputs.cpi, table_format(format))
    return {"curve": today, "inflation": inflation}


def with_fund(case: "rc.Case", inputs: file_flags.Inputs, format: file_flags.Format) -> "rc.Case":
    if inputs.held is None:
        return case if inputs.cash is None else replace(case, fund=rc.Fund(cash=inputs.cash))
    reading = {"format": table_format(format), "elapsed": inputs.elapsed, **_indexing(inputs)}
    return replace(case, fund=rc.read_fund(inputs.held, case, cash=inputs.cash, **reading))


def _indexing(inputs: file_flags.Inputs) -> dict[str, Any]:
    """The price index may be there for the liabilities alone."""
    has_other_uses = inputs.linked_terms is None and (inputs.base_date or inputs.has_inflation)
    return {"linked_terms": inputs.linked_terms, "cpi": None if has_other_uses else inputs.cpi}


def _date(name: str, text: str | None) -> Any:
    from riskcfm.checks import day

    return None if text is None else day(name, text)
