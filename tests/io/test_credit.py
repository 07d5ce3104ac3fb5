import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")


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
