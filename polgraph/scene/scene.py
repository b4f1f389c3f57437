"""The scene that a user builds."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from numpy.typing import ArrayLike

from polgraph._util import checks, limits
from polgraph.antennas.beams import warn_if_not_crossed
from polgraph.antennas.patterns import DEFAULT_PATTERN
from polgraph.errors import PolgraphError, located, suggest
from polgraph.scene.air import Air
from polgraph.scene.floor_plan import floor_plan_mesh
from polgraph.scene.geometry import Geometry
from polgraph.scene.mesh import Mesh
from polgraph.scene.objects import SceneObject, box_mesh, choose_materials, placed, spread_walls
from polgraph.scene.readers import read_mesh
from polgraph.scene.terminal import PlacedScatterer, Terminal

_ORIGIN = (0.0, 0.0, 0.0)


class Scene:
    """Meshes, terminals and scatterers placed by hand. Lengths are in metres, and z is up."""

    def __init__(self) -> None:
        self._objects: tuple[SceneObject, ...] = ()
        self._scatterers: tuple[PlacedScatterer, ...] = ()
        self._transmitters: dict[str, Terminal] = {}
        self._receivers: dict[str, Terminal] = {}
        self._merged: Geometry | None = None
        self._stored_by: str | None = (
            None  # The version that saved the result which this scene was taken from.
        )

    @classmethod
    def room(
        cls, size: ArrayLike, *, material: Any = None, materials: Mapping[str, Any] | None = None
    ) -> "Scene":
        """A scene with a box room from the origin to `size`, of concrete unless told otherwise.

        `materials` gives single faces their own: "floor", "ceiling", "walls", or "west" (x = 0),
        "east", "south" (y = 0) and "north".
        """
        with located("The room"):
            mesh = box_mesh(size)
            chosen, _ = choose_materials(mesh, material, spread_walls(materials))
        scene = cls()
        scene._add(SceneObject("room", "room", {"size": mesh.extents.tolist()}, mesh, chosen))
        return scene

    def add_floor_plan(
        self,
        *,
        height: float,
        outline: ArrayLike | None = None,
        walls: Sequence[ArrayLike] = (),
        material: Any = None,
        materials: Mapping[str, Any] | None = None,
    ) -> None:
        """Add a storey from z = 0 to `height`: a polygon of (x, y) corners, wall segments, or both.

        It is concrete unless told otherwise. The parts that `materials` can name are "floor",
        "ceiling", "walls" (the outline) and "partitions" (the segments).
        """
        with located("The floor plan"):
            mesh = floor_plan_mesh(height, outline, walls)
            chosen, _ = choose_materials(mesh, material, materials)
        arguments = {
            "height": float(height),
            "outline": None if outline is None else checks.reals(outline, "outline").tolist(),
            "walls": [checks.reals(wall, "walls").tolist() for wall in walls],
        }
        self._add(SceneObject(self._free_name("floor_plan"), "floor_plan", arguments, mesh, chosen))

    def add_mesh(
        self,
        mesh: Any,
        *,
        name: str | None = None,
        unit: str | None = None,
        up: str | None = None,
        material: Any = None,
        materials: Mapping[str, Any] | None = None,
        position: ArrayLike = _ORIGIN,
        rotation_deg: ArrayLike = _ORIGIN,
        solid: bool | None = None,
    ) -> None:
        """Add a mesh: a file, a trimesh object, or a pair (vertices, faces).

        `unit` and `up` describe the file; they default to metres and z, or y for glTF. The mesh is
        turned by (yaw, pitch, roll) about its own origin, then moved by `position`. `materials` maps
        the file's names to materials; parts named like `itu_brick` map by themselves, and the rest
        get `material`. `solid` makes every closed body solid or hollow; left out, a body is solid if
        it is too thin or too low to be a room.
        """
        if name is None:
            name = self._free_name(Path(mesh).stem if isinstance(mesh, str | os.PathLike) else "mesh")
        if not isinstance(name, str) or name in self.objects:
            raise PolgraphError(f"An object's name is {name!r}, but must be text that no other object has.")
        with located(f"Object {name!r}"):
            read = mesh if isinstance(mesh, Mesh) else read_mesh(mesh, unit=unit, up=up)
            chosen, defaulted = choose_materials(read, material, materials)
            solid = None if solid is None else checks.flag(solid, "solid")
            moved = placed(read, position, rotation_deg)
        arguments: dict[str, Any] = {}
        if isinstance(mesh, str | os.PathLike):
            placing = {"position": position, "rotation_deg": rotation_deg}
            arguments = {"mesh": os.fspath(mesh), "unit": unit, "up": up}
            arguments |= {
                key: checks.triple(value, key) for key, value in placing.items() if value is not _ORIGIN
            }
        self._add(SceneObject(name, "mesh", arguments, moved, chosen, defaulted, solid))

    def add_box(
        self, size: ArrayLike, position: ArrayLike = _ORIGIN, *, name: str | None = None, material: Any = None
    ) -> None:
        """Add a solid block, such as a desk top or a cabinet, with its lowest corner at `position`."""
        with located("The box"):
            box = box_mesh(size)
        mesh = replace(box, parts=0 * box.parts, part_names=("",))
        name = self._free_name("box") if name is None else name
        self.add_mesh(mesh, name=name, material=material, position=position, solid=True)

    def add_transmitter(
        self,
        name: str,
        position: ArrayLike,
        antennas: Any = DEFAULT_PATTERN,
        *,
        rotation_deg: ArrayLike = _ORIGIN,
    ) -> None:
        """Add a transmitter whose ports are "name/0", "name/1" and so on.

        `antennas` is an Antenna, a pattern, a pattern's name or a list of these, such as
        `pg.dipoles((0, 90))`. `rotation_deg` is (yaw about z, pitch about y, roll about x).
        """
        self._transmitters[name] = self._new_terminal(name, position, antennas, rotation_deg)

    def add_receiver(
        self,
        name: str,
        position: ArrayLike,
        antennas: Any = DEFAULT_PATTERN,
        *,
        rotation_deg: ArrayLike = _ORIGIN,
    ) -> None:
        """Add a receiver. The arguments are those of `add_transmitter`."""
        self._receivers[name] = self._new_terminal(name, position, antennas, rotation_deg)

    def add_scatterer(
        self, position: ArrayLike, *, mixing: Any = None, azimuth_deg: float | None = None
    ) -> None:
        """Place a scatterer of the random model. Placed ones are "s0", "s1" and so on, before drawn ones.

        `mixing` defaults to the model's. `azimuth_deg` turns its frame under Alternative 2, and
        is drawn unless given.
        """
        with located(f"Scatterer s{len(self._scatterers)}"):
            self._scatterers += (PlacedScatterer(position, mixing, azimuth_deg),)

    def update(
        self,
        name: str,
        *,
        position: ArrayLike | None = None,
        antennas: Any = None,
        rotation_deg: ArrayLike | None = None,
    ) -> None:
        """Move a transmitter or a receiver, turn it, or give it other antennas."""
        group = self._group_of(name)
        given: dict[str, Any] = {"position": position, "antennas": antennas, "rotation_deg": rotation_deg}
        group[name] = replace(
            group[name], **{key: value for key, value in given.items() if value is not None}
        )
        if antennas is not None:
            warn_if_not_crossed(name, group[name].antennas)

    def remove(self, name: str) -> None:
        """Take out a transmitter or a receiver."""
        del self._group_of(name)[name]

    def copy(self) -> "Scene":
        """A scene that can be changed without changing this one. The meshes are shared, not copied."""
        other = Scene()
        other._objects, other._scatterers, other._merged = self._objects, self._scatterers, geometry_of(self)
        other._transmitters, other._receivers = dict(self._transmitters), dict(self._receivers)
        other._stored_by = self._stored_by
        return other

    @property
    def transmitters(self) -> Mapping[str, Terminal]:
        """The transmitters by name, read-only."""
        return MappingProxyType(self._transmitters)

    @property
    def receivers(self) -> Mapping[str, Terminal]:
        """The receivers by name, read-only."""
        return MappingProxyType(self._receivers)

    @property
    def objects(self) -> Mapping[str, SceneObject]:
        """The room and the meshes by name, read-only."""
        return MappingProxyType({each.name: each for each in self._objects})

    @property
    def scatterers(self) -> tuple[PlacedScatterer, ...]:
        """The scatterers placed by hand."""
        return self._scatterers

    def _add(self, new: SceneObject) -> None:
        objects = (*self._objects, new)
        total = sum(len(each.mesh.faces) for each in objects)
        checks.integer(total, "The scene's number of triangles", 0, limits.TRIANGLES)
        self._objects, self._merged = objects, None

    def _free_name(self, stem: str) -> str:
        taken = self.objects
        return next(
            name for n in range(len(taken) + 1) if (name := f"{stem}-{n + 1}" if n else stem) not in taken
        )

    def _new_terminal(self, name: str, position: Any, antennas: Any, rotation_deg: Any) -> Terminal:
        terminal = Terminal(name, position, antennas, rotation_deg)
        if name in self._transmitters or name in self._receivers:
            raise PolgraphError(
                f"There is already a terminal named {name!r}. Choose another name, or use scene.update."
            )
        warn_if_not_crossed(name, terminal.antennas)
        return terminal

    def _group_of(self, name: str) -> dict[str, Terminal]:
        for group in (self._transmitters, self._receivers):
            if isinstance(name, str) and name in group:
                return group
        known = [*self._transmitters, *self._receivers]
        raise PolgraphError(f"There is no terminal named {name!r}. {suggest(name, known)}")

    def __getstate__(self) -> dict[str, Any]:
        # Embree's tree cannot be sent to another process.
        return self.__dict__ | {"_merged": None}

    def __repr__(self) -> str:
        triangles = sum(len(each.mesh.faces) for each in self._objects)
        return (
            f"<Scene: objects {_few(self.objects)} with {triangles} triangles, "
            f"transmitters {_few(self._transmitters)}, receivers {_few(self._receivers)}, "
            f"{len(self._scatterers)} placed scatterers>"
        )


def geometry_of(scene: Scene) -> Geometry:
    """All of a scene's triangles, merged at first use. Copies of the scene share them."""
    if scene._merged is None:
        scene._merged = Geometry(scene._objects)
    return scene._merged


def air_of(scene: Scene) -> Air:
    """What tells whether a point is indoors, outdoors or inside a solid."""
    return geometry_of(scene).derived(Air)


def stored_by(scene: Scene) -> str | None:
    """The version of polgraph that saved the result which the scene was taken from, if it was."""
    return scene._stored_by


def _few(named: Mapping[str, Any]) -> str:
    return str(list(named)) if len(named) <= 4 else f"({len(named)})"
