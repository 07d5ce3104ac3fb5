"""The demo and the tutorial run, and print what their pages show."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")
# Optimal costs are the same on any solver's path. But several plans may tie for that cost, and a
# certified plan's margin depends on which was found.
COSTS = re.compile(r"Cost|Liabilities'|Riskless|Mean cost")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def agree(shown, printed):
    """The same words, and the same figures to 0.1% for a cost and to 5% for anything else."""
    if NUMBER.sub("#", shown).strip("─").split() != NUMBER.sub("#", printed).strip("─").split():
        return False
    share = 0.001 if COSTS.match(shown) else 0.05
    for ours, theirs in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        decimals = len(ours.partition(".")[2])
        last_digit = 1.5 * 10**-decimals if decimals else 0
        figure, real = (float(each.replace(",", "")) for each in (ours, theirs))
        if figure != pytest.approx(
            real, rel=share if decimals or "," in ours else 0, abs=last_digit
        ):
            return False
    return True


def test_a_wrong_figure_or_word_is_caught():
    assert agree("Cost  1,000.00 (5.0% above)", "Cost 1,000.40 (5.1% above)")
    assert not agree("Cost 1,000.00", "Cost 1,002.00")
    assert not agree("NOTE2026 100.00", "NOTE2027 100.00")
    assert not agree("The limit holds", "The limit fails")


@pytest.mark.filterwarnings("ignore::riskcfm.Notice")
@pytest.mark.slow
def test_the_tutorial(cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    session = "".join(blocks("docs/tutorial.md", "console")).replace("\\\n", "")
    for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, *shown = step.splitlines()
        if command.startswith("cd "):
            monkeypatch.chdir(command.removeprefix("cd "))
            continue
        run = cli(command.removeprefix("riskcfm"))
        assert run.code == (4 if "does not hold" in step else 0), run.err
        printed = iter((run.err + run.out).splitlines())  # an iterator, so that order counts
        for line in shown:
            assert line == "..." or any(agree(line, each) for each in printed), (line, run.out)

    (code,) = blocks("docs/tutorial.md", "python")
    exec(code, {})
    printed = capsys.readouterr().out.splitlines()
    for line in re.findall(r"# (.*) \.\.\.$", code, re.MULTILINE):
        assert any(agree(line, each) for each in printed), line


@pytest.mark.slow
def test_the_first_command_ends_in_a_plan_to_trust(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples, command = re.findall(r"/riskcfm (.*?)(?: >.*)?\n", (ROOT / "Makefile").read_text())
    cli(samples)
    run = cli(command, "--json")
    assert run.err.splitlines()[-1].startswith("Certified")
    assert run.json["cost"] == pytest.approx(1.259e6, rel=1e-3)
    assert max(each["shortfall"] for each in run.json["stresses"]) <= 0
