"""The first camera of a 3D view: the side that it looks from, and how far away it stands."""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Reals, length, unit
from polgraph.polarization.bases import direction

FIELD_OF_VIEW_DEG = 22.0  # From the bottom of a panel to its top.

# These are all empirical.
_FRAME_FILL = 0.92  # The fraction of a panel's width or height that the scene takes.
_CENTRING_STEPS = 4
_USUAL_ELEVATION_DEG = 33.0
_STEEP_ELEVATION_DEG = 52.0
_AZIMUTH_FACING_X_SIDE_DEG = -72.0  # Nearly from the south, to face a side that runs along x.
_AZIMUTH_FACING_Y_SIDE_DEG = -18.0  # Nearly from the east.
_ELONGATED_RATIO = 1.7  # Of a scene's longer side to its shorter one.
_SQUARE_RATIO = 1.05
_END_ON_DEG = 15  # Seen from nearer its own direction than this, one end of a link hides the other.


class ViewAngles(NamedTuple):
    """The direction from the target to the camera: its azimuth from x, and its elevation."""

    azimuth_deg: float
    elevation_deg: float

    @property
    def toward_camera(self) -> Reals:
        """The direction as a unit vector (3,)."""
        polar_angle, azimuth = np.radians([90 - self.elevation_deg, self.azimuth_deg])
        return direction(polar_angle, azimuth)

    @property
    def rightward(self) -> Reals:
        """The level unit vector (3,) that points to the right on the screen."""
        return direction(np.pi / 2, np.radians(self.azimuth_deg + 90))


class Camera(NamedTuple):
    """A perspective camera that looks at `target` (3,) from `distance` metres away, with z up."""

    target: Reals
    distance: float
    angles: ViewAngles

    @property
    def position(self) -> Reals:
        """Where the camera stands, shape (3,)."""
        return self.target + self.distance * self.angles.toward_camera


def fit_camera(points: Reals, angles: ViewAngles, aspect: float) -> Camera:
    """The camera that just holds the points (n, 3), in a panel `aspect` times as wide as it is high."""
    target = (points.min(axis=0) + points.max(axis=0)) / 2
    backward = Camera(target, distance=1.0, angles=angles).position - target
    right = unit(np.cross([0, 0, 1], backward))
    up = np.cross(backward, right)
    screen_axes = np.stack([right, up], axis=1)
    # The tangents of the half-angles within which the points must lie, across the screen and up it.
    max_slopes = _FRAME_FILL * np.tan(np.radians(FIELD_OF_VIEW_DEG / 2)) * np.array([aspect, 1])

    # Perspective enlarges what is near, so the middle of the image is not that of the bounding box.
    # A fixed-point iteration finds it: step back until all points fit, then aim at the image's middle.
    for _ in range(_CENTRING_STEPS):
        sideways = (points - target) @ screen_axes
        nearness = ((points - target) @ backward)[:, None]
        distance = (np.abs(sideways) / max_slopes + nearness).max()
        projected = sideways * distance / (distance - nearness)
        target = target + screen_axes @ (projected.min(axis=0) + projected.max(axis=0)) / 2
    return Camera(target, distance=float(distance), angles=angles)


def choose_view_angles(extent: Reals, links: Reals, *, steep: bool) -> ViewAngles:
    """A view from the south-east that more nearly faces the scene's longer side, but looks along no link.

    `extent` (3,) is the size of the scene. `links` (n, 3) run between its transmitters and its receivers.
    """
    elevation_deg = _STEEP_ELEVATION_DEG if steep else _USUAL_ELEVATION_DEG
    preferred_deg = _azimuth_facing_longer_side(extent)
    fallbacks_deg = sorted(
        (_AZIMUTH_FACING_X_SIDE_DEG, _AZIMUTH_FACING_Y_SIDE_DEG),
        key=lambda azimuth_deg: abs(azimuth_deg - preferred_deg),
        reverse=True,
    )
    for azimuth_deg in (preferred_deg, *fallbacks_deg):
        angles = ViewAngles(azimuth_deg, elevation_deg)
        along_view = np.abs(links @ angles.toward_camera)
        if (along_view <= np.cos(np.radians(_END_ON_DEG)) * length(links)).all():
            return angles
    return ViewAngles(preferred_deg, elevation_deg)


def _azimuth_facing_longer_side(extent: Reals) -> float:
    """The azimuth in degrees from which a scene of this size (3,) fills a wide panel well."""
    size_x, size_y, _ = extent
    if size_x > _ELONGATED_RATIO * size_y:
        return _AZIMUTH_FACING_X_SIDE_DEG
    if size_y > _ELONGATED_RATIO * size_x:
        return _AZIMUTH_FACING_Y_SIDE_DEG
    # A scene that is nearly square is seen from a little off its diagonal.
    return -60.0 if size_x > _SQUARE_RATIO * size_y else -32.0
