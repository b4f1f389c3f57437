"""Rooms with a million triangles: their time and memory, how those grow, and how soon Ctrl-C is heard."""

import json
import subprocess
import sys

import pytest

import polgraph as pg
from tests.benchmarks.timing import best, ratio
from tests.detailed_meshes import cushion, furnished_room, joined

# Python runs a signal's handler when it would raise KeyboardInterrupt. So the longest wait between two ticks
# of a timer is the longest that Ctrl-C would go unheard.
SCRIPT = """
import json, resource, signal, sys, time
import numpy as np
import polgraph as pg
from tests.detailed_meshes import furnished_room, scanned_room

scene = {"furnished": furnished_room, "scanned": scanned_room}[sys.argv[1]](json.loads(sys.argv[2]))
ticks = [time.perf_counter()]
signal.signal(signal.SIGALRM, lambda *_: ticks.append(time.perf_counter()))
signal.setitimer(signal.ITIMER_REAL, 0.1, 0.1)
pg.Simulation(scene, pg.SurfacesModel(), pg.Band(float(sys.argv[3]))).profile()
signal.setitimer(signal.ITIMER_REAL, 0)
ticks.append(time.perf_counter())
triangles = sum(len(item.mesh.faces) for item in scene.objects.values())
gigabytes = resource.getrusage(0).ru_maxrss / 1e6
print(json.dumps([triangles, ticks[-1] - ticks[0], gigabytes, np.diff(ticks).max()]))
"""


def profile_in_new_process(*arguments):
    """The triangles, the seconds, the peak memory in GB, and the longest deafness in seconds."""
    command = [sys.executable, "-c", SCRIPT, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


@pytest.mark.parametrize(
    ("room", "size", "frequency"),
    [("furnished", 17, 3.5e9), ("furnished", 17, 60e9), ("scanned", 0.0188, 3.5e9)],
)
def test_a_million_triangles(room, size, frequency):
    profile_in_new_process("furnished", 1, frequency)  # This compiles the kernels.
    triangles, seconds, gigabytes, deaf_seconds = profile_in_new_process(room, size, frequency)
    assert triangles > 1_000_000
    shares = [
        ratio(f"{room} room at {frequency / 1e9:g} GHz, its allowance / polgraph", 30, seconds),
        ratio("the same, memory", 2, gigabytes, "GB"),
        ratio("the same, longest wait for Ctrl-C", 2, deaf_seconds),
    ]
    assert min(shares) > 1


def balls(count):
    """A room with so many balls of 20,480 triangles."""
    scene = pg.Scene.room((10, 6, 3))
    places = [(0.7 + number % 8 * 1.13, 0.8 + number // 8 * 1.21, 0.5) for number in range(count)]
    scene.add_mesh(joined([cushion(0.15, place, 5, squareness=1) for place in places]), material="wood")
    scene.add_transmitter("tx", (1, 1, 2.5))
    scene.add_receiver("rx", (8, 5, 1.5))
    return scene


@pytest.mark.parametrize(("make_scene", "count"), [(balls, 4), (furnished_room, 2)])
def test_eight_times_the_furniture(make_scene, count):
    def seconds(count):
        model = pg.SurfacesModel()
        return best(lambda: pg.Simulation(make_scene(count), model, pg.Band(3.5e9)).paths(), 1)[0]

    assert ratio(f"paths, {make_scene.__name__} × 8 / × 1", seconds(8 * count), seconds(count)) < 11
