"""The objects on a graph's nodes: transmit and receive elements, scatterers and tiles."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, unit
from polgraph.antennas.patterns import Pattern, as_pattern
from polgraph.antennas.rotations import rotated_field
from polgraph.errors import PolgraphError
from polgraph.graph.editable import Editable
from polgraph.polarization.mixing import mixing_matrix


def _as_rotation(value: ArrayLike, name: str) -> Reals:
    """Check a user's rotation matrix: 3×3, orthogonal, and not a reflection."""
    matrix = checks.reals(value, name)
    if matrix.shape != (3, 3) or not np.allclose(matrix @ matrix.T, np.eye(3)) or np.linalg.det(matrix) < 0:
        raise PolgraphError(f"{name} is {matrix.tolist()}, but must be a 3×3 rotation matrix.")
    return matrix


@dataclass(eq=False, repr=False)
class Element(Editable):
    """An antenna element as a node: what a Transmitter and a Receiver have in common."""

    _editable: ClassVar = {"pattern": lambda value, name: as_pattern(value), "rotation": _as_rotation}
    _read_only: ClassVar = ("position",)

    position: tuple[float, float, float]
    pattern: Pattern
    rotation: Reals

    def field(self, directions: ArrayLike, frequency: float | str) -> Complexes:
        """The element's field pattern F in the scene's frame, with its rotation applied.

        Parameters
        ----------
        directions : array_like, shape (..., 3)
            Outward directions in the scene's frame, of any length.
        frequency : float or str
            In Hz, or as text such as "2.4 GHz".

        Returns
        -------
        numpy.ndarray, shape (..., 3)
            The complex x, y and z parts of F, which is transverse to the direction. |F|² is the gain.
        """
        unit_directions = unit(checks.reals(directions, "directions"))
        frequencies = np.array([units.hertz(frequency, "frequency")])
        return rotated_field(self.pattern, self.rotation, unit_directions, frequencies)[..., 0, :]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} at {units.format_point(self.position)}: {self.pattern!r}>"


class Transmitter(Element):
    """A transmit element: a source of the graph, and a column of H.

    Attributes
    ----------
    position : tuple of float
        x, y and z in metres. It cannot be changed.
    pattern : Pattern
        The field pattern. Assign another, or the name of a built-in one.
    rotation : numpy.ndarray, shape (3, 3)
        The rotation from the pattern's frame to the scene's, tilt included. It can be changed.
    """


class Receiver(Element):
    """A receive element: a sink of the graph, and a row of H.

    A wave E that arrives travelling along k gives the signal F(−k)·E, with no conjugate.

    Attributes
    ----------
    position : tuple of float
        x, y and z in metres. It cannot be changed.
    pattern : Pattern
        The field pattern. Assign another, or the name of a built-in one.
    rotation : numpy.ndarray, shape (3, 3)
        The rotation from the pattern's frame to the scene's, tilt included. It can be changed.
    """


@dataclass(eq=False, repr=False)
class Scatterer(Editable):
    """A point that sums the waves which reach it, mixes their polarization, and sends them on.

    Attributes
    ----------
    position : tuple of float
        x, y and z in metres. It cannot be changed.
    matrix : numpy.ndarray, shape (2, 2) or (3, 3)
        The complex mixing matrix [out, in]: on (θ, φ), or under Alternative 2 also on (x, y, z).
        It can be changed.
    azimuth_deg : float
        The azimuth of the frame in which Alternative 2 lifts a 2×2 matrix to 3×3. It can be changed.
    """

    _editable: ClassVar = {"matrix": mixing_matrix, "azimuth_deg": checks.number}
    _read_only: ClassVar[tuple[str, ...]] = ("position",)

    position: tuple[float, float, float]
    matrix: Complexes
    azimuth_deg: float

    def __repr__(self) -> str:
        size = len(self.matrix)
        return f"<{type(self).__name__} at {units.format_point(self.position)}: {size}×{size} matrix>"


@dataclass(eq=False, repr=False)
class Tile(Scatterer):
    """One lit side of a piece of surface, as a Lambertian scatterer of the surfaces model.

    Only diffuse scattering goes through a tile's node. Mirrored waves travel on the edges that pass by.
    It has a Scatterer's attributes, and these, which cannot be changed.

    Attributes
    ----------
    area : float
        In m².
    normal : tuple of float
        The unit normal, pointing into the air.
    reflectance : float
        The mean share of the incident power that it returns, mirrored or scattered.
    specular : complex
        (1 − c)(1 − S²), with the clutter c and the scattering coefficient S: the share of a smooth wall's
        reflection that it mirrors.
    """

    _read_only: ClassVar = ("position", "area", "normal", "reflectance", "specular")

    area: float
    normal: tuple[float, float, float]
    reflectance: float
    specular: complex
