"""How flags are declared and read, and those that most commands share.

Nothing heavy is imported here, so that ``--help`` is instant.
"""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields, replace
from enum import StrEnum
from typing import Any, dataclass_transform

import riskcfm as rc
from riskcfm.errors import InputError, notify

Chosen = dict[str, Any]
"""A command puts here what was chosen for its flags, under their keys in a job."""


class Group(StrEnum):
    """The headings of ``--help``, in their order."""

    ARGUMENT = "Argument"
    EVERYDAY = "Everyday flags"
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


def flag(
    help: str,
    metavar: str | None,
    group: Group,
    name: str | None = None,
    *,
    parse: Callable[[str, str], Any] | None = None,
) -> Any:
    """Declare a field of ``Flags``. It is None unless the user gives it.

    The flag is named after its field, unless it has a ``name``. A switch has no ``metavar``.
    ``parse`` takes the flag's name and its text, and gives the field's value.
    """
    declared = {"help": help, "metavar": metavar, "group": group, "name": name, "parse": parse}
    return field(default=None, metadata=declared)


def name_of(declared: Field) -> str:
    """The flag as it is typed, or an argument's name in capitals."""
    if declared.metadata["group"] is Group.ARGUMENT:
        return declared.name.upper()
    return declared.metadata["name"] or f"--{declared.name.replace('_', '-')}"


@dataclass_transform()
@dataclass
class Flags:
    """Each command has one subclass, which inherits the groups of flags that it shares."""

    def __init_subclass__(cls) -> None:
        dataclass(cls)  # A subclass that forgot the decorator would lose its flags in silence.

    def only(self, *names: str, **renamed: str) -> dict[str, Any]:
        """Keyword arguments for those of these fields that were given. The library has the rest."""
        wanted = {name: name for name in names} | renamed
        values = {key: getattr(self, name) for key, name in wanted.items()}
        return {key: value for key, value in values.items() if value is not None}

    def part(self, group: type["Flags"]) -> dict[str, Any]:
        """Keyword arguments for those of a group's fields that were given."""
        return self.only(*(each.name for each in fields(group) if hasattr(self, each.name)))

    def or_default(self, name: str, function: Callable[..., Any]) -> Any:
        """A field's value, or else the default of the library function's parameter of that name."""
        value = getattr(self, name)
        return default_of(function, name) if value is None else value

    def typed(self) -> dict[str, Any]:
        """The values that were given, under the flags as they are typed."""
        values = {}
        for each in fields(self):
            if (value := getattr(self, each.name)) is not None:
                name, _, opposite = name_of(each).partition("/")
                values[opposite if value is False else name] = value
        return values

    def refuse(self, flags: str, reason: str) -> None:
        """Refuse any of these flags. This is for causes that ``applicability.TABLE`` cannot see."""
        for name in flags.split():
            if name in self.typed():
                raise InputError(f"{name} cannot be used {reason}.")

    def pass_over(self, flags: str, reason: str) -> None:
        """Say that each of these flags had no effect, for a cause that the table cannot see."""
        for name in flags.split():
            if name in self.typed():
                notify(f"{name} had no effect {reason}.")


def default_of(function: Callable[..., Any], parameter: str) -> Any:
    """A default of the library's, for the few that the command line must compute with or record."""
    return inspect.signature(function).parameters[parameter].default


def fraction(text: str) -> float:
    """A number or a percentage. It is NaN if the text is neither."""
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan


def rate(name: str, text: str, *, may_be_infinite: bool = False) -> float:
    """An annual effective rate, as a fraction or a percentage. A bare 4 is refused as unclear."""
    value = fraction(text)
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


def share(name: str, text: str) -> float:
    """A fraction or a percentage, from 0 to 1."""
    with suppress(InputError):
        if 0 <= (value := 1.0 if text in ("1", "1.0") else rate(name, text)) <= 1:
            return value
    raise InputError(f"{name} {text} is not a share. Write it like 10% or 0.1.")


def numbers(name: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{name} takes numbers parted by commas, like 2,5,10, not {text}."
        ) from None


def carry(text: str) -> float | None:
    """The rate that cash earns in a model with no scenarios, or None if spare money is lost."""
    if text.lower().partition(":")[0] in ("short", "bond"):
        raise InputError(
            f"--carry {text} needs scenarios of rates, which only hedge has. Give a rate, or none."
        )
    return None if text.lower() == "none" else rate("--carry", text)


SEED = flag("Seeds every random draw. 0 unless given.", "S", Group.MODEL)
ALPHA = flag("The confidence level. 0.9, the default, is the worst tenth.", "A", Group.RISK)
FLAT_RATE = flag("Discount at this rate, not on a --curve.", "RATE", Group.CASE, parse=rate)
OVERWRITE = flag("Let --out replace what is there, but never an input.", None, Group.OUTPUT)


class Output(Flags):
    full: bool | None = flag("Print every table, and not only the answer.", None, Group.OUTPUT)
    title: str | None = flag("A heading for the report.", "TEXT", Group.OUTPUT)
    json: bool | None = flag("Print one JSON object.", None, Group.OUTPUT)
    out: str | None = flag("Write JSON, CSV, xlsx and an HTML report here.", "DIR", Group.OUTPUT)
    overwrite: bool | None = OVERWRITE


class Workers(Flags):
    workers: int | None = flag("Processes to work on: 1 unless given.", "N", Group.OUTPUT)
    scheduler: str | None = flag("A Dask cluster to work on.", "ADDRESS", Group.OUTPUT)


class MandateFlags(Flags):
    """Each is named as its field in ``Mandate``, and every bond command has them all."""

    cap: float | None = flag("The most face of any one bond bought today.", "FACE", Group.MANDATE)
    lot: float | None = flag("Trade whole multiples of this face today.", "FACE", Group.MANDATE)
    dealer_sizes: bool | None = flag("Obey each quote's least piece and size.", None, Group.MANDATE)
    time_limit: float | None = flag(
        "For a search, as for whole lots: 30 unless given, or 10 in a hedge.",
        "SECONDS",
        Group.MANDATE,
    )
    sell: bool | None = flag("Held bonds may be sold, at the bid.", None, Group.MANDATE)
    spread: float | None = flag(
        "With no bid, sell at this share below the price.", "SHARE", Group.MANDATE, parse=share
    )
    max_turnover: float | None = flag(
        "Sell at most this share of the held bonds.", "SHARE", Group.MANDATE, parse=share
    )
    limits: list[str] | None = flag(
        "The most in each issuer=2% or sector=20%, or in one: rating:BBB=30%. Repeatable.",
        "GROUP=SHARE",
        Group.MANDATE,
        "--limit",
    )

    def mandate(self) -> "rc.Mandate":
        rules = self.part(MandateFlags)
        rules["limits"] = self._limits()
        mandate = rc.Mandate(**rules)
        # An idle time limit is still checked, but a plan should not list it among its rules.
        has_a_search = self.lot or self.dealer_sizes or (self.sell and self.limits)
        return mandate if has_a_search else replace(mandate, time_limit=None)

    def _limits(self) -> dict[str, float]:
        limits = {}
        for text in self.limits or []:
            group, equals, most = text.rpartition("=")
            if not equals or group in limits:
                raise InputError(f"--limit {text}: give each group once, as in --limit issuer=2%.")
            limits[group] = share(f"--limit {group}:", most.strip())
        return limits
