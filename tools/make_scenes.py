"""Make the meshes of the shipped scenes: python tools/make_scenes.py [FOLDER].

Walls, floors and panels are sheets, with doors and windows cut out of them. Table tops and
cabinets are closed boxes, kept a little off their neighbours so that no two faces coincide.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polgraph.antennas.rotations import rotation_matrix
from polgraph.scene.mesh import Mesh
from polgraph.scene.objects import box_mesh
from polgraph.scene.readers import write_obj
from polgraph.scene.readers.assembly import Assembly, affine, from_polygons, from_triangles

Pair = tuple[float, float]


class Opening(NamedTuple):
    """A rectangle in a wall, measured along it from its start. With no material it stays open."""

    along: Pair
    up: Pair
    material: str | None


class Model:
    """Sheets and boxes of ITU materials."""

    def __init__(self) -> None:
        self._assembly, self._place = Assembly(), np.eye(4)

    @contextmanager
    def at(self, x: float, y: float, turn_deg: float = 0) -> Iterator[None]:
        """Draw in a frame that stands at (x, y) and is turned about z."""
        outer = self._place
        self._place = outer @ affine(rotation_matrix((turn_deg, 0, 0)), (x, y, 0))
        yield
        self._place = outer

    def sheet(self, material: str, corners: ArrayLike) -> None:
        points = np.array(corners, dtype=float)
        mesh = from_polygons(
            points, np.arange(len(points)), np.array([len(points)]), names=[f"itu_{material}"]
        )
        self._assembly.add(mesh, self._place)

    def flat(self, material: str, outline: Sequence[Pair], z: float) -> None:
        self.sheet(material, [(x, y, z) for x, y in outline])

    def panel(self, material: str, start: Pair, end: Pair, z: Pair) -> None:
        self.sheet(material, [(*start, z[0]), (*start, z[1]), (*end, z[1]), (*end, z[0])])

    def box(self, material: str, x: Pair, y: Pair, z: Pair) -> None:
        low, high = np.transpose([x, y, z])
        box = box_mesh(high - low)
        self._assembly.add(
            from_triangles(box.vertices + low, box.faces[:, ::-1], f"itu_{material}"), self._place
        )

    def wall(
        self, material: str, start: Pair, end: Pair, height: float, openings: Sequence[Opening] = ()
    ) -> None:
        """A wall in upright strips, so that each opening replaces its part of the wall."""
        run = np.subtract(end, start)
        size = float(np.hypot(*run))
        for near, far in pairwise(sorted({0, size, *(edge for each in openings for edge in each.along)})):
            here = [each for each in openings if each.along[0] <= near < each.along[1]]
            a, b = (tuple(start + run * along / size) for along in (near, far))
            for low, high in pairwise(sorted({0, height, *(edge for each in here for edge in each.up)})):
                fill = next((each.material for each in here if each.up[0] <= low < each.up[1]), material)
                if fill:
                    self.panel(fill, a, b, (low, high))

    def shell(
        self, outline: Sequence[Pair], height: float, walls: Sequence[tuple[str, Sequence[Opening]]]
    ) -> None:
        """A concrete floor and ceiling, and a wall along each side of the anticlockwise outline."""
        self.flat("concrete", outline, 0)
        self.flat("concrete", outline[::-1], height)
        for (start, end), (material, openings) in zip(pairwise([*outline, outline[0]]), walls, strict=True):
            self.wall(material, start, end, height, openings)

    def mesh(self) -> Mesh:
        mesh = self._assembly.to_mesh()
        vertices, place = np.unique(mesh.vertices.round(9) + 0.0, axis=0, return_inverse=True)
        return replace(mesh, vertices=vertices, faces=place.ravel()[mesh.faces])


def rectangle(x: Pair, y: Pair) -> list[Pair]:
    return [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]


def disc(radius: float, sides: int) -> list[Pair]:
    return [
        (radius * np.cos(angle), radius * np.sin(angle)) for angle in np.arange(sides) * 2 * np.pi / sides
    ]


def doors(*starts: float, width: float = 0.9, material: str | None = "wood") -> list[Opening]:
    return [Opening((start, start + width), (0, 2.1), material) for start in starts]


def windows(*starts: float, width: float = 1.6, up: Pair = (0.9, 2.3)) -> list[Opening]:
    return [Opening((start, start + width), up, "glass") for start in starts]


# Furniture stands around the origin, and whoever uses it looks toward +y.


def post(model: Model, half_width: float, top: float, foot: float) -> None:
    model.panel("metal", (-half_width, 0), (half_width, 0), (0.02, top))
    model.panel("metal", (0, -half_width), (0, half_width), (0.02, top))
    model.flat("metal", disc(foot, 8), 0.02)


def chair(model: Model) -> None:
    model.flat("plywood", rectangle((-0.22, 0.22), (-0.22, 0.22)), 0.46)
    model.panel("plywood", (-0.22, -0.22), (0.22, -0.22), (0.46, 0.92))
    post(model, 0.025, 0.46, 0.22)


def desk(model: Model, width: float = 1.6, depth: float = 0.8) -> None:
    x, y = width / 2, depth / 2
    model.box("wood", (-x, x), (-y, y), (0.71, 0.75))
    for side in (0.03 - x, x - 0.03):
        model.panel("chipboard", (side, 0.04 - y), (side, y - 0.04), (0, 0.71))


def workplace(model: Model, turn_deg: float = 0) -> None:
    """A screen on a desk, and the chair in front of it."""
    model.panel("metal", (-0.28, 0.2), (0.28, 0.2), (0.86, 1.2))
    model.panel("metal", (-0.04, 0.2), (0.04, 0.2), (0.75, 0.86))
    with model.at(0, -0.62, turn_deg):
        chair(model)


def bookcase(model: Model, width: float, height: float = 1.9) -> None:
    x = width / 2
    model.panel("chipboard", (-x, 0.17), (x, 0.17), (0, height))
    for side in (-x, x):
        model.panel("chipboard", (side, -0.17), (side, 0.17), (0, height))
    for z in np.linspace(0.1, height, 5):
        model.flat("chipboard", rectangle((-x, x), (-0.17, 0.17)), z)


def round_table(model: Model, radius: float, chairs_deg: Sequence[float]) -> None:
    model.flat("wood", disc(radius, 16), 0.74)
    post(model, 0.04, 0.74, 0.28)
    for turn in chairs_deg:
        with model.at(0, 0, turn), model.at(0, -radius - 0.2):
            chair(model)


def bench(model: Model, width: float = 1.8) -> None:
    x = width / 2
    model.box("wood", (-x, x), (-0.2, 0.2), (0.41, 0.46))
    for side in (0.15 - x, x - 0.15):
        model.panel("metal", (side, -0.18), (side, 0.18), (0, 0.41))


def board(along: Pair) -> Opening:
    """A steel whiteboard."""
    return Opening(along, (0.9, 2.1), "metal")


def office(room: Model, furniture: Model) -> None:
    walls = [
        ("plasterboard", doors(5.6)),
        ("plasterboard", [board((2.2, 4.2))]),
        ("brick", windows(0.6, 2.7, 4.8)),
        ("plasterboard", []),
    ]
    room.shell(rectangle((0, 7), (0, 5)), 2.8, walls)
    for x, y, turn, swivel in ((1.4, 4.4, 0, 0), (3.3, 4.4, 0, 20), (0.55, 1.9, 90, 0)):
        with furniture.at(x, y, turn):
            desk(furniture)
            workplace(furniture, swivel)
    with furniture.at(5.4, 3.1):
        round_table(furniture, 0.55, (0, 120, 240))
    for x in (2.0, 3.05):
        with furniture.at(x, 0.25, 180):
            bookcase(furniture, 1.0)
    furniture.box("metal", (3.8, 4.7), (0.06, 0.52), (0.02, 1.35))
    furniture.box("metal", (0.15, 0.75), (2.8, 3.25), (0.02, 0.65))
    furniture.box("wood", (5.0, 6.6), (4.5, 4.92), (0.02, 0.75))


def two_rooms(room: Model, furniture: Model) -> None:
    walls = [("brick", doors(0.6)), ("brick", []), ("brick", windows(1.2, 5.9, width=2)), ("brick", [])]
    room.shell(rectangle((0, 9), (0, 5)), 2.7, walls)
    room.wall("brick", (4.5, 0), (4.5, 5), 2.7, doors(1.0, material=None))
    with room.at(4.5, 1.0, 10):
        room.panel("wood", (0, 0), (0.88, 0), (0.01, 2.08))
    with furniture.at(2.1, 4.4):
        desk(furniture)
        workplace(furniture)
    with furniture.at(0.25, 2.4, 90):
        bookcase(furniture, 1.6)
    with furniture.at(7.0, 3.3):
        round_table(furniture, 0.6, (0, 90, 180, 270))
    furniture.box("wood", (6.6, 8.4), (0.06, 0.5), (0.02, 0.85))


def glass_corridor(room: Model, furniture: Model) -> None:
    offices = doors(1.5, 5.5, 11.0, 15.0, 20.5, 24.5)
    walls = [("brick", offices), ("concrete", windows(0.4)), ("brick", offices), ("concrete", doors(0.75))]
    room.shell(rectangle((0, 27), (0, 2.4)), 2.8, walls)
    # Two glass leaves under a fanlight, in a steel frame.
    panes = [*windows(0.08, 1.24, width=1.08, up=(0.15, 2.1)), *windows(0.08, width=2.24, up=(2.2, 2.72))]
    for x in (9.0, 18.0):
        room.wall("metal", (x, 0), (x, 2.4), 2.8, panes)
    for x in (7.7, 13.5):
        with furniture.at(x, 2.15):
            bench(furniture)
    furniture.box("metal", (22.0, 23.8), (0.04, 0.44), (0.02, 1.8))


def crossing_corridors(room: Model, furniture: Model) -> None:
    # One arm, from the crossing outward and back; the others are the same, turned.
    outline, walls = [], []
    for turn, reach in ((0, 11), (90, 9), (180, 11), (270, 9)):
        arm = np.array([(1.2, -1.2), (reach, -1.2), (reach, 1.2)]) @ rotation_matrix((turn, 0, 0))[:2, :2].T
        outline += [(x + 11, y + 9) for x, y in arm]
        end = windows(0.4) if turn % 180 else doors(0.3, width=1.8, material="glass")
        walls += [("concrete", doors(2.0, 5.6)), ("concrete", end), ("concrete", doors(1.2, 4.8))]
    room.shell(outline, 2.8, walls)
    with furniture.at(7.6, 8.05):
        bench(furniture)
    furniture.box("metal", (13.8, 15.2), (9.75, 10.15), (0.02, 1.8))


def laboratory(room: Model, furniture: Model) -> None:
    walls = [
        ("concrete", doors(0.8, width=1.4)),
        ("concrete", [board((2.5, 5.5))]),
        ("brick", windows(0.8, 3.6, 6.4, 9.2, width=2, up=(1.0, 2.7))),
        ("concrete", []),
    ]
    room.shell(rectangle((0, 12), (0, 8)), 3.2, walls)
    for x in (2.8, 6.0, 9.2):
        with furniture.at(x, 4.9, 90):
            # A bench for both sides on steel cabinets, with an instrument shelf that reaches 1.5 m.
            # Its top is not steel too, since the slits between would be cavities with no loss.
            furniture.box("chipboard", (-1.9, 1.9), (-0.7, 0.7), (0.84, 0.9))
            for near, far in ((-1.85, -1.3), (1.3, 1.85)):
                furniture.box("metal", (near, far), (-0.65, 0.65), (0.02, 0.83))
            furniture.flat("metal", rectangle((-1.9, 1.9), (-0.2, 0.2)), 1.5)
            furniture.panel("metal", (-1.9, 0), (1.9, 0), (1.15, 1.5))
            for end in (-1.9, 1.9):
                furniture.panel("metal", (end, -0.2), (end, 0.2), (0.9, 1.5))
            furniture.box("metal", (-0.9, -0.4), (0.15, 0.5), (0.91, 1.12))
            for along, aside, turn in ((0.5, -0.95, 0), (-0.5, 0.95, 180)):
                with furniture.at(along, aside, turn):
                    chair(furniture)
    for x in (3.5, 6.0, 8.5):
        furniture.box("metal", (x, x + 2.0), (0.06, 0.6), (0.02, 1.5))


def computer_room(room: Model, furniture: Model) -> None:
    walls = [
        ("plasterboard", doors(8.6)),
        ("concrete", [board((2.0, 5.0))]),
        ("brick", windows(0.7, 3.8, 6.9, width=2.4, up=(0.9, 2.5))),
        ("concrete", []),
    ]
    room.shell(rectangle((0, 10), (0, 7)), 3.0, walls)
    for x in (1.8, 4.0, 6.2):
        for y in (1.6, 5.4):
            with furniture.at(x, y, -90):
                desk(furniture, 2.6, 0.75)
                for seat in (-0.65, 0.65):
                    with furniture.at(seat, 0):
                        workplace(furniture)
    with furniture.at(8.4, 5.2, 90):
        desk(furniture)
        workplace(furniture)
    furniture.box("metal", (9.3, 9.9), (6.3, 6.9), (0.02, 1.8))


def hall(room: Model, furniture: Model) -> None:
    walls = [
        (
            "concrete",
            [*doors(10.0, width=2, material="glass"), *windows(1, 5.5, 13, 17.5, width=3.5, up=(0.5, 5.2))],
        ),
        ("concrete", windows(1.0, 5.5, width=4, up=(0.5, 5.2))),
        ("brick", doors(3.0, 19.0, width=1.6)),
        ("brick", []),
    ]
    room.shell(rectangle((0, 22), (0, 14)), 6.0, walls)
    # A gallery on columns along the back wall, with a glass rail and a stair.
    room.flat("concrete", rectangle((0, 22), (11, 14)), 3.0)
    room.panel("glass", (1.8, 11), (22, 11), (3.0, 4.0))
    room.sheet("concrete", [(0, 5.5, 0), (1.8, 5.5, 0), (1.8, 11, 3), (0, 11, 3)])
    room.sheet("glass", [(1.8, 5.5, 0), (1.8, 11, 3), (1.8, 11, 4), (1.8, 5.5, 1)])
    for x in (5.5, 11.0, 16.5):
        room.box("concrete", (x - 0.2, x + 0.2), (11.05, 11.45), (0.005, 2.995))
    furniture.box("wood", (7.0, 15.0), (12.0, 12.7), (0.02, 1.0))
    furniture.box("metal", (15.4, 17.2), (13.2, 13.9), (0.02, 1.9))
    for x, y in ((5, 3), (8, 7), (14, 7), (15, 3), (19, 4), (18.5, 8)):
        with furniture.at(x, y):
            round_table(furniture, 0.6, (0, 90, 180, 270))
    with furniture.at(4.2, 8.0, 90):
        bench(furniture, 3.0)


PLACES: tuple[Callable[[Model, Model], None], ...] = (
    office,
    two_rooms,
    glass_corridor,
    crossing_corridors,
    laboratory,
    computer_room,
    hall,
)


def main(folder: Path) -> None:
    for place in PLACES:
        room, furniture = Model(), Model()
        place(room, furniture)
        name = place.__name__.replace("_", "-")
        write_obj(room.mesh(), folder / f"{name}.obj")
        write_obj(furniture.mesh(), folder / f"{name}-furniture.obj")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "scenes" / "meshes")
