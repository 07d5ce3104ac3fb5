"""Jobs: a command and its flags, kept in a TOML file. Its paths count from its own folder."""

import datetime as dt
import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import tomli_w
import typer

from riskcfm.errors import InputError, notify
from riskcfm.wording import printable

JOB = "job.toml"
_HEADING = "# This job made the files beside it. `riskcfm run job.toml` runs it again.\n"
_PATHS = ("FILE", "DIR", "FILE|DIR", "PLAN", "[PLAN]", "OLD", "NEW")


def run(
    context: typer.Context,
    job: Annotated[
        str, typer.Argument(help="A TOML file. Flags after it overrule its keys.", metavar="JOB")
    ],
) -> None:
    """Run the command in a job file, whose keys are its flags."""
    program: Any = context.find_root().command
    keys = _read(job)
    name, names = keys.pop("command", None), [each for each in program.commands if each != "run"]
    if name not in names:
        raise InputError(
            f'{job} needs a line such as command = "hedge": one of {", ".join(names)}.'
        )
    command = program.commands[name]
    arguments = _arguments(job, name, _by_key(command), keys, context.args)
    try:
        own = command.make_context(name, arguments, parent=context.find_root())
    except typer.BadParameter as error:
        raise InputError(f"{job}: {error.format_message()}") from None
    with own:
        command.invoke(own)


def _read(job: str) -> dict[str, Any]:
    from riskcfm.io.files import read_bytes

    data = read_bytes(job)
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{job} is not valid TOML: {error}. Text needs quotes, as in carry = "2%", and a path '
            "with backslashes needs single ones."
        ) from None


def _by_key(command: Any) -> dict[str, Any]:
    """A command's flags and arguments, under the keys that a job gives them."""
    return {each.opts[0].removeprefix("--"): each for each in command.params}


def _arguments(
    job: str, name: str, known: dict[str, Any], keys: dict[str, Any], typed: list[str]
) -> list[str]:
    """The job as a command line. A flag that is typed replaces its key, and --no-KEY drops it."""
    said = {word.partition("=")[0].removeprefix("--") for word in typed if word.startswith("--")}
    dropped = {key for key in known if f"no-{key}" in said - known.keys()}
    typed = [
        word for word in typed if word.removeprefix("--no-") not in dropped or word[:2] != "--"
    ]
    flags, places, seen = [], {}, set()
    for written, value in keys.items():
        key = written.replace("_", "-").removeprefix("--")
        if key not in known:
            (nearest,) = difflib.get_close_matches(key, known, 1, 0)
            raise InputError(f"{job}: {name} has no key {written!r}. Did you mean {nearest!r}?")
        if key in seen:
            raise InputError(f"{job} gives {key} twice. Keep one.")
        seen.add(key)
        each = known[key]
        if key in said | dropped:
            continue
        if getattr(each, "is_flag", False):
            if not isinstance(value, bool):
                raise InputError(f"{job}: {written} must be true or false, with no quotes.")
            flags += [f"--{key}"] * value
        elif each.param_type_name == "argument":
            places[key] = next(_texts(job, each, written, value))
        else:
            flags += [f"--{key}={text}" for text in _texts(job, each, written, value)]
    return [*(places[key] for key in known if key in places), *flags, *typed]


def _texts(job: str, parameter: Any, key: str, value: Any) -> Iterator[str]:
    """A list repeats a flag that may be repeated, and is otherwise joined by commas."""
    if isinstance(value, dict) and parameter.multiple:
        value = [f"{name}={each}" for name, each in value.items()]
    listed = value if isinstance(value, list) else [value]
    if not all(
        isinstance(e, str | int | float | dt.date) and not isinstance(e, bool) for e in listed
    ):
        raise InputError(f"{job}: {key} takes {parameter.metavar}, not {value!r:.60}.")
    for text in map(str, listed) if parameter.multiple else [",".join(map(str, listed))]:
        if parameter.metavar in _PATHS:
            path = Path(job).parent / os.path.expanduser(text)
            text = _seen_from(".", str(path)) if ".." in path.parts else str(path)
        yield text


def job_of(command: Any, given: Mapping[str, Any], folder: str) -> dict[str, bytes]:
    """The file to write beside a result, unless a job of the user's own has its name."""
    path = Path(folder, JOB)
    if path.is_file() and not path.read_bytes().startswith(_HEADING.encode()):
        notify(f"{path} is a job of your own, so it is kept, and this run's job is not written.")
        return {}
    keys: dict[str, Any] = {"command": command.name}
    for key, each in _by_key(command).items():
        value = given.get(each.name)
        if (
            key in ("out", "json")
            or value in (None, each.default, [], ())
            or value == str(each.default)
        ):
            continue
        values = list(value) if each.multiple else [value]
        if each.metavar in _PATHS:
            values = [_seen_from(folder, text) for text in values]
        values = [printable(v) if isinstance(v, str) else v for v in values]
        keys[key] = values if each.multiple else values[0]
    return {JOB: (_HEADING + tomli_w.dumps(keys)).encode()}


def _seen_from(folder: str, path: str) -> str:
    """A path that was typed in full stays so. Any other moves with the folder."""
    try:
        relative = os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    except ValueError:  # On Windows, it is on another drive.
        return os.path.abspath(path)
    return path if os.path.isabs(path) else Path(relative).as_posix()
