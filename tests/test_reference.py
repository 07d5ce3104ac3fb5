"""The API reference lists every public name, and each docstring names its arguments."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

import riskcfm as rc

PAGES = (Path(__file__).parents[1] / "docs" / "reference").glob("*.rst")
PUBLIC = {name: getattr(rc, name) for name in rc.__all__}
for module in ("examples", "measures"):
    found = PUBLIC.pop(module)
    PUBLIC |= {f"{module}.{name}": getattr(found, name) for name in found.__all__}


def test_every_public_name_is_in_the_reference():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert set(PUBLIC) <= set(re.findall(r"^\.\. auto\w+:: (?:riskcfm::)?([\w.]+)", text, re.M))


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_name_their_arguments(name):
    value = PUBLIC[name]
    members = {name: value}
    if inspect.isclass(value):
        ours = [base for base in value.__mro__ if base.__module__.startswith("riskcfm")]
        own = [
            k for base in ours for k, each in vars(base).items() if k[0] != "_" and is_code(each)
        ]
        members |= {key: getattr(value, key) for key in own}
    for key, member in members.items():
        assert member.__doc__, key
        # A class's docstring may speak for all its methods, and inherits its base's fields.
        bases = value.__mro__ if inspect.isclass(value) else ()
        said = re.findall(r"\w+", " ".join(each.__doc__ or "" for each in (member, *bases)))
        assert not set(arguments(member)) - {"self", *said}, key


def is_code(member):
    return callable(member) or isinstance(member, classmethod | property | cached_property)


def arguments(member):
    if not callable(member) or member is rc.RateModel:
        return ()
    if inspect.isclass(member) and issubclass(member, Exception):
        return ()
    return inspect.signature(member).parameters
