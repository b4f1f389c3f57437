"""Flattening scanned walls: each noisy region is moved onto its plane, and keeps its rms height as roughness.

Left as drawn, each triangle of a scan would be a mirror with a tilt of its own, and a wall would return no
echo or several. What counts as noise follows from the mesh alone: a region takes in what lies within a few
times its own rms height. So it stops at a step that stands clear of the noise, and in a clean drawing at any.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Flags, Indices, Reals, dot, group_starts, length, unit
from polgraph.models.surfaces.meshes.regions import NO_REGION, Regions, Tolerance, grow_regions
from polgraph.models.surfaces.meshes.welded import WeldedMesh
from polgraph.scene.bodies import NO_EDGE
from polgraph.scene.tolerances import FLATNESS_METRES, SAME_POINT_METRES, SMOOTH_COSINE

# The numbers in this file are empirical, unless a comment derives them.
_NOISE = Tolerance(
    min_cosine=0.5,  # A face that is over 60° off belongs to the next wall, or to the side of a step.
    deviations=4.5,  # Gaussian noise goes further at one vertex in 150,000.
    max_height=0.05,
    # These let a region follow slow waves before it has seen enough of them to know their height.
    slope=0.012,
    wave_height=0.015,
    wave_slope=0.05,
    min_faces=8,
)
# Under Gaussian noise the least fold of a face is about 0.6 σ. The guess at σ errs on the high side.
_NOISE_PER_FOLD = 2.5
# Measures of single faces are averaged with their neighbours' this many times.
_SMOOTHING_STEPS = 4

# Rounding to four decimals gives an rms height of 0.03 mm, which Planes allows for by itself.
_MIN_ROUGHNESS_METRES = FLATNESS_METRES / 5
# A region is a wall only if its rms height is under this share of its width.
_MAX_ROUGHNESS_PER_WIDTH = 1 / 30
# It is noisy if its faces' mean least fold is over this share of its rms height.
_MIN_FOLD_PER_ROUGHNESS = 0.1
# Or it is wavy: this share of its area is folded at all, and its rms height is under this.
_MIN_FOLDED_SHARE = 0.5
_MAX_WAVE_METRES = 0.006
# A wavy wall also ends at corners. A strip of a drawn curve goes on smoothly along more than this share of
# its border.
_MAX_SMOOTH_BORDER_SHARE = 0.1
# It is part of a curved body if a paraboloid explains most of its height, and more than this share of its
# width. A wall 3 m wide may bow by about 15 mm.
_MAX_BOW_PER_WIDTH = 0.0015
# A vertex on several planes is moved onto a further one only if that takes it no further than this many times
# its distance from it. Planes that meet at under 15° are thus not followed to their far-off intersection.
_MAX_MOVE_PER_HEIGHT = 4.0
_PLANES_PER_VERTEX = 3
# A stray vertex next to a wall joins it if it is within this many rms heights. That is done so many times.
_STRAY_DEVIATIONS = 6.0
_STRAY_ROUNDS = 2
_FACES_AT_ONCE = 2**17


class Flattened(NamedTuple):
    """The new `points` (V, 3), and each face's `wall` (T,), which is a number, or else NO_REGION.

    `roughness` (T,) in metres and `normal` (T, 3) are those of its wall, and 0 off the walls.
    """

    points: Reals
    wall: Indices
    roughness: Reals
    normal: Reals


class _Folds(NamedTuple):
    """For each edge (T, 3): the `neighbour` across it, and how the two faces are folded against each other.

    `height` is that in metres of one's far corner over the other's plane, and `cosine` that of the angle
    between their planes. At a free edge the neighbour is the face itself, and there is no fold.
    """

    neighbour: Indices
    height: Reals
    cosine: Reals


def flatten_noise(mesh: WeldedMesh) -> Flattened | None:
    """The mesh with its noisy regions flattened, or None if it has none."""
    folds = _folds(mesh)
    is_gentle_fold = (folds.height > SAME_POINT_METRES) & (folds.cosine > _NOISE.min_cosine)
    if not is_gentle_fold.any():
        return None

    # A drawn face has a neighbour in its own plane as a rule, so its least fold is 0. A scanned one has none.
    is_free = mesh.twin.reshape(-1, 3) == NO_EDGE
    least_fold = np.where(is_free, np.inf, folds.height).min(axis=1)
    least_fold[least_fold > _NOISE.max_height] = 0.0
    noise = _NOISE_PER_FOLD * _smooth(least_fold, folds.neighbour)
    # Seeds far from corners and steps come first.
    unevenness = _smooth(1 - folds.cosine.min(axis=1), folds.neighbour)
    seeds = parallel.interruptible(lambda: np.argsort(unevenness, kind="stable"))
    regions = grow_regions(mesh, seeds, noise, _NOISE)

    roughness = _roughness_of_walls(mesh, regions, folds, least_fold)
    if not roughness.any():
        return None
    # NO_REGION picks the extra last entry.
    roughness = np.append(roughness, 0.0)
    walls = regions._replace(of_face=np.where(roughness[regions.of_face] > 0, regions.of_face, NO_REGION))
    for _ in range(_STRAY_ROUNDS):
        walls = _with_stray_faces(mesh, walls, roughness)
    return Flattened(
        points=_move_onto_planes(mesh, walls),
        wall=walls.of_face,
        roughness=roughness[walls.of_face],
        normal=np.vstack([walls.normal, np.zeros(3)])[walls.of_face],
    )


def _with_stray_faces(mesh: WeldedMesh, walls: Regions, roughness: Reals) -> Regions:
    """The walls with the faces that their growth left out, as too steep or for one outlying corner.

    Such a face has each corner on one wall, or else near that and on no other.
    """
    on_wall = np.flatnonzero(walls.of_face != NO_REGION)
    wall_at_vertex = np.full(len(mesh.points), NO_REGION)
    wall_at_vertex[mesh.vertices[on_wall]] = walls.of_face[on_wall, None]
    touches_wall = (wall_at_vertex[mesh.vertices] != NO_REGION).any(axis=1)
    strays = np.flatnonzero((walls.of_face == NO_REGION) & touches_wall)
    at_corners = wall_at_vertex[mesh.vertices[strays]]
    wall = at_corners.max(axis=1, keepdims=True)
    height = dot(mesh.points[mesh.vertices[strays]] - walls.centre[wall], walls.normal[wall])
    is_near = (at_corners == NO_REGION) & (np.abs(height) < _STRAY_DEVIATIONS * roughness[wall])
    joins = ((at_corners == wall) | is_near).all(axis=1)
    of_face = walls.of_face.copy()
    of_face[strays[joins]] = wall[joins, 0]
    return walls._replace(of_face=of_face)


def _folds(mesh: WeldedMesh) -> _Folds:
    twin = np.where(mesh.twin == NO_EDGE, np.arange(len(mesh.twin)), mesh.twin).reshape(-1, 3)
    neighbour = twin // 3
    height = np.empty(twin.shape)
    cosine = np.empty(twin.shape)
    for chunk in parallel.chunk_slices(len(twin), _FACES_AT_ONCE):
        normal = mesh.normals[chunk, None]
        far_corner = mesh.points[mesh.vertices[neighbour[chunk], (twin[chunk] + 2) % 3]]
        height[chunk] = np.abs(dot(far_corner - mesh.points[mesh.vertices[chunk]], normal))
        cosine[chunk] = np.abs(dot(mesh.normals[neighbour[chunk]], normal))
    # Of the two faces' heights the lesser counts, since a sliver's plane is ill-defined.
    return _Folds(neighbour=neighbour, height=np.minimum(height, height.ravel()[twin]), cosine=cosine)


def _smooth(values: Reals, neighbour: Indices) -> Reals:
    """Values (T,) of faces, averaged over the faces round each."""
    for _ in range(_SMOOTHING_STEPS):
        values = (values + sum(values[across] for across in neighbour.T)) / 4
    return values


def _roughness_of_walls(mesh: WeldedMesh, regions: Regions, folds: _Folds, least_fold: Reals) -> Reals:
    """The rms height (R,) of each region that is a noisy or wavy wall, and 0 for one that is drawn so."""
    count = len(regions.normal)
    faces = np.flatnonzero(regions.of_face != NO_REGION)
    region = regions.of_face[faces]
    weight = mesh.areas[faces] / np.bincount(region, mesh.areas[faces], count)[region]

    def mean(values: Reals | Flags) -> Reals:
        return np.bincount(region, weight * values, count).astype(float)

    moments = _paraboloid_moments(mesh, regions, faces, weight)
    roughness = np.sqrt(moments[:, -1, -1])
    # A strip of the width w has the variance w²/12 across it.
    width = np.sqrt(12 * np.linalg.eigvalsh(moments[:, 1:3, 1:3])[:, 0].clip(0))
    is_rough = (roughness > _MIN_ROUGHNESS_METRES) & (roughness < _MAX_ROUGHNESS_PER_WIDTH * width)

    # The mean square of the least-squares paraboloid. The plane's own terms add nothing to it.
    with_height = moments[is_rough, :-1, -1:]
    inverse = np.linalg.pinv(moments[is_rough, :-1, :-1], hermitian=True)
    bow_squared = np.zeros(count)
    bow_squared[is_rough] = (with_height.mT @ inverse @ with_height).ravel()
    is_curved = (bow_squared > roughness**2 / 2) & (bow_squared > (_MAX_BOW_PER_WIDTH * width) ** 2)

    is_noisy = mean(least_fold[faces]) > _MIN_FOLD_PER_ROUGHNESS * roughness
    slope_squared = mean(1 - dot(mesh.normals[faces], regions.normal[region]) ** 2)
    is_inner_edge = (regions.of_face[folds.neighbour] == regions.of_face[:, None])[faces]
    is_folded = (is_inner_edge & (folds.height > SAME_POINT_METRES)[faces]).any(axis=1)
    is_free_edge = mesh.twin.reshape(-1, 3)[faces] == NO_EDGE
    is_smooth_border = ~is_inner_edge & (folds.cosine > SMOOTH_COSINE)[faces]
    border = mean((~is_inner_edge | is_free_edge).sum(axis=1))
    is_wavy = (
        (mean(is_folded) > _MIN_FOLDED_SHARE)
        & (mean(is_smooth_border.sum(axis=1)) <= _MAX_SMOOTH_BORDER_SHARE * border)
        & (slope_squared < _NOISE.wave_slope**2)
        & (roughness < _MAX_WAVE_METRES)
    )
    return np.where(is_rough & ~is_curved & (is_noisy | is_wavy), roughness, 0.0)


def _paraboloid_moments(mesh: WeldedMesh, regions: Regions, faces: Indices, weight: Reals) -> Reals:
    """Each region's mean products (R, 7, 7) of 1, u, v, u², uv, v² and the height, over its faces' corners.

    u and v run along the region's plane from its centre. The `weight` of a region's `faces` adds up to 1.
    """
    least_axis = np.eye(3)[np.abs(regions.normal).argmin(axis=1)]
    u_axis = unit(np.cross(regions.normal, least_axis))
    frames = np.stack([u_axis, np.cross(regions.normal, u_axis), regions.normal], axis=1)
    moments = np.zeros((len(frames), 7, 7))
    by_region = parallel.interruptible(lambda: np.argsort(regions.of_face[faces], kind="stable"))
    for chunk in parallel.chunk_slices(len(faces), _FACES_AT_ONCE):
        chosen = by_region[chunk]
        region = regions.of_face[faces[chosen]]
        corners = mesh.points[mesh.vertices[faces[chosen]]] - regions.centre[region, None]
        u, v, height = np.moveaxis(corners @ frames[region].mT, -1, 0)
        terms = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v, height], axis=-1)
        products = terms.mT @ (terms * (weight[chosen, None, None] / 3))
        starts = group_starts(region)
        moments[region[starts]] += np.add.reduceat(products, starts)
    return moments


def _move_onto_planes(mesh: WeldedMesh, regions: Regions) -> Reals:
    """The points (V, 3), with each moved onto the planes of all the regions that it is in.

    A vertex goes onto its largest region's plane first, and then along that onto the next. So the vertices of
    a corner end on the line where its walls meet.
    """
    region_count = len(regions.normal)
    faces = np.flatnonzero(regions.of_face != NO_REGION)
    area = np.bincount(regions.of_face[faces], mesh.areas[faces], region_count)
    largest_first = np.argsort(-area, kind="stable")
    rank = np.argsort(largest_first)
    corner_keys = mesh.vertices[faces] * region_count + rank[regions.of_face[faces], None]
    pairs = parallel.interruptible(np.sort, corner_keys.ravel())
    pairs = pairs[group_starts(pairs)]
    vertex_of_pair = pairs // region_count
    region_of_pair = largest_first[pairs % region_count]
    turn_of_pair = np.arange(len(pairs)) - np.searchsorted(vertex_of_pair, vertex_of_pair)

    points = mesh.points.copy()
    # The directions in which each vertex may no longer move. They are orthonormal, or zero.
    fixed = np.zeros((_PLANES_PER_VERTEX, len(points), 3))
    for turn in range(_PLANES_PER_VERTEX):
        vertex = vertex_of_pair[turn_of_pair == turn]
        region = region_of_pair[turn_of_pair == turn]
        normal = regions.normal[region]
        direction = normal.copy()
        for earlier in fixed[:turn, vertex]:
            direction -= dot(normal, earlier)[:, None] * earlier
        sine = length(direction)
        can_move = sine * _MAX_MOVE_PER_HEIGHT > 1
        direction = unit(direction) * can_move[:, None]
        height = dot(points[vertex] - regions.centre[region], normal)
        points[vertex] -= (height / np.where(can_move, sine, 1.0))[:, None] * direction
        fixed[turn, vertex] = direction
    return points
