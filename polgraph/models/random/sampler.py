"""Drawing the random model's graphs, many runs at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import limits
from polgraph._util.arrays import Complexes, Flags, Indices, Reals, length
from polgraph.band import Band
from polgraph.errors import PolgraphError, warn
from polgraph.graph import edge_formulas
from polgraph.graph.mean_graph import MeanGraph, mean_operator
from polgraph.graph.nodes import Scatterer
from polgraph.graph.packed import Edges, PackedGraph, Ports, Scatterers
from polgraph.graph.paths import DirectPaths
from polgraph.models import siting
from polgraph.models.draws import Draws, pair_counter, stream_key
from polgraph.models.random.gains import scatterer_gain
from polgraph.models.random.link_ends import EXISTENCE_SLOT, LinkEnd
from polgraph.models.random.model import DEFAULT_GAIN, RandomModel
from polgraph.models.random.placement import draw_positions, require_room
from polgraph.models.sampler import BASE_TIME_STEP, DrawInput, model_kind_input
from polgraph.polarization.mixing import default_phases
from polgraph.scene.scene import Scene, air_of, geometry_of
from polgraph.scene.terminal import Terminal

# The memory that drawing one edge between scatterers takes. Empirical.
_BYTES_PER_EDGE = 450
# By default an expected profile averages over about this many scatterers in all: a layout with more of them
# varies less. Empirical, as are the bounds.
_SCATTERERS_IN_ALL_LAYOUTS = 10_000
_MIN_LAYOUTS = 4
_MAX_LAYOUTS = 1000
# Metres. Closer points count as the same point, and an edge between them would have no direction.
_MIN_DISTANCE = 1e-6
# The slot of the phase of each entry of a matrix. A 2×2 matrix takes the top left corner, so that its phases
# are the same beside 3×3 ones.
_PHASE_SLOTS = np.arange(9).reshape(3, 3)
# The phases on a transmitter's edge go with the column (E_θ, E_φ).
_JONES_SHAPE = (2, 1)


class RandomSampler:
    """The random model in one scene. `Sampler` says what each member means.

    The scatterers that the scene places come first, and the drawn ones after them.
    """

    time_step = BASE_TIME_STEP
    redraws = True
    has_specular_paths = False
    gains_depend_on_tilt = False
    tiles = None

    def __init__(self, scene: Scene, model: RandomModel, band: Band) -> None:
        self._scene = scene
        self._model = model
        count = len(scene.scatterers) + model.scatterers
        self.scatterers = count
        self.edges_between = count * (count - 1)
        self.edges_per_port = count
        self.layouts = int(np.clip(_SCATTERERS_IN_ALL_LAYOUTS // max(count, 1), _MIN_LAYOUTS, _MAX_LAYOUTS))

        limits.require_memory(
            self.edges_between * _BYTES_PER_EDGE, f"A graph of {count:,} scatterers", "Use fewer scatterers."
        )
        siting.checked_ports(scene, band)
        siting.warn_of_doubtful_bodies(scene, waves_pass_walls=False)
        if model.scatterers:
            require_room(scene, model.placement)

        self._placed_positions = np.array([placed.position for placed in scene.scatterers]).reshape(-1, 3)
        self._transmit_end = self._link_end(list(scene.transmitters.values()))
        self._receive_end = self._link_end(list(scene.receivers.values()))
        self._check_placed_scatterers()
        self._phase_per_entry = _has_phase_per_entry(scene, model)

    @property
    def rays(self) -> DirectPaths:
        """An error, since this model has none."""
        raise PolgraphError("The random model has no specular paths. Use pg.SurfacesModel().")

    @property
    def remedy(self) -> str:
        """A sentence that tells the user what to change when graphs are unstable."""
        model = self._model
        if model.reverberation_time is not None:
            time = units.format_seconds(float(model.reverberation_time))
            return f"Use more scatterers than {self.scatterers}, or a reverberation_time shorter than {time}."
        gain = DEFAULT_GAIN if model.gain is None else model.gain
        return f"Lower the model's gain from {gain:g}, or use more scatterers than {self.scatterers}."

    def draw(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> PackedGraph:
        """One graph for each run of `draws`, to the probes or else to the scene's receivers."""
        receive_end = self._receive_end if probes is None else self._link_end(probes, are_probes=True)
        scatterers = self._draw_scatterers(draws)
        launch = self._draw_antenna_edges(self._transmit_end, scatterers, _JONES_SHAPE, draws)
        arrive = self._draw_antenna_edges(receive_end, scatterers, scatterers.matrix.shape[-2:], draws)
        return PackedGraph(
            mapping=self._model.mapping,
            transmitters=self._transmit_end.ports,
            receivers=receive_end.ports,
            scatterers=scatterers,
            direct=self._draw_direct_edges(receive_end, draws),
            # Every scattered path has exactly one edge from a transmitter, so the level goes there.
            launch=replace(launch, gain=launch.gain * 10 ** (self._model.level_db / 20)),
            between=self._draw_scatterer_edges(scatterers, draws),
            arrive=replace(arrive, source=arrive.target, target=arrive.source),
        )

    def mean(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> MeanGraph:
        """The layouts and matrices that `draw` gives, with the phases averaged out."""
        if self._model.phases == "none":
            raise PolgraphError(
                'The model has phases = "none", so the powers of its paths do not add and it has no '
                "expected profile. Leave phases out, or use run() and its power_delay_profile()."
            )
        graph = self.draw(draws, probes)
        operator = mean_operator(graph.mapping, graph.scatterers, self._phase_per_entry)
        return MeanGraph(graph=graph, operator=operator, dephased=self._phase_per_entry)

    def make_node(self, packed: PackedGraph, index: int, plain: Scatterer) -> Scatterer:
        """The plain scatterer, to which this model has nothing to add."""
        return plain

    def draw_inputs(self) -> list[DrawInput]:
        """What decides the scatterers' positions, and the streams of the antennas' edges."""
        scene = self._scene
        model = self._model
        other_places = "its scatterers are drawn in other places"
        other_names = "its terminals have other names, on which their draws depend"
        return [
            model_kind_input(model.kind),
            DrawInput(
                value=(model.scatterers, len(scene.scatterers)), reason="it has another number of scatterers"
            ),
            DrawInput(value=model.placement, reason=other_places),
            DrawInput(value=geometry_of(scene).triangles, reason=other_places),
            DrawInput(value=model.antenna_edges, reason="its antenna edges are drawn in another way"),
            DrawInput(value=set(scene.transmitters), reason=other_names, agrees=_share_a_name),
            DrawInput(value=set(scene.receivers), reason=other_names, agrees=_share_a_name),
        ]

    def receiver_groups(self) -> list[Sequence[Terminal] | None]:
        """All receivers at once, since independent antenna edges are normalised over all of them."""
        return [None]

    def prepare_map(self, points: int, probe: Terminal) -> None:
        """Do nothing: a map's points are receivers like any other."""

    def check_clearance(self, ports: Ports) -> None:
        """Refuse nothing: an antenna may lie on a surface."""

    def check_complete(self, until: float | None) -> None:
        """Refuse nothing: a random graph is complete at every delay."""

    def _link_end(self, terminals: Sequence[Terminal], are_probes: bool = False) -> LinkEnd:
        """These terminals as one end of the links, unless a placed scatterer is on top of one."""
        if len(self._placed_positions):
            points = [
                point for terminal in terminals for point in (terminal.position, *terminal.element_positions)
            ]
            distances, _ = siting.nearest_neighbours(self._placed_positions, np.array(points))
            self._refuse_overlap(distances, "an antenna")
        return LinkEnd(terminals, shared=self._model.antenna_edges == "shared", are_probes=are_probes)

    def _check_placed_scatterers(self) -> None:
        """Refuse placed scatterers that coincide or are in a solid. Warn of one outdoors or with an rcs."""
        positions = self._placed_positions
        count = len(positions)
        if not count:
            return
        # The identity hides each scatterer's zero distance from itself.
        distances = length(positions[:, None] - positions) + np.eye(count)
        self._refuse_overlap(distances.min(axis=1), "another scatterer")
        labels = [f"The scatterer s{index}" for index in range(count)]
        siting.check_in_air(air_of(self._scene), labels, positions)
        with_rcs = [index for index, placed in enumerate(self._scene.scatterers) if placed.rcs is not None]
        if with_rcs:
            warn(
                f"The scatterer s{with_rcs[0]} has an rcs, which the random model does not use: all its "
                "scatterers get their gains by one rule. Leave rcs out, or use the surfaces model."
            )

    def _refuse_overlap(self, distances: Reals, neighbour: str) -> None:
        """Refuse the placed scatterer whose distance to its nearest `neighbour` is next to nothing."""
        index = distances.argmin()
        if distances[index] < _MIN_DISTANCE:
            place = units.format_point(self._placed_positions[index])
            raise PolgraphError(
                f"The scatterer s{index} at {place} is on top of {neighbour}. Move one of them."
            )

    def _draw_scatterers(self, draws: Draws) -> Scatterers:
        """The positions, matrices and azimuths of all scatterers in each run."""
        drawn_positions = draw_positions(self._scene, self._model.placement, self._model.scatterers, draws)
        placed_positions = np.broadcast_to(
            self._placed_positions, (len(draws.runs), *self._placed_positions.shape)
        )
        azimuth = draws.phases(stream_key("azimuth"), np.arange(self.scatterers))
        for index, placed in enumerate(self._scene.scatterers):
            if placed.azimuth_deg is not None:
                azimuth[:, index] = np.radians(placed.azimuth_deg)
        matrix, spatial = self._draw_matrices(draws)
        return Scatterers(
            position=np.concatenate([placed_positions, drawn_positions], axis=1),
            matrix=matrix,
            spatial=spatial,
            azimuth=azimuth,
        )

    def _draw_matrices(self, draws: Draws) -> tuple[Complexes, Flags]:
        """The mixing matrices (runs, N, d, d), and which scatterers (N,) have a 3×3 one on x, y and z.

        If any has, the 2×2 matrices are padded with zeros.
        """
        model = self._model
        count = self.scatterers
        # The model's mixing is drawn for every scatterer and then overwritten. So giving one scatterer a
        # mixing model of its own changes no other's matrix.
        assignments: list[tuple[slice, Complexes]] = []
        if model.scatterers or any(placed.mixing is None for placed in self._scene.scatterers):
            assignments.append((slice(None), draws.matrices("model", model.mixing, count)))
        for index, placed in enumerate(self._scene.scatterers):
            if placed.mixing is not None:
                assignments.append((slice(index, index + 1), draws.matrices(f"s{index}", placed.mixing, 1)))

        padded_size = max((values.shape[-1] for _, values in assignments), default=2)
        matrix = np.zeros((len(draws.runs), count, padded_size, padded_size), dtype=complex)
        spatial = np.zeros(count, dtype=bool)
        for members, values in assignments:
            size = values.shape[-1]
            matrix[:, members] = 0
            matrix[:, members, :size, :size] = values
            spatial[members] = size == 3
        return matrix, spatial

    def _draw_direct_edges(self, receive_end: LinkEnd, draws: Draws) -> Edges:
        """The edges of D, from every transmit to every receive antenna, with the free-space gain or 0."""
        transmitters = self._transmit_end.ports
        receivers = receive_end.ports
        source, target = np.indices((len(transmitters), len(receivers))).reshape(2, -1)
        starts = transmitters.positions[source]
        ends = receivers.positions[target]
        # The odd factor tells the two ends apart, and loses no bit of the key.
        link_keys = self._transmit_end.keys[source] * np.uint64(3) + receive_end.keys[target]
        exists = draws.uniform(link_keys, 0) < self._model.direct
        exists &= ~geometry_of(self._scene).blocked(starts, ends)
        delay, _ = edge_formulas.delay_and_direction(starts, ends)
        gain = exists * edge_formulas.free_space_gain(delay)
        return Edges(
            source=source, target=target, gain=gain, phases=np.zeros((*gain.shape, 1, 1)), exponent=1.0
        )

    def _draw_antenna_edges(
        self, end: LinkEnd, scatterers: Scatterers, phase_shape: tuple[int, ...], draws: Draws
    ) -> Edges:
        """Edges from every antenna of one end to every scatterer: those of T, or those of R reversed."""
        if not len(scatterers):
            return Edges.empty(len(draws.runs))
        port, scatterer = np.indices((len(end.ports), len(scatterers))).reshape(2, -1)
        gain = end.gains(geometry_of(self._scene), scatterers.position, self._model.visibility, draws)
        phases = self._draw_phases(
            draws, key=end.keys[port, None, None], counter=scatterer, scatterer=scatterer, shape=phase_shape
        )
        return Edges(
            source=port, target=scatterer, gain=gain.reshape(len(gain), -1), phases=phases, exponent=0.5
        )

    def _draw_scatterer_edges(self, scatterers: Scatterers, draws: Draws) -> Edges:
        """The edges of B that exist in at least one of the runs."""
        count = len(scatterers)
        if count < 2:
            return Edges.empty(len(draws.runs))
        key = stream_key("between")
        all_pairs = pair_counter(*np.indices((count, count)))
        exists = draws.uniform(key, all_pairs, EXISTENCE_SLOT) < self._model.visibility
        exists &= self._line_of_sight(scatterers.position)
        gain = scatterer_gain(self._model, exists, scatterers, self._phase_per_entry)
        # Sorted by target, so that the kernel's sums stay in the cache.
        target, source = np.nonzero(gain.any(axis=0).T)
        phases = self._draw_phases(
            draws,
            key=key,
            counter=pair_counter(source, target),
            scatterer=source,
            shape=scatterers.matrix.shape[-2:],
        )
        return Edges(
            source=source, target=target, gain=np.ascontiguousarray(gain[:, source, target]), phases=phases
        )

    def _line_of_sight(self, positions: Reals) -> Flags:
        """Which pairs (runs, N, N) of scatterers at (runs, N, 3) see each other. None sees itself."""
        runs, count = positions.shape[:2]
        first, second = np.triu_indices(count, 1)
        unblocked = ~geometry_of(self._scene).blocked(positions[:, first], positions[:, second])
        line_of_sight = np.zeros((runs, count, count), dtype=bool)
        line_of_sight[:, first, second] = unblocked
        line_of_sight[:, second, first] = unblocked
        return line_of_sight

    def _draw_phases(
        self, draws: Draws, *, key: ArrayLike, counter: Indices, scatterer: Indices, shape: tuple[int, ...]
    ) -> Reals:
        """The phases (runs, E, *shape) of edges, or (runs, E, 1, 1) if no edge has more than one.

        The `scatterer` (E,) of an edge decides whether it has a phase for each entry.
        """
        if self._model.phases == "none":
            return np.zeros((len(draws.runs), len(counter), 1, 1))
        rows, columns = shape if self._phase_per_entry.any() else (1, 1)
        # An edge with one phase reads slot 0 for all its entries.
        slots = _PHASE_SLOTS[:rows, :columns] * self._phase_per_entry[scatterer, None, None]
        return draws.phases(key, counter[:, None, None], slots)


def _has_phase_per_entry(scene: Scene, model: RandomModel) -> Flags:
    """For each scatterer, whether its edges have a phase for each entry of its matrix, and not one in all."""
    mixings = [model.mixing if placed.mixing is None else placed.mixing for placed in scene.scatterers]
    of_placed = [(model.phases or default_phases(mixing)) == "entry" for mixing in mixings]
    of_drawn = (model.phases or default_phases(model.mixing)) == "entry"
    return np.concatenate([np.array(of_placed, dtype=bool), np.full(model.scatterers, of_drawn)])


def _share_a_name(names: set[str], other_names: set[str]) -> bool:
    """Whether some terminal is in both scenes. Adding others does not change its draws."""
    return not names.isdisjoint(other_names)
