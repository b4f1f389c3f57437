"""What a mesh file says of its parts' materials that can be used only once the user has chosen theirs."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from polgraph.errors import warn
from polgraph.scene.materials import DEFAULT_SCATTERING, Material, MaterialModel
from polgraph.scene.mesh import Mesh

_MAX_NAMED_PARTS = 5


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
