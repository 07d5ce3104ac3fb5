import os
import re
import shutil
import subprocess
import warnings
from dataclasses import replace

import openpyxl
import pytest

import riskcfm as rc
from riskcfm.report.summary import summarize
from riskcfm.report.text import rounded_apart

IDS = ["=1+1", "<b>bold</b>", r"$\x$", "[red]", "esc\x1b[2J", "国債"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    bonds = [rc.Bond(id, 100 / 1.04**year, 0, year) for year, id in enumerate(IDS, start=1)]
    case = rc.Case(
        rc.Liabilities(range(1, 9), [100] * 8), bonds, model=rc.HullWhite(rc.Curve.flat(0.04))
    )
    plan, folder = rc.hedge(case, 100, carry=None, fresh=2000), tmp_path_factory.mktemp("report")
    rc.write_report(plan, folder, notices=["<script>alert(1)</script>"])
    return plan, folder


def test_the_page_is_whole_and_self_contained(report):
    plan, folder = report
    page = (folder / "report.html").read_text(encoding="utf-8")
    for text in (
        f"{plan.cost:.3f}",
        "Buy today",
        "promised",
        "validated",
        "Assumptions",
        "&lt;b&gt;bold",
    ):
        assert text in page
    assert not re.search("<b>|<script|\x1b", page)
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 6


def test_the_page_opens_with_the_decision(report):
    page = (report[1] / "report.html").read_text(encoding="utf-8")
    marks = ["Today, buy", ">Cost<", ">Chance of paying in full<", ">Riskless ladder<"]
    marks += ["The limit on risk", "Buy today", "CVaR", 'alt="The cash balance', "Notices</h2>"]
    places = [page.index(mark) for mark in marks]
    assert places == sorted(places)
    assert "no regulatory filing" in page


def test_headlines_are_rounded_but_kept_apart():
    assert rounded_apart(63_709_563_789.24, 250_300.4, 1286.527) == [
        "63.71 bn",
        "250,300",
        "1,286.53",
    ]
    assert rounded_apart(15_853_907, 15_852_155) == ["15.854 M", "15.852 M"]


def test_a_ladder_that_costs_less_is_pointed_out(report):
    plan = report[0]
    assert plan.riskless_cost == pytest.approx(rc.match(plan.case).cost)
    for ladder, is_said in ((plan.cost - 1, True), (plan.cost, False)):
        advice = summarize(replace(plan, riskless_cost=ladder)).advice
        assert any("ladder is cheaper" in sentence for sentence in advice) == is_said


def test_a_report_speaks_of_the_user_s_loss(report):
    def in_hundreds(ledger):
        return ledger.max_shortfall / 100

    summary = summarize(rc.hedge(report[0].case, 20, loss=in_hundreds, fresh=1000))
    assert "Risk of your loss (in_hundreds)" in summary.tables
    assert "your loss (in_hundreds) is" in summary.verdict
    assert "Chance of paying in full" not in summary.headline


@pytest.fixture
def browse(tmp_path):
    browser = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def browse(page, *more):
        command = [browser, *flags, *more, page.as_uri()]
        return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout

    return browse


def test_the_page_in_a_browser(report, browse):
    parsed = browse(report[1] / "report.html", "--dump-dom")
    assert "<td>&lt;b&gt;bold&lt;/b&gt;</td>" in parsed
    assert parsed.count("<img ") == 6


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """A large fund, whose issuers have long names: its tables are wider than any page."""
    name = "The Consolidated and Amalgamated Holding Company of Somewhere, number {}"
    bonds = [
        rc.Bond(
            f"US0000000AA{n}", 97, 5, n, issuer=name.format(n), sector="Consumer " * 4, rating="A"
        )
        for n in range(1, 6)
    ]
    due, defaults = rc.Liabilities(range(1, 6), [1.2345e12] * 5), rc.Defaults([1], {"A": [0.02]})
    fund = rc.Fund({bonds[1].id: 2e12})
    case = rc.Case(due, bonds, defaults=defaults, fund=fund, curve=rc.Curve.flat(0.04))
    with warnings.catch_warnings(action="ignore", category=rc.Notice):
        plan = rc.hedge(case, 200, carry=0.0, fresh=2000)
    folder = tmp_path_factory.mktemp("wide")
    rc.write_report(plan, folder)
    return plan, folder


def test_no_table_is_cut_off_on_a_laptop(wide, browse, tmp_path):
    probe = """<script>document.querySelectorAll("details").forEach(each => each.open = true);
    const all = [document.documentElement, ...document.querySelectorAll(".scroll")];
    document.title = `cut ${all.filter(e => e.scrollWidth > e.clientWidth).length} of ${all.length}`
    </script>"""
    page = re.sub("<meta http-equiv.*", "", (wide[1] / "report.html").read_text(encoding="utf-8"))
    (tmp_path / "probed.html").write_text(page.replace("</body>", probe), encoding="utf-8")
    parsed = browse(tmp_path / "probed.html", "--dump-dom", "--window-size=1280,800")
    assert re.search(r"<title>cut 0 of \d\d<", parsed)


def test_every_number_is_whole_on_a4(wide, browse, tmp_path):
    reader = shutil.which("pdftotext") or pytest.skip("Poppler is not installed")
    browse(wide[1] / "report.html", f"--print-to-pdf={tmp_path / 'page.pdf'}")
    printed = subprocess.check_output([reader, "-bbox", tmp_path / "page.pdf", "-"], text=True)
    assert float(re.search(r'page width="([\d.]+)', printed)[1]) == pytest.approx(595, abs=2)
    page = (wide[1] / "report.html").read_text(encoding="utf-8")
    numbers = set(re.findall(r"<td>(-?[\d,]+\.\d+%?)<", page))
    assert len(numbers) > 50
    assert numbers <= set(re.findall(r">([^<]+)</word>", printed))


def test_the_workbook_stores_numbers_with_their_formats(wide):
    plan, folder = wide
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    summary = {name.value: cell for name, cell, *_ in book["Summary"].iter_rows()}
    assert summary["New money needed"].value == pytest.approx(plan.cost, rel=1e-14)
    assert summary["New money needed"].number_format == "#,##0.00"
    assert summary["Plan's yield"].value == pytest.approx(plan.internal_rate)
    assert summary["Plan's yield"].number_format == "0.00%"
    rows = {row[0]: row[2:5] for row in book["Summary"].values}
    cvar, bpoe = rows["CVaR at 0.9"], rows["bPOE at 0"]
    assert cvar == pytest.approx((plan.validation.cvar, *plan.validation.intervals["cvar"]))
    assert bpoe[0] == pytest.approx(plan.validation.bpoe)
    for sheet in book:
        texts = [each for row in sheet.values for each in row if isinstance(each, str)]
        assert not [text for text in texts if re.fullmatch(r"-?[\d,.]+%?", text)], sheet.title


def test_a_budget_s_result_says_what_income_it_buys_and_its_yield():
    bonds = [rc.Bond(f"{n}y", 100 / 1.04**n, 0, n) for n in (1, 2, 3)]
    plan = rc.match(rc.Case(rc.Liabilities([1, 2, 3], [1, 1, 1]), bonds), budget=1e6)
    income, summary = 1e6 * 0.04 / (1 - 1.04**-3), summarize(plan)
    assert next(iter(summary.headline.items())) == (
        "Income it buys",
        (f"{income:,.0f}", "a year for 3 years, and 1.081 M in all"),
    )
    assert summary.facts["Plan's yield"] == "4.00%"
    assert not re.search(r"\d{4}\.\d+%", f"{summary.facts} {plan}")


@pytest.mark.filterwarnings("ignore:.*columns not used")
def test_text_stays_text_in_spreadsheets(report):
    plan, folder = report
    sheet = openpyxl.load_workbook(folder / "plan.xlsx")["Orders"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s")
    assert sheet["C2"].value == pytest.approx(plan.holdings["face"][0])
    assert "\n'=1+1," in (folder / "holdings.csv").read_text(encoding="utf-8-sig")
    assert rc.read_held(folder / "holdings.csv", plan.case) == plan.held_at(0)


def test_text_stays_text_in_the_terminal(report, cli):
    shown = cli("validate --scenarios 1000", report[1] / "plan.json").out
    assert all(id in shown for id in [*IDS[:4], r"esc\x1b[2J"])
    assert "\x1b" not in shown


def test_every_kind_of_result_plots_with_labelled_axes(report):
    plan, _ = report
    results = [
        plan,
        rc.match(plan.case),
        rc.frontier(plan.case, "cvar", 20, values=[-1, 700]),
        rc.pension(rc.synthetic_economy(40, 2), bundles=2),
    ]
    for result in results:
        assert all(axes.get_xlabel() and axes.get_ylabel() for axes in rc.plot(result).axes)


@pytest.mark.filterwarnings("ignore::riskcfm.Notice")
def test_a_ladder_opens_with_its_rounded_cost_and_what_inflation_can_reach(tmp_path):
    bond = rc.Bond("L", 100, 0, 1, index_ratio=1.25)
    plan = rc.match(rc.Case(rc.Liabilities([1, 5], [1_234_567, 2_000_000]), [bond]))
    page = rc.write_report(plan, tmp_path)[0].read_text("utf-8")
    opening, _, rest = page.partition("<table")
    assert "Cost<strong>3.530 M" in opening
    assert "Not protected from inflation<strong>2.000 M" in opening
    assert f"{1_234_567 + 2_000_000 * 1.035**4:,.2f}" in rest
