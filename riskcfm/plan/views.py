"""A plan's ``options`` and ``details``: its typed fields, under their keys in the JSON."""

from typing import Any

# For each part of a plan, the keys that show it. A key is its field's name, unless it says another.
OPTIONS = {
    "risk": "alpha threshold scenarios loss",
    "terms": "carry rebalance buy_every minimize seed source scenario_liabilities budget max_bpoe "
    "stress",
    "immunization": "rate moments key_rates convexity_margin",
    "mandate": "cap lot constraints",
}
DETAILS = {
    "immunization": "moments:sensitivities stress:shocks",
    "worst_case": "worst_final_balance:final_balance band",
    "certificate": "confidence tries margin uncertified_cost cost_of_certainty lower_bound",
    "lots": "cost_without_lots gap optimal risk_without_lots scale_without_lots",
}
OWN_DETAILS = "present_value held_value riskless_cost stresses unprotected replications"


def fields_by_key(keys: str) -> dict[str, str]:
    return {key.partition(":")[0]: key.rpartition(":")[2] for key in keys.split()}


def shown(part: Any, keys: str) -> dict[str, Any]:
    return {} if part is None else {k: getattr(part, f) for k, f in fields_by_key(keys).items()}
