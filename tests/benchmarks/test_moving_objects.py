"""A person's step through a large scene, against a run of that scene built anew."""

from functools import partial
from itertools import count

import pytest

import polgraph as pg
from tests.benchmarks.timing import best, ratio
from tests.detailed_meshes import furnished_room, scanned_room

SCENES = {"furnished": partial(furnished_room, 4), "scanned": partial(scanned_room, 0.04)}


@pytest.mark.parametrize(("diffuse", "least_ratio"), [(False, 3), (True, 1.2)])
@pytest.mark.parametrize("room", SCENES)
def test_a_step_against_a_new_scene(room, diffuse, least_ratio):
    model = pg.SurfacesModel(diffuse=diffuse)
    steps = count()

    def with_person():
        scene = SCENES[room]()
        scene.add_mesh("person")
        return scene

    def step(scene):
        scene.update("person", position=(3 + 0.01 * next(steps), 3, 0.02))
        return pg.Simulation(scene, model, pg.Band(3.5e9)).run()

    # Making the meshes is not timed.
    unused = [with_person() for _ in range(2)]
    anew, _ = best(lambda: step(unused.pop()), 1)
    moved, _ = best(partial(step, with_person()), 2)
    assert ratio(f"{room} room, diffuse={diffuse}: first run / run after a move", anew, moved) > least_ratio
