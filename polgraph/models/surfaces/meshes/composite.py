"""Simplifying one composite: the faces of one object, or of several that share vertices.

Only the clearance of its detail depends on the rest of the scene. So all else is worked out once, and the
thinning is done again only when a neighbour comes near enough to change that.
"""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Flags, Indices, Reals, bounding_box, dot, length, unit
from polgraph.models.surfaces.meshes.decimation import Decimated, decimate
from polgraph.models.surfaces.meshes.detail import clearance_reach, find_detail, max_error
from polgraph.models.surfaces.meshes.flattening import Flattened, flatten_noise
from polgraph.models.surfaces.meshes.regions import NO_REGION
from polgraph.models.surfaces.meshes.welded import WeldedMesh, area_vectors, welded_mesh
from polgraph.scene.geometry import FINISH, Faces
from polgraph.scene.memo import Memo
from polgraph.scene.ray_caster import Branch, RayCaster, Tree
from polgraph.scene.tolerances import MIN_TRIANGLE_SQUARE_METRES

# Thinned detail is off by at most about this many times its rms error. Empirical.
_PEAK_PER_RMS_ERROR = 3
_RAYS_AT_ONCE = 2**16


class Simplified(NamedTuple):
    """The `faces` (n,) of a composite that remain, with their new `triangles`, `air_side` and `finish`."""

    faces: Indices
    triangles: Reals
    air_side: Indices
    finish: np.ndarray


class Composite:
    """The `drawn` faces of a composite, welded and flattened. One to be `thinned` loses repeated faces.

    Attributes
    ----------
    is_flattened : bool
        Whether it has any noisy walls.
    low, high : (3,)
        The corners of its bounding box.
    """

    def __init__(self, drawn: Faces, thinned: bool) -> None:
        self.drawn = drawn
        self.low, self.high = bounding_box(drawn.triangles)
        self._faces = np.arange(len(drawn.triangles))
        mesh = welded_mesh(drawn.triangles)
        if thinned and (is_copy := _is_copy(drawn, mesh)).any():
            self._faces = self._faces[~is_copy]
            mesh = welded_mesh(drawn.triangles[~is_copy])

        self._air_side = drawn.air_side[self._faces]
        self._finish = np.zeros(len(self._faces), FINISH)
        flattened = flatten_noise(mesh)
        self.is_flattened = flattened is not None
        if flattened is not None:
            self._finish["roughness"] = flattened.roughness
            self._finish["displacement"] = length(flattened.points - mesh.points)[mesh.vertices].max(axis=1)
            mesh = mesh.with_points(flattened.points)
            self._air_side = _air_sides_of_walls(self._air_side, mesh, flattened)
        self._mesh = mesh
        self._memo = Memo()

    @cached_property
    def unthinned(self) -> Simplified:
        """The faces as they are once flattened."""
        return self._remaining(np.arange(len(self._faces)), self._mesh.vertices, self._finish)

    def thinned(self, wavelength: float, neighbours: "list[Neighbour]") -> Simplified:
        """The faces with their detail thinned out. The `neighbours` include this composite itself."""
        thinning = self._memo.call(_Thinning, self._mesh, self.drawn, self._faces, wavelength)
        kept, vertices = thinning.decimated(neighbours)
        finish = self._finish[kept]
        finish["is_detail"] = thinning.detail.is_detail[kept]
        finish["displacement"] += _PEAK_PER_RMS_ERROR * max_error(wavelength)
        return self._remaining(kept, vertices, finish)

    def _remaining(self, kept: Indices, vertices: Indices, finish: np.ndarray) -> Simplified:
        """The `kept` (n,) faces of the mesh, with these `vertices` (n, 3) and this `finish` (n,)."""
        triangles = self._mesh.points[vertices]
        # Flattening a corner may squeeze a face into a line.
        has_area = length(area_vectors(triangles)) > MIN_TRIANGLE_SQUARE_METRES
        return Simplified(
            faces=self._faces[kept][has_area],
            triangles=triangles[has_area],
            air_side=self._air_side[kept][has_area],
            finish=finish[has_area],
        )


class Neighbour(NamedTuple):
    """A `composite` that detail must keep clear of, and the `memo` that holds its ray-casting tree."""

    composite: Composite
    memo: Memo

    def caster(self) -> RayCaster:
        """Ray queries on its drawn faces."""
        triangles = self.composite.drawn.triangles
        return RayCaster([Branch(tree=self.memo.call(Tree, triangles), faces=np.arange(len(triangles)))])


class _Clearance(NamedTuple):
    """The `probes` (n,) that meet one neighbour within the reach, and their `distance` (n,) from it."""

    probes: Indices
    distance: Reals


class _Thinning:
    """The detail of a composite at one wavelength. Its `mesh` has these `faces` (T,) of the `drawn` ones."""

    def __init__(self, mesh: WeldedMesh, drawn: Faces, faces: Indices, wavelength: float) -> None:
        self._mesh = mesh
        self._reach = clearance_reach(wavelength)
        self.detail = find_detail(drawn.select(faces), mesh, wavelength)
        # A probe looks along the normal from the middle of a drawn face, both ways.
        probed = drawn.triangles[faces[self.detail.probed_faces]]
        self._origins = probed.mean(axis=1)
        self._normals = unit(area_vectors(probed))
        self._clearance_by_neighbour: WeakKeyDictionary[Composite, _Clearance] = WeakKeyDictionary()
        self._memo = Memo()

    def decimated(self, neighbours: list[Neighbour]) -> Decimated:
        """The mesh thinned out as far as the nearest surfaces allow."""
        clearance = np.full(len(self._origins), self._reach)
        for neighbour in neighbours:
            if neighbour.composite not in self._clearance_by_neighbour:
                self._clearance_by_neighbour[neighbour.composite] = self._measure_clearance(neighbour)
            probes, distance = self._clearance_by_neighbour[neighbour.composite]
            clearance[probes] = np.minimum(clearance[probes], distance)
        return self._memo.call(decimate, self._mesh, self.detail.bound_with(clearance))

    def _measure_clearance(self, neighbour: Neighbour) -> _Clearance:
        low = neighbour.composite.low - self._reach
        high = neighbour.composite.high + self._reach
        near = np.flatnonzero(((self._origins >= low) & (self._origins <= high)).all(axis=1))
        if not len(near):
            return _Clearance(probes=near, distance=np.zeros(0))
        caster = neighbour.caster()

        def measure(chunk: slice) -> Reals:
            origins = self._origins[near[chunk]]
            normals = self._normals[near[chunk]]
            distance = np.full(len(origins), np.inf)
            for direction in (normals, -normals):
                hits = caster.first_hits(origins, direction, self._reach)
                distance[hits.ray] = np.minimum(distance[hits.ray], hits.distance)
            return distance

        chunks = parallel.chunk_slices(len(near), _RAYS_AT_ONCE)
        distance = np.concatenate(list(parallel.parallel_map(measure, chunks)))
        is_hit = np.isfinite(distance)
        return _Clearance(probes=near[is_hit], distance=distance[is_hit])


def _is_copy(drawn: Faces, mesh: WeldedMesh) -> Flags:
    """Whether each face repeats an earlier one. Many exporters write each face once for either side.

    Rays meet only the first of them anyway. But an edge with four faces could not be collapsed.
    """
    vertices = mesh.vertices
    # Two of a face's three steps from corner to corner go up if it is wound like its sorted vertices.
    is_wound_as_sorted = (np.roll(vertices, -1, axis=1) > vertices).sum(axis=1) == 2
    air_side = np.where(is_wound_as_sorted, drawn.air_side, -drawn.air_side)
    keys = np.column_stack([drawn.material, air_side, np.sort(vertices, axis=1)])
    order = parallel.interruptible(np.lexsort, keys.T)
    is_copy = np.zeros(len(keys), dtype=bool)
    is_copy[order[1:]] = ~np.diff(keys[order], axis=0).any(axis=1)
    return is_copy


def _air_sides_of_walls(air_side: Indices, mesh: WeldedMesh, flattened: Flattened) -> Indices:
    """The air sides (T,), with the air where most of its wall has it for each flattened face of a solid.

    Noise along a wall can fold a small face over, which would then have its air inside the wall.
    """
    faces = np.flatnonzero((flattened.wall != NO_REGION) & (air_side != 0))
    wall = flattened.wall[faces]
    along_wall = np.where(dot(mesh.normals[faces], flattened.normal[faces]) < 0, -1, 1)
    votes = np.bincount(wall, mesh.areas[faces] * air_side[faces] * along_wall)
    air_side = air_side.copy()
    air_side[faces] = np.where(votes[wall] < 0, -along_wall, along_wall)
    return air_side
