"""MATLAB .mat files. A field of a structure is named "outer.inner", and a cell "name{1}"."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from polgraph.errors import PolgraphError
from polgraph.io.containers import hdf5, matlab5

_LARGEST_ARRAY = 2**31 - 2**12


def write(arrays: Mapping[str, Any], path: Path) -> None:
    """Write a version 5 file, which MATLAB, Octave and SciPy all read. Lists of names become cell arrays."""
    from scipy.io import savemat

    variables = {}
    for name, value in arrays.items():
        array, legal = (
            np.asarray(value),
            re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", name, flags=re.A))[:63],
        )
        if array.nbytes > _LARGEST_ARRAY:
            raise PolgraphError(
                f"{name} has {array.nbytes / 1e9:.1f} GB, and a .mat variable holds 2 GB at most. "
                "Save it as .nc, which MATLAB reads with ncread."
            )
        if legal in variables:
            raise PolgraphError(f"Two arrays would both be called {legal!r} in MATLAB. Rename {name!r}.")
        variables[legal] = array.astype(object) if array.dtype.kind == "U" and array.ndim else array
    with path.open("wb") as stream:
        savemat(stream, variables, oned_as="column")


def read(path: Path) -> dict[str, Any]:
    """The arrays of numbers and of text, by name, with their axes in MATLAB's order."""
    with path.open("rb") as stream:
        header = stream.read(128)
    if 0 in header[:4]:
        from scipy.io import loadmat

        return {name: array for name, array in loadmat(path).items() if isinstance(array, np.ndarray)}
    if header[124:] in (b"\0\1IM", b"\1\0MI"):
        return matlab5.read(path.read_bytes())
    if header[124:] in (b"\0\2IM", b"\2\0MI"):
        with hdf5.opened(path) as file:
            return dict(_version_73(file, ""))
    raise PolgraphError("This is not a MATLAB file. In MATLAB or Octave, save it with the option -v7.")


def _version_73(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, item in group.items():
        if name.startswith("#") or "MATLAB_empty" in item.attrs:
            continue
        if hasattr(item, "items"):
            yield from _version_73(item, f"{prefix}{name}.")
        elif item.dtype.kind == "O":
            cells = [_array_73(group.file[reference]) for reference in item[()].ravel()]
            yield from matlab5.named_cells(prefix + name, cells)
        else:
            yield prefix + name, _array_73(item)


def _array_73(item: Any) -> Any:
    if hasattr(item, "items"):
        return None
    array = np.asarray(item[()]).T
    if item.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array(array.astype("<u2").tobytes().decode("utf-16-le", errors="replace"))
    return array["real"] + 1j * array["imag"] if array.dtype.names else array
