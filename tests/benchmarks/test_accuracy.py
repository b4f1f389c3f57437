"""How far the tile model's simplifications take its tail from a tracer that makes none of them."""

import numpy as np
import pytest

import polgraph as pg
from tests.models.photons import photon_profile
from tests.rooms import BOTH, db


@pytest.mark.parametrize(
    "name", ["office", "two-rooms", "computer-room", "hall", "laboratory", "glass-corridor"]
)
@pytest.mark.parametrize("order", [2, 4])
def test_shipped_scene(name, order):
    simulation = pg.load(name, set={"model.specular_order": order})
    for terminal in ("tx", "rx"):
        simulation.scene.update(terminal, antennas=BOTH)
    power = simulation.profile("0.5 ns").power.values.sum(axis=(1, 2)) / 2
    first = np.flatnonzero(power)[0] - 4
    ours = power[first : first + 200].reshape(5, 40).sum(axis=1)
    edges = (first + 40 * np.arange(6)) * 0.5e-9
    traced = photon_profile(simulation.scene, simulation.band.centre, edges, 300_000, fade=4.0)
    print(
        f"\n{name}, order {order}, tiles less photons in steps of 20 ns: {db(ours / traced).round(1)} dB",
        end=" ",
    )
    print(f"at {db(traced / traced[0]).round(0)} dB; in all {db(ours.sum() / traced.sum()):.1f} dB", end=" ")
    assert abs(db(ours.sum() / traced.sum())) < 3
