"""polgraph view"""

import subprocess
import sys

import matplotlib.image
import pytest

from polgraph.cli import main
from polgraph.viz.view3d.backends import opengl


def web_page(tmp_path, *options):
    """The text of the page that the command writes with these options."""
    assert main(["view", "adeogun-2018", "--out", tmp_path / "a.html", *options]) == 0
    return (tmp_path / "a.html").read_text("utf-8")


def test_the_options_reach_the_page(tmp_path, capsys):
    text = web_page(tmp_path, "--seed=3", "--run=2", "--tx=tx/1", "--edges=7", "--alternatives", "--ellipses")
    for words in (
        "Run 2 of seed 3",
        "Field from tx/1",
        "strongest 2 of",
        "Alternative 2",
        '"ellipses" checked',
    ):
        assert words in text
    assert "Wrote" in capsys.readouterr().out


def test_patterns_and_coverage_reach_the_page(tmp_path):
    text = web_page(tmp_path, "--patterns=polarization", "--coverage", "--set", "model.scatterers=0")
    assert "Antenna polarization" in text
    assert "Path gain (dB) at z = 2 m" in text


def test_the_poincare_sphere_has_the_states_of_all_runs(tmp_path):
    assert "of 1,206 states" in web_page(tmp_path, "--poincare=3")


@pytest.mark.slow
def test_a_page_is_written_without_loading_vtk(tmp_path):
    script = (
        "import sys; from polgraph.cli import main; main(sys.argv[1:]); print('vtkmodules' in sys.modules)"
    )
    command = [sys.executable, "-c", script, "view", "adeogun-2018", "--out", "a.html"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert process.stdout.splitlines() == ["Wrote a.html", "False"]
    assert process.stderr == ""


def test_a_misplaced_antenna_can_be_seen_without_the_graph(tmp_path):
    on_the_floor = ["--set=model.kind=surfaces", "--set=receiver.position=[2,2,0]"]
    assert main(["view", "adeogun-2018", "--out", tmp_path / "a.html", *on_the_floor]) == 2
    assert "Link gain" not in web_page(tmp_path, *on_the_floor, "--no-graph", "--patterns=gain")


@pytest.mark.slow
def test_a_png(tmp_path):
    if not opengl.has_opengl():
        pytest.skip("no OpenGL")
    assert main(["view", "adeogun-2018", "--out", tmp_path / "a.png"]) == 0
    image = matplotlib.image.imread(tmp_path / "a.png")
    assert image.shape[:2] == (900, 1440)
    assert image.std() > 0.05  # It is not blank.


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "--out view.html"),
        (["--out=a.png"], "libosmesa6"),
        (["--out=a.gif"], ".png or .html"),
        (["--out=a.html", "--edges=-3"], "edges is -3"),
        (["--out=a.html", "--no-graph", "--frames"], "--no-graph goes with"),
        (["--out=a.html", "--poincare=2", "--frames"], "no meaning"),
    ],
)
def test_refusals_on_a_bare_machine(options, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(opengl, "window_class", lambda: "")
    assert main(["view", "adeogun-2018", *options]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
