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


@dataclass(frozen=True)
class Terminal:
    """A transmitter or a receiver: antennas at a position in metres, turned by (yaw, pitch, roll)."""

    name: str
    position: tuple[float, float, float]
    antennas: tuple[Antenna, ...]
    rotation_deg: tuple[float, float, float]

    def __post_init__(self) -> None:
        name = self.name
        if not isinstance(name, str) or not name.strip() or "/" in name or not name.isprintable():
            raise PolgraphError(
                f"A terminal's name is {name!r}, but must be printable text without a '/', such as 'rx'."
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
        """The names of the elements: "name/0", "name/1" and so on."""
        return [f"{self.name}/{index}" for index in range(len(self.antennas))]

    @property
    def rotation(self) -> Reals:
        """The 3×3 matrix from the terminal's frame to the scene's."""
        return rotation_matrix(self.rotation_deg)

    @property
    def element_rotations(self) -> Reals:
        """The matrices from each element's pattern to the scene, shape (elements, 3, 3)."""
        return self.rotation @ np.array([antenna.rotation for antenna in self.antennas])

    @property
    def element_positions(self) -> Reals:
        """Where the elements are in the scene, in metres, shape (elements, 3)."""
        return self.position + np.array([antenna.offset for antenna in self.antennas]) @ self.rotation.T


@dataclass(frozen=True)
class PlacedScatterer:
    """A scatterer of the random model at a fixed position. None leaves a field to the model."""

    position: Any
    mixing: MixingModel | None
    azimuth_deg: float | None

    def __post_init__(self) -> None:
        checks.set_fields(self, position=checks.triple(self.position, "position"))
        if self.mixing is not None:
            checks.set_fields(self, mixing=as_mixing(self.mixing))
        if self.azimuth_deg is not None:
            checks.set_fields(self, azimuth_deg=checks.number(self.azimuth_deg, "azimuth_deg"))
