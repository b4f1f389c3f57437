"""Make the pictures in docs/images. It needs OpenGL, but no display."""

from pathlib import Path

from PIL import Image

import polgraph as pg

FOLDER = Path(__file__).parent.parent / "docs" / "images"


def save(name: str, thing: object, size: tuple[int, int] = (1440, 860), **options: object) -> None:
    """Draw at twice the size and shrink, which smooths thin lines."""
    view = pg.view(thing, window_size=(2 * size[0], 2 * size[1]), off_screen=True, **options)
    Image.fromarray(view.screenshot()).reduce(2).save(FOLDER / f"{name}.png", optimize=True)
    view.close()


def single_bounces() -> pg.Graph:
    """A graph small enough to follow by eye, whose scatterers do not mix."""
    scene = pg.Scene.room((4.0, 4.0, 2.5))
    scene.add_transmitter("tx", (1.0, 0.6, 1.0), pg.dipoles(0))
    scene.add_receiver("rx", (3.0, 3.4, 0.6), pg.dipoles((0, 90)))
    for position in ((0.6, 3.0, 2.3), (3.7, 1.0, 2.0)):
        scene.add_scatterer(position)
    model = pg.RandomModel(scatterers=0, visibility=1.0, direct=0.0, mixing=pg.NoMixing())
    graph = pg.Simulation(scene, model, pg.Band("2.4 GHz")).graph()
    graph.remove_edges_from([("s0", "s1"), ("s1", "s0")])
    return graph


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    save("office", pg.load("office"))
    save("alternatives", single_bounces(), (1700, 720), alternatives=True, ellipses=True, frames=True)
