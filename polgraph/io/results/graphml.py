"""A propagation graph as GraphML, with plain numbers and text that any graph tool reads."""

import json
import numbers
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import networkx as nx
import numpy as np

from polgraph._util import files, text
from polgraph.antennas.patterns import AnalyticPattern
from polgraph.graph.edges import BaseEdge, Edge, RayEdge, TileEdge
from polgraph.graph.graph import Graph
from polgraph.graph.nodes import Element, Receiver, Scatterer, Tile, Transmitter
from polgraph.version import __version__

FORMAT_VERSION = 1
# The first class that fits gives a node's kind. A Tile is also a Scatterer, so it comes before that.
_NODE_KINDS = {Transmitter: "transmitter", Receiver: "receiver", Tile: "tile", Scatterer: "scatterer"}
_GRAPHML_TYPES = (str, int, float, bool)


def write_graphml(graph: Graph, path: Path) -> None:
    """Write the graph in metres, seconds and degrees. Vectors and matrices are written as JSON text."""
    exported = nx.DiGraph()
    exported.graph.update(
        _storable_attributes(graph.graph), format_version=FORMAT_VERSION, polgraph_version=__version__
    )
    exported.add_nodes_from(
        (name, _storable_attributes(attributes) | _node_attributes(attributes.get("node")))
        for name, attributes in graph.nodes(data=True)
    )
    exported.add_edges_from(
        (source, target, _storable_attributes(attributes) | _edge_attributes(attributes.get("edge")))
        for source, target, attributes in graph.edges(data=True)
    )
    with files.atomic(path) as draft:
        nx.write_graphml_xml(exported, draft)


def describe_graphml(path: files.PathLike) -> dict[str, Any]:
    """The numbers of nodes and of edges of each kind in a GraphML file, ready for JSON."""
    root = text.parse_xml(files.read_bytes(path), f"The graph {str(path)!r}")
    return {"format": "GraphML", "nodes": _count_kinds(root, "node"), "edges": _count_kinds(root, "edge")}


def _count_kinds(root: ElementTree.Element, tag: str) -> dict[str, int]:
    """How many <node> or <edge> elements there are with each value of the attribute "kind"."""
    # A <key> declares an attribute, and each <data> refers to it by its id. "{*}" matches any namespace.
    kind_keys = {key.get("id") for key in root.iterfind("{*}key[@attr.name='kind']")}
    counts: Counter[str] = Counter()
    for element in root.iterfind("{*}graph/{*}" + tag):
        kinds = (data.text for data in element.iterfind("{*}data") if data.get("key") in kind_keys)
        counts[next(kinds, None) or "other"] += 1
    return dict(counts)


def _storable_attributes(attributes: dict[Any, Any]) -> dict[str, Any]:
    """Those of networkx's attributes, such as a user's own, that GraphML can hold."""
    python_values = {
        str(key): value.item() if isinstance(value, np.generic) else value
        for key, value in attributes.items()
    }
    return {key: value for key, value in python_values.items() if type(value) in _GRAPHML_TYPES}


def _node_attributes(node: object) -> dict[str, str | float]:
    """The attributes that describe an antenna or a scatterer. Any other object has none."""
    if not isinstance(node, Element | Scatterer):
        return {}
    kind = next((name for node_class, name in _NODE_KINDS.items() if isinstance(node, node_class)), "element")
    x, y, z = node.position
    attributes: dict[str, object] = {"kind": kind, "x": x, "y": y, "z": z}
    if isinstance(node, Element):
        pattern = node.pattern
        attributes["pattern"] = (
            pattern.name if isinstance(pattern, AnalyticPattern) else type(pattern).__name__
        )
        attributes["rotation"] = node.rotation
    else:
        if isinstance(node, Tile):
            attributes["area"] = node.area
            attributes["normal"] = node.normal
            attributes["reflectance"] = node.reflectance
        attributes["matrix_real"] = node.matrix.real
        attributes["matrix_imag"] = node.matrix.imag
        attributes["azimuth_deg"] = node.azimuth_deg
    return {key: _encode(value) for key, value in attributes.items()}


def _edge_attributes(edge: object) -> dict[str, str | float]:
    """The attributes that describe an edge of a propagation graph. Any other object has none."""
    if not isinstance(edge, BaseEdge):
        return {}
    theta_deg, phi_deg = edge.angles_deg
    attributes: dict[str, object] = {
        "kind": edge.kind,
        "delay": edge.delay,
        "theta_deg": theta_deg,
        "phi_deg": phi_deg,
    }
    if isinstance(edge, RayEdge | TileEdge):
        attributes["path_delays"] = [path.delay for path in edge.paths]
    if isinstance(edge, Edge):
        attributes["amplitude"] = edge.amplitude
        attributes["exponent"] = edge.exponent
        attributes["phases"] = np.atleast_1d(edge.phases)
    return {key: _encode(value) for key, value in attributes.items()}


def _encode(value: object) -> str | float:
    """A value as text or a float. GraphML has no arrays, so they become JSON."""
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    return json.dumps(np.asarray(value).tolist())
