"""What Iyengar and Ma describe and do not try: rebalancing, the update and random liabilities."""

from dataclasses import replace

import numpy as np
from scipy.stats import norm

import riskcfm as rc
from experiments.output import markdown, median_and_range, progress

SEEDS, SCENARIOS, FRESH = 5, 1000, 20_000
OTHER_MEAN_REVERSION = 0.12
UPDATE_YEARS, RATE_QUANTILES = (10, 30), (0.01, 0.5, 0.99)
VOLATILITIES = (0.002, 0.005, 0.01)


def sections(case: rc.Case) -> list[str]:
    plans = _plans(case)
    return [
        "## What the paper describes and does not try",
        f"Each figure is the median and the range over {SEEDS} seeds of {SCENARIOS:,} scenarios, "
        f"at level 0.9. Every plan has a CVaR of 0 in sample, so risk is shown on {FRESH:,} fresh "
        "scenarios.",
        *_rebalancing(case, plans),
        *_updates(plans),
        *_random_liabilities(case, plans),
    ]


def updated_case(plan: rc.Plan, years: int, short_rate: float) -> rc.Case:
    """Equation (10): the later day's case, in which the bonds bought before it are held."""
    return replace(plan.case.after(years, short_rate=short_rate), held=plan.held_at(years))


def kept_shortfalls(plan: rc.Plan, years: int, later: rc.Scenarios) -> np.ndarray:
    """The old plan's shortfall on each date from ``years`` on, by the paper's equation (4).

    ``later`` are the updated case's scenarios, whose time 0 is ``years``.
    """
    model, flows = plan.case.model, plan.cash_flows
    assert isinstance(model, rc.HullWhite)
    assert later.short_rates is not None
    menu = {bond.id: bond.payments for bond in plan.case.menu}
    owed = np.bincount(_steps(flows["time"]), flows["liabilities"] - flows["receipts"])
    first = _steps(years)
    shortfalls = np.tile(owed[first : first + later.times.size], (len(later), 1))
    for time, bond, face in plan.purchases[["time", "id", "face"]].itertuples(index=False):
        if (date := _steps(time) - first) >= 0:
            zeros = model.discount(time, menu[bond].times, later.short_rates[:, date])
            shortfalls[:, date] += face * zeros @ menu[bond].amounts
    return shortfalls


def _steps(years: object) -> np.ndarray:
    return np.rint(2 * np.asarray(years)).astype(int)


def _plans(case: rc.Case, rebalance: bool = False) -> list[rc.Plan]:
    return [
        rc.hedge(case, SCENARIOS, seed=seed, rebalance=rebalance, fresh=0) for seed in range(SEEDS)
    ]


def _cells(by_seed: list[list[float]], *forms: str) -> list[str]:
    return [median_and_range(*each) for each in zip(np.transpose(by_seed), forms, strict=True)]


def _rebalancing(case: rc.Case, held: list[rc.Plan]) -> list[str]:
    assert isinstance(case.model, rc.HullWhite)
    other = replace(case.model, mean_reversion=OTHER_MEAN_REVERSION)
    rows = []
    for name, plans in {"(4) held": held, "(6) rebalanced": _plans(case, rebalance=True)}.items():
        by_seed = []
        for plan in plans:
            own, wrong = (rc.validate(plan, FRESH, model=each) for each in (case.model, other))
            by_seed.append([plan.cost, own.cvar, wrong.cvar, wrong.poe])
        rows.append([name, *_cells(by_seed, ".2f", ".3f", ".2f", ".0%")])
    header = ["Bonds are", "Cost", "Fresh CVaR", "CVaR, other model", "Short, other model"]
    return [
        "### Rebalancing (6)",
        "Every bond is sold on the date after it is bought. The cost falls to the liabilities' "
        f"present value, {held[0].present_value:.2f}, since one factor moves all prices and eleven "
        "bonds can track the liabilities' value almost exactly. That rests on the model. In the "
        f"last two columns, the same plans meet a mean reversion of {OTHER_MEAN_REVERSION} in "
        f"place of {case.model.mean_reversion}. The last is the share of scenarios with a "
        "shortfall.",
        markdown(header, rows),
    ]


def _updates(plans: list[rc.Plan]) -> list[str]:
    model = plans[0].case.model
    assert isinstance(model, rc.HullWhite)
    rows: list[list[object]] = []
    for years in UPDATE_YEARS:
        for rate in norm.ppf(RATE_QUANTILES, model.mean(years), np.sqrt(model.variance(years))):
            by_seed = [_update(plan, years, rate, seed) for seed, plan in enumerate(plans)]
            rows.append([years, f"{rate:.1%}", *_cells(by_seed, *[".2f"] * 4)])
            progress("Updates", len(rows), len(UPDATE_YEARS) * len(RATE_QUANTILES))
    header = ["Year", "Short rate", "Money, kept", "Money, updated", "CVaR, kept", "CVaR, updated"]
    return [
        "### The update (10)",
        "The plan is followed to a later year, in which the short rate is at its 1st, 50th or 99th "
        "percentile. It is then kept, or solved again with the bonds that it has bought. *Money* "
        "is what must be paid in on that day, and is negative if some is left over. CVaR is of the "
        "largest shortfall after that day, on the same fresh scenarios for both. Earlier surpluses "
        "are lost, as in the paper.",
        markdown(header, rows),
    ]


def _update(plan: rc.Plan, years: int, rate: float, seed: int) -> list[float]:
    case = updated_case(plan, years, rate)
    # Seeds below SEEDS drew the first plans, so each later draw takes one of its own.
    fresh = case.simulate(FRESH, seed=2 * SEEDS + seed)
    updated = rc.hedge(case, SCENARIOS, seed=SEEDS + seed, fresh=fresh)
    assert updated.validation is not None
    kept = kept_shortfalls(plan, years, fresh)
    kept_cvar = rc.cvar(kept[:, 1:].max(axis=1), 0.9).value
    assert kept_cvar is not None
    return [kept[0, 0], updated.cost, float(kept_cvar), updated.validation.cvar]


def _random_liabilities(case: rc.Case, unaware: list[rc.Plan]) -> list[str]:
    rows = []
    for volatility in (0, *VOLATILITIES):
        walking = replace(case, liability_model=rc.LiabilityWalk(volatility))
        fresh = walking.simulate(FRESH, seed=SEEDS)
        by_seed = [
            [plan.cost, rc.validate(plan, fresh).cvar, rc.validate(fixed, fresh).cvar]
            for plan, fixed in zip(_plans(walking), unaware, strict=True)
        ]
        rows.append([f"{volatility:.1%}", *_cells(by_seed, ".2f", ".2f", ".2f")])
    header = ["Volatility a year", "Cost", "Fresh CVaR", "Fresh CVaR if it is ignored"]
    return [
        "### Random liabilities",
        "The paper gives no model of them. Here they are multiplied by a synthetic "
        "[random walk](../docs/rates.md#random-liabilities) with a mean of 1, which is independent "
        "of rates. The last column is for the plan that took them as fixed.",
        markdown(header, rows),
    ]
