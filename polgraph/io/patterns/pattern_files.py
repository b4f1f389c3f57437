"""From a file of any format to sampled patterns."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from polgraph._util import checks, files, limits
from polgraph._util.tables import NoTableError
from polgraph._util.text import decode
from polgraph.antennas.elements import Antenna
from polgraph.antennas.sampled import QUANTITIES, SampledPattern, as_frequencies, as_quantity, sample_doubts
from polgraph.antennas.sampled_grid import Grid
from polgraph.errors import PolgraphError, located, warn
from polgraph.io.patterns import delimited, ffd, ffe, ffs, msi, nec, pattern_npz, qdant, uan
from polgraph.io.patterns.raw_pattern import RawElement, RawPattern

FORMATS = (
    "CST .ffs and text, HFSS .ffd, CSV with named columns, FEKO .ffe, NEC-2 listings, Remcom .uan, "
    "QuaDRiGa .qdant, MSI Planet and NumPy .npz"
)

# The surest marks come first.
_READERS = (qdant, uan, ffs, ffe, nec, msi, ffd, delimited)
_HEAD = 200_000


def load_pattern(
    path: files.PathLike,
    *,
    quantity: str | None = None,
    slant_deg: float | None = None,
    element: int | None = None,
    boresight: str | None = None,
) -> SampledPattern:
    """The antenna pattern in a file, whose format is told from its content.

    It reads CST .ffs and text, HFSS .ffd, CSV with named columns, FEKO .ffe, NEC-2 listings,
    Remcom .uan, QuaDRiGa .qdant, MSI Planet and NumPy .npz.

    `quantity` is what |F|² shall be: "gain", "realized-gain" or "directivity". The default is the first
    of these that the file gives; the result's `quantity` says which.
    `slant_deg` gives a linear polarization to a file that holds only gains, such as MSI:
    F = √G (θ̂ cos s − φ̂ sin s), so 0 is vertical, and toward +x it leans as `tilt_deg` does.
    `element` picks one of a file's several antennas, counted from 0.
    `boresight` names the file's axis that shall become +x, about which a tilt turns: "z" for most patches.
    """
    antennas, doubts = _load(path, quantity, slant_deg, element, boresight)
    if len(antennas) > 1:
        raise PolgraphError(
            f"{_named(path)} holds {len(antennas)} antennas. Pick one with element = 0 to "
            f"{len(antennas) - 1}, "
            "or take them all with load_antennas."
        )
    if any(antennas[0].offset):
        doubts.append(
            f"A pattern has no position, so the file's {antennas[0].offset} m is left out. "
            "load_antennas keeps it."
        )
    _warn(path, doubts)
    assert isinstance(antennas[0].pattern, SampledPattern)
    return antennas[0].pattern


def load_antennas(
    path: files.PathLike,
    *,
    quantity: str | None = None,
    slant_deg: float | None = None,
    element: int | None = None,
    boresight: str | None = None,
) -> tuple[Antenna, ...]:
    """Every antenna in a pattern file, each at its own offset in metres. The options are `load_pattern`'s."""
    antennas, doubts = _load(path, quantity, slant_deg, element, boresight)
    _warn(path, doubts)
    return antennas


def describe_pattern(
    path: files.PathLike,
    *,
    quantity: str | None = None,
    slant_deg: float | None = None,
    element: int | None = None,
) -> dict[str, Any]:
    """What was understood of a pattern file, ready for JSON. Doubts are listed in `notes`, not warned of.

    Of several antennas, the figures are those of the first, or of `element`.
    """
    reading = _read(path)
    with located(_named(path)):
        chosen = _chosen(reading, element)[0]
        slant = 0.0 if slant_deg is None and not reading.polarized else slant_deg
        pattern, _ = _pattern(reading, chosen, quantity, slant, "")
    grid, stated = pattern._grids[0], pattern.frequencies
    notes = list(pattern.notes)
    if slant != slant_deg:
        notes[notes.index(_approximation(0))] = (
            "It holds no phase or polarization. To use it, give slant_deg."
        )
    if len(reading.elements) > 1:
        notes.append(f"These figures are for element {element or 0} of its {len(reading.elements)}.")
    return {
        "format": reading.format,
        "quantity": pattern.quantity,
        "quantities": [name for name in QUANTITIES if name in {*_stated(chosen), "directivity"}],
        "frequencies": [None] if stated is None else stated.tolist(),
        "peak_directivity_dbi": pattern.peak_directivity_dbi.tolist(),
        "peak_gain_dbi": pattern.peak_gain_dbi.tolist(),
        "peak_direction_deg": [each.peak_direction_deg for each in pattern._grids],
        "grid": {
            name: {"start": float(axis[0]), "stop": float(axis[-1]), "points": len(axis)}
            for name, axis in (("theta_deg", grid.theta_deg), ("phi_deg", grid.phi_deg))
        },
        "elements": len(reading.elements),
        "offsets": [list(each.offset) for each in reading.elements],
        "notes": notes,
    }


def _named(path: files.PathLike) -> str:
    return f"The pattern file {str(path)!r}"


def _warn(path: files.PathLike, doubts: list[str]) -> None:
    for doubt in dict.fromkeys(doubts):
        warn(f"{_named(path)}: {doubt}")


def _read(path: files.PathLike) -> RawPattern:
    data = files.read_bytes(path, "The pattern file")
    # Garbled numbers may overflow on their way to the checks that refuse them.
    with located(_named(path)), np.errstate(all="ignore"):
        if data.startswith(pattern_npz.MAGIC):
            return pattern_npz.read(data)
        try:
            text = decode(data, "It")
        except PolgraphError as error:
            raise PolgraphError(f"{error} The formats are {FORMATS}.") from None
        head = text[:_HEAD]
        if reader := next((each for each in _READERS if each.MARK.search(head)), None):
            with suppress(NoTableError):
                reading: RawPattern = reader.read(text)
                return reading
        state = "holds no data in a known format" if text.strip() else "is empty"
        raise PolgraphError(f"It {state}. The formats are {FORMATS}.")


def _load(
    path: files.PathLike,
    quantity: str | None,
    slant_deg: float | None,
    element: int | None,
    boresight: str | None,
) -> tuple[tuple[Antenna, ...], list[str]]:
    reading, antennas, doubts = _read(path), [], []
    with located(_named(path)):
        for each in _chosen(reading, element):
            pattern, own = _pattern(reading, each, quantity, slant_deg, f"the pattern in {str(path)!r}")
            pattern._aim(reading.boresight if boresight is None else boresight)
            antennas.append(Antenna(pattern, offset=pattern._turn @ each.offset))
            doubts += own
    return tuple(antennas), doubts


def _chosen(reading: RawPattern, element: int | None) -> list[RawElement]:
    samples = sum(block.grid.field.size // 2 for each in reading.elements for block in each.blocks)
    checks.integer(samples, "the number of samples", 1, limits.PATTERN_SAMPLES)
    if element is None:
        return reading.elements
    return [reading.elements[checks.integer(element, "element", 0, len(reading.elements) - 1)]]


def _stated(element: RawElement) -> list[str]:
    return [name for name in QUANTITIES if all(name in block.levels for block in element.blocks)]


def _pattern(
    reading: RawPattern, element: RawElement, quantity: str | None, slant_deg: float | None, name: str
) -> tuple[SampledPattern, list[str]]:
    """The pattern, and those of its notes that deserve a warning."""
    notes, doubts = list(reading.notes), list(reading.doubts)
    grids, held = _levelled(reading, element, quantity, notes, doubts)
    if not reading.polarized:
        if slant_deg is None:
            raise PolgraphError(
                "It holds no phase or polarization. Give slant_deg for a linear one: 0 is vertical, "
                "90 horizontal, and ±45 slanted."
            )
        slant = checks.number(slant_deg, "slant_deg", -360, 360)
        jones = np.array([math.cos(math.radians(slant)), -math.sin(math.radians(slant))])
        grids = [replace(grid, field=grid.field[..., :1] * jones) for grid in grids]
        doubts.append(_approximation(slant))
    elif slant_deg is not None:
        raise PolgraphError(
            "It has its own polarization, so slant_deg does not apply. Turn it with tilt_deg."
        )
    if reading.settled:
        notes += grids[0].coverage()
    else:
        doubts += [*grids[0].coverage(), *sample_doubts(grids, held)]
    stated = [block.frequency for block in element.blocks]
    if None in stated and len(stated) > 1:
        raise PolgraphError(
            f"It has {len(stated)} blocks, but not each states its frequency. Export it again."
        )
    frequencies = as_frequencies(None if None in stated else stated)
    return SampledPattern._of(grids, frequencies, held, list(dict.fromkeys(notes + doubts)), name), doubts


def _levelled(
    reading: RawPattern, element: RawElement, quantity: str | None, notes: list[str], doubts: list[str]
) -> tuple[list[Grid], str]:
    """The grids scaled so that |E|² is the quantity, and its name."""
    stated = _stated(element)
    held = next(iter(stated), "directivity") if quantity is None else as_quantity(quantity)
    if held in stated:
        return [block.grid.scaled(block.levels[held]) for block in element.blocks], held
    if held == "directivity":
        if stated or quantity is not None:
            notes.append("It was normalised to directivity by integrating over the sphere.")
        else:
            other = ', or quantity = "gain" if |E|² is the gain' if reading.unlabelled else ""
            doubts.append(
                "It states no reference power, so it was normalised to directivity, with no losses. "
                f'Give quantity = "directivity" to accept that{other}.'
            )
        return [block.grid.scaled(1 / block.grid.mean_power) for block in element.blocks], held
    if reading.unlabelled:
        notes.append(f"Its numbers have no unit; |E|² was taken as the {held}, as asked.")
        return [block.grid for block in element.blocks], held
    offered = " or ".join(dict.fromkeys(map(repr, [*stated, "directivity"])))
    raise PolgraphError(
        f"quantity is {held!r}, but the file does not give that. Choose {offered}, or export it as {held}."
    )


def _approximation(slant_deg: float) -> str:
    return (
        "It holds no phase or polarization, so this is an approximation: a linear slant of "
        f"{slant_deg:g}° and "
        "one phase in every direction, with no cross-polar field."
    )
