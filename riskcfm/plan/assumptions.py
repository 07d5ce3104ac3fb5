"""What a result rests on, as a report lists it."""

from collections.abc import Mapping
from typing import Any

from riskcfm.case.carry import as_carry
from riskcfm.case.case import Case, basis_of
from riskcfm.case.mandate import Mandate, rules_of
from riskcfm.errors import name_of
from riskcfm.market.liabilities import collar_in_words
from riskcfm.plan.parts import Terms
from riskcfm.uncertainty.catalog import model_facts
from riskcfm.uncertainty.defaults import LONG_RUN_SOURCE, Defaults
from riskcfm.uncertainty.inflation import Inflation
from riskcfm.uncertainty.liability_models import LiabilityWalk
from riskcfm.wording import Number, percentage

_RATES = ("rate", "discount_rate", "min_rate", "max_rate", "max_rate_change")
_SHARES = ("spread", "max_turnover")
_NAMES = {
    "buy_every": "months between purchases",
    "source": "scenarios from",
    "stress": "stresses required",
    "loss": "your loss",
    "constraints": "your constraints",
    "time_limit": "seconds to search",
}
_SOURCES = {"model": "the model", "rates": "your paths", "prices": "your prices or curves"}


def of_case(case: Case, terms: Terms | None) -> dict[str, str]:
    """``terms`` are those of a plan made on scenarios, which alone can buy from the menu."""
    facts = {"settlement date": f"{case.date}, calendar {case.calendar}"} if case.date else {}
    if case.inflation is not None:
        facts |= _of_inflation(case, is_drawn=terms is not None)
    facts["bonds on offer"] = Number(f"{len(case.bonds):,}", len(case.bonds))
    step = f", every {case.step_months} months" if case.step_months else ""
    facts["dates"] = f"{case.grid.times.size - 1:,} to year {case.grid.times[-1]:.4g}{step}"
    if terms is not None and terms.source == "prices":
        facts["rate model"] = "none: the scenarios price the bonds"
    elif case.model is not None:
        facts |= model_facts(case.model)
    if terms is not None and case.menu:
        facts["menu for later purchase"] = ", ".join(bond.id for bond in case.menu)
    if type(varies := case.liability_model) is LiabilityWalk:
        volatility = percentage(varies.volatility)
        facts["liabilities vary by"] = f"a random walk, of volatility {volatility} a year"
    elif varies is not None:
        facts["liabilities vary by"] = f"your model, {name_of(varies)}"
    if case.discount_margin:
        facts["discount margin, on the balance sheet only"] = percentage(case.discount_margin)
    if case.ignore_default:
        facts["default"] = "ignored, as asked"
    return facts | of_credit(case.defaults, case.rating)


def _of_inflation(case: Case, *, is_drawn: bool) -> dict[str, str]:
    basis, owed = basis_of(case), case.liabilities
    model, curve = basis.inflation, "nominal" if basis.breakeven else "real"
    terms = f"indexed amounts are in today's money, cash is nominal, and a curve is {curve}"
    if is_drawn:
        terms = "all is in today's money; the model's rates are real, and cash is nominal"
    elif basis.is_mixed:
        terms += "; neither part pays for the other"
    rates = (f"{t}y {basis.expected.level(t) ** (1 / t) - 1:.2%}" for t in (1, 10, 30))
    name = "the market's inflation" if basis.breakeven else "inflation assumed for cash"
    facts = {"terms": terms, name: ", ".join(rates)}
    if is_drawn and type(model) is Inflation:
        drawn = f"persistence {model.persistence:.3g}, volatility {model.volatility:.2%}"
        facts["inflation drawn with"] = drawn
    elif is_drawn:
        facts["inflation drawn with"] = f"your model, {name_of(model)}"
    if owed.collars is not None:
        facts["yearly rises"] = "; ".join(map(collar_in_words, dict.fromkeys(basis.collars)))
    if owed.base_date is not None:
        facts["indexed amounts raised from"] = str(owed.base_date)
    return facts | {"ignored": "the floor at par, and the lag in indexation"}


def of_credit(defaults: Defaults | None, rating: str | None) -> dict[str, str]:
    facts = {} if rating is None else {"bonds with no rating": f"taken as {rating}"}
    if defaults is None:
        return facts
    return facts | {
        "default rates": LONG_RUN_SOURCE if defaults.is_built_in else "your own",
        "recovery after default": f"{100 * defaults.recovery:g}% of each payment",
        "correlation of issuers": percentage(defaults.correlation),
        "hazards": "by rating" + ", times the spread ratio" * bool(defaults.spread_risk),
    }


def of_mandate(mandate: Mandate | None) -> dict[str, str]:
    return {} if mandate is None else of_options(rules_of(mandate))


def beside_mandate(options: Mapping[str, Any], mandate: Mandate | None) -> dict[str, str]:
    """The options, but for those that the mandate or the rate model shows."""
    shown = {*of_mandate(mandate), "mean reversion", "volatility"}
    return {name: text for name, text in of_options(options).items() if name not in shown}


def of_options(options: Mapping[str, Any]) -> dict[str, str]:
    facts = {}
    for name, value in options.items():
        if name == "carry":
            value = as_carry(value).in_words
        if name == "source":
            value = _SOURCES.get(value)
        if name == "limits":
            value = [f"{group}={100 * share:g}%" for group, share in value.items()]
        if isinstance(value, dict | list | tuple):
            items = value.items() if isinstance(value, dict) else [("", each) for each in value]
            value = ", ".join(f"{key} {item}".strip() for key, item in items) or None
        if value is not None and value is not False:
            facts[_NAMES.get(name, name.replace("_", " "))] = _written(name, value)
    return facts


def _written(name: str, value: Any) -> str:
    if value is True:
        return "yes"
    if isinstance(value, float) and name in _RATES + _SHARES:
        return percentage(value)
    if isinstance(value, int | float):
        return Number(f"{value:,.12g}" if isinstance(value, float) else str(value), value)
    return value if isinstance(value, str) else str(value)
