"""Drawing the random model's graphs, many runs at once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from polgraph import units
from polgraph._util import limits
from polgraph._util.arrays import Indices, Reals, length
from polgraph.band import Band
from polgraph.errors import PolgraphError
from polgraph.graph import edge_formulas
from polgraph.graph.mean_graph import MeanGraph, mean_operator
from polgraph.graph.nodes import Scatterer
from polgraph.graph.packed import Edges, PackedGraph, Scatterers
from polgraph.models import siting
from polgraph.models.draws import Draws, pair, stream
from polgraph.models.random.gains import scatterer_gain
from polgraph.models.random.link_ends import End
from polgraph.models.random.model import DEFAULT_GAIN, RandomModel
from polgraph.models.random.placement import check_room, draw_positions
from polgraph.polarization.mixing import default_phases
from polgraph.scene.scene import Scene, air_of, geometry_of
from polgraph.scene.terminal import Terminal

_BYTES_PER_EDGE = 450
_ENTRY_SLOTS = np.arange(9).reshape(3, 3)


class RandomSampler:
    """The random model in one scene."""

    time_step = 0.25e-9
    redraws = True
    tiles = None

    def __init__(self, scene: Scene, model: RandomModel, band: Band) -> None:
        self._scene, self._model = scene, model
        self.scatterers = count = len(scene.scatterers) + model.scatterers
        self.edges_between = count * (count - 1)
        self.edges_per_port = count
        self.layouts = int(np.clip(10_000 // max(count, 1), 4, 1000))
        limits.require_memory(
            self.edges_between * _BYTES_PER_EDGE, f"A graph of {count:,} scatterers", "Use fewer scatterers."
        )
        siting.ports_of(scene, band)
        if model.scatterers:
            check_room(scene, model.placement)
        self._placed = np.array([each.position for each in scene.scatterers]).reshape(-1, 3)
        self._transmit = self._end(list(scene.transmitters.values()))
        self._receive = self._end(list(scene.receivers.values()))
        self._check_placed()
        own = [model.mixing if each.mixing is None else each.mixing for each in scene.scatterers]
        modes = [model.phases or default_phases(mixing) for mixing in [*own, model.mixing]]
        self._by_entry = np.repeat(np.array(modes) == "entry", [*[1] * len(own), model.scatterers])

    @property
    def remedy(self) -> str:
        """What to change when graphs are unstable."""
        model = self._model
        if model.reverberation_time is not None:
            time = units.format_seconds(model.reverberation_time)
            return f"Use more scatterers than {self.scatterers}, or a reverberation_time shorter than {time}."
        gain = DEFAULT_GAIN if model.gain is None else model.gain
        return f"Lower the model's gain from {gain:g}, or use more scatterers than {self.scatterers}."

    def draw(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> PackedGraph:
        """One graph for each of the runs."""
        receive = self._receive if probes is None else self._end(probes, apart=True)
        nodes = self._scatterers(draws)
        size = nodes.matrix.shape[-1]
        launch = self._antenna_edges(self._transmit, nodes, (2, 1), draws)
        arrive = self._antenna_edges(receive, nodes, (size, size), draws)
        return PackedGraph(
            self._model.mapping,
            self._transmit.ports,
            receive.ports,
            nodes,
            self._direct(receive, draws),
            replace(launch, gain=launch.gain * 10 ** (self._model.level_db / 20)),
            self._between(nodes, draws),
            replace(arrive, source=arrive.target, target=arrive.source),
        )

    def mean(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> MeanGraph:
        """The same layouts and matrices, with the phases averaged out."""
        if self._model.phases == "none":
            raise PolgraphError(
                'The model has phases = "none", so the powers of its paths do not add and it has no '
                "expected profile. Leave phases out, or use run() and its power_delay_profile()."
            )
        graph = self.draw(draws, probes)
        operator = mean_operator(graph.mapping, graph.scatterers, self._by_entry)
        return MeanGraph(graph, operator, self._by_entry)

    def prepare_map(self, points: int, probe: Terminal) -> None:
        """A map's points are receivers like any other."""

    def receiver_groups(self) -> list[Sequence[Terminal] | None]:
        """All receivers at once, since their edges may depend on each other."""
        return [None]

    def check_complete(self, until: float | None) -> None:
        """A random graph lacks nothing at any delay."""

    def make_node(self, packed: PackedGraph, index: int, plain: Scatterer) -> Scatterer:
        """A drawn scatterer is a plain one."""
        return plain

    def _end(self, terminals: Sequence[Terminal], apart: bool = False) -> End:
        if len(self._placed):
            points = [point for each in terminals for point in (each.position, *each.element_positions)]
            distances = siting.nearest_of(self._placed, np.array(points))[0]
            self._refuse_overlap(distances, "an antenna")
        return End(terminals, self._model.antenna_edges == "shared", apart)

    def _check_placed(self) -> None:
        if count := len(self._placed):
            gaps = length(self._placed[:, None] - self._placed) + np.eye(count)
            self._refuse_overlap(gaps.min(axis=1), "another scatterer")
            siting.check_places(
                air_of(self._scene), [f"The scatterer s{n}" for n in range(count)], self._placed
            )

    def _refuse_overlap(self, distances: Reals, what: str) -> None:
        if distances[index := distances.argmin()] < 1e-6:
            place = units.format_point(self._placed[index])
            raise PolgraphError(f"The scatterer s{index} at {place} is on top of {what}. Move one of them.")

    def _scatterers(self, draws: Draws) -> Scatterers:
        model, count = self._model, self.scatterers
        drawn = draw_positions(self._scene, model.placement, model.scatterers, draws)
        placed = np.broadcast_to(self._placed, (len(drawn), *self._placed.shape))
        azimuth = draws.phases(stream("azimuth"), np.arange(count))
        matrices: list[tuple[Any, Reals]] = []
        if model.scatterers or any(each.mixing is None for each in self._scene.scatterers):
            matrices.append((slice(None), draws.matrices("model", model.mixing, count)))
        for index, each in enumerate(self._scene.scatterers):
            if each.azimuth_deg is not None:
                azimuth[:, index] = np.radians(each.azimuth_deg)
            if each.mixing is not None:
                matrices.append((slice(index, index + 1), draws.matrices(f"s{index}", each.mixing, 1)))
        size = max((values.shape[-1] for _, values in matrices), default=2)
        matrix, spatial = (
            np.zeros((len(drawn), count, size, size), dtype=complex),
            np.zeros(count, dtype=bool),
        )
        for which, values in matrices:
            own = values.shape[-1]
            matrix[:, which], spatial[which] = 0, own == 3
            matrix[:, which, :own, :own] = values
        return Scatterers(np.concatenate([placed, drawn], axis=1), matrix, spatial, azimuth)

    def _direct(self, receive: End, draws: Draws) -> Edges:
        transmitters, receivers = self._transmit.ports, receive.ports
        source, target = np.indices((len(transmitters), len(receivers))).reshape(2, -1)
        starts, ends = transmitters.positions[source], receivers.positions[target]
        exists = (
            draws.uniform(self._transmit.keys[source] * np.uint64(3) + receive.keys[target], 0)
            < self._model.direct
        )
        exists &= ~geometry_of(self._scene).blocked(starts, ends)
        gain = exists * edge_formulas.free_space_gain(edge_formulas.delay_and_direction(starts, ends)[0])
        return Edges(source, target, gain, np.zeros((*gain.shape, 1, 1)), exponent=1.0)

    def _antenna_edges(self, end: End, nodes: Scatterers, shape: tuple[int, int], draws: Draws) -> Edges:
        if not len(nodes):
            return Edges.none(len(draws.runs))
        port, node = np.indices((len(end.ports), len(nodes))).reshape(2, -1)
        gain = end.gains(geometry_of(self._scene), nodes.position, self._model.visibility, draws)
        phases = self._phases(end.keys[port, None, None], node, node, shape, draws)
        return Edges(port, node, gain.reshape(len(gain), -1), phases, exponent=0.5)

    def _between(self, nodes: Scatterers, draws: Draws) -> Edges:
        count, at, key = len(nodes), nodes.position, stream("between")
        if count < 2:
            return Edges.none(len(draws.runs))
        exists = draws.uniform(key, pair(*np.indices((count, count))), 15) < self._model.visibility
        first, second = np.triu_indices(count, 1)
        clear = np.zeros_like(exists)
        clear[:, first, second] = clear[:, second, first] = ~geometry_of(self._scene).blocked(
            at[:, first], at[:, second]
        )
        gain = scatterer_gain(self._model, exists & clear, nodes, self._by_entry)
        # Sorted by target, so that the kernel's sums stay in the cache.
        target, source = np.nonzero(gain.any(axis=0).T)
        phases = self._phases(key, pair(source, target), source, nodes.matrix.shape[-2:], draws)
        return Edges(source, target, np.ascontiguousarray(gain[:, source, target]), phases)

    def _phases(
        self, key: Any, counter: Indices, node: Indices, shape: tuple[int, ...], draws: Draws
    ) -> Reals:
        """Phases (runs, E, a, b) of edges at the scatterers `node`. A whole edge's is its first entry's."""
        if self._model.phases == "none":
            return np.zeros((len(draws.runs), len(counter), 1, 1))
        slots = _ENTRY_SLOTS[: shape[0], : shape[1]] if self._by_entry.any() else _ENTRY_SLOTS[:1, :1]
        return draws.phases(key, counter[:, None, None], slots * self._by_entry[node, None, None])
