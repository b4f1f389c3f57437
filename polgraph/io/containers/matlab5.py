"""A reader of MATLAB's MAT-files of versions 5 to 7.

It is our own because SciPy's is compiled code that can crash the interpreter on a damaged file.

After its header, a file is a series of data elements. Each has a tag, which gives its type and its size,
and then its data. A variable is an element of the type "matrix", perhaps inside a compressed element.
Its data is again a series of elements: its flags, its shape, its name, and then its content.

A damaged file raises ValueError, KeyError or the like, for `guards.translate_errors` to report.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polgraph.io.containers import NamedArrays
from polgraph.io.containers.guards import require_memory_for_arrays

HEADER_BYTES = 128
_TAG_BYTES = 8

# The types of data element. MathWorks calls them miMATRIX, miCOMPRESSED and so on.
INT8_TYPE = 1
INT32_TYPE = 5
UINT32_TYPE = 6
MATRIX_TYPE = 14
_COMPRESSED_TYPE = 15
_UTF8_TYPE = 16
UTF16_TYPE = 17
UTF32_TYPE = 18
_NUMPY_TYPES = {
    INT8_TYPE: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    INT32_TYPE: "i4",
    UINT32_TYPE: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    UTF16_TYPE: "u2",
    UTF32_TYPE: "u4",
}

# The classes of array, which are the lowest byte of its flags. MathWorks calls them mxCELL_CLASS and so on.
_CLASS_MASK = 0xFF
CELL_CLASS = 1
_STRUCTURE_CLASS = 2
CHARACTER_CLASS = 4
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800


class _DataElement(NamedTuple):
    """One data element, without its tag."""

    data_type: int
    data: memoryview
    byte_order: str  # "<" or ">"

    def numbers(self) -> NDArray[Any]:
        """The data as a flat array, in the type in which it is stored."""
        return np.frombuffer(self.data, self.byte_order + _NUMPY_TYPES[self.data_type])

    def text(self) -> str:
        """The data of a character array."""
        if self.data_type == _UTF8_TYPE:
            return bytes(self.data).decode(errors="replace")
        units = "".join(map(chr, self.numbers().tolist()))
        # In UTF-16, a character beyond U+FFFF is a pair of units. This joins each pair.
        return units.encode("utf-16-le", errors="surrogatepass").decode("utf-16-le", errors="replace")

    def identifier(self) -> str:
        """The data of a variable's name or of a structure's field names, at one byte a character."""
        return bytes(self.data).decode("latin-1")


def read(content: bytes) -> NamedArrays:
    """The arrays of numbers and of text, by name. Objects and sparse matrices are left out."""
    byte_order = "<" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    arrays: NamedArrays = {}
    for element in _split_elements(memoryview(content)[HEADER_BYTES:], byte_order):
        if element.data_type == _COMPRESSED_TYPE:
            element = _decompress(element)
        if element.data_type != MATRIX_TYPE:
            raise ValueError(f"a variable has the unknown type {element.data_type}")
        arrays.update(_read_matrix(element))
    return arrays


def flatten_cells(name: str, cells: list[NDArray[Any] | None]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield a cell array of text as one array, and any other as "name{1}", "name{2}" and so on.

    None stands for a cell that could not be read.
    """
    if all(cell is not None and cell.dtype.kind == "U" for cell in cells):
        yield name, np.array(cells, dtype=str)
        return
    for number, cell in enumerate(cells, 1):
        if cell is not None:
            yield f"{name}{{{number}}}", cell


def _split_elements(data: memoryview, byte_order: str) -> Iterator[_DataElement]:
    """Yield the data elements that follow one another in `data`."""
    offset = 0
    while offset < len(data):
        data_type, size = struct.unpack_from(byte_order + "II", data, offset)
        tag_end = offset + _TAG_BYTES
        small_size, small_type = divmod(data_type, 2**16)
        if small_size:
            # A small element has its size and type in the tag's first four bytes, and its data in the rest.
            yield _DataElement(small_type, data[offset + 4 : tag_end][:small_size], byte_order)
            offset = tag_end
            continue
        if tag_end + size > len(data):
            raise ValueError("it ends inside a variable")
        yield _DataElement(data_type, data[tag_end : tag_end + size], byte_order)
        # All but compressed elements are padded to a multiple of eight bytes.
        padding = 0 if data_type == _COMPRESSED_TYPE else -size % 8
        offset = tag_end + size + padding


def _decompress(element: _DataElement) -> _DataElement:
    """The element inside a compressed one."""
    # Unpack its tag first. That gives the size, which is checked and then bounds what is unpacked.
    tag = zlib.decompressobj().decompress(element.data, _TAG_BYTES)
    _, data_size = struct.unpack(element.byte_order + "II", tag)
    size = _TAG_BYTES + data_size
    require_memory_for_arrays(size)

    decompressor = zlib.decompressobj()
    # Eight bytes more leave room for padding, so that the end of the stream and its checksum are reached.
    data = decompressor.decompress(element.data, size + 8)
    if not decompressor.eof:
        raise ValueError("a compressed variable is not whole")
    return next(_split_elements(memoryview(data), element.byte_order))


def _read_matrix(matrix: _DataElement, name: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the names and arrays in a matrix element. A cell or a field has no name but the given `name`."""
    if not matrix.data:
        return
    parts = _split_elements(matrix.data, matrix.byte_order)
    flags = int(next(parts).numbers()[0])
    array_class = flags & _CLASS_MASK
    if array_class not in (CELL_CLASS, _STRUCTURE_CLASS, CHARACTER_CLASS, *_NUMERIC_CLASSES):
        return
    shape = next(parts).numbers().tolist()
    stored_name = next(parts).identifier()
    name = name or stored_name
    if not name:
        return  # A variable with no name is MATLAB's own data about objects.

    if array_class == CELL_CLASS:
        # A cell that is not one plain array, such as a structure, has nothing under `name` itself.
        cells = [dict(_read_matrix(cell, name)).get(name) for cell in parts]
        yield from flatten_cells(name, cells)
    elif array_class == _STRUCTURE_CLASS:
        yield from _read_structure(parts, name, member_count=math.prod(shape))
    elif array_class == CHARACTER_CLASS:
        yield name, np.array(next(parts).text())
    else:
        # MATLAB may store doubles as small integers to save space, so all numbers become doubles.
        values = next(parts).numbers().astype(float).reshape(shape, order="F")
        if flags & _COMPLEX_FLAG:
            values = values.astype(complex)
            values.imag = next(parts).numbers().reshape(shape, order="F")
        yield name, values


def _read_structure(
    parts: Iterator[_DataElement], name: str, member_count: int
) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield a structure's fields as "name.field", or those of an array of them as "name(1).field"."""
    # The fields' names are padded with zero bytes to one length, and stored end to end.
    name_length = int(next(parts).numbers()[0])
    padded_names = next(parts).identifier()
    field_names = [
        padded_names[start : start + name_length].partition("\0")[0]
        for start in range(0, len(padded_names), name_length or 1)
    ]
    for index, matrix in enumerate(parts):
        member, field = divmod(index, len(field_names))
        member_name = name if member_count == 1 else f"{name}({member + 1})"
        yield from _read_matrix(matrix, f"{member_name}.{field_names[field]}")
