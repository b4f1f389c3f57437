"""STL files, binary or text.

A binary file has a header of 80 bytes, the number of facets in 4 bytes, and 50 bytes for each facet.
Facets share no vertices, and their normals are ignored: the order of the corners gives them.
"""

import re
from array import array
from pathlib import Path

import numpy as np

from polgraph._util.text import decode
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import from_polygons, part_number
from polgraph.scene.readers.source import VertexParser, ascii_text, read_content, read_head, require_triangles

_COUNT_OFFSET = 80  # bytes
_FACETS_OFFSET = 84  # bytes
_BINARY_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_SNIFFED_BYTES = 4096  # searched for the keywords of a text file

# One statement of a text file; the name of the group that matches is its keyword. Some programs write
# "end loop" and "end solid", and some put the whole file on one line.
_STATEMENT = re.compile(
    r"\b(?:"
    r"vertex\b(?P<vertex>(?:[ \t]+\S+){0,3})"
    r"|(?P<endloop>end ?loop)"
    r"|(?P<facet>facet)"
    r"|(?P<endsolid>end ?solid.*)"
    r"|solid\b(?P<solid>.*?)(?=\bfacet normal|$)"
    r")",
    re.IGNORECASE | re.MULTILINE,
)


def is_binary(head: bytes, size: int) -> bool:
    """Whether a file of `size` bytes that starts with `head` holds just the facets that it counts."""
    stored_facets = (size - _FACETS_OFFSET) // _BINARY_FACET.itemsize
    return stored_facets > 0 and stored_facets == _declared_facets(head)


def read_stl(path: Path) -> Mesh:
    """The mesh of an STL file. The solids of a text file name its parts; a binary file has no names."""
    head = read_head(path, _SNIFFED_BYTES)
    if is_binary(head, path.stat().st_size):
        require_triangles(_declared_facets(head))
    elif _has_text_keywords(head):
        return _parse_text(decode(read_content(path, memory_factor=8), "it"))
    return _parse_binary(read_content(path, memory_factor=1))


def _declared_facets(head: bytes) -> int:
    """The number of facets that the header of a binary file gives."""
    return int.from_bytes(head[_COUNT_OFFSET:_FACETS_OFFSET], "little")


def _has_text_keywords(head: bytes) -> bool:
    # Binary files often start with "solid" too, so that word proves nothing.
    text = ascii_text(head).lower()
    return "vertex" in text or "endsolid" in text


def _parse_binary(data: bytes) -> Mesh:
    declared_facets = _declared_facets(data)
    stored_facets, spare_bytes = divmod(len(data) - _FACETS_OFFSET, _BINARY_FACET.itemsize)
    # Programs that stream their facets leave the count at zero.
    is_streamed = declared_facets == 0 and spare_bytes == 0 and stored_facets >= 0
    if stored_facets != declared_facets and not is_streamed:
        raise PolgraphError(
            f"as binary STL its header counts {declared_facets:,} triangles, but it holds "
            f"{max(stored_facets, 0):,}, and it is not text STL either. "
            "It is cut short or damaged: export it again."
        )
    require_triangles(stored_facets)
    facets = np.frombuffer(data, _BINARY_FACET, count=stored_facets, offset=_FACETS_OFFSET)
    vertices = facets["corners"].reshape(-1, 3)
    return from_polygons(vertices, corners=np.arange(len(vertices)), counts=np.full(stored_facets, 3))


def _parse_text(text: str) -> Mesh:
    require_triangles(text.count("endfacet"))
    vertex_parser = VertexParser()
    # Typed arrays take a fraction of the memory of lists of Python numbers.
    coordinates = array("d")
    corner_counts = array("q")
    parts = array("q")
    part_numbers: dict[str, int] = {}

    solid_name = ""
    open_corners = 0  # the vertices so far of a facet that has not ended
    keyword = None
    line_number = 1
    previous_start = 0
    for statement in _STATEMENT.finditer(text):
        line_number += text.count("\n", previous_start, statement.start())
        previous_start = statement.start()
        keyword = statement.lastgroup
        if keyword == "vertex":
            coordinates.extend(vertex_parser.parse(statement["vertex"].split(), line_number))
            open_corners += 1
        elif keyword == "endloop" and open_corners >= 3:
            corner_counts.append(open_corners)
            parts.append(part_number(part_numbers, solid_name))
            open_corners = 0
        elif keyword == "endloop" or open_corners:
            raise PolgraphError(
                f"the facet that ends at line {line_number} is not whole: it needs three vertices and then "
                "`endloop`. Mend it or export the file again."
            )
        elif keyword == "solid":
            solid_name = statement["solid"].strip().strip('"')
    if keyword != "endsolid":
        raise PolgraphError("it does not end with `endsolid`, so it is cut short. Export it again.")

    vertices = np.array(coordinates).reshape(-1, 3)
    return from_polygons(
        vertices,
        corners=np.arange(len(vertices)),
        counts=np.array(corner_counts),
        parts=np.array(parts),
        names=tuple(part_numbers),
    )
