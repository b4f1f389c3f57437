"""Patterns as NumPy arrays in an .npz file: those that polgraph saves, and users' own with the same names."""

import io
import math
import zipfile

import numpy as np

from polgraph._util import files, limits
from polgraph.antennas.sampled import SampledPattern, as_quantity, pattern_boresight, pattern_grids
from polgraph.antennas.sampled_folding import grids_from_arrays
from polgraph.antennas.sampled_frequencies import as_frequencies
from polgraph.errors import PolgraphError
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawElement, RawPattern

ZIP_SIGNATURE = b"PK\x03\x04"
FORMAT_VERSION = 1

_REQUIRED_ARRAYS = ("theta_deg", "phi_deg", "e_theta", "e_phi")
_OPTIONAL_ARRAYS = ("format", "frequencies", "quantity", "notes", "boresight")
_MAX_NOTES = 100
_COMPLEX_BYTES = 16
# An allowance for the copies that are made of an array on its way to a grid.
_COPIES_IN_MEMORY = 6


def save_pattern(pattern: SampledPattern, path: files.PathLike) -> None:
    """Write a sampled pattern to an .npz file, which `load_pattern` reads back to the same bits.

    It holds `format`, `theta_deg`, `phi_deg`, `e_theta` and `e_phi` of shape (frequency, θ, φ),
    `quantity`, `boresight`, `notes` and, where the pattern has them, `frequencies` in Hz.
    """
    if not isinstance(pattern, SampledPattern):
        raise PolgraphError(f"pattern is {pattern!r:.80}, but only a SampledPattern can be saved.")
    grids = pattern_grids(pattern)
    field = np.stack([grid.field for grid in grids])  # (frequency, θ, φ, 2)
    arrays = {
        "format": np.array(FORMAT_VERSION),
        "theta_deg": grids[0].theta_deg,
        "phi_deg": grids[0].phi_deg,
        "e_theta": field[..., 0],
        "e_phi": field[..., 1],
        "quantity": np.array(pattern.quantity),
        "boresight": np.array(pattern_boresight(pattern)),
        "notes": np.array(pattern.notes, dtype=str),
    }
    if pattern.frequencies is not None:
        arrays["frequencies"] = pattern.frequencies
    with files.atomic(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def read(data: bytes) -> RawPattern:
    """Read an .npz file whose arrays are named as the arguments of SampledPattern."""
    arrays = _read_arrays(data)
    missing = [name for name in _REQUIRED_ARRAYS if name not in arrays]
    if missing:
        # An .xlsx file is a zip archive too.
        raise PolgraphError(
            f"It is a zip archive without the array {missing[0]!r}. A pattern in an .npz file needs "
            f"{', '.join(_REQUIRED_ARRAYS)}. Save a spreadsheet as CSV."
        )
    version = arrays["format"].tolist() if "format" in arrays else FORMAT_VERSION
    if version != FORMAT_VERSION:
        raise PolgraphError(
            f"It has format {version!r:.20}, and this version reads format {FORMAT_VERSION}. Update polgraph."
        )
    stated_frequencies = as_frequencies(arrays.get("frequencies"))
    frequencies = [None] if stated_frequencies is None else stated_frequencies.tolist()
    power_scales = {as_quantity(arrays["quantity"].tolist()): 1.0} if "quantity" in arrays else {}
    grids = grids_from_arrays(
        arrays["theta_deg"],
        arrays["phi_deg"],
        arrays["e_theta"],
        arrays["e_phi"],
        frequency_count=len(frequencies),
    )
    blocks = [
        FrequencyBlock(grid=grid, frequency=frequency, power_scales=power_scales)
        for grid, frequency in zip(grids, frequencies, strict=True)
    ]
    notes = arrays.get("notes", np.zeros(0)).ravel()[:_MAX_NOTES]
    return RawPattern(
        format="NumPy .npz",
        elements=[RawElement(blocks)],
        notes=[str(note) for note in notes],
        is_unitless=not power_scales,
        # Only `save_pattern` writes the format, and that pattern had its warnings when it was first made.
        is_trusted="format" in arrays,
        boresight=arrays["boresight"].tolist() if "boresight" in arrays else "x",
    )


def _read_arrays(data: bytes) -> dict[str, np.ndarray]:
    """Those arrays of the archive that have a meaning here, by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.namelist()
            names = [name for name in _REQUIRED_ARRAYS + _OPTIONAL_ARRAYS if f"{name}.npy" in members]
            return {name: _read_array(archive, f"{name}.npy") for name in names}
    except PolgraphError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser each raise their own kinds.
        raise PolgraphError(
            f"It is not a readable .npz of plain arrays ({error!s:.100}). Save it again."
        ) from None


def _read_array(archive: zipfile.ZipFile, member: str) -> np.ndarray:
    """One array, whose size is checked from its header before any room is made for it."""
    npy = np.lib.format
    with archive.open(member) as file:
        is_version_1 = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        # Numbers of any type become complex doubles.
        size_bytes = math.prod(shape) * max(dtype.itemsize, _COMPLEX_BYTES)
        if size_bytes > _COMPLEX_BYTES * limits.PATTERN_SAMPLES:
            raise PolgraphError(
                f"Its {member} has shape {shape}, over the limit of {limits.PATTERN_SAMPLES:,} samples."
            )
        limits.require_memory(_COPIES_IN_MEMORY * size_bytes, "Reading it", "Use fewer samples.")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
