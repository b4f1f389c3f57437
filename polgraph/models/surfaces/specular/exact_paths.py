"""Tracing specular paths exactly, from their mirror images, with the walls that they pass through."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot, length, unit
from polgraph.graph.paths import MEETING, Paths, identities
from polgraph.models.surfaces.planes import FLATNESS, Planes
from polgraph.models.surfaces.rays.bvh import faces_between, hierarchy_of
from polgraph.models.surfaces.specular.ray_families import END
from polgraph.models.surfaces.specular.wall_passages import Passage, passage
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.ray_caster import Hits
from polgraph.scene.slab import REFLECT
from polgraph.units import SPEED_OF_LIGHT

_NUDGE = 1.5e-4
_JUMBLE = np.sqrt([[2, 3, 5], [13, 7, 11], [19, 23, 17]]) * 1e3
_SIDESTEPS = np.array([[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]])
_GRAZING = 9e-4


class Candidates(NamedTuple):
    """Paths that may exist: to the end `target` by the planes `sequence` (n, width), padded with END.

    `amplitude` multiplies a path's Jones matrix.
    """

    target: Indices
    sequence: Indices
    amplitude: Reals

    def select(self, which: slice | Indices) -> "Candidates":
        """Some of the candidates."""
        return Candidates(self.target[which], self.sequence[which], self.amplitude[which])


def all_candidates(sets: Sequence[Candidates]) -> Candidates:
    """Several sets as one."""
    width = max(one.sequence.shape[1] for one in sets)
    sequences = [
        np.pad(one.sequence, ((0, 0), (0, width - one.sequence.shape[1])), constant_values=END)
        for one in sets
    ]
    return Candidates(
        target=np.concatenate([one.target for one in sets]),
        sequence=np.concatenate(sequences),
        amplitude=np.concatenate([one.amplitude for one in sets]),
    )


def nudged(points: Reals) -> Reals:
    """Each point moved a little, in a direction of its own.

    Which paths exist is decided between nudged ends. A path through the very corner of a room, which
    symmetric positions often have, then falls to one side and counts once. The paths themselves are exact.
    """
    return points + _NUDGE * np.sin(dot(points[..., None, :], _JUMBLE) + np.array([1, 2, 4]))


class _Unfolded(NamedTuple):
    """Paths by their `points` (n, width + 2, 3), their legs' `directions` (n, width + 1, 3) and `distance`.

    After its last reflection, a path repeats its end and its last direction.
    """

    points: Reals
    directions: Reals
    distance: Reals

    def select(self, which: Indices) -> "_Unfolded":
        return _Unfolded(self.points[which], self.directions[which], self.distance[which])


def trace_exactly(walls: Walls, starts: Reals, source: int, ends: Reals, candidates: Candidates) -> Paths:
    """Those of the candidates that are paths, from `starts[source]` to `ends`."""
    planes = walls.planes
    width = int((candidates.sequence != END).sum(axis=1).max(initial=0))
    sequence = candidates.sequence[:, :width]
    probe = _unfold(planes, nudged(starts[source]), nudged(ends)[candidates.target], sequence)
    exact = _unfold(planes, starts[source], ends[candidates.target], sequence)

    path, step = np.nonzero(sequence != END)
    plane = sequence[path, step]
    faces = np.full(sequence.shape, END)
    faces[path, step] = _reflecting_faces(
        walls, probe.points[path, step + 1], probe.directions[path, step], plane
    )
    cosine = dot(exact.directions[path, step], planes.normal[plane])
    reflects = (faces[path, step] >= 0) & _is_steep(cosine, exact.distance[path])
    kept = np.flatnonzero(np.bincount(path[~reflects], minlength=len(sequence)) == 0)

    exact = exact.select(kept)
    meetings, count, is_real = _meetings(walls, probe.select(kept), exact, sequence[kept], faces[kept])
    paths = Paths(
        starts=starts,
        ends=ends,
        slabs=walls.slabs,
        meetings=meetings,
        source=np.full(len(kept), source),
        target=candidates.target[kept],
        delay=exact.distance / SPEED_OF_LIGHT,
        departure=exact.directions[:, 0],
        arrival=exact.directions[:, -1],
        bounces=(sequence[kept] != END).sum(axis=1),
        first=np.cumsum(count) - count,
        count=count,
        backward=np.zeros(len(kept), dtype=bool),
        sampled=np.zeros(len(kept), dtype=bool),
        factor=identities(len(kept)),
    )
    return paths.times(candidates.amplitude[kept]).select(is_real)


def _meetings(
    walls: Walls, probe: _Unfolded, exact: _Unfolded, sequence: Indices, faces: Indices
) -> tuple[np.ndarray, Indices, Flags]:
    """All that the paths meet, in order; how many meetings each path has; and whether it is real."""
    planes = walls.planes
    # The planes at the two ends of each leg, and the face at its far end. An antenna has none.
    bounds = np.pad(sequence, ((0, 0), (1, 1)), constant_values=END)
    faces = np.pad(faces, ((0, 0), (0, 1)), constant_values=END)
    path, step = np.nonzero(np.arange(faces.shape[1]) <= (sequence != END).sum(axis=1)[:, None])
    own_planes = np.stack([bounds[path, step], bounds[path, step + 1]], axis=1)
    face = faces[path, step]

    start = probe.points[path, step]
    span = probe.points[path, step + 1] - start
    direction = exact.directions[path, step]
    found = _passage(walls, start, span, direction, own_planes, exact.distance[path])
    crossings = np.zeros(len(found.ray), MEETING)
    crossings["kind"] = found.kind
    crossings["slab"], crossings["thickness"] = walls.slabs_of(found)
    crossings["plane"] = planes.of[found.face]
    crossings["point"] = _onto(planes, exact.points[path, step][found.ray], direction[found.ray], found)

    reflected = np.flatnonzero(face != END)
    reflections = np.zeros(len(reflected), MEETING)
    reflections["kind"] = REFLECT
    reflections["slab"] = walls.slab_of[face[reflected]]
    reflections["thickness"] = walls.thickness[reflections["slab"]]
    reflections["plane"] = own_planes[reflected, 1]
    reflections["point"] = exact.points[path, step + 1][reflected]

    leg = np.concatenate([found.ray, reflected])
    meetings = np.concatenate([crossings, reflections], dtype=MEETING).take(np.argsort(leg, kind="stable"))
    meetings["normal"] = planes.normal[meetings["plane"]]
    is_real = np.ones(len(sequence), dtype=bool)
    is_real[path[_joints(walls, found, face, length(span))]] = False
    return meetings, np.bincount(path[leg], minlength=len(sequence)), is_real


def _passage(
    walls: Walls, start: Reals, span: Reals, direction: Reals, own: Indices, distance: Reals
) -> Passage:
    """The slabs on legs from `start` over `span` (n, 3), which begin and end on the planes `own` (n, 2)."""
    planes = walls.planes
    hits = faces_between(walls.geometry.derived(hierarchy_of), start, start + span, own[:, 0])
    plane = planes.of[hits.face]
    slope = dot(direction[hits.ray], planes.normal[plane])
    crossed = (plane[:, None] != own[hits.ray]).all(axis=1) & _is_steep(slope, distance[hits.ray])
    # Reflections lie on the fitted planes, so in a corner those decide too, and not a file's rounded faces.
    crossed &= planes.height(start[hits.ray], plane) * planes.height((start + span)[hits.ray], plane) < 0
    hits = Hits(*(values[crossed] for values in hits))
    return passage(walls.geometry, hits, start, unit(span), length(span))


def _onto(planes: Planes, starts: Reals, directions: Reals, found: Passage) -> Reals:
    """Where exact legs meet the faces that were found on nudged ones."""
    plane = planes.of[found.face]
    points = starts + found.distance[:, None] * directions
    height = planes.height(points, plane)
    height[np.abs(height) > 4 * _NUDGE] = 0
    return points - (height / dot(directions, planes.normal[plane]))[:, None] * directions


def _joints(walls: Walls, found: Passage, face: Indices, reach: Reals) -> Indices:
    """The legs that end inside a solid at a face of the same material. A joint in a wall reflects nothing."""
    face = face[found.ray]
    same = (face != END) & (found.material == walls.geometry.material[face])
    return found.ray[same & (found.distance == reach[found.ray])]


def _is_steep(cosine: Reals, distance: Reals) -> Flags:
    """Whether a path truly meets a plane. One that lies in it neither reflects nor crosses."""
    return np.abs(cosine) * distance > _GRAZING


def _unfold(planes: Planes, start: Reals, ends: Reals, sequence: Indices) -> _Unfolded:
    """The paths from `start` to each of `ends` (n, 3), by the image method."""
    # END picks a last plane with no normal, which mirrors nothing.
    normals = np.append(planes.normal, np.zeros((1, 3)), axis=0)[sequence.T]
    offsets = np.append(planes.offset, 0.0)[sequence.T]
    images = [np.broadcast_to(start, ends.shape)]
    for normal, offset in zip(normals, offsets, strict=True):
        images.append(images[-1] - 2 * (dot(images[-1], normal) - offset)[:, None] * normal)
    # A leg in a corner has no length, so directions come from the images and not from the points.
    points = [ends]
    directions = [unit(ends - images[-1])]
    for normal, offset, image in zip(normals[::-1], offsets[::-1], images[:0:-1], strict=True):
        near = dot(points[-1], normal) - offset
        far = dot(image, normal) - offset
        share = near / np.where(near != far, near - far, np.inf)
        points.append(points[-1] + share[:, None] * (image - points[-1]))
        directions.append(directions[-1] - 2 * dot(directions[-1], normal)[:, None] * normal)
    return _Unfolded(
        points=np.stack([images[0], *points[::-1]], axis=1),
        directions=np.stack(directions[::-1], axis=1),
        distance=length(ends - images[-1]),
    )


def _reflecting_faces(walls: Walls, points: Reals, directions: Reals, plane: Indices) -> Indices:
    """The triangle at each reflection point, or −1 where the plane has none that faces the wave."""
    height = 2 * FLATNESS + 2 * walls.crossings.gap
    normal = walls.planes.normal[plane]
    into = normal * np.sign(dot(directions, normal))[:, None]
    faces = np.full(len(plane), -1)
    searching = np.ones(len(plane), dtype=bool)
    above = points - height * into
    # In a corner the point may be nearer to a triangle's edge than single precision can tell.
    for sidestep in _SIDESTEPS * walls.crossings.gap / 2:
        origins = above + sidestep @ walls.planes.frame[plane, :2]
        for hits in walls.crossings.follow(origins, into, np.full(len(plane), 2 * height), searching):
            own = walls.planes.of[hits.face] == plane[hits.ray]
            own &= walls.crossings.leaving(into[hits.ray], hits.face) <= 0
            face = hits.face[own]
            faces[hits.ray[own]] = np.where(walls.smooth[face] > 0, face, -1)
            searching[hits.ray[own]] = False
    return faces
