"""The flags that name input files, and say how to read them."""

from typing import Any

import riskcfm as rc
from riskcfm.cli.flags import Flags, Group, flag, rate, share
from riskcfm.errors import InputError

TABLES = (
    "--liabilities --bonds --linked-terms --cpi --curve --real-curve --history --band --held "
    "--defaults --parents --paths --inflation-paths --liability-paths --fresh-paths "
    "--fresh-liability-paths"
)
"""The flags, of all the commands, that name a table to read."""


class NumberFormat(Flags):
    decimal: str | None = flag("point or comma, for 1,234.", "MARK", Group.FILES)
    encoding: str | None = flag("The encoding of text that is not Unicode.", "NAME", Group.FILES)
    sheet: str | None = flag("Which sheet of a workbook.", "NAME", Group.FILES)
    column: list[str] | None = flag(
        "What a column is, as in date=1 or bonds.price=Kurs; repeatable.",
        "MEANING=COLUMN",
        Group.FILES,
    )
    cells: list[str] | None = flag(
        "Read only this block, as in curve.A20:D40; repeatable.", "TABLE.RANGE", Group.FILES
    )
    drop: list[str] | None = flag(
        "Ignore this column, as in returns.Gold; repeatable.", "TABLE.COLUMN", Group.FILES
    )
    where: list[str] | None = flag(
        "Keep only such rows, as in held.account=Main; repeatable.",
        "TABLE.COLUMN=TEXT",
        Group.FILES,
    )
    rate_unit: str | None = flag("percent or fraction, for rates in files.", "UNIT", Group.FILES)

    def table_format(self) -> "rc.TableFormat":
        options = self.part(Format)
        # These bring money in a unit of its own, so that of the liabilities must be settled.
        if {"--held", "--cash", "--dealer-sizes", "PLAN"} & self.typed().keys():
            options.setdefault("amount_unit", "ask")
        columns: dict[str, str] = {}
        for text in options.pop("column", []):
            meaning, equals, column = text.partition("=")
            if not equals:
                raise InputError(f"--column takes MEANING=COLUMN, such as amount=3, not {text}.")
            if columns.setdefault(meaning, column) != column:
                raise InputError(
                    f"--column gives {meaning} twice. "
                    f"Name each one's table, as in bonds.{meaning}=2."
                )
        return rc.TableFormat(**options, columns=columns or None)

    def require_named_tables(self, tables_read: int) -> None:
        """A range or a column's number must name its table, or it would cut every one alike."""
        bare = [("--cells", text) for text in self.cells or () if "." not in text]
        bare += [("--drop", text) for text in self.drop or () if text.isdecimal()]
        if bare and tables_read > 1:
            name, text = bare[0]
            raise InputError(f"{name} {text}: say which file it is for, as in {name} bonds.{text}.")


class Format(NumberFormat):
    date_order: str | None = flag("dmy or mdy, for 1/9/2023.", "ORDER", Group.FILES)
    year_end: str | None = flag("When liabilities keyed by year are due.", "MM-DD", Group.FILES)
    month_day: int | None = flag(
        "When liabilities keyed by month are due. The last day unless given.", "DD", Group.FILES
    )
    curve_kind: str | None = flag(
        "par, par-annual, par-continuous, zero (annual), continuous or discount.",
        "KIND",
        Group.FILES,
    )
    curve_name: str | None = flag("Which of a file's curves, such as Euro.", "NAME", Group.FILES)
    amount_column: str | None = flag(
        "The liabilities' column, by name or number.", "COLUMN", Group.FILES
    )
    amount_unit: str | None = flag(
        "own or whole, for liabilities in thousands or the like.", "UNIT", Group.FILES
    )
    price_column: str | None = flag(
        "The bonds' price column, by name or number.", "COLUMN", Group.FILES
    )
    price_format: str | None = flag(
        "decimal, or 32nds if 101.2140 is 101 + 21.5/32.", "FORMAT", Group.FILES
    )
    coupon_unit: str | None = flag("percent or fraction, for coupons.", "UNIT", Group.FILES)
    frequency: int | None = flag(
        "Coupons a year, where a row gives none. 2 unless given.", "N", Group.FILES
    )
    quantity_unit: str | None = flag(
        "face, 100 or 1000: what one of a quantity is.", "UNIT", Group.FILES
    )
    day_count: str | None = flag(
        "ACT/ACT, 30/360, 30E/360, ACT/365 or ACT/360, where a row gives none.", "NAME", Group.FILES
    )
    keep_doubtful: bool | None = flag(
        "Keep bonds whose rows suggest a call or other terms.", None, Group.FILES
    )


class Credit(Flags):
    defaults: str | None = flag(
        "Cumulative default rates or a transition matrix, in place of hedge's own.",
        "FILE",
        Group.CREDIT,
    )
    recovery: float | None = flag(
        "What is still paid after a default: 40% unless given.", "SHARE", Group.CREDIT, parse=share
    )
    default_correlation: float | None = flag(
        "Between issuers: 20% unless given.", "SHARE", Group.CREDIT, parse=share
    )
    spread_risk: bool | None = flag(
        "Scale each issuer's hazard by its spread. It is done wherever defaults are drawn.",
        None,
        Group.CREDIT,
        "--spread-risk/--no-spread-risk",
    )
    rating: str | None = flag("The rating of bonds that have none.", "R", Group.CREDIT)

    @property
    def default_terms(self) -> dict[str, Any]:
        return self.only("recovery", "spread_risk", correlation="default_correlation")


class Inputs(Format, Credit):
    """What every command that builds a case takes."""

    liabilities: str | None = flag(
        "What is owed: columns date (or time) and amount.", "FILE", Group.CASE
    )
    bonds: list[str] | None = flag(
        "Quotes: columns price, coupon and maturity; or FedInvest's. Repeatable.",
        "FILE",
        Group.CASE,
    )
    date: str | None = flag("The settlement date.", "YYYY-MM-DD", Group.CASE)
    step: int | None = flag(
        "Count cash every so many months, not on liability dates.", "MONTHS", Group.CASH
    )
    calendar: str | None = flag(
        "Whose closed days delay payments: us (the default), uk, target or none.",
        "NAME",
        Group.CASH,
    )
    held: str | None = flag(
        "What the fund holds: a plan.json, or columns id and face.", "FILE", Group.CASE
    )
    cash: float | None = flag("Cash on hand. It overrules that of --held.", "AMOUNT", Group.CASE)
    elapsed: float | None = flag(
        "Years since an undated --held plan. Moves --example on too.", "YEARS", Group.CASE
    )
    curve: str | None = flag("A published curve, or columns maturity and rate.", "FILE", Group.CASE)
    curve_date: str | None = flag("The day of the curve, if not --date.", "YYYY-MM-DD", Group.CASE)
    discount_margin: float | None = flag(
        "Added to the curve where a balance sheet values liabilities.",
        "RATE",
        Group.CASE,
        parse=rate,
    )
    ignore_default: bool | None = flag("Take it that every issuer pays.", None, Group.CREDIT)
    parents: str | None = flag(
        "Columns issuer and parent: count them as one.", "FILE", Group.CREDIT
    )
    base_date: str | None = flag(
        "Indexed amounts are in this day's money. It needs --cpi.", "YYYY-MM-DD", Group.REAL
    )
    inflation: float | None = flag(
        "The market's inflation; --curve is then nominal. Else cash loses 3.5%.",
        "RATE",
        Group.REAL,
        parse=rate,
    )
    real_curve: str | None = flag("Or real yields, beside a nominal --curve.", "FILE", Group.REAL)
    inflation_volatility: float | None = flag(
        "Of a year's inflation: from --cpi, or 1.8%.", "RATE", Group.REAL, parse=share
    )
    inflation_persistence: float | None = flag(
        "Of a surprise, a year on: from --cpi, or 0.9.", "SHARE", Group.REAL, parse=share
    )
    real: bool | None = flag(
        "All the liabilities are indexed, if their file does not say.", None, Group.REAL
    )
    linked_terms: str | None = flag(
        "Columns id and base CPI, for bonds with no index ratio.", "FILE", Group.REAL
    )
    cpi: str | None = flag(
        "The price index: for --linked-terms, --base-date or inflation.", "FILE", Group.REAL
    )
