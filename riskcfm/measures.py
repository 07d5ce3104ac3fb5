"""The risk measures on plain arrays of losses, each with optional probabilities."""

from riskcfm.risk.bpoe import bpoe_value as bpoe
from riskcfm.risk.bpoe import poe_value as poe
from riskcfm.risk.cvar import cvar_value as cvar
from riskcfm.risk.cvar import var_value as var

__all__ = ["bpoe", "cvar", "poe", "var"]
