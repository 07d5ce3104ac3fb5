"""Files as people save them give the clean file's result, or an error that names the cause."""

import datetime as dt
import zipfile

import openpyxl
import pytest

import riskcfm as rc
from riskcfm import capacity

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
CLEAN = "date,amount\n2030-01-31,1234.5\n2031-02-01,-20\n"
EXPECTED = rc.Liabilities(["2030-01-31", "2031-02-01"], [1234.5, -20])


def read(path, **format):
    return rc.read_liabilities(path, format=rc.TableFormat(**format))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings(write, encoding):
    assert read(write(CLEAN.replace("1234.5", "£1234.5"), encoding=encoding)) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "cp1251"])
def test_an_encoding_is_only_for_the_files_that_are_not_unicode(write, encoding):
    path = write("issuer,parent\n" + "Банк,Группа\n", encoding=encoding)
    assert rc.read_parents(path, format=rc.TableFormat(encoding="cp1251")) == {"Банк": "Группа"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("maturity,rate\n1年,3%\n10年,4%\n", "cp932"), ("maturity,rate\n1,３%\n10,4%\n", "gbk")],  # noqa: RUF001
)
def test_numbers_in_another_encoding_are_not_misread(write, text, encoding):
    path = write(text, encoding=encoding)
    with pytest.warns(rc.Notice, match="--encoding"), pytest.raises(rc.InputError, match="row 2"):
        rc.read_curve(path)
    curve = rc.read_curve(path, format=rc.TableFormat(encoding=encoding))
    assert curve.discount([1, 10]) == pytest.approx([1.03**-1, 1.04**-10])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        "sep=;\nDATE;Amount (EUR)\n31.01.2030;1.234,50 €\n01.02.2031;-20,00 €",
        "Date;Amount\n31/01/2030;1\u00a0234,5\n01/02/2031;\u221220\n",
        'Payment Date, Cash Flow\n1/31/2030, "$1,234.50"\n2/1/2031, ($20)\n',
        "Year to,Benefits,,\n31 January 2030,1234.5,,\n1-Feb-31,20-,,\n" + ",\n" * 900,
        'due,payment no,amount\n"Jan 31, 2030",1,1.2345E+03\n20310201,2,-20\n',
        "date,amount\n47514,1234.5\n47880,-20\n",
        "Fund A, all members\nDate:,2024-05-01\n\n,date,amount\n,,USD\n,2030-01-31,1234.5\n\n,2031-02-01,-20\n",
        CLEAN + "Total,1214.5\n\nSource: the actuary, 2024\nAll amounts are estimates.\n",
        CLEAN + ",1214.5\n",
        "amount,date\n1234.5,2030-01-31T00:00:00\namount,date\n-20,2031/02/01\n",
    ],
)
def test_forms_of_the_same_table(write, text):
    assert read(write(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message", "settled", "expected"),
    [
        (
            "date,amount\n1/9/2023,5\n",
            "row 2.*--date-order",
            {"date_order": "dmy"},
            ("2023-09-01", 5),
        ),
        ("time;amount\n1;1.234\n", "--decimal", {"decimal": "comma"}, (1, 1234)),
        ("time\tamount\n1\t1,234\n", "--decimal", {"decimal": "point"}, (1, 1234)),
        (
            "time,benefits,expenses\n1,5,6\n",
            "2 'benefits', 3 'expenses'.*--amount-column",
            {"amount_column": 3},
            (1, 6),
        ),
        ("time,low,high\n1,5,6\n", "--amount-column", {"amount_column": "LOW"}, (1, 5)),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(write, text, message, settled, expected):
    with pytest.raises(rc.InputError, match=message):
        read(write(text))
    assert read(write(text), **settled) == rc.Liabilities(expected[:1], expected[1:])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,amount\n", "no rows of data"),
        ("1,100\n2,200\n", "no header for liabilities"),
        ("time,amount\n1,about 5\n2,6\n", "row 2, column 'amount': 'about 5' is not a number"),
        ("time,amount\n1,5\n2,\n", "row 3.*an empty cell"),
        ("time,amount\n1,5\n2,nan\n", "row 3"),
        ("time,amount\n1,5\n2,1e999\n", "row 3"),
        ("time,amount\n1,5\nsoon,#REF!\n3,5\n", "row 3"),
        ("time,amount\n1,5\n,7\n", "row 3"),
        ("time,amount\n#DIV/0!,5\n2,7\n", "row 2"),
        ("time,amount\n1,5\nQ3,tbc\n", "row 3"),
        ("time\tamount\n1\t97.000\n", "--decimal"),
        ("time,amount\n1,5m\n", "not a number"),
        ("time,amount\n1,100¹\n", "row 2.*not a number"),
        ("time,amount\n1,1,000,000\n", "row 2: there are more values"),
        ("time,amount,note\n1,1,000,\n", "row 2: there are more values"),
        ("time;amount\n1;1,5\n2;2.5\n", "row 3.*another decimal mark"),
        ("time,amount\n1,$5\n2,£6\n", "mixes GBP, USD"),
        ("date,amount\n13/1/2030,1\n1/13/2030,1\n", "row 3.*another order"),
        ("date,amount\n2030-01-01,1\n2030-02-30,1\n", "row 3.*not a date"),
        ("date,amount\n2030-01-01,1\n2930-02-03,1\n", "row 3.*outside the years"),
        ("year,amount\n2030,1\n5,1\n", "row 3.*not a calendar year"),
        ("time,amount\n900,1\n", "past the limit of 200"),
        ("\0\1\2" + "binary" * 9, "not a table"),
        ("PK\3\4 cut short", "damaged"),
    ],
)
def test_a_fault_names_the_file_and_the_place(write, text, message):
    with pytest.raises(rc.InputError, match=f"table.csv.*{message}"):
        read(write(text))


def test_what_is_skipped_or_assumed_is_said(write):
    with pytest.warns(rc.Notice, match="row 4 'Total'"):
        read(write(CLEAN + "Total,1214.5\n"))
    with pytest.warns(rc.Notice, match="31 December.*--year-end"):
        assert read(write("Year,amount\n2021,5\n")).when == (dt.date(2021, 12, 31),)
    assert read(write("Year,amount\n2021,5\n"), year_end="03-31").when == (dt.date(2021, 3, 31),)
    assert read(write("Year,amount\n1,5\n")).when == (1,)
    assert read(write("Month,amount\n6,5\n")).when == (0.5,)


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    rows = [["Date", "Amount"], [dt.datetime(2030, 1, 31), 1234.5], [dt.date(2031, 2, 1), -20]]
    owed, bonds = book.create_sheet("Owed"), book.create_sheet("Bonds")
    for row in rows:
        owed.append([None, *row])
    bonds.append(["id", "price", "coupon", "maturity"])
    bonds.append([7, 99.125, 0.045, 2])
    bonds["C2"].number_format = "0.00%"
    book.save(path)
    assert read(path) == EXPECTED
    assert rc.read_bonds(path) == [rc.Bond("7", 99.125, 4.5, 2)]

    book.copy_worksheet(owed)
    book.save(path)
    with pytest.raises(rc.InputError, match="--sheet"):
        read(path)
    assert read(path, sheet="owed") == EXPECTED


def test_files_past_the_limits_are_refused(write, tmp_path):
    with pytest.raises(rc.InputError, match="500,000 rows"):
        read(write(CLEAN + "1,1\n" * capacity.TABLE_ROWS))
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(capacity.FILE_BYTES + 1)
    with pytest.raises(rc.InputError, match="100 MB"):
        read(tmp_path / "huge.csv")
    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("sheet.xml", "w") as member,
    ):
        for _ in range(501):
            member.write(bytes(2**20))
    with pytest.raises(rc.InputError, match="unpacks past"):
        read(tmp_path / "bomb.xlsx")


def test_the_uss_files(data):
    nominal = data / "liabilities" / "USS_2020_nominal_GBP_billion.csv"
    with pytest.raises(rc.InputError, match="--amount-column 2"):
        read(nominal)
    due = read(nominal, amount_column=2)
    assert (due.when[0], sum(due.amounts)) == (dt.date(2021, 3, 31), pytest.approx(137.5, abs=0.05))
    by_year = read(data / "liabilities" / "USS_2020_CPI_basis.csv", year_end="03-31")
    assert (len(by_year.when), by_year.when[1], by_year.amounts[1]) == (
        83,
        due.when[0],
        2.226019973,
    )


@pytest.mark.parametrize(
    "reader", ["liabilities", "bonds", "curve", "history", "band", "scenarios", "pension_paths"]
)
def test_arguments_of_the_wrong_type(write, reader):
    read = getattr(rc, f"read_{reader}")
    for path in (None, 0, [0], "a\0b"):
        with pytest.raises(rc.InputError, match="text or a Path"):
            read(path)
    with pytest.raises(rc.InputError, match="must be a TableFormat"):
        read(write(CLEAN), format="dmy")
