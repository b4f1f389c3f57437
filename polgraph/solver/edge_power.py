"""The power that each edge, specular path and scatterer carries in a solved graph, for plots and 3D views.

The kinds of edge have the names that they have in a PackedGraph: "direct" (D), "launch" (T), "between" (B),
"arrive" (R), and "rays" for the specular paths.
"""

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
from polgraph.solver.matrices import BMatrix, Coupling
from polgraph.solver.port_fields import fields_across_band
from polgraph.solver.subband import DENSE_ROWS, SubbandSolver

_WHOLE_BAND = slice(None)
_EDGES_PER_BATCH = 2**18
# For each row of B, transmit port and frequency: five complex numbers, in the states and their copies.
_BYTES_PER_WAVE = 80.0

# How many frequencies are solved. All three are empirical.
_MAX_FREQUENCIES = 256
_INTERACTIVE_WORK = 2e6  # Edges times transmit ports times frequencies that keep up with a moving slider.
_EDGES_PER_RAY = 40  # A specular path costs as much as this many edges.


class _WholeBandSolver(SubbandSolver):
    """A solver that shares B's edges among the threads, since there are no other subbands to occupy them."""

    def apply_b(self, b: BMatrix, states: Reals, scatterings: int = 0) -> Reals:
        """B·states, as a sum over batches of edges."""

        def apply_batch(edges: slice) -> Reals:
            return SubbandSolver.apply_b(self, b.select_edges(edges), states, scatterings)

        batches = parallel.chunk_slices(len(b.source), _EDGES_PER_BATCH)
        product = lane_layout.zeros_like(states)
        for batch_product in parallel.parallel_map(apply_batch, batches):
            product += batch_product
        return product


class EdgePowers:
    """One run of a graph, solved at some frequencies of a `band` (F,) in Hz. An unstable graph is an error.

    The transmit ports `tx`, by default all, share a unit of power equally, with uncorrelated signals. Every
    power is a linear share of that unit, averaged over the frequencies.

    Attributes
    ----------
    frequencies : ndarray
        The frequencies of the band that were solved.
    direct, launch, between, arrive, rays : ndarray
        The power at the end of each edge of that kind, in the graph's order.
    scatterers : ndarray, shape (N,)
        The power that arrives at each scatterer.
    """

    def __init__(self, graph: PackedGraph, band: Reals, tx: Indices | None = None) -> None:
        tx_ports = len(graph.transmitters)
        self.graph = graph
        self.tx = np.arange(tx_ports) if tx is None else np.asarray(tx)
        self.frequencies = _affordable_frequencies(band, graph)
        self._b = matrices.b_matrix(graph)
        self._spectra = Spectra(self.frequencies)
        self._solver = _WholeBandSolver(self.frequencies, _WHOLE_BAND)
        self._port_power = np.bincount(self.tx, minlength=tx_ports) / len(self.tx)
        limits.require_memory(
            _BYTES_PER_WAVE * self._b.size * tx_ports * max(len(self.frequencies), lane_layout.WIDTH),
            f"The waves of {tx_ports:,} antennas at {self._b.nodes:,} scatterers",
            "Use fewer of one of them.",
        )
        # A small graph is tested on the whole band, so that the verdict is that of `pg.solve`.
        if not stability.stable(self._b, band if self.is_small else self.frequencies)[0]:
            raise UnstableGraphError("The spectral radius of B reaches 1.")
        self._solve()

    @property
    def is_small(self) -> bool:
        """Whether the graph is small enough to be solved again without a noticeable wait."""
        return self._b.size <= DENSE_ROWS

    @property
    def frequency(self) -> float:
        """The middle one of the frequencies, in Hz, at which fields are given."""
        return float(self.frequencies[len(self.frequencies) // 2])

    def with_rotated_antennas(self, graph: PackedGraph) -> "EdgePowers":
        """The powers of `graph`, which is this one with rotated antennas.

        B is reused. If only receive antennas were rotated, so are the waves at the scatterers.
        """
        rotated = copy.copy(self)
        rotated.graph = graph
        for cached_name in ("gains", "direct", "arrive", "rays"):
            vars(rotated).pop(cached_name, None)
        if not np.array_equal(graph.transmitters.rotations, self.graph.transmitters.rotations):
            rotated._solve()
        return rotated

    # Powers that depend on the receive antennas

    @cached_property
    def gains(self) -> Reals:
        """The mean of |H|² of every link, shape (rx, tx)."""
        graph = self.graph
        h = matrices.d_matrix(graph, self._spectra)
        if len(graph.arrive):
            r = matrices.r_matrix(graph, self._spectra)
            h += self._solver.apply_r(r, self._states, len(graph.receivers))
        if graph.rays is not None:
            specular_transfer.add_specular_paths(
                h, graph.rays, graph.transmitters, graph.receivers, self._spectra
            )
        return power(h[0]).mean(axis=0)

    @cached_property
    def direct(self) -> Reals:
        """The power that each direct edge delivers to its port."""
        edges = self.graph.direct
        link_gains = power(matrices.d_matrix(self.graph, self._spectra)[0]).mean(axis=0)
        return (link_gains * self._port_power)[edges.target, edges.source]

    @cached_property
    def arrive(self) -> Reals:
        """The power that each edge from a scatterer delivers to its port."""
        waves = self._waves()[..., self.tx]
        powers = np.zeros(len(self.graph.arrive))
        for coupling in matrices.r_matrix(self.graph, self._spectra):
            r_entries = coupling.values(self.frequencies, _WHOLE_BAND)[0]
            signals = np.einsum("fed,fedt->fet", r_entries, waves[:, coupling.node])
            powers[coupling.edge] = power(signals).mean(axis=(0, 2))
        return powers

    @cached_property
    def rays(self) -> Reals:
        """The power that each specular path delivers to all the ports at its end."""
        return self._ray_powers(np.arange(len(self.graph.receivers)))

    def arrivals(self, kind: str, rx: Indices) -> tuple[Reals, Reals]:
        """The directions (n, 3) from which the ports `rx` are reached, and the power (n,) from each.

        `kind` is "direct", "arrive" or "rays".
        """
        graph = self.graph
        if kind == "rays":
            directions = -graph.rays.arrival if graph.rays else np.zeros((0, 3))
            return directions, self._ray_powers(rx)
        edges = getattr(graph, kind)
        to_ports = np.flatnonzero(np.isin(edges.target, rx) & (edges.gain[0] != 0))
        return -graph.course(kind, to_ports).arrival[0], getattr(self, kind)[to_ports]

    def _ray_powers(self, rx: Indices) -> Reals:
        """The power that each specular path delivers to those of the ports `rx` that are at its end."""
        graph = self.graph
        rays = graph.rays
        if rays is None:
            return np.zeros(0)
        gains_by_port: dict[int, list[Reals]] = {}
        for paths in specular_transfer.path_amplitudes(
            rays, graph.transmitters, graph.receivers, self._spectra
        ):
            gains = power(paths.amplitude).mean(axis=1) * np.isin(paths.rx, rx)
            gains_by_port.setdefault(paths.tx[0], []).append(gains)

        # A transmit port's gains come sorted by the paths' ends, with one for each receive port at that end.
        by_end = np.argsort(rays.target, kind="stable")
        ports_at_end = np.bincount(rays.end_of)
        powers = np.zeros(len(rays))
        for port, batches in gains_by_port.items():
            from_port = by_end[rays.source[by_end] == rays.start_of[port]]
            path_of_gain = np.repeat(from_port, ports_at_end[rays.target[from_port]])
            np.add.at(powers, path_of_gain, self._port_power[port] * np.concatenate(batches))
        return powers

    # Fields, as the first of the ports `tx` causes them at `frequency`

    def fields(self, kind: str, which: Indices) -> Complexes:
        """The Jones vectors (n, 2) with which some edges of a kind set out, before gain and delay.

        They are zero on the edges of other transmit ports.
        """
        graph = self.graph
        first_port = self.tx[0]
        if kind == "rays":
            assert graph.rays is not None
            is_from_port = graph.rays.source[which] == graph.rays.start_of[first_port]
            return self._transmitted_jones(graph.rays.departure[which]) * is_from_port[:, None]
        edges = getattr(graph, kind)
        source = edges.source[which]
        phases = edges.phases[0, which]
        directions = graph.course(kind, which).departure[0]
        if kind in ("direct", "launch"):
            jones = self._transmitted_jones(directions) * edge_formulas.unit_phasor(phases[..., 0])
            is_from_port = source == first_port
            return jones * is_from_port[:, None]
        return self._scattered_jones(source, phases, directions)

    def fields_along(self, paths: Paths, jones: Complexes, meetings: int) -> Complexes:
        """The fields (n, 3) on paths that set out with `jones` (n, 2), after this many `meetings`."""
        beginnings = paths.cut_after(meetings)
        jones_matrices = beginnings.jones(np.array([self.frequency]))[:, 0]
        return np.einsum("pxi,pij,pj->px", basis(beginnings.arrival), jones_matrices, jones)

    def _transmitted_jones(self, directions: Reals) -> Complexes:
        """The Jones vectors (n, 2) that the transmit port sends along `directions` (n, 3)."""
        port = np.full(len(directions), self.tx[0])
        spectra = Spectra(np.array([self.frequency]))
        fields = fields_across_band(self.graph.transmitters, port, directions, spectra)
        return edge_formulas.theta_phi_components(directions, fields)[:, 0]

    def _scattered_jones(self, source: Indices, phases: Reals, directions: Reals) -> Complexes:
        """The Jones vectors Qᵀ·P·x (n, 2) on edges that leave the scatterers `source` along `directions`."""
        mapping = self.graph.mapping
        nodes = self.graph.scatterers
        states = self._waves()[len(self.frequencies) // 2, source, :, self.tx[0]]
        mixing = edge_formulas.mixing_on_edge(
            mapping, nodes.matrix[0, source], nodes.spatial[source], nodes.azimuth[0, source], phases
        )
        return np.einsum("edj,edc,ec->ej", mapping_matrix(mapping, directions), mixing, states)

    # The waves at the scatterers, and the powers that depend on them alone

    def _solve(self) -> None:
        """Find the states (I − B)⁻¹·T, and from them the powers `launch`, `between` and `scatterers`."""
        graph = self.graph
        b = self._b
        t = matrices.t_matrix(graph, self._spectra)
        t_states = self._solver.t_states(t, runs=1, rows=b.size, ports=len(graph.transmitters))
        self._states = self._solver.solve(b, t_states) if b.size else t_states

        waves = self._waves()[..., self.tx]
        coherency = np.einsum("fnit,fnjt->nij", waves, waves.conj()) / (len(waves) * len(self.tx))
        self.launch = self._launch_powers(t)
        self.between = _between_powers(b, coherency)
        self.scatterers = np.einsum("nii->n", coherency).real
        if b.is_tile is not None:
            # A tile is one point that stands for a whole area, over which the arriving waves add in power.
            from_transmitters = np.bincount(graph.launch.target, self.launch, b.nodes)
            from_scatterers = np.bincount(b.target, self.between, b.nodes)
            self.scatterers = np.where(b.is_tile, from_transmitters + from_scatterers, self.scatterers)

    def _launch_powers(self, t: list[Coupling]) -> Reals:
        """The power that each edge of T brings to its scatterer."""
        powers = np.zeros(len(self.graph.launch))
        for coupling in t:
            t_entries = coupling.values(self.frequencies, _WHOLE_BAND)[0]
            powers[coupling.edge] = (
                power(t_entries).sum(axis=2).mean(axis=0) * self._port_power[coupling.port]
            )
        return powers

    def _waves(self) -> Complexes:
        """The states as complex values (F, N, d, tx), for all of the graph's transmit ports."""
        points = len(self.frequencies)
        waves = lane_layout.to_frequencies(self._states, points)[0]
        return waves.reshape(points, self._b.nodes, self._b.state_size, len(self.graph.transmitters))


def tilt_ports(graph: PackedGraph, tx_deg: float, rx_deg: float) -> PackedGraph:
    """The graph with these angles added to the tilt of every transmit and of every receive element."""

    def tilt(ports: Ports, angle_deg: float) -> Ports:
        return replace(ports, rotations=ports.rotations @ tilt_matrix(angle_deg))

    return replace(
        graph, transmitters=tilt(graph.transmitters, tx_deg), receivers=tilt(graph.receivers, rx_deg)
    )


def leakage(graph: PackedGraph) -> Reals:
    """For each scatterer, the share of its matrix's power that is off the diagonal: γ, for a Leakage."""
    entry_powers = power(graph.scatterers.matrix[0])
    total = entry_powers.sum(axis=(1, 2))
    co_polar = np.einsum("nii->n", entry_powers)
    return (total - co_polar) / np.where(total > 0, total, 1.0)


def _between_powers(b: BMatrix, coherency: Complexes) -> Reals:
    """The power on each edge of B: the trace of block·X·blockᴴ, with its source's `coherency` X (N, d, d)."""
    powers = np.zeros(len(b.source))
    for edges in parallel.chunk_slices(len(b.source), _EDGES_PER_BATCH):
        block = b.block[0, edges]
        traces = np.einsum("eij,ejk,eik->e", block, coherency[b.source[edges]], block.conj())
        powers[edges] = traces.real.clip(0)  # Rounding can leave a power just under zero.
    return powers


def _affordable_frequencies(band: Reals, graph: PackedGraph) -> Reals:
    """The whole band if that is quick to solve, or else fewer frequencies spread evenly over it."""
    if len(graph.scatterers) * graph.state_size > DENSE_ROWS:
        count = lane_layout.WIDTH  # Iteration is slow, but one octet costs no more than one frequency.
    else:
        # Each receive port counts as one direct edge.
        edges = len(graph.launch) + len(graph.between) + len(graph.arrive) + len(graph.receivers)
        rays = 0 if graph.rays is None else len(graph.rays)
        work_per_frequency = (edges + _EDGES_PER_RAY * rays) * len(graph.transmitters)
        count = int(np.clip(_INTERACTIVE_WORK / work_per_frequency, lane_layout.WIDTH, _MAX_FREQUENCIES))
    indices = np.linspace(0, len(band) - 1, count).round().astype(int)
    return band[np.unique(indices)]
