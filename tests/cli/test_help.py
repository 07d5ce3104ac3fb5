import re
import shlex

import pytest
import typer

from riskcfm.cli.main import app
from riskcfm.cli.samples import COMMANDS

PROGRAM = typer.main.get_command(app)


@pytest.mark.parametrize("columns", [60, 120])
@pytest.mark.parametrize("name", PROGRAM.commands)
def test_help_gives_an_example_and_every_flag(cli, monkeypatch, name, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    page = cli(name, "--help").out
    assert "<" not in page  # as in <bool> and <str>
    assert "\nOptions:" not in page
    for flag in PROGRAM.commands[name].params:
        assert flag.param_type_name == "argument" or f"\n  {flag.opts[0]} " in page

    # test_commands.py runs each of these lines.
    example = page.split("\nExample")[1].split("\n\n")[0].partition(":\n")[2]
    typed = " ".join(shlex.split(example.replace("\\\n", "")))
    assert typed.startswith(f"riskcfm {name} ")
    assert typed in (*COMMANDS, "riskcfm example samples")


def test_the_front_page_cuts_no_description_short(cli):
    page = " ".join(cli("--help").out.split())
    assert "bool" not in page
    for command in PROGRAM.commands.values():
        assert command.help in page


def test_the_everyday_flags_come_first(cli):
    everyday = cli("hedge --help").out.split(":\n  --")[1].split("\n\n")[0]
    flags = {"liabilities", "bonds", "curve", "date", "held", "cash", "lot", "out", "title", "full"}
    assert set(re.findall(r"^  --([\w-]+)", f"  --{everyday}", re.MULTILINE)) == flags
