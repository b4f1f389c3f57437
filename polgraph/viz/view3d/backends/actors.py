"""The meshes and the text of a Picture as pyvista actors.

`pixel_scale` is the window's height over the height for which the sizes of text and lines are stated.
"""

from pathlib import Path

import matplotlib
import numpy as np
import pyvista as pv
from numpy.typing import NDArray

from polgraph.viz import style
from polgraph.viz.labels import escape_math
from polgraph.viz.view3d.picture import LINK_GAINS_TITLE, ColouredMesh, Label, Panel

# In pixels, at a pixel scale of 1.
_LINE_WIDTH = 1.3
_FONT_SIZE = 15
_BOXED_FONT_SIZE = 19
_TITLE_FONT_SIZE = 24
_MIN_FONT_SIZE = 7  # In pixels, at any pixel scale.


def mesh_actor(mesh: ColouredMesh, pixel_scale: float) -> pv.Actor:
    """An unlit actor in the mesh's own colours, which also carries its point data."""
    # pyvista's annotations ask for arrays of Python's own int and float, which no NumPy array has.
    cells = pv.CellArray.from_regular_cells(mesh.cells, deep=True)  # type: ignore[arg-type]
    if mesh.cells.shape[1] == 3:
        dataset = pv.PolyData(mesh.points, faces=cells, deep=True)
    else:
        dataset = pv.PolyData(mesh.points, lines=cells, deep=True)
    colours = np.round(255 * mesh.colours).astype(np.uint8)
    dataset.point_data.set_scalars(colours, "colour")  # type: ignore[arg-type]
    for name, values in mesh.point_data.items():
        dataset.point_data.set_array(values, name)  # type: ignore[arg-type]

    actor = pv.Actor(mapper=pv.DataSetMapper(dataset))
    actor.mapper.color_mode = "direct"
    actor.prop.lighting = False
    actor.prop.opacity = mesh.opacity
    actor.prop.line_width = max(_LINE_WIDTH * pixel_scale, 1)
    actor.prop.culling = "back" if mesh.one_sided else "none"
    return actor


def label_actor(label: Label, pixel_scale: float) -> pv.Label:
    """Text that follows a point of the scene."""
    actor = pv.Label(position=label.position.tolist())
    actor.prop.justification_horizontal = "center"
    if label.boxed:
        _set_text(actor, f" {label.text} ", _BOXED_FONT_SIZE * pixel_scale, colour="#ffffff", bold=True)
        actor.prop.justification_vertical = "bottom"
        actor.prop.background_color = label.colour
        actor.prop.background_opacity = 1.0
    else:
        _set_text(actor, label.text, _FONT_SIZE * pixel_scale, colour=label.colour)
        actor.prop.justification_vertical = "center"
    return actor


def title_actor(panel: Panel, pixel_scale: float) -> pv.Text:
    """A panel's title, at the middle of its top."""
    actor = _caption(position=(0.5, 0.975), horizontal="center", vertical="top")
    _set_text(actor, panel.title, _TITLE_FONT_SIZE * pixel_scale, bold=True)
    return actor


def link_gains_actor(panel: Panel, pixel_scale: float) -> pv.Text:
    """A panel's table of link gains, in its lower right corner."""
    rows = ["   ".join(row) for row in panel.link_gains]
    actor = _caption(position=(0.985, 0.015), horizontal="right", vertical="bottom")
    _set_text(actor, "\n".join([LINK_GAINS_TITLE, *rows]) if rows else "", _FONT_SIZE * pixel_scale)
    return actor


def text_actor(text: str, position: tuple[int, int], pixel_scale: float) -> pv.Text:
    """Text at a position in pixels from a panel's lower left corner."""
    actor = pv.Text(position=position)
    _set_text(actor, text, _FONT_SIZE * pixel_scale)
    return actor


def image_actor(image: NDArray[np.uint8], width: int, height: int) -> pv.Actor:
    """An RGB image (rows, columns, 3) on a rectangle of this size about the origin, in the plane z = 0."""
    rectangle = pv.Plane(i_size=width, j_size=height, i_resolution=1, j_resolution=1)
    actor = pv.Actor(mapper=pv.DataSetMapper(rectangle))
    actor.texture = pv.Texture(image)
    actor.texture.SetInterpolate(True)
    # The texture is multiplied by the rectangle's own colour, so that must be plain white.
    actor.prop.lighting = False
    actor.prop.color = "white"
    actor.mapper.scalar_visibility = False
    return actor


def _caption(position: tuple[float, float], horizontal: str, vertical: str) -> pv.Text:
    """Empty text, aligned to a position that is given in fractions of a panel's width and height."""
    actor = pv.Text()
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.position = position
    actor.prop.justification_horizontal = horizontal
    actor.prop.justification_vertical = vertical
    actor.prop.SetLineSpacing(1.3)
    return actor


def _set_text(
    actor: pv.Text, text: str, font_size: float, colour: str = style.INK, bold: bool = False
) -> None:
    """Give an actor its text, to be shown as it is written, with the font size in pixels."""
    # VTK takes a vertical bar for the border of a table's column, so a look-alike stands in.
    actor.input = escape_math(text).replace("|", "\N{DIVIDES}")
    # VTK's own font has no Greek letters. matplotlib always comes with this one.
    font_file = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    actor.prop.set_font_file(str(Path(matplotlib.get_data_path(), "fonts", "ttf", font_file)))
    actor.prop.font_size = max(round(font_size), _MIN_FONT_SIZE)
    actor.prop.color = colour
