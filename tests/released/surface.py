"""The public surface as lines of text: names, signatures, attributes, scene keys, flags and JSON keys.

`python -m tests.released.surface` adds what is new to `tests/public_surface.txt`. It takes no promise out.
"""

import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import re
import tempfile
import textwrap
from pathlib import Path
from unittest import mock

import polgraph as pg
from polgraph.cli import COMMANDS, main
from polgraph.graph import edges, nodes, paths
from polgraph.scene.terminal import Terminal
from polgraph.simulation.scene_tables.schema import TABLES
from polgraph.solver.reference import Blocks

TESTS = Path(__file__).parent.parent
LISTED = TESTS / "public_surface.txt"
# Users get these from calls and never make them.
RETURNED = [
    Terminal,
    nodes.Transmitter,
    nodes.Receiver,
    nodes.Scatterer,
    nodes.Tile,
    edges.Edge,
    edges.TileEdge,
    edges.RayEdge,
    paths.Path,
    Blocks,
]
MADE_FOR_USERS = {*RETURNED, pg.Comparison, pg.TiltSweep, pg.Statistics, pg.Calibration}

FIXTURES = TESTS / "fixtures" / "format-1"
SMALL = ["adeogun-2018", "--set", "band.points=101"]
JSON_COMMANDS = {
    "run": ["run", *SMALL, "--runs", "4"],
    "profile": ["profile", *SMALL, "--layouts", "2"],
    "compare": ["compare", *SMALL, "--runs", "4", "--vary", "model.mixing.gamma=0.1,0.3"],
    "compare --tilt-sweep": ["compare", *SMALL, "--runs", "4", "--tilt-sweep"],
    "map": ["map", *SMALL, "--spacing", "2", "--layouts", "2"],
    "calibrate": ["calibrate", "measured.nc", "--scene", *SMALL],
    "inspect scene": ["inspect", FIXTURES / "scene.toml"],
    "inspect mesh": ["inspect", FIXTURES / "screen.obj"],
    "inspect pattern": ["inspect", FIXTURES / "pattern.csv"],
    "inspect result": ["inspect", FIXTURES / "result.nc"],
    "scenes": ["scenes"],
    "scenes NAME": ["scenes", "adeogun-2018"],
}


def public_things():
    """Every public function and class, with the name that users write after `pg.`."""
    for prefix, module in {"": pg, "polarization.": pg.polarization, "plot.": pg.plot}.items():
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield prefix + name, thing
    yield from ((kind.__name__, kind) for kind in RETURNED)


def members(kind):
    """A class's methods, properties, fields and instance attributes. The last have the value None."""
    own_classes = [base for base in kind.__mro__ if base.__module__.startswith("polgraph")]
    names = {name for base in own_classes for name in [*vars(base), *instance_attributes(base)]}
    names |= {name for base in own_classes for name in inspect.get_annotations(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}


def instance_attributes(kind):
    """The names that a class's methods assign to `self`."""
    source = ast.parse(textwrap.dedent(inspect.getsource(kind)))
    for node in ast.walk(source):
        is_assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if is_assigned and isinstance(node.value, ast.Name) and node.value.id == "self":
            yield node.attr


def signature(function):
    found = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in found.parameters.values()
        if parameter.name != "self"
    ]
    return str(found.replace(parameters=parameters, return_annotation=found.empty))


def python_lines():
    for name, thing in public_things():
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        is_never_called = is_error or thing in MADE_FOR_USERS or getattr(thing, "_is_protocol", False)
        yield name if is_never_called else name + signature(thing)
        if inspect.isclass(thing):
            for member, value in members(thing).items():
                yield f"{name}.{member}{signature(value) if callable(value) else ''}"


def scene_key_lines():
    for table, keys in TABLES.items():
        yield from (f"[{table}] {key}" for key in keys)


def command_lines():
    """Each command's arguments with their defaults, and the flags that its help offers."""
    for command in COMMANDS:
        function = getattr(importlib.import_module(f"polgraph.cli.{command}"), command)
        yield f"polgraph {command}{signature(function)}"
        with mock.patch.dict(os.environ, COLUMNS="1000"):
            help_text = printed_by([command, "--help"])
        # The first column of the help, which ends at two spaces.
        names = re.findall(r"(?m)^\W+?(?:[A-Z-]+ +)?(--[a-z].*?)  ", help_text)
        flags = re.findall(r"--[\w-]+", " ".join(names))
        yield from (f"polgraph {command} {flag}" for flag in flags)


def json_lines():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pg.save(pg.load("adeogun-2018").run(20), "measured.nc")
        for label, arguments in JSON_COMMANDS.items():
            summary = json.loads(printed_by([*arguments, "--json"]))
            yield from (f"json {label}: {key}" for key in sorted(set(dotted_keys(summary))))


def printed_by(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(arguments) == 0
    return printed.getvalue()


def dotted_keys(value):
    """The keys of nested dictionaries. Those of a list's entries follow the list's own."""
    if isinstance(value, list):
        for entry in value:
            yield from dotted_keys(entry)
    elif isinstance(value, dict):
        for key, entry in value.items():
            yield key
            yield from (f"{key}.{inner}" for inner in dotted_keys(entry))


def by_name(lines):
    """Each line's signature, or "" where it has none."""
    parts = (line.partition("(") for line in lines)
    return {name: bracket + arguments for name, bracket, arguments in parts}


def listed():
    return by_name(LISTED.read_text(encoding="utf-8").splitlines())


def broken_promises(promised, present):
    """The promised names that are gone, or that no longer take every call which they took."""
    return [
        name
        for name, arguments in promised.items()
        if name not in present or not takes_every_call(arguments, present[name])
    ]


def takes_every_call(old, new):
    """Whether a signature keeps the old arguments, with their places and defaults, and needs no others."""
    if old == new or not old or not new:
        return old == new
    old_arguments = parsed_arguments(old)
    new_arguments = parsed_arguments(new)
    are_kept = all(new_arguments.get(name) == kept for name, kept in old_arguments.items())
    added = [new_arguments[name] for name in new_arguments.keys() - old_arguments.keys()]
    return are_kept and all(argument["default"] is not None for argument in added)


def parsed_arguments(text):
    """For each argument of a signature: its place if it can be given by place, and its default as text."""
    arguments = ast.parse(f"def function{text}: ...").body[0].args
    by_place = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(by_place) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
    found = {
        argument.arg: {
            "place": place if argument in by_place else None,
            "has_name": argument not in arguments.posonlyargs,
            "default": default and ast.unparse(default),
        }
        for place, (argument, default) in enumerate(
            zip(by_place + arguments.kwonlyargs, defaults, strict=True)
        )
    }
    for stars, argument in {"*": arguments.vararg, "**": arguments.kwarg}.items():
        if argument:
            found[stars] = {"default": "nothing"}
    return found


if __name__ == "__main__":
    lines = [*python_lines(), *scene_key_lines(), *command_lines(), *json_lines()]
    if broken := broken_promises(listed(), by_name(lines)):
        raise SystemExit(f"These released names are gone or changed: {broken}")
    LISTED.write_text("\n".join(lines) + "\n", encoding="utf-8")
