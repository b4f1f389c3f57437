"""The meshes that come with the package. A name means one of them where no file has that name."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from polgraph.errors import PolgraphError
from polgraph.scene.materials import SKIN
from polgraph.scene.mesh import Mesh

_PERSON = "person"
_PERSON_PART = "body"
# With this many, every fold between them is a seam of one curved surface.
_SIDES = 32
# The person's level sections from the soles up. Each is an ellipse: its height, its depth along x and its
# width along y, in metres. They are our assumptions for an adult with hanging arms.
_SECTIONS = (
    (0.0, 0.28, 0.45),
    (1.5, 0.28, 0.45),  # The shoulders.
    (1.5, 0.20, 0.16),
    (1.75, 0.20, 0.16),  # The top of the head.
)


def shipped_mesh(name: str, path: str | os.PathLike[str], options: Mapping[str, Any]) -> Mesh | None:
    """The shipped mesh of this name, or None if there is none or if the name's `path` is a file.

    `options` are those for reading a file, none of which applies.
    """
    if name.lower() != _PERSON or os.path.isfile(path):
        return None
    for key, value in options.items():
        if value is not None:
            raise PolgraphError(
                f"{key} is {value!r:.80}, but that is for files, and {_PERSON!r} is a shipped mesh, in "
                "metres with z up. Leave it out.",
                key=key,
            )
    return _person()


def _person() -> Mesh:
    """One closed body that stands on the origin and faces along x: a prism with a smaller one for a head."""
    angle = 2 * np.pi * np.arange(_SIDES) / _SIDES
    rings = [
        np.column_stack([depth / 2 * np.cos(angle), width / 2 * np.sin(angle), np.full(_SIDES, height)])
        for height, depth, width in _SECTIONS
    ]
    corner = np.arange(len(rings) * _SIDES).reshape(len(rings), _SIDES)
    next_corner = np.roll(corner, -1, axis=1)
    # Between two rings, each side is a quadrilateral. All faces are wound to face outward.
    quadrilaterals = np.stack([corner[:-1], next_corner[:-1], next_corner[1:], corner[1:]], axis=-1)
    sides = quadrilaterals[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    fan = np.array([(0, place, place + 1) for place in range(1, _SIDES - 1)])
    faces = np.vstack([corner[0][fan[:, ::-1]], sides, corner[-1][fan]])
    return Mesh(
        vertices=np.vstack(rings),
        faces=faces,
        parts=np.zeros(len(faces), dtype=np.int64),
        part_names=(_PERSON_PART,),
        declared_solid={_PERSON_PART: True},
        default_material=SKIN,
    )
