"""MATLAB .mat files of versions 4 to 7.3.

Nested data is flattened: a field of a structure is named "outer.inner", and a cell "name{1}".
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polgraph.errors import PolgraphError
from polgraph.io.containers import NamedArrays, hdf5, matlab5
from polgraph.io.containers.matlab5_text import text_variable

if TYPE_CHECKING:
    import h5py

_LARGEST_VARIABLE_BYTES = 2**31 - 2**12  # the format's 2 GiB, less room for the variable's own header
_LONGEST_NAME = 63  # characters
# The header ends with the version and the letters "MI", both as 16-bit numbers in the file's byte order.
_VERSION_5_MARKS = (b"\0\1IM", b"\1\0MI")
_VERSION_73_MARKS = (b"\0\2IM", b"\2\0MI")


def write(arrays: Mapping[str, ArrayLike], path: Path) -> None:
    """Write a version 5 file, which MATLAB, Octave and SciPy all read. Lists of names become cell arrays."""
    from scipy.io import savemat

    variables = {}
    for name, value in arrays.items():
        array = np.asarray(value)
        variable_name = _variable_name(name)
        if array.nbytes > _LARGEST_VARIABLE_BYTES:
            raise PolgraphError(
                f"{name} has {array.nbytes / 1e9:.1f} GB, and a .mat variable holds 2 GB at most. "
                "Save it as .nc, which MATLAB reads with ncread."
            )
        if variable_name in variables:
            raise PolgraphError(
                f"Two arrays would both be called {variable_name!r} in MATLAB. Rename {name!r}."
            )
        variables[variable_name] = array
    texts = {name: array for name, array in variables.items() if array.dtype.kind == "U"}
    numbers = {name: array for name, array in variables.items() if name not in texts}
    with path.open("wb") as stream:
        savemat(stream, numbers, oned_as="column")
        # Variables follow one another with no index, so more can be appended.
        for name, text in texts.items():
            stream.write(text_variable(name, text))


def read(path: Path) -> NamedArrays:
    """The arrays of numbers and of text, by name, with their axes in MATLAB's order."""
    with path.open("rb") as stream:
        header = stream.read(matlab5.HEADER_BYTES)
    # Later versions start with text. Version 4 starts with a small 32-bit number, which has a zero byte.
    if 0 in header[:4]:
        return _read_version_4(path)
    version_mark = header[matlab5.HEADER_BYTES - 4 :]
    if version_mark in _VERSION_5_MARKS:
        return matlab5.read(path.read_bytes())
    if version_mark in _VERSION_73_MARKS:
        with hdf5.open_checked(path) as file:
            return dict(_read_hdf5_group(file, prefix=""))
    raise PolgraphError("This is not a MATLAB file. In MATLAB or Octave, save it with the option -v7.")


def _variable_name(name: str) -> str:
    """The nearest name that MATLAB allows: a letter, then letters, digits and underscores, all ASCII."""
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    if not name[:1].isalpha():
        name = "x" + name
    return name[:_LONGEST_NAME]


def _read_version_4(path: Path) -> NamedArrays:
    from scipy.io import loadmat

    return {name: array for name, array in loadmat(path).items() if isinstance(array, np.ndarray)}


def _read_hdf5_group(group: h5py.Group, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the names and arrays of a version 7.3 file, or of a structure in it, which is an HDF5 group."""
    import h5py

    for name, item in group.items():
        # Groups such as "#refs#" are MATLAB's own. What it stores for an empty array is only the shape.
        if name.startswith("#") or "MATLAB_empty" in item.attrs:
            continue
        if isinstance(item, h5py.Group):
            yield from _read_hdf5_group(item, f"{prefix}{name}.")
        elif item.dtype.kind == "O":
            # A cell array holds references to its cells. Structures in cells are left out.
            targets = (group.file[reference] for reference in item[()].ravel())
            cells = [None if isinstance(cell, h5py.Group) else _read_hdf5_dataset(cell) for cell in targets]
            yield from matlab5.flatten_cells(prefix + name, cells)
        else:
            yield prefix + name, _read_hdf5_dataset(item)


def _read_hdf5_dataset(dataset: h5py.Dataset) -> NDArray[Any]:
    """One array of a version 7.3 file."""
    # MATLAB is column-major and HDF5 row-major, so the axes are stored in reverse.
    array = np.asarray(dataset[()]).T
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array(array.astype("<u2").tobytes().decode("utf-16-le", errors="replace"))
    if array.dtype.names:
        return array["real"] + 1j * array["imag"]
    return array
