"""What a fund has: bonds and cash."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from riskcfm import checks
from riskcfm.errors import InputError
from riskcfm.market.bonds import Bond
from riskcfm.market.liabilities import Liabilities
from riskcfm.wording import money

NO_ID = "(other receipts)"
"""Stands for payments whose bonds are not known, or no longer held. Its face is 1."""


@dataclass(frozen=True)
class Position:
    """One holding. A ``Case`` fills in what is left out, from its quotes.

    Attributes
    ----------
    id : str
    face : float
    bond : Bond or None
        Its terms. Its price counts only if the case quotes the same bond.
    payments : Liabilities or None
        What each unit of face has still to pay its holder.
    price : float or None
        Today's clean price per 100 face, as the holder's statement has it. It values a bond that
        the case does not quote, but nothing can be sold at it.
    is_on_the_curve : bool
        Whether a plan bought it from the menu. With no quote, it is sold at its value on the curve.
    rolled : float
        The face that a plan keeps in it only to roll it. That may be sold without leave.
    """

    id: str
    face: float
    bond: Bond | None = None
    payments: Liabilities | None = None
    price: float | None = None
    is_on_the_curve: bool = False
    rolled: float = 0.0


@dataclass(frozen=True, init=False)
class Fund:
    """The bonds and cash that a fund has today, for ``Case(..., fund=...)``.

    Parameters
    ----------
    positions : mapping
        The face held of each bond: by its id if the case quotes it, and otherwise by a ``Bond``.
        They are kept as a tuple of ``Position``, which may be given too.
    cash : float
        On hand. A debt is negative.
    other_assets : mapping, optional
        The value of each other holding, such as equities, by its name. A balance sheet counts
        them, but no plan relies on them.
    """

    positions: tuple[Position, ...]
    cash: float
    other_assets: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __init__(
        self,
        positions: Mapping[str | Bond, float] | Iterable[Any] = (),
        cash: float = 0.0,
        other_assets: Mapping[str, float] | None = None,
    ) -> None:
        listed = positions.items() if isinstance(positions, Mapping) else positions
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(_HOW)
        held = tuple(each for each in map(_position, listed) if each.face)
        vars(self).update(positions=held, cash=checks.number("The fund's cash", cash))
        checks.instance("other_assets", other_assets, Mapping | None, '{"Equities": 1_000_000}')
        others = (other_assets or {}).items()
        vars(self)["other_assets"] = {
            str(k): checks.number(f"The value of {k}", v) for k, v in others
        }

    def __repr__(self) -> str:
        return f"<Fund: {len(self.positions)} position(s), and {money(self.cash)} in cash>"


def value_of_others(fund: Fund | None) -> float:
    return float(sum(fund.other_assets.values())) if fund else 0.0


_HOW = 'positions must give the face of each bond held, as in {"912828V80": 1_000_000}.'


def _position(given: Any) -> Position:
    if isinstance(given, Position):
        return given
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(_HOW)
    bond = given[0] if isinstance(given[0], Bond) else None
    id = str(given[0]) if bond is None else bond.id
    return Position(id, checks.number(f"The face held of {id}", given[1], at_least=0), bond)
