"""QuaDRiGa array antenna files (.qdant).

The grid is in elevation, but E_θ is along the usual θ̂, which points down at the horizon.
"""

import re
from xml.etree.ElementTree import Element as Node

import numpy as np

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals, length
from polgraph._util.text import parse_xml
from polgraph.antennas.sampled_grid import Grid, fold
from polgraph.antennas.sampled_spline import SphereSpline
from polgraph.errors import PolgraphError, located
from polgraph.io.patterns.raw_pattern import Block, RawElement, RawPattern, amplitude, phasor
from polgraph.polarization.bases import direction

MARK = re.compile(r"<(?:[\w.-]{1,40}:)?qdant\b|<!doctype qdant", re.I)

# Newer versions of the format write e_theta_mag for EthetaMag, and rename these.
_NEWER = {
    "centerfreq": "centerfrequency",
    "nelements": "noelements",
    "elementpos": "elementposition",
    "portweightsabs": "couplingabs",
    "portweightsphase": "couplingphase",
}
_DEFAULT_FREQUENCY = 300e6
_Tags = dict[tuple[str, str], Node]


def read(text: str) -> RawPattern:
    """One element for each port. Entries that differ only in frequency are one antenna."""
    entries = [node for node in parse_xml(text.encode(), "It").iter() if _name(node) == "arrayant"]
    if not entries:
        raise PolgraphError("It holds no data: there is no <arrayant>. Write it again.")
    reading, arrays = RawPattern("QuaDRiGa .qdant"), []
    room = limits.PATTERN_SAMPLES
    for index, entry in enumerate(entries):
        with located(f"<arrayant> {index + 1}"):
            arrays.append(
                ports := _ports(
                    {(_name(tag), tag.get("el", "1").strip()): tag for tag in entry}, reading, room
                )
            )
        room -= sum(port.blocks[0].grid.field.size // 2 for port in ports)
    frequencies = {ports[0].blocks[0].frequency for ports in arrays} - {None}
    if (
        len(frequencies) == len(arrays)
        and len({tuple(port.offset for port in ports) for ports in arrays}) == 1
    ):
        for same in zip(*arrays, strict=True):
            reading.elements.append(RawElement([port.blocks[0] for port in same], same[0].offset))
        return reading
    if len(arrays) > 1:
        reading.doubts.append(
            f"It holds {len(arrays)} separate arrays, whose ports are listed one after another."
        )
    reading.elements = [port for ports in arrays for port in ports]
    return reading


def _name(node: Node) -> str:
    name = node.tag.rpartition("}")[2].lower().replace("_", "")
    return _NEWER.get(name, name)


def _values(tags: _Tags, name: str, size: int | None = None, element: int = 1) -> Reals | None:
    if (tag := tags.get((name, str(element)))) is None:
        return None
    shown = f"<{tag.tag.rpartition('}')[2]}>"
    try:
        values = np.array((tag.text or "").replace(",", " ").split(), dtype=float)
    except ValueError as error:
        raise PolgraphError(f"{shown} must hold numbers only, but: {error!s:.80}.") from None
    if not (np.isfinite(values) | (name.endswith("mag") & (values < 0))).all():
        raise PolgraphError(f"{shown} must hold finite numbers: no NaN or infinity.")
    if not values.size or values.size != (size or values.size):
        raise PolgraphError(
            f"{shown} has {values.size:,} numbers, but must have {size or 'some'}. Write it again."
        )
    return values


def _ports(tags: _Tags, reading: RawPattern, room: int) -> list[RawElement]:
    elevation, azimuth = _values(tags, "elevationgrid"), _values(tags, "azimuthgrid")
    if elevation is None or azimuth is None:
        raise PolgraphError("It lacks <ElevationGrid> or <AzimuthGrid>, and both are needed.")
    count = _count(tags)
    weights = _weights(tags, count)
    size = elevation.size * azimuth.size
    checks.integer(size * max(count, len(weights)), "the number of samples", 1, room)
    limits.require_memory(200 * size * max(count, len(weights)), "Reading it", "Use a coarser grid.")
    theta, phi = (90 - elevation).repeat(azimuth.size), np.tile(azimuth, elevation.size)
    given = _values(tags, "elementposition", 3 * count)
    positions = np.zeros((count, 3)) if given is None else given.reshape(count, 3)
    stated = _values(tags, "centerfrequency", 1)
    frequency = None if stated is None else units.hertz(stated[0], "the centre frequency")
    if frequency is None and positions.any():
        reading.doubts.append(
            "It states no frequency, so its positions may be in wavelengths. They were taken as metres."
        )

    ports = []
    for number, port in enumerate(weights):
        with located(f"port {number}"):
            fed = {index: weight * _samples(tags, index + 1, size) for index, weight in port.items()}
            places = positions[list(fed)]
            if np.ptp(places, axis=0).any():
                grids = [fold(theta, phi, samples) for samples in fed.values()]
                centre = places.mean(axis=0)
                grid = _array_field(
                    grids, places - centre, frequency or _DEFAULT_FREQUENCY, room // len(weights)
                )
                reading.doubts.append(
                    "A port feeds elements at several places. They were merged into one far-field pattern at "
                    "their centre, which holds at the file's frequency only."
                )
            else:
                grid, centre = fold(theta, phi, np.sum(list(fed.values()), axis=0)), places[0]
            ports.append(
                RawElement([Block(grid, frequency, {"gain": 1.0})], checks.triple(centre, "its position"))
            )
    return ports


def _count(tags: _Tags) -> int:
    stated = _values(tags, "noelements", 1)
    count = checks.integer(
        1 if stated is None else int(stated[0]), "<NoElements>", 1, limits.ANTENNAS_PER_TERMINAL
    )
    if strays := {element for _, element in tags} - {str(number + 1) for number in range(count)}:
        raise PolgraphError(f"It has a field for el={min(strays)[:20]!r}, but <NoElements> is {count}.")
    return count


def _weights(tags: _Tags, count: int) -> list[dict[int, complex]]:
    """For each port, the elements it feeds and their weights."""
    if (sizes := _values(tags, "couplingabs")) is None:
        return [{index: 1} for index in range(count)]
    phases = _values(tags, "couplingphase", sizes.size)
    if sizes.size % count or not sizes.reshape(-1, count).any(axis=1).all():
        raise PolgraphError(
            f"<CouplingAbs> must have {count} weights for each port, and not all of them zero."
        )
    ports = phasor(sizes, np.zeros(1) if phases is None else phases).reshape(-1, count)
    return [{int(index): port[index] for index in np.flatnonzero(port)} for port in ports]


def _samples(tags: _Tags, element: int, size: int) -> Complexes:
    samples = np.zeros((size, 2), dtype=complex)
    for column, name in enumerate(("etheta", "ephi")):
        level, phase = (_values(tags, name + part, size, element) for part in ("mag", "phase"))
        if level is not None:
            samples[:, column] = phasor(amplitude(level), np.zeros(1) if phase is None else phase)
    return samples


def _array_field(grids: list[Grid], offsets: Reals, frequency: float, room: int) -> Grid:
    """The sum of displaced elements, on a grid fine enough for their array factor."""
    phases = 2 * np.pi * frequency / units.SPEED_OF_LIGHT * offsets
    steps = max(len(grids[0].theta_deg) - 1, 18, int(min(2 * np.pi * length(phases).max(), 1e6)))
    checks.integer(2 * steps**2 * len(grids), "the number of samples for so wide an array", 1, room)
    theta, phi = 180 * np.indices((steps + 1, 2 * steps)).reshape(2, -1) / steps
    k = direction(np.radians(theta), np.radians(phi))
    total = sum(
        SphereSpline(grid).components(theta, phi) * np.exp(1j * k @ phase)[:, None]
        for grid, phase in zip(grids, phases, strict=True)
    )
    return fold(theta, phi, np.asarray(total))
