"""Tracing specular paths exactly, from their mirror images, with the walls that they pass through.

Each path is traced twice. The nudged one, between ends that are moved a little, decides which faces are met.
The exact one, between the true ends, gives the points, directions and delay.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot, length, unit
from polgraph.graph.paths import MEETING, Paths, identities
from polgraph.models.surfaces.planes import Planes
from polgraph.models.surfaces.rays.bvh import NO_FACE, faces_between, hierarchy_of
from polgraph.models.surfaces.specular.clipped_corners import with_corners_whole
from polgraph.models.surfaces.specular.ray_families import END, count_reflections
from polgraph.models.surfaces.specular.wall_passages import CrossedSlabs, slabs_along_rays
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import REFLECT
from polgraph.scene.tolerances import GRAZING_METRES, NUDGE_METRES, NUDGE_SNAP_METRES, PLANE_DEPTH_METRES
from polgraph.units import SPEED_OF_LIGHT

# A nudge is a sine of the position along each axis. Roots of primes, in radians per metre, make it unrelated
# between any two points, and the phases keep it from vanishing at the origin.
_NUDGE_WAVENUMBERS = np.sqrt([[2, 3, 5], [13, 7, 11], [19, 23, 17]]) * 1e3
_NUDGE_PHASES = np.array([1, 2, 4])
# Where to look for the face at a reflection point, along its plane's u and v, in half gaps of the ray caster.
_SIDESTEPS = np.array([[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]])


class Candidates(NamedTuple):
    """Paths that may exist: to the end `target` (n,) by the planes `sequence` (n, width), padded with END.

    `amplitude` (n,) multiplies a path's Jones matrix.
    """

    target: Indices
    sequence: Indices
    amplitude: Reals

    def select(self, which: slice | Indices) -> "Candidates":
        """Some of the candidates."""
        return Candidates(
            target=self.target[which], sequence=self.sequence[which], amplitude=self.amplitude[which]
        )


class _Polylines(NamedTuple):
    """Paths by their `points` (n, width + 2, 3), their legs' `directions` (n, width + 1, 3) and `length`.

    After its last reflection, a path repeats its end and its last direction.
    """

    points: Reals
    directions: Reals
    length: Reals

    def select(self, which: Indices) -> "_Polylines":
        """Some of the paths."""
        return _Polylines(
            points=self.points[which], directions=self.directions[which], length=self.length[which]
        )


class _Legs(NamedTuple):
    """The L straight legs of some paths, in order, each with the number of its `path` and that one's length.

    A leg runs from `start_plane` to `end_face` in `end_plane`. At an antenna those are END and NO_FACE. The
    points and vectors are (L, 3): the exact leg's `start`, `end` and unit `direction`, and the nudged one's
    `nudged_start` and `nudged_span` from there to its end.
    """

    path: Indices
    path_length: Reals
    start_plane: Indices
    end_plane: Indices
    end_face: Indices
    start: Reals
    end: Reals
    direction: Reals
    nudged_start: Reals
    nudged_span: Reals


def join_candidates(sets: Sequence[Candidates]) -> Candidates:
    """Several sets as one, with their sequences padded to the widest."""
    width = max(candidates.sequence.shape[1] for candidates in sets)
    sequences = [
        np.pad(candidates.sequence, ((0, 0), (0, width - candidates.sequence.shape[1])), constant_values=END)
        for candidates in sets
    ]
    return Candidates(
        target=np.concatenate([candidates.target for candidates in sets]),
        sequence=np.concatenate(sequences),
        amplitude=np.concatenate([candidates.amplitude for candidates in sets]),
    )


def nudge(points: Reals) -> Reals:
    """Each point (..., 3) moved a little, in a direction that depends on its position alone.

    Which paths exist is decided between nudged ends. A path through the very corner of a room, which
    symmetric positions often have, then falls to one side and counts once.
    """
    return points + NUDGE_METRES * np.sin(dot(points[..., None, :], _NUDGE_WAVENUMBERS) + _NUDGE_PHASES)


def trace_exactly(
    walls: Walls,
    starts: Reals,
    source: int | Indices,
    ends: Reals,
    candidates: Candidates,
    with_whole_corners: bool = False,
) -> Paths:
    """Those of the candidates that are paths, from `starts[source]` to `ends` (n, 3).

    `source` is one for all candidates, or one for each. See `clipped_corners` for `with_whole_corners`.
    """
    planes = walls.planes
    width = int(count_reflections(candidates.sequence).max(initial=0))
    sequence = candidates.sequence[:, :width]
    nudged = _trace_images(planes, nudge(starts[source]), nudge(ends)[candidates.target], sequence)
    exact = _trace_images(planes, starts[source], ends[candidates.target], sequence)

    # A candidate is kept if it has a face to reflect it at each of its planes.
    path, step = np.nonzero(sequence != END)
    plane = sequence[path, step]
    faces = np.full(sequence.shape, NO_FACE)
    faces[path, step] = _reflecting_faces(
        walls, nudged.points[path, step + 1], nudged.directions[path, step], plane
    )
    cosine = dot(exact.directions[path, step], planes.normal[plane])
    reflects = (faces[path, step] != NO_FACE) & _is_not_grazing(cosine, exact.length[path])
    failure_count = np.bincount(path[~reflects], minlength=len(sequence))
    kept = np.flatnonzero(failure_count == 0)

    exact = exact.select(kept)
    legs = _split_into_legs(nudged.select(kept), exact, sequence[kept], faces[kept])
    crossed = _crossed_slabs(walls, legs)
    as_slabs = with_corners_whole(walls, crossed, legs.direction) if with_whole_corners else crossed
    meetings, leg_of_meeting = _list_meetings(walls, legs, crossed, as_slabs)
    meeting_count = np.bincount(legs.path[leg_of_meeting], minlength=len(kept))
    paths = Paths(
        starts=starts,
        ends=ends,
        slabs=walls.slabs,
        meetings=meetings,
        source=np.full(len(sequence), source)[kept],
        target=candidates.target[kept],
        delay=exact.length / SPEED_OF_LIGHT,
        departure=exact.directions[:, 0],
        arrival=exact.directions[:, -1],
        bounces=count_reflections(sequence[kept]),
        first=np.cumsum(meeting_count) - meeting_count,
        count=meeting_count,
        backward=np.zeros(len(kept), dtype=bool),
        sampled=np.zeros(len(kept), dtype=bool),
        factor=identities(len(kept)),
    )

    is_real = np.ones(len(kept), dtype=bool)
    is_real[legs.path[_legs_ending_at_joints(walls, legs, crossed)]] = False
    return paths.times(candidates.amplitude[kept]).select(is_real)


def _trace_images(planes: Planes, start: Reals, ends: Reals, sequence: Indices) -> _Polylines:
    """The paths from `start` to each of `ends` (n, 3) by the image method, as if the planes had no edges."""
    # These are on the axes (step, path). END picks an extra last plane with no normal, which mirrors nothing.
    normals = np.append(planes.normal, np.zeros((1, 3)), axis=0)[sequence.T]
    offsets = np.append(planes.offset, 0.0)[sequence.T]
    images = [np.broadcast_to(start, ends.shape)]
    for normal, offset in zip(normals, offsets, strict=True):
        images.append(images[-1] - 2 * (dot(images[-1], normal) - offset)[:, None] * normal)

    # Go back from the end, toward each image in turn as far as the plane that made it.
    points = [ends]
    directions = [unit(ends - images[-1])]
    for step in reversed(range(len(normals))):
        normal = normals[step]
        image = images[step + 1]
        point_height = dot(points[-1], normal) - offsets[step]
        image_height = dot(image, normal) - offsets[step]
        share = point_height / np.where(point_height != image_height, point_height - image_height, np.inf)
        points.append(points[-1] + share[:, None] * (image - points[-1]))
        # A leg in a corner has no length, so its direction is mirrored and not taken from its points.
        directions.append(directions[-1] - 2 * dot(directions[-1], normal)[:, None] * normal)
    return _Polylines(
        points=np.stack([images[0], *points[::-1]], axis=1),
        directions=np.stack(directions[::-1], axis=1),
        length=length(ends - images[-1]),
    )


def _reflecting_faces(walls: Walls, points: Reals, directions: Reals, plane: Indices) -> Indices:
    """The face at each reflection point (n, 3), or NO_FACE where its plane has none that mirrors the wave.

    A short ray is shot through the plane at each point, from the side that the wave comes from.
    """
    crossings = walls.crossings
    height = PLANE_DEPTH_METRES + 2 * crossings.gap
    normal = walls.planes.normal[plane]
    into_plane = normal * np.sign(dot(directions, normal))[:, None]
    above = points - height * into_plane
    reach = np.full(len(plane), 2 * height)

    faces = np.full(len(plane), NO_FACE)
    is_unsettled = np.ones(len(plane), dtype=bool)
    # In a corner the point may be nearer to a triangle's edge than single precision can tell. So a ray that
    # finds nothing is tried again a little to each side.
    for sidestep in _SIDESTEPS * crossings.gap / 2:
        origins = above + sidestep @ walls.planes.frame[plane, :2]
        for hits in crossings.follow(origins, into_plane, reach, is_unsettled):
            is_in_plane = walls.planes.of_face[hits.face] == plane[hits.ray]
            faces_the_wave = crossings.leaving(into_plane[hits.ray], hits.face) <= 0
            settled = hits.select(is_in_plane & faces_the_wave)
            faces[settled.ray] = np.where(walls.specular_fraction[settled.face] > 0, settled.face, NO_FACE)
            is_unsettled[settled.ray] = False
    return faces


def _is_not_grazing(cosine: Reals, path_length: Reals) -> Flags:
    """Whether a path truly meets a plane. One that lies in it neither reflects nor crosses."""
    return np.abs(cosine) * path_length > GRAZING_METRES


def _split_into_legs(nudged: _Polylines, exact: _Polylines, sequence: Indices, faces: Indices) -> _Legs:
    """The legs of paths that reflect at the `faces` in the planes `sequence`, both (n, width)."""
    plane_at_point = np.pad(sequence, ((0, 0), (1, 1)), constant_values=END)
    face_at_leg_end = np.pad(faces, ((0, 0), (0, 1)), constant_values=NO_FACE)
    path, step = np.nonzero(np.arange(sequence.shape[1] + 1) <= count_reflections(sequence)[:, None])
    nudged_start = nudged.points[path, step]
    return _Legs(
        path=path,
        path_length=exact.length[path],
        start_plane=plane_at_point[path, step].astype(np.int64),
        end_plane=plane_at_point[path, step + 1],
        end_face=face_at_leg_end[path, step],
        start=exact.points[path, step],
        end=exact.points[path, step + 1],
        direction=exact.directions[path, step],
        nudged_start=nudged_start,
        nudged_span=nudged.points[path, step + 1] - nudged_start,
    )


def _crossed_slabs(walls: Walls, legs: _Legs) -> CrossedSlabs:
    """The slabs that the nudged legs pass through. The rays of the result are the legs."""
    planes = walls.planes
    start = legs.nudged_start
    end = start + legs.nudged_span
    hits = faces_between(walls.geometry.cached(hierarchy_of), start, end, legs.start_plane)
    leg = hits.ray
    plane = planes.of_face[hits.face]

    is_other_plane = (plane != legs.start_plane[leg]) & (plane != legs.end_plane[leg])
    cosine = dot(legs.direction[leg], planes.normal[plane])
    # Reflections lie on the fitted planes, so in a corner those decide too, and not a file's rounded faces.
    changes_side = planes.height(start[leg], plane) * planes.height(end[leg], plane) < 0
    hits = hits.select(is_other_plane & _is_not_grazing(cosine, legs.path_length[leg]) & changes_side)
    return slabs_along_rays(
        walls.geometry, walls.is_side_of_stack, hits, start, unit(legs.nudged_span), length(legs.nudged_span)
    )


def _list_meetings(
    walls: Walls, legs: _Legs, crossed: CrossedSlabs, as_slabs: CrossedSlabs
) -> tuple[np.ndarray, Indices]:
    """The MEETING records of all crossings and reflections in order, and the leg of each, unsorted.

    The crossings are at the faces of `crossed`, but count as passing through those of `as_slabs`.
    """
    planes = walls.planes
    crossings = np.zeros(len(crossed.ray), MEETING)
    crossings["kind"] = crossed.kind
    crossings["slab"], crossings["thickness"] = walls.slab_and_thickness(as_slabs)
    crossings["plane"] = planes.of_face[as_slabs.face]
    crossings["point"] = _exact_crossing_points(planes, legs, crossed)

    reflected_leg = np.flatnonzero(legs.end_face != NO_FACE)
    reflections = np.zeros(len(reflected_leg), MEETING)
    reflections["kind"] = REFLECT
    reflections["slab"] = walls.reflecting_slab(legs.end_face[reflected_leg], legs.direction[reflected_leg])
    reflections["thickness"] = walls.thickness[reflections["slab"]]
    reflections["plane"] = legs.end_plane[reflected_leg]
    reflections["point"] = legs.end[reflected_leg]

    # A stable sort leaves each leg's crossings in their order, and before the reflection that ends it.
    leg = np.concatenate([crossed.ray, reflected_leg])
    meetings = np.concatenate([crossings, reflections], dtype=MEETING).take(np.argsort(leg, kind="stable"))
    meetings["normal"] = planes.normal[meetings["plane"]]
    return meetings, leg


def _exact_crossing_points(planes: Planes, legs: _Legs, crossed: CrossedSlabs) -> Reals:
    """Where the exact legs meet the faces that were found on the nudged ones, shape (n, 3)."""
    plane = planes.of_face[crossed.face]
    direction = legs.direction[crossed.ray]
    points = legs.start[crossed.ray] + crossed.distance[:, None] * direction
    height = planes.height(points, plane)
    # A point that is further off is the end of a leg inside a solid, and stays where it is.
    height[np.abs(height) > NUDGE_SNAP_METRES] = 0
    overshoot = height / dot(direction, planes.normal[plane])
    return points - overshoot[:, None] * direction


def _legs_ending_at_joints(walls: Walls, legs: _Legs, crossed: CrossedSlabs) -> Indices:
    """The legs that end inside a solid at a face of the same material. A joint in a wall reflects nothing."""
    end_face = legs.end_face[crossed.ray]
    is_same_material = (end_face != NO_FACE) & (crossed.material == walls.geometry.material[end_face])
    # A stretch that lasts to the end of a leg has that very length for its distance, so equality is exact.
    lasts_to_end = crossed.distance == length(legs.nudged_span)[crossed.ray]
    return crossed.ray[is_same_material & lasts_to_end]
