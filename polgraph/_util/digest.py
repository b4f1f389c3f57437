"""A digest of plain values and arrays that is the same in every process."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def digest(value: Any) -> str:
    """SHA-256 of plain values and arrays, in lists and mappings."""
    total = hashlib.sha256()
    for part in _bytes(value):
        total.update(part)
    return total.hexdigest()


def _bytes(value: Any) -> Iterator[bytes]:
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _bytes(item)
    elif isinstance(value, np.ndarray):
        yield f"<{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    else:
        yield f"={value.item() if isinstance(value, np.generic) else value!r};".encode()
