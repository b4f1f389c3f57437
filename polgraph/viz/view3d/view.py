"""pg.view: a scene, its graph or a channel's polarization states in 3D."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING

from polgraph._util import checks
from polgraph.band import Band
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.viz.scene_and_graph import scene_and_graph_of
from polgraph.viz.view3d.picture import Picture
from polgraph.viz.view3d.picture_builder import PictureBuilder
from polgraph.viz.view3d.poincare import poincare_picture
from polgraph.viz.view3d.view_options import ViewOptions

if TYPE_CHECKING:
    import xarray as xr

    from polgraph.graph.graph import Graph
    from polgraph.scene.scene import Scene
    from polgraph.simulation.simulation import Simulation
    from polgraph.viz.view3d.backends.window import View

# Widths and heights in pixels.
_WINDOW_SIZE = (1440, 900)
_TWO_PANEL_WINDOW_SIZE = (1900, 900)
_MIN_WINDOW_SIDE = 200
_MAX_WINDOW_SIDE = 6000


def view(
    thing: Simulation | Graph | Scene | Channel,
    *,
    seed: int | None = None,
    run: int | None = None,
    band: Band | float | str | None = None,
    tx: PortChoice = None,
    rx: PortChoice = None,
    edges: int | None = None,
    rays: int | None = None,
    tiles: bool | None = None,
    patterns: bool | str = False,
    ellipses: bool = False,
    frames: bool = False,
    coverage: xr.Dataset | xr.DataArray | None = None,
    alternatives: bool = False,
    window_size: tuple[int, int] | None = None,
    off_screen: bool = False,
) -> View:
    """Draw a scene and its propagation graph in 3D, or a channel's states on the Poincaré sphere.

    The view is of one solved graph, not of the ensemble's mean. The transmit ports share a unit of power,
    and every level is in dB of that unit. An unstable graph is drawn with a warning, and without powers.

    Parameters
    ----------
    thing : Simulation, Graph, Scene or Channel
        What to draw. A Scene shows only the building and the antennas. A Channel shows its received
        polarization states, and takes no options but `tx`, `rx`, `window_size` and `off_screen`.
    seed, run : int, optional
        Which of a Simulation's graphs to draw. Both are 0 by default.
    band : Band, float or str, optional
        A band, or one frequency in hertz or as "2.4 GHz", in place of the simulation's. Where there is
        neither, the view is at 1 GHz.
    tx : str, int or list, optional
        The transmit ports that share the power; by default, all. Ellipses show the field of the first.
    rx : str, int or list, optional
        For a Channel only: the two receive ports that are read as θ and φ.
    edges, rays : int, optional
        How many of the strongest edges, and of the strongest specular rays, to draw. 0 or False turns
        them off.
    tiles : bool, optional
        Whether the surfaces show the power on them, in dB per m², or else their materials. By default
        they show the power, unless there is a `coverage` map.
    patterns : bool or {"gain", "polarization"}, default False
        Draw the antennas' patterns, coloured by this quantity. True means "gain".
    ellipses : bool, default False
        Draw the polarization ellipse on edges and rays.
    frames : bool, default False
        Draw the unit vectors θ̂ and φ̂ on edges and rays.
    coverage : xarray.Dataset or xarray.DataArray, optional
        The result of `Simulation.map`, or one of its variables, to draw on its plane.
    alternatives : bool, default False
        Draw Alternative 1 and Alternative 2 side by side, with linked cameras.
    window_size : (int, int), optional
        The width and the height in pixels, also of a PNG. Text and lines grow with the height.
    off_screen : bool, default False
        Never open a window.

    Returns
    -------
    pyvista.Plotter
        Call its `show()` for a window or a notebook's cell, or `save(path)` for a .png or an .html file.
        Each mesh is a named actor, and carries the numbers that it shows as point data.

    Examples
    --------
    >>> import polgraph as pg
    >>> pg.view(pg.Scene.room((5, 5, 2.5)), off_screen=True)
    <View of axes, room: call .show() or .save(path)>
    """
    # Imported here because VTK is slow to load, and reports and saved pages do without it.
    from polgraph.viz.view3d.backends.window import View

    options = ViewOptions(
        tx=tx,
        edges=edges,
        rays=rays,
        tiles=tiles,
        patterns=patterns,
        ellipses=ellipses,
        frames=frames,
        coverage=coverage,
        alternatives=alternatives,
    )
    if window_size is None:
        window_size = _TWO_PANEL_WINDOW_SIZE if alternatives else _WINDOW_SIZE
    window_size = _check_window_size(window_size)
    picture, builder = draw(thing, options, seed=seed, run=run, band=band, rx=rx)
    return View(picture, builder, window_size, off_screen=checks.flag(off_screen, "off_screen"))


def draw(
    thing: object,
    options: ViewOptions,
    *,
    seed: int | None = None,
    run: int | None = None,
    band: Band | float | str | None = None,
    rx: PortChoice = None,
) -> tuple[Picture, PictureBuilder | None]:
    """The picture of a view, made without VTK, and the builder that can draw it again at other tilts.

    The arguments are those of `view`. A Channel has no antennas to tilt, and so no builder.
    """
    if isinstance(thing, Channel):
        _refuse_graph_arguments(options, seed=seed, run=run, band=band)
        return poincare_picture(thing, rx=rx, tx=options.tx), None
    if rx is not None:
        raise PolgraphError(
            "rx chooses the ports of a Channel's Poincaré sphere. Leave it out, or view a Channel."
        )
    builder = PictureBuilder(scene_and_graph_of(thing, band=band, seed=seed, run=run), options)
    return builder.build(), builder


def _refuse_graph_arguments(options: ViewOptions, **arguments: object) -> None:
    """Refuse, for a Channel, any of `arguments` that is not None, and any option but `tx` that is set."""
    names = [name for name, value in arguments.items() if value is not None]
    for option in fields(options):
        if option.name != "tx" and getattr(options, option.name) is not option.default:
            names.append(option.name)
    if names:
        raise PolgraphError(
            f"{names[0]} has no meaning on a Channel's Poincaré sphere. Leave it out, or view the Simulation."
        )


def _check_window_size(value: object) -> tuple[int, int]:
    """A width and a height in pixels."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise PolgraphError(
            f"window_size is {value!r}, but must be a width and a height, such as (1440, 900)."
        )
    width, height = (
        checks.integer(side, "a side of window_size", _MIN_WINDOW_SIDE, _MAX_WINDOW_SIDE) for side in value
    )
    return width, height
