"""A coverage map, on its plane in the building."""

import numpy as np

from polgraph.viz import style
from polgraph.viz.map_plane import MapPlane
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.legend_entries import Scale
from polgraph.viz.view3d.picture import Layer


def coverage_layer(plane: MapPlane) -> Layer:
    """A rectangle for each cell of the map that has a value, in the colour of that value."""
    rows, columns = np.nonzero(~np.isnan(plane.values))
    row_limits = plane.row_borders[rows[:, None] + np.arange(2)]  # (cells, 2)
    column_limits = plane.column_borders[columns[:, None] + np.arange(2)]
    corners = np.empty((len(rows), 2, 2, 3))
    corners[..., "xyz".index(plane.row_axis)] = row_limits[:, :, None]
    corners[..., "xyz".index(plane.column_axis)] = column_limits[:, None, :]
    corners[..., "xyz".index(plane.normal_axis)] = plane.offset

    values = plane.values[rows, columns]
    low, high = plane.colour_limits
    scale = Scale(f"{plane.label} at {plane.equation}", low=low, high=high, ramp=style.VIRIDIS)
    cells = primitives.quad_grids(corners, scale.colours_of(values)[:, None, None], value=values)
    return Layer({"coverage": cells}, legend=[scale])
