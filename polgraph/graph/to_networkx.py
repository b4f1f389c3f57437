"""From packed arrays to a networkx graph."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import group_starts
from polgraph.graph.edge_formulas import unit_phasor
from polgraph.graph.edges import Edge, RayEdge, TileEdge
from polgraph.graph.graph import Graph
from polgraph.graph.nodes import Element, Receiver, Scatterer, Transmitter
from polgraph.graph.packed import Edges, PackedGraph, Ports
from polgraph.graph.paths import DirectPaths, Path

_BYTES_PER_EDGE = 900


def scatterer_names(packed: PackedGraph) -> list[str]:
    """The names that scatterers have as nodes."""
    return [f"s{index}" for index in range(len(packed.scatterers))]


def unpack(packed: PackedGraph, make_node: Callable[[PackedGraph, int, Scatterer], Scatterer]) -> Graph:
    """The first run as objects. `make_node` may make more of each scatterer, such as a Tile."""
    count = len(packed.launch) + len(packed.between) + len(packed.arrive)
    limits.require_memory(
        count * _BYTES_PER_EDGE,
        f"A networkx graph of {count:,} edges",
        "Use fewer scatterers or larger tiles. run, profile and pg.view(simulation) do not need this graph.",
    )
    graph = Graph(mapping=packed.mapping)
    if packed.specular_order:
        graph.graph["specular_order"] = packed.specular_order
    if packed.rephasing is not None:
        graph.graph["rephasing"] = int(packed.rephasing[0])
    tx, rx, names = packed.transmitters.names, packed.receivers.names, scatterer_names(packed)
    graph.add_nodes_from(_elements(Transmitter, packed.transmitters))
    graph.add_nodes_from(_elements(Receiver, packed.receivers))
    nodes = packed.scatterers
    sizes = np.where(nodes.spatial, 3, 2).tolist()
    for index, (name, size) in enumerate(zip(names, sizes, strict=True)):
        position, azimuth = tuple(nodes.position[0, index].tolist()), np.degrees(nodes.azimuth[0, index])
        graph.add_node(
            name,
            node=make_node(packed, index, Scatterer(position, nodes.matrix[0, index, :size, :size], azimuth)),
        )
    graph.add_edges_from(_edges(graph, packed.direct, tx, rx, [1] * len(tx)))
    graph.add_edges_from(_edges(graph, packed.launch, tx, names, [2] * len(tx)))
    graph.add_edges_from(_edges(graph, packed.between, names, names, sizes))
    graph.add_edges_from(_edges(graph, packed.arrive, names, rx, sizes))
    if packed.rays is not None:
        for (source, target), paths in paths_by_link(packed.rays, tx, rx).items():
            if paths:
                graph.add_edge(source, target, edge=RayEdge(graph, (source, target), paths))
    return graph


def paths_by_link(rays: DirectPaths, tx: list[str], rx: list[str]) -> dict[tuple[str, str], list[Path]]:
    """The paths of each (transmit port, receive port), earliest first."""
    by_sites: dict[tuple[int, int], list[Path]] = {}
    for index in np.argsort(rays.delay, kind="stable").tolist():
        by_sites.setdefault((rays.source[index], rays.target[index]), []).append(Path(rays, index))
    return {
        (source, target): list(by_sites.get((start, end), []))
        for source, start in zip(tx, rays.start_of, strict=True)
        for target, end in zip(rx, rays.end_of, strict=True)
    }


def _elements(role: type[Element], ports: Ports) -> Iterator[tuple[str, dict[str, Any]]]:
    for index, name in enumerate(ports.names):
        position = tuple(ports.positions[index].tolist())
        yield name, {"node": role(position, ports.patterns[index], ports.rotations[index])}


def _edges(
    graph: Graph, edges: Edges, sources: list[str], targets: list[str], sizes: list[int]
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    if edges.paths is not None and len(edges):
        yield from _tile_edges(graph, edges, sources, targets)
        return
    live = np.flatnonzero(edges.gain[0])
    exponent = np.broadcast_to(edges.exponent, len(edges))
    columns = (values[live].tolist() for values in (edges.source, edges.target, edges.gain[0], exponent))
    for phases, source, target, gain, falloff in zip(edges.phases[0, live], *columns, strict=True):
        ends = sources[source], targets[target]
        own = phases[: sizes[source], : sizes[source]].squeeze()
        yield *ends, {"edge": Edge(graph, ends, gain, falloff, own)}


def _tile_edges(
    graph: Graph, edges: Edges, sources: list[str], targets: list[str]
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """One edge for each pair of nodes. Each path's share of its gain, and its phase, go into its matrix."""
    ways = edges.paths
    assert ways is not None
    pair = edges.source * len(targets) + edges.target
    order = np.lexsort((ways.delay[edges.path], pair))
    edges = edges.select(order)
    starts = group_starts(pair[order])
    stops = np.append(starts[1:], len(edges))
    amplitude = np.sqrt(np.add.reduceat(edges.gain[0] ** 2, starts))
    share = edges.gain[0] / np.repeat(amplitude, stops - starts)
    phases = edges.phases[0, :, 0, 0]
    paths = ways.select(edges.path).times(
        share * unit_phasor(phases - np.repeat(phases[starts], stops - starts))
    )
    exponent = float(edges.exponent)
    columns = edges.source[starts], edges.target[starts], amplitude, phases[starts], starts, stops
    for source, target, gain, phase, start, stop in zip(
        *(values.tolist() for values in columns), strict=True
    ):
        ends = sources[source], targets[target]
        yield *ends, {"edge": TileEdge(graph, ends, gain, exponent, phase, paths, range(start, stop))}
