"""Walls that are drawn as two faces with nothing to join them, as between two rooms that are each a box.

Taken as two sheets, such a wall would lose twice what one does, whatever its thickness. So where two parallel
sheets of one material face each other across a wall's thickness, the part that they share is cut out of both
and becomes a closed solid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Flags, Indices, Reals, length, unit
from polgraph.scene.geometry import Faces, concatenate_faces
from polgraph.scene.materials import MaterialModel, stated_thickness
from polgraph.scene.objects import SceneObject
from polgraph.scene.solids import MAX_WALL_METRES, max_board_depth

if TYPE_CHECKING:
    from shapely import Polygon
    from shapely.geometry.base import BaseGeometry

# The numbers here are all empirical.
# Faces are parallel within this angle, and lie in one plane within this distance.
_PARALLEL_RADIANS = 2e-3
_PLANE_METRES = 2e-3
# Normals are first counted in cells of this size. Only a cell with this much area can be a wall's direction.
_NORMAL_CELL = 0.02
_MIN_WALL_SQUARE_METRES = 0.5
# A wall is at least this many times as high and as long as it is thick. Shelves and niches are not.
_MIN_SPAN_PER_THICKNESS = 2.5
# Sheets of a stated thickness are one wall only if they are about that near: else they are two boards.
_MAX_GAP_PER_STATED_THICKNESS = 1.25
# Two sheets of these are two panes, plates or boards, with air between them.
_NEVER_FILLED = (
    *("glass", "clear_acrylic", "metal", "absorber", "air"),
    *("ceiling_board", "chipboard", "plywood", "floorboard"),
)
# A plane is level if its normal's z is over this.
_LEVEL_NORMAL_Z = 0.9
# Outlines are rounded to this, so that triangles which touch leave no hairline between them.
_OUTLINE_GRID_METRES = 1e-9
_MIN_TRIANGLE_SQUARE_METRES = 1e-10


class _Candidates(NamedTuple):
    """The n `faces` that may be in a wall, with their `triangles` (n, 3, 3), `material` and `open_side`."""

    faces: Indices
    triangles: Reals
    material: Indices
    open_side: Indices


@dataclass(frozen=True, eq=False)
class _Sheet:
    """The `faces` of one material in one plane, with their `corners` (n, 3, 3) in the `frame` (u, v, normal).

    `open_side` is the side along the normal on which a wall's inside may lie: +1, −1, or 0 for either.
    """

    faces: Indices
    material: int
    open_side: int
    frame: Reals
    corners: Reals

    @cached_property
    def offset(self) -> float:
        return float(self.corners[..., 2].mean())

    @cached_property
    def bounds(self) -> Reals:
        """The least and the greatest (u, v), shape (2, 2)."""
        return np.stack([self.corners[..., :2].min(axis=(0, 1)), self.corners[..., :2].max(axis=(0, 1))])

    @cached_property
    def outline(self) -> "BaseGeometry":
        import shapely

        return shapely.union_all(shapely.polygons(self.corners[..., :2]), grid_size=_OUTLINE_GRID_METRES)

    def lift(self, points: Reals) -> Reals:
        """Points (..., 2) of the outline, in the scene. The plane is fitted, as it may be a little askew."""
        corners = self.corners.reshape(-1, 3)
        middle = corners.mean(axis=0)
        slope, *_ = np.linalg.lstsq(corners[:, :2] - middle[:2], corners[:, 2] - middle[2])
        height = middle[2] + (points - middle[:2]) @ slope
        return np.concatenate([points, height[..., None]], axis=-1) @ self.frame


@dataclass(frozen=True, eq=False)
class DoubleFace:
    """The `outline` over which the sheet `back` faces the sheet `front`, further along the normal."""

    back: _Sheet
    front: _Sheet
    outline: "Polygon"

    @property
    def thickness(self) -> float:
        """In metres."""
        return self.front.offset - self.back.offset

    @property
    def face(self) -> int:
        """One of the faces that it was drawn with."""
        return int(self.back.faces[0])

    @property
    def middle(self) -> Reals:
        """A point (3,) inside the wall."""
        point = np.array(self.outline.point_on_surface().coords[0])
        return (self.back.lift(point) + self.front.lift(point)) / 2

    def contains(self, points: Reals) -> Flags:
        """Whether points (n, 3) lie between the two faces."""
        import shapely

        u, v, height = self.back.frame @ points.T
        is_between = (height > self.back.offset) & (height < self.front.offset)
        is_between[is_between] = shapely.contains_xy(self.outline, u[is_between], v[is_between])
        return is_between


def find_double_faces(
    faces: Faces,
    objects: Sequence[SceneObject],
    materials: Sequence[MaterialModel],
    may_join: Flags,
    open_side: Indices,
) -> list[DoubleFace]:
    """The walls among the sheets that `may_join` (T,).

    `open_side` (T,) is +1 or −1 where a wall's inside can only lie along or against a face's normal, as
    outside a room, and 0 elsewhere.
    """
    is_fillable = np.array(
        [getattr(material, "itu", None) not in _NEVER_FILLED for material in materials], dtype=bool
    )
    chosen = np.flatnonzero(may_join & is_fillable[faces.material])
    if not len(chosen):
        return []
    candidates = _Candidates(
        faces=chosen,
        triangles=faces.triangles.take(chosen, 0),
        material=faces.material[chosen],
        open_side=open_side[chosen],
    )
    max_gap = np.array(
        [[_max_thickness(material, is_level) for is_level in (False, True)] for material in materials]
    )
    # A wall may span objects. But what moves is solid as a rule, and so changes none of these arguments.
    return objects[faces.owner[chosen[0]]].memo.call(_walls_among, candidates, max_gap)


def _walls_among(candidates: _Candidates, max_gap: Reals) -> list[DoubleFace]:
    """The walls among some faces. `max_gap` (M, 2) is each material's thickest wall, upright and level."""
    triangles = candidates.triangles
    area_vectors = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2

    walls: list[DoubleFace] = []
    for normal, members in _parallel_groups(area_vectors):
        parallel.stop_if_cancelled()
        side = candidates.open_side[members] * np.sign(area_vectors[members] @ normal).astype(np.int64)
        sheets = list(_sheets_along(normal, candidates, members, side))
        is_level = abs(normal[2]) > _LEVEL_NORMAL_Z
        walls += _pair_sheets(sheets, max_gap[:, int(is_level)])
    return walls


def fill_double_faces(faces: Faces, walls: Sequence[DoubleFace]) -> Faces:
    """The faces with each wall as a closed solid, and with what is left of its two sheets around it."""
    import shapely

    outlines_by_sheet: dict[_Sheet, list[Polygon]] = {}
    new_faces = []
    for wall in walls:
        outlines_by_sheet.setdefault(wall.back, []).append(wall.outline)
        outlines_by_sheet.setdefault(wall.front, []).append(wall.outline)
        new_faces.append(_like(faces, wall.face, _prism(wall), air_side=1))

    is_kept = np.ones(len(faces.triangles), dtype=bool)
    for sheet, outlines in outlines_by_sheet.items():
        is_kept[sheet.faces] = False
        rest = sheet.outline.difference(shapely.union_all(outlines), grid_size=_OUTLINE_GRID_METRES)
        triangles = sheet.lift(_triangulate(rest))
        # The winding says which side of a layered sheet is its first.
        if _signed_areas(sheet.corners[:1, :, :2])[0] < 0:
            triangles = triangles[:, ::-1]
        new_faces.append(_like(faces, sheet.faces[0], triangles, air_side=0))
    return concatenate_faces([faces.select(is_kept), *new_faces])


def _parallel_groups(area_vectors: Reals) -> Iterator[tuple[Reals, Indices]]:
    """Each direction that much area faces, either way, with the triangles that do."""
    from scipy.spatial import KDTree

    areas = length(area_vectors)
    normals = unit(area_vectors)
    # Of a normal's two senses, the one along a direction to which no wall is likely to be parallel.
    normals *= np.where(normals @ [0.31, 0.53, 0.79] < 0, -1, 1)[:, None]
    cells_per_axis = int(2 / _NORMAL_CELL) + 2
    cell = np.round((normals + 1) / _NORMAL_CELL).astype(np.int64) @ cells_per_axis ** np.arange(3)
    is_pending = np.bincount(cell, areas)[cell] >= _MIN_WALL_SQUARE_METRES
    pending = np.flatnonzero(is_pending)
    if not len(pending):
        return
    # Many faces have the very same normal, which a tree splits badly, so it holds each normal once.
    distinct, normal_of_pending = np.unique(normals[pending].round(6), axis=0, return_inverse=True)
    area_of_normal = np.bincount(normal_of_pending.ravel(), areas[pending])
    tree = KDTree(distinct)
    group_of_normal = np.full(len(distinct), -1)
    seeds = np.argsort(-area_of_normal, kind="stable")
    # A noisy scan has as many normals as faces, and no plane to find. Its faces are each too small to seed
    # one.
    for seed in seeds[area_of_normal[seeds] >= _MIN_WALL_SQUARE_METRES / 100]:
        if group_of_normal[seed] >= 0:
            continue
        near = np.array(tree.query_ball_point(distinct[seed], _PARALLEL_RADIANS))
        near = near[group_of_normal[near] < 0]
        group_of_normal[near] = seed
        if area_of_normal[near].sum() >= 2 * _MIN_WALL_SQUARE_METRES:
            members = pending[group_of_normal[normal_of_pending.ravel()] == seed]
            yield unit(areas[members] @ normals[members]), members


def _sheets_along(
    normal: Reals, candidates: _Candidates, members: Indices, open_side: Indices
) -> Iterator[_Sheet]:
    """Some parallel `members` of the candidates as sheets, in the order of their planes along the normal."""
    u = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    frame = np.stack([u, np.cross(normal, u), normal])
    corners = candidates.triangles[members] @ frame.T
    offset = corners[..., 2].mean(axis=1)
    order = np.argsort(offset, kind="stable")
    for plane in np.split(order, np.flatnonzero(np.diff(offset[order]) > _PLANE_METRES) + 1):
        is_flat = np.ptp(corners[plane, :, 2]) <= 2 * _PLANE_METRES
        if not is_flat or np.abs(_signed_areas(corners[plane, :, :2])).sum() < _MIN_WALL_SQUARE_METRES:
            continue
        plane = np.sort(plane)
        material = candidates.material[members[plane]]
        for index, side in np.unique(np.stack([material, open_side[plane]], axis=1), axis=0):
            chosen = plane[(material == index) & (open_side[plane] == side)]
            yield _Sheet(
                faces=candidates.faces[members[chosen]],
                material=index,
                open_side=side,
                frame=frame,
                corners=corners[chosen],
            )


def _pair_sheets(sheets: list[_Sheet], max_gap: Reals) -> list[DoubleFace]:
    """The walls between parallel sheets. The nearest pair is first, and no place serves twice."""
    import shapely

    pairs = []
    for place, back in enumerate(sheets):
        for front in sheets[place + 1 :]:
            gap = front.offset - back.offset
            if gap > max_gap[back.material]:
                break
            span = np.minimum(back.bounds[1], front.bounds[1]) - np.maximum(back.bounds[0], front.bounds[0])
            may_face = front.material == back.material and back.open_side >= 0 >= front.open_side
            if may_face and gap > _PLANE_METRES and span.min() >= _MIN_SPAN_PER_THICKNESS * gap:
                pairs.append((gap, back, front))

    walls = []
    unused: dict[_Sheet, BaseGeometry] = {}
    for gap, back, front in sorted(pairs, key=lambda pair: pair[0]):
        parallel.stop_if_cancelled()
        shared = unused.get(back, back.outline).intersection(unused.get(front, front.outline))
        for outline in shapely.get_parts(shared):
            if outline.area < _MIN_WALL_SQUARE_METRES:
                continue
            # The outline without its doors and windows.
            span = 2 * shapely.maximum_inscribed_circle(outline.convex_hull).length
            if span >= _MIN_SPAN_PER_THICKNESS * gap:
                walls.append(DoubleFace(back=back, front=front, outline=outline))
                for sheet in (back, front):
                    unused[sheet] = _areas_only(unused.get(sheet, sheet.outline).difference(outline))
    return walls


def _max_thickness(material: MaterialModel, is_level: bool) -> float:
    """The widest gap, in metres, across which two sheets of a material are one wall."""
    if (stated := stated_thickness(material)) is not None:
        return min(_MAX_GAP_PER_STATED_THICKNESS * stated, MAX_WALL_METRES)
    if is_level and getattr(material, "itu", None) == "wood":
        # They are shelves.
        return 0.0
    return min(max_board_depth(material), MAX_WALL_METRES)


def _prism(wall: DoubleFace) -> Reals:
    """The triangles (n, 3, 3) that close a wall, all facing out."""
    import shapely

    cap = _triangulate(wall.outline)
    triangles = [wall.front.lift(cap), wall.back.lift(cap)[:, ::-1]]
    # With the outer ring anticlockwise and the holes clockwise, the outside is always to the right.
    for ring in shapely.get_rings(shapely.orient_polygons(wall.outline)):
        back = wall.back.lift(shapely.get_coordinates(ring))
        front = wall.front.lift(shapely.get_coordinates(ring))
        triangles.append(np.stack([back[:-1], back[1:], front[1:]], axis=1))
        triangles.append(np.stack([back[:-1], front[1:], front[:-1]], axis=1))
    return np.concatenate(triangles)


def _areas_only(outline: "BaseGeometry") -> "BaseGeometry":
    """The polygons of an outline, without the lines and points that cutting may leave."""
    import shapely

    return shapely.MultiPolygon([part for part in shapely.get_parts(outline) if part.area > 0])


def _triangulate(outline: "BaseGeometry") -> Reals:
    """Anticlockwise triangles (n, 3, 2) that cover an outline."""
    import shapely

    pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(_areas_only(outline)))
    # Each ring repeats its first corner.
    triangles = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]
    return np.where(_signed_areas(triangles)[:, None, None] > 0, triangles, triangles[:, ::-1])


def _signed_areas(triangles: Reals) -> Reals:
    """The areas of plane triangles (n, 3, 2), which are negative where the corners run clockwise."""
    return np.linalg.det(triangles[:, 1:] - triangles[:, :1]) / 2


def _like(faces: Faces, model: int, triangles: Reals, air_side: int) -> Faces:
    """New faces with the material and the object of the face `model`. Slivers are left out."""
    cross = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    triangles = triangles[length(cross) / 2 > _MIN_TRIANGLE_SQUARE_METRES]
    copies = faces.select(np.full(len(triangles), model))
    return copies._replace(triangles=triangles, air_side=np.full(len(triangles), air_side, dtype=np.int8))
