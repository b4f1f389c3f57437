"""The scattered part of H for a range of bounce counts: a partial sum of the Neumann series.

Where edges are straight, the paths with j bounces are R·B^(j−1)·T. But a mirror reflection on an edge is a
bounce too. So T, B and R are each split by the number of reflections on their edges, and waves are kept apart
by how many bounces they have had.

With all bounces wanted, nothing needs to be kept apart, and the same code gives R (I − B)⁻¹ T in one step.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.graph.packed import PackedGraph
from polgraph.solver.bounces import Bounces
from polgraph.solver.matrices import BMatrix, Coupling
from polgraph.solver.subband import SubbandSolver

Key = TypeVar("Key")


class _Order(NamedTuple):
    """What keeps waves apart: their number of `bounces`, and how many of those were `scatterings`.

    Both include the scatterer at which the wave has just arrived.
    """

    bounces: int
    scatterings: int


class PartialSum:
    """R·B·…·B·T, summed over the walks through the graph whose number of bounces is `wanted`."""

    def __init__(
        self, graph: PackedGraph, t: list[Coupling], b: BMatrix, r: list[Coupling], wanted: Bounces
    ) -> None:
        self._wanted = wanted
        self._b = b
        self._rx_ports = len(graph.receivers)
        self._tx_ports = len(graph.transmitters)
        # Waves with this many bounces or more are all wanted, or none is, so they need not be told apart.
        self._bounce_cap = max(wanted.low, 1) if wanted.is_endless else int(wanted.high) + 1
        # Nor need edges that take any wave to the cap. A walk has one scattering besides the reflections on
        # its edge of T or R, and two besides those on an edge of B.
        port_edge_cap = self._bounce_cap - 1
        b_edge_cap = max(self._bounce_cap - 2, 0)
        self._t_by_reflections = _split_couplings(t, np.minimum(graph.launch.reflections, port_edge_cap))
        self._r_by_reflections = _split_couplings(r, np.minimum(graph.arrive.reflections, port_edge_cap))
        self._b_by_reflections = _split_b(b, np.minimum(graph.between.reflections, b_edge_cap))

    def evaluate(self, solver: SubbandSolver, runs: slice) -> Complexes:
        """The sum (runs, F, rx, tx) for some runs on the solver's subband. An empty sum is a single 0."""
        terms = []
        for reflections, states in self._states_for_r(solver, runs).items():
            r = _select_runs(self._r_by_reflections[reflections], runs)
            terms.append(solver.apply_r(r, states, self._rx_ports))
        if not terms:
            return np.zeros((), dtype=complex)
        return sum(terms[1:], start=terms[0])

    def _states_for_r(self, solver: SubbandSolver, runs: slice) -> dict[int, Reals]:
        """For each number of reflections on the edges of R, the sum of the waves that are wanted on them."""
        b = self._b.select_runs(runs)
        pending: dict[_Order, Reals] = {}
        states_for_r: dict[int, Reals] = {}

        def add_pending(states: Reals, bounces: int, scatterings: int) -> None:
            order = _Order(
                bounces=min(bounces, self._bounce_cap),
                scatterings=1 if b.rephasing is None else scatterings,  # Only rephasing depends on it.
            )
            _accumulate(pending, order, states)

        def add_wanted(states: Reals, bounces: int) -> None:
            for reflections in self._r_by_reflections:
                if self._wanted.includes(bounces + reflections):
                    _accumulate(states_for_r, reflections, states)

        for reflections, t in self._t_by_reflections.items():
            states = solver.t_states(_select_runs(t, runs), b.runs, b.size, self._tx_ports)
            add_pending(states, bounces=reflections + 1, scatterings=1)

        while pending:
            # Every edge adds a bounce, so nothing more can join the waves of the lowest order.
            order = min(pending)
            states = pending.pop(order)
            if order.bounces < self._bounce_cap:
                add_wanted(states, order.bounces)
                scatterings = order.scatterings + 1
                for reflections, b_part in self._b_by_reflections.items():
                    bounces = order.bounces + reflections + 1
                    if bounces <= self._wanted.high:
                        next_states = solver.apply_b(b_part.select_runs(runs), states, scatterings)
                        add_pending(next_states, bounces, scatterings)
            elif self._wanted.is_endless:
                add_wanted(solver.solve(b, states, order.scatterings), order.bounces)
        return states_for_r


def _accumulate(sums: dict[Key, Reals], key: Key, states: Reals) -> None:
    """Add `states` to the sum under `key`. Not in place, since one array may stand under several keys."""
    sums[key] = sums[key] + states if key in sums else states


def _select_runs(couplings: list[Coupling], runs: slice) -> list[Coupling]:
    return [coupling.select_runs(runs) for coupling in couplings]


def _split_couplings(couplings: list[Coupling], reflections: Indices) -> dict[int, list[Coupling]]:
    """T or R, split by the number of `reflections` (E,) on each of the graph's edges."""
    if not reflections.any():
        return {0: couplings}
    return {
        int(count): [
            coupling.select_edges(np.flatnonzero(reflections[coupling.edge] == count))
            for coupling in couplings
        ]
        for count in np.unique(reflections)
    }


def _split_b(b: BMatrix, reflections: Indices) -> dict[int, BMatrix]:
    """B, split by the number of `reflections` (E,) on each edge."""
    if not reflections.any():
        return {0: b}
    return {int(count): b.select_edges(reflections == count) for count in np.unique(reflections)}
