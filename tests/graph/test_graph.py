"""The graph of objects that users hold: it gives the solver's H, and edits to it reach the result."""

import copy

import networkx as nx
import numpy as np
import pytest

import polgraph as pg
from tests.graph.small_graphs import MATRIX_2X2, MATRIX_3X3, single_bounce_graph, solve_transfer
from tests.rooms import FEW, MAPPINGS, C, friis, h, random, room, surfaces


def to_rounding(expected):
    """Equal to 1 part in 10¹¹. Entries of H are small, so pytest's default absolute margin is turned off."""
    return pytest.approx(expected, rel=1e-11, abs=0)


def sum_over_walks(graph, frequency, max_bounces):
    """H (rx, tx) from the edge objects alone: each walk's product of blocks, added one at a time."""
    blocks = {(source, target): edge.transfer(frequency) for source, target, edge in graph.edges(data="edge")}
    receivers = graph.receivers
    transfer = np.zeros((len(receivers), len(graph.transmitters)), dtype=complex)

    def walk_from(node, wave, column, bounces):
        for successor in graph.successors(node):
            arriving = blocks[node, successor] @ wave
            if successor in receivers:
                transfer[receivers.index(successor), column] += arriving.item()
            elif bounces < max_bounces:
                walk_from(successor, arriving, column, bounces + 1)

    for column, transmitter in enumerate(graph.transmitters):
        walk_from(transmitter, np.ones((1, 1)), column, bounces=0)
    return transfer


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_h_is_the_sum_over_walks(mapping):
    scene = room(["3gpp-element", "isotropic-right"])
    scene.add_scatterer((1, 1, 1), mixing=MATRIX_3X3 if mapping == "alternative-2" else MATRIX_2X2)
    # At this gain, the walks with more than 10 bounces add less than the tolerance.
    graph = random(scene, scatterers=2, gain=0.08, mapping=mapping).graph(seed=4)
    assert solve_transfer(graph, 2.4e9, bounces=(0, 3))[0] == to_rounding(sum_over_walks(graph, 2.4e9, 3))
    assert solve_transfer(graph, 2.4e9)[0] == to_rounding(sum_over_walks(graph, 2.4e9, 10))


def test_the_adjacency_matrix_holds_each_edges_block():
    graph = random(scatterers=3, mapping="alternative-2").graph()
    # Two transmit and two receive elements have one row each, and three scatterers have three.
    names = graph.transmitters + graph.receivers + graph.scatterers
    first_row = dict(zip(names, [0, 1, 2, 3, 4, 7, 10], strict=True))
    expected = np.zeros((13, 13), dtype=complex)
    for source, target, edge in graph.edges(data="edge"):
        block = edge.transfer("2.4 GHz")
        rows = slice(first_row[target], first_row[target] + block.shape[0])
        columns = slice(first_row[source], first_row[source] + block.shape[1])
        expected[rows, columns] = block

    adjacency = pg.blocks(graph, 2.4e9).adjacency[0]
    assert adjacency == pytest.approx(expected, rel=1e-11, abs=1e-15)
    all_walks = np.linalg.inv(np.eye(13) - adjacency)
    assert all_walks[2:4, :2] == to_rounding(solve_transfer(graph, 2.4e9)[0])


def test_an_edge_tells_its_geometry():
    graph = pg.Graph(mapping="alternative-2")
    graph.add_transmitter("t", (0, 0, 0), "isotropic-theta")
    graph.add_receiver("r", (0, 3, 3), "isotropic-theta")
    graph.connect("t", "r")
    edge = graph.edges["t", "r"]["edge"]
    distance = np.sqrt(18)
    assert edge.kind == "direct"
    assert edge.delay == to_rounding(distance / C)
    assert edge.angles_deg == pytest.approx((45, 90))
    assert edge.mapping == pytest.approx(np.array([[0, -1], [0.5**0.5, 0], [-(0.5**0.5), 0]]))
    assert edge.gain("2.5 GHz") == to_rounding(abs(friis(distance)))
    assert edge.transfer(2.5e9).item() == to_rounding(friis(distance))


@pytest.mark.parametrize("run", [0, 70])
@pytest.mark.parametrize("mapping", MAPPINGS)
def test_a_run_of_the_ensemble_is_its_graph(mapping, run):
    simulation = random(mapping=mapping, mixing=pg.Xpr(8, 3))
    ensemble = h(simulation, runs=71, seed=3)
    assert solve_transfer(simulation.graph(seed=3, run=run)) == to_rounding(ensemble[run])


def test_removing_an_edge_takes_out_exactly_its_paths():
    graph = random(visibility=1).graph()
    before = solve_transfer(graph, 2e9, bounces=1)[0]
    into_scatterer = graph.edges["tx/0", "s3"]["edge"].transfer(2e9)
    out_of_scatterer = graph.edges["s3", "rx/1"]["edge"].transfer(2e9)

    graph.remove_edge("tx/0", "s3")
    lost = before - solve_transfer(graph, 2e9, bounces=1)[0]
    assert lost[1, 0] == to_rounding((out_of_scatterer @ into_scatterer).item())
    assert not lost[:, 1].any()


@pytest.mark.parametrize("make_copy", [pg.Graph.copy, copy.deepcopy])
def test_edits_reach_the_result_and_spare_the_original(make_copy):
    original = random(mapping="alternative-2").graph()
    before = solve_transfer(original)

    graph = make_copy(original)
    graph.nodes["s0"]["node"].matrix = MATRIX_3X3
    graph.nodes["s1"]["node"].matrix[0, 1] = 0
    graph.nodes["s2"]["node"].azimuth_deg = 12
    graph.nodes["rx/0"]["node"].pattern = "isotropic-left"
    graph.remove_node("s4")
    graph.connect("tx/0", "s5", 0.01, phases=[0, 1])
    graph.edges["tx/1", "rx/1"]["edge"].amplitude *= 2

    assert solve_transfer(graph, 2e9, bounces=(0, 2))[0] == to_rounding(sum_over_walks(graph, 2e9, 2))
    assert not np.allclose(solve_transfer(graph), before, rtol=0.01, atol=0)
    assert np.array_equal(solve_transfer(original), before)


def test_changing_the_mapping_is_the_other_alternative():
    graph = random(mapping="alternative-1").graph()
    graph.mapping = "alternative-2"
    assert solve_transfer(graph) == to_rounding(h(random(mapping="alternative-2"))[0])


def test_a_plain_networkx_copy_and_a_subgraph_solve_too():
    graph = random().graph()
    assert np.array_equal(solve_transfer(nx.DiGraph(graph)), solve_transfer(graph))
    first_direct_link = solve_transfer(graph, bounces=0)[:, :1, :1]
    assert solve_transfer(graph.subgraph(["tx/0", "rx/0"])) == to_rounding(first_direct_link)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_a_graph_of_tiles_solves_as_its_simulation_does(mapping):
    simulation = surfaces(room(size=(5.0, 5.0, 2.5)), FEW, tile_size=2.5, mapping=mapping)
    graph = simulation.graph(seed=2)
    assert solve_transfer(graph) == pytest.approx(h(simulation, runs=1, seed=2)[0], rel=1e-9, abs=0)

    direct_edge = graph.edges["tx/1", "rx/0"]["edge"]
    assert direct_edge.transfer(2e9).item() == to_rounding(pg.blocks(graph, 2e9).D[0, 0, 1])
    room_area = 2 * 5 * 5 + 4 * 5 * 2.5
    assert sum(graph.nodes[name]["node"].area for name in graph.scatterers) == pytest.approx(room_area)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_vertical_edges_and_equal_heights_give_numbers(mapping):
    # Straight up and straight down, the azimuth and so θ̂ and φ̂ rest on a convention.
    scene = room(["half-wave-dipole", "isotropic-phi", "3gpp-element"], tx=(2, 2, 2), rx=(2, 2, 0.5))
    for position in [(2, 2, 2.4), (2, 2, 0.1), (3, 2, 2), (2, 3, 0.5)]:
        scene.add_scatterer(position)
    transfer = h(random(scene, scatterers=0, visibility=1, mapping=mapping), runs=5)
    assert np.isfinite(transfer).all()
    assert np.abs(transfer).min() > 0


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda graph: graph.connect("r", "s", 1.0), "'r' → 's'.*edges leave transmitters"),
        (lambda graph: graph.connect("t", "ss", 1.0), "Did you mean 's'"),
        (lambda graph: graph.connect("t", "s"), "needs an amplitude"),
        (lambda graph: graph.connect("s", "s", 0.1), "both ends"),
        (lambda graph: graph.connect("t", "s", 1.0, phases=[1, 2, 3]), "phases has shape"),
        (lambda graph: graph.add_edge("t", "r"), "graph.connect"),
        (lambda graph: graph.add_node("loose"), "'loose' is no transmitter"),
        (lambda graph: graph.remove_node("r"), "needs a transmitter and a receiver"),
        (lambda graph: graph.add_scatterer("s", (1, 1, 1)), "no other node"),
        (lambda graph: setattr(graph.nodes["s"]["node"], "matrix", np.eye(3)), "alternative-2"),
        (lambda graph: setattr(graph.nodes["s"]["node"], "matrx", np.eye(2)), "Did you mean 'matrix'"),
        (lambda graph: setattr(graph.nodes["s"]["node"], "position", (1, 1, 1)), "cannot be changed"),
        (lambda graph: setattr(graph.edges["t", "s"]["edge"], "gain", 2), "amplitude"),
        (lambda graph: graph.nodes["s"]["node"].matrix.fill(np.nan), "matrix of 's'.*NaN"),
    ],
)
def test_a_bad_edit_is_refused_at_once_or_when_solving(edit, message):
    graph = single_bounce_graph("alternative-1", np.eye(2))

    def edit_and_solve():
        edit(graph)
        solve_transfer(graph)

    with pytest.raises(pg.PolgraphError, match=message):
        edit_and_solve()
