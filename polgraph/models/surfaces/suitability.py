"""Checking that a scene suits the surfaces model, and warning of what may surprise its user."""

from polgraph._util import limits
from polgraph.band import Band
from polgraph.errors import PolgraphError, warn
from polgraph.graph.packed import Ports
from polgraph.models import siting
from polgraph.models.surfaces.meshes.simplified import simplified_geometry
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.models.surfaces.overlaps import warn_of_overlap
from polgraph.models.surfaces.walls import Walls, walls_of
from polgraph.scene.material_ranges import check_materials_cover_band
from polgraph.scene.materials import (
    AIR,
    DEFAULT_MATERIAL,
    WallLayer,
    layers_of,
    material_name,
    stated_thickness,
)
from polgraph.scene.objects import SceneObject
from polgraph.scene.scene import Scene, air_of, geometry_of, stored_by
from polgraph.version import __version__

# Versions that start with this had another surfaces model.
_LAMBERTIAN_VERSION_PREFIX = "0.1."
# Masonry may be given any thickness, to stand for a half-space. But no pane, board or cavity is thicker than
# this, and hardly one is thinner than so many millimetres.
_MAX_USUAL_METRES = 2.5
_NEVER_THICK = ("glass", "plasterboard", "chipboard", "plywood", AIR)


def checked_walls(scene: Scene, model: SurfacesModel, band: Band) -> Walls:
    """The scene's walls at the band's centre, once the scene has been checked."""
    _check_cross_sections(scene)
    if model.diffuse:
        _warn_if_from_older_model(scene)
    check_materials_cover_band(scene.objects.values(), band, model.extrapolate)
    for scene_object in scene.objects.values():
        _warn_of_default_material(scene_object)
        _warn_of_thickness(scene_object)

    geometry = simplified_geometry(geometry_of(scene), band.centre)
    walls = walls_of(geometry, band.centre, model.clutter, band)
    siting.warn_of_doubtful_bodies(scene, waves_pass_walls=True)
    warn_of_overlap(geometry)
    has_reflections = model.specular_order > 0 or model.diffuse
    if has_reflections:
        _warn_of_excess_mirrors(walls)
        antennas = [Ports.of(terminals.values()) for terminals in (scene.transmitters, scene.receivers)]
        siting.check_building_is_whole(air_of(scene), antennas)
    return walls


def _check_cross_sections(scene: Scene) -> None:
    """Refuse a placed scatterer that does not say how strong it is."""
    for index, scatterer in enumerate(scene.scatterers):
        if scatterer.rcs is None:
            raise PolgraphError(
                f"The scatterer s{index} has no rcs, which the surfaces model needs. Give its radar "
                "cross-section in m²: scene.add_scatterer(position, rcs=0.1), or rcs = 0.1 in its "
                "[[scatterer]] table. A metal ball of radius r, if larger than a wavelength, has πr²."
            )


def _warn_if_from_older_model(scene: Scene) -> None:
    version = stored_by(scene)
    if version is not None and version.startswith(_LAMBERTIAN_VERSION_PREFIX):
        warn(
            f"This scene is from a result of polgraph {version}, where every surface turned "
            f"Lambertian after `specular_order` reflections. Version {__version__} keeps mirrors at every "
            "bounce, so it does not repeat that result. The new numbers are the better ones."
        )


def _warn_of_default_material(scene_object: SceneObject) -> None:
    # A reader's guesses include its defaults, and had their warning when the mesh was added.
    if scene_object.defaulted and not scene_object.mesh.guessed:
        parts = ", ".join(repr(part) for part in scene_object.defaulted if part) or "its unnamed faces"
        warn(
            f"Object {scene_object.name!r}: {parts} got the default, {DEFAULT_MATERIAL}. "
            "Choose with `material` or `materials`."
        )


def _warn_of_thickness(scene_object: SceneObject) -> None:
    """Warn of a wall or a layer whose thickness was likely given in millimetres."""
    for material in scene_object.materials:
        for part, thickness in layers_of(material) or [
            WallLayer(material, stated_thickness(material) or 0.0)
        ]:
            if thickness > _MAX_USUAL_METRES and getattr(part, "itu", None) in _NEVER_THICK:
                warn(
                    f"Object {scene_object.name!r}: its {material_name(part)} has thickness = {thickness:g}, "
                    "which is in metres. If that is in millimetres, divide it by 1000."
                )
                return


def _warn_of_excess_mirrors(walls: Walls) -> None:
    if walls.excess_mirror_count:
        warn(
            f"The meshes have more than {limits.MIRROR_PLANES:,} planes that could reflect rays, so the "
            f"smallest {walls.excess_mirror_count:,} count as fully rough. "
            "Simplify curved objects to avoid this."
        )
