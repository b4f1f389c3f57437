"""Where drawn scatterers fall."""

import numpy as np

from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.models.draws import Draws, pair, stream
from polgraph.scene.geometry import Geometry, points_on
from polgraph.scene.scene import Scene, air_of, geometry_of

# A scatterer on a wall sits this far in front of it, so that it belongs to one side.
_STAND_OFF = 1e-3
_TRIES = 5000


def check_room(scene: Scene, placement: str) -> None:
    """Refuse a scene that has no place for drawn scatterers."""
    if not scene.objects:
        raise PolgraphError(
            "The scene has no room to draw scatterers in. Start from pg.Scene.room(size) or a [room] table, "
            "add a mesh, or set scatterers = 0."
        )
    if placement == "volume" and not air_of(scene).exists:
        raise PolgraphError(
            f"The meshes ({', '.join(scene.objects)}) enclose no air to draw scatterers in. Check their up "
            'axis, put a room around them, or set placement = "surfaces".'
        )


def draw_positions(scene: Scene, placement: str, count: int, draws: Draws) -> Reals:
    """Positions (runs, count, 3). Each scatterer tries again until it falls in the air."""
    positions = np.zeros((len(draws.runs), count, 3))
    waiting = np.ones(positions.shape[:2], dtype=bool)
    propose = _in_volume if placement == "volume" else _on_surfaces
    for attempt in range(_TRIES):
        if not waiting.any():
            return positions
        numbers = draws.uniform(stream("position"), pair(attempt, np.arange(count))[:, None], np.arange(4))
        positions[waiting] = proposed = propose(geometry_of(scene), numbers[waiting])
        waiting[waiting.copy()] = ~air_of(scene).contains(proposed)
    raise PolgraphError(f"No place in the air was found for a scatterer in {_TRIES} tries. Check the meshes.")


def _in_volume(geometry: Geometry, numbers: Reals) -> Reals:
    return geometry.low + numbers[:, :3] * (geometry.high - geometry.low)


def _on_surfaces(geometry: Geometry, numbers: Reals) -> Reals:
    running = np.cumsum(geometry.areas)
    face = np.searchsorted(running, numbers[:, 0] * running[-1])
    side = np.where(numbers[:, 3:] < 0.5, _STAND_OFF, -_STAND_OFF)
    return points_on(geometry.triangles[face], numbers[:, 1], numbers[:, 2]) + side * geometry.normals[face]
