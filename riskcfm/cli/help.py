"""A command's ``--help``: an example, and then the flags in groups by purpose."""

import shutil
from typing import Any

from typer.core import TyperCommand

from riskcfm.cli.flags import Group
from riskcfm.cli.samples import COMMANDS

SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
_USUAL_HEADING = "Example, in the folder that `riskcfm example DIR` writes"
_HEADINGS = {"example": "Example", "validate": "Example, after hedge's example"}
_HEADINGS["run"] = "Example, after balance-sheet's example"
_HEADINGS["compare"] = "Example, after those of balance-sheet and run"


class Command(TyperCommand):
    """The page is plain text, with no frames, so that its example can be copied whole."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        lines = (*COMMANDS, "riskcfm example samples")
        example = next(line for line in lines if line.split()[1] == self.name)
        with formatter.section(_HEADINGS.get(str(self.name), _USUAL_HEADING)):
            formatter.write(f"{_continued(example)}\n")

        rows: dict[Group, list[tuple[str, str]]] = {group: [] for group in Group}
        parameters: list[Any] = self.get_params(ctx)
        for each in parameters:
            if each.param_type_name == "argument":
                rows[Group.ARGUMENT].append((each.metavar, each.help))
            else:  # --help itself has no group
                rows[Group(each.rich_help_panel or Group.OUTPUT)].append(each.get_help_record(ctx))
        width = max(len(name) for listed in rows.values() for name, _ in listed)
        for group, listed in rows.items():
            if listed:
                with formatter.section(group):
                    aligned = [(name.ljust(width), text) for name, text in listed]
                    formatter.write_dl(aligned, col_max=width)


def _continued(command: str) -> str:
    """Broken between flags to fit the terminal, with the backslashes that a shell needs."""
    room = min(shutil.get_terminal_size().columns, 100) - len(" \\")
    first, *flags = command.split(" --")
    lines = [f"  {first}"]
    for flag in flags:
        if len(f"{lines[-1]} --{flag}") > room:
            lines.append("   ")
        lines[-1] += f" --{flag}"
    return " \\\n".join(lines)
