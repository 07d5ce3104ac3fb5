"""What every command does around its one library call."""

import dataclasses
import inspect
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from riskcfm.cli import file_flags, flags
from riskcfm.cli.applicability import check
from riskcfm.cli.jobs import job_inputs, job_of
from riskcfm.cli.terminal import Progress, tell
from riskcfm.errors import Notice
from riskcfm.io.result_folder import files_of, in_the_way

LIMIT_BROKEN = 4
# The commands whose result is no plan.
_RESULTS = {
    "frontier": "frontier",
    "backtest": "backtest",
    "pension": "policy",
    "balance-sheet": "balance_sheet",
    "compare": "comparison",
}


def command(function: Callable[..., Any], *, tests_a_plan: bool = False) -> Callable[..., None]:
    """Make a command of a function that takes its flags as ``given``, and returns a result.

    The function may also take ``progress`` and ``chosen``. A command that tests a plan has an exit
    code of its own for when the plan's limit does not hold.
    """
    wanted = inspect.signature(function).parameters

    def run(given: Any, context: Any) -> None:
        files, job, chosen = _input_files(given), {}, flags.Chosen()
        inputs = [*files.values(), *job_inputs(context, given.out or "")]
        with notices_told() as notices, Progress() as progress:
            check(context.command.name, given)
            if isinstance(given, file_flags.NumberFormat):
                given.require_named_tables(len(files.keys() - {"plan"}))
            if given.out is not None:
                names = _files_to_write(context.command.name, given)
                in_the_way(given.out, names, inputs, overwrite=bool(given.overwrite))
            supplied = {"given": given, "progress": progress, "chosen": chosen}
            result = function(**{name: supplied[name] for name in wanted})
            if given.out is not None:
                job = job_of(context, chosen, given.out)
            _deliver(_with_file_names(result, files), given, inputs, notices, job)
        if tests_a_plan and result.limit_holds is False:
            sys.exit(LIMIT_BROKEN)

    return _for_typer(function, run)


def plain_command(function: Callable[..., None]) -> Callable[..., None]:
    """Make a command of a function that takes its flags as ``given``, and shows its own result."""
    return _for_typer(function, lambda given, context: function(given))


def _for_typer(function: Callable[..., Any], run: Callable[..., None]) -> Callable[..., None]:
    """Typer reads flags from a signature, so this makes one from the fields of ``given``."""
    flags_class = inspect.signature(function).parameters["given"].annotation
    declared = dataclasses.fields(flags_class)

    def parse_and_run(context: typer.Context, **values: Any) -> None:
        for each in declared:
            if each.metadata["parse"] and values[each.name] is not None:
                values[each.name] = each.metadata["parse"](flags.name_of(each), values[each.name])
        run(flags_class(**values), context)

    context = inspect.signature(parse_and_run).parameters["context"]
    signature = inspect.Signature([context, *map(_parameter, declared)])
    parse_and_run.__signature__ = signature  # type: ignore[attr-defined]
    parse_and_run.__annotations__ = {}  # Typer would prefer these to the signature's.
    parse_and_run.__name__, parse_and_run.__doc__ = function.__name__, function.__doc__
    return parse_and_run


def _parameter(declared: dataclasses.Field) -> inspect.Parameter:
    about = {key: declared.metadata[key] for key in ("help", "metavar")}
    if (group := declared.metadata["group"]) is flags.Group.ARGUMENT:
        shown = typer.Argument(**about)
    else:
        shown = typer.Option(flags.name_of(declared), rich_help_panel=group.value, **about)
    kind = str | None if declared.metadata["parse"] else declared.type
    # An argument that cannot be None is required.
    default = inspect.Parameter.empty if kind is str else None
    annotation = Annotated[kind, shown]  # type: ignore[valid-type]
    return inspect.Parameter(
        declared.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _input_files(given: flags.Flags) -> dict[str, str]:
    """The paths by their flags' names. A flag that is repeated gives bonds, bonds_2 and so on."""
    files, typed = {}, given.typed()
    for flag in f"PLAN OLD NEW {file_flags.TABLES}".split():
        name = flag.removeprefix("--").replace("-", "_").lower()
        paths = typed[flag] if isinstance(typed.get(flag), list) else [typed.get(flag)]
        # A pension's --liabilities is an amount.
        for number, path in enumerate((each for each in paths if isinstance(each, str)), start=1):
            files[name if number == 1 else f"{name}_{number}"] = path
    return files


def _files_to_write(command: str, given: flags.Flags) -> set[str]:
    typed = given.typed()
    kind = "frontier" if "--frontier" in typed else _RESULTS.get(command, "plan")
    has_positions = kind == "plan" and typed.keys() & {"--held", "--cash"}
    return files_of(kind) | ({"positions.csv"} if has_positions else set())


@contextmanager
def notices_told() -> Iterator[list[str]]:
    """Tell each notice once, and list them."""
    notices: list[str] = []

    def tell_notice(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in notices:
            notices.append(str(message))
            tell(f"Notice: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = tell_notice
        yield notices


def _with_file_names(result: Any, files: dict[str, str]) -> Any:
    import riskcfm as rc

    if not files or isinstance(result, rc.Frontier):
        return result
    field = "notes" if isinstance(result, rc.Plan) else "options"
    named = {**getattr(result, field), "files": result.options.get("files", {}) | files}
    return dataclasses.replace(result, **{field: named})


def _deliver(
    result: Any, output: flags.Output, inputs: list[str], notices: list[str], job: dict[str, bytes]
) -> None:
    from riskcfm.report.screen import as_screen
    from riskcfm.report.summary import as_record, summarize

    if output.out is not None:
        from riskcfm.report.folder import files_of_result, write_result

        files = files_of_result(result, notices, output.title) | job
        written = write_result(files, output.out, inputs, overwrite=bool(output.overwrite))
        tell(f"Wrote {written[0]} and {len(written) - 1} more files.")
    summary = summarize(result, output.title, is_brief=not output.full)
    if output.json:
        for sentence in filter(None, [*summary.advice, *summary.remedies, summary.verdict]):
            tell(sentence)
        print(json.dumps(as_record(result, notices), indent=1, allow_nan=False))
        return
    print(as_screen(summary, in_full=bool(output.full)))
    if not output.full and (summary.details or summary.assumptions):
        print("\n--full shows every table and assumption.")
