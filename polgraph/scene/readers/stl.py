"""STL, binary or text."""

import re
from array import array
from pathlib import Path

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph._util.text import decode
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import from_polygons
from polgraph.scene.readers.source import Coordinates, content, glimpse, require_triangles

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_STATEMENT = re.compile(
    r"\b(?:vertex\b(?P<vertex>(?:[ \t]+\S+){0,3})|(?P<endloop>end ?loop)|(?P<facet>facet)"
    r"|(?P<endsolid>end ?solid.*)|solid\b(?P<solid>.*?)(?=\bfacet normal|$))",
    re.IGNORECASE | re.MULTILINE,
)


def is_binary(head: bytes, size: int) -> bool:
    """Whether a file of `size` bytes holds just the facets that its header counts."""
    return 0 < _count(head) == (size - _HEADER) // _FACET.itemsize


def read_stl(path: Path) -> Mesh:
    """Parts are named after the solids of a text file. A binary one has no names."""
    with path.open("rb") as file:
        head = file.read(4096)
    if is_binary(head, path.stat().st_size):
        require_triangles(_count(head))
    # Binary files often start with "solid" too, so that word proves nothing.
    elif "vertex" in (words := glimpse(head).lower()) or "endsolid" in words:
        return _from_text(decode(content(path, growth=8), "it"))
    return _from_binary(content(path, growth=1))


def _count(head: bytes) -> int:
    return int.from_bytes(head[_HEADER - 4 : _HEADER], "little")


def _from_binary(data: bytes) -> Mesh:
    present, spare = divmod(len(data) - _HEADER, _FACET.itemsize)
    # Programs that stream their facets leave the count at zero.
    if present != _count(data) and (_count(data) or spare or present < 0):
        raise PolgraphError(
            f"as binary STL its header counts {_count(data):,} triangles, but it holds {max(present, 0):,}, "
            "and it is not text STL either. It is cut short or damaged: export it again."
        )
    require_triangles(present)
    points = np.frombuffer(data, _FACET, present, _HEADER)["corners"].reshape(-1, 3)
    return _from_points(points, np.full(present, 3), np.zeros(present, dtype=np.int64), ("",))


def _from_text(text: str) -> Mesh:
    require_triangles(text.count("endfacet"))
    coordinates, points, counts, parts = Coordinates(), array("d"), array("q"), array("q")
    names: dict[str, int] = {}
    name, pending, ended, line, place = "", 0, False, 1, 0
    for match in _STATEMENT.finditer(text):
        line, place = line + text.count("\n", place, match.start()), match.start()
        keyword = match.lastgroup
        if keyword == "vertex":
            points.extend(coordinates.point(match["vertex"].split(), line))
            pending += 1
        elif keyword == "endloop" and pending >= 3:
            counts.append(pending)
            parts.append(names.setdefault(name, len(names)))
            pending = 0
        elif keyword == "endloop" or pending:
            raise PolgraphError(
                f"the facet that ends at line {line} is not whole: it needs three vertices and then "
                "`endloop`. Mend it or export the file again."
            )
        elif keyword == "solid":
            name = match["solid"].strip().strip('"')
        ended = keyword == "endsolid"
    if not ended:
        raise PolgraphError("it does not end with `endsolid`, so it is cut short. Export it again.")
    return _from_points(np.array(points).reshape(-1, 3), np.array(counts), np.array(parts), tuple(names))


def _from_points(points: Reals, counts: Indices, parts: Indices, names: tuple[str, ...]) -> Mesh:
    return from_polygons(points, np.arange(len(points)), counts, parts, names)
