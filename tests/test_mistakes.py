"""Careless calls get a clear message, and a suggestion only where one name stands out."""

import numpy as np
import pytest

import polgraph as pg
from polgraph._util import limits
from polgraph.errors import suggest

RNG = np.random.default_rng(0)
PATTERNS = ["unit-dipole", "short-dipole", "half-wave-dipole", "isotropic-theta", "isotropic-phi"]


@pytest.fixture
def simulation():
    scene = pg.Scene.room((3, 3, 2.5))
    scene.add_transmitter("tx", (1, 1, 2), pg.dipoles((0, 90)))
    scene.add_receiver("rx", (2, 2.2, 1), pg.dipoles((0, 90)))
    return pg.Simulation(scene, pg.RandomModel(scatterers=4, gain=0.5), pg.Band("2 GHz", "2.2 GHz", 41))


@pytest.fixture
def one_gigabyte(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 1e9)


@pytest.mark.parametrize(
    ("word", "names", "meant"),
    [
        ("dipole", PATTERNS, None),
        ("isotropic", PATTERNS, None),
        ("half-wave", PATTERNS, "half-wave-dipole"),
        ("isotropic_phi", PATTERNS, "isotropic-phi"),
        ("alternative-3", ["alternative-1", "alternative-2"], None),
        ("alternative 2", ["alternative-1", "alternative-2"], "alternative-2"),
        ("los-corridor", ["olos-corridor", "nlos-corridor"], None),
        ("rx/2", ["rx", "rx/0", "rx/1"], None),
        ("door", ["floor", "ceiling"], None),
        ("ap", ["AP", "ap2"], "AP"),
        ("FLOR", ["FLOOR", "WALLS"], "FLOOR"),
        ("", ["a"], None),
        ("a", [], None),
    ],
)
def test_a_name_is_suggested_only_if_it_stands_out(word, names, meant):
    assert suggest(word, names).startswith("Choose from" if meant is None else f"Did you mean {meant!r}?")


@pytest.mark.parametrize("value", ["false", np.ones(2)])
def test_a_flag_is_true_or_false(simulation, value):
    channel, route = simulation.run(2), simulation.route([(2, 2, 1), (2, 2.3, 1)])
    for method, name in [
        (channel.path_gain_db, "per_run"),
        (channel.delay_spread, "per_run"),
        (channel.capacity, "per_run"),
        (channel.capacity, "per_frequency"),
        (channel.outage_capacity, "wideband"),
        (channel.degree_of_polarization, "against_delay"),
        (channel.polarization_ratios, "against_delay"),
        (simulation.profile(layouts=1).polarization_ratios, "against_delay"),
        (simulation.statistics(2).polarization_ratios, "against_delay"),
        (route.doppler_spectrum, "per_frequency"),
    ]:
        with pytest.raises(pg.PolgraphError, match=f"{name} is .* true or false"):
            method(**{name: value})


@pytest.mark.usefixtures("one_gigabyte")
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: pg.Antenna().field([1, 0, 0], None), "frequency is None"),
        (lambda s: pg.Antenna().field([1, 0, 0], np.nan), "frequency is nan"),
        (lambda s: pg.dipoles(np.zeros(10**6)), "number of tilts_deg"),
        (lambda s: pg.Material(permittivity=4).relative_permittivity([0]), "above 0 Hz"),
        (lambda s: pg.polarization.basis("up"), "directions is 'up'"),
        (lambda s: pg.polarization.direction(np.inf, 0), "theta is inf"),
        (lambda s: pg.polarization.direction([1, 2], [1, 2, 3]), "broadcast"),
        (lambda s: pg.Leakage().draw(10**8, RNG), "GB of memory"),
        (lambda s: pg.Xpr().draw(10**8, RNG), "GB of memory"),
        (lambda s: s.statistics(10**12), "from 1 to 1,000,000,000"),
        (lambda s: s.statistics(2).summary(snr_db=np.ones(2)), "snr_db is"),
    ],
)
def test_a_mistake_is_named(simulation, mistake, message):
    with pytest.raises(pg.PolgraphError, match=message):
        mistake(simulation)


@pytest.mark.usefixtures("one_gigabyte")
@pytest.mark.parametrize("study", ["profile", "graph"])
def test_too_many_links_are_refused(simulation, study):
    for name in ("tx", "rx"):
        simulation.scene.update(name, antennas=[pg.Antenna()] * 4096)
    with pytest.raises(pg.PolgraphError, match="4,096 × 4,096 antennas would need"):
        getattr(simulation, study)()


def test_a_map_spaced_in_centimetres_is_doubted(simulation):
    with pytest.warns(pg.PolgraphWarning, match="It is in metres"):
        simulation.map(spacing=25, layouts=1)


def test_an_array_takes_numpy_scalars():
    assert pg.array(pg.dipoles(), np.array(3), np.array(0.1)) == pg.array(pg.dipoles(), 3, 0.1)


@pytest.mark.usefixtures("one_gigabyte")
def test_a_profile_of_too_many_links_is_refused(simulation):
    for name in ("tx", "rx"):
        simulation.scene.update(name, antennas=[pg.Antenna()] * 1024)
    with pytest.raises(pg.PolgraphError, match="A profile of 1,048,576 links"):
        simulation.profile()
