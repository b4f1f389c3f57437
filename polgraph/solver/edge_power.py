"""The power that each edge, ray and scatterer carries in a solved graph."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Complexes, Indices, Reals, power
from polgraph.antennas.rotations import tilt_matrix
from polgraph.antennas.spectra import Spectra
from polgraph.errors import UnstableGraphError
from polgraph.graph import edge_formulas
from polgraph.graph.mappings import mapping_matrix
from polgraph.graph.packed import PackedGraph, Ports
from polgraph.graph.paths import Paths
from polgraph.polarization.bases import basis
from polgraph.solver import matrices, specular_transfer, stability
from polgraph.solver.kernels import lane_layout
from polgraph.solver.matrices import BMatrix, b_matrix
from polgraph.solver.subband import DENSE_ROWS, SubbandSolver

_WHOLE = slice(None)
_MOST_FREQUENCIES = 256
_EDGES_AT_ONCE = 2**18
# Edges times transmit ports times frequencies that can be worked through while a slider moves.
_QUICK = 2e6


class _WholeBandSolver(SubbandSolver):
    """With one piece of the band there are no others to fill the cores, so its edges are spread over them."""

    def bounce(self, b: BMatrix, states: Reals, count: int = 0) -> Reals:
        def some(part: slice) -> Reals:
            return SubbandSolver.bounce(self, b.only(part), states, count)

        total = lane_layout.zeros(*states.shape[:-1])
        for share in parallel.parallel_map(some, parallel.chunk_slices(len(b.source), _EDGES_AT_ONCE)):
            total += share
        return total


class EdgePowers:
    """One run of a graph, solved at some `frequencies` of a band. An unstable graph is an error.

    The transmit ports `tx` share a unit of power equally, with unrelated signals. Every power is
    a linear share of that unit, averaged over the frequencies.
    """

    def __init__(self, graph: PackedGraph, band: Reals, tx: Indices | None = None) -> None:
        self.graph, self._b = graph, b_matrix(graph)
        self.tx = np.arange(len(graph.transmitters)) if tx is None else np.asarray(tx)
        self.frequencies = _some_of(band, graph)
        self._spectra, self._piece = Spectra(self.frequencies), _WholeBandSolver(self.frequencies, _WHOLE)
        self._share = np.bincount(self.tx, minlength=len(graph.transmitters)) / len(self.tx)
        limits.require_memory(
            80.0 * self._b.size * len(self._share) * max(len(self.frequencies), lane_layout.WIDTH),
            f"The waves of {len(self._share):,} antennas at {self._b.nodes:,} scatterers",
            "Use fewer of one of them.",
        )
        if not stability.stable(self._b, band if self.is_small else self.frequencies)[0]:
            raise UnstableGraphError("The spectral radius of B reaches 1.")
        self._solve()

    @property
    def is_small(self) -> bool:
        """Whether solving it again takes no time to speak of."""
        return self._b.size <= DENSE_ROWS

    @property
    def frequency(self) -> float:
        """The middle one of the frequencies, at which fields are given."""
        return float(self.frequencies[len(self.frequencies) // 2])

    def turned(self, graph: PackedGraph) -> "EdgePowers":
        """The flows of the same graph with turned antennas. B is kept, and with T unchanged, the waves."""
        other = copy.copy(self)
        other.graph = graph
        for name in ("gains", "direct", "arrive", "rays"):
            vars(other).pop(name, None)
        if not np.array_equal(graph.transmitters.rotations, self.graph.transmitters.rotations):
            other._solve()
        return other

    @cached_property
    def gains(self) -> Reals:
        """The mean of |H|² of every link, shape (rx, tx)."""
        graph = self.graph
        h = self._direct()
        if len(graph.arrive):
            h += self._piece.collect(matrices.r_matrix(graph, self._spectra), self._states, h.shape[2])
        if graph.rays is not None:
            specular_transfer.add_rays(h, graph.rays, graph.transmitters, graph.receivers, self._spectra)
        return power(h[0]).mean(axis=0)

    @cached_property
    def direct(self) -> Reals:
        """The power that each direct edge delivers to its port."""
        edges = self.graph.direct
        return (power(self._direct()[0]).mean(axis=0) * self._share)[edges.target, edges.source]

    @cached_property
    def arrive(self) -> Reals:
        """The power that each edge from a scatterer delivers to its port."""
        waves = self._by_node(self._states)[..., self.tx]
        found = np.zeros(len(self.graph.arrive))
        for coupling in matrices.r_matrix(self.graph, self._spectra):
            rows = coupling.values(self.frequencies, _WHOLE)[0]
            found[coupling.edge] = power(np.einsum("fed,fedt->fet", rows, waves[:, coupling.node])).mean(
                axis=(0, 2)
            )
        return found

    @cached_property
    def rays(self) -> Reals:
        """The power that each specular path delivers to all the ports at its end."""
        return self._by_rays(np.arange(len(self.graph.receivers)))

    def arrivals(self, kind: str, rx: Indices) -> tuple[Reals, Reals]:
        """The directions (n, 3) from which the ports `rx` are reached, and the power from each.

        `kind` is "direct", "arrive" or "rays".
        """
        graph = self.graph
        if kind == "rays":
            return -graph.rays.arrival if graph.rays else np.zeros((0, 3)), self._by_rays(rx)
        edges = getattr(graph, kind)
        own = np.flatnonzero(np.isin(edges.target, rx) & (edges.gain[0] != 0))
        return -graph.course(kind, own).arrival[0], getattr(self, kind)[own]

    def sent(self, directions: Reals) -> Complexes:
        """The Jones vectors (n, 2) that the first of the ports `tx` sends along `directions` (n, 3)."""
        port, at = np.full(len(directions), self.tx[0]), Spectra(np.array([self.frequency]))
        fields = matrices.fields_across_band(self.graph.transmitters, port, directions, at)
        return edge_formulas.theta_phi_components(directions, fields)[:, 0]

    def fields(self, kind: str, which: Indices) -> Complexes:
        """The Jones vectors (n, 2) with which some edges of a kind, or some "rays", leave their sources.

        They are those that the first of the ports `tx` causes at `frequency`, before gain and delay.
        """
        graph = self.graph
        if kind == "rays":
            assert graph.rays is not None
            is_own = graph.rays.source[which] == graph.rays.start_of[self.tx[0]]
            return self.sent(graph.rays.departure[which]) * is_own[:, None]
        edges = getattr(graph, kind)
        source = edges.source[which]
        phases = edges.phases[0, which]
        directions = graph.course(kind, which).departure[0]
        if kind in ("direct", "launch"):
            return (
                self.sent(directions)
                * edge_formulas.unit_phasor(phases[..., 0])
                * (source == self.tx[0])[:, None]
            )
        nodes = graph.scatterers
        states = self._by_node(self._states)
        wave = states[len(states) // 2, source, :, self.tx[0]]
        matrix, azimuth = nodes.matrix[0, source], nodes.azimuth[0, source]
        mixing = edge_formulas.mixing_on_edge(graph.mapping, matrix, nodes.spatial[source], azimuth, phases)
        return np.einsum("edj,edc,ec->ej", mapping_matrix(graph.mapping, directions), mixing, wave)

    def fields_along(self, paths: Paths, sent: Complexes, meetings: int) -> Complexes:
        """The fields (n, 3) that the Jones vectors `sent` become, once paths have met this many surfaces."""
        so_far = paths.cut_after(meetings)
        chain = so_far.jones(np.array([self.frequency]))[:, 0]
        return np.einsum("pxi,pij,pj->px", basis(so_far.arrival), chain, sent)

    def _solve(self) -> None:
        """Find the waves, and the power on `launch` and `between` edges and into the `scatterers`."""
        graph, b, piece = self.graph, self._b, self._piece
        sources = matrices.t_matrix(graph, self._spectra)
        launched = piece.launch(sources, 1, b.size, len(graph.transmitters))
        self._states = piece.sum_bounces(b, launched) if b.size else launched
        self.launch = np.zeros(len(graph.launch))
        for coupling in sources:
            sent = power(coupling.values(self.frequencies, _WHOLE)[0]).sum(axis=2).mean(axis=0)
            self.launch[coupling.edge] = sent * self._share[coupling.port]
        waves = self._by_node(self._states)[..., self.tx]
        coherency = np.einsum("fnit,fnjt->nij", waves, waves.conj()) / (len(waves) * len(self.tx))
        self.scatterers = np.einsum("nii->n", coherency).real
        self.between = np.zeros(len(b.source))
        for part in parallel.chunk_slices(len(b.source), _EDGES_AT_ONCE):
            block = b.block[0, part]
            carried = np.einsum("eij,ejk,eik->e", block, coherency[b.source[part]], block.conj())
            self.between[part] = carried.real.clip(0)
        if b.of_tiles:
            # A tile is one point that stands for a whole area, over which the arriving waves add in power.
            self.scatterers = np.bincount(graph.launch.target, self.launch, b.nodes)
            self.scatterers = self.scatterers + np.bincount(b.target, self.between, b.nodes)

    def _by_rays(self, heard: Indices) -> Reals:
        graph, paths = self.graph, self.graph.rays
        if paths is None:
            return np.zeros(0)
        by_port: dict[int, list[Reals]] = {}
        for rx, tx, _, values in specular_transfer.amplitudes(
            paths, graph.transmitters, graph.receivers, self._spectra
        ):
            by_port.setdefault(tx[0], []).append(power(values).mean(axis=1) * np.isin(rx, heard))
        found, listeners = np.zeros(len(paths)), np.bincount(paths.end_of)
        order = np.argsort(paths.target, kind="stable")
        for port, parts in by_port.items():
            # A port's amplitudes come sorted by the path's end, one for each port there.
            own = order[paths.source[order] == paths.start_of[port]]
            path = np.repeat(own, listeners[paths.target[own]])
            np.add.at(found, path, self._share[port] * np.concatenate(parts))
        return found

    def _direct(self) -> Complexes:
        return matrices.d_matrix(self.graph, self._spectra)

    def _by_node(self, states: Reals) -> Complexes:
        """The kernels' states as (F, N, d, tx)."""
        values = lane_layout.to_frequencies(states, len(self.frequencies))[0]
        return values.reshape(len(values), self._b.nodes, self._b.state_size, len(self._share))


def tilted(graph: PackedGraph, tx_deg: float, rx_deg: float) -> PackedGraph:
    """The graph with these angles added to the tilt of every transmit and of every receive element."""

    def turn(ports: Ports, angle_deg: float) -> Ports:
        return replace(ports, rotations=ports.rotations @ tilt_matrix(angle_deg))

    return replace(
        graph, transmitters=turn(graph.transmitters, tx_deg), receivers=turn(graph.receivers, rx_deg)
    )


def leakage(graph: PackedGraph) -> Reals:
    """For each scatterer, the share of its matrix's power that is off the diagonal: γ, for a Leakage."""
    entries = power(graph.scatterers.matrix[0])
    total = entries.sum(axis=(1, 2))
    return (total - np.einsum("nii->n", entries)) / np.where(total > 0, total, 1.0)


def _some_of(band: Reals, graph: PackedGraph) -> Reals:
    """The whole band if that is quick, or else frequencies spread over it."""
    edges = len(graph.launch) + len(graph.between) + len(graph.arrive) + len(graph.receivers)
    work = (edges + 40 * len(graph.rays or ())) * len(graph.transmitters)
    iterated = len(graph.scatterers) * graph.state_size > DENSE_ROWS
    count = (
        lane_layout.WIDTH if iterated else int(np.clip(_QUICK / work, lane_layout.WIDTH, _MOST_FREQUENCIES))
    )
    return band[np.unique(np.linspace(0, len(band) - 1, count).round().astype(int))]
