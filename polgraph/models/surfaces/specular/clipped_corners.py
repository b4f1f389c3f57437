"""Rays that clip the corner of a solid, where there is diffraction.

Such a ray has only a sliver of matter in its way, so taken by itself it would lose almost nothing, and the
solid would cast no shadow at its edge. But a wave is a Fresnel zone wide. So the ray counts as crossing
the whole wall, square to its broad side, and the edge's wave makes up the difference to the lit side.
"""

import numpy as np

from polgraph._util.arrays import Indices, Reals, dot
from polgraph.models.surfaces.specular.wall_passages import CrossedSlabs
from polgraph.models.surfaces.walls import Walls, depth_behind
from polgraph.scene.slab import CROSS_FACE
from polgraph.scene.tolerances import PARALLEL_RADIANS


def with_corners_whole(walls: Walls, crossed: CrossedSlabs, directions: Reals) -> CrossedSlabs:
    """The slabs of rays along `directions` (rays, 3), with one face and its depth for each clipped corner."""
    geometry = walls.geometry
    # A stretch inside a solid is a pair of rows: the way in, and the way out.
    pairs = np.flatnonzero(crossed.kind == CROSS_FACE).reshape(-1, 2)
    faces = crossed.face[pairs]
    is_own = (geometry.material[faces] == crossed.material[pairs]) & (geometry.air_side[faces] != 0)
    normals = geometry.normals[faces]
    is_corner = is_own.all(axis=1) & (np.abs(dot(normals[:, 0], normals[:, 1])) < np.cos(PARALLEL_RADIANS))
    if not is_corner.any():
        return crossed
    pairs = pairs[is_corner]
    faces = faces[is_corner]
    cosines = np.abs(dot(normals[is_corner], directions[crossed.ray[pairs]]))
    side, depth = broad_side(walls, faces, cosines)

    row = np.arange(len(pairs))
    face = crossed.face.copy()
    face[pairs] = faces[row, side, None]
    whole_depth = crossed.depth.copy()
    whole_depth[pairs] = np.maximum(depth, crossed.depth[pairs[row, side]])[:, None]
    return crossed._replace(face=face, depth=whole_depth)


def broad_side(walls: Walls, faces: Indices, cosines: Reals) -> tuple[Indices, Reals]:
    """Which of each pair of `faces` (n, 2) has less of the solid behind it, and how many metres.

    Of two with the same depth, it is the one that is met more squarely, by the `cosines` (n, 2).
    """
    geometry = walls.geometry
    distinct, place = np.unique(faces, return_inverse=True)
    depth = np.minimum(depth_behind(geometry, distinct), geometry.max_depth[distinct])[place.reshape(-1, 2)]
    is_second = np.where(depth[:, 0] == depth[:, 1], cosines[:, 1] > cosines[:, 0], depth[:, 1] < depth[:, 0])
    return is_second.astype(np.int64), depth.min(axis=1)
