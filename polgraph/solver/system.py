"""A packed graph's D, T and R, as delays and constant vectors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polgraph import parallel
from polgraph.antennas.rotations import turned_field
from polgraph.antennas.spectra import Spectra, Spectrum
from polgraph.arrays import Complexes, Indices, Reals, dot
from polgraph.graph import transfer
from polgraph.graph.mappings import state_matrix
from polgraph.graph.packed import Edges, PackedGraph, Ports

# Edges are worked through in batches, so that temporaries stay small and in the cache.
BATCH = 2**16


@dataclass(frozen=True)
class Coupling:
    """Edges between ports and nodes whose ports share one pattern.

    `delay` is (runs, E), and `vector` (runs, E, K, d) holds the column of T or the row of R at
    the reference frequency's gain, for each of the spectrum's K knots. `edge` (E,) is each one's place among
    the graph's edges. Edges that join the same port and node add.
    """

    port: Indices
    node: Indices
    delay: Reals
    vector: Complexes
    spectrum: Spectrum
    exponent: float
    edge: Indices

    def select(self, runs: Any) -> "Coupling":
        """Some of the runs."""
        return replace(self, delay=self.delay[runs], vector=self.vector[runs])

    def only(self, edges: Indices) -> "Coupling":
        """Some of the edges."""
        return replace(
            self,
            port=self.port[edges],
            node=self.node[edges],
            delay=self.delay[:, edges],
            vector=self.vector[:, edges],
            edge=self.edge[edges],
        )

    def piece(self, frequencies: Reals, part: slice) -> tuple[Complexes, Complexes]:
        """The vectors that matter in a part of the band, and their weights (K, F) there."""
        knots, weights = self.spectrum.piece(part)
        return self.vector[:, :, knots], weights * transfer.rolloff(frequencies[part], self.exponent)

    def values(self, frequencies: Reals, part: slice) -> Complexes:
        """The edges' transfer vectors, shape (runs, F, E, d)."""
        vector, weights = self.piece(frequencies, part)
        phasors = transfer.phasor(frequencies[part, None], self.delay[:, None])
        return np.einsum("rekd,kf->rfed", vector, weights) * phasors[..., None]


def sources(graph: PackedGraph, spectra: Spectra) -> list[Coupling]:
    """The graph's T."""
    edges, ports = graph.launch, graph.transmitters

    def couple(group: tuple[Indices, Spectrum, float]) -> Coupling:
        part, spectrum, exponent = group
        port, node = edges.source[part], edges.target[part]
        course = graph.course("launch", part)
        sent = fields(ports, port, course.departure, spectrum)
        vector = transfer.launched(graph.mapping, course, sent, edges.phases.take(part, 1))
        vector = vector * edges.gain.take(part, 1)[..., None, None]
        return Coupling(
            port, node, np.broadcast_to(course.delay, vector.shape[:2]), vector, spectrum, exponent, part
        )

    return list(parallel.spread(couple, list(groups(ports, edges.source, edges.exponent, spectra))))


def sinks(graph: PackedGraph, spectra: Spectra) -> list[Coupling]:
    """The graph's R."""
    edges, ports = graph.arrive, graph.receivers

    def couple(group: tuple[Indices, Spectrum, float]) -> Coupling:
        part, spectrum, exponent = group
        port, node = edges.target[part], edges.source[part]
        course = graph.course("arrive", part)
        sensed = fields(ports, port, -course.arrival, spectrum)
        vector = transfer.received(graph.mapping, course, sensed, mixing_on(graph, edges, part))
        vector = vector * edges.gain.take(part, 1)[..., None, None]
        return Coupling(
            port, node, np.broadcast_to(course.delay, vector.shape[:2]), vector, spectrum, exponent, part
        )

    return list(parallel.spread(couple, list(groups(ports, edges.target, edges.exponent, spectra))))


def direct(graph: PackedGraph, spectra: Spectra) -> Complexes:
    """The graph's direct edges as D, shape (runs, F, rx, tx). The rays are not in it."""
    edges, f = graph.direct, spectra.frequencies
    delay, k = transfer.span(
        graph.transmitters.positions[edges.source], graph.receivers.positions[edges.target]
    )
    sent = fields_across_band(graph.transmitters, edges.source, k, spectra)
    sensed = fields_across_band(graph.receivers, edges.target, -k, spectra)
    line = (
        dot(sensed, sent).T
        * transfer.phasor(f[:, None], delay)
        * transfer.rolloff(f[:, None], edges.exponent)
    )
    shape = len(graph.receivers), len(graph.transmitters)
    lines, gains = np.zeros((len(f), *shape), dtype=complex), np.zeros((graph.runs, 1, *shape), dtype=complex)
    lines[:, edges.target, edges.source] = line
    gains[:, 0, edges.target, edges.source] = edges.gain * transfer.turn(edges.phases[..., 0, 0])
    return gains * lines


def groups(
    ports: Ports, port: Indices, exponent: Reals | float, spectra: Spectra
) -> Iterator[tuple[Indices, Spectrum, float]]:
    """Batches of the edges on `port` that have one pattern and one exponent."""
    patterns, kind = ports.kinds
    for value in np.unique(exponent):
        for index, pattern in enumerate(patterns):
            members = np.flatnonzero((kind[port] == index) & (exponent == value))
            for part in parallel.pieces(len(members), BATCH / 4):
                yield members[part], spectra.of(pattern), float(value)


def fields(ports: Ports, port: Indices, directions: Reals, spectrum: Spectrum) -> Complexes:
    """F, shape (..., E, K, 3), of ports that share a pattern, toward `directions` (..., E, 3)."""
    return turned_field(ports.patterns[port[0]], ports.rotations.take(port, 0), directions, spectrum.knots)


def fields_across_band(ports: Ports, port: Indices, directions: Reals, spectra: Spectra) -> Complexes:
    """F, shape (E, F, 3), of any ports toward `directions` (E, 3)."""
    result = np.empty((len(port), len(spectra.frequencies), 3), dtype=complex)
    for part, spectrum, _ in groups(ports, port, 0.0, spectra):
        result[part] = spectrum.expand(fields(ports, port[part], directions[part], spectrum))
    return result


def mixing_on(graph: PackedGraph, edges: Edges, part: Any) -> Complexes:
    """P, shape (runs, E, d, d), on some of the edges that leave scatterers."""
    nodes, source = graph.scatterers, edges.source[part]
    if edges.paths is not None and edges.phases.shape[-1] == 1:
        # Paths far outnumber tiles, so each tile's matrix is lifted once.
        lifted = state_matrix(graph.mapping, nodes.matrix, nodes.spatial, nodes.azimuth)
        return lifted.take(source, 1) * transfer.turn(edges.phases[:, part])
    matrix, azimuth = nodes.matrix.take(source, 1), nodes.azimuth.take(source, 1)
    return transfer.mixed(graph.mapping, matrix, nodes.spatial[source], azimuth, edges.phases[:, part])
