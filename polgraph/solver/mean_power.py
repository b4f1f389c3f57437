"""Expected power against delay, with no Monte Carlo: phases are independent, so powers add.

This is H = D + R (I − B)⁻¹ T with each edge's coherency matrix in place of its amplitude. T feeds the
scatterers, `march` sums the bounces among them, and R reads out the power. `unscattered_powers` stands for D.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Flags, Indices, Reals, power
from polgraph.antennas.spectra import Spectra, Spectrum
from polgraph.graph import edge_formulas
from polgraph.graph.edge_formulas import EdgeGeometry
from polgraph.graph.mean_graph import MeanGraph, coherency, power_weights
from polgraph.graph.packed import Edges, PackedGraph, Ports
from polgraph.solver import matrices
from polgraph.solver.kernels import delay_steps
from polgraph.solver.march import Marcher
from polgraph.solver.path_powers import path_powers
from polgraph.solver.port_fields import PatternBatch, fields_at_knots, pattern_batches

# Edges from this many neighbouring nodes go together, so that what they read stays in the cache. Empirical.
_NODES_PER_CACHE_GROUP = 32
# Edges times steps for one call of a kernel, which a user cannot interrupt.
_VALUES_PER_CALL = 2**26


class _PortEdges(NamedTuple):
    """The edges of T or of R in all layouts, in terms of power."""

    port: Indices  # (E,)
    node: Indices  # (E,): run·N + n for the scatterer n of a run.
    delay: Reals  # (E,), in seconds.
    values: Reals  # (E, d²): the coherency that an edge of T brings, or the sensitivity of an edge of R.


class MeanField:
    """The mean coherency at the scatterers from each transmit port, at the one frequency of `spectra`.

    It lasts for `until` seconds, or without that until it has faded. It does not depend on the receivers, so
    one field serves any number of them.
    """

    def __init__(self, mean: MeanGraph, marcher: Marcher, spectra: Spectra, until: float | None) -> None:
        self._spectra = spectra
        self._step = marcher.step
        t = _t_edges(mean, spectra)

        def march(port: int) -> Reals:
            from_port = t.port == port
            return marcher.run(t.node[from_port], t.delay[from_port], t.values[from_port], until)

        # For each transmit port, what leaves the nodes: (nodes, d², steps).
        self._histories = list(parallel.parallel_map(march, range(len(mean.graph.transmitters)), "Marching"))

    def profile(self, mean: MeanGraph) -> Reals:
        """The power (steps, rx, tx) that `mean`'s receivers get in each step, summed over its layouts."""
        r = _r_edges(mean, self._spectra)
        order = np.argsort(r.node // _NODES_PER_CACHE_GROUP, kind="stable")
        port = r.port[order]
        node = r.node[order]
        lag = np.rint(r.delay[order] / self._step).astype(np.int64)
        sensitivities = r.values.take(order, axis=0)
        steps = max(history.shape[2] for history in self._histories) + lag.max(initial=0)

        def receive(history: Reals) -> Reals:
            received = np.zeros((len(mean.graph.receivers), steps))
            for batch in parallel.chunk_slices(len(order), _VALUES_PER_CALL / steps):
                parallel.stop_if_cancelled()
                delay_steps.add_received_power(
                    received, history, port[batch], node[batch], lag[batch], sensitivities[batch]
                )
            return received

        by_transmitter = np.stack(list(parallel.parallel_map(receive, self._histories)))
        # Rounding can leave a cross-polar power just under zero.
        return by_transmitter.T.clip(0)

    def moments(self, mean: MeanGraph) -> Reals:
        """The profile's moments Σ P·τ^k for k = 0, 1, 2, shape (3, rx, tx), summed over the layouts.

        They follow from the moments at the nodes, which is far cheaper than forming each profile.
        """
        r = _r_edges(mean, self._spectra)
        rx_ports = len(mean.graph.receivers)
        moments = np.zeros((3, rx_ports, len(self._histories)))
        for tx, at_nodes in enumerate(self._node_moments):
            zeroth, first, second = np.einsum("ekc,ec->ke", at_nodes.take(r.node, axis=0), r.values)
            # Each edge adds its delay to τ, so (τ + delay)^k is expanded by the binomial theorem.
            delayed = (
                zeroth,
                first + r.delay * zeroth,
                second + r.delay * (2 * first + r.delay * zeroth),
            )
            moments[:, :, tx] = [np.bincount(r.port, by_edge, rx_ports) for by_edge in delayed]
        return moments.clip(0)

    @cached_property
    def _node_moments(self) -> list[Reals]:
        """For each transmit port, the moments (nodes, 3, d²) in delay of what leaves each node."""
        moments = []
        for history in self._histories:
            step_centres = (np.arange(history.shape[2]) + 0.5) * self._step
            moments.append(np.einsum("kt,nct->nkc", step_centres ** np.arange(3)[:, None], history))
        return moments


def unscattered_powers(
    graph: PackedGraph, spectra: Spectra, weights: Reals
) -> Iterator[tuple[Indices, Indices, Reals, Reals]]:
    """The direct edges and the specular paths, in batches of (rx, tx, delay, power), each of shape (n,).

    The power is summed over the runs, and over the frequencies with their `weights` (F,).
    """
    edges = graph.direct
    if len(edges):
        delay, _ = edge_formulas.delay_and_direction(
            graph.transmitters.positions[edges.source], graph.receivers.positions[edges.target]
        )
        link_powers = np.einsum("nfrt,f->rt", power(matrices.d_matrix(graph, spectra)), weights)
        yield edges.target, edges.source, delay, link_powers[edges.target, edges.source]
    if graph.rays is not None:
        for rx, tx, delay, powers in path_powers(
            graph.rays, graph.transmitters, graph.receivers, spectra, weights
        ):
            # All runs have the same specular paths.
            yield rx, tx, delay, powers * graph.runs


def _t_edges(mean: MeanGraph, spectra: Spectra) -> _PortEdges:
    """The edges of T, each with the coherency that it brings to its scatterer."""
    graph = mean.graph
    edges = graph.launch

    def evaluate(batch: PatternBatch) -> _PortEdges:
        run, member = np.nonzero(edges.gain[:, batch.edges])
        edge = batch.edges[member]
        port = edges.source[edge]
        scatterer = edges.target[edge]
        course = graph.course("launch", batch.edges).at(run, member)
        fields = _fields(graph.transmitters, port, course.departure, batch.spectrum)
        jones = edge_formulas.theta_phi_components(course.departure, fields)
        coherencies = _arriving_coherency(graph.mapping, course, jones, mean.dephased[scatterer])
        return _PortEdges(
            port=port,
            node=run * len(graph.scatterers) + scatterer,
            delay=course.delay,
            values=coherencies * _power_gain(edges.gain[run, edge], batch.exponent, spectra),
        )

    batches = pattern_batches(graph.transmitters, edges.source, edges.exponent, spectra)
    return _evaluate_batches(evaluate, batches, edges, graph.state_size)


def _r_edges(mean: MeanGraph, spectra: Spectra) -> _PortEdges:
    """The edges of R, each with its sensitivity to the coherency that leaves its scatterer."""
    graph = mean.graph
    edges = graph.arrive

    def evaluate(batch: PatternBatch) -> _PortEdges:
        run, member = np.nonzero(edges.gain[:, batch.edges])
        edge = batch.edges[member]
        port = edges.target[edge]
        course = graph.course("arrive", batch.edges).at(run, member)
        fields = _fields(graph.receivers, port, -course.arrival, batch.spectrum)
        sensitivities = power_weights(edge_formulas.receive_rows(graph.mapping, course, fields)[:, 0])
        return _PortEdges(
            port=port,
            node=run * len(graph.scatterers) + edges.source[edge],
            delay=course.delay,
            values=sensitivities * _power_gain(edges.gain[run, edge], batch.exponent, spectra),
        )

    batches = pattern_batches(graph.receivers, edges.target, edges.exponent, spectra)
    return _evaluate_batches(evaluate, batches, edges, graph.state_size)


def _evaluate_batches(
    evaluate: Callable[[PatternBatch], _PortEdges],
    batches: Iterator[PatternBatch],
    edges: Edges,
    state_size: int,
) -> _PortEdges:
    """Evaluate those batches of `edges` that exist in any layout, and join the results."""
    live_batches = [batch for batch in batches if edges.gain[:, batch.edges].any()]
    # This gives the result its types and shapes even where there are no edges.
    empty = _PortEdges(
        port=np.zeros(0, dtype=np.int64),
        node=np.zeros(0, dtype=np.int64),
        delay=np.zeros(0),
        values=np.zeros((0, state_size**2)),
    )
    parts = [empty, *parallel.parallel_map(evaluate, live_batches)]
    return _PortEdges(
        port=np.concatenate([part.port for part in parts]),
        node=np.concatenate([part.node for part in parts]),
        delay=np.concatenate([part.delay for part in parts]),
        values=np.concatenate([part.values for part in parts]),
    )


def _fields(ports: Ports, port: Indices, directions: Reals, spectrum: Spectrum) -> Complexes:
    """The fields (E, 1, 3) toward `directions` (E, 3) of ports that share a pattern, at the one frequency."""
    return spectrum.interpolate(fields_at_knots(ports, port, directions, spectrum))


def _power_gain(gain: Reals, exponent: float, spectra: Spectra) -> Reals:
    """The power gains (E, 1) at the one frequency, from amplitude gains (E,) at the reference frequency."""
    amplitude = gain * edge_formulas.rolloff(spectra.frequencies[0], exponent)
    return amplitude[:, None] ** 2


def _arriving_coherency(mapping: str, course: EdgeGeometry, jones: Complexes, is_dephased: Flags) -> Reals:
    """The mean coherency (E, d²) that the Jones vectors (E, 1, 2) of a transmitter cause at the far ends.

    Where an edge `is_dephased`, θ and φ have independent phases, and their cross terms average to zero. The
    mean over the two signs of φ has the same effect.
    """
    with_phi_negated = jones * np.where(is_dephased[:, None, None], [1, -1], 1)
    as_sent = coherency(edge_formulas.arriving_states(mapping, course, jones))
    negated = coherency(edge_formulas.arriving_states(mapping, course, with_phi_negated))
    return (as_sent + negated)[:, 0] / 2
