"""The flags that choose a rate model and its scenarios."""

from dataclasses import replace
from typing import Any

import riskcfm as rc
from riskcfm.cli import flags
from riskcfm.cli.file_flags import Format, Inputs
from riskcfm.cli.flags import Flags, Group, MandateFlags, flag, rate, share
from riskcfm.errors import InputError, located


class ModelChoice(Flags):
    model: str | None = flag(
        "us-treasury, fitted or hull-white. The first, unless there is a --history.",
        "NAME",
        Group.MODEL,
    )
    history: str | None = flag(
        "Past curves to fit to: a date, and a column a tenor.", "FILE", Group.MODEL
    )
    history_kind: str | None = flag(
        "As --curve-kind, for the --history alone.", "KIND", Group.FILES
    )
    history_unit: str | None = flag("As --rate-unit, for the --history alone.", "UNIT", Group.FILES)
    parameter_risk: bool | None = flag(
        "A fitted model doubts its own parameters, unless told not to.",
        None,
        Group.MODEL,
        "--parameter-risk/--no-parameter-risk",
    )
    mean_reversion: float | None = flag(
        "Hull-White's speed of reversion, a year. 0.1 unless given.", "A", Group.MODEL
    )
    volatility: float | None = flag(
        "Hull-White's volatility of the short rate. 1% unless given.",
        "RATE",
        Group.MODEL,
        parse=rate,
    )


class ModelFiles(Format, ModelChoice):
    """The choice of a model, and how to read its history."""

    def read_history(self) -> "rc.History":
        """Read --history, whose own flags overrule those for all files."""
        assert self.history is not None
        format = self.table_format()
        with located("--history-kind"):
            format = replace(format, **self.only(curve_kind="history_kind"))
        with located("--history-unit"):
            format = replace(format, **self.only(rate_unit="history_unit"))
        return rc.read_history(self.history, format=format)


class ModelInputs(ModelFiles, Inputs):
    """A case's files, and the choice of its model."""


class SpareMoney(Flags):
    """How a hedge keeps spare money, and how often it spends it."""

    carry: str | None = flag(
        "What spare money earns. auto, the default, rolls it in the longest bond that suits; bond "
        "in the menu's longest; and bond:10 in a ten-year one. A rate such as 0, or short for the "
        "short rate, keeps it as cash. With none it is lost, as in the papers.",
        "HOW",
        Group.CASH,
    )
    carry_cost: float | None = flag(
        "What rolling the bond costs a year: 0.1% unless given.", "SHARE", Group.CASH, parse=share
    )
    buy_every: int | None = flag(
        "Buy later only this often: 12 unless given. 1 is every date.", "MONTHS", Group.BUYING
    )

    def carry_argument(self, longest: float | None) -> dict[str, Any]:
        """The argument ``carry``, if it was given. A bare "bond" has the ``longest`` term."""
        text = self.carry
        kind, colon, years = (text or "").lower().partition(":")
        if kind != "bond":
            self.refuse("--carry-cost", "without --carry bond")
            if text is None:
                return {}
            is_a_word = text.lower() in ("auto", "short")
            return {"carry": text.lower() if is_a_word else flags.carry(text)}
        try:
            term = float(years) if colon else longest
        except ValueError:
            raise InputError(f"--carry {text}: give the bond's years, as in bond:10.") from None
        if term is None:
            raise InputError(
                "--carry bond needs a model of rates (--curve FILE), and riskless bonds."
            )
        return {"carry": rc.RolledBond(term, **self.only(cost="carry_cost"))}


class FreshPaths(Flags):
    fresh_paths: str | None = flag(
        "Validate on these scenarios, laid out as --paths.", "FILE", Group.VALIDATION
    )
    fresh_liability_paths: str | None = flag(
        "The amounts due on each of those.", "FILE", Group.VALIDATION
    )


def _share_of_paths(name: str, text: str) -> float:
    if 0 < (value := flags.fraction(text)) < 1:
        return value
    raise InputError(f"{name} {text} is not a share of the scenarios. Write it like 25%.")


class Hedging(flags.Output, flags.Workers, FreshPaths, MandateFlags, SpareMoney, ModelInputs):
    """The flags that hedge and frontier share."""

    example: str | None = flag("A built-in case: iyengar-ma.", "NAME", Group.CASE)
    alpha: float | None = flags.ALPHA
    threshold: float | None = flag(
        "The limit on CVaR, and bPOE's threshold. 0 unless given.", "Z", Group.RISK
    )
    stress: str | None = flag(
        "Stay within the threshold in all of new-york-7, or of bermuda-9.", "SET", Group.RISK
    )
    rebalance: bool | None = flag(
        "Sell every bond on the date after it is bought.", None, Group.BUYING
    )
    menu: str | None = flag(
        "Tenors on sale later; else the Treasury's, up to today's longest.",
        "YEARS,...",
        Group.BUYING,
    )
    scenarios: int | None = flag(
        "Solve the papers' problem on this many, with no certificate.", "K", Group.MODEL
    )
    seed: int | None = flags.SEED
    paths: str | None = flag(
        "Your own scenarios: short rates, or whole curves.", "FILE|DIR", Group.MODEL
    )
    liability_paths: str | None = flag(
        "The amounts due on each of those paths.", "FILE", Group.MODEL
    )
    inflation_paths: str | None = flag("Your own paths of the price index.", "FILE", Group.REAL)
    liability_volatility: float | None = flag(
        "Liabilities follow a random walk, this much a year.", "SHARE", Group.MODEL, parse=share
    )
    short_rate: float | None = flag(
        "The --example's short rate after --elapsed years.", "RATE", Group.MODEL, parse=rate
    )
    hold_back: float | None = flag(
        "Validate on this share of --paths, such as 25%.",
        "SHARE",
        Group.VALIDATION,
        parse=_share_of_paths,
    )
