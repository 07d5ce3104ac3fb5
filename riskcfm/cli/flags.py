"""The command line's flags, in groups that several commands share.

Nothing heavy is imported here, so that ``--help`` is instant.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from riskcfm.errors import InputError


def flag(help: str, metavar: str | None = None, panel: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel)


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


def carry(text: str, *words: str) -> Any:
    if text.lower() in ("none", *words):
        return None if text.lower() == "none" else text.lower()
    return rate("--carry", text)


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


_FILES, _MODEL, _RUN = "Reading files", "Rate model and scenarios", "Running"
Cap = Annotated[float | None, flag("The most face of any one bond bought today.", "FACE")]
Seed = Annotated[int, flag("Seeds every random draw.", "S", _MODEL)]
Alpha = Annotated[
    float | None, flag("The confidence level. 0.9, the default, is the worst tenth.", "A")
]
Threshold = Annotated[float, flag("The limit on CVaR, and the threshold of bPOE.", "Z")]


@dataclass
class Output:
    json: Annotated[bool, flag("Print one JSON object.", None, "Output", "--json")] = False
    out: Annotated[
        str | None, flag("Write JSON, CSV, xlsx and an HTML report here.", "DIR", "Output")
    ] = None


@dataclass
class Inputs:
    liabilities: Annotated[str | None, flag("Columns date (or time) and amount.", "FILE")] = None
    bonds: Annotated[
        str | None, flag("Columns id, price, coupon, maturity; or FedInvest prices.", "FILE")
    ] = None
    date: Annotated[str | None, flag("The settlement date.", "YYYY-MM-DD")] = None
    step: Annotated[
        int | None, flag("Count cash every so many months, not on liability dates.", "MONTHS")
    ] = None
    calendar: Annotated[
        str, flag("Whose closed days delay payments: us, uk, target or none.", "NAME")
    ] = "us"
    held: Annotated[
        str | None, flag("Bonds already held: a plan.json, or columns id and face.", "FILE")
    ] = None
    elapsed: Annotated[
        float | None, flag("Years since an undated --held plan. Moves --example on too.", "YEARS")
    ] = None


@dataclass
class NumberFormat:
    decimal: Annotated[str | None, flag("point or comma, for 1,234.", "MARK", _FILES)] = None
    encoding: Annotated[str | None, flag("Of text that is not Unicode.", "NAME", _FILES)] = None
    sheet: Annotated[str | None, flag("Which sheet of a workbook.", "NAME", _FILES)] = None
    rate_unit: Annotated[
        str | None, flag("percent or fraction, for rates in files.", "UNIT", _FILES)
    ] = None


@dataclass
class Format(NumberFormat):
    date_order: Annotated[str | None, flag("dmy or mdy, for 1/9/2023.", "ORDER", _FILES)] = None
    year_end: Annotated[
        str | None, flag("When liabilities keyed by year are due.", "MM-DD", _FILES)
    ] = None
    amount_column: Annotated[
        str | None, flag("The liabilities' column, by name or number.", "COLUMN", _FILES)
    ] = None
    price_column: Annotated[
        str | None, flag("The bonds' price column, by name or number.", "COLUMN", _FILES)
    ] = None
    price_format: Annotated[
        str | None, flag("decimal, or 32nds if 101.2140 is 101 + 21.5/32.", "FORMAT", _FILES)
    ] = None
    coupon_unit: Annotated[str | None, flag("percent or fraction.", "UNIT", _FILES)] = None


@dataclass
class CurveFile:
    curve: Annotated[
        str | None, flag("Treasury par yields, or columns maturity and rate.", "FILE")
    ] = None
    curve_date: Annotated[
        str | None, flag("The day of the par yields, if not --date.", "YYYY-MM-DD")
    ] = None


@dataclass
class Model(CurveFile):
    mean_reversion: Annotated[
        float | None, flag("Hull-White's, a year. 0.1 unless given.", "A", _MODEL)
    ] = None
    volatility: Annotated[
        str | None, flag("Hull-White's, of the short rate. 1% unless given.", "RATE", _MODEL)
    ] = None


@dataclass
class Hedging(Model):
    example: Annotated[str | None, flag("A built-in case: iyengar-ma.", "NAME")] = None
    carry: Annotated[
        str, flag("Roll cash forward at this rate, at the short rate, or not.", "RATE|short|none")
    ] = "none"
    rebalance: Annotated[
        bool, flag("Sell every bond on the date after it is bought.", None, None, "--rebalance")
    ] = False
    menu: Annotated[
        str | None, flag("Tenors on sale later; the Treasury's unless given.", "YEARS,...")
    ] = None
    scenarios: Annotated[int | None, flag("How many to draw. 1,000 unless given.", "K", _MODEL)] = (
        None
    )
    paths: Annotated[
        str | None, flag("Your own short rates: a header of times, a path a row.", "FILE", _MODEL)
    ] = None
    liability_paths: Annotated[
        str | None, flag("The amounts due on each of those paths.", "FILE", _MODEL)
    ] = None
    short_rate: Annotated[
        str | None, flag("The --example's short rate after --elapsed years.", "RATE", _MODEL)
    ] = None


@dataclass
class Workers:
    workers: Annotated[int, flag("Processes to work on.", "N", _RUN)] = 1
    scheduler: Annotated[str | None, flag("A Dask cluster to work on.", "ADDRESS", _RUN)] = None
