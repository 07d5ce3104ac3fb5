"""The flags of the mandate. Each is named as its field, and every bond command has them all."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import riskcfm as rc
from riskcfm.cli.flags import Group, flag, share
from riskcfm.errors import InputError

_TimeLimit = Annotated[
    float | None,
    flag("For a search, as for whole lots. In a hedge, 10 unless given.", "SECONDS", Group.MANDATE),
]


@dataclass
class Rules:
    cap: Annotated[
        float | None, flag("The most face of any one bond bought today.", "FACE", Group.MANDATE)
    ] = None
    lot: Annotated[
        float | None, flag("Trade whole multiples of this face today.", "FACE", Group.MANDATE)
    ] = None
    dealer_sizes: Annotated[
        bool,
        flag("Obey each quote's least piece and size.", None, Group.MANDATE, "--dealer-sizes"),
    ] = False
    time_limit: _TimeLimit = None
    sell: Annotated[
        bool, flag("Held bonds may be sold, at the bid.", None, Group.MANDATE, "--sell")
    ] = False
    spread: Annotated[
        str | None, flag("With no bid, sell at this share below the price.", "SHARE", Group.MANDATE)
    ] = None
    max_turnover: Annotated[
        str | None, flag("Sell at most this share of the held bonds.", "SHARE", Group.MANDATE)
    ] = None
    limits: Annotated[
        list[str] | None,
        flag(
            "The most in each issuer=2% or sector=20%, or in one: rating:BBB=30%. Repeatable.",
            "GROUP=SHARE",
            Group.MANDATE,
            "--limit",
        ),
    ] = None

    def mandate(self) -> "rc.Mandate":
        shares: dict[str, Any] = {"spread": share("--spread", self.spread)}
        shares["max_turnover"] = share("--max-turnover", self.max_turnover)
        shares["limits"] = self._limits()
        mandate = rc.Mandate(**vars(self) | shares)
        return mandate if self._needs_a_search else replace(mandate, time_limit=None)

    def _limits(self) -> dict[str, float | None]:
        limits = {}
        for text in self.limits or []:
            group, equals, most = text.rpartition("=")
            if not equals or group in limits:
                raise InputError(f"--limit {text}: give each group once, as in --limit issuer=2%.")
            limits[group] = share(f"--limit {group}:", most.strip())
        return limits

    @property
    def _needs_a_search(self) -> bool:
        return self.lot is not None or self.dealer_sizes or (self.sell and bool(self.limits))
