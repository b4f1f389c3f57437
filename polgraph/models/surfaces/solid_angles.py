"""How much of an antenna's sphere each tile takes."""

import numpy as np

from polgraph import parallel
from polgraph.antennas.beams import directivity
from polgraph.antennas.rotations import turned_field
from polgraph.arrays import Indices, Reals, dot, power, unit
from polgraph.errors import warn
from polgraph.graph.packed import Ports
from polgraph.models.surfaces.tiles import Sides
from polgraph.models.surfaces.walls import Walls

# The solid angle above which a tile's shadow is tested at four spots.
_WIDE = 0.01
_BEAM_SHARE = 0.4
_NARROW = 30
_GRID = np.linspace(0, 1, 13)


def seen(walls: Walls, sides: Sides, ports: Ports) -> tuple[Indices, Indices, Reals]:
    """Edges as (port, side, Ω), with Ω weakened by what lies between."""
    sites, site_of = ports.sites
    directivities = np.array([directivity(pattern, walls.frequency) for pattern in ports.kinds[0]])

    def work(part: slice) -> tuple[Indices, Indices, Reals]:
        members = np.flatnonzero((site_of >= part.start) & (site_of < part.stop))
        local = dot(sides.frame, (sides.centre - sites[part, None])[:, :, None])
        free = _solid_angles(local, sides)
        angles = (free * _visible(walls, sides, sites[part], free))[site_of[members] - part.start]
        weights = _pattern_weights(
            walls.frequency,
            directivities,
            sides,
            ports,
            members,
            local[site_of[members] - part.start],
            angles,
        )
        row, side = np.nonzero(angles)
        return members[row], side, angles[row, side] * weights[row]

    found = parallel.spread(work, parallel.pieces(len(sites), 2**15 / max(len(sides), 1)))
    port, side, angle = (np.concatenate(column) for column in zip(*found, strict=True))
    return port, side, angle


def _corner(x: Reals, y: Reals, height: Reals) -> Reals:
    """The solid angle of the rectangle from the foot of a point at `height` to (x, y)."""
    return np.arctan2(x * y, height * np.sqrt(x * x + y * y + height * height))


def _solid_angles(local: Reals, sides: Sides) -> Reals:
    """Ω (sites, sides), where `local` is each side's centre as seen from the site, in the side's frame."""
    x, y, height = local[..., 0], local[..., 1], np.abs(local[..., 2])
    a, b = sides.half.T
    whole = _corner(x + a, y + b, height) - _corner(x + a, y - b, height)
    whole += _corner(x - a, y - b, height) - _corner(x - a, y + b, height)
    return np.where(local[..., 2] < -1e-6, (whole * sides.fill).clip(0, 2 * np.pi), 0.0)


def _visible(walls: Walls, sides: Sides, sites: Reals, free: Reals) -> Reals:
    if walls.geometry.is_empty_box and walls.geometry.in_bounds(sites).all():
        return np.ones(free.shape)
    tests = np.where(free > _WIDE, 4, 1) * (free > 0)
    site, side, spot = np.nonzero(np.arange(4) < tests[..., None])
    share = walls.transmittance(sites[site], sides.spots[side, spot])
    return np.bincount(site * len(sides) + side, share, free.size).reshape(free.shape) / np.maximum(tests, 1)


def _pattern_weights(
    frequency: float,
    directivities: Reals,
    sides: Sides,
    ports: Ports,
    members: Indices,
    local: Reals,
    angles: Reals,
) -> Reals:
    """For each port, the power that truly falls on the tiles over that which their centres suggest.

    An edge samples the pattern at a tile's centre. Close to a wall, or in a narrow beam, one tile takes
    most of the power, and a null or a peak at its centre would stand for all of that.
    """

    def gains(row: Indices, directions: Reals) -> Reals:
        patterns, kind = ports.kinds
        values = np.zeros(directions.shape[:-1])
        for index in np.unique(kind[members]):
            own = kind[members[row]] == index
            rotation = ports.rotations[members[row[own]], None]
            field = turned_field(patterns[index], rotation, directions[own], np.array([frequency]))
            values[own] = power(field).sum(axis=(-2, -1))
        return values

    # A tile is integrated over once it takes more than a small part of the beam.
    sharpness = np.maximum(directivities[ports.kinds[1][members]], 4.0)
    row, side = np.nonzero(angles > _BEAM_SHARE / sharpness[:, None])
    near = np.unique(row)
    suggested = np.zeros(angles.shape)
    suggested[near] = angles[near] * gains(near, unit(sides.centre - ports.positions[members[near], None]))
    directions, shares = _quadrature(local[row, side], sides.half[side], sides.frame[side])
    excess = angles[row, side] * (gains(row, directions) * shares).sum(axis=1) - suggested[row, side]
    total, missed, misplaced = (
        suggested.sum(axis=1),
        *(np.bincount(row, each, len(members)) for each in (excess, np.abs(excess))),
    )
    for port in members[(misplaced > 0.7 * (total + missed)) & (sharpness > _NARROW)][:1]:
        warn(
            f"The beam of the antenna {ports.names[port]!r} is narrower than the tiles that it falls on, "
            "so its diffuse power goes to the wrong ones. Use a smaller tile_size."
        )
    return (1 + missed / np.where(total > 1e-100, total, np.inf)).clip(0)


def _quadrature(local: Reals, half: Reals, frame: Reals) -> tuple[Reals, Reals]:
    """Directions (n, 36, 3) across rectangles, evenly spaced in angle, and their shares of Ω."""
    height = -local[:, 2:]
    low, high = (np.arctan2(local[:, :2] + sign * half, height)[..., None] for sign in (-1, 1))
    x, y = (height[..., None] * np.tan(low + _GRID * (high - low))).transpose(1, 0, 2)
    cells = np.diff(np.diff(_corner(x[:, ::2, None], y[:, None, ::2], height[..., None]), axis=1), axis=2)
    points = np.stack(np.broadcast_arrays(x[:, 1::2, None], y[:, None, 1::2], -height[..., None]), axis=-1)
    cells = cells.reshape(len(local), 36)
    return unit(points.reshape(len(local), 36, 3) @ frame), cells / cells.sum(axis=1, keepdims=True)
