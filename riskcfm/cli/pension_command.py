"""The pension fund command."""

from dataclasses import replace
from typing import Annotated, Any

import riskcfm as rc
from riskcfm.cli import file_flags, flags, inputs
from riskcfm.cli.flags import Group, flag
from riskcfm.errors import InputError, notify
from riskcfm.progress import Progress

_FRESH_FOR_EACH = 10
_EQUITY_CAP = 0.2


def pension(
    format: file_flags.NumberFormat,
    progress: Progress,
    paths: Annotated[
        str | None, flag("Your own paths, as a table or .npz; else synthetic.", "FILE", Group.PATHS)
    ] = None,
    fresh_paths: Annotated[
        str | None, flag("Others, to try the policy on.", "FILE", Group.PATHS)
    ] = None,
    scenarios: Annotated[
        int | None, flag("Synthetic paths: 2,000 unless given.", "I", Group.PATHS)
    ] = None,
    years: Annotated[int | None, flag("Their length: 10 unless given.", "T", Group.PATHS)] = None,
    assets: Annotated[
        int | None, flag("Their assets, to 12: 4 unless given.", "N", Group.PATHS)
    ] = None,
    seed: Annotated[int, flag("Seeds them.", "S", Group.PATHS)] = 0,
    bundles: Annotated[int, flag("Groups of paths that share a decision.", "N", Group.BUNDLES)] = 8,
    regroup: Annotated[int, flag("Times to bundle again and solve again.", "N", Group.BUNDLES)] = 0,
    fixed_value: Annotated[
        bool,
        flag("A bundle holds equal values, not quantities.", None, Group.BUNDLES, "--fixed-value"),
    ] = False,
    alpha: Annotated[float, flag("The confidence level.", "A", Group.RULES)] = 0.95,
    funding_ratio: Annotated[
        float, flag("Assets over liabilities: the target in each year.", "RATIO", Group.RULES)
    ] = 1.2,
    threshold: Annotated[float, flag("The limit on the funding gap's CVaR.", "Z", Group.RULES)] = 0,
    final_funding_ratio: Annotated[
        float, flag("The target at the end.", "RATIO", Group.RULES)
    ] = 1.3,
    discount_rate: Annotated[
        str, flag("For contributions and charges.", "RATE", Group.RULES)
    ] = "15%",
    loan_penalty: Annotated[float, flag("The charge on debt at the end.", "X", Group.RULES)] = 1,
    shortfall_penalty: Annotated[
        float, flag("The charge on missing the final target.", "X", Group.RULES)
    ] = 1,
    min_rate: Annotated[str, flag("The least contribution rate.", "RATE", Group.RULES)] = "-20%",
    max_rate: Annotated[str, flag("The greatest contribution rate.", "RATE", Group.RULES)] = "30%",
    max_rate_change: Annotated[
        str | None, flag("The most that it may move in a year.", "RATE", Group.RULES)
    ] = None,
    cap: Annotated[
        list[str] | None,
        flag(
            "An asset's largest share; repeatable. Synthetic equity: 20%.",
            "ASSET=SHARE",
            Group.RULES,
        ),
    ] = None,
    cash_floor: Annotated[
        float | None, flag("The least cash on any path; 0 bars borrowing.", "X", Group.RULES)
    ] = None,
) -> "rc.Policy":
    """Set a pension fund's contribution rate and allocation under limits on CVaR."""
    caps = {}
    if paths is None:
        flags.refuse("without --paths", fresh_paths=fresh_paths)
        given = {"paths": scenarios, "years": years, "assets": assets}
        size: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
        solved = rc.synthetic_economy(**size, seed=seed)
        size["paths"] = _FRESH_FOR_EACH * max(len(solved), 2000)
        fresh: rc.PensionPaths | None = rc.synthetic_economy(**size, seed=seed + 1)
        caps = {name: _EQUITY_CAP for name in solved.assets if name.endswith("equity")}
        notify("The paths are synthetic, and describe no real fund. Give yours with --paths.")
    else:
        flags.refuse("with --paths", scenarios=scenarios, years=years, assets=assets)
        reading = inputs.table_format(format)
        solved = rc.read_pension_paths(paths, format=reading)
        fresh = None if fresh_paths is None else rc.read_pension_paths(fresh_paths, format=reading)

    rates = {"discount_rate": discount_rate, "min_rate": min_rate, "max_rate": max_rate}
    if max_rate_change is not None:
        rates["max_rate_change"] = max_rate_change
    parsed: dict[str, Any] = {
        k: flags.rate("--" + k.replace("_", "-"), v) for k, v in rates.items()
    }
    rules = rc.PensionRules(
        alpha=alpha,
        funding_ratio=funding_ratio,
        threshold=threshold,
        final_funding_ratio=final_funding_ratio,
        loan_penalty=loan_penalty,
        shortfall_penalty=shortfall_penalty,
        caps=caps | dict(map(_cap, cap or [])),
        cash_floor=cash_floor,
        fixed_value=fixed_value,
        **parsed,
    )
    policy = rc.pension(
        solved, rules, bundles=bundles, regroup=regroup, fresh=fresh, progress=progress
    )
    origin = {"synthetic": True, "seed": seed} if paths is None else {}
    return replace(policy, options={**policy.options, **origin})


def _cap(text: str) -> tuple[str, float]:
    asset, _, share = text.rpartition("=")
    if not asset:
        raise InputError(f"--cap takes ASSET=SHARE, such as bonds=60%, not {text}.")
    return asset, 1.0 if share in ("1", "1.0") else flags.rate("--cap", share)
