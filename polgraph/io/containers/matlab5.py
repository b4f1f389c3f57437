"""A reader of MATLAB's formats 5 to 7. SciPy's can crash the interpreter on a damaged file."""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from polgraph.io.containers.guards import require_room

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CODE_UNITS = _NUMBERS | {17: "u2", 18: "u4"}
_CELL, _STRUCTURE, _CHARACTERS, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800

Element = tuple[int, memoryview]


def read(content: bytes) -> dict[str, Any]:
    """The arrays of numbers and of text, by name. Objects and sparse matrices are left out."""
    order = "<" if content[126:128] == b"IM" else ">"
    arrays: dict[str, Any] = {}
    for kind, body in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            kind, body = next(_elements(_inflate(body, order), order))
        if kind != _MATRIX:
            raise ValueError(f"a variable has the unknown type {kind}")
        arrays.update(_variables(body, order, None))
    return arrays


def named_cells(name: str, cells: list[Any]) -> Iterator[tuple[str, Any]]:
    """A cell array of text as one array; any other as one array for each cell."""
    if all(cell is not None and cell.dtype.kind == "U" for cell in cells):
        yield name, np.array(cells, dtype=str)
    else:
        yield from ((f"{name}{{{place}}}", cell) for place, cell in enumerate(cells, 1) if cell is not None)


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        if kind >> 16:
            # Up to four bytes share their eight with the tag.
            yield kind & 0xFFFF, data[start + 4 : start + 8][: kind >> 16]
            start += 8
            continue
        if start + 8 + size > len(data):
            raise ValueError("it ends inside a variable")
        yield kind, data[start + 8 : start + 8 + size]
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflate(body: memoryview, order: str) -> memoryview:
    size = 8 + struct.unpack(order + "II", zlib.decompressobj().decompress(body, 8))[1]
    require_room(size)
    stream = zlib.decompressobj()
    data = stream.decompress(body, size + 8)
    if not stream.eof:
        raise ValueError("a compressed variable is not whole")
    return memoryview(data)


def _variables(body: memoryview, order: str, name: str | None) -> Iterator[tuple[str, Any]]:
    if not body:
        return
    parts = _elements(body, order)
    flags = int(_numbers(next(parts), order)[0])
    if (kind := flags & 0xFF) not in (_CELL, _STRUCTURE, _CHARACTERS, *_NUMERIC):
        return
    shape = _numbers(next(parts), order).tolist()
    own_name = bytes(next(parts)[1]).decode("latin-1")
    if not (name := name or own_name):
        return
    if kind == _CELL:
        cells = [dict(_variables(cell, order, name)).get(name) for _, cell in parts]
        yield from named_cells(name, cells)
    elif kind == _STRUCTURE:
        yield from _fields(parts, order, name, math.prod(shape))
    elif kind == _CHARACTERS:
        yield name, np.array(_text(next(parts), order))
    else:
        values = _numbers(next(parts), order).astype(float).reshape(shape, order="F")
        if flags & _COMPLEX:
            values = values.astype(complex)
            values.imag = _numbers(next(parts), order).reshape(shape, order="F")
        yield name, values


def _fields(parts: Iterator[Element], order: str, name: str, count: int) -> Iterator[tuple[str, Any]]:
    width = int(_numbers(next(parts), order)[0])
    packed = bytes(next(parts)[1]).decode("latin-1")
    fields = [packed[start : start + width].partition("\0")[0] for start in range(0, len(packed), width or 1)]
    for place, (_, body) in enumerate(parts):
        member, field = divmod(place, len(fields))
        owner = name if count == 1 else f"{name}({member + 1})"
        yield from _variables(body, order, f"{owner}.{fields[field]}")


def _numbers(element: Element, order: str) -> Any:
    return np.frombuffer(element[1], order + _CODE_UNITS[element[0]])


def _text(element: Element, order: str) -> str:
    if element[0] == _UTF8:
        return bytes(element[1]).decode(errors="replace")
    return "".join(map(chr, _numbers(element, order).tolist()))
