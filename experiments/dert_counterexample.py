"""Dert and Rinnooy Kan's bound on the chance of a deficit, refuted by listing every path."""

import itertools

import numpy as np

import riskcfm as rc
from experiments.output import markdown

OWED, PRICE = 100, 95
R_MIN, R_MAX = 0.04, 0.06
# Each year's rate is R_MIN, or with the chance ALPHA it is LOW, which is outside the band.
LOW, ALPHA = 0.03, 0.1


def section() -> list[str]:
    rows = []
    for years in (1, 2, 5, 10):
        plans = [plan_for(years, r_min) for r_min in (R_MIN, LOW)]
        cells = [(f"{plan.cost:.2f}", f"{chance_of_deficit(plan):.1%}") for plan in plans]
        rows.append([years, *cells[0], *cells[1]])
    return [
        "## A counterexample to the bound on the chance of a deficit",
        "The paper says that if the rate leaves the band with some probability in each period, "
        "then model (IV)'s plan ends in deficit with at most that probability.",
        f"Let the only bond be a one-year zero at {PRICE}, and let {OWED} be due n years after it "
        f"matures. Each year's rate is {R_MIN:.0%} with probability {1 - ALPHA:g}, and otherwise "
        f"{LOW:.0%}, independently. So it leaves the band from {R_MIN:.0%} to {R_MAX:.0%} with "
        f"probability {ALPHA:.0%}. The plan buys just enough to pay if every year earns "
        f"{R_MIN:.0%}. No strategy does better than lending it all, so one low year is a deficit, "
        f"whose chance is 1 - {1 - ALPHA:g}ⁿ. The table solves the model, and follows its plan on "
        "all 2ⁿ paths.",
        markdown(
            [
                "Years of lending, n",
                "Cost",
                "Chance of a deficit",
                f"Cost, band from {LOW:.0%}",
                "Its chance of a deficit",
            ],
            rows,
        ),
        "The bound does hold if that is the probability that a whole path leaves the band. From "
        f"two years on, such a band must reach down to {LOW:.0%}, as in the last two columns. The "
        "example shows that the paper's bound can fail, and not that it usually does: here no "
        "good year makes up for a bad one.",
    ]


def plan_for(years: int, r_min: float) -> rc.Plan:
    """Model (IV), with so many years between the bond's maturity and the liability."""
    bond = rc.Bond("zero", PRICE, coupon=0, maturity=1)
    case = rc.Case(rc.Liabilities([1 + years], [OWED]), [bond], step_months=12)
    return rc.robust(case, r_min, R_MAX)


def chance_of_deficit(plan: rc.Plan) -> float:
    """Exact, and with none of the library's arithmetic."""
    years = round(plan.case.liabilities.when[0]) - 1
    is_low = np.array(list(itertools.product((False, True), repeat=years)))
    chances = np.where(is_low, ALPHA, 1 - ALPHA).prod(axis=1)
    growth = np.where(is_low, 1 + LOW, 1 + R_MIN).prod(axis=1)
    return float(chances[plan.holdings["face"].sum() * growth < OWED - 1e-6].sum())
