"""Triangles in named parts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.scene.materials import MaterialModel


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in metres with z up. Each belongs to a part, named after the file's material.

    `vertices` is (V, 3), `faces` (T, 3), and `parts` (T,) indexes `part_names`. A part with no
    name is "". `declared` holds the radio materials that the file itself gives its parts.
    """

    vertices: Reals
    faces: Indices
    parts: Indices
    part_names: tuple[str, ...]
    declared: Mapping[str, MaterialModel] = field(default_factory=dict)

    @property
    def triangles(self) -> Reals:
        """Corner points, shape (T, 3, 3)."""
        return self.vertices[self.faces]

    @property
    def extents(self) -> Reals:
        """The size along x, y and z in metres."""
        return np.ptp(self.triangles.reshape(-1, 3), axis=0)

    def __repr__(self) -> str:
        size = " × ".join(f"{extent:.3g}" for extent in self.extents)
        return f"<Mesh: {len(self.faces)} triangles, {size} m>"
