"""The flags that say where a pension fund's paths come from."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import riskcfm as rc
from riskcfm.cli import flags
from riskcfm.cli.file_flags import NumberFormat
from riskcfm.cli.flags import Group, flag
from riskcfm.errors import notify


class Paths(NumberFormat):
    paths: str | None = flag(
        "Your own paths, as a table or .npz; else synthetic.", "FILE", Group.PATHS
    )
    fresh_paths: str | None = flag("Others, to try the policy on.", "FILE", Group.PATHS)
    history: str | None = flag("Draw them from this table of yearly returns.", "FILE", Group.PATHS)
    block: int | None = flag("In runs of this many years: 5 unless given.", "N", Group.PATHS)
    economy: str | None = flag(
        "Synthetic assets: default, or the paper's.", "default|paper", Group.PATHS
    )
    scenarios: int | None = flag("Solve the paper's problem on this many paths.", "I", Group.PATHS)
    years: int | None = flag("Their length: 10 unless given.", "T", Group.PATHS)
    assets: int | None = flag("Synthetic assets, to 12: 4 unless given.", "N", Group.PATHS)
    seed: int | None = flag("Seeds them: 0 unless given.", "S", Group.PATHS)
    initial_assets: float | None = flag("What the fund owns today.", "AMOUNT", Group.FUND)
    liabilities: float | None = flag("The value of what it owes.", "AMOUNT", Group.FUND)
    wages: float | None = flag("This year's wages.", "AMOUNT", Group.FUND)
    benefits: float | None = flag("This year's benefits.", "AMOUNT", Group.FUND)
    growth: str | None = flag(
        "Of benefits and liabilities, past indexation: 1% unless given.", "RATE", Group.FUND
    )

    @property
    def is_synthetic(self) -> bool:
        return self.paths is None and self.history is None

    def load(
        self,
    ) -> "tuple[rc.PensionPaths | Callable[[int, int], rc.PensionPaths], rc.PensionPaths | None]":
        """The paths of a file, or a function that draws some; and the fresh paths of a file."""
        format = self.table_format()
        if self.paths is not None:
            solved = rc.read_pension_paths(self.paths, format=format)
            if self.fresh_paths is None:
                return solved, None
            return solved, rc.read_pension_paths(self.fresh_paths, format=format)
        options = self.only("years", "assets", "economy", "block")
        options["fund"] = self._fund()
        if self.history is not None:
            return partial(rc.read_returns(self.history, format=format).draw, **options), None
        notify("The paths are synthetic, and describe no real fund. Give yours with --paths.")
        return lambda count, seed: rc.synthetic_economy(count, seed=seed, **options), None

    def _fund(self) -> "rc.PensionFund":
        amounts = self.only("liabilities", "wages", "benefits", assets="initial_assets")
        if not amounts and self.history is not None:
            notify(
                "The fund is synthetic, with assets of 1. Give yours with --initial-assets, "
                "--liabilities, --wages and --benefits."
            )
        if self.growth is not None:
            amounts["growth"] = flags.rate("--growth", self.growth)
        return rc.PensionFund(**amounts)

    def with_origin(self, policy: "rc.Policy") -> "rc.Policy":
        """The policy, with where its paths came from."""
        origin: dict[str, Any] = {} if self.paths is not None else {"seed": self.seed}
        if self.is_synthetic:
            origin = {"synthetic": True} | origin
        for name in ("economy", "block", "growth"):
            if getattr(self, name) is not None:
                origin[name] = getattr(self, name)
        return replace(policy, options={**policy.options, **origin})
