"""What diffraction adds to the time of the shipped office."""

import pytest

import polgraph as pg
from tests.benchmarks.timing import best, ratio

WORK = {
    "run": lambda simulation: simulation.run(),
    "profile": lambda simulation: simulation.profile(),
    "map": lambda simulation: simulation.map(spacing=0.5),
    "route": lambda simulation: simulation.route([(3.0, 2.0, 1.2), (3.3, 2.0, 1.2)], speed=1.0),
}


@pytest.mark.parametrize("work", WORK)
def test_diffraction_adds_at_most_half(work):
    def seconds(diffraction):
        return best(lambda: WORK[work](pg.load("office", set={"model.diffraction": diffraction})), 2)[0]

    assert ratio(f"office, {work}, with diffraction / without", seconds(True), seconds(False)) < 1.5
