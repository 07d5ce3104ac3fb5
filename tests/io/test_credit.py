from pathlib import Path

import numpy as np
import pytest

import riskcfm as rc
from riskcfm.market.issuers import obligors

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
QUIRKS = Path(__file__).parent / "quirks"


def write(tmp_path, *rows, name="table.csv"):
    (tmp_path / name).write_text("\n".join(rows), encoding="utf-8")
    return tmp_path / name


@pytest.mark.parametrize(
    ("text", "rating"),
    [
        ("Baa1", "BBB+"),
        ("aa3", "AA-"),
        ("BBB- *-", "BBB-"),
        ("A+ (Negative)", "A+"),
        ("(P)Ba2", "BB"),
        ("AA+u", "AA+"),
        ("A\u2212/Stable", "A-"),
        ("BB /*+", "BB"),
        ("Caa3", "CCC-"),
        ("A2/BBB+", "BBB+"),
        ("Aaa / A / BB", "A"),
        ("NR/A-", "A-"),
        ("WR", None),
        ("N/A", None),
        ("SD", "D"),
        ("BBB (low)", "BBB-"),
        ("A(high)", "A+"),
        ("AAL", "AA-"),
        ("BB (H) Stable", "BB+"),
        ("AAA (sf)", "AAA"),
        ("A- (on review for downgrade)", "A-"),
    ],
)
def test_ratings_are_put_on_one_scale(text, rating):
    assert rc.Bond("x", 100, 1, 1, rating=text).rating == rating


def test_an_export_gives_issuers_sectors_and_the_second_best_rating(tmp_path):
    path = write(
        tmp_path,
        "CUSIP,Name,Sector,Moody's Rating,S&P Rating,Fitch,Price,Coupon,Maturity",
        "1,OAK HOLDING CORPORATION MTN,Energy,A1,BBB+,A-,100,4,1",
        "2,Oak Holding Corp 144A,Energy,NR,BBB,,100,4,2",
        "3,OAK HOLDING CORP/THE 4.5% 2031,Energy,,,,100,4.5,3",
        "4,OAK HOLDING TWO INC,,Ba1,--,--,100,4,4",
    )
    with pytest.warns(rc.Notice, match="second best"):
        bonds = rc.read_bonds(path)
    assert [bond.rating for bond in bonds] == ["A-", "BBB", None, "BB+"]
    assert len({bond.issuer for bond in bonds[:3]}) == 1
    assert (bonds[3].issuer, bonds[3].sector) == ("OAK HOLDING TWO INC", None)


def test_the_names_of_government_bonds_are_not_issuers(tmp_path):
    rows = [f"{n}% Treasury Gilt 203{n},100,{n},{n}" for n in (1, 2)]
    assert {
        b.issuer for b in rc.read_bonds(write(tmp_path, "Name,Price,Coupon,Maturity", *rows))
    } == {None}


def test_several_files_make_one_list_and_may_not_share_an_id(tmp_path):
    paths = [
        write(tmp_path, "id,price,coupon,maturity", f"{id},99,2,3", name=f"{id}.csv") for id in "ab"
    ]
    assert [bond.id for bond in rc.read_bonds(paths)] == ["a", "b"]
    with pytest.raises(rc.InputError, match=r"a\.csv both offer a"):
        rc.read_bonds([paths[0], paths[0]])


@pytest.mark.parametrize(
    "rows",
    [
        ["rating,1,5", "BBB,0.2%,2%", "CCC/C,25%,45%"],
        [
            "Average cumulative default rates (%)",
            "Rating,Y1,Y5",
            "Baa,0.2,2",
            "Caa-C,25,45",
            "All rated,1,5",
        ],
        [",Year 5,Year 1", "BBB,0.02,0.002", "CCC,0.45,0.25"],
        ["Years,BBB,CCC to C", "1,0.2,25", "5,2,45"],
        ["Rating;One-Year;Five-Year", "BBB;0,2;2,0", "CCC;25,0;45,0"],
    ],
)
def test_default_rates_are_read_as_agencies_lay_them_out(tmp_path, rows):
    table = rc.read_defaults(write(tmp_path, *rows), recovery=0.3)
    assert (table.years, table.recovery) == ((1, 5), 0.3)
    assert table.rates == {"BBB": pytest.approx((0.002, 0.02)), "CCC": pytest.approx((0.25, 0.45))}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["rating,1,5", "BBB,0.2%,x"], "row 2, column '5'"),
        (["rating,1,5", "BBB,1%,2%", "Baa,1%,2%"], "BBB twice"),
        (["rating,1,5", "BBB,1%,200%"], "table.csv: The default rates of BBB"),
        (["a,b", "1,2"], "table.csv"),
    ],
)
def test_a_bad_table_of_default_rates_is_named(tmp_path, rows, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_defaults(write(tmp_path, *rows))


def test_short_term_and_composite_ratings_have_no_vote(tmp_path):
    bonds = rc.read_bonds(QUIRKS / "rating_forms" / "bonds.csv")
    assert [bond.rating for bond in bonds] == ["BB+", "BBB-", "BB+"]
    rows = "id,price,coupon,maturity,S&P,Composite", "a,99,4,3,BB+/B,", "b,99,4,3,NR,A-"
    assert [bond.rating for bond in rc.read_bonds(write(tmp_path, *rows))] == ["BB+", "A-"]


MOVES = np.array([[0.9, 0.08, 0.02], [0.1, 0.8, 0.1], [0, 0, 1]])


@pytest.mark.parametrize(
    "rows",
    [
        ["A,B,D", "0.9,0.08,0.02", "0.1,0.8,0.1", "0,0,1"],
        ["A,B,Default", "90,8,2", "10,80,10"],
        ["One-year transition rates (%)", "From/to,A,B,D,NR", "A,81,7.2,1.8,10", "B,5,40,5,50"],
        [",A,B,WR,Def", "B,8%,64%,20%,8%", "A,45%,4%,50%,1%"],
    ],
)
def test_a_transition_matrix_gives_the_rates_by_its_powers(tmp_path, rows):
    table = rc.read_defaults(write(tmp_path, *rows))
    for years in (1, 2, 10, 60):
        found = [table.cumulative(rating, years) for rating in "AB"]
        assert found == pytest.approx(np.linalg.matrix_power(MOVES, years)[:2, -1])


def test_a_hedge_counts_a_matrix_s_defaults(cli, monkeypatch):
    monkeypatch.chdir(QUIRKS / "transition_matrix")
    files = "--liabilities liabilities.csv --bonds bonds.csv --defaults matrix.csv"
    assert cli(f"hedge {files} --carry 0 --fresh 0 --json").json["cost"] == pytest.approx(960)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["Year,BBB,BB", "2007,0,0.2", "2008,0.5,0.8"], "no cumulative.*calendar year"),
        (["rating,2007,2008", "BBB,0%,0.5%"], "no cumulative.*calendar year"),
        (["rating,1,2,3,4", "BB,3%,2%,1%,1%", "B,9%,7%,5%,4%"], "no cumulative.*often fall"),
        (["rating,1,5", "AA,0.02,0.34", "A,0.06,0.57"], "--rate-unit percent"),
        (["A,B,D", "0.9,0.08,0.02", "0.1,0.5,0.1"], "row 3: its chances add up to 0.7"),
        ([",A,B", "A,0.9,0.1", "B,0.1,0.9"], "column of defaults"),
        ([",A,B,D", "A,0.9,0.08,0.02"], "no row for B"),
        (["Five-year transitions", ",A,D", "A,0.9,0.1"], "covers 5 year"),
        (["Annual default study: 3Y migration", ",A,D", "A,0.9,0.1"], "covers 3 year"),
        (["Smoothed 20 year (averages)", ",A,D", "A,0.9,0.1"], "write One-year"),
        (["One-year and three-year rates", ",A,D", "Three-year,,", "A,0.9,0.1"], "covers 3 year"),
        (
            ["G,A,BBB,Lost,Recovery", "100,0,0,0,1", "0,94,4,2,0.4", "0,4,91,5,0.3"],
            "column of defaults",
        ),
        (["Top,A,BBB,Lost", "0.9,0.08,0.01,0.01", "0.02,0.9,0.05,0.03"], "column of defaults"),
    ],
)
def test_what_is_no_table_of_default_rates_is_refused(tmp_path, rows, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_defaults(write(tmp_path, *rows))


def test_inspect_refuses_yearly_rates_and_reads_quality_steps(cli):
    assert "no cumulative" in cli("inspect", QUIRKS / "yearly_defaults" / "defaults.csv").err
    table = rc.read_defaults(QUIRKS / "quality_steps" / "pd.csv")
    assert list(table.rates) == ["AAA", "AA", "A", "BBB", "BB", "B", "CCC"]
    assert table.rates["BBB"] == pytest.approx((0.002, 0.004, 0.007))


def test_a_row_that_ends_level_goes_on_at_its_last_positive_hazard():
    table = rc.Defaults([10, 15, 20], {"BB": [0.15, 0.22, 0.24], "B": [0.29, 0.37, 0.36]})
    assert table.cumulative("B", [20, 25]) == pytest.approx([0.37, 1 - 0.63 * 0.63 / 0.71])
    assert table.cumulative("B", 50) > table.cumulative("BB", 50)


@pytest.mark.parametrize(
    ("id", "issuer", "sector", "rating", "can_default"),
    [
        ("x", None, None, None, False),
        ("x", None, None, "AAA", False),
        ("x", None, None, "BBB", True),
        ("x", "US Treasury", "Government", "AA+", False),
        ("x", "U.S. Treasury Notes", "Fixed Income", None, False),
        ("x", "United States of America", "Sovereign", None, False),
        ("x", "4¼% Treasury Gilt 2027", None, "AA", False),
        ("x", "Bundesrepublik Deutschland", None, None, False),
        ("x", "Oakland", "Government Bonds", None, False),
        ("x", "Oakland", "Sovereign", "AAA", False),
        ("x", "Republic of Oakland", None, "AA", False),
        ("912828UH1", "T", "Rates", None, False),
        ("DE0001100014", "DBR", None, None, False),
        ("x", "Oak Corp", "Industrials", "riskless", False),
        ("x", "Republic of Oakland", "Sovereign", "CCC", True),
        ("x", "Republic of Oakland", "Sovereign", None, True),
        ("x", "US Treasury", "Government", "BB", True),
        ("x", "United States Oak", "Industrials", "BB", True),
        ("x", "United States Oak", None, "AA", True),
        ("x", "Oak Paper Treasury", "Basic Industry", None, True),
        ("x", "Oak Paper Treasury", None, None, True),
        ("x", "Treasury", "Banking", "AAA", True),
        ("x", "Oak", "US Fixed Income", None, True),
        ("x", "Treasury Corp", None, None, True),
        ("x", "Oak Corp", "Government", None, True),
        ("x", "Oak Power", "Government Related", "AA", True),
        ("037833AK6", None, None, None, True),
        ("US037833AK68", None, None, None, True),
    ],
)
def test_the_rating_the_id_and_the_sector_say_who_can_default(
    id, issuer, sector, rating, can_default
):
    bond = rc.Bond(id, 100, 4, 5, issuer=issuer, sector=sector, rating=rating)
    assert obligors([bond], None, {})[0].can_default == can_default


def test_a_rating_for_the_unrated_leaves_a_known_government_trusted():
    bonds = [rc.Bond(str(name), 100, 4, 5, issuer=name) for name in ("US Treasury", None)]
    assert [each.can_default for each in obligors(bonds, "BBB", {})] == [False, True]


def test_one_company_among_the_names_of_government_bonds_is_an_issuer(tmp_path):
    rows = [f"{name},100,4,5" for name in ("Note A", "Note B", "Note C", "Oak Corp 4% 2031")]
    bonds = rc.read_bonds(write(tmp_path, "Name,Price,Coupon,Maturity", *rows))
    assert [bond.issuer for bond in bonds] == [None, None, None, "Oak Corp"]


@pytest.mark.parametrize("count", [4, 26])
def test_a_house_s_ids_are_no_cusips(count):
    bonds = [rc.Bond(f"C20270{chr(65 + n)}01", 95, 5, 1, issuer=f"Oak {n}") for n in range(count)]
    assert len({each.issuer for each in obligors(bonds, None, {})}) == count


@pytest.mark.parametrize(
    "text", ["AAA(mex)", "AA+ (ind)", "A(ZA)", "mxAAA", "Aaa.br", "A (national scale)"]
)
def test_a_national_rating_is_not_taken_for_a_global_one(text):
    with pytest.raises(rc.InputError, match="national scale|no rating"):
        rc.Bond("x", 100, 4, 5, rating=text)


def test_a_rating_that_cannot_be_read_does_not_make_a_bond_riskless(tmp_path):
    path = write(tmp_path, "id,price,coupon,maturity,rating", "a,99,4,3,Govt", "b,99,4,3,BB(mex)")
    with pytest.raises(rc.InputError, match="row 3.*pass for riskless.*--drop bonds.5"):
        rc.read_bonds(path)
    assert len(rc.read_bonds(path, format=rc.TableFormat(drop="bonds.5"))) == 2
    path = write(tmp_path, "id,price,coupon,maturity,rating,issuer", "b,99,4,3,AAA(mex),Oak")
    assert rc.read_bonds(path)[0].rating is None


@pytest.mark.parametrize(
    ("title", "label", "a_year"),
    [
        ("Quarterly transition matrix", "", 4),
        ("Annual review: 3-month rating migration", "", 4),
        ("Monthly rates", "", 12),
        ("Semi-annual transition rates", "", 2),
        ("Six months", "", 2),
        ("One-year rates from monthly cohorts (updated quarterly)", "", 1),
        ("Smoothed 25 year (averages)", "", 1),
        ("Smoothed 20 year (averages)", "One-year,,,", 1),
        ("Transitions in a 10-year study", "", 1),
    ],
)
def test_a_matrix_covers_the_time_that_its_titles_give(tmp_path, title, label, a_year):
    table = rc.read_defaults(write(tmp_path, title, "from,A,B,D", label, "A,90,8,2", "B,10,80,10"))
    found = [table.cumulative(rating, 2) for rating in "AB"]
    assert found == pytest.approx(np.linalg.matrix_power(MOVES, 2 * a_year)[:2, -1])


def test_a_percentage_in_a_title_is_not_the_unit(tmp_path):
    table = rc.read_defaults(write(tmp_path, "Recovery is 40%", "rating,1,5", "BBB,0.002,0.02"))
    assert table.rates["BBB"] == (0.002, 0.02)
