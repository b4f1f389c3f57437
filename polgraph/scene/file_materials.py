"""What a mesh file says of the materials of its parts and layers, joined with the user's choices."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from polgraph.errors import warn
from polgraph.scene.materials import DEFAULT_SCATTERING, Material, MaterialModel, WallLayer, layers_of
from polgraph.scene.mesh import Mesh

_MAX_LISTED_GUESSES = 25
_MAX_NAMED_PARTS = 5


def material_names(mesh: Mesh) -> tuple[str, ...]:
    """The names that `materials` may give: those of the parts, and then those of their layers."""
    layer_names = [name for names in mesh.layer_names.values() for name in names]
    return tuple(dict.fromkeys([*mesh.part_names, *layer_names]))


def with_listed_layers(
    mesh: Mesh, chosen: Mapping[str, MaterialModel], listed: Mapping[str, MaterialModel]
) -> dict[str, MaterialModel]:
    """The materials `chosen` for the parts, in which each layer that the user has `listed` is replaced."""
    materials = dict(chosen)
    for part, names in mesh.layer_names.items():
        material = chosen[part]
        layers = layers_of(material)
        # The user may have given the whole part another material, to which the file's names do not apply.
        is_files_own = _thicknesses(layers) == _thicknesses(layers_of(mesh.declared[part]))
        if isinstance(material, Material) and is_files_own and any(name in listed for name in names):
            replaced = [
                WallLayer(listed.get(name, layer.material), layer.thickness)
                for name, layer in zip(names, layers, strict=True)
            ]
            materials[part] = replace(material, layers=replaced)
    return materials


def _thicknesses(layers: list[WallLayer]) -> list[float]:
    return [layer.thickness for layer in layers]


def warn_of_guesses(mesh: Mesh, settled: Collection[str]) -> None:
    """One warning for all the parts and layers whose material was guessed, and that are not `settled`."""
    open_parts = [part for part in mesh.part_names if part not in settled]
    open_layers = [
        name for part in open_parts for name in mesh.layer_names.get(part, ()) if name not in settled
    ]
    open_names = {*open_parts, *open_layers}
    lines = [f"\n  {name!r}: {guess}" for name, guess in mesh.guessed.items() if name in open_names]
    if not lines:
        return
    rest = len(lines) - _MAX_LISTED_GUESSES
    warn(
        "The file does not say exactly what these parts and layers are made of. `materials` sets any of them "
        "by its name, and `polgraph inspect` lists all."
        + "".join(lines[:_MAX_LISTED_GUESSES])
        + (f"\n  and {rest:,} more" if rest > 0 else "")
    )


def with_declared_properties(material: MaterialModel, mesh: Mesh, part: str) -> MaterialModel:
    """A part's material, with the file's thickness and scattering where it leaves its own at the default."""
    if part not in mesh.declared_properties or type(material) is not Material:
        return material
    is_default = {
        "thickness": material.thickness is None and material.layers is None,
        "scattering": material.scattering == DEFAULT_SCATTERING,
    }
    declared = mesh.declared_properties[part]
    changes: dict[str, Any] = {key: value for key, value in declared.items() if is_default[key]}
    return replace(material, **changes)


def warn_of_differences(mesh: Mesh, settled: Collection[str]) -> None:
    """One warning of the mesh's `differences`, but for the parts whose material the user has `settled`."""
    parts_by_sentence: dict[str, list[str]] = {}
    for part in mesh.part_names:
        if part not in settled:
            for sentence in mesh.differences.get(part, ()):
                parts_by_sentence.setdefault(sentence, []).append(part)
    sentences = [sentence.format(parts=_listed(parts)) for sentence, parts in parts_by_sentence.items()]
    if sentences:
        warn(f"The Sionna scene: {' '.join(sentences)}")


def _listed(parts: list[str]) -> str:
    """The first few names, for a message."""
    named = ", ".join(f"{part!r:.60}" for part in parts[:_MAX_NAMED_PARTS])
    unnamed_count = len(parts) - _MAX_NAMED_PARTS
    return f"{named} and {unnamed_count} more" if unnamed_count > 0 else named
