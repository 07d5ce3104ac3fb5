"""A bond is plain only if nothing in its row says otherwise."""

from pathlib import Path

import pytest

import riskcfm as rc
from riskcfm.io.bonds.offered import _LAYOUT, _offered
from riskcfm.io.bonds.table import BondTable

QUIRKS, TODAY = Path(__file__).parent / "quirks", "2026-01-15"
quiet = pytest.mark.filterwarnings("ignore::riskcfm.Notice")


@pytest.fixture
def match(cli, monkeypatch):
    def run(folder, flags=""):
        monkeypatch.chdir(QUIRKS / folder)
        files = "--bonds bonds.csv --liabilities liabilities.csv"
        return cli(f"match {files} --date {TODAY} --ignore-default --json {flags}")

    return run


@pytest.fixture
def ids(write):
    def read(text, date=TODAY, **format):
        return [
            b.id for b in rc.read_bonds(write(text), date=date, format=rc.TableFormat(**format))
        ]

    return read


@pytest.mark.parametrize(
    ("folder", "flags", "cost", "notice"),
    [
        ("priced_to_call", "--date 2026-06-15 --price-column 6", 75_043.33, "'Priced To'"),
        ("yield_to_worst", "--date 2026-07-16", 86_956.52, "1 with a lower yield to worst"),
        ("perpetual_and_in_kind", "--date 2026-03-15 --calendar none", 178_099.17, "2 of 4"),
        ("linker_names", "", 90_000, "6 inflation-linked"),
        ("coupon_per_period", "--date 2026-03-16 --calendar target", 87_210.87, "per period"),
        ("date_headed_prices", "", 100_000, "01/15/2026"),
        ("damaged_ids", "", 185_000, "9.99E+74 is 999000E69, 99900Jan8 is 99900JAN8"),
        (
            "held_in_bonds",
            "--real --inflation 0 --held held.csv --quantity-unit 1000",
            5_000,
            "face of 16,000",
        ),
    ],
)
def test_the_cost_and_what_is_said(match, folder, flags, cost, notice):
    run = match(folder, flags)
    assert round(run.json["cost"], 2) == cost
    assert notice in run.err if notice else not run.err


def test_a_small_quantity_needs_its_unit(match):
    assert "Give --quantity-unit" in match("held_in_bonds", "--real --held held.csv").err


def test_the_flag_keeps_a_doubtful_bond(match):
    run = match("yield_to_worst", "--date 2026-07-16 --keep-doubtful")
    assert [row["id"] for row in run.json["holdings"]] == ["BIRCH BANK"]


@quiet
@pytest.mark.parametrize(
    ("column", "plain", "doubtful"),
    [
        ("Type", "U.S. Treasury Note (10-Year)", "Catastrophe"),
        ("Coupon Type", "Zero Coupon", "Range Accrual"),
        ("Maturity Type", "Non-Callable", "Soft Bullet"),
        ("Security Type", "Senior Unsecured", "Preferred"),
        ("Seniority", "Secured", "Unsecured PIK"),
        ("Workout Date", "2030-01-15", "2028-01-15"),
        ("Next Put Date", "--", "15-Jan-2028"),
        ("Priced To", "Maturity", "Call"),
        ("Name", "Alder 4.00% 2030", "Birch 5% 2030"),
        ("Description", "T 4 01/15/30", "T 4 1/4 01/15/30"),
    ],
)
def test_evidence_in_a_row(ids, column, plain, doubtful):
    text = f"id,price,coupon,maturity,{column}\na,99,4,2030-01-15,{plain}\n"
    text += f"b,99,4,2030-01-15,{doubtful}"
    assert ids(text) == ["a"]
    assert ids(text, keep_doubtful=True) == ["a", "b"]


@quiet
def test_the_flag_keeps_no_linked_or_floating_bond(ids):
    text = "id,price,coupon,maturity,type\na,99,4,2,Note\nb,99,4,2,TIPS\nc,99,4,2,FRN"
    assert ids(text, keep_doubtful=True) == ["a"]


@quiet
@pytest.mark.parametrize("column", ["Issuer", "Sector", "State", "Country"])
def test_a_word_counts_only_where_it_can_mean_that(ids, column):
    rows = "a,99,4,2,Tips Ltd\nb,99,4,2,IL\nc,99,4,2,Index-linked"
    assert ids(f"id,price,coupon,maturity,{column}\n{rows}") == ["a", "b"]


@quiet
@pytest.mark.parametrize(
    ("worst", "kept"), [((3.99, 3.98, 3.97, 3.7, 3.5), "abcd"), ((4, 3.98, 3.8, 3.7, 3.5), "ab")]
)
def test_small_gaps_to_the_worst_yield_are_calls_at_par(ids, worst, kept):
    rows = [f"{id},100,4,2030-01-15,4,{rate}" for id, rate in zip("abcde", worst, strict=True)]
    assert ids("\n".join(["id,price,coupon,maturity,ytm,ytw", *rows])) == list(kept)


@quiet
def test_another_compounding_is_no_call(ids):
    assert ids("id,price,coupon,maturity,ytm,ytw\na,100,6,2030-01-15,6.09,6") == ["a"]


@quiet
def test_coupons_per_period_of_several_frequencies(write):
    rows = "A 4%,99,2,5\nB 4%,99,1,5\nC 4%,99,4,5\nD,99,2,5"
    bonds = rc.read_bonds(write(f"name,price,coupon,maturity\n{rows}"))
    assert [(bond.coupon, bond.frequency) for bond in bonds] == [(4, 2), (4, 4), (4, 1)]


@quiet
def test_prices_under_days(write):
    path = write("id,coupon,maturity,Price 2026-01-13,Price 2026-01-14\na,4,2030-01-15,98,99")
    assert rc.read_bonds(path, date=TODAY)[0].price == 99
    with pytest.raises(rc.InputError, match="days head the columns.*--price-column"):
        rc.read_bonds(path, date="2026-03-02")


@quiet
def test_damaged_ids_with_no_isin(ids):
    text = "cusip,price,coupon,maturity\n37833100,99,4,2030-01-15\n9.13E+08,99,4,2031-01-15"
    assert ids(text) == ["037833100", "4% 2031-01-15"]


@quiet
def test_a_table_keeps_each_row_s_reason(write):
    path = write("name,price,coupon,maturity\nA 4%,99,4,2\nB 5%,99,4,2\n")
    table = BondTable(path, _LAYOUT, None)
    _offered(table, None)
    assert table.left_out == {"with another coupon in the name": ["3"]}
    assert table.details == {3: "its name says 5%, and its coupon 4%"}


@pytest.mark.filterwarnings("error")
def test_the_clean_table(write):
    path = write(
        "id,price,coupon,maturity,frequency,accrued,ex dividend,issue date,first coupon date,"
        "day count,index ratio,bid,size,least,issuer,sector,rating\n"
        "a,99,4,2030-01-15,1,,no,2020-01-15,2021-01-15,30/360,,98,5000,1,Tips Inc,Banks,AA"
    )
    (bond,) = rc.read_bonds(path, date=TODAY)
    assert (bond.frequency, bond.day_count, str(bond.first_coupon)) == (1, "30/360", "2021-01-15")
    assert (bond.bid, bond.size, bond.least) == (98, 5000, 1)
    assert (bond.issuer, bond.sector, bond.rating) == ("Tips Inc", "Banks", "AA")


@pytest.mark.slow
def test_a_real_corporate_list_keeps_its_bonds_and_is_brief(data):
    path = data / "credit" / "LQD_holdings.csv"
    with pytest.warns(rc.Notice) as said:
        assert len(rc.read_bonds(path, date="2025-12-18")) == 2772
    assert max(len(str(each.message).replace(str(path), "")) for each in said) < 360
