"""The things that a user places at a point: terminals and scatterers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph.antennas.elements import Antenna, as_antennas
from polgraph.antennas.rotations import rotation_matrix
from polgraph.errors import PolgraphError, belonging_to
from polgraph.polarization.mixing import MixingModel, as_mixing

# In m². It is far above that of anything indoors, and catches a wrong unit.
_MAX_RCS = 1e6


@dataclass(frozen=True)
class Terminal:
    """A transmitter or a receiver: a set of antennas that are placed and turned together.

    `Scene.add_transmitter` and `Scene.add_receiver` make terminals, and `Scene.update` replaces one.

    Attributes
    ----------
    name : str
        Printable text without a "/", which the names of its ports begin with.
    position : tuple of float
        (x, y, z) in metres.
    antennas : tuple of Antenna
        Its elements, one for each port. Their offsets and rotations are in the terminal's frame.
    rotation_deg : tuple of float
        (yaw about z, pitch about y, roll about x) in degrees.

    Examples
    --------
    >>> import polgraph as pg
    >>> scene = pg.Scene()
    >>> scene.add_receiver("desk", (1.0, 2.0, 0.8), pg.dipoles((0, 90)))
    >>> scene.receivers["desk"].ports
    ['desk/0', 'desk/1']
    """

    name: str
    position: tuple[float, float, float]
    antennas: tuple[Antenna, ...]
    rotation_deg: tuple[float, float, float]

    def __post_init__(self) -> None:
        name = self.name
        if not isinstance(name, str) or not name.strip() or "/" in name or not name.isprintable():
            raise PolgraphError(
                f"A terminal's name is {name!r}, but must be printable text without a '/', such as 'rx'.",
                key="name",
            )
        with belonging_to(f"Terminal {name!r}"):
            checks.set_fields(
                self,
                position=checks.triple(self.position, "position"),
                antennas=as_antennas(self.antennas),
                rotation_deg=checks.triple(self.rotation_deg, "rotation_deg"),
            )

    @property
    def ports(self) -> list[str]:
        """The names of the ports, one for each element: "name/0", "name/1" and so on."""
        return [f"{self.name}/{index}" for index in range(len(self.antennas))]

    @property
    def rotation(self) -> Reals:
        """The rotation matrix from the terminal's frame to the scene's, shape (3, 3)."""
        return rotation_matrix(self.rotation_deg)

    @property
    def element_rotations(self) -> Reals:
        """The rotation matrices from each element's own frame to the scene's, shape (elements, 3, 3)."""
        return self.rotation @ np.array([antenna.rotation for antenna in self.antennas])

    @property
    def element_positions(self) -> Reals:
        """Where the elements are in the scene, in metres, shape (elements, 3)."""
        offsets = np.array([antenna.offset for antenna in self.antennas])
        return self.position + offsets @ self.rotation.T


@dataclass(frozen=True)
class PlacedScatterer:
    """A scatterer that the user has placed, with `Scene.add_scatterer`.

    Attributes
    ----------
    position : tuple of float
        (x, y, z) in metres. It may be given as any three numbers.
    mixing : MixingModel or None
        How it depolarizes. None stands for the model's own mixing.
    azimuth_deg : float or None
        The turn of its frame under Alternative 2, in degrees. With None it is drawn in each run.
    rcs : float or None
        Its radar cross-section in m², which the surfaces model needs and the random model does not use.
    """

    position: Any
    mixing: MixingModel | None
    azimuth_deg: float | None
    rcs: float | None = None

    def __post_init__(self) -> None:
        checks.set_fields(self, position=checks.triple(self.position, "position"))
        if self.mixing is not None:
            checks.set_fields(self, mixing=as_mixing(self.mixing))
        if self.azimuth_deg is not None:
            checks.set_fields(self, azimuth_deg=checks.number(self.azimuth_deg, "azimuth_deg"))
        if self.rcs is not None:
            checks.set_fields(self, rcs=_checked_rcs(self.rcs))


def _checked_rcs(value: object) -> float:
    """A radar cross-section in m². A negative one was most likely meant in decibels."""
    rcs = checks.number(value, "rcs")
    if not 0 <= rcs <= _MAX_RCS:
        raise PolgraphError(
            f"rcs is {rcs:g}, but must be from 0 to {_MAX_RCS:,.0f} m². It is not in dBsm: -10 dBsm is 0.1.",
            key="rcs",
        )
    return rcs
