"""What every command does around its one library call."""

import dataclasses
import functools
import inspect
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from riskcfm.cli import flags
from riskcfm.cli.applicability import check
from riskcfm.cli.jobs import job_of
from riskcfm.cli.terminal import Progress, show, tell
from riskcfm.errors import Notice

LIMIT_BROKEN = 4
_INPUT_FILES = (
    "liabilities bonds linked_terms cpi curve real_curve history band held plan defaults parents "
    "paths inflation_paths liability_paths fresh_paths fresh_liability_paths old new"
)


def command(function: Callable[..., Any], *, is_a_test: bool = False) -> Callable[..., None]:
    """Make a command of a function that returns a result.

    A parameter that is a dataclass of flags becomes those flags, and ``progress`` and ``chosen``
    are supplied. The command gains --json and --out. A test fails if its plan's limit does.
    """
    wanted = inspect.signature(function).parameters

    def run(given: dict[str, Any], arguments: dict[str, Any]) -> None:
        from riskcfm.io.files import require_writable

        output, context, job = arguments.pop("output"), arguments.pop("context"), {}
        command = context.command
        files = _files_among(given)
        with notices_told() as notices, Progress() as progress:
            if output.out is not None:
                require_writable(output.out)
            check(command.name, _typed(context))
            if "format" in arguments:
                arguments["format"].pass_over_unread(files)
            supplied = {"progress": progress, "chosen": flags.Chosen()}
            arguments |= {name: each for name, each in supplied.items() if name in wanted}
            result = function(**arguments)
            if output.out is not None:
                job = job_of(command, given, arguments.get("chosen"), output.out)
        _deliver(result, output, files, notices, job)
        if is_a_test and result.limit_holds is False:
            sys.exit(LIMIT_BROKEN)

    return _with_flags(function, run, output=flags.Output)


def plain_command(function: Callable[..., None]) -> Callable[..., None]:
    """The same for a function that shows its own result."""
    return _with_flags(function, lambda given, arguments: function(**arguments))


def _with_flags(
    function: Callable[..., Any], call: Callable[[dict, dict], None], **more: Any
) -> Callable[..., None]:
    """``call`` gets every flag by name, and then the function's arguments."""
    wanted = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        n: p.annotation for n, p in wanted.items() if dataclasses.is_dataclass(p.annotation)
    }
    parameters: list[inspect.Parameter] = []
    for name, parameter in wanted.items():
        if name in groups:
            parameters += inspect.signature(groups[name]).parameters.values()
        elif name not in ("progress", "chosen"):
            parameters.append(parameter)
    for group in more.values():
        parameters += inspect.signature(group).parameters.values()
    if more:  # A result's job is written from its command's own flags.
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter("context", keyword, annotation=typer.Context))

    @functools.wraps(function)
    def run(**given: Any) -> None:
        rest = dict(given)
        call(given, {name: _take(group, rest) for name, group in (groups | more).items()} | rest)

    keywords = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _typed(context: Any) -> dict[str, Any]:
    """The values of the flags that the user gave, under the flags as they are typed."""
    typed = {}
    for each in context.command.params:
        if context.get_parameter_source(each.name).name == "COMMANDLINE":
            value = context.params[each.name]
            flag = (each.secondary_opts if value is False else each.opts)[0]
            typed[flag if flag.startswith("--") else flag.upper()] = value
    return typed


def _files_among(given: dict[str, Any]) -> dict[str, str]:
    """A flag that is repeated gives bonds, bonds_2 and so on."""
    files = {}
    for name in _INPUT_FILES.split():
        paths = given[name] if isinstance(given.get(name), list) else [given.get(name)]
        for number, path in enumerate((each for each in paths if isinstance(each, str)), start=1):
            files[name if number == 1 else f"{name}_{number}"] = path
    return files


def _take(group: Any, given: dict[str, Any]) -> Any:
    return group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})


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


def _deliver(
    result: Any,
    output: flags.Output,
    files: dict[str, str],
    notices: list[str],
    job: dict[str, bytes],
) -> None:
    import riskcfm as rc
    from riskcfm.report.summary import as_record, summarize

    if files and not isinstance(result, rc.Frontier):
        field = "notes" if isinstance(result, rc.Plan) else "options"
        named = {**getattr(result, field), "files": result.options.get("files", {}) | files}
        result = dataclasses.replace(result, **{field: named})
    if output.out is not None:
        from riskcfm.report.folder import write_result

        written = write_result(result, output.out, notices, [*files.values()], job)
        tell(f"Wrote {written[0]} and {len(written) - 1} more files.")
    summary = summarize(result)
    if not output.json:
        show(summary)
        return
    for sentence in filter(None, [*summary.advice, summary.verdict]):
        tell(sentence)
    print(json.dumps(as_record(result), indent=1, allow_nan=False))
