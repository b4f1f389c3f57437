"""From a file of any format to sampled patterns: pick the reader, then apply the user's options."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polgraph._util import checks, files, limits
from polgraph._util.arrays import Reals
from polgraph._util.numeric_tables import NoTableError
from polgraph._util.text import decode
from polgraph.antennas.elements import Antenna
from polgraph.antennas.sampled import (
    QUANTITIES,
    SampledPattern,
    as_quantity,
    pattern_from_grids,
    pattern_grids,
    pattern_rotation,
    sample_doubts,
)
from polgraph.antennas.sampled_frequencies import as_frequencies
from polgraph.antennas.sampled_grid import FieldGrid
from polgraph.errors import PolgraphError, located, warn
from polgraph.io.patterns import delimited, ffd, ffe, ffs, msi, nec, pattern_npz, qdant, uan
from polgraph.io.patterns.raw_pattern import RawElement, RawPattern

FORMATS = (
    "CST .ffs and text, HFSS .ffd, CSV with named columns, FEKO .ffe, NEC-2 listings, Remcom .uan, "
    "QuaDRiGa .qdant, MSI Planet and NumPy .npz"
)

# The first reader whose signature is found gets the file, so the most specific signatures come first.
_TEXT_READERS = (qdant, uan, ffs, ffe, nec, msi, ffd, delimited)
# How far into a file a signature is looked for.
_SIGNATURE_CHARACTERS = 200_000


class NoPatternError(PolgraphError):
    """The file is in none of the formats of patterns, as opposed to being a faulty pattern file."""


class _ScaledGrids(NamedTuple):
    """A grid for each frequency, whose |E|² is the `quantity`, and what was assumed in scaling them."""

    grids: list[FieldGrid]
    quantity: str
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def load_pattern(
    path: files.PathLike,
    *,
    quantity: str | None = None,
    slant_deg: float | None = None,
    element: int | None = None,
    boresight: str | None = None,
) -> SampledPattern:
    """Read an antenna pattern from a file, whose format is told from its content.

    It reads CST .ffs and text, HFSS .ffd, CSV with named columns, FEKO .ffe, NEC-2 listings,
    Remcom .uan, QuaDRiGa .qdant, MSI Planet and NumPy .npz. All are taken as exp(+jωt).

    Parameters
    ----------
    path : str or path-like
        The file.
    quantity : {"gain", "realized-gain", "directivity"}, optional
        What |F|² shall be. The default is the first of these that the file gives. Directivity can always
        be had, by integration over the sphere.
    slant_deg : float, optional
        The linear polarization s, in degrees, for a file that holds only gains, such as MSI:
        F = √G (θ̂ cos s − φ̂ sin s). So 0 is vertical, and toward +x the field leans as with `tilt_deg`.
    element : int, optional
        Which of a file's several antennas to take, counted from 0.
    boresight : {"x", "-x", "y", "-y", "z", "-z"}, optional
        The file's axis that shall become +x, about which a tilt turns: "z" for most patches. The default
        is "x", or the one that an .npz file states.

    Returns
    -------
    SampledPattern
        The pattern. Its `quantity` says what |F|² is, and its `notes` list what was assumed. The doubtful
        assumptions are warnings too.

    See Also
    --------
    load_antennas : All of a file's antennas, at their positions.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> rows = [f"{theta},{phi},-3,0,-99,0" for theta in range(0, 181, 30) for phi in range(0, 360, 30)]
    >>> header = "theta,phi,gain_theta [dBi],phase_theta,gain_phi [dBi],phase_phi"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "lossy.csv")
    ...     _ = path.write_text("\\n".join([header, *rows]))
    ...     load_pattern(path)
    SampledPattern(gain, peak -3.00 dBi, 7 × 12 directions, any frequency)
    """
    antennas, doubts = _read_antennas(
        path, quantity=quantity, slant_deg=slant_deg, element=element, boresight=boresight
    )
    if len(antennas) > 1:
        raise PolgraphError(
            f"{_file_label(path)} holds {len(antennas)} antennas. Pick one with element = 0 to "
            f"{len(antennas) - 1}, or take them all with load_antennas."
        )
    antenna = antennas[0]
    if any(antenna.offset):
        doubts.append(
            f"A pattern has no position, so the file's {antenna.offset} m is left out. "
            "load_antennas keeps it."
        )
    _warn_of(doubts, path)
    assert isinstance(antenna.pattern, SampledPattern)
    return antenna.pattern


def load_antennas(
    path: files.PathLike,
    *,
    quantity: str | None = None,
    slant_deg: float | None = None,
    element: int | None = None,
    boresight: str | None = None,
) -> tuple[Antenna, ...]:
    """Read every antenna of a pattern file, such as the ports of an array.

    Parameters
    ----------
    path : str or path-like
        The file, in any format that `load_pattern` reads.
    quantity : {"gain", "realized-gain", "directivity"}, optional
        What |F|² shall be. The default is the first of these that the file gives.
    slant_deg : float, optional
        The linear polarization in degrees, for a file that holds only gains. 0 is vertical.
    element : int, optional
        The one antenna to take, counted from 0. The default is all.
    boresight : {"x", "-x", "y", "-y", "z", "-z"}, optional
        The file's axis that shall become +x. The antennas' positions turn with their patterns.

    Returns
    -------
    tuple of Antenna
        The antennas in the file's order, each with its position in metres as its `offset`.
    """
    antennas, doubts = _read_antennas(
        path, quantity=quantity, slant_deg=slant_deg, element=element, boresight=boresight
    )
    _warn_of(doubts, path)
    return antennas


def describe_pattern(
    path: files.PathLike,
    *,
    quantity: str | None = None,
    slant_deg: float | None = None,
    element: int | None = None,
) -> dict[str, Any]:
    """What was understood of a pattern file, ready for JSON. Doubts are listed in `notes`, not warned of.

    The options are `load_pattern`'s. Of several antennas, the figures are those of the first, or of
    `element`. Directions are in the file's own frame.
    """
    raw = _read_file(path)
    # No figure depends on the slant, so a file that needs one can be described without it.
    lacks_slant = slant_deg is None and not raw.is_polarized
    with located(_file_label(path)):
        described = _select_elements(raw, element)[0]
        pattern, _ = _build_pattern(
            raw, described, quantity=quantity, slant_deg=0 if lacks_slant else slant_deg, boresight="x"
        )
    notes = list(pattern.notes)
    if lacks_slant:
        notes[notes.index(_slant_doubt(0))] = "It holds no phase or polarization. To use it, give slant_deg."
    if len(raw.elements) > 1:
        notes.append(f"These figures are for element {element or 0} of its {len(raw.elements)}.")
    grids = pattern_grids(pattern)
    available = {*described.stated_quantities, "directivity"}
    return {
        "format": raw.format,
        "quantity": pattern.quantity,
        "quantities": [name for name in QUANTITIES if name in available],
        "frequencies": [None] if pattern.frequencies is None else pattern.frequencies.tolist(),
        "peak_directivity_dbi": pattern.peak_directivity_dbi.tolist(),
        "peak_gain_dbi": pattern.peak_gain_dbi.tolist(),
        "peak_direction_deg": [grid.peak_direction_deg for grid in grids],
        "grid": {
            "theta_deg": _describe_axis(grids[0].theta_deg),
            "phi_deg": _describe_axis(grids[0].phi_deg),
        },
        "elements": len(raw.elements),
        "offsets": [list(raw_element.offset) for raw_element in raw.elements],
        "notes": notes,
    }


def _describe_axis(angles_deg: Reals) -> dict[str, float]:
    """The ends and the length of a grid's axis, ready for JSON."""
    return {"start": float(angles_deg[0]), "stop": float(angles_deg[-1]), "points": len(angles_deg)}


def _file_label(path: files.PathLike) -> str:
    """How a message about the file begins."""
    return f"The pattern file {str(path)!r}"


def _warn_of(doubts: list[str], path: files.PathLike) -> None:
    """Issue a warning for each doubt, once, however many elements share it."""
    for doubt in dict.fromkeys(doubts):
        warn(f"{_file_label(path)}: {doubt}")


def _read_file(path: files.PathLike) -> RawPattern:
    """A file's content, from the reader that recognises it."""
    data = files.read_bytes(path, "The pattern file")
    # Garbled numbers may overflow on their way to the checks that refuse them.
    with located(_file_label(path)), np.errstate(all="ignore"):
        if data.startswith(pattern_npz.ZIP_SIGNATURE):
            return pattern_npz.read(data)
        try:
            text = decode(data, "It")
        except PolgraphError as error:
            raise NoPatternError(f"{error} The formats are {FORMATS}.") from None
        head = text[:_SIGNATURE_CHARACTERS]
        reader = next((reader for reader in _TEXT_READERS if reader.SIGNATURE.search(head)), None)
        if reader is not None:
            # Any text that mentions an angle has the signature of a table, and may yet hold none.
            with suppress(NoTableError):
                return reader.read(text)
        fault = "holds no data in a known format" if text.strip() else "is empty"
        raise NoPatternError(f"It {fault}. The formats are {FORMATS}.")


def _read_antennas(
    path: files.PathLike,
    *,
    quantity: str | None,
    slant_deg: float | None,
    element: int | None,
    boresight: str | None,
) -> tuple[tuple[Antenna, ...], list[str]]:
    """The antennas that the options ask for, and the doubts about them, which the caller warns of."""
    raw = _read_file(path)
    antennas = []
    doubts = []
    with located(_file_label(path)):
        for raw_element in _select_elements(raw, element):
            pattern, pattern_doubts = _build_pattern(
                raw,
                raw_element,
                quantity=quantity,
                slant_deg=slant_deg,
                boresight=raw.boresight if boresight is None else boresight,
                name=f"the pattern in {str(path)!r}",
            )
            antennas.append(Antenna(pattern, offset=pattern_rotation(pattern) @ raw_element.offset))
            doubts += pattern_doubts
    return tuple(antennas), doubts


def _select_elements(raw: RawPattern, element: int | None) -> list[RawElement]:
    """All of a file's elements, or only the one numbered `element`, once its size is within the limit."""
    sample_count = sum(raw_element.sample_count for raw_element in raw.elements)
    checks.integer(sample_count, "the number of samples", 1, limits.PATTERN_SAMPLES)
    if element is None:
        return raw.elements
    return [raw.elements[checks.integer(element, "element", 0, len(raw.elements) - 1)]]


def _build_pattern(
    raw: RawPattern,
    element: RawElement,
    *,
    quantity: str | None,
    slant_deg: float | None,
    boresight: str,
    name: str = "",
) -> tuple[SampledPattern, list[str]]:
    """One element's pattern, which messages call `name`, and those of its notes that deserve a warning."""
    scaled = _scale_to_quantity(element, quantity, is_unitless=raw.is_unitless)
    grids = scaled.grids
    notes = [*raw.notes, *scaled.notes]
    doubts = [*raw.doubts, *scaled.doubts]

    if not raw.is_polarized:
        slant_deg = _required_slant(slant_deg)
        grids = [_polarize(grid, slant_deg) for grid in grids]
        doubts.append(_slant_doubt(slant_deg))
    elif slant_deg is not None:
        raise PolgraphError(
            "It has its own polarization, so slant_deg does not apply. Turn it with tilt_deg.",
            key="slant_deg",
        )

    if raw.is_trusted:
        notes += grids[0].coverage_remarks()
    else:
        doubts += sample_doubts(grids, scaled.quantity)
    pattern = pattern_from_grids(
        grids,
        frequencies=_block_frequencies(element),
        quantity=scaled.quantity,
        boresight=boresight,
        notes=list(dict.fromkeys(notes + doubts)),
        name=name,
    )
    return pattern, doubts


def _scale_to_quantity(element: RawElement, requested: str | None, *, is_unitless: bool) -> _ScaledGrids:
    """Scale an element's grids so that |E|² is the requested quantity, or else the best one stated."""
    stated = element.stated_quantities
    available = list(dict.fromkeys([*stated, "directivity"]))
    quantity = available[0] if requested is None else as_quantity(requested)
    if quantity in stated:
        grids = [block.grid.scale_power(block.power_scales[quantity]) for block in element.blocks]
        return _ScaledGrids(grids, quantity)

    if quantity == "directivity":
        grids = [block.grid.scale_to_directivity() for block in element.blocks]
        if requested is not None:
            note = "It was normalised to directivity by integrating over the sphere."
            return _ScaledGrids(grids, quantity, notes=(note,))
        alternative = ', or quantity = "gain" if |E|² is the gain' if is_unitless else ""
        doubt = (
            "It states no reference power, so it was normalised to directivity, with no losses. "
            f'Give quantity = "directivity" to accept that{alternative}.'
        )
        return _ScaledGrids(grids, quantity, doubts=(doubt,))

    if is_unitless:
        note = f"Its numbers have no unit; |E|² was taken as the {quantity}, as asked."
        return _ScaledGrids([block.grid for block in element.blocks], quantity, notes=(note,))
    raise PolgraphError(
        f"quantity is {quantity!r}, but the file does not give that. "
        f"Choose {' or '.join(map(repr, available))}, or export it as {quantity}.",
        key="quantity",
    )


def _required_slant(slant_deg: float | None) -> float:
    """The checked slant for a file of gains alone, which cannot be used without one."""
    if slant_deg is None:
        raise PolgraphError(
            "It holds no phase or polarization. Give slant_deg for a linear one: 0 is vertical, "
            "90 horizontal, and ±45 slanted."
        )
    return checks.number(slant_deg, "slant_deg", -360, 360)


def _polarize(grid: FieldGrid, slant_deg: float) -> FieldGrid:
    """Give a grid of total amplitudes, which stand in E_θ, the polarization θ̂ cos s − φ̂ sin s."""
    slant = math.radians(slant_deg)
    jones = np.array([math.cos(slant), -math.sin(slant)])
    return replace(grid, field=grid.field[..., :1] * jones)


def _slant_doubt(slant_deg: float) -> str:
    """The warning's text for a pattern whose polarization is the user's slant."""
    return (
        "It holds no phase or polarization, so this is an approximation: a linear slant of "
        f"{slant_deg:g}° and one phase in every direction, with no cross-polar field."
    )


def _block_frequencies(element: RawElement) -> Reals | None:
    """The checked frequency in Hz of each block, or None for a single block that states none."""
    frequencies = [block.frequency for block in element.blocks]
    if None not in frequencies:
        return as_frequencies(frequencies)
    if len(frequencies) > 1:
        raise PolgraphError(
            f"It has {len(frequencies)} blocks, but not each states its frequency. Export it again."
        )
    return None
