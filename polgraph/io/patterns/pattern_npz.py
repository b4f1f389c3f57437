"""Patterns as NumPy arrays in an .npz file: ours, and users' own with the same names."""

import io
import math
import zipfile
from dataclasses import replace

import numpy as np

from polgraph._util import files, limits
from polgraph.antennas.sampled import SampledPattern, as_frequencies, as_quantity, grids_of
from polgraph.errors import PolgraphError
from polgraph.io.patterns.raw_pattern import Block, RawElement, RawPattern

MAGIC = b"PK\x03\x04"
FORMAT = 1

_NEEDED = ("theta_deg", "phi_deg", "e_theta", "e_phi")
_OPTIONAL = ("format", "frequencies", "quantity", "notes", "boresight")


def save_pattern(pattern: SampledPattern, path: files.PathLike) -> None:
    """Write a sampled pattern to an .npz file, which `load_pattern` reads back to the same bits.

    It holds `format`, `theta_deg`, `phi_deg`, `e_theta` and `e_phi` of shape (frequency, θ, φ),
    `quantity`, `boresight`, `notes` and, where the pattern has them, `frequencies` in Hz.
    """
    if not isinstance(pattern, SampledPattern):
        raise PolgraphError(f"pattern is {pattern!r:.80}, but only a SampledPattern can be saved.")
    field = np.stack([grid.field for grid in pattern._grids])
    arrays = {
        "format": np.array(FORMAT),
        "theta_deg": pattern._grids[0].theta_deg,
        "phi_deg": pattern._grids[0].phi_deg,
        "e_theta": field[..., 0],
        "e_phi": field[..., 1],
        "quantity": np.array(pattern.quantity),
        "boresight": np.array(pattern._boresight),
        "notes": np.array(pattern.notes, dtype=str),
    }
    if (frequencies := pattern.frequencies) is not None:
        arrays["frequencies"] = frequencies
    with files.atomic(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]


def read(data: bytes) -> RawPattern:
    """Arrays named as the arguments of SampledPattern."""
    arrays = _arrays(data)
    if missing := [name for name in _NEEDED if name not in arrays]:
        raise PolgraphError(
            f"It is a zip archive without the array {missing[0]!r}. A pattern in an .npz file needs "
            f"{', '.join(_NEEDED)}. Save a spreadsheet as CSV."
        )
    if (version := arrays.get("format", np.array(FORMAT)).tolist()) != FORMAT:
        raise PolgraphError(
            f"It has format {version!r:.20}, and this version reads format {FORMAT}. Update polgraph."
        )
    stated = as_frequencies(arrays.get("frequencies"))
    frequencies = [None] if stated is None else stated.tolist()
    levels = {as_quantity(arrays["quantity"].tolist()): 1.0} if "quantity" in arrays else {}
    theta, phi, e_theta, e_phi = (arrays[name] for name in _NEEDED)
    grids = grids_of(theta, phi, e_theta, e_phi, len(frequencies))
    blocks = [Block(grid, frequency, levels) for grid, frequency in zip(grids, frequencies, strict=True)]
    notes = [str(note) for note in arrays.get("notes", np.zeros(0)).ravel()[:100]]
    reading = RawPattern(
        "NumPy .npz", [RawElement(blocks)], notes, unlabelled=not levels, settled="format" in arrays
    )
    return replace(reading, boresight=arrays.get("boresight", np.array("x")).tolist())


def _arrays(data: bytes) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in _NEEDED + _OPTIONAL if f"{name}.npy" in archive.namelist()]
            return {name: _array(archive, f"{name}.npy") for name in names}
    except PolgraphError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser each raise their own kinds
        raise PolgraphError(
            f"It is not a readable .npz of plain arrays ({error!s:.100}). Save it again."
        ) from None


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """One array, whose size is checked from its header before any room is made for it."""
    npy = np.lib.format
    with archive.open(name) as file:
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = header(file)
        size = math.prod(shape) * max(dtype.itemsize, 16)
        if size > 16 * limits.PATTERN_SAMPLES:
            raise PolgraphError(
                f"Its {name} has shape {shape}, over the limit of {limits.PATTERN_SAMPLES:,} samples."
            )
        limits.require_memory(6 * size, "Reading it", "Use fewer samples.")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
