"""Each JSON file here records a release. Add one for a new release, and never edit one."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def breaks(then, now):
    """The changes to names and arguments that would stop a program."""
    found = [f"{name} is gone" for name in then.keys() - now.keys()]
    for name in then.keys() & now.keys():
        for argument, facts in then[name].items():
            promised = {key: value for key, value in facts.items() if key != "required"}
            if argument not in now[name] or not promised.items() <= now[name][argument].items():
                found.append(f"{name}: {argument} was {facts}, and is {now[name].get(argument)}")
        added = now[name].keys() - then[name].keys()
        found += [f"{name} now needs {each}" for each in added if "required" in now[name][each]]
    return found


def test_python_names_arguments_and_defaults(release):
    assert breaks(release["python"], surface.python_names()) == []


def test_flags_and_their_defaults(release):
    assert breaks(release["flags"], surface.flags()) == []


def test_json_keys_and_files(release):
    now = surface.outputs()
    lost = {name: set(keys) - set(now[name]) for name, keys in release["outputs"].items()}
    assert {name: keys for name, keys in lost.items() if keys} == {}


@pytest.mark.parametrize(
    ("changed", "is_a_break"),
    [
        (lambda a, b=1, c=2: None, False),
        (lambda a=0, b=1: None, False),
        (lambda a, b=2: None, True),
        (lambda a, c=1: None, True),
        (lambda a, c=2, b=1: None, True),
        (lambda a, *, b=1: None, True),
        (lambda a, b=1, *, c: None, True),
    ],
)
def test_what_counts_as_a_break(changed, is_a_break):
    then, now = ({"f": surface.arguments(each)} for each in (lambda a, b=1: None, changed))
    assert bool(breaks(then, now)) == is_a_break
