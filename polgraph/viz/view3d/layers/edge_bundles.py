"""Edges and rays as they are drawn: those of a terminal's elements gathered into one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals, ranges, unit
from polgraph.graph.packed import PackedGraph
from polgraph.graph.paths import DirectPaths, Paths, straight_paths
from polgraph.models.draws import hashed
from polgraph.solver.edge_power import EdgePowers
from polgraph.viz.view3d.layers.terminal_layers import hubs_of


class Legs(NamedTuple):
    """Straight pieces from `starts` to `ends` (n, 3), with the place of their `strand` among those chosen."""

    starts: Reals
    ends: Reals
    strand: Indices


class Strands:
    """The strands of one kind of edge, or of the "rays". Each is drawn along one of its members' ways."""

    def __init__(self, graph: PackedGraph, kind: str, size: float, port: int) -> None:
        self.kind = kind
        self._graph = graph
        tx = hubs_of(graph.transmitters, size)
        rx = hubs_of(graph.receivers, size)
        if kind == "rays":
            assert graph.rays is not None
            keys = _ray_keys(graph.rays, tx.of, rx.of)
            self._live = np.arange(len(graph.rays))
            preferred = graph.rays.source == graph.rays.start_of[port]
        else:
            edges = getattr(graph, kind)
            nodes = graph.scatterers.position[0]
            self._live = np.flatnonzero(edges.gain[0])
            if edges.paths is not None:
                # The earliest path, which is the straight one if there is one, shows its edge.
                self._live = self._live[np.argsort(edges.paths.delay[edges.path[self._live]], kind="stable")]
            source = edges.source[self._live]
            target = edges.target[self._live]
            sends = kind in ("direct", "launch")
            receives = kind in ("direct", "arrive")
            self._from = (tx.positions, tx.of[source]) if sends else (nodes, source)
            self._to = (rx.positions, rx.of[target]) if receives else (nodes, target)
            keys = self._from[1] * len(self._to[0]) + self._to[1]
            preferred = sends & (source == port)
        # A strand shows the field on one of its edges: the one from `port`, if there is one.
        order = np.argsort(~preferred, kind="stable")
        _, first, of = np.unique(keys[order], return_index=True, return_inverse=True)
        self._first = order[first]
        self._of = np.empty_like(of)
        self._of[order] = of

    def __len__(self) -> int:
        return len(self._first)

    def power(self, flows: EdgePowers) -> Reals:
        """What each strand carries: the sum over its edges."""
        return np.bincount(self._of, getattr(flows, self.kind)[self._live], len(self))

    def legs(self, chosen: Indices) -> Legs:
        """The pieces of some strands: one, and one more for each surface on the way."""
        paths = self._paths(chosen)
        strand, step = ranges(paths.count + 1)
        starts = paths.starts[paths.source][strand]
        ends = paths.ends[paths.target][strand]
        starts[step > 0] = ends[step < paths.count[strand]] = paths.met()["point"]
        return Legs(starts, ends, strand)

    def fields(self, flows: EdgePowers, chosen: Indices) -> Complexes:
        """The field (n, 3) on each of `legs`."""
        paths = self._paths(chosen)
        strand, step = ranges(paths.count + 1)
        sent = flows.fields(self.kind, self._live[self._first[chosen]])
        after = np.array([flows.fields_along(paths, sent, met) for met in range(step.max(initial=0) + 1)])
        return after[step, strand]

    def _paths(self, chosen: Indices) -> Paths:
        """The way of each of some strands."""
        first = self._first[chosen]
        if self.kind == "rays":
            assert self._graph.rays is not None
            return self._graph.rays.select(first)
        (starts, source), (ends, target) = self._from, self._to
        edges = getattr(self._graph, self.kind)
        if edges.paths is None:
            return straight_paths(starts, source[first], ends, target[first])
        paths = edges.paths.select(edges.path[self._live[first]])
        # A sampled ray only passes near its nodes. With nothing on its way, it is drawn straight between
        # them.
        line = unit(ends[target[first]] - starts[source[first]])
        departure = np.where(paths.count[:, None] == 0, line, paths.departure)
        return replace(
            paths, starts=starts, ends=ends, source=source[first], target=target[first], departure=departure
        )


def strands_of(graph: PackedGraph, size: float, port: int) -> dict[str, Strands]:
    """The strands of each kind that the graph has."""
    kinds = ["direct", *["rays"] * bool(graph.rays), "launch", "between", "arrive"]
    return {kind: found for kind in kinds if len(found := Strands(graph, kind, size, port))}


def strongest(power: Reals, count: int) -> Indices:
    """The places of the `count` greatest powers, greatest first."""
    some = np.argpartition(-power, count)[:count] if count < len(power) else np.arange(len(power))
    return some[np.argsort(-power[some], kind="stable")]


def _ray_keys(paths: DirectPaths, tx_hub: Indices, rx_hub: Indices) -> Indices:
    """One number for the rays that join the same hubs by way of the same planes."""
    start = np.zeros(len(paths.starts), dtype=np.int64)
    end = np.zeros(len(paths.ends), dtype=np.int64)
    start[paths.start_of] = tx_hub
    end[paths.end_of] = rx_hub
    met = paths.met()
    path, step = ranges(paths.count)
    keys = hashed(start[paths.source], end[paths.target])
    np.add.at(keys, path, hashed(step, met["kind"], met["plane"]))
    return keys
