"""Converting a mesh from its own unit and up axis to metres with z up, and checking its size.

The unit is never guessed. A size that makes no sense is an error that lists the units that would fit.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polgraph import errors
from polgraph._util import checks, limits
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import drop_degenerate_faces

_METRES_PER_UNIT = {
    "m": 1.0,
    "mm": 1e-3,
    "cm": 1e-2,
    "in": 0.0254,
    "ft": 0.3048,
    "dm": 0.1,
    "yd": 0.9144,
    "km": 1e3,
}
_METRIC_PREFIXES = {"": "m", "milli": "mm", "centi": "cm", "deci": "dm", "kilo": "km"}
_METRIC_NAMES = {
    prefix + word: symbol
    for prefix, symbol in _METRIC_PREFIXES.items()
    for word in ("metre", "metres", "meter", "meters")
}
_IMPERIAL_NAMES = {"inch": "in", "inches": "in", "foot": "ft", "feet": "ft", "yard": "yd", "yards": "yd"}
_UNIT_SYMBOLS = _METRIC_NAMES | _IMPERIAL_NAMES

_SUGGESTED_UNITS = ("mm", "cm", "in", "ft", "m")
_MAX_SUGGESTIONS = 3
_STOREY_HEIGHT = 3.0  # m, typical


class _QuarterTurn(NamedTuple):
    """A rotation that takes the model's coordinates p to p[axes] · signs."""

    axes: list[int]
    signs: list[int]


# By the model's up axis. One sign flips with each swap of axes, so that the model is never mirrored.
_TURN_TO_Z_UP = {
    "x": _QuarterTurn(axes=[2, 1, 0], signs=[-1, 1, 1]),
    "y": _QuarterTurn(axes=[0, 2, 1], signs=[1, -1, 1]),
    "z": _QuarterTurn(axes=[0, 1, 2], signs=[1, 1, 1]),
}


class _SizeRange(NamedTuple):
    """The sizes in metres that are accepted for a building or its furniture."""

    min_longest_side: float
    max_longest_side: float
    max_height: float

    def contains(self, size: Reals) -> bool:
        """Whether a size (3,) along x, y and z is in the range."""
        longest_side_fits = self.min_longest_side <= size.max() <= self.max_longest_side
        return bool(longest_side_fits and size[2] <= self.max_height)


# Both are empirical. The height is what gives away a room drawn in inches or centimetres:
# it is often under 500 of them wide, but never under 70 high.
_LIKELY_SIZES = _SizeRange(min_longest_side=0.1, max_longest_side=limits.BUILDING_METRES, max_height=70.0)
_POSSIBLE_SIZES = _SizeRange(
    min_longest_side=0.02, max_longest_side=4 * limits.BUILDING_METRES, max_height=200.0
)


def unit_name(unit: str | None) -> str:
    """The symbol of a unit of length, such as "mm" for "millimetres". None is metres."""
    if unit is None:
        return "m"
    return _UNIT_SYMBOLS.get(str(unit).strip().lower()) or checks.choice(unit, "unit", _METRES_PER_UNIT)


def metres_per_unit(unit: str | None) -> float:
    """The length of a unit in metres. None is metres."""
    return _METRES_PER_UNIT[unit_name(unit)]


def name_of_length(metres: float) -> str:
    """The symbol of the unit of this length, or else the length as text."""
    symbols = [symbol for symbol, length in _METRES_PER_UNIT.items() if math.isclose(length, metres)]
    return symbols[0] if symbols else f"units of {metres:.7g} m"


def axis_name(up: str) -> str:
    """The up axis as "x", "y" or "z"."""
    return checks.choice(up, "up", _TURN_TO_Z_UP)


def to_metres_z_up(mesh: Mesh, unit: str | None, up: str) -> Mesh:
    """The mesh in metres with z up, without degenerate triangles, and checked for its size and position."""
    scale = metres_per_unit(unit)
    turn = _TURN_TO_Z_UP[axis_name(up)]
    with errors.about("mesh"):
        mesh = drop_degenerate_faces(mesh)
    vertices = np.ascontiguousarray(mesh.vertices[:, turn.axes] * turn.signs * scale)

    _check_size(np.ptp(vertices, axis=0), unit)
    _check_position(vertices)
    return replace(mesh, vertices=vertices)


def checked_building(mesh: Mesh, is_unit_known: bool) -> Mesh:
    """As `to_metres_z_up`, for a mesh that its reader has put in metres. Another unit is then no remedy."""
    if not is_unit_known:
        return to_metres_z_up(mesh, unit=None, up="z")
    mesh = drop_degenerate_faces(mesh)
    if not _POSSIBLE_SIZES.contains(mesh.extents):
        raise PolgraphError(
            f"it measures {_format_size(mesh.extents)}, which is out of range for a building. "
            "Take a part of it with `storeys` or `exclude`, or check its unit and export it again."
        )
    _check_position(mesh.vertices)
    return mesh


def _check_position(vertices: Reals) -> None:
    distance = np.abs(vertices).max()
    if distance > limits.COORDINATE_METRES:
        raise PolgraphError(
            f"it lies {distance:.3g} m from the origin. Move it there and export it again.", key="mesh"
        )


def _check_size(size: Reals, unit: str | None) -> None:
    """Refuse a size (3,) in metres that suggests a wrong unit. A unit that the user gave is trusted more."""
    is_default = unit is None
    accepted = _LIKELY_SIZES if is_default else _POSSIBLE_SIZES
    if accepted.contains(size):
        return
    symbol = unit_name(unit)
    advice = _suggest_units(size / _METRES_PER_UNIT[symbol])
    if is_default and _POSSIBLE_SIZES.contains(size):
        advice += ' If that size is right, say so with unit = "m".'
    raise PolgraphError(
        f"with unit = {symbol!r}{' (the default)' if is_default else ''} it measures {_format_size(size)}, "
        f"which makes no sense for a building or its furniture. {advice}",
        key="mesh" if is_default else "unit",
    )


def _suggest_units(drawn_size: Reals) -> str:
    """A sentence with the units that would give a model of `drawn_size` (3,) a likely size, best first."""
    sizes = {unit: drawn_size * _METRES_PER_UNIT[unit] for unit in _SUGGESTED_UNITS}
    likely_units = [unit for unit, size in sizes.items() if _LIKELY_SIZES.contains(size)]
    if not likely_units:
        return "Export it again, in metres."
    likely_units.sort(key=lambda unit: _storey_mismatch(sizes[unit]))
    options = [f'unit = "{unit}" ({_format_size(sizes[unit])})' for unit in likely_units[:_MAX_SUGGESTIONS]]
    return f"Give the unit it was drawn in: {' or '.join(options)}."


def _storey_mismatch(size: Reals) -> float:
    """How far a model's height is from a storey's, on a log scale. A flat model uses half its length."""
    height = size[2] or size.max() / 2
    return abs(np.log(height / _STOREY_HEIGHT))


def _format_size(size: Reals) -> str:
    """A size as text, such as "4,000 × 5 × 2.5 m"."""
    sides = (f"{side:,.0f}" if 100 <= side < 1e9 else f"{side:.3g}" for side in size)
    return " × ".join(sides) + " m"
