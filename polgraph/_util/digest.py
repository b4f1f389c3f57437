"""A hash of plain values and arrays that, unlike Python's `hash`, is the same in every process."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def digest(value: Any) -> str:
    """The SHA-256, in hexadecimal, of plain values and arrays nested in lists, tuples and mappings."""
    sha256 = hashlib.sha256()
    for chunk in _serialise(value):
        sha256.update(chunk)
    return sha256.hexdigest()


def _serialise(value: Any) -> Iterator[bytes]:
    """The bytes that stand for a value.

    Each item starts with a mark of its kind and states its length or its end, so that differently nested
    values give different bytes. Digests are saved in stores, so this encoding must not change.
    """
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _serialise(item)
    elif isinstance(value, np.ndarray):
        yield f"<{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    else:
        scalar = value.item() if isinstance(value, np.generic) else value
        yield f"={scalar!r};".encode()
