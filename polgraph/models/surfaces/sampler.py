"""Drawing the surfaces model's graphs.

The tiles and the paths between them are the same in every run. Only phases, azimuths and mixing matrices
are random. Their keys come from places on the surfaces, never from a terminal or from a tile's number, so
all receivers sample one field, and a change in one corner leaves the rest alone.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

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
from polgraph.models.draws import Draws, stream_key
from polgraph.models.sampler import BASE_TIME_STEP, DrawInput, model_kind_input
from polgraph.models.surfaces.meshes.antenna_sides import warn_of_moved_antennas
from polgraph.models.surfaces.meshes.roughness import warn_of_roughness
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.models.surfaces.network import Network
from polgraph.models.surfaces.suitability import checked_walls
from polgraph.models.surfaces.tiles.edge_gains import KeyedEdges, LitTiles
from polgraph.polarization.mixing import default_phases, draw_matrices
from polgraph.scene.scene import Scene, geometry_of
from polgraph.scene.terminal import Terminal

# Mean power is marched in this many steps for the time that a wave takes to cross a tile. Empirical.
_STEPS_PER_TILE = 3
# Matrices drawn to estimate the second moments of a mixing model, to about 1/√8192 = 1 %.
_MOMENT_DRAWS = 8192
# The moments hold no harmonic of the azimuth above the second, so three even steps average them exactly.
_MOMENT_AZIMUTHS = 3
# Each run draws a pool of this many mixing matrices, and a tile's key picks one. So a tile's matrix does not
# depend on which other tiles there are.
_MATRIX_POOL_SIZE = 1024
# A symmetric 3×3 matrix has six free entries. The table gives each entry's number.
_PHASES_PER_TILE = 6
_SYMMETRIC_ENTRIES = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])
# Receivers are solved in groups whose ports have about this many rays in all, which bounds the memory.
_GROUP_RAYS = 2**21
# A map of up to this many points gives each all the model's rays. A larger one shares that total among its
# points, but gives each at least the share below. Both are empirical.
_MAP_POINTS_WITH_ALL_RAYS = 64
_MIN_MAP_RAY_SHARE = 1 / 16

_NO_EDGES = KeyedEdges(edges=Edges.empty(1), key=np.zeros(0, dtype=np.uint64))


class _Layout(NamedTuple):
    """What all runs share: the specular paths of D, and the edges of T, B and R without their phases."""

    specular_paths: DirectPaths
    launch: KeyedEdges
    between: KeyedEdges
    arrive: KeyedEdges


class SurfacesSampler:
    """The surfaces model in one scene. `Sampler` says what each member means."""

    layouts = 1
    redraws = False
    has_specular_paths = True
    # The gain of an edge to a tile allows for the part of a narrow beam that falls on the tile.
    gains_depend_on_tilt = True
    remedy = (
        "The walls lose too little for a sum over bounces. Use the expected profile with an `until`, "
        "or add something that absorbs, as any real room has."
    )

    def __init__(self, scene: Scene, model: SurfacesModel, band: Band) -> None:
        self._scene = scene
        self._model = model
        self._receive_terminals = list(scene.receivers.values())
        self._transmitters, self._receivers = siting.checked_ports(scene, band)
        self._walls = checked_walls(scene, model, band)
        warn_of_roughness(self._walls.geometry, band.centre)
        self.check_clearance(self._transmitters)
        self.check_clearance(self._receivers)
        self._network = Network(geometry_of(scene), self._walls, model, self._transmitters)
        self._rays_per_receiver = model.rays
        self.time_step = max(BASE_TIME_STEP, model.tile_size / units.SPEED_OF_LIGHT / _STEPS_PER_TILE)

    @cached_property
    def tiles(self) -> LitTiles | None:
        """The tiles that the transmitters' waves reach, which may be none. None if the model has no tiles."""
        return LitTiles(self._network) if self._network.has_tiles else None

    @property
    def rays(self) -> DirectPaths:
        """The purely specular paths to the scene's receivers."""
        return self._network.reception(self._receivers, self._model.rays, with_landings=False).direct

    @property
    def scatterers(self) -> int:
        """How many tiles are lit."""
        return len(self.tiles) if self.tiles else 0

    @property
    def edges_between(self) -> int:
        """How many paths join the lit tiles."""
        return len(self.tiles.between.edges) if self.tiles else 0

    @property
    def edges_per_port(self) -> int:
        """Roughly how many paths join one antenna to the tiles."""
        return self._rays_per_receiver if self._network.has_tiles else 0

    def draw(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> PackedGraph:
        """One graph for each run of `draws`, to the probes or else to the scene's receivers.

        Walls that make one graph ring would make the next ring too. So a later attempt is the first graph
        again, with a seed from which the solver gives the tiles new phases at each bounce.
        """
        rephasing = None
        if draws.attempt > 0:
            draws = Draws(draws.seed, draws.runs, attempt=0)
            uniform = draws.uniform(stream_key("rephasing"), 0)[:, 0]
            rephasing = (uniform * 2**53).astype(np.int64)  # All the bits of the double.
        layout = self._layout(probes)
        graph = self._graph_without_phases(layout, self._draw_scatterers(draws), probes)
        return replace(
            graph,
            launch=_with_random_phases(layout.launch, draws),
            between=_with_random_phases(layout.between, draws),
            arrive=_with_random_phases(layout.arrive, draws),
            rephasing=rephasing,
        )

    def mean(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> MeanGraph:
        """The one layout, with phases, azimuths and matrices averaged out."""
        count = self.scatterers
        # Only the positions are used. The operator takes the place of the matrices and azimuths.
        scatterers = Scatterers(
            position=self.tiles.centre[None] if self.tiles else np.zeros((1, 0, 3)),
            matrix=np.zeros((1, count, 2, 2), dtype=complex),
            spatial=np.zeros(count, dtype=bool),
            azimuth=np.zeros((1, count)),
        )
        return MeanGraph(
            graph=self._graph_without_phases(self._layout(probes), scatterers, probes),
            operator=self._coherency_operator,
            dephased=np.zeros(count, dtype=bool),
        )

    def make_node(self, packed: PackedGraph, index: int, plain: Scatterer) -> Scatterer:
        """The scatterer as a Tile, with its area, normal and reflectance."""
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

    def draw_inputs(self) -> list[DrawInput]:
        """What decides the rays and the tiles, whose keys address all random numbers."""
        other_tiles = "its tiles are others"
        return [
            model_kind_input(self._model.kind),
            DrawInput(value=self._model.rays, reason="it has another number of rays"),
            DrawInput(value=self._model.tile_size, reason=other_tiles),
            DrawInput(value=geometry_of(self._scene).triangles, reason=other_tiles),
        ]

    def receiver_groups(self) -> list[Sequence[Terminal] | None]:
        """All receivers at once if their rays fit in memory, and else groups of single-antenna probes."""
        ports_per_group = _GROUP_RAYS // max(self.edges_per_port, 1)
        if len(self._receivers) <= ports_per_group:
            return [None]
        probes = [
            replace(terminal, antennas=(antenna,))
            for terminal in self._receive_terminals
            for antenna in terminal.antennas
        ]
        return [probes[group] for group in parallel.chunk_slices(len(probes), ports_per_group)]

    def prepare_map(self, points: int, probe: Terminal) -> None:
        """Give the points of a large map fewer rays each. A directive probe keeps more, for its beam."""
        if not self._network.has_tiles:
            return
        beam_sharpness = self._network.sharpness(Ports.of([probe])).max()
        share = max(_MAP_POINTS_WITH_ALL_RAYS / points, _MIN_MAP_RAY_SHARE, beam_sharpness)
        self._rays_per_receiver = max(round(min(share, 1) * self._model.rays), limits.FEWEST_RAYS)

    def check_clearance(self, ports: Ports) -> None:
        """Refuse an antenna on a surface, whose rays would start on no definite side of it."""
        siting.check_clearance(self._scene, ports)
        warn_of_moved_antennas(geometry_of(self._scene), self._walls.geometry, ports, self._walls.frequency)

    def check_complete(self, until: float | None) -> None:
        """Refuse a result up to `until` seconds (None for no end) if mirror reflections outlast the rays."""
        last_delay = math.inf if until is None else until
        if last_delay > self._complete_until:
            to_two_digits = float(f"{self._complete_until:.2g}")
            raise UnstableGraphError(
                "The sum over mirror reflections does not converge: waves still ring after "
                f"{units.format_seconds(to_two_digits)}, where their rays end. {self.remedy}"
            )

    @cached_property
    def _complete_until(self) -> float:
        """The delay in seconds up to which the transmitters' rays hold all their power."""
        return self._network.complete_until()

    def _layout(self, probes: Sequence[Terminal] | None) -> _Layout:
        """The paths and edges to the probes, or else to the scene's receivers."""
        return self._scene_layout if probes is None else self._trace_layout(Ports.of(probes))

    @cached_property
    def _scene_layout(self) -> _Layout:
        """The layout for the scene's receivers, which is traced once for all runs."""
        return self._trace_layout(self._receivers)

    def _trace_layout(self, receivers: Ports) -> _Layout:
        """Trace the rays of these receivers, and join them to the tiles."""
        tiles = self.tiles
        specular_paths, landings = self._network.reception(
            receivers, self._rays_per_receiver, with_landings=bool(tiles)
        )
        if not tiles:
            return _Layout(
                specular_paths=specular_paths, launch=_NO_EDGES, between=_NO_EDGES, arrive=_NO_EDGES
            )
        arrive = tiles.arrive_edges(landings) if landings else _NO_EDGES
        return _Layout(
            specular_paths=specular_paths, launch=tiles.launch, between=tiles.between, arrive=arrive
        )

    def _graph_without_phases(
        self, layout: _Layout, scatterers: Scatterers, probes: Sequence[Terminal] | None
    ) -> PackedGraph:
        """The layout as a graph whose edges are those of a single run and have no random phases yet."""
        return PackedGraph(
            mapping=self._model.mapping,
            transmitters=self._transmitters,
            receivers=self._receivers if probes is None else Ports.of(probes),
            scatterers=scatterers,
            # The line of sight is among the specular paths.
            direct=Edges.empty(len(scatterers.position)),
            launch=layout.launch.edges,
            between=layout.between.edges,
            arrive=layout.arrive.edges,
            rays=layout.specular_paths,
            specular_order=self._model.specular_order,
        )

    def _draw_scatterers(self, draws: Draws) -> Scatterers:
        """The lit tiles in each run, with their random phases multiplied into their matrices."""
        tiles = self.tiles
        keys: Indices = tiles.key if tiles else np.zeros(0, dtype=np.uint64)
        pool = draws.matrices("tiles", self._model.mixing, _MATRIX_POOL_SIZE)
        size = pool.shape[-1]
        free_phases = draws.phases(keys[:, None] ^ stream_key("tile"), 0, np.arange(_PHASES_PER_TILE))
        phases = self._reciprocal_phases(free_phases, size)
        return Scatterers(
            position=np.broadcast_to(tiles.centre if tiles else 0.0, (len(draws.runs), len(keys), 3)),
            matrix=pool[:, keys % _MATRIX_POOL_SIZE] * edge_formulas.unit_phasor(phases),
            spatial=np.full(len(keys), size == 3),
            azimuth=draws.phases(keys ^ stream_key("azimuth"), 0),
            are_tiles=True,
        )

    @cached_property
    def _coherency_operator(self) -> Reals:
        """The map (d², d²) from the coherency that reaches a tile to the mean coherency that leaves it.

        The mean is over the mixing model's matrices, the phases and the azimuth, so it suits every tile.
        """
        matrices = draw_matrices(self._model.mixing, _MOMENT_DRAWS, np.random.default_rng(0))
        if (matrices == matrices[0]).all():
            matrices = matrices[:1]
        size = matrices.shape[-1]
        # These broadcast to the axes (phase, azimuth, matrix).
        phases = self._reciprocal_phases(orthogonal_phases(_PHASES_PER_TILE), size)[:, None, None]
        azimuth = 2 * np.pi / _MOMENT_AZIMUTHS * np.arange(_MOMENT_AZIMUTHS)[:, None]
        spatial = np.array(size == 3)
        mixing = edge_formulas.mixing_on_edge(self._model.mapping, matrices, spatial, azimuth, phases)
        return coherency_operator(mixing.reshape(-1, *mixing.shape[-2:]))

    def _reciprocal_phases(self, free_phases: Reals, size: int) -> Reals:
        """Phases (..., size, size) for a tile's matrix that keep the channel reciprocal, from (..., 6).

        Reciprocity needs M_θφ = −M_φθ under Alternative 1, and a symmetric M under Alternative 2. A mixing
        model with one phase for the whole matrix gets (..., 1, 1).
        """
        if default_phases(self._model.mixing) == "edge":
            return free_phases[..., :1, None]
        phases = free_phases[..., _SYMMETRIC_ENTRIES[:size, :size]]
        if self._model.mapping == ALTERNATIVE_1:
            phases[..., 1, 0] += np.pi  # φ̂ flips when a path is reversed.
        if size == 2:
            # This makes a leakage matrix unitary, which changes no mean power and helps stability.
            phases[..., 1, 1] = phases[..., 0, 1] + phases[..., 1, 0] - phases[..., 0, 0] + np.pi
        return phases


def _with_random_phases(keyed_edges: KeyedEdges, draws: Draws) -> Edges:
    """The edges in each run, with a random phase on each path. Ports at one position share their paths."""
    edges = keyed_edges.edges.broadcast_to_runs(len(draws.runs))
    if edges.path is None:
        return edges
    path_phases = draws.phases(keyed_edges.key ^ stream_key("path"), 0)
    return replace(edges, phases=path_phases.take(edges.path, axis=1)[..., None, None])
