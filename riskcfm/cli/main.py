"""The ``riskcfm`` program, and its exit codes."""

import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from riskcfm import __version__
from riskcfm.cli.backtest_command import backtest
from riskcfm.cli.bond_commands import immunize, match, robust
from riskcfm.cli.fund_commands import balance_sheet, compare
from riskcfm.cli.hedging_commands import frontier, hedge, validate
from riskcfm.cli.help import SETTINGS, Command
from riskcfm.cli.inspect_command import inspect
from riskcfm.cli.jobs import run
from riskcfm.cli.pension_command import pension
from riskcfm.cli.running import command, plain_command
from riskcfm.cli.samples import example
from riskcfm.cli.terminal import tell
from riskcfm.errors import InfeasibleError, InputError, RiskcfmError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings=SETTINGS,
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
        command(function, is_a_test=function is validate)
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
    """Left to their default, these signals would end this process and leave its workers."""
    endings = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]
    is_main = threading.current_thread() is threading.main_thread()
    ours = [each for each in endings if is_main and signal.getsignal(each) == signal.SIG_DFL]
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        if not received:  # A second must not cut short the clearing up.
            received.append(number)
            raise KeyboardInterrupt

    for each in ours:
        signal.signal(each, interrupt)
    try:
        yield
    finally:
        for each in ours:
            signal.signal(each, signal.SIG_DFL)
        if received:
            sys.exit(128 + received[0])


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _ended_as_by_ctrl_c():
            app(arguments, prog_name="riskcfm")
    except RiskcfmError as error:
        tell(f"Error: {error}")
        sys.exit(
            2 if isinstance(error, InputError) else 3 if isinstance(error, InfeasibleError) else 1
        )
    except MemoryError:
        tell("Error: out of memory. Ask for fewer scenarios or dates.")
        sys.exit(1)
