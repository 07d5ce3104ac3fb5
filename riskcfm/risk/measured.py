"""The measures of a plan's loss, on the scenarios solved and on fresh ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from riskcfm.checks import Array
from riskcfm.risk.bpoe import bpoe_value, poe_value
from riskcfm.risk.cvar import cvar_value, var_value
from riskcfm.uncertainty.defaults import Defaults
from riskcfm.uncertainty.model import RateModel


@dataclass(frozen=True)
class Risk:
    """Measures of a plan's loss, which is its largest shortfall unless the user gave another.

    Attributes
    ----------
    alpha : float
        The level of ``cvar`` and ``var``, which are in the loss's unit.
    threshold : float
        The threshold of ``bpoe`` and ``poe``, which are probabilities.
    tolerance : float
        A loss within this of the threshold meets it, so a perfect match has a bPOE of 0.
    scenarios : int
        How many were measured.
    loss : str or None
        The name of the user's loss.
    in_todays_money : bool
        Whether the loss is the extra money that a scenario needed today, as under a rolled bond.
    """

    alpha: float
    threshold: float
    tolerance: float
    scenarios: int
    cvar: float
    var: float
    bpoe: float
    poe: float
    loss: str | None = field(default=None, kw_only=True)
    in_todays_money: bool = field(default=False, kw_only=True)

    @classmethod
    def of(
        cls,
        losses: Array,
        chances: Array | None,
        alpha: float,
        threshold: float,
        tolerance: float,
        loss: str | None = None,
    ) -> "Risk":
        """Measure (K,) ``losses``, whose ``chances`` are (K,) probabilities, or None if equal."""
        poe = poe_value(losses, threshold + tolerance, chances)
        cvar, var = cvar_value(losses, alpha, chances), var_value(losses, alpha, chances)
        bpoe = max(bpoe_value(losses, threshold, chances), poe) if poe else 0.0
        return cls(alpha, threshold, tolerance, losses.size, cvar, var, bpoe, poe, loss=loss)


@dataclass(frozen=True)
class Estimate(Risk):
    """The same measures with their uncertainty, from ``estimate_risk``.

    Attributes
    ----------
    confidence, cvar_upper, intervals, is_reliable
        As for ``Validation``.
    """

    confidence: float
    cvar_upper: float
    intervals: Mapping[str, tuple[float, float]] = field(hash=False)
    is_reliable: bool = field(default=True, kw_only=True)


@dataclass(frozen=True, eq=False)
class Validation(Estimate):
    """The same measures on scenarios that played no part in choosing the plan.

    Attributes
    ----------
    cvar_upper : float
        A one-sided upper bound on the true CVaR, at ``confidence``.
    intervals : mapping
        Two-sided intervals at ``confidence`` for "cvar", "var", "bpoe" and "poe".
    is_reliable : bool
        False if too few scenarios carry the tail for the upper bounds to confirm a limit.
    shortfall_dates : DataFrame
        For each date, the probability of a shortfall past the threshold, and the share of the
        scenarios that fall short whose worst date it is. Under a loss of the user's, whose
        threshold says nothing of cash, any shortfall counts.
    distribution : DataFrame
        Quantiles of the loss.
    seed : int
        The seed that drew the scenarios.
    confidence : float
        A probability, such as 0.95.
    tail_losses : DataFrame or None
        With defaults: as for a ``Plan``, on these scenarios.
    money_needed : DataFrame or None
        As for a ``Plan``, on these scenarios.
    defaults : Defaults or None
        Those that ``validate`` was given, in place of the plan's own.
    rating : str or None
        Likewise, for bonds with none.
    model : RateModel or None
        Likewise, the rate model.
    """

    seed: int
    shortfall_dates: pd.DataFrame = field(repr=False)
    distribution: pd.DataFrame = field(repr=False)
    tail_losses: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)
    money_needed: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)
    defaults: Defaults | None = field(default=None, repr=False, kw_only=True)
    rating: str | None = field(default=None, repr=False, kw_only=True)
    model: RateModel | None = field(default=None, repr=False, kw_only=True)

    __eq__, __hash__ = object.__eq__, object.__hash__
