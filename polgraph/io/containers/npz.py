"""NumPy's .npz archives. Pickled objects are neither written nor read, since unpickling can run code."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from polgraph.io.containers import NamedArrays
from polgraph.io.containers.guards import require_memory_for_arrays

# The header of a .npy file gives the type first, and that of pickled objects is this.
_OBJECT_TYPE = b"'|O'"
_TYPE_WITHIN_BYTES = 40


def write(arrays: Mapping[str, ArrayLike], path: Path) -> None:
    """Write what `numpy.savez` would. That takes names as keywords, so it fails on one called "file"."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: Path) -> NamedArrays:
    """The arrays by name. Pickled ones are skipped."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        require_memory_for_arrays(sum(entry.file_size for entry in archive.infolist()))
        for name in archive.namelist():
            if not name.endswith(".npy"):
                continue
            with archive.open(name) as member:
                if _OBJECT_TYPE in member.read(_TYPE_WITHIN_BYTES):
                    continue
                member.seek(0)
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
                # The checksum is tested only once the member has been read to its end.
                member.read()
    return arrays
