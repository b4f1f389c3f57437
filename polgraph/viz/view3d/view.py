"""pg.view: a scene, its graph or a channel's states in 3D."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from polgraph._util import checks
from polgraph.band import Band
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.viz.scene_and_graph import subject_of
from polgraph.viz.view3d.picture import Drawing
from polgraph.viz.view3d.poincare import sphere_drawing
from polgraph.viz.view3d.stage import Options, Stage

if TYPE_CHECKING:
    from polgraph.viz.view3d.backends.window import View


def view(
    thing: Any,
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
    coverage: Any = None,
    alternatives: bool = False,
    window_size: tuple[int, int] | None = None,
    off_screen: bool = False,
) -> View:
    """A pyvista Plotter of a Simulation, a Graph or a Scene, or of a Channel's states on the Poincaré sphere.

    Call `.show()` on it for a window or a notebook, or `.save(path)` for a .png or an .html file.

    seed, run: which graph of a Simulation; both are 0 unless given.
    band: a Band or one frequency, instead of the simulation's. With neither, it is 1 GHz.
    tx: the transmit ports that share the power (default: all). Ellipses show the field of the first.
    rx: for a Channel, the two receive ports that are read as θ and φ.
    edges, rays: how many of the strongest to draw. 0 or False turns them off.
    tiles: whether the surfaces show the power on them, or else their materials.
    patterns: True or "gain", or "polarization", to draw the antennas' patterns in those colours.
    ellipses, frames: draw the polarization ellipse, and the unit vectors θ̂ and φ̂, on edges and rays.
    coverage: the result of `Simulation.map`, or one of its variables, to draw on its plane.
    alternatives: draw Alternative 1 and Alternative 2 side by side, with linked cameras.
    window_size: (width, height) in pixels, also of a PNG. Text and lines grow with the height.
    off_screen: never open a window.
    """
    from polgraph.viz.view3d.backends.window import View

    options = Options(tx, edges, rays, tiles, patterns, ellipses, frames, coverage, alternatives)
    size = _size((1900 if alternatives else 1440, 900) if window_size is None else window_size)
    drawing, stage = draw(thing, options, seed=seed, run=run, band=band, rx=rx)
    return View(drawing, stage, size, checks.flag(off_screen, "off_screen"))


def draw(
    thing: Any, options: Options, *, rx: PortChoice = None, **choice: Any
) -> tuple[Drawing, Stage | None]:
    """The drawing of a view, made without VTK, and the stage that can draw it again at other tilts."""
    if isinstance(thing, Channel):
        given = [name for name, value in choice.items() if value is not None]
        given += [
            each.name for each in fields(options)[1:] if getattr(options, each.name) is not each.default
        ]
        if given:
            raise PolgraphError(
                f"{given[0]} has no meaning on a Channel's Poincaré sphere. "
                "Leave it out, or view the Simulation."
            )
        return sphere_drawing(thing, rx, options.tx), None
    if rx is not None:
        raise PolgraphError(
            "rx chooses the ports of a Channel's Poincaré sphere. Leave it out, or view a Channel."
        )
    stage = Stage(subject_of(thing, **choice), options)
    return stage.draw(), stage


def _size(value: Any) -> tuple[int, int]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise PolgraphError(
            f"window_size is {value!r}, but must be a width and a height, such as (1440, 900)."
        )
    width, height = (checks.integer(side, "a side of window_size", 200, 6000) for side in value)
    return width, height
