"""Checks on where terminals and scatterers stand: in the air, off the surfaces, and apart."""

from collections.abc import Sequence

import numpy as np

from polgraph import units
from polgraph._util import parallel
from polgraph._util.arrays import CUBE_CORNERS, Flags, Indices, Reals, length
from polgraph.band import Band
from polgraph.errors import PolgraphError, warn
from polgraph.graph.packed import Ports
from polgraph.scene.air import Air, Surroundings
from polgraph.scene.doubts import warn_of_doubts
from polgraph.scene.scene import Scene, air_of, antenna_positions, geometry_of, interpretation_of
from polgraph.scene.tolerances import ANTENNA_CLEARANCE_METRES

# A point on a surface counts as indoors if the air on either side of it does. So the test is made at the
# corners (8, 3) of a box that reaches about 1 mm from the point. Its sides are unequal, which keeps the
# corners off a wall at 45°.
_CORNER_OFFSETS = 1e-3 * (CUBE_CORNERS * 2 - 1) * [1.0, 0.9, 0.8]
# Distances that are computed at once, which bounds the memory.
_DISTANCES_AT_ONCE = 2**20
_OUTDOORS_REMEDY = "Move it, or check the mesh's unit and up axis."


def checked_ports(scene: Scene, band: Band) -> tuple[Ports, Ports]:
    """The scene's transmit and receive antennas, once their places have been checked."""
    require_terminals(scene)
    transmitters = Ports.of(scene.transmitters.values())
    receivers = Ports.of(scene.receivers.values())
    check_separation(transmitters, receivers, band)
    for ports in (transmitters, receivers):
        labels = [f"The antenna {name!r}" for name in ports.names]
        check_in_air(air_of(scene), labels, ports.positions)
    return transmitters, receivers


def warn_of_doubtful_bodies(scene: Scene, *, waves_pass_walls: bool) -> None:
    """Warn of bodies that were taken as solid or hollow on weak evidence, and matter to the links."""
    interpretation = interpretation_of(scene)
    receivers = interpretation.occupants.visited
    if not len(receivers):
        receivers = antenna_positions(scene.receivers.values())
    transmitters = antenna_positions(scene.transmitters.values())
    warn_of_doubts(interpretation, transmitters, receivers if waves_pass_walls else receivers[:0])


def require_terminals(scene: Scene) -> None:
    """Refuse a scene that lacks a transmitter or a receiver."""
    for role, terminals in (("transmitter", scene.transmitters), ("receiver", scene.receivers)):
        if not terminals:
            raise PolgraphError(
                f"The scene has no {role}. Add one: scene.add_{role}(...), or a [[{role}]] table."
            )


def check_separation(transmitters: Ports, receivers: Ports, band: Band) -> None:
    """Refuse antennas so close that the free-space gain λ/(4πd) passes 1, and warn within a wavelength."""
    longest_wavelength = units.SPEED_OF_LIGHT / band.start
    distances, nearest_tx = nearest_neighbours(receivers.positions, transmitters.positions)
    rx = int(distances.argmin())
    problem = (
        f"The receive antenna {receivers.names[rx]!r} at {units.format_point(receivers.positions[rx])} is "
        f"{distances[rx]:.3g} m from the transmit antenna {transmitters.names[nearest_tx[rx]]!r}"
    )
    advice = (
        f"Keep them a wavelength apart, which is {longest_wavelength:.3g} m "
        f"at {units.format_hertz(band.start)}."
    )
    if distances[rx] < longest_wavelength / (4 * np.pi):
        raise PolgraphError(f"{problem}, so one is on top of the other. {advice}")
    if distances[rx] < longest_wavelength:
        warn(f"{problem}. That is the near field, where far-field patterns do not hold. {advice}")


def check_in_air(air: Air, labels: Sequence[str], points: Reals) -> None:
    """Refuse any of the points (n, 3) that is inside a solid, and warn about one outside a closed room.

    `labels` name the points in the message.
    """
    misplaced = np.flatnonzero(~in_air(air, points))
    if not len(misplaced):
        return
    buried = air.surroundings(points[misplaced]).buried
    # The first buried point, or the first of all if none is buried.
    reported = misplaced[buried.argmax()]
    subject = f"{labels[reported]} at {units.format_point(points[reported])}"
    if buried.any():
        raise PolgraphError(
            f"{subject} is inside a solid body. Move it, or give that mesh solid = false if it is hollow. "
            "`polgraph view --no-graph`, or pg.view(scene), shows where it stands."
        )
    around = air.surroundings(points[[reported]])
    # Among walls with neither a floor nor a ceiling is a yard, or the notch of an L.
    if around.among_walls[0] and around.has_floor[0] != around.has_ceiling[0]:
        warn(f"{subject} {_open_to_the_sky(around, 0)}")
    elif not air.is_only_a_wall:
        warn(f"{subject} is outside the room. {_OUTDOORS_REMEDY}")


def check_building_is_whole(air: Air, antennas: Sequence[Ports]) -> None:
    """Warn where the meshes are a building that lacks a ceiling or a floor, or leaves an antenna out.

    This is for a building that is not closed. In a closed one, `check_in_air` has said it.
    """
    if air.is_closed or not air.has_walled_space:
        return
    names = [name for ports in antennas for name in ports.names]
    points = np.concatenate([ports.positions for ports in antennas])
    around = air.surroundings(points)

    def subject(antenna: int) -> str:
        return f"The antenna {names[antenna]!r} at {units.format_point(points[antenna])}"

    is_uncovered = ~around.roofed & (around.among_walls | bool(air.missing_covers()))
    if is_uncovered.any():
        # One among the walls shows the fault best.
        antenna = int((is_uncovered.astype(int) + (is_uncovered & around.among_walls)).argmax())
        warn(f"{subject(antenna)} {_open_to_the_sky(around, antenna)}")
    is_outdoors = ~around.among_walls & ~around.has_ceiling
    if is_outdoors.any():
        warn(f"{subject(int(is_outdoors.argmax()))} is outside or above the walls. {_OUTDOORS_REMEDY}")


def _open_to_the_sky(around: Surroundings, point: int) -> str:
    """The end of a warning about a point that lacks a ceiling or a floor."""
    covers = {"ceiling above it": around.has_ceiling, "floor under it": around.has_floor}
    missing = " and no ".join(name for name, has_cover in covers.items() if not has_cover[point])
    return (
        f"has no {missing}. Waves leave there, so echoes die away too soon. Models are often drawn open "
        "to be looked into: close it, say with a box, or check the mesh's up axis."
    )


def in_air(air: Air, points: Reals) -> Flags:
    """Whether points (n, 3) are in no solid and, where the rooms are closed, indoors."""
    corners = (points[:, None] + _CORNER_OFFSETS).reshape(-1, 3)
    corner_in_air = air.contains(corners) if air.is_closed else ~air.surroundings(corners).buried
    return np.asarray(corner_in_air.reshape(-1, len(_CORNER_OFFSETS)).any(axis=1))


def check_clearance(scene: Scene, ports: Ports) -> None:
    """Refuse an antenna that is on no definite side of a surface, or inside a solid."""
    obstructed = np.flatnonzero(~has_clearance(scene, ports.positions))
    if len(obstructed):
        port = obstructed[0]
        raise PolgraphError(
            f"The antenna {ports.names[port]!r} at {units.format_point(ports.positions[port])} "
            "lies on a surface or inside a solid body. Move it at least 1 mm into the air."
        )


def has_clearance(scene: Scene, points: Reals) -> Flags:
    """Whether points (n, 3) are off every surface and outside every solid."""
    # A surface through a point cuts at least one of three short segments along x, y and z.
    half_segments = ANTENNA_CLEARANCE_METRES * np.eye(3)
    starts = points[:, None] - half_segments
    ends = points[:, None] + half_segments
    on_surface = geometry_of(scene).caster.blocked(starts, ends).any(axis=1)
    return ~on_surface & ~air_of(scene).surroundings(points).buried


def nearest_neighbours(points: Reals, candidates: Reals) -> tuple[Reals, Indices]:
    """For each of the points (n, 3), the distance to the nearest of `candidates` (m, 3), and its index."""
    batches = parallel.chunk_slices(len(points), _DISTANCES_AT_ONCE / len(candidates))
    nearest = np.concatenate([length(points[batch, None] - candidates).argmin(axis=1) for batch in batches])
    return length(points - candidates[nearest]), nearest
