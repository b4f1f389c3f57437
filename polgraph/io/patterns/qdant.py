"""QuaDRiGa array antenna files (.qdant), which are XML.

Each <arrayant> is an array at one frequency: a grid of angles, the position and the field of each of its
elements, and the coupling weights with which each port feeds them. A port becomes one antenna here.
The grid is in elevation, but E_θ is along the usual θ̂, which points down at the horizon.
"""

import re
from typing import NamedTuple, TypeAlias
from xml.etree import ElementTree

import numpy as np

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals, length
from polgraph._util.text import parse_xml
from polgraph.antennas.sampled_folding import fold_onto_grid
from polgraph.antennas.sampled_grid import FieldGrid
from polgraph.antennas.sampled_spline import SphereSpline
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.amplitudes import amplitude_from_db, complex_from_polar
from polgraph.io.patterns.raw_pattern import FrequencyBlock, RawElement, RawPattern
from polgraph.polarization.bases import direction

SIGNATURE = re.compile(r"<(?:[\w.-]{1,40}:)?qdant\b|<!doctype qdant", re.I)

# Newer versions of the format write e_theta_mag for EthetaMag, and so on, and have other names for these.
_OLDER_TAG_NAMES = {
    "centerfreq": "centerfrequency",
    "nelements": "noelements",
    "elementpos": "elementposition",
    "portweightsabs": "couplingabs",
    "portweightsphase": "couplingphase",
}
# In Hz, for a file that states none. The wavelength is then 1 m, so positions may be in either unit.
_DEFAULT_FREQUENCY = 300e6
_BYTES_PER_SAMPLE = 200  # An allowance for one sample and the temporaries that fold it.
# The steps in θ of a merged array's grid: 10° or finer, and a finite number whatever the positions are.
_MIN_THETA_STEPS = 18
_MAX_THETA_STEPS = 1e6

# The tags of one <arrayant>, by their plain name and their attribute `el`, which numbers elements from 1.
_Tags: TypeAlias = dict[tuple[str, str], ElementTree.Element]


class _ArrayPort(NamedTuple):
    """One port of one <arrayant>: its far field, and the point in metres that its phases refer to."""

    block: FrequencyBlock
    offset: tuple[float, float, float]


def read(text: str) -> RawPattern:
    """Read a .qdant file. Arrays that differ only in frequency are one array."""
    root = parse_xml(text.encode(), "It")
    entries = [tag for tag in root.iter() if _plain_name(tag) == "arrayant"]
    if not entries:
        raise PolgraphError("It holds no data: there is no <arrayant>. Write it again.")
    raw = RawPattern(format="QuaDRiGa .qdant")
    arrays = []
    # A few tags can ask for any number of samples, so the limit is held before each array is built.
    samples_left = limits.PATTERN_SAMPLES
    for number, entry in enumerate(entries, start=1):
        tags = {(_plain_name(tag), tag.get("el", "1").strip()): tag for tag in entry}
        with located(f"<arrayant> {number}"):
            ports = _read_ports(tags, raw, samples_left)
        arrays.append(ports)
        samples_left -= sum(port.block.grid.sample_count for port in ports)

    if _is_frequency_sweep(arrays):
        for sweep in zip(*arrays, strict=True):
            raw.elements.append(RawElement(blocks=[port.block for port in sweep], offset=sweep[0].offset))
        return raw
    if len(arrays) > 1:
        raw.doubts.append(
            f"It holds {len(arrays)} separate arrays, whose ports are listed one after another."
        )
    raw.elements = [RawElement(blocks=[port.block], offset=port.offset) for ports in arrays for port in ports]
    return raw


def _is_frequency_sweep(arrays: list[list[_ArrayPort]]) -> bool:
    """Whether every array states a frequency of its own, and all have their ports in the same places."""
    frequencies = {ports[0].block.frequency for ports in arrays} - {None}
    layouts = {tuple(port.offset for port in ports) for ports in arrays}
    return len(frequencies) == len(arrays) and len(layouts) == 1


def _local_name(tag: ElementTree.Element) -> str:
    """A tag's name as it is written, without its namespace."""
    return tag.tag.rpartition("}")[2]


def _plain_name(tag: ElementTree.Element) -> str:
    """A tag's name in lower case, the same for every version of the format."""
    name = _local_name(tag).lower().replace("_", "")
    return _OLDER_TAG_NAMES.get(name, name)


def _read_numbers(tags: _Tags, name: str, *, count: int | None = None, element: int = 1) -> Reals | None:
    """The numbers in a tag, exactly `count` of them if that is given. None if there is no such tag."""
    tag = tags.get((name, str(element)))
    if tag is None:
        return None
    label = f"<{_local_name(tag)}>"
    try:
        values = np.array((tag.text or "").replace(",", " ").split(), dtype=float)
    except ValueError as error:
        raise PolgraphError(f"{label} must hold numbers only, but: {error!s:.80}.") from None
    is_valid = np.isfinite(values)
    if name.endswith("mag"):
        is_valid |= np.isneginf(values)  # A null, in dB.
    if not is_valid.all():
        raise PolgraphError(f"{label} must hold finite numbers: no NaN or infinity.")
    if not values.size or (count is not None and values.size != count):
        raise PolgraphError(
            f"{label} has {values.size:,} numbers, but must have {count or 'some'}. Write it again."
        )
    return values


def _read_ports(tags: _Tags, raw: RawPattern, samples_left: int) -> list[_ArrayPort]:
    """The ports of one <arrayant>. What is assumed on the way is noted in `raw`."""
    elevation_deg = _read_numbers(tags, "elevationgrid")
    azimuth_deg = _read_numbers(tags, "azimuthgrid")
    if elevation_deg is None or azimuth_deg is None:
        raise PolgraphError("It lacks <ElevationGrid> or <AzimuthGrid>, and both are needed.")
    element_count = _read_element_count(tags)
    couplings = _read_couplings(tags, element_count)
    direction_count = elevation_deg.size * azimuth_deg.size
    sample_count = direction_count * max(element_count, len(couplings))
    checks.integer(sample_count, "the number of samples", 1, samples_left)
    limits.require_memory(_BYTES_PER_SAMPLE * sample_count, "Reading it", "Use a coarser grid.")
    theta_deg = (90 - elevation_deg).repeat(azimuth_deg.size)
    phi_deg = np.tile(azimuth_deg, elevation_deg.size)

    positions = _read_positions(tags, element_count)
    frequency = _read_frequency(tags)
    if frequency is None and positions.any():
        raw.doubts.append(
            "It states no frequency, so its positions may be in wavelengths. They were taken as metres."
        )

    ports = []
    for number, coupling in enumerate(couplings):
        with located(f"port {number}"):
            fields = [
                weight * _read_element_field(tags, index + 1, direction_count)
                for index, weight in coupling.items()
            ]
            fed_positions = positions[list(coupling)]
            if (fed_positions == fed_positions[0]).all():
                centre = fed_positions[0]
                grid = fold_onto_grid(theta_deg, phi_deg, np.sum(fields, axis=0))
            else:
                centre = fed_positions.mean(axis=0)
                grid = _sum_displaced_elements(
                    [fold_onto_grid(theta_deg, phi_deg, field) for field in fields],
                    offsets=fed_positions - centre,
                    frequency=frequency or _DEFAULT_FREQUENCY,
                    max_samples=samples_left // len(couplings),
                )
                raw.doubts.append(
                    "A port feeds elements at several places. They were merged into one far-field pattern at "
                    "their centre, which holds at the file's frequency only."
                )
            block = FrequencyBlock(grid=grid, frequency=frequency, power_scales={"gain": 1.0})
            ports.append(_ArrayPort(block=block, offset=checks.triple(centre, "its position")))
    return ports


def _read_element_count(tags: _Tags) -> int:
    """The number of elements, once no tag is known to belong to an element beyond it."""
    stated = _read_numbers(tags, "noelements", count=1)
    count = 1 if stated is None else int(stated[0])
    checks.integer(count, "<NoElements>", 1, limits.ANTENNAS_PER_TERMINAL)
    unknown = {element for _, element in tags} - {str(number) for number in range(1, count + 1)}
    if unknown:
        raise PolgraphError(f"It has a field for el={min(unknown)[:20]!r}, but <NoElements> is {count}.")
    return count


def _read_positions(tags: _Tags, element_count: int) -> Reals:
    """The elements' positions (elements, 3) in metres. Without the tag, all are at the origin."""
    coordinates = _read_numbers(tags, "elementposition", count=3 * element_count)
    return np.zeros((element_count, 3)) if coordinates is None else coordinates.reshape(element_count, 3)


def _read_frequency(tags: _Tags) -> float | None:
    """The array's frequency in Hz, if it states one."""
    stated = _read_numbers(tags, "centerfrequency", count=1)
    return None if stated is None else units.hertz(stated[0], "the centre frequency")


def _read_couplings(tags: _Tags, element_count: int) -> list[dict[int, complex]]:
    """For each port, the weight of each element that it feeds, by index. By default each feeds its own."""
    magnitudes = _read_numbers(tags, "couplingabs")
    if magnitudes is None:
        return [{index: 1} for index in range(element_count)]
    phases_deg = _read_numbers(tags, "couplingphase", count=magnitudes.size)
    if magnitudes.size % element_count or not magnitudes.reshape(-1, element_count).any(axis=1).all():
        raise PolgraphError(
            f"<CouplingAbs> must have {element_count} weights for each port, and not all of them zero."
        )
    weights = complex_from_polar(magnitudes, np.zeros(1) if phases_deg is None else phases_deg)
    return [
        {int(index): port_weights[index] for index in np.flatnonzero(port_weights)}
        for port_weights in weights.reshape(-1, element_count)
    ]


def _read_element_field(tags: _Tags, element: int, direction_count: int) -> Complexes:
    """(E_θ, E_φ), shape (directions, 2), of the element numbered from 1. What is left out is zero."""
    field = np.zeros((direction_count, 2), dtype=complex)
    for column, component in enumerate(("etheta", "ephi")):
        level_db = _read_numbers(tags, f"{component}mag", count=direction_count, element=element)
        phase_deg = _read_numbers(tags, f"{component}phase", count=direction_count, element=element)
        if phase_deg is None:
            phase_deg = np.zeros(1)
        if level_db is not None:
            field[:, column] = complex_from_polar(amplitude_from_db(level_db), phase_deg)
    return field


def _sum_displaced_elements(
    grids: list[FieldGrid], *, offsets: Reals, frequency: float, max_samples: int
) -> FieldGrid:
    """The far field of elements at `offsets` (elements, 3) in metres, each with its phase exp(jk·r).

    The array factor varies faster than any one element, so the sum is taken on a finer grid.
    """
    offsets_rad = 2 * np.pi * frequency / units.SPEED_OF_LIGHT * offsets
    # With 2π·|kr| steps over the π of θ, no element's phase turns by more than half a radian in a step.
    steps_for_phase = int(min(2 * np.pi * length(offsets_rad).max(), _MAX_THETA_STEPS))
    steps = max(len(grids[0].theta_deg) - 1, _MIN_THETA_STEPS, steps_for_phase)
    checks.integer(2 * steps**2 * len(grids), "the number of samples for so wide an array", 1, max_samples)
    theta_deg, phi_deg = 180 * np.indices((steps + 1, 2 * steps)).reshape(2, -1) / steps
    outward = direction(np.radians(theta_deg), np.radians(phi_deg))

    total = np.zeros((len(outward), 2), dtype=complex)
    for grid, offset_rad in zip(grids, offsets_rad, strict=True):
        phasor = np.exp(1j * outward @ offset_rad)
        total += SphereSpline(grid).jones(theta_deg, phi_deg) * phasor[:, None]
    return fold_onto_grid(theta_deg, phi_deg, total)
