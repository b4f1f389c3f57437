"""NumPy's .npz archives, with no pickled objects either way."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from polgraph.io.containers.guards import require_room


def write(arrays: Mapping[str, Any], path: Path) -> None:
    """Write what numpy.savez would, whatever the arrays are called."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: Path) -> dict[str, Any]:
    """The arrays by name, but for pickled ones."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        require_room(sum(entry.file_size for entry in archive.infolist()))
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                if b"'|O'" in member.read(40):
                    continue
                member.seek(0)
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
                # The checksum is tested only once the member has been read to its end.
                member.read()
    return arrays
