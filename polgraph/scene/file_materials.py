"""The materials that a mesh file names for its parts and their layers, and the user's choices by those names."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from polgraph.errors import warn
from polgraph.scene.materials import Material, MaterialModel, WallLayer, layers_of
from polgraph.scene.mesh import Mesh

_MAX_LISTED_GUESSES = 25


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
