"""The public names, signatures, scene keys and flags. A line may be added to the list, but never lost.

After adding to the surface, renew the list with `python -m tests.test_public_surface`.
"""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import pytest

import polgraph as pg
from polgraph.graph import edges, nodes, paths
from polgraph.io.scenes.schema import TABLES
from polgraph.scene.terminal import Terminal
from polgraph.solver.blocks import Blocks

LISTED = Path(__file__).with_name("public_surface.txt")
COMMANDS = ["run", "profile", "view", "compare", "map", "calibrate", "inspect", "scenes"]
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


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values() if each.name != "self"]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("polgraph")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}


def public():
    for module in (pg, pg.polarization, pg.plot):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield f"{module.__name__.removeprefix('polgraph').replace('.viz', '')}.{name}"[1:], thing
    yield from ((kind.__name__, kind) for kind in RETURNED)


def surface():
    for name, thing in public():
        plain = thing in MADE_FOR_USERS or getattr(thing, "_is_protocol", False)
        yield (
            name
            if plain or (inspect.isclass(thing) and issubclass(thing, Exception))
            else name + signature(thing)
        )
        for member, value in members(thing).items() if inspect.isclass(thing) else ():
            yield f"{name}.{member}{signature(value) if callable(value) else ''}"
    for table, keys in TABLES.items():
        yield from (f"[{table}] {key}" for key in keys)
    for command in COMMANDS:
        function = getattr(importlib.import_module(f"polgraph.cli.{command}"), command)
        yield f"polgraph {command}{signature(function)}"


def test_the_surface_is_as_listed():
    assert list(surface()) == LISTED.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize(("name", "thing"), list(public()))
def test_everything_public_is_documented(name, thing):
    assert inspect.getdoc(thing)
    methods = members(thing) if inspect.isclass(thing) else {}
    assert [
        key for key, value in methods.items() if inspect.isfunction(value) and not inspect.getdoc(value)
    ] == []
    reference = (LISTED.parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
    assert re.search(rf"\b{name.rpartition('.')[2]}\b", reference)


if __name__ == "__main__":
    LISTED.write_text("\n".join(surface()) + "\n", encoding="utf-8")
