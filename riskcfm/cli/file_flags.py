"""The flags that name input files, and say how to read them."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any

import riskcfm as rc
from riskcfm.cli.flags import Group, flag, pass_over, rate, share
from riskcfm.errors import InputError, notify

# The flags of reading that concern only some files: what those hold, and their own flags.
_CONCERNS = {
    "amount_column year_end month_day": ("liabilities", "liabilities"),
    "price_column price_format": ("quotes", "bonds"),
    "coupon_unit frequency day_count quantity_unit keep_doubtful": ("bonds", "bonds held"),
    "curve_kind curve_name": ("curves", "curve real_curve history paths fresh_paths"),
}


@dataclass
class Credit:
    defaults: Annotated[
        str | None, flag("Cumulative default rates, or a transition matrix.", "FILE", Group.CREDIT)
    ] = None
    recovery: Annotated[
        str | None,
        flag("What is still paid after a default: 40% unless given.", "SHARE", Group.CREDIT),
    ] = None
    default_correlation: Annotated[
        str | None, flag("Between issuers: 20% unless given.", "SHARE", Group.CREDIT)
    ] = None
    spread_risk: Annotated[
        bool,
        flag("Scale each issuer's hazard by its spread.", None, Group.CREDIT, "--spread-risk"),
    ] = False
    rating: Annotated[
        str | None, flag("The rating of bonds that have none.", "R", Group.CREDIT, "--rating")
    ] = None

    def credit(self, format: "rc.TableFormat") -> dict[str, Any]:
        """The arguments that ``Case`` and ``validate`` take."""
        if self.defaults is None:
            return {"rating": self.rating}
        shares = {"recovery": share("--recovery", self.recovery)}
        shares["correlation"] = share("--default-correlation", self.default_correlation)
        given: dict[str, Any] = {name: each for name, each in shares.items() if each is not None}
        given["spread_risk"] = self.spread_risk
        return {
            "defaults": rc.read_defaults(self.defaults, format=format, **given),
            "rating": self.rating,
        }


@dataclass
class InflationFlags:
    base_date: Annotated[
        str | None,
        flag("Indexed amounts are in this day's money. It needs --cpi.", "YYYY-MM-DD", Group.REAL),
    ] = None
    inflation: Annotated[
        str | None, flag("The market's inflation. --curve is then nominal.", "RATE", Group.REAL)
    ] = None
    real_curve: Annotated[
        str | None, flag("Or real yields, beside a nominal --curve.", "FILE", Group.REAL)
    ] = None
    inflation_volatility: Annotated[
        str | None, flag("Of a year's inflation: from --cpi, or 1.8%.", "RATE", Group.REAL)
    ] = None
    inflation_persistence: Annotated[
        str | None, flag("Of a surprise, a year on: from --cpi, or 0.73.", "SHARE", Group.REAL)
    ] = None

    @property
    def has_inflation(self) -> bool:
        return self.inflation is not None or self.real_curve is not None

    def inflation_model(
        self,
        nominal: "rc.Curve | None",
        day: Any,
        cpi: str | None,
        format: "rc.TableFormat",
    ) -> "rc.Inflation | None":
        """``day`` is that of the curves. What the flags leave open is fitted to the ``cpi``."""
        given = {"volatility": share("--inflation-volatility", self.inflation_volatility)}
        given["persistence"] = share("--inflation-persistence", self.inflation_persistence)
        if self.inflation is not None:
            market = rc.Inflation(rate("--inflation", self.inflation))
        elif self.real_curve is None or nominal is None:
            return None
        else:
            real = rc.read_curve(self.real_curve, date=day, format=format, real=True)
            market = rc.Inflation.between(nominal, real)
        if cpi is not None and None in given.values():
            market = _fitted(market, cpi, day, format)
        chosen: dict[str, Any] = {name: each for name, each in given.items() if each is not None}
        return replace(market, **chosen)


def _fitted(market: "rc.Inflation", cpi: str, day: Any, format: "rc.TableFormat") -> "rc.Inflation":
    from riskcfm.io.bonds.cpi import read_cpi

    levels = read_cpi(cpi, format).levels
    with suppress(InputError):
        return market.fitted({d: level for d, level in levels.items() if day is None or d < day})
    notify(f"{cpi} is too short to fit inflation to, so US experience since 1950 is used.")
    return market


@dataclass
class Inputs(InflationFlags, Credit):
    liabilities: Annotated[
        str | None, flag("What is owed: columns date (or time) and amount.", "FILE", Group.CASE)
    ] = None
    bonds: Annotated[
        list[str] | None,
        flag(
            "Quotes: columns price, coupon and maturity; or FedInvest's. Repeatable.",
            "FILE",
            Group.CASE,
        ),
    ] = None
    date: Annotated[str | None, flag("The settlement date.", "YYYY-MM-DD", Group.CASE)] = None
    step: Annotated[
        int | None,
        flag("Count cash every so many months, not on liability dates.", "MONTHS", Group.CASH),
    ] = None
    calendar: Annotated[
        str, flag("Whose closed days delay payments: us, uk, target or none.", "NAME", Group.CASH)
    ] = "us"
    held: Annotated[
        str | None,
        flag("What the fund holds: a plan.json, or columns id and face.", "FILE", Group.CASE),
    ] = None
    cash: Annotated[
        float | None, flag("Cash on hand. It overrules a --held plan's.", "AMOUNT", Group.CASE)
    ] = None
    elapsed: Annotated[
        float | None,
        flag("Years since an undated --held plan. Moves --example on too.", "YEARS", Group.CASE),
    ] = None
    parents: Annotated[
        str | None, flag("Columns issuer and parent: count them as one.", "FILE", Group.CREDIT)
    ] = None
    real: Annotated[
        bool,
        flag(
            "Liabilities are in today's money: buy inflation-linked bonds.",
            None,
            Group.REAL,
            "--real",
        ),
    ] = False
    linked_terms: Annotated[
        str | None,
        flag("Columns id and base CPI, for bonds with no index ratio.", "FILE", Group.REAL),
    ] = None
    cpi: Annotated[
        str | None,
        flag("The price index: for --linked-terms, --base-date or inflation.", "FILE", Group.REAL),
    ] = None


@dataclass
class NumberFormat:
    decimal: Annotated[str | None, flag("point or comma, for 1,234.", "MARK", Group.FILES)] = None
    encoding: Annotated[
        str | None, flag("The encoding of text that is not Unicode.", "NAME", Group.FILES)
    ] = None
    sheet: Annotated[str | None, flag("Which sheet of a workbook.", "NAME", Group.FILES)] = None
    column: Annotated[
        list[str] | None,
        flag(
            "What a column is, as in date=1 or bonds.price=Kurs; repeatable.",
            "MEANING=COLUMN",
            Group.FILES,
        ),
    ] = None
    cells: Annotated[
        list[str] | None,
        flag("Read only this block, as in curve.A20:D40; repeatable.", "TABLE.RANGE", Group.FILES),
    ] = None
    drop: Annotated[
        list[str] | None,
        flag("Ignore this column, as in returns.Gold; repeatable.", "TABLE.COLUMN", Group.FILES),
    ] = None
    where: Annotated[
        list[str] | None,
        flag(
            "Keep only such rows, as in held.account=Main; repeatable.",
            "TABLE.COLUMN=TEXT",
            Group.FILES,
        ),
    ] = None
    rate_unit: Annotated[
        str | None, flag("percent or fraction, for rates in files.", "UNIT", Group.FILES)
    ] = None

    def pass_over_unread(self, files: Collection[str]) -> None:
        """Say which flags concern none of these files, each of which is named as its flag is."""
        if not set(files) - {"plan"}:
            return pass_over("since no table is read", **vars(self))
        # A range, or a column's number, would cut every file alike.
        bare = [f"--cells {text}" for text in self.cells or () if "." not in text]
        bare += [f"--drop {text}" for text in self.drop or () if text.isdecimal()]
        if bare and len(files) > 1 + ("plan" in files):
            name, text = bare[0].split(" ", 1)
            raise InputError(f"{bare[0]}: say which file it is for, as in {name} bonds.{text}.")
        for names, (content, kinds) in _CONCERNS.items():
            if set(kinds.split()).isdisjoint(files):
                unread = {name: getattr(self, name, None) for name in names.split()}
                pass_over(f"since no file of {content} is read", **unread)
        return None


@dataclass
class Format(NumberFormat):
    date_order: Annotated[str | None, flag("dmy or mdy, for 1/9/2023.", "ORDER", Group.FILES)] = (
        None
    )
    year_end: Annotated[
        str | None, flag("When liabilities keyed by year are due.", "MM-DD", Group.FILES)
    ] = None
    month_day: Annotated[
        int | None,
        flag(
            "When liabilities keyed by month are due. The last day unless given.", "DD", Group.FILES
        ),
    ] = None
    curve_kind: Annotated[
        str | None,
        flag(
            "par, par-annual, par-continuous, zero (annual), continuous or discount.",
            "KIND",
            Group.FILES,
        ),
    ] = None
    curve_name: Annotated[
        str | None, flag("Which of a file's curves, such as Euro.", "NAME", Group.FILES)
    ] = None
    amount_column: Annotated[
        str | None, flag("The liabilities' column, by name or number.", "COLUMN", Group.FILES)
    ] = None
    price_column: Annotated[
        str | None, flag("The bonds' price column, by name or number.", "COLUMN", Group.FILES)
    ] = None
    price_format: Annotated[
        str | None, flag("decimal, or 32nds if 101.2140 is 101 + 21.5/32.", "FORMAT", Group.FILES)
    ] = None
    coupon_unit: Annotated[
        str | None, flag("percent or fraction, for coupons.", "UNIT", Group.FILES)
    ] = None
    frequency: Annotated[
        int | None,
        flag("Coupons a year, where a row gives none. 2 unless given.", "N", Group.FILES),
    ] = None
    quantity_unit: Annotated[
        str | None, flag("face, 100 or 1000: what one of a quantity is.", "UNIT", Group.FILES)
    ] = None
    day_count: Annotated[
        str | None,
        flag(
            "ACT/ACT, 30/360, 30E/360, ACT/365 or ACT/360, where a row gives none.",
            "NAME",
            Group.FILES,
        ),
    ] = None
    keep_doubtful: Annotated[
        bool,
        flag(
            "Keep bonds whose rows suggest a call or other terms.",
            None,
            Group.FILES,
            "--keep-doubtful",
        ),
    ] = False


@dataclass
class CurveFile:
    curve: Annotated[
        str | None, flag("A published curve, or columns maturity and rate.", "FILE", Group.CASE)
    ] = None
    curve_date: Annotated[
        str | None, flag("The day of the curve, if not --date.", "YYYY-MM-DD", Group.CASE)
    ] = None
