"""The commands that plan later purchases on scenarios."""

import statistics
from dataclasses import replace
from typing import Annotated, Any

import typer

import riskcfm as rc
from riskcfm.cli import file_flags, flags, inputs, model_flags, model_inputs
from riskcfm.cli.executors import executor_for
from riskcfm.cli.flags import flag
from riskcfm.errors import InputError, notify
from riskcfm.limits import FRONTIER_POINTS
from riskcfm.progress import Progress

_FRESH = 100_000


def hedge(
    given: file_flags.Inputs,
    hedging: model_flags.Hedging,
    format: file_flags.Format,
    workers: flags.Workers,
    progress: Progress,
    alpha: flags.Alpha = None,
    threshold: flags.Threshold = 0,
    minimize: Annotated[str, flag("The last two need a --budget.", "cost|cvar|bpoe")] = "cost",
    budget: Annotated[float | None, flag("The most to spend, with what is due today.", "B")] = None,
    max_bpoe: Annotated[float | None, flag("Limit bPOE instead of CVaR.", "P")] = None,
    cap: flags.Cap = None,
    certify: Annotated[
        bool, flag("Find a plan whose limit holds on fresh scenarios.", None, None, "--certify")
    ] = False,
    fresh: Annotated[
        int | None, flag("Scenarios to validate on: 100,000 unless given; 0 skips it.", "K")
    ] = None,
    replications: Annotated[
        int | None, flag("Also solve with this many seeds, for the cost's spread.", "N")
    ] = None,
    seed: flags.Seed = 0,
) -> "rc.Plan":
    """Buy bonds today and later, at least cost under a limit on the risk of a shortfall."""
    if max_bpoe is not None:
        flags.refuse("with --max-bpoe, which sets the level", alpha=alpha)
    if certify:
        unused = {"scenarios": hedging.scenarios, "paths": hedging.paths, "fresh": fresh}
        unused |= {"replications": replications, "minimize": minimize != "cost"}
        flags.refuse("with --certify, which picks its own samples for a least-cost plan", **unused)
        flags.refuse("with --certify: give --alpha as 1 - P", max_bpoe=max_bpoe)
    if replications is not None:
        flags.refuse("with --replications, which draws its own", paths=hedging.paths)
        if replications < 2:
            raise InputError(f"--replications must be at least 2, not {replications}.")

    case = model_inputs.hedging_case(hedging, given, format)
    terms = model_inputs.hedging_terms(hedging, given, format)
    terms |= {"alpha": 0.9 if alpha is None else alpha, "threshold": threshold}
    terms |= {"budget": budget, "cap": cap}
    with executor_for(workers) as executor:
        running: dict[str, Any] = {"executor": executor, "progress": progress}
        if certify:
            del terms["scenarios"]
            return rc.certify(case, seed=seed, **terms, **running)
        terms |= {"minimize": minimize, "max_bpoe": max_bpoe}
        plan = rc.hedge(
            case, seed=seed, fresh=_FRESH if fresh is None else fresh, **terms, **running
        )
        if hedging.paths is not None and plan.validation is not None:
            notify(
                "The fresh scenarios are the Hull-White model's, which your paths may not follow."
            )
        if replications is None:
            return plan
        seeds = range(seed, seed + replications)
        return _with_spread(plan, rc.replicate(case, seeds=seeds, fresh=0, **terms, **running))


def _with_spread(plan: "rc.Plan", others: "list[rc.Plan]") -> "rc.Plan":
    import pandas as pd

    costs = [each.cost for each in others]
    table = {"seed": [each.terms and each.terms.seed for each in others], "cost": costs}
    table |= {name: [getattr(each.risk, name) for each in others] for name in ("cvar", "bpoe")}
    spread = {"replicated_mean": statistics.mean(costs), "replications": pd.DataFrame(table)}
    spread["replicated_deviation"] = statistics.stdev(costs)
    return replace(plan, details={**plan.details, **spread})


def frontier(
    given: file_flags.Inputs,
    hedging: model_flags.Hedging,
    format: file_flags.Format,
    workers: flags.Workers,
    progress: Progress,
    kind: Annotated[
        str,
        flag(
            "Cost against threshold, level or band (its width); or cvar or bpoe against budget.",
            "KIND",
            None,
            "--kind",
        ),
    ] = "threshold",
    start: Annotated[
        float | None, flag("The range's start; found unless given.", "X", None, "--from")
    ] = None,
    end: Annotated[float | None, flag("The range's end.", "X", None, "--to")] = None,
    points: Annotated[int, flag("How many, evenly spaced.", "N")] = 17,
    values: Annotated[str | None, flag("The points themselves.", "X,...")] = None,
    rate: Annotated[
        str | None, flag("The centre of the band, for --kind band.", "RATE", None, "--rate")
    ] = None,
    alpha: flags.Alpha = None,
    threshold: flags.Threshold = 0,
    cap: flags.Cap = None,
    seed: flags.Seed = 0,
) -> "rc.Frontier":
    """Trace what each step down in risk costs."""
    if kind not in ("threshold", "level", "cvar", "bpoe", "band"):
        raise InputError(f"--kind is threshold, level, cvar, bpoe or band, not {kind}.")
    common: dict[str, Any] = {"points": points, "cap": cap, "progress": progress}
    common["values"] = _values(start, end, points, values)
    if kind == "band":
        if rate is None:
            raise InputError("--kind band needs the centre of the band: --rate RATE.")
        unused = vars(hedging) | {"carry": hedging.carry != "none", "alpha": alpha}
        flags.refuse("with --kind band", threshold=threshold != 0, **unused)
        centre, case = flags.rate("--rate", rate), inputs.plain_case(given, format)
        with executor_for(workers) as executor:
            return rc.band_frontier(case, centre, executor=executor, **common)

    flags.refuse("unless --kind is band", rate=rate)
    if kind == "level":
        flags.refuse("with --kind level, which varies it", alpha=alpha)
    case = model_inputs.hedging_case(hedging, given, format)
    common |= model_inputs.hedging_terms(hedging, given, format)
    common |= {"alpha": 0.9 if alpha is None else alpha, "threshold": threshold, "kind": kind}
    with executor_for(workers) as executor:
        return rc.frontier(case, seed=seed, executor=executor, **common)


def _values(start: float | None, end: float | None, points: int, listed: str | None) -> Any:
    if listed is not None:
        flags.refuse("with --values", **{"from": start, "to": end})
        return flags.numbers("--values", listed)
    if start is None and end is None:
        return None
    if start is None or end is None or not 2 <= points <= FRONTIER_POINTS:
        raise InputError(f"Give both --from and --to, and 2 to {FRONTIER_POINTS:,} --points.")
    return [start + (end - start) * step / (points - 1) for step in range(points)]


def validate(
    plan: Annotated[str, typer.Argument(help="A plan.json that hedge wrote.", metavar="PLAN")],
    workers: flags.Workers,
    progress: Progress,
    scenarios: Annotated[int, flag("How many fresh scenarios.", "K")] = _FRESH,
    seed: flags.Seed = 0,
) -> "rc.Plan":
    """Measure a saved hedging plan's risk on fresh scenarios."""
    loaded = rc.load_plan(plan)
    if not isinstance(loaded, rc.Plan):
        raise InputError(f"{plan} is a pension policy. Use `riskcfm pension --fresh-paths FILE`.")
    with executor_for(workers) as executor:
        fresh = rc.validate(loaded, scenarios, seed=seed, executor=executor, progress=progress)
    return replace(loaded, validation=fresh)
