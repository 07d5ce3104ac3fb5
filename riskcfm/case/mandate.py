"""What a plan may do. Plans keep this record, and ``models/mandate`` enforces it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from riskcfm import checks
from riskcfm.case.functions import Constraints, require_function
from riskcfm.errors import Absent, InputError, name_of
from riskcfm.market.bonds import LABELS
from riskcfm.market.ratings import checked_rating


@dataclass(frozen=True, kw_only=True)
class Mandate:
    """The rules that a plan must obey, whichever model makes it.

    Parameters
    ----------
    cap : float, optional
        The most face of any one bond bought today.
    lot : float, optional
        Trade whole multiples of this face today, or sell a whole position. ``plan.lots`` says what
        that costs.
    time_limit : float, optional
        Seconds to search for whole lots: 30 unless given, or 10 in a hedge. If it is given, it
        also limits a search over the integer variables in ``constraints``.
    constraints : function, optional
        Takes a ``Ledger`` and gives a list of further CVXPY constraints.
    sell : bool
        The case's fund may sell its bonds today, at their bids.
    spread : float, optional
        A bond with no bid may be sold at its clean price less this share of it.
    max_turnover : float, optional
        The most that is sold, as a share of the held bonds' value. Both are at the bid.
    dealer_sizes : bool
        Order no less than a quote's least piece, and no more than its size. ``plan.lots`` says
        what that costs.
    limits : mapping, optional
        The largest share of the fund's bonds and cash after trading, in every "issuer", "sector"
        or "rating", or in one of them: ``{"issuer": 0.02, "rating:BBB": 0.3}``. ``plan.limits``
        says which bind.
    """

    cap: float | None = None
    lot: float | None = None
    time_limit: float | None = None
    constraints: Constraints | None = None
    sell: bool = False
    spread: float | None = None
    max_turnover: float | None = None
    dealer_sizes: bool = False
    limits: Mapping[str, float] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for name in ("cap", "lot", "time_limit"):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = checks.number(name, value, above=0)
        require_function("constraints", self.constraints)
        checks.flag("dealer_sizes", self.dealer_sizes)
        vars(self)["spread"] = checked_spread(self.spread, sell=self.sell)
        vars(self)["limits"] = _checked_limits(self.limits)
        if self.max_turnover is not None:
            if not self.sell:
                raise InputError("max_turnover limits sales, so it needs sell (--sell).")
            vars(self)["max_turnover"] = checks.share("max_turnover", self.max_turnover)

    def __repr__(self) -> str:
        rules = ", ".join(f"{name}={value!r}" for name, value in rules_of(self).items())
        return f"Mandate({rules})"


def _checked_limits(limits: Any) -> dict[str, float] | None:
    checks.instance("limits", limits, Mapping | None, 'a mapping, such as {"issuer": 0.02}')
    shares = {}
    for key, share in (limits or {}).items():
        kind, colon, name = (part.strip() for part in str(key).partition(":"))
        if (kind := kind.lower()) not in LABELS or bool(colon) != bool(name):
            raise InputError(
                f"A limit is on issuer, sector or rating, or on one, as in rating:BBB. Not {key!r}."
            )
        if kind == "rating" and name:
            name = checked_rating(f"The limit on {key}", name) or "NR"
        if (plain := kind + colon + name) in shares:
            raise InputError(f"There are two limits on {plain}. Keep one.")
        shares[plain] = checks.share(f"The limit on {key}", share)
    return shares or None


def checked_spread(spread: Any, *, sell: bool) -> float | None:
    checks.flag("sell", sell)
    if spread is None:
        return None
    if not sell:
        raise InputError("spread prices sales, so it needs sell (--sell).")
    if not 0 <= (share := checks.number("spread", spread)) < 1:
        raise InputError(f"spread is a share of the price, such as 0.001 for 0.1%, not {share:g}.")
    return share


def rules_of(mandate: Mandate) -> dict[str, Any]:
    """The fields that are set."""
    values = {each: getattr(mandate, each.name) for each in fields(mandate)}
    return {each.name: value for each, value in values.items() if value != each.default}


def with_shorthand(mandate: Mandate | None, **shorthand: Any) -> Mandate:
    """The mandate, with the rules that a model was given as arguments of their own."""
    checks.instance("mandate", mandate, Mandate | None, "a Mandate, such as Mandate(lot=1000)")
    mandate = mandate or Mandate()
    given = {name: value for name, value in shorthand.items() if value is not None}
    if twice := [name for name in given if name in rules_of(mandate)]:
        raise InputError(
            f"{twice[0]} is given both as an argument and in the mandate. Give it in one place."
        )
    return replace(mandate, **given)


def without_code(mandate: Mandate) -> Mandate:
    """The mandate as a result keeps it: a result holds no code, so that it can be saved."""
    if mandate.constraints is None:
        return mandate
    name = name_of(mandate.constraints)
    return replace(mandate, constraints=Absent.of(name, "constraints", "mandate.constraints"))
