"""The flags of the mandate. Each is named as its field, and every bond command has them all."""

from dataclasses import replace

import riskcfm as rc
from riskcfm.cli.flags import Flags, Group, flag, share
from riskcfm.errors import InputError


class MandateFlags(Flags):
    cap: float | None = flag("The most face of any one bond bought today.", "FACE", Group.MANDATE)
    lot: float | None = flag("Trade whole multiples of this face today.", "FACE", Group.MANDATE)
    dealer_sizes: bool | None = flag("Obey each quote's least piece and size.", None, Group.MANDATE)
    time_limit: float | None = flag(
        "For a search, as for whole lots: 30 unless given, or 10 in a hedge.",
        "SECONDS",
        Group.MANDATE,
    )
    sell: bool | None = flag("Held bonds may be sold, at the bid.", None, Group.MANDATE)
    spread: float | None = flag(
        "With no bid, sell at this share below the price.", "SHARE", Group.MANDATE, parse=share
    )
    max_turnover: float | None = flag(
        "Sell at most this share of the held bonds.", "SHARE", Group.MANDATE, parse=share
    )
    limits: list[str] | None = flag(
        "The most in each issuer=2% or sector=20%, or in one: rating:BBB=30%. Repeatable.",
        "GROUP=SHARE",
        Group.MANDATE,
        "--limit",
    )

    def mandate(self) -> "rc.Mandate":
        rules = self.part(MandateFlags)
        rules["limits"] = self._limits()
        mandate = rc.Mandate(**rules)
        # An idle time limit is still checked, but a plan should not list it among its rules.
        has_a_search = self.lot or self.dealer_sizes or (self.sell and self.limits)
        return mandate if has_a_search else replace(mandate, time_limit=None)

    def _limits(self) -> dict[str, float]:
        limits = {}
        for text in self.limits or []:
            group, equals, most = text.rpartition("=")
            if not equals or group in limits:
                raise InputError(f"--limit {text}: give each group once, as in --limit issuer=2%.")
            limits[group] = share(f"--limit {group}:", most.strip())
        return limits
