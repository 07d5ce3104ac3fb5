"""What a trustee reads: the screen, the opening of the page, and the workbook."""

import datetime as dt
import re
import textwrap
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import riskcfm as rc
from riskcfm.report.orders import order_sheet
from riskcfm.report.screen import as_screen
from riskcfm.report.summary import summarize

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
TODAY, CHANCE = dt.date(2026, 1, 15), "Chance of paying in full"


@pytest.fixture(scope="module")
def case():
    bonds = [rc.Bond(f"N{n}", 100, 4, dt.date(2026 + n, 1, 15)) for n in (1, 5, 10)]
    due = rc.Liabilities([dt.date(2026 + n, 1, 31) for n in range(5, 61, 5)], [1000] * 12)
    return rc.Case(due, bonds, TODAY, curve=rc.Curve.flat(0.04))


@pytest.fixture(scope="module")
def plan(case):
    return rc.hedge(case, fresh=4000)


@pytest.fixture(scope="module")
def folder(plan, tmp_path_factory):
    folder = tmp_path_factory.mktemp("answer")
    rc.write_report(plan, folder, title="=Oak <fund>", notices=["Mind the gap."])
    return folder


def failing(plan, shortfall):
    shortfalls = np.r_[-np.ones(len(plan.stresses) - 1), shortfall]
    return replace(plan, stresses=plan.stresses.assign(shortfall=shortfalls))


def test_a_certified_hedge_of_a_dozen_bonds_fits_a_narrow_screen(plan):
    one = rc.match(plan.case).holdings.head(1)
    dozen = failing(replace(plan, holdings=pd.concat([one] * 11, ignore_index=True)), 7)
    lines = as_screen(summarize(dozen, is_brief=True)).splitlines()
    assert sum(line.endswith(("hold", "roll")) for line in lines) == 12
    # The command line adds a line or two of its own.
    assert sum(len(textwrap.wrap(line, 80)) or 1 for line in lines) <= 42
    assert not re.search("CVaR|bPOE|--", "\n".join(lines))


def test_full_adds_every_table_and_no_plan_runs_out_of_cash(plan, folder, cli):
    short, full = (
        cli("validate --scenarios 4000", folder / "plan.json", flags).out
        for flags in ("--title Oak", "--full")
    )
    assert short.startswith("Oak. Hedging with later purchases. Valued on 15 January 2026.")
    titles = [title for tables in summarize(plan).details.values() for title in tables]
    for title in (*titles, "Assumptions"):
        is_empty = title == "Buy later" and plan.purchases.empty
        assert (f"\n{title}\n" in full, f"\n{title}\n" in short) == (not is_empty, False), title
    assert "runs out" not in full + (folder / "report.html").read_text("utf-8")


def test_the_page_keeps_measures_and_flags_for_later(plan, folder):
    opening = (folder / "report.html").read_text("utf-8").partition("<body>")[2].split("<img")[0]
    assert "<h1>=Oak &lt;fund&gt;</h1>" in opening
    assert "Valued on 15 January 2026" in opening
    assert not re.search("CVaR|POE|--", opening)
    shown = float(re.search(rf"{CHANCE}<strong>([\d.]+)%", opening)[1])
    assert 0 <= 100 * (1 - plan.validation.poe) - shown < 0.1 + 1e-9


def test_the_chance_is_of_any_shortfall_whatever_the_threshold(case):
    loose = rc.hedge(case, 100, threshold=150, fresh=4000)
    at_zero = rc.validate(replace(loose, risk=replace(loose.risk, threshold=0)), scenarios=4000)
    assert at_zero.poe > loose.validation.poe + 0.015
    chance = summarize(loose, is_brief=True).headline[CHANCE][0].value
    assert chance == pytest.approx(1 - at_zero.poe, abs=0.006)


def test_a_failed_stress_is_in_the_verdict(plan):
    passed, failed = (summarize(failing(plan, each), is_brief=True) for each in (-1, 12.5))
    assert ("stress" in passed.verdict, passed.holds) == (False, True)
    assert re.match(r"Certified.* fails 1 of 16 stress tests.* 12\.50* short", failed.verdict)
    assert failed.holds is None


def test_the_money_rolled_is_drawn_in_todays_money(plan):
    def axes_of(plan):
        return next(e for e in rc.plot(plan).axes if "rolled" in e.get_title("left"))

    assert plan.balances["p95"].max() > 50 * plan.cost
    assert axes_of(plan).get_ylim()[1] < 1.2 * plan.cost
    earlier = replace(plan, balances=plan.balances.filter(regex=r"time|\d$"))
    assert axes_of(earlier).get_yscale() == "symlog"


def test_the_workbook_leads_with_the_verdict_and_the_notices(plan, folder):
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    names = ["Summary", "Orders", "Risk", "Cash flows", "Balance sheet", "Assumptions"]
    assert book.sheetnames == names
    title, _, _, verdict, notice = book["Summary"]["A"][:5]
    assert (title.value, title.data_type) == ("=Oak <fund>", "s")
    assert (verdict.value, notice.value) == (summarize(plan).verdict, "Notice: Mind the gap.")
    orders = pd.read_excel(folder / "plan.xlsx", "Orders")
    assert orders["amount"].sum() == pytest.approx(plan.cost)


@pytest.mark.parametrize(
    ("terms", "clean", "ratio"),
    [({}, 99, 1), ({"accrued": 0}, 99 - 2 * 61 / 181, 1), ({"index_ratio": 1.25}, 99, 1.25)],
)
def test_an_order_has_its_clean_price_and_accrued_interest(terms, clean, ratio):
    bond = rc.Bond("N", 99, 4, dt.date(2030, 11, 15), **terms)
    plan = rc.match(rc.Case(rc.Liabilities([dt.date(2031, 1, 15)], [1000]), [bond], TODAY))
    order = order_sheet(plan).iloc[0]
    assert order["clean_price"] == pytest.approx(clean)
    assert order["accrued_per_100"] == pytest.approx(2 * 61 / 181)  # from 15 November
    principal = order["face"] * ratio * clean / 100
    assert principal + order["accrued_interest"] == pytest.approx(plan.holdings["cost"][0])


def test_a_sale_is_ordered_at_the_clean_bid():
    bond = rc.Bond("N", 99, 4, dt.date(2030, 11, 15), bid=98.5)
    due = rc.Liabilities([dt.date(2026, 2, 15)], [1000])
    plan = rc.match(
        rc.Case(due, [bond], TODAY, fund=rc.Fund({"N": 2000})), mandate=rc.Mandate(sell=True)
    )
    order = order_sheet(plan).iloc[0]
    assert (order["side"], order["clean_price"]) == ("sell", pytest.approx(98.5))
    assert summarize(plan).decision.startswith("Today, sell 1 bond, and keep 1,000.00 in hand.")
