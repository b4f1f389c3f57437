"""Text variables for a MAT-file of version 5, whose layout `matlab5` describes.

SciPy writes text as UTF-8 and gives its length in characters. Octave takes that length for bytes, and so cuts
all text that is not ASCII. Here each character is one unit of its encoding, so that all readers count alike.
"""

import struct
import sys

import numpy as np
from numpy.typing import NDArray

from polgraph.io.containers import matlab5

# SciPy writes the rest of the file in the machine's byte order.
_BYTE_ORDER = "le" if sys.byteorder == "little" else "be"
_LAST_IN_ONE_UTF16_UNIT = "\uffff"


def text_variable(name: str, text: NDArray[np.str_]) -> bytes:
    """The bytes of a variable: a row of characters for one string, or a cell array for an array of them."""
    if text.ndim == 0:
        return _character_row(name, text.item())
    cells = b"".join(_character_row("", string) for string in text.ravel(order="F").tolist())
    shape = text.shape if text.ndim > 1 else (len(text), 1)
    return _matrix(name, matlab5.CELL_CLASS, shape, cells)


def _character_row(name: str, string: str) -> bytes:
    """A string in UTF-16, which is MATLAB's own, or in UTF-32 if a character needs two units of that."""
    if max(string, default="") <= _LAST_IN_ONE_UTF16_UNIT:
        characters = _element(matlab5.UTF16_TYPE, string.encode(f"utf-16-{_BYTE_ORDER}", errors="replace"))
    else:
        characters = _element(matlab5.UTF32_TYPE, string.encode(f"utf-32-{_BYTE_ORDER}", errors="replace"))
    shape = (1, len(string)) if string else (0, 0)
    return _matrix(name, matlab5.CHARACTER_CLASS, shape, characters)


def _matrix(name: str, array_class: int, shape: tuple[int, ...], content: bytes) -> bytes:
    """A matrix element. Its second word of flags concerns only sparse matrices."""
    flags = _element(matlab5.UINT32_TYPE, struct.pack("=II", array_class, 0))
    dimensions = _element(matlab5.INT32_TYPE, np.array(shape, dtype=np.int32).tobytes())
    identifier = _element(matlab5.INT8_TYPE, name.encode("ascii"))
    return _element(matlab5.MATRIX_TYPE, flags + dimensions + identifier + content)


def _element(data_type: int, data: bytes) -> bytes:
    """A data element: its tag, and its data padded to a multiple of eight bytes."""
    return struct.pack("=II", data_type, len(data)) + data + bytes(-len(data) % 8)
