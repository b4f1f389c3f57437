"""The tables of a scene file and their keys, taken from the Python arguments of the same names.

Only the shape is checked here. Each value is checked by the object that it is given to.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, create_model

from polgraph.antennas.elements import Antenna, array, dipoles
from polgraph.band import Band
from polgraph.io.patterns import load_antennas
from polgraph.models.random.model import RandomModel
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.polarization.kinds import MIXING_KINDS
from polgraph.scene.materials import Material
from polgraph.scene.scene import Scene

FORMAT = 1
MODEL_KINDS: dict[str, type] = {model.kind: model for model in (RandomModel, SurfacesModel)}
DEFAULT_MODEL = RandomModel.kind
# The tables that are written [[so]].
REPEATED = ("object", "box", "transmitter", "receiver", "scatterer")
REQUIRED: Any = ...


def arguments(function: Callable[..., Any], *without: str) -> dict[str, Any]:
    """The defaults of a function's arguments by name, with REQUIRED for those that have none."""
    return {
        name: REQUIRED if each.default is each.empty else each.default
        for name, each in inspect.signature(function).parameters.items()
        if name not in ("self", *without)
    }


FILE_OPTIONS = arguments(load_antennas, "path")
_FILE = {"file": None} | FILE_OPTIONS
_TERMINAL = arguments(Scene.add_transmitter) | arguments(dipoles) | {"array": None} | _FILE

TABLES: dict[str, dict[str, Any]] = {
    "top": {"format": REQUIRED, "band": REQUIRED}
    | dict.fromkeys(("room", "floor_plan", "material", *REPEATED, "model")),
    "band": arguments(Band),
    "room": arguments(Scene.room),
    "floor_plan": arguments(Scene.add_floor_plan),
    "object": arguments(Scene.add_mesh),
    "box": arguments(Scene.add_box),
    "material": arguments(Material),
    "transmitter": _TERMINAL,
    "receiver": _TERMINAL,
    "antennas": arguments(Antenna) | _FILE,
    "array": arguments(array, "antennas"),
    "scatterer": arguments(Scene.add_scatterer),
} | {kind: {"kind": kind} | arguments(made) for kind, made in (MODEL_KINDS | MIXING_KINDS).items()}


@cache
def model_of(table: str) -> type[BaseModel]:
    """The pydantic model of one of TABLES."""
    fields: Mapping[str, Any] = {name: (Any, default) for name, default in TABLES[table].items()}
    return create_model(table, __config__=ConfigDict(extra="forbid"), **fields)
