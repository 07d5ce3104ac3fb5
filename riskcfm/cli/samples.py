"""The sample files that ``riskcfm example`` writes. All of them are synthetic."""

import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from riskcfm.errors import InputError
from riskcfm.wording import printable

_FOLDER = resources.files("riskcfm.cli") / "sample_files"
# The file begins with a comment. Each command's first line is also the example in its --help.
COMMANDS = (_FOLDER / "commands.txt").read_text("utf-8").splitlines()[1:]


def example(folder: Annotated[str, typer.Argument(help="Where to write.", metavar="DIR")]) -> None:
    """Write small synthetic files for each command, and the command lines that run them."""
    from riskcfm.io.files import write_files

    files = {each.name: each.read_bytes() for each in _FOLDER.iterdir()}
    for name, data in files.items():
        path = Path(folder) / name
        if path.is_file() and path.read_bytes() != data:
            raise InputError(f"{path} exists, and would be lost. Give a new or empty folder.")
    write_files(folder, files)
    print(f"Wrote {len(files)} synthetic sample files. Try:\n")
    print(printable(f"cd {shlex.quote(folder)}"), *COMMANDS, sep="\n")
    print("\njob.toml is a fund's hedge, to put your own files in: `riskcfm run job.toml`.")
