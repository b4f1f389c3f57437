"""From a Simulation to the text of a scene file, and the meshes and patterns that it names."""

import re
from collections.abc import Callable, Container
from dataclasses import fields
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from polgraph import units
from polgraph.antennas.elements import Antenna
from polgraph.antennas.patterns import AnalyticPattern
from polgraph.antennas.sampled import SampledPattern
from polgraph.errors import PolgraphError
from polgraph.io.patterns import save_pattern
from polgraph.io.scene_file import schema, toml_layout
from polgraph.io.scene_file.origins import origin
from polgraph.io.scene_file.toml_layout import Remark
from polgraph.scene.materials import DEFAULT_MATERIAL, Material, as_material, itu_name
from polgraph.scene.objects import SceneObject, box_mesh, placed
from polgraph.scene.readers import write_obj
from polgraph.scene.terminal import Terminal
from polgraph.simulation.setting import Setting

_ZERO = (0.0, 0.0, 0.0)


def scene_text(simulation: Setting) -> str:
    """The simulation as TOML, for people to read. It names the user's own mesh and pattern files.

    A comment stands at each mesh or pattern whose file is not known. A pattern, mixing model or
    material of the user's own class raises a PolgraphError.
    """
    return _Writer(simulation, None).text()


def scene_files(
    simulation: Setting, stem: str, is_free: Callable[[str, bytes], bool] = lambda name, content: True
) -> tuple[str, dict[str, bytes]]:
    """The simulation as TOML, and the files that it names, which give the same bits when loaded.

    Their names start with `stem`, and are numbered until `is_free(name, content)`.
    """
    contents: dict[str, bytes] = {}

    def keep(label: str, suffix: str, write: Callable[[Path], None]) -> str:
        with TemporaryDirectory() as folder:
            write(draft := Path(folder, f"draft{suffix}"))
            content = draft.read_bytes()
        plain = "-".join(re.findall(r"\w+", f"{stem[:40]} {label[:40]}"))
        names = (f"{plain}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
        taken = {name.casefold() for name in contents}
        name = next(name for name in names if name.casefold() not in taken and is_free(name, content))
        contents[name] = content
        return name

    return _Writer(simulation, keep).text(), contents


def settings_of(made: Any, *, every: bool = False) -> dict[str, Any]:
    """The table of a model, a mixing model or a material. Without `every`, defaults are left out."""
    known = (*schema.MODEL_KINDS.values(), *schema.MIXING_KINDS.values(), Material)
    if type(made) not in known:
        raise _own_class(made)
    values = {each.name: getattr(made, each.name) for each in fields(made)}
    defaults = {} if every else schema.arguments(type(made))
    table = {key: value for key, value in values.items() if value not in (None, defaults.get(key))}
    if "mixing" in table:
        table["mixing"] = settings_of(table["mixing"], every=True)
    return ({"kind": made.kind} if hasattr(made, "kind") else {}) | table


class _Writer:
    """`keep(label, suffix, write)` stores a file and gives its name. Without it, originals are named."""

    def __init__(self, simulation: Setting, keep: Callable[..., str] | None) -> None:
        self._simulation, self._keep = simulation, keep
        self._materials: dict[Any, str] = {}
        self._patterns: dict[SampledPattern, dict[str, Any]] = {}
        objects = simulation.scene.objects.values()
        self._parts = {part.strip().casefold() for each in objects for part in each.mesh.part_names}

    def text(self) -> str:
        scene, band = self._simulation.scene, self._simulation.band
        tables: dict[str, Any] = {
            "format": schema.FORMAT,
            "band": {"start": _hertz(band.start), "stop": _hertz(band.stop), "points": band.points},
            **self._objects(list(scene.objects.values())),
            "material": {name: settings_of(each, every=True) for each, name in self._materials.items()},
            "transmitter": [self._terminal(each) for each in scene.transmitters.values()],
            "receiver": [self._terminal(each) for each in scene.receivers.values()],
            "scatterer": [
                _given(
                    position=each.position,
                    azimuth_deg=each.azimuth_deg,
                    mixing=None if each.mixing is None else settings_of(each.mixing, every=True),
                )
                for each in scene.scatterers
            ],
            "model": settings_of(self._simulation.model, every=True),
        }
        return toml_layout.dumps(tables)

    def _objects(self, objects: list[SceneObject]) -> dict[str, Any]:
        """Files are read in the order room, floor plan, meshes, boxes. Any out of order become meshes."""
        tables: dict[str, Any] = {}
        for kind in ("room", "floor_plan"):
            if objects and objects[0].kind == kind:
                first = objects.pop(0)
                shape = {key: value for key, value in first.arguments.items() if value}
                tables[kind] = shape | self._made_of(first, by_name=False)
        boxes: list[dict[str, Any]] = []
        while objects and (box := _as_box(objects[-1])):
            boxes.insert(0, box | self._made_of(objects.pop()))
        return tables | {"object": [self._mesh(each) for each in objects], "box": boxes}

    def _mesh(self, item: SceneObject) -> dict[str, Any]:
        if self._keep:
            source = {"mesh": self._keep(item.name, ".obj", partial(write_obj, item.mesh)), "unit": "m"}
        elif not (source := origin(item) or _given(**item.arguments)) or item.kind != "mesh":
            source = {"mesh": Remark("Its mesh was made in Python. pg.save writes it beside a scene file.")}
        return {"name": item.name} | source | self._made_of(item) | _given(solid=item.solid)

    def _made_of(self, item: SceneObject, by_name: bool = True) -> dict[str, Any]:
        """`material` and `materials`, without the parts that get theirs by name or by default."""
        pairs = zip(item.mesh.part_names, item.materials, strict=True)
        parts = {part: self._material(material) for part, material in pairs if part not in item.defaulted}
        named = {part for part in parts if by_name and (itu_name(part) or part in item.mesh.declared)}
        rest = [name for part, name in parts.items() if part not in named]
        common = max(rest, key=rest.count) if rest and not item.defaulted else None
        others = {
            part: name
            for part, name in parts.items()
            if part in item.mesh.declared or name != (itu_name(part) if part in named else common)
        }
        is_default = common == DEFAULT_MATERIAL and not by_name
        return _given(material=None if is_default else common, materials=others or None)

    def _material(self, material: Any) -> str:
        if type(material) is not Material:
            raise _own_class(material)
        if material.itu and material == as_material(material.itu):
            return material.itu
        if material not in self._materials:
            taken = self._parts | set(self._materials.values())
            self._materials[material] = _free(f"own-{material.itu or 'material'}", taken)
        return self._materials[material]

    def _terminal(self, terminal: Terminal) -> dict[str, Any]:
        table = {"name": terminal.name, "position": terminal.position}
        table |= _unless_zero(rotation_deg=terminal.rotation_deg)
        entries = [self._antenna(each, terminal.name) for each in terminal.antennas]
        tilts = [entry.pop("tilt_deg") for entry in entries]
        if "offset" not in entries[0] and all(entry == entries[0] for entry in entries):
            return table | entries[0] | {"tilts_deg": tilts}
        listed = [entry | {"tilt_deg": tilt} for entry, tilt in zip(entries, tilts, strict=True)]
        return table | {"antennas": listed}

    def _antenna(self, antenna: Antenna, terminal: str) -> dict[str, Any]:
        source = self._pattern(antenna.pattern, terminal)
        # Reading the original file adds its own offset again.
        offset = np.subtract(antenna.offset, source.pop("offset", _ZERO)).tolist()
        return source | _unless_zero(offset=offset) | {"tilt_deg": antenna.tilt_deg}

    def _pattern(self, pattern: Any, terminal: str) -> dict[str, Any]:
        if type(pattern) is AnalyticPattern:
            return {"pattern": pattern.name}
        if type(pattern) is not SampledPattern:
            raise _own_class(pattern)
        if pattern not in self._patterns and self._keep:
            name = self._keep(f"{terminal}-pattern", ".npz", partial(save_pattern, pattern))
            self._patterns[pattern] = {"file": name}
        unknown = {"file": f"({pattern._name}, loaded in Python: pg.save writes it beside a scene file)"}
        return dict(self._patterns.get(pattern) or origin(pattern) or unknown)


def _as_box(item: SceneObject) -> dict[str, Any] | None:
    """The [[box]] that gives this object to the bit, if there is one."""
    mesh = item.mesh
    if not item.solid or mesh.part_names != ("",) or len(mesh.vertices) != 8:
        return None
    size, position = mesh.extents.round(9).tolist(), mesh.vertices[0].tolist()
    try:
        box = placed(box_mesh(size), position, _ZERO)
    except PolgraphError:
        return None
    same = np.array_equal(box.vertices, mesh.vertices) and np.array_equal(box.faces, mesh.faces)
    return {"name": item.name, "size": size, "position": position} if same else None


def _hertz(frequency: float) -> str | float:
    text = units.format_hertz(frequency)
    return text if units.hertz(text, "frequency") == frequency else frequency


def _free(stem: str, taken: Container[str]) -> str:
    return next(name for n in count(1) if (name := stem + f"-{n}" * (n > 1)) not in taken)


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _unless_zero(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if any(value)}


def _own_class(thing: object) -> PolgraphError:
    return PolgraphError(
        f"The simulation uses an object of your own class {type(thing).__name__}, which a scene file cannot "
        "hold. Keep the script that makes it, or put a pg.SampledPattern, a pg.Matrix or a pg.Material "
        "in its place."
    )
