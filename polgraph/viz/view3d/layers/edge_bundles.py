"""Edges and rays gathered into bundles, each of which is drawn as one line.

A bundle is all the edges of one kind that join the same two hubs or scatterers, or all the specular rays
that join the same hubs by way of the same planes. Its power is the sum over its members. Its course and
its polarization are those of one member, its representative.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Indices, Reals, nested_indices, unit
from polgraph.graph.packed import Edges, PackedGraph
from polgraph.graph.paths import DirectPaths, Paths, straight_paths
from polgraph.models.draws import hash_integers
from polgraph.solver.edge_power import EdgePowers
from polgraph.viz.view3d.layers.terminal_layers import Hubs, hubs_of


class Segments(NamedTuple):
    """The straight pieces of some bundles: one for each bundle, and one more for each surface on its way."""

    starts: Reals  # (n, 3)
    ends: Reals  # (n, 3)
    bundle: Indices  # (n,): an index into the bundles that were asked for.


class Bundles:
    """The bundles of one kind. A subclass says which members belong together, and which way they go.

    Parameters
    ----------
    kind
        The name of the members' powers in `EdgePowers`: "direct", "launch", "between", "arrive" or "rays".
    members
        The indices (m,) of the edges or rays to bundle.
    keys
        A number (m,) for each member, which is the same within a bundle.
    is_preferred
        Flags (m,). A bundle's representative is its first preferred member, or else its first.
    """

    def __init__(self, kind: str, members: Indices, keys: Indices, is_preferred: Flags) -> None:
        self._kind = kind
        self._members = members
        # np.unique returns the first occurrence of each key, so the preferred members are put in front.
        order = np.argsort(~is_preferred, kind="stable")
        _, first, bundle_in_order = np.unique(keys[order], return_index=True, return_inverse=True)
        self._representative = order[first]  # (bundles,): an index into `members`.
        self._bundle_of_member = np.empty_like(bundle_in_order)
        self._bundle_of_member[order] = bundle_in_order

    def __len__(self) -> int:
        return len(self._representative)

    def power(self, powers: EdgePowers) -> Reals:
        """The power (bundles,) that each bundle carries."""
        member_powers = getattr(powers, self._kind)[self._members]
        sums = np.bincount(self._bundle_of_member, weights=member_powers, minlength=len(self))
        return np.asarray(sums, dtype=float)

    def segments(self, bundles: Indices) -> Segments:
        """The straight pieces of these bundles, in the order of travel."""
        paths = self._paths(self._representative[bundles])
        bundle, surfaces_met = nested_indices(paths.count + 1)
        starts = paths.starts[paths.source][bundle]
        ends = paths.ends[paths.target][bundle]
        # Each point on a surface ends one segment and starts the next.
        surface_points = paths.meetings_in_order()["point"]
        starts[surfaces_met > 0] = surface_points
        ends[surfaces_met < paths.count[bundle]] = surface_points
        return Segments(starts=starts, ends=ends, bundle=bundle)

    def fields(self, powers: EdgePowers, bundles: Indices) -> Complexes:
        """The electric field (n, 3) on each of the `segments` of these bundles."""
        representatives = self._representative[bundles]
        paths = self._paths(representatives)
        bundle, surfaces_met = nested_indices(paths.count + 1)
        sent = powers.fields(self._kind, self._members[representatives])
        counts = range(surfaces_met.max(initial=0) + 1)
        fields_after = np.array([powers.fields_along(paths, sent, count) for count in counts])
        return fields_after[surfaces_met, bundle]

    def _paths(self, representatives: Indices) -> Paths:
        """The paths along which some members are drawn, given their indices into `members`."""
        raise NotImplementedError


class RayBundles(Bundles):
    """The bundles of specular rays. Those from the transmit port `field_port` are the representatives."""

    def __init__(self, rays: DirectPaths, tx_hubs: Hubs, rx_hubs: Hubs, field_port: int) -> None:
        self._rays = rays
        super().__init__(
            "rays",
            members=np.arange(len(rays)),
            keys=_ray_keys(rays, tx_hubs, rx_hubs),
            is_preferred=rays.source == rays.start_of[field_port],
        )

    def _paths(self, representatives: Indices) -> Paths:
        return self._rays.select(representatives)


class EdgeBundles(Bundles):
    """The bundles of one kind of edge. Those from the transmit port `field_port` are the representatives."""

    def __init__(self, graph: PackedGraph, kind: str, tx_hubs: Hubs, rx_hubs: Hubs, field_port: int) -> None:
        edges: Edges = getattr(graph, kind)
        self._edges = edges
        # An edge that this run lacks has the gain 0.
        members = np.flatnonzero(edges.gain[0])
        if edges.paths is not None and edges.path is not None:
            # Several paths may join two nodes. The earliest, which is the straight one if there is one,
            # comes first and so represents them.
            members = members[np.argsort(edges.paths.delay[edges.path[members]], kind="stable")]
        sources = edges.source[members]
        targets = edges.target[members]

        # A member is drawn from `_start_points[_start_of_member]` to `_end_points[_end_of_member]`.
        scatterer_positions = graph.scatterers.position[0]
        starts_at_port = kind in ("direct", "launch")
        ends_at_port = kind in ("direct", "arrive")
        self._start_points = tx_hubs.positions if starts_at_port else scatterer_positions
        self._start_of_member = tx_hubs.hub_of_port[sources] if starts_at_port else sources
        self._end_points = rx_hubs.positions if ends_at_port else scatterer_positions
        self._end_of_member = rx_hubs.hub_of_port[targets] if ends_at_port else targets
        super().__init__(
            kind,
            members=members,
            keys=self._start_of_member * len(self._end_points) + self._end_of_member,
            is_preferred=starts_at_port & (sources == field_port),
        )

    def _paths(self, representatives: Indices) -> Paths:
        edges = self._edges
        source = self._start_of_member[representatives]
        target = self._end_of_member[representatives]
        if edges.paths is None or edges.path is None:
            return straight_paths(self._start_points, source, self._end_points, target)
        paths = edges.paths.select(edges.path[self._members[representatives]])
        # A sampled ray only passes near its nodes. If it meets no surface, it is drawn straight between them.
        straight = unit(self._end_points[target] - self._start_points[source])
        return replace(
            paths,
            starts=self._start_points,
            ends=self._end_points,
            source=source,
            target=target,
            departure=np.where(paths.count[:, None] == 0, straight, paths.departure),
        )


def bundles_by_kind(graph: PackedGraph, symbol_scale: float, field_port: int) -> dict[str, Bundles]:
    """The bundles of each kind that the graph has, in the order of the legend.

    `field_port` is the transmit port whose field the polarization ellipses show.
    """
    tx_hubs = hubs_of(graph.transmitters, symbol_scale)
    rx_hubs = hubs_of(graph.receivers, symbol_scale)
    by_kind: dict[str, Bundles] = {"direct": EdgeBundles(graph, "direct", tx_hubs, rx_hubs, field_port)}
    if graph.rays:
        by_kind["rays"] = RayBundles(graph.rays, tx_hubs, rx_hubs, field_port)
    for kind in ("launch", "between", "arrive"):
        by_kind[kind] = EdgeBundles(graph, kind, tx_hubs, rx_hubs, field_port)
    return {kind: bundles for kind, bundles in by_kind.items() if len(bundles)}


def _ray_keys(rays: DirectPaths, tx_hubs: Hubs, rx_hubs: Hubs) -> Indices:
    """A hash for each ray, which is the same for those that join the same hubs by way of the same planes."""
    hub_of_start = np.zeros(len(rays.starts), dtype=np.int64)
    hub_of_start[rays.start_of] = tx_hubs.hub_of_port
    hub_of_end = np.zeros(len(rays.ends), dtype=np.int64)
    hub_of_end[rays.end_of] = rx_hubs.hub_of_port
    keys = hash_integers(hub_of_start[rays.source], hub_of_end[rays.target])

    # A meeting is hashed with its place in the ray, so that the sum depends on the order of the planes.
    meetings = rays.meetings_in_order()
    ray, place_in_ray = nested_indices(rays.count)
    np.add.at(keys, ray, hash_integers(place_in_ray, meetings["kind"], meetings["plane"]))
    return keys
