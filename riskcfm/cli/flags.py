"""How flags are declared and read, and those that most commands share.

Nothing heavy is imported here, so that ``--help`` is instant.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

import typer

import riskcfm as rc
from riskcfm.errors import InputError, notify


class Group(StrEnum):
    """The headings of ``--help``, in their order."""

    ARGUMENT = "Argument"
    CASE = "What to fund, and with what"
    STRATEGY = "The strategy"
    FRONTIER = "The frontier"
    MATCHED = "What is matched"
    BAND = "The band of rates"
    PATHS = "Paths"
    FUND = "The fund today"
    BUNDLES = "Bundles"
    RULES = "The fund's rules"
    RISK = "The limit on risk"
    CASH = "Counting cash"
    MODEL = "Rate model and scenarios"
    MANDATE = "The mandate"
    CREDIT = "Default"
    BUYING = "Buying later"
    VALIDATION = "Validation"
    REAL = "Real terms and inflation"
    OUTPUT = "Running and output"
    FILES = "Reading files, if an error or a notice asks"


def flag(help: str, metavar: str | None, group: Group, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=group.value)


def rate(name: str, text: str, *, may_be_infinite: bool = False) -> float:
    """A fraction or a percentage, annual effective. A bare 4 is neither."""
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if value == math.inf and may_be_infinite:
        return value
    if not math.isfinite(value):
        raise InputError(f"{name} {text} is not a rate. Write it like 0.04 or 4%.")
    if abs(value) >= 1 and not text.endswith("%"):
        raise InputError(
            f"{name} {text} would be {100 * value:g}%. For {value:g} percent, "
            f"write {value:g}% or {value / 100:g}."
        )
    return value


def share(name: str, text: str | None) -> float | None:
    """A fraction or a percentage, from 0 to 1."""
    if text is None:
        return None
    with suppress(InputError):
        if 0 <= (value := 1.0 if text in ("1", "1.0") else rate(name, text)) <= 1:
            return value
    raise InputError(f"{name} {text} is not a share. Write it like 10% or 0.1.")


def carry(text: str) -> Any:
    """Of a model with no scenarios."""
    if text.lower().partition(":")[0] in ("short", "bond"):
        raise InputError(
            f"--carry {text} needs scenarios of rates, which only hedge has. Give a rate, or none."
        )
    return None if text.lower() == "none" else rate("--carry", text)


def hedging_carry(text: str | None, cost: str | None, longest: float | None) -> dict[str, Any]:
    """The argument ``carry``, if it was given. ``longest`` is the term for a bare "bond"."""
    kind, colon, years = (text or "").lower().partition(":")
    if kind != "bond":
        refuse("without --carry bond", carry_cost=cost)
        if text is None:
            return {}
        return {"carry": text.lower() if text.lower() in ("auto", "short") else carry(text)}
    try:
        term = float(years) if colon else longest
    except ValueError:
        raise InputError(f"--carry {text}: give the bond's years, as in bond:10.") from None
    if term is None:
        raise InputError("--carry bond needs a model of rates (--curve FILE), and riskless bonds.")
    return {"carry": rc.RolledBond(term, **given(cost=share("--carry-cost", cost)))}


def given(**arguments: Any) -> dict[str, Any]:
    """Those of flags that were given. The library chooses the rest."""
    return {name: value for name, value in arguments.items() if value is not None}


def numbers(name: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{name} takes numbers parted by commas, like 2,5,10, not {text}."
        ) from None


def refuse(reason: str, **flags: Any) -> None:
    """A flag that would have no effect is an error, so that nobody believes it had one."""
    for name, value in flags.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} cannot be used {reason}.")


def pass_over(reason: str, **flags: Any) -> None:
    """The same as a notice, for a flag that does no harm and that programs may already give."""
    for name, value in flags.items():
        if value is not None and value is not False:
            notify(f"--{name.replace('_', '-')} had no effect {reason}.")


Seed = Annotated[int | None, flag("Seeds every random draw. 0 unless given.", "S", Group.MODEL)]
HedgingCarry = Annotated[
    str | None,
    flag(
        "What spare money earns. auto, the default, rolls it in the longest bond that suits; bond "
        "in the menu's longest; and bond:10 in a ten-year one. A rate such as 0, or short for the "
        "short rate, keeps it as cash. With none it is lost, as in the papers.",
        "HOW",
        Group.CASH,
    ),
]
CarryCost = Annotated[
    str | None, flag("What rolling the bond costs a year: 0.1% unless given.", "SHARE", Group.CASH)
]
Alpha = Annotated[
    float | None,
    flag("The confidence level. 0.9, the default, is the worst tenth.", "A", Group.RISK),
]
Threshold = Annotated[
    float | None, flag("The limit on CVaR, and bPOE's threshold. 0 unless given.", "Z", Group.RISK)
]
BuyEvery = Annotated[
    int | None,
    flag("Buy later only this often: 12 unless given. 1 is every date.", "MONTHS", Group.BUYING),
]
Stress = Annotated[
    str | None,
    flag("Stay within the threshold in all of new-york-7, or of bermuda-9.", "SET", Group.RISK),
]


class Chosen(dict[str, Any]):
    """A command puts here what was chosen for its flags, under their keys in a job."""


@dataclass
class Output:
    json: Annotated[bool, flag("Print one JSON object.", None, Group.OUTPUT, "--json")] = False
    out: Annotated[
        str | None, flag("Write JSON, CSV, xlsx and an HTML report here.", "DIR", Group.OUTPUT)
    ] = None


@dataclass
class Workers:
    workers: Annotated[int, flag("Processes to work on.", "N", Group.OUTPUT)] = 1
    scheduler: Annotated[
        str | None, flag("A Dask cluster to work on.", "ADDRESS", Group.OUTPUT)
    ] = None

    def pass_over(self, reason: str) -> None:
        pass_over(reason, workers=self.workers > 1, scheduler=self.scheduler)
