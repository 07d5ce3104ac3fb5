"""The command that shows how a file is read."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from riskcfm.cli.applicability import check
from riskcfm.cli.file_flags import Format
from riskcfm.cli.flags import OVERWRITE, Group, flag
from riskcfm.cli.inputs import as_date
from riskcfm.cli.running import notices_told
from riskcfm.cli.terminal import tell
from riskcfm.errors import InputError
from riskcfm.io.result_folder import require_replaceable

if TYPE_CHECKING:
    from riskcfm.io.inspection import Inspection


class InspectFlags(Format):
    file: str = flag("Any file that a command takes.", "FILE", Group.ARGUMENT)
    kind: str | None = flag(
        "The flag that it is for, such as held; else guessed.", "KIND", Group.CASE
    )
    bonds: list[str] | None = flag("Quotes, to read holdings against.", "FILE", Group.CASE)
    date: str | None = flag("The settlement date.", "YYYY-MM-DD", Group.CASE)
    calendar: str | None = flag("us (the default), uk, target or none.", "NAME", Group.CASH)
    real: bool | None = flag("Read the linked bonds.", None, Group.REAL)
    linked_terms: str | None = flag("Their base CPI.", "FILE", Group.REAL)
    cpi: str | None = flag("The price index.", "FILE", Group.REAL)
    json: bool | None = flag("Print one JSON object.", None, Group.OUTPUT)
    out: str | None = flag("Write the clean table to this CSV file.", "FILE", Group.OUTPUT)
    overwrite: bool | None = OVERWRITE


def inspect(given: InspectFlags) -> None:
    """Show how a file is read: its kind, its columns, and the rows left out."""
    from riskcfm.io import inspection
    from riskcfm.io.saved import plain
    from riskcfm.report.outline import Summary
    from riskcfm.report.screen import as_screen

    market = given.only("linked_terms", "cpi", "calendar") | {"real": bool(given.real)}
    format, date = given.table_format(), as_date("--date", given.date)
    reading = inspection.inspect(given.file, given.kind, format, date, given.bonds, **market)
    with notices_told() as notices:  # Which flags apply depends on the kind, known only now.
        given.require_named_tables((reading.kind != "plan") + bool(given.bonds))
        check("inspect", replace(given, kind=reading.kind))
    if given.out is not None:
        _write(reading, Path(given.out), given)
    if given.json:
        record = {name: each for name, each in plain(reading).items() if name != "clean"}
        print(json.dumps(record | {"notices": [*reading.conventions, *notices]}, indent=1))
        return
    facts = {"Kind": reading.kind, "Holds": reading.content}
    tables = {"Columns": reading.columns, "Rows left out": reading.left_out}
    if reading.holdings is not None:
        tables["Rows taken"] = reading.holdings
    print(as_screen(Summary(reading.source, facts, {}, tables, advice=reading.conventions)))


def _write(reading: "Inspection", path: Path, given: InspectFlags) -> None:
    from riskcfm.io.files import write_files
    from riskcfm.report.spreadsheets import as_csv

    if reading.clean is None:
        raise InputError(f"A file of kind {reading.kind} has no clean table, so leave out --out.")
    if path.is_dir() or not path.suffix:
        path /= f"{reading.kind}.csv"
    if path.suffix.lower() != ".csv":
        raise InputError(f"--out {path}: give a .csv file.")
    inputs = filter(None, [given.file, *(given.bonds or ()), given.linked_terms, given.cpi])
    require_replaceable([path] if path.exists() else [], inputs, overwrite=bool(given.overwrite))
    write_files(path.parent, {path.name: as_csv(reading.clean)})
    tell(f"Wrote {path}.")
