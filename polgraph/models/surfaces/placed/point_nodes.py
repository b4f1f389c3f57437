"""The placed scatterers as nodes: where they may stand, and their mixing matrices."""

from functools import cached_property

import numpy as np

from polgraph import units
from polgraph._util.arrays import Complexes, Reals, length
from polgraph.antennas.patterns import as_pattern
from polgraph.band import Band
from polgraph.errors import PolgraphError, warn
from polgraph.graph.mappings import ALTERNATIVE_1, lift_scale
from polgraph.graph.packed import Ports, Scatterers
from polgraph.models import siting
from polgraph.models.draws import Draws, stream_key
from polgraph.models.surfaces import node_mixing
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.polarization.mixing import MixingModel
from polgraph.scene.scene import Scene, air_of


class PointNodes:
    """The K scatterers that a scene places, once they have been checked. There must be at least one.

    Attributes
    ----------
    ports : Ports
        An isotropic antenna in the place of each, named "s0", "s1" and so on, for which paths are traced.
    rcs : (K,)
        Their radar cross-sections in m².
    """

    def __init__(self, scene: Scene, model: SurfacesModel, band: Band) -> None:
        scatterers = scene.scatterers
        count = len(scatterers)
        self.ports = Ports(
            names=[f"s{index}" for index in range(count)],
            positions=np.array([scatterer.position for scatterer in scatterers]),
            rotations=np.tile(np.eye(3), (count, 1, 1)),
            patterns=[as_pattern("isotropic-theta")] * count,
        )
        self.rcs: Reals = np.array([scatterer.rcs for scatterer in scatterers], dtype=float)
        self._band = band
        self._mapping = model.mapping
        self._mixings = [
            model.mixing if scatterer.mixing is None else scatterer.mixing for scatterer in scatterers
        ]
        # In radians, or None for one that is drawn.
        self._azimuths = [
            None if scatterer.azimuth_deg is None else float(np.radians(scatterer.azimuth_deg))
            for scatterer in scatterers
        ]
        self._check_in_air(scene)
        self._check_apart()

    def __len__(self) -> int:
        return len(self.ports)

    def label(self, index: int) -> str:
        """A scatterer's name and place, as the subject of a message."""
        return f"The scatterer s{index} at {units.format_point(self.ports.positions[index])}"

    def check_antennas(self, antennas: Ports) -> None:
        """Refuse an antenna on top of a scatterer, and warn of one in its near field."""
        distances, nearest = siting.nearest_neighbours(self.ports.positions, antennas.positions)
        index = int(distances.argmin())
        self._check_distance(index, distances[index], f"the antenna {antennas.names[nearest[index]]!r}")

    def draw_before(self, tiles: Scatterers, draws: Draws) -> Scatterers:
        """All the nodes of each run: these scatterers, and then the `tiles`.

        A scatterer's random numbers go by its name, so it keeps them when it is moved or others are added.
        """
        matrices = [self._draw_matrices(index, draws) for index in range(len(self))]
        spatial = np.array([matrix.shape[-1] == 3 for matrix in matrices])
        keys = np.array([stream_key("placed azimuth", name) for name in self.ports.names])
        azimuth = draws.phases(keys, 0)
        for index, stated_azimuth in enumerate(self._azimuths):
            if stated_azimuth is not None:
                azimuth[:, index] = stated_azimuth
        positions = np.broadcast_to(self.ports.positions, (len(draws.runs), len(self), 3))
        return Scatterers(
            position=np.concatenate([positions, tiles.position], axis=1),
            matrix=_join_padded([*matrices, tiles.matrix] if len(tiles) else matrices),
            spatial=np.concatenate([spatial, tiles.spatial]),
            azimuth=np.concatenate([azimuth, tiles.azimuth], axis=1),
            is_tile=np.arange(len(self) + len(tiles)) >= len(self),
        )

    @cached_property
    def coherency_operators(self) -> Reals:
        """Each scatterer's `mean_coherency_operator`, shape (K, d², d²)."""
        # Many scatterers may share one operator. A user's mixing model need not be hashable.
        known: dict[tuple[int, float | None], Reals] = {}
        operators = []
        for mixing, azimuth in zip(self._mixings, self._azimuths, strict=True):
            key = (id(mixing), azimuth)
            if key not in known:
                matrices = self._without_lift_scale(node_mixing.moment_matrices(mixing))
                known[key] = node_mixing.mean_coherency_operator(matrices, mixing, self._mapping, azimuth)
            operators.append(known[key])
        return np.stack(operators)

    def _draw_matrices(self, index: int, draws: Draws) -> Complexes:
        """One scatterer's matrix in each run, with its random phases: shape (runs, 1, d, d)."""
        name = self.ports.names[index]
        mixing: MixingModel = self._mixings[index]
        matrices = self._without_lift_scale(draws.matrices(name, mixing, 1))
        keys = np.array([stream_key("placed", name)])
        return node_mixing.with_random_phases(matrices, mixing, self._mapping, draws, keys)

    def _without_lift_scale(self, matrices: Complexes) -> Complexes:
        """Matrices (..., d, d) that are divided by the factor which Alternative 2's lift will put on them.

        That factor keeps the mean over all directions, and would make the echo up to 2.25 times what the
        radar equation gives. Without it, the echo along the node's azimuth is σ·|M|² under both mappings.
        """
        if self._mapping == ALTERNATIVE_1 or matrices.shape[-1] == 3:
            return matrices
        scale = lift_scale(matrices)
        return matrices / np.where(scale > 0, scale, 1.0)[..., None, None]

    def _check_in_air(self, scene: Scene) -> None:
        """Refuse a scatterer in a solid, or on a surface, where its rays would start on no definite side."""
        positions = self.ports.positions
        siting.check_in_air(air_of(scene), [f"The scatterer {name}" for name in self.ports.names], positions)
        obstructed = np.flatnonzero(~siting.has_clearance(scene, positions))
        if len(obstructed):
            raise PolgraphError(
                f"{self.label(obstructed[0])} lies on a surface or inside a solid body. Move it into the air."
            )

    def _check_apart(self) -> None:
        """Refuse a scatterer on top of another, and warn of one in another's near field."""
        if len(self) < 2:
            return
        earlier, later = np.triu_indices(len(self), 1)
        distances = length(self.ports.positions[later] - self.ports.positions[earlier])
        pair = distances.argmin()
        self._check_distance(later[pair], distances[pair], f"the scatterer s{earlier[pair]}")

    def _check_distance(self, index: int, distance: float, neighbour: str) -> None:
        """Hold a scatterer's `distance` in metres from a `neighbour` to the limits between two antennas."""
        longest_wavelength = units.SPEED_OF_LIGHT / self._band.start
        problem = f"{self.label(index)} is {distance:.3g} m from {neighbour}"
        advice = (
            f"Keep them a wavelength apart, which is {longest_wavelength:.3g} m "
            f"at {units.format_hertz(self._band.start)}."
        )
        # Nearer than this, the free-space gain λ/(4πd) passes 1.
        if distance < longest_wavelength / (4 * np.pi):
            raise PolgraphError(f"{problem}, so one is on top of the other. {advice}")
        if distance < longest_wavelength:
            warn(f"{problem}. That is the near field, where the radar equation does not hold. {advice}")


def _join_padded(matrix_sets: list[Complexes]) -> Complexes:
    """Sets (runs, n, d, d) as one. Among 3×3 matrices, a 2×2 one stands in the upper left corner."""
    size = max(matrices.shape[-1] for matrices in matrix_sets)
    padded_sets = []
    for matrices in matrix_sets:
        padding = (0, size - matrices.shape[-1])
        padded_sets.append(np.pad(matrices, ((0, 0), (0, 0), padding, padding)))
    return np.concatenate(padded_sets, axis=1)
