"""The manual's code runs, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import riskcfm as rc
from riskcfm.io.format import _MEANINGS, meanings_for

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


# The tutorial's code needs the files that its commands write: test_tutorial.py runs both.
WITH_CODE = [page for page in PAGES if blocks(page, "python") and page.stem != "tutorial"]


@pytest.mark.filterwarnings("ignore:The plan now has")
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda p: p.name)
@pytest.mark.slow
def test_python_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(compile(code, page.name, "exec"), {"__name__": "manual"})
    printed = capsys.readouterr().out
    for promised in re.findall(r"# (.*) \.\.\.$", code, re.MULTILINE):
        assert promised in printed


@pytest.mark.slow
def test_command_line_examples(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("example .")
    (examples,) = blocks(ROOT / "docs" / "command-line.md", "console")
    for line in examples.splitlines():
        run = cli(line.removeprefix("$ riskcfm"))
        assert run.code == 0, (line, run.err)


@pytest.mark.filterwarnings("ignore::riskcfm.Notice")
def test_file_examples(write):
    liabilities, _, curve, history, scenarios, pension = blocks(ROOT / "docs" / "files.md", "csv")
    assert rc.read_liabilities(write(liabilities)).amounts == (2_240_000, -15_000)
    with pytest.warns(rc.Notice, match="cash, equity"):
        assert rc.read_pension_paths(write(pension)).initial_assets == 500
    assert rc.read_curve(write(curve)).discount(10) == pytest.approx(1.045**-10)
    assert rc.read_history(write(history)).rates[-1, -1] == pytest.approx(0.0418)
    assert rc.read_scenarios(write(scenarios)).curves.shape == (2, 2, 3)


def test_every_meaning_of_a_column_is_listed():
    page = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
    for table in _MEANINGS:
        meanings = meanings_for(table)
        (row,) = re.findall(rf"^\|[^|]*`{table}`[^|]*\|(.*)", page, re.MULTILINE)
        assert set(re.findall("`(.*?)`", row)) == set(meanings), table


@pytest.mark.parametrize("page", PAGES + sorted(ROOT.glob("figures/*.md")), ids=lambda p: p.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
