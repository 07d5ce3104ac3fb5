"""The commands that plan later purchases on scenarios."""

from dataclasses import replace
from typing import Any

import riskcfm as rc
from riskcfm.capacity import FRONTIER_POINTS
from riskcfm.cli import flags, inputs, model_inputs
from riskcfm.cli.applicability import NO_DRAWS
from riskcfm.cli.executors import executor_for
from riskcfm.cli.file_flags import Credit
from riskcfm.cli.flags import Group, flag
from riskcfm.cli.model_flags import FreshPaths, Hedging, ModelFiles
from riskcfm.errors import InputError, notify
from riskcfm.progress import Progress

_NOT_DRAWN = "--fresh had no effect: the rate model cannot draw scenarios like yours."


class HedgeFlags(Hedging):
    minimize: str | None = flag(
        "What to minimise: cost, or else within a --budget.", "cost|cvar|bpoe", Group.RISK
    )
    budget: float | None = flag("The most new money, with what is due today.", "B", Group.RISK)
    max_bpoe: float | None = flag("Limit bPOE instead of CVaR.", "P", Group.RISK)
    certify: bool | None = flag(
        "Make the limit hold out of sample. It is done unless you choose the scenarios.",
        None,
        Group.VALIDATION,
        "--certify/--no-certify",
    )
    gap: bool | None = flag("Also bound what a safe plan could save.", None, Group.VALIDATION)
    fresh: int | None = flag(
        "How many scenarios to test on. 0 skips that, and certifying.", "K", Group.VALIDATION
    )
    replications: int | None = flag(
        "Also solve with this many seeds, for the cost's spread.", "N", Group.VALIDATION
    )


def hedge(given: HedgeFlags, progress: Progress, chosen: flags.Chosen) -> "rc.Plan":
    """Buy bonds today and later, at least cost under a limit on the risk of a shortfall."""
    from riskcfm.models.hedging.problem import SCENARIOS, HedgeProblem

    if given.replications is not None and given.replications < 2:
        raise InputError(f"--replications must be at least 2, not {given.replications}.")
    case = model_inputs.hedging_case(given)
    options = model_inputs.hedging_options(given, case, chosen)
    options |= given.only("minimize", "budget", "max_bpoe")
    if given.certify is False or given.replications is not None:
        options.setdefault("scenarios", SCENARIOS)
    with executor_for(given) as executor:
        options |= {"executor": executor, "progress": progress}
        plan = rc.certify(case, gap=True, **options) if given.gap else rc.hedge(case, **options)
        chosen["certify"] = plan.certificate is not None
        if given.fresh and plan.validation is None:
            notify(_NOT_DRAWN)
        if given.replications is None:
            if plan.validation is None or isinstance(options.get("fresh"), rc.Scenarios):
                given.pass_over("--workers --scheduler", "since no fresh scenarios are drawn")
                _pass_over_an_idle_seed(given, case)
            return plan
        options.pop("seed", None)
        first = given.or_default("seed", HedgeProblem)
        options |= {"seeds": range(first, first + given.replications), "fresh": 0}
        return _with_spread(plan, rc.replicate(case, **options))


def _pass_over_an_idle_seed(given: Hedging, case: "rc.Case") -> None:
    """Where no fresh scenarios are drawn, give a notice if none were drawn to solve on either."""
    from riskcfm.case.case import basis_of

    draws_inflation = basis_of(case).is_uncertain and given.inflation_paths is None
    draws_more = draws_inflation or model_inputs.can_default(case) or case.liability_model
    if given.paths is not None and given.hold_back is None and not draws_more:
        given.pass_over("--seed", NO_DRAWS)


def _with_spread(plan: "rc.Plan", others: "list[rc.Plan]") -> "rc.Plan":
    import pandas as pd

    costs = [each.cost for each in others]
    table = {"seed": [each.terms and each.terms.seed for each in others], "cost": costs}
    table |= {name: [getattr(each.risk, name) for each in others] for name in ("cvar", "bpoe")}
    return replace(plan, replications=pd.DataFrame(table))


class FrontierFlags(Hedging):
    kind: str | None = flag(
        "Cost against threshold (the default), level or band (its width); or cvar or bpoe against "
        "budget.",
        "KIND",
        Group.FRONTIER,
    )
    start: float | None = flag(
        "The range's start; found unless given.", "X", Group.FRONTIER, "--from"
    )
    end: float | None = flag("The range's end.", "X", Group.FRONTIER, "--to")
    points: int | None = flag("How many, evenly spaced: 17 unless given.", "N", Group.FRONTIER)
    values: list[float] | None = flag(
        "The points themselves.", "X,...", Group.FRONTIER, parse=flags.numbers
    )
    rate: float | None = flag(
        "The centre of the band, for --kind band.", "RATE", Group.FRONTIER, parse=flags.rate
    )
    fresh: int | None = flag(
        "Scenarios to measure on: 20,000 unless given; 0 skips it.", "K", Group.VALIDATION
    )


def frontier(given: FrontierFlags, progress: Progress, chosen: flags.Chosen) -> "rc.Frontier":
    """Trace what each step down in risk costs."""
    kind = "threshold" if given.kind is None else given.kind
    if kind not in ("threshold", "level", "cvar", "bpoe", "band"):
        raise InputError(f"--kind is threshold, level, cvar, bpoe or band, not {kind}.")
    options: dict[str, Any] = given.only("points", "values") | {"progress": progress}
    if given.start is not None and given.end is not None:
        points = given.or_default("points", rc.frontier)
        options["values"] = _evenly_spaced(given.start, given.end, points)
    if kind == "band":
        assert given.rate is not None
        case, options["mandate"] = inputs.case_with_quotes(given), given.mandate()
        with executor_for(given) as executor:
            return rc.band_frontier(case, given.rate, executor=executor, **options)

    case = model_inputs.hedging_case(given)
    options |= model_inputs.hedging_options(given, case, chosen)
    options["kind"] = kind
    with executor_for(given) as executor:
        traced = rc.frontier(case, executor=executor, **options)
    if "fresh" not in traced.options or isinstance(options.get("fresh"), rc.Scenarios):
        _pass_over_an_idle_seed(given, case)
        if given.fresh and traced.table["feasible"].any():
            notify(_NOT_DRAWN)
    return traced


def _evenly_spaced(start: float, end: float, points: int) -> list[float]:
    if not 2 <= points <= FRONTIER_POINTS:
        raise InputError(f"With --from and --to, give 2 to {FRONTIER_POINTS:,} --points.")
    return [start + (end - start) * step / (points - 1) for step in range(points)]


class ValidateFlags(flags.Output, flags.Workers, Credit, ModelFiles, FreshPaths):
    plan: str = flag(
        "A plan.json: a hedge's, or any whose bonds can default.", "PLAN", Group.ARGUMENT
    )
    scenarios: int | None = flag(
        "How many fresh scenarios: 100,000 unless given.", "K", Group.VALIDATION
    )
    seed: int | None = flags.SEED


def validate(given: ValidateFlags, progress: Progress) -> "rc.Plan":
    """Measure a saved plan's risk out of sample, or under another model or defaults."""
    from riskcfm.models.hedging.benchmarks import with_benchmarks

    path = given.plan
    loaded = rc.load_plan(path)
    if isinstance(loaded, rc.BalanceSheet):
        raise InputError(f"{path} is a balance sheet, which promises nothing. Give a plan.json.")
    if not isinstance(loaded, rc.Plan):
        raise InputError(f"{path} is a pension policy. Use `riskcfm pension --fresh-paths FILE`.")
    case, format = loaded.case, given.table_format()
    options = given.only("scenarios", "seed") | inputs.credit(given, format)
    if (own := model_inputs.fresh_scenarios(given, case.date, format)) is not None:
        options["scenarios"] = own
        if not any((given.defaults, case.defaults, case.liability_model, case.inflation)):
            given.pass_over("--seed", NO_DRAWS)
    if given.default_terms and given.defaults is None:
        defaults = case.defaults or rc.Defaults.long_run()
        options["defaults"] = replace(defaults, **given.default_terms)
    options["model"] = model_inputs.model_for_a_plan(given, case)
    with executor_for(given) as executor:
        fresh = rc.validate(loaded, executor=executor, progress=progress, **options)
    return with_benchmarks(replace(loaded, validation=fresh))[0]
