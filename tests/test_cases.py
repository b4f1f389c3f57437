"""Scenes with known answers, from separate plain implementations and from Sionna RT 2.2.0.

The tolerances are the agreement that docs/validation.md states. Every run has a fixed seed.
The four links are in the order H[0, 0], H[0, 1], H[1, 0], H[1, 1], as [rx, tx].
"""

import numpy as np
import pytest

import polgraph as pg
from tests.rooms import db, h

# 1000·H of three-scatterers.toml.
THREE_SCATTERERS = {
    "alternative-1": [
        -2.8937419 - 1.9425387j,
        -3.3069206 - 1.9183539j,
        0.2519042 - 1.4874082j,
        1.3635029 - 0.6717185j,
    ],
    "alternative-2": [
        -2.5703734 - 1.9824758j,
        -3.2208477 - 2.7690826j,
        0.2211946 - 1.9221778j,
        -0.4049106 + 0.9453171j,
    ],
}

# Variants of adeogun-2018.toml, which has dipoles at 0° and 90° and its receiver at the paper's location I.
UPRIGHT_AT_I = {}
UPRIGHT_AT_II = {"receiver.rx.position": [1.8, 3.4, 0.5]}
SLANTED_AT_II = UPRIGHT_AT_II | {"transmitter.tx.tilts_deg": [45, -45], "receiver.rx.tilts_deg": [45, -45]}

# The links' mean powers in each range of delay, from 5,000 runs under a Hann window.
DELAY_RANGES_NS = [(10, 20), (20, 30), (30, 40), (40, 60)]
UPRIGHT_AT_I_DB = np.array(
    [
        [-70.1, -75.9, -76.0, -73.1],
        [-80.0, -84.3, -84.4, -82.2],
        [-89.9, -93.3, -93.4, -92.7],
        [-99.0, -102.0, -102.0, -102.4],
    ]
)
SLANTED_AT_II_DB = np.array(
    [
        [-72.1, -72.6, -72.7, -74.0],
        [-82.3, -82.2, -82.6, -82.5],
        [-91.8, -92.1, -92.4, -92.3],
        [-100.7, -101.1, -101.3, -101.7],
    ]
)
for_both_antenna_pairs = pytest.mark.parametrize(
    ("changes", "expected_db"),
    [(UPRIGHT_AT_I, UPRIGHT_AT_I_DB), (SLANTED_AT_II, SLANTED_AT_II_DB)],
    ids=["upright", "slanted"],
)

# Half the summed power of the four links of box-diffuse.toml, from 0 to 80 ns in steps of 10 ns.
ROUGH_BOX_DB = [-47.1, -51.9, -57.0, -64.4, -70.9, -77.9, -84.4, -91.4]
SMOOTH_BOX_DB = [-46.9, -53.9, -61.3, -68.5, -73.9, -77.1, -86.4, -88.9]


def power_in_ranges_db(profile):
    """The power (range, link) of a power delay profile in each of DELAY_RANGES_NS."""
    # Rounded, so that a delay on the border of two ranges falls in the later one.
    delay_ns = np.round(profile.delay.values * 1e9, 6)
    powers = []
    for start, stop in DELAY_RANGES_NS:
        in_range = (delay_ns >= start) & (delay_ns < stop)
        powers.append(profile.values[in_range].sum(axis=0).ravel())
    return db(powers)


def link_gains_db(transfer):
    return db(np.abs(transfer.ravel()) ** 2)


@pytest.mark.parametrize("mapping", THREE_SCATTERERS)
def test_three_scatterers(cases, mapping):
    simulation = pg.load(cases / "three-scatterers.toml", set={"model.mapping": mapping})
    graph = simulation.graph()
    from_ensemble = h(simulation)
    from_graph = pg.solve(graph, simulation.band).transfer.values
    from_blocks = pg.blocks(graph, 2.5e9).transfer()
    for transfer in (from_ensemble, from_graph, from_blocks):
        assert 1000 * transfer.ravel() == pytest.approx(THREE_SCATTERERS[mapping], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "expected_db"),
    [
        (UPRIGHT_AT_I, [-43.33, -np.inf, -np.inf, -np.inf]),
        (UPRIGHT_AT_II, [-53.29, -52.69, -52.69, -52.09]),
        (SLANTED_AT_II, [-46.66, -75.91, -75.91, -105.16]),
    ],
)
def test_adeogun_direct_path(cases, changes, expected_db):
    graph = pg.load(cases / "adeogun-2018.toml", set=changes).graph()
    direct = pg.blocks(graph, "2.5 GHz").D
    assert link_gains_db(direct) == pytest.approx(expected_db, abs=0.01)


@pytest.mark.slow
@for_both_antenna_pairs
def test_adeogun_delay_profile_of_5000_runs(cases, changes, expected_db):
    channel = pg.load(cases / "adeogun-2018.toml", set=changes).run(5000, seed=0)
    # Both sides are Monte Carlo means. Other seeds give a worst difference of 0.12 to 0.2 dB.
    assert power_in_ranges_db(channel.power_delay_profile()) == pytest.approx(expected_db, abs=0.2)


@for_both_antenna_pairs
def test_adeogun_expected_profile(cases, changes, expected_db):
    profile = pg.load(cases / "adeogun-2018.toml", set=changes).profile()
    # Unlike the reference, the expected profile has no window.
    assert power_in_ranges_db(profile.power) == pytest.approx(expected_db, abs=0.5)


def test_shared_edges_add_six_decibels(cases):
    channel = pg.load(cases / "adeogun-2018.toml", set={"model.antenna_edges": "shared"}).run(2000, seed=0)
    # With 2,000 runs, the noise is about 1.6 times that of 5,000.
    assert power_in_ranges_db(channel.power_delay_profile()) == pytest.approx(UPRIGHT_AT_I_DB + 6, abs=0.3)


def test_adeogun_spectral_radius(cases):
    simulation = pg.load(cases / "adeogun-2018.toml")
    largest_over_band = [
        pg.spectral_radius(simulation.graph(run=run), simulation.band).max().item() for run in range(10)
    ]
    assert np.mean(largest_over_band) == pytest.approx(0.36, abs=0.02)


@pytest.mark.slow
def test_power_split_at_the_papers_gain_is_refused(cases):
    with pytest.raises(pg.UnstableGraphError, match=r"unstable.*Lower the model's gain from 0\.8"):
        pg.load(cases / "adeogun-2018.toml", set={"model.split": "power"}).run(100)


def test_the_shipped_scene_is_the_papers(cases):
    assert np.array_equal(h(pg.load("adeogun-2018")), h(pg.load(cases / "adeogun-2018.toml")))


def test_box_specular(cases):
    simulation = pg.load(cases / "box-specular.toml")
    transfer = h(simulation).ravel()
    assert link_gains_db(transfer) == pytest.approx([-46.11, -53.63, -52.92, -44.67], abs=0.01)
    assert np.angle(transfer, deg=True) == pytest.approx([-156.5, -112.4, -167.5, -114.9], abs=0.1)
    assert len(simulation.paths()["tx/0", "rx/0"]) == 63


def test_through_wall(cases):
    transfer = h(pg.load(cases / "through-wall.toml"))
    assert link_gains_db(transfer) == pytest.approx([-67.07, -87.70, -87.70, -68.48], abs=0.01)


@pytest.mark.parametrize(
    ("scattering", "step", "expected_db", "tolerance_db"),
    [
        (1, "0.25 ns", ROUGH_BOX_DB, 0.5),
        # A step as wide as the ranges places scattered power less exactly.
        (1, "10 ns", ROUGH_BOX_DB, 0.6),
        (0, "0.25 ns", SMOOTH_BOX_DB, 0.4),
        (0, "10 ns", SMOOTH_BOX_DB, 0.4),
    ],
)
def test_box_diffuse(cases, scattering, step, expected_db, tolerance_db):
    simulation = pg.load(cases / "box-diffuse.toml", set={"material.wall.scattering": scattering})
    power = simulation.profile(step, "80 ns").power.values
    power_in_ranges = power.reshape(len(expected_db), -1).sum(axis=1) / 2
    assert db(power_in_ranges) == pytest.approx(expected_db, abs=tolerance_db)


def test_mean_reflectance_of_thick_concrete(cases):
    graph = pg.load(cases / "box-diffuse.toml", set={"model.tile_size": 2.5}).graph()
    assert graph.nodes["s0"]["node"].reflectance == pytest.approx(0.199, abs=0.0005)
