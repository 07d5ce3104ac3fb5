"""The command that shows how a file is read."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskcfm.cli import file_flags, inputs
from riskcfm.cli.flags import Group, flag, pass_over
from riskcfm.cli.running import notices_told
from riskcfm.cli.terminal import show, tell
from riskcfm.errors import InputError
from riskcfm.wording import printable

if TYPE_CHECKING:
    from riskcfm.io.inspection import Inspection


def inspect(
    file: Annotated[str, typer.Argument(help="Any file that a command takes.", metavar="FILE")],
    format: file_flags.Format,
    kind: Annotated[
        str | None,
        flag("The flag that it is for, such as held; else guessed.", "KIND", Group.CASE, "--kind"),
    ] = None,
    bonds: Annotated[
        list[str] | None, flag("Quotes, to read holdings against.", "FILE", Group.CASE)
    ] = None,
    date: Annotated[str | None, flag("The settlement date.", "YYYY-MM-DD", Group.CASE)] = None,
    calendar: Annotated[str, flag("us, uk, target or none.", "NAME", Group.CASH)] = "us",
    real: Annotated[bool, flag("Read the linked bonds.", None, Group.REAL, "--real")] = False,
    linked_terms: Annotated[str | None, flag("Their base CPI.", "FILE", Group.REAL)] = None,
    cpi: Annotated[str | None, flag("The price index.", "FILE", Group.REAL)] = None,
    as_json: Annotated[bool, flag("Print one JSON object.", None, Group.OUTPUT, "--json")] = False,
    out: Annotated[
        str | None, flag("Write the clean table to this CSV file.", "FILE", Group.OUTPUT)
    ] = None,
) -> None:
    """Show how a file is read: its kind, its columns, and the rows left out."""
    from riskcfm.checks import day
    from riskcfm.io import inspection
    from riskcfm.io.saved import plain
    from riskcfm.report.outline import Summary

    market: dict[str, Any] = {
        "calendar": calendar,
        "real": real,
        "linked_terms": linked_terms,
        "cpi": cpi,
    }
    today = None if date is None else day("--date", date)
    found = inspection.inspect(file, kind, inputs.table_format(format), today, bonds, **market)
    with notices_told():
        format.pass_over_unread([found.kind, *["bonds"] * bool(bonds)])
        if found.kind != "held":
            pass_over(f"on a file of kind {found.kind}", bonds=bonds)
        if found.kind not in ("bonds", "held"):
            unused = market | {"calendar": calendar != "us", "real": real and found.kind != "curve"}
            unused["date"] = date and found.kind not in ("band", "curve", "history", "paths")
            pass_over(f"on a file of kind {found.kind}", **unused)
    if out is not None:
        _write(found, Path(out), Path(file))
    if as_json:
        print(json.dumps({k: v for k, v in plain(found).items() if k != "clean"}, indent=1))
        return
    facts = {"Kind": found.kind, "Holds": found.content}
    tables = {"Columns": found.columns, "Rows left out": found.left_out}
    if found.holdings is not None:
        tables["Rows taken"] = found.holdings
    show(Summary(printable(found.source), facts, {}, tables, advice=found.conventions))


def _write(found: "Inspection", path: Path, source: Path) -> None:
    from riskcfm.io.files import write_files
    from riskcfm.report.spreadsheets import as_csv

    if found.clean is None:
        raise InputError(f"A file of kind {found.kind} has no clean table, so leave out --out.")
    if path.is_dir() or not path.suffix:
        path /= f"{found.kind}.csv"
    if path.suffix.lower() != ".csv" or path.resolve() == source.resolve():
        raise InputError(f"--out {path}: give a .csv file other than the one inspected.")
    write_files(path.parent, {path.name: as_csv(found.clean)})
    tell(f"Wrote {path}.")
