"""From a model's own unit and up axis to metres with z up, if its size then makes sense."""

from dataclasses import replace

import numpy as np

from polgraph._util import checks, limits
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import tidied

_METRES = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "in": 0.0254, "ft": 0.3048, "dm": 0.1, "yd": 0.9144, "km": 1e3}
_PREFIXES = {"": "m", "milli": "mm", "centi": "cm", "deci": "dm", "kilo": "km"}
_SPELLED = {
    prefix + word: unit
    for prefix, unit in _PREFIXES.items()
    for word in ("metre", "metres", "meter", "meters")
} | {"inch": "in", "inches": "in", "foot": "ft", "feet": "ft", "yard": "yd", "yards": "yd"}

# For each up axis: which of the model's axes become x, y and z, and their signs. All are proper turns.
_TURNS = {"x": ([2, 1, 0], [-1, 1, 1]), "y": ([0, 2, 1], [1, -1, 1]), "z": ([0, 1, 2], [1, 1, 1])}

# In metres: the least and the most for the longest side, and the most for the height.
# A room in inches or centimetres is often under 500 wide, but never under 70 high.
_LIKELY = (0.1, limits.BUILDING_METRES, 70.0)
_POSSIBLE = (0.02, 4 * limits.BUILDING_METRES, 200.0)


def unit_name(unit: str | None) -> str:
    """The short name of a unit of length. None is metres."""
    if unit is None:
        return "m"
    return _SPELLED.get(str(unit).strip().lower()) or checks.choice(unit, "unit", _METRES)


def axis_name(up: str) -> str:
    """One of x, y and z."""
    return checks.choice(up, "up", _TURNS)


def standing(mesh: Mesh, unit: str | None, up: str) -> Mesh:
    """The mesh in metres with z up. A unit that is given is doubted less than the default."""
    metres, (axes, signs) = _METRES[unit_name(unit)], _TURNS[axis_name(up)]
    mesh = tidied(mesh)
    mesh = replace(mesh, vertices=np.ascontiguousarray(mesh.vertices[:, axes] * signs * metres))
    size = np.ptp(mesh.vertices, axis=0)
    if not _fits(size, _LIKELY if unit is None else _POSSIBLE):
        raise PolgraphError(
            f"with unit = {unit_name(unit)!r}{' (the default)' if unit is None else ''} it measures "
            f"{_measures(size)}, which makes no sense for a building or its furniture. "
            + _remedy(size / metres, believable=unit is None and _fits(size, _POSSIBLE))
        )
    if (distance := np.abs(mesh.vertices).max()) > 1e8:
        raise PolgraphError(f"it lies {distance:.3g} m from the origin. Move it there and export it again.")
    return mesh


def _fits(size: Reals, bounds: tuple[float, float, float]) -> bool:
    return bool(bounds[0] <= size.max() <= bounds[1] and size[2] <= bounds[2])


def _remedy(drawn: Reals, believable: bool) -> str:
    sizes = {unit: drawn * _METRES[unit] for unit in ("mm", "cm", "in", "ft", "m")}
    fitting = [unit for unit, size in sizes.items() if _fits(size, _LIKELY)]
    # The unit that brings the height nearest to a storey's comes first.
    fitting.sort(key=lambda unit: abs(np.log((sizes[unit][2] or sizes[unit].max() / 2) / 3)))
    options = " or ".join(f'unit = "{unit}" ({_measures(sizes[unit])})' for unit in fitting[:3])
    advice = f"Give the unit it was drawn in: {options}." if fitting else "Export it again, in metres."
    return advice + (' If that size is right, say so with unit = "m".' if believable else "")


def _measures(size: Reals) -> str:
    return " × ".join(f"{side:,.0f}" if 100 <= side < 1e9 else f"{side:.3g}" for side in size) + " m"
