"""The commands that plan later purchases on scenarios."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import riskcfm as rc
from riskcfm.capacity import FRONTIER_POINTS
from riskcfm.cli import (
    file_flags,
    flags,
    inputs,
    mandate_flags,
    model_flags,
    model_inputs,
)
from riskcfm.cli.executors import executor_for
from riskcfm.cli.flags import Group, flag
from riskcfm.errors import InputError, notify
from riskcfm.progress import Progress

_POINTS = 17
_NO_DRAWS = "since nothing is drawn"
_NOT_DRAWN = "--fresh had no effect: the rate model cannot draw scenarios like yours."


@dataclass
class FreshPaths:
    fresh_paths: Annotated[
        str | None,
        flag("Validate on these scenarios, laid out as --paths.", "FILE", Group.VALIDATION),
    ] = None
    fresh_liability_paths: Annotated[
        str | None, flag("The amounts due on each of those.", "FILE", Group.VALIDATION)
    ] = None

    def read(self, given: file_flags.Inputs, format: file_flags.Format) -> "rc.Scenarios | None":
        if self.fresh_paths is None:
            return None
        return model_inputs.read_paths(self.fresh_paths, self.fresh_liability_paths, given, format)


@dataclass
class Unseen(FreshPaths):
    hold_back: Annotated[
        str | None,
        flag("Validate on this share of --paths, such as 25%.", "SHARE", Group.VALIDATION),
    ] = None

    def require_agreement(self, hedging: model_flags.Hedging) -> None:
        solved, unseen = hedging.paths, self.fresh_paths
        if solved and unseen and Path(solved).resolve() == Path(unseen).resolve():
            raise InputError("--fresh-paths must differ from --paths. To split them: --hold-back.")

    def samples(
        self,
        solved: Any,
        fresh: int | None,
        seed: int | None,
        given: file_flags.Inputs,
        format: file_flags.Format,
    ) -> dict[str, Any]:
        """The arguments ``scenarios`` and ``fresh``, as far as they were given."""
        unseen = self.read(given, format) or fresh
        if self.hold_back is not None:
            solved, unseen = solved.split(_share(self.hold_back), seed or 0)
        return flags.given(scenarios=solved, fresh=unseen)


def hedge(
    given: file_flags.Inputs,
    hedging: model_flags.Hedging,
    rules: mandate_flags.Rules,
    format: file_flags.Format,
    second: Unseen,
    workers: flags.Workers,
    progress: Progress,
    chosen: flags.Chosen,
    minimize: Annotated[
        str | None,
        flag("What to minimise: cost, or else within a --budget.", "cost|cvar|bpoe", Group.RISK),
    ] = None,
    budget: Annotated[
        float | None, flag("The most new money, with what is due today.", "B", Group.RISK)
    ] = None,
    max_bpoe: Annotated[float | None, flag("Limit bPOE instead of CVaR.", "P", Group.RISK)] = None,
    certify: Annotated[
        bool | None,
        flag(
            "Make the limit hold out of sample. It is done unless you choose the scenarios.",
            None,
            Group.VALIDATION,
            "--certify/--no-certify",
        ),
    ] = None,
    gap: Annotated[
        bool, flag("Also bound what a safe plan could save.", None, Group.VALIDATION, "--gap")
    ] = False,
    fresh: Annotated[
        int | None,
        flag("How many scenarios to test on. 0 skips that, and certifying.", "K", Group.VALIDATION),
    ] = None,
    replications: Annotated[
        int | None,
        flag("Also solve with this many seeds, for the cost's spread.", "N", Group.VALIDATION),
    ] = None,
) -> "rc.Plan":
    """Buy bonds today and later, at least cost under a limit on the risk of a shortfall."""
    from riskcfm.models.hedging.problem import SCENARIOS

    if replications is not None and replications < 2:
        raise InputError(f"--replications must be at least 2, not {replications}.")
    second.require_agreement(hedging)

    case = model_inputs.hedging_case(hedging, given, format)
    options = model_inputs.hedging_options(case, hedging, given, format, chosen)
    options |= flags.given(minimize=minimize, budget=budget, max_bpoe=max_bpoe)
    if certify is False or replications is not None:
        options.setdefault("scenarios", SCENARIOS)
    options |= second.samples(options.get("scenarios"), fresh, hedging.seed, given, format)
    with executor_for(workers) as executor:
        options |= {"mandate": rules.mandate(), "executor": executor, "progress": progress}
        plan = rc.certify(case, gap=True, **options) if gap else rc.hedge(case, **options)
        chosen["certify"] = plan.certificate is not None
        if fresh and plan.validation is None:
            notify(_NOT_DRAWN)
        if replications is None:
            if plan.validation is None or isinstance(options.get("fresh"), rc.Scenarios):
                workers.pass_over("since no fresh scenarios are drawn")
                is_idle = model_inputs.draws_nothing(hedging, case) and second.hold_back is None
                flags.pass_over(_NO_DRAWS, seed=is_idle and hedging.seed)
            return plan
        first = options.pop("seed", 0)
        options |= {"seeds": range(first, first + replications), "fresh": 0}
        return _with_spread(plan, rc.replicate(case, **options))


def _share(text: str) -> float:
    with suppress(InputError):
        if 0 < (share := flags.rate("--hold-back", text)) < 1:
            return share
    raise InputError(f"--hold-back {text} is not a share of the scenarios. Write it like 25%.")


def _with_spread(plan: "rc.Plan", others: "list[rc.Plan]") -> "rc.Plan":
    import pandas as pd

    costs = [each.cost for each in others]
    table = {"seed": [each.terms and each.terms.seed for each in others], "cost": costs}
    table |= {name: [getattr(each.risk, name) for each in others] for name in ("cvar", "bpoe")}
    return replace(plan, replications=pd.DataFrame(table))


def frontier(
    given: file_flags.Inputs,
    hedging: model_flags.Hedging,
    rules: mandate_flags.Rules,
    format: file_flags.Format,
    second: Unseen,
    workers: flags.Workers,
    progress: Progress,
    chosen: flags.Chosen,
    kind: Annotated[
        str,
        flag(
            "Cost against threshold, level or band (its width); or cvar or bpoe against budget.",
            "KIND",
            Group.FRONTIER,
            "--kind",
        ),
    ] = "threshold",
    start: Annotated[
        float | None, flag("The range's start; found unless given.", "X", Group.FRONTIER, "--from")
    ] = None,
    end: Annotated[float | None, flag("The range's end.", "X", Group.FRONTIER, "--to")] = None,
    points: Annotated[int, flag("How many, evenly spaced.", "N", Group.FRONTIER)] = _POINTS,
    values: Annotated[str | None, flag("The points themselves.", "X,...", Group.FRONTIER)] = None,
    rate: Annotated[
        str | None,
        flag("The centre of the band, for --kind band.", "RATE", Group.FRONTIER, "--rate"),
    ] = None,
    fresh: Annotated[
        int | None,
        flag("Scenarios to measure on: 20,000 unless given; 0 skips it.", "K", Group.VALIDATION),
    ] = None,
) -> "rc.Frontier":
    """Trace what each step down in risk costs."""
    if kind not in ("threshold", "level", "cvar", "bpoe", "band"):
        raise InputError(f"--kind is threshold, level, cvar, bpoe or band, not {kind}.")
    common: dict[str, Any] = {"points": points, "mandate": rules.mandate(), "progress": progress}
    common["values"] = _values(start, end, points, values)
    if kind == "band":
        if rate is None:
            raise InputError("--kind band needs the centre of the band: --rate RATE.")
        centre, case = flags.rate("--rate", rate), inputs.plain_case(given, format)
        with executor_for(workers) as executor:
            return rc.band_frontier(case, centre, executor=executor, **common)

    second.require_agreement(hedging)
    case = model_inputs.hedging_case(hedging, given, format)
    common |= model_inputs.hedging_options(case, hedging, given, format, chosen) | {"kind": kind}
    common |= second.samples(common.get("scenarios"), fresh, hedging.seed, given, format)
    with executor_for(workers) as executor:
        traced = rc.frontier(case, executor=executor, **common)
    if "fresh" not in traced.options or isinstance(common.get("fresh"), rc.Scenarios):
        is_idle = model_inputs.draws_nothing(hedging, case) and second.hold_back is None
        flags.pass_over(_NO_DRAWS, seed=is_idle and hedging.seed)
        if fresh and traced.table["feasible"].any():
            notify(_NOT_DRAWN)
    return traced


def _values(start: float | None, end: float | None, points: int, listed: str | None) -> Any:
    if listed is not None:
        return flags.numbers("--values", listed)
    if start is None and end is None:
        return None
    if start is None or end is None or not 2 <= points <= FRONTIER_POINTS:
        raise InputError(f"Give both --from and --to, and 2 to {FRONTIER_POINTS:,} --points.")
    return [start + (end - start) * step / (points - 1) for step in range(points)]


def validate(
    plan: Annotated[
        str, typer.Argument(help="A plan.json: a hedge's, or with --defaults any.", metavar="PLAN")
    ],
    second: FreshPaths,
    choice: model_flags.ModelChoice,
    credit: file_flags.Credit,
    format: file_flags.Format,
    workers: flags.Workers,
    progress: Progress,
    scenarios: Annotated[
        int | None, flag("How many fresh scenarios: 100,000 unless given.", "K", Group.VALIDATION)
    ] = None,
    seed: flags.Seed = None,
) -> "rc.Plan":
    """Measure a saved plan's risk out of sample, or under another model or defaults."""
    from riskcfm.models.hedging.benchmarks import with_benchmarks

    loaded = rc.load_plan(plan)
    if isinstance(loaded, rc.BalanceSheet):
        raise InputError(f"{plan} is a balance sheet, which promises nothing. Give a plan.json.")
    if not isinstance(loaded, rc.Plan):
        raise InputError(f"{plan} is a pension policy. Use `riskcfm pension --fresh-paths FILE`.")
    date = None if loaded.case.date is None else str(loaded.case.date)
    own = second.read(file_flags.Inputs(date=date), format)
    if own is not None:
        drawn = loaded.case.defaults, loaded.case.liability_model, loaded.case.inflation
        if not (credit.defaults or any(drawn)):
            flags.pass_over(_NO_DRAWS, seed=seed)
    own_rates = loaded.case.defaults if credit.spread_risk and not credit.defaults else None
    if own_rates is None and credit.defaults is None:
        flags.refuse("without --defaults", spread_risk=credit.spread_risk)
    tried_under = credit.credit(inputs.table_format(format))
    if own_rates is not None:
        tried_under["defaults"] = replace(own_rates, spread_risk=True)
    model = model_inputs.model_for_a_plan(choice, loaded.case, format)
    tried_under |= flags.given(model=model, scenarios=own or scenarios, seed=seed)
    with executor_for(workers) as executor:
        fresh = rc.validate(loaded, executor=executor, progress=progress, **tried_under)
    return with_benchmarks(replace(loaded, validation=fresh))[0]
