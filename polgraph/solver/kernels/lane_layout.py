"""How values across a band are laid out for the kernels: eight frequencies to a block."""

import math

import numpy as np

from polgraph._util.arrays import Complexes, Reals

WIDTH = 8
BYTES = 16 * WIDTH


def zeros(*shape: int) -> Reals:
    """An array of Lanes (eight real parts, then eight imaginary ones), aligned to cache lines."""
    size = math.prod(shape) * 2 * WIDTH
    raw = np.zeros(size + WIDTH)
    start = -raw.ctypes.data % (8 * WIDTH) // 8
    return raw[start : start + size].reshape(*shape, 2 * WIDTH)


def from_frequencies(values: Complexes) -> Reals:
    """Values (..., F) as Lanes (..., blocks). The last value fills the last block."""
    blocks = -(-values.shape[-1] // WIDTH)
    padded = values[..., np.minimum(np.arange(blocks * WIDTH), values.shape[-1] - 1)]
    padded = padded.reshape(*values.shape[:-1], blocks, WIDTH)
    packed = zeros(*padded.shape[:-1])
    packed[..., :WIDTH], packed[..., WIDTH:] = padded.real, padded.imag
    return packed


def to_frequencies(packed: Reals, count: int) -> Complexes:
    """Lanes (runs, blocks, ...) as complex values (runs, count, ...)."""
    runs, blocks, *rest, _ = packed.shape
    values = np.empty((runs, blocks, WIDTH, *rest), dtype=complex)
    values.real, values.imag = (
        np.moveaxis(packed[..., :WIDTH], -1, 2),
        np.moveaxis(packed[..., WIDTH:], -1, 2),
    )
    return values.reshape(runs, blocks * WIDTH, *rest)[:, :count]
