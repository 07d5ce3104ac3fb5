"""Synthetic files in the layouts of real downloads, run as a user would run them."""

import datetime as dt
from pathlib import Path

import pytest

import riskcfm as rc

QUIRKS = Path(__file__).parent / "quirks"


@pytest.fixture
def match(cli, monkeypatch):
    def run(folder, flags=""):
        monkeypatch.chdir(QUIRKS / folder)
        files = "--bonds bonds.csv --liabilities liabilities.csv"
        return cli(f"match {files} --date 2026-01-15 --ignore-default --json {flags}")

    return run


@pytest.mark.parametrize(
    ("folder", "flags", "cost", "notice"),
    [
        ("short_first_coupon", "--calendar uk", 1_020_278.73, "accrues from 2026-01-05"),
        ("long_first_coupon", "--calendar uk", 1_014_707.02, "on 2026-09-16, not 2026-03-16"),
        ("annual_coupons", "--calendar target", 1_014_786.47, "pay once a year"),
        ("gilt_clean_prices", "--calendar uk", 1_019_239.13, "next coupon of XA26"),
        ("day_count", "--date 2026-03-02", 1_012_833.33, None),
        ("bill_rates", "", 961_577.78, "discount rates"),
        ("accrued_for_the_lot", "", 100_215.75, "1,000 face each"),
        ("bid_rows", "", 100_215.75, "3 marked as bids"),
        ("call_date_not_applicable", "", 99_900, "1 callable (row 3)"),
        ("joined_headers", "", 194_500, "columns not used"),
        ("joined_headers", "--held held.csv", 144_550, "columns not used"),
        ("fund_holdings", "", 99_900, "1 cash"),
        ("fund_holdings", "--held bonds.csv", -5000, "Taken: 2"),
        (
            "account_positions",
            "--held held.csv --cash 0",
            49_950,
            "Taken: 1, with a face of 50,000",
        ),
        ("fraction_signs", "", 99_898.44, None),
        ("two_maturities", "", 99_900, None),
    ],
)
def test_the_cost_and_what_is_said(match, folder, flags, cost, notice):
    run = match(folder, flags)
    assert round(run.json["cost"], 2) == cost
    assert notice in run.err if notice else "Notice" not in run.err
    assert "stand out" not in run.err


def test_an_ex_dividend_gilt_leaves_its_coupon_date_to_cash(match):
    plan = match("gilt_clean_prices", "--calendar uk").json
    assert plan["cash"] == pytest.approx(20_000)
    assert round(plan["holdings"][0]["price"], 6) == 99.923913


@pytest.mark.filterwarnings("ignore::riskcfm.Notice")
def test_a_long_first_coupon_pays_nothing_on_the_date_that_it_skips():
    bond = rc.read_bonds(QUIRKS / "long_first_coupon" / "bonds.csv", date="2026-01-15")[0]
    times, amounts = bond.settle(dt.date(2026, 1, 15))[1]
    assert (round(12 * times[0]), round(100 * amounts[0], 6)) == (8, 2.773481)


def test_ids_come_from_one_half_of_a_joined_header(match):
    assert [row["id"] for row in match("joined_headers").json["holdings"]] == [
        "000000AA1",
        "000000AC7",
    ]


def test_a_broker_s_word_for_tips(match):
    run = match("bid_rows", "--bonds tip.csv")
    assert "no bond to buy: 3 inflation-linked" in run.err
    assert "give --real" in run.err
