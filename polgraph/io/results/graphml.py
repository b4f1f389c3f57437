"""A graph as GraphML, with plain numbers and text that any graph tool reads."""

import json
import numbers
from collections import Counter
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from polgraph._util import files, text
from polgraph.antennas.patterns import AnalyticPattern
from polgraph.graph.edges import Edge, Link, RayEdge, TileEdge
from polgraph.graph.graph import Graph
from polgraph.graph.nodes import Element, Receiver, Scatterer, Tile, Transmitter
from polgraph.version import __version__

FORMAT_VERSION = 1
_KINDS = {Transmitter: "transmitter", Receiver: "receiver", Tile: "tile", Scatterer: "scatterer"}


def write_graphml(graph: Graph, path: Path) -> None:
    """Write metres, seconds and degrees. Vectors and matrices are JSON text."""
    plain = nx.DiGraph()
    plain.graph.update(_simple(graph.graph), format_version=FORMAT_VERSION, polgraph_version=__version__)
    plain.add_nodes_from(
        (name, _simple(own) | _node(own.get("node"))) for name, own in graph.nodes(data=True)
    )
    plain.add_edges_from(
        (*ends, _simple(own) | _edge(own.get("edge"))) for *ends, own in graph.edges(data=True)
    )
    with files.atomic(path) as draft:
        nx.write_graphml_xml(plain, draft)


def describe_graphml(path: files.PathLike) -> dict[str, Any]:
    """The numbers of nodes and of edges of each kind."""
    root = text.parse_xml(files.read_bytes(path), f"The graph {str(path)!r}")
    keys = {key.get("id") for key in root.iterfind("{*}key[@attr.name='kind']")}

    def counts(tag: str) -> dict[str, int]:
        kinds = (
            next((data.text for data in each.iterfind("{*}data") if data.get("key") in keys), None) or "other"
            for each in root.iterfind(f"{{*}}graph/{{*}}{tag}")
        )
        return dict(Counter(kinds))

    return {"format": "GraphML", "nodes": counts("node"), "edges": counts("edge")}


def _simple(attributes: dict[Any, Any]) -> dict[str, Any]:
    """The attributes, such as a user's own, that GraphML can hold."""
    values = {
        str(key): value.item() if isinstance(value, np.generic) else value
        for key, value in attributes.items()
    }
    return {key: value for key, value in values.items() if type(value) in (str, int, float, bool)}


def _node(node: Any) -> dict[str, Any]:
    if not isinstance(node, Element | Scatterer):
        return {}
    kind = next((name for role, name in _KINDS.items() if isinstance(node, role)), "element")
    found = {"kind": kind} | dict(zip("xyz", node.position, strict=True))
    if isinstance(node, Element):
        pattern = node.pattern
        name = pattern.name if isinstance(pattern, AnalyticPattern) else type(pattern).__name__
        return _written(found, pattern=name, rotation=node.rotation)
    if isinstance(node, Tile):
        found = _written(found, area=node.area, normal=node.normal, reflectance=node.reflectance)
    return _written(
        found, matrix_real=node.matrix.real, matrix_imag=node.matrix.imag, azimuth_deg=node.azimuth_deg
    )


def _edge(edge: Any) -> dict[str, Any]:
    if not isinstance(edge, Link):
        return {}
    theta, phi = edge.angles_deg
    found = {"kind": edge.kind, "delay": edge.delay, "theta_deg": theta, "phi_deg": phi}
    if isinstance(edge, RayEdge):
        return _written(found, path_delays=[path.delay for path in edge.paths])
    if isinstance(edge, TileEdge):
        found = _written(found, path_delays=[path.delay for path in edge.paths])
    assert isinstance(edge, Edge)
    return _written(
        found, amplitude=edge.amplitude, exponent=edge.exponent, phases=np.atleast_1d(edge.phases)
    )


def _written(found: dict[str, Any], **more: Any) -> dict[str, Any]:
    def written(value: Any) -> Any:
        if isinstance(value, str):
            return value
        return float(value) if isinstance(value, numbers.Real) else json.dumps(np.asarray(value).tolist())

    return {key: written(value) for key, value in (found | more).items()}
