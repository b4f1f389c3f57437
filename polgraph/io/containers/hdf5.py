"""Safely opening the HDF5 container that netCDF-4 and MATLAB 7.3 files share."""

from __future__ import annotations

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from polgraph.errors import PolgraphError
from polgraph.io.containers.guards import require_memory_for_arrays

if TYPE_CHECKING:
    import h5py

# A global heap starts with this signature (version 1), and then its total size in eight bytes.
_HEAP_SIGNATURE = b"GCOL\1\0\0\0"
_HEAP_HEADER_BYTES = 16
# Each object in it starts with its index, six bytes of no interest here, and its size.
_OBJECT_HEADER = struct.Struct("<H6xQ")
_FREE_SPACE_INDEX = 0


@contextmanager
def open_checked(path: Path) -> Iterator[h5py.File]:
    """Open a file for reading, once it is known to fit in memory and to draw on no other file."""
    import h5py

    _check_global_heaps(path)
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit_links(names.append)
        if any(isinstance(file.get(name, getlink=True), h5py.ExternalLink) for name in names):
            raise PolgraphError("The file links to other files, which are never opened. Save it whole.")
        datasets = [file[name] for name in names if isinstance(file[name], h5py.Dataset)]
        if any(dataset.is_virtual or dataset.external for dataset in datasets):
            raise PolgraphError(
                "The file keeps its data in other files, which are never opened. Save it whole."
            )
        require_memory_for_arrays(sum(dataset.nbytes for dataset in datasets))
        yield file


def _check_global_heaps(path: Path) -> None:
    """Raise ValueError if a global heap, where HDF5 keeps text, is damaged.

    These heaps have no checksum, and the HDF5 library loops for ever on one whose sizes are wrong.
    """
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        end = 0
        while (start := content.find(_HEAP_SIGNATURE, end)) >= 0:
            (heap_size,) = struct.unpack_from("<Q", content, start + len(_HEAP_SIGNATURE))
            end = start + heap_size
            if not _objects_fit(content, start + _HEAP_HEADER_BYTES, end):
                raise ValueError("its table of text is damaged")


def _objects_fit(content: mmap.mmap, offset: int, end: int) -> bool:
    """Whether stepping through a heap's objects from `offset` always advances, and stays within `end`."""
    while offset + _OBJECT_HEADER.size <= end:
        index, size = _OBJECT_HEADER.unpack_from(content, offset)
        if index != _FREE_SPACE_INDEX:
            padding = -size % 8
            offset += _OBJECT_HEADER.size + size + padding
        elif size > 0:
            offset += size  # The size of the free space includes its header.
        else:
            return False
    return offset <= end
