"""A Picture in a pyvista Plotter, with switches for its layers and sliders for the antennas' tilts."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyvista as pv
from matplotlib.image import imsave
from vtkmodules.vtkInteractionWidgets import vtkAbstractWidget
from vtkmodules.vtkRenderingCore import vtkProp, vtkRenderWindow
from vtkmodules.vtkRenderingUI import vtkGenericRenderWindowInteractor

from polgraph._util import files
from polgraph.errors import warn
from polgraph.viz import style
from polgraph.viz.view3d.backends import actors, opengl, web_page
from polgraph.viz.view3d.backends.legend import legend_image
from polgraph.viz.view3d.camera import FIELD_OF_VIEW_DEG
from polgraph.viz.view3d.picture import Layer, Picture
from polgraph.viz.view3d.picture_builder import PictureBuilder

_REFERENCE_HEIGHT = 900  # In pixels. The sizes of text, lines and switches are stated for this height.
_SWITCH_SPACING = 28  # In pixels.
# The legend's width is the lesser of these fractions of the window's height and of its width. Empirical.
_LEGEND_WIDTH_PER_HEIGHT = 0.36
_LEGEND_WIDTH_PER_WIDTH = 0.3
_LEGEND_OVERSAMPLING = 2  # Its image has this many pixels for each of the window's, in both directions.
# In fractions of the first panel's width and height.
_SLIDER_LENGTH = 0.22
_SLIDER_Y = 0.93
_SLIDER_TEXT_HEIGHT = 0.018


class _PlacedLayer(NamedTuple):
    """A layer that is in a renderer, and the actors that it became."""

    layer: Layer
    actors: list[vtkProp]


class View(pv.Plotter):
    """A pyvista Plotter that shows polgraph's 3D view. `pg.view` makes it.

    There is a renderer for each panel, and a last one for the legend. Each mesh is an actor with a plain
    name, such as `view.actors["tiles"]`, and carries the numbers that it shows as point data.
    """

    def __init__(
        self, picture: Picture, builder: PictureBuilder | None, size: tuple[int, int], off_screen: bool
    ) -> None:
        width, height = size
        panel_count = len(picture.panels)
        legend_width = int(min(_LEGEND_WIDTH_PER_HEIGHT * height, _LEGEND_WIDTH_PER_WIDTH * width))
        panels_width = width - legend_width
        wants_window = not (off_screen or pv.OFF_SCREEN)
        theme = pv.themes.DocumentTheme()
        theme.anti_aliasing = "msaa"
        theme.jupyter_backend = pv.global_theme.jupyter_backend
        # VTK would report each way of drawing that it tries and cannot use.
        with pv.vtk_verbosity("off"):
            super().__init__(
                shape=(1, panel_count + 1),
                # The columns' widths times the number of panels, which makes them whole numbers.
                col_weights=[panels_width] * panel_count + [legend_width * panel_count],
                window_size=[width, height],
                off_screen=not (wants_window and opengl.has_display()),
                border=False,
                lighting="none",
                title="polgraph",
                theme=theme,
            )
        self._picture = picture
        self._builder = builder
        self._layers_shown = set(picture.shown)
        self._wants_window = wants_window
        self._tilts_deg = {"tx": 0.0, "rx": 0.0}
        self._pixel_scale = height / _REFERENCE_HEIGHT
        self._legend_size = (legend_width, height)
        self._placed_layers: list[dict[str, _PlacedLayer]] = [{} for _ in picture.panels]
        self._controls: dict[str, vtkAbstractWidget] = {}  # Switches by their layer, sliders by their end.
        self._place_picture()
        self._place_legend()
        self._aim_camera(aspect=panels_width / panel_count / height)

    def save(self, path: files.PathLike) -> None:
        """Write the view with its layers and tilts as they stand.

        Parameters
        ----------
        path : str or Path
            A .png file, which needs OpenGL, or an .html file, which does not. The page is self-contained.
            It starts from the first camera position, and holds no meshes that you have added.
        """
        path = web_page.picture_path(path)
        if path.suffix.lower() == ".html":
            web_page.save_view(self._picture, path, self._layers_shown)
            return
        with files.atomic(path) as draft:
            imsave(draft, np.ascontiguousarray(self.screenshot()), format="png")

    def export_html(self, filename: Any) -> Any:
        """Write the view as `save` does, to `filename` with the suffix .html."""
        return self.save(Path(filename).with_suffix(".html"))

    def show(self, *arguments: Any, **options: Any) -> Any:
        """Open the window, with its switches and sliders, or show the view in a notebook's cell.

        The arguments are those of `pyvista.Plotter.show`. In a notebook, giving any chooses pyvista's own
        viewer. Where there is no display, this warns and returns.
        """
        if self.notebook and not (arguments or options):
            from IPython.display import display

            return display({"text/html": web_page.iframe_html(self._picture, self._layers_shown)}, raw=True)
        lacks_display = self._wants_window and self.off_screen
        if lacks_display and not (self.notebook or options.get("screenshot")):
            warn(f'{opengl.NO_DISPLAY} Write a file instead, with .save("view.html") or .save("view.png").')
            return None
        opengl.require_opengl()
        if not self.off_screen and not self._controls:
            self._add_controls()
        return super().show(*arguments, **options)

    def screenshot(self, *arguments: Any, **options: Any) -> Any:
        """`pyvista.Plotter.screenshot`, which here needs no display and no earlier `show`."""
        opengl.require_opengl()
        window_is_yet_to_open = self._first_time and not self.off_screen
        if not window_is_yet_to_open:
            return super().screenshot(*arguments, **options)
        with self._in_hidden_window():
            return super().screenshot(*arguments, **options)

    def save_graphic(self, *arguments: Any, **options: Any) -> Any:
        """`pyvista.Plotter.save_graphic`, refused with an error where there is no OpenGL."""
        opengl.require_opengl()
        return super().save_graphic(*arguments, **options)

    def __repr__(self) -> str:
        return f"<View of {', '.join(sorted(self._layers_shown))}: call .show() or .save(path)>"

    @contextmanager
    def _in_hidden_window(self) -> Iterator[None]:
        """Lend the renderers to a hidden window. The real one could not be shown after drawing off screen."""
        real = self.ren_win
        assert real is not None
        hidden = real.NewInstance()
        interactor = vtkGenericRenderWindowInteractor()
        interactor.SetRenderWindow(hidden)
        hidden.SetOffScreenRendering(True)
        hidden.SetSize(real.GetSize())
        hidden.SetNumberOfLayers(real.GetNumberOfLayers())
        _move_renderers(real, hidden)
        self.ren_win = hidden
        self.off_screen = True
        try:
            yield
        finally:
            _move_renderers(hidden, real)
            hidden.Finalize()
            self.ren_win = real
            self.off_screen = False
            # pyvista's own record of having rendered, reset so that `show` starts afresh.
            self._first_time = True
            self._rendered = False

    def _aim_camera(self, aspect: float) -> None:
        """Give all panels one camera, at the picture's first position."""
        camera = self._picture.camera(aspect)
        self.link_views(list(range(len(self._picture.panels))))
        self.subplot(0, 0)
        self.camera.view_angle = FIELD_OF_VIEW_DEG
        self.camera_position = [tuple(camera.position), tuple(camera.target), (0, 0, 1)]
        # Otherwise pyvista would reset the cameras when it first renders.
        for renderer in self.renderers:
            renderer.camera_set = True
        # This style of turning keeps z upright.
        self.enable_terrain_style(mouse_wheel_zooms=True, shift_pans=True)

    def _place_picture(self) -> None:
        """Bring each panel's renderer up to date. Layers that a tilt has not changed keep their actors."""
        for column, panel in enumerate(self._picture.panels):
            for name, layer in panel.layers.items():
                placed = self._placed_layers[column].get(name)
                if placed is None or placed.layer is not layer:
                    self._place_layer(column, name, layer)
            renderer = self.renderers[column]
            _add_actor(renderer, actors.title_actor(panel, self._pixel_scale), "title")
            _add_actor(renderer, actors.link_gains_actor(panel, self._pixel_scale), "gains")

    def _place_layer(self, column: int, name: str, layer: Layer) -> None:
        """Put a layer's actors into a panel, in place of any that it had."""
        new_actors: dict[str, vtkProp] = {}
        for mesh_name, mesh in layer.meshes.items():
            if len(mesh.cells):
                new_actors[mesh_name] = actors.mesh_actor(mesh, self._pixel_scale)
        for index, label in enumerate(layer.labels):
            new_actors[f"{name} label {index}"] = actors.label_actor(label, self._pixel_scale)

        renderer = self.renderers[column]
        placed_layers = self._placed_layers[column]
        if name in placed_layers:
            for actor in placed_layers[name].actors:
                renderer.remove_actor(actor, reset_camera=False, render=False)
        for actor_name, actor in new_actors.items():
            actor.SetVisibility(name in self._layers_shown)
            _add_actor(renderer, actor, actor_name)
        placed_layers[name] = _PlacedLayer(layer, actors=list(new_actors.values()))

    def _place_legend(self) -> None:
        """Fill the last renderer with the legend's image, seen straight on by a camera that cannot move."""
        width, height = self._legend_size
        image = legend_image(
            self._picture, self._layers_shown, _LEGEND_OVERSAMPLING * width, _LEGEND_OVERSAMPLING * height
        )
        renderer = self.renderers[-1]
        _add_actor(renderer, actors.image_actor(image, width, height), "legend")
        renderer.camera_position = [(0, 0, height), (0, 0, 0), (0, 1, 0)]
        renderer.camera.parallel_projection = True
        renderer.camera.parallel_scale = height / 2
        renderer.SetInteractive(False)

    def _add_controls(self) -> None:
        """Add to the first panel a switch for each layer, and the two sliders if the graph is solved."""
        self.subplot(0, 0)
        # Rows count from the bottom.
        for row, name in enumerate(reversed(self._picture.layers)):
            self._add_switch(name, row)
        if self._builder and self._builder.powers:
            # A transmit tilt needs a new solution, so in a large graph its slider acts when it is let go.
            is_quick_to_solve = self._builder.powers[0].is_small
            self._add_slider("tx", left=0.04, colour=style.VERMILION, acts_while_dragged=is_quick_to_solve)
            self._add_slider("rx", left=0.74, colour=style.BLUE, acts_while_dragged=True)

    def _add_switch(self, layer_name: str, row: int) -> None:
        """Add a check box with the layer's name beside it."""
        spacing = round(_SWITCH_SPACING * self._pixel_scale)
        self._controls[layer_name] = self.add_checkbox_button_widget(
            partial(self._switch_layer, layer_name),
            value=layer_name in self._layers_shown,
            position=(10, 10 + row * spacing),
            size=round(0.75 * spacing),
            border_size=2,
            color_on=style.BLUE,
            color_off="white",
            background_color=style.GREY,
        )
        text = actors.text_actor(layer_name, (12 + spacing, 12 + row * spacing), self._pixel_scale)
        _add_actor(self.renderer, text, f"{layer_name} switch")

    def _add_slider(self, end: str, left: float, colour: str, acts_while_dragged: bool) -> None:
        """Add the slider for the tilt at the `end` "tx" or "rx"."""
        slider = self.add_slider_widget(
            partial(self._set_tilt, end),
            (-90, 90),
            value=self._tilts_deg[end],
            title=f"{end} tilt added (deg)",
            pointa=(left, _SLIDER_Y),
            pointb=(left + _SLIDER_LENGTH, _SLIDER_Y),
            color=colour,
            fmt="{:.0f}",
            title_height=_SLIDER_TEXT_HEIGHT,
            slider_width=0.02,
            tube_width=0.004,
            interaction_event="always" if acts_while_dragged else "end",
        )
        slider.GetRepresentation().SetLabelHeight(_SLIDER_TEXT_HEIGHT)
        self._controls[end] = slider

    def _switch_layer(self, name: str, is_on: bool) -> None:
        """Show or hide a layer in every panel, and in the legend."""
        if is_on:
            self._layers_shown.add(name)
        else:
            self._layers_shown.discard(name)
        for placed_layers in self._placed_layers:
            for actor in placed_layers[name].actors:
                actor.SetVisibility(is_on)
        self._place_legend()

    def _set_tilt(self, end: str, tilt_deg: float) -> None:
        """Draw again with this tilt added at one end. It is rounded, so a slight move costs nothing."""
        if self._builder and round(tilt_deg) != self._tilts_deg[end]:
            self._tilts_deg[end] = round(tilt_deg)
            self._picture = self._builder.build(self._tilts_deg["tx"], self._tilts_deg["rx"])
            self._place_picture()


def _move_renderers(source: vtkRenderWindow, target: vtkRenderWindow) -> None:
    """Move all renderers from one window to another."""
    while (renderer := source.GetRenderers().GetFirstRenderer()) is not None:
        source.RemoveRenderer(renderer)
        target.AddRenderer(renderer)


def _add_actor(renderer: pv.Renderer, actor: vtkProp, name: str) -> None:
    """Add an actor in place of any that has this name, without moving the camera or rendering."""
    renderer.add_actor(actor, name=name, reset_camera=False, render=False, pickable=False)
