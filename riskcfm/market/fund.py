"""What a fund has: bonds and cash."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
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
    """

    id: str
    face: float
    bond: Bond | None = None
    payments: Liabilities | None = None
    price: float | None = None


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
    """

    positions: tuple[Position, ...]
    cash: float

    def __init__(
        self, positions: Mapping[str | Bond, float] | Iterable[Any] = (), cash: float = 0.0
    ) -> None:
        listed = positions.items() if isinstance(positions, Mapping) else positions
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(_HOW)
        held = tuple(each for each in map(_position, listed) if each.face)
        vars(self).update(positions=held, cash=checks.number("The fund's cash", cash))

    def __repr__(self) -> str:
        return f"<Fund: {len(self.positions)} position(s), and {money(self.cash)} in cash>"


_HOW = 'positions must give the face of each bond held, as in {"912828V80": 1_000_000}.'


def _position(given: Any) -> Position:
    if isinstance(given, Position):
        return given
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(_HOW)
    bond = given[0] if isinstance(given[0], Bond) else None
    id = str(given[0]) if bond is None else bond.id
    return Position(id, checks.number(f"The face held of {id}", given[1], at_least=0), bond)
