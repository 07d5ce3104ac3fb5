"""The flags that choose a rate model and its scenarios."""

from dataclasses import dataclass
from typing import Annotated

from riskcfm.cli.file_flags import CurveFile
from riskcfm.cli.flags import (
    Alpha,
    BuyEvery,
    CarryCost,
    Group,
    HedgingCarry,
    Seed,
    Stress,
    Threshold,
    flag,
)


@dataclass
class ModelChoice:
    model: Annotated[
        str | None,
        flag(
            "us-treasury, fitted or hull-white. The first, unless there is a --history.",
            "NAME",
            Group.MODEL,
        ),
    ] = None
    history: Annotated[
        str | None,
        flag("Past curves to fit to: a date, and a column a tenor.", "FILE", Group.MODEL),
    ] = None
    history_kind: Annotated[
        str | None, flag("As --curve-kind, for the --history alone.", "KIND", Group.FILES)
    ] = None
    history_unit: Annotated[
        str | None, flag("As --rate-unit, for the --history alone.", "UNIT", Group.FILES)
    ] = None
    parameter_risk: Annotated[
        bool | None,
        flag(
            "A fitted model doubts its own parameters, unless told not to.",
            None,
            Group.MODEL,
            "--parameter-risk/--no-parameter-risk",
        ),
    ] = None
    mean_reversion: Annotated[
        float | None,
        flag("Hull-White's speed of reversion, a year. 0.1 unless given.", "A", Group.MODEL),
    ] = None
    volatility: Annotated[
        str | None,
        flag("Hull-White's volatility of the short rate. 1% unless given.", "RATE", Group.MODEL),
    ] = None


@dataclass
class Model(ModelChoice, CurveFile):
    """The choice, and the curve that it starts from."""


@dataclass
class Hedging(Model):
    example: Annotated[str | None, flag("A built-in case: iyengar-ma.", "NAME", Group.CASE)] = None
    alpha: Alpha = None
    threshold: Threshold = None
    stress: Stress = None
    carry: HedgingCarry = None
    carry_cost: CarryCost = None
    rebalance: Annotated[
        bool,
        flag("Sell every bond on the date after it is bought.", None, Group.BUYING, "--rebalance"),
    ] = False
    buy_every: BuyEvery = None
    menu: Annotated[
        str | None,
        flag(
            "Tenors on sale later; else the Treasury's, up to today's longest.",
            "YEARS,...",
            Group.BUYING,
        ),
    ] = None
    scenarios: Annotated[
        int | None,
        flag("Solve the papers' problem on this many, with no certificate.", "K", Group.MODEL),
    ] = None
    seed: Seed = None
    paths: Annotated[
        str | None,
        flag("Your own scenarios: short rates, or whole curves.", "FILE|DIR", Group.MODEL),
    ] = None
    liability_paths: Annotated[
        str | None, flag("The amounts due on each of those paths.", "FILE", Group.MODEL)
    ] = None
    inflation_paths: Annotated[
        str | None, flag("Your own paths of the price index.", "FILE", Group.REAL)
    ] = None
    liability_volatility: Annotated[
        str | None,
        flag("Liabilities follow a random walk, this much a year.", "SHARE", Group.MODEL),
    ] = None
    short_rate: Annotated[
        str | None, flag("The --example's short rate after --elapsed years.", "RATE", Group.MODEL)
    ] = None
