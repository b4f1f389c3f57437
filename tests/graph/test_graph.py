import copy

import networkx as nx
import numpy as np
import pytest

import polgraph as pg
from polgraph.graph.mappings import transverse_part, state_matrix
from polgraph.polarization import basis
from tests.rooms import FEW, MAPPINGS, C, friis, h, random, room, surfaces

SPATIAL = np.random.default_rng(1).normal(size=(3, 3, 2)) @ [0.4, 0.4j]


def solved(graph, band=FEW, **options):
    return pg.solve(graph, band, **options).transfer.values[0]


def walk_sum(graph, frequency, longest):
    """H from every walk of the networkx graph, one at a time."""
    block = {(u, v): edge.transfer(frequency) for u, v, edge in graph.edges(data="edge")}
    total = np.zeros((len(graph.receivers), len(graph.transmitters)), dtype=complex)

    def walk(node, wave, column, bounces):
        for following in graph.successors(node):
            onward = block[node, following] @ wave
            if following in graph.receivers:
                total[graph.receivers.index(following), column] += onward.item()
            elif bounces < longest:
                walk(following, onward, column, bounces + 1)

    for column, source in enumerate(graph.transmitters):
        walk(source, np.ones((1, 1)), column, 0)
    return total


def chain(mapping, matrix, tx="isotropic-theta", rx="isotropic-theta", end=(4, 0, 0), **scatterer):
    graph = pg.Graph(mapping=mapping)
    graph.add_transmitter("t", (0, 0, 0), tx)
    graph.add_scatterer("s", (2, 0, 0), matrix, **scatterer)
    graph.add_receiver("r", end, rx)
    graph.connect("t", "s", 1.0)
    graph.connect("s", "r", 1.0)
    return graph


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_h_is_the_sum_over_walks(mapping):
    scene = room(["3gpp-element", "isotropic-right"])
    scene.add_scatterer((1, 1, 1), mixing=SPATIAL if mapping == "alternative-2" else SPATIAL[:2, :2])
    graph = random(scene, scatterers=2, gain=0.15, mapping=mapping).graph(seed=4)
    assert isinstance(graph, nx.DiGraph)
    assert solved(graph, 2.4e9, bounces=(0, 3))[0] == pytest.approx(walk_sum(graph, 2.4e9, 3), rel=1e-11)
    assert solved(graph, 2.4e9)[0] == pytest.approx(walk_sum(graph, 2.4e9, 10), rel=1e-7)


def test_the_adjacency_matrix_holds_each_edges_block():
    graph = random(scatterers=3, mapping="alternative-2").graph()
    names = graph.transmitters + graph.receivers + graph.scatterers
    starts = dict(zip(names, np.cumsum([0, 1, 1, 1, 1, 3, 3]), strict=True))
    expected = np.zeros((13, 13), dtype=complex)
    for source, target, edge in graph.edges(data="edge"):
        block = edge.transfer("2.4 GHz")
        expected[starts[target] :, starts[source] :][: block.shape[0], : block.shape[1]] = block
    adjacency = pg.blocks(graph, 2.4e9).adjacency[0]
    assert adjacency == pytest.approx(expected)
    assert np.linalg.inv(np.eye(13) - adjacency)[2:4, :2] == pytest.approx(solved(graph, 2.4e9)[0])


def test_an_edge_tells_its_geometry():
    graph = pg.Graph(mapping="alternative-2")
    graph.add_transmitter("t", (0, 0, 0), "isotropic-theta")
    graph.add_receiver("r", (0, 3, 3), "isotropic-theta")
    graph.connect("t", "r")
    edge = graph.edges["t", "r"]["edge"]
    assert (edge.kind, edge.delay * C, *edge.angles_deg) == ("direct", *map(pytest.approx, (18**0.5, 45, 90)))
    assert edge.mapping == pytest.approx(np.array([[0, -1], [0.5**0.5, 0], [-(0.5**0.5), 0]]))
    assert edge.gain("2.5 GHz") == pytest.approx(abs(friis(18**0.5)))
    assert edge.transfer(2.5e9).item() == pytest.approx(friis(18**0.5))


@pytest.mark.parametrize("run", [0, 70])
@pytest.mark.parametrize("mapping", MAPPINGS)
def test_a_run_of_the_ensemble_is_its_graph(mapping, run):
    simulation = random(mapping=mapping, mixing=pg.Xpr(8, 3))
    assert solved(simulation.graph(seed=3, run=run)) == pytest.approx(h(simulation, 71, 3)[run], rel=1e-11)


def test_removing_an_edge_takes_out_exactly_its_paths():
    graph = random(visibility=1).graph()
    single, edges = solved(graph, 2e9, bounces=1), graph.edges
    lost = edges["s3", "rx/1"]["edge"].transfer(2e9) @ edges["tx/0", "s3"]["edge"].transfer(2e9)
    graph.remove_edge("tx/0", "s3")
    change = (single - solved(graph, 2e9, bounces=1))[0]
    assert change[1, 0] == pytest.approx(lost.item())
    assert not change[:, 1].any()


def test_edits_reach_the_result_and_spare_the_original():
    original = random(mapping="alternative-2").graph()
    before = solved(original)
    for graph in (original.copy(), copy.deepcopy(original)):
        graph.nodes["s0"]["node"].matrix = SPATIAL
        graph.nodes["s1"]["node"].matrix[0, 1] = 0
        graph.nodes["s2"]["node"].azimuth_deg = 12
        graph.nodes["rx/0"]["node"].pattern = "isotropic-left"
        graph.remove_node("s4")
        graph.connect("tx/0", "s5", 0.01, phases=[0, 1])
        graph.edges["tx/1", "rx/1"]["edge"].amplitude *= 2
        assert solved(graph, 2e9, bounces=(0, 2))[0] == pytest.approx(walk_sum(graph, 2e9, 2))
        assert not np.allclose(solved(graph), before, rtol=0.01, atol=0)
    assert np.array_equal(solved(original), before)


def test_changing_the_mapping_is_the_other_alternative():
    graph = random().graph()
    graph.mapping = "alternative-2"
    assert solved(graph) == pytest.approx(h(random(mapping="alternative-2"))[0])


def test_a_plain_networkx_copy_and_a_subgraph_solve_too():
    graph = random().graph()
    assert np.array_equal(solved(nx.DiGraph(graph)), solved(graph))
    assert solved(graph.subgraph(["tx/0", "rx/0"])) == pytest.approx(solved(graph, bounces=0)[:, :1, :1])


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_a_graph_of_tiles_is_the_same_type_and_solves_alike(mapping):
    simulation = surfaces(room(), FEW, tile_size=2.5, mapping=mapping)
    graph = simulation.graph(seed=2)
    assert solved(graph) == pytest.approx(h(simulation, 1, 2)[0], rel=1e-9)
    direct = graph.edges["tx/1", "rx/0"]["edge"]
    assert direct.transfer(2e9).item() == pytest.approx(pg.blocks(graph, 2e9).D[0, 0, 1])
    assert sum(graph.nodes[name]["node"].area for name in graph.scatterers) == pytest.approx(100)


def test_vertical_edges_and_equal_heights_give_numbers():
    for mapping in MAPPINGS:
        scene = room(["half-wave-dipole", "isotropic-phi", "3gpp-element"], tx=(2, 2, 2), rx=(2, 2, 0.5))
        for place in ((2, 2, 2.4), (2, 2, 0.1), (3, 2, 2), (2, 3, 0.5)):
            scene.add_scatterer(place)
        found = h(random(scene, scatterers=0, visibility=1, mapping=mapping), 5)
        assert np.isfinite(found).all()
        assert np.abs(found).min() > 0


def test_the_rayleigh_limit_of_alternative_2():
    rng = np.random.default_rng(0)
    mixing = state_matrix("alternative-2", np.eye(2), np.array(False), np.array(0.3))
    field = np.tile([[0.0], [0.0], [1.0]], (200_000, 1, 1))
    for bounces in range(1, 4):
        k = rng.normal(size=(len(field), 3))
        field = transverse_part("alternative-2", k / np.linalg.norm(k, axis=1, keepdims=True), mixing @ field)
        x, y, z = (np.abs(field[..., 0]) ** 2).mean(axis=0)
        assert x + y + z == pytest.approx(1, abs=0.01)
        assert z - (x + y) / 2 == pytest.approx(0.7**bounces, abs=0.01)


def test_a_rayleigh_scatterer_radiates_as_a_dipole():
    for end, expected in (((2, 2, 0), 0), ((4, 0, 0), 1), ((3, 3**0.5, 0), 0.5)):
        graph = chain("alternative-2", np.eye(2), "isotropic-phi", "isotropic-phi", end)
        assert abs(solved(graph, 2e9).item()) == pytest.approx(1.5**0.5 * expected, abs=1e-12)


def test_straight_on_along_the_horizon_the_alternatives_differ_by_one_real_factor():
    ends = [
        (tx, rx) for rx in ("isotropic-theta", "isotropic-phi") for tx in ("isotropic-theta", "isotropic-phi")
    ]
    one, two = (
        np.array([solved(chain(m, SPATIAL[:2, :2], *pair), 2e9).item() for pair in ends]) for m in MAPPINGS
    )
    assert two / one == pytest.approx(np.full(4, abs(two[0] / one[0])))


def test_a_3x3_matrix_is_taken_as_it_is():
    k = np.array([0, 0.6, 0.8])
    graph = chain("alternative-2", SPATIAL, end=(2, 0, 0) + 5 * k, azimuth_deg=77)
    expected = basis(-k)[:, 0] @ SPATIAL @ [0, 0, -1] * np.exp(-2j * np.pi * 2e9 * 7 / C)
    assert solved(graph, 2e9).item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g: g.connect("r", "s", 1.0), "'r' → 's'.*edges leave transmitters"),
        (lambda g: g.connect("t", "ss", 1.0), "Did you mean 's'"),
        (lambda g: g.connect("t", "s"), "needs an amplitude"),
        (lambda g: g.connect("s", "s", 0.1), "both ends"),
        (lambda g: g.connect("t", "s", 1.0, phases=[1, 2, 3]), "phases has shape"),
        (lambda g: g.add_edge("t", "r"), "graph.connect"),
        (lambda g: g.add_node("loose"), "'loose' is no transmitter"),
        (lambda g: g.remove_node("r"), "needs a transmitter and a receiver"),
        (lambda g: g.add_scatterer("s", (1, 1, 1)), "no other node"),
        (lambda g: setattr(g.nodes["s"]["node"], "matrix", np.eye(3)), "alternative-2"),
        (lambda g: setattr(g.nodes["s"]["node"], "matrx", np.eye(2)), "Did you mean 'matrix'"),
        (lambda g: setattr(g.nodes["s"]["node"], "position", (1, 1, 1)), "cannot be changed"),
        (lambda g: setattr(g.edges["t", "s"]["edge"], "gain", 2), "amplitude"),
        (lambda g: g.nodes["s"]["node"].matrix.fill(np.nan), "matrix of 's'.*NaN"),
    ],
)
def test_bad_graphs(change, message):
    def attempt():
        graph = chain("alternative-1", np.eye(2))
        change(graph)
        solved(graph)

    with pytest.raises(pg.PolgraphError, match=message):
        attempt()
