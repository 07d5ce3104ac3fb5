"""Liabilities in thousands are not set against faces unasked."""

import pytest


def test_liabilities_in_thousands_beside_faces(cli, write):
    due = write("time,amount ($000)\n1,1\n", "due.csv")
    files = "--liabilities", due, "--bonds", write("id,price,coupon,maturity\nZ,96,0,1\n", "z.csv")
    assert cli("match --json", *files).json["cost"] == pytest.approx(0.96)
    assert "--amount-unit own" in cli("match --cash 5", *files).err

    files += "--held", write("id,face\nZ,400\n", "held.csv")
    run = cli("match", *files)
    assert (run.code, "--amount-unit" in run.err) == (2, True)
    assert cli("match --json --amount-unit whole", *files).json["cost"] == pytest.approx(576)
    assert cli("match --json --amount-unit own", *files).json["cost"] == pytest.approx(0)
