"""What a program can rely on: names, arguments, defaults, flags and JSON keys.

To record a release, run this file with that release installed:

    python tests/released/surface.py > tests/released/COMMIT.json
"""

import contextlib
import dataclasses
import functools
import inspect
import io
import json
import tempfile
import warnings
from pathlib import Path

import typer

import riskcfm as rc
from riskcfm.cli.main import app, main

SHORT = "--liabilities liabilities.csv --bonds bonds.csv --date 2026-01-15"
HEDGE = f"hedge {SHORT} --curve curve.csv --menu 1,5"
SMALL = "--scenarios 50 --fresh 1000"
FUND = "--held held.csv --cash 1000 --sell --spread 0.1%"
CREDIT = "--bonds corporate_bonds.csv --defaults defaults.csv"
# They run in this order, in the folder that `riskcfm example` writes.
COMMANDS = [
    f"match {SHORT} --out matched",
    f"match {SHORT} --lot 1000 --held held.csv",
    f"immunize {SHORT} --rate 4%",
    f"robust {SHORT} --r-min 2% --r-max 6%",
    f"robust {SHORT} --curve curve.csv",
    f"{HEDGE} {SMALL} --carry 0 --held held.csv --replications 2 --out hedged",
    f"hedge --example iyengar-ma {SMALL} --minimize bpoe --budget 1280",
    f"{HEDGE} --alpha 0.5 --step 60 --carry 0 --certify",
    "validate hedged/plan.json --scenarios 1000",
    "frontier --example iyengar-ma --scenarios 20 --points 2",
    f"frontier {SHORT} --kind band --rate 4% --points 2",
    "pension --scenarios 80 --years 2 --bundles 2",
    "match --real --liabilities liabilities.csv --bonds linked_bonds.csv --date 2026-01-15",
    f"{HEDGE} {SMALL} --model us-treasury --carry 0 --lot 1000 --cap 500000 --stress new-york-7",
    f"{HEDGE} {SMALL} --history history.csv --buy-every 24 --minimize cvar --budget 8e5 --lot 1000",
    "backtest --history history.csv --years 28 --longest 3 --scenarios 20 --out backtested",
    f"match {SHORT} {FUND} --curve curve.csv --max-turnover 50% --out traded",
    f"match {SHORT} {CREDIT} --limit issuer=5% --budget 500000",
    f"hedge {SHORT} {CREDIT} {SMALL} --carry 0 --liability-volatility 1%",
    "validate traded/plan.json --scenarios 1000 --defaults defaults.csv",
    f"frontier {SHORT} {FUND} --curve curve.csv --menu 1,5 --carry 0 --scenarios 20 --points 2",
    "backtest --history history.csv --years 5 --longest 3 --scenarios 20 --start-every 20 "
    "--strategy immunize --revise-every 12 --funding 105%",
    "pension --scenarios 80 --years 2 --bundles 2 --frontier 1.1,1.2",
    "inspect securityprice.csv --date 2026-01-15",
]


def arguments(function):
    """Each argument's place if it can be given by position, and its default if it has one."""
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # an exception's
        return {}
    described = {}
    for place, (name, each) in enumerate(parameters.items()):
        facts = {} if each.kind is each.KEYWORD_ONLY else {"place": place}
        if each.default is not each.empty:
            facts["default"] = getattr(each.default, "__name__", repr(each.default))
        elif each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            facts["required"] = True
        described[name] = facts
    return described


def python_names():
    """Every public function, class and member, with its arguments."""
    names, pending = {}, [(name, getattr(rc, name)) for name in rc.__all__]
    for name, value in pending:
        names[name] = arguments(value) if callable(value) else {}
        if inspect.ismodule(value):
            pending += [(f"{name}.{each}", getattr(value, each)) for each in value.__all__]
        elif inspect.isclass(value):
            # A program cannot name these two bases, which release dfdff0c alone had.
            bases = {base.__name__ for base in value.__mro__[1:]} - {"Record", "Expressions"}
            names |= {f"{name} is a {base}": {} for base in bases}
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in {*dir(value), *(field.name for field in fields)}:
                if not member.startswith("_") and not issubclass(value, BaseException):
                    found = getattr(value, member, None)
                    names[f"{name}.{member}"] = arguments(found) if callable(found) else {}
    case = rc.examples.iyengar_ma()
    for each in (rc.Ledger(case, case.simulate(2)), case.model.curve):
        own = [name for name in vars(each) if not name.startswith("_")]
        names |= {f"{type(each).__name__}.{name}": {} for name in own}
    return names


def flags():
    """Every command's flags, with their defaults."""
    program = typer.main.get_command(app)
    return {
        name: {
            spelling: {"required": True} if flag.required else {"default": repr(flag.default)}
            for flag in command.params
            for spelling in flag.opts
        }
        for name, command in {"riskcfm": program, **program.commands}.items()
    }


def keys_of(value, path=""):
    if isinstance(value, dict):
        inner = [keys_of(item, f"{path}/{key}") for key, item in value.items()]
    else:
        inner = [keys_of(item, path) for item in value] if isinstance(value, list) else []
    return {path}.union(*inner)


def printed(command):
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.suppress(SystemExit):
        main(command.split())
    return output.getvalue()


@functools.cache
def outputs():
    """The keys that each command prints, and the files and saved keys that --out writes."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        printed("example .")
        found = {line: keys_of(json.loads(printed(f"{line} --json"))) for line in COMMANDS}
        for out in ("matched", "hedged", "backtested", "traded"):
            found[f"files in {out}"] = {path.name for path in Path(out).iterdir()}
        for out in ("matched", "hedged", "traded"):
            found[f"{out}/plan.json"] = keys_of(json.loads(Path(out, "plan.json").read_text()))
    return {name: sorted(keys) for name, keys in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    surface = {"python": python_names(), "flags": flags(), "outputs": outputs()}
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(entries.items()))
        + "\n}"
        for part, entries in surface.items()
    ]
    print("{" + ",\n".join(parts) + "}")
