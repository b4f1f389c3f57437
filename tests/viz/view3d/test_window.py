"""The Plotter: its images, its controls, and machines that lack a display or OpenGL."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_allclose

import polgraph as pg
from polgraph.viz import style
from polgraph.viz.labels import format_number
from polgraph.viz.view3d.backends import opengl
from tests import rooms

pytestmark = pytest.mark.slow

MAKE_VIEW = "import polgraph as pg\nview = pg.view(pg.load('adeogun-2018'), window_size=(640, 400))\n"


def output_of_script(script, folder, launcher=(), environment=None):
    """Run a script that has a `view`, in a process with no display of its own, and return all it prints."""
    inherited = {
        name: value for name, value in os.environ.items() if name not in ("DISPLAY", "PYVISTA_OFF_SCREEN")
    }
    process = subprocess.run(
        [*launcher, sys.executable, "-c", MAKE_VIEW + script],
        cwd=folder,
        env=inherited | {"PYTHONUTF8": "1"} | (environment or {}),
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert process.returncode == 0, process.stderr
    return process.stdout + process.stderr


def has_glx():
    libraries = Path("/usr/lib")
    return any((folder / "libGLX_mesa.so.0").exists() for folder in [libraries, *libraries.glob("*")])


def move_slider(view, end, tilt_deg):
    slider = view._controls[end]
    slider.GetRepresentation().SetValue(tilt_deg)
    slider.InvokeEvent("InteractionEvent")


def set_switch(view, layer, is_on):
    switch = view._controls[layer]
    switch.GetRepresentation().SetState(is_on)
    switch.InvokeEvent("StateChangedEvent")


@pytest.fixture
def view_with_controls(needs_opengl):
    view = pg.view(rooms.random(), off_screen=True, window_size=(640, 400))
    view._add_controls()
    return view


def test_the_view_is_a_plotter_with_named_meshes_and_linked_cameras():
    view = pg.view(rooms.random(), alternatives=True, off_screen=True)
    assert isinstance(view, pv.Plotter)
    left, right, legend = view.renderers
    assert left.camera is right.camera
    assert left.camera is not legend.camera
    direct = left.actors["direct"].mapper.dataset
    assert_allclose(direct.center, np.add(rooms.TX, rooms.RX) / 2, rtol=1e-12)
    assert "power_db" in direct.point_data
    assert not left.actors["patterns"].visibility


@pytest.mark.usefixtures("needs_opengl")
def test_the_image_shows_the_terminals_through_the_near_walls(tmp_path):
    width = 800
    height = 500
    view = pg.view(rooms.room(), window_size=(width, height))
    view.save(tmp_path / "a.PNG")
    image = matplotlib.image.imread(tmp_path / "a.PNG")[..., :3]
    assert image.shape == (height, width, 3)
    assert [path.name for path in tmp_path.iterdir()] == ["a.PNG"]

    for position, colour in ((rooms.TX, style.VERMILION), (rooms.RX, style.BLUE)):
        view.renderer.SetWorldPoint(*position, 1)
        view.renderer.WorldToDisplay()
        x, y, _ = view.renderer.GetDisplayPoint()
        pixel = image[height - 1 - int(y), int(x)]  # VTK counts rows from the bottom.
        # Shading changes a colour's brightness, but not its direction in RGB space.
        expected = style.rgb(colour)
        assert pixel @ expected / np.linalg.norm(pixel) / np.linalg.norm(expected) > 0.99


@pytest.mark.usefixtures("needs_opengl")
@pytest.mark.parametrize("name", ["<script>$x^$|θ", "$xxxxxxxxxx_1$"])
def test_a_name_is_drawn_as_text(name, capfd):
    scene = pg.Scene.room((5, 5, 2.5))
    scene.add_transmitter(name, rooms.TX)
    view = pg.view(scene, off_screen=True)
    view.screenshot()
    size = [0, 0]
    view.actors["terminals label 0"].GetSize(view.renderer, size)
    # Read as mathematics, the name would lose characters and be narrower, or VTK would print an error.
    width_in_pixels, _ = size
    assert width_in_pixels > 11 * len(name)
    assert not capfd.readouterr().err


def test_the_sliders_turn_the_elements_and_update_the_gains(view_with_controls):
    view = view_with_controls
    move_slider(view, "tx", 20)
    move_slider(view, "rx", -45)
    tilted_scene = rooms.room(pg.dipoles((20, 110)))
    tilted_scene.update("rx", antennas=pg.dipoles((-45, 45)))

    _title, *rows = view.actors["gains"].input.splitlines()
    gains_db = rooms.random(tilted_scene).run().path_gain_db().values.ravel()
    assert [row.split()[-2] for row in rows] == [format_number(gain_db, 1) for gain_db in gains_db]

    elements = view.actors["receive elements"].mapper.dataset
    expected = pg.view(tilted_scene, off_screen=True).actors["receive elements"].mapper.dataset
    assert_allclose(elements.points, expected.points, rtol=1e-12)


def test_the_switches_show_and_hide_their_layers(view_with_controls):
    view = view_with_controls
    set_switch(view, "edges", is_on=False)
    set_switch(view, "patterns", is_on=True)
    assert not view.actors["between"].visibility
    assert view.actors["patterns"].visibility


@pytest.mark.usefixtures("needs_opengl")
@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="no Xvfb")
def test_a_real_window_opens_after_saving_and_its_slider_follows_the_mouse(tmp_path):
    if not has_glx():
        pytest.skip("no GLX")
    # The mouse drags the receive slider from its middle toward its right end.
    script = """
view.save("first.png")
view.show(interactive_update=True)
interactor = view.iren.interactor
width, height = view.renderers[0].GetSize()
for event, x in (("LeftButtonPress", 0.85), ("MouseMove", 0.92), ("LeftButtonRelease", 0.92)):
    interactor.SetEventPosition(int(x * width), int(0.93 * height))
    interactor.InvokeEvent(event + "Event")
assert not view.off_screen
assert view._tilts_deg["rx"] > 30
view.close()
print("finished")
"""
    assert "finished" in output_of_script(script, tmp_path, launcher=("xvfb-run", "-a"))
    assert matplotlib.image.imread(tmp_path / "first.png").std() > 0.05


@pytest.mark.skipif(sys.platform != "linux", reason="hides Linux's libraries")
def test_with_no_opengl_and_no_display_there_are_messages_and_pages(tmp_path):
    # Empty files at the front of the search path keep the real libraries from loading.
    for name in ("EGL.so", "EGL.so.1", "OSMesa.so", "OSMesa.so.6", "OSMesa.so.8", "GL.so", "GL.so.1"):
        (tmp_path / f"lib{name}").touch()
    script = """
view.show()
view.save("view.html")
pg.report(pg.load("adeogun-2018").run(), "report.html")
try:
    view.save("view.png")
except pg.PolgraphError as error:
    print(error)
"""
    output = output_of_script(script, tmp_path, environment={"LD_LIBRARY_PATH": str(tmp_path)})
    assert "no display" in output
    assert "apt install libosmesa6" in output
    assert not list(tmp_path.glob("*.png"))
    for name in ("view.html", "report.html"):
        assert "data-meshes" in (tmp_path / name).read_text("utf-8")


def test_a_notebook_gets_the_page_without_opengl(monkeypatch):
    display = pytest.importorskip("IPython.display")
    displayed = []
    monkeypatch.setattr(display, "display", lambda bundle, raw: displayed.append(bundle["text/html"]))
    monkeypatch.setattr(opengl, "has_opengl", lambda: False)
    view = pg.view(rooms.random(), off_screen=True)
    view.notebook = True
    view.show()
    (html,) = displayed
    assert html.startswith("<iframe")
    assert "data-meshes" in html


@pytest.mark.parametrize(("name", "message"), [("a.jpg", ".png or .html"), ("no/a.png", "make the folder")])
def test_a_bad_path_is_refused(tmp_path, name, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.view(rooms.room(), off_screen=True).save(tmp_path / name)
