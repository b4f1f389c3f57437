"""PLY files: text or binary in either byte order, with any elements and any mix of polygons.

This reader is our own because trimesh (as of 5.2) refuses a binary file whose polygons differ in their
numbers of corners, cuts a concave polygon as a fan, and finds no faces in triangle strips.

A PLY header declares elements, such as "vertex" and "face". Each is a table: a number of rows, and the
properties that every row has. A property is one number, or a list that starts with its length.
The body holds the rows of one element after another.
"""

import re
import struct
from array import array
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph._util.text import decode
from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers.assembly import Assembly, from_polygons, from_triangles, strip_faces
from polgraph.scene.readers.source import ascii_text, read_content, read_head, require_triangles

# PLY's names for each of the type codes that `struct` and NumPy share.
_TYPE_NAMES = {
    "b": ("char", "int8"),
    "B": ("uchar", "uint8"),
    "h": ("short", "int16"),
    "H": ("ushort", "uint16"),
    "i": ("int", "int32"),
    "I": ("uint", "uint32"),
    "q": ("int64",),
    "Q": ("uint64",),
    "e": ("half", "float16"),
    "f": ("float", "float32"),
    "d": ("double", "float64"),
}
_TYPE_CODES = {name: code for code, names in _TYPE_NAMES.items() for name in names}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_NATIVE_DOUBLE = "=d"

_FORMAT_LINE = re.compile(r"^[ \t]*format\s+(\S+)", re.MULTILINE)
_END_HEADER = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(?P<newline>\r\n|\r|\n|\Z)", re.IGNORECASE)
_PADDING = b"\0\r\n\x1a "  # what may follow the last row
_END_OF_STRIP = -1


class _PlyProperty(NamedTuple):
    """One property of an element. A format is a byte order and a type code, such as "<f"."""

    name: str
    value_format: str
    length_format: str | None  # only a list has a length


class _PlyElement(NamedTuple):
    """One table that the header declares."""

    name: str
    rows: int
    properties: list[_PlyProperty]


class _PropertyValues(NamedTuple):
    """One property's values in all the rows of its element."""

    values: Reals  # one row's after another; a binary file's integers may keep their own type
    counts: Indices  # (rows,); how many values each row has


# An element's values, by the name of the property.
_ElementValues: TypeAlias = dict[str, _PropertyValues]


def read_ply(path: Path) -> Mesh:
    """The mesh of a PLY file. PLY has no material names, so it is one part."""
    elements, body = _read_header_and_body(path)
    values_by_element: dict[str, _ElementValues] = {}
    offset = 0
    for element in elements:
        values_by_element[element.name], offset = _read_element(element, body, offset)
    if body[offset:].strip(_PADDING):
        raise PolgraphError("it holds more data than its header counts. Export it again.")

    vertices = _vertices(values_by_element.get("vertex", {}))
    assembly = Assembly()
    polygons = _vertex_lists(values_by_element, "face")
    if polygons is not None:
        assembly.add(from_polygons(vertices, polygons.values, polygons.counts))
    strips = _vertex_lists(values_by_element, "tristrips")
    if strips is not None:
        assembly.add(_from_strips(vertices, strips))
    return assembly.to_mesh()


def _vertices(vertex_values: _ElementValues) -> Reals:
    """The positions (V, 3) in the element "vertex"."""
    coordinates = []
    for axis in "xyz":
        if axis not in vertex_values or (vertex_values[axis].counts != 1).any():
            raise PolgraphError("it has no vertices with the properties x, y and z. Export it as a mesh.")
        coordinates.append(vertex_values[axis].values)
    return np.stack(coordinates, axis=1)


def _vertex_lists(values_by_element: dict[str, _ElementValues], element_name: str) -> _PropertyValues | None:
    """The lists of vertex numbers in an element, or None if the file has no rows of that element."""
    element_values = values_by_element.get(element_name)
    if not element_values:
        return None
    for name in ("vertex_indices", "vertex_index"):
        if name in element_values:
            return element_values[name]
    raise PolgraphError(f"its {element_name} element has no list named vertex_indices. Export it again.")


def _from_strips(vertices: Reals, strips: _PropertyValues) -> Mesh:
    """The mesh of triangle strips, each of which ends at the vertex number −1 or with its row."""
    require_triangles(len(strips.values))
    # Treat them as one long strip, and drop the triangles that reach across an end.
    row_ends = np.cumsum(strips.counts)
    faces = strip_faces(np.insert(strips.values.astype(float), row_ends, _END_OF_STRIP))
    is_within_strip = (faces != _END_OF_STRIP).all(axis=1)
    return from_triangles(vertices, faces[is_within_strip])


def _read_header_and_body(path: Path) -> tuple[list[_PlyElement], bytes]:
    """The header's elements, and the body. A text body is packed as doubles, so one parser serves both."""
    format_line = _FORMAT_LINE.search(ascii_text(read_head(path)).lower())
    format_name = format_line[1] if format_line else ""
    byte_order = _BYTE_ORDERS.get(format_name)
    is_binary = byte_order is not None

    data = read_content(path, memory_factor=4 if is_binary else 20)
    if format_name == "ascii":
        data = decode(data, "it").encode()
    elif not is_binary:
        raise PolgraphError(
            "its header names no PLY format: ascii, binary_little_endian or binary_big_endian. "
            "Export it again."
        )
    header_lines, body = _split_at_end_header(data)
    elements = _parse_header(header_lines, byte_order)
    if not is_binary:
        # The line "end_header" stands between the header's lines and the body's.
        body = _pack_as_doubles(body, first_line_number=len(header_lines) + 2)
    return elements, body


def _split_at_end_header(data: bytes) -> tuple[list[str], bytes]:
    """The lines before "end_header", and the bytes after that line."""
    first_newline = re.search(rb"\r\n|\r|\n", data)
    end_header = _END_HEADER.search(data)
    if not end_header or not first_newline:
        raise PolgraphError("its header has no `end_header`. It is cut short or damaged: export it again.")
    body_start = end_header.end()
    # If lines end in a bare carriage return, a line feed after the last one is the body's first byte.
    if first_newline[0] == b"\r" and end_header["newline"] == b"\r\n":
        body_start -= 1
    header = data[: end_header.start()].decode(errors="replace")
    return re.split(r"\r\n|\r|\n", header), data[body_start:]


def _parse_header(lines: list[str], byte_order: str | None) -> list[_PlyElement]:
    """The elements that the header declares. `byte_order` is None for a text file."""

    def format_of(type_name: str) -> str:
        return _NATIVE_DOUBLE if byte_order is None else byte_order + _TYPE_CODES[type_name]

    elements: list[_PlyElement] = []
    for line_number, line in enumerate(lines, 1):
        match line.lower().split():
            case ["element", name, rows] if re.fullmatch(r"[0-9]{1,18}", rows):
                if name == "face":
                    require_triangles(int(rows))
                elements.append(_PlyElement(name=name, rows=int(rows), properties=[]))
            case ["property", "list", length_type, value_type, name] if (
                elements and length_type in _TYPE_CODES and value_type in _TYPE_CODES
            ):
                elements[-1].properties.append(
                    _PlyProperty(
                        name, value_format=format_of(value_type), length_format=format_of(length_type)
                    )
                )
            case ["property", value_type, name] if elements and value_type in _TYPE_CODES:
                elements[-1].properties.append(
                    _PlyProperty(name, value_format=format_of(value_type), length_format=None)
                )
            case ["element" | "property", *_]:
                raise PolgraphError(
                    f"line {line_number} of its header is {line!r:.80}, which is not valid PLY. "
                    "Export it again."
                )
    return elements


def _pack_as_doubles(body: bytes, first_line_number: int) -> bytes:
    """All the numbers of a text body, as native doubles."""
    if b"." not in body:
        body = body.replace(b",", b".")  # decimal commas
    values = array("d")
    for line_number, line in enumerate(body.split(b"\n"), first_line_number):
        try:
            values.extend(map(float, line.split()))
        except ValueError:
            if not line.lstrip().lower().startswith(b"comment"):
                raise PolgraphError(
                    f"line {line_number} is {line.decode()!r:.80}, but must hold only numbers with spaces "
                    "between them. Mend the line or export the file again."
                ) from None
    return values.tobytes()


def _read_element(element: _PlyElement, body: bytes, offset: int) -> tuple[_ElementValues, int]:
    """The values of the element that starts at `offset`, and the offset of the next element."""
    if not element.rows or not element.properties:
        return {}, offset
    try:
        # A row is smallest when its lists are empty. This refuses an absurd count without a long loop.
        smallest_row = sum(
            struct.calcsize(ply_property.length_format or ply_property.value_format)
            for ply_property in element.properties
        )
        if element.rows * smallest_row > len(body) - offset:
            raise ValueError("the body is too short")
        return _read_uniform_rows(element, body, offset) or _read_row_by_row(element, body, offset)
    except (struct.error, ValueError, OverflowError):
        raise PolgraphError(
            f"its header counts {element.rows:,} rows of {element.name!r:.40}, but the data does not fit "
            "them. It is cut short or damaged: export it again."
        ) from None


def _read_uniform_rows(element: _PlyElement, body: bytes, offset: int) -> tuple[_ElementValues, int] | None:
    """Read all rows at once, as strided arrays, if each list is as long in every row as in the first.

    That is the usual case. The result is that of `_read_element`, or None if the rows differ.
    """
    first_row, first_row_end = _read_row_by_row(element._replace(rows=1), body, offset)
    row_size = first_row_end - offset
    end = offset + row_size * element.rows
    has_repeated_names = len(first_row) != len(element.properties)
    if end > len(body) or has_repeated_names:
        return None

    def view(start: int, number_format: str, count: int) -> Reals:
        """The `count` numbers (rows, count) that stand in each row where `start` is in the first."""
        strides = (row_size, struct.calcsize(number_format))
        return np.ndarray((element.rows, count), number_format, buffer=body, offset=start, strides=strides)

    element_values = {}
    for name, value_format, length_format in element.properties:
        count = int(first_row[name].counts[0])
        if length_format:
            # The first row with another length is still in step with the view, so it cannot be missed.
            if (view(offset, length_format, 1) != count).any():
                return None
            offset += struct.calcsize(length_format)
        element_values[name] = _PropertyValues(
            values=view(offset, value_format, count).ravel(),
            counts=np.broadcast_to(count, element.rows),
        )
        offset += count * struct.calcsize(value_format)
    return element_values, end


def _read_row_by_row(element: _PlyElement, body: bytes, offset: int) -> tuple[_ElementValues, int]:
    """Read rows whose lists may have any lengths, one at a time. The result is that of `_read_element`."""
    columns = [(ply_property, array("d"), array("q")) for ply_property in element.properties]
    for _ in range(element.rows):
        for ply_property, values, counts in columns:
            count = 1
            if ply_property.length_format:
                (length,) = struct.unpack_from(ply_property.length_format, body, offset)
                offset += struct.calcsize(ply_property.length_format)
                count = int(length)
                if count < 0 or count != length:
                    raise ValueError("a list's length is not a whole number")
            byte_order = ply_property.value_format[0]
            type_code = ply_property.value_format[1]
            list_format = f"{byte_order}{count}{type_code}"
            values.extend(struct.unpack_from(list_format, body, offset))
            counts.append(count)
            offset += struct.calcsize(list_format)
    element_values = {
        ply_property.name: _PropertyValues(values=np.array(values), counts=np.array(counts))
        for ply_property, values, counts in columns
    }
    return element_values, offset
