"""Four ways to fund a capped pension, and how well the model of inflation has described the US."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

import riskcfm as rc
from experiments.output import figure, markdown, write_page

YEARS, FLOOR, CAP = np.arange(1, 26), 0.0, 0.05
NOMINAL, REAL = rc.Curve.flat(0.04), rc.Curve.flat(0.016)
INFLATION = rc.Inflation.between(NOMINAL, REAL)
# As among the TIPS of 2023, no linked bond matures in these years.
GAP = range(11, 18)


def synthetic_case() -> rc.Case:
    bonds = [rc.Bond(f"N{n}", 100, 4, n, 1) for n in YEARS.tolist()]
    bonds += [
        rc.Bond(f"L{n}", 100, 1.6, n, 1, index_ratio=1) for n in YEARS.tolist() if n not in GAP
    ]
    return rc.Case(_capped(YEARS), bonds, inflation=INFLATION, curve=NOMINAL)


def _capped(years: np.ndarray) -> rc.Liabilities:
    return rc.Liabilities(years, np.ones(years.size), collars=[(FLOOR, CAP)] * years.size)


def run(folder: Path) -> None:
    case = synthetic_case()
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        plans = {
            "Called indexed": _matched(case, 0 * YEARS, 1 + 0 * YEARS),
            "Split by its delta": _matched(case, *_split(case)),
            "CVaR within 0": rc.certify(replace(case, curve=None)),  # It buys today only.
            "Called fixed at the cap": _matched(case, (1 + CAP) ** YEARS, 0 * YEARS),
        }
        fresh = {name: rc.validate(plan, seed=1) for name, plan in plans.items()}
    with figure(folder / "inflation.png") as axes:
        for name, risk in fresh.items():
            tail = risk.distribution.query("probability < 0.9995")
            label = f"{name}, for {plans[name].cost:.2f}"
            axes.semilogy(tail["shortfall"].clip(lower=0), 1 - tail["probability"], label=label)
        axes.set(
            title="What each plan for a capped pension risks", xlim=(-0.2, 9), ylim=(1e-3, 1.2)
        )
        axes.set(
            xlabel="Largest shortfall, in years' payments", ylabel="Probability of a larger one"
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        axes.legend()
    rows = [
        [
            name,
            f"{plan.cost:.2f}",
            _in_linked(plan),
            f"{fresh[name].poe:.1%}",
            f"{fresh[name].cvar:z.2f}",
        ]
        for name, plan in plans.items()
    ]
    write_page(
        folder,
        "inflation",
        "# Funding a capped pension",
        "The pension is 1 a year for 25 years, and rises by LPI(0,5). The bonds are synthetic: one "
        "of each term at a nominal 4%, and linked ones at a real 1.6% but for the years 11 to 17. "
        "All are bought today, and cash earns a nominal 0%. The pension's present value is "
        f"{case.present_value():.2f}. Each plan is measured on 100,000 fresh scenarios of "
        "[the model](../docs/inflation.md#inflation-as-a-risk).",
        "![The chance of a shortfall of each size, for four plans](inflation.png)",
        markdown(["Plan", "Cost", "In linked bonds", "Chance of a shortfall", "CVaR at 0.9"], rows),
        "The split by delta matches each payment's present value and its sensitivity to inflation "
        "with a fixed and an indexed amount, as the industry does. It is never revised.",
        *_on_history(),
    )


def _matched(case: rc.Case, fixed: np.ndarray, indexed: np.ndarray) -> rc.Plan:
    """The match of these amounts, as a plan for the capped pension."""
    kinds = np.repeat([False, True], YEARS.size)
    called = rc.Liabilities(np.tile(YEARS, 2), np.r_[fixed, indexed], kinds)
    return replace(rc.match(replace(case, liabilities=called)), case=case)


def _split(case: rc.Case) -> tuple[np.ndarray, np.ndarray]:
    each = (replace(case, liabilities=_capped(np.array([year]))) for year in YEARS)
    sheets = [rc.balance_sheet(one) for one in each]
    linked = np.array([(sheet.ie01 or {})["liabilities"] for sheet in sheets]) / (1e-4 * YEARS)
    values = np.array([sheet.present_value for sheet in sheets])
    return (values - linked) / NOMINAL.discount(YEARS), linked / REAL.discount(YEARS)


def _in_linked(plan: rc.Plan) -> str:
    return f"{plan.holdings['cost'][plan.holdings['index_ratio'].notna()].sum() / plan.cost:.0%}"


def _on_history() -> list[str]:
    if not (data := os.environ.get("RISKCFM_TEST_DATA")):
        return []
    table = pd.read_csv(Path(data, "inflation", "cpi_u_monthly.csv"))
    days, levels = pd.to_datetime(table.iloc[:, 0]), table.iloc[:, 1]
    logs = pd.Series(np.log(levels.to_numpy()), days.dt.year)[(days.dt.month == 12).to_numpy()]
    rows = []
    for years in (10, 25):
        paths = np.log(rc.Inflation(0.0).simulate([years], 100_000, 0))
        low, high = np.quantile(paths, [0.05, 0.95])
        starts = np.arange(1960, logs.index[-1] - years + 1)
        now, came = logs[starts].to_numpy(), logs[starts + years].to_numpy()
        forecasts = {
            "The mean of the ten years before": (now - logs[starts - 10].to_numpy()) / 10,
            "The mean from 1913 to the start": (now - logs[1913]) / (starts - 1913),
        }
        for name, rate in forecasts.items():
            misses = came - now - years * rate
            shares = (low <= misses) & (misses <= high), misses > high, misses < low
            rows.append([name, str(years), str(starts.size), *(f"{s.mean():.0%}" for s in shares)])
    return [
        "## The model on US history",
        "The table sets CPI-U against the model's 90% band, from each December since 1960. No "
        "market for inflation goes back so far, so two forecasts stand in for it, and each could "
        "have been made at the time. The model's persistence and volatility are hindsight, since "
        "they are fitted to these same years. The starts overlap, and amount to about six "
        "independent trials over 10 years, and under three over 25.",
        markdown(["Forecast", "Years", "Starts", "Inside the band", "Above it", "Below it"], rows),
    ]
