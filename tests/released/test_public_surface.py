"""All that `tests/public_surface.txt` lists keeps working, and nothing is public without being listed."""

import inspect
import re

import pytest

from tests.released import surface


def check_against_the_list(lines, promised):
    present = surface.by_name(lines)
    assert surface.broken_promises(promised, present) == []
    assert present == promised, "Something is new. Promise it with `python -m tests.released.surface`."


def test_names_signatures_attributes_scene_keys_and_flags():
    promised = {
        name: arguments for name, arguments in surface.listed().items() if not name.startswith("json ")
    }
    lines = [*surface.python_lines(), *surface.scene_key_lines(), *surface.command_lines()]
    check_against_the_list(lines, promised)


@pytest.mark.slow
def test_json_keys():
    promised = {name: arguments for name, arguments in surface.listed().items() if name.startswith("json ")}
    check_against_the_list(surface.json_lines(), promised)


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        ("(a, b=1, d=0, *, c=2)", True),
        ("(a, b=1, *, d=0, c=2)", True),
        ("(a, b=1)", False),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, /, b=1, *, c=2)", False),
        ("(a, b=3, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
        ("", False),
    ],
)
def test_a_signature_may_gain_arguments_and_never_lose_one(new, is_compatible):
    assert surface.takes_every_call("(a, b=1, *, c=2)", new) == is_compatible


@pytest.mark.parametrize(("name", "thing"), list(surface.public_things()))
def test_everything_public_is_documented(name, thing):
    assert inspect.getdoc(thing)
    members = surface.members(thing) if inspect.isclass(thing) else {}
    methods = {key: value for key, value in members.items() if inspect.isfunction(value)}
    assert [key for key, method in methods.items() if not inspect.getdoc(method)] == []
    reference = (surface.TESTS.parent / "docs" / "api.md").read_text(encoding="utf-8")
    assert re.search(rf"\b{name.rpartition('.')[2]}\b", reference)
