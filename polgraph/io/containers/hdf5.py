"""Opening the HDF5 container that netCDF-4 and MATLAB 7.3 files share."""

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from polgraph.errors import PolgraphError
from polgraph.io.containers.guards import require_room

_HEAP = b"GCOL\1\0\0\0"


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The h5py file, once it is known to fit in memory and to draw on no other file."""
    import h5py

    _check_heaps(path)
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit_links(names.append)
        if any(isinstance(file.get(name, getlink=True), h5py.ExternalLink) for name in names):
            raise PolgraphError("The file links to other files, which are never opened. Save it whole.")
        arrays = [file[name] for name in names if isinstance(file[name], h5py.Dataset)]
        if any(array.is_virtual or array.external for array in arrays):
            raise PolgraphError(
                "The file keeps its data in other files, which are never opened. Save it whole."
            )
        require_room(sum(array.nbytes for array in arrays))
        yield file


def _check_heaps(path: Path) -> None:
    """HDF5 keeps text in heaps that have no checksum, and loops for ever on one whose sizes are wrong."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        end = 0
        while (start := content.find(_HEAP, end)) >= 0:
            place, end = start + 16, start + struct.unpack_from("<Q", content, start + 8)[0]
            while place + 16 <= end:
                index, size = struct.unpack_from("<H6xQ", content, place)
                # Entry 0 is the free space, and its size includes its header.
                place += 16 + size + -size % 8 if index else size or 2**64
            if place > end:
                raise ValueError("its table of text is damaged")
