"""What the surfaces model needs of a scene."""

import numpy as np

from polgraph._util import limits
from polgraph.band import Band
from polgraph.errors import PolgraphError, located, warn
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.models.surfaces.overlaps import overlap
from polgraph.models.surfaces.walls import Walls, walls_of
from polgraph.scene.materials import DEFAULT_MATERIAL, permittivity
from polgraph.scene.scene import Scene, geometry_of, stored_by
from polgraph.version import __version__

# Versions that start so had another surfaces model.
_OLD_PHYSICS = "0.1."


def checked_walls(scene: Scene, model: SurfacesModel, band: Band) -> Walls:
    """The scene's walls, once its materials are known to cover the band."""
    if scene.scatterers:
        raise PolgraphError(
            f"The scene places {len(scene.scatterers)} scatterers by hand, but the surfaces model takes "
            "its own from the meshes. Remove them, model them as objects, or use the random model."
        )
    if model.diffuse and (stored_by(scene) or "").startswith(_OLD_PHYSICS):
        warn(
            f"This scene is from a result of polgraph {stored_by(scene)}, where every surface turned "
            f"Lambertian after `specular_order` reflections. Version {__version__} keeps mirrors at every "
            "bounce, so it does not repeat that result. The new numbers are the better ones."
        )
    for each in scene.objects.values():
        with located(f"Object {each.name!r}"):
            for material in each.materials:
                permittivity(material, np.array([band.start, band.stop]))
        if each.defaulted:
            parts = ", ".join(repr(part) for part in each.defaulted if part) or "its unnamed faces"
            warn(
                f"Object {each.name!r}: {parts} got the default, {DEFAULT_MATERIAL}. "
                "Choose with `material` or `materials`."
            )
    walls = walls_of(geometry_of(scene), band.centre, model.clutter)
    if place := geometry_of(scene).derived(overlap):
        warn(
            f"Faces of {place} lie in one another, so waves meet one or the other by chance. "
            "Cut the one out of the other, or move it 1 mm."
        )
    if walls.crowded and (model.specular_order or model.diffuse):
        warn(
            f"The meshes have more than {limits.MIRROR_PLANES:,} planes that could reflect rays, so the "
            f"smallest {walls.crowded:,} count as fully rough. Simplify curved objects to avoid this."
        )
    return walls
