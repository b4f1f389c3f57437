"""How the surfaces model grows with tiles and with receivers. Each timing starts from a fresh scene."""

import json
import subprocess
import sys

import numpy as np
import pytest

import polgraph as pg
from polgraph.simulation.setting import sampler_of
from tests.benchmarks.scenes import office_floor
from tests.benchmarks.timing import best, peak_bytes, ratio
from tests.rooms import BOTH, db

FLOOR_SCRIPT = """
import json, resource, time
from tests.benchmarks.scenes import office_floor
start = time.perf_counter()
simulation = office_floor()
gains = [result.path_gain().values.sum() for result in (simulation.run(), simulation.profile())]
print(json.dumps([time.perf_counter() - start, resource.getrusage(0).ru_maxrss / 1e6, gains]))
"""


def test_box_diffuse(cases):
    profile, _ = best(lambda: pg.load(cases / "box-diffuse.toml").profile("0.25 ns", "120 ns"))
    run, _ = best(lambda: pg.load(cases / "box-diffuse.toml").run())
    assert ratio("box-diffuse profile, its allowance / polgraph", 0.5, profile) > 1
    assert ratio("box-diffuse H, its allowance / polgraph", 2.0, run) > 1


@pytest.mark.parametrize("method", ["run", "profile"])
def test_ten_times_the_tiles(cases, method):
    def simulation(size):
        return pg.load(cases / "box-diffuse.toml", set={"model.tile_size": size})

    def work(size):
        return simulation(size).run() if method == "run" else simulation(size).profile("0.25 ns", "120 ns")

    sizes = 0.3125, 0.098
    counts = [sampler_of(simulation(size)).scatterers for size in sizes]
    assert 10 <= counts[1] / counts[0] < 10.5
    (few, coarse), (many, fine) = (best(lambda size=size: work(size), 2) for size in sizes)
    assert db(fine.path_gain().sum() / coarse.path_gain().sum()) == pytest.approx(0, abs=1)
    growth = ratio(f"{method}, {counts[1]:,} tiles / {counts[0]:,} tiles", many, few)
    memory = [peak_bytes(lambda size=size: work(size)) / 1e6 for size in sizes[::-1]]
    assert ratio("the same, memory", *memory, "MB") <= 13
    assert growth <= 13


@pytest.mark.parametrize("method", ["run", "profile"])
def test_two_hundred_receivers(cases, method):
    def work(count):
        simulation = pg.load(cases / "box-diffuse.toml")
        for index, place in enumerate(np.random.default_rng(0).uniform(0.1, (4.9, 4.9, 1.7), (count - 1, 3))):
            simulation.scene.add_receiver(f"r{index}", place, BOTH)
        return simulation.run() if method == "run" else simulation.profile("0.25 ns", "120 ns")

    (one, alone), (many, among) = (best(lambda count=count: work(count), 1) for count in (1, 200))
    assert among.select(rx="rx").path_gain().values == pytest.approx(alone.path_gain().values)
    assert ratio(f"{method}, 200 receivers / one", many, one) <= 10


def test_a_floor_of_offices():
    tiles = sampler_of(office_floor()).scatterers
    assert tiles >= 10_000
    output = subprocess.run([sys.executable, "-c", FLOOR_SCRIPT], capture_output=True, check=True).stdout
    seconds, gigabytes, gains = json.loads(output)
    assert db(gains[0] / gains[1]) == pytest.approx(0, abs=3)
    assert ratio(f"{tiles:,} tiles, one run and the profile, their allowance / polgraph", 120, seconds) > 1
    assert ratio("the same, memory", 4, gigabytes, "GB") > 1
