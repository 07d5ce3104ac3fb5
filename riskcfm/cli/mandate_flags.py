"""The flags of the mandate. Each is named as its field, and every bond command has them all."""

from dataclasses import dataclass
from typing import Annotated

import riskcfm as rc
from riskcfm.cli.flags import Group, flag, refuse

_TimeLimit = Annotated[
    float | None,
    flag("For the search for whole lots. In a hedge, 10 unless given.", "SECONDS", Group.MANDATE),
]


@dataclass
class Rules:
    cap: Annotated[
        float | None, flag("The most face of any one bond bought today.", "FACE", Group.MANDATE)
    ] = None
    lot: Annotated[
        float | None, flag("Buy whole multiples of this face today.", "FACE", Group.MANDATE)
    ] = None
    time_limit: _TimeLimit = None

    def mandate(self) -> "rc.Mandate":
        if self.lot is None:
            refuse("without --lot", time_limit=self.time_limit)
        return rc.Mandate(**vars(self))


@dataclass
class RulesForToday(Rules):
    """``match`` was released with a time limit that has a default, and needs no --lot."""

    time_limit: _TimeLimit = 30

    def mandate(self) -> "rc.Mandate":
        seconds = None if self.lot is None else self.time_limit
        return Rules(**vars(self) | {"time_limit": seconds}).mandate()
