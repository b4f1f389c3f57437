"""The report, read as text and opened in a browser."""

import html
import io
import re
from contextlib import contextmanager

import matplotlib.image
import numpy as np
import pytest

import polgraph as pg
from polgraph.viz.labels import format_number
from polgraph.viz.view3d.backends import web_page
from polgraph.viz.view3d.view import draw
from polgraph.viz.view3d.view_options import ViewOptions
from tests import rooms

BAND = pg.Band(2e9, 3e9, points=201)
SEED = 7
STUDIES = {
    "channel": lambda simulation: simulation.run(3, seed=SEED),
    "statistics": lambda simulation: simulation.statistics(3, seed=SEED),
    "profile": lambda simulation: simulation.profile("1 ns", "30 ns", seed=SEED),
    "map": lambda simulation: simulation.map(spacing=2.0, z=1.3, seed=SEED),
    "comparison": lambda simulation: pg.compare(
        simulation, vary={"model.gain": [0.3, 0.6]}, runs=3, seed=SEED, metrics="xpr_db"
    ),
    "tilts": lambda simulation: pg.tilt_sweep(
        simulation, tx_tilts_deg=[0, 45], rx_tilts_deg=[0, 30], runs=3, seed=SEED
    ),
}
# Text that a browser or matplotlib would take for markup if it were not escaped.
NAME_WITH_MARKUP = "<script>alert(1)<!--$x^$\"'"
WARNING_WITH_MARKUP = "<img src=x onerror=alert(2)>"


def report_text(result, folder, **options):
    """Write report.html into the folder, and return its text."""
    pg.report(result, folder / "report.html", **options)
    return (folder / "report.html").read_text("utf-8")


def preformatted_blocks(text, css_class):
    blocks = re.findall(f'<pre class="{css_class}">(.*?)</pre>', text, re.DOTALL)
    return [html.unescape(block) for block in blocks]


def numbers_of(result):
    """A result's numbers, in a form that == compares."""
    if isinstance(result, pg.Comparison):
        # Variants that are loaded from files no longer know which values were varied.
        return [variant["pairs"] for variant in result.summary()["variants"]]
    return result.summary() if hasattr(result, "summary") else result.fillna(0).to_dict()


def canvas_image(page):
    """The first panel as RGB values (rows, columns, 3) from 0 to 1."""
    png = page.locator("canvas").first.screenshot()
    return matplotlib.image.imread(io.BytesIO(png))[..., :3]


def count_orange_pixels(image):
    """How many pixels have the colour of the edges from a transmitter."""
    red, green, blue = np.moveaxis(image, -1, 0)
    return np.sum((red > 0.7) & (np.abs(green - 0.52) < 0.06) & (blue < 0.16))


@contextmanager
def waiting_for_redraw(page):
    """On leaving, wait until the viewer has drawn another frame."""
    frames = page.get_attribute(".viewer", "data-frames")
    yield
    page.wait_for_selector(f'.viewer:not([data-frames="{frames}"])')


@pytest.mark.parametrize("study", STUDIES)
def test_a_report_has_its_parts_and_its_own_code_repeats_the_result(study, tmp_path, monkeypatch):
    simulation = rooms.random(band=BAND, scatterers=3)
    result = STUDIES[study](simulation)
    text = report_text(result, tmp_path, simulation=simulation, seed=SEED)
    for part in ("data-meshes=", "<table>", "<img", f"The seed is {SEED}."):
        assert part in text
    assert "Not drawn" not in text
    assert len(text) < 1e6

    file_names = re.findall("<summary>(.*?)</summary>", text)
    for file_name, scene in zip(file_names, preformatted_blocks(text, "scene"), strict=True):
        (tmp_path / file_name).write_text(scene, "utf-8")
    monkeypatch.chdir(tmp_path)
    (code,) = preformatted_blocks(text, "code")
    variables = {}
    exec(code, variables)
    assert numbers_of(variables["result"]) == numbers_of(result)


def test_the_figures_are_the_channels_and_its_warnings_are_shown(tmp_path):
    # With so few frequencies, the profile wraps round the delay axis.
    with pytest.warns(pg.PolgraphWarning) as caught:
        channel = rooms.random(band=pg.Band(2e9, 3e9, points=17)).run(2)
    text = report_text(channel, tmp_path, snr_db=25)
    assert html.escape(str(caught[0].message)) in text
    for value in (channel.capacity(25).item(), *channel.path_gain_db().values.ravel()):
        assert f"<td>{format_number(value, 2)}</td>" in text


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (4, 1, 1, 1), (1, 1, 2, 2), (2, 16, 2, 1), (1, 16, 9, 3)])
@pytest.mark.parametrize("amplitude", [0, 1e-3])
def test_any_measurement_gets_a_report(shape, amplitude, tmp_path):
    real, imaginary = np.random.default_rng(0).normal(size=(2, *shape))
    _runs, frequency_count, _rx, _tx = shape
    channel = pg.Channel(amplitude * (real + 1j * imaginary), 2e9 + 1e6 * np.arange(frequency_count))
    text = report_text(channel, tmp_path)
    assert "Path gain (dB)" in text
    assert "To repeat it" not in text


def test_a_users_own_class_does_not_stop_the_report(tmp_path):
    class MyPattern:
        def field(self, directions, frequency):
            return np.cross(directions, (0, 0, 1))

    channel = rooms.random(rooms.room(MyPattern())).run()
    assert "own class MyPattern" in report_text(channel, tmp_path)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.pdf", {}, ".html"),
        ("a.html", {"seed": 3}, "seed 0"),
        ("a.html", {"simulation": 1}, "pg.Simulation"),
    ],
)
def test_a_bad_argument_writes_nothing(name, options, message, tmp_path):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.report(rooms.random().run(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_what_is_no_result_writes_nothing(tmp_path):
    with pytest.raises(pg.PolgraphError, match="Cannot report on a Simulation"):
        pg.report(rooms.random(), tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def report_file(tmp_path_factory):
    """The report of a channel, with markup in its transmitter's name and in a warning."""
    scene = rooms.room()
    scene.remove("tx")
    scene.add_transmitter(NAME_WITH_MARKUP, rooms.TX, pg.dipoles((0, 90)))
    path = tmp_path_factory.mktemp("report") / "report.html"
    pg.report(rooms.random(scene, BAND).run(4), path, warnings=[WARNING_WITH_MARKUP])
    return path


@pytest.fixture
def page(open_in_browser, report_file):
    """The report in a browser, with its view drawn. It must raise no error and ask for no other file."""
    page, problems = open_in_browser(report_file)
    page.wait_for_selector("[data-frames]")
    yield page
    page.close()
    assert not problems


@pytest.mark.slow
def test_in_a_browser_the_plots_load_and_names_stay_text(page):
    assert page.locator("script").count() == 1
    assert page.locator(".label.boxed").first.inner_text() == NAME_WITH_MARKUP
    assert page.inner_text(".warning") == WARNING_WITH_MARKUP
    is_loaded = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth > 0)")
    assert is_loaded == [True] * 6


@pytest.mark.slow
def test_in_a_browser_dragging_turns_the_view_and_its_labels(page):
    label = page.locator(".label.boxed").last
    image_before = canvas_image(page)
    label_box_before = label.bounding_box()
    with waiting_for_redraw(page):
        page.mouse.move(400, 400)
        page.mouse.down()
        page.mouse.move(560, 420)
        page.mouse.up()
    has_changed = np.abs(canvas_image(page) - image_before).max(axis=-1) > 0.03
    assert has_changed.mean() > 0.1
    assert label.bounding_box() != label_box_before


@pytest.mark.slow
def test_in_a_browser_the_wheel_zooms_and_a_double_click_resets(page):
    first_image = canvas_image(page)
    with waiting_for_redraw(page):
        page.mouse.move(400, 400)
        page.mouse.wheel(0, -100)
    assert count_orange_pixels(canvas_image(page)) > count_orange_pixels(first_image)
    with waiting_for_redraw(page):
        page.mouse.dblclick(400, 400)
    np.testing.assert_array_equal(canvas_image(page), first_image)


def test_in_a_browser_a_switch_hides_its_layer_and_its_legend(page):
    legend_row = page.get_by_text("between scatterers")
    assert count_orange_pixels(canvas_image(page)) > 100
    assert legend_row.is_visible()
    with waiting_for_redraw(page):
        page.uncheck("input[value=edges]")
    assert count_orange_pixels(canvas_image(page)) < 10
    assert not legend_row.is_visible()


@pytest.mark.slow
def test_the_frame_for_a_notebook_draws_both_alternatives(open_in_browser, tmp_path):
    picture, _ = draw(rooms.random(), ViewOptions(alternatives=True))
    cell = tmp_path / "cell.html"
    cell.write_text('<meta charset="utf-8">' + web_page.iframe_html(picture, picture.shown), "utf-8")
    page, problems = open_in_browser(cell)
    frame = page.frame_locator("iframe")
    frame.locator("[data-frames]").wait_for()
    assert frame.locator("h3").all_inner_texts() == ["Alternative 1", "Alternative 2"]
    assert canvas_image(frame).std() > 0.03
    assert not problems
