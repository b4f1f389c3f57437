"""Rooms from a floor plan: an outline, wall segments, a height, and the doors and windows.

A ring is a polygon's corners (n, 2), without a repeat of the first. Segments are arrays (n, 2, 2), on the
axes (segment, end, x or y).
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks, limits
from polgraph._util.arrays import Flags, Indices, Reals
from polgraph.errors import PolgraphError, about, warn
from polgraph.scene.mesh import Mesh
from polgraph.scene.objects import MaterialLike, SceneObject, choose_materials, material_arguments
from polgraph.scene.openings import Opening, checked_openings, opening_part_name
from polgraph.scene.planar_graph import PlanarGraph, enclosed_rings, inside_ring, planar_graph, ring_segments
from polgraph.scene.readers.assembly import Assembly, from_triangles
from polgraph.scene.readers.triangulation import ear_clip, signed_area
from polgraph.scene.tolerances import SAME_POINT_METRES
from polgraph.scene.wall_panels import NO_OPENING, Panels, wall_panels, warn_if_drawn_twice

# A greater height was probably given in centimetres or millimetres.
_MAX_HEIGHT_METRES = 70.0
# The same bound as on any position.
_MAX_COORDINATE_METRES = 1e8
# Each segment is tested against all the others, so the work grows as the square of this.
_MAX_SEGMENTS = 5_000
# A wall's two triangles, by its corners: 0 and 1 at the bottom, and 2 and 3 above those. Their normals point
# to the left of the way from 0 to 1, as seen from above.
_WALL_TRIANGLES = np.array([0, 2, 3, 0, 3, 1])


class _Plan(NamedTuple):
    """A storey before its openings are cut.

    The `floor_rings` and the segments of the `outer_walls` run anticlockwise, and the `partitions` as they
    were drawn. `junctions` (n, 2) are the points where walls end or meet.
    """

    height: float
    floor_rings: list[Reals]
    outer_walls: Reals
    partitions: Reals
    junctions: Reals


def floor_plan_object(
    name: str,
    *,
    height: float,
    outline: ArrayLike | None,
    walls: Sequence[ArrayLike],
    openings: Sequence[Mapping[str, object]],
    material: MaterialLike | None,
    materials: Mapping[str, MaterialLike] | None,
) -> SceneObject:
    """The object that `Scene.add_floor_plan` adds, which describes the arguments."""
    plan = _checked_plan(height, outline, walls)
    checked = checked_openings(openings, plan.height)
    mesh = _mesh(plan, checked)

    # `materials` speaks of the uncut plan: it may name a wall that is all window, but not the window.
    uncut = _mesh(plan, []) if checked else mesh
    uncut_materials, _ = choose_materials(uncut, material, materials)
    material_of_part = dict(zip(uncut.part_names, uncut_materials, strict=True)) | dict(mesh.declared)

    shape: dict[str, Any] = {
        "height": plan.height,
        "outline": None if outline is None else checks.reals(outline, "outline").tolist(),
        "walls": [checks.reals(wall, "walls").tolist() for wall in walls],
    }
    if checked:
        shape["openings"] = [opening.arguments for opening in checked]
    return SceneObject(
        name=name,
        kind="floor_plan",
        arguments=shape | material_arguments(material, materials),
        mesh=mesh,
        materials=tuple(material_of_part[part] for part in mesh.part_names),
    )


def floor_plan_mesh(
    height: float,
    outline: ArrayLike | None = None,
    walls: Iterable[ArrayLike] = (),
    openings: Iterable[Mapping[str, object]] = (),
) -> Mesh:
    """Sheets from z = 0 to `height`, in the parts "floor", "ceiling", "walls" and "partitions".

    `outline` is a polygon of (x, y) in metres, which gives "walls". Each of `walls` is a segment or a
    polyline, and they give "partitions". What is drawn twice stands once. With no outline, floor and
    ceiling cover the area that the segments enclose, or their convex hull if any lies outside that area.
    Each of `openings` is cut out. If it has a material, a part such as "opening-0" fills it.
    """
    plan = _checked_plan(height, outline, walls)
    return _mesh(plan, checked_openings(openings, plan.height))


def _checked_plan(height: float, outline: ArrayLike | None, walls: Iterable[ArrayLike]) -> _Plan:
    with about("height"):
        height = checks.positive(height, "height in metres", _MAX_HEIGHT_METRES)
    ring = np.zeros((0, 2)) if outline is None else _checked_outline(outline)
    outer_walls = ring_segments(ring)
    segments = np.concatenate([outer_walls, *_wall_segments(walls)])
    _check_size(segments)

    graph = planar_graph(segments)
    partition_edges = _partition_edges(graph, len(outer_walls))
    partitions = graph.points[partition_edges]
    if outline is None:
        floor_rings = enclosed_rings(graph.points, partition_edges) or [_convex_hull(graph.points)]
    else:
        floor_rings = [ring]
        _warn_if_outside(partitions, ring)
    return _Plan(
        height=height,
        floor_rings=floor_rings,
        outer_walls=outer_walls,
        partitions=partitions,
        junctions=graph.points,
    )


def _mesh(plan: _Plan, openings: Sequence[Opening]) -> Mesh:
    """The plan's sheets. A material's first layer is on the side to which a sheet's normal points.

    That is into the room for the floor, the ceiling and the outer walls, and to the left for a partition.
    """
    assembly = Assembly()
    for ring in plan.floor_rings:
        assembly.add(from_triangles(_at_height(ring, 0.0), ear_clip(ring), "floor"))
    for ring in plan.floor_rings:
        assembly.add(from_triangles(_at_height(ring, plan.height), ear_clip(ring)[:, ::-1], "ceiling"))

    walls = np.concatenate([plan.outer_walls, plan.partitions])
    panels = wall_panels(walls, plan.junctions, plan.height, openings)
    warn_if_drawn_twice(panels, openings)
    is_wall = panels.opening == NO_OPENING
    is_outer = panels.wall < len(plan.outer_walls)
    assembly.add(_panel_mesh(panels, is_wall & is_outer, "walls"))
    assembly.add(_panel_mesh(panels, is_wall & ~is_outer, "partitions"))

    for index, opening in enumerate(openings):
        if opening.material is not None:
            part_name = opening_part_name(index)
            filling = _panel_mesh(panels, panels.opening == index, part_name)
            # Declared, so that the mesh keeps it where it stands without its plan, as a second plan's does.
            assembly.add(replace(filling, declared={part_name: opening.material}))
    return assembly.to_mesh()


def _partition_edges(graph: PlanarGraph, outline_segment_count: int) -> Indices:
    """The edges (n, 2) of the inner walls, each once, and none that runs along the outline."""
    is_on_outline = graph.segment < outline_segment_count
    seen = {frozenset(edge) for edge in graph.edges[is_on_outline].tolist()}
    partition_edges = []
    for edge in graph.edges[~is_on_outline].tolist():
        if frozenset(edge) not in seen:
            seen.add(frozenset(edge))
            partition_edges.append(edge)
    return np.array(partition_edges, dtype=np.int64).reshape(-1, 2)


def _convex_hull(points: Reals) -> Reals:
    """The anticlockwise ring round points (n, 2)."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return points[ConvexHull(points).vertices]
    except QhullError:
        raise PolgraphError(
            "The walls lie on one line, so they span no floor. Give an `outline` too.", key="walls"
        ) from None


def _panel_mesh(panels: Panels, chosen: Flags, part_name: str) -> Mesh:
    """Two triangles for each of the chosen panels."""
    segments = panels.segments[chosen]
    bottom, top = panels.levels[chosen].T[..., None, None]
    corners = np.concatenate([_at_height(segments, bottom), _at_height(segments, top)], axis=1)
    faces = 4 * np.arange(len(segments))[:, None] + _WALL_TRIANGLES
    return from_triangles(corners.reshape(-1, 3), faces.reshape(-1, 3), part_name)


def _at_height(points: Reals, z: Reals | float) -> Reals:
    """Points (..., 2) of the plan as points (..., 3) in space. `z` must broadcast to (..., 1)."""
    return np.concatenate([points, np.full((*points.shape[:-1], 1), z)], axis=-1)


def _checked_outline(outline: ArrayLike) -> Reals:
    """The outline as an anticlockwise ring that does not cross itself."""
    with about("outline"):
        ring = _checked_polyline(outline, "outline", min_points=3, example="[[0, 0], [5, 0], [5, 4], [0, 4]]")
    if np.hypot(*(ring[-1] - ring[0])) <= SAME_POINT_METRES:
        ring = ring[:-1]
    segments = ring_segments(ring)
    _check_size(segments)

    # In a simple polygon, just two edges meet at each point.
    graph = planar_graph(segments)
    degree = np.bincount(graph.edges.ravel(), minlength=len(graph.points))
    junctions = graph.points[degree > 2]
    if junctions.size or len(ring) < 3:
        x, y = junctions[0] if junctions.size else ring[0]
        raise PolgraphError(
            f"outline crosses or touches itself at ({x:g}, {y:g}). List the corners in order around the "
            "room, and give inner walls as `walls`.",
            key="outline",
        )
    return ring if signed_area(ring) > 0 else ring[::-1]


def _wall_segments(walls: Any) -> Iterator[Reals]:
    """The segments of each of a user's walls."""
    if isinstance(walls, str | bytes | dict) or not np.iterable(walls):
        raise PolgraphError(
            f"walls is {walls!r:.80}, but must list segments, such as [[[2, 0], [2, 3]]].", key="walls"
        )
    for index, wall in enumerate(walls):
        with about("walls"):
            points = _checked_polyline(wall, f"walls[{index}]", min_points=2, example="[[2, 0], [2, 3]]")
        yield np.stack([points[:-1], points[1:]], axis=1)


def _checked_polyline(value: Any, name: str, min_points: int, example: str) -> Reals:
    """A user's points (n, 2), without those that repeat the one before."""
    points = checks.reals(value, name)
    has_shape = points.ndim == 2 and points.shape[1] == 2 and len(points) > 0
    if has_shape and np.abs(points).max() < _MAX_COORDINATE_METRES:
        step_lengths = np.hypot(*np.diff(points, axis=0).T)
        points = points[np.append(True, step_lengths > SAME_POINT_METRES)]
        if len(points) >= min_points:
            return points
    raise PolgraphError(
        f"{name} is {value!r:.80}, but must list {min_points} or more different points (x, y) in metres, "
        f"such as {example}."
    )


def _check_size(segments: Reals) -> None:
    """Refuse a plan that is empty, has too many segments, or is too wide to be in metres."""
    if not len(segments):
        raise PolgraphError("There is neither an outline nor a wall. Give `outline`, `walls` or both.")
    checks.integer(len(segments), "the number of wall segments", 1, _MAX_SEGMENTS)
    width = np.ptp(segments.reshape(-1, 2), axis=0).max()
    if width > limits.BUILDING_METRES:
        raise PolgraphError(
            f"It is {width:,.0f} m wide, over the {limits.BUILDING_METRES:g} m of a building. Give the "
            "points in metres: divide millimetres by 1000 and centimetres by 100."
        )


def _warn_if_outside(partitions: Reals, ring: Reals) -> None:
    """Warn of a partition outside the outline. Each lies wholly on one side, as its middle does."""
    outside = partitions[~inside_ring(partitions.mean(axis=1), ring)]
    if outside.size:
        start, end = outside[0].tolist()
        warn(
            f"The wall from {start} to {end} lies outside the outline, "
            "with no floor or ceiling. Check its coordinates, or widen the outline."
        )
