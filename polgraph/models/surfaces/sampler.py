"""Drawing the surfaces model's graphs.

The tiles and the paths between them are the same in every run. Only phases, azimuths and mixing matrices
are random. Their keys come from places on the surfaces, never from a terminal or from a tile's number, so
all receivers sample one field, and a change in one corner leaves the rest alone.

Any scatterers that the scene places are the first nodes, and the tiles follow.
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
from polgraph.graph.mean_graph import MeanGraph
from polgraph.graph.nodes import Scatterer, Tile
from polgraph.graph.packed import Edges, PackedGraph, Ports, Scatterers
from polgraph.graph.paths import DirectPaths
from polgraph.models import siting
from polgraph.models.draws import Draws, stream_key
from polgraph.models.sampler import BASE_TIME_STEP, DrawInput, model_kind_input
from polgraph.models.surfaces import node_mixing
from polgraph.models.surfaces.meshes.antenna_sides import warn_of_moved_antennas
from polgraph.models.surfaces.meshes.roughness import warn_of_roughness
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.models.surfaces.network import Network
from polgraph.models.surfaces.placed.point_edges import PointEdges
from polgraph.models.surfaces.placed.point_nodes import PointNodes
from polgraph.models.surfaces.suitability import checked_walls
from polgraph.models.surfaces.tiles.edge_gains import NO_EDGES, KeyedEdges, LitTiles
from polgraph.scene.scene import Scene, geometry_of
from polgraph.scene.terminal import Terminal

# Mean power is marched in this many steps for the time that a wave takes to cross a tile. Empirical.
_STEPS_PER_TILE = 3
# Each run draws a pool of this many mixing matrices, and a tile's key picks one. So a tile's matrix does not
# depend on which other tiles there are.
_MATRIX_POOL_SIZE = 1024
# Roughly the most specular paths between an antenna and a placed scatterer, for judging memory. Empirical.
_PATHS_PER_PLACED_SCATTERER = 1000
# Receivers are solved in groups whose ports have about this many rays in all, which bounds the memory.
_GROUP_RAYS = 2**21
# A map of up to this many points gives each all the model's rays. A larger one shares that total among its
# points, but gives each at least the share below. Both are empirical.
_MAP_POINTS_WITH_ALL_RAYS = 64
_MIN_MAP_RAY_SHARE = 1 / 16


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

    def __init__(self, scene: Scene, model: SurfacesModel, band: Band) -> None:
        self._scene = scene
        self._model = model
        self._receive_terminals = list(scene.receivers.values())
        self._transmitters, self._receivers = siting.checked_ports(scene, band)
        self._walls = checked_walls(scene, model, band)
        warn_of_roughness(self._walls.geometry, band.centre)
        self._placed_count = len(scene.scatterers)
        self._points = PointNodes(scene, model, band) if scene.scatterers else None
        self.check_clearance(self._transmitters)
        self.check_clearance(self._receivers)
        self._network = self._network_from(self._transmitters)
        self._rays_per_receiver = model.rays
        self.time_step = max(BASE_TIME_STEP, model.tile_size / units.SPEED_OF_LIGHT / _STEPS_PER_TILE)

    @property
    def remedy(self) -> str:
        """A sentence that tells the user what to change when graphs are unstable."""
        for_walls = (
            "The walls lose too little for a sum over bounces. Use the expected profile with an `until`, "
            "or add something that absorbs, as any real room has."
        )
        if not self._points:
            return for_walls
        for_points = (
            "Placed scatterers cast no shadow, and so add power. Lower their rcs, or move them apart."
        )
        return f"{for_points} If that is not the cause: {for_walls}" if self.tiles else for_points

    @cached_property
    def tiles(self) -> LitTiles | None:
        """The tiles that the transmitters' waves reach, which may be none. None if the model has no tiles."""
        if self._point_edges:
            return self._point_edges.tiles
        return LitTiles(self._network) if self._network.has_tiles else None

    @property
    def rays(self) -> DirectPaths:
        """The purely specular paths to the scene's receivers."""
        return self._network.reception(self._receivers, self._model.rays, with_landings=False).direct

    @property
    def scatterers(self) -> int:
        """How many scatterers are placed, and how many tiles are lit."""
        return len(self._node_positions)

    @property
    def edges_between(self) -> int:
        """How many paths join the nodes."""
        inner_edges = self._point_edges or self.tiles
        return len(inner_edges.between.edges) if inner_edges else 0

    @property
    def edges_per_port(self) -> int:
        """Roughly how many paths join one antenna to the nodes."""
        to_tiles = self._rays_per_receiver if self._network.has_tiles else 0
        return to_tiles + _PATHS_PER_PLACED_SCATTERER * self._placed_count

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
            position=self._node_positions[None],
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
        """A placed scatterer as it is, and any other as a Tile, with its area, normal and reflectance."""
        if index < self._placed_count:
            return plain
        assert self.tiles is not None
        tile = index - self._placed_count
        return Tile(
            position=plain.position,
            matrix=plain.matrix,
            azimuth_deg=plain.azimuth_deg,
            area=float(self.tiles.area[tile]),
            normal=tuple(self.tiles.normal[tile].tolist()),
            reflectance=float(self.tiles.reflectance[tile]),
            specular=complex(self.tiles.specular[tile]),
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
        """Refuse an antenna on a surface, whose rays would start on no definite side, or on a scatterer."""
        siting.check_clearance(self._scene, ports)
        if self._points:
            self._points.check_antennas(ports)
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

    def _network_from(self, transmitters: Ports) -> Network:
        return Network(geometry_of(self._scene), self._walls, self._model, transmitters)

    @cached_property
    def _point_edges(self) -> PointEdges | None:
        """The edges of the graph with its placed scatterers, or None if the scene has none."""
        if not self._points:
            return None
        return PointEdges(
            self._points, self._network, self._network_from, self._model.rays, self._walls.frequency
        )

    @property
    def _node_positions(self) -> Reals:
        """Where the nodes are, shape (N, 3)."""
        if self._point_edges:
            return self._point_edges.positions
        return self.tiles.centre if self.tiles else np.zeros((0, 3))

    def _layout(self, probes: Sequence[Terminal] | None) -> _Layout:
        """The paths and edges to the probes, or else to the scene's receivers."""
        return self._scene_layout if probes is None else self._trace_layout(Ports.of(probes))

    @cached_property
    def _scene_layout(self) -> _Layout:
        """The layout for the scene's receivers, which is traced once for all runs."""
        return self._trace_layout(self._receivers)

    def _trace_layout(self, receivers: Ports) -> _Layout:
        """Trace the rays of these receivers, and join them to the nodes."""
        tiles = self.tiles
        specular_paths, landings = self._network.reception(
            receivers, self._rays_per_receiver, with_landings=bool(tiles)
        )
        arrive = tiles.arrive_edges(landings) if tiles and landings else NO_EDGES
        if self._point_edges:
            arrive = self._point_edges.arrive(arrive, receivers, self._rays_per_receiver)
        inner_edges = self._point_edges or tiles
        return _Layout(
            specular_paths=specular_paths,
            launch=inner_edges.launch if inner_edges else NO_EDGES,
            between=inner_edges.between if inner_edges else NO_EDGES,
            arrive=arrive,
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
        """The nodes in each run, with their random phases multiplied into their matrices."""
        tiles = self._draw_tiles(draws)
        return self._points.draw_before(tiles, draws) if self._points else tiles

    def _draw_tiles(self, draws: Draws) -> Scatterers:
        tiles = self.tiles
        model = self._model
        keys: Indices = tiles.key if tiles else np.zeros(0, dtype=np.uint64)
        pool = draws.matrices("tiles", model.mixing, _MATRIX_POOL_SIZE)
        matrices = pool[:, keys % _MATRIX_POOL_SIZE]
        phase_keys = keys ^ stream_key("tile")
        return Scatterers(
            position=np.broadcast_to(tiles.centre if tiles else 0.0, (len(draws.runs), len(keys), 3)),
            matrix=node_mixing.with_random_phases(matrices, model.mixing, model.mapping, draws, phase_keys),
            spatial=np.full(len(keys), pool.shape[-1] == 3),
            azimuth=draws.phases(keys ^ stream_key("azimuth"), 0),
            is_tile=np.ones(len(keys), dtype=bool),
        )

    @cached_property
    def _coherency_operator(self) -> Reals:
        """The `operator` of the MeanGraph. All tiles have the same, so it may be a single one."""
        mixing = self._model.mixing
        if self._points and not self.tiles:
            return self._points.coherency_operators[None]
        matrices = node_mixing.moment_matrices(mixing)
        of_tile = node_mixing.mean_coherency_operator(matrices, mixing, self._model.mapping)
        if not self._points:
            return of_tile
        of_tiles = np.broadcast_to(of_tile, (self.scatterers - len(self._points), *of_tile.shape))
        return np.concatenate([self._points.coherency_operators, of_tiles])[None]


def _with_random_phases(keyed_edges: KeyedEdges, draws: Draws) -> Edges:
    """The edges in each run, with a random phase on each keyed path. Ports at one site share their paths."""
    edges = keyed_edges.edges.broadcast_to_runs(len(draws.runs))
    if edges.paths is None or edges.path is None:
        return edges
    path_phases = np.zeros((len(draws.runs), len(edges.paths)))
    path_phases[:, : len(keyed_edges.key)] = draws.phases(keyed_edges.key ^ stream_key("path"), 0)
    return replace(edges, phases=path_phases.take(edges.path, axis=1)[..., None, None])
