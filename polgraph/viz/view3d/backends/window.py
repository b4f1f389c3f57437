"""A Drawing in a pyvista Plotter."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista as pv
from matplotlib.image import imsave
from vtkmodules.vtkRenderingUI import vtkGenericRenderWindowInteractor

from polgraph._util import files
from polgraph.errors import warn
from polgraph.viz import style
from polgraph.viz.view3d.backends import opengl, web_page
from polgraph.viz.view3d.backends.legend import legend_image
from polgraph.viz.view3d.picture import GAINS, VIEW_ANGLE_DEG, Drawing, Label, Panel, Shape
from polgraph.viz.view3d.stage import Stage

_LEGEND_WIDTH = 0.36  # of the window's height


class View(pv.Plotter):
    """A pyvista Plotter with a drawing in it, and the legend in its last renderer.

    Each mesh is an actor with a plain name, such as `view.actors["tiles"]`, and carries the
    numbers that it shows as point data.
    """

    def __init__(
        self, drawing: Drawing, stage: Stage | None, size: tuple[int, int], off_screen: bool
    ) -> None:
        count, (width, height) = len(drawing.panels), size
        legend = int(min(_LEGEND_WIDTH * height, 0.3 * width))
        theme = pv.themes.DocumentTheme()
        theme.anti_aliasing, theme.jupyter_backend = "msaa", pv.global_theme.jupyter_backend
        # VTK reports each way of drawing that it tries and cannot use.
        with pv.vtk_verbosity("off"):
            super().__init__(
                shape=(1, count + 1),
                col_weights=[width - legend] * count + [legend * count],
                window_size=[width, height],
                off_screen=off_screen or pv.OFF_SCREEN or not opengl.has_display(),
                border=False,
                lighting="none",
                title="polgraph",
                theme=theme,
            )
        self._drawing, self._stage, self._shown = drawing, stage, set(drawing.shown)
        self._wants_window, self._tilts = not (off_screen or pv.OFF_SCREEN), {"tx": 0.0, "rx": 0.0}
        self._pixel, self._legend_size = height / 900, (legend, height)
        self._placed: dict[tuple[int, str], tuple[Any, list[Any]]] = {}
        self._controls: dict[str, Any] = {}
        self._place(drawing)
        self._place_legend()
        self._aim((width - legend) / count / height)

    def save(self, path: files.PathLike) -> None:
        """Write the view as it stands: a .png, or one self-contained .html, which needs no OpenGL."""
        path = web_page.picture_path(path)
        if path.suffix.lower() == ".html":
            web_page.save_view(self._drawing, path, self._shown)
            return
        with files.atomic(path) as draft:
            imsave(draft, np.ascontiguousarray(self.screenshot()), format="png")

    def export_html(self, filename: Any) -> Any:
        """As `save`, for an .html file. It holds polgraph's layers, and no meshes added since."""
        return self.save(Path(filename).with_suffix(".html"))

    def show(self, *arguments: Any, **options: Any) -> Any:
        """Open the window, with its switches and sliders, or show the view in a notebook's cell."""
        if self.notebook and not (arguments or options):
            from IPython.display import display

            return display({"text/html": web_page.in_frame(self._drawing, self._shown)}, raw=True)
        if self._wants_window and self.off_screen and not (self.notebook or options.get("screenshot")):
            return warn(
                f'{opengl.NO_DISPLAY} Write a file instead, with .save("view.html") or .save("view.png").'
            )
        opengl.require_opengl()
        if not self.off_screen and not self._controls:
            self._add_controls()
        return super().show(*arguments, **options)

    def screenshot(self, *arguments: Any, **options: Any) -> Any:
        """pyvista's screenshot, which here needs no display and no earlier `show`."""
        opengl.require_opengl()
        with self._unseen() if self._first_time and not self.off_screen else nullcontext():
            return super().screenshot(*arguments, **options)

    def save_graphic(self, *arguments: Any, **options: Any) -> Any:
        """pyvista's save_graphic, refused where there is no OpenGL."""
        opengl.require_opengl()
        return super().save_graphic(*arguments, **options)

    def __repr__(self) -> str:
        return f"<View of {', '.join(sorted(self._shown))}: call .show() or .save(path)>"

    @contextmanager
    def _unseen(self) -> Iterator[None]:
        """Lend the renderers to a hidden window. The real one could not be shown after drawing off screen."""
        real: Any = self.ren_win
        hidden, interactor = real.NewInstance(), vtkGenericRenderWindowInteractor()
        interactor.SetRenderWindow(hidden)
        hidden.SetOffScreenRendering(True)
        hidden.SetSize(real.GetSize())
        hidden.SetNumberOfLayers(real.GetNumberOfLayers())
        _move_renderers(real, hidden)
        self.ren_win, self.off_screen = hidden, True
        try:
            yield
        finally:
            _move_renderers(hidden, real)
            hidden.Finalize()
            self.ren_win, self.off_screen, self._first_time, self._rendered = real, False, True, False

    def _aim(self, aspect: float) -> None:
        camera = self._drawing.camera(aspect)
        self.link_views(list(range(len(self._drawing.panels))))
        self.subplot(0, 0)
        self.camera.view_angle = VIEW_ANGLE_DEG
        self.camera_position = [tuple(camera.position), tuple(camera.target), (0, 0, 1)]
        for renderer in self.renderers:
            renderer.camera_set = True
        self.enable_terrain_style(mouse_wheel_zooms=True, shift_pans=True)

    def _place(self, drawing: Drawing) -> None:
        """Put in the layers that are not there yet, or have changed."""
        self._drawing = drawing
        for column, panel in enumerate(drawing.panels):
            renderer = self.renderers[column]
            for name, layer in panel.layers.items():
                known, actors = self._placed.get((column, name), (None, []))
                if known is not layer:
                    parts = {
                        part: _actor(mesh, self._pixel)
                        for part, mesh in layer.meshes.items()
                        if len(mesh.cells)
                    }
                    parts |= {f"{name} label {n}": self._label(each) for n, each in enumerate(layer.labels)}
                    for actor in actors:
                        renderer.remove_actor(actor, reset_camera=False, render=False)
                    for part, actor in parts.items():
                        actor.SetVisibility(name in self._shown)
                        _add(renderer, actor, part)
                    self._placed[column, name] = layer, list(parts.values())
            self._caption(renderer, panel)

    def _caption(self, renderer: Any, panel: Panel) -> None:
        gains = "\n".join([GAINS] * bool(panel.gains) + ["   ".join(row) for row in panel.gains])
        for name, words, at, size in (
            ("title", panel.title, (0.5, 0.975), 24),
            ("gains", gains, (0.985, 0.015), 15),
        ):
            text = self._lettered(pv.Text(), words, size, style.INK, bold=name == "title")
            text.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
            text.position = at
            text.prop.justification_horizontal = "center" if name == "title" else "right"
            text.prop.justification_vertical = "top" if name == "title" else "bottom"
            text.prop.SetLineSpacing(1.3)
            _add(renderer, text, name)

    def _label(self, label: Label) -> Any:
        words, colour = (f" {label.text} ", "#ffffff") if label.boxed else (label.text, label.colour)
        text = self._lettered(
            pv.Label(position=label.position), words, 19 if label.boxed else 15, colour, label.boxed
        )
        text.prop.justification_horizontal = "center"
        text.prop.justification_vertical = "bottom" if label.boxed else "center"
        if label.boxed:
            text.prop.background_color, text.prop.background_opacity = label.colour, 1.0
        return text

    def _lettered(self, text: Any, words: str, size: float, colour: str, bold: bool = False) -> Any:
        # VTK takes a bar for a column of a table, and its own font has no Greek.
        text.input = style.literal(words).replace("|", "∣")
        font = Path(matplotlib.get_data_path(), "fonts", "ttf", f"DejaVuSans{'-Bold' * bold}.ttf")
        text.prop.set_font_file(str(font))
        text.prop.font_size, text.prop.color = max(round(size * self._pixel), 7), colour
        return text

    def _place_legend(self) -> None:
        (width, height), renderer = self._legend_size, self.renderers[-1]
        sheet = pv.Actor(
            mapper=pv.DataSetMapper(pv.Plane(i_size=width, j_size=height, i_resolution=1, j_resolution=1))
        )
        sheet.texture = pv.Texture(legend_image(self._drawing, self._shown, 2 * width, 2 * height))
        sheet.texture.SetInterpolate(True)
        sheet.prop.lighting, sheet.prop.color, sheet.mapper.scalar_visibility = False, "white", False
        _add(renderer, sheet, "legend")
        renderer.camera_position = [(0, 0, height), (0, 0, 0), (0, 1, 0)]
        renderer.camera.parallel_projection, renderer.camera.parallel_scale = True, height / 2
        renderer.SetInteractive(False)

    def _add_controls(self) -> None:
        self.subplot(0, 0)
        step = round(28 * self._pixel)
        for row, name in enumerate(reversed(self._drawing.panels[0].layers)):
            self._controls[name] = self.add_checkbox_button_widget(
                lambda on, name=name: self._switch(name, on),
                value=name in self._shown,
                position=(10, 10 + row * step),
                size=round(0.75 * step),
                border_size=2,
                color_on=style.BLUE,
                color_off="white",
                background_color=style.GREY,
            )
            words = self._lettered(pv.Text(position=(12 + step, 12 + row * step)), name, 15, style.INK)
            _add(self.renderer, words, f"{name} switch")
        if self._stage and self._stage.flows:
            self._add_slider("tx", 0.04, style.VERMILION, self._stage.flows[0].is_small)
            self._add_slider("rx", 0.74, style.BLUE, True)

    def _add_slider(self, end: str, left: float, colour: str, quick: bool) -> None:
        slider = self._controls[end] = self.add_slider_widget(
            lambda angle: self._tilt(end, angle),
            (-90, 90),
            value=self._tilts[end],
            title=f"{end} tilt added (deg)",
            pointa=(left, 0.93),
            pointb=(left + 0.22, 0.93),
            color=colour,
            fmt="{:.0f}",
            title_height=0.018,
            slider_width=0.02,
            tube_width=0.004,
            interaction_event="always" if quick else "end",
        )
        slider.GetRepresentation().SetLabelHeight(0.018)

    def _switch(self, name: str, on: bool) -> None:
        self._shown = self._shown | {name} if on else self._shown - {name}
        for column in range(len(self._drawing.panels)):
            for actor in self._placed[column, name][1]:
                actor.SetVisibility(on)
        self._place_legend()

    def _tilt(self, end: str, angle_deg: float) -> None:
        if self._stage and round(angle_deg) != self._tilts[end]:
            self._tilts[end] = round(angle_deg)
            self._place(self._stage.draw(self._tilts["tx"], self._tilts["rx"]))


def _move_renderers(source: Any, target: Any) -> None:
    for renderer in list(source.GetRenderers()):
        source.RemoveRenderer(renderer)
        target.AddRenderer(renderer)


def _add(renderer: Any, actor: Any, name: str) -> None:
    renderer.add_actor(actor, name=name, reset_camera=False, render=False, pickable=False)


def _actor(mesh: Shape, pixel: float) -> Any:
    cells = pv.CellArray.from_regular_cells(mesh.cells, deep=True)
    data = pv.PolyData(mesh.points, deep=True, **{"faces" if mesh.cells.shape[1] == 3 else "lines": cells})
    colours: Any = np.round(255 * mesh.colours).astype(np.uint8)
    data.point_data.set_scalars(colours, "colour")
    for name, values in mesh.values.items():
        data.point_data.set_array(values, name)
    actor = pv.Actor(mapper=pv.DataSetMapper(data))
    actor.mapper.color_mode = "direct"
    actor.prop.lighting, actor.prop.opacity, actor.prop.line_width = False, mesh.opacity, max(1.3 * pixel, 1)
    actor.prop.culling = "back" if mesh.one_sided else "none"
    return actor
