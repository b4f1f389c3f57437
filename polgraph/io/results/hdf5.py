"""Opening the HDF5 container that netCDF-4 and MATLAB 7.3 files share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from polgraph.errors import PolgraphError
from polgraph.io.results import stored


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The h5py file, once it is known to fit in memory and to draw on no other file."""
    import h5py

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
        stored.require_room(sum(array.nbytes for array in arrays))
        yield file
