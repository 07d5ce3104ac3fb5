"""Rebuild the synthetic tables that ``riskcfm example`` writes: python -m experiments.samples.

The two files beside them, ``commands.txt`` and ``job.toml``, are edited directly.
"""

import datetime as dt
import math
from pathlib import Path

import numpy as np

import riskcfm as rc

FOLDER = Path(__file__).parents[1] / "riskcfm" / "cli" / "sample_files"
_TODAY, _A_YEAR_LATER = dt.date(2026, 1, 15), dt.date(2027, 1, 15)
_IN_APRIL = dt.date(2026, 4, 15)
_ZERO_RATES = {0.5: 0.036, 1: 0.0365, 2: 0.037, 5: 0.039, 10: 0.042, 20: 0.045, 30: 0.046}
_HEADER = "id,price,coupon,maturity,issuer,sector,rating"
# Each rating's spread, and its yearly hazard of default today, which grows as ratings drift.
_CREDIT = {"AA": (0.005, 0.0003), "A": (0.008, 0.0008), "BBB": (0.014, 0.002), "BB": (0.028, 0.008)}


def main() -> None:
    for name, lines in tables().items():
        (FOLDER / name).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def tables() -> dict[str, list[str]]:
    """The lines of each file, by its name."""
    curve = rc.Curve.from_zero_rates(list(_ZERO_RATES), list(_ZERO_RATES.values()))
    fallen = {years: rate - 0.003 for years, rate in _ZERO_RATES.items()}
    lower = rc.Curve.from_zero_rates(list(fallen), list(fallen.values()))
    payments = [
        f"{_TODAY.replace(year=_TODAY.year + year)},{round(1000 * 0.97**year) * 100}"
        for year in range(1, 31)
    ]
    rates = rc.HullWhite(curve).simulate(range(31), 100, seed=0)
    return {
        "liabilities.csv": ["date,amount", *payments[:10]],
        "capped_liabilities.csv": [
            "date,amount,indexation",
            *(f"{row},{kind}" for row in payments[:10] for kind in ("fixed", '"LPI(0,5)"')),
        ],
        "long_liabilities.csv": ["date,amount", *payments],
        "bonds.csv": [_HEADER, *(f"{row},Treasury,Treasury,riskless" for row in _bonds(curve))],
        "corporate_bonds.csv": [_HEADER, *_corporate_bonds()],
        "defaults.csv": _default_rates(),
        "securityprice.csv": _fedinvest(curve, _TODAY),
        "securityprice_2027.csv": _fedinvest(rc.Curve.flat(0.05), _A_YEAR_LATER),
        "curve.csv": ["maturity,rate", *(f"{t},{rate:.2%}" for t, rate in _ZERO_RATES.items())],
        "securityprice_april.csv": _fedinvest(lower, _IN_APRIL),
        "curve_april.csv": ["maturity,rate", *(f"{t},{rate:.2%}" for t, rate in fallen.items())],
        "fund.csv": [
            "id,face",
            "NOTE2026,50000",
            "NOTE2027,100000",
            "NOTE2030,250000",
            "NOTE2035,850000",
        ],
        "curve_2027.csv": ["maturity,rate", "1,5.00%", "30,5.00%"],
        "linked_bonds.csv": ["id,price,coupon,maturity,index ratio", *_linked_bonds()],
        "history.csv": _history(curve),
        "band.csv": ["time,r_min,r_max", "0,3%,5%", "2,2%,6%", "5,1%,8%"],
        "held.csv": ["id,face", "N2028,50000", "N2032,25000"],
        "short_rates.csv": [
            ",".join(map(str, range(31))),
            *(",".join(f"{rate:.6f}" for rate in path) for path in rates),
        ],
        "pension_paths.csv": _pension_paths(),
    }


def _bonds(curve: rc.Curve) -> list[str]:
    rows = []
    for years in (1, 2, 3, 4, 5, 7, 10, 15, 20):
        maturity = dt.date(_TODAY.year + years - 1, 11, 15)
        bond = rc.Bond(f"N{maturity.year}", 100, 3 + years % 4 / 2, maturity)
        rows.append(_quote(bond, curve))
    return rows


def _corporate_bonds() -> list[str]:
    """Forty companies, with three bonds each."""
    rows, sectors = [], ("Banking", "Energy", "Health", "Technology", "Utilities")
    for number in range(40):
        rating = list(_CREDIT)[number % 4]
        spread = _CREDIT[rating][0] * (0.85 + number * 7 % 10 / 30)
        for years in range(1 + number % 3, 10, 3):
            maturity = dt.date(_TODAY.year + years, 1 + number % 12, 10)
            bond = rc.Bond(f"C{number + 1:02}-{maturity.year}", 100, 4 + number % 5 / 2, maturity)
            risky = rc.Curve.from_zero_rates(
                list(_ZERO_RATES), [r + spread for r in _ZERO_RATES.values()]
            )
            rows.append(
                f"{_quote(bond, risky)},Company {number + 1:02},{sectors[number % 5]},{rating}"
            )
    return rows


def _default_rates() -> list[str]:
    years = (1, 2, 3, 5, 7, 10, 15, 20)
    rows = [["rating", *map(str, years)]]
    for rating, (_, hazard) in _CREDIT.items():
        rows.append([rating, *(f"{-math.expm1(-hazard * t**1.3):.2%}" for t in years)])
    return list(map(",".join, rows))


def _linked_bonds() -> list[str]:
    """On a real curve of 1.8%, with a gap in 2032 and 2033."""
    rows = []
    for years in (1, 2, 3, 4, 5, 6, 9, 10):
        maturity = dt.date(_TODAY.year + years - 1, 10, 15)
        bond = rc.Bond(f"L{maturity.year}", 100, 0.5 + years % 3 / 2, maturity)
        rows.append(f"{_quote(bond, rc.Curve.flat(0.018))},{1.33 - 0.03 * years:.5f}")
    return rows


def _fedinvest(curve: rc.Curve, today: dt.date) -> list[str]:
    """Notes of up to ten years and one TIPS, laid out as the US Treasury's download is."""
    rows = []
    for year in range(today.year, today.year + 10):
        maturity = dt.date(year, 11, 15)
        bond = rc.Bond(f"NOTE{year}", 100, 3 + (year - _TODAY.year + 1) % 4 / 2, maturity)
        ask = _clean_price(bond, curve, today)
        terms = f"{bond.id},MARKET BASED NOTE,{bond.coupon / 100:g},{maturity:%m/%d/%Y}"
        rows.append(f"{terms},,{ask:.6f},{ask - 1 / 32:.6f},{ask - 1 / 64:.6f}")
    return [*rows, "TIPS2030,TIPS,0.01,10/15/2030,,96.406250,96.375000,96.390625"]


def _quote(bond: rc.Bond, curve: rc.Curve) -> str:
    return f"{bond.id},{_clean_price(bond, curve):.4f},{bond.coupon:g},{bond.maturity}"


def _clean_price(bond: rc.Bond, curve: rc.Curve, today: dt.date = _TODAY) -> float:
    paid, (times, amounts) = bond.settle(today)
    return float(100 * curve.discount(times) @ amounts - (paid - bond.price))


def _history(curve: rc.Curve) -> list[str]:
    """Forty years of par yields: one path of the fitted model, run back from today's curve.

    It is tilted so that its level begins at 9%, and plans have falling rates to cope with.
    """
    model = rc.FittedModel.us_treasury(curve, parameter_risk=False)
    tenors = np.array([1, 2, 3, 5, 7, 10, 20, 30])
    months = np.arange(12 * 40)
    firsts = np.datetime64(_TODAY, "M") - months.astype("m8[M]")
    ends = firsts - np.timedelta64(1, "D")
    factors, rows = model.simulate(months / 12, 1, seed=0)[0], []
    factors[:, 0] += (np.log(0.09 - model.floor) - factors[-1, 0]) * months / months[-1]
    for month, state in enumerate(factors):
        prices = model.discount(month / 12, np.arange(1, 61) / 2, state[None])[0]
        yields = (200 * (1 - prices) / prices.cumsum())[2 * tenors - 1]
        rows.append(",".join([str(ends[month]), *(f"{each:.2f}" for each in yields)]))
    return [",".join(["Date", *(f"{tenor} Yr par" for tenor in tenors)]), *rows[::-1]]


def _pension_paths() -> list[str]:
    paths, millions = rc.synthetic_economy(100, 3, assets=3), 500
    rows = [f"path,year,assets,wages,benefits,liabilities,{','.join(paths.assets)}"]
    for path in range(len(paths)):
        for year in range(paths.years + 1):
            series = (paths.wages, paths.benefits, paths.liabilities)
            amounts = [f"{millions * each[path, year]:.4f}" for each in series]
            returns = [f"{r:.5f}" if year else "" for r in paths.returns[path, year - 1]]
            today = "" if year else str(millions)
            rows.append(",".join([str(path + 1), str(year), today, *amounts, *returns]))
    return rows


if __name__ == "__main__":
    main()
