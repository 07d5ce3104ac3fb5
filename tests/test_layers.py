import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import riskcfm as rc

PACKAGE = Path(rc.__file__).parent
LAYERS = [
    {"errors", "wording", "checks", "capacity", "progress", "__init__"},
    {"cvxpy_bridge", "notebook"},
    {"workers"},
    {"market"},
    {"uncertainty"},
    {"risk", "measures"},
    {"case", "examples"},
    {"plan"},
    {"ledger"},
    {"validation"},
    {"solver"},
    {"models"},
    {"analysis"},
    {"io"},
    {"report"},
    {"cli", "__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
MODULES = sorted(PACKAGE.rglob("*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_a_layer_imports_only_from_those_before_it():
    for path in MODULES:
        for name in imports(path):
            if name.startswith("riskcfm.") and name != "riskcfm.__version__":
                assert RANK[name.split(".")[1]] <= RANK[layer_of(path)], (path, name)


def test_no_files_import_each_other():
    """Not even by way of others, or for type checking alone."""
    names = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in MODULES
    }
    graph = {
        name: {each for full in imports(path) for each in (full, full.rpartition(".")[0])}
        & set(names)
        for name, path in names.items()
    }
    assert "riskcfm.ledger.loss" in graph["riskcfm.ledger.ledger"]
    graphlib.TopologicalSorter(graph).prepare()  # Its CycleError names the circle.


def test_no_file_reads_another_s_private_attributes():
    """Other objects than ``self`` may be asked only for what this very file defines."""
    for path in set(MODULES) - {PACKAGE / "cvxpy_bridge.py"}:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        used = [n for n in nodes if isinstance(n, ast.Attribute) and re.match("_[a-zA-Z]", n.attr)]
        own = {n.attr for n in used if isinstance(n.ctx, ast.Store)} | {"_replace", "_asdict"}
        own |= {getattr(n, "name", None) for n in nodes if not isinstance(n, ast.alias)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        others = {n.attr for n in used if not re.match("self$|cls$|super", ast.unparse(n.value))}
        assert others <= own, path


@pytest.mark.parametrize(
    ("prefixes", "home"),
    [
        (("QuantLib",), "calendars.py"),
        (("highspy",), "highs.py"),
        (("clarabel",), "conic.py"),
        (("cvxpy.atoms", "cvxpy.lin_ops", "cvxpy.reductions", "cvxpy.problems"), "cvxpy_bridge.py"),
    ],
)
def test_a_library_s_details_stay_in_one_module(prefixes, home):
    users = {path.name for path in MODULES for name in imports(path) if name.startswith(prefixes)}
    assert users == {home}


def test_the_market_and_its_uncertainty_need_no_cvxpy():
    market = [path for path in MODULES if layer_of(path) in ("market", "uncertainty")]
    assert not [name for path in market for name in imports(path) if "cvxpy" in name]


def test_experiments_use_the_public_api_only():
    for path in (Path(__file__).parents[1] / "experiments").rglob("*.py"):
        for name in imports(path):
            assert not name.startswith("riskcfm.") or name.removeprefix("riskcfm.") in rc.__all__


def test_help_imports_nothing_heavy():
    code = "import sys, riskcfm.cli.main; print({'cvxpy', 'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_summary_does_not_wait_for_matplotlib():
    code = "import sys, riskcfm.report.summary; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(rc, name).__doc__ for name in rc.__all__)
