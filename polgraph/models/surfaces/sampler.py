"""Drawing the surfaces model's graphs. Only phases and matrices are random, and they belong to places."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from polgraph import units
from polgraph._util import limits, parallel
from polgraph._util.arrays import Indices, Reals
from polgraph.band import Band
from polgraph.errors import UnstableGraphError
from polgraph.graph import edge_formulas
from polgraph.graph.mappings import ALTERNATIVE_1
from polgraph.graph.mean_graph import MeanGraph, coherency_operator, orthogonal_phases
from polgraph.graph.nodes import Scatterer, Tile
from polgraph.graph.packed import Edges, PackedGraph, Ports, Scatterers
from polgraph.graph.paths import DirectPaths
from polgraph.models import siting
from polgraph.models.draws import Draws, stream
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.models.surfaces.network import Network
from polgraph.models.surfaces.suitability import checked_walls
from polgraph.models.surfaces.tiles.edge_gains import KeyedEdges, LitTiles
from polgraph.polarization.mixing import default_phases, draw_matrices
from polgraph.scene.scene import Scene
from polgraph.scene.terminal import Terminal

_MOMENT_DRAWS = 8192
# Each run draws this many mixing matrices, and a tile's key picks one. So no tile's depends on the others.
_MATRIX_POOL = 1024
# Receivers are solved in groups whose ports have about this many rays in all, which bounds the memory.
_GROUP_RAYS = 2**21
# A map has as many receivers' rays as this many points would, but each point at least the least share of its
# own.
_MAP_POINTS_IN_FULL = 64
_LEAST_MAP_SHARE = 1 / 16
_NO_EDGES = KeyedEdges(Edges.none(1), np.zeros(0, dtype=np.uint64))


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
        self._terminals = list(scene.receivers.values())
        self._transmitters, self._receivers = siting.ports_of(scene, band)
        walls = checked_walls(scene, model, band)
        for ports in (self._transmitters, self._receivers):
            siting.check_clear(scene, ports)
        self._network = Network(walls, model, self._transmitters)
        self._receiver_rays = model.rays
        self.time_step = max(0.25e-9, model.tile_size / units.SPEED_OF_LIGHT / 3)

    @cached_property
    def tiles(self) -> LitTiles | None:
        """The tiles that the transmitters' waves reach, if the model has tiles."""
        return LitTiles(self._network) if self._network.has_tiles else None

    @property
    def rays(self) -> DirectPaths:
        """The purely specular paths to the scene's own receivers."""
        return self._network.reception(self._receivers, self._model.rays, with_landings=False).direct

    @property
    def scatterers(self) -> int:
        """How many tiles are lit."""
        return len(self.tiles or ())

    @property
    def edges_between(self) -> int:
        """How many paths join them."""
        return len(self.tiles.between.edges) if self.tiles else 0

    @property
    def edges_per_port(self) -> int:
        """Roughly how many paths join an antenna to them."""
        return self._receiver_rays if self._network.has_tiles else 0

    def prepare_map(self, points: int, probe: Terminal) -> None:
        """Give the points of a large map fewer rays each. A directive probe keeps more, for its beam."""
        if not self._network.has_tiles:
            return
        share = max(
            _MAP_POINTS_IN_FULL / points, _LEAST_MAP_SHARE, self._network.sharpness(Ports.of([probe])).max()
        )
        self._receiver_rays = max(round(min(share, 1) * self._model.rays), limits.FEWEST_RAYS)

    def receiver_groups(self) -> list[Sequence[Terminal] | None]:
        """The scene's receivers as probes, some at a time if they are many."""
        size = _GROUP_RAYS // max(self.edges_per_port, 1)
        if len(self._receivers) <= size:
            return [None]
        singles = [
            replace(terminal, antennas=(antenna,))
            for terminal in self._terminals
            for antenna in terminal.antennas
        ]
        return [singles[part] for part in parallel.chunk_slices(len(singles), size)]

    def check_complete(self, until: float | None) -> None:
        """Refuse a result up to the delay `until`, or to no end, if mirrors ring on beyond the rays."""
        if (math.inf if until is None else until) > self._complete_until:
            reach = units.format_seconds(float(f"{self._complete_until:.2g}"))
            raise UnstableGraphError(
                f"The sum over mirror reflections does not converge: waves still ring after {reach}, "
                f"where their rays end. {self.remedy}"
            )

    def draw(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> PackedGraph:
        """One graph for each of the runs. A second attempt is the first again, but rephased."""
        rephasing = None
        if draws.attempt > 0:
            draws = Draws(draws.seed, draws.runs)
            rephasing = (draws.uniform(stream("rephasing"), 0)[:, 0] * 2**53).astype(np.int64)
        direct, *keyed = self._layout(probes)
        launch, between, arrive = (_with_phases(edges, draws) for edges in keyed)
        graph = self._packed(probes, self._drawn_nodes(draws), direct, launch, between, arrive)
        return replace(graph, rephasing=rephasing)

    def mean(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> MeanGraph:
        """The one layout, with phases, azimuths and matrices averaged out."""
        count = self.scatterers
        nodes = Scatterers(
            position=self.tiles.centre[None] if self.tiles else np.zeros((1, 0, 3)),
            matrix=np.zeros((1, count, 2, 2), dtype=complex),
            spatial=np.zeros(count, dtype=bool),
            azimuth=np.zeros((1, count)),
        )
        direct, *keyed = self._layout(probes)
        graph = self._packed(probes, nodes, direct, *(edges for edges, _ in keyed))
        return MeanGraph(graph, self._operator, dephased=np.zeros(count, dtype=bool))

    def make_node(self, packed: PackedGraph, index: int, plain: Scatterer) -> Scatterer:
        """A drawn scatterer is a Tile."""
        assert self.tiles is not None
        return Tile(
            position=plain.position,
            matrix=plain.matrix,
            azimuth_deg=plain.azimuth_deg,
            area=float(self.tiles.area[index]),
            normal=tuple(self.tiles.normal[index].tolist()),
            reflectance=float(self.tiles.reflectance[index]),
            specular=complex(self.tiles.specular[index]),
        )

    def _packed(
        self, probes: Sequence[Terminal] | None, nodes: Scatterers, direct: DirectPaths, *edges: Edges
    ) -> PackedGraph:
        launch, between, arrive = edges
        return PackedGraph(
            mapping=self._model.mapping,
            transmitters=self._transmitters,
            receivers=self._receivers if probes is None else Ports.of(probes),
            scatterers=nodes,
            direct=Edges.none(len(nodes.position)),
            launch=launch,
            between=between,
            arrive=arrive,
            rays=direct,
            specular_order=self._model.specular_order,
        )

    def _layout(
        self, probes: Sequence[Terminal] | None
    ) -> tuple[DirectPaths, KeyedEdges, KeyedEdges, KeyedEdges]:
        """The paths of D, T, B and R."""
        direct, arrive = self._own_reception if probes is None else self._reception(Ports.of(probes))
        if not self.tiles:
            return direct, _NO_EDGES, _NO_EDGES, arrive
        return direct, self.tiles.launch, self.tiles.between, arrive

    def _reception(self, receivers: Ports) -> tuple[DirectPaths, KeyedEdges]:
        direct, landings = self._network.reception(
            receivers, self._receiver_rays, with_landings=bool(self.tiles)
        )
        return direct, self.tiles.arrive(landings) if self.tiles and landings else _NO_EDGES

    @cached_property
    def _own_reception(self) -> tuple[DirectPaths, KeyedEdges]:
        return self._reception(self._receivers)

    @cached_property
    def _complete_until(self) -> float:
        return self._network.complete_until()

    def _drawn_nodes(self, draws: Draws) -> Scatterers:
        tiles = self.tiles
        key: Indices = tiles.key if tiles else np.zeros(0, dtype=np.uint64)
        pool = draws.matrices("tiles", self._model.mixing, _MATRIX_POOL)
        size = pool.shape[-1]
        phases = self._entry_phases(draws.phases(key[:, None] ^ stream("tile"), 0, np.arange(6)), size)
        return Scatterers(
            position=np.broadcast_to(tiles.centre if tiles else 0.0, (len(draws.runs), len(key), 3)),
            matrix=pool[:, key % _MATRIX_POOL] * edge_formulas.unit_phasor(phases),
            spatial=np.full(len(key), size == 3),
            azimuth=draws.phases(key ^ stream("azimuth"), 0),
            are_tiles=True,
        )

    @cached_property
    def _operator(self) -> Reals:
        matrices = draw_matrices(self._model.mixing, _MOMENT_DRAWS, np.random.default_rng(0))
        matrices, size = matrices[:1] if (matrices == matrices[0]).all() else matrices, matrices.shape[-1]
        phases = self._entry_phases(orthogonal_phases(6), size)[:, None, None]
        azimuth = 2 * np.pi / 3 * np.arange(3)[:, None]
        mixing = edge_formulas.mixing_on_edge(
            self._model.mapping, matrices, np.array(size == 3), azimuth, phases
        )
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


def _with_phases(keyed: KeyedEdges, draws: Draws) -> Edges:
    """The edges in each run, with a random phase on each path. Ports at one site share the phases."""
    edges = keyed.edges.repeated(len(draws.runs))
    if edges.path is None:
        return edges
    phases = draws.phases(keyed.key ^ stream("path"), 0)
    return replace(edges, phases=phases.take(edges.path, 1)[..., None, None])
