"""Flows against the full matrices, the channel and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.graph.from_networkx import pack
from polgraph.graph.paths import Path
from polgraph.simulation.ensemble import Ensemble
from polgraph.solver.edge_power import EdgePowers, leakage, tilted
from polgraph.solver.subband import SubbandSolver
from tests import rooms


def flows_of(simulation, seed=0, **options):
    return EdgePowers(Ensemble(simulation, seed).graph(0), simulation.band.frequencies, **options)


@given(st.sampled_from(rooms.MAPPINGS), st.integers(0, 1000), st.sampled_from([[0], [1], [0, 1]]))
def test_every_edge_carries_what_the_edge_objects_say(mapping, seed, tx):
    graph = rooms.random(scatterers=3, mapping=mapping, band=rooms.ONE).graph(seed)
    names, d, f = graph.scatterers, 2 + (mapping == "alternative-2"), rooms.ONE.start
    rows = {name: slice(d * n, d * n + d) for n, name in enumerate(names)}
    b, t = np.zeros((3 * d, 3 * d), complex), np.zeros((3 * d, 2), complex)
    for source, target, edge in graph.edges(data="edge"):
        if edge.kind == "between":
            b[rows[target], rows[source]] = edge.transfer(f)
        elif edge.kind == "launch":
            t[rows[target], int(source[-1])] = edge.transfer(f)[:, 0]
    x = np.linalg.solve(np.eye(3 * d) - b, t)[:, tx]
    waves = {name: x[at] for name, at in rows.items()} | {f"tx/{n}": np.eye(2)[None, n, tx] for n in (0, 1)}
    packed = pack(graph)
    flows = EdgePowers(packed, rooms.ONE.frequencies, tx)
    ends = {"direct": (graph.transmitters, graph.receivers), "launch": (graph.transmitters, names)}
    for kind, (sources, targets) in (
        ends | {"between": (names, names), "arrive": (names, graph.receivers)}
    ).items():
        edges = getattr(packed, kind)
        pairs = [(sources[s], targets[t]) for s, t in zip(edges.source, edges.target, strict=True)]
        carried = [graph.edges[pair]["edge"].transfer(f) @ waves[pair[0]] for pair in pairs]
        expected = [np.sum(np.abs(each) ** 2) / len(tx) for each in carried]
        np.testing.assert_allclose(getattr(flows, kind), expected, rtol=1e-9, atol=1e-25)
        if kind in ("launch", "between") and pairs:
            objects = [graph.edges[pair]["edge"] for pair in pairs]
            scalars = [edge.gain(f) * np.exp(-2j * np.pi * f * edge.delay) for edge in objects]
            jones = [
                edge.mapping.T @ wave[:, 0] / a
                for edge, wave, a in zip(objects, carried, scalars, strict=True)
            ]
            np.testing.assert_allclose(flows.fields(kind, np.arange(len(pairs))), jones, atol=1e-12)
    np.testing.assert_allclose(
        flows.scatterers, [np.sum(np.abs(waves[name]) ** 2) / len(tx) for name in names]
    )


@pytest.mark.parametrize("mapping", rooms.MAPPINGS)
@pytest.mark.parametrize("kind", ["random", "surfaces"])
def test_gains_are_those_of_the_channel(kind, mapping, monkeypatch):
    monkeypatch.setattr("polgraph.solver.edge_power._EDGES_PER_BATCH", 5000)
    model = {"tile_size": 0.9} if kind == "surfaces" else {}
    simulation = getattr(rooms, kind)(rooms.room(), rooms.FEW, mapping=mapping, **model)
    np.testing.assert_allclose(flows_of(simulation, 3).gains, simulation.run(1, 3).path_gain(), rtol=1e-6)


def test_the_field_on_an_arriving_edge_gives_its_power():
    flows = flows_of(rooms.random(rooms.room(rooms.BOTH), rooms.ONE, mapping="alternative-2"), tx=[0])
    edges = flows.graph.arrive
    parts = flows.fields("arrive", np.arange(len(edges)))
    heard = np.abs(parts[np.arange(len(edges)), edges.target] * edges.gain[0] / 2.5**edges.exponent) ** 2
    np.testing.assert_allclose(flows.arrive, heard, rtol=1e-9)


def test_each_ray_has_its_own_power_with_arrays_at_both_ends():
    scene = rooms.room(pg.array(pg.dipoles((20, 70)), 2, 0.3))
    simulation = rooms.surfaces(scene, diffuse=False)
    flows, graph, expected = flows_of(simulation), simulation.graph(), {}
    for _, _, edge in graph.edges(data="edge"):
        for path in list(edge.paths):
            edge.paths = [path]
            key = path.points.round(6).tobytes()
            expected[key] = expected.get(key, 0) + abs(edge.transfer(2.5e9).item()) ** 2 / 4

    keys = [Path(flows.graph.rays, n).points.round(6).tobytes() for n in range(len(flows.rays))]
    assert len(keys) == 4 * 25
    np.testing.assert_allclose(flows.rays, [expected[key] for key in keys], rtol=1e-9)


def test_a_metal_floor_reverses_the_hand_of_a_circular_wave():
    scene = pg.Scene()
    scene.add_mesh(rooms.quad((-9, -9, 0), (9, -9, 0), (9, 9, 0), (-9, 9, 0)), material="metal")
    flows = flows_of(rooms.surfaces(rooms.with_ends(scene, "isotropic-right"), diffuse=False))
    bounced = flows.graph.rays.select(flows.graph.rays.bounces == 1)
    for met, k, hand in ((0, bounced.departure[0], 1), (1, bounced.arrival[0], -1)):
        field = flows.fields_along(
            bounced, flows.fields("rays", np.flatnonzero(flows.graph.rays.bounces == 1)), met
        )[0]
        stokes = pg.polarization.stokes(field @ pg.polarization.basis(k))
        assert stokes[3] / stokes[0] == pytest.approx(hand, abs=1e-4)


def test_what_the_tiles_deliver_follows_their_roughness():
    def arriving(scattering):
        scene = rooms.room(material=pg.Material("concrete", scattering=scattering))
        return flows_of(rooms.surfaces(scene, rooms.FEW, tile_size=1.0)).arrive.sum()

    assert arriving(0) == 0
    assert arriving(0.2) / arriving(0.1) == pytest.approx(4, rel=0.1)


def test_turning_receivers_solves_nothing_and_equals_a_new_scene(monkeypatch):
    flows = flows_of(rooms.random())

    def expected(tx, rx):
        scene = rooms.room(pg.dipoles((tx, 90 + tx)))
        scene.update("rx", antennas=pg.dipoles((rx, 90 + rx)))
        return flows_of(rooms.random(scene))

    assert flows.gains.all()
    np.testing.assert_allclose(flows.turned(tilted(flows.graph, 25, -40)).gains, expected(25, -40).gains)
    wanted = expected(0, 35)
    monkeypatch.delattr(SubbandSolver, "solve")
    turned = flows.turned(tilted(flows.graph, 0, 35))
    np.testing.assert_allclose(turned.gains, wanted.gains)
    np.testing.assert_allclose(turned.arrive, wanted.arrive)


def test_an_unstable_graph_has_no_flows():
    graph = rooms.random().graph()
    for _, _, edge in graph.edges(data="edge"):
        edge.amplitude *= 20
    with pytest.raises(pg.UnstableGraphError):
        EdgePowers(pack(graph), rooms.FEW.frequencies)


def test_leakage_is_gamma():
    assert leakage(flows_of(rooms.random(mixing=pg.Leakage(0.3))).graph) == pytest.approx(0.3)
