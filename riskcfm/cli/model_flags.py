"""The flags that choose a rate model and its scenarios."""

from dataclasses import dataclass
from typing import Annotated

from riskcfm.cli.file_flags import CurveFile
from riskcfm.cli.flags import MODEL, flag


@dataclass
class Choice:
    model: Annotated[
        str | None,
        flag(
            "hull-white, fitted or us-treasury. The first, unless there is a --history.",
            "NAME",
            MODEL,
        ),
    ] = None
    history: Annotated[
        str | None, flag("Past curves to fit to: a date, and a column a tenor.", "FILE", MODEL)
    ] = None
    mean_reversion: Annotated[
        float | None, flag("Hull-White's, a year. 0.1 unless given.", "A", MODEL)
    ] = None
    volatility: Annotated[
        str | None, flag("Hull-White's, of the short rate. 1% unless given.", "RATE", MODEL)
    ] = None


@dataclass
class Model(Choice, CurveFile):
    """The choice, and the curve that it starts from."""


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
    scenarios: Annotated[int | None, flag("How many to draw. 1,000 unless given.", "K", MODEL)] = (
        None
    )
    paths: Annotated[
        str | None, flag("Your own scenarios: short rates, or whole curves.", "FILE|DIR", MODEL)
    ] = None
    liability_paths: Annotated[
        str | None, flag("The amounts due on each of those paths.", "FILE", MODEL)
    ] = None
    short_rate: Annotated[
        str | None, flag("The --example's short rate after --elapsed years.", "RATE", MODEL)
    ] = None
