"""Jobs: a command and its flags, kept in a TOML file. Its paths count from its own folder."""

import datetime as dt
import difflib
import os
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import tomli_w
import typer

from riskcfm.errors import InputError, notify
from riskcfm.io.result_folder import JOB, JOB_HEADING, is_a_written_job
from riskcfm.wording import printable

_OUTPUT_KEYS = {"out", "overwrite", "json", "full", "title", "workers", "scheduler"}
# The keys that describe the market or the fund on the job's own day.
_OF_ONE_DAY = (
    "bonds curve real-curve rate inflation short-rate held cash budget paths liability-paths "
    "inflation-paths fresh-paths fresh-liability-paths"
)
_PATH_METAVARS = ("FILE", "DIR", "FILE|DIR", "PLAN", "[PLAN]", "OLD", "NEW")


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
    typed = {word.partition("=")[0][2:] for word in context.args if word.startswith("--")}
    is_changed = not typed <= _OUTPUT_KEYS
    context.meta[JOB] = job, is_changed
    keys = _keys_to_run(job, name, keys, is_changed=is_changed)
    known = _by_key(command)
    # A flag that is typed replaces its key, and --no-KEY drops a key that has no such flag.
    drops = [f"--no-{key}" for key, each in known.items() if not each.secondary_opts]
    dropped = {word for word in context.args if word in drops and word[2:] not in known}
    values = _values(job, name, known, keys, {word.removeprefix("--no-") for word in dropped})
    arguments = [word for word in context.args if word not in dropped]
    try:
        inner = command.make_context(name, arguments, context.find_root(), default_map=values)
    except typer.BadParameter as error:
        raise InputError(f"{job}: {error.format_message()}") from None
    _move_to_its_day(job, keys, typed, inner.params)
    with inner:
        command.invoke(inner)


def _move_to_its_day(job: str, keys: dict[str, Any], typed: set[str], run: dict[str, Any]) -> None:
    """Under a new --date or --elapsed, nothing of the job's old day is used unless it is typed.

    ``run`` has the values that the command is about to be given.
    """
    # A job of the user's own with no day is a pattern for any day.
    clocks = {"date", "elapsed"} & typed & (typed if is_a_written_job(Path(job)) else keys.keys())
    old = {"date": str(keys.get("date")), "elapsed": keys.get("elapsed", 0)}
    moved = [key for key in sorted(clocks) if run.get(key) != old[key]]
    if not moved:
        return
    if "curve-date" not in typed and run.get("curve_date"):
        run["curve_date"] = None
    dated = _OF_ONE_DAY.split()
    if "elapsed" in moved or _owes_in_its_days_money(run):
        dated.append("liabilities")  # They are in that day's money, or are timed from it.
    values = {key: run.get(key.replace("-", "_")) for key in dated if key not in typed}
    if stale := [f"--{key}" for key, value in values.items() if not _suits_any_day(key, value)]:
        raise InputError(
            f"{job} has {', '.join(stale)} as of its own day. With --{moved[0]} {run[moved[0]]}, "
            f"give {'each' if stale[1:] else 'it'} again after the job, even if it is unchanged."
        )


def _owes_in_its_days_money(run: dict[str, Any]) -> bool:
    """Whether it has indexed amounts that neither a base date nor a held plan will raise."""
    from riskcfm.io.liabilities import read_liabilities

    has_a_plan = run.get("held") and _suits_any_day("held", run["held"])
    if run.get("base_date") or has_a_plan or not run.get("liabilities"):
        return False
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return bool(run.get("real") or any(read_liabilities(run["liabilities"]).indexed or ()))
    return any(map(run.get, ("real", "inflation", "real_curve")))


def _suits_any_day(key: str, value: Any) -> bool:
    """A saved plan is rolled forward, and a file of dated curves is read on the new day."""
    from riskcfm.io.bonds.held import is_a_plan
    from riskcfm.io.curves.published import UNDATED, published

    if value in (None, [], ()) or (key in ("budget", "inflation") and value in (0, "0")):
        return True
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        if key.endswith("curve"):
            return bool(published(value, "curve", None, None).days[0] != UNDATED)
        return key == "held" and is_a_plan(value)
    return False


def _read(job: str) -> dict[str, Any]:
    from riskcfm.io.files import read_bytes
    from riskcfm.io.tables.text import decoded

    text = decoded(job, read_bytes(job))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{job} is not valid TOML: {error}. Text needs quotes, as in carry = "2%", and a path '
            "with backslashes needs single ones."
        ) from None


def _keys_to_run(job: str, name: str, keys: dict[str, Any], *, is_changed: bool) -> dict[str, Any]:
    """The keys to run. What was chosen for the user is dropped if a flag changes the problem."""
    if (chosen := keys.pop("chosen", None)) is None:
        is_format_4 = is_a_written_job(Path(job))
        return _format_4_defaults(name, keys) | keys if is_format_4 and not is_changed else keys
    if not isinstance(chosen, list):
        raise InputError(f"{job}: chosen is a list that --out writes. Delete that line.")
    return {k: v for k, v in keys.items() if not (is_changed and _choice(k, v) in chosen)}


def _format_4_defaults(name: str, keys: dict[str, Any]) -> dict[str, Any]:
    """The defaults of the release of format 4, whose jobs do not record what was chosen."""
    defaults: dict[str, Any] = {"certify": False} if name in ("hedge", "pension") else {}
    if name in ("validate", "pension", "compare", "inspect", "example"):
        return defaults | ({"spread-risk": False} if "defaults" in keys else {})
    if name != "backtest":
        defaults |= {"spread-risk": False} if "defaults" in keys else {"ignore-default": True}
    if keys.keys() & {"inflation", "real-curve"}:
        defaults |= {} if "cpi" in keys else {"inflation-persistence": 0.73}
    elif name != "backtest" and "liabilities" in keys:
        defaults["inflation"] = 0
    if name in ("match", "immunize") or keys.get("kind") == "band":
        return defaults | ({"carry": 0} if name == "match" else {})
    if keys.keys() & {"model", "history"}:
        defaults["parameter-risk"] = False
    elif "curve" in keys and "paths" not in keys and name != "balance-sheet":
        defaults["model"] = "hull-white"
    if name == "backtest":
        return defaults | {"carry": 0} | ({} if "strategy" in keys else {"buy-every": 1})
    if name in ("hedge", "frontier") and "example" not in keys:
        defaults["carry"] = "none"
        if keys.keys() & {"curve", "history", "paths"}:
            defaults["menu"] = [1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]
            defaults |= {"buy-every": 1} if "carry" in keys and "rebalance" not in keys else {}
    return defaults


def _choice(key: str, value: Any) -> str:
    """An entry of ``chosen``. It has the value too, so that an edited key counts as the user's."""
    return f"{key}={value}".lower()


def _by_key(command: Any) -> dict[str, Any]:
    """A command's flags and arguments, under the keys that a job gives them."""
    return {each.opts[0].removeprefix("--"): each for each in command.params}


def _values(
    job: str, name: str, known: dict[str, Any], keys: dict[str, Any], dropped: set[str]
) -> dict[str, Any]:
    """The job's keys, as the defaults of the command's parameters."""
    values: dict[str, Any] = {}
    for written, value in keys.items():
        key = written.replace("_", "-").removeprefix("--")
        if key not in known:
            (nearest,) = difflib.get_close_matches(key, known, 1, 0)
            raise InputError(f"{job}: {name} has no key {written!r}. Did you mean {nearest!r}?")
        if (each := known[key]).name in values:
            raise InputError(f"{job} gives {key} twice. Keep one.")
        if key in dropped:
            continue
        if not getattr(each, "is_flag", False):
            texts = list(_texts(job, each, written, value))
            values[each.name] = texts if each.multiple else texts[0]
        elif isinstance(value, bool):
            values[each.name] = value if value or each.secondary_opts else None
        else:
            raise InputError(f"{job}: {written} must be true or false, with no quotes.")
    return values


def _texts(job: str, parameter: Any, key: str, value: Any) -> Iterator[str]:
    """A key's value as text. A list repeats a repeatable flag, or else is joined by commas."""
    if isinstance(value, dict) and parameter.multiple:
        value = [f"{name}={each}" for name, each in value.items()]
    listed = value if isinstance(value, list) else [value]
    if not all(
        isinstance(e, str | int | float | dt.date) and not isinstance(e, bool) for e in listed
    ):
        raise InputError(f"{job}: {key} takes {parameter.metavar}, not {value!r:.60}.")
    for text in map(str, listed) if parameter.multiple else [",".join(map(str, listed))]:
        if parameter.metavar in _PATH_METAVARS:
            path = Path(job).parent / os.path.expanduser(text)
            text = _relative_to(".", str(path)) if ".." in path.parts else str(path)
        yield text


def job_inputs(context: Any, folder: str) -> list[str]:
    """The job that is being run, unless it is the folder's own and is to stay there as it is."""
    job, is_changed = context.meta.get(JOB, (None, False))
    return [] if job is None or (_is_in(folder, job) and not is_changed) else [job]


def _is_in(folder: str, job: str) -> bool:
    return Path(folder, JOB).exists() and Path(folder, JOB).samefile(job)


def job_of(context: Any, chosen: Mapping[str, Any], folder: str) -> dict[str, bytes]:
    """The file to write beside a result, unless a job of the user's own has its name."""
    path, command, given = Path(folder, JOB), context.command, context.params
    if path.is_file() and not is_a_written_job(path):
        notify(f"{path} is a job of your own, so it is kept, and this run's job is not written.")
        return {}
    if JOB in context.meta and _is_in(folder, context.meta[JOB][0]):
        return {JOB: path.read_bytes()}
    keys: dict[str, Any] = {"command": command.name}
    for key, each in _by_key(command).items():
        value = given.get(each.name)
        if key in ("out", "overwrite", "json", "full") or value in (None, [], ()):
            continue
        values = list(value) if each.multiple else [value]
        if each.metavar in _PATH_METAVARS:
            values = [_relative_to(folder, text) for text in values]
        values = [printable(v) if isinstance(v, str) else v for v in values]
        keys[key] = values if each.multiple else values[0]
    chosen = {k: v for k, v in chosen.items() if v is not None and k not in keys}
    keys |= chosen | {"chosen": [_choice(*each) for each in chosen.items()]}
    return {JOB: f"{JOB_HEADING}\n{tomli_w.dumps(keys)}".encode()}


def _relative_to(folder: str, path: str) -> str:
    """The path as it is written from within the folder. An absolute path stays absolute."""
    try:
        relative = os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    except ValueError:  # On Windows, it is on another drive.
        return os.path.abspath(path)
    return path if os.path.isabs(path) else Path(relative).as_posix()
