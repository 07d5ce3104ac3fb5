"""The flags that say where a pension fund's paths come from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import riskcfm as rc
from riskcfm.cli import flags
from riskcfm.cli.flags import Group, flag
from riskcfm.errors import InputError, notify


@dataclass
class Paths:
    paths: Annotated[
        str | None, flag("Your own paths, as a table or .npz; else synthetic.", "FILE", Group.PATHS)
    ] = None
    fresh_paths: Annotated[
        str | None, flag("Others, to try the policy on.", "FILE", Group.PATHS)
    ] = None
    history: Annotated[
        str | None, flag("Draw them from this table of yearly returns.", "FILE", Group.PATHS)
    ] = None
    block: Annotated[
        int | None, flag("In runs of this many years: 5 unless given.", "N", Group.PATHS)
    ] = None
    economy: Annotated[
        str | None, flag("Synthetic assets: default, or the paper's.", "default|paper", Group.PATHS)
    ] = None
    scenarios: Annotated[
        int | None, flag("Solve the paper's problem on this many paths.", "I", Group.PATHS)
    ] = None
    years: Annotated[int | None, flag("Their length: 10 unless given.", "T", Group.PATHS)] = None
    assets: Annotated[
        int | None, flag("Synthetic assets, to 12: 4 unless given.", "N", Group.PATHS)
    ] = None
    seed: Annotated[int, flag("Seeds them.", "S", Group.PATHS)] = 0
    initial_assets: Annotated[
        float | None, flag("What the fund owns today.", "AMOUNT", Group.FUND)
    ] = None
    liabilities: Annotated[
        float | None, flag("The value of what it owes.", "AMOUNT", Group.FUND)
    ] = None
    wages: Annotated[float | None, flag("This year's wages.", "AMOUNT", Group.FUND)] = None
    benefits: Annotated[float | None, flag("This year's benefits.", "AMOUNT", Group.FUND)] = None
    growth: Annotated[
        str | None,
        flag("Of benefits and liabilities, past indexation: 1% unless given.", "RATE", Group.FUND),
    ] = None

    @property
    def is_synthetic(self) -> bool:
        return self.paths is None and self.history is None

    def given(
        self, format: "rc.TableFormat"
    ) -> "tuple[rc.PensionPaths | Callable[[int, int], rc.PensionPaths], rc.PensionPaths | None]":
        """The paths of a file or a function that draws some; and a file's fresh ones."""
        if self.paths is not None:
            solved = rc.read_pension_paths(self.paths, format=format)
            if self.fresh_paths is None:
                return solved, None
            return solved, rc.read_pension_paths(self.fresh_paths, format=format)
        given = {name: getattr(self, name) for name in ("years", "assets", "economy", "block")}
        options = {name: value for name, value in given.items() if value is not None}
        options["fund"] = self._fund()
        if self.history is not None:
            return partial(rc.read_returns(self.history, format=format).draw, **options), None
        notify("The paths are synthetic, and describe no real fund. Give yours with --paths.")
        return lambda count, seed: rc.synthetic_economy(count, seed=seed, **options), None

    def _fund(self) -> "rc.PensionFund":
        amounts: dict[str, Any] = {"assets": self.initial_assets, "liabilities": self.liabilities}
        amounts |= {"wages": self.wages, "benefits": self.benefits}
        given = {name: amount for name, amount in amounts.items() if amount is not None}
        if 0 < len(given) < len(amounts):
            raise InputError(
                "Give all of --initial-assets, --liabilities, --wages and --benefits, in one unit."
            )
        if not given and self.history is not None:
            notify(
                "The fund is synthetic, with assets of 1. Give yours with --initial-assets, "
                "--liabilities, --wages and --benefits."
            )
        if self.growth is not None:
            given["growth"] = flags.rate("--growth", self.growth)
        return rc.PensionFund(**given)

    def signed(self, policy: "rc.Policy") -> "rc.Policy":
        """The policy, with where its paths came from."""
        origin: dict[str, Any] = {} if self.paths is not None else {"seed": self.seed}
        if self.is_synthetic:
            origin = {"synthetic": True} | origin
        for name in ("economy", "block", "growth"):
            if getattr(self, name) is not None:
                origin[name] = getattr(self, name)
        return replace(policy, options={**policy.options, **origin})
