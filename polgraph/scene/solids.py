"""Solid or hollow: whether a closed body is matter, or a room with sheets for walls.

A file does not say which, and a 0.8 m wall has the shape of a corridor. So what the scene puts in a body
decides. Where the user or the file states `solid`, that holds. For every other closed body, in this order:

1. It is hollow if it holds an antenna.
2. It is the outer face of a building's walls if rooms fill nearly all of it.
3. It is hollow if it holds other objects.
4. It is hollow if it is empty, but has the size of a room and either stands beside a room or is being mapped.
5. Otherwise it is matter.

No wall turns into a room by growing thicker. Size only limits the exceptions: what may count as content, and
what may be an empty room. The verdicts that rest on size are reported as doubtful.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals
from polgraph.scene.body_shapes import FIT_METRES, BodyShapes, Inside
from polgraph.scene.materials import MaterialModel, sheet_thickness

# A body has the size of a room if a person can walk about in it. That takes this headroom and this width,
# which a long corridor of 1.4 m has, and a square room of 2.4 m. Empirical.
_MIN_ROOM_HEADROOM_METRES = 1.9
_MIN_ROOM_WIDTH_METRES = 1.2
# Two rooms with no more than this between them are neighbours. Empirical.
MAX_WALL_METRES = 0.9
# Furniture ends at least this far under a ceiling. A column or a pipe inside a wall does not. Empirical.
_MIN_CEILING_GAP_METRES = 0.1

# Furniture is drawn as blocks and built of boards. So however deep a block of these materials is drawn, it
# counts as no more than this many metres: for wood a timber wall, and for the others four boards. Empirical.
MAX_BOARD_DEPTH_METRES = {"wood": 0.3, "chipboard": 0.072, "plywood": 0.072, "floorboard": 0.08}


class Verdict(IntEnum):
    """What a body is, and why."""

    SHEETS = 0  # It is open, or is stated to be hollow.
    STATED_SOLID = 1
    MATTER = 2
    OUTER_SHELL = 3  # The walls between it and its cavities are matter.
    CAVITY = 4
    HOLDS_ANTENNA = 5
    HOLDS_OBJECTS = 6
    EMPTY_ROOM = 7  # It stands beside a room, or the scene has no antennas yet.
    VISITED_ROOM = 8  # Only a map or a route makes it a room.


SOLID_VERDICTS = (Verdict.STATED_SOLID, Verdict.MATTER, Verdict.OUTER_SHELL)
HOLLOW_VERDICTS = (Verdict.HOLDS_ANTENNA, Verdict.HOLDS_OBJECTS, Verdict.EMPTY_ROOM, Verdict.VISITED_ROOM)


class Occupants(NamedTuple):
    """Where a scene's `antennas` (n, 3) stand, and the points (m, 3) `visited` by a map or a route."""

    antennas: Reals
    visited: Reals


class SolidJudge:
    """Gives the verdicts on some bodies. What does not depend on the antennas is worked out once.

    `stated_solid` and `is_box_room` are flags for each body, and `materials` has each one's material.
    `is_box_room` marks the parts of a Scene.room or a floor plan, and `owner` is each body's object.

    Attributes
    ----------
    has_room_size : (B,)
        Whether a person could walk about in each body.
    """

    def __init__(
        self,
        shapes: BodyShapes,
        *,
        stated_solid: Flags,
        is_box_room: Flags,
        owner: Indices,
        materials: Sequence[MaterialModel],
    ) -> None:
        self._shapes = shapes
        self._materials = materials
        self._is_stated_solid = stated_solid & shapes.is_closed
        self.has_room_size = (
            shapes.is_closed
            & (shapes.width >= _MIN_ROOM_WIDTH_METRES)
            & (shapes.headroom >= _MIN_ROOM_HEADROOM_METRES)
        )
        # Walls that go round a room, with no floor or ceiling of their own, are no block.
        is_open_room = self.has_room_size & ~shapes.is_watertight & ~stated_solid
        self._is_undecided = shapes.is_closed & ~stated_solid & ~is_open_room
        self._sheet_rooms = [(shapes.low[body], shapes.high[body]) for body in np.flatnonzero(is_open_room)]
        for room in np.unique(owner[is_box_room]):
            self._sheet_rooms.append((shapes.low[owner == room].min(0), shapes.high[owner == room].max(0)))

        # What is lower than this holds no furniture, which spares the search in the parts of furniture
        # itself.
        may_hold_objects = self._is_undecided & (shapes.headroom > _MIN_CEILING_GAP_METRES)
        may_hold_objects &= shapes.width > _MIN_CEILING_GAP_METRES
        self._contents = {
            body: shapes.bodies_inside(body) for body in np.flatnonzero(may_hold_objects).tolist()
        }

    def verdicts(self, occupants: Occupants) -> Indices:
        """The Verdict (B,) on each body."""
        verdicts = np.full(len(self._shapes), Verdict.SHEETS)
        verdicts[self._is_stated_solid] = Verdict.STATED_SOLID
        verdicts[self._is_undecided] = Verdict.MATTER
        if not self._is_undecided.any():
            return verdicts

        verdicts[self._bodies_with_antennas(occupants.antennas)] = Verdict.HOLDS_ANTENNA
        # Inner bodies first, since a shell is known by the rooms in it.
        for body in sorted(self._contents, key=lambda body: self._shapes.volume[body]):
            if verdicts[body] != Verdict.MATTER:
                continue
            if len(cavities := self._cavities_of(body, verdicts)):
                verdicts[body] = Verdict.OUTER_SHELL
                verdicts[cavities] = Verdict.CAVITY
            elif self._holds_objects(body):
                verdicts[body] = Verdict.HOLDS_OBJECTS

        verdicts[self._empty_rooms(verdicts, has_antennas=len(occupants.antennas) > 0)] = Verdict.EMPTY_ROOM
        for body in np.flatnonzero((verdicts == Verdict.MATTER) & self.has_room_size).tolist():
            if len(self._shapes.points_inside(body, occupants.visited).which):
                verdicts[body] = Verdict.VISITED_ROOM
        return verdicts

    def _bodies_with_antennas(self, antennas: Reals) -> list[int]:
        """For each antenna the innermost body that it is in, if that body can be hollow."""
        shapes = self._shapes
        if not len(antennas):
            return []
        is_near = (shapes.low < antennas.max(axis=0)).all(axis=1) & (shapes.high > antennas.min(axis=0)).all(
            axis=1
        )
        candidates = np.flatnonzero(self._is_undecided & is_near)
        holder_volume = np.full(len(antennas), np.inf)
        holders = []
        for body in candidates[np.argsort(shapes.volume[candidates])]:
            inside = shapes.points_inside(body, antennas)
            # A room that is drawn twice holds the antenna twice. Rounding aside, both have the same volume.
            is_innermost = shapes.volume[body] <= holder_volume[inside.which] * (1 + 1e-9)
            # A body with all the antennas in it is the scene's room, even a scale model of one.
            holds_all = len(inside.which) == len(antennas) > 1
            is_held = is_innermost & (holds_all | self._has_space_between_walls(body, inside))
            holder_volume[inside.which[is_held]] = shapes.volume[body]
            if is_held.any():
                holders.append(int(body))
        return holders

    def _has_space_between_walls(self, body: int, inside: Inside) -> Flags:
        """Whether the body is wider than two of its own sheets there. If not, it cannot be hollow."""
        return self.has_room_size[body] | (inside.width > 2 * sheet_thickness(self._materials[body]))

    def _holds_objects(self, body: int) -> bool:
        """In a narrow body only what stands on its floor counts, not a pipe or a frame that is built in."""
        contents = self._contents[body]
        if self.has_room_size[body]:
            return len(contents.which) > 0
        shapes = self._shapes
        stands_on_floor = shapes.low[contents.which, 2] < shapes.low[body, 2] + FIT_METRES
        is_under_ceiling = shapes.high[contents.which, 2] < shapes.high[body, 2] - _MIN_CEILING_GAP_METRES
        return bool(
            (stands_on_floor & is_under_ceiling & self._has_space_between_walls(body, contents)).any()
        )

    def _cavities_of(self, shell: int, verdicts: Indices) -> Indices:
        """The rooms in a body that leave only walls between them and it. None if it is no such shell."""
        shapes = self._shapes
        inner = self._contents[shell].which
        # A room in a shell has a wall on every side, and under it too. Furniture touches the floor.
        is_clear = (shapes.low[inner] > shapes.low[shell]) & (shapes.high[inner] < shapes.high[shell])
        is_enclosed = is_clear.all(axis=1) & self._is_undecided[inner] & shapes.is_watertight[inner]
        is_room = self.has_room_size[inner] | np.isin(verdicts[inner], HOLLOW_VERDICTS)
        if not shapes.is_watertight[shell] or not (is_enclosed & is_room).any():
            return inner[:0]
        # Beside real rooms, a narrow cavity of their height is a cupboard or a shaft.
        cavities = inner[is_enclosed & (is_room | (shapes.headroom[inner] >= _MIN_ROOM_HEADROOM_METRES))]
        cavities = np.setdiff1d(cavities, self._held_by(cavities))
        wall_volume = shapes.volume[shell] - shapes.volume[cavities].sum()
        wall_area = shapes.area[shell] + shapes.area[cavities].sum()
        return cavities if 0 < 2 * wall_volume / wall_area < MAX_WALL_METRES else inner[:0]

    def _held_by(self, holders: Indices) -> Indices:
        """The bodies that are inside any of these."""
        contents = [self._contents[body].which for body in holders if body in self._contents]
        return np.concatenate([np.zeros(0, dtype=np.int64), *contents])

    def _empty_rooms(self, verdicts: Indices, has_antennas: bool) -> Indices:
        """The empty bodies of a room's size that stand in no room, but beside one, or beside one of these."""
        shapes = self._shapes
        rooms = np.flatnonzero(np.isin(verdicts, (*HOLLOW_VERDICTS, Verdict.CAVITY)))
        candidates = np.flatnonzero((verdicts == Verdict.MATTER) & self.has_room_size)
        candidates = np.setdiff1d(candidates, self._held_by(rooms))
        for low, high in self._sheet_rooms:
            middles = (shapes.low[candidates] + shapes.high[candidates]) / 2
            candidates = candidates[~((middles > low) & (middles < high)).all(axis=1)]
        if not has_antennas:
            return candidates

        unexplored = [*self._sheet_rooms, *((shapes.low[room], shapes.high[room]) for room in rooms)]
        is_room = np.zeros(len(candidates), dtype=bool)
        while unexplored and not is_room.all():
            low, high = unexplored.pop()
            gap = np.maximum(shapes.low[candidates] - high, low - shapes.high[candidates]).max(axis=1)
            is_new = (gap <= MAX_WALL_METRES) & ~is_room
            is_room |= is_new
            unexplored += [(shapes.low[room], shapes.high[room]) for room in candidates[is_new]]
        return candidates[is_room]


def max_board_depth(material: MaterialModel) -> float:
    """The most metres of a material that a block counts as, unless it is stated to be solid."""
    return MAX_BOARD_DEPTH_METRES.get(getattr(material, "itu", None) or "", np.inf)
