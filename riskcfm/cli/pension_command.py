"""The pension fund command."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import riskcfm as rc
from riskcfm.cli import flags
from riskcfm.cli.executors import executor_for
from riskcfm.cli.file_flags import NumberFormat
from riskcfm.cli.flags import Group, flag, rate
from riskcfm.errors import InputError, notify
from riskcfm.progress import Progress

_FRESH_FOR_EACH_PATH = 10
_EQUITY_CAP = 0.2


def _by_year(name: str, text: str) -> float | list[float]:
    """One number for all years, or a list with one for each. A whole one may be a count."""
    values = [int(each) if each.is_integer() else each for each in flags.numbers(name, text)]
    return values if len(values) > 1 else values[0]


class Paths(NumberFormat):
    """Where the fund's paths come from."""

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
        origin |= self.only("economy", "block", "growth")
        return replace(policy, options={**policy.options, **origin})


class FundRules(flags.Flags):
    """Each is named as its field in ``PensionRules``."""

    fixed_value: bool | None = flag(
        "A bundle holds equal values, not quantities.", None, Group.BUNDLES
    )
    alpha: float | None = flag("The confidence level: 0.95 unless given.", "A", Group.RULES)
    funding_ratio: float | None = flag(
        "Assets over liabilities: the target in each year. 1.2 unless given.", "RATIO", Group.RULES
    )
    threshold: float | list[float] | None = flag(
        "The limit on the funding gap's CVaR, 0 unless given; or a list by year.",
        "Z",
        Group.RULES,
        parse=_by_year,
    )
    final_funding_ratio: float | None = flag(
        "The target at the end: 1.3 unless given.", "RATIO", Group.RULES
    )
    discount_rate: float | None = flag(
        "For contributions and charges: 15% unless given.", "RATE", Group.RULES, parse=rate
    )
    loan_penalty: float | None = flag(
        "The charge on debt at the end: 1 unless given.", "X", Group.RULES
    )
    shortfall_penalty: float | None = flag(
        "The charge on missing the final target: 1 unless given.", "X", Group.RULES
    )
    min_rate: float | None = flag(
        "The least contribution rate: -20% unless given.", "RATE", Group.RULES, parse=rate
    )
    max_rate: float | None = flag(
        "The greatest contribution rate: 30% unless given.", "RATE", Group.RULES, parse=rate
    )
    max_rate_change: float | None = flag(
        "The most that it may move in a year.", "RATE", Group.RULES, parse=rate
    )
    cash_floor: float | None = flag(
        "The least cash on any path; 0 bars borrowing.", "X", Group.RULES
    )


class PensionFlags(flags.Output, flags.Workers, FundRules, Paths):
    certify: bool | None = flag(
        "Make the limit hold on fresh paths. It is done unless you choose the paths.",
        None,
        Group.VALIDATION,
        "--certify/--no-certify",
    )
    frontier: list[float] | None = flag(
        "Solve for each of these funding targets.", "RATIO,...", Group.FRONTIER, parse=flags.numbers
    )
    bundles: int | list[int] | None = flag(
        "Groups of paths that share a decision, 8 unless given; or a list by year.",
        "N",
        Group.BUNDLES,
        parse=_by_year,
    )
    regroup: int | None = flag(
        "Times to bundle again and solve again: 0 unless given.", "N", Group.BUNDLES
    )
    cap: list[str] | None = flag(
        "An asset's largest share; repeatable. Synthetic equity: 20%.", "ASSET=SHARE", Group.RULES
    )


def pension(
    given: PensionFlags, progress: Progress, chosen: flags.Chosen
) -> "rc.Policy | rc.Frontier":
    """Set a pension fund's contribution rate and allocation under limits on CVaR."""
    if (certify := given.certify) is None:
        certify = chosen["certify"] = not given.only("scenarios", "paths", "frontier")
    seed = given.or_default("seed", rc.certify_pension)
    source = replace(given, seed=seed)  # A policy records its seed, whether or not it was given.
    paths, fresh = source.load()
    caps = {}
    if source.is_synthetic and callable(paths):
        caps = {name: _EQUITY_CAP for name in paths(1, 0).assets if name.endswith("equity")}
    rules = rc.PensionRules(
        **given.part(FundRules), caps=caps | dict(map(_asset_and_cap, given.cap or []))
    )

    options: dict[str, Any] = given.only("bundles", "regroup") | {"progress": progress}
    with executor_for(given) as executor:
        if certify:
            options |= given.only("scenarios", "seed") | {"executor": executor}
            return source.with_origin(rc.certify_pension(paths, rules, fresh=fresh, **options))
        if callable(paths):
            usual = flags.default_of(rc.synthetic_economy, "paths")
            count = usual if given.scenarios is None else given.scenarios
            fresh = paths(_FRESH_FOR_EACH_PATH * max(count, usual), seed + 1)
            paths = paths(count, seed)
        if given.frontier is None:
            return source.with_origin(rc.pension(paths, rules, fresh=fresh, **options))
        options |= {"values": given.frontier, "executor": executor}
        traced = rc.pension_frontier(paths, rules, fresh=fresh, **options)
    policies = tuple(each and source.with_origin(each) for each in traced.policies)
    return replace(traced, plans=policies)


def _asset_and_cap(text: str) -> tuple[str, float]:
    asset, _, share = text.rpartition("=")
    if not asset:
        raise InputError(f"--cap takes ASSET=SHARE, such as bonds=60%, not {text}.")
    return asset, 1.0 if share in ("1", "1.0") else rate("--cap", share)
