"""The coordinate axes, which also give the scale, and a floor grid for a graph that has no building."""

import numpy as np

from polgraph._util.arrays import Reals, length
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.picture import ColouredMesh, Label, Layer

# In metres: 1, 2 and 5 times the powers of ten.
_ROUND_LENGTHS = [digit * 10.0**exponent for exponent in range(-4, 9) for digit in (1, 2, 5)]
_GRID_COLOUR = "#d0d4da"


def axes_layer(low: Reals, high: Reals, *, has_building: bool) -> Layer:
    """Arrows of a round length along x, y and z, beside the box from `low` to `high` (3,).

    They stand at the corner that is on the left in the first view. The proportions are empirical.
    """
    diagonal = float(length(high - low))
    arrow_length = max(candidate for candidate in _ROUND_LENGTHS if candidate <= diagonal / 9)
    origin = low - 0.03 * diagonal * np.array([1, 1, 0])
    if has_building:
        # Further south, so that most of the y arrow is clear of the building.
        origin = origin - [0, 0.6 * arrow_length, 0]
    tips = origin + arrow_length * np.eye(3)
    arrows = primitives.arrows(np.tile(origin, (3, 1)), tips, 0.0012 * diagonal, style.GREY, head=0.12)
    meshes = {"axes": arrows}
    if not has_building:
        meshes["grid"] = _floor_grid(low, high, spacing=arrow_length)

    texts = (f"x, {arrow_length:g} m", "y", "z")
    positions = tips + 0.02 * diagonal * np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 1]])
    labels = [Label(text, position, style.FAINT_INK) for text, position in zip(texts, positions, strict=True)]
    return Layer(meshes, labels=labels)


def _floor_grid(low: Reals, high: Reals, spacing: float) -> ColouredMesh:
    """Lines at whole multiples of `spacing`, which cover the bottom of the box from `low` to `high`."""

    def multiples(axis: int) -> Reals:
        return np.arange(np.floor(low[axis] / spacing), np.ceil(high[axis] / spacing) + 1) * spacing

    xs = multiples(0)
    ys = multiples(1)
    z = low[2]
    along_y = [[(x, ys[0], z), (x, ys[-1], z)] for x in xs]
    along_x = [[(xs[0], y, z), (xs[-1], y, z)] for y in ys]
    return primitives.lines(np.array(along_y + along_x), _GRID_COLOUR)
