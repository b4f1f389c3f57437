"""The scene that a user builds."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks, limits
from polgraph._util.arrays import Reals
from polgraph.antennas.beams import warn_if_not_crossed
from polgraph.antennas.elements import Antenna
from polgraph.antennas.patterns import DEFAULT_PATTERN, Pattern
from polgraph.errors import PolgraphError, about, belonging_to
from polgraph.polarization.mixing import MixingModel, as_mixing
from polgraph.scene.air import Air
from polgraph.scene.drawn_scene import DrawnScene, Interpretation
from polgraph.scene.floor_plan import floor_plan_object
from polgraph.scene.geometry import Geometry
from polgraph.scene.mesh import Mesh
from polgraph.scene.names import OBJECT, Target, find_target
from polgraph.scene.object_changes import changed_object, origin_after_change, origin_after_removal
from polgraph.scene.objects import (
    MaterialLike,
    SceneObject,
    box_mesh,
    checked_solid,
    choose_materials,
    choose_solid,
    material_arguments,
    placed_mesh,
    room_face_materials,
)
from polgraph.scene.origin import SceneOrigin
from polgraph.scene.readers import read_mesh
from polgraph.scene.shipped_meshes import shipped_mesh
from polgraph.scene.solids import Occupants
from polgraph.scene.terminal import PlacedScatterer, Terminal

if TYPE_CHECKING:
    import trimesh

AntennasLike: TypeAlias = Antenna | Pattern | str | Iterable[Antenna | Pattern | str]
MeshLike: TypeAlias = "str | os.PathLike[str] | trimesh.Trimesh | trimesh.Scene | tuple[ArrayLike, ArrayLike]"

_ZERO = (0.0, 0.0, 0.0)
# A scene's repr counts the names where there are more than this.
_MAX_LISTED_NAMES = 4


class Scene:
    """Meshes, terminals and scatterers placed by hand. Lengths are in metres, and z is up.

    Start from an empty scene and add meshes or a floor plan, or start from `Scene.room`.

    Examples
    --------
    >>> import polgraph as pg
    >>> scene = pg.Scene.room((5.0, 4.0, 2.5), materials={"floor": "wood"})
    >>> scene.add_box((1.6, 0.8, 0.04), (2.0, 1.0, 0.7), name="desk", material="wood")
    >>> scene.add_transmitter("ap", (1.0, 1.0, 2.2), pg.dipoles((0, 90)))
    >>> scene.add_receiver("laptop", (2.8, 1.4, 0.9))
    >>> scene.transmitters["ap"].ports
    ['ap/0', 'ap/1']
    """

    def __init__(self) -> None:
        self._objects: tuple[SceneObject, ...] = ()
        self._scatterers: tuple[PlacedScatterer, ...] = ()
        self._transmitters: dict[str, Terminal] = {}
        self._receivers: dict[str, Terminal] = {}
        self._drawn: DrawnScene | None = None
        self._origin = SceneOrigin()
        # Only in the copy that a map or a route works on, whose own receivers come and go.
        self._fixed_occupants: Occupants | None = None
        # What is solid depends on where the antennas are, so every change to a terminal clears this.
        self._interpretation: Interpretation | None = None

    @classmethod
    def room(
        cls,
        size: ArrayLike,
        *,
        material: MaterialLike | None = None,
        materials: Mapping[str, MaterialLike] | None = None,
    ) -> "Scene":
        """A scene with a box room that has one corner at the origin.

        Parameters
        ----------
        size : array_like, shape (3,)
            The room's sides along x, y and z, in metres.
        material : str or Material, optional
            What the faces are made of: an ITU name such as "brick", or a material. By default, concrete.
        materials : mapping, optional
            Other materials for single faces: "floor", "ceiling", "walls", or "west" (x = 0), "east",
            "south" (y = 0) and "north".

        Returns
        -------
        Scene
        """
        with belonging_to("The room"):
            mesh = box_mesh(size)
            part_materials, _ = choose_materials(mesh, material, room_face_materials(materials))
        arguments = {"size": mesh.extents.tolist()} | material_arguments(material, materials)
        scene = cls()
        scene._add(
            SceneObject(name="room", kind="room", arguments=arguments, mesh=mesh, materials=part_materials)
        )
        return scene

    def add_floor_plan(
        self,
        *,
        height: float,
        outline: ArrayLike | None = None,
        walls: Sequence[ArrayLike] = (),
        material: MaterialLike | None = None,
        materials: Mapping[str, MaterialLike] | None = None,
        openings: Sequence[Mapping[str, object]] = (),
    ) -> None:
        """Add a storey that stands on z = 0, from its outline, its walls, or both.

        Parameters
        ----------
        height : float
            The height of the ceiling, in metres.
        outline : array_like, shape (corners, 2), optional
            The (x, y) corners of the outer wall, in metres.
        walls : sequence of array_like, optional
            Further walls, each a segment or a polyline of (x, y) points in metres.
        material : str or Material, optional
            What all of it is made of. By default, concrete.
        materials : mapping, optional
            Other materials for "floor", "ceiling", "walls" (the outline) and "partitions" (`walls`).
        openings : sequence of mappings, optional
            Doors and windows. Each has `start` and `stop`, two (x, y) points on a wall or the outline, and
            may have `bottom` and `top` in metres (by default the floor and the ceiling) and a `material`.
            Without a material, or with "air", it is a hole.
        """
        with belonging_to("The floor plan"):
            storey = floor_plan_object(
                free_object_name(self, "floor_plan"),
                height=height,
                outline=outline,
                walls=walls,
                openings=openings,
                material=material,
                materials=materials,
            )
        self._add(storey)

    def add_mesh(
        self,
        mesh: MeshLike,
        *,
        name: str | None = None,
        unit: str | None = None,
        up: str | None = None,
        material: MaterialLike | None = None,
        materials: Mapping[str, MaterialLike] | None = None,
        position: ArrayLike = _ZERO,
        rotation_deg: ArrayLike = _ZERO,
        solid: bool | Mapping[str, bool] | None = None,
        storeys: str | Sequence[str] | None = None,
        exclude: str | Sequence[str] | None = None,
    ) -> None:
        """Add a mesh, such as a building or its furniture.

        Parameters
        ----------
        mesh : path, trimesh object, or (vertices, faces)
            An OBJ, STL, PLY, glTF, IFC or Sionna XML file, or a mesh in memory. "person", unless a file has
            that name, is a solid body of skin, 1.75 m tall, that stands on its origin and faces along x.
        name : str, optional
            Its name in `objects`. By default, the file's.
        unit : str, optional
            The unit in which it is drawn, such as "mm". By default, metres.
        up : str, optional
            The axis that points up in the drawing. By default "z", or "y" for glTF.
        material : str or Material, optional
            For the parts that get no material otherwise. By default, concrete.
        materials : mapping, optional
            Materials by the file's names for its parts. A part named like `itu_brick` needs no entry.
        position : array_like, shape (3,)
            How far it is moved, in metres, after it has been turned.
        rotation_deg : array_like, shape (3,)
            Yaw about z, pitch about y and roll about x, in degrees, about the mesh's own origin.
        solid : bool or mapping, optional
            Whether its closed bodies are matter, or hollow with sheets for walls: for all of it, or by the
            names of its parts. Left out, a body that holds an antenna or other objects is hollow.
        storeys : str or list of str, optional
            For an IFC file, the names of the storeys to take. By default, all.
        exclude : str or list of str, optional
            For an IFC file, kinds of element to leave out, such as "IfcDoor".
        """
        path = os.fspath(mesh) if isinstance(mesh, str | os.PathLike) else None
        name = self._checked_object_name(name, default_stem="mesh" if path is None else Path(path).stem)
        read_options: dict[str, Any] = {"unit": unit, "up": up, "storeys": storeys, "exclude": exclude}
        with belonging_to(f"Object {name!r}"):
            shipped = None if path is None else shipped_mesh(path, path, read_options)
            unplaced = mesh if isinstance(mesh, Mesh) else shipped or read_mesh(mesh, **read_options)
            part_materials, defaulted = choose_materials(unplaced, material, materials)
            solid = checked_solid(unplaced, solid)
            placed = placed_mesh(unplaced, position, rotation_deg)
        arguments: dict[str, Any] = {"mesh": path, "solid": solid} | read_options
        for key, value in (("position", position), ("rotation_deg", rotation_deg)):
            if value is not _ZERO:
                arguments[key] = checks.triple(value, key)
        self._add(
            SceneObject(
                name=name,
                kind="mesh",
                arguments=arguments | material_arguments(material, materials),
                mesh=placed,
                materials=part_materials,
                defaulted=defaulted,
                solid=choose_solid(unplaced, solid),
                unplaced_mesh=unplaced,
            )
        )

    def add_box(
        self,
        size: ArrayLike,
        position: ArrayLike = _ZERO,
        *,
        name: str | None = None,
        material: MaterialLike | None = None,
        rotation_deg: ArrayLike = _ZERO,
    ) -> None:
        """Add a solid block, such as a desk top or a cabinet.

        Parameters
        ----------
        size : array_like, shape (3,)
            Its sides along x, y and z, in metres.
        position : array_like, shape (3,)
            Its corner with the lowest x, y and z before it is turned, in metres.
        name : str, optional
            Its name in `objects`. By default "box", "box-2" and so on.
        material : str or Material, optional
            What it is made of. By default, concrete.
        rotation_deg : array_like, shape (3,)
            Yaw about z, pitch about y and roll about x, in degrees, about the corner at `position`.
        """
        with belonging_to("The box"):
            faces = box_mesh(size)
        one_part = replace(faces, parts=0 * faces.parts, part_names=("",))
        name = self._checked_object_name(name, default_stem="box")
        with belonging_to(f"Object {name!r}"):
            part_materials, defaulted = choose_materials(one_part, material, None)
            placed = placed_mesh(one_part, position, rotation_deg)
        arguments = {"size": faces.extents.tolist(), "position": checks.triple(position, "position")}
        if rotation_deg is not _ZERO:
            arguments["rotation_deg"] = checks.triple(rotation_deg, "rotation_deg")
        self._add(
            SceneObject(
                name=name,
                kind="mesh",
                arguments=arguments | material_arguments(material, None),
                mesh=placed,
                materials=part_materials,
                defaulted=defaulted,
                solid=True,
                unplaced_mesh=one_part,
            )
        )

    def add_transmitter(
        self,
        name: str,
        position: ArrayLike,
        antennas: AntennasLike = DEFAULT_PATTERN,
        *,
        rotation_deg: ArrayLike = _ZERO,
    ) -> None:
        """Add a transmitter.

        Parameters
        ----------
        name : str
            Its ports are "name/0", "name/1" and so on, one for each antenna.
        position : array_like, shape (3,)
            In metres.
        antennas : Antenna, pattern, pattern's name, or a list of these
            For example `pg.dipoles((0, 90))`. By default, one vertical half-wave dipole.
        rotation_deg : array_like, shape (3,)
            Yaw about z, pitch about y and roll about x, in degrees.
        """
        self._transmitters[name] = self._new_terminal(name, position, antennas, rotation_deg)

    def add_receiver(
        self,
        name: str,
        position: ArrayLike,
        antennas: AntennasLike = DEFAULT_PATTERN,
        *,
        rotation_deg: ArrayLike = _ZERO,
    ) -> None:
        """Add a receiver.

        Parameters
        ----------
        name : str
            Its ports are "name/0", "name/1" and so on, one for each antenna.
        position : array_like, shape (3,)
            In metres.
        antennas : Antenna, pattern, pattern's name, or a list of these
            For example `pg.dipoles((0, 90))`. By default, one vertical half-wave dipole.
        rotation_deg : array_like, shape (3,)
            Yaw about z, pitch about y and roll about x, in degrees.
        """
        self._receivers[name] = self._new_terminal(name, position, antennas, rotation_deg)

    def add_scatterer(
        self,
        position: ArrayLike,
        *,
        mixing: MixingModel | ArrayLike | None = None,
        azimuth_deg: float | None = None,
        rcs: float | None = None,
    ) -> None:
        """Place a point scatterer. Placed ones are "s0", "s1" and so on, before drawn ones and tiles.

        Parameters
        ----------
        position : array_like, shape (3,)
            In metres.
        mixing : mixing model or 2×2 matrix, optional
            How it mixes the polarizations. By default, as the model says.
        azimuth_deg : float, optional
            How far its frame is turned about z under Alternative 2, in degrees. By default it is drawn.
        rcs : float, optional
            Its radar cross-section σ in m², which the surfaces model needs. Between isotropic antennas at
            the distances d₁ and d₂, the power gain by way of it is λ²σ/((4π)³·d₁²·d₂²) times that of its
            mixing. The random model has gains of its own, and warns that it does not use this.
        """
        with belonging_to(f"Scatterer s{len(self._scatterers)}"):
            with about("mixing"):
                model = None if mixing is None else as_mixing(mixing)
            self._scatterers += (PlacedScatterer(position, model, azimuth_deg, rcs),)

    def update(
        self,
        name: str,
        *,
        position: ArrayLike | None = None,
        antennas: AntennasLike | None = None,
        rotation_deg: ArrayLike | None = None,
        material: MaterialLike | None = None,
        materials: Mapping[str, MaterialLike] | None = None,
    ) -> None:
        """Move or turn a terminal or an object, or give it other antennas or materials.

        The scene becomes what it would be if the thing had been added so. What is left out stays as it is.

        Parameters
        ----------
        name : str
            The name of a transmitter, a receiver or an object. Where a terminal and an object share one,
            write "object.NAME", "transmitter.NAME" or "receiver.NAME". The bare name means the terminal.
        position, rotation_deg : array_like, shape (3,), optional
            In metres and degrees, as in `add_transmitter`, `add_mesh` or `add_box`. They replace the old
            values, and do not add to them. A room and a floor plan cannot be moved.
        antennas : optional
            For a terminal, as in `add_transmitter`.
        material : str or Material, optional
            For the parts of an object that get no material otherwise.
        materials : mapping, optional
            Materials for some of an object's parts, by their names.

        Examples
        --------
        >>> scene = Scene.room((5.0, 4.0, 2.5))
        >>> scene.add_mesh("person", position=(1.0, 2.0, 0.0))
        >>> scene.update("person", position=(1.5, 2.0, 0.0), rotation_deg=(90, 0, 0))
        """
        fields: dict[str, Any] = {
            "position": position,
            "antennas": antennas,
            "rotation_deg": rotation_deg,
            "material": material,
            "materials": materials,
        }
        changes = {key: value for key, value in fields.items() if value is not None}
        target = self._find(name, changes)
        if target.group == OBJECT:
            self._update_object(self.objects[target.name], changes)
        else:
            self._update_terminal(target, changes)

    def remove(self, name: str) -> None:
        """Take out a transmitter, a receiver or an object.

        Parameters
        ----------
        name : str
            Its name, as in `update`.
        """
        target = self._find(name, keys=())
        if target.group == OBJECT:
            removed = self.objects[target.name]
            self._set_objects(item for item in self._objects if item is not removed)
            self._origin = origin_after_removal(self._origin, removed)
        else:
            remove_terminal(self, target.name)

    def copy(self) -> "Scene":
        """A scene that can be changed without changing this one. The meshes are shared, not copied."""
        other = with_objects_only(self)
        other._scatterers = self._scatterers
        other._transmitters = dict(self._transmitters)
        other._receivers = dict(self._receivers)
        other._origin = self._origin
        other._fixed_occupants = self._fixed_occupants
        other._interpretation = self._interpretation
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
        """The room, the floor plans, the meshes and the boxes by name, read-only."""
        return MappingProxyType({scene_object.name: scene_object for scene_object in self._objects})

    @property
    def scatterers(self) -> tuple[PlacedScatterer, ...]:
        """The scatterers placed by hand."""
        return self._scatterers

    def _add(self, scene_object: SceneObject) -> None:
        objects = (*self._objects, scene_object)
        checks.integer(_triangle_count(objects), "The scene's number of triangles", 0, limits.TRIANGLES)
        self._set_objects(objects)

    def _set_objects(self, objects: Iterable[SceneObject]) -> None:
        self._objects = tuple(objects)
        self._drawn = None
        self._interpretation = None

    def _update_object(self, old: SceneObject, changes: Mapping[str, Any]) -> None:
        with belonging_to(f"Object {old.name!r}"):
            new = changed_object(old, changes)
        # It keeps its place in the order, which decides between solids that overlap.
        self._set_objects(new if item is old else item for item in self._objects)
        self._origin = origin_after_change(self._origin, old, new, changes)

    def _update_terminal(self, target: Target, changes: Mapping[str, Any]) -> None:
        for key in ("material", "materials"):
            if key in changes:
                raise PolgraphError(
                    f"{key} is for an object, but {target.name!r} is a {target.group}, which takes position, "
                    "rotation_deg and antennas.",
                    key=key,
                )
        terminals = self._terminals_holding(target.name)
        terminals[target.name] = replace(terminals[target.name], **changes)
        self._interpretation = None
        if "antennas" in changes:
            warn_if_not_crossed(target.name, terminals[target.name].antennas)

    def _checked_object_name(self, name: str | None, default_stem: str) -> str:
        if name is None:
            return free_object_name(self, default_stem)
        if not isinstance(name, str) or name in self.objects:
            raise PolgraphError(
                f"An object's name is {name!r}, but must be text that no other object has.", key="name"
            )
        return name

    def _new_terminal(self, name: str, position: Any, antennas: Any, rotation_deg: Any) -> Terminal:
        terminal = Terminal(name, position, antennas, rotation_deg)
        if name in self._transmitters or name in self._receivers:
            raise PolgraphError(
                f"There is already a terminal named {name!r}. Choose another name, or use scene.update.",
                key="name",
            )
        warn_if_not_crossed(name, terminal.antennas)
        self._interpretation = None
        return terminal

    def _terminals_holding(self, name: str) -> dict[str, Terminal]:
        """The transmitters or the receivers, whichever has this name."""
        return self._transmitters if name in self._transmitters else self._receivers

    def _find(self, name: str, keys: Collection[str]) -> Target:
        groups = {"transmitter": self.transmitters, "receiver": self.receivers, OBJECT: self.objects}
        return find_target(name, groups, keys)

    def __getstate__(self) -> dict[str, Any]:
        # Embree's tree cannot be sent to another process.
        return self.__dict__ | {"_drawn": None, "_interpretation": None}

    def __repr__(self) -> str:
        return (
            f"<Scene: objects {_names_or_count(self.objects)} with {_triangle_count(self._objects)} "
            f"triangles, transmitters {_names_or_count(self._transmitters)}, "
            f"receivers {_names_or_count(self._receivers)}, {len(self._scatterers)} placed scatterers>"
        )


# The functions below are for the rest of the package. As methods, they would be promises to users.


def interpretation_of(scene: Scene) -> Interpretation:
    """What is solid in the scene as it stands, worked out at first use."""
    if scene._interpretation is None:
        scene._interpretation = _drawn_scene(scene).interpret(_occupants_of(scene))
    return scene._interpretation


def geometry_of(scene: Scene) -> Geometry:
    """All of a scene's faces. Copies of the scene share them while the same bodies are solid."""
    return interpretation_of(scene).geometry


def antenna_positions(terminals: Iterable[Terminal]) -> Reals:
    """Where the terminals' antennas are, shape (n, 3)."""
    return np.concatenate([np.zeros((0, 3)), *(terminal.element_positions for terminal in terminals)])


def visited_at(scene: Scene, points: Reals) -> Scene:
    """A copy for a map or a route over points (n, 3). Changing its terminals no longer changes what is solid.

    The points are weaker evidence of a room than the user's antennas are, as a map has points in walls too.
    """
    other = scene.copy()
    other._fixed_occupants = _occupants_of(scene)._replace(visited=points)
    other._interpretation = None
    return other


def _occupants_of(scene: Scene) -> Occupants:
    if scene._fixed_occupants is not None:
        return scene._fixed_occupants
    terminals = [*scene._transmitters.values(), *scene._receivers.values()]
    return Occupants(antennas=antenna_positions(terminals), visited=np.zeros((0, 3)))


def _drawn_scene(scene: Scene) -> DrawnScene:
    if scene._drawn is None:
        scene._drawn = DrawnScene(scene._objects)
    return scene._drawn


def closed_parts_of(scene: Scene, scene_object: SceneObject) -> set[str]:
    """The names of an object's parts that belong to a closed body."""
    return _drawn_scene(scene).closed_parts(scene._objects.index(scene_object))


def air_of(scene: Scene) -> Air:
    """What tells whether a point is indoors, outdoors or inside a solid."""
    return geometry_of(scene).cached(Air)


def with_objects_only(scene: Scene) -> Scene:
    """A new scene that shares this one's objects and geometry, and has nothing else."""
    other = Scene()
    other._objects = scene._objects
    other._drawn = _drawn_scene(scene)
    return other


def remove_terminal(scene: Scene, name: str) -> None:
    """Take out a terminal that the scene has, whether or not an object has its name too."""
    del scene._terminals_holding(name)[name]
    scene._interpretation = None


def inherit_memos(scene: Scene, earlier: Scene) -> None:
    """Let objects that were built again use what has been derived from their namesakes, where it fits."""
    namesakes = earlier.objects
    for scene_object in scene._objects:
        if scene_object.name in namesakes:
            scene_object.memo.take_from(namesakes[scene_object.name].memo)


def origin_of(scene: Scene) -> SceneOrigin:
    """What the scene remembers of its scene file."""
    return scene._origin


def set_origin(scene: Scene, origin: SceneOrigin) -> None:
    """Note the tables from which the scene has just been built."""
    scene._origin = origin


def stored_by(scene: Scene) -> str | None:
    """The version of polgraph that saved the result which the scene was taken from, if it was."""
    return scene._origin.stored_by


def free_object_name(scene: Scene, stem: str) -> str:
    """The first of "stem", "stem-2", "stem-3" and so on that no object has."""
    taken = scene.objects
    name = stem
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}-{number}"
    return name


def _triangle_count(objects: Iterable[SceneObject]) -> int:
    return sum(len(scene_object.mesh.faces) for scene_object in objects)


def _names_or_count(named: Mapping[str, object]) -> str:
    return str(list(named)) if len(named) <= _MAX_LISTED_NAMES else f"({len(named)})"
