"""The materials that a scene's tables define, and the names that mean them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from polgraph.errors import PolgraphError, suggest, warn
from polgraph.scene.materials import (
    DEFAULT_MATERIAL,
    MATERIAL_NAMES,
    Material,
    MaterialModel,
    WallLayer,
    as_material,
    itu_name,
    known_name,
)
from polgraph.scene.mesh import Mesh
from polgraph.simulation.scene_tables import schema
from polgraph.simulation.scene_tables.own_classes import remade
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.scene_tables.spelling import KeyPath, matching_name
from polgraph.simulation.scene_tables.tables import SceneTables

# The keys of which a material needs one, unless its table is named after an ITU material.
_DEFINING_KEYS = ("itu", "permittivity", "conductivity", "layers")
# Tables may name one another in their layers to this depth, far more than any wall needs.
_MAX_TABLE_DEPTH = 20


class MaterialTables:
    """The [material.NAME] tables. One that is named after an ITU material stands for it everywhere.

    An object that a script added never saw these tables, and its pg.Material has no name but its ITU one.
    So it takes only the keys that an override sets, from the table with that ITU name.

    `extrapolate` in the table of an ITU name holds for that material wherever it occurs: in other tables, in
    layers, and where a mesh file declares it. A table with that key alone changes nothing else.
    """

    def __init__(self, tables: SceneTables) -> None:
        self._tables = tables
        stated = tables.top.get("material", {})
        if not isinstance(stated, dict) or not all(isinstance(table, dict) for table in stated.values()):
            raise PolgraphError(
                f"{tables.where(('material',))}: Each material needs a name, as in [material.wall]."
            )
        self._used: set[str] = set()
        # The ITU materials that may extrapolate, each with the name of the table that says so.
        self._extrapolated = {
            itu: name
            for name, table in stated.items()
            if (itu := itu_name(name)) and table.get("extrapolate") is True
        }
        self._names = [
            name for name, table in stated.items() if not (itu_name(name) and set(table) == {"extrapolate"})
        ]
        self._defined: dict[str, Material] = {}
        # The tables that are being read, each of which waits for the next, in one of its layers.
        self._waiting: list[str] = []
        for name in stated:
            self._define(name)

    def arguments(self, path: KeyPath, mesh: Mesh | None = None) -> KeyValues:
        """The arguments `material` and `materials` for the object at `path`. Only a mesh has named parts."""
        table = self._tables.get(path)
        listed = table.get("materials", {})
        if not isinstance(listed, dict):
            # The scene says what is wrong with it.
            return {"materials": listed}

        materials = {}
        needs_default = mesh is None
        if mesh is not None:
            listed_parts = {matching_name(name, mesh.part_names) for name in listed}
            for part in mesh.part_names:
                if part in listed_parts:
                    continue
                if material := self._implied(path, part, mesh.declared.get(part)):
                    materials[part] = material
                elif not itu_name(part) and part not in mesh.declared:
                    needs_default = True
        for part in listed:
            materials[part] = self.stated(path, "materials", part)

        arguments: KeyValues = {"materials": materials} if materials else {}
        if "material" in table:
            arguments["material"] = self.stated(path, "material")
        elif mesh is not None and (own := mesh.default_material):
            arguments["material"] = self._implied(path, own, as_material(own))
        elif needs_default:
            arguments["material"] = self._implied(path, DEFAULT_MATERIAL, None)
            if mesh is not None and arguments["material"] and not self._table_name(DEFAULT_MATERIAL):
                # The scene would warn, but it takes this material for a choice.
                warn(
                    f"{self._tables.where(path)}: Parts with no material got the default, "
                    f"{DEFAULT_MATERIAL}. Choose with `material` or `materials`."
                )
        return arguments

    def warn_of_unused(self) -> None:
        """A table with no effect is a slip, unless an override has chosen other materials."""
        tables = self._tables
        if any({"material", "materials", "mesh", "openings"} & set(path[1:]) for path in tables.overridden):
            return
        # A material that an override has defined anew may have named other tables in its layers.
        redefines = any(path[-1] in _DEFINING_KEYS for path in tables.overridden)
        # A table that only lets a material extrapolate may stand ready for any band and any mesh.
        for name in self._names:
            # A Simulation's tables were judged when its file was loaded.
            is_new = (tables.file_name and not redefines) or tables.overrides_of(("material", name))
            if is_new and name not in self._used:
                warn(
                    f"{tables.where(('material', name))}: Nothing is made of this material, and no "
                    f'part of a mesh has its name. Give material = "{name}" to the room or to an object.'
                )

    def _define(self, name: str) -> Material:
        """The material of a [material.NAME] table, which is read once."""
        if name not in self._defined:
            path = ("material", name)
            if name in self._waiting or len(self._waiting) > _MAX_TABLE_DEPTH:
                fault = "is a layer of itself" if name in self._waiting else "lies too deep in other layers"
                raise PolgraphError(
                    f"{self._tables.where((*path, 'layers'))}: The material {name!r} {fault}: "
                    f"{' → '.join([*self._waiting, name])}. Give that layer another material.",
                    key="layers",
                )
            self._waiting.append(name)
            self._defined[name] = self._from_table(path)
            self._waiting.pop()
        return self._defined[name]

    def _from_table(self, path: KeyPath) -> Material:
        table = self._tables.checked_table(path, "material")
        if path[:-1] == ("material",) and not set(_DEFINING_KEYS) & set(table):
            table["itu"] = known_name(str(path[1]))
        if isinstance(table.get("layers"), list):
            table["layers"] = [self._layer((*path, "layers", index)) for index in range(len(table["layers"]))]
        with self._tables.errors_at(*path):
            material: Material = self._with_extrapolation(Material(**table))
        return material

    def _layer(self, path: KeyPath) -> KeyValues:
        """The table of a layer, with its material as an object."""
        layer = self._tables.checked_table(path, "layer")
        value = layer["material"]
        at_material = (*path, "material")
        if isinstance(value, dict):
            layer["material"] = self._from_table(at_material)
        elif isinstance(value, str):
            # In the layers of [material.glass], "glass" is ITU's, so that a table can make all glass double.
            is_own_itu_name = known_name(value) and self._table_name(value) in self._waiting[-1:]
            defined = None if is_own_itu_name else self._defined_as(value)
            with self._tables.errors_at(*at_material):
                layer["material"] = defined or self._built_in(value)
        return layer

    def _built_in(self, name: str) -> MaterialModel:
        """The material of a name that no table has."""
        if not known_name(name):
            raise PolgraphError(
                f"The material {name!r:.80} is neither an ITU one nor a [material.NAME] table. "
                + suggest(name, [*self._names, *MATERIAL_NAMES])
            )
        return as_material(name)

    def _with_extrapolation(self, material: Any) -> Any:
        """The material, with `extrapolate` on it and on its layers as the tables of their ITU names say."""
        if type(material) is not Material:
            return material
        if material.layers is not None:
            return _with_each_layer(material, self._with_extrapolation)
        if material.itu not in self._extrapolated:
            return material
        self._used.add(self._extrapolated[material.itu])
        return replace(material, extrapolate=True)

    def _implied(self, owner: KeyPath, name: str, declared: MaterialModel | None) -> MaterialModel | None:
        """What the tables make of a part's name, or of the default's. None leaves it to the scene."""
        is_scripted = owner in self._tables.scripted
        if not is_scripted and (defined := self._defined_as(name)):
            return defined
        if declared is None and not itu_name(name):
            return None
        material = as_material(name) if declared is None else declared
        changed = self._with_extrapolation(self._with_overrides(material) if is_scripted else material)
        return None if changed is material else changed

    def stated(self, owner: KeyPath, *keys: str | int) -> Any:
        """The material that an object's table gives: by name, as a table, or as an object."""
        path = (*owner, *keys)
        value = self._tables.get(path)
        if isinstance(value, dict):
            return self._from_table(path)
        with self._tables.errors_at(*path):
            is_scripted = owner in self._tables.scripted
            if not isinstance(value, str) or (is_scripted and not self._tables.overrides_of(path)):
                material = as_material(value)
                return self._with_extrapolation(self._with_overrides(material) if is_scripted else material)
            if defined := self._defined_as(value):
                return defined
            material = self._built_in(value)
            changed = self._with_extrapolation(material)
            return value if changed is material else changed

    def _table_name(self, name: str) -> str | None:
        """The name of the table that stands for a material or a part."""
        table_name = matching_name(name, self._names)
        if table_name is None and (itu := itu_name(name)):
            return matching_name(itu, self._names) or matching_name(f"itu_{itu}", self._names)
        return table_name

    def _defined_as(self, name: str) -> Material | None:
        table_name = self._table_name(name)
        if table_name is None:
            return None
        self._used.add(table_name)
        return self._define(table_name)

    def _with_overrides(self, material: MaterialModel) -> MaterialModel:
        """A script's material, with the keys that overrides have set in the table of its ITU name."""
        if type(material) is Material and material.layers is not None:
            return _with_each_layer(material, self._with_overrides)
        itu = getattr(material, "itu", None)
        table_name = self._table_name(itu) if isinstance(itu, str) else None
        if table_name is None:
            return material
        path = ("material", table_name)
        changes = {
            key: getattr(self._defined[table_name], key)
            for key in schema.TABLES["material"]
            if self._tables.overrides_of((*path, key))
        }
        if not changes:
            return material
        if changes.get("permittivity") is not None:
            changes["itu"] = None
        if changes.get("layers") is not None:
            changes |= {"itu": None, "thickness": None}
        self._used.add(table_name)
        return remade(material, changes, f"material.{table_name}")


def _with_each_layer(stack: Material, change: Callable[[MaterialModel], MaterialModel]) -> Material:
    """A stack with each layer's material changed. It is the same object if none of them is."""
    layers = tuple(WallLayer(change(layer.material), layer.thickness) for layer in stack.layers or ())
    return stack if layers == stack.layers else replace(stack, layers=layers)
