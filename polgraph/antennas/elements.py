"""Antenna elements, and arrays of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals, length, unit
from polgraph.antennas.patterns import DEFAULT_PATTERN, Pattern, as_pattern
from polgraph.antennas.rotations import tilt_matrix, turned_field
from polgraph.errors import PolgraphError


@dataclass(frozen=True, init=False)
class Antenna:
    """One element of a terminal.

    `pattern` is the name of a built-in pattern or a Pattern. `tilt_deg` turns it about its own
    x axis, z toward +y. `offset` is in metres from the terminal's position, in the terminal's frame.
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
        """The tilted field F, shape (..., 3), for outward directions (..., 3) and a frequency in Hz."""
        k = checks.reals(directions, "directions")
        if k.shape[-1:] != (3,) or not length(k).all():
            raise PolgraphError(f"directions has shape {k.shape}, but must hold nonzero 3-vectors.")
        frequencies = np.array([units.hertz(frequency, "frequency")])
        return turned_field(self.pattern, self.rotation, unit(k), frequencies)[..., 0, :]


def dipoles(
    tilts_deg: float | Sequence[float] = (0.0,), pattern: str | Pattern = DEFAULT_PATTERN
) -> tuple[Antenna, ...]:
    """Elements at one point, one for each tilt in degrees: (0, 90) is a vertical and a horizontal one.

    They are half-wave dipoles unless `pattern` says otherwise.
    """
    tilts = np.atleast_1d(checks.reals(tilts_deg, "tilts_deg"))
    if tilts.ndim != 1 or not tilts.size:
        raise PolgraphError(f"tilts_deg is {tilts_deg!r}, but must list one tilt or more, such as [0, 90].")
    checks.integer(len(tilts), "the number of tilts_deg", 1, limits.ANTENNAS_PER_TERMINAL)
    return tuple(Antenna(pattern, tilt) for tilt in tilts.tolist())


def array(
    antennas: Antenna | Iterable[Antenna],
    shape: int | Sequence[int],
    spacing: float | Sequence[float],
    axes: str | None = None,
) -> tuple[Antenna, ...]:
    """Repeat `antennas` on a line or a plane, centred on the terminal.

    `shape` is the count of positions along each of `axes`, which default to "y" for a line and
    "yz" for a plane. `spacing` is in metres, one for all axes or one for each. In the result the
    elements of one position are neighbours, and the last axis runs fastest.

    >>> [a.offset[1] for a in array(dipoles((45, -45)), shape=2, spacing=0.06)]
    [-0.03, -0.03, 0.03, 0.03]
    """
    elements = as_antennas(antennas)
    counts = [checks.integer(count, "the array's shape", 1) for count in _listed(shape)]
    steps = [checks.positive(step, "the array's spacing") for step in _listed(spacing)]
    if len(counts) not in (1, 2) or len(steps) not in (1, len(counts)):
        raise PolgraphError(
            f"The array has shape {shape!r} and spacing {spacing!r}. Give one count for a line or two "
            "for a plane, and one spacing or as many as counts."
        )
    total = len(elements) * counts[0] * (counts[1] if len(counts) == 2 else 1)
    checks.integer(total, "the array's number of antennas", 1, limits.ANTENNAS_PER_TERMINAL)
    options = ("y", "x", "z") if len(counts) == 1 else ("yz", "zy", "xy", "yx", "xz", "zx")
    names = options[0] if axes is None else checks.choice(axes, "the array's axes", options)
    grid = np.indices(counts).reshape(len(counts), -1).T
    shifts = np.zeros((len(grid), 3))
    shifts[:, ["xyz".index(name) for name in names]] = (grid - (np.array(counts) - 1) / 2) * steps
    return tuple(
        Antenna(each.pattern, each.tilt_deg, shift + each.offset) for shift in shifts for each in elements
    )


def as_antennas(value: Any) -> tuple[Antenna, ...]:
    """A terminal's elements, from an Antenna, a pattern, a pattern's name, or a list of these."""
    single = isinstance(value, str | Pattern) or not isinstance(value, Iterable)
    items = [value] if single else list(value)
    checks.integer(len(items), "the number of antennas", 1, limits.ANTENNAS_PER_TERMINAL)
    return tuple(item if isinstance(item, Antenna) else Antenna(item) for item in items)


def _listed(value: Any) -> list[Any]:
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return list(plain) if isinstance(plain, list | tuple) else [plain]
