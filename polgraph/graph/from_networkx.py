"""From a networkx graph of objects to the packed arrays that the solver works on."""

from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Indices, Reals
from polgraph.errors import PolgraphError, located
from polgraph.graph.edges import KINDS, Edge, RayEdge, TileEdge, edge_kind, path_selections, phase_grid
from polgraph.graph.graph import names_of
from polgraph.graph.mappings import STATE_SIZE
from polgraph.graph.nodes import Receiver, Scatterer, Tile, Transmitter
from polgraph.graph.packed import Edges, PackedGraph, Ports, Scatterers
from polgraph.graph.paths import DirectPaths, Paths, PathSelection, as_selections, gather, straight_paths

# How far, in metres, the end of a path may lie from its node. It allows for rounding only.
_POSITION_TOLERANCE = 1e-9


class _EdgeRow(NamedTuple):
    """An Edge, with the index of each of its nodes among the nodes of the same role."""

    source: int
    target: int
    edge: Edge
    phases: Reals  # As `phase_grid` gives them.


class _RayRow(NamedTuple):
    """A RayEdge, with the indices of its transmit and its receive element."""

    source: int
    target: int
    edge: RayEdge


def pack(graph: nx.DiGraph) -> PackedGraph:
    """The graph as it now stands, with all its edits, as one run.

    networkx lets users add anything to a graph, so this is also where the graph as a whole is checked.
    """
    if not isinstance(graph, nx.DiGraph) or graph.is_multigraph():
        raise PolgraphError(
            f"The graph is {graph!r:.80}, but must be a pg.Graph, as simulation.graph() gives."
        )
    nodes = dict(graph.nodes(data="node"))
    _check_nodes(nodes)
    tx_names = names_of(graph, Transmitter)
    rx_names = names_of(graph, Receiver)
    scatterer_names = names_of(graph, Scatterer)
    if not (tx_names and rx_names):
        raise PolgraphError("The graph needs a transmitter and a receiver. Add them before solving it.")
    transmitters = _pack_ports(tx_names, nodes)
    receivers = _pack_ports(rx_names, nodes)
    scatterers = _pack_scatterers(scatterer_names, nodes)

    index_in_role = {
        name: index for names in (tx_names, rx_names, scatterer_names) for index, name in enumerate(names)
    }
    rows, ray_rows = _edges_by_kind(graph, nodes, index_in_role)
    tx_positions = transmitters.positions
    rx_positions = receivers.positions
    scatterer_positions = scatterers.position[0]
    matrix_shape = scatterers.matrix.shape[-2:]
    direct = _pack_edges(rows["direct"], tx_positions, rx_positions, phase_shape=(1, 1))
    launch = _pack_edges(rows["launch"], tx_positions, scatterer_positions, phase_shape=(2, 1))
    between = _pack_edges(rows["between"], scatterer_positions, scatterer_positions, phase_shape=matrix_shape)
    arrive = _pack_edges(rows["arrive"], scatterer_positions, rx_positions, phase_shape=matrix_shape)
    if np.any(between.exponent):
        raise PolgraphError(
            "An edge between scatterers has an exponent, but their gain is flat. Set it to 0."
        )

    attributes = graph.graph
    return PackedGraph(
        mapping=checks.choice(attributes.get("mapping"), "the graph's mapping", STATE_SIZE),
        transmitters=transmitters,
        receivers=receivers,
        scatterers=scatterers,
        direct=direct,
        launch=launch,
        between=between,
        arrive=arrive,
        rays=_pack_rays(ray_rows, tx_positions, rx_positions),
        specular_order=attributes.get("specular_order", 0),
        rephasing=np.array([attributes["rephasing"]]) if "rephasing" in attributes else None,
    )


def _check_nodes(nodes: dict[str, Any]) -> None:
    """Refuse a node that has none of our objects, as networkx's own add_node and add_edge leave."""
    for name, node in nodes.items():
        if not isinstance(node, Transmitter | Receiver | Scatterer):
            raise PolgraphError(
                f"The node {name!r} is no transmitter, receiver or scatterer. "
                "Add nodes with graph.add_transmitter, add_receiver and add_scatterer."
            )


def _pack_ports(names: list[str], nodes: dict[str, Any]) -> Ports:
    elements = [nodes[name] for name in names]
    return Ports(
        # networkx can relabel nodes with any objects, but a port's name is text.
        names=[str(name) for name in names],
        positions=np.array([element.position for element in elements]),
        rotations=np.array([element.rotation for element in elements]),
        patterns=[element.pattern for element in elements],
    )


def _pack_scatterers(names: list[str], nodes: dict[str, Any]) -> Scatterers:
    scatterers = [nodes[name] for name in names]
    spatial = np.array([len(scatterer.matrix) == 3 for scatterer in scatterers], dtype=bool)
    padded_size = 3 if spatial.any() else 2
    matrix = np.zeros((1, len(scatterers), padded_size, padded_size), dtype=complex)
    for index, (name, scatterer) in enumerate(zip(names, scatterers, strict=True)):
        size = len(scatterer.matrix)
        # The matrix may have been edited in place, which no check has seen.
        matrix[0, index, :size, :size] = checks.complexes(scatterer.matrix, f"The matrix of {name!r}")
    return Scatterers(
        position=np.array([scatterer.position for scatterer in scatterers]).reshape(1, -1, 3),
        matrix=matrix,
        spatial=spatial,
        azimuth=np.radians([[scatterer.azimuth_deg for scatterer in scatterers]]),
        is_tile=np.array([isinstance(scatterer, Tile) for scatterer in scatterers], dtype=bool),
    )


def _edges_by_kind(
    graph: nx.DiGraph, nodes: dict[str, Any], index_in_role: dict[str, int]
) -> tuple[dict[str, list[_EdgeRow]], list[_RayRow]]:
    """The graph's Edges under each of KINDS, and its RayEdges. Each is checked against its nodes."""
    rows: dict[str, list[_EdgeRow]] = {kind: [] for kind in KINDS}
    ray_rows = []
    for source_name, target_name, edge in graph.edges(data="edge"):
        source_node = nodes[source_name]
        target_node = nodes[target_name]
        source = index_in_role[source_name]
        target = index_in_role[target_name]
        try:
            kind = edge_kind(source_node, target_node)
            # By way of a mirror, a tile's edge can return to where it began.
            if source_node.position == target_node.position and not isinstance(edge, TileEdge):
                raise PolgraphError(f"both ends are at {source_node.position}. Remove it.")
            if isinstance(edge, RayEdge) and kind == "direct":
                ray_rows.append(_RayRow(source, target, edge))
            elif isinstance(edge, Edge):
                phases = phase_grid(edge.phases, source_node, target_node)
                rows[kind].append(_EdgeRow(source, target, edge, phases))
            else:
                raise PolgraphError("it has no Edge object. Add edges with graph.connect.")
        except PolgraphError:
            # Only a failure enters `located`, which would be slow for every edge of a large graph.
            with located(f"The edge {source_name!r} → {target_name!r}"):
                raise
    return rows, ray_rows


def _pack_edges(rows: list[_EdgeRow], starts: Reals, ends: Reals, phase_shape: tuple[int, ...]) -> Edges:
    """The edges of one kind, from nodes at `starts` (n, 3) to nodes at `ends` (m, 3).

    `phase_shape` is the shape of what their phases multiply.
    """
    if not rows:
        return Edges.empty(runs=1)
    edge_objects = [row.edge for row in rows]
    phases = _stack_phases([row.phases for row in rows], phase_shape)
    edges = Edges(
        source=np.array([row.source for row in rows]),
        target=np.array([row.target for row in rows]),
        gain=np.array([[edge.amplitude for edge in edge_objects]], dtype=float),
        phases=checks.reals(phases[None], "An edge's phases"),
        exponent=np.array([edge.exponent for edge in edge_objects], dtype=float),
    )
    if any(isinstance(edge, TileEdge) for edge in edge_objects):
        return _split_into_paths(edges, edge_objects, starts, ends)
    return edges


def _stack_phases(grids: list[Reals], shape: tuple[int, ...]) -> Reals:
    """The edges' phase grids as one array: (E, 1, 1) if each has a single phase, or else (E, *shape)."""
    if all(grid.size == 1 for grid in grids):
        return np.array(grids)
    phases = np.zeros((len(grids), *shape))
    for index, grid in enumerate(grids):
        if grid.size == 1:
            phases[index] = grid
        else:
            # The phases of a 2×2 matrix among 3×3 ones stand in the upper left corner, as that matrix does.
            rows, columns = grid.shape
            phases[index, :rows, :columns] = grid
    return phases


def _split_into_paths(edges: Edges, edge_objects: list[Edge], starts: Reals, ends: Reals) -> Edges:
    """`edges` with one entry for each path of each edge.

    Either all the packed edges of a kind follow paths or none does, so a straight edge that the user has
    added becomes a path too.
    """
    straight_edges = np.flatnonzero([not isinstance(edge, TileEdge) for edge in edge_objects])
    lines = straight_paths(starts, edges.source[straight_edges], ends, edges.target[straight_edges])
    line_of_edge = {edge_index: line for line, edge_index in enumerate(straight_edges.tolist())}

    selections: list[PathSelection] = []
    edge_of_selection: list[int] = []
    for edge_index, edge in enumerate(edge_objects):
        if isinstance(edge, TileEdge):
            edge_selections = path_selections(edge)
        else:
            edge_selections = [PathSelection(paths=lines, indices=np.array([line_of_edge[edge_index]]))]
        for selection in edge_selections:
            selections.append(selection)
            edge_of_selection.append(edge_index)
    if not selections:
        return Edges.empty(runs=1)

    path_counts = [len(selection.indices) for selection in selections]
    by_path = edges.select(np.repeat(np.array(edge_of_selection), path_counts))
    paths = _gather_between(selections, starts, by_path.source, ends, by_path.target)
    return replace(by_path, paths=paths, path=np.arange(len(paths)))


def _pack_rays(rows: list[_RayRow], tx_positions: Reals, rx_positions: Reals) -> DirectPaths | None:
    """The paths of all the RayEdges, or None if there are none."""
    selections = [selection for row in rows for selection in as_selections(row.edge.paths)]
    if not selections:
        return None
    path_counts = [len(row.edge.paths) for row in rows]
    source = np.repeat([row.source for row in rows], path_counts)
    target = np.repeat([row.target for row in rows], path_counts)
    paths = _gather_between(selections, tx_positions, source, rx_positions, target)
    # Each edge may have been edited on its own, so ports at one point no longer share their paths.
    return DirectPaths.of(paths, start_of=np.arange(len(tx_positions)), end_of=np.arange(len(rx_positions)))


def _gather_between(
    selections: list[PathSelection], starts: Reals, source: Indices, ends: Reals, target: Indices
) -> Paths:
    """The selected paths as one set, from the nodes at `starts[source]` to those at `ends[target]`.

    It is an error if a path was traced between other points, as one taken from another edge was.
    """
    paths = gather(selections)
    traced_ends = np.hstack([paths.starts[paths.source], paths.ends[paths.target]])  # (P, 6)
    edge_ends = np.hstack([starts[source], ends[target]])
    misplaced = np.flatnonzero(np.abs(traced_ends - edge_ends).max(axis=1) > _POSITION_TOLERANCE)
    if len(misplaced):
        start = units.format_point(starts[source[misplaced[0]]])
        end = units.format_point(ends[target[misplaced[0]]])
        raise PolgraphError(
            f"A path on the edge from {start} to {end} was traced between other points. "
            "Move terminals in the scene, and get the graph again."
        )
    return replace(paths, starts=starts, ends=ends, source=source, target=target)
