"""A plan's ``options`` and ``details``: its typed fields, shown by name.

The first release had only these two mappings, so programs and saved files may say anything there.
A typed field that is missing is therefore read from them, and a mapping that the caller wrote has
the last word. No other module knows this: models build typed fields, and decide on those.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from riskcfm.case.mandate import Mandate, from_record
from riskcfm.errors import InputError
from riskcfm.plan.parts import Certificate, Immunization, Lots, Terms, WorstCase


class View(dict[str, Any]):
    """A plan's ``options`` or ``details``, as opposed to a mapping that a caller wrote."""


class _Part(NamedTuple):
    make: Callable[..., Any]
    sign: str
    """The key which says that a plan has this part."""
    options: dict[str, str]
    details: dict[str, str]
    """Each key, and the part's field that it shows."""


def _same(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


_TERMS = (
    "carry rebalance buy_every minimize seed source scenario_liabilities budget max_bpoe stress"
)
_CERTIFICATE = "confidence tries margin uncertified_cost cost_of_certainty lower_bound"
_PARTS = {
    "terms": _Part(Terms, "alpha", _same(_TERMS), {}),
    "immunization": _Part(
        Immunization,
        "convexity_margin",
        _same("rate moments key_rates convexity_margin"),
        {"moments": "sensitivities", "stress": "shocks"},
    ),
    "worst_case": _Part(
        WorstCase,
        "worst_final_balance",
        {},
        {"worst_final_balance": "final_balance", "band": "band"},
    ),
    "mandate": _Part(from_record, "cap", _same("cap lot constraints"), {}),
    "certificate": _Part(Certificate, "certified", {}, _same(_CERTIFICATE)),
    "lots": _Part(
        Lots, "gap", {}, _same("cost_without_lots gap optimal risk_without_lots scale_without_lots")
    ),
}
_ALSO_IN_DETAILS = ("present_value", "held_value", "riskless_cost", "stresses", "unprotected")


def reconciled(plan: Mapping[str, Any]) -> dict[str, Any]:
    """A plan's fields, with the typed ones and the two mappings made to agree."""
    typed = dict(plan) | _read(plan)
    for name, fresh in (("options", _options(typed)), ("details", _details(typed))):
        written = plan[name]
        typed[name] = View(written | fresh if isinstance(written, View) else written)
    return typed


def mandate_options(mandate: Mandate) -> dict[str, Any]:
    """The rules that ``options`` show, which are those that have arguments of their own."""
    return _shown(mandate, _PARTS["mandate"].options)


def _read(plan: Mapping[str, Any]) -> dict[str, Any]:
    options, details = plan["options"], plan["details"]
    typed = {name: _read_part(part, plan[name], options, details) for name, part in _PARTS.items()}
    if not details.get("certified", True):
        typed["certificate"] = None
    typed |= _said(details, {name: plan[name] for name in _ALSO_IN_DETAILS})
    typed |= _said(options, {"carry": plan["carry"]})
    if typed["terms"] is not None:
        typed["carry"] = typed["terms"].carry
    return typed


def _said(mapping: Mapping[str, Any], typed: dict[str, Any]) -> dict[str, Any]:
    """The mapping's values for these fields, where it has the last word."""
    return {
        name: mapping[name]
        for name, value in typed.items()
        if name in mapping and (value is None or not isinstance(mapping, View))
    }


def _read_part(
    part: _Part, typed: Any, options: Mapping[str, Any], details: Mapping[str, Any]
) -> Any:
    if typed is None and part.sign not in (options if part.options else details):
        return None
    said: dict[str, Any] = {}
    for mapping, keys in ((options, part.options), (details, part.details)):
        if typed is None or not isinstance(mapping, View):
            said |= {name: mapping[key] for key, name in keys.items() if key in mapping}
    if typed is not None and not said:
        return typed
    with suppress(InputError):  # A caller may use a key such as "cap" for something else.
        return part.make(**({} if typed is None else vars(typed)) | said)
    return typed


def _options(plan: Mapping[str, Any]) -> dict[str, Any]:
    shown, risk = {}, plan["risk"]
    if risk is not None:  # The plans that have none do not count cash by a carry.
        shown["carry"] = plan["carry"]
    if risk is not None and plan["terms"] is not None:
        shown |= _shown(risk, _same("alpha threshold scenarios loss"))
    for name, part in _PARTS.items():
        shown |= _shown(plan[name], part.options)
    return shown


def _details(plan: Mapping[str, Any]) -> dict[str, Any]:
    shown = {name: plan[name] for name in _ALSO_IN_DETAILS}
    if plan["certificate"] is not None:
        shown["certified"] = True
    for name, part in _PARTS.items():
        shown |= _shown(plan[name], part.details)
    return {name: value for name, value in shown.items() if value is not None}


def _shown(part: Any, keys: dict[str, str]) -> dict[str, Any]:
    return {} if part is None else {key: getattr(part, name) for key, name in keys.items()}
