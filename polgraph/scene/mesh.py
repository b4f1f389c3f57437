"""Triangles in named parts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.scene.materials import MaterialModel


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in metres with z up. Each belongs to a part, named after the file's material.

    Attributes
    ----------
    vertices : (V, 3)
        The points in metres.
    faces : (T, 3)
        Each triangle's corners, as indices into `vertices`.
    parts : (T,)
        Each triangle's part, as an index into `part_names`.
    part_names : tuple of str
        A part with no name is "".
    declared : mapping
        The radio materials that the file itself gives its parts, by part name.
    declared_solid : mapping
        By part name, where the file itself says it: True if the part's closed bodies are matter, and False if
        each of its faces is a sheet.
    declared_properties : mapping
        For a part whose material is unknown: the `thickness` and `scattering` that the file states for it.
    differences : mapping
        By part name, how the file's own tool reads the part otherwise: sentences with {parts} for its name.
    layer_names : mapping
        By part name, the file's name for each layer of the part's declared material.
    guessed : mapping
        By the name of a part or a layer, what the reader had to guess of its material, in words.
    default_material : str or None
        For a shipped mesh, the name of what it is made of unless the user gives a material.
    """

    vertices: Reals
    faces: Indices
    parts: Indices
    part_names: tuple[str, ...]
    declared: Mapping[str, MaterialModel] = field(default_factory=dict)
    declared_solid: Mapping[str, bool] = field(default_factory=dict)
    declared_properties: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    differences: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    layer_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    guessed: Mapping[str, str] = field(default_factory=dict)
    default_material: str | None = None

    @property
    def triangles(self) -> Reals:
        """The corners in metres, shape (T, 3, 3), on the axes (triangle, corner, coordinate)."""
        return self.vertices[self.faces]

    @property
    def extents(self) -> Reals:
        """The size along x, y and z in metres, shape (3,)."""
        return np.ptp(self.triangles.reshape(-1, 3), axis=0)

    def __repr__(self) -> str:
        size = " × ".join(f"{extent:.3g}" for extent in self.extents)
        return f"<Mesh: {len(self.faces)} triangles, {size} m>"
