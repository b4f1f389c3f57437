"""Drawing the surfaces model's graphs. Only phases and matrices are random, and they belong to the tiles."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from polgraph import units
from polgraph.arrays import Complexes, Reals
from polgraph.band import Band
from polgraph.graph import transfer
from polgraph.graph.mappings import ALTERNATIVE_1
from polgraph.graph.mean import MeanGraph, coherency_operator, orthogonal_phases
from polgraph.graph.nodes import Scatterer, Tile
from polgraph.graph.packed import Edges, PackedGraph, Ports, Scatterers
from polgraph.graph.paths import Paths
from polgraph.models import siting
from polgraph.models.draws import Draws, pair, stream
from polgraph.models.surfaces.lit import LitTiles
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.models.surfaces.specular import Tracer
from polgraph.models.surfaces.suitability import checked_walls
from polgraph.polarization.mixing import default_phases, draw_matrices
from polgraph.scene.scene import Scene
from polgraph.scene.terminal import Terminal

_MOMENT_DRAWS = 8192


class SurfacesSampler:
    """The surfaces model in one scene."""

    layouts = 1
    redraws = False
    remedy = (
        "The walls lose too little for a sum over bounces. Use the expected profile with an `until`, "
        "or add something that absorbs, as any real room has."
    )

    def __init__(self, scene: Scene, model: SurfacesModel, band: Band) -> None:
        self._model = model
        self._transmitters, self._receivers = siting.ports_of(scene, band)
        self._walls = checked_walls(scene, model, band)
        for ports in (self._transmitters, self._receivers):
            siting.check_clear(scene, ports)
        self._tracer = Tracer(self._walls, self._transmitters, model.specular_order)
        self.time_step = max(0.25e-9, model.tile_size / units.SPEED_OF_LIGHT / 3)

    @cached_property
    def tiles(self) -> LitTiles:
        """The sides that the transmitters' waves reach."""
        return LitTiles(self._walls, self._model, self._transmitters)

    @cached_property
    def rays(self) -> Paths:
        """The specular paths to the scene's own receivers."""
        return self._tracer.paths(self._receivers)

    @property
    def scatterers(self) -> int:
        """How many sides are lit."""
        return len(self.tiles.sides)

    @property
    def edges_between(self) -> int:
        """How many edges join them."""
        return len(self.tiles.between)

    def draw(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> PackedGraph:
        """One graph for each of the runs. A second attempt is the first again, but rephased."""
        again, draws = draws.attempt > 0, Draws(draws.seed, draws.runs)
        keys = (draws.uniform(stream("rephasing"), 0)[:, 0] * 2**53).astype(np.int64) if again else None
        graph, number, runs = self._layout(probes), self.tiles.sides.number, len(draws.runs)
        matrix = draws.matrices("tiles", self._model.mixing, self.tiles.numbers)[:, number]
        phases = self._entry_phases(
            draws.phases(stream("tile"), number[:, None], np.arange(6)), matrix.shape[-1]
        )
        first, second = number[graph.between.source], number[graph.between.target]
        shared = draws.phases(stream("pair"), pair(np.minimum(first, second), np.maximum(first, second)))
        nodes = Scatterers(
            np.broadcast_to(graph.scatterers.position, (runs, len(number), 3)),
            matrix * transfer.turn(phases),
            np.full(len(number), matrix.shape[-1] == 3),
            draws.phases(stream("azimuth"), number),
            self._specular(draws),
            self.tiles.sides.reflectance,
        )
        launch, between, arrive = (
            edges.repeated(runs) for edges in (graph.launch, graph.between, graph.arrive)
        )
        between = replace(between, phases=shared[..., None, None])
        graph = replace(graph, rephasing=keys)
        return replace(
            graph, scatterers=nodes, direct=Edges.none(runs), launch=launch, between=between, arrive=arrive
        )

    def mean(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> MeanGraph:
        """The one layout, with phases, azimuths and matrices averaged out."""
        sides = self.tiles.sides
        return MeanGraph(self._layout(probes), self._operator, np.zeros(len(sides), dtype=bool), sides.smooth)

    def dress(self, packed: PackedGraph, index: int, plain: Scatterer) -> Scatterer:
        """A drawn scatterer is a Tile."""
        sides, specular = self.tiles.sides, packed.scatterers.specular
        return Tile(
            plain.position,
            plain.matrix,
            plain.azimuth_deg,
            float(sides.area[index]),
            tuple(sides.frame[index, 2].tolist()),
            float(sides.reflectance[index]),
            0j if specular is None else complex(specular[0, index]),
        )

    def _layout(self, probes: Sequence[Terminal] | None) -> PackedGraph:
        tiles, count = self.tiles, self.scatterers
        receivers = self._receivers if probes is None else Ports.of(probes)
        rays = self.rays if probes is None else self._tracer.paths(receivers)
        arrive = self._arrive if probes is None else tiles.arrive(receivers)
        plain = np.zeros((1, count, 2, 2), dtype=complex), np.zeros(count, dtype=bool), np.zeros((1, count))
        nodes = Scatterers(tiles.sides.centre[None], *plain)
        edges = Edges.none(1), tiles.launch, tiles.between, arrive
        order = self._model.specular_order
        return PackedGraph(self._model.mapping, self._transmitters, receivers, nodes, *edges, rays, order)

    @cached_property
    def _arrive(self) -> Edges:
        return self.tiles.arrive(self._receivers)

    @cached_property
    def _operator(self) -> Reals:
        matrices = draw_matrices(self._model.mixing, _MOMENT_DRAWS, np.random.default_rng(0))
        matrices, size = matrices[:1] if (matrices == matrices[0]).all() else matrices, matrices.shape[-1]
        phases = self._entry_phases(orthogonal_phases(6), size)[:, None, None]
        azimuth = 2 * np.pi / 3 * np.arange(3)[:, None]
        mixing = transfer.mixed(self._model.mapping, matrices, np.array(size == 3), azimuth, phases)
        return coherency_operator(mixing.reshape(-1, *mixing.shape[-2:]))

    def _entry_phases(self, phases: Reals, size: int) -> Reals:
        """Phases (..., 6) as those of a matrix, tied so that the channel is reciprocal.

        They also make a leakage matrix unitary, which changes no mean power and helps stability.
        """
        if default_phases(self._model.mixing) == "edge":
            return phases[..., :1, None]
        tied = phases[..., np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])[:size, :size]]
        if self._model.mapping == ALTERNATIVE_1:
            tied[..., 1, 0] += np.pi  # φ̂ flips when a path is reversed.
        if size == 2:
            tied[..., 1, 1] = tied[..., 0, 1] + tied[..., 1, 0] - tied[..., 0, 0] + np.pi
        return tied

    def _specular(self, draws: Draws) -> Complexes | None:
        """c with E[c] = E|c|² = 1 − S², so that E|1 − Πc|² = 1 − Π(1 − S²): what the rays leave of a path."""
        sides = self.tiles.sides
        if not (self._model.specular_order and sides.smooth.any()):
            return None
        sign = np.where(draws.uniform(stream("specular"), sides.number) < 0.5, 1j, -1j)
        return sides.smooth + sign * np.sqrt(sides.smooth * (1 - sides.smooth))
