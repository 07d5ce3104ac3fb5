"""Every flag of every command has an effect, is refused, or is said to have had none.

Solving for each would take minutes, so a run stops at the library's door, and the flag must change
what is handed over. If it does not, both lines are run in full.
"""

import contextlib
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial, wraps
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import typer

import riskcfm as rc
from riskcfm.cli import executors
from riskcfm.cli.main import app
from riskcfm.cli.running import LIMIT_BROKEN
from riskcfm.io import inspection
from riskcfm.io.saved import plain

PROGRAM = typer.main.get_command(app)
FLAGS = [
    (name, (each.secondary_opts or each.opts)[0])
    for name, command in PROGRAM.commands.items()
    for each in command.params
    if each.param_type_name == "option"
]
MODELS = "match immunize robust hedge certify frontier band_frontier validate backtest pension"
MODELS += " certify_pension pension_frontier balance_sheet compare"
QUOTES = "id,price,coupon,maturity"
FILES = {
    "due": "date,amount\n2027-01-15,100\n2028-01-15,100\n",
    "other_due": "date,amount,cost\n2027-01-15,50,60\n",
    "thousands": "date,amount ($000)\n2027-01-15,100\n",
    "yearly": "year,amount\n2027,100\n",
    "monthly": "month,amount\n2027-03,100\n",
    "slashed": "date,amount\n1/2/2027,100\n",
    "commas": 'date,amount\n2027-01-15,"1,234"\n',
    "accents": "date,amount,é\n2027-01-15,100,a\n",
    "quotes": f"{QUOTES},desk\nA,99.16,4,2026-11-26,Oak\nB,98.08,4,2029-11-26,Elm\n",
    "more": f"{QUOTES},ask\nC,99,0.5,2027-11-15,99.5\n",
    "called": f"{QUOTES},name\nD,99,4,2027-11-15,Oak callable\nE,99,4,2027-11-15,Elm\n",
    "counted": "id,quantity\nA,50\n",
    "named": "maturity,Euro,Yen\n1,3%,1%\n30,3.5%,2%\n",
    "held": "id,face\nA,50\n",
    "parents": "issuer,parent\nElm,Oak\n",
    "index": "0,3\n1,1.1\n",
    "terms": "id,base cpi\nL,300\n",
    "cpi": "date,cpi\n2025-10-01,320\n2025-11-01,321\n",
    "curve": "maturity,rate\n1,4%\n30,4.5%\n",
    "bare": "maturity,rate\n1,0.4\n30,0.45\n",
    "rates": "rating,1,5\nBBB,1%,5%\n",
    "band": "time,r_min,r_max\n0,1%,5%\n",
    "paths": "0,1,2,3\n4%,3%,5%,4%\n4%,5%,4%,4%\n4%,4%,3%,4%\n4%,2%,4%,4%\n",
    "others": "0,1,2,3\n4%,4%,5%,4%\n4%,6%,4%,4%\n",
    "owed": "1,2\n90,90\n110,110\n100,100\n95,95\n",
    "returns": "year,cash,equity,inflation,wage growth\n"
    + "".join(f"{2000 + n},{n % 3}%,{n}%,2%,3%\n" for n in range(12)),
}
CASE = "--liabilities due --bonds quotes --date 2026-01-15"
PAST = "--history history.csv"
LINES = {
    "match": CASE,
    "immunize": f"{CASE} --curve curve",
    "robust": f"{CASE} --curve curve",
    "hedge": f"{CASE} --curve curve --scenarios 4 --fresh 0",
    "frontier": f"{CASE} --curve curve --scenarios 4 --points 2",
    "validate": "hedged.json --scenarios 300",
    "backtest": "--history short_history --liabilities due --longest 2 --scenarios 4",
    "pension": "--scenarios 20 --years 1 --bundles 1",
    "balance-sheet": f"{CASE} --curve curve --held held",
    "compare": "hedged.json hedged.json",
    "inspect": "--date 2026-01-15",
}
CREDIT, FUND = "--defaults rates --rating BBB", "--initial-assets 9 --liabilities 8 --wages 2"
# A flag's value, then after a bar what else it needs. A command's own case comes first.
CASES = {
    **dict.fromkeys(("--real", "--dealer-sizes", "--json", "--rebalance", "--fixed-value"), ""),
    **dict.fromkeys(("--alpha", "--probability", "--max-bpoe", "--mean-reversion"), "0.7"),
    **dict.fromkeys(("--cash", "--cap", "--lot", "--budget", "--threshold", "--cash-floor"), "7"),
    **dict.fromkeys(("--seed", "--workers", "--moments", "--replications", "--regroup"), "2"),
    **dict.fromkeys(("--years", "--longest", "--assets", "--bundles", "--points"), "3"),
    **dict.fromkeys(("--step", "--buy-every", "--revise-every", "--start-every"), "24"),
    **dict.fromkeys(("--scenarios", "--fresh", "--loan-penalty", "--shortfall-penalty"), "30"),
    **dict.fromkeys(("--carry", "--volatility", "--liability-volatility", "--growth"), "2%"),
    **dict.fromkeys(("--discount-rate", "--min-rate", "--max-rate", "--max-rate-change"), "5%"),
    **dict.fromkeys(("--funding-ratio", "--final-funding-ratio", "--funding"), "1.1"),
    **dict.fromkeys(("--key-rates", "--menu", "--values", "--frontier"), "1,2"),
    **dict.fromkeys(("--recovery", "--default-correlation"), f"10% | {CREDIT}"),
    **dict.fromkeys(("--initial-assets", "--wages", "--benefits"), f"3 | {FUND} --benefits 1"),
    "--defaults": "rates | --rating BBB",
    "--rating": "BBB",
    "--no-spread-risk": f" | {CREDIT}",
    "--ignore-default": "",
    "--overwrite": "",
    "--full": "",
    "--title": "Oak",
    "--parents": "parents",
    "--base-date": "2026-01-01",
    "--discount-margin": "0.5%",
    "--new-money": "10",
    "--inflation": "2%",
    "--real-curve": "curve",
    "--inflation-volatility": "1%",
    "--inflation-persistence": "0.5",
    "--inflation-paths": "index",
    "--cells": "liabilities.1:2 | --liabilities due",
    "--drop": "cost | --liabilities other_due",
    "--where": "desk=Oak",
    "--carry-cost": "1% | --carry bond:2",
    "--liabilities": "yearly",
    "--bonds": "more",
    "--date": "2026-01-16",
    "--calendar": "none",
    "--held": "held",
    "--elapsed": "1 | --held held",
    "--linked-terms": "terms",
    "--cpi": "cpi",
    "--curve": "curve.csv",
    "--curve-date": "2020-01-15 | --curve history.csv",
    "--decimal": "comma | --liabilities commas",
    "--encoding": "utf-16 | --liabilities accents",
    "--sheet": "b | --liabilities book.xlsx",
    "--column": "liabilities.amount=3 | --liabilities other_due",
    "--rate-unit": "fraction | --curve bare",
    "--date-order": "dmy | --liabilities slashed",
    "--year-end": "03-31 | --liabilities yearly",
    "--month-day": "5 | --liabilities monthly",
    "--curve-kind": "continuous | --curve curve",
    "--curve-name": "Euro | --curve named",
    "--amount-column": "3 | --liabilities other_due",
    "--amount-unit": "whole | --liabilities thousands",
    "--price-column": "2 | --bonds more",
    "--price-format": "32nds",
    "--coupon-unit": "fraction",
    "--frequency": "1",
    "--quantity-unit": "1000 | --held counted",
    "--day-count": "30/360",
    "--keep-doubtful": " | --bonds called",
    "--time-limit": "5 | --lot 10",
    "--sell": " | --held held",
    "--spread": "1% | --held held --sell",
    "--max-turnover": "1% | --held held --sell",
    "--limit": "issuer=50%",
    "--out": "out",
    "--rate": "3%",
    "--convexity-margin": "0.1",
    "--model": "hull-white",
    "--history": "history.csv",
    "--history-kind": f"continuous | {PAST}",
    "--history-unit": f"fraction | {PAST}",
    "--no-parameter-risk": f" | {PAST}",
    "backtest --no-parameter-risk": "",
    "--r-min": "1%",
    "--r-max": "9%",
    "--band": "band",
    "--example": "iyengar-ma",
    "--paths": "paths",
    "--liability-paths": "owed",
    "--short-rate": "5%",
    "--fresh-paths": "others",
    "--fresh-liability-paths": "owed",
    "--scheduler": "stand-in",
    "--minimize": "cvar | --budget 500",
    "--stress": "new-york-7",
    "--no-certify": "",
    "--gap": "",
    "--hold-back": "50%",
    "--kind": "level",
    "--from": "1 | --from 0 --to 2",
    "--to": "1 | --from 0 --to 2",
    "--strategy": "match",
    "--no-lock-in": " | --revise-every 12",
    "--block": "2 | --history returns",
    "--economy": "paper",
    "backtest --spread": "1%",
    "backtest --volatility": "2% | --model hull-white",
    "backtest --mean-reversion": "0.7 | --model hull-white",
    "backtest --history-kind": "continuous",
    "pension --cap": "bonds=50%",
    "pension --history": "returns",
    "pension --liabilities": f"3 | {FUND} --benefits 1",
    "balance-sheet --held": "counted",
    "balance-sheet --key-rates": "1,2",
    "inspect --kind": "held",
}


class Reached(Exception):
    """The library was called."""


class Outcome(NamedTuple):
    handed_over: str = ""
    refusal: str = ""
    out: str = ""
    err: str = ""


def described(value):
    """What JSON has no form for. An executor has only to be there."""
    return "executor" if isinstance(value, ThreadPoolExecutor) else plain(vars(value))


def brief(value):
    """Thousands of paths would take seconds to write out."""
    if isinstance(value, rc.PensionPaths):
        return [
            str(np.sum(each) if isinstance(each, np.ndarray) else each)
            for each in vars(value).values()
        ]
    return value


def stop(*arguments, progress=None, **options):
    given = {name: brief(value) for name, value in [*enumerate(arguments), *options.items()]}
    raise Reached(json.dumps(plain(given), default=described))


def stopped(function):
    """The command line reads some defaults from a function's signature, so that is kept."""
    return wraps(function)(partial(stop))


@cache
def run(line, *, in_full):
    out, err = io.StringIO(), io.StringIO()
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_cluster", "_processes"):
            patch.setattr(executors, name, lambda _: contextlib.nullcontext(ThreadPoolExecutor(1)))
        if not in_full:
            patch.setattr(inspection, "inspect", stop)
            for name in MODELS.split():
                patch.setattr(rc, name, stopped(getattr(rc, name)))
        try:
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                PROGRAM.main(line.split(), standalone_mode=False)
        except Reached as reached:
            return Outcome(handed_over=str(reached), err=err.getvalue())
        except rc.InputError as error:
            return Outcome(refusal=str(error))
        except SystemExit as stopped_with:
            if stopped_with.code != LIMIT_BROKEN:
                raise
    return Outcome(out=out.getvalue(), err=err.getvalue())


@pytest.fixture(scope="module", autouse=True)
def _files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flags")
    with contextlib.chdir(folder):
        PROGRAM.main(["example", "."], standalone_mode=False)
        for name, text in FILES.items():
            (folder / name).write_text(text, encoding="cp1252")
        header, *months = (folder / "history.csv").read_text().splitlines()
        (folder / "history.csv").write_text("\n".join([header, *months[-130:]]))
        (folder / "short_history").write_text("\n".join([header, *months[-156:]]))
        with pd.ExcelWriter("book.xlsx") as book:
            for sheet in "ab":
                pd.read_csv("due").to_excel(book, sheet_name=sheet, index=False)
        run(f"hedge {LINES['hedge']} --out plan", in_full=True)
        (folder / "plan" / "plan.json").rename("hedged.json")
        yield


def lines_for(command, flag):
    """Without the flag, and with it."""
    value, _, needs = CASES.get(f"{command} {flag}", CASES[flag]).partition("|")
    words = needs.split()
    if command == "inspect":
        needs = words[1] if words else "quotes"
    elif any((command, word) not in FLAGS for word in words if word.startswith("--")) or (
        command == "pension" and words[:1] == ["--liabilities"]
    ):
        needs = ""
    without = f"{command} {LINES[command]} {needs}".strip()
    if flag == "--no-certify":
        without = re.sub(r" --(scenarios|fresh) \d+", "", without)
    return without, f"{without} {flag} {value}"


@pytest.mark.parametrize(("command", "flag"), FLAGS)
def test_a_flag_has_an_effect_or_is_refused(command, flag):
    assert flag in CASES, f"Add {flag} to CASES."
    without, given = lines_for(command, flag)
    if flag == "--block":  # With one year to draw, it shows only among the assumptions.
        without, given = f"{without} --full", f"{given} --full"
    for in_full in (False, True):
        before, after = (run(line, in_full=in_full) for line in (without, given))
        if after != before:
            return
    pytest.fail(f"`{given}` does just what it does without {flag}: {after}")


@pytest.mark.parametrize("flag", [flag for command, flag in FLAGS if command == "frontier"])
def test_a_frontier_of_bands_takes_no_flag_of_a_hedge_s_in_silence(flag):
    line = f"frontier {CASE} --kind band --rate 4% --points 2"
    value, _, needs = CASES[flag].partition("|")
    lines = f"{line} {needs}", f"{line} {needs} {flag} {value}"
    for in_full in (False, True):
        before, after = (run(each, in_full=in_full) for each in lines)
        if after.refusal or after != before:
            return
    pytest.fail(f"`{lines[1]}` does just what it does without {flag}.")


@pytest.mark.parametrize("command", LINES)
def test_a_line_that_is_run_again_does_the_same(command):
    """Or else any flag would seem to have an effect."""
    line, _ = lines_for(command, "--json")
    assert run(line, in_full=False).handed_over
    for in_full in (False, True):
        assert run(line, in_full=in_full) == run(f"{line} ", in_full=in_full)


HEDGE, TRACE = (f"{name} {CASE} --curve curve" for name in ("hedge", "frontier"))
EXAMPLE = "hedge --example iyengar-ma --step 120 --scenarios 4 --fresh 0"
BACKTEST = f"backtest {LINES['backtest']}".replace(" --scenarios 4", "")


@pytest.mark.parametrize(
    ("line", "idle"),
    [
        (f"match {CASE}", "--time-limit 5"),
        (EXAMPLE, "--time-limit 5"),
        (f"match {CASE}", "--curve-kind par"),
        (f"immunize {CASE} --rate 4% --moments 1", "--convexity-margin 0.1"),
        (f"robust {CASE} --band band", "--seed 1"),
        (f"{HEDGE} --paths paths --fresh 0", "--seed 1"),
        (f"{HEDGE} --paths paths --fresh 0", "--workers 2"),
        (f"hedge {CASE} {CREDIT} --carry 0 --scenarios 4 --fresh 0", "--buy-every 24"),
        (EXAMPLE, "--calendar uk"),
        (EXAMPLE, "--decimal comma"),
        (f"{TRACE} --paths paths --values 0", "--points 3"),
        (f"{TRACE} --paths paths --values 0", "--threshold 3"),
        (f"{TRACE} --paths paths --values 0 --fresh 0", "--seed 1"),
        (f"frontier {CASE} --kind band --rate 4% --values 0", "--seed 1"),
        ("validate hedged.json --fresh-paths others", "--seed 1"),
        (f"{BACKTEST} --strategy robust", "--scenarios 5"),
        (f"{BACKTEST} --strategy match", "--alpha 0.5"),
        (f"pension {LINES['pension']}", "--workers 2"),
        (f"pension {LINES['pension']} --frontier 1.1", "--funding-ratio 1.1"),
        ("inspect due", "--real"),
    ],
)
def test_a_flag_that_the_library_would_pass_over_gets_a_notice(line, idle):
    notice = f"Notice: {idle.split()[0]} had no effect"
    # These know only afterwards.
    in_full = line.startswith((f"{HEDGE} --paths", "inspect")) or "--values 0 --fresh" in line
    assert notice in run(f"{line} {idle}", in_full=in_full).err
    without = run(line, in_full=in_full)
    assert not without.refusal
    assert "had no effect" not in without.err


def test_elapsed_moves_a_plan_or_the_example_but_no_table():
    assert "--elapsed" in run(f"match {CASE} --held held --elapsed 1", in_full=True).refusal
    assert run(f"match {CASE} --held held --elapsed 0", in_full=True).out
    with open("later", "w") as file:
        file.write("id,face,coupon,maturity\nX,50,4,5\n")
    assert run(f"{EXAMPLE} --held later --elapsed 10", in_full=False).handed_over


@pytest.mark.parametrize("command", ["match", "immunize", "robust", "hedge", "frontier"])
def test_a_time_limit_is_above_zero_and_goes_with_sales_under_a_limit(command):
    line = f"{command} {LINES[command]}"
    assert "limit" in run(f"{line} --time-limit -1", in_full=False).refusal
    idle = run(f"{line} --time-limit 5", in_full=False)
    assert "Notice: --time-limit had no effect" in idle.err
    assert idle.handed_over == run(line, in_full=False).handed_over
    line += " --held held --sell --limit issuer=50% --time-limit 5"
    assert '"time_limit": 5' in run(line, in_full=False).handed_over


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        ("match", {"0", "mandate"}),
        ("immunize", {"0", "curve", "mandate"}),
        ("balance-sheet", {"0"}),
        ("backtest", {"0", "1", "liabilities", "longest", "scenarios", "executor"}),
        ("pension", {"0", "1", "fresh", "bundles"}),
    ],
)
def test_the_library_is_handed_only_the_flags_that_were_given(command, arguments):
    handed_over = json.loads(run(f"{command} {LINES[command]}", in_full=False).handed_over)
    assert handed_over.keys() == arguments
