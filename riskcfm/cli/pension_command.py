"""The pension fund command."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import riskcfm as rc
from riskcfm.cli import file_flags, flags, inputs
from riskcfm.cli.executors import executor_for
from riskcfm.cli.flags import Group, flag
from riskcfm.cli.pension_flags import Paths
from riskcfm.errors import InputError
from riskcfm.progress import Progress

_PATHS, _FRESH_FOR_EACH = 2000, 10
_EQUITY_CAP, _TARGET = 0.2, 1.2


def pension(
    format: file_flags.NumberFormat,
    progress: Progress,
    source: Paths,
    workers: flags.Workers,
    chosen: flags.Chosen,
    certify: Annotated[
        bool | None,
        flag(
            "Make the limit hold on fresh paths. It is done unless you choose the paths.",
            None,
            Group.VALIDATION,
            "--certify/--no-certify",
        ),
    ] = None,
    frontier: Annotated[
        str | None, flag("Solve for each of these funding targets.", "RATIO,...", Group.FRONTIER)
    ] = None,
    bundles: Annotated[
        str, flag("Groups of paths that share a decision; or a list by year.", "N", Group.BUNDLES)
    ] = 8,  # type: ignore[assignment]
    regroup: Annotated[int, flag("Times to bundle again and solve again.", "N", Group.BUNDLES)] = 0,
    fixed_value: Annotated[
        bool,
        flag("A bundle holds equal values, not quantities.", None, Group.BUNDLES, "--fixed-value"),
    ] = False,
    alpha: Annotated[float, flag("The confidence level.", "A", Group.RULES)] = 0.95,
    funding_ratio: Annotated[
        float, flag("Assets over liabilities: the target in each year.", "RATIO", Group.RULES)
    ] = _TARGET,
    threshold: Annotated[
        str, flag("The limit on the funding gap's CVaR; or a list by year.", "Z", Group.RULES)
    ] = 0,  # type: ignore[assignment]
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
) -> "rc.Policy | rc.Frontier":
    """Set a pension fund's contribution rate and allocation under limits on CVaR."""
    if certify is None:
        certify = chosen["certify"] = (source.scenarios, source.paths, frontier) == (None,) * 3
    paths, fresh = source.given(inputs.table_format(format))
    caps = {}
    if source.is_synthetic and callable(paths):
        caps = {name: _EQUITY_CAP for name in paths(1, 0).assets if name.endswith("equity")}

    rates = {"discount_rate": discount_rate, "min_rate": min_rate, "max_rate": max_rate}
    if max_rate_change is not None:
        rates["max_rate_change"] = max_rate_change
    parsed: dict[str, Any] = {
        k: flags.rate("--" + k.replace("_", "-"), v) for k, v in rates.items()
    }
    rules = rc.PensionRules(
        alpha=alpha,
        funding_ratio=funding_ratio,
        threshold=_by_year("--threshold", threshold),
        final_funding_ratio=final_funding_ratio,
        loan_penalty=loan_penalty,
        shortfall_penalty=shortfall_penalty,
        caps=caps | dict(map(_cap, cap or [])),
        cash_floor=cash_floor,
        fixed_value=fixed_value,
        **parsed,
    )
    options: dict[str, Any] = {"regroup": regroup, "progress": progress}
    options["bundles"] = _by_year("--bundles", bundles, lambda n: int(n) if n.is_integer() else n)
    with executor_for(workers) as executor:
        if certify:
            options |= {"scenarios": source.scenarios, "seed": source.seed, "executor": executor}
            return source.signed(rc.certify_pension(paths, rules, fresh=fresh, **options))
        if callable(paths):
            count = _PATHS if source.scenarios is None else source.scenarios
            fresh = paths(_FRESH_FOR_EACH * max(count, _PATHS), source.seed + 1)
            paths = paths(count, source.seed)
        if frontier is None:
            return source.signed(rc.pension(paths, rules, fresh=fresh, **options))
        options |= {"values": flags.numbers("--frontier", frontier), "executor": executor}
        traced = rc.pension_frontier(paths, rules, fresh=fresh, **options)
    return replace(traced, plans=tuple(each and source.signed(each) for each in traced.policies))


def _by_year(name: str, text: str, convert: Callable[[float], float] = float) -> Any:
    found = [convert(each) for each in flags.numbers(name, text)]
    return found if found[1:] else found[0]


def _cap(text: str) -> tuple[str, float]:
    asset, _, share = text.rpartition("=")
    if not asset:
        raise InputError(f"--cap takes ASSET=SHARE, such as bonds=60%, not {text}.")
    return asset, 1.0 if share in ("1", "1.0") else flags.rate("--cap", share)
