"""Telling the user which bodies were taken as solid or as hollow on weak evidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Reals
from polgraph.errors import warn
from polgraph.scene.drawn_scene import Interpretation
from polgraph.scene.materials import material_name, stated_thickness
from polgraph.scene.ray_caster import RayCaster
from polgraph.scene.solids import Verdict, max_board_depth
from polgraph.units import format_point

# Matter that is thicker than this may well be a duct, a cupboard or a narrow room. Empirical.
_MAX_PLAIN_WALL_METRES = 0.5
# Two faces that are further apart than this may well have a passage between them. Empirical.
_MAX_PLAIN_DOUBLE_FACE_METRES = 0.6
# The lines of sight that are tried. Of more, an even sample is taken.
_MAX_LINES = 4096
# Every body shades some point of a map. It matters if it shades more than this share of them. Empirical.
_MIN_SHADED_SHARE = 0.02
_MAX_NAMED_IN_WARNING = 3
_REMEDY = "To settle it, give the mesh solid = true or false, or one part, as in solid = { PART = false }."


class Doubt(NamedTuple):
    """A `sentence` on a body of the object `owner` that may be misread, in the box from `low` to `high`.

    `triangles` (n, 3, 3) are the body's if it matters only to links through it, and otherwise None.
    """

    owner: int
    body: int | None  # None for a wall of two faces.
    sentence: str
    low: Reals
    high: Reals
    triangles: Reals | None


def doubts_of(interpretation: Interpretation) -> list[Doubt]:
    """All that is doubtful, whether it matters or not."""
    return [*_doubtful_bodies(interpretation), *_doubtful_double_faces(interpretation)]


def warn_of_doubts(interpretation: Interpretation, transmitters: Reals, receivers: Reals) -> None:
    """Warn of what is doubtful and matters to the links between these points, each (n, 3)."""
    doubts = doubts_of(interpretation)
    if not doubts:
        return
    line_count = len(transmitters) * len(receivers)
    lines = np.unique(np.linspace(0, line_count - 1, min(line_count, _MAX_LINES)).astype(np.int64))
    transmitter, receiver = np.divmod(lines, max(len(receivers), 1))
    starts = transmitters[transmitter]
    ends = receivers[receiver]
    min_share = _MIN_SHADED_SHARE if len(interpretation.occupants.visited) else 0
    sentences = [doubt.sentence for doubt in doubts if _share_affected(doubt, starts, ends) > min_share]
    if sentences:
        unnamed = len(sentences) - _MAX_NAMED_IN_WARNING
        more = f"`polgraph inspect` lists {unnamed} more that are in the way. " if unnamed > 0 else ""
        warn(f"{' '.join(sentences[:_MAX_NAMED_IN_WARNING])} {more}{_REMEDY}")


def _share_affected(doubt: Doubt, starts: Reals, ends: Reals) -> float:
    """The share of the links that pass through the body. Its inside hardly changes what it reflects."""
    if doubt.triangles is None:
        return 1.0
    is_near = ((np.minimum(starts, ends) <= doubt.high) & (np.maximum(starts, ends) >= doubt.low)).all(axis=1)
    if not is_near.any():
        return 0.0
    return float(RayCaster(doubt.triangles).blocked(starts[is_near], ends[is_near]).sum() / len(starts))


def _doubtful_bodies(interpretation: Interpretation) -> Iterator[Doubt]:
    drawn = interpretation.drawn
    shapes = drawn.shapes
    verdicts = interpretation.verdicts
    material_of_body = drawn.material[shapes.largest_face]
    board_depth = np.array(
        [np.inf if stated_thickness(material) else max_board_depth(material) for material in drawn.materials]
    )[material_of_body]
    # Nothing passes metal, solid or not.
    is_metal = np.array(
        [getattr(material, "itu", None) == "metal" for material in drawn.materials], dtype=bool
    )
    lets_through = ~is_metal[material_of_body]
    is_narrow = ~drawn.judge.has_room_size
    thickness = np.minimum(shapes.width, shapes.headroom)
    is_matter = (verdicts == Verdict.MATTER) & lets_through
    is_furniture = is_matter & (thickness > board_depth)

    def doubts(which: Flags, reading: str, always_matters: bool = False) -> Iterator[Doubt]:
        for body in np.flatnonzero(which).tolist():
            face = shapes.largest_face[body]
            size = " × ".join(f"{side:.3g}" for side in shapes.high[body] - shapes.low[body])
            middle = format_point((shapes.low[body] + shapes.high[body]) / 2)
            material = material_name(drawn.materials[material_of_body[body]])
            subject = f"the closed body of {size} m at {middle}"
            verdict = reading.format(material=material, depth=board_depth[body])
            yield Doubt(
                owner=drawn.owner[face],
                body=body,
                sentence=f"{_place(interpretation, face)}: {subject} {verdict}.",
                low=shapes.low[body],
                high=shapes.high[body],
                triangles=None if always_matters else shapes.triangles[shapes.faces_of(body)],
            )

    antennas = interpretation.occupants.antennas
    has_stray_antenna = (verdicts == Verdict.HOLDS_ANTENNA) & is_narrow
    for body in np.flatnonzero(has_stray_antenna).tolist():
        has_stray_antenna[body] = len(shapes.points_inside(body, antennas).which) < len(antennas)
    yield from doubts(
        has_stray_antenna, "is narrow for a room, but counts as hollow since an antenna is inside it", True
    )
    yield from doubts(
        verdicts == Verdict.VISITED_ROOM,
        "is empty, and counts as a room only because the map or the route enters it",
        True,
    )
    yield from doubts(
        (verdicts == Verdict.HOLDS_OBJECTS) & is_narrow & lets_through,
        "is narrow for a room, but counts as hollow since other objects stand in it",
    )
    # A map is there to show such a room, so only a run that passes through it is told.
    if len(antennas) and not len(interpretation.occupants.visited):
        yield from doubts(
            (verdicts == Verdict.EMPTY_ROOM) & lets_through,
            "is empty, but counts as a room since it adjoins one",
        )
    yield from doubts(
        is_furniture, "counts as furniture, with at most {depth:g} m of {material} in any direction"
    )
    yield from doubts(
        is_matter & ~is_furniture & (thickness > _MAX_PLAIN_WALL_METRES),
        "holds nothing, so it counts as solid {material}",
    )


def _doubtful_double_faces(interpretation: Interpretation) -> Iterator[Doubt]:
    for wall in interpretation.double_faces:
        if wall.thickness > _MAX_PLAIN_DOUBLE_FACE_METRES:
            yield Doubt(
                owner=interpretation.drawn.owner[wall.face],
                body=None,
                sentence=(
                    f"{_place(interpretation, wall.face)}: two faces that are {wall.thickness:.3g} m apart "
                    f"at {format_point(wall.middle)} count as one solid wall."
                ),
                low=wall.middle - wall.thickness / 2,
                high=wall.middle + wall.thickness / 2,
                triangles=None,
            )


def _place(interpretation: Interpretation, face: int) -> str:
    drawn = interpretation.drawn
    name = drawn.objects[drawn.owner[face]].name
    part = drawn.part_name(face)
    return f"Object {name!r}, part {part!r}" if part else f"Object {name!r}"
