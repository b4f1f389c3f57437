"""The materials that a scene's tables define, and the names that mean them."""

from typing import Any

from polgraph.errors import PolgraphError, suggest, warn
from polgraph.scene.itu_table import ITU
from polgraph.scene.materials import DEFAULT_MATERIAL, Material, MaterialModel, as_material, itu_name
from polgraph.scene.mesh import Mesh
from polgraph.simulation.scene_tables.own_classes import remade
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.scene_tables.spelling import KeyPath, matching_name
from polgraph.simulation.scene_tables.tables import SceneTables


class MaterialTables:
    """The [material.NAME] tables. One that is named after an ITU material stands for it everywhere.

    An object that a script added never saw these tables, and its pg.Material has no name but its ITU one.
    So it takes only the keys that an override sets, from the table with that ITU name.
    """

    def __init__(self, tables: SceneTables) -> None:
        self._tables = tables
        stated = tables.top.get("material", {})
        if not isinstance(stated, dict) or not all(isinstance(table, dict) for table in stated.values()):
            raise PolgraphError(
                f"{tables.where(('material',))}: Each material needs a name, as in [material.wall]."
            )
        self._defined = {name: self._from_table(("material", name)) for name in stated}
        self._used: set[str] = set()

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
        elif needs_default:
            arguments["material"] = self._implied(path, DEFAULT_MATERIAL, None)
        return arguments

    def warn_of_unused(self) -> None:
        """A table with no effect is a slip, unless an override has chosen other materials."""
        tables = self._tables
        if any({"material", "materials", "mesh"} & set(path[1:]) for path in tables.overridden):
            return
        for name in self._defined:
            # A Simulation's tables were judged when its file was loaded.
            is_new = tables.file_name or tables.overrides_of(("material", name))
            if is_new and name not in self._used:
                warn(
                    f"{tables.where(('material', name))}: Nothing is made of this material, and no "
                    f'part of a mesh has its name. Give material = "{name}" to the room or to an object.'
                )

    def _from_table(self, path: KeyPath) -> Material:
        table = self._tables.checked_table(path, "material")
        if path[0] == "material" and not {"itu", "permittivity", "conductivity"} & set(table):
            table["itu"] = itu_name(str(path[1]))
        with self._tables.errors_at(*path):
            return Material(**table)

    def _implied(self, owner: KeyPath, name: str, declared: MaterialModel | None) -> MaterialModel | None:
        """What the tables make of a part's name, or of the default's. None leaves it to the scene."""
        if owner not in self._tables.scripted:
            return self._defined_as(name)
        if declared is None and not itu_name(name):
            return None
        material = as_material(name) if declared is None else declared
        changed = self._with_overrides(material)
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
                return self._with_overrides(material) if is_scripted else material
            if defined := self._defined_as(value):
                return defined
            if itu_name(value):
                return value
            raise PolgraphError(
                f"The material {value!r:.80} is neither an ITU one nor a [material.NAME] table. "
                + suggest(value, [*self._defined, *ITU])
            )

    def _table_name(self, name: str) -> str | None:
        """The name of the table that stands for a material or a part."""
        table_name = matching_name(name, self._defined)
        if table_name is None and (itu := itu_name(name)):
            return matching_name(itu, self._defined) or matching_name(f"itu_{itu}", self._defined)
        return table_name

    def _defined_as(self, name: str) -> Material | None:
        table_name = self._table_name(name)
        if table_name is None:
            return None
        self._used.add(table_name)
        return self._defined[table_name]

    def _with_overrides(self, material: MaterialModel) -> MaterialModel:
        """A script's material, with the keys that overrides have set in the table of its ITU name."""
        itu = getattr(material, "itu", None)
        table_name = self._table_name(itu) if isinstance(itu, str) else None
        if table_name is None:
            return material
        path = ("material", table_name)
        changes = {
            key: getattr(self._defined[table_name], key)
            for key in ("itu", "permittivity", "conductivity", "thickness", "scattering", "clutter")
            if self._tables.overrides_of((*path, key))
        }
        if not changes:
            return material
        if changes.get("permittivity") is not None:
            changes["itu"] = None
        self._used.add(table_name)
        return remade(material, changes, f"material.{table_name}")
