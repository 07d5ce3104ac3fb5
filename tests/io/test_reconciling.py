"""A holding is what all the evidence says, and a file's values must agree with its faces."""

import warnings
from pathlib import Path

import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
QUIRKS, TODAY = Path(__file__).parent / "quirks", "2026-08-24"
QUOTES = """id,type,price,coupon,maturity,index ratio
N28,NOTE,100,4,2028-08-15,
L30,TIPS,95,1,2030-01-15,1.3
F28,FRN,100,0.2,2028-07-31,
C33,Callable,101,5,2033-02-15,
"""
PRICED = "Symbol,Description,Quantity,Last Price,Current Value\n"


@pytest.fixture
def read(write):
    def read(text, real=False, **format):
        reading = {"format": rc.TableFormat(**format)}
        bonds = rc.read_bonds(write(QUOTES, "quotes.csv"), date=TODAY, real=real, **reading)
        case = rc.Case(rc.Liabilities(["2034-01-01"], [1]), bonds, TODAY)
        with warnings.catch_warnings(record=True, action="always") as said:
            fund = rc.read_fund(write(text), case, **reading)
        faces = {each.id: pytest.approx(each.face) for each in fund.positions}
        return faces, " ".join(str(each.message) for each in said)

    return read


@pytest.mark.parametrize(
    ("folder", "flags", "key", "answer", "said"),
    [
        ("unlabelled_linked", "", "cost", 159_149.62, "(TIPS) (row 2): 912999AA1, worth 63,700"),
        ("indexed_face", "--real --date 2026-01-15", "market_value", 1_235_000, "already indexed"),
        ("swap_among_bonds", "", "cost", 138_263.82, "1 swaps or other derivatives"),
        ("summary_and_lots", "", "cost", 148_754.85, "its own total says 39800"),
        ("terms_in_a_name", "", "cost", 88_605.46 - 500, "Taken: 2, with a face of 100,000.00"),
    ],
)
def test_exports_give_their_answers(cli, monkeypatch, folder, flags, key, answer, said):
    monkeypatch.chdir(QUIRKS / folder)
    files = "--liabilities liabilities.csv --bonds bonds.csv --held held.csv"
    run = cli(f"match {files} --date {TODAY} --ignore-default --json {flags}")
    assert round(run.json[key], 2) == answer
    assert said in run.err
    shown = cli(f"inspect held.csv --bonds bonds.csv --date {TODAY} --json {flags}").json
    assert shown["content"] in run.err


def test_inspect_passes_over_a_pending_row(cli):
    found = cli("inspect --json", QUIRKS / "pending_row" / "held.csv").json
    assert [(each["id"], each["face"]) for each in found["holdings"]] == [("912999BB2", 20_000)]
    assert found["left_out"] == [{"row": 3, "reason": "with no face"}]


def test_the_quotes_rows_that_were_left_out_count_as_evidence(read):
    rows = "id,face,coupon,maturity\nN28,100,,\nL30,100,1,2030-01-15\nF28,100,0.2,2028-07-31\n"
    rows += "C33,100,5,2033-02-15\n"
    faces, said = read(rows)
    assert faces == {"N28": 100}
    assert all(f"1 {why}" in said for why in ("inflation-linked", "floating-rate", "callable"))
    assert read(rows, keep_doubtful=True)[0] == {"N28": 100, "C33": 100}
    assert read(rows, real=True)[0] == {"L30": 100}


def test_a_row_s_own_words_count_though_its_bond_is_quoted(read):
    faces, said = read("Symbol,Description,Quantity\nN28,FLOATING RATE NOTE,1000\n")
    assert not faces
    assert "the quotes have N28 as plain" in said
    assert read("Symbol,Security Type,Quantity\nN28,Core sleeve,1000\n")[0] == {"N28": 1000}


@pytest.mark.parametrize(
    ("kind", "is_taken"),
    [("CDS", False), ("CDs", True), ("Interest Rate Swap", False), ("Repo", False), ("MBS", False)],
)
def test_only_bonds_repay(read, kind, is_taken):
    faces, _ = read(f"id,Instrument type,Notional,Coupon,Maturity\nX,{kind},1000,2,2030-06-20\n")
    assert faces == ({"X": 1000} if is_taken else {})


@pytest.mark.parametrize(
    ("value", "fault"),
    [(9800, None), (9880, None), (12_740, "as linked bonds are"), (4900, "part repaid")],
)
def test_a_value_that_disagrees_exposes_its_bond(read, value, fault):
    faces, said = read(f"{PRICED}X,NOTE 2% 01/15/2030,10000,98,{value}\n")
    assert faces == ({} if fault else {"X": 10_000})
    assert (f"{value:,}.00, not 9,800.00" in said) == bool(fault)
    assert (fault or "Left out: none") in said


def test_among_clean_values_even_a_young_linked_bond_stands_out(read):
    rows = "".join(f"{id},NOTE 2% 01/15/2030,10000,98,9800\n" for id in "AB")
    assert set(read(f"{PRICED}{rows}X,NOTE 2% 01/15/2036,10000,98,9880\n")[0]) == {"A", "B"}


def test_with_no_price_a_value_above_all_its_payments_exposes_a_bond(read):
    rows = "Description,Quantity,Value\nA 0.125% 01/15/2030,1000,{}\n"
    assert read(rows.format(950))[0]
    assert not read(rows.format(1250))[0]


@pytest.mark.parametrize(
    "row", ["10000,100,7000", "10000,,1000", "10000,100,20000", "10000,100,10"]
)
def test_a_face_that_its_value_contradicts_is_an_error(read, row):
    text = f"{PRICED}N28,NOTE,{row}\n"
    with pytest.raises(rc.InputError, match="--drop held.5 or --keep-doubtful"):
        read(text)
    assert read(text, drop="held.5")[0] == read(text, keep_doubtful=True)[0] == {"N28": 10_000}


def test_a_value_at_a_slightly_different_price_is_only_named(read):
    faces, said = read(f"{PRICED}N28,NOTE,10000,100,9850\n")
    assert faces == {"N28": 10_000}
    assert "N28 (row 2: its value is 9,850.00, not 10,000.00)" in said


@pytest.mark.parametrize(
    ("rate", "unit", "is_settled"),
    [(0.79, "", False), (0.001, "", False), (0.001, " ($000)", True), (1.3, "", True)],
)
def test_values_in_another_currency_or_unit(read, rate, unit, is_settled):
    prices = {"A": 98, "B": 101, "C": 90}
    rows = [f"{id},NOTE 2% 01/15/2030,1000000,{p},{1e4 * p * rate}\n" for id, p in prices.items()]
    text = f"{PRICED.strip()}{unit}\n{''.join(rows)}"
    if not is_settled:
        with pytest.raises(rc.InputError, match=f"{rate} times"):
            read(text)
    faces, said = read(text, keep_doubtful=not is_settled)
    assert faces == dict.fromkeys(prices, 1e6)
    assert f"{rate} times" in said


def test_a_linked_bond_with_no_id_is_known_by_its_terms(read):
    row = "TREASURY INFLATION INDEX NOTE 1 01/15/30,10000,95,12350\n"
    assert read(f"Name,Shares,Share Price,Total Value\n{row}", real=True)[0] == {"L30": 10_000}
    with pytest.raises(rc.InputError, match="not on offer"):
        read(f"id,Name,Shares,Share Price,Total Value\nOther,{row}", real=True)


@pytest.mark.parametrize(
    "row",
    [
        "10000,95,12350",
        "13000,95,12350",
        "10000,123.5,12350",
        "10,95,12350",
        "13000,,12350",
        "10000,0.95,12350",
    ],
)
def test_the_value_settles_the_unit_and_whether_a_face_is_indexed(read, row):
    assert read(f"{PRICED}L30,,{row}\n", real=True)[0] == {"L30": 10_000}


def test_lots_are_not_added_to_their_position_but_accounts_are(read):
    head = "Symbol,Acquired,Quantity\nN28,{},3000\nN28,2025-01-20,1000\nN28,2025-03-20,2000\n"
    assert read(head.format("Various"))[0] == {"N28": 3000}
    assert "face of 6,000.00" in read(head.format("2024-01-20"))[1]


def test_only_one_table_of_a_statement_is_read(read):
    rows = "Positions,Header,Symbol,Quantity\nPositions,Data,N28,1000\n"
    rows += "Trades,Header,Symbol,Quantity\nTrades,Data,N28,500\n"
    assert "Taken: 1, with a face of 1,000.00" in read(rows)[1]


@pytest.mark.parametrize(
    ("name", "paid"),
    [
        ("U S TREASURY BOND 5.25 11/15/28 11/15/98", 5 * 2.625 + 100),
        ("T 4 1/4 08/15/28", 4 * 2.125 + 100),
        ("OAK CORP DTD 08/15/2024 4.5% DUE 08/15/2027", 2 * 2.25 + 100),
        ("US TREASURY BILL 03/18/2027", 100),
    ],
)
def test_terms_in_a_name(write, name, paid):
    case = rc.Case(rc.Liabilities(["2030-01-01"], [1]), [rc.Bond("x", 99, 1, "2029-01-15")], TODAY)
    held = rc.read_held(write(f"Description,Quantity\n{name},100\n"), case)
    assert sum(held.amounts) == pytest.approx(paid)


def test_a_name_s_doubts_are_given_as_its_reasons(read):
    assert "needs --date-order" in read("Description,Quantity\nOAK 4% 01/02/2030,100\n")[1]
    assert "earlier date" in read("Description,Quantity\nOAK 4% 01/15/2035 01/15/2030,100\n")[1]


def test_a_bond_with_no_quote_is_worth_what_its_row_says(write):
    case = rc.Case(rc.Liabilities([3], [100]), [rc.Bond("T", 100, 4, 3)])
    held = write("id,face,coupon,maturity,price\nOak,1000,5,2,80\n")
    case = rc.Case(case.liabilities, case.bonds, fund=rc.read_fund(held, case))
    assert rc.match(case, curve=rc.Curve.flat(0.04)).market_value == pytest.approx(800)
    assert rc.match(case).fund_at(1).positions[0].price is None


@pytest.mark.slow
def test_a_real_fund_s_list_reconciles(data):
    bonds = rc.read_bonds(data / "credit" / "treasuries_synthetic.csv", date="2025-12-18")
    case = rc.Case(rc.Liabilities(["2030-01-01"], [1]), bonds, "2025-12-18")
    with warnings.catch_warnings(record=True, action="always") as said:
        fund = rc.read_fund(data / "credit" / "LQD_holdings.csv", case)
    assert len(fund.positions) > 2900
    assert not any("do not agree" in str(each.message) for each in said)
