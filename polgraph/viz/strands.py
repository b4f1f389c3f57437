"""Edges and rays as they are drawn: those of a terminal's elements gathered into one."""

from typing import NamedTuple

import numpy as np

from polgraph.arrays import Complexes, Indices, Reals, dot, unit
from polgraph.graph.packed import PackedGraph
from polgraph.graph.paths import NOTHING, Paths
from polgraph.studies.flows import Flows
from polgraph.viz.terminals import hubs_of


class Legs(NamedTuple):
    """Straight pieces from `starts` to `ends` (n, 3), with the place of their `strand` among those chosen."""

    starts: Reals
    ends: Reals
    strand: Indices


class Strands:
    """The strands of one kind of edge, or of the "rays"."""

    def __init__(self, graph: PackedGraph, kind: str, size: float, port: int) -> None:
        self.kind, self._graph = kind, graph
        tx, rx = hubs_of(graph.transmitters, size), hubs_of(graph.receivers, size)
        if kind == "rays":
            assert graph.rays is not None
            keys = _ray_keys(graph.rays, tx.of, rx.of)
            self._live = np.arange(len(graph.rays))
            preferred = graph.rays.source == graph.rays.start_of[port]
        else:
            edges, nodes = getattr(graph, kind), graph.scatterers.position[0]
            self._live = np.flatnonzero(edges.gain[0])
            source, target = edges.source[self._live], edges.target[self._live]
            sends, receives = kind in ("direct", "launch"), kind in ("direct", "arrive")
            self._from = (tx.positions, tx.of[source]) if sends else (nodes, source)
            self._to = (rx.positions, rx.of[target]) if receives else (nodes, target)
            keys, preferred = self._from[1] * len(self._to[0]) + self._to[1], sends & (source == port)
        if kind == "between":
            self._first = self._of = np.arange(len(keys))  # Millions, and each a strand of its own.
            return
        # A strand shows the field on one of its edges: the one from `port`, if there is one.
        order = np.argsort(~preferred, kind="stable")
        _, first, of = np.unique(keys[order], return_index=True, return_inverse=True)
        self._first, self._of = order[first], of[np.argsort(order)]

    def __len__(self) -> int:
        return len(self._first)

    def power(self, flows: Flows) -> Reals:
        """What each strand carries: the sum over its edges."""
        return np.bincount(self._of, getattr(flows, self.kind)[self._live], len(self))

    def legs(self, chosen: Indices) -> Legs:
        """The pieces of some strands. An edge is one piece, and a ray has one more for each surface."""
        first = self._first[chosen]
        if self.kind != "rays":
            starts, ends = (points[index[first]] for points, index in (self._from, self._to))
            return Legs(starts, ends, np.arange(len(chosen)))
        paths, strand, step = self._steps(chosen)
        last = paths.ends[paths.target, None]
        inner = np.where(paths.kind[..., None] != NOTHING, paths.point, last)
        corners = np.concatenate([paths.starts[paths.source, None], inner, last], axis=1)
        return Legs(corners[strand, step], corners[strand, step + 1], strand)

    def fields(self, flows: Flows, chosen: Indices) -> Complexes:
        """The field (n, 3) on each of `legs`."""
        if self.kind != "rays":
            legs = self.legs(chosen)
            return flows.fields(self.kind, self._live[self._first[chosen]], unit(legs.ends - legs.starts))
        paths, strand, step = self._steps(chosen)
        after = np.array([flows.ray_fields(paths, met) for met in range(step.max(initial=0) + 1)])
        return after[step, strand]

    def _steps(self, chosen: Indices) -> tuple[Paths, Indices, Indices]:
        assert self._graph.rays is not None
        paths = self._graph.rays.select(self._first[chosen])
        met = (paths.kind != NOTHING).sum(axis=1)
        strand, step = np.nonzero(np.arange(paths.kind.shape[1] + 1) <= met[:, None])
        return paths, strand, step


def strands_of(graph: PackedGraph, size: float, port: int) -> dict[str, Strands]:
    """The strands of each kind that the graph has."""
    kinds = ["direct", *["rays"] * bool(graph.rays), "launch", "between", "arrive"]
    return {kind: found for kind in kinds if len(found := Strands(graph, kind, size, port))}


def strongest(power: Reals, count: int) -> Indices:
    """The places of the `count` greatest powers, greatest first."""
    some = np.argpartition(-power, count)[:count] if count < len(power) else np.arange(len(power))
    return some[np.argsort(-power[some], kind="stable")]


def _ray_keys(paths: Paths, tx_hub: Indices, rx_hub: Indices) -> Indices:
    """One number for the rays that join the same hubs by way of the same planes."""
    start, end = np.zeros(len(paths.starts)), np.zeros(len(paths.ends))
    start[paths.start_of], end[paths.end_of] = tx_hub, rx_hub
    planes = np.concatenate([paths.normal, dot(paths.normal, paths.point)[..., None]], axis=-1)
    planes = np.where(paths.kind[..., None] != NOTHING, planes, 0).round(4).reshape(len(paths), -1) + 0.0
    rows = np.column_stack([start[paths.source], end[paths.target], paths.kind, planes])
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()
