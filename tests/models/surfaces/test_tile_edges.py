"""The edges of a graph of tiles: their paths, the walks along them, and editing them."""

import networkx as nx
import numpy as np
import pytest

import polgraph as pg
from tests.models.surfaces.buildings import divided, fresnel_matrix, up_to_rounding
from tests.rooms import BOTH, FEW, MAPPINGS, ONE, C, h, room, surfaces, wall_at

FREQUENCY = ONE.start


def two_rooms(mapping="alternative-1", tile_size=2.5, band=ONE):
    """A coarse simulation of two rooms with an opening between them."""
    scene = divided(wall_at(4.2, high=(3, 2.5)), material="plasterboard", walls="brick")
    scene.update("tx", antennas=[pg.Antenna(tilt_deg=30), "isotropic-right"])
    return surfaces(scene, band, tile_size=tile_size, mapping=mapping, clutter=0.3, rays=300)


def transfer_of(graph, **options):
    """H (rx, tx) of a graph at the one frequency."""
    return pg.solve(graph, ONE, **options).transfer.values[0, 0]


def edges_along(graph, walk):
    """The edge objects of a walk, in order."""
    return [graph.edges[ends]["edge"] for ends in nx.utils.pairwise(walk)]


def walk_alone(graph, walk):
    """A copy with just the edges of one walk."""
    part = graph.copy()
    part.remove_edges_from(set(graph.edges) - set(nx.utils.pairwise(walk)))
    return part


def two_tile_walk(graph):
    """A walk between the first ports by two tiles, whose middle edge has several paths."""
    return next(
        ("tx/0", first, second, "rx/0")
        for first, second, edge in graph.edges(data="edge")
        if edge.kind == "between"
        and len(edge.paths) > 1
        and graph.has_edge("tx/0", first)
        and graph.has_edge(second, "rx/0")
    )


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_the_product_along_a_walk_is_its_contribution(mapping):
    graph = two_rooms(mapping).graph()
    walk = two_tile_walk(graph)
    launch, between, arrive = [edge.transfer(FREQUENCY) for edge in edges_along(graph, walk)]
    assert transfer_of(walk_alone(graph, walk))[0, 0] == up_to_rounding((arrive @ between @ launch).item())


@pytest.mark.slow
@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize(
    ("tile_size", "tolerance"), [(2.5, 1e-11), (1.0, 1e-6)], ids=["elimination", "relaxation"]
)
def test_the_formula_holds_as_written(mapping, tile_size, tolerance):
    simulation = two_rooms(mapping, tile_size, FEW)
    graph = simulation.graph(seed=3)
    blocks = pg.blocks(graph, FEW)
    formula = blocks.D + blocks.R @ np.linalg.solve(np.eye(blocks.B.shape[-1]) - blocks.B, blocks.T)
    for transfer in (h(simulation, seed=3)[0], pg.solve(graph, FEW).transfer.values[0], blocks.transfer()):
        assert np.abs(transfer - formula).max() < tolerance * np.abs(formula).max()


def test_an_edge_is_the_sum_of_its_paths():
    graph = two_rooms().graph()
    edge = graph.edges[two_tile_walk(graph)[1:3]]["edge"]
    paths = edge.paths
    matrix = sum(np.exp(-2j * np.pi * FREQUENCY * path.delay) * path.jones(FREQUENCY) for path in paths)
    assert edge.transfer(FREQUENCY) == up_to_rounding(
        edge.gain(FREQUENCY) * np.exp(1j * edge.phases) * matrix @ edge.source.matrix
    )
    assert sum(np.linalg.norm(path.jones(FREQUENCY)) ** 2 for path in paths) == up_to_rounding(2)
    assert edge.delay == paths[0].delay <= paths[1].delay
    assert f"{len(paths)} paths" in repr(edge)


def test_a_mirrored_path_has_its_images_delay_and_its_walls_fresnel_matrix():
    wall = pg.Material("concrete", thickness=10)
    graph = surfaces(room(BOTH, wall), tile_size=1.25, rays=500).graph()
    epsilon = wall.relative_permittivity(FREQUENCY)
    checked = 0
    for _, _, edge in graph.out_edges("tx/0", data="edge"):
        if edge.kind != "launch":
            continue
        image = np.array(edge.source.position) * [1, 1, -1]
        for path in edge.paths:
            is_by_way_of_floor = path.bounces == 1 and abs(path.points[1, 2]) < 1e-9
            if not is_by_way_of_floor:
                continue
            assert path.delay * C == up_to_rounding(np.linalg.norm(image - edge.target.position))
            # A sampled path has a weight of its own, so only the ratios within its matrix are known.
            fresnel = fresnel_matrix(epsilon, cosine=-np.cos(np.radians(path.departure_deg[0])))
            jones = path.jones(FREQUENCY)
            assert jones / jones[1, 1] == pytest.approx(fresnel / fresnel[1, 1], abs=1e-12)
            checked += 1
    assert checked > 5


def test_bounces_count_mirrors_and_tiles_alike():
    graph = two_rooms().graph()
    walk = two_tile_walk(graph)
    part = walk_alone(graph, walk)
    edges = edges_along(part, walk)
    for edge in edges:
        edge.paths = [max(edge.paths, key=lambda path: path.bounces)]
    count = 2 + sum(edge.paths[0].bounces for edge in edges)
    assert count > 2
    assert transfer_of(part, bounces=count) == up_to_rounding(transfer_of(part))
    assert not transfer_of(part, bounces=(0, count - 1)).any()
    assert not transfer_of(part, bounces=(count + 1, None)).any()


@pytest.mark.parametrize("tile_size", [2.5, 1.0])
def test_ranges_of_bounces_add_up_and_equal_the_reference(tile_size):
    simulation = two_rooms(tile_size=tile_size)
    blocks = pg.blocks(simulation.graph(), ONE)
    ranges = [0, 1, (2, 4), (5, None)]
    parts = [h(simulation, bounces=wanted)[0] for wanted in ranges]
    for wanted, part in zip(ranges, parts, strict=True):
        assert np.abs(part - blocks.transfer(wanted)).max() <= 1e-6 * np.abs(part).max()
    assert np.abs(sum(parts) - blocks.transfer()).max() < 1e-6 * np.abs(sum(parts)).max()


def test_edits_act_on_all_of_an_edges_paths_and_leave_the_original_alone():
    whole = two_rooms().graph()
    walk = two_tile_walk(whole)
    graph = walk_alone(whole, walk)
    before = transfer_of(graph)
    edited = graph.copy()
    edge = edited.edges[walk[1:3]]["edge"]
    edge.amplitude *= 0.5
    edge.phases += np.pi / 2
    assert transfer_of(edited) == up_to_rounding(0.5j * before)
    edge.paths = []
    assert not transfer_of(edited).any()
    assert not edge.transfer(FREQUENCY).any()
    assert ": 0 paths, gain" in repr(edge)
    assert np.array_equal(transfer_of(graph), before)


def test_a_scatterer_of_ones_own_can_join_the_tiles():
    graph = two_rooms().graph()
    tile = two_tile_walk(graph)[2]
    graph.add_scatterer("lamp", (2, 2, 2))
    graph.connect("tx/0", "lamp", 0.1)
    before = transfer_of(graph)
    graph.connect("lamp", tile, 0.2)
    walk = ("tx/0", "lamp", tile, "rx/0")
    launch, between, arrive = [edge.transfer(FREQUENCY) for edge in edges_along(graph, walk)]
    assert transfer_of(walk_alone(graph, walk))[0, 0] == up_to_rounding((arrive @ between @ launch).item())
    assert transfer_of(graph)[:, 1] == up_to_rounding(before[:, 1])


def test_paths_stay_on_their_own_edges():
    graph = two_rooms().graph()
    walk = two_tile_walk(graph)
    launch, between, _ = edges_along(graph, walk)
    with pytest.raises(pg.PolgraphError, match="paths holds 3"):
        launch.paths = [3]
    launch.paths = between.paths
    with pytest.raises(pg.PolgraphError, match="traced between other points"):
        transfer_of(graph)
