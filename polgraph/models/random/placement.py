"""Drawing the positions of the random model's scatterers."""

import numpy as np

from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.models.draws import Draws, pair_counter, stream_key
from polgraph.scene.geometry import Geometry, points_on
from polgraph.scene.scene import Scene, air_of, geometry_of

# Metres. A scatterer on a wall sits this far in front of it, so that it belongs to one side.
_STAND_OFF = 1e-3
# Proposals for one scatterer. If 1 % of them fall in the air, all fail with a probability of 1e-22.
_MAX_PROPOSALS = 5000
_UNIFORMS_PER_PROPOSAL = 4


def require_room(scene: Scene, placement: str) -> None:
    """Refuse a scene that has no place for drawn scatterers."""
    if not scene.objects:
        raise PolgraphError(
            "The scene has no room to draw scatterers in. Start from pg.Scene.room(size) or a [room] table, "
            "add a mesh, or set scatterers = 0."
        )
    if placement == "volume" and not air_of(scene).encloses_anything:
        raise PolgraphError(
            f"The meshes ({', '.join(scene.objects)}) enclose no air to draw scatterers in. Check their up "
            'axis, put a room around them, or set placement = "surfaces".'
        )


def draw_positions(scene: Scene, placement: str, count: int, draws: Draws) -> Reals:
    """Positions (runs, count, 3) in metres, uniform in the room's air or over the surfaces that face it.

    This is rejection sampling: each scatterer gets new proposals until one falls in the air.
    """
    positions = np.zeros((len(draws.runs), count, 3))
    rejected = np.ones(positions.shape[:2], dtype=bool)
    propose = _propose_in_volume if placement == "volume" else _propose_on_surfaces
    for proposal_number in range(_MAX_PROPOSALS):
        if not rejected.any():
            return positions
        counters = pair_counter(proposal_number, np.arange(count))
        uniforms = draws.uniform(stream_key("position"), counters[:, None], np.arange(_UNIFORMS_PER_PROPOSAL))
        proposals = propose(geometry_of(scene), uniforms[rejected])
        positions[rejected] = proposals
        rejected[rejected.copy()] = ~air_of(scene).contains(proposals)
    raise PolgraphError(
        f"No place in the air was found for a scatterer in {_MAX_PROPOSALS} tries. Check the meshes."
    )


def _propose_in_volume(geometry: Geometry, uniforms: Reals) -> Reals:
    """Points (n, 3) that are uniform in the scene's bounding box, from uniform numbers (n, 4)."""
    return geometry.low + uniforms[:, :3] * (geometry.high - geometry.low)


def _propose_on_surfaces(geometry: Geometry, uniforms: Reals) -> Reals:
    """Points (n, 3), uniform by area over both sides of the triangles, from uniform numbers (n, 4)."""
    cumulative_area = np.cumsum(geometry.areas)
    face = np.searchsorted(cumulative_area, uniforms[:, 0] * cumulative_area[-1])
    on_face = points_on(geometry.triangles[face], uniforms[:, 1], uniforms[:, 2])
    # A mesh's normals may point either way, so both sides are proposed. The one not in the air is rejected.
    stand_off = np.where(uniforms[:, 3:] < 0.5, _STAND_OFF, -_STAND_OFF)
    return on_face + stand_off * geometry.normals[face]
