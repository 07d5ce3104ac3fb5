"""What the reader can tell is wrong is put right, left out or refused."""

import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
TODAY, HEADER = "2026-01-15", "id,price,coupon,maturity"
NOTES = [f"N{year},100,4,{year}-01-15" for year in range(2027, 2037)]


@pytest.fixture
def read(write):
    """Reads tables, each given as its lines."""

    def read(*tables, calendar="us", **format):
        paths = [write("\n".join(lines), f"{n}.csv") for n, lines in enumerate(tables)]
        return rc.read_bonds(paths, date=TODAY, calendar=calendar, format=rc.TableFormat(**format))

    return read


@pytest.fixture
def held(write):
    def held(bonds, *lines, **format):
        case = rc.Case(rc.Liabilities(["2037-01-01"], [1]), bonds, TODAY)
        return rc.read_fund(
            write("\n".join(lines)), case, format=rc.TableFormat(**format)
        ).positions

    return held


@pytest.mark.parametrize(
    ("row", "is_kept"),
    [
        ("9.85,4,2030-01-15,", False),
        ("89.5,4,2030-01-15,", False),
        ("198.5,4,2030-01-15,", False),
        ("6.5,0,2036-01-15,", False),
        ("25,4,2036-01-15,Oak Corp", False),
        ("89.5,4,2030-01-15,Oak Corp", True),
        ("99,4,2030-01-15,", True),
    ],
)
def test_a_quote_is_judged_against_those_of_every_file(read, row, is_kept):
    tables = [HEADER, *NOTES], [f"{HEADER},issuer", f"X,{row}"]
    assert len(read(*tables)) == len(NOTES) + is_kept
    assert len(read(*tables, keep_doubtful=True)) == len(NOTES) + 1


def test_a_holding_is_not_valued_at_a_doubtful_quote(read, held):
    bonds = read([HEADER, *NOTES, "X,985,4,2030-01-15"])
    assert [each.id for each in held(bonds, "id,face", "X,100", "N2030,100")] == ["N2030"]


def test_a_bid_with_no_offer_may_not_be_absurd(read):
    bonds = read([f"{HEADER},bid", f"{NOTES[0]},99", "X,,4,2030-01-15,985"])
    assert bonds.not_offered[0].bid is None


@pytest.mark.parametrize(("face", "bill", "note"), [("1", 0.98, 1.01), ("$1,000", 980, 1010)])
def test_prices_in_another_unit_need_a_heading(read, face, bill, note):
    rows = f"B,{bill},0,2026-07-15", f"N,{note},4,2030-01-15"
    with pytest.raises(rc.InputError, match=r"hardly per 100.*price \(per 1\)"):
        read([HEADER, *rows])
    bonds = read([f'id,"price (per {face})",coupon,maturity', *rows])
    assert [bond.price for bond in bonds] == pytest.approx([98, 101])


def test_a_price_near_a_small_face_is_not_per_100(read):
    rows = "N,100,4,2030-01-15,25", "X,24.5,6,2060-01-15,25"
    assert [bond.id for bond in read([f"{HEADER},face value", *rows])] == ["N"]
    with pytest.raises(rc.InputError, match="face other than 100"):
        read([f"{HEADER},face value", rows[1]])
    assert read(["id,price (per 25),coupon,maturity,face value", rows[1]])[0].price == 98


def test_prices_that_look_like_32nds_need_their_format(read):
    rows = [f"N{n},{96 + n / 2:.0f}.{10 + n},4,{2036 - n}-01-15" for n in range(8)]
    with pytest.raises(rc.InputError, match="--price-format 32nds or decimal"):
        read([HEADER, *rows])
    assert read([HEADER, *rows], price_format="decimal")[0].price == 96.1


def test_a_size_that_cannot_be_read_is_not_passed_over(read):
    lines = ["id;price;coupon;maturity;size", "N;100;4;2030-01-15;1.500"]
    with pytest.raises(rc.InputError, match="--decimal"):
        read(lines)
    assert read(lines, decimal="comma", quantity_unit="face")[0].size == 1500


def test_quotes_and_holdings_are_in_one_currency(read, held):
    header, dollars, pesos = f"{HEADER},ccy", f"{NOTES[0]},usd", f"{NOTES[1]},MXN"
    with pytest.raises(rc.InputError, match="MXN, USD.*--where ccy=USD"):
        read([header, dollars, pesos])
    with pytest.raises(rc.InputError, match="1.csv: its bonds are in MXN, but others"):
        read([header, dollars], [header, pesos])
    bonds = read([header, dollars, pesos], [HEADER, NOTES[2]], where="ccy=USD")
    assert [bond.id for bond in bonds] == ["N2027", "N2029"]

    lines = "id,face,coupon,maturity,currency", "M,100,9,2030-01-15,MXN", "N2027,100,,,USD"
    with pytest.raises(rc.InputError, match="--where currency=USD"):
        held(bonds, *lines)
    assert [each.id for each in held(bonds, *lines, where="currency=USD")] == ["N2027"]
    with pytest.raises(rc.InputError, match="quoted in USD.*--drop held.5"):
        held(bonds, *lines[:2])
    assert len(held(bonds, *lines[:2], drop="held.5")) == 1


@pytest.mark.parametrize(
    ("isin", "currency", "calendar", "frequency"),
    [
        ("DE0001100014", "", "us", 1),
        ("FR0000000001", "", "us", 1),
        ("PTOTEKOE0011", "", "us", 1),
        ("XS0000000001", "EUR", "us", 1),
        ("XS0000000001", "USD", "us", 2),
        ("IT0000000001", "EUR", "target", 2),
        ("GB0000000001", "", "target", 2),
        ("NOTE20300815", "", "us", 2),
        ("", "EUR", "us", 1),
        ("", "", "target", 1),
    ],
)
def test_a_bond_pays_as_most_in_its_market_do(read, isin, currency, calendar, frequency):
    lines = [f"{HEADER},isin,currency", f"X,100,4,2030-08-15,{isin},{currency}"]
    assert read(lines, calendar=calendar)[0].frequency == frequency
    assert read(lines, calendar=calendar, frequency=4)[0].frequency == 4


def test_yields_overrule_the_market_and_holdings_follow_it(read, held):
    bonds = read([f"{HEADER},yield", "DE0001100014,115.7744,8,2030-07-15,4.1234"])
    assert bonds[0].frequency == 2
    for lines in (
        ("isin,face,coupon,maturity", "DE0001100022,100,4,2031-08-15"),
        ("isin,description,quantity", "DE0001100022,BUND 4% 08/15/2031,100"),
    ):
        assert held(bonds, *lines)[0].bond.frequency == 1
