"""A frame that a pattern file states for its samples, where that is turned or shifted from the model's own.

A pattern keeps the axes of its samples, and the origin of their phases becomes the antenna's position. So a
stated frame is never applied. The user is told of it, and of how to apply it.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util.arrays import unit
from polgraph.errors import PolgraphError

# Files give their axes to a few digits. Empirical.
_AXIS_ROUNDING = 1e-4


def turn_doubts(x_axis: ArrayLike, y_axis: ArrayLike, keys: str) -> list[str]:
    """A doubt if the frame with these axes (3,) is turned. `keys` is what the file calls the axes."""
    from scipy.spatial.transform import Rotation

    x_axis = unit(np.asarray(x_axis, dtype=float))
    z_axis = unit(np.cross(x_axis, np.asarray(y_axis, dtype=float)))
    if not (np.isfinite(z_axis).all() and z_axis.any()):
        raise PolgraphError(f"Its {keys} are zero or parallel, so they make no frame. Export it again.")
    axes = np.column_stack([x_axis, np.cross(z_axis, x_axis), z_axis])
    if np.allclose(axes, np.eye(3), rtol=0, atol=_AXIS_ROUNDING):
        return []
    with warnings.catch_warnings():
        # At a pitch of ±90° many sets of angles give the turn, and any one will do.
        warnings.filterwarnings("ignore", "Gimbal lock")
        angles_deg = Rotation.from_matrix(axes).as_euler("ZYX", degrees=True)
    return [
        f"The file turns the antenna by its {keys}. That is not applied: the pattern is in its own frame. "
        f"To turn it so, give the terminal rotation_deg = {_as_list(angles_deg.round(2))}."
    ]


def shift_notes(origin: ArrayLike, key: str) -> list[str]:
    """A note if the frame's origin (3,) in metres is not the model's. `key` is what the file calls it.

    It is no doubt: solvers put the origin at the antenna's centre, which is what a position should mean.
    """
    if not np.any(origin):
        return []
    return [f"Its phases refer to its {key}, {_as_list(origin)} m, which becomes the antenna's position."]


def origin_doubts(origins: list[list[float]], key: str) -> list[str]:
    """A doubt if the origins in metres of one file's blocks differ, since their phases then do not agree."""
    distinct = dict.fromkeys(_as_list(origin) for origin in origins)
    if len(distinct) == 1:
        return []
    return [
        f"Its blocks differ in their {key}: {', '.join(distinct):.200} m. That is not applied, so all stand "
        "at one point. Give each antenna its own as its offset."
    ]


def _as_list(values: ArrayLike) -> str:
    """Numbers as a scene file has them. Adding 0 turns −0 into 0."""
    return f"[{', '.join(f'{value + 0:g}' for value in np.ravel(values))}]"
