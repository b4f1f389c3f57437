"""Telling which stretches of a patch's border are edges, by walking round them with short rays.

Meshes seldom say what meets along a line: boxes touch and overlap, and a wall ends in the middle of another.
So a probe starts in the air over the face, and circles the border until it meets a surface. The angle that it
has then turned through is the wedge's exterior angle. Only over 180° is there an edge.
"""

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, dot, minus, point_along, scaled, triple
from polgraph.models.surfaces.rays import bvh
from polgraph.models.surfaces.rays.bvh import (
    ENTERS,
    LEAVES,
    NO_FACE,
    Hierarchy,
    face_from_air,
    new_stack,
    next_face,
)
from polgraph.scene import tolerances
from polgraph.scene.tolerances import CLEARANCE_METRES, ENDLESS_METRES

# A stretch of the border of a `face`, seen from the side of its unit `normal`. It runs along the unit `axis`
# from `start` for `length` metres. `tangent` points into the face, and is normal × axis. `radius` is the
# probe's, in metres. The probe fills in the wedge's `other_face` and its exterior `angle` in radians.
BORDER = np.dtype(
    [
        ("start", "f8", 3),
        ("axis", "f8", 3),
        ("tangent", "f8", 3),
        ("normal", "f8", 3),
        ("length", "f8"),
        ("radius", "f8"),
        ("angle", "f8"),
        ("face", "i8"),
        ("other_face", "i8"),
    ]
)
# The exterior angle that stands for a joint: a sheet that another material continues in the same plane.
JOINT_ANGLE = np.pi

# The corners of the probe's way round, as angles from the face. None is a right angle, where faces often lie.
_WAY_ROUND_RADIANS = np.radians(np.array([25.0, 100.0, 172.0, 215.0, 262.0, 305.0, 350.0, 385.0]))
_RADIUS_PER_DEPTH = 0.4
# A wedge must turn by more than this. Planes that differ by less are merged anyway.
_MIN_TURN_RADIANS = 0.005
# A face whose normal has more than this along the edge is no side of the wedge, but stands across it.
_MAX_AXIAL_NORMAL = 0.1
# A border is probed about this often, and a change is then found by bisection.
_PROBE_SPACING_METRES = 0.05
_BISECTIONS = 10


@kernel(triples, tolerances, bvh)
def probe_borders(
    tree: Hierarchy,
    normals: Reals,
    air_side: Indices,
    material: Indices,
    borders: np.ndarray,
    found: np.ndarray,
) -> int:
    """Write the stretches of `borders` that are edges to `found` while there is room, and count them all.

    `normals` (T, 3), `air_side` and `material` are those of the geometry's faces.
    """
    stack = new_stack()
    count = 0
    for border in borders:
        probes = int(border.length / _PROBE_SPACING_METRES) + 1
        spacing = border.length / probes
        begin = 0.0
        wedge = _wedge_at(tree, stack, normals, air_side, material, border, spacing / 2)
        for probe in range(1, probes + 1):
            end = border.length
            following = wedge
            if probe < probes:
                end = (probe + 0.5) * spacing
                following = _wedge_at(tree, stack, normals, air_side, material, border, end)
                if _are_alike(tree, material, wedge, following):
                    continue
                last_alike = end - spacing
                for _ in range(_BISECTIONS):
                    middle = (last_alike + end) / 2
                    between = _wedge_at(tree, stack, normals, air_side, material, border, middle)
                    if _are_alike(tree, material, wedge, between):
                        last_alike = middle
                    else:
                        end = middle
            if wedge[0] != NO_FACE:
                if count < len(found):
                    found[count] = border
                    stretch = found[count]
                    stretch.face, stretch.other_face, stretch.angle = wedge
                    triples.put(stretch.start, point_along(triple(border.start), triple(border.axis), begin))
                    stretch.length = end - begin
                count += 1
            begin = end
            wedge = following
    return count


@inlined
def _are_alike(
    tree: Hierarchy, material: Indices, a: tuple[int, int, float], b: tuple[int, int, float]
) -> bool:
    """Whether two results of `_wedge_at` are the same wedge, or both none."""
    if a[0] == NO_FACE or b[0] == NO_FACE:
        return a[0] == b[0]
    same_materials = material[a[0]] == material[b[0]] and material[a[1]] == material[b[1]]
    same_planes = tree.plane_of_face[a[1]] == tree.plane_of_face[b[1]]
    return same_materials and same_planes and (a[2] == JOINT_ANGLE) == (b[2] == JOINT_ANGLE)


@kernel(triples, tolerances, bvh)
def _wedge_at(
    tree: Hierarchy,
    stack: Indices,
    normals: Reals,
    air_side: Indices,
    material: Indices,
    border: np.record,
    distance: float,
) -> tuple[int, int, float]:
    """The two faces and the exterior angle at a `distance` along a border. With no edge, both are NO_FACE."""
    no_edge = (NO_FACE, NO_FACE, 0.0)
    centre = point_along(triple(border.start), triple(border.axis), distance)
    tangent = triple(border.tangent)
    normal = triple(border.normal)
    plane = tree.plane_of_face[border.face]

    # The probe must not step over the side of a thin plate, or over the gap behind a board on a wall.
    on_face = point_along(centre, tangent, border.radius)
    depth = border.radius / _RADIUS_PER_DEPTH
    for direction in (scaled(normal, -1.0), normal):
        _, depth, _ = next_face(tree, stack, on_face, direction, depth, plane, np.int64(ENTERS))
    radius = _RADIUS_PER_DEPTH * depth
    clearance = min(CLEARANCE_METRES, depth / 2)

    # The face that a wave would meet here must be like this one. Otherwise this one is covered.
    above = point_along(point_along(centre, tangent, radius), normal, clearance)
    face, _, rank = face_from_air(tree, stack, above, scaled(normal, -1.0), 2 * clearance)
    if face == NO_FACE or tree.plane_of_face[face] != plane or rank != abs(air_side[border.face]):
        return no_edge

    for corner in range(len(_WAY_ROUND_RADIANS) - 1):
        start = _on_circle(centre, tangent, normal, radius, _WAY_ROUND_RADIANS[corner])
        stop = _on_circle(centre, tangent, normal, radius, _WAY_ROUND_RADIANS[corner + 1])
        step = minus(stop, start)
        other, _, rank = face_from_air(tree, stack, start, step, 1.0)
        if other == NO_FACE:
            continue
        other_normal = scaled(triple(normals[other]), -np.sign(dot(triple(normals[other]), step)))
        angle = np.arctan2(dot(other_normal, tangent), -dot(other_normal, normal))
        # The angle of the face, in the turn that the probe has got to.
        angle += 2 * np.pi * np.rint((_WAY_ROUND_RADIANS[corner] - angle) / (2 * np.pi))
        is_in_plane = tree.plane_of_face[other] == plane
        if is_in_plane and angle < 1.5 * np.pi:
            are_sheets = air_side[face] == 0 and air_side[other] == 0
            return (face, face, JOINT_ANGLE) if are_sheets and material[other] != material[face] else no_edge
        is_across = abs(dot(other_normal, triple(border.axis))) > _MAX_AXIAL_NORMAL
        if rank == LEAVES or is_across or angle < np.pi + _MIN_TURN_RADIANS:
            return no_edge
        # A border that is sunk into a solid has that solid's inside above it.
        _, _, rank = face_from_air(tree, stack, above, normal, ENDLESS_METRES)
        return (
            no_edge if rank == LEAVES else (face, other, 2 * np.pi if is_in_plane else min(angle, 2 * np.pi))
        )
    return no_edge


@inlined
def _on_circle(centre: Triple, tangent: Triple, normal: Triple, radius: float, angle: float) -> Triple:
    return point_along(point_along(centre, tangent, radius * np.cos(angle)), normal, radius * np.sin(angle))
