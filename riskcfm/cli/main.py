"""The ``riskcfm`` program: its commands, their ``--help``, and its exit codes."""

import atexit
import gc
import io
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from riskcfm import __version__
from riskcfm.cli.backtest_command import backtest
from riskcfm.cli.bond_commands import immunize, match, robust
from riskcfm.cli.flags import Group
from riskcfm.cli.fund_commands import balance_sheet, compare
from riskcfm.cli.hedging_commands import frontier, hedge, validate
from riskcfm.cli.inspect_command import inspect
from riskcfm.cli.jobs import run
from riskcfm.cli.pension_command import pension
from riskcfm.cli.running import command, plain_command
from riskcfm.cli.samples import COMMANDS, example
from riskcfm.cli.terminal import tell
from riskcfm.errors import InfeasibleError, InputError, RiskcfmError

_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
# A command's help lists first the flags of its example, and those of these that it has.
_EVERYDAY = ("--held", "--cash", "--lot", "--out", "--title", "--full")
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
            formatter.write(f"{_wrapped(example)}\n")

        rows: dict[Group, list[tuple[str, str]]] = {group: [] for group in Group}
        parameters: list[Any] = self.get_params(ctx)
        for each in parameters:
            if each.param_type_name == "argument":
                rows[Group.ARGUMENT].append((each.metavar, each.help))
            elif each.opts[0] in (*example.split(), *_EVERYDAY):
                rows[Group.EVERYDAY].append(each.get_help_record(ctx))
            else:  # --help itself has no group
                rows[Group(each.rich_help_panel or Group.OUTPUT)].append(each.get_help_record(ctx))
        width = max(len(name) for listed in rows.values() for name, _ in listed)
        for group, listed in rows.items():
            if listed:
                with formatter.section(group):
                    aligned = [(name.ljust(width), text) for name, text in listed]
                    formatter.write_dl(aligned, col_max=width)


def _wrapped(command: str) -> str:
    """Break a command between flags to fit the terminal, with the backslashes a shell needs."""
    room = min(shutil.get_terminal_size().columns, 100) - len(" \\")
    first, *flags = command.split(" --")
    lines = [f"  {first}"]
    for flag in flags:
        if len(f"{lines[-1]} --{flag}") > room:
            lines.append("   ")
        lines[-1] += f" --{flag}"
    return " \\\n".join(lines)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings=_SETTINGS,
    rich_markup_mode=None,
    epilog="`riskcfm COMMAND --help` gives an example and the flags.\n\n"
    "Exit codes: 0 done, 1 solver failure, 2 bad input, 3 infeasible, "
    "4 validate finds that the limit does not hold.",
)
for function in (
    match,
    immunize,
    robust,
    hedge,
    frontier,
    validate,
    backtest,
    pension,
    balance_sheet,
    compare,
):
    app.command(cls=Command, short_help=function.__doc__)(
        command(function, tests_a_plan=function is validate)
    )
_ANY_FLAGS = {"allow_extra_args": True, "ignore_unknown_options": True}
app.command(cls=Command, short_help=run.__doc__, context_settings=_ANY_FLAGS)(run)
app.command(cls=Command, short_help=inspect.__doc__)(plain_command(inspect))
app.command(cls=Command, short_help=example.__doc__)(example)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"riskcfm {__version__}")
        raise typer.Exit


@app.callback()
def riskcfm(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Fund liabilities with bonds at least cost under a limit on risk."""


@contextmanager
def _ended_as_by_ctrl_c() -> Iterator[None]:
    """Treat SIGTERM and SIGHUP as Ctrl-C. By default they would leave the workers running."""
    endings = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]
    is_main = threading.current_thread() is threading.main_thread()
    unhandled = [each for each in endings if is_main and signal.getsignal(each) == signal.SIG_DFL]
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        if not received:  # A second signal must not cut short the clearing up.
            received.append(number)
            raise KeyboardInterrupt

    for each in unhandled:
        signal.signal(each, interrupt)
    try:
        yield
    finally:
        for each in unhandled:
            signal.signal(each, signal.SIG_DFL)
        if received:
            sys.exit(128 + received[0])


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # A last search of all that was imported takes a fifth of a second.
    try:
        with _ended_as_by_ctrl_c():
            app(arguments, prog_name="riskcfm")
    except RiskcfmError as error:
        tell(f"Error: {error}")
        if isinstance(error, InputError):
            sys.exit(2)
        sys.exit(3 if isinstance(error, InfeasibleError) else 1)
    except MemoryError:
        tell("Error: out of memory. Ask for fewer scenarios or dates.")
        sys.exit(1)
