"""Tables that run across the page, or stand among other material; and remedies that work."""

import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import riskcfm as rc
from riskcfm.io.bonds.cpi import read_cpi

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
FILES = Path(__file__).parent / "quirks" / "as_published"
OWED = "Year,Amount\n1,500\n2,600\n"


def owed(path, **format):
    return rc.read_liabilities(path, format=rc.TableFormat(**format))


def history(path, **format):
    return rc.read_history(path, format=rc.TableFormat(**format))


def offered_cells(read, path):
    """The ranges that the error of this reading offers."""
    with pytest.raises(rc.InputError) as error:
        read(path)
    return re.findall(r"--cells (\w+\.\d+:\d*)", str(error.value))


@pytest.mark.parametrize(
    ("file", "kind", "column", "values"),
    [
        ("wordy_header.csv --column id=1 --column price=2 --column maturity=4 --column coupon=5", "bonds", "price", [98.5, 101.2]),
        ("zerocoupon_one_word.xlsx", "history", "zero rate annually compounded", ["2%", "3%", "4%"] * 2),
        ("portal_metadata_block.xlsx", "history", "zero rate continuously compounded", ["2.1%", "2.4%", "2.9%", "2.2%", "2.5%", "3%"]),
        ("countries_side_by_side.csv --column date=1 --column 2Y=4 --column 10Y=5", "history", "par yield", ["2.4%", "3.1%", "2.6%", "3.4%"]),
        ("two_row_header.csv", "history", "par yield", ["3.2%", "3.6%", "4.1%", "3.3%", "3.7%", "4.2%"]),
        ("months_across.csv", "cpi", "index", [150, 150.4, 151, 151.3]),
        ("months_across.csv --kind cpi --column index=Food", "cpi", "index", [170.1, 170.2, 170.9, 171]),
        ("dates_across.csv", "liabilities", "amount", [10, 12, 9]),
        ("code_below.csv", "cpi", "index", [400.1, 401, 401.6]),
        ("duration_below.csv", "liabilities", "amount", [500, 500]),
        ("two_tables.csv", "held", "face", [5000]),
    ],
)  # fmt: skip
def test_a_file_as_published(cli, monkeypatch, tmp_path, file, kind, column, values):
    monkeypatch.chdir(FILES)
    assert cli("inspect --json", file, "--out", tmp_path / "clean.csv").json["kind"] == kind
    assert pd.read_csv(tmp_path / "clean.csv")[column].tolist() == values


@pytest.mark.parametrize(
    ("text", "when"),
    [
        ("Year,2027,2028\nPayments,5,6\n", "2027-12-31"),
        ("Fund A\n\n,2027,2028,Total\nPensions,5,6,11\nSource: the actuary\n", "2027-12-31"),
        ("Month,Jan-27,Feb-27\nAmount,5,6\n", "2027-01-31"),
        ("Item;Unit;30.06.2027;30.06.2028\nBenefits;EUR;5;6\n", "2027-06-30"),
        ("$000,2027,2028\n,actual,actual\nBenefits,5,6\n", "2027-12-31"),
        ("Year,1,2\nCash flow,5,6\nPV,4.8,5.5\n", "1.0"),
    ],
)
def test_liabilities_across_the_page(write, text, when):
    read = owed(write(text))
    assert (str(read.when[0]), read.amounts) == (when, (5, 6))


def test_several_rows_across_the_page_need_a_choice(write):
    path = write(",2027,2028\nActives,1,2\nDeferreds,5,6\n")
    with pytest.raises(rc.InputError, match="3 'Deferreds'.*--amount-column"):
        owed(path)
    assert owed(path, amount_column=3).amounts == (5, 6)


def test_a_sheet_with_a_row_of_years_is_no_rival(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Basis": [("Year", 2027, 2028), ("Growth", 2, 3)],
        "Due": [("time", "amount"), (1, 5)],
    }
    for name, rows in sheets.items():
        book.create_sheet(name)
        for row in rows:
            book[name].append(row)
    book.save(tmp_path / "book.xlsx")
    assert owed(tmp_path / "book.xlsx").amounts == (5,)


def test_an_index_across_the_page_under_any_name(write):
    path = write("Place,2024-01,2024-02\nOakland,150,151\n")
    with pytest.raises(rc.InputError, match="--column cpi.date=1 --column cpi.index=2"):
        read_cpi(path, None)
    chosen = rc.TableFormat(columns={"cpi.date": 1, "cpi.index": 2})
    assert [*read_cpi(path, chosen).levels.values()] == [150, 151]


@pytest.mark.parametrize(
    "below",
    [
        "\nDuration,1.5\n",
        "Total,1100\nDiscount rate,4%\nNPV,1035\n",
        "\nNotes\nAB12\n",
        "\nPV at 4%,1035\n",
        "\nAssumption,Rate\nMortality,2%\n",
    ],
)
def test_what_stands_below_is_named_and_passed_over(write, below):
    with pytest.warns(rc.Notice, match="row 5"):
        assert owed(write(OWED + below)).amounts == (500, 600)


@pytest.mark.parametrize(
    "below",
    [
        "\nThereafter,900\n",
        "Thereafter,900\n",
        "\nThereafter,about 900\n",
        "Total,1100\nExpenses,90\n",
        "\n2040+,900\n",
        "\nDate,Payment\n2030-01-15,900\n",
        "\nDeferred members\nYear,Deferreds\n1,900\n",
        "\nGroup,Size,Age\nActives,900,45\n",
    ],
)
def test_what_may_be_a_payment_is_not_passed_over(write, below):
    path = write(OWED + below)
    assert owed(path, cells=offered_cells(owed, path)[0]).amounts == (500, 600)


@pytest.mark.parametrize("between", ["", "Subtotal,1100", "\nLater years", "\nYear,Amount"])
def test_a_table_goes_on_after_a_break(write, between):
    assert owed(write(f"{OWED}{between}\n3,700\n")).amounts == (500, 600, 700)


def test_a_payment_above_the_header_is_not_passed_over(write):
    path = write("3,700\n" + OWED)
    assert owed(path, cells=offered_cells(owed, path)[0]).amounts == (500, 600)


def test_two_tables_of_one_kind_need_a_choice(write):
    path = write("Date,1Y,10Y\n2020-01-15,1,2\n\nDate,1Y,5Y,10Y\n2021-01-15,3,4,5\n")
    read = [history(path, cells=each).tenors.tolist() for each in offered_cells(history, path)]
    assert read == [[1, 10], [1, 5, 10]]


@pytest.mark.parametrize(
    "top", [",2024-01-31,2024-02-29", "Tenor,Jan-24,Feb-24", "Tenor,2023,2024"]
)
def test_a_history_across_the_page(write, top):
    assert history(write(f"{top}\n1Y,1,2\n10Y,3,4\n")).rates.tolist() == [
        [0.01, 0.03],
        [0.02, 0.04],
    ]


def test_trades_above_the_holdings_are_not_taken_for_them(cli, write):
    holdings, trades = (FILES / "two_tables.csv").read_text().split("\n\n\n")
    path = write(f"{trades.replace('5000', '30')}\n{holdings}\n")
    assert "held.4:" in cli("inspect --kind held", path).err
    assert "5,000.00" in cli("inspect --json --kind held --cells held.4:", path).json["content"]


def test_bonds_resume_under_their_own_header(write):
    header = "id,price,coupon,maturity\n"
    path = write(f"{header}A,99,4,3\n\nfund,units\nX,5\n\n{header}B,98,4,5\n")
    with pytest.warns(rc.Notice, match="another table.*row 4.*row 5"):
        assert [bond.id for bond in rc.read_bonds(path)] == ["A", "B"]


def test_a_chosen_tenor_excludes_another_curve_and_joins_its_own(write):
    path = write("Date,2Y,5Y,2Y\n2026-01-15,1,2,3\n")
    with pytest.raises(rc.InputError, match="--column history.2Y=N"):
        history(path)
    assert history(path, columns={"history.2Y": 4}).rates.tolist() == [[0.03]]
    read = history(write("Date,SVENY01,SVENY05,Long\n2026-01-15,1,2,3\n"), columns={"30Y": 4})
    assert (read.tenors.tolist(), read.kind) == ([1, 5, 30], "continuous")


@pytest.mark.parametrize(
    ("read", "row"),
    [
        (rc.read_history, "2026-01-15,4.5"),
        (rc.read_bonds, "A,99,4,3"),
        (rc.read_band, "0,1%,5%"),
        (rc.read_curve, "10,4%"),
        (rc.read_liabilities, "2026-01-15,4.5"),
    ],
)
def test_the_columns_offered_for_a_table_with_no_header_suffice(write, read, row):
    with pytest.raises(rc.InputError, match="no header.*--cells") as error:
        read(write(row))
    columns = dict(re.findall(r"--column (\S+)=(\d)", str(error.value)))
    assert read(write(row), format=rc.TableFormat(columns=columns))
