"""Antenna elements, and arrays of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.patterns import DEFAULT_PATTERN, Pattern, as_pattern, unit_directions
from polgraph.antennas.rotations import rotated_field, tilt_matrix
from polgraph.errors import PolgraphError, about

# The axes that an array may lie along. The first is the default: across the boresight, which is +x.
_LINE_AXES = ("y", "x", "z")
_PLANE_AXES = ("yz", "zy", "xy", "yx", "xz", "zx")


@dataclass(frozen=True, init=False)
class Antenna:
    """One element of a terminal, which is one port of the channel.

    Parameters
    ----------
    pattern : str or Pattern
        The far field: a `Pattern`, as from `load_pattern`, or the name of a built-in one. Those are
        "half-wave-dipole", "short-dipole" and "unit-dipole" (all along z), "isotropic-theta",
        "isotropic-phi", "isotropic-right", "isotropic-left" and "3gpp-element" (boresight +x).
    tilt_deg : float
        The angle in degrees by which the pattern is turned about its own x axis, z toward +y.
    offset : array_like, shape (3,)
        The element's place in metres from the terminal's position, in the terminal's frame.

    Examples
    --------
    Tilted by 90°, a dipole lies along y:

    >>> horizontal = Antenna("unit-dipole", tilt_deg=90)
    >>> abs(horizontal.field((1, 0, 0), 2.4e9)).tolist()
    [0.0, 1.0, 0.0]
    """

    pattern: Pattern
    tilt_deg: float
    offset: tuple[float, float, float]

    def __init__(
        self, pattern: str | Pattern = DEFAULT_PATTERN, tilt_deg: float = 0.0, offset: ArrayLike = (0, 0, 0)
    ) -> None:
        checks.set_fields(
            self,
            pattern=as_pattern(pattern),
            tilt_deg=checks.number(tilt_deg, "tilt_deg"),
            offset=checks.triple(offset, "offset"),
        )

    @property
    def rotation(self) -> Reals:
        """The 3×3 matrix from the pattern's frame to the terminal's."""
        return tilt_matrix(self.tilt_deg)

    def field(self, directions: ArrayLike, frequency: float) -> Complexes:
        """The far field of the tilted element, in the terminal's frame.

        Parameters
        ----------
        directions : array_like, shape (..., 3)
            Outward directions in the terminal's frame, of any length but zero.
        frequency : float
            The frequency in Hz.

        Returns
        -------
        ndarray of complex, shape (..., 3)
            The (x, y, z) components of F, where |F|² is the gain. The offset adds no phase here.
        """
        outward = unit_directions(directions)
        frequencies = np.array([units.hertz(frequency, "frequency")])
        return rotated_field(self.pattern, self.rotation, outward, frequencies)[..., 0, :]


def dipoles(
    tilts_deg: float | Sequence[float] = (0.0,), pattern: str | Pattern = DEFAULT_PATTERN
) -> tuple[Antenna, ...]:
    """Elements at one point that differ only in their tilt, such as a cross-polarized pair.

    Parameters
    ----------
    tilts_deg : float or sequence of float
        The tilt of each element in degrees, about x, z toward +y. (0, 90) is a vertical and a horizontal
        element, and (45, -45) a slant pair.
    pattern : str or Pattern
        The pattern of them all, as for `Antenna`.

    Returns
    -------
    tuple of Antenna
        One element for each tilt, in the same order.

    Examples
    --------
    >>> dipoles((45, -45))[1]
    Antenna(pattern='half-wave-dipole', tilt_deg=-45.0, offset=(0.0, 0.0, 0.0))
    """
    with about("tilts_deg"):
        tilts = np.atleast_1d(checks.reals(tilts_deg, "tilts_deg"))
        if tilts.ndim != 1 or not tilts.size:
            raise PolgraphError(
                f"tilts_deg is {tilts_deg!r}, but must list one tilt or more, such as [0, 90]."
            )
        checks.integer(len(tilts), "the number of tilts_deg", 1, limits.ANTENNAS_PER_TERMINAL)
    return tuple(Antenna(pattern, tilt_deg) for tilt_deg in tilts.tolist())


def array(
    antennas: Antenna | Iterable[Antenna],
    shape: int | Sequence[int],
    spacing: float | Sequence[float],
    axes: str | None = None,
) -> tuple[Antenna, ...]:
    """A uniform linear or planar array, centred on the terminal.

    Parameters
    ----------
    antennas : Antenna or iterable of Antenna
        The elements that stand at each position. Their own offsets are added to it.
    shape : int or pair of int
        The number of positions along each of `axes`: one number for a line, and two for a plane.
    spacing : float or pair of float
        The distance between positions in metres, one for all axes or one for each.
    axes : str, optional
        The terminal's axes along which the positions lie, such as "z" or "xy". The default is "y" for a
        line and "yz" for a plane.

    Returns
    -------
    tuple of Antenna
        All elements. Those of one position are neighbours, and the last of `axes` runs fastest.

    Examples
    --------
    >>> [antenna.offset[1] for antenna in array(dipoles((45, -45)), shape=2, spacing=0.06)]
    [-0.03, -0.03, 0.03, 0.03]
    """
    elements = as_antennas(antennas)
    with about("shape"):
        counts = [checks.integer(count, "the array's shape", 1) for count in _as_list(shape)]
    with about("spacing"):
        spacings = [checks.positive(step, "the array's spacing") for step in _as_list(spacing)]
    is_line_or_plane = len(counts) in (1, 2)
    if not is_line_or_plane or len(spacings) not in (1, len(counts)):
        raise PolgraphError(
            f"The array has shape {shape!r} and spacing {spacing!r}. Give one count for a line or two "
            "for a plane, and one spacing or as many as counts.",
            key="spacing" if is_line_or_plane else "shape",
        )
    with about("shape"):
        total = len(elements) * math.prod(counts)
        checks.integer(total, "the array's number of antennas", 1, limits.ANTENNAS_PER_TERMINAL)
    allowed_axes = _LINE_AXES if len(counts) == 1 else _PLANE_AXES
    with about("axes"):
        axes = allowed_axes[0] if axes is None else checks.choice(axes, "the array's axes", allowed_axes)
    return tuple(
        Antenna(element.pattern, element.tilt_deg, position + element.offset)
        for position in _centred_positions(counts, spacings, axes)
        for element in elements
    )


def as_antennas(value: object) -> tuple[Antenna, ...]:
    """A terminal's elements, from an Antenna, a pattern, a pattern's name, or a list of these."""
    is_single = isinstance(value, str | Pattern)
    items = list(value) if isinstance(value, Iterable) and not is_single else [value]
    with about("antennas"):
        checks.integer(len(items), "the number of antennas", 1, limits.ANTENNAS_PER_TERMINAL)
    return tuple(item if isinstance(item, Antenna) else Antenna(as_pattern(item)) for item in items)


def _centred_positions(counts: list[int], spacings: list[float], axes: str) -> Reals:
    """The points (n, 3) of a regular grid about the origin, in metres, with the last axis running fastest."""
    indices = np.indices(counts).reshape(len(counts), -1).T  # (n, axes)
    middle = (np.array(counts) - 1) / 2
    positions = np.zeros((len(indices), 3))
    positions[:, ["xyz".index(axis) for axis in axes]] = (indices - middle) * spacings
    return positions


def _as_list(value: object) -> list[object]:
    """The items of a list, tuple or array, or else a list of the one value."""
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return list(plain) if isinstance(plain, list | tuple) else [plain]
