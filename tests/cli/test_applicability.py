"""The table of when each flag applies."""

from dataclasses import astuple

import pytest
import typer

from riskcfm.cli.applicability import TABLE
from riskcfm.cli.file_flags import TABLES
from riskcfm.cli.main import app

PROGRAM = typer.main.get_command(app)
# None of these files exists, so a message about a flag shows that the table came before any work.
CASE = "--liabilities none.csv --bonds none.csv"
HEDGE = f"hedge {CASE} --curve none.csv"


def words_of(command):
    flags = PROGRAM.commands[command].params
    return {command, *(word for each in flags for word in each.opts + each.secondary_opts)}


@pytest.mark.parametrize("commands", TABLE)
def test_every_word_is_known_to_a_command_that_its_rule_is_for(commands):
    """A misspelt word would never be on a command line, and its rule would never be broken."""
    known = {word for command in commands.split() for word in words_of(command)}
    for rule in TABLE[commands]:
        assert bool(rule.needs) != bool(rule.conflicts), rule
        words = " ".join(astuple(rule)[:-1]).replace("PLAN", "plan").replace(TABLES, "").split()
        assert {word.partition("=")[0] for word in words} <= known, rule


def test_every_flag_that_names_a_file_is_listed_as_a_table():
    flags = [each for command in PROGRAM.commands.values() for each in command.params]
    files = {each.opts[0] for each in flags if each.metavar in ("FILE", "FILE|DIR")}
    assert files - {"file", "--out"} == set(TABLES.split())


def test_no_flag_has_a_default_of_its_own():
    for command in PROGRAM.commands.values():
        assert [
            each.name for each in command.params if not each.required and each.default is not None
        ] == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"match {CASE} --spread 0", "--spread cannot be used without --sell."),
        (f"immunize {CASE} --step 6", "--step cannot be used with immunize, which counts each"),
        (
            f"robust {CASE} --r-min 0 --r-max 5% --band b",
            "--r-min cannot be used with --band, which",
        ),
        (f"{HEDGE} --gap --fresh 0", "--fresh 0 cannot be used with --gap, which picks its own"),
        (f"{HEDGE} --gap --no-certify", "--gap cannot be used with --no-certify."),
        (
            f"{HEDGE} --history h --model Hull-White",
            "--history cannot be used with --model hull-white",
        ),
        (
            f"frontier {CASE} --kind band",
            "--kind band cannot be used without the centre of the band",
        ),
        ("balance-sheet none.json --held none.csv", "--held cannot be used with a PLAN"),
        (
            "validate none.json --no-parameter-risk",
            "--no-parameter-risk cannot be used without saying which model's",
        ),
        ("pension --wages 2", "--wages cannot be used without all of --initial-assets"),
    ],
)
def test_a_flag_is_refused_before_any_file_is_read(cli, line, message):
    run = cli(line)
    assert (run.code, run.out) == (2, "")
    assert run.err.startswith(f"Error: {message}")


@pytest.mark.parametrize(
    "line",
    [
        f"{HEDGE} --gap --fresh 9000 --minimize cost",
        f"hedge {CASE} --history none.csv --model hull-white",
        "validate none.json --workers 1 --scheduler unused",
    ],
)
def test_a_rule_s_exceptions_get_as_far_as_the_files(cli, line):
    assert "there is no such file" in cli(line).err


def test_a_flag_that_breaks_two_rules_gets_one_notice(cli):
    assert cli(f"match {CASE} --time-limit 5").err.count("--time-limit had no effect") == 1


def test_a_flag_that_is_given_its_default_is_still_idle(cli):
    run = cli(f"frontier {CASE} --curve none.csv --values 0 --points 17")
    assert "Notice: --points had no effect with --values." in run.err
