"""The power on each edge, against a graph's edge objects, the channel and closed forms."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.graph.from_networkx import pack
from polgraph.graph.paths import Path
from polgraph.simulation.ensemble import Ensemble
from polgraph.solver.edge_power import EdgePowers, leakage, tilt_ports
from polgraph.solver.subband import SubbandSolver
from tests import rooms

ROUNDING = 1e-11  # Relative, with room for the rounding of phases of hundreds of radians.
FREQUENCY = rooms.ONE.start


def edge_powers(simulation, seed=0, **options):
    return EdgePowers(Ensemble(simulation, seed).graph(0), simulation.band.frequencies, **options)


def waves_from_edge_objects(graph, d):
    """The wave at each transmitter (1, tx) and scatterer (d, tx) by name, with a column for each port."""
    rows = {name: slice(d * index, d * index + d) for index, name in enumerate(graph.scatterers)}
    size = d * len(rows)
    tx_ports = len(graph.transmitters)
    b = np.zeros((size, size), dtype=complex)
    t = np.zeros((size, tx_ports), dtype=complex)
    for source, target, edge in graph.edges(data="edge"):
        if edge.kind == "between":
            b[rows[target], rows[source]] = edge.transfer(FREQUENCY)
        elif edge.kind == "launch":
            t[rows[target], graph.transmitters.index(source)] = edge.transfer(FREQUENCY)[:, 0]
    states = np.linalg.solve(np.eye(size) - b, t)
    at_scatterers = {name: states[node_rows] for name, node_rows in rows.items()}
    at_transmitters = {name: np.eye(tx_ports)[[port]] for port, name in enumerate(graph.transmitters)}
    return at_scatterers | at_transmitters


def end_names(graph, packed, kind):
    """The names (source, target) of the edges of a kind, in the packed graph's order."""
    sources = graph.transmitters if kind in ("direct", "launch") else graph.scatterers
    targets = graph.receivers if kind in ("direct", "arrive") else graph.scatterers
    edges = getattr(packed, kind)
    return [
        (sources[source], targets[target]) for source, target in zip(edges.source, edges.target, strict=True)
    ]


def mean_power(wave):
    """The power of a wave (components, ports), as a mean over the ports."""
    return np.sum(np.abs(wave) ** 2) / wave.shape[1]


@given(
    mapping=st.sampled_from(rooms.MAPPINGS), seed=st.integers(0, 1000), tx=st.sampled_from([[0], [1], [0, 1]])
)
def test_every_edge_carries_what_the_edge_objects_say(mapping, seed, tx):
    graph = rooms.random(scatterers=3, mapping=mapping, band=rooms.ONE).graph(seed)
    packed = pack(graph)
    powers = EdgePowers(packed, rooms.ONE.frequencies, tx)
    waves = {name: wave[:, tx] for name, wave in waves_from_edge_objects(graph, packed.state_size).items()}

    at_scatterers = [mean_power(waves[name]) for name in graph.scatterers]
    np.testing.assert_allclose(powers.scatterers, at_scatterers, rtol=ROUNDING)
    for kind in ("direct", "launch", "between", "arrive"):
        for index, (source, target) in enumerate(end_names(graph, packed, kind)):
            edge = graph.edges[source, target]["edge"]
            arriving = edge.transfer(FREQUENCY) @ waves[source]
            # The absolute tolerance is for the direct edges between crossed dipoles.
            expected = pytest.approx(mean_power(arriving), rel=ROUNDING, abs=1e-25)
            assert getattr(powers, kind)[index] == expected
            if kind in ("launch", "between"):
                gain_and_delay = edge.gain(FREQUENCY) * np.exp(-2j * np.pi * FREQUENCY * edge.delay)
                jones = edge.mapping.T @ arriving[:, 0] / gain_and_delay
                np.testing.assert_allclose(
                    powers.fields(kind, np.array([index]))[0], jones, rtol=0, atol=1e-12
                )


@pytest.mark.parametrize("mapping", rooms.MAPPINGS)
@pytest.mark.parametrize(
    ("make_simulation", "model", "tolerance"),
    [(rooms.random, {}, ROUNDING), (rooms.surfaces, {"tile_size": 0.9}, 1e-6)],
    ids=["elimination", "iteration"],
)
def test_gains_are_those_of_the_channel(make_simulation, model, tolerance, mapping):
    simulation = make_simulation(rooms.room(), rooms.FEW, mapping=mapping, **model)
    gains = edge_powers(simulation, seed=3).gains
    np.testing.assert_allclose(gains, simulation.run(1, 3).path_gain(), rtol=tolerance)


def test_batches_of_edges_give_the_same_powers(monkeypatch):
    # A large graph that is not of tiles, so that the Neumann series applies B batch by batch.
    simulation = rooms.random(scatterers=110)
    in_one_batch = edge_powers(simulation)
    monkeypatch.setattr("polgraph.solver.edge_power._EDGES_PER_BATCH", len(in_one_batch.between) // 3)
    in_batches = edge_powers(simulation)
    np.testing.assert_allclose(in_batches.between, in_one_batch.between, rtol=ROUNDING)
    np.testing.assert_allclose(in_batches.gains, in_one_batch.gains, rtol=ROUNDING)


def test_the_field_on_an_arriving_edge_gives_its_power():
    # Receive port 0 takes the θ part of a wave, and port 1 the φ part.
    simulation = rooms.random(rooms.room(rooms.BOTH), rooms.ONE, mapping="alternative-2")
    powers = edge_powers(simulation, tx=[0])
    edges = powers.graph.arrive
    all_edges = np.arange(len(edges))
    received_part = powers.fields("arrive", all_edges)[all_edges, edges.target]
    gain = edges.gain[0] / (FREQUENCY / 1e9) ** edges.exponent
    np.testing.assert_allclose(powers.arrive, np.abs(received_part * gain) ** 2, rtol=ROUNDING)


def test_each_ray_has_its_own_power_with_arrays_at_both_ends():
    def key(path):
        return path.points.round(6).tobytes()

    # Each end has two positions with two ports at each.
    simulation = rooms.surfaces(rooms.room(pg.array(pg.dipoles((20, 70)), 2, 0.3)), diffuse=False)
    tx_ports = 4
    expected = defaultdict(float)
    for _, _, edge in simulation.graph().edges(data="edge"):
        for path in list(edge.paths):
            edge.paths = [path]
            expected[key(path)] += abs(edge.transfer(FREQUENCY).item()) ** 2 / tx_ports

    powers = edge_powers(simulation)
    keys = [key(Path(powers.graph.rays, index)) for index in range(len(powers.rays))]
    # Four pairs of positions, and a box has 25 paths with up to two reflections.
    assert len(keys) == 4 * 25
    np.testing.assert_allclose(powers.rays, [expected[path_key] for path_key in keys], rtol=ROUNDING)


def test_a_metal_floor_reverses_the_hand_of_a_circular_wave():
    scene = pg.Scene()
    scene.add_mesh(rooms.quad((-9, -9, 0), (9, -9, 0), (9, 9, 0), (-9, 9, 0)), material="metal")
    powers = edge_powers(rooms.surfaces(rooms.with_ends(scene, "isotropic-right"), diffuse=False))
    index = np.flatnonzero(powers.graph.rays.bounces == 1)
    reflected = powers.graph.rays.select(index)

    def circularity(meetings, direction):
        field = powers.fields_along(reflected, powers.fields("rays", index), meetings)[0]
        stokes = pg.polarization.stokes(field @ pg.polarization.basis(direction))
        return stokes[3] / stokes[0]

    assert circularity(0, reflected.departure[0]) == pytest.approx(1, abs=1e-12)
    # The metal's conductivity is finite, so its TE and TM coefficients differ slightly.
    assert circularity(1, reflected.arrival[0]) == pytest.approx(-1, abs=1e-6)


def test_what_the_tiles_deliver_follows_their_roughness():
    def delivered_power(scattering):
        scene = rooms.room(material=pg.Material("concrete", scattering=scattering))
        return edge_powers(rooms.surfaces(scene, rooms.FEW, tile_size=1.0)).arrive.sum()

    assert delivered_power(0) == 0
    # It goes as S², but for the few paths that scatter twice or lose power at a rough mirror.
    assert delivered_power(0.2) / delivered_power(0.1) == pytest.approx(4, rel=0.1)


def powers_of_tilted_scene(tx_deg, rx_deg):
    scene = rooms.room(pg.dipoles((tx_deg, 90 + tx_deg)))
    scene.update("rx", antennas=pg.dipoles((rx_deg, 90 + rx_deg)))
    return edge_powers(rooms.random(scene))


def test_tilting_both_ends_equals_a_new_scene():
    upright = powers_of_tilted_scene(0, 0)
    assert upright.gains.all()  # This also caches them, and tilting must not reuse them.
    actual = upright.with_rotated_antennas(tilt_ports(upright.graph, 25, -40))
    np.testing.assert_allclose(actual.gains, powers_of_tilted_scene(25, -40).gains, rtol=ROUNDING)


def test_tilting_only_the_receivers_solves_nothing_again(monkeypatch):
    upright = powers_of_tilted_scene(0, 0)
    expected = powers_of_tilted_scene(0, 35)
    monkeypatch.delattr(SubbandSolver, "solve")
    actual = upright.with_rotated_antennas(tilt_ports(upright.graph, 0, 35))
    np.testing.assert_allclose(actual.gains, expected.gains, rtol=ROUNDING)
    np.testing.assert_allclose(actual.arrive, expected.arrive, rtol=ROUNDING)


def test_an_unstable_graph_has_no_edge_powers():
    graph = rooms.random().graph()
    for _, _, edge in graph.edges(data="edge"):
        edge.amplitude *= 20
    with pytest.raises(pg.UnstableGraphError):
        EdgePowers(pack(graph), rooms.FEW.frequencies)


def test_leakage_is_gamma():
    graph = Ensemble(rooms.random(mixing=pg.Leakage(0.3)), 0).graph(0)
    np.testing.assert_allclose(leakage(graph), 0.3, rtol=1e-14)
