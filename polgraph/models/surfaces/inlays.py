"""Finding a door or a pane that was laid into a wall with no hole for it, so that waves must cross both.

A plate is a flat, upright patch of one material: a sheet, or the face of a thin solid. Short rays from its
middle find the wall. A plate in a wall is an inlay. One that only lies against a wall may be a whiteboard or
the back of a bookcase, so it counts only if it looks like a door or a window.

The thresholds are all empirical. They choose when to warn, and change no result.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, connected_groups, dot, unit
from polgraph.models.surfaces.planes import Planes, air_side_of_planes
from polgraph.scene.geometry import Geometry, points_on
from polgraph.scene.materials import AIR, MaterialModel, layers_of, sheet_thickness
from polgraph.scene.ray_caster import RayCaster
from polgraph.scene.tolerances import CLEARANCE_METRES

_UP = np.array([0.0, 0.0, 1.0])
# A face is upright within 6°, and a wall is parallel to a plate within 6°.
MAX_UPRIGHT_NORMAL_Z = 0.1
_MIN_PARALLEL_COSINE = 0.995

# The smallest window.
_MIN_PLATE_SIDE_METRES = 0.3
_MIN_PLATE_SQUARE_METRES = 0.1
# The smallest hatch that is not of glass. What is narrower is a door's jamb, a beam or a post.
_MIN_OPAQUE_SIDE_METRES = 0.55
# A door may be drawn as thick as its wall. A body that is thicker for its sides is a column or a cabinet.
_MAX_PLATE_METRES = 0.45
_MAX_PLATE_THICKNESS_PER_SIDE = 0.5
# One that lies against a wall is as thin as a real leaf, and at most this far from the wall's surface.
_MAX_LEAF_METRES = 0.1
_MAX_GAP_METRES = 0.01
# A door is at least this tall and at most this wide, and starts this near to a floor or its wall's foot.
_MIN_DOOR_HEIGHT_METRES = 1.8
_MAX_DOOR_WIDTH_METRES = 2.5
_MAX_THRESHOLD_METRES = 0.05
# The sides of a bookcase are sought this far in front of its back, and this far beyond its edges.
_SHELF_DEPTH_METRES = 0.12
_SIDE_BOARD_METRES = 0.05

# What is smaller is no wall. Unless its material says that it is one, a wall is also taller than a cupboard.
_MIN_WALL_SQUARE_METRES = 1.0
_MIN_WALL_HEIGHT_METRES = 2.2
_MAX_WALL_METRES = 1.5
# A plate that covers more of its wall than this is a lining.
_MAX_COVERED_SHARE = 0.9

_PROBES_PER_PLATE = 16
# The materials of walls, and those that are put in a wall to be seen through.
_WALL_MATERIALS = frozenset({"concrete", "brick", "plasterboard", "marble"})
_CLEAR_MATERIALS = frozenset({"glass", "clear_acrylic", AIR})
# Words in the names of objects and parts.
_OPENING_WORDS = frozenset({"door", "window", "pane", "glazing"})
_HUNG_WORDS = frozenset(
    {"mirror", "whiteboard", "blackboard", "picture", "screen", "tv", "radiator", "curtain", "absorber"}
)
_BUILDING_KINDS = ("room", "floor_plan")


class Inlay(NamedTuple):
    """A `face` of the plate and the `wall_face` behind it.

    `start` and `stop` (3,) are the plate's opposite corners, lower and upper, moved onto the wall.
    """

    face: int
    wall_face: int
    start: Reals
    stop: Reals


class _Patches(NamedTuple):
    """Some `faces` (n,) in G groups: the `group` (n,) of each, and the groups' sizes (G,) in metres and m².

    `left` and `right` are measured along the first axis of the frame of the group's plane.
    """

    faces: Indices
    group: Indices
    area: Reals
    left: Reals
    right: Reals
    bottom: Reals
    top: Reals


class _Plates(NamedTuple):
    """n plates. Each has one of its faces as `face`, and a `normal` (n, 3) that points to the air.

    `probes` (n, probes, 3) are spread over it, halfway through its `thickness`. `start` and `stop` (n, 3) are
    its opposite corners at that depth.
    """

    face: Indices
    normal: Reals
    thickness: Reals
    area: Reals
    probes: Reals
    start: Reals
    stop: Reals


def find_inlays(geometry: Geometry) -> list[Inlay]:
    """The doors and panes in uncut walls. A solid one is listed for each of its two sides."""
    surfaces = _upright_surfaces(geometry)
    faces = surfaces.faces[surfaces.area[surfaces.group] >= _MIN_PLATE_SQUARE_METRES]
    is_building = np.array([item.kind in _BUILDING_KINDS for item in geometry.objects], dtype=bool)
    is_masonry = np.array(
        [bool(_itu_names(item) & _WALL_MATERIALS) for item in geometry.materials], dtype=bool
    )
    is_structure = is_building[geometry.faces.owner] | is_masonry[geometry.material]

    is_tall = (surfaces.top - surfaces.bottom >= _MIN_WALL_HEIGHT_METRES)[surfaces.group]
    is_large = surfaces.area[surfaces.group] >= _MIN_WALL_SQUARE_METRES
    walls = surfaces.faces[is_large & (is_tall | is_structure[surfaces.faces])]
    candidates = faces[~is_structure[faces]]

    inlays: list[Inlay] = []
    for material in np.unique(geometry.material[candidates]):
        other_walls = walls[geometry.material[walls] != material]
        if len(other_walls):
            plates = _plates(geometry, candidates[geometry.material[candidates] == material])
            if len(plates.face):
                inlays += _Search(geometry, surfaces, other_walls, is_structure).inlays(plates)
    return inlays


def _upright_surfaces(geometry: Geometry) -> _Patches:
    """The upright faces, grouped by plane, side, material and object."""
    planes = geometry.cached(Planes)
    is_upright = np.abs(planes.normal[:, 2]) < MAX_UPRIGHT_NORMAL_Z
    # This leaves out the facets of curved furniture, however many there are.
    faces = np.flatnonzero((is_upright & (planes.area >= _MIN_PLATE_SQUARE_METRES))[planes.of_face])
    labels = (air_side_of_planes(geometry), geometry.material, geometry.faces.owner)
    return _measured(geometry, faces, _numbered(planes.of_face[faces], *(label[faces] for label in labels)))


def _numbered(*labels: Indices) -> Indices:
    """A number from 0 for each distinct row of some columns (n,) of integers."""
    number = np.zeros(len(labels[0]), dtype=np.int64)
    for label in labels:
        values, rank = np.unique(label, return_inverse=True)
        _, number = np.unique(number * len(values) + rank, return_inverse=True)
    return number


def _measured(geometry: Geometry, faces: Indices, group: Indices) -> _Patches:
    planes = geometry.cached(Planes)
    count = group.max(initial=-1) + 1
    triangles = geometry.triangles[faces]
    along = dot(triangles, planes.frame[planes.of_face[faces], :1])

    def least(values: Reals) -> Reals:
        """The least of the corners' values (n, 3) in each group."""
        result = np.full(count, np.inf)
        np.minimum.at(result, group, values.min(axis=1))
        return result

    return _Patches(
        faces=faces,
        group=group,
        area=np.bincount(group, geometry.areas[faces], count).astype(float),
        left=least(along),
        right=-least(-along),
        bottom=least(triangles[..., 2]),
        top=-least(-triangles[..., 2]),
    )


def _connected_patches(geometry: Geometry, faces: Indices) -> _Patches:
    """The faces, grouped by the corners that they share within a plane. So each door is one group."""

    planes = geometry.cached(Planes)
    plane = np.repeat(planes.of_face[faces], 3)
    corners = geometry.triangles[faces].reshape(-1, 3)
    along = np.rint(dot(corners, planes.frame[plane, 0]) / CLEARANCE_METRES).astype(np.int64)
    height = np.rint(corners[:, 2] / CLEARANCE_METRES).astype(np.int64)
    vertex = _numbered(plane, along, height).reshape(-1, 3)

    component = connected_groups(vertex.max() + 1, vertex[:, :2].ravel(), vertex[:, 1:].ravel())
    return _measured(geometry, faces, component[vertex[:, 0]])


def _plates(geometry: Geometry, faces: Indices) -> _Plates:
    """The patches among some faces of one material that have the size of a door or a window."""
    planes = geometry.cached(Planes)
    patches = _connected_patches(geometry, faces)
    probed_faces, probes = _spread_probes(geometry, patches)
    face = probed_faces[:, 0]
    is_solid = geometry.air_side[face] != 0
    normal = geometry.normals[face] * np.where(is_solid, geometry.air_side[face], 1)[:, None]

    # A solid's thickness is the way to its opposite face.
    inward = np.repeat(-normal, _PROBES_PER_PLATE, axis=0)
    hits = RayCaster(geometry.triangles[faces]).first_hits(probes.reshape(-1, 3), inward)
    depth = np.full(len(inward), np.inf)
    depth[hits.ray] = hits.distance
    thickness = np.where(is_solid, np.median(depth.reshape(-1, _PROBES_PER_PLATE), axis=1), 0.0)

    shorter_side = np.minimum(patches.right - patches.left, patches.top - patches.bottom)
    kept = np.flatnonzero(
        (patches.area >= _MIN_PLATE_SQUARE_METRES)
        & (shorter_side >= _MIN_PLATE_SIDE_METRES)
        & (thickness <= np.minimum(_MAX_PLATE_THICKNESS_PER_SIDE * shorter_side, _MAX_PLATE_METRES))
    )
    middle_probes = probes[kept] - (thickness[kept, None] / 2 * normal[kept])[:, None]
    across = planes.frame[planes.of_face[face[kept]], 0]

    def corner(along: Reals, height: Reals) -> Reals:
        point = middle_probes[:, 0]
        return point + (along - dot(point, across))[:, None] * across + (height - point[:, 2])[:, None] * _UP

    return _Plates(
        face=face[kept],
        normal=normal[kept],
        thickness=thickness[kept],
        area=patches.area[kept],
        probes=middle_probes,
        start=corner(patches.left[kept], patches.bottom[kept]),
        stop=corner(patches.right[kept], patches.top[kept]),
    )


def _spread_probes(geometry: Geometry, patches: _Patches) -> tuple[Indices, Reals]:
    """Faces (G, probes) and points (G, probes, 3) on them, evenly over the area of each patch."""
    faces = patches.faces[np.argsort(patches.group, kind="stable")]
    # Systematic sampling: equal steps along the running sum of the areas.
    share = (np.arange(_PROBES_PER_PLATE) + 0.5) / _PROBES_PER_PLATE
    area_before = np.cumsum(patches.area) - patches.area
    place = np.searchsorted(
        np.cumsum(geometry.areas[faces]), area_before[:, None] + np.outer(patches.area, share)
    )
    probed_faces = faces[place.clip(max=len(faces) - 1)]
    # The same points on every call.
    u, v = np.random.default_rng(0).random((2, _PROBES_PER_PLATE))
    return probed_faces, points_on(geometry.triangles[probed_faces], u, v)


class _Search:
    """Compares plates with some `walls`, which are faces among the upright `surfaces`.

    `is_structure` (T,) marks the faces that are surely no furniture.
    """

    def __init__(self, geometry: Geometry, surfaces: _Patches, walls: Indices, is_structure: Flags) -> None:
        self._geometry = geometry
        self._surfaces = surfaces
        self._walls = walls
        self._is_structure = is_structure
        self._caster = RayCaster(geometry.triangles[walls])
        self._clearance = max(CLEARANCE_METRES, 2 * self._caster.gap)
        self._sheet_thickness = np.array([sheet_thickness(material) for material in geometry.materials])

    def inlays(self, plates: _Plates) -> Iterator[Inlay]:
        """The plates that most of their probes find in a wall, or against one."""
        geometry = self._geometry
        face_ahead, ahead = self._nearest_wall(plates.probes, plates.normal)
        face_behind, behind = self._nearest_wall(plates.probes, -plates.normal)
        wall_face = np.where(ahead < behind, face_ahead, face_behind)
        distance = np.minimum(ahead, behind)
        thickness = plates.thickness[:, None]

        # Between two faces that have their air on the far side is the inside of a solid wall.
        air_ahead = geometry.air_side[face_ahead] * dot(geometry.normals[face_ahead], plates.normal[:, None])
        air_behind = geometry.air_side[face_behind] * dot(
            geometry.normals[face_behind], plates.normal[:, None]
        )
        is_sunk = (
            (air_ahead > 0) & (air_behind < 0) & (distance > self._clearance) & np.isfinite(ahead + behind)
        )
        # A sheet must pass through the middle half of the plate, since a board may be hung a little too deep.
        is_sheet = geometry.air_side[wall_face] == 0
        straddles = is_sheet & (distance <= thickness / 4 + self._clearance)
        # A sheet stands for a wall that reaches half its thickness to either side.
        to_surface = distance - is_sheet * self._sheet_thickness[geometry.material[wall_face]] / 2
        touches = (to_surface <= thickness / 2 + _MAX_GAP_METRES) & (thickness <= _MAX_LEAF_METRES)

        is_inside = is_sunk | straddles
        is_near = is_inside | touches
        for plate in np.flatnonzero(is_near.mean(axis=1) >= 0.5).tolist():
            wall = int(wall_face[plate, is_near[plate].argmax()])
            if self._is_inlay(plates, plate, wall, is_inside[plate].mean() >= 0.5):
                yield Inlay(
                    face=int(plates.face[plate]),
                    wall_face=wall,
                    start=self._onto_wall(plates.start[plate], wall),
                    stop=self._onto_wall(plates.stop[plate], wall),
                )

    def _nearest_wall(self, probes: Reals, direction: Reals) -> tuple[Indices, Reals]:
        """The parallel wall's face that each probe (n, probes, 3) meets along its plate's `direction` (n, 3).

        The second result is the distance to it, which is infinite where there is none.
        """
        directions = np.repeat(direction, _PROBES_PER_PLATE, axis=0)
        # From a little behind, so that a wall through the probe itself is met.
        origins = probes.reshape(-1, 3) - self._clearance * directions
        hits = self._caster.first_hits(origins, directions, _MAX_WALL_METRES)
        cosine = dot(self._geometry.normals[self._walls[hits.face]], directions[hits.ray])
        hits = hits.select(np.abs(cosine) > _MIN_PARALLEL_COSINE)

        face = np.zeros(len(origins), dtype=np.int64)
        face[hits.ray] = self._walls[hits.face]
        distance = np.full(len(origins), np.inf)
        distance[hits.ray] = hits.distance - self._clearance
        return face.reshape(probes.shape[:2]), distance.reshape(probes.shape[:2])

    def _is_inlay(self, plates: _Plates, plate: int, wall: int, is_inside: bool) -> bool:
        """Whether a plate that is in a wall or against it was meant to be a way through."""
        geometry = self._geometry
        face = plates.face[plate]
        if not is_inside and self._are_of_one_building_model(face, wall):
            return False
        name_words = self._name_words(face, wall)
        is_named_opening = bool(name_words & _OPENING_WORDS)
        if (name_words & _HUNG_WORDS and not is_named_opening) or self._is_cupboard(wall):
            return False

        surface = self._surfaces.group[np.searchsorted(self._surfaces.faces, wall)]
        is_clear = _itu_names(geometry.materials[geometry.material[face]]) <= _CLEAR_MATERIALS
        span = plates.stop[plate] - plates.start[plate]
        if not is_clear and min(np.hypot(*span[:2]), span[2]) < _MIN_OPAQUE_SIDE_METRES:
            return False
        if not (is_named_opening or is_clear):
            is_lining = plates.area[plate] > _MAX_COVERED_SHARE * self._surfaces.area[surface]
            if is_lining or not (
                is_inside or self._has_shape_of_door(plates, plate, self._surfaces.bottom[surface])
            ):
                return False
        return is_inside or not self._has_side_boards(plates, plate, wall)

    def _are_of_one_building_model(self, face: int, wall: int) -> bool:
        """Whether both are from one file that declares its solids, as IFC does. It has its openings cut."""
        owner = self._geometry.faces.owner
        declared_solid = self._geometry.objects[owner[wall]].mesh.declared_solid
        return bool(owner[face] == owner[wall]) and any(declared_solid.values())

    def _name_words(self, face: int, wall: int) -> set[str]:
        """The words that name a plate: those of its object, and of that object's parts of its material."""
        geometry = self._geometry
        owner = geometry.objects[geometry.faces.owner[face]]
        material = geometry.materials[geometry.material[face]]
        parts = zip(owner.mesh.part_names, owner.materials, strict=True)
        names = [part for part, its_material in parts if its_material == material]
        # An object that holds the wall too is named after the building.
        if geometry.faces.owner[face] != geometry.faces.owner[wall]:
            names.append(owner.name)
        return _words(" ".join(names))

    def _is_cupboard(self, wall: int) -> bool:
        """Whether what seemed a wall is the face of a deep solid that is not of masonry."""
        geometry = self._geometry
        if self._is_structure[wall] or geometry.air_side[wall] == 0:
            return False
        centre = geometry.triangles[[wall]].mean(axis=1)
        inward = -geometry.air_side[wall] * geometry.normals[[wall]]
        return not len(self._caster.first_hits(centre, inward, _MAX_PLATE_METRES).ray)

    def _has_shape_of_door(self, plates: _Plates, plate: int, foot_of_wall: float) -> bool:
        start = plates.start[plate]
        span = plates.stop[plate] - start
        if span[2] < _MIN_DOOR_HEIGHT_METRES or np.hypot(*span[:2]) > _MAX_DOOR_WIDTH_METRES:
            return False
        if start[2] - foot_of_wall <= _MAX_THRESHOLD_METRES:
            return True
        # A wall may run on through several storeys, so look for a floor on either side of the plate.
        above_sill = start + span * (0.5, 0.5, 0.0) + _MAX_THRESHOLD_METRES * _UP
        origins = above_sill + np.outer([1, -1], _SHELF_DEPTH_METRES * plates.normal[plate])
        floors = self._geometry.caster.first_hits(origins, np.array([-_UP, -_UP]), 2 * _MAX_THRESHOLD_METRES)
        return len(floors.ray) > 0

    def _has_side_boards(self, plates: _Plates, plate: int, wall: int) -> bool:
        """Whether the plate is the back or the side of furniture: other boards stand out from two edges."""
        geometry = self._geometry
        span = plates.stop[plate] - plates.start[plate]
        centre = plates.start[plate] + span / 2
        off_wall = centre - self._onto_wall(centre, wall)
        # A sheet that lies on a solid's face has the room on that face's air side.
        outward = (
            geometry.air_side[wall] * geometry.normals[wall] if geometry.air_side[wall] else unit(off_wall)
        )
        across = unit(span * (1.0, 1.0, 0.0))
        origins = np.tile(centre + _SHELF_DEPTH_METRES * outward, (2, 1))
        reach = np.hypot(*span[:2]) / 2 + _SIDE_BOARD_METRES
        hits = geometry.caster.first_hits(origins, np.array([across, -across]), reach)
        return bool(np.count_nonzero(~self._is_structure[hits.face]) == len(origins))

    def _onto_wall(self, point: Reals, wall: int) -> Reals:
        normal = self._geometry.normals[wall]
        return point - dot(point - self._geometry.triangles[wall, 0], normal) * normal


def _itu_names(material: MaterialModel) -> set[str | None]:
    """The ITU names of a material or of its layers, with None for one that has none."""
    plain_materials = [layer.material for layer in layers_of(material)] or [material]
    return {getattr(plain, "itu", None) for plain in plain_materials}


def _words(name: str) -> set[str]:
    """The words of a name, in small letters and in the singular."""
    return {word for found in re.findall("[a-z]+", name.lower()) for word in (found, found.removesuffix("s"))}
