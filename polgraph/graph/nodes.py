"""The objects on a graph's nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, unit
from polgraph.antennas.patterns import Pattern, as_pattern
from polgraph.antennas.rotations import turned_field
from polgraph.errors import PolgraphError, suggest
from polgraph.polarization.mixing import mixing_matrix


class Editable:
    """Checks what is assigned, so that a slip is an error and not an edit with no effect."""

    _checks: ClassVar[dict[str, Callable[[Any, str], Any]]] = {}
    _fixed: ClassVar[tuple[str, ...]] = ()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._checks:
            value = self._checks[name](value, name)
        elif name not in self._fixed or name in vars(self):
            raise PolgraphError(
                f"{type(self).__name__}.{name} cannot be changed; to move a node, change the scene. "
                + suggest(name, self._checks)
            )
        vars(self)[name] = value


def _rotation(value: Any, name: str) -> Reals:
    matrix = checks.reals(value, name)
    if matrix.shape != (3, 3) or not np.allclose(matrix @ matrix.T, np.eye(3)) or np.linalg.det(matrix) < 0:
        raise PolgraphError(f"{name} is {matrix.tolist()}, but must be a 3×3 rotation matrix.")
    return matrix


@dataclass(eq=False, repr=False)
class Element(Editable):
    """An antenna element at `position` in metres. `rotation` turns its pattern into the scene."""

    _checks: ClassVar = {"pattern": lambda value, _: as_pattern(value), "rotation": _rotation}
    _fixed: ClassVar = ("position",)

    position: tuple[float, float, float]
    pattern: Pattern
    rotation: Reals

    def field(self, directions: ArrayLike, frequency: float | str) -> Complexes:
        """F, shape (..., 3), toward outward directions (..., 3), both in the scene's frame."""
        k = unit(checks.reals(directions, "directions"))
        at = np.array([units.hertz(frequency, "frequency")])
        return turned_field(self.pattern, self.rotation, k, at)[..., 0, :]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} at {units.format_point(self.position)}: {self.pattern!r}>"


class Transmitter(Element):
    """A transmit element: a source of the graph."""


class Receiver(Element):
    """A receive element: a sink of the graph."""


@dataclass(eq=False, repr=False)
class Scatterer(Editable):
    """A scatterer at `position` in metres.

    `matrix` is its mixing matrix [out, in]: 2×2 on (θ, φ), or 3×3 on (x, y, z) under Alternative 2,
    where `azimuth_deg` turns the frame in which a 2×2 one is lifted.
    """

    _checks: ClassVar = {"matrix": mixing_matrix, "azimuth_deg": checks.number}
    _fixed: ClassVar[tuple[str, ...]] = ("position",)

    position: tuple[float, float, float]
    matrix: Complexes
    azimuth_deg: float

    def __repr__(self) -> str:
        size = len(self.matrix)
        return f"<{type(self).__name__} at {units.format_point(self.position)}: {size}×{size} matrix>"


@dataclass(eq=False, repr=False)
class Tile(Scatterer):
    """One lit side of a piece of wall, as a scatterer.

    It has an `area` in m², a unit `normal` into the air, and a mean `reflectance`: all that it returns,
    mirrored or scattered. `specular` is (1 − c)(1 − S²), the share of a smooth wall's reflection that it
    mirrors. Mirrored waves travel on the edges that pass by, and do not go through the tile's node.
    """

    _fixed: ClassVar = ("position", "area", "normal", "reflectance", "specular")

    area: float
    normal: tuple[float, float, float]
    reflectance: float
    specular: complex
