"""Checking that a scene's materials are known over a band."""

from collections.abc import Iterable

import numpy as np

from polgraph.band import Band
from polgraph.errors import located
from polgraph.scene.materials import permittivity
from polgraph.scene.objects import SceneObject


def check_materials_cover_band(objects: Iterable[SceneObject], band: Band) -> None:
    """Ask each material at both edges of the band, where it raises an error if it is out of its range."""
    for scene_object in objects:
        with located(f"Object {scene_object.name!r}"):
            for material in scene_object.materials:
                permittivity(material, np.array([band.start, band.stop]))
