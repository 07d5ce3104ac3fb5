"""The pension fund command."""

from dataclasses import replace
from typing import Any

import riskcfm as rc
from riskcfm.cli import flags
from riskcfm.cli.executors import executor_for
from riskcfm.cli.flags import Group, flag, rate
from riskcfm.cli.pension_flags import Paths
from riskcfm.errors import InputError
from riskcfm.progress import Progress

_FRESH_FOR_EACH_PATH = 10
_EQUITY_CAP = 0.2


def _by_year(name: str, text: str) -> float | list[float]:
    """One number for all years, or a list with one for each."""
    values = flags.numbers(name, text)
    return values if len(values) > 1 else values[0]


def _counts_by_year(name: str, text: str) -> float | list[float]:
    """One count for all years, or one for each. A fraction is left for the library to refuse."""
    counts = [int(each) if each.is_integer() else each for each in flags.numbers(name, text)]
    return counts if len(counts) > 1 else counts[0]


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
        parse=_counts_by_year,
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
    return replace(
        traced, plans=tuple(each and source.with_origin(each) for each in traced.policies)
    )


def _asset_and_cap(text: str) -> tuple[str, float]:
    asset, _, share = text.rpartition("=")
    if not asset:
        raise InputError(f"--cap takes ASSET=SHARE, such as bonds=60%, not {text}.")
    return asset, 1.0 if share in ("1", "1.0") else rate("--cap", share)
