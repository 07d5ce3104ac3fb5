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
    if inputs.held is None:
        flags.refuse("without --held", elapsed=inputs.elapsed)
    reading, date = table_format(format), _date("--date", inputs.date)
    liabilities = rc.read_liabilities(inputs.liabilities, format=reading)
    if not (real := "both" if liabilities.mixed else inputs.real):
        flags.refuse("without --real", **_indexing(inputs))
    market = {"calendar": inputs.calendar, "real": real, **_indexing(inputs)}
    bonds = rc.read_bonds(inputs.bonds, date=date, format=reading, **market)
    more |= inputs.credit(reading)
    if inputs.parents is not None:
        more["parents"] = rc.read_parents(inputs.parents, format=reading)
    case = rc.Case(
        liabilities, bonds, date, step_months=inputs.step, calendar=inputs.calendar, **more
    )
    return with_fund(case, inputs, format)


def curve(
    given: file_flags.CurveFile, inputs: file_flags.Inputs, format: file_flags.Format
) -> "rc.Curve | None":
    if given.curve is None:
        flags.refuse("without --curve", curve_date=given.curve_date)
        return None
    date = _date("--curve-date", given.curve_date) or _date("--date", inputs.date)
    return rc.read_curve(given.curve, date=date, format=table_format(format), real=inputs.real)


def with_fund(case: "rc.Case", inputs: file_flags.Inputs, format: file_flags.Format) -> "rc.Case":
    if inputs.held is None:
        return case if inputs.cash is None else replace(case, fund=rc.Fund(cash=inputs.cash))
    reading = {"format": table_format(format), "elapsed": inputs.elapsed, **_indexing(inputs)}
    return replace(case, fund=rc.read_fund(inputs.held, case, cash=inputs.cash, **reading))


def _indexing(inputs: file_flags.Inputs) -> dict[str, Any]:
    return {"linked_terms": inputs.linked_terms, "cpi": inputs.cpi}


def _date(name: str, text: str | None) -> Any:
    from riskcfm.checks import day

    return None if text is None else day(name, text)
