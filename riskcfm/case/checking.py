"""What a ``Case`` checks of its parts as it is made."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from riskcfm import capacity, checks
from riskcfm.errors import InputError, notify
from riskcfm.market.bonds import Bond
from riskcfm.market.clock import SAME_TIME
from riskcfm.market.liabilities import Liabilities, picked
from riskcfm.wording import money, some_of


def distinct(bonds: Sequence, kind: type, name: str) -> tuple:
    listed = tuple(bonds) if isinstance(bonds, Iterable) else (None,)
    if not all(isinstance(bond, kind) for bond in listed):
        raise InputError(f"{name} must be a list of {kind.__name__} objects.")
    checks.count("The number of bonds", len(listed), 0, capacity.BONDS)
    repeated = [id for id, times in Counter(bond.id for bond in listed).items() if times > 1]
    if repeated:
        raise InputError(f"Each bond needs its own id, but {name} repeats {some_of(repeated)}.")
    return listed


def names_by_name(name: str, given: object) -> dict[str, str] | None:
    if given is None:
        return None
    texts = [*given, *given.values()] if isinstance(given, Mapping) else [None]
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(f'{name} must map text to text, as in {{"Oak Finance": "Oak Corp"}}.')
    assert isinstance(given, Mapping)
    return dict(given) or None


def not_matured(bonds: tuple[Bond, ...], today: dt.date | None) -> tuple[Bond, ...]:
    live = tuple(bond for bond in bonds if not bond.has_matured(today))
    if not live:
        hint = f"All {len(bonds)} have matured: check the date." if bonds else "Give at least one."
        raise InputError(f"There is no bond to buy. {hint}")
    if len(live) < len(bonds):
        matured = [bond.id for bond in bonds if bond.has_matured(today)]
        notify(f"Left out {len(matured)} matured bond(s): {some_of(matured)}.")
    return live


def still_due(liabilities: Liabilities, today: dt.date | None) -> Liabilities:
    past = liabilities.times(today) < -SAME_TIME
    if not past.any():
        return liabilities
    when, amounts = np.array(liabilities.when), np.array(liabilities.amounts)
    before = today if liabilities.dated else "today"
    if past.all():
        raise InputError(f"Every liability falls before {before}. Check the settlement date.")
    notify(
        f"Left out {past.sum()} amount(s) due before {before}, {money(amounts[past].sum())} "
        f"in all: {some_of([str(moment) for moment in sorted(when[past])], 12)}."
    )
    return picked(liabilities, np.flatnonzero(~past))
