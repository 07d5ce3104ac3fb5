"""The fields of a plan."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from riskcfm.case.case import Case
from riskcfm.case.mandate import Mandate
from riskcfm.ledger.account import Carry
from riskcfm.plan.parts import Certificate, Immunization, Lots, Terms, WorstCase
from riskcfm.plan.views import View, reconciled
from riskcfm.risk.measured import Risk, Validation


@dataclass(frozen=True, eq=False)
class Record:
    """``Plan`` describes these fields, and adds what is worked out from them."""

    model: str
    case: Case
    cost: float
    cash: float
    holdings: pd.DataFrame
    purchases: pd.DataFrame
    cash_flows: pd.DataFrame
    risk: Risk | None = None
    validation: Validation | None = None
    shadow_prices: pd.DataFrame | None = None
    options: Mapping[str, Any] = field(default_factory=View)
    details: Mapping[str, Any] = field(default_factory=View)
    _: KW_ONLY
    terms: Terms | None = None
    certificate: Certificate | None = None
    lots: Lots | None = None
    present_value: float | None = None
    held_value: float | None = None
    riskless_cost: float | None = None
    stresses: pd.DataFrame | None = None
    balances: pd.DataFrame | None = None
    unprotected: pd.DataFrame | None = None
    mandate: Mandate | None = None
    carry: Carry = None
    immunization: Immunization | None = None
    worst_case: WorstCase | None = None
    sales: pd.DataFrame | None = None
    positions: pd.DataFrame | None = None
    market_value: float | None = None
    scale: float | None = None
    limits: pd.DataFrame | None = None
    indexed_cash: float | None = None
    tail_losses: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        vars(self).update(reconciled(vars(self)))
