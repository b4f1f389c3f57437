"""Checks on where terminals and scatterers stand."""

from collections.abc import Sequence

import numpy as np

from polgraph import units
from polgraph._util import parallel
from polgraph._util.arrays import CUBE_CORNERS, Flags, Indices, Reals, length
from polgraph.band import Band
from polgraph.errors import PolgraphError, warn
from polgraph.graph.packed import Ports
from polgraph.scene.air import Air
from polgraph.scene.scene import Scene, air_of, geometry_of

# A point on a surface counts as indoors if the air on either side of it does.
_ABOUT = 1e-3 * (CUBE_CORNERS * 2 - 1) * [1.0, 0.9, 0.8]
_CLEARANCE = 5e-4


def ports_of(scene: Scene, band: Band) -> tuple[Ports, Ports]:
    """The scene's transmit and receive elements, once their places have been checked."""
    require_terminals(scene)
    transmitters, receivers = Ports.of(scene.transmitters.values()), Ports.of(scene.receivers.values())
    check_separation(transmitters, receivers, band)
    for ports in (transmitters, receivers):
        check_places(air_of(scene), [f"The antenna {name!r}" for name in ports.names], ports.positions)
    return transmitters, receivers


def require_terminals(scene: Scene) -> None:
    """Refuse a scene that lacks a transmitter or a receiver."""
    for role, terminals in (("transmitter", scene.transmitters), ("receiver", scene.receivers)):
        if not terminals:
            raise PolgraphError(
                f"The scene has no {role}. Add one: scene.add_{role}(...), or a [[{role}]] table."
            )


def check_separation(transmitters: Ports, receivers: Ports, band: Band) -> None:
    """Refuse ends so close that the free-space gain would pass 1, and doubt those in the near field."""
    wavelength = units.SPEED_OF_LIGHT / band.start
    distances, nearest = nearest_of(receivers.positions, transmitters.positions)
    rx = int(distances.argmin())
    gap = (
        f"The receive antenna {receivers.names[rx]!r} at {units.format_point(receivers.positions[rx])} is "
        f"{distances[rx]:.3g} m from the transmit antenna {transmitters.names[nearest[rx]]!r}"
    )
    advice = f"Keep them a wavelength apart, which is {wavelength:.3g} m at {units.format_hertz(band.start)}."
    if distances[rx] < wavelength / (4 * np.pi):
        raise PolgraphError(f"{gap}, so one is on top of the other. {advice}")
    if distances[rx] < wavelength:
        warn(f"{gap}. That is the near field, where far-field patterns do not hold. {advice}")


def check_places(air: Air, labels: Sequence[str], points: Reals) -> None:
    """Refuse a point inside a solid, and warn about one outside a closed room."""
    stray = np.flatnonzero(~in_air(air, points))
    if not len(stray):
        return
    buried = air.surroundings(points[stray]).buried
    first = stray[buried.argmax()]
    what = f"{labels[first]} at {units.format_point(points[first])}"
    if buried.any():
        raise PolgraphError(
            f"{what} is inside a solid body. Move it, or give that mesh solid = false if it is hollow. "
            "`polgraph view --no-graph`, or pg.view(scene), shows where it stands."
        )
    warn(
        f"{what} is outside the room. Move it, or check the mesh's unit and up axis. If what was taken "
        "for a room is a block, give its mesh solid = true."
    )


def in_air(air: Air, points: Reals) -> Flags:
    """Whether points are in no solid and, where the rooms are closed, indoors."""
    about = (points[:, None] + _ABOUT).reshape(-1, 3)
    free = air.contains(about) if air.closed else ~air.surroundings(about).buried
    return np.asarray(free.reshape(-1, len(_ABOUT)).any(axis=1))


def check_clear(scene: Scene, ports: Ports) -> None:
    """Refuse an antenna that is on no definite side of a surface, or inside a solid."""
    stuck = np.flatnonzero(~is_clear(scene, ports.positions))
    if len(stuck):
        raise PolgraphError(
            f"The antenna {ports.names[stuck[0]]!r} at {units.format_point(ports.positions[stuck[0]])} "
            "lies on a surface or inside a solid body. Move it at least 1 mm into the air."
        )


def is_clear(scene: Scene, points: Reals) -> Flags:
    """Whether points (n, 3) are off every surface and outside every solid."""
    reach = _CLEARANCE * np.eye(3)
    touching = geometry_of(scene).caster.blocked(points[:, None] - reach, points[:, None] + reach).any(axis=1)
    return ~touching & ~air_of(scene).surroundings(points).buried


def nearest_of(points: Reals, others: Reals) -> tuple[Reals, Indices]:
    """For each point, the distance to the nearest of `others`, and which that is."""
    parts = parallel.chunk_slices(len(points), 2**20 / len(others))
    nearest = np.concatenate([length(points[part, None] - others).argmin(axis=1) for part in parts])
    return length(points - others[nearest]), nearest
