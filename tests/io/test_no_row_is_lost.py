"""Each row of a damaged file is used, named in a notice, or the cause of an error."""

import datetime as dt
import re
import warnings
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
ROWS = 5
FORMS = ["{time},100,{note}", "{note},{time},100"]
# Each kind's header, a row of it, and how many rows a reading used.
KINDS = {
    "liabilities": ("date,amount,note", "203{n}-01-15,10{n},x", lambda path: len(rc.read_liabilities(path).when)),
    "months": ("note,year,month,amount", "x,203{n},7,10{n}", lambda path: len(rc.read_liabilities(path).when)),
    "curve": ("maturity,note,rate", "1{n},x,0.03{n}", lambda path: rc.read_curve(path).knots.size - 1),
    "history": ("Date,1Y,10Y,note", "202{n}-01-15,3.{n},4.{n},x", lambda path: len(rc.read_history(path))),
    "long history": ("date,tenor,rate", "202{n}-01-15,5Y,3.{n}", lambda path: len(rc.read_history(path))),
    "band": ("time,r_min,r_max,note", "1{n},1%,5%,x", lambda path: rc.read_band(path).times.size),
    "paths": ("path,0,1", "p{n},0.03,0.04{n}", lambda path: len(rc.read_scenarios(path))),
    "bonds": ("id,price,coupon,maturity,note", "B{n},100,4,203{n}-01-15,x", lambda path: len(rc.read_bonds(path))),
}  # fmt: skip
JUNK = ['"', '""', '"see memo', 'memo"', '"a,b"', "", "Total", "Note:", "* x", "#REF!", "tbc", "a;b", "'", ",", "\t"]  # fmt: skip
DAMAGE = st.tuples(st.integers(0, ROWS - 1), st.integers(0, 4), st.sampled_from(JUNK), st.sampled_from(["instead", "before", "after", "cut"]))  # fmt: skip


def damaged(row, damages):
    rows = [row.format(n=n).split(",") for n in range(ROWS)]
    for number, column, junk, how in damages:
        cells = rows[number]
        index = column % len(cells)
        cells[index] = {"before": junk + cells[index], "after": cells[index] + junk}.get(how, junk)
        if how == "cut":
            del cells[index + 1 :]
    return [",".join(cells) for cells in rows]


def rows_named(notices):
    named = set()
    for notice in notices:
        for listed in re.findall(r"\brows? (\d+(?:(?:, | to )\d+)*)", str(notice.message)):
            numbers = [int(number) for number in re.findall(r"\d+", listed)]
            named.update(range(numbers[0], numbers[-1] + 1) if " to " in listed else numbers)
    return named


@pytest.mark.parametrize(("header", "row", "count"), KINDS.values(), ids=KINDS)
@settings(max_examples=100)
@given(damages=st.lists(DAMAGE, min_size=1, max_size=3))
def test_random_damage(tmp_path_factory, header, row, count, damages):
    lines, path = damaged(row, damages), tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text("\n".join([header, *lines]) + "\n")
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        try:
            used = count(path)
        except rc.InputError as error:
            used, message = None, str(error)
    if used is None:
        assert "damaged.csv" in message
    else:
        written = {number for number, line in enumerate(lines, start=2) if line.strip(',\t"')}
        assert len(written - rows_named(notices)) <= used


def with_notes(form, notes):
    rows = [form.format(time=time, note=note) for time, note in enumerate(notes)]
    return "\n".join([form.format(time="time", note="note").replace("100", "amount"), *rows])


@pytest.mark.parametrize("form", FORMS)
def test_sound_quotes_in_a_column_of_notes(write, form):
    notes = ['"two\nlines, with a comma"', '12" pipe', '""', "x"]
    assert rc.read_liabilities(write(with_notes(form, notes))).when == (0, 1, 2, 3)


@pytest.mark.parametrize(
    ("notes", "row"),
    [
        (["first", '"', '"', "last"], 3),
        (["first", '"', "x", '"'], 3),
        (["first", "x", "y", '"'], 5),
        (['"see memo', "x", '"a, b"', "y"], 2),
        (['"see memo', 'of 12"', "x", "y"], 2),
    ],
)
@pytest.mark.parametrize("form", FORMS)
def test_a_stray_quote_is_an_error_whose_remedy_works(write, notes, row, form):
    with pytest.raises(rc.InputError, match=f"row {row}: a quote opens.*remove it"):
        rc.read_liabilities(write(with_notes(form, notes)))
    mended = [note if note.count('"') == 2 else note.replace('"', "") for note in notes]
    assert rc.read_liabilities(write(with_notes(form, mended))).when == (0, 1, 2, 3)


def test_a_quote_that_swallows_the_header_is_named(write):
    with pytest.raises(rc.InputError, match="row 1: a quote opens"):
        rc.read_liabilities(write('"Fund A\ntime,amount\n1,5\n'))


def test_ditto_marks_among_words_alone_lose_no_row(write):
    with pytest.raises(rc.InputError, match="row 3: a quote opens.*ditto"):
        rc.read_parents(write('issuer,parent\nA,Group\nB,"\nC,"\n'))


def test_rows_sorted_above_the_header_are_named(write):
    with pytest.raises(rc.InputError, match="row 1 '2030-01-15'"):
        rc.read_liabilities(write("2030-01-15,5\ndate,amount\n2031-01-15,5\n"))


def test_trailing_commas_pass_but_split_numbers_do_not(write):
    assert rc.read_liabilities(write('time,amount\n1,"25,053.9",\n2,100,\n')).amounts == (
        25_053.9,
        100,
    )
    with pytest.raises(rc.InputError, match="row 3: there are more values"):
        rc.read_liabilities(write("time,amount,note\n1,5,\n2,1,500,\n"))


@pytest.fixture
def book(tmp_path):
    """A workbook of liabilities, whose ``saved()`` gives its path."""
    book = openpyxl.Workbook()
    for row in [["date", "amount"], [dt.date(2030, 1, 15), 5], [dt.date(2031, 1, 15), 6]]:
        book.active.append(row)
    book.saved = lambda: book.save(tmp_path / "book.xlsx") or tmp_path / "book.xlsx"
    return book


@pytest.mark.parametrize("saved", ["", "0", "6"])
def test_formulas_need_a_saved_value(book, tmp_path, saved):
    book.active["B3"] = "=B2+1"
    with zipfile.ZipFile(book.saved()) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(rb"<v ?/>|<v></v>", f"<v>{saved}</v>".encode(), old.read(name))
            )
    if saved == "6":
        assert rc.read_liabilities(tmp_path / "new.xlsx").amounts == (5, 6)
    else:
        with pytest.raises(rc.InputError, match="row 3.*formula has no saved value"):
            rc.read_liabilities(tmp_path / "new.xlsx")


def test_a_row_of_nothing_but_formulas(book):
    book.active.append(["=A3+365", "=B3"])
    with pytest.raises(rc.InputError, match="row 4.*formula has no saved value"):
        rc.read_liabilities(book.saved())


@pytest.mark.parametrize("format", ["#,##0.00_%", '0.00"%"', "0.00\\%", "0.0_%_);(0.0)_%"])
def test_a_format_that_only_shows_a_percent_sign_or_leaves_room_for_one(book, format):
    book.active["B2"].number_format = format
    assert rc.read_liabilities(book.saved()).amounts == (5, 6)


def test_merged_cells(book):
    book.active.merge_cells("A2:A3")
    with pytest.warns(rc.Notice, match="merged cells.*row 3"):
        assert rc.read_liabilities(book.saved()).when == (dt.date(2030, 1, 15),) * 2
    book.active.merge_cells("B2:B3")
    assert rc.read_liabilities(book.saved()).amounts == (5,)
    book.active.unmerge_cells("A2:A3")
    book.active["A3"] = dt.date(2031, 1, 15)
    with pytest.raises(rc.InputError, match="row 3.*is merged"):
        rc.read_liabilities(book.saved())


def test_day_numbers_from_1904(book):
    book.epoch = CALENDAR_MAC_1904
    book.active.append([(dt.date(2032, 1, 15) - dt.date(1904, 1, 1)).days, 7])
    assert rc.read_liabilities(book.saved()).when == tuple(
        dt.date(y, 1, 15) for y in (2030, 2031, 2032)
    )


def test_hidden_rows_and_sheets(book):
    old = book.copy_worksheet(book.active)
    old.title, old.sheet_state, old["B2"] = "Old", "hidden", 1
    book.active.row_dimensions[3].hidden = True
    with pytest.warns(rc.Notice, match="hidden rows.*row 3"):
        assert rc.read_liabilities(book.saved()).amounts == (5, 6)
    assert rc.read_liabilities(book.saved(), format=rc.TableFormat(sheet="Old")).amounts == (1, 6)
