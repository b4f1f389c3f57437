"""One metric of a coverage map as a grid of cells, for a flat plot or for the 3D view."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.simulation.provenance import is_xarray
from polgraph.viz.labels import label_and_factor

if TYPE_CHECKING:
    import xarray as xr

_SINGLE_CELL_SIZE = 0.25  # In metres, for a map of one point. It is the default spacing of a map.


class MapPlane(NamedTuple):
    """A metric on a plane that is normal to x, y or z."""

    values: Reals  # (rows, columns), in the unit that `label` names. NaN where the map has no value.
    label: str
    row_axis: str  # "x", "y" or "z", as are the other two axes.
    column_axis: str
    normal_axis: str
    row_borders: Reals  # (rows + 1,), in metres.
    column_borders: Reals  # (columns + 1,), in metres.
    offset: float  # The plane's coordinate on `normal_axis`, in metres.

    @property
    def equation(self) -> str:
        """The plane as text, such as "z = 1.2 m"."""
        return f"{self.normal_axis} = {self.offset:g} m"

    @property
    def colour_limits(self) -> tuple[float, float]:
        """Two different whole numbers between which all the finite values lie."""
        finite = self.values[np.isfinite(self.values)]
        if not finite.size:
            return 0.0, 1.0
        low = np.floor(finite.min())
        high = np.ceil(finite.max())
        return float(low), float(max(high, low + 1))


def is_map(result: object) -> TypeGuard[xr.Dataset | xr.DataArray]:
    """Whether this is the result of `Simulation.map`, or one of its variables."""
    xyz = set("xyz")
    return is_xarray(result) and xyz <= set(result.coords) and len(xyz & set(result.dims)) == 2


def map_plane_of(coverage: object, metric: str = "path_gain_db", transmitter: str | None = None) -> MapPlane:
    """The plane of a map's `metric`, or of one of its variables given alone.

    Without `transmitter`, each point takes the one with the highest path gain there.
    """
    import xarray as xr  # Slow to load, and needed only where there is a map.

    if not is_map(coverage):
        raise PolgraphError(
            f"The map is {type(coverage).__name__!r}, but must be what simulation.map() returns, or one of "
            "its variables."
        )
    if isinstance(coverage, xr.Dataset):
        variable = coverage[checks.choice(metric, "metric", map(str, coverage.data_vars))]
        path_gain_db = coverage.get("path_gain_db")
    else:
        variable = coverage
        path_gain_db = None
    if "transmitter" in variable.dims:
        variable = _select_transmitter(variable, transmitter, path_gain_db)
    if other_axes := [str(axis) for axis in variable.dims if axis not in ("x", "y", "z")]:
        raise PolgraphError(
            f"The map's {variable.name} still has the axis {other_axes[0]!r}. "
            "Choose one place on it with .sel."
        )

    # In this order, z runs up the plot of an upright plane, and y up that of a level one.
    row_axis, column_axis = (axis for axis in "zyx" if axis in variable.dims)
    (normal_axis,) = set("xyz") - {row_axis, column_axis}
    variable = variable.sortby([row_axis, column_axis]).transpose(row_axis, column_axis)
    row_centres = variable[row_axis].values
    column_centres = variable[column_axis].values
    spacings = [np.diff(centres).min() for centres in (row_centres, column_centres) if len(centres) > 1]
    spacing = min(spacings, default=_SINGLE_CELL_SIZE)
    label, factor = label_and_factor(str(variable.name or "value"), variable.attrs.get("units", ""))
    return MapPlane(
        values=variable.values * factor,
        label=label,
        row_axis=row_axis,
        column_axis=column_axis,
        normal_axis=normal_axis,
        row_borders=cell_borders(row_centres, spacing),
        column_borders=cell_borders(column_centres, spacing),
        offset=float(variable[normal_axis]),
    )


def cell_borders(centres: Reals, spacing: float) -> Reals:
    """The borders (n + 1,) of cells about rising `centres` (n,). The outer two reach `spacing`/2 outward."""
    midpoints = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([centres[:1] - spacing / 2, midpoints, centres[-1:] + spacing / 2])


def _select_transmitter(
    variable: xr.DataArray, transmitter: str | None, path_gain_db: xr.DataArray | None
) -> xr.DataArray:
    """The variable for the named transmitter, for the only one, or for the strongest at each point.

    If none of these can be told, the variable keeps its transmitter axis.
    """
    names = variable["transmitter"].values.tolist()
    if transmitter is not None:
        # An exact match comes first, since two names may differ by their letter case alone.
        name = transmitter if transmitter in names else checks.choice(transmitter, "transmitter", names)
        return variable.sel(transmitter=name)
    if len(names) == 1:
        return variable.sel(transmitter=names[0])
    if path_gain_db is None:
        return variable
    return variable.isel(transmitter=path_gain_db.fillna(-np.inf).argmax("transmitter"))
