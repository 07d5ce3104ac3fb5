"""The risk measures on plain arrays of losses, each with optional probabilities."""

from riskcfm.risk.bpoe import bpoe_value as bpoe
from riskcfm.risk.bpoe import poe_value as poe
from riskcfm.risk.cvar import cvar_value as cvar
from riskcfm.risk.cvar import var_value as var
from riskcfm.risk.evar import evar_value as evar
from riskcfm.risk.expectile import expectile_value as expectile
from riskcfm.risk.higher_moment import higher_moment_value as higher_moment_risk
from riskcfm.risk.robust_cvar import robust_cvar_value as robust_cvar

__all__ = ["bpoe", "cvar", "evar", "expectile", "higher_moment_risk", "poe", "robust_cvar", "var"]
