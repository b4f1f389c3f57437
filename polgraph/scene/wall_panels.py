"""Cutting a floor plan's walls into rectangular panels, each of them either wall or part of one opening.

Walls are straight segments (W, 2, 2), on the axes (wall, end, x or y). A panel runs the way that its wall
does, so a door faces the same side as the wall round it.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polgraph._util import checks, limits
from polgraph._util.arrays import Indices, Reals
from polgraph.errors import PolgraphError, about, warn
from polgraph.scene.openings import ROUNDING_METRES, Opening, about_opening, format_plan_point
from polgraph.scene.planar_graph import cross_2d
from polgraph.scene.tolerances import FLATNESS_METRES, SAME_POINT_METRES

# In place of an opening's number, where the wall stands.
NO_OPENING = -1
# However short a wall is, it does not run along an opening that it meets at more than 30°.
_MAX_SINE = 0.5
# Lines this near, and parallel within 6°, are the two faces of a wall: no room is so narrow. Empirical.
_MAX_WALL_METRES = 0.5
_MAX_PARALLEL_SINE = 0.1
# Shorter walls may be that near as the sides of a pier or a duct. Empirical.
_MIN_DOUBLED_METRES = 1.25


class Panels(NamedTuple):
    """n upright rectangles, on `segments` (n, 2, 2) and between the heights `levels` (n, 2), in metres.

    Each was cut from a `wall` (n,), and fills an `opening` (n,) or else has NO_OPENING.
    """

    segments: Reals
    levels: Reals
    wall: Indices
    opening: Indices


class _Cut(NamedTuple):
    """The stretch of one wall that an `opening` takes, from `near` to `far` metres along that wall."""

    opening: int
    near: float
    far: float


def wall_panels(walls: Reals, junctions: Reals, height: float, openings: Sequence[Opening]) -> Panels:
    """The panels of all the walls, in their order. A wall with no opening is one panel.

    `junctions` (n, 2) are the points where walls end or meet.
    """
    cuts_of_wall: dict[int, list[_Cut]] = defaultdict(list)
    anchors = junctions
    for index, opening in enumerate(openings):
        # Rounded coordinates must not leave a slit into the next room, or between openings that touch.
        ends = np.array([_snapped(opening.start, anchors), _snapped(opening.stop, anchors)])
        with about_opening(index):
            for wall in _walls_under(opening, walls).tolist():
                near, far = np.sort(_distance_along(walls[wall], ends))
                cuts_of_wall[wall].append(_Cut(opening=index, near=near, far=far))
        anchors = np.concatenate([anchors, ends])

    by_wall = [
        _panels_of_wall(wall, segment, height, cuts_of_wall[wall], openings)
        for wall, segment in enumerate(walls)
    ]
    return Panels._make(np.concatenate(values) for values in zip(*by_wall, strict=True))


def warn_if_drawn_twice(panels: Panels, openings: Sequence[Opening]) -> None:
    """Warn of the first place where a wall seems drawn by both its faces, which makes it two walls."""
    problem = _walled_up_opening(panels, openings) or _wall_beside_wall(panels)
    if problem:
        warn(problem)


def _wall_beside_wall(panels: Panels) -> str | None:
    """The warning about the first long panel with another just beside it, if there is one."""
    import shapely

    spans = panels.segments[:, 1] - panels.segments[:, 0]
    lengths = np.hypot(*spans.T)
    is_long = (panels.opening == NO_OPENING) & (lengths >= _MIN_DOUBLED_METRES)
    segments = panels.segments[is_long]
    directions = spans[is_long] / lengths[is_long, None]
    middles = segments.mean(axis=1)
    tree = shapely.STRtree(shapely.linestrings(segments))
    panel, other = tree.query(shapely.points(middles), predicate="dwithin", distance=_MAX_WALL_METRES)

    to_middle = middles[panel] - segments[other, 0]
    distance = np.abs(cross_2d(directions[other], to_middle))
    along = (to_middle * directions[other]).sum(axis=1)
    is_parallel = np.abs(cross_2d(directions[panel], directions[other])) <= _MAX_PARALLEL_SINE
    is_beside = is_parallel & (distance > FLATNESS_METRES) & (along > 0) & (along < lengths[is_long][other])
    if not is_beside.any():
        return None
    first = is_beside.argmax()
    return (
        f"The floor plan's wall {_from_to(segments[panel[first]])} has another wall {distance[first]:.3g} m "
        "beside it, and waves must cross both. If they are one wall, draw it as one line along its middle."
    )


def _walled_up_opening(panels: Panels, openings: Sequence[Opening]) -> str | None:
    """The warning about the first opening with a wall just behind it, if there is one."""
    is_wall = panels.opening == NO_OPENING
    starts = panels.segments[is_wall, 0]
    spans = panels.segments[is_wall, 1] - starts
    lengths = np.hypot(*spans.T)
    directions = spans / lengths[:, None]
    bottom, top = panels.levels[is_wall].T
    for index, opening in enumerate(openings):
        width = opening.stop - opening.start
        to_middle = opening.start + width / 2 - starts
        along = (to_middle * directions).sum(axis=1)
        distance = np.abs(cross_2d(directions, to_middle))
        level = (opening.bottom + opening.top) / 2
        is_parallel = np.abs(cross_2d(directions, width)) <= _MAX_PARALLEL_SINE * np.hypot(*width)
        covers_middle = (along >= 0) & (along <= lengths) & (bottom <= level) & (level <= top)
        behind = distance[is_parallel & covers_middle & (distance <= _MAX_WALL_METRES)]
        if behind.size:
            ends = np.array([opening.start, opening.stop])
            return (
                f"Opening {index} of the floor plan, {_from_to(ends)}, has another wall {behind.min():.3g} m "
                "behind it, which waves must cross too. Draw a wall as one line along its middle, or give "
                "the other line an opening as well."
            )
    return None


def _snapped(point: Reals, anchors: Reals) -> Reals:
    """The nearest of `anchors` (n, 2) if rounding explains the way to it, or else the point itself."""
    distance = np.hypot(*(anchors - point).T)
    return anchors[distance.argmin()] if distance.min() <= ROUNDING_METRES else point


def _distance_along(wall: Reals, points: Reals) -> Reals:
    """How far from its start a wall (2, 2) comes nearest to each of some points (n, 2)."""
    span = wall[1] - wall[0]
    length = np.hypot(*span)
    return ((points - wall[0]) @ span / length).clip(0, length)


def _walls_under(opening: Opening, walls: Reals) -> Indices:
    """The walls that run along an opening. Together they must reach from its start to its stop."""
    width = np.hypot(*(opening.stop - opening.start))
    direction = (opening.stop - opening.start) / width
    spans = walls[:, 1] - walls[:, 0]
    lengths = np.hypot(*spans.T)
    # Rounding turns a line the more, the shorter it is.
    max_sine = np.minimum(2 * ROUNDING_METRES * (1 / width + 1 / lengths), _MAX_SINE)
    parallel = np.flatnonzero(np.abs(cross_2d(direction, spans)) <= max_sine * lengths)

    # The coordinates (walls, 2) of those walls' ends, along the opening and to its left.
    along = (walls[parallel] - opening.start) @ direction
    aside = cross_2d(direction, walls[parallel] - opening.start)
    # The same for the stretch of each wall that is abreast of the opening.
    stretch_along = np.sort(along.clip(0, width))
    stretch_aside = aside[:, :1] + (stretch_along - along[:, :1]) * np.diff(aside) / np.diff(along)
    is_under = (np.diff(stretch_along)[:, 0] > 0) & (np.abs(stretch_aside) <= ROUNDING_METRES).all(axis=1)

    if gap := _first_gap(stretch_along[is_under], width):
        raise _off_wall_error(opening, walls, opening.start + np.outer(gap, direction))
    return parallel[is_under]


def _first_gap(stretches: Reals, width: float) -> tuple[float, float] | None:
    """The first part of 0 to `width` that `stretches` (n, 2) leave bare, beyond what rounding explains."""
    reached = 0.0
    for near, far in [*sorted(stretches.tolist()), [width, width]]:
        if near - reached > ROUNDING_METRES:
            return reached, near
        reached = max(reached, far)
    return None


def _off_wall_error(opening: Opening, walls: Reals, gap: Reals) -> PolgraphError:
    """The error for an opening that has no wall between the two points `gap` (2, 2)."""
    ends = np.array([opening.start, opening.stop])
    spans = walls[:, 1] - walls[:, 0]
    # For each of the opening's ends and each wall: the nearest point (2, W, 2), and the way to it (2, W).
    share = ((ends[:, None] - walls[:, 0]) * spans).sum(axis=-1) / (spans**2).sum(axis=-1)
    feet = walls[:, 0] + share.clip(0, 1)[..., None] * spans
    distance = np.linalg.norm(feet - ends[:, None], axis=-1)
    nearest = distance.sum(axis=0).argmin()
    nearest_wall = f"The nearest wall runs {_from_to(walls[nearest])}"

    if (distance.min(axis=1) <= ROUNDING_METRES).all():
        return PolgraphError(
            f"It runs {_from_to(ends)}, but there is no wall {_from_to(gap)}. {nearest_wall}. Draw the wall "
            "through the opening, which cuts it. Round a corner, give one opening for each wall."
        )
    worst = distance[:, nearest].argmax()
    key = ("start", "stop")[worst]
    return PolgraphError(
        f"It runs {_from_to(ends)}, which is not along a wall. {nearest_wall}, and {key} is "
        f"{distance[worst, nearest]:.3g} m from its point {format_plan_point(feet[worst, nearest])}. "
        f"Put start and stop on the line of a wall, within {100 * ROUNDING_METRES:g} cm.",
        key=key,
    )


def _from_to(ends: Reals) -> str:
    return f"from {format_plan_point(ends[0])} to {format_plan_point(ends[1])}"


def _panels_of_wall(
    wall: int, segment: Reals, height: float, cuts: Sequence[_Cut], openings: Sequence[Opening]
) -> Panels:
    """One wall as a grid, with a line at each edge of each opening.

    Neighbouring panels then share whole edges and the very same corners, so no ray slips between them.
    """
    length = np.hypot(*(segment[1] - segment[0]))
    sides = [(cut.near, cut.far) for cut in cuts]
    sills_and_heads = [(openings[cut.opening].bottom, openings[cut.opening].top) for cut in cuts]
    stations, columns = _grid_lines(sides, length, FLATNESS_METRES)
    levels, rows = _grid_lines(sills_and_heads, height, SAME_POINT_METRES)
    shape = (len(stations) - 1, len(levels) - 1)
    with about("openings"):
        checks.integer(2 * shape[0] * shape[1], "the number of triangles in one wall", 0, limits.TRIANGLES)

    points = segment[0] + np.outer(stations / length, segment[1] - segment[0])
    # To the bit, since the next wall starts there.
    points[-1] = segment[1]

    opening_of_cell = np.full(shape, NO_OPENING)
    for cut, (left, right), (bottom, top) in zip(cuts, columns, rows, strict=True):
        cells = opening_of_cell[left:right, bottom:top]
        if (cells != NO_OPENING).any():
            other = int(cells.max())
            with about_opening(cut.opening):
                raise PolgraphError(
                    f"It runs {_extent(openings[cut.opening])}, and overlaps opening {other}, which runs "
                    f"{_extent(openings[other])}. Openings may touch: move one, or divide it."
                )
        cells[:] = cut.opening

    column, row = np.indices(shape).reshape(2, -1)
    return Panels(
        segments=np.stack([points[column], points[column + 1]], axis=1),
        levels=np.stack([levels[row], levels[row + 1]], axis=1),
        wall=np.full(len(column), wall),
        opening=opening_of_cell.ravel(),
    )


def _grid_lines(ranges: Sequence[tuple[float, float]], end: float, tolerance: float) -> tuple[Reals, Indices]:
    """Lines from 0 to `end` at the bounds of n ranges, and the two lines (n, 2) of each range.

    Bounds within `tolerance` of each other share a line, so that no panel is a sliver.
    """
    bounds = np.reshape(ranges, (-1, 2))
    lines = [0.0]
    for bound in np.unique(bounds):
        if lines[-1] + tolerance < bound < end - tolerance:
            lines.append(bound)
    grid = np.array([*lines, end])
    midpoints = (grid[:-1] + grid[1:]) / 2
    return grid, np.searchsorted(midpoints, bounds)


def _extent(opening: Opening) -> str:
    ends = np.array([opening.start, opening.stop])
    return f"{_from_to(ends)} at {opening.bottom:g} to {opening.top:g} m above the floor"
