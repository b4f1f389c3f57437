"""Expected power against delay, with no Monte Carlo: phases are independent, so powers add."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Indices, Reals, power
from polgraph.antennas.spectra import Spectra, Spectrum
from polgraph.graph import edge_formulas
from polgraph.graph.edge_formulas import Course
from polgraph.graph.mean_graph import MeanGraph, coherency, sensitivity
from polgraph.graph.packed import PackedGraph
from polgraph.solver import matrices, specular_transfer
from polgraph.solver.kernels import delay_steps
from polgraph.solver.march import Marcher


class _Taps(NamedTuple):
    """Edges between ports and the nodes run·N + n, with d² reals for each."""

    port: Indices
    node: Indices
    delay: Reals
    values: Reals


class MeanField:
    """The mean power at the scatterers from each transmit port, at the one frequency of `spectra`.

    It does not depend on the receivers, so one field serves any number of them.
    """

    def __init__(self, mean: MeanGraph, marcher: Marcher, spectra: Spectra, until: float | None) -> None:
        self._spectra, self._step = spectra, marcher.step
        fed = self._taps(mean, launching=True)

        def march(port: int) -> Reals:
            own = fed.port == port
            return marcher.run(fed.node[own], fed.delay[own], fed.values[own], until)

        self._histories = list(parallel.parallel_map(march, range(len(mean.graph.transmitters)), "Marching"))

    def profile(self, mean: MeanGraph) -> Reals:
        """The power (steps, rx, tx) that `mean`'s receivers get in each step, summed over its layouts."""
        taps = self._taps(mean, launching=False)
        # Edges from neighbouring nodes go together, so that what they read stays in the cache.
        order = np.argsort(taps.node // 32, kind="stable")
        edges = taps.port[order], taps.node[order], np.rint(taps.delay[order] / self._step).astype(np.int64)
        values = taps.values.take(order, 0)
        steps = max(history.shape[2] for history in self._histories) + edges[2].max(initial=0)

        def read(history: Reals) -> Reals:
            out = np.zeros((len(mean.graph.receivers), steps))
            for part in parallel.chunk_slices(len(order), 2**26 / steps):
                parallel.stop_if_cancelled()
                delay_steps.sense(out, history, *(column[part] for column in edges), values[part])
            return out

        return np.stack(list(parallel.parallel_map(read, self._histories))).T.clip(0)

    def moments(self, mean: MeanGraph) -> Reals:
        """Σ P·τ^k for k = 0, 1, 2, shape (3, rx, tx), summed over the layouts."""
        taps, ports = self._taps(mean, launching=False), len(mean.graph.receivers)
        result = np.zeros((3, ports, len(self._moments)))
        for tx, at_nodes in enumerate(self._moments):
            zeroth, first, second = np.einsum("ekc,ec->ke", at_nodes.take(taps.node, 0), taps.values)
            shifted = (
                zeroth,
                first + taps.delay * zeroth,
                second + taps.delay * (2 * first + taps.delay * zeroth),
            )
            result[:, :, tx] = [np.bincount(taps.port, values, ports) for values in shifted]
        return result.clip(0)

    @cached_property
    def _moments(self) -> list[Reals]:
        middles = ((np.arange(history.shape[2]) + 0.5) * self._step for history in self._histories)
        return [
            np.einsum("kt,nct->nkc", middle ** np.arange(3)[:, None], history)
            for middle, history in zip(middles, self._histories, strict=True)
        ]

    def _taps(self, mean: MeanGraph, launching: bool) -> _Taps:
        graph = mean.graph
        edges, ports = (graph.launch, graph.transmitters) if launching else (graph.arrive, graph.receivers)
        port_of, node_of = (edges.source, edges.target) if launching else (edges.target, edges.source)
        size = graph.state_size**2

        def work(group: tuple[Indices, Spectrum, float]) -> _Taps:
            part, spectrum, exponent = group
            run, edge = np.nonzero(edges.gain[:, part])
            port, node = port_of[part[edge]], node_of[part[edge]]
            course = graph.course("launch" if launching else "arrive", part).at(run, edge)
            outward = course.departure if launching else -course.arrival
            field = spectrum.expand(matrices.fields(ports, port, outward, spectrum))
            if launching:
                values = _launched(
                    graph.mapping,
                    course,
                    edge_formulas.theta_phi_components(outward, field),
                    mean.dephased[node],
                )
            else:
                values = sensitivity(edge_formulas.receive_rows(graph.mapping, course, field)[:, 0])
            gain = edges.gain[run, part[edge]] * edge_formulas.rolloff(self._spectra.frequencies[0], exponent)
            return _Taps(port, run * len(graph.scatterers) + node, course.delay, values * gain[:, None] ** 2)

        groups = matrices.groups(ports, port_of, edges.exponent, self._spectra)
        live = [group for group in groups if edges.gain[:, group[0]].any()]
        nothing = _Taps(
            np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, size))
        )
        return _Taps(*map(np.concatenate, zip(nothing, *parallel.parallel_map(work, live), strict=True)))


def _launched(mapping: str, course: Course, jones: Complexes, dephased: Reals) -> Reals:
    """The coherency from a transmitter. Averaging over a flip of φ is as good as over its phase."""
    flipped = jones * np.where(dephased[:, None, None], [1, -1], 1)
    plain, other = (
        coherency(edge_formulas.arriving_states(mapping, course, sent)) for sent in (jones, flipped)
    )
    return (plain + other)[:, 0] / 2


def unscattered(
    graph: PackedGraph, spectra: Spectra, weights: Reals
) -> Iterator[tuple[Indices, Indices, Reals, Reals]]:
    """Direct edges and rays as (rx, tx, delay, power): summed over runs, and over `weights` (F,)."""
    edges = graph.direct
    if len(edges):
        delay = edge_formulas.delay_and_direction(
            graph.transmitters.positions[edges.source], graph.receivers.positions[edges.target]
        )[0]
        powers = np.einsum("nfrt,f->rt", power(matrices.d_matrix(graph, spectra)), weights)
        yield edges.target, edges.source, delay, powers[edges.target, edges.source]
    if graph.rays is not None:
        for rx, tx, delay, amplitude in specular_transfer.amplitudes(
            graph.rays, graph.transmitters, graph.receivers, spectra
        ):
            yield rx, tx, delay, (power(amplitude) * weights).sum(axis=1) * graph.runs
