"""The edges of a geometry that can diffract, each as a straight wedge of two faces.

The free edge of a sheet is a wedge with the exterior angle 360°. So is each side of a joint, where two sheets
of different materials meet in one plane. A seam is a wedge that hardly turns, between the facets of a curved
surface. Concave corners, flat seams and covered edges are left out.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util import parallel, triples
from polgraph._util.arrays import Flags, Indices, Reals, connected_groups, dot, length, unit
from polgraph._util.jit import kernel
from polgraph._util.triples import triple
from polgraph.models.surfaces.diffraction import patches as patches_module
from polgraph.models.surfaces.diffraction.patches import (
    Patches,
    patches_of,
    side_ends,
    width_from,
)
from polgraph.models.surfaces.diffraction.wedge_probe import BORDER, JOINT_ANGLE, probe_borders
from polgraph.models.surfaces.rays.bvh import hierarchy_of
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.geometry import Geometry
from polgraph.scene.tolerances import CLEARANCE_METRES

NO_CURVE = -1
# An edge runs along the unit `axis` from `start` for `length` metres. Fields with an axis of 2 are those of
# its faces 0 and n. A `tangent` points from the edge into a face, and a `normal` from there into the air.
# Angles are measured from face 0 through the air, and reach face n at the exterior `angle`.
WEDGE = np.dtype(
    [
        ("start", "f8", 3),
        ("axis", "f8", 3),
        ("length", "f8"),
        ("angle", "f8"),
        ("tangent", "f8", (2, 3)),
        ("normal", "f8", (2, 3)),
        ("width", "f8", 2),  # How far each face reaches from the edge, in metres.
        (
            "hidden_range",
            "f8",
            2,
        ),  # The part of the interior angle from which the way out is round each face.
        ("face", "i8", 2),
        ("curve", "i8"),  # For a seam, the number of its curved surface. Otherwise NO_CURVE.
        ("mirrors", "i1", 2),  # 1 for a face that is a mirror. Kernels cannot take a pair of flags.
        ("is_solid", "?"),
        ("is_joint", "?"),
    ],
    align=True,
)

# A wedge that turns by less than this is a seam, as on a column of 16 sides. Empirical.
_MAX_SEAM_RADIANS = np.radians(25)
# Cracks that are narrower than the probe's radius count as closed. It is no round number, which a
# drawing might have. On a narrow facet it is at most the share below of the facet's width.
_PROBE_METRES = 1.37e-3
_PROBE_PER_WIDTH = 0.4
# Only the longest borders are probed, and the longest edges kept. That bounds the time in a detailed scene.
_MAX_BORDERS = 100_000
_MAX_WEDGES = 20_000
_BORDERS_AT_ONCE = 4096
# Stretches are on one line if their directions and places agree to these steps. The steps are no round
# numbers, so that usual values do not fall between two of them.
_DIRECTION_STEP = 1.03e-3
_PLACE_STEP_METRES = 1.03e-3


class Wedges(NamedTuple):
    """The WEDGE records in `table`, and for each plane whether it `is_facet` of a curved surface."""

    table: np.ndarray
    is_facet: Flags


def wedges_of(geometry: Geometry, walls: Walls) -> Wedges:
    """The wedges of a geometry that has faces."""
    patches = patches_of(geometry)
    stretches = _probe(geometry, _borders(geometry, patches))
    stretches = _join(walls, stretches[_is_first_finding(walls, patches, stretches)])
    longest = np.sort(np.argsort(-stretches["length"], kind="stable")[:_MAX_WEDGES])
    table = _as_wedges(walls, patches, stretches[longest])

    is_seam = table["angle"] < np.pi + _MAX_SEAM_RADIANS
    seam_faces = table["face"][is_seam].T
    curve_of_patch = connected_groups(len(patches.area), *patches.of_face[seam_faces])
    table["curve"] = np.where(is_seam, curve_of_patch[patches.of_face[table["face"][:, 0]]], NO_CURVE)
    is_facet = np.zeros(len(walls.planes), dtype=bool)
    is_facet[walls.planes.of_face[seam_faces]] = True
    return Wedges(table, is_facet)


def _borders(geometry: Geometry, patches: Patches) -> np.ndarray:
    """The BORDER records of the patches. A solid's face has one side, and a sheet has two."""
    start, stop = side_ends(geometry, patches.border)
    longest = np.sort(np.argsort(-length(stop - start), kind="stable")[:_MAX_BORDERS])
    air_side = geometry.air_side[patches.border[longest] // 3]
    in_front = longest[air_side >= 0]
    behind = longest[air_side <= 0]
    side = np.concatenate([in_front, behind])
    is_behind = (np.arange(len(side)) >= len(in_front))[:, None]
    face = patches.border[side] // 3

    borders = np.zeros(len(side), BORDER)
    borders["face"] = face
    borders["normal"] = np.where(is_behind, -1, 1) * geometry.normals[face]
    borders["start"] = np.where(is_behind, stop[side], start[side])
    span = np.where(is_behind, start[side], stop[side]) - borders["start"]
    borders["axis"] = unit(span)
    borders["length"] = length(span)
    borders["tangent"] = np.cross(borders["normal"], borders["axis"])
    width = _widths(patches, face, borders["start"].copy(), borders["tangent"].copy())
    borders["radius"] = np.minimum(_PROBE_METRES, _PROBE_PER_WIDTH * width)
    return borders


def _probe(geometry: Geometry, borders: np.ndarray) -> np.ndarray:
    """The stretches of the borders that are edges."""
    tree = geometry.cached(hierarchy_of)
    air_side = geometry.air_side.astype(np.int64)
    material = geometry.material.astype(np.int64)

    def probe(chunk: slice) -> np.ndarray:
        found = np.zeros(len(borders[chunk]), BORDER)
        while True:
            count = probe_borders(tree, geometry.normals, air_side, material, borders[chunk], found)
            if count <= len(found):
                return found[:count]
            found = np.zeros(count, BORDER)

    chunks = parallel.chunk_slices(len(borders), _BORDERS_AT_ONCE)
    return np.concatenate([borders[:0], *parallel.parallel_map(probe, chunks)])


def _is_first_finding(walls: Walls, patches: Patches, stretches: np.ndarray) -> Flags:
    """A wedge is found from both its faces. The larger counts, or a sheet's side toward its normal."""
    planes = walls.planes
    plane = planes.of_face[stretches["face"]]
    other_plane = planes.of_face[stretches["other_face"]]
    area = patches.area[patches.of_face[stretches["face"]]]
    other_area = patches.area[patches.of_face[stretches["other_face"]]]
    is_larger = np.where(np.isclose(area, other_area, atol=0), plane < other_plane, area > other_area)
    return np.where(plane == other_plane, dot(stretches["normal"], planes.normal[plane]) > 0, is_larger)


def _join(walls: Walls, stretches: np.ndarray) -> np.ndarray:
    """Join the stretches of one wedge that touch or overlap, as those of a fine mesh or of two boxes do."""
    if not len(stretches):
        return stretches
    geometry = walls.geometry
    faces = np.stack([stretches["face"], stretches["other_face"]], axis=1)
    from_corner = stretches["start"] - geometry.low
    keys = np.column_stack(
        [
            walls.planes.of_face[faces],
            geometry.material[faces],
            stretches["angle"] == JOINT_ANGLE,
            np.rint(stretches["axis"] / _DIRECTION_STEP),
            np.rint(dot(from_corner, stretches["tangent"]) / _PLACE_STEP_METRES),
        ]
    )
    _, first_of_line, line = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    line = line.ravel()
    # The lines are laid end to end, so that one sweep joins the stretches of all.
    line_spacing = 4 * float(length(geometry.high - geometry.low))
    begin = dot(from_corner, stretches["axis"][first_of_line[line]]) + line * line_spacing
    order = np.argsort(begin, kind="stable")
    begin = begin[order]
    reached = np.maximum.accumulate(begin + stretches["length"][order])
    firsts = np.flatnonzero(begin > np.append(-np.inf, reached[:-1]) + CLEARANCE_METRES)

    joined = stretches[order[firsts]]
    joined["length"] = reached[np.append(firsts[1:], len(order)) - 1] - begin[firsts]
    return joined


def _as_wedges(walls: Walls, patches: Patches, stretches: np.ndarray) -> np.ndarray:
    """The WEDGE records of some stretches, but for their `curve`."""
    wedges = np.zeros(len(stretches), WEDGE)
    for name in ("start", "axis", "length"):
        wedges[name] = stretches[name]
    wedges["is_joint"] = stretches["angle"] == JOINT_ANGLE
    wedges["angle"] = np.where(wedges["is_joint"], 2 * np.pi, stretches["angle"])
    wedges["face"] = np.stack([stretches["face"], stretches["other_face"]], axis=1)
    wedges["mirrors"] = walls.specular_fraction[wedges["face"]] > 0
    wedges["is_solid"] = walls.geometry.air_side[stretches["face"]] != 0

    cosine = np.cos(wedges["angle"])[:, None]
    sine = np.sin(wedges["angle"])[:, None]
    tangent = stretches["tangent"]
    normal = stretches["normal"]
    wedges["tangent"] = np.stack([tangent, cosine * tangent + sine * normal], axis=1)
    wedges["normal"] = np.stack([normal, sine * tangent - cosine * normal], axis=1)
    for side in range(2):
        wedges["width"][:, side] = _widths(
            patches, wedges["face"][:, side].copy(), wedges["start"].copy(), wedges["tangent"][:, side].copy()
        )
    # In a rectangular body, the ways round its two sides part at the diagonal.
    share = 2 / np.pi * np.arctan2(wedges["width"][:, ::-1], wedges["width"])
    wedges["hidden_range"] = (2 * np.pi - wedges["angle"])[:, None] * share
    return wedges


@kernel(triples, patches_module)
def _widths(patches: Patches, faces: Indices, points: Reals, directions: Reals) -> Reals:
    """How far the patches of some faces reach from `points` along `directions`, both (n, 3)."""
    widths = np.empty(len(faces))
    for index, face in enumerate(faces):
        widths[index] = width_from(patches, face, triple(points[index]), triple(directions[index]))
    return widths
