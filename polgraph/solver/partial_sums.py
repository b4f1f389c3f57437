"""The scattered part of H for a range of bounce counts.

A bounce is a reflection of either kind: at a scatterer, or at a mirror on an edge. So T, B and R are each
split by their number of mirrors, and waves are kept apart by how many bounces they have had.
"""

import math
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.graph.packed import PackedGraph
from polgraph.solver.bounces import Bounces
from polgraph.solver.matrices import BMatrix, Coupling
from polgraph.solver.subband import SubbandSolver


class _Age(NamedTuple):
    """How many `bounces` a wave has had, and how many at scatterers where their phases depend on that."""

    bounces: int
    scatterings: int


class BounceRange:
    """R·B·…·B·T, summed over the walks whose number of bounces is `wanted`."""

    def __init__(
        self,
        graph: PackedGraph,
        b: BMatrix,
        sources: list[Coupling],
        sinks: list[Coupling],
        wanted: Bounces,
    ) -> None:
        self._wanted = wanted
        self._b = b
        self._ports = len(graph.receivers), len(graph.transmitters)
        # Waves with this many bounces or more are all wanted, or none is, so they need not be told apart.
        self._enough = max(wanted.low, 1) if wanted.high == math.inf else int(wanted.high) + 1
        most = self._enough - 1
        self._sources = _by_mirrors(sources, np.minimum(graph.launch.reflections, most))
        self._sinks = _by_mirrors(sinks, np.minimum(graph.arrive.reflections, most))
        mirrors = np.minimum(graph.between.reflections, max(most - 1, 0))
        self._hops = {0: b}
        if mirrors.any():
            self._hops = {int(count): b.only(mirrors == count) for count in np.unique(mirrors)}

    def transfer(self, piece: SubbandSolver, runs: slice) -> Complexes:
        """The sum, shape (runs, F, rx, tx), on one piece of the band."""
        b = self._b.select(runs)
        rx, tx = self._ports
        waiting: dict[_Age, Reals] = {}
        heard: dict[int, Reals] = {}

        def arrive(bounces: int, scatterings: int, states: Reals) -> None:
            age = _Age(min(bounces, self._enough), 1 if b.rephasing is None else scatterings)
            waiting[age] = waiting[age] + states if age in waiting else states

        def listen(bounces: int, states: Reals) -> None:
            for mirrors in self._sinks:
                if self._wanted.include(bounces + mirrors):
                    heard[mirrors] = heard[mirrors] + states if mirrors in heard else states

        for mirrors, sources in self._sources.items():
            own = [coupling.select(runs) for coupling in sources]
            arrive(mirrors + 1, 1, piece.launch(own, len(b.block), b.size, tx))
        while waiting:
            age = min(waiting)
            states = waiting.pop(age)
            if age.bounces < self._enough:
                listen(age.bounces, states)
                for mirrors, hop in self._hops.items():
                    bounces = age.bounces + mirrors + 1
                    if bounces <= self._wanted.high:
                        scatterings = age.scatterings + 1
                        arrive(bounces, scatterings, piece.bounce(hop.select(runs), states, scatterings))
            elif self._wanted.high == math.inf:
                listen(age.bounces, piece.sum_bounces(b, states, age.scatterings))

        parts = [
            piece.collect([coupling.select(runs) for coupling in self._sinks[mirrors]], states, rx)
            for mirrors, states in heard.items()
        ]
        return sum(parts[1:], parts[0]) if parts else np.zeros((), dtype=complex)


def _by_mirrors(couplings: list[Coupling], mirrors: Indices) -> dict[int, list[Coupling]]:
    """The couplings, split by the number of `mirrors` that each of the graph's edges has."""
    if not mirrors.any():
        return {0: couplings}
    return {
        int(count): [coupling.only(np.flatnonzero(mirrors[coupling.edge] == count)) for coupling in couplings]
        for count in np.unique(mirrors)
    }
