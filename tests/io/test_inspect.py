import datetime as dt
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import riskcfm as rc

pytestmark = pytest.mark.filterwarnings("ignore::riskcfm.Notice")
QUIRKS, TODAY = Path(__file__).parent / "quirks", "2026-01-15"
KINDS = {
    "liabilities": "liabilities",
    "bonds": "bonds",
    "corporate_bonds": "bonds",
    "securityprice": "bonds",
    "held": "held",
    "curve": "curve",
    "history": "history",
    "band": "band",
    "defaults": "defaults",
    "short_rates": "paths",
    "pension_paths": "pension",
}


@pytest.fixture
def samples(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example .")


def test_each_sample_is_known_for_what_it_is(cli, samples):
    assert {name: cli(f"inspect {name}.csv --json").json["kind"] for name in KINDS} == KINDS
    for name, kind in (("CPI", "cpi"), ("value", "liabilities")):
        Path("two.csv").write_text(f"date,{name}\n2026-01-01,300\n2026-02-01,301")
        assert cli("inspect two.csv --json").json["kind"] == kind
    assert cli("inspect commands.txt").code == 2


def test_it_names_each_column_and_every_row_left_out(cli, samples):
    rows = [f"B{n},99,4,2030-01-15,x,{'Floating' if n % 2 else 'Fixed'}" for n in range(80)]
    Path("b.csv").write_text("\n".join(["CUSIP,Ask,Cpn,Maturity,Desk,Coupon type", *rows]))
    found = cli("inspect b.csv --json").json
    meanings = [each["meaning"] for each in found["columns"]]
    assert meanings == ["id", "price", "coupon", "maturity", "not used", "checked"]
    assert [each["row"] for each in found["left_out"]] == list(range(3, 82, 2))
    assert cli("inspect b.csv").out.count("floating-rate") == 40
    with pytest.warns(rc.Notice, match="columns not used: 'Desk'"):
        rc.read_bonds("b.csv")


def test_a_faulty_table_of_quotes_is_not_taken_for_something_else(cli, samples):
    Path("b.csv").write_text("id,price,coupon,maturity,date,amount\na,-1,4,3,2030-01-01,5")
    assert "Read as bonds: b.csv, row 2" in cli("inspect b.csv").err


def in_effect(bond):
    price, payments = bond.settle(dt.date.fromisoformat(TODAY))
    return (
        asdict(bond) | {"first_coupon": None, "ex_dividend": None},
        price,
        np.ravel(payments).tolist(),
    )


@pytest.mark.parametrize("folder", sorted(each.parent.name for each in QUIRKS.glob("*/bonds.csv")))
def test_a_clean_table_of_bonds_reads_back_the_same(cli, tmp_path, folder):
    path, clean = QUIRKS / folder / "bonds.csv", tmp_path / "clean.csv"
    run = cli(f"inspect {path} --kind bonds --date {TODAY} --out {clean}")
    if run.code:  # It needs other flags, as the reader's own error says.
        with pytest.raises(rc.InputError):
            rc.read_bonds(path, date=TODAY)
        return
    first, second = (rc.read_bonds(each, date=TODAY) for each in (path, clean))
    assert list(map(in_effect, second)) == list(map(in_effect, first))


def test_other_clean_tables_read_back_the_same(cli, samples):
    def twice(name, read):
        assert not cli(f"inspect {name}.csv --out clean.csv --overwrite").code
        return read(f"{name}.csv"), read("clean.csv")

    one, other = twice("liabilities", rc.read_liabilities)
    assert one == other
    case = rc.Case(one, rc.read_bonds("bonds.csv"), TODAY)
    for name, read in {
        "held": lambda path: rc.read_held(path, case).amounts,
        "curve": lambda path: rc.read_curve(path).discount(np.arange(0.25, 50)),
        "history": lambda path: rc.read_history(path).zero_rates(),
        "band": lambda path: rc.read_band(path).r_max,
        "defaults": lambda path: rc.read_defaults(path).rates["BB"],
    }.items():
        np.testing.assert_allclose(*twice(name, read), rtol=1e-12)
    assert "would replace the input" in cli("inspect band.csv --out band.csv").err


@pytest.mark.parametrize(
    ("text", "encoding", "remedy"),
    [
        ('time,amount,note\n1,5,"see memo\n2,5,x\n', "utf-8", "row 2: a quote opens"),
        ("基準日,1年,10年\nR8.1.15,1.5,2.5\n", "cp932", "--encoding"),
        ("(単位 : %)\u3000\n基準日,1年,10年\nR8.1.15,1.5,2.5\n", "cp932", "--encoding cp932"),
    ],
)
def test_a_fault_of_the_text_itself_is_told(cli, write, text, encoding, remedy):
    assert remedy in " ".join(cli("inspect", write(text, encoding=encoding)).err.split())
