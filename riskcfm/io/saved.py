"""Plans, policies and balance sheets as versioned JSON."""

import dataclasses
import datetime as dt
import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import cattrs
import numpy as np
import pandas as pd

from riskcfm import __version__
from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.case.carry import GivenCarry, as_carry, carry_from_data
from riskcfm.case.case import Case, book_of
from riskcfm.case.mandate import Mandate
from riskcfm.errors import Absent, InputError, name_of
from riskcfm.io.files import PathLike, read_bytes, require_path, write_files
from riskcfm.market.bonds import Bond, MenuBond
from riskcfm.market.curve import Curve
from riskcfm.market.liabilities import Liabilities
from riskcfm.models.pension.grouping import GroupBy
from riskcfm.models.pension.policy import Policy
from riskcfm.models.pension.rules import PensionRules
from riskcfm.plan import views
from riskcfm.plan.plan import Plan, portfolio_of
from riskcfm.uncertainty.catalog import model_as_data, model_from_data
from riskcfm.uncertainty.defaults import Defaults
from riskcfm.uncertainty.inflation import Inflation, inflation_as_data, inflation_from_data
from riskcfm.uncertainty.liability_models import (
    LiabilityModel,
    liability_model_as_data,
    liability_model_from_data,
)
from riskcfm.uncertainty.model import RateModel

# Raise this when a saved field is renamed, removed or given another meaning, and convert the
# older files in load_plan. tests/io/saved keeps a file of each version.
FORMAT_VERSION = 5
Saved = Plan | Policy | BalanceSheet
_KINDS = {Plan: "plan", Policy: "policy", BalanceSheet: "balance sheet"}
# An empty table is saved without its columns.
_COLUMNS = {
    "holdings": "id face price cost coupon maturity frequency",
    "purchases": "time id face",
    "money_needed": "confidence enough cte",
    "tail_losses": "issuer loss share",
}
# Text in any other column is a date, or an infinite number.
_TEXT_COLUMNS = "id measure shock set scenario issuer limit groups by group"
# In versions 1 and 2, the key among a plan's options or details which shows that it has each part.
_SIGNS_OF_PARTS = {
    "terms": "alpha",
    "immunization": "convexity_margin",
    "worst_case": "worst_final_balance",
    "mandate": "cap",
    "certificate": "certified",
    "lots": "gap",
}
# The fields that may hold a user's code, and how each is saved.
_AS_DATA: dict[str, Callable[[Any], Any]] = {
    "carry": lambda carry: as_carry(carry).as_data,
    "model": lambda model: model_as_data(model) if isinstance(model, RateModel) else model,
    "liability_model": liability_model_as_data,
    "inflation": inflation_as_data,
    "group_by": name_of,
}


def plain(value: Any) -> Any:
    """A value in JSON's own types. A table is a list of rows; NaN is null; infinity is "inf"."""
    if isinstance(value, Curve):
        return plain({"knots": value.knots, "coefficients": value.coefficients})
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if dataclasses.is_dataclass(value):
        fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        code = {k: save(fields[k]) for k, save in _AS_DATA.items() if fields.get(k) is not None}
        return {name: plain(each) for name, each in (fields | code).items()}
    if isinstance(value, Mapping):
        return {str(k): plain(as_carry(v).as_data if k == "carry" else v) for k, v in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def to_json(plan: Saved, notices: Sequence[str] = ()) -> bytes:
    if not isinstance(plan, Saved):
        raise InputError(
            f"Only a Plan, a Policy or a BalanceSheet can be saved, not a {type(plan).__name__}."
        )
    head = {"format": "riskcfm", "format_version": FORMAT_VERSION, "written_by": __version__}
    head["kind"] = next(name for kind, name in _KINDS.items() if isinstance(plan, kind))
    fields = plain(plan) | {"notices": list(notices)}
    if isinstance(plan, Plan):
        del fields["notes"]  # They are among its options.
        fields |= plain({"real": plan.case.real, "options": plan.options, "details": plan.details})
    return (json.dumps(head | fields, indent=1, allow_nan=False) + "\n").encode()


def save_plan(plan: Saved, path: PathLike) -> None:
    """Write a plan with its case, seed and options, a policy or a balance sheet, as JSON.

    Parameters
    ----------
    plan : Plan, Policy or BalanceSheet
    path : path
        Replaced only once the new file is whole.
    """
    require_path(path)
    write_files(Path(path).parent, {Path(path).name: to_json(plan)})


def load_plan(path: PathLike) -> Saved:
    """Read the plan, policy or balance sheet at ``path``, saved by this or an earlier release."""
    data = read_bytes(path)
    try:
        saved = json.loads(data, object_hook=_with_empty_tables)
    except (ValueError, RecursionError):
        saved = None
    if not isinstance(saved, dict) or saved.get("format") != "riskcfm":
        raise InputError(
            f"{path} is not a whole saved plan. Give the plan.json or the balance_sheet.json "
            "that --out wrote."
        )
    if saved.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {saved.get('format_version')}, and this riskcfm reads up "
            f"to {FORMAT_VERSION}. Upgrade riskcfm."
        )
    try:
        if saved["kind"] == _KINDS[Plan]:
            return _plan(saved)
        if saved["kind"] == _KINDS[Policy]:
            return _CONVERTER.structure(saved, Policy)
        return _CONVERTER.structure(saved, BalanceSheet)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is damaged ({problem}). Restore it, or solve again.") from None


def _with_typed_parts(saved: dict[str, Any]) -> dict[str, Any]:
    """Versions 1 and 2 have all or some of a plan's parts only among its options and details."""
    options, details = saved["options"], saved["details"]
    if "certified" in details:  # Version 1 does not say so, but its scenarios were the model's.
        options = {"source": "model"} | options
    parts = {"carry": options.get("carry")}
    for part, sign in _SIGNS_OF_PARTS.items():
        if sign in options or sign in details:
            parts[part] = _read(options, views.OPTIONS.get(part, ""))
            parts[part] |= _read(details, views.DETAILS.get(part, "")) | (saved.get(part) or {})
    return saved | parts


def _read(view: dict[str, Any], keys: str) -> dict[str, Any]:
    return {name: view[key] for key, name in views.fields_by_key(keys).items() if key in view}


def _plan(saved: dict[str, Any]) -> Plan:
    if saved["format_version"] <= 2:  # Later versions only add what earlier releases cannot read.
        saved = _with_typed_parts(saved)
    fields = saved | _read(saved["details"], views.OWN_DETAILS)
    # A table with no rows, and no columns that are known, is as good as none.
    fields = {name: each for name, each in fields.items() if not isinstance(each, list) or each}
    plan = _CONVERTER.structure(fields, Plan)
    typed = plan.options.keys() | plan.details.keys()
    notes = {k: v for k, v in (saved["options"] | saved["details"]).items() if k not in typed}
    plan = dataclasses.replace(plan, notes=notes)
    for bought, bonds in ((plan.holdings, plan.case.bonds), (plan.purchases, plan.case.menu)):
        if not set(bought["id"]) <= {bond.id for bond in bonds} or bought["face"].isna().any():
            raise ValueError("it buys a bond that its case does not list, or no face of one")
    _ = portfolio_of(plan).sold  # It refuses a sale of what the fund does not hold.
    return plan


def _case(saved: dict[str, Any]) -> Case:
    if saved.get("fund") and saved["fund"]["positions"]:  # The case works it out from them.
        saved = saved | {"held": None}
    if "carry" in (hedging := saved.get("hedging") or {}):
        saved = saved | {"hedging": hedging | {"carry": carry_from_data(hedging["carry"])}}
    case = _CONVERTER.structure_attrs_fromdict(saved, Case)
    if saved.get("inflation") is None and case.inflation is not None:
        # Up to format 4, cash kept pace with prices wherever no inflation was given.
        case = dataclasses.replace(case, inflation=Inflation(0.0, volatility=0, is_assumed=True))
    # Up to format 4, default was ignored wherever no rates were given.
    if "ignore_default" not in saved and case.defaults is None and book_of(case).can_default.any():
        return dataclasses.replace(case, ignore_default=True)
    return case


def _mandate(saved: dict[str, Any]) -> Mandate:
    if name := saved.get("constraints"):
        saved = saved | {"constraints": Absent.of(name, "constraints", "mandate.constraints")}
    return Mandate(**saved)


def _with_empty_tables(saved: dict[str, Any]) -> dict[str, Any]:
    empty = [name for name in _COLUMNS if saved.get(name) == []]
    return saved | {name: pd.DataFrame(columns=_COLUMNS[name].split()) for name in empty}


def _table(rows: list[dict[str, Any]] | pd.DataFrame) -> pd.DataFrame:
    text_columns = _TEXT_COLUMNS.split()

    def cell(name: str, value: Any) -> Any:
        if name in text_columns or not isinstance(value, str | None):
            return value
        if name in ("date", "maturity"):
            return value and dt.date.fromisoformat(value)
        return math.nan if value is None else float(value)

    if isinstance(rows, pd.DataFrame):
        return rows
    return pd.DataFrame([{name: cell(name, value) for name, value in row.items()} for row in rows])


def _converter() -> cattrs.Converter:
    """It reads a dataclass by its fields' types. These types have readers of their own."""
    readers: dict[Any, Callable[[Any], Any]] = {
        float: lambda saved: math.nan if saved is None else float(saved),
        dt.date: dt.date.fromisoformat,
        pd.DataFrame: _table,
        Case: _case,
        Mandate: _mandate,
        GivenCarry: carry_from_data,
        RateModel: model_from_data,
        Inflation: inflation_from_data,
        LiabilityModel: liability_model_from_data,
        GroupBy: lambda name: Absent.of(name, "group_by", "policy.group_by"),
    }
    converter = cattrs.Converter(detailed_validation=False)
    converter.register_structure_hook_func(readers.__contains__, lambda x, kind: readers[kind](x))
    checking_their_own = Bond, MenuBond, Curve, Liabilities, Defaults, PensionRules
    for kind in checking_their_own:
        converter.register_structure_hook(kind, lambda saved, kind: kind(**saved))
    return converter


_CONVERTER = _converter()
