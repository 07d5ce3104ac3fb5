"""Which files in a folder a new result would destroy, and whether it may."""

import json
from collections.abc import Iterable
from pathlib import Path

from riskcfm.errors import InputError
from riskcfm.io.files import PathLike, require_writable
from riskcfm.wording import some_of

PAGE, JOB = "report.html", "job.toml"
JOB_HEADING = "# This job made the files beside it. `riskcfm run job.toml` runs it again."
# What each kind of result always writes, beside its page, its JSON and its workbook.
_MORE_FILES = {
    "plan": "trades.csv holdings.csv purchases.csv cash_flows.csv",
    "policy": "policy.csv",
    "balance_sheet": "positions.csv key_rates.csv cash_flows.csv",
    "comparison": "comparison.csv comparison.png",
    "backtest": "backtest.csv backtest.png funded_ratios.csv trades.csv",
    "frontier": "frontier.csv frontier.png",
}


def files_of(kind: str) -> set[str]:
    return {PAGE, f"{kind}.json", f"{kind}.xlsx", *_MORE_FILES[kind].split()}


def is_a_written_job(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(JOB_HEADING.encode())


def in_the_way(
    folder: PathLike, names: Iterable[str], inputs: Iterable[PathLike], *, overwrite: bool
) -> list[Path]:
    """The files that have these names or belong to an earlier result, if they may be replaced."""
    require_writable(folder)
    try:
        names = {*names, *_earlier_result(Path(folder))}
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
    paths = [path for name in sorted(names) if (path := Path(folder, name)).exists()]
    require_replaceable(paths, inputs, overwrite=overwrite)
    return paths


def require_replaceable(paths: list[Path], inputs: Iterable[PathLike], *, overwrite: bool) -> None:
    """Refuse to replace these files unless asked to. Never replace an input, or a file in one."""
    read = [Path(each) for each in inputs if Path(each).exists()]
    for path in paths:
        if any(each.samefile(path) or each.samefile(path.parent) for each in read):
            raise InputError(f"Writing there would replace the input {path}. Give another --out.")
    if paths and not overwrite:
        raise InputError(
            f"Writing there would replace {some_of(list(map(str, paths)), 3)}. "
            "Give another --out, or --overwrite (overwrite=True in Python)."
        )


def _earlier_result(folder: Path) -> set[str]:
    """A file counts only if the result there wrote one of its name. Any other is the user's."""
    names = {JOB} if is_a_written_job(folder / JOB) else set()
    for kind in _MORE_FILES:
        if not all((folder / name).is_file() for name in (PAGE, f"{kind}.json", f"{kind}.xlsx")):
            continue
        names |= files_of(kind)
        try:
            record = dict(json.loads((folder / f"{kind}.json").read_bytes()))
        except (ValueError, TypeError):
            continue
        if kind == "plan" and record.get("positions") is not None:
            names.add("positions.csv")
        if kind == "frontier":
            each = "policy" if record.get("model") == "pension frontier" else "plan"
            names |= {f"{each}-{n}.json" for n, _ in enumerate(record.get("points", ()), start=1)}
    return names
