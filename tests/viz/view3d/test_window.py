"""The Plotter: its pictures, its controls, and machines that lack a display or OpenGL."""

import os
import shutil
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
import pyvista as pv

import polgraph as pg
from polgraph.viz import style
from polgraph.viz.view3d.backends import opengl
from tests import rooms

pytestmark = pytest.mark.slow

NAME = "<script>$x^$|θ"


def run_script(script, folder, *before, **environment):
    start = "import polgraph as pg\nview = pg.view(pg.load('adeogun-2018'), window_size=(640, 400))\n"
    inherited = {
        key: value for key, value in os.environ.items() if key not in ("DISPLAY", "PYVISTA_OFF_SCREEN")
    }
    done = subprocess.run(
        [*before, sys.executable, "-c", start + script],
        cwd=folder,
        env=inherited | {"PYTHONUTF8": "1"} | environment,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_the_view_is_a_plotter_with_named_meshes_and_linked_cameras():
    view = pg.view(rooms.random(), alternatives=True, off_screen=True)
    assert isinstance(view, pv.Plotter)
    assert view.renderers[0].camera is view.renderers[1].camera
    assert view.renderers[0].camera is not view.renderers[2].camera
    direct = view.renderer.actors["direct"].mapper.dataset
    np.testing.assert_allclose(direct.center, np.add(rooms.TX, rooms.RX) / 2, atol=0.01)
    assert "power_db" in direct.point_data
    assert not view.renderer.actors["patterns"].visibility


@pytest.mark.usefixtures("needs_opengl")
def test_the_picture_shows_the_terminals_through_the_near_walls(tmp_path):
    view = pg.view(rooms.room(), window_size=(800, 500))
    view.save(tmp_path / "a.PNG")
    image = matplotlib.image.imread(tmp_path / "a.PNG")[..., :3]
    assert image.shape == (500, 800, 3)
    assert [path.name for path in tmp_path.iterdir()] == ["a.PNG"]
    for position, colour in ((rooms.TX, style.VERMILION), (rooms.RX, style.BLUE)):
        view.renderer.SetWorldPoint(*position, 1)
        view.renderer.WorldToDisplay()
        x, y, _ = view.renderer.GetDisplayPoint()
        pixel, wanted = image[499 - int(y), int(x)], style.rgb(colour)
        assert pixel @ wanted / np.linalg.norm(pixel) / np.linalg.norm(wanted) > 0.99


@pytest.mark.usefixtures("needs_opengl")
@pytest.mark.parametrize("name", [NAME, "$xxxxxxxxxx_1$"])
def test_a_name_is_drawn_as_text(name, capfd):
    scene = pg.Scene.room((5, 5, 2.5))
    scene.add_transmitter(name, rooms.TX)
    view = pg.view(scene, off_screen=True)
    view.screenshot()
    label, size = view.actors["terminals label 0"], [0, 0]
    label.GetSize(view.renderer, size)
    assert size[0] > 11 * len(name)
    assert not capfd.readouterr().err


@pytest.mark.usefixtures("needs_opengl")
def test_the_sliders_update_the_gains_and_the_switches_the_layers():
    view = pg.view(rooms.random(), off_screen=True, window_size=(640, 400))
    view._add_controls()
    for end, angle in (("tx", 20), ("rx", -45)):
        view._controls[end].GetRepresentation().SetValue(angle)
        view._controls[end].InvokeEvent("InteractionEvent")
    scene = rooms.room(pg.dipoles((20, 110)))
    scene.update("rx", antennas=pg.dipoles((-45, 45)))
    shown = [line.split()[-2] for line in view.actors["gains"].input.splitlines()[1:]]
    assert shown == [
        style.signed(gain, 1) for gain in rooms.random(scene).run().path_gain_db().values.ravel()
    ]
    turned = pg.view(scene, off_screen=True).actors["receive elements"].mapper.dataset.points
    np.testing.assert_allclose(view.actors["receive elements"].mapper.dataset.points, turned, atol=1e-9)
    for name, actor, on in (("edges", "between", False), ("patterns", "patterns", True)):
        view._controls[name].GetRepresentation().SetState(on)
        view._controls[name].InvokeEvent("StateChangedEvent")
        assert view.actors[actor].visibility == on


@pytest.mark.usefixtures("needs_opengl")
@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="no Xvfb")
def test_a_real_window_opens_after_saving_and_its_slider_follows_the_mouse(tmp_path):
    script = """
view.save("first.png")
view.show(interactive_update=True)
window, width = view.iren.interactor, view.renderers[0].GetSize()[0]
for event, x in (("LeftButtonPress", 0.85), ("MouseMove", 0.92), ("LeftButtonRelease", 0.92)):
    window.SetEventPosition(int(x * width), int(0.93 * 400))
    window.InvokeEvent(event + "Event")
print("on screen" if not view.off_screen else "", "turned" if view._tilts["rx"] > 30 else "")
view.close()
"""
    if not any(os.path.exists(f"/usr/lib/{each}/libGLX_mesa.so.0") for each in ["", *os.listdir("/usr/lib")]):
        pytest.skip("no GLX")
    assert "on screen turned" in run_script(script, tmp_path, "xvfb-run", "-a")
    assert matplotlib.image.imread(tmp_path / "first.png").std() > 0.05


@pytest.mark.skipif(sys.platform != "linux", reason="hides Linux's libraries")
def test_with_no_opengl_and_no_display_there_are_messages_and_pages(tmp_path):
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
    said = run_script(script, tmp_path, LD_LIBRARY_PATH=str(tmp_path))
    assert "no display" in said
    assert "apt install libosmesa6" in said
    assert not list(tmp_path.glob("*.png"))
    assert all("data-meshes" in (tmp_path / name).read_text("utf-8") for name in ("view.html", "report.html"))


def test_a_notebook_gets_the_page_without_opengl(monkeypatch):
    display = pytest.importorskip("IPython.display")
    shown = []
    monkeypatch.setattr(display, "display", lambda bundle, raw: shown.append(bundle["text/html"]))
    monkeypatch.setattr(opengl, "has_opengl", lambda: False)
    view = pg.view(rooms.random(), off_screen=True)
    view.notebook = True
    view.show()
    assert shown[0].startswith("<iframe")
    assert "data-meshes" in shown[0]


@pytest.mark.parametrize(("name", "words"), [("a.jpg", ".png or .html"), ("no/a.png", "make the folder")])
def test_bad_paths(tmp_path, name, words):
    with pytest.raises(pg.PolgraphError, match=words):
        pg.view(rooms.room(), off_screen=True).save(tmp_path / name)
