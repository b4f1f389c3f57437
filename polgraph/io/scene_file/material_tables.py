"""The materials that a scene file defines, and the names that mean them."""

from collections.abc import Iterable
from typing import Any

from polgraph.errors import PolgraphError, suggest, warn
from polgraph.io.scene_file import syntax
from polgraph.io.scene_file.document import Document
from polgraph.io.scene_file.syntax import Keys
from polgraph.scene.materials import DEFAULT_MATERIAL, ITU, Material, as_material, itu_name


class Materials:
    """The [material.NAME] tables. One that is named after an ITU material stands for it everywhere."""

    def __init__(self, document: Document) -> None:
        self._document = document
        tables = document.tables.get("material", {})
        if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
            raise PolgraphError(
                f"{document.where(('material',))}: Each material needs a name, as in [material.wall]."
            )
        self._defined = {name: self._made(("material", name)) for name in tables}
        self._used: set[str] = set()

    def arguments(self, keys: Keys, parts: Iterable[str] = ()) -> dict[str, Any]:
        """`material` and `materials` of the table at `keys`, whose mesh has these `parts`."""
        table = self._document.get(keys)
        found: dict[str, Any] = {}
        given = table.get("materials", {})
        if not isinstance(given, dict):
            return {"materials": given}
        parts = list(parts)
        listed = {syntax.named(name, parts) for name in given}
        own = {part: self._own(part) for part in parts if part not in listed}
        materials = {part: material for part, material in own.items() if material}
        materials |= {part: self._named((*keys, "materials", part)) for part in given}
        if materials:
            found["materials"] = materials
        if "material" in table:
            found["material"] = self._named((*keys, "material"))
        elif not parts or any(not material and not itu_name(part) for part, material in own.items()):
            found["material"] = self._own(DEFAULT_MATERIAL)
        return found

    def warn_of_unused(self) -> None:
        """A table with no effect is a slip, unless an override has chosen other materials."""
        overridden = self._document.overridden
        replaced = any({"material", "materials", "mesh"} & set(keys[1:]) for keys in overridden)
        for name in self._defined:
            if name not in self._used and not replaced:
                warn(
                    f"{self._document.where(('material', name))}: Nothing is made of this material, and no "
                    f'part of a mesh has its name. Give material = "{name}" to the room or to an object.'
                )

    def _made(self, keys: Keys) -> Material:
        table = self._document.table(keys, "material")
        if keys[0] == "material" and not {"itu", "permittivity", "conductivity"} & set(table):
            table["itu"] = itu_name(str(keys[1]))
        with self._document.at(*keys):
            return Material(**table)

    def _own(self, name: str) -> Material | None:
        found = syntax.named(name, self._defined)
        if found is None and (itu := itu_name(name)):
            found = syntax.named(itu, self._defined) or syntax.named(f"itu_{itu}", self._defined)
        if found is None:
            return None
        self._used.add(found)
        return self._defined[found]

    def _named(self, keys: Keys) -> Any:
        value = self._document.get(keys)
        if isinstance(value, dict):
            return self._made(keys)
        with self._document.at(*keys):
            if not isinstance(value, str):
                return as_material(value)
            if (own := self._own(value)) or itu_name(value):
                return own or value
            raise PolgraphError(
                f"The material {value!r:.80} is neither an ITU one nor a [material.NAME] table. "
                + suggest(value, [*self._defined, *ITU])
            )
