"""From packed arrays to the networkx graph of objects that users hold."""

from collections.abc import Callable

import numpy as np

from polgraph._util import limits
from polgraph._util.arrays import group_starts
from polgraph.graph.edge_formulas import unit_phasor
from polgraph.graph.edges import Edge, RayEdge, TileEdge
from polgraph.graph.graph import Graph
from polgraph.graph.nodes import Element, Receiver, Scatterer, Transmitter
from polgraph.graph.packed import Edges, PackedGraph, Ports, Scatterers
from polgraph.graph.paths import DirectPaths, Path

# The memory of an edge object together with networkx's dictionaries for it. Empirical.
_BYTES_PER_EDGE = 900


def scatterer_names(packed: PackedGraph) -> list[str]:
    """The names that scatterers have as nodes: "s0", "s1" and so on."""
    return [f"s{index}" for index in range(len(packed.scatterers))]


def unpack(packed: PackedGraph, make_node: Callable[[PackedGraph, int, Scatterer], Scatterer]) -> Graph:
    """The first run of `packed` as a Graph.

    `make_node(packed, index, scatterer)` returns the object for each scatterer's node. With it, a model
    turns a plain Scatterer into one that says more, such as a Tile.
    """
    edge_count = len(packed.launch) + len(packed.between) + len(packed.arrive)
    limits.require_memory(
        edge_count * _BYTES_PER_EDGE,
        f"A networkx graph of {edge_count:,} edges",
        "Use fewer scatterers or larger tiles. run, profile and pg.view(simulation) do not need this graph.",
    )
    graph = Graph(mapping=packed.mapping)
    # No node or edge holds these two, and `pack` needs them to give the same H again.
    if packed.specular_order:
        graph.graph["specular_order"] = packed.specular_order
    if packed.rephasing is not None:
        graph.graph["rephasing"] = int(packed.rephasing[0])

    tx = packed.transmitters.names
    rx = packed.receivers.names
    scatterers = scatterer_names(packed)
    matrix_sizes = np.where(packed.scatterers.spatial, 3, 2).tolist()
    _add_elements(graph, Transmitter, packed.transmitters)
    _add_elements(graph, Receiver, packed.receivers)
    for index, name in enumerate(scatterers):
        scatterer = _plain_scatterer(packed.scatterers, index, matrix_sizes[index])
        graph.add_node(name, node=make_node(packed, index, scatterer))

    _add_edges(graph, packed.direct, tx, rx, phase_sizes=[1] * len(tx))
    _add_edges(graph, packed.launch, tx, scatterers, phase_sizes=[2] * len(tx))
    _add_edges(graph, packed.between, scatterers, scatterers, phase_sizes=matrix_sizes)
    _add_edges(graph, packed.arrive, scatterers, rx, phase_sizes=matrix_sizes)
    if packed.rays is not None:
        for ends, paths in paths_by_link(packed.rays, tx, rx).items():
            if paths:
                graph.add_edge(*ends, edge=RayEdge(graph, ends, paths))
    return graph


def paths_by_link(rays: DirectPaths, tx: list[str], rx: list[str]) -> dict[tuple[str, str], list[Path]]:
    """The paths of each (transmit port, receive port), earliest first."""
    paths_by_sites: dict[tuple[int, int], list[Path]] = {}
    for index in np.argsort(rays.delay, kind="stable").tolist():
        sites = (rays.source[index], rays.target[index])
        paths_by_sites.setdefault(sites, []).append(Path(rays, index))
    # Ports at one site share their paths, but each link gets a list of its own, which users may edit.
    return {
        (tx_port, rx_port): list(paths_by_sites.get((tx_site, rx_site), []))
        for tx_port, tx_site in zip(tx, rays.start_of, strict=True)
        for rx_port, rx_site in zip(rx, rays.end_of, strict=True)
    }


def _add_elements(graph: Graph, role: type[Element], ports: Ports) -> None:
    """Add a Transmitter or a Receiver, as `role` says, for each port."""
    for index, name in enumerate(ports.names):
        node = role(
            position=tuple(ports.positions[index].tolist()),
            pattern=ports.patterns[index],
            rotation=ports.rotations[index],
        )
        graph.add_node(name, node=node)


def _plain_scatterer(scatterers: Scatterers, index: int, matrix_size: int) -> Scatterer:
    """One scatterer of the first run, with its matrix cut out of any padding."""
    return Scatterer(
        position=tuple(scatterers.position[0, index].tolist()),
        matrix=scatterers.matrix[0, index, :matrix_size, :matrix_size],
        azimuth_deg=np.degrees(scatterers.azimuth[0, index]),
    )


def _add_edges(
    graph: Graph, edges: Edges, source_names: list[str], target_names: list[str], phase_sizes: list[int]
) -> None:
    """Add the first run's edges of one kind.

    For each source node, `phase_sizes` says how many rows and columns of the packed phases are not padding.
    """
    if edges.paths is not None and len(edges):
        _add_tile_edges(graph, edges, source_names, target_names)
        return
    # An edge with no gain belongs to another run.
    present = np.flatnonzero(edges.gain[0])
    exponents = np.broadcast_to(edges.exponent, len(edges))
    for source, target, amplitude, exponent, padded_phases in zip(
        edges.source[present].tolist(),
        edges.target[present].tolist(),
        edges.gain[0, present].tolist(),
        exponents[present].tolist(),
        edges.phases[0, present],
        strict=True,
    ):
        ends = (source_names[source], target_names[target])
        size = phase_sizes[source]
        phases = padded_phases[:size, :size].squeeze()
        graph.add_edge(*ends, edge=Edge(graph, ends, amplitude, exponent, phases))


def _add_tile_edges(graph: Graph, edges: Edges, source_names: list[str], target_names: list[str]) -> None:
    """Add a TileEdge for each pair of nodes that paths join.

    The packed form has an entry for each path, with a gain and a phase. networkx allows only one edge for
    a pair, so that edge gets the paths' total power and the earliest one's phase. What is left of each
    path's gain and phase goes into its Jones matrix, and H stays the same.
    """
    assert edges.paths is not None
    assert edges.path is not None
    # Sort by the pair of nodes, and within a pair by delay.
    pair = edges.source * len(target_names) + edges.target
    order = np.lexsort((edges.paths.delay[edges.path], pair))
    paths = edges.paths.select(edges.path[order])
    edges = edges.select(order)
    starts = group_starts(pair[order])
    stops = np.append(starts[1:], len(edges))
    path_counts = stops - starts

    path_gains = edges.gain[0]
    path_phases = edges.phases[0, :, 0, 0]
    pair_amplitudes = np.sqrt(np.add.reduceat(path_gains**2, starts))
    pair_phases = path_phases[starts]
    relative_gains = path_gains / np.repeat(pair_amplitudes, path_counts)
    relative_phases = path_phases - np.repeat(pair_phases, path_counts)
    paths = paths.times(relative_gains * unit_phasor(relative_phases))

    exponent = float(edges.exponent)
    for source, target, amplitude, phase, start, stop in zip(
        edges.source[starts].tolist(),
        edges.target[starts].tolist(),
        pair_amplitudes.tolist(),
        pair_phases.tolist(),
        starts.tolist(),
        stops.tolist(),
        strict=True,
    ):
        ends = (source_names[source], target_names[target])
        edge = TileEdge(graph, ends, amplitude, exponent, phase, paths, path_range=range(start, stop))
        graph.add_edge(*ends, edge=edge)
