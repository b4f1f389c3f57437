"""The tables of a scene file and their keys, taken from the Python arguments of the same names.

This gives only the keys and their defaults. Each value is checked by the object that it is given to.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

from polgraph.antennas.elements import Antenna, array, dipoles
from polgraph.band import Band
from polgraph.models.random.model import RandomModel
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.polarization.kinds import MIXING_KINDS
from polgraph.scene.materials import Material
from polgraph.scene.scene import Scene

# One TOML table. In Python, a value may also be an object such as a pg.Material.
KeyValues: TypeAlias = dict[str, Any]

FORMAT = 1
MODEL_KINDS: dict[str, type] = {model.kind: model for model in (RandomModel, SurfacesModel)}
DEFAULT_MODEL = RandomModel.kind
# The tables that are written [[so]].
REPEATED = ("object", "box", "transmitter", "receiver", "scatterer")
# The tables that say where the scene's surfaces are and what they are made of.
SURFACE_TABLES = ("room", "floor_plan", "object", "box", "material")
# Stands in place of a default.
REQUIRED: Any = ...


def defaults_of(function: Callable[..., object], *left_out: str) -> KeyValues:
    """The defaults of a function's arguments by name, with REQUIRED for those that have none."""
    return {
        name: REQUIRED if parameter.default is parameter.empty else parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in ("self", *left_out)
    }


# The keys of an object that say how its file is read.
MESH_FILE_OPTIONS = ("unit", "up", "storeys", "exclude")
# The options of pg.load_antennas, which stands in a later layer. A test holds the two together.
PATTERN_FILE_OPTIONS: KeyValues = dict.fromkeys(("quantity", "slant_deg", "element", "boresight"))
_PATTERN_FILE = {"file": None} | PATTERN_FILE_OPTIONS
_TERMINAL = defaults_of(Scene.add_transmitter) | defaults_of(dipoles) | {"array": None} | _PATTERN_FILE
_OPTIONAL_TABLES = dict.fromkeys(("room", "floor_plan", "material", *REPEATED, "model"))

# For each kind of table, its keys with their defaults.
TABLES: dict[str, KeyValues] = {
    "top": {"format": REQUIRED, "band": REQUIRED} | _OPTIONAL_TABLES,
    "band": defaults_of(Band),
    "room": defaults_of(Scene.room),
    "floor_plan": defaults_of(Scene.add_floor_plan),
    "object": defaults_of(Scene.add_mesh),
    "box": defaults_of(Scene.add_box),
    "material": defaults_of(Material),
    "layer": {"material": REQUIRED, "thickness": None},
    "transmitter": _TERMINAL,
    "receiver": _TERMINAL,
    "antennas": defaults_of(Antenna) | _PATTERN_FILE,
    "array": defaults_of(array, "antennas"),
    "scatterer": defaults_of(Scene.add_scatterer),
}
for _kind, _model_class in (MODEL_KINDS | MIXING_KINDS).items():
    TABLES[_kind] = {"kind": _kind} | defaults_of(_model_class)
