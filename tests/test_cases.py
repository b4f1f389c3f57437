"""Scenes with known answers, from separate plain implementations and from Sionna RT 2.2.0."""

import numpy as np
import pytest

import polgraph as pg
from tests.rooms import db, h

LOCATION_II = {"receiver.rx.position": [1.8, 3.4, 0.5]}
SLANTED = LOCATION_II | {"transmitter.tx.tilts_deg": [45, -45], "receiver.rx.tilts_deg": [45, -45]}
RANGES = [(10, 20), (20, 30), (30, 40), (40, 60)]
UPRIGHT_DB = [
    [-70.1, -75.9, -76.0, -73.1],
    [-80.0, -84.3, -84.4, -82.2],
    [-89.9, -93.3, -93.4, -92.7],
    [-99.0, -102.0, -102.0, -102.4],
]
SLANTED_DB = [
    [-72.1, -72.6, -72.7, -74.0],
    [-82.3, -82.2, -82.6, -82.5],
    [-91.8, -92.1, -92.4, -92.3],
    [-100.7, -101.1, -101.3, -101.7],
]


def range_sums(power):
    ns = np.round(power.delay.values * 1e9, 6)
    return db([power.values[(ns >= start) & (ns < stop)].sum(axis=0).ravel() for start, stop in RANGES])


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [
        (
            "alternative-1",
            [
                -2.8937419 - 1.9425387j,
                -3.3069206 - 1.9183539j,
                0.2519042 - 1.4874082j,
                1.3635029 - 0.6717185j,
            ],
        ),
        (
            "alternative-2",
            [
                -2.5703734 - 1.9824758j,
                -3.2208477 - 2.7690826j,
                0.2211946 - 1.9221778j,
                -0.4049106 + 0.9453171j,
            ],
        ),
    ],
)
def test_three_scatterers(cases, mapping, expected):
    simulation = pg.load(cases / "three-scatterers.toml", set={"model.mapping": mapping})
    graph = simulation.graph()
    for found in (
        h(simulation),
        pg.solve(graph, simulation.band).transfer.values,
        pg.blocks(graph, 2.5e9).transfer(),
    ):
        assert 1000 * found.ravel() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [-43.33, -np.inf, -np.inf, -np.inf]),
        (LOCATION_II, [-53.29, -52.69, -52.69, -52.09]),
        (SLANTED, [-46.66, -75.91, -75.91, -105.16]),
    ],
)
def test_adeogun_direct_path(cases, changes, expected):
    direct = pg.blocks(pg.load(cases / "adeogun-2018.toml", set=changes).graph(), "2.5 GHz").D
    with np.errstate(divide="ignore"):
        assert db(np.abs(direct.ravel()) ** 2) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("changes", "expected"), [({}, UPRIGHT_DB), (SLANTED, SLANTED_DB)])
def test_adeogun_delay_profile(cases, changes, expected):
    simulation = pg.load(cases / "adeogun-2018.toml", set=changes)
    assert np.abs(range_sums(simulation.run(1000).power_delay_profile()) - expected).max() < 0.7
    assert np.abs(range_sums(simulation.profile().power) - expected).max() < 0.7


def test_shared_edges_add_six_decibels(cases):
    shared = pg.load(cases / "adeogun-2018.toml", set={"model.antenna_edges": "shared"})
    assert np.abs(range_sums(shared.run(2000).power_delay_profile()) - 6 - np.array(UPRIGHT_DB)).max() < 0.7


def test_adeogun_spectral_radius(cases):
    simulation = pg.load(cases / "adeogun-2018.toml")
    radii = [pg.spectral_radius(simulation.graph(run=run), 2.5e9).item() for run in range(30)]
    assert np.mean(radii) == pytest.approx(0.36, abs=0.07)


def test_power_split_at_the_papers_gain_is_refused(cases):
    with pytest.raises(pg.UnstableGraphError, match=r"unstable.*Lower the model's gain from 0\.8"):
        pg.load(cases / "adeogun-2018.toml", set={"model.split": "power"}).run(100)


def test_the_shipped_scene_is_the_papers(cases):
    assert np.array_equal(h(pg.load("adeogun-2018")), h(pg.load(cases / "adeogun-2018.toml")))


def test_box_specular(cases):
    simulation = pg.load(cases / "box-specular.toml")
    found = h(simulation).ravel()
    assert db(np.abs(found) ** 2) == pytest.approx([-46.11, -53.63, -52.92, -44.67], abs=0.05)
    assert np.angle(found, deg=True) == pytest.approx([-156.5, -112.4, -167.5, -114.9], abs=0.5)
    assert len(simulation.paths()["tx/0", "rx/0"]) == 63


def test_through_wall(cases):
    found = h(pg.load(cases / "through-wall.toml")).ravel()
    assert db(np.abs(found) ** 2) == pytest.approx([-67.07, -87.70, -87.70, -68.48], abs=0.05)


@pytest.mark.parametrize(
    ("scattering", "expected", "allowed"),
    [
        (1, [-47.1, -51.9, -57.0, -64.4, -70.9, -77.9, -84.4, -91.4], 1.5),
        (0, [-46.9, -53.9, -61.3, -68.5, -73.9, -77.1, -86.4, -88.9], 1.5),
    ],
)
@pytest.mark.parametrize("step", [0.25, 10])
def test_box_diffuse(cases, scattering, expected, allowed, step):
    simulation = pg.load(cases / "box-diffuse.toml", set={"material.wall.scattering": scattering})
    power = simulation.profile(step * 1e-9, "80 ns").power.values
    assert (np.abs(db(power.reshape(8, -1).sum(axis=1) / 2) - expected) < allowed).all()


def test_mean_reflectance_of_thick_concrete(cases):
    graph = pg.load(cases / "box-diffuse.toml", set={"model.tile_size": 2.5}).graph()
    assert graph.nodes["s0"]["node"].reflectance == pytest.approx(0.199, abs=0.0005)
