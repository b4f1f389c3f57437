"""PLY: text or binary in either byte order, with any elements and any mix of polygons."""

import re
import struct
from array import array
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph._util.text import decode
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import Assembly, from_polygons, from_triangles, strip_faces
from polgraph.scene.readers.source import content, glimpse, require_triangles

_NAMES = {
    "b": "char int8",
    "B": "uchar uint8",
    "h": "short int16",
    "H": "ushort uint16",
    "i": "int int32",
    "I": "uint uint32",
    "q": "int64",
    "Q": "uint64",
    "e": "half float16",
    "f": "float float32",
    "d": "double float64",
}
_CODES = {name: code for code, names in _NAMES.items() for name in names.split()}
_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    """`item` and `length` are struct formats. Only a list has a length."""

    name: str
    item: str
    length: str | None


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


class _Column(NamedTuple):
    """One property's values of all rows in a row, and how many each row has."""

    values: Reals
    counts: Indices


def read_ply(path: Path) -> Mesh:
    """PLY has no material names, so the mesh is one part."""
    elements, body = _split(path)
    tables, offset = {}, 0
    for element in elements:
        tables[element.name], offset = _table(element, body, offset)
    if body[offset:].strip(b"\0\r\n\x1a "):
        raise PolgraphError("it holds more data than its header counts. Export it again.")

    axes = [tables.get("vertex", {}).get(axis) for axis in "xyz"]
    columns = [axis.values for axis in axes if axis is not None and (axis.counts == 1).all()]
    if len(columns) != 3:
        raise PolgraphError("it has no vertices with the properties x, y and z. Export it as a mesh.")
    vertices, assembly = np.stack(columns, axis=1), Assembly()
    if faces := _corners(tables, "face"):
        assembly.add(from_polygons(vertices, faces.values, faces.counts))
    if strips := _corners(tables, "tristrips"):
        require_triangles(len(strips.values))
        # −1 starts a new strip, and so does a new row.
        triangles = strip_faces(np.insert(strips.values.astype(float), np.cumsum(strips.counts), -1))
        assembly.add(from_triangles(vertices, triangles[(triangles != -1).all(axis=1)]))
    return assembly.joined()


def _corners(tables: dict[str, dict[str, _Column]], element: str) -> _Column | None:
    table = tables.get(element, {})
    found = table.get("vertex_indices") or table.get("vertex_index")
    if table and not found:
        raise PolgraphError(f"its {element} element has no list named vertex_indices. Export it again.")
    return found


def _split(path: Path) -> tuple[list[_Element], bytes]:
    """The header's elements, and the body as bytes. Text becomes doubles, so one parser serves both."""
    with path.open("rb") as file:
        stated = re.search(r"^[ \t]*format\s+(\S+)", glimpse(file.read(2**16)).lower(), re.MULTILINE)
    order = _ORDERS.get(stated[1]) if stated else None
    data = content(path, growth=4 if order else 20)
    if order is None:
        if not stated or stated[1] != "ascii":
            raise PolgraphError(
                "its header names no PLY format: ascii, binary_little_endian or binary_big_endian. "
                "Export it again."
            )
        data = decode(data, "it").encode()
    # The body's first byte may be a line feed, so the header ends as its own first line does.
    newline = re.search(rb"\r\n|\r|\n", data)
    end = re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(\r\n|\r|\n|\Z)", data)
    if not end or not newline:
        raise PolgraphError("its header has no `end_header`. It is cut short or damaged: export it again.")
    header = data[: end.start()].decode(errors="replace")
    body = data[end.end() - (newline[0] == b"\r" and end[1] == b"\r\n") :]
    elements = _elements(re.split(r"\r\n|\r|\n", header), order)
    return elements, body if order else _doubles(body, header.count("\n") + 3)


def _elements(lines: list[str], order: str | None) -> list[_Element]:
    def code(name: str) -> str:
        return order + _CODES[name] if order else "=d"

    elements: list[_Element] = []
    for number, line in enumerate(lines, 1):
        match line.lower().split():
            case ["element", name, rows] if re.fullmatch(r"[0-9]{1,18}", rows):
                if name == "face":
                    require_triangles(int(rows))
                elements.append(_Element(name, int(rows), []))
            case ["property", "list", length, item, name] if elements and {length, item} <= _CODES.keys():
                elements[-1].properties.append(_Property(name, code(item), code(length)))
            case ["property", item, name] if elements and item in _CODES:
                elements[-1].properties.append(_Property(name, code(item), None))
            case ["element" | "property", *_]:
                raise PolgraphError(
                    f"line {number} of its header is {line!r:.80}, which is not valid PLY. Export it again."
                )
    return elements


def _doubles(body: bytes, first_line: int) -> bytes:
    values = array("d")
    if b"." not in body:
        body = body.replace(b",", b".")
    for number, line in enumerate(body.split(b"\n"), first_line):
        try:
            values.extend(map(float, line.split()))
        except ValueError:
            if not line.lstrip().lower().startswith(b"comment"):
                raise PolgraphError(
                    f"line {number} is {line.decode()!r:.80}, but must hold only numbers with spaces "
                    "between them. Mend the line or export the file again."
                ) from None
    return values.tobytes()


def _table(element: _Element, body: bytes, offset: int) -> tuple[dict[str, _Column], int]:
    """An element's columns by name, and where the next element starts."""
    if not element.rows or not element.properties:
        return {}, offset
    try:
        least = sum(struct.calcsize(each.length or each.item) for each in element.properties)
        if element.rows * least > len(body) - offset:
            raise ValueError
        return _even_rows(element, body, offset) or _uneven_rows(element, body, offset)
    except (struct.error, ValueError, OverflowError):
        raise PolgraphError(
            f"its header counts {element.rows:,} rows of {element.name!r:.40}, but the data does not fit "
            "them. It is cut short or damaged: export it again."
        ) from None


def _even_rows(element: _Element, body: bytes, offset: int) -> tuple[dict[str, _Column], int] | None:
    """The usual case, read at once: each list is as long in every row as in the first."""
    first, end = _uneven_rows(element._replace(rows=1), body, offset)
    stride = end - offset
    if offset + stride * element.rows > len(body) or len(first) != len(element.properties):
        return None
    columns, place = {}, offset

    def take(code: str, count: int) -> Any:
        nonlocal place
        size = struct.calcsize(code)
        place += count * size
        return np.ndarray((element.rows, count), code, body, place - count * size, (stride, size))

    for each in element.properties:
        count = int(first[each.name].counts[0])
        if each.length and (take(each.length, 1) != count).any():
            return None
        columns[each.name] = _Column(take(each.item, count).ravel(), np.broadcast_to(count, element.rows))
    return columns, offset + stride * element.rows


def _uneven_rows(element: _Element, body: bytes, offset: int) -> tuple[dict[str, _Column], int]:
    found = [(each, array("d"), array("q")) for each in element.properties]
    for _ in range(element.rows):
        for each, values, counts in found:
            count = 1
            if each.length:
                (count,) = struct.unpack_from(each.length, body, offset)
                offset += struct.calcsize(each.length)
                if not 0 <= count == int(count):
                    raise ValueError
            layout = f"{each.item[0]}{int(count)}{each.item[1]}"
            values.extend(struct.unpack_from(layout, body, offset))
            counts.append(int(count))
            offset += struct.calcsize(layout)
    return {each.name: _Column(np.array(values), np.array(counts)) for each, values, counts in found}, offset
