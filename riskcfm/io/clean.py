"""What a reader found, as the plainest table that reads back the same."""

import datetime as dt
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from riskcfm.io.bonds.held import Reconciled
from riskcfm.io.bonds.terms import is_by_the_gilts_rule
from riskcfm.market.bonds import Bond, Offered, coupons_of
from riskcfm.market.curve import Curve
from riskcfm.market.history import History
from riskcfm.market.inflation import DailyIndex, PriceIndex
from riskcfm.market.liabilities import FIXED, UNLIMITED, Liabilities, collars_of
from riskcfm.models.pension.economy import ReturnHistory
from riskcfm.uncertainty.band import Band
from riskcfm.uncertainty.defaults import Defaults

_HEADINGS = {"first_coupon": "first coupon date", "coupon": "coupon %"}
_RATES = {"par": "par yield", "zero": "zero rate annually compounded"}
_RATES["continuous"] = "zero rate continuously compounded"


def content(result: Any) -> str:
    if isinstance(result, Offered):
        return f"{len(result):,} bond(s) on offer, and {len(result.not_offered):,} only quoted"
    if isinstance(result, Reconciled):
        return result.account
    if isinstance(result, list | dict | pd.DataFrame):
        return f"{len(result):,} entries"
    return repr(result).splitlines()[0].strip("<>")[:200]


def _percent(rates: Any) -> list[str]:
    return [f"{100 * rate:.15g}%" if np.isfinite(rate) else str(rate) for rate in rates]


def _headed(terms: dict[str, Any]) -> dict[str, Any]:
    return {_HEADINGS.get(name, name.replace("_", " ")): term for name, term in terms.items()}


def _bond_row(bond: Bond) -> dict[str, Any]:
    row = _headed(vars(bond))
    is_dated, when = isinstance(bond.maturity, dt.date), bond.ex_dividend
    if not is_dated:
        row["day count"] = None
    elif bond.issue_date and not bond.first_coupon:  # Left blank, it would be guessed afresh.
        row["first coupon date"] = coupons_of(bond).period(bond.issue_date)[1]
    if is_dated and isinstance(when, dt.date):
        when = "gilt" if is_by_the_gilts_rule(bond, when - dt.timedelta(1)) else when
    row["ex dividend"] = ("yes" if when else "no") if isinstance(when, bool) else when
    return row


def _bonds(bonds: Offered) -> pd.DataFrame:
    quoted = [_bond_row(bond) | {"price": None} for bond in bonds.not_offered]
    rows = pd.DataFrame([*map(_bond_row, bonds), *quoted])
    # Together, these two names say that sizes are in face.
    has_sizes = rows[["size", "least", "bid size", "bid least"]].notna().any(axis=None)
    needed = ("size", "least") if has_sizes else ()
    return rows[[name for name in rows if name in needed or rows[name].notna().any()]]


def _held(reconciled: Reconciled) -> pd.DataFrame:
    rows = []
    for each in reconciled.holdings:
        own = (each.terms or {}) | {"type": "inflation-linked" if each.is_linked else None}
        rows.append({"id": each.name, "face": each.face, **_headed(own), "price": each.price})
    return pd.DataFrame(rows, columns=None if rows else ["id", "face"]).dropna(axis=1, how="all")


def reconciliation(reconciled: Reconciled) -> pd.DataFrame:
    rows = []
    for each in reconciled.holdings:
        figures = {n: getattr(each, n) for n in ("face", "price", "value", "face_times_price")}
        is_unknown = np.isnan(each.value + each.face_times_price)
        agrees = "no" if each.fault else None if is_unknown else "yes"
        rows.append({"row": each.row.number, "id": each.name, **figures, "agrees": agrees})
    return pd.DataFrame(rows).dropna(axis=1, how="all")


def _liabilities(owed: Liabilities) -> pd.DataFrame:
    columns: dict[str, Any] = {"date" if owed.dated else "time": owed.when, "amount": owed.amounts}
    if owed.indexed is not None:
        names = {FIXED: "fixed", UNLIMITED: "indexed"}
        columns["indexation"] = [
            names.get((floor, cap), f"LPI({100 * floor:g},{100 * cap:g})")
            for floor, cap in collars_of(owed)
        ]
    return pd.DataFrame(columns)


def _curve(curve: Curve) -> pd.DataFrame:
    years = curve.knots[1:]
    rates = _percent(-np.log(curve.discount(years)) / years)
    return pd.DataFrame({"maturity in years": years, _RATES["continuous"]: rates})


def _history(history: History) -> pd.DataFrame:
    rows, tenors = np.nonzero(~np.isnan(history.rates))
    name, rates = _RATES.get(history.kind), history.rates
    if name is None:
        name, rates = _RATES["continuous"], history.zero_rates()
    columns = {"date": history.dates[rows].tolist(), "maturity in years": history.tenors[tenors]}
    return pd.DataFrame(columns | {name: _percent(rates[rows, tenors])})


def _band(band: Band) -> pd.DataFrame:
    bounds = {"r_min": _percent(band.r_min), "r_max": _percent(band.r_max)}
    return pd.DataFrame({"time": band.times, **bounds})


def _defaults(defaults: Defaults) -> pd.DataFrame:
    rows = [[rating, *_percent(rates)] for rating, rates in defaults.rates.items()]
    return pd.DataFrame(rows, columns=["rating", *(f"{years:g}" for years in defaults.years)])


def _price_index(index: PriceIndex) -> pd.DataFrame:
    name = "reference index" if isinstance(index, DailyIndex) else "index"
    return pd.DataFrame(sorted(index.levels.items()), columns=["date", name])


def _returns(past: ReturnHistory) -> pd.DataFrame:
    series = dict(zip(past.assets, past.returns.T, strict=True))
    series |= {"inflation": past.inflation, "wage growth": past.wage_growth}
    columns: dict[str, Any] = {name: _percent(values) for name, values in series.items()}
    return pd.DataFrame({"year": 1 + np.arange(len(past))} | columns)


TABLES: dict[str, Callable[[Any], pd.DataFrame]] = {
    "bonds": _bonds,
    "held": _held,
    "parents": lambda parents: pd.DataFrame(parents.items(), columns=["issuer", "parent"]),
    "liabilities": _liabilities,
    "curve": _curve,
    "history": _history,
    "band": _band,
    "defaults": _defaults,
    "returns": _returns,
    "cpi": _price_index,
}
