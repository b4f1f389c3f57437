"""From a networkx graph to packed arrays."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Indices, Reals
from polgraph.errors import PolgraphError, located
from polgraph.graph.edges import KINDS, Edge, RayEdge, TileEdge, edge_kind, path_members, phase_grid
from polgraph.graph.graph import names_of
from polgraph.graph.mappings import STATE_SIZE
from polgraph.graph.nodes import Receiver, Scatterer, Tile, Transmitter
from polgraph.graph.packed import Edges, PackedGraph, Ports, Scatterers
from polgraph.graph.paths import DirectPaths, Paths, gathered, members_of, straight_paths


def pack(graph: nx.DiGraph) -> PackedGraph:
    """The graph as it now stands, with all its edits, as one run."""
    if not isinstance(graph, nx.DiGraph) or graph.is_multigraph():
        raise PolgraphError(
            f"The graph is {graph!r:.80}, but must be a pg.Graph, as simulation.graph() gives."
        )
    nodes = dict(graph.nodes(data="node"))
    groups = [names_of(graph, role) for role in (Transmitter, Receiver, Scatterer)]
    index = {name: place for group in groups for place, name in enumerate(group)}
    if bare := [name for name in nodes if name not in index]:
        raise PolgraphError(
            f"The node {bare[0]!r} is no transmitter, receiver or scatterer. "
            "Add nodes with graph.add_transmitter, add_receiver and add_scatterer."
        )
    if not (groups[0] and groups[1]):
        raise PolgraphError("The graph needs a transmitter and a receiver. Add them before solving it.")
    transmitters, receivers = (_ports(names, nodes) for names in groups[:2])
    scatterers = _scatterers(groups[2], nodes)
    rows, rays = _sorted_edges(graph, nodes, index)
    size = scatterers.matrix.shape[-1]
    shapes = {"direct": (1, 1), "launch": (2, 1), "between": (size, size), "arrive": (size, size)}
    places = {
        "direct": (transmitters.positions, receivers.positions),
        "launch": (transmitters.positions, scatterers.position[0]),
        "between": (scatterers.position[0], scatterers.position[0]),
        "arrive": (scatterers.position[0], receivers.positions),
    }
    direct, launch, between, arrive = (
        _with_paths(_edges(rows[kind], shapes[kind]), rows[kind], *places[kind]) for kind in KINDS
    )
    if np.any(between.exponent):
        raise PolgraphError(
            "An edge between scatterers has an exponent, but their gain is flat. Set it to 0."
        )
    return PackedGraph(
        checks.choice(graph.graph.get("mapping"), "the graph's mapping", STATE_SIZE),
        transmitters,
        receivers,
        scatterers,
        direct,
        launch,
        between,
        arrive,
        _paths(rays, transmitters, receivers),
        graph.graph.get("specular_order", 0),
        np.array([graph.graph["rephasing"]]) if "rephasing" in graph.graph else None,
    )


def _ports(names: list[Any], nodes: dict[Any, Any]) -> Ports:
    elements = [nodes[name] for name in names]
    return Ports(
        [str(name) for name in names],
        np.array([each.position for each in elements]),
        np.array([each.rotation for each in elements]),
        [each.pattern for each in elements],
    )


def _scatterers(names: list[Any], nodes: dict[Any, Any]) -> Scatterers:
    members = [nodes[name] for name in names]
    spatial = np.array([len(each.matrix) == 3 for each in members], dtype=bool)
    matrix = np.zeros((1, len(members), *[3 if spatial.any() else 2] * 2), dtype=complex)
    for place, (name, each) in enumerate(zip(names, members, strict=True)):
        size = len(each.matrix)
        matrix[0, place, :size, :size] = checks.complexes(each.matrix, f"The matrix of {name!r}")
    all_tiles = all(isinstance(each, Tile) for each in members)
    return Scatterers(
        np.array([each.position for each in members]).reshape(1, -1, 3),
        matrix,
        spatial,
        np.radians([[each.azimuth_deg for each in members]]),
        are_tiles=all_tiles,
    )


def _sorted_edges(
    graph: nx.DiGraph, nodes: dict[Any, Any], index: dict[Any, int]
) -> tuple[dict[str, list[Any]], list[Any]]:
    rows: dict[str, list[Any]] = {kind: [] for kind in KINDS}
    rays = []
    for source, target, edge in graph.edges(data="edge"):
        start, end = nodes[source], nodes[target]
        try:
            kind = edge_kind(start, end)
            if start.position == end.position and not isinstance(edge, TileEdge):
                raise PolgraphError(f"both ends are at {start.position}. Remove it.")
            if isinstance(edge, RayEdge) and kind == "direct":
                rays.append((index[source], index[target], edge))
            elif isinstance(edge, Edge):
                rows[kind].append((index[source], index[target], edge, phase_grid(edge.phases, start, end)))
            else:
                raise PolgraphError("it has no Edge object. Add edges with graph.connect.")
        except PolgraphError:
            with located(f"The edge {source!r} → {target!r}"):
                raise
    return rows, rays


def _edges(rows: list[Any], shape: tuple[int, int]) -> Edges:
    if not rows:
        return Edges.none(1)
    source, target, edges, grids = zip(*rows, strict=True)
    if all(grid.size == 1 for grid in grids):
        phases = np.array(grids)
    else:
        phases = np.zeros((len(rows), *shape))
        for place, grid in enumerate(grids):
            size = len(grid) if grid.size > 1 else None
            phases[place, :size, :size] = grid
    return Edges(
        np.array(source),
        np.array(target),
        np.array([[edge.amplitude for edge in edges]], dtype=float),
        checks.reals(phases[None], "An edge's phases"),
        np.array([edge.exponent for edge in edges], dtype=float),
    )


def _with_paths(edges: Edges, rows: list[Any], starts: Reals, ends: Reals) -> Edges:
    """Where any edge has paths, one entry for each path. A user's own straight edge is then a path too."""
    objects = [edge for _, _, edge, _ in rows]
    if not any(isinstance(edge, TileEdge) for edge in objects):
        return edges
    plain = np.flatnonzero([not isinstance(edge, TileEdge) for edge in objects])
    lines = straight_paths(starts, edges.source[plain], ends, edges.target[plain])
    line_of = dict(zip(plain.tolist(), np.arange(len(plain))[:, None], strict=True))
    members: list[tuple[Paths, Indices]] = []
    owners: list[int] = []
    for index, edge in enumerate(objects):
        own = path_members(edge) if isinstance(edge, TileEdge) else [(lines, line_of[index])]
        members += own
        owners += [index] * len(own)
    if not members:
        return Edges.none(1)
    edges = edges.select(np.repeat(np.array(owners), [len(indices) for _, indices in members]))
    paths = _joining(members, starts, edges.source, ends, edges.target)
    return replace(edges, paths=paths, path=np.arange(len(paths)))


def _paths(rays: list[Any], transmitters: Ports, receivers: Ports) -> DirectPaths | None:
    members = [member for _, _, edge in rays for member in members_of(edge.paths)]
    if not members:
        return None
    links = np.array([(source, target) for source, target, _ in rays])
    source, target = np.repeat(links, [len(edge.paths) for _, _, edge in rays], axis=0).T
    paths = _joining(members, transmitters.positions, source, receivers.positions, target)
    return DirectPaths.of(paths, np.arange(len(transmitters)), np.arange(len(receivers)))


def _joining(
    members: list[tuple[Paths, Indices]], starts: Reals, source: Indices, ends: Reals, target: Indices
) -> Paths:
    """Some paths as one set, once it is checked that each leads from `starts[source]` to `ends[target]`."""
    paths = gathered(members)
    traced = np.hstack([paths.starts[paths.source], paths.ends[paths.target]])
    wanted = np.hstack([starts[source], ends[target]])
    if len(astray := np.flatnonzero(np.abs(traced - wanted).max(axis=1) > 1e-9)):
        start, end = map(units.format_point, wanted[astray[0]].reshape(2, 3))
        raise PolgraphError(
            f"A path on the edge from {start} to {end} was traced between other points. "
            "Move terminals in the scene, and get the graph again."
        )
    return replace(paths, starts=starts, ends=ends, source=source, target=target)
