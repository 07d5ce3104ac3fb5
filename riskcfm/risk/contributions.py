"""The probabilities under which a coherent measure is a mean, and so a sum of contributions."""

import cvxpy as cp

from riskcfm.checks import Array
from riskcfm.errors import InputError
from riskcfm.risk.coherent import Coherent
from riskcfm.risk.tail import Tail


def tail_weights(atom: cp.Expression) -> Array:
    """The probabilities under which the mean loss is the ``atom``'s value, at the current values.

    The mean of any part of the loss under them is that part's contribution to the risk. They are
    shaped like the loss, with the scenarios first. Where losses tie, they are one of several sets.
    """
    meaning = getattr(atom, "meaning", None)
    if not isinstance(meaning, Tail | Coherent) or getattr(meaning, "is_excess", False):
        raise InputError(
            "atom must be one cvar, evar, expectile, higher_moment_risk or robust_cvar, at one "
            "level. For a sum of several, add up their weights."
        )
    if meaning.value() is None:
        raise InputError("The atom has no value yet. Solve a problem that uses it first.")
    return meaning.shares()
