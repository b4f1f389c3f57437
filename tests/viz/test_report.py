"""The report, read as text and opened in a browser."""

import html
import io
import re

import matplotlib.image
import numpy as np
import pytest

import polgraph as pg
from polgraph.viz import style
from polgraph.viz.view3d.backends import web_page as pages
from tests import rooms

BAND = pg.Band(2e9, 3e9, points=201)
NAME = "<script>alert(1)<!--$x^$\"'"
STUDIES = {
    "channel": lambda s: s.run(3, seed=7),
    "statistics": lambda s: s.statistics(3, seed=7),
    "profile": lambda s: s.profile("1 ns", "30 ns", seed=7),
    "map": lambda s: s.map(spacing=2.0, z=1.3, seed=7),
    "comparison": lambda s: pg.compare(s, vary={"model.gain": [0.3, 0.6]}, runs=3, seed=7, metrics="xpr_db"),
    "tilts": lambda s: pg.tilt_sweep(s, tx_tilts_deg=[0, 45], rx_tilts_deg=[0, 30], runs=3, seed=7),
}


def blocks(text, kind):
    return [html.unescape(each) for each in re.findall(f'<pre class="{kind}">(.*?)</pre>', text, re.DOTALL)]


def numbers(result):
    return result.summary() if hasattr(result, "summary") else result.fillna(0).to_dict()


def written(result, folder, **options):
    pg.report(result, folder / "report.html", **options)
    return (folder / "report.html").read_text("utf-8")


def picture(page):
    shot = page.locator("canvas").first.screenshot()
    return matplotlib.image.imread(io.BytesIO(shot))[..., :3]


def after(page, action):
    frames = page.get_attribute(".viewer", "data-frames")
    action()
    page.wait_for_selector(f'.viewer:not([data-frames="{frames}"])')


@pytest.mark.parametrize("study", STUDIES)
def test_a_report_has_its_parts_and_its_own_code_repeats_the_result(study, tmp_path, monkeypatch):
    simulation = rooms.random(band=BAND, scatterers=3)
    result = STUDIES[study](simulation)
    text = written(result, tmp_path, simulation=simulation, seed=7)
    assert all(part in text for part in ("data-meshes", "<table>", "<img", "The seed is 7."))
    assert "Not drawn" not in text
    assert len(text) < 1e6
    for name, scene in zip(re.findall("<summary>(.*?)</summary>", text), blocks(text, "scene"), strict=True):
        (tmp_path / name).write_text(scene, "utf-8")
    monkeypatch.chdir(tmp_path)
    exec(blocks(text, "code")[0], names := {})
    again, first = numbers(names["result"]), numbers(result)
    if study == "comparison":
        again, first = ([variant["pairs"] for variant in each["variants"]] for each in (again, first))
    assert again == first


def test_the_figures_are_the_channels_and_its_doubts_are_shown(tmp_path):
    with pytest.warns(pg.PolgraphWarning) as caught:
        channel = rooms.random(band=pg.Band(2e9, 3e9, points=17)).run(2)
    text = written(channel, tmp_path, snr_db=25)
    assert html.escape(str(caught[0].message)) in text
    for value in (channel.capacity(25).item(), *channel.path_gain_db().values.ravel()):
        assert f"<td>{style.signed(value, 2)}</td>" in text


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (4, 1, 1, 1), (1, 1, 2, 2), (2, 16, 2, 1), (1, 16, 9, 3)])
@pytest.mark.parametrize("level", [0, 1e-3])
def test_any_measurement_gets_a_report(shape, level, tmp_path):
    values = level * np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]
    text = written(pg.Channel(values, 2e9 + 1e6 * np.arange(shape[1])), tmp_path)
    assert "Path gain (dB)" in text
    assert "To repeat it" not in text


def test_a_users_own_class_does_not_stop_the_report(tmp_path):
    class Mine:
        def field(self, directions, frequency):
            return np.cross(directions, (0, 0, 1))

    assert "own class Mine" in written(rooms.random(rooms.room(Mine())).run(), tmp_path)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.pdf", {}, ".html"),
        ("a.html", {"seed": 3}, "seed 0"),
        ("a.html", {"simulation": 1}, "pg.Simulation"),
    ],
)
def test_bad_input_writes_nothing(name, options, words, tmp_path):
    with pytest.raises(pg.PolgraphError, match=words):
        pg.report(rooms.random().run(), tmp_path / name, **options)
    with pytest.raises(pg.PolgraphError, match="Cannot report on a Simulation"):
        pg.report(rooms.random(), tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


def test_in_a_browser_it_shows_turns_switches_and_keeps_names_as_text(browse, tmp_path):
    scene = rooms.room()
    scene.remove("tx")
    scene.add_transmitter(NAME, rooms.TX, pg.dipoles((0, 90)))
    written(rooms.random(scene, BAND).run(4), tmp_path, warnings=["<img src=x onerror=alert(2)>"])
    page, complaints = browse(tmp_path / "report.html")
    page.wait_for_selector("[data-frames]")
    assert page.locator("script").count() == 1
    assert page.locator(".label.boxed").first.inner_text() == NAME
    assert page.inner_text(".warning") == "<img src=x onerror=alert(2)>"
    assert page.locator("img").evaluate_all("all => all.filter(each => each.naturalWidth > 0).length") == 6

    def orange(image):
        return ((image[..., 0] > 0.7) & (np.abs(image[..., 1] - 0.52) < 0.06) & (image[..., 2] < 0.16)).sum()

    def drag():
        page.mouse.move(400, 400)
        page.mouse.down()
        page.mouse.move(560, 420)
        page.mouse.up()

    first, label = picture(page), page.locator(".label.boxed").last.bounding_box()
    assert orange(first) > 100
    after(page, drag)
    assert (np.abs(picture(page) - first).max(axis=-1) > 0.03).mean() > 0.1
    assert page.locator(".label.boxed").last.bounding_box() != label
    after(page, lambda: page.uncheck("input[value=edges]"))
    assert orange(picture(page)) < 10
    assert not page.get_by_text("between scatterers").is_visible()
    assert not complaints


def test_the_page_of_a_notebook_draws_both_alternatives(browse, tmp_path):

    view = pg.view(rooms.random(), alternatives=True, off_screen=True)
    (tmp_path / "cell.html").write_text(
        '<meta charset="utf-8">' + pages.in_frame(view._drawing, view._shown), "utf-8"
    )
    page, complaints = browse(tmp_path / "cell.html")
    frame = page.frame_locator("iframe")
    frame.locator("[data-frames]").wait_for()
    assert frame.locator("h3").all_inner_texts() == ["Alternative 1", "Alternative 2"]
    assert picture(frame).std() > 0.03
    assert not complaints
