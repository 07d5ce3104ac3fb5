"""Plans, policies and balance sheets as versioned JSON."""

import dataclasses
import datetime as dt
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskcfm import __version__
from riskcfm.analysis.balance_sheet import BalanceSheet
from riskcfm.case.carry import as_carry, carry_from_data
from riskcfm.case.case import Case
from riskcfm.case.functions import name_of
from riskcfm.case.mandate import from_record
from riskcfm.errors import AbsentFunction, InputError
from riskcfm.io.files import PathLike, read_bytes, require_path, write_files
from riskcfm.market.bonds import Bond, MenuBond
from riskcfm.market.curve import Curve
from riskcfm.market.fund import Fund, Position
from riskcfm.market.liabilities import Liabilities
from riskcfm.models.pension.outcomes import Performance
from riskcfm.models.pension.policy import Policy
from riskcfm.models.pension.rules import PensionRules
from riskcfm.plan.parts import Certificate, Immunization, Lots, RolledOrder, Terms, WorstCase
from riskcfm.plan.plan import Plan, portfolio_of
from riskcfm.plan.views import View
from riskcfm.risk.measured import Estimate, Risk, Validation
from riskcfm.uncertainty.catalog import model_as_data, model_from_data
from riskcfm.uncertainty.defaults import Defaults
from riskcfm.uncertainty.inflation import inflation_as_data, inflation_from_data
from riskcfm.uncertainty.liability_models import liability_model_as_data, liability_model_from_data

# Raise this when a saved field is renamed, removed or given another meaning, and convert the
# older files in load_plan. tests/io/saved keeps a file of each version.
FORMAT_VERSION = 5
Saved = Plan | Policy | BalanceSheet
_KINDS = {Plan: "plan", Policy: "policy", BalanceSheet: "balance sheet"}
_HOLDINGS = ["id", "face", "price", "cost", "coupon", "maturity", "frequency"]
_AMOUNTS = ("present_value", "held_value", "riskless_cost", "market_value", "scale")
_TABLES = (
    "stresses",
    "balances",
    "unprotected",
    "sales",
    "positions",
    "limits",
    "tail_losses",
    "money_needed",
)
_TEXT_COLUMNS = (
    "id",
    "measure",
    "shock",
    "set",
    "scenario",
    "issuer",
    "limit",
    "groups",
    "by",
    "group",
)


def plain(value: Any) -> Any:
    """A value in JSON's own types. A table is a list of rows; NaN is null; infinity is "inf"."""
    if isinstance(value, Case):
        parts = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        parts["model"] = value.model and model_as_data(value.model)
        parts["liability_model"] = liability_model_as_data(value.liability_model)
        parts["inflation"] = inflation_as_data(value.inflation)
        return plain(parts)
    if isinstance(value, Validation) and value.model is not None:
        return plain(vars(value) | {"model": model_as_data(value.model)})
    if isinstance(value, Curve):
        return plain({"knots": value.knots, "coefficients": value.coefficients})
    if isinstance(value, Policy) and callable(value.group_by):
        return plain(vars(value) | {"group_by": name_of(value.group_by)})
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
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


def to_json(plan: Saved) -> bytes:
    if not isinstance(plan, Saved):
        raise InputError(
            f"Only a Plan, a Policy or a BalanceSheet can be saved, not a {type(plan).__name__}."
        )
    head = {"format": "riskcfm", "format_version": FORMAT_VERSION, "written_by": __version__}
    head["kind"] = next(name for kind, name in _KINDS.items() if isinstance(plan, kind))
    if isinstance(plan, Plan):
        head["real"] = plan.case.real
    return (json.dumps(head | plain(plan), indent=1, allow_nan=False) + "\n").encode()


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
        saved = json.loads(data)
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
        if saved["kind"] == _KINDS[BalanceSheet]:
            return _balance_sheet(saved)
        if saved["kind"] != "plan":
            return _policy(saved)
        # Versions 4 and 5 only add what earlier releases cannot read.
        for upgrade in (_from_version_1, _from_version_2)[int(saved["format_version"]) - 1 :]:
            saved = upgrade(saved)
        return _plan(saved)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is damaged ({problem}). Restore it, or solve again.") from None


def _from_version_1(saved: dict[str, Any]) -> dict[str, Any]:
    """Version 1 has no typed fields, so ``Plan`` reads them from the options and the details.

    It does not say where a plan's scenarios came from, but a certificate's were the model's.
    """
    typed = ["terms", "certificate", "lots", *_TABLES, *_AMOUNTS]
    source = {"source": "model"} if "certified" in saved["details"] else {}
    return saved | dict.fromkeys(typed) | {"options": saved["options"] | source}


def _from_version_2(saved: dict[str, Any]) -> dict[str, Any]:
    """Version 2 has fewer typed fields, and fewer terms. Its options and details say the rest."""
    asked = {name: saved["options"].get(name) for name in ("budget", "max_bpoe", "stress")}
    typed = ["mandate", "carry", "immunization", "worst_case", "market_value", "scale"]
    terms = saved["terms"] and saved["terms"] | asked
    case = saved["case"] | {"fund": None, "not_offered": []}
    return saved | dict.fromkeys(typed) | {"terms": terms, "case": case}


def _plan(saved: dict[str, Any]) -> Plan:
    found: dict[str, Any] = {name: saved[name] and float(saved[name]) for name in _AMOUNTS}
    found["indexed_cash"] = saved.get("indexed_cash")
    found |= {name: _table(saved[name]) for name in (*_TABLES, "shadow_prices") if saved.get(name)}
    parts: Any = {"risk": Risk, "certificate": Certificate, "lots": Lots, "mandate": from_record}
    parts |= {"ladder_risk": Risk}
    found |= {name: saved.get(name) and make(**saved[name]) for name, make in parts.items()}
    plan = Plan(
        model=saved["model"],
        case=_case(saved["case"]),
        cost=float(saved["cost"]),
        cash=float(saved["cash"]),
        holdings=_table(saved["holdings"], _HOLDINGS),
        purchases=_table(saved["purchases"], ["time", "id", "face"]),
        cash_flows=_table(saved["cash_flows"]),
        validation=saved["validation"] and _validation(saved["validation"]),
        options=View(saved["options"]),
        details=View({name: _detail(value) for name, value in saved["details"].items()}),
        terms=saved["terms"] and _terms(saved["terms"]),
        carry=carry_from_data(saved["carry"]),
        rolled=saved.get("rolled") and RolledOrder(**saved["rolled"]),
        immunization=_with_tables(Immunization, saved["immunization"], "sensitivities", "shocks"),
        worst_case=_with_tables(WorstCase, saved["worst_case"], "band"),
        **found,
    )
    for bought, bonds in ((plan.holdings, plan.case.bonds), (plan.purchases, plan.case.menu)):
        if not set(bought["id"]) <= {bond.id for bond in bonds} or bought["face"].isna().any():
            raise ValueError("it buys a bond that its case does not list, or no face of one")
    _ = portfolio_of(plan).sold  # It refuses a sale of what the fund does not hold.
    return plan


def _detail(value: Any) -> Any:
    is_table = isinstance(value, list) and all(isinstance(row, dict) for row in value)
    return _table(value) if is_table else value


def _with_tables(kind: type, saved: dict[str, Any] | None, *tables: str) -> Any:
    return saved and kind(**saved | {name: _detail(saved[name]) for name in tables})


def _terms(saved: dict[str, Any]) -> Terms:
    terms, carry = Terms(**saved), carry_from_data(saved["carry"])
    check = terms.loss_check and tuple(terms.loss_check)
    return dataclasses.replace(terms, carry=carry, loss_check=check)


def _case(saved: dict[str, Any]) -> Case:
    fund = saved["fund"] and Fund(map(_position, saved["fund"]["positions"]), saved["fund"]["cash"])
    return Case(
        Liabilities(**saved["liabilities"]),
        [Bond(**bond) for bond in saved["bonds"]],
        saved["date"],
        model=saved["model"] and model_from_data(saved["model"]),
        menu=[MenuBond(**bond) for bond in saved["menu"]],
        step_months=saved["step_months"],
        held=None if fund and fund.positions else _stream(saved["held"]),
        calendar=saved["calendar"],
        fund=fund,
        not_offered=[Bond(**bond) for bond in saved["not_offered"]],
        liability_model=liability_model_from_data(saved.get("liability_model")),
        parents=saved.get("parents"),
        curve=saved.get("curve") and Curve(**saved["curve"]),
        inflation=inflation_from_data(saved.get("inflation")),
        left_out=saved.get("left_out"),
        hedging=_hedging(saved.get("hedging") or {}) or None,
        **_credit(saved),
    )


def _hedging(saved: dict[str, Any]) -> dict[str, Any]:
    return saved | {"carry": carry_from_data(saved["carry"])} if "carry" in saved else saved


def _credit(saved: dict[str, Any]) -> dict[str, Any]:
    defaults = saved.get("defaults")
    return {"defaults": defaults and Defaults(**defaults), "rating": saved.get("rating")}


def _position(saved: dict[str, Any]) -> Position:
    bond, face = saved["bond"] and Bond(**saved["bond"]), float(saved["face"])
    return Position(saved["id"], face, bond, _stream(saved["payments"]), saved.get("price"))


def _stream(saved: dict[str, Any] | None) -> Liabilities | None:
    return None if saved is None else Liabilities(**saved)


def _validation(saved: dict[str, Any]) -> Validation:
    tables: dict[str, Any] = {
        name: _table(saved[name]) for name in ("shortfall_dates", "distribution")
    }
    tables["intervals"] = {name: tuple(ends) for name, ends in saved["intervals"].items()}
    if saved.get("money_needed") is not None:
        tables["money_needed"] = _table(saved["money_needed"], ["confidence", "enough", "cte"])
    if saved.get("tail_losses") is not None:
        tables["tail_losses"] = _table(saved["tail_losses"], ["issuer", "loss", "share"])
    tables["model"] = saved.get("model") and model_from_data(saved["model"])
    return Validation(**saved | tables | _credit(saved))


def _balance_sheet(saved: dict[str, Any]) -> BalanceSheet:
    found = {each.name: _detail(saved[each.name]) for each in dataclasses.fields(BalanceSheet)}
    if risk := saved["risk"]:
        ends = {name: tuple(each) for name, each in risk["intervals"].items()}
        found["risk"] = Estimate(**risk | {"intervals": ends})
    found["case"] = _case(saved["case"])
    return BalanceSheet(**found)


def _policy(saved: dict[str, Any]) -> Policy:
    def performance(of: dict[str, Any] | None) -> Performance | None:
        if of is None:
            return None
        measured = of["paths"], of["cost"], of["objective"], _table(of["by_year"])
        return Performance(*measured, is_reliable=of.get("is_reliable", True))

    return Policy(
        rules=PensionRules(**saved["rules"]),
        decisions=_table(saved["decisions"]),
        positions=pd.DataFrame(saved["positions"], dtype=float),
        today=saved["today"],
        reference=saved["reference"] and _policy(saved["reference"]),
        solved=performance(saved["solved"]),
        fresh=performance(saved["fresh"]),
        regroupings=saved["regroupings"] and _table(saved["regroupings"]),
        options=dict(saved["options"]),
        certificate=saved.get("certificate") and Certificate(**saved["certificate"]),
        group_by=saved.get("group_by")
        and AbsentFunction(
            saved["group_by"], "group_by", "dataclasses.replace(policy, group_by=...)"
        ),
    )


def _table(rows: list[dict[str, Any]], columns: list[str] | None = None) -> pd.DataFrame:
    def cell(name: str, value: Any) -> Any:
        if name in _TEXT_COLUMNS or not isinstance(value, str | None):
            return value
        if name in ("date", "maturity"):
            return value and dt.date.fromisoformat(value)
        return math.nan if value is None else float(value)

    if not rows:
        return pd.DataFrame(columns=columns)
    return pd.DataFrame([{name: cell(name, value) for name, value in row.items()} for row in rows])
