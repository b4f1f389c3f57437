"""Whether two variants meet the same random graphs."""

import numpy as np

from polgraph.models.random.model import RandomModel
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.scene.scene import Scene, geometry_of
from polgraph.simulation.setting import Setting


def unpaired_because(one: Setting, other: Setting) -> str | None:
    """Why run n of one is not the same draw as run n of the other; None if it is."""
    first, second = one.model, other.model
    if isinstance(first, SurfacesModel) and isinstance(second, SurfacesModel):
        if first.rays != second.rays:
            return "it has another number of rays"
        same = first.tile_size == second.tile_size and _same_surfaces(one.scene, other.scene)
        return None if same else "its tiles are others"
    if not (isinstance(first, RandomModel) and isinstance(second, RandomModel)):
        return "its model is of another kind"
    if (first.scatterers, len(one.scene.scatterers)) != (second.scatterers, len(other.scene.scatterers)):
        return "it has another number of scatterers"
    if first.placement != second.placement or not _same_surfaces(one.scene, other.scene):
        return "its scatterers are drawn in other places"
    if first.antenna_edges != second.antenna_edges:
        return "its antenna edges are drawn in another way"
    if not all(
        getattr(one.scene, end).keys() & getattr(other.scene, end) for end in ("transmitters", "receivers")
    ):
        return "its terminals have other names, on which their draws depend"
    return None


def _same_surfaces(one: Scene, other: Scene) -> bool:
    return np.array_equal(geometry_of(one).triangles, geometry_of(other).triangles)
