"""Flat patches: faces of one plane and one material that are joined by their sides.

A plane may hold the tops of many desks, and a patch is one of those. Side 3t + c runs from the corner c of
the face t to its next corner.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Indices, Reals, connected_groups, dot
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, triple
from polgraph.models.surfaces.planes import Planes
from polgraph.scene.bodies import NO_EDGE, twin_edges, weld_corners
from polgraph.scene.geometry import Geometry

# A patch's outline is kept as its furthest corners in this many directions, which is exact for a rectangle.
_DIRECTIONS = 8


class Patches(NamedTuple):
    """The patch `of_face` (T,), each one's `area` (G,) and `outline` (G, 8, 3), and the `border` sides."""

    of_face: Indices
    area: Reals
    outline: Reals
    border: Indices


def patches_of(geometry: Geometry) -> Patches:
    """The patches of a geometry that has faces."""
    planes = geometry.cached(Planes)
    twin = twin_edges(weld_corners(geometry.triangles))
    side = np.flatnonzero(twin != NO_EDGE)
    face = side // 3
    neighbour = twin[side] // 3
    is_alike = planes.of_face[face] == planes.of_face[neighbour]
    is_alike &= geometry.material[face] == geometry.material[neighbour]
    side = side[is_alike]
    # A face that is written twice is its own neighbour, but does not go on beyond the side.
    goes_on = dot(inward_directions(geometry, side), inward_directions(geometry, twin[side])) < 0
    inner = side[goes_on]

    of_face = connected_groups(len(geometry.areas), inner // 3, twin[inner] // 3).astype(np.int64)
    is_border = np.ones(len(twin), dtype=bool)
    is_border[inner] = False
    return Patches(
        of_face=of_face,
        area=np.bincount(of_face, geometry.areas).astype(float),
        outline=_outlines(geometry.triangles, of_face, planes.of_face, planes.frame),
        border=np.flatnonzero(is_border),
    )


def side_ends(geometry: Geometry, sides: Indices) -> tuple[Reals, Reals]:
    """The start and the stop (n, 3) of some sides."""
    face, corner = np.divmod(sides, 3)
    return geometry.triangles[face, corner], geometry.triangles[face, (corner + 1) % 3]


def inward_directions(geometry: Geometry, sides: Indices) -> Reals:
    """Vectors (n, 3) that are square to some sides, and point into their faces."""
    start, stop = side_ends(geometry, sides)
    return np.cross(geometry.normals[sides // 3], stop - start)


@inlined
def width_from(patches: Patches, face: int, point: Triple, direction: Triple) -> float:
    """How far a face's patch reaches from a point along a unit direction, in metres."""
    width = 0.0
    for corner in patches.outline[patches.of_face[face]]:
        width = max(width, triples.dot(triples.minus(triple(corner), point), direction))
    return width


@kernel(triples)
def _outlines(triangles: Reals, patch_of_face: Indices, plane_of_face: Indices, frames: Reals) -> Reals:
    """The furthest corner of each patch in each of the directions, shape (G, directions, 3)."""
    count = patch_of_face.max() + 1
    furthest = np.full((count, _DIRECTIONS), -np.inf)
    outline = np.zeros((count, _DIRECTIONS, 3))
    # A little askew, so that no direction is square to a side of a usual rectangle.
    angles = 2 * np.pi * (np.arange(_DIRECTIONS) + 0.3) / _DIRECTIONS
    cosines = np.cos(angles)
    sines = np.sin(angles)
    for face, patch in enumerate(patch_of_face):
        frame = frames[plane_of_face[face]]
        for corner in triangles[face]:
            u = triples.dot(triple(corner), triple(frame[0]))
            v = triples.dot(triple(corner), triple(frame[1]))
            for direction in range(_DIRECTIONS):
                reach = u * cosines[direction] + v * sines[direction]
                if reach > furthest[patch, direction]:
                    furthest[patch, direction] = reach
                    triples.put(outline[patch, direction], triple(corner))
    return outline
