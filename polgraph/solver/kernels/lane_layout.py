"""How values across a band are laid out for the kernels.

The band is cut into octets of eight neighbouring frequencies. A kernel works on a whole octet at once, with
one frequency in each lane of the processor's vector registers.

A *lane array* holds complex values in that form. It is a contiguous array of doubles whose last axis has
16 entries: the eight real parts, then the eight imaginary parts. Shapes of lane arrays are always given
without that axis.
"""

import math

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Reals

WIDTH = 8  # Frequencies in an octet.
_DOUBLE_BYTES = 8
OCTET_BYTES = 2 * WIDTH * _DOUBLE_BYTES  # One complex value at each frequency of an octet.
_CACHE_LINE_BYTES = 64


def zeros(*shape: int) -> Reals:
    """A lane array of zeros. It starts on a cache line, so that no vector lies across two lines."""
    size = math.prod(shape) * 2 * WIDTH
    memory = np.zeros(size + _CACHE_LINE_BYTES // _DOUBLE_BYTES)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE_BYTES
    start = bytes_to_next_line // _DOUBLE_BYTES
    return memory[start : start + size].reshape(*shape, 2 * WIDTH)


def zeros_like(lane_array: Reals) -> Reals:
    """A lane array of zeros with the shape of another."""
    return zeros(*lane_array.shape[:-1])


def from_frequencies(values: Complexes | Reals | Flags) -> Reals:
    """Values (..., F) as a lane array (..., octets). Copies of the last value fill the last octet."""
    points = values.shape[-1]
    octets = math.ceil(points / WIDTH)
    padded = values[..., np.minimum(np.arange(octets * WIDTH), points - 1)]
    padded = padded.reshape(*values.shape[:-1], octets, WIDTH)
    lane_array = zeros(*padded.shape[:-1])
    lane_array[..., :WIDTH] = padded.real
    lane_array[..., WIDTH:] = padded.imag
    return lane_array


def to_frequencies(lane_array: Reals, points: int) -> Complexes:
    """A lane array (runs, octets, ...) as complex values (runs, points, ...), without the padding."""
    runs, octets, *other_axes, _ = lane_array.shape
    values = np.empty((runs, octets, WIDTH, *other_axes), dtype=complex)
    values.real = np.moveaxis(lane_array[..., :WIDTH], -1, 2)
    values.imag = np.moveaxis(lane_array[..., WIDTH:], -1, 2)
    return values.reshape(runs, octets * WIDTH, *other_axes)[:, :points]
